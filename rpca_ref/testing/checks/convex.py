"""Hold an answer to one of the six convex models against the oracle and the papers' theorems.

An answer for changed data is first taken back, and must then solve the original problem. That
ties it to the minimiser exactly as far as the minimiser is unique.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import rpca_ref
from certificates import Solution, SubspaceSolution, Verdict, judge
from certificates.arithmetic.linalg import svd
from certificates.arithmetic.rounding import symmetric
from certificates.data.validation import Array
from certificates.mdr import GUARANTEED_RATIO
from certificates.reaper import SubspaceProblem
from certificates.solution import FEASIBILITY
from rpca_ref.testing.problems.cases import Case

from .answers import orthonormal, read_array, skew
from .reference import Reference, reference
from .result import Finding, Unusable, at_most, require
from .symmetries import Symmetry


def check_decomposition(case: Case, change: Symmetry, answer: Any, tol: float) -> Iterator[Finding]:
    """LLD, PCP and the block-sparse model: the answer is the low-rank part."""
    n, p = case.X.shape
    given = getattr(answer, "low_rank", None) if isinstance(answer, Solution) else answer
    L = change.restore_data(read_array(given, f"the {n} × {p} low-rank part", range(n, n + 1), p))
    known = reference(case, tol).suited_to(answer)
    verdict = judge(case.X, L, known.solution, tol)
    yield _objective(verdict, known, tol)
    U, s, _ = svd(L)
    for theorem in known.solution.problem.theorems(n, U, s / _scale(verdict, known), tol):
        what = f"the {theorem.name}, at most {theorem.note} at an optimum,"
        yield at_most(theorem.name, theorem.value, theorem.limit, what)


def check_subspace(case: Case, change: Symmetry, answer: Any, tol: float) -> Iterator[Finding]:
    """REAPER and rREAPER: the answer is P, or the components that P is rounded to."""
    p = case.X.shape[1]
    solved = isinstance(answer, SubspaceSolution)
    given = answer.basis.T * answer.eigenvalues @ answer.basis if solved else answer
    A = read_array(given, f"the {p} × {p} matrix P or k × {p} components", range(p + 1), p)
    if rounded := not solved and (len(A) < p or skew(A) <= tol):
        V = change.restore_directions(orthonormal(A, tol))
        P = V.T @ V
    else:
        P = change.restore_directions(change.restore_directions(A).T).T
    known = reference(case, tol).suited_to(answer)
    verdict = judge(case.X, P, known.solution, tol)
    if not verdict.feasible:
        raise Unusable("feasibility", " ".join(verdict.notes))
    yield Finding("feasibility")
    if rounded:
        yield from _rounding(case, P, verdict, known, tol)
    else:
        yield _objective(verdict, known, tol)


def check_directions(case: Case, change: Symmetry, answer: Any, tol: float) -> Iterator[Finding]:
    """MDR: the answer is the rounded directions. A `Solution` also holds the relaxation."""
    p, known = case.X.shape[1], reference(case, tol)
    k = min(known.solution.problem.n_components, p)
    given = getattr(answer, "components", None) if isinstance(answer, Solution) else answer
    V = orthonormal(read_array(given, f"{k} × {p} directions", range(k, k + 1), p), tol)
    yield Finding("feasibility")

    X = case.X / known.scale
    norm = rpca_ref.norm_2_to_1(X)
    if isinstance(answer, Solution):
        unit = known.scale * change.factor
        shortfall = known.lower / known.scale - answer.objective / unit
        yield at_most("objective", shortfall, tol, "the relative shortfall of α")
        low, high = math.sqrt(2 / math.pi) * answer.lower / unit, answer.upper / unit
        yield require(
            "sandwich",
            low - FEASIBILITY <= norm <= high + FEASIBILITY,
            f"the largest ‖Xv‖₁, {norm * unit:.9g}, is not in [√(2/π) α, α] "
            f"for α = {answer.upper:.9g}",
        )
    # α is known for the first direction. For later ones, the largest ‖Xv‖₁ bounds it from below.
    for j, v in enumerate(change.restore_directions(V)):
        alpha = rpca_ref.norm_2_to_1(X) if j else known.lower / known.scale
        spread = float(np.abs(X @ v).sum())
        yield require(
            "rounding",
            spread >= GUARANTEED_RATIO * alpha - tol,
            f"‖Xv‖₁ for direction {j} is at most {spread / (alpha or 1):.3g} α; "
            f"rounding guarantees {GUARANTEED_RATIO} α",
        )
        X = X - np.outer(X @ v, v)


def _scale(verdict: Verdict, known: Reference) -> float:
    """What the answer's own duality gap would be relative to."""
    return max(known.scale, verdict.objective[0])


def _objective(verdict: Verdict, known: Reference, tol: float) -> Finding:
    """Compare with a point that the oracle reached, so that its errors favour the solver."""
    value = verdict.objective[0]
    return require(
        "objective",
        math.isfinite(value) and value - known.upper <= tol * _scale(verdict, known),
        f"the objective is {value:.9g}, but the oracle reaches {known.upper:.9g}",
    )


def _rounding(
    case: Case, projector: Array, verdict: Verdict, known: Reference, tol: float
) -> Iterator[Finding]:
    """Check what holds for the rounding Π of every P that is within ``tol`` of the optimum.

    The optimal P need not be unique, so Π cannot be compared with the oracle's own rounding. But
    P is at most d/(d + 1) on what Π drops and at least ½ on what rREAPER keeps, so Π costs at most
    d + 1 times as much. And P is a mixture of projectors in which Π weighs at least 1/(p + 1), so
    its slackness against the oracle's dual is at most p + 1 times that of P.
    """
    problem: SubspaceProblem = known.solution.problem
    p, allowed = len(projector), tol * known.scale / (1 - tol)
    d = min(problem.n_components, p)
    value, most = verdict.objective[0], (d + 1) * (known.upper + allowed)
    yield at_most("rounding", value, most, "the components' objective")

    M = symmetric(case.X.T @ known.solution.dual)
    spectrum = np.linalg.eigvalsh(M)[::-1]
    price = spectrum[d - 1] if problem.terms.exact_trace else problem.terms.alpha
    price = max(price, spectrum[d - 1 : d + 1].mean() if d < p else price)
    slack = np.maximum(spectrum - price, 0).sum() - np.vdot(M - price * np.eye(p), projector)
    limit = (p + 1) * (known.upper - known.lower + allowed)
    what = "the components' slackness against the oracle's dual"
    yield at_most("rounding", float(slack) / known.scale, limit / known.scale, what)
