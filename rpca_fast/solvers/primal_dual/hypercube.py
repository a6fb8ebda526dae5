"""The projection on the truncated hypercube (Beinert and Steidl 2021, Algorithm 2)."""

import numpy as np

from certificates.toolkit import Array


def shift(values: Array, trace: float, side: float) -> float:
    """The least t ≥ 0 at which the entries of ``values`` − t, clipped to [0, side], fit ``trace``.

    Those clipped entries are the projection of ``values`` on {0 ≤ λ ≤ side, Σλ ≤ trace}.
    """
    if np.clip(values, 0, side).sum() <= trace:
        return 0.0
    # The sum is piecewise linear in t, with a knot where an entry enters or leaves the cube.
    knots = np.concatenate([values, values - side])
    order = np.argsort(-knots, kind="stable")
    knots, inside = knots[order], np.cumsum(np.where(order < len(values), 1, -1))
    sums = np.concatenate([[0.0], np.cumsum(-np.diff(knots) * inside[:-1])])
    i = min(int(np.searchsorted(sums, trace, side="right")), len(knots) - 1) - 1
    return max(float(knots[i] - (trace - sums[i]) / inside[i]), 0.0)
