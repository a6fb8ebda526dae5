"""Run a solver on one case and on its symmetric images, and collect the findings."""

from collections.abc import Iterator

import numpy as np

from certificates import DecompositionSolution, MDRSolution, ROCSolution, Solution, SubspaceSolution
from certificates.solution import FEASIBILITY
from rpca_ref.testing.calling import Caller
from rpca_ref.testing.planting import PlantedCase
from rpca_ref.testing.problems.cases import Case

from .answers import check_claims
from .convex import check_decomposition, check_directions, check_subspace
from .reference import has_oracle, reference
from .result import PLANTED, Finding, Unusable, require
from .roc_pca import check_roc
from .symmetries import Symmetry, identity, symmetries

# By the type of solution, so that a new model of a known family needs no entry.
_CHECKS = {
    SubspaceSolution: check_subspace,
    DecompositionSolution: check_decomposition,
    MDRSolution: check_directions,
    ROCSolution: check_roc,
}


def examine(solver: Caller, case: Case, tol: float, only: str | None = None) -> list[Finding]:
    """One finding for each check that was reached. ``only`` skips the other symmetries.

    A planted case is solved once, and all that is wrong with the answer is one finding.
    """
    findings = _findings(solver, case, identity(case), tol)
    if isinstance(case, PlantedCase):
        faults = [f"{finding.check}: {finding.fault}" for finding in findings if finding.failed]
        return [Finding(PLANTED, "\n".join(faults))]
    if any(finding.failed for finding in findings):
        return findings
    for change in symmetries(case):
        if only in (None, change.name) and not solver.hung:
            faults = [f.fault for f in _findings(solver, case, change, tol) if f.failed]
            fault = f"it solves this case, but not with {change.description}: {'; '.join(faults)}"
            findings.append(require(change.name, not faults, fault))
    return findings


def _findings(solver: Caller, case: Case, change: Symmetry, tol: float) -> list[Finding]:
    """Where a check has several parts, keep the first that failed."""
    found: dict[str, Finding] = {}
    try:
        for finding in _run(solver, case, change, tol):
            if not found.setdefault(finding.check, finding).fault:
                found[finding.check] = finding
    except Unusable as error:
        found[error.finding.check] = error.finding
    return list(found.values())


def _run(solver: Caller, case: Case, change: Symmetry, tol: float) -> Iterator[Finding]:
    asked, X = change.case, change.case.X.copy()
    answer = solver(X, asked.parameters)
    yield Finding("no exception")
    unchanged = np.array_equal(X, asked.X, equal_nan=True)
    yield require("input unchanged", unchanged, "the solver wrote to X")
    yield Finding("well-formed")

    with np.errstate(all="ignore"):  # a wrong answer may be large enough to overflow
        if isinstance(answer, Solution):
            yield from check_claims(asked, answer)
            if asked is case and has_oracle(case):
                yield _overlap(case, answer, tol)
        yield from _CHECKS[case.problem.solution_type](case, change, answer, tol)


def _overlap(case: Case, solution: Solution, tol: float) -> Finding:
    known = reference(case, tol)
    rounding = FEASIBILITY * known.scale
    return require(
        "interval overlap",
        solution.lower - rounding <= known.upper and known.lower <= solution.upper + rounding,
        f"it puts the optimum in [{solution.lower!r}, {solution.upper!r}], "
        f"but {known.source} proves [{known.lower!r}, {known.upper!r}]",
    )
