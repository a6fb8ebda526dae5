"""LLD by Newton's method: the first stage for an array, or the whole solve for streamed rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from certificates import LLD, MultiplierSolution
from certificates.toolkit import Multiplier, Rows, Sums, row_norms
from rpca_fast.numerics.threads import cores_for
from rpca_fast.solvers.monitor import Monitor

from .bounds import Bounds
from .newton_lld import FAR, Best, newton
from .row_duals import split
from .thresholding import Factors, thin_svd


def _offers(
    monitor: Monitor[Any], rows: Rows, gamma: float, start: Multiplier | None
) -> Iterator[Best]:
    """The best points whenever their gap is small, and at the end."""
    monitor.method, size = "newton", min(gamma, 1) * rows.sizes.frobenius
    steps, best = newton(rows, gamma, monitor.tol, start, monitor.is_late), None
    while monitor.running() and (found := next(steps, None)) is not None:
        best = found
        if monitor.gap_is_small(best.dual.lower, best.primal.upper, size):
            yield best
    if best is not None:
        yield best


def tighten(bounds: Bounds, monitor: Monitor[Any], warm: bool) -> bool:
    """Take steps while they work, from a ``warm`` L if that is near. Say if the gap has closed."""
    X, penalty = bounds.instance.X, bounds.instance.penalty
    start = Multiplier(*thin_svd(bounds.L)[1:], 0.0) if warm and bounds.gap < FAR else None
    if (best := next(_offers(monitor, monitor.rows.rotated(X), penalty.b, start), None)) is None:
        return False
    primal, dual = best
    scores, Y = np.empty((len(X), len(primal.W.values))), np.empty((1, *X.shape))

    def write(rows: slice) -> Sums:
        found = split(primal.W, X[rows], penalty.b, primal.accuracy)
        np.multiply(found.along.T, primal.W.values, out=scores[rows])
        if dual is not primal:
            found = split(dual.W, X[rows], penalty.b, dual.accuracy)
        np.divide(found.dual.T, dual.shrink, out=Y[0, rows])
        return ()

    bounds.instance.fold(write)
    if primal.upper < bounds.upper:
        bounds.L = Factors(scores, primal.W.axes, float(row_norms(scores.T).sum()))
        bounds.upper = primal.upper
    if dual.lower > bounds.lower:
        bounds.dual, bounds.lower = Y, dual.lower
    return monitor.is_close(best.gap)


def solve_streamed(problem: LLD, monitor: Monitor[Any], warm_start: Any) -> MultiplierSolution:
    """Make passes until the checker accepts a multiplier."""
    rows, start = monitor.rows, None
    if (given := monitor.warm(warm_start)) is not None:
        kept = given.singular_values > 0
        start = Multiplier(given.singular_values[kept] / rows.unit, given.components[kept], 0.0)

    def candidate(best: Best) -> MultiplierSolution:
        W, dual, is_one = best.primal.W, best.dual.W, best.dual is best.primal
        return MultiplierSolution(
            problem=problem,
            singular_values=W.values * rows.unit,
            components=W.axes,
            smoothing=float(W.floor * rows.unit),
            dual_values=None if is_one else dual.values * rows.unit,
            dual_components=None if is_one else dual.axes,
            dual_smoothing=0.0 if is_one else float(dual.floor * rows.unit),
        )

    with cores_for(*rows.shape):
        for best in _offers(monitor, rows, problem.gamma, start):
            if monitor.accepts(candidate(best)):
                break
    solution: MultiplierSolution = monitor.finish()
    return solution
