"""Solve more tightly than was asked, where the gap says too little about the components.

A relative gap is measured against the whole objective. If a few huge cells make up most of that,
or a component is tiny beside it, a certified answer can have directions that no minimiser has.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from certificates import DominantRowsWarning, NotCertifiedWarning
from certificates.toolkit import (
    Decomposition,
    Rows,
    dominance,
    gap_scale,
    inflation,
    settle,
    warn,
    warn_again,
    withheld,
)
from rpca_fast.solvers.monitor import USUAL_MAX_ITER, time_left

INFLATED = 4.0  # from this `inflation` on, the tolerance is applied to the typical rows
CLEAR_OF_GAP = 1e3  # a singular value should be this many times the gap's width
LOOSE = 1e-3  # at such a tolerance speed is what was asked for, and it need only exceed the width
STILL = 0.1  # degrees
TIGHTENING, TIGHTEST = 100.0, 1e-12
AFFORDABLE_CELLS, FEWEST_STEPS = 10**8, 100  # for each tighter solve: cells × steps, and steps
LEEWAY = 10.0  # a gap that stalls this near to the one needed is good enough


class UnsettledWarning(UserWarning):
    """The objective is certified, but the components might move under a tighter tolerance."""


def settled(
    solve: Callable[..., Any],
    rows: Rows,
    k: int,
    /,
    is_draft: Callable[[Any], bool] | None = None,
    **controls: Any,
) -> Any:
    """``solve(**controls)``, tightened until its first k components stand still, or a warning.

    A solution that ``is_draft`` is about to be replaced, so its weakest components may stay vague.
    """

    def gap_needed(solution: Any) -> float:
        return _gap_needed(rows, solution, 0 if is_draft and is_draft(solution) else k, tol)

    started, tol, time_limit = time.monotonic(), controls["tol"], controls["time_limit"]
    with withheld() as complaints:
        solution = solve(**controls)
    gap, needed = _gap(solution), gap_needed(solution)
    if not solution._certificate.ok or gap <= needed:
        warn_again(complaints)
        return solution

    drift, n_iter = 0.0, solution.n_iter
    if controls["max_iter"] is None:  # ADMM may crawl, which a large table cannot wait for
        affordable = max(AFFORDABLE_CELLS // math.prod(rows.shape), 2 * n_iter, FEWEST_STEPS)
        controls["max_iter"] = min(affordable, USUAL_MAX_ITER)
    while gap > TIGHTEST and (gap > needed or drift > STILL):
        aim = max(min(needed, gap / TIGHTENING), TIGHTEST)
        if (left := time_left(time_limit, started)) == 0:
            break
        with withheld() as said:
            tighter = solve(**controls | {"tol": aim, "time_limit": left, "warm_start": solution})
        n_iter += tighter.n_iter
        if not _gap(tighter) < gap:
            break
        # An angle shrinks like the root of the gap, so about this much of it is still to come.
        drift = _angle(solution, tighter, k) * math.sqrt(_gap(tighter) / gap)
        drift *= not (is_draft and is_draft(tighter))
        solution, complaints = tighter, said
        gap, needed = _gap(solution), gap_needed(solution)
        if gap > aim:  # rounding, a limit or the user has stopped it
            break

    warn_again(complaints, NotCertifiedWarning, DominantRowsWarning)
    if complaint := dominance(rows, solution.problem, max(gap, TIGHTEST)):
        warn(complaint, DominantRowsWarning)
    elif drift > STILL or gap > LEEWAY * max(needed, TIGHTEST):
        warn(
            f"the components of {solution.problem} are not settled. The smallest is slight beside "
            f"the data's largest values, and the gap could not be brought below {gap:.0e}. Remove "
            "or rescale huge values, ask for fewer components, or raise the limits on the solver",
            UnsettledWarning,
        )
    return settle(rows, replace(solution, n_iter=n_iter), tol)


def _gap(solution: Any) -> float:
    """How tightly it is solved. A stationary point has no gap, only the tolerance that it meets."""
    if not solution._certificate.local:
        return float(solution._certificate.gap)
    return float(solution.tol) if solution._certificate.ok else math.inf


def _gap_needed(rows: Rows, solution: Any, k: int, tol: float) -> float:
    """The relative gap at which the typical rows meet ``tol``, and no component is lost."""
    # A model that fits the huge rows has a small objective, and its gap is inflated far less.
    scale = gap_scale(
        solution.upper ** (1 / solution.problem.degree) / rows.unit, rows.sizes.row_sum
    )
    excess = min(inflation(rows), scale / rows.sizes.typical_row)
    needed = tol / excess if excess > INFLATED else tol
    if isinstance(solution.problem, Decomposition) and len(solution.singular_values[:k]):
        weakest = solution.singular_values[:k][-1] / solution.upper
        needed = min(needed, weakest / np.clip(LOOSE / tol, 1, CLEAR_OF_GAP))
    return needed


def _angle(one: Any, other: Any, k: int) -> float:
    """The largest angle between the spans of their first k components, in degrees."""
    A, B = one.components[:k], other.components[:k]
    if len(A) != len(B):
        return 90.0
    sine = np.linalg.norm(A - (A @ B.T) @ B, 2) if len(A) else 0.0
    return math.degrees(math.asin(min(sine, 1.0)))
