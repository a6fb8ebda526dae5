"""Singular value thresholding, by the cheapest route that is accurate enough."""

import math
from typing import Any, NamedTuple

import numpy as np

from certificates.toolkit import UNIT_ROUNDOFF, Array, row_norms, svd
from rpca_fast.numerics.leading_eigenpairs import leading_eigenpairs

SPARE = 10  # directions carried beyond the last rank, to see it grow
SMALLEST_PARTIAL = 80  # with a smaller side than this, a dense decomposition is always quicker
MOST_SWEEPS = 8


class Factors(NamedTuple):
    """L = ``scores @ components``, with ‖L‖_* ≤ ``nuclear``."""

    scores: Array
    components: Array
    nuclear: float

    @classmethod
    def of(cls, L: Array) -> "Factors":
        """Factor a dense matrix."""
        U, s, Vt = svd(L)
        return cls(U * s, Vt, float(s.sum()))

    def dense(self, rows: slice = slice(None)) -> Array:
        """These rows of L."""
        return self.scores[rows] @ self.components

    def transposed(self) -> "Factors":
        """Lᵀ."""
        return Factors(self.components.T, self.scores.T, self.nuclear)


class Thresholder:
    """The proximal map of the nuclear norm, for a sequence of matrices that change slowly.

    While the rank is low, subspace iteration from the last call's singular vectors finds the few
    that pass the threshold. Each dense decomposition is of the Gram matrix of the smaller side,
    or of the matrix itself where squaring would lose digits that a gap of ``tol`` needs.
    """

    def __init__(self, tol: float, rng: np.random.Generator) -> None:
        self._tol, self._rng = tol, rng
        self._basis: Array | None = None
        self._squaring_is_safe = True

    def __call__(self, A: Array, threshold: float, error: float) -> Factors:
        """Shrink the singular values of A by ``threshold``, to about ``error`` in norm."""
        if len(A) < A.shape[1]:
            return self(A.T, threshold, error).transposed()
        s, V, AV = self._partial(A, threshold, error) or self._dense(A, threshold, error)
        L = self._shrunk(s, V, threshold, error)
        r = len(L.components)
        return L._replace(
            scores=A @ L.scores if AV is None else AV[:, :r] * (1 - threshold / s[:r])
        )

    def by_gram(self, gram: Array, threshold: float, error: float) -> Factors | None:
        """The same from AᵀA, if that is accurate enough. A times its scores are those of L."""
        s, V = gram_spectrum(gram)
        L = self._shrunk(s, V, threshold, error)
        return L if self._squaring_is_safe else None

    def _shrunk(self, s: Array, V: Array, threshold: float, error: float) -> Factors:
        rank = int(np.count_nonzero(s > threshold))
        self._basis = V[:, : rank + SPARE].copy()  # the rank predicted for the next call
        self._squaring_is_safe = self._can_square(s[0], threshold, error)
        kept = 1 - threshold / s[:rank]
        return Factors(V[:, :rank] * kept, V[:, :rank].T.copy(), float(s[:rank] @ kept))

    def _can_square(self, largest: float, threshold: float, error: float) -> bool:
        """Rounding in AᵀA moves L by about u s₁²/threshold, which the step or the gap may allow."""
        allowed = max(self._tol, min(error / threshold, 1) if error < math.inf else 0)
        return bool(largest <= threshold * math.sqrt(allowed / (100 * UNIT_ROUNDOFF)))

    def _dense(self, A: Array, threshold: float, error: float) -> tuple[Array, Array, Array | None]:
        if self._squaring_is_safe:
            s, V = gram_svd(A)
            if self._can_square(s[0], threshold, error):
                return s, V, None
        U, s, Vt = svd(A)
        return s, Vt.T, U * s

    def _partial(
        self, A: Array, threshold: float, error: float
    ) -> tuple[Array, Array, Array] | None:
        """Ritz values, vectors and their images, or None where a dense route is called for."""
        p = A.shape[1]
        if p < SMALLEST_PARTIAL:
            return None
        basis = self._basis
        if basis is None:
            basis = np.linalg.qr(self._rng.standard_normal((p, SPARE)))[0]
        for sweep in range(MOST_SWEEPS):
            if basis.shape[1] > p / 5:
                break
            image = A @ basis
            s, rotation, AV = self._dense(image, threshold, error)
            V, AV = basis @ rotation, image @ rotation if AV is None else AV
            pulled = (AV.T @ A).T
            if s[-1] > threshold:  # the prediction was too low: double it
                pulled = np.hstack([pulled, self._rng.standard_normal(pulled.shape)])
            elif sweep:
                kept = s > threshold
                residuals = row_norms((pulled - V * s**2).T[kept]) / s[kept]
                if np.linalg.norm(residuals * (1 - threshold / s[kept])) <= error:
                    return s, V, AV
            basis = np.linalg.qr(pulled)[0]
        return None


def gram_svd(A: Array) -> tuple[Array, Array]:
    """Singular values, falling, and right singular vectors as columns, from AᵀA."""
    return gram_spectrum(A.T @ A)


def gram_spectrum(gram: Array) -> tuple[Array, Array]:
    """The same, given AᵀA."""
    squares, V = np.linalg.eigh(gram)
    return np.sqrt(np.maximum(squares[::-1], 0)), V[:, ::-1]


def beyond_one(A: Array, expected: int) -> tuple[Array, Array]:
    """The singular values of A that exceed 1, and their right singular vectors as columns.

    If few are ``expected``, only the leading ones are computed at first.
    """
    p = A.shape[1]
    for k in expected + 2 * SPARE, p // 4, p:  # a subset by value would allocate p × p at once
        if p < SMALLEST_PARTIAL or not expected < k <= p // 4:
            squares, V = np.linalg.eigh(A.T @ A)
            break
        squares, V = leading_eigenpairs(A.T @ A, k)
        if squares[0] <= 1:
            break
    return np.sqrt(squares[squares > 1]), V[:, squares > 1]


def spectral_norm(A: Array) -> float:
    """‖A‖₂, from the Gram matrix of the smaller side."""
    gram = A.T @ A if len(A) >= A.shape[1] else A @ A.T
    return math.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0))


def thin_svd(L: Factors) -> tuple[Array, Array, Array]:
    """The thin SVD of L from its factors."""
    if not len(L.components):
        return L.scores, np.empty(0), L.components
    left, R = _orthonormalize(L.scores)
    right, T = _orthonormalize(L.components.T)
    U, s, Vt = svd(R @ T.T)
    return left @ U, s, Vt @ right.T


def _orthonormalize(A: Array) -> tuple[Array, Array]:
    """A = QR. Cholesky-QR is as accurate as Householder's where the columns are near orthogonal."""
    gram = A.T @ A
    lengths = np.sqrt(np.diag(gram))
    if lengths.min() > 1e-100:
        cosines = gram / lengths / lengths[:, None]
        if np.linalg.norm(cosines - np.eye(len(gram))) < 0.5:
            R: Any = np.linalg.cholesky(cosines).T
            return A @ (np.linalg.inv(R) / lengths[:, None]), R * lengths
    Q, R = np.linalg.qr(A)
    return Q, R
