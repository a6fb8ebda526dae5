"""The matrix-free primal-dual method for REAPER and rREAPER (Beinert and Steidl 2021, Algorithm 8).

It seeks a saddle point of ⟨Y, X − XP⟩ + α tr P. `iterate` holds the two updates, `steps` their
lengths, and this file the restarts and the looks at the gap.
"""

import math
from collections.abc import Callable

import numpy as np

from certificates import SubspaceSolution
from certificates.toolkit import gap_scale
from rpca_fast.solvers.irls.spectrum import Frame
from rpca_fast.solvers.monitor import Monitor

from .iterate import Iterate

LOOK_EVERY = 5
SHORTEST_RUN, RUN_SHARE = 10, 0.15  # a run between restarts, and its share of all iterations
PATIENCE = 200  # iterations without progress, once the gap is near the rounding error
EXACT_CELLS = 2**20  # larger wide data is first tried in the cheaper coordinates of XXᵀ


def solve(
    monitor: Monitor[SubspaceSolution], start: SubspaceSolution | None, rng: np.random.Generator
) -> SubspaceSolution:
    """Iterate until the checker accepts. Wide data is solved in its row space."""
    if monitor.rows.wide and math.prod(monitor.rows.shape) > EXACT_CELLS:
        last = _run(monitor, Frame(monitor, exact=False), start, rng, persist=False)
        if monitor.done or monitor.stop:
            return monitor.finish(last)
        start = last()
    return monitor.finish(_run(monitor, Frame(monitor, exact=True), start, rng, persist=True))


def _run(
    monitor: Monitor[SubspaceSolution],
    frame: Frame,
    start: SubspaceSolution | None,
    rng: np.random.Generator,
    *,
    persist: bool,
) -> Callable[[], SubspaceSolution]:
    """Returns a function that builds the best candidate. ``persist`` goes on after a refusal."""
    dual = None if start is None or frame.reduced else start.dual
    point = Iterate(frame.rows.array, frame.terms, frame.projector(start), dual, rng)
    P, Y, lower, upper, width = point.projector, point.Y, -math.inf, math.inf, frame.size

    def look() -> None:
        """The two bounds are independent, so the best of each is kept."""
        nonlocal P, Y, lower, upper, width
        if (value := point.upper()) < upper:
            P, upper = point.projector, value
        if (value := point.lower(accuracy=0.1 * width)) > lower:
            Y, lower = point.Y, value
        width = abs(upper - max(lower, 0))

    def last() -> SubspaceSolution:
        look()
        return frame.solution(P, Y, 0.0)

    k, restart_at, improved_at, improved = 0, 0, 0, math.inf
    while monitor.running():
        if k % LOOK_EVERY == 0:
            look()
            promising = monitor.gap_is_small(lower, upper, frame.size)
            if promising and (monitor.accepts(frame.solution(P, Y, 0.0)) or not persist):
                break
            if width < 0.9 * improved:
                improved, improved_at = width, k
            elif k > improved_at + PATIENCE and width <= 1e-11 * frame.size:
                break
            if k >= restart_at:
                point.restart(width, scale=gap_scale(upper, frame.size / 100))
                restart_at = k + max(SHORTEST_RUN, int(RUN_SHARE * k))
        point.step(accuracy=0.1 * width / (frame.size or 1))
        k += 1
    return last
