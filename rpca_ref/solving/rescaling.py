"""The data as a conic solver wants it: entries near 1, and no more columns than rows."""

import math

import numpy as np

from certificates.toolkit import Array, svd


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
