"""The level at which a row is best split into a dense part and a sparse one."""

import math

import numpy as np

from certificates.data.validation import Array


def clip_levels(A: Array, ratio: float) -> Array:
    """For each row a, as a column, the least τ > 0 with ‖clip(a, ±τ)‖ ≤ ``ratio`` × τ, or 0.

    Then c = clip(a, ±τ) minimises ``ratio`` × ‖c‖ + ‖a − c‖₁. If Sₘ is the sum of the squares
    without the m largest, ‖c‖² is the least of mτ² + Sₘ, so τ² is the least of Sₘ/(``ratio``² − m).
    """
    if ratio**2 > A.shape[1]:
        return np.zeros((len(A), 1))
    m = np.arange(math.ceil(ratio**2))
    squares = np.einsum("ij,ij->ij", A, A)  # which overflows in silence, as `row_norms` does
    squares.sort(axis=1)
    rests = np.cumsum(squares, axis=1, out=squares)[:, -1 - m]
    levels: Array = np.sqrt((rests / (ratio**2 - m)).min(axis=1, keepdims=True))
    return levels
