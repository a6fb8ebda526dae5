"""Wide data in the n coordinates of its row space, where rotation-invariant models are small."""

import numpy as np

from certificates.toolkit import Array, Rows


class RowSpace:
    """X = ``coordinates`` @ W for a W with orthonormal rows, by Householder QR.

    Data that is not wide is left as it is, with W = I.
    """

    def __init__(self, rows: Rows) -> None:
        self._W: Array | None = None
        self.coordinates = rows.array
        if rows.wide:
            Q, R = np.linalg.qr(rows.array.T)
            self._W, self.coordinates = Q.T, np.ascontiguousarray(R.T)

    def lift(self, A: Array) -> Array:
        """Turn rows of coordinates into rows of features."""
        return A if self._W is None else A @ self._W

    def project(self, A: Array) -> Array:
        """Turn rows of features into rows of coordinates."""
        return A if self._W is None else A @ self._W.T


class GramSpace:
    """The same from XXᵀ alone: many times faster, but blind below 1e-7 of a row's length."""

    def __init__(self, rows: Rows) -> None:
        self._X, gram = rows.array, rows.outer_gram
        lengths = np.sqrt(np.diag(gram))[:, None] + 2.0**-200
        spectrum, vectors = np.linalg.eigh(gram / lengths / lengths.T)
        kept = spectrum >= 1e-14 * spectrum[-1]
        roots = np.sqrt(np.abs(spectrum[kept]))
        self.coordinates: Array = vectors[:, kept] * roots * lengths
        self._mixing = (vectors[:, kept] / np.maximum(roots, 1e-7) / lengths).T  # W = mixing @ X

    def coefficients(self, A: Array) -> Array:
        """Write rows of coordinates as combinations of the rows of X."""
        combinations: Array = A @ self._mixing
        return combinations

    def lift(self, A: Array) -> Array:
        """Turn rows of coordinates into rows of features."""
        return self.coefficients(A) @ self._X

    def project(self, A: Array) -> Array:
        """Turn rows of features into rows of coordinates."""
        projected: Array = (A @ self._X.T) @ self._mixing.T
        return projected
