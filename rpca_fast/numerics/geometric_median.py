"""The geometric median, by Weiszfeld's iteration with the nearest data point kept exact."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from certificates import NotCertifiedWarning
from certificates.toolkit import Array, Rows, Sums, count, row_norms, tolerance, warn

from .anderson import Anderson


def geometric_median(X: Any, *, tol: float = 1e-9, max_iter: int = 1000) -> Array:
    """Minimise Σ‖xᵢ − m‖ over m, for the rows xᵢ of an array or of any streamed source.

    It stops when the mean of the unit vectors from m to the rows is shorter than ``tol``. A median
    that falls on a data point is returned as exactly that point.

    >>> geometric_median([[0, 0], [1, 0], [-1, 0.1], [0, 50], [0, -1]]).tolist()
    [0.0, 0.0]
    """
    tol, max_iter = tolerance(tol), count("max_iter", max_iter)
    rows = Rows.of(X)
    n = rows.shape[0]
    if rows.sizes.typical_row < 1e-100 * rows.sizes.frobenius:
        raise ValueError("some rows of X are over 1e100 times the typical row: remove them first")
    point: Array = rows.fold(lambda block, _: (block.sum(axis=0),))[0] / n
    anchor = safe = point
    anderson, best = Anderson(), math.inf
    for _ in range(max_iter):
        step = _weiszfeld(rows, point, anchor)
        if point is not safe and step.total > best * (1 + 1e-14):  # extrapolation went uphill
            anderson.reset()
            point = safe
            continue
        moved = float(np.linalg.norm(step.target - point))
        small = moved * step.weight <= tol * n or moved <= 4e-16 * np.linalg.norm(point)
        # A short step proves nothing beside a data point that has not been made the anchor.
        clear = np.linalg.norm(step.nearest - point) * step.weight > 1e-3 * n
        if small and (clear or np.array_equal(step.nearest, anchor)):
            return step.target * rows.unit
        best, safe = step.total, step.target
        if np.array_equal(safe, anchor):
            anderson.reset()
        point, anchor = anderson.step(point, safe), step.nearest
    warn(f"the geometric median did not settle in {max_iter} steps", NotCertifiedWarning)
    return safe * rows.unit


@dataclass(frozen=True)
class _Nearest:
    """Adds up to the nearer of two rows."""

    distance: float
    row: Array

    def __add__(self, other: "_Nearest") -> "_Nearest":
        return self if self.distance <= other.distance else other


class _Step(NamedTuple):
    total: float  # Σ‖xᵢ − point‖
    target: Array
    weight: float
    nearest: Array


def _weiszfeld(rows: Rows, point: Array, anchor: Array) -> _Step:
    """Minimise Weiszfeld's quadratic bound for all rows but ``anchor``, plus that row's own term.

    The plain step divides by zero on a data point and crawls near one. Leaving the nearest point's
    distance as it is turns the step into a soft threshold, which can land on it exactly.
    """
    reach = float(np.linalg.norm(anchor - point)) * (1 + 1e-9)

    def sums(X: Array, _: slice) -> Sums:
        D = X - point
        distances = row_norms(D)
        weights = 1 / np.maximum(distances, 2.0**-400)
        close = np.flatnonzero(distances <= reach)
        copies = close[(X[close] == anchor).all(axis=1)]
        weights[copies] = 0.0
        i = distances.argmin()
        nearest = _Nearest(distances[i], X[i].copy())
        return float(distances.sum()), weights @ D, float(weights.sum()), len(copies), nearest

    total, pull, weight, copies, nearest = rows.fold(sums)
    if weight == 0:
        return _Step(total, anchor, weight, nearest.row)
    target = point + pull / weight
    if copies:
        away = (point - anchor) + pull / weight
        force = weight * float(np.linalg.norm(away))
        target = anchor if force <= copies * (1 + 1e-12) else anchor + away * (1 - copies / force)
    return _Step(total, target, weight, nearest.row)
