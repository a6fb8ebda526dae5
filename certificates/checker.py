"""`certify`: recompute everything from the data, the answer and the dual."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .arithmetic.rounding import Arithmetic, largest
from .certificate import Certificate, Check
from .data.validation import tolerance
from .rows import Rows
from .solution import FEASIBILITY, Assessment, Malformed, S, Solution, Status, gap_scale

# In working units. A dual small enough for its squares to vanish gives a bound below this.
LEAST_BOUND = 2.0**-300


def certify(
    X: Any, solution: Solution, tol: float = 1e-6, *, rigorous: bool = False
) -> Certificate:
    """Bound the optimum of ``solution.problem`` on ``X`` and check the solution against it.

    The answer and the dual are first repaired into feasible points, so the interval holds whatever
    they are. No number stored on ``solution`` is trusted. ``ok`` means that the answer was feasible
    as given, lies within ``tol`` of the optimum, and was described truthfully. With ``rigorous``,
    the interval holds in exact arithmetic for the given floats.

    >>> import certificates, rpca_fast
    >>> X = [[1.0, 0.1], [2.0, -0.1], [-3.0, 0.0], [0.5, 4.0]]
    >>> certificates.certify(X, rpca_fast.reaper(X, 1)).ok
    True
    """
    if not isinstance(solution, Solution):
        raise TypeError(
            f"certify takes a Solution, not {type(solution).__name__}; "
            "certificates.judge takes a plain array"
        )
    return examine(solution.problem.read(X), solution, tolerance(tol), rigorous).of(solution)


def _minus(a: float, b: float) -> float:
    return 0.0 if float(a) == float(b) else float(a) - float(b)  # both may have overflowed


class Finding(NamedTuple):
    """A certificate that ignores the solution's claims, and the points that it rests on."""

    certificate: Certificate
    repaired: Any
    scale: float | None  # the gap's denominator in the caller's units; None if nothing was bounded

    def of(self, solution: Solution) -> Certificate:
        """The certificate, with checks of what ``solution`` states."""
        found, _, scale = self
        if scale is None:
            return found
        over = largest(_minus(solution.lower, found.lower), _minus(found.upper, solution.upper), 0)
        misstated = abs(_minus(solution.objective, found.objective))
        gap = solution.gap
        if solution.status == Status.OPTIMAL:
            gap = -math.inf if found.local else -largest(-gap, -solution.tol)
        claims = (
            Check("stated objective", misstated / scale, FEASIBILITY),
            Check("stated bounds", over / scale, found.tol),
            Check("stated gap and status", largest(_minus(found.gap, gap), 0), found.tol),
        )
        return replace(found, checks=found.checks + claims)


def examine(rows: Rows, solution: S, tol: float, rigorous: bool = False) -> Finding:
    """Run the model's assessment and put its numbers in the caller's units."""
    problem = solution.problem
    try:
        found = _assess(rows, solution, Arithmetic(rigorous), tol)
    except (Malformed, np.linalg.LinAlgError, OverflowError) as error:
        checks: tuple[Check, ...] = (Check("well-formed", 1.0, 0.0, str(error)),)
        nothing = Certificate(problem, math.nan, 0.0, math.inf, math.inf, tol, checks, rigorous)
        return Finding(nothing, solution, None)

    # No model's optimum is negative, and a bound that overflowed or underflowed says nothing.
    lower = float(found.lower) if LEAST_BOUND < found.lower < math.inf else 0.0
    upper = float(found.upper) if found.upper >= 0 else math.inf
    objective, scale = float(found.objective), gap_scale(upper, found.size)
    gap = largest(abs(upper - lower) / scale, found.further_gap)
    for _ in range(problem.degree if rows.unit != 1 else 0):
        lower = math.nextafter(lower * rows.unit, 0.0)
        upper = math.nextafter(upper * rows.unit, math.inf)
        objective, scale = objective * rows.unit, max(scale * rows.unit, math.ulp(0.0))
    gap = gap if gap >= 0 and upper < math.inf else math.inf
    checks = found.checks if found.local else (Check("objective gap", gap, tol), *found.checks)
    certificate = Certificate(
        problem, objective, lower, upper, gap, tol, checks, rigorous, found.local
    )
    return Finding(certificate, found.repaired, scale)


def _assess(rows: Rows, solution: S, arithmetic: Arithmetic, tol: float) -> Assessment[S]:
    problem = solution.problem
    if not problem.takes(solution):
        raise Malformed(f"{problem.name} needs a {problem.solution_type.__name__}")
    with np.errstate(all="ignore"):
        for name, array in solution.arrays().items():
            if array.dtype.kind not in "fi":
                raise Malformed(f"{name} holds {array.dtype}, not real numbers")
            if not np.isfinite(array.sum()) and not np.isfinite(array).all():
                raise Malformed(f"{name} holds NaN or an infinite value")
        return problem.assess(rows, solution, arithmetic, tol)
