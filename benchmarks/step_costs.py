"""Time one step of each decomposition method, and compare with the formulas that "auto" uses.

``python -m benchmarks.step_costs`` prints, for each method, the factor that best fits its formula
to the timings (least squares in the logarithm), and the worst misfit that is left. To refit a
formula, change its prices until the factors agree and the misfits are small.
"""

import time
from itertools import islice, product

import numpy as np

from certificates.toolkit import Penalty
from rpca_fast.numerics.threads import one_thread
from rpca_fast.solvers.decomposition import costs
from rpca_fast.solvers.decomposition.admm import admm
from rpca_fast.solvers.decomposition.admm_pcp import admm_pcp, is_compiled
from rpca_fast.solvers.decomposition.bounds import Bounds, dual_at_zero
from rpca_fast.solvers.decomposition.instance import Instance
from rpca_fast.solvers.decomposition.interior_point import interior_point
from rpca_fast.solvers.decomposition.newton_pcp import barrier
from rpca_fast.solvers.decomposition.thresholding import Thresholder
from rpca_ref.testing import haystack

SHAPES = list(product((200, 1000, 4000), (5, 12, 30)))
STEPS = 8


def microseconds(steps) -> float:
    """The mean time of a step, after the first."""
    next(steps)
    started = time.perf_counter()
    taken = len(list(islice(steps, STEPS)))
    return (time.perf_counter() - started) * 1e6 / taken


def measured_over_predicted(n: int, p: int) -> list[float]:
    X = haystack(n - n // 10, n // 10, p, 2).X
    bounds = Bounds(Instance(X, Penalty(n**-0.5, entrywise=True)), 1e-9)
    bounds.offer_dual(dual_at_zero(bounds.instance), polish=False)
    by_rows = Bounds(Instance(X, Penalty(2 * n**-0.5)), 1e-9)
    general = microseconds(admm(by_rows, Thresholder(1e-9, np.random.default_rng(0))))
    steps = admm_pcp(bounds, Thresholder(1e-9, np.random.default_rng(0)))
    entrywise = microseconds(steps)
    bounds.offer(*next(steps).point())
    free = float(np.mean(np.abs(bounds.dual[0]) < 0.9 * n**-0.5))
    return [
        general / costs.admm_step(n, p, 1),
        entrywise / costs.admm_pcp_step(n, p, is_compiled(bounds.instance)),
        microseconds(barrier(bounds)) / costs.newton_pcp_step(n, p, free),
        microseconds(interior_point(bounds)) / costs.interior_point_step(n, p, 1),
    ]


if __name__ == "__main__":
    with one_thread():
        logs = np.log([measured_over_predicted(n, p) for n, p in SHAPES])
    names = "admm", "admm_pcp", "newton_pcp", "interior_point"
    for name, column in zip(names, logs.T, strict=True):
        misfit = np.exp(np.abs(column - column.mean()).max())
        print(f"{name}_step: factor {np.exp(column.mean()):.2f}, worst misfit {misfit:.1f}×")
