"""Data in the coordinates of its row space, where rotation-invariant models are smaller."""

import numpy as np
from scipy.linalg import lapack

from certificates.toolkit import Array, Rows, row_norms

SAMPLE_ROWS, FEWEST_ROWS = 3, 1000  # for each column, and in all, to show that the rank is full
LOST_PIVOT = 1e-12  # a column is dependent if the others leave this share of its squared length
LEAST_WORK = 1e6  # in a Gram product: below it, the search would cost more than it saves
WORTHWHILE = 0.9  # of the columns: with a higher rank, too little is saved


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


class Narrowed(RowSpace):
    """Tall data less its columns of zeros or, if the model ``rotates``, all that are dependent.

    Constant, repeated and one-hot columns are. The rows move by at most ``slack`` in all.
    """

    def __init__(self, rows: Rows, rotates: bool, slack: float) -> None:
        X, (n, p) = rows.array, rows.shape
        self._W, self.coordinates = None, X
        if n * p * p < LEAST_WORK:
            return
        span = _spanning_rows if rotates else _used_axes
        W = span(X[:: (stride := max(n // max(SAMPLE_ROWS * p, FEWEST_ROWS), 1))])
        if stride > 1 and len(W) <= WORTHWHILE * p:
            W = span(X)
        if 0 < len(W) <= WORTHWHILE * p:
            coordinates = X @ W.T
            if row_norms(coordinates @ W - X).sum() <= slack:
                self._W, self.coordinates = W, coordinates


def _used_axes(X: Array) -> Array:
    axes: Array = np.eye(X.shape[1])[X.any(axis=0)]
    return axes


def _spanning_rows(X: Array) -> Array:
    """Orthonormal ones, from a Cholesky factorisation with pivoting, which ends at the rank."""
    gram = X.T @ X
    lengths = np.sqrt(gram.diagonal()) + 2.0**-400
    factor, pivots, rank, _ = lapack.dpstrf(gram / lengths / lengths[:, None], LOST_PIVOT)
    if rank > WORTHWHILE * len(gram):
        return np.eye(len(gram))
    spanning = np.triu(factor[:rank])[:, np.argsort(pivots)] * lengths
    return np.transpose(np.linalg.qr(spanning.T)[0])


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
