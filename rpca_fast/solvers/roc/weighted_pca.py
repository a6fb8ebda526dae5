"""PCA of weighted rows about their weighted mean, from sums that add up over blocks."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from certificates.toolkit import UNDERFLOW, Array, Rows, Sums, row_norms, svd
from rpca_fast.numerics.leading_eigenpairs import leading_eigenpairs


class Flat(NamedTuple):
    """An affine subspace: a point on it, and orthonormal rows along it."""

    center: Array
    components: Array

    def squared_distances(self, X: Array) -> Array:
        """From each row to the flat. Subtracting squared norms instead would lose small ones."""
        residuals = X - self.center
        residuals -= (residuals @ self.components.T) @ self.components
        squares: Array = np.einsum("ij,ij->i", residuals, residuals)
        return squares


@dataclass(frozen=True)
class Moments:
    """AᵀA for the rows √wᵢ (1, xᵢ − origin) of A; if ``factored``, the R of A = QR instead.

    The product is several times quicker. The factor keeps directions that are too small for it.
    """

    matrix: Array
    factored: bool

    @classmethod
    def of(cls, X: Array, weights: Array, origin: Array, factored: bool) -> "Moments":
        """The moments of some rows."""
        A = np.empty((len(X), len(origin) + 1))
        A[:, 0] = 1.0
        np.subtract(X, origin, out=A[:, 1:])
        A *= np.sqrt(weights)[:, None]
        return cls(_triangle(A) if factored else A.T @ A, factored)

    def __add__(self, other: "Moments") -> "Moments":
        if self.factored:
            return Moments(_triangle(np.vstack([self.matrix, other.matrix])), True)
        return Moments(self.matrix + other.matrix, False)

    def fit(self, origin: Array, r: int) -> tuple[Flat, float]:
        """The best flat of dimension ``r``, and how far from stationary rounding may leave it."""
        M, p = self.matrix, len(origin)
        shift = M[0, 1:] / (M[0, 0] or 1.0)
        if self.factored:
            padding = np.zeros((max(r + 1 - len(M), 0), p))
            return Flat(origin + shift, svd(np.vstack([M[1:, 1:], padding]))[2][:r]), 0.0
        scatter = np.outer(M[0, 1:], -shift)
        scatter += M[1:, 1:]
        total = np.trace(scatter)
        values, vectors = leading_eigenpairs(scatter, r)
        error = _error(values, total, np.trace(M[1:, 1:]))
        return Flat(origin + shift, np.ascontiguousarray(vectors.T[::-1])), error


def fit_by_lanczos(
    rows: Rows, weights: Array, guess: Flat, rng: np.random.Generator
) -> tuple[Flat, float]:
    """`Moments.fit` with no p × p matrix, for data that is hardly larger than one."""
    (r, p), origin = guess.components.shape, guess.center
    center = origin + rows.fold(lambda X, at: (weights[at] @ (X - origin),))[0] / weights.sum()
    (total,) = rows.fold(lambda X, at: (weights[at] @ row_norms(X - center) ** 2,))

    def times(v: Array) -> Any:
        def part(X: Array, at: slice) -> Sums:
            D = X - center
            return ((D @ v * weights[at]) @ D,)

        return rows.fold(part)[0] / (total + UNDERFLOW)

    scatter = LinearOperator((p, p), matvec=times, dtype=np.float64)
    try:
        values, vectors = eigsh(scatter, r, which="LA", v0=rng.standard_normal(p))
    except ArpackError:  # as where the rows are all the same
        return guess, np.inf
    return Flat(center, np.ascontiguousarray(vectors.T[::-1])), _error(values, 1.0, 1.0)


def _error(values: Array, total: float, size: float) -> float:
    """Rounding moves a scatter matrix by a share of ``size``. ``values`` are its largest."""
    smallest = math.sqrt(max(values.min(), 0) * max(total - values.sum(), 0))
    return 2.0**-52 * size / smallest if smallest else math.inf


def _triangle(A: Array) -> Array:
    return np.asarray(np.linalg.qr(A, mode="r"), dtype=np.float64)
