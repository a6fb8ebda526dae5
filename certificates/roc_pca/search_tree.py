"""A search tree as a proof that no choice of outliers does better in row-type ROC-PCA.

For a fixed set of outliers the optimum is that of PCA with weight ω = η/(1 + η) on them and 1 on
the other rows, and it only grows with any weight. So if some rows are known to be inliers, weight ω
on all the rest gives a lower bound.

The tree is listed in preorder. An entry is `LEAF`, or a row: then the subtree in which that row is
an inlier follows, and after it the subtree in which it is an outlier. Each set of outliers reaches
one leaf, so the least of the leaves' bounds is a bound on the optimum. The tree holds no numbers.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certificates.arithmetic.linalg import svd
from certificates.arithmetic.rounding import LOST_SQUARES, UNDERFLOW, Arithmetic, row_norms
from certificates.data.validation import Array

LEAF = -1
MOST_ROWS = 200
STACK_CELLS = 2**17  # how many numbers to decompose in one call


def leaves(tree: NDArray[Any], n: int, q: int) -> set[int] | None:
    """The rows known to be inliers at each leaf, as bit masks; None unless it is a whole tree."""
    found, pending = set(), [(0, 0)]
    for row in tree.tolist():
        if not pending or not LEAF <= row < n:
            return None
        inliers, outliers = pending.pop()
        if row != LEAF:
            pending += [(inliers, outliers | 1 << row), (inliers | 1 << row, outliers)]
        else:  # once q rows are outliers, no other can be
            found.add(inliers if outliers.bit_count() < q else (1 << n) - 1 - outliers)
    return None if pending else found


def unpack(masks: list[int], n: int) -> NDArray[np.bool_]:
    """A row of n flags for each bit mask."""
    packed = b"".join(mask.to_bytes(n // 8 + 1, "little") for mask in masks)
    octets = np.frombuffer(packed, dtype=np.uint8).reshape(len(masks), -1)
    return np.unpackbits(octets, axis=1, count=n, bitorder="little").astype(bool)


def size(X: Array) -> float:
    """What the gap's floor is a share of. It is small, since it need only cover rounding.

    It comes from a typical row: with a sum of squares, one far outlier would close any gap.
    """
    median = np.median(X, axis=0)
    distances = row_norms(X - median)
    if not distances.any():
        return 0.0
    spread = float(np.quantile(distances[distances > 0], 0.5, method="lower")) ** 2
    return len(X) * min(spread, 1e-8 * spread + 1e-21 * float(median @ median))


def lower_bound(X: Array, inliers: set[int], r: int, omega: float, arithmetic: Arithmetic) -> float:
    """The least, over the bit masks ``inliers``, of a lower bound on weighted PCA of rank ``r``."""
    n, p = X.shape
    Y = X - np.median(X, axis=0)
    lengths, gain, slip = row_norms(Y), 1.0, arithmetic.error(n + 4)
    if p > n:  # no linear map of norm 1 can raise the optimum
        W = svd(Y)[2]
        Y, gain = Y @ W.T, 1 + arithmetic.orthonormality_defect(W)
        slip += arithmetic.error(p) * math.sqrt(n)

    masks, least, step = list(inliers), math.inf, max(STACK_CELLS // Y.size, 1)
    for start in range(0, len(masks), step):
        w = np.where(unpack(masks[start : start + step], n), 1.0, omega * (omega > UNDERFLOW))
        means = w @ Y / np.maximum(w.sum(axis=1, keepdims=True), UNDERFLOW)
        tails = _tails(np.sqrt(w)[:, :, None] * (Y - means[:, None]), r, arithmetic)
        # Forming these matrices moved them, and so their distance from rank r, by at most this.
        moved = 3 * slip * gain * np.sqrt(w @ lengths**2) + n * LOST_SQUARES
        least = float(np.min(tails - moved, initial=least))
    return arithmetic.below((max(least, 0.0) / gain) ** 2 / 2, 4)


def stacked_svd(A: Array) -> tuple[Array, Array, Array]:
    """The thin SVD of each matrix in a stack, one by one if LAPACK's fast driver fails."""
    try:
        U, s, Vt = np.linalg.svd(A, full_matrices=False)
    except np.linalg.LinAlgError:
        U, s, Vt = map(np.array, zip(*map(svd, A), strict=True))
    return U, s, Vt


def _tails(A: Array, r: int, arithmetic: Arithmetic) -> Array:
    """Bound from below each matrix's distance from rank ``r``, trusting nothing of its SVD.

    If A = U diag(s) Vᵀ + E, where U and V are within δ and δ′ of having orthonormal columns, then
    that distance is at least (1 − δ − δ′) times the norm of all but the r largest of s, less ‖E‖.
    """
    n, k = A.shape[1:]
    U, s, Vt = stacked_svd(A)
    s, room = np.abs(s), 1 + arithmetic.error(n * k)
    defects = _norms(U.mT @ U - np.eye(k)) + _norms(Vt @ Vt.mT - np.eye(k))
    defects = room * (defects + arithmetic.error(n) * (_norms(U) ** 2 + _norms(Vt) ** 2))
    scaled = U * s[:, None]
    errors = room * (_norms(A - scaled @ Vt) + arithmetic.error(k) * _norms(scaled) * _norms(Vt))
    tails = row_norms(np.sort(s, axis=1)[:, : max(k - r, 0)]) / room
    return tails * (1 - defects) - errors


def _norms(A: Array) -> Array:
    return row_norms(A.reshape(len(A), -1))
