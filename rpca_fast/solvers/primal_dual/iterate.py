"""One point of the primal-dual iteration, and its updates (Algorithms 5 and 6).

No symmetric matrix is formed: each is a function that multiplies some rows by it.

The spectral projection allows P one step length only. So the rows V(I − P), for the stiff
directions V of `steps`, get a free copy Z that takes the short steps and meets the data, and a
multiplier Λ ties Z to P. This is Chambolle and Pock's method on (P, Z) and (Y, Λ). With no stiff
direction it is the paper's iteration.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from certificates.toolkit import Action, Array, Projector, Terms, frobenius, row_norms
from rpca_fast.numerics.lanczos import eigenpairs_above

from . import hypercube
from .steps import Balance, Steps, choose, weighted_spectrum

# The paper's cube has side 1. An eigenvalue above 1 is never optimal, so a larger cube has the same
# optimum; but at side 1 the stiff eigenvalues, just below 1, stick to the face and Λ crawls.
SIDE = 2.0


class _Sketch(NamedTuple):
    """Each variable and its gradient on the leading directions, scaled to be comparable."""

    primal: Array
    primal_gradient: Array
    dual: Array
    dual_gradient: Array


class Iterate:
    """P in factored form, Y, and the rows Z and Λ for the stiff directions."""

    def __init__(
        self, X: Array, terms: Terms, P: Projector, Y: Array | None, rng: np.random.Generator
    ) -> None:
        self.X, self.terms, self.P, self.rng = X, terms, P, rng
        self._lengths = self._norms(X)
        self._size = terms.loss(row_norms(X)) or 1.0
        if Y is None or Y.shape != X.shape:
            R = P.residuals(X)
            Y = R / (self._norms(R) + 1e-8 * self._lengths + 2.0**-300)[:, None]
        self.Y = Y / np.maximum(self._norms(Y), 1)[:, None]
        self._ritz = P.basis  # where Lanczos starts
        self._copy = self._multiplier = none = P.basis[:0]
        self._steps = Steps(np.ones(len(X)), 1.0, none, np.empty(0), P.basis, np.inf)
        self._balance, self._origin, self._width = Balance(), self._sketch(), np.inf

    @property
    def projector(self) -> Projector:
        """P in the unit cube."""
        return self.P._replace(values=np.minimum(self.P.values, 1))

    def upper(self) -> float:
        """The objective."""
        P = self.projector
        misfit = self.terms.loss(row_norms(P.residuals(self.X)))
        return misfit + self.terms.alpha * float(P.values.sum())

    def lower(self, accuracy: float) -> float:
        """An estimate of the dual bound. Ritz values lie low, so only the checker can prove it."""
        d, alpha = self.terms.d, self.terms.alpha
        values, _, _ = eigenpairs_above(
            partial(_adjoint, self.X, self.Y),
            lambda values: max(alpha, values[d] if d < len(values) else -np.inf),
            self._ritz,
            lambda _: accuracy / d,
            self.rng,
        )
        inner = float(np.einsum("ij,ij->i", self.X, self.Y).sum())
        return inner - float(np.maximum(values[:d] - alpha, 0).sum())

    def step(self, accuracy: float) -> None:
        """The primal update, the extrapolation with θ = 1, and the dual update."""
        sigma, tau, V, *_ = self._steps
        last, pull = self.P, _adjoint(self.X, self.Y, V) - self._multiplier
        self.P = self._prox(self._gradient(), tau, accuracy)
        move = self._steps.along_stiff(pull)
        self._copy = self._copy - move

        values = np.concatenate([2 * self.P.values, -last.values])
        P, Z = Projector(np.vstack([self.P.basis, last.basis]), values), self._copy - move

        self._multiplier = self._multiplier + (P.residuals(V) - Z) / (2 * tau)
        Y = self._residuals(P, Z)
        Y *= sigma[:, None]
        Y += self.Y
        Y /= np.maximum(self._norms(Y), 1)[:, None]
        self.Y = Y

    def restart(self, width: float, scale: float) -> None:
        """Choose the steps for this point. The bounds are ``width`` apart, out of ``scale``."""
        X, terms, P, old = self.X, self.terms, self.P, self._steps
        moves = zip(self._sketch(), self._origin, strict=True)
        p, dp, y, dy = (frobenius(now - then) + 1e-100 for now, then in moves)
        stalled, self._width = width > self._width / 5, width
        self._balance = self._balance.adjusted(p / dp, y / dy if stalled else 1.0)

        # A row that is fitted exactly would get an infinite step: count it as its share of the gap.
        share = np.minimum(1 if terms.frobenius else 1 / len(X), 10 * self._lengths / self._size)
        floor = share * max(width, 1e-3 * scale) + 2.0**-300
        residuals = np.maximum(self._norms(self._residuals(P, self._copy)), floor)
        least_price = max(terms.alpha, 1e-2 * scale / terms.d)
        spectrum = weighted_spectrum(X, residuals, terms.d, least_price, old.leading, self.rng)
        new = choose(spectrum, residuals, self._balance)

        V, mismatch = new.stiff, self._copy - P.residuals(old.stiff)
        self._copy = P.residuals(V) + _times_border(old.stiff, mismatch, V)
        outdated = new.price < old.price / 10  # Λ would take long to fall that far
        self._multiplier = new.price * V if outdated else self._gradient()(V)
        self._steps = new
        self._origin = self._sketch()

    def _prox(self, gradient: Action, tau: float, accuracy: float) -> Projector:
        """Project P + τ(G − αI) on the feasible set, from the eigenpairs that survive."""
        price = tau * self.terms.alpha
        values, self._ritz, level = eigenpairs_above(
            lambda B: _times(self.P, B) + tau * gradient(B),
            lambda values: price + hypercube.shift(values - price, self.terms.d, SIDE),
            self._ritz,
            lambda _: accuracy,
            self.rng,
        )
        rank = int((values > level).sum())
        return Projector(self._ritz[:rank], np.minimum(values[:rank] - level, SIDE))

    def _bulk(self, A: Array) -> Array:
        """The rows of A without their stiff part.

        Taking it out of X before any other product keeps that part's rounding error from varying
        between steps. The long steps σ and τ would magnify such noise.
        """
        V = self._steps.stiff
        return Projector(V, np.ones(len(V))).residuals(A)

    def _gradient(self) -> Action:
        """G: sym(XᵀY) with Λ for its stiff rows and columns."""
        X, V = self._bulk(self.X), self._steps.stiff
        return lambda B: (
            self._bulk(_adjoint(X, self.Y, self._bulk(B))) + _times_border(V, self._multiplier, B)
        )

    def _residuals(self, P: Projector, Z: Array) -> Array:
        """X(I − P), with Z for the stiff rows and columns of I − P."""
        V, B, R = self._steps.stiff, P.basis, self._bulk(self.X)
        left = np.hstack([self.X @ V.T, R @ Z.T, -(R @ B.T) * P.values])
        R += left @ np.vstack([Z, V, self._bulk(B)])
        return R

    def _sketch(self) -> _Sketch:
        sigma, tau, _, _, B, _ = self._steps
        root, probe = np.sqrt(sigma)[:, None], B.sum(axis=0)[:, None]
        return _Sketch(
            _times(self.P, B),
            tau * self._gradient()(B),
            self.Y @ probe / root,
            self._residuals(self.P, self._copy) @ probe * root,
        )

    def _norms(self, A: Array) -> Array:
        """For each row, the norm of the group that the loss puts it in: itself, or all rows."""
        return np.full(len(A), frobenius(A)) if self.terms.frobenius else row_norms(A)


def _adjoint(X: Array, Y: Array, B: Array) -> Array:
    """B sym(XᵀY)."""
    product: Array = ((B @ X.T) @ Y + (B @ Y.T) @ X) / 2
    return product


def _times(P: Projector, B: Array) -> Array:
    product: Array = (B @ P.basis.T * P.values) @ P.basis
    return product


def _times_border(V: Array, rows: Array, B: Array) -> Array:
    """BA, for the symmetric A that has VA = ``rows`` and is zero away from V."""
    half = rows - (rows @ V.T / 2) @ V
    product: Array = (B @ V.T) @ half + (B @ half.T) @ V
    return product
