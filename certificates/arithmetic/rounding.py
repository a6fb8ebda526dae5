"""Bounds on computed numbers that allow for rounding. docs/rigorous.md proves them."""

import math
from dataclasses import dataclass

import numpy as np

from certificates.data.validation import Array

from .linalg import eigenvalues, symmetrize

UNIT_ROUNDOFF = 2.0**-53
# More than all that underflow can lose in one quantity, for data in working units.
UNDERFLOW = 2.0**-400
# More than a norm can lose because the squares of its entries vanish.
LOST_SQUARES = 2.0**-500


def row_norms(A: Array) -> Array:
    """The Euclidean norm of each row."""
    norms: Array = np.sqrt(np.einsum("ij,ij->i", A, A))
    return norms


def sum_of_squares(A: Array) -> float:
    """‖A‖_F², added up by rows and without a temporary copy."""
    return float(np.einsum("ij,ij->i", A, A).sum())


def frobenius(A: Array) -> float:
    """The Frobenius norm."""
    return math.sqrt(sum_of_squares(A))


def clip_rows(A: Array, limit: float) -> Array:
    """Shorten each row that is longer than ``limit``."""
    norms = row_norms(A)
    shrink: Array = np.divide(limit, norms, out=np.ones_like(norms), where=norms > limit)
    return A * shrink[:, None]


def largest(*values: float) -> float:
    """The maximum, or NaN if there is one: the built-in would drop it."""
    return math.nan if any(map(math.isnan, values)) else float(max(values))


@dataclass(frozen=True)
class Arithmetic:
    """How far to trust floating point: the worst case if ``rigorous``, else the typical case."""

    rigorous: bool

    def error(self, roundings: int) -> float:
        """Bound the relative error of that many roundings: Higham's γₖ, with room to spare.

        The room (1% and eight roundings) pays for the few operations that combine the bounds.
        """
        if not self.rigorous:  # long sums are added in blocks, and their errors partly cancel
            roundings = min(roundings, 16 + 4 * math.isqrt(roundings))
        return 1.01 * (roundings + 8) * UNIT_ROUNDOFF if roundings < 2**44 else math.inf

    def above(self, value: float, roundings: int = 0) -> float:
        """Bound from above a number that was computed without cancellation."""
        return float(value + abs(value) * self.error(roundings) + self.rigorous * UNDERFLOW)

    def below(self, value: float, roundings: int = 0) -> float:
        """Bound from below a number that was computed without cancellation."""
        return -self.above(-value, roundings)

    def norm(self, A: Array) -> float:
        """Bound ‖A‖_F from above."""
        return self.above(frobenius(A), sum(A.shape))

    def top_eigenvalue(self, S: Array, estimate: float | None = None) -> float:
        """Bound from above the largest eigenvalue of a symmetric matrix.

        ``estimate`` is that eigenvalue from a dense decomposition, where one is at hand. The
        rigorous bound trusts neither it nor LAPACK: it factors tI − S and measures the residual.
        """
        k, size = len(S), self.norm(S)
        if not math.isfinite(size):
            return math.inf
        top = float(eigenvalues(S)[-1]) if estimate is None else estimate
        margin = self.error(0) * (size + abs(top))
        if not self.rigorous:
            return top + margin
        for _ in range(8):
            shift = top + margin + UNDERFLOW
            shifted = shift * np.eye(k) - S
            try:
                F = np.asarray(np.linalg.cholesky(shifted), dtype=np.float64)
            except np.linalg.LinAlgError:
                margin *= 16
                continue
            residual = self.norm(shifted - F @ F.T)
            slack = (
                residual + self.error(k) * self.norm(F) ** 2 + self.error(1) * self.norm(shifted)
            )
            return self.above(shift + self.above(slack))
        return size

    def spectral_norm(self, A: Array, gram: Array | None = None) -> float:
        """Bound ‖A‖₂ from above, by the Gram matrix of its smaller side.

        A ``gram`` that is given is overwritten. It must be that product, summed in any order.
        """
        if gram is None:
            A = np.asarray(A, np.float64)
            gram = A.T @ A if A.shape[0] >= A.shape[1] else A @ A.T
        slack = self.error(max(A.shape)) * self.above(np.trace(gram), sum(A.shape))
        return self.above(math.sqrt(largest(self.top_eigenvalue(symmetrize(gram)) + slack, 0)))

    def orthonormality_defect(self, B: Array) -> float:
        """Bound ‖BBᵀ − I‖₂, and with it the distance from B to a matrix with orthonormal rows."""
        gram = B @ B.T
        slack = self.error(B.shape[1]) * self.above(np.trace(gram), sum(B.shape))
        return self.above(self.norm(gram - np.eye(len(B))) + slack)


def symmetric(M: Array) -> Array:
    """(M + Mᵀ)/2, which is exactly symmetric in floating point too."""
    return (M + M.T) / 2


PLAIN, RIGOROUS = Arithmetic(rigorous=False), Arithmetic(rigorous=True)
