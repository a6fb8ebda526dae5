"""`Multiplier.split` for the solver, which may use compiled code where the checker does not."""

import numpy as np

from certificates.toolkit import Array, Multiplier, Split
from rpca_fast import kernels

MOST_AXIS_CELLS = 2**15  # beyond this, W's axes leave the cache, and BLAS multiplies faster


def split(W: Multiplier, X: Array, gamma: float, accuracy: float) -> Split:
    """What W implies for these rows, with each ‖yᵢ‖ to that relative ``accuracy``."""
    if not kernels.compiled or W.axes.size > MOST_AXIS_CELLS:
        return W.split(X, gamma, accuracy)
    (r, p), n = W.axes.shape, len(X)
    found = Split(np.empty((r, n)), np.empty((p, n)), np.empty(n), np.empty(n))
    given = map(kernels.packed, (X, W.values, W.axes))
    kernels.compiled.split(*given, gamma, W.floor, accuracy, *found)
    return found
