"""One point of the primal-dual iteration, and its updates (Algorithms 5 and 6).

No symmetric matrix is formed: each is a function that multiplies some rows by it.

The spectral projection allows P one step length only. So the rows VP, for the stiff directions V
of `steps`, get a free copy Z that takes the short steps and meets the data, and a multiplier Λ
enforces Z = VP. This is Chambolle and Pock's method on (P, Z) and (Y, Λ). With no stiff direction
it is the paper's iteration.
"""

from functools import partial

import numpy as np

from certificates.reaper_dual import Projector, Terms
from certificates.rounding import frobenius, row_norms
from certificates.validation import Array

from ..lanczos import Action, eigenpairs_above
from . import hypercube, steps

# The paper's cube has side 1. An eigenvalue above 1 is never optimal, so a larger cube has the same
# optimum; but at side 1 the stiff eigenvalues, just below 1, stick to the face and Λ crawls.
SIDE = 2.0


class Iterate:
    """P in factored form, Y, and the two arrays Z and Λ for the stiff directions."""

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
        none: Array = np.empty((0, X.shape[1]))
        self._steps = steps.Steps(np.zeros(len(X)), 1.0, none, np.empty(0), none)  # until a restart
        self._copy = self._multiplier = none
        self._origin = none, none  # P and G at the last restart, on the leading directions
        self._balance = 1.0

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
            self._adjoint,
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
        last, pull = self.P, self._adjoint(V) - self._multiplier
        self.P = self._prox(partial(self._gradient, pull), tau, accuracy)
        move = self._steps.along_stiff(pull)
        self._copy = self._copy + move

        ahead = Projector(
            np.vstack([self.P.basis, last.basis]), np.concatenate([2 * self.P.values, -last.values])
        )
        mismatch = self._copy + move - _times(ahead, V)
        self._multiplier = self._multiplier + mismatch / (2 * tau)
        Y = self._residuals(ahead, mismatch)
        Y *= sigma[:, None]
        Y += self.Y
        Y /= np.maximum(self._norms(Y), 1)[:, None]
        self.Y = Y

    def restart(self, width: float, scale: float) -> None:
        """Choose the steps for this point. The bounds are ``width`` apart, out of ``scale``."""
        X, terms, P = self.X, self.terms, self.P
        _, tau, V, _, leading = self._steps
        gradient = partial(self._gradient, self._adjoint(V) - self._multiplier)
        mismatch = self._copy - _times(P, V)
        self._balance = steps.rebalance(
            self._balance,
            primal_move=frobenius(_times(P, leading) - self._origin[0]),
            dual_move=frobenius(gradient(leading) - self._origin[1]) * tau,
        )

        # A row that is fitted exactly would get an infinite step: count it as its share of the gap.
        share = np.minimum(1 if terms.frobenius else 1 / len(X), 10 * self._lengths / self._size)
        floor = share * max(width, 1e-3 * scale) + 2.0**-300
        residuals = np.maximum(self._norms(self._residuals(P, mismatch)), floor)
        least_price = max(terms.alpha, 1e-2 * scale / terms.d)
        guess = leading if len(leading) else self._ritz
        new = steps.choose(X, residuals, terms.d, least_price, self._balance, guess, self.rng)

        self._origin = _times(P, new.leading), gradient(new.leading)
        self._copy = _times(P, new.stiff) + _times_border(V, mismatch, new.stiff)
        self._multiplier = self._origin[1][: len(new.stiff)]
        self._steps = new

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

    def _adjoint(self, B: Array) -> Array:
        """B sym(XᵀY)."""
        product: Array = ((B @ self.X.T) @ self.Y + (B @ self.Y.T) @ self.X) / 2
        return product

    def _gradient(self, pull: Array, B: Array) -> Array:
        """BG, where G is sym(XᵀY) with Λ for its stiff rows and columns."""
        return self._adjoint(B) - _times_border(self._steps.stiff, pull, B)

    def _residuals(self, P: Projector, mismatch: Array) -> Array:
        """X − XP, with ``mismatch`` added to the stiff rows and columns of P."""
        left, right = _border(self._steps.stiff, mismatch)
        left, right = np.vstack([P.basis * P.values[:, None], left]), np.vstack([P.basis, right])
        R: Array = (self.X @ left.T) @ right
        return np.subtract(self.X, R, out=R)

    def _norms(self, A: Array) -> Array:
        """For each row, the norm of the group that the loss puts it in: itself, or all rows."""
        return np.full(len(A), frobenius(A)) if self.terms.frobenius else row_norms(A)


def _times(P: Projector, B: Array) -> Array:
    product: Array = (B @ P.basis.T * P.values) @ P.basis
    return product


def _border(V: Array, rows: Array) -> tuple[Array, Array]:
    """Factors of the symmetric A = leftᵀ right that has VA = ``rows`` and is zero away from V."""
    half = rows - (rows @ V.T / 2) @ V
    return np.vstack([V, half]), np.vstack([half, V])


def _times_border(V: Array, rows: Array, B: Array) -> Array:
    left, right = _border(V, rows)
    product: Array = (B @ left.T) @ right
    return product
