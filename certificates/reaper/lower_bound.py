"""The lower bound for REAPER and rREAPER.

For any Y with rows at most 1 long (Frobenius loss: ‖Y‖_F ≤ 1) and S = sym(XᵀY), the optimum is at
least ⟨X, Y⟩ − Σⱼ (λⱼ(S) − α)₊ over the d largest eigenvalues. REAPER is the case α = 0: spare trace
never hurts there, so tr P = d and tr P ≤ d have one optimum. Wide data is first replaced by an
n × n stand-in, so that S is never p × p.
"""

import math
from typing import NamedTuple

import numpy as np

from certificates.arithmetic.linalg import PANEL, symmetrize
from certificates.arithmetic.rounding import (
    RIGOROUS,
    Arithmetic,
    clip_rows,
    largest,
    row_norms,
    symmetric,
)
from certificates.data.sources import BLOCK_CELLS
from certificates.data.sums import Peak, Product, Sums
from certificates.data.validation import Array
from certificates.rows import Rows

from .eigenvalue_sum import Target, best_gain


class Terms(NamedTuple):
    """The general problem: trace at most d, or exactly d, at the price α, under either loss."""

    d: int
    alpha: float
    exact_trace: bool
    frobenius: bool

    def loss(self, norms: Array) -> float:
        """The data term of a matrix with these row norms."""
        return float(np.linalg.norm(norms) if self.frobenius else norms.sum())

    def dual_norm(self, norms: Array) -> float:
        """The norm that is dual to the loss."""
        return float(np.linalg.norm(norms) if self.frobenius else norms.max())

    def size(self, rows: Rows) -> float:
        """The loss of P = 0."""
        return rows.sizes.frobenius if self.frobenius else rows.sizes.row_sum


class Projector(NamedTuple):
    """P = basisᵀ diag(values) basis."""

    basis: Array
    values: Array

    def residuals(self, X: Array) -> Array:
        """X − XP."""
        R = (X @ np.multiply(self.basis.T, self.values, order="C")) @ self.basis
        return np.subtract(X, R, out=R)


class DualBound(NamedTuple):
    """``lower`` is ``value`` less what rounding may have added."""

    lower: float
    value: float
    on_residuals: float  # ⟨Y, X − XP⟩


class _Products(NamedTuple):
    """What the bound needs of a dual Y, each with a bound on its error."""

    inner: float  # ⟨X, Y⟩
    inner_error: float
    XtY: Array  # or its stand-in
    XtY_error: float  # in Frobenius norm
    length: float  # at least the dual norm of Y
    on_projection: float  # ⟨Y, XP⟩, for the slackness checks alone


class Pairing(NamedTuple):
    """What one reading of the data tells about P and a dual."""

    misfit: float  # the loss of X − XP
    products: _Products
    moved: float  # how far the optimum for a stand-in may be from that for X
    norm: float  # of the dual as given
    repaired: Array | None


def pair(
    rows: Rows,
    terms: Terms,
    P: Projector,
    dual: Array | None,
    smoothing: float,
    arithmetic: Arithmetic,
) -> Pairing:
    """Read the data, with a dual in any of its three forms."""
    norm = 1.0
    if dual is not None and dual.shape == rows.shape:
        norm = terms.dual_norm(row_norms(dual))
        dual = dual / largest(norm, 1) if terms.frobenius else clip_rows(dual, 1.0)
    if not rows.wide:
        return Pairing(*_by_rows(rows, terms, P, dual, smoothing, arithmetic), 0.0, norm, dual)
    X, scores = rows.array, rows.array @ P.basis.T
    misfit = terms.loss(_residual_norms(X, scores * P.values, P.basis))
    if dual is None or dual.shape == rows.shape:
        Y = implied_dual(X, terms, P, smoothing) if dual is None else dual
        return Pairing(misfit, *_by_rotation(rows, terms, P, Y, arithmetic), norm, dual)
    found, dual, norm = _by_gram(rows, terms, scores, P.values, dual * rows.unit)  # per unit of X
    return Pairing(misfit, found, 0.0, norm, dual / rows.unit)


def lower_bound(
    pairing: Pairing, terms: Terms, target: Target | None, arithmetic: Arithmetic
) -> DualBound:
    """Bound the optimum by the dual."""
    found = pairing.products
    shrink = largest(found.length, 1)
    S = symmetrize(found.XtY)
    S /= shrink
    d = min(terms.d, len(S))
    gain, gain_above = best_gain(S, d, terms.alpha, target, arithmetic)
    S_error = found.XtY_error / shrink + arithmetic.error(2) * arithmetic.norm(S)
    loss = arithmetic.above(gain_above + math.sqrt(d) * S_error + pairing.moved)
    lower = arithmetic.below(arithmetic.below((found.inner - found.inner_error) / shrink) - loss)
    value = found.inner / shrink - gain
    if not value > 0:  # Y = 0 does better
        return DualBound(0.0, 0.0, 0.0)
    return DualBound(lower, value, (found.inner - found.on_projection) / shrink)


def implied_dual(X: Array, terms: Terms, P: Projector, smoothing: float) -> Array:
    """The dual that P implies for some rows: their residuals, normalised unless very short."""
    R = P.residuals(X)
    return _normalise(R, row_norms(R), terms, smoothing)


def _normalise(R: Array, norms: Array, terms: Terms, smoothing: float) -> Array:
    floor = max(smoothing, 2.0**-300)
    R *= 1 / floor if terms.frobenius else 1 / np.maximum(norms, floor)[:, None]
    return R


def _residual_norms(X: Array, A: Array, B: Array) -> Array:
    """The row norms of a wide X − AB, a few columns at a time."""
    squares, width = np.zeros(len(X)), max(2 * BLOCK_CELLS // len(X), PANEL)
    for start in range(0, X.shape[1], width):
        R = A @ B[:, start : start + width]
        R -= X[:, start : start + width]
        squares += np.einsum("ij,ij->i", R, R)
    return np.sqrt(squares)


def _direct(
    XtY: Array, length: float, size: float, P: Projector, roundings: int, arithmetic: Arithmetic
) -> _Products:
    """From a computed XᵀY. Its error, and that of its trace, grows with Σ‖xᵢ‖‖yᵢ‖."""
    length = arithmetic.above(length, roundings)
    error = arithmetic.above(arithmetic.error(roundings) * size * length, roundings)
    on_projection = float(np.einsum("ij,ij->i", P.basis @ XtY, P.basis) @ P.values)
    return _Products(float(np.trace(XtY)), error, XtY, error, length, on_projection)


def _by_rows(
    rows: Rows,
    terms: Terms,
    P: Projector,
    dual: Array | None,
    smoothing: float,
    arithmetic: Arithmetic,
) -> tuple[float, _Products]:
    """Add up the misfit and XᵀY over blocks of rows."""

    def products(X: Array, span: slice) -> Sums:
        norms = row_norms(R := P.residuals(X))
        Y = _normalise(R, norms, terms, smoothing) if dual is None else dual[span]
        squares = np.einsum("ij,ij->i", Y, Y)
        if terms.frobenius:
            return Product(X, Y), float(norms @ norms), float(squares.sum())
        return Product(X, Y), float(norms.sum()), Peak(squares.max())

    XtY, total, square = rows.fold(products)
    misfit, length = math.sqrt(total) if terms.frobenius else total, math.sqrt(square)
    return misfit, _direct(XtY, length, terms.size(rows), P, sum(rows.shape), arithmetic)


def _by_rotation(
    rows: Rows, terms: Terms, P: Projector, Y: Array, arithmetic: Arithmetic
) -> tuple[_Products, float]:
    """The products for T, where X ≈ TW with orthonormal W, and how far that moves the optimum.

    Rotation keeps the optimum, and a change E in the data moves it by at most ‖E‖₂,₁.
    """
    X, (n, p) = rows.array, rows.shape
    W = np.linalg.qr(X.T)[0].T
    T, Y = X @ W.T, Y @ W.T
    length, size = terms.dual_norm(row_norms(Y)), terms.loss(row_norms(T))
    found = _direct(T.T @ Y, length, size, P._replace(basis=P.basis @ W.T), 2 * n, arithmetic)
    defect = arithmetic.orthonormality_defect(W)
    per_row = defect + arithmetic.error(n) * math.sqrt(n) * (1 + defect)
    E = T @ W
    E -= X
    return found, arithmetic.above(terms.loss(row_norms(E)) + per_row * size, n + p)


def _by_gram(
    rows: Rows, terms: Terms, scores: Array, values: Array, A: Array
) -> tuple[_Products, Array, float]:
    """The products for the dual Y = AX from XXᵀ alone, then A repaired and its norm as given.

    If FFᵀ ⪰ XXᵀ, then X = FZ with ‖Z‖₂ ≤ 1. So no row of AX is longer than that of AF, and no
    positive eigenvalue of Xᵀ sym(A) X exceeds that of Fᵀ sym(A) F.
    ``scores`` is X on P's basis, and ``values`` are P's eigenvalues.
    """
    n, p = rows.shape
    arithmetic = RIGOROUS  # in the plain check too: an error e in XXᵀ can move the bound by √e
    # Powers of two bring the rows just below length 1, so that a huge one swamps no other.
    D = np.ldexp(1.0, np.frexp(np.sqrt(np.diag(rows.outer_gram)) + 2.0**-200)[1])
    K = symmetric(rows.outer_gram / D / D[:, None])
    F = _dominating_factor(
        K, arithmetic.error(p) * arithmetic.above(np.trace(K), n + p), arithmetic
    )

    G = A * D
    lengths = row_norms(G @ F)
    norm = terms.dual_norm(lengths)
    G /= largest(norm, 1) if terms.frobenius else np.maximum(lengths, 1)[:, None]
    Y, T, weights = G @ F, F * D[:, None], G * D[:, None]
    Y_error = terms.dual_norm(arithmetic.error(n) * arithmetic.norm(F) * row_norms(G))
    length = arithmetic.above(terms.dual_norm(row_norms(Y)) + Y_error, 2 * n)
    XtY_error = terms.loss(row_norms(T)) * (Y_error + arithmetic.error(n) * length)
    inner = float(np.einsum("ij,ij->i", weights, K).sum())
    inner_error = arithmetic.error(p + 2 * n) * arithmetic.above(np.abs(weights).sum(), n * n + p)

    A = G / D
    on_projection = float(np.einsum("ij,ij->j", A @ scores, scores) @ values)
    found = _Products(
        inner,
        arithmetic.above(inner_error),
        T.T @ Y,
        arithmetic.above(XtY_error, 4 * n),
        length,
        on_projection,
    )
    return found, A, norm


def _dominating_factor(K: Array, K_error: float, arithmetic: Arithmetic) -> Array:
    """An F with FFᵀ ⪰ every symmetric matrix within ``K_error`` of K, and barely so."""
    n = len(K)
    spectrum, vectors = np.linalg.eigh(K)
    margin = 1.5 * (K_error + arithmetic.error(n) * (np.trace(K) + 1))
    for _ in range(8):
        F: Array = vectors * np.sqrt(np.maximum(spectrum, 0) + margin)
        excess = symmetric(K - F @ F.T)
        doubt = K_error + arithmetic.error(n) * arithmetic.norm(F) ** 2
        doubt = arithmetic.above(doubt + arithmetic.error(2) * arithmetic.norm(excess))
        if arithmetic.top_eigenvalue(excess) + doubt <= 0:
            return F
        margin *= 4
    raise np.linalg.LinAlgError("the Gram matrix of X could not be factored")
