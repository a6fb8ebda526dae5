"""What ROC-PCA's subspace is worth, direction by direction (She, Li and Wu 2016, section 6)."""

from typing import Any

import numpy as np

from certificates.toolkit import Array, Rows, Sums, as_matrix, within


def robust_adjusted_variance(X: Any, components: Any, outliers: Any = ()) -> Array:
    """The share of the regular rows' variance in the span of the first 1, 2, … components.

    The regular rows are those not in ``outliers`` (counted from 0), about their own mean. The rows
    of ``components`` may come from any method, and need not be orthonormal. ``X`` may be streamed.

    >>> X = [[-2, 0], [2, 0], [0, 1], [0, -1], [50, 50]]
    >>> robust_adjusted_variance(X, [[1, 0], [0, 1]], outliers=[4]).round(3).tolist()
    [0.8, 1.0]
    """
    rows, V, flagged = Rows.of(X), as_matrix(components, "components"), np.unique(outliers)
    n, p = rows.shape
    if V.shape[1] != p or not np.isfinite(V).all() or np.linalg.matrix_rank(V) < len(V):
        raise ValueError(f"components must be finite, independent rows of length {p}")
    if len(flagged) and (flagged.dtype.kind not in "iu" or flagged[0] < 0 or flagged[-1] >= n):
        raise ValueError(f"outliers must be row numbers from 0 to {n - 1}")
    if len(flagged) == n:
        raise ValueError("every row is among the outliers, so there is no variance to explain")
    Q, flagged = np.linalg.qr(V.T)[0], flagged.astype(np.int64)

    def regular(block: Array, span: slice) -> Array:
        return np.delete(block, within(flagged, span.start, span.stop), axis=0)

    mean = rows.fold(lambda *part: (regular(*part).sum(axis=0),))[0] / (n - len(flagged))

    def squares(block: Array, span: slice) -> Sums:
        D = regular(block, span) - mean
        return ((D @ Q) ** 2).sum(axis=0), float(np.vdot(D, D))

    along, total = rows.fold(squares)
    return np.minimum(np.cumsum(along) / total, 1.0) if total else np.ones(len(V))
