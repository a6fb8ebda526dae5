"""Wide data in the n coordinates of its row space, where rotation-invariant models are small."""

import numpy as np

from certificates.toolkit import Array, Rows

FIRST_ROWS = 256  # show most columns to be in use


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


class UsedColumns:
    """The same for tall data with columns of zeros, which no model puts anything in."""

    def __init__(self, rows: Rows) -> None:
        X, self._used = rows.array, rows.array[:FIRST_ROWS].any(axis=0)
        self._used[~self._used] = X[:, ~self._used].any(axis=0)
        self._used |= not self._used.any()
        self.coordinates = self.project(X)

    def lift(self, A: Array) -> Array:
        """Put the columns of zeros back."""
        if self._used.all():
            return A
        whole = np.zeros((len(A), len(self._used)))
        whole[:, self._used] = A
        return whole

    def project(self, A: Array) -> Array:
        """Leave them out."""
        return A if self._used.all() else A.compress(self._used, axis=1)
