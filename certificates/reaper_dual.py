"""The lower bound for REAPER and rREAPER.

For any Y with rows at most 1 long (Frobenius loss: ‖Y‖_F ≤ 1) and S = sym(XᵀY), the optimum is at
least ⟨X, Y⟩ − Σⱼ (λⱼ(S) − α)₊ over the d largest eigenvalues. REAPER is the case α = 0: spare trace
never hurts there, so tr P = d and tr P ≤ d have one optimum. Wide data is first replaced by an
n × n stand-in, so that S is never p × p.
"""

import math
from typing import NamedTuple

import numpy as np

from .linalg import eigenvalues, symmetrize
from .rounding import RIGOROUS, Arithmetic, clip_rows, largest, row_norms, symmetric
from .rows import Rows
from .sources import Peak, Product, Sums
from .validation import Array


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
        R = (X @ self.basis.T * self.values) @ self.basis
        return np.subtract(X, R, out=R)


class DualBound(NamedTuple):
    """``lower`` is ``value`` less what rounding may have added."""

    lower: float
    value: float
    on_residuals: float  # ⟨Y, X − XP⟩
    norm: float  # of the dual as given
    repaired: Array | None


class _Products(NamedTuple):
    """What the bound needs of a dual Y, each with a bound on its error."""

    inner: float  # ⟨X, Y⟩
    inner_error: float
    XtY: Array  # or its stand-in
    XtY_error: float  # in Frobenius norm
    length: float  # at least the dual norm of Y
    on_projection: float  # ⟨Y, XP⟩, for the slackness checks alone


def lower_bound(
    rows: Rows,
    terms: Terms,
    P: Projector,
    dual: Array | None,
    smoothing: float,
    arithmetic: Arithmetic,
) -> DualBound:
    """Bound the optimum by a dual in any of its three forms."""
    norm, moved = 1.0, 0.0
    if dual is not None and dual.shape != rows.shape:
        found, dual, norm = _by_gram(rows, terms, P, dual * rows.unit)  # A is per unit of X
        dual = dual / rows.unit
    else:
        if dual is not None:
            norm = terms.dual_norm(row_norms(dual))
            dual = dual / largest(norm, 1) if terms.frobenius else clip_rows(dual, 1.0)
        if rows.wide:
            Y = implied_dual(rows.array, terms, P, smoothing) if dual is None else dual
            found, moved = _by_rotation(rows, terms, P, Y, arithmetic)
        else:
            found = _by_rows(rows, terms, P, dual, smoothing, arithmetic)

    shrink = largest(found.length, 1)
    S = symmetrize(found.XtY)
    S /= shrink
    d = min(terms.d, len(S))
    gain, gain_above = _best_gain(S, d, terms.alpha, arithmetic)
    S_error = found.XtY_error / shrink + arithmetic.error(2) * arithmetic.norm(S)
    loss = arithmetic.above(gain_above + math.sqrt(d) * S_error + moved)
    lower = arithmetic.below(arithmetic.below((found.inner - found.inner_error) / shrink) - loss)
    value = found.inner / shrink - gain
    if not value > 0:  # Y = 0 does better
        return DualBound(0.0, 0.0, 0.0, norm, dual)
    return DualBound(lower, value, (found.inner - found.on_projection) / shrink, norm, dual)


def _best_gain(S: Array, d: int, alpha: float, arithmetic: Arithmetic) -> tuple[float, float]:
    """The maximum of ⟨S − αI, P⟩ over feasible P, and a bound on it from above.

    If S ⪯ tI + FFᵀ, the maximum is at most d(t − α)₊ + ‖F‖_F², for any F. The best F holds the
    eigenvectors whose eigenvalues exceed both α and the d-th one.
    """
    alpha = min(alpha, 2.0**200)  # a smaller α only lowers the optimum
    if not math.isfinite(size := arithmetic.norm(S)):
        return math.inf, math.inf
    if not arithmetic.rigorous:
        top = eigenvalues(S)[::-1][:d]
        gain = float(np.maximum(top - alpha, 0).sum())
        return gain, gain + d * arithmetic.error(0) * size
    spectrum, vectors = np.linalg.eigh(S)
    top, vectors = spectrum[::-1][:d], vectors[:, ::-1][:, :d]
    level = float(max(top[-1], min(alpha, top[0])))
    F = vectors * np.sqrt(np.maximum(top - level, 0))
    mass = arithmetic.above(arithmetic.norm(F) ** 2)
    slack = arithmetic.error(d) * mass + arithmetic.error(2) * (size + mass)
    t = arithmetic.above(arithmetic.top_eigenvalue(symmetric(S - F @ F.T), level) + slack)
    gain_above = arithmetic.above(d * largest(t - alpha, 0) + mass)
    return float(np.maximum(top - alpha, 0).sum()), gain_above


def implied_dual(X: Array, terms: Terms, P: Projector, smoothing: float) -> Array:
    """The dual that P implies for some rows: their residuals, normalised unless very short."""
    Y, floor = P.residuals(X), max(smoothing, 2.0**-300)
    Y *= 1 / floor if terms.frobenius else 1 / np.maximum(row_norms(Y), floor)[:, None]
    return Y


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
) -> _Products:
    """Add up XᵀY over blocks of rows."""

    def products(X: Array, span: slice) -> Sums:
        Y = implied_dual(X, terms, P, smoothing) if dual is None else dual[span]
        squares = np.einsum("ij,ij->i", Y, Y)
        return Product(X, Y), Peak(squares.max()), float(squares.sum())

    XtY, longest, squares = rows.fold(products)
    length = math.sqrt(squares if terms.frobenius else longest)
    return _direct(XtY, length, terms.size(rows), P, sum(rows.shape), arithmetic)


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


def _by_gram(rows: Rows, terms: Terms, P: Projector, A: Array) -> tuple[_Products, Array, float]:
    """The products for the dual Y = AX from XXᵀ alone, then A repaired and its norm as given.

    If FFᵀ ⪰ XXᵀ, then X = FZ with ‖Z‖₂ ≤ 1. So no row of AX is longer than that of AF, and no
    positive eigenvalue of Xᵀ sym(A) X exceeds that of Fᵀ sym(A) F.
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

    A, scores = G / D, rows.array @ P.basis.T
    on_projection = float(np.einsum("ij,ij->j", A @ scores, scores) @ P.values)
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
