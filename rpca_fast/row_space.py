"""Wide data in the n coordinates of its row space, where rotation-invariant models are small."""

import numpy as np

from certificates.rows import Rows
from certificates.validation import Array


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


def complete(basis: Array, size: int) -> Array:
    """Add orthonormal rows to ``basis`` until it has ``size``, without a p × p matrix."""
    have, p = basis.shape
    if have >= size:
        return basis
    # Among the first `size` axes there are enough directions orthogonal to the basis.
    extra = np.zeros((size - have, p))
    extra[:, :size] = np.linalg.qr(basis[:, :size].T, mode="complete")[0][:, have:].T
    return np.vstack([basis, extra])
