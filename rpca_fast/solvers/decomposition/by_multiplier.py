"""LLD by Newton's method: as steps on an array, or as the whole solve for streamed rows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from certificates import LLD, MultiplierSolution
from certificates.toolkit import Array, Multiplier, Rows, row_norms
from rpca_fast.solvers.monitor import Monitor

from .bounds import GAP_PER_RESIDUAL, Bounds, Step
from .instance import Instance
from .newton_lld import Best, newton
from .thresholding import Factors, thin_svd


def newton_steps(bounds: Bounds, warm: bool) -> Iterator[Step]:
    """Take Newton's steps while they work; if ``warm``, from the best L so far."""
    instance, start = bounds.instance, Multiplier(*thin_svd(bounds.L)[1:], 0.0) if warm else None
    for best in newton(Rows(instance.X), instance.penalty.b, bounds.tol, start):
        yield Step(best.gap / GAP_PER_RESIDUAL, partial(_written_out, instance, best, bounds.tol))
    yield Step(None, partial(_written_out, instance, best, bounds.tol))


def _written_out(instance: Instance, best: Best, tol: float) -> tuple[Factors, Array]:
    X, W, gamma = instance.X, best.primal.W, instance.penalty.b
    scores, Y = np.empty((len(X), len(W.values))), np.empty((1, *X.shape))
    for rows in instance.blocks:
        found = W.split(X[rows], gamma, tol / 100)
        np.multiply(found.along.T, W.values, out=scores[rows])
        if best.dual is not best.primal:
            found = best.dual.W.split(X[rows], gamma, tol / 100)
        Y[0, rows] = found.dual.T
    return Factors(scores, W.axes, float(row_norms(scores.T).sum())), Y


def solve_streamed(problem: LLD, monitor: Monitor[Any], warm_start: Any) -> MultiplierSolution:
    """Make passes until the checker accepts a multiplier."""
    rows, monitor.method = monitor.rows, "newton"
    start = None
    if (given := monitor.warm(warm_start)) is not None:
        kept = given.singular_values > 0
        start = Multiplier(given.singular_values[kept] / rows.unit, given.components[kept], 0.0)
    size = min(problem.gamma, 1) * rows.sizes.frobenius

    def candidate() -> MultiplierSolution:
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

    with monitor.threads():
        steps = newton(rows, problem.gamma, monitor.tol, start)
        while monitor.running():
            if (found := next(steps, None)) is None:
                monitor.give_up()
                break
            best = found
            is_close = monitor.gap_is_small(best.dual.lower, best.primal.upper, size)
            if is_close and monitor.accepts(candidate()):
                break
        solution: MultiplierSolution = monitor.finish(candidate)
    return solution
