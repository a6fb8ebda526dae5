"""Read what a solver returned, and check what a `Solution` says of itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from certificates import Solution, Status, certify
from certificates.arithmetic.linalg import svd
from certificates.data.validation import Array, as_matrix
from rpca_ref.testing.problems.cases import Case

from .result import Finding, Unusable, at_most, require

_LARGEST = 1e200  # far beyond any data here, and safe to rescale
# The checks of a certificate that a solution must pass whatever its status.
_PROMISES = ("stated objective", "stated bounds", "stated ratio")
_CONSTRAINTS = ("feasibility", "factors form an SVD", "outlier list")


def read_array(answer: Any, what: str, n_rows: range, n_columns: int) -> Array:
    """Return the answer as a finite matrix of an allowed shape. A vector is one row."""
    try:
        A = np.atleast_2d(answer) if np.ndim(answer) == 1 else answer
        A = np.empty((0, n_columns)) if getattr(A, "size", None) == 0 else as_matrix(A, "it")
    except (ValueError, TypeError) as error:
        raise Unusable(
            "well-formed",
            f"the answer must be a Solution or {what}, but is a {type(answer).__name__}: {error}",
        ) from None
    if len(A) not in n_rows or A.shape[1] != n_columns:
        hint = "; is it transposed?" if A.shape[1] in n_rows and len(A) == n_columns else ""
        raise Unusable("well-formed", f"the answer must be {what}, not of shape {A.shape}{hint}")
    if (wild := A[~(np.abs(A) < _LARGEST)]).size:
        raise Unusable("well-formed", f"the answer holds {wild[0]}")
    return A


def skew(V: Array) -> float:
    """How far the rows are from orthonormal."""
    return float(np.abs(V @ V.T - np.eye(len(V))).max(initial=0))


def orthonormal(V: Array, tol: float) -> Array:
    """The nearest orthonormal rows, provided that they are within ``tol``."""
    found = at_most("feasibility", skew(V), tol, "the components' distance from orthonormal rows")
    if found.failed:
        raise Unusable(*found)
    left, _, right = svd(V)
    return left @ right


def check_claims(case: Case, solution: Solution) -> Iterator[Finding]:
    """Certify the solution afresh, to the tolerance that it states."""
    if solution.problem != case.problem:
        raise Unusable("claims", f"it solves {solution.problem}, not {case.problem}")
    try:
        certificate = certify(case.X, solution, solution.tol)
        understated = certificate.gap - solution.gap
    except (ValueError, TypeError, AttributeError) as error:
        raise Unusable("well-formed", f"the Solution cannot be certified: {error}") from None
    failed = {c.name: c for c in certificate.checks if not c.passed}
    if "well-formed" in failed:
        raise Unusable("well-formed", failed["well-formed"].note)

    def among(check: str, names: tuple[str, ...], context: str = "") -> Finding:
        faults = [
            at_most(check, c.value, c.limit, f"its certificate's {c.name!r}").fault
            for c in failed.values()
            if c.name in names
        ]
        return require(check, not faults, context + ", and ".join(faults))

    yield among("feasibility", _CONSTRAINTS)
    yield among("claims", _PROMISES)
    yield at_most("claims", understated, solution.tol, "the proven gap less the stated one")
    if solution.status in (Status.OPTIMAL, Status.STATIONARY):
        yield among("claims", tuple(failed), f"its status is '{solution.status}', but ")
    unproven = solution.status == Status.OPTIMAL and certificate.local
    yield require("claims", not unproven, "its status is 'optimal', but its proof is only local")
