"""Run each solver on a problem, and prove how far its answer is from the optimum."""

import math
import warnings
from collections.abc import Iterable, Iterator
from subprocess import CalledProcessError
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from certificates import MDRSolution, Solution, SubspaceSolution, certify, judge

from .problems import Posed, Problem
from .solvers import Solver

# A call that is quicker than this many seconds is made so many times, and the least time counts.
QUICK, REPEATS = 2.0, 3


class Result(NamedTuple):
    """``excess`` is a proven upper bound, relative to the optimum; infinite without an answer."""

    model: str
    family: str
    problem: str
    solver: str
    package: str | None
    default: bool
    excess: float
    converged: bool
    seconds: float | None


def excess(posed: Posed, answer: Any) -> float:
    """Our answers are valued from their arrays too. For MDR, that of the relaxation counts."""
    if isinstance(answer, MDRSolution):
        best, found = (certify(posed.X, s, rigorous=True) for s in (posed.reference, answer))
        return max(1 - found.lower / best.upper, 0.0)
    if isinstance(answer, SubspaceSolution):
        answer = answer.basis.T * answer.eigenvalues @ answer.basis
    elif isinstance(answer, Solution):
        answer = answer.low_rank
    verdict = judge(posed.X, answer, posed.reference, rigorous=True)
    return verdict.excess[1] if verdict.feasible else math.inf


def compete(problem: Problem, solvers: Iterable[Solver]) -> Iterator[Result]:
    """A solver that refuses the problem or crashes has not solved it."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        posed = problem.pose()
        name = "{}, {} × {}".format(problem.name, *posed.X.shape)
        for solver in solvers:
            who = problem.model, problem.family, name, solver.label, solver.package
            try:
                runs = []
                while not runs or (runs[-1].seconds < QUICK and len(runs) < REPEATS):
                    keywords = posed.parameters | (solver.options or {})
                    runs.append(solver.call(posed.X.copy(), **keywords))
                answer, converged, seconds = min(runs, key=lambda run: run.seconds)
                outcome = excess(posed, answer), converged, seconds
            except (ValueError, ArithmeticError, CalledProcessError) as error:
                print(f"{solver.label} gave no answer to {name}: {error}")
                outcome = math.inf, False, None
            yield Result(*who, not solver.options, *outcome)
