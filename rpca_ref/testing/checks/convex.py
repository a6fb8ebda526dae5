"""Hold an answer to one of the six convex models against a known optimum and the papers' theorems.

An answer for changed data is first taken back, and must then solve the original problem. That
ties it to the minimiser exactly as far as the minimiser is unique.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import rpca_ref
from certificates import Solution, SubspaceSolution
from certificates.arithmetic.linalg import svd
from certificates.arithmetic.rounding import PLAIN, frobenius, symmetric
from certificates.data.validation import Array
from certificates.judging.read_answer import is_decomposition, read_answer
from certificates.mdr import GUARANTEED_RATIO
from certificates.reaper import SubspaceProblem
from certificates.solution import FEASIBILITY
from rpca_ref.mdr import MOST_SIGNS
from rpca_ref.testing.problems.cases import Case

from .answers import orthonormal, read_array, skew
from .reference import Reference, reference
from .result import Finding, Unusable, at_most, require
from .symmetries import Symmetry


def check_decomposition(case: Case, change: Symmetry, answer: Any, tol: float) -> Iterator[Finding]:
    """The four decompositions: the answer is the low-rank part L, or (L, S)."""
    (n, p), pair = case.X.shape, is_decomposition(answer)
    given = getattr(answer, "low_rank", None) if isinstance(answer, Solution) else answer
    given = read_array(
        answer[0] if pair else given, f"the {n} × {p} low-rank part", range(n, n + 1), p
    )
    if pair:
        S = read_array(answer[1], f"a pair (L, S) of {n} × {p} matrices", range(n, n + 1), p)
        yield _adds_up(change.case, given + S, tol)
    L, known = change.restore_data(given), reference(case, tol).suited_to(answer)
    value = _value(case, L, tol)
    yield _objective(value, known, tol)
    U, s, _ = svd(L)
    for theorem in known.solution.problem.theorems(n, U, s / max(known.scale, value), tol):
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
    value = _value(case, P, tol)
    yield Finding("feasibility")
    if rounded:
        yield from _rounding(case, P, value, known, tol)
    else:
        yield _objective(value, known, tol)


def check_directions(case: Case, change: Symmetry, answer: Any, tol: float) -> Iterator[Finding]:
    """MDR: the answer is the rounded directions. A `Solution` also holds the relaxation."""
    p, known = case.X.shape[1], reference(case, tol)
    k = min(known.solution.problem.n_components, p)
    given = getattr(answer, "components", None) if isinstance(answer, Solution) else answer
    V = orthonormal(read_array(given, f"{k} × {p} directions", range(k, k + 1), p), tol)
    yield Finding("feasibility")

    X = case.X / known.scale
    if isinstance(answer, Solution):
        unit = known.scale * change.factor
        shortfall = known.lower / known.scale - answer.objective / unit
        yield at_most("objective", shortfall, tol, "the relative shortfall of alpha")
    if isinstance(answer, Solution) and len(X) <= MOST_SIGNS:
        norm = rpca_ref.norm_2_to_1(X)
        low, high = math.sqrt(2 / math.pi) * answer.lower / unit, answer.upper / unit
        yield require(
            "sandwich",
            low - FEASIBILITY <= norm <= high + FEASIBILITY,
            f"the largest |Xv|_1, {norm * unit:.9g}, is not in [sqrt(2/pi) alpha, alpha] "
            f"for alpha = {answer.upper:.9g}",
        )
    # α is known for the first direction. For later ones, the largest ‖Xv‖₁ bounds it from below.
    for j, v in enumerate(change.restore_directions(V)):
        alpha = rpca_ref.norm_2_to_1(X) if j else known.lower / known.scale
        spread = float(np.abs(X @ v).sum())
        yield require(
            "rounding",
            spread >= GUARANTEED_RATIO * alpha - tol,
            f"|Xv|_1 for direction {j} is at most {spread / (alpha or 1):.3g} alpha; "
            f"rounding guarantees {GUARANTEED_RATIO} alpha",
        )
        X = X - np.outer(X @ v, v)


def _value(case: Case, answer: Array, tol: float) -> float:
    """At least the objective of the answer, or of a feasible point next to it if that is more."""
    rows = case.problem.read(case.X)
    found = read_answer(case.problem, rows, answer, max(tol, FEASIBILITY))
    if found.violations:
        raise Unusable("feasibility", f"the answer is infeasible: {'; '.join(found.violations)}")
    return max(value.low for value in found.values(PLAIN)) * rows.unit


def _adds_up(case: Case, total: Array, tol: float) -> Finding:
    """L alone is valued, so S need only be the rest of X roughly: a solver's S may lag its L."""
    unit = float(np.abs(np.nan_to_num(case.X)).max()) or 1.0
    size = frobenius(np.nan_to_num(case.X / unit)) or 1.0
    rest = frobenius(np.nan_to_num((case.X - total) / unit)) - case.parameters.get("eta", 0) / unit
    return at_most("feasibility", rest / size, math.sqrt(tol), "the share of X that L + S misses")


def _objective(value: float, known: Reference, tol: float) -> Finding:
    """Compare with a point that was reached, so that the reference's errors favour the solver."""
    return require(
        "objective",
        math.isfinite(value) and value - known.upper <= tol * max(known.scale, value),
        f"the objective is {value:.9g}, but {known.source} reaches {known.upper:.9g}",
    )


def _rounding(
    case: Case, projector: Array, value: float, known: Reference, tol: float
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
    most = (d + 1) * (known.upper + allowed)
    yield at_most("rounding", value, most, "the components' objective")

    M = symmetric(case.X.T @ known.solution.dual)
    spectrum = np.linalg.eigvalsh(M)[::-1]
    price = spectrum[d - 1] if problem.terms.exact_trace else problem.terms.alpha
    price = max(price, spectrum[d - 1 : d + 1].mean() if d < p else price)
    slack = np.maximum(spectrum - price, 0).sum() - np.vdot(M - price * np.eye(p), projector)
    limit = (p + 1) * (known.upper - known.lower + allowed)
    what = f"the components' slackness against the dual of {known.source}"
    yield at_most("rounding", float(slack) / known.scale, limit / known.scale, what)
