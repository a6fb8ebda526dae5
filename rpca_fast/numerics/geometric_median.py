"""The geometric median, by Weiszfeld's iteration with the nearest data point kept exact."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from certificates import NotCertifiedWarning
from certificates.toolkit import Array, Rows, Sums, count, row_norms, tolerance, warn
from rpca_fast import kernels

from .anderson import Anderson

SHORTEST = 2.0**-400  # distance that is divided by
SHRINK, GROW = 4, 2  # the longest leap: after one that went uphill, and after one that it cut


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
    point: Array = rows.fold(lambda block, _: (np.ones(len(block)) @ block,))[0] / n
    anchor = safe = point
    anderson, best, trusted = Anderson(), math.inf, math.inf
    for _ in range(max_iter):
        step = _weiszfeld(rows, point, anchor)
        if point is not safe and step.total > best * (1 + 1e-14):  # extrapolation went uphill
            anderson.reset()
            point, trusted = safe, float(np.linalg.norm(point - safe)) / SHRINK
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
        leap = anderson.step(point, safe) - safe
        # Rows near a line make a flat valley, in which the leaps overshoot or point backwards.
        leap *= math.copysign(1, leap @ (safe - point))
        if (length := float(np.linalg.norm(leap))) > trusted:
            leap, trusted = leap * (trusted / length), GROW * trusted
        point, anchor = safe + leap if length else safe, step.nearest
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
    reach = max(float(np.linalg.norm(anchor - point)) * (1 + 1e-9), SHORTEST)

    def sums(X: Array, _: slice) -> Sums:
        distances, pull, weight = pull_from_beyond(X, point, reach)
        i, copies = distances.argmin(), 0
        if distances[i] <= reach:
            close = np.flatnonzero(distances <= reach)
            others = close[(X[close] != anchor).any(axis=1)]
            weights, copies = 1 / np.maximum(distances[others], SHORTEST), len(close) - len(others)
            pull, weight = pull + weights @ (X[others] - point), weight + float(weights.sum())
        return float(distances.sum()), pull, weight, copies, _Nearest(distances[i], X[i].copy())

    total, pull, weight, copies, nearest = rows.fold(sums)
    if weight == 0:
        return _Step(total, anchor, weight, nearest.row)
    target = point + pull / weight
    if copies:
        away = (point - anchor) + pull / weight
        force = weight * float(np.linalg.norm(away))
        target = anchor if force <= copies * (1 + 1e-12) else anchor + away * (1 - copies / force)
    return _Step(total, target, weight, nearest.row)


def pull_from_beyond(X: Array, point: Array, reach: float) -> tuple[Array, Array, float]:
    """Each row's distance d; and Σ(x − point)/d and Σ1/d, over the rows beyond ``reach``."""
    if kernels.compiled:
        distances, pull, weight = np.empty(len(X)), np.empty(len(point)), np.empty(1)
        kernels.compiled.pull(kernels.packed(X), point, reach, distances, pull, weight)
        return distances, pull, float(weight[0])
    distances = row_norms(D := X - point)
    weights = (distances > reach) / np.maximum(distances, reach)
    return distances, weights @ D, float(weights.sum())
