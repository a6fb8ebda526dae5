"""The oracle's solution of a case, which the solver's answers are held to."""

import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import rpca_ref
from certificates.checker import examine

from .cases import Case

ORACLE_SECONDS = 20


class Reference(NamedTuple):
    """``lower`` ≤ optimum ≤ ``upper`` hold even where the oracle fell short.

    Differences of objectives are relative to ``scale``, as ``gap`` is.
    """

    solution: Any
    lower: float
    upper: float
    gap: float
    scale: float


def has_oracle(case: Case) -> bool:
    """Of ROC-PCA's forms, only the constrained row type has one."""
    return getattr(case.problem, "trims_rows", True)


def reference(case: Case, tol: float) -> Reference:
    """Solve ``case`` well within ``tol``. Testing several solvers costs one solve a case."""
    return _solve(case, min(tol, 1e-6) / 10)


@lru_cache(maxsize=4096)
def _solve(case: Case, tol: float) -> Reference:
    oracle = getattr(rpca_ref, case.model)
    with warnings.catch_warnings(action="ignore"):
        solution = oracle(case.X, **case.parameters, tol=tol, time_limit=ORACLE_SECONDS)
    certificate, repaired, scale = examine(case.problem.read(case.X), solution, tol)
    if scale is None:
        raise RuntimeError(f"the oracle failed on {case}:\n{certificate}")
    return Reference(repaired, certificate.lower, certificate.upper, certificate.gap, scale)
