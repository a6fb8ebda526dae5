"""`judge`: how far from optimal is an answer that comes with no dual?"""

import html
import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np

from certificates.arithmetic.rounding import Arithmetic
from certificates.certificate import interval_text
from certificates.checker import Finding, examine
from certificates.data.validation import tolerance
from certificates.multiplier import MultiplierSolution
from certificates.rows import Rows
from certificates.solution import FEASIBILITY, Problem, Solution, gap_scale

from .objective import HUGE, Interval
from .read_answer import COMPONENTS, DIRECTION, LOW_RANK, Answer, read_answer
from .remarks import few_digits, likely_slips, remarks


@dataclass(frozen=True, kw_only=True, repr=False)
class Verdict:
    """The answer is worse than optimal by at least ``excess[0]`` and at most ``excess[1]``.

    The excess is relative, like a gap, and 0 for an answer that is no worse. ``objective`` bounds
    the answer's value and ``optimum`` the problem's. ``kind`` is what the array was read as.
    """

    problem: Problem[Any]
    kind: str
    excess: tuple[float, float]
    objective: tuple[float, float]
    optimum: tuple[float, float]
    tol: float
    feasible: bool
    transposed: bool
    rigorous: bool
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether the answer is feasible and proven to be within ``tol`` of optimal."""
        return self.feasible and self.excess[1] <= self.tol

    @property
    def refuted(self) -> bool:
        """Whether it is infeasible or proven to be further off. It may be neither this nor ok."""
        return not self.feasible or self.excess[0] > self.tol

    @property
    def rounded(self) -> bool:
        """Whether it is a subspace or a direction, the best of which a relaxation only bounds."""
        return self.kind in (COMPONENTS, DIRECTION)

    def __bool__(self) -> bool:
        return self.ok

    @property
    def verdict(self) -> str:
        """The finding in one sentence."""
        if not self.feasible:
            return "INFEASIBLE: the answer breaks the problem's constraints"
        least, most = _share(self.excess[0], ROUND_FLOOR), _share(self.excess[1], ROUND_CEILING)
        side = "below the maximum" if self.kind == DIRECTION else "above the optimum"
        if self.ok:
            return f"Optimal to {self.tol:g}: the objective is at most {most} {side}"
        finding = "NOT OPTIMAL" if self.refuted else f"Undecided at {self.tol:g}"
        if self.optimum[0] <= 0 and self.excess[1] > 1:  # only the gap's floor limits the most
            return f"{finding}: the objective is at least {least} {side}"
        return f"{finding}: the objective is between {least} and {most} {side}"

    def _lines(self) -> list[str]:
        proof = ", in spite of rounding" if self.rigorous else ""
        return [
            f"{self.problem}: optimum in {interval_text(*self.optimum)}{proof}",
            f"The answer ({self.kind}): objective in {interval_text(*self.objective)}",
            *self.notes,
        ]

    def __repr__(self) -> str:
        return "\n  ".join([self.verdict, *self._lines()])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._lines())
        return f"<p><strong>{html.escape(self.verdict)}</strong></p><ul>{items}</ul>"


def judge(
    X: Any, answer: Any, against: Solution, tol: float = 1e-6, *, rigorous: bool = False
) -> Verdict:
    """Bound from both sides how far ``answer`` is from optimal for ``against.problem`` on ``X``.

    Args:
        X: the n × p data exactly as the other solver saw it.
        answer: the n × p low-rank matrix L, or (L, S) (the decompositions); a p × p projector
            or k × p components (REAPER, rREAPER); a direction (MDR); or components, alone or as
            (components, centre) (row-type ROC-PCA). It may be transposed.
        against: any solution of the model. It is certified again, so a wrong one only widens the
            bounds. Solve it to about ``tol``/10, or the verdict may be undecided.
        tol: the relative excess, and the violation of a constraint, that still count as optimal.
        rigorous: make the bounds hold in exact arithmetic for the given floats.

    >>> import rpca_fast
    >>> X = [[1.0, 0.0], [2.0, 0.0], [-1.0, 0.0], [3.0, 0.0], [0.0, 9.0]]
    >>> verdict = judge(X, X, against=rpca_fast.lld(X, gamma=0.8))
    >>> verdict.ok, round(verdict.excess[0], 3), round(verdict.excess[1], 3)
    (False, 0.163, 0.163)
    """
    if not isinstance(against, Solution):
        raise TypeError(f"against must be a Solution of the model, not {type(against).__name__}")
    if isinstance(against, MultiplierSolution):
        raise TypeError("against holds no low-rank part to compare with: solve X as an array")
    problem, tol, arithmetic = against.problem, tolerance(tol), Arithmetic(rigorous)
    rows = problem.read(X)
    with np.errstate(all="ignore"):
        found = read_answer(problem, rows, answer, max(tol, FEASIBILITY))
        reference = examine(rows, against, tol, rigorous)
        best = _best(rows, found, reference, arithmetic)
        values = found.values(arithmetic)
        given, repaired = (_excess(found, v, best, sum(rows.shape), arithmetic) for v in values)
        value = Interval(min(v.low for v in values), max(v.high for v in values))
        least, most = min(given.low, repaired.low), max(given.high, repaired.high)

        violations = found.violations or _unearned(given, repaired, tol)
        notes = [f"Infeasible: {violation}." for violation in violations]
        notes += remarks(found, reference, tol, Interval(least, most))
        if violations or most > tol:
            notes += few_digits(rows, found, reference, value)
        if found.kind == LOW_RANK and least > tol:
            notes += likely_slips(rows, found, value, best, arithmetic)
    return Verdict(
        problem=problem,
        kind=found.kind,
        excess=(max(least, 0.0), max(most, 0.0)),
        objective=_times(value, rows.unit, problem.degree),
        optimum=(reference.certificate.lower, reference.certificate.upper),
        tol=tol,
        feasible=not violations,
        transposed=found.transposed,
        rigorous=rigorous,
        notes=tuple(notes),
    )


def _best(rows: Rows, found: Answer, reference: Finding, arithmetic: Arithmetic) -> Interval:
    """Bound, in working units, both the optimum and the best value of an answer of this kind.

    For a rounded answer the relaxation gives one end. The other needs a rounded rival.
    """
    low, high = reference.certificate.lower, reference.certificate.upper
    for _ in range(reference.certificate.problem.degree):
        low, high = max(low / rows.unit, 0.0), high / rows.unit
    if found.kind not in (COMPONENTS, DIRECTION):
        return Interval(low, high)
    rival = Interval(0.0, math.inf)
    if (
        reference.scale is not None
        and np.isfinite(own := found.counterpart(reference.repaired)).all()
    ):
        rival = found.objective(own, arithmetic)
    if found.kind == DIRECTION:
        return Interval(max(rival.low, 0.0), high)
    return Interval(low, rival.high)


def _excess(
    found: Answer, value: Interval, best: Interval, roundings: int, arithmetic: Arithmetic
) -> Interval:
    """Bound ±(value − best)/gap_scale(best), which is monotone in both where it is positive."""

    def ratio(value: float, best: float, upwards: bool) -> float:
        worse = best - value if found.kind == DIRECTION else value - best
        share = worse / gap_scale(best, found.size)
        if math.isnan(share):
            return math.inf if upwards else -math.inf
        if upwards:
            return arithmetic.above(max(share, -HUGE), roundings)
        return arithmetic.below(min(share, HUGE), roundings)

    if found.kind == DIRECTION:
        most = ratio(max(value.low, 0.0), best.high, upwards=True)
        return Interval(ratio(value.high, best.low, upwards=False), min(most, 1.0))
    return Interval(ratio(value.low, best.high, False), ratio(value.high, best.low, True))


def _unearned(given: Interval, repaired: Interval, tol: float) -> list[str]:
    """Violations that are each within ``tol`` may together buy far more of the objective."""
    if given.low <= tol < repaired.low:
        least = _share(repaired.low, ROUND_FLOOR)
        return [f"its small violations add up: made feasible, it is {least} above the optimum"]
    if given.high < -tol:
        return ["its objective beats the optimum, which no feasible answer can do"]
    return []


def _times(value: Interval, unit: float, degree: int) -> tuple[float, float]:
    """In the caller's units, allowing for overflow and underflow."""
    low, high = value
    for _ in range(degree):
        low, high = math.nextafter(low * unit, -math.inf), math.nextafter(high * unit, math.inf)
    return low, high


def _share(excess: float, rounding: str) -> str:
    """Three digits, rounded so that what is shown is still true; a percentage unless tiny."""
    shown = Context(prec=3, rounding=rounding).plus(Decimal(excess))
    if excess < 1e-4:
        return f"{float(shown):.3g}"
    return f"{shown:%}" if excess < 1e4 else f"{100 * float(shown):.3g}%"
