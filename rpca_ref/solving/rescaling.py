"""The data as a conic solver wants it: entries near 1, and no more columns than rows."""

import math

import numpy as np

from certificates.toolkit import Array, Rows, svd


def whole(rows: Rows) -> Array:
    """The data as one array in working units, with zero in the missing cells."""
    return np.vstack(rows.fold(lambda block, _: ([block],))[0]) if rows.streamed else rows.array


class Frame:
    """X = ``scale`` × ``data`` @ W in working units, where the entries of ``data`` are about 1.

    With ``rotate``, the rows of W are the min(n, p) principal axes of X. That loses nothing for a
    model that is invariant under rotation, and it gives each column a scale of its own.
    """

    def __init__(self, X: Array, *, rotate: bool) -> None:
        self._axes = svd(X)[2] if rotate else None
        coordinates = X if self._axes is None else X @ self._axes.T
        self.scale = float(np.linalg.norm(coordinates)) / math.sqrt(coordinates.size)
        self.data: Array = coordinates / (self.scale or 1.0)

    def lift(self, A: Array) -> Array:
        """Turn rows of coordinates into rows of features."""
        return A if self._axes is None else A @ self._axes


def extended(basis: Array, size: int) -> Array:
    """``basis`` with further orthonormal rows, if it has fewer than ``size``."""
    spare = size - len(basis)
    if spare <= 0:
        return basis
    # Householder QR gives orthonormal columns even where those it is given are dependent.
    Q = np.linalg.qr(np.hstack([basis.T, np.zeros((basis.shape[1], spare))]))[0]
    return np.vstack([basis, Q[:, len(basis) :].T])
