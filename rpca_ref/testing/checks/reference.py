"""The oracle's or the planted solution of a case, which the solver's answers are held to."""

import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import rpca_ref
from certificates import Solution
from certificates.arithmetic.rounding import Arithmetic
from certificates.checker import examine
from rpca_ref.testing.planting import PlantedCase
from rpca_ref.testing.problems.cases import Case

ORACLE_SECONDS = 20
# A plain array claims no duality gap, so an optimum near 0 is measured against this share of the
# data's size. The gap's own floor would ask for more digits than a conic solver returns by default.
ARRAY_FLOOR = 1e-2


class Reference(NamedTuple):
    """``lower`` ≤ optimum ≤ ``upper`` hold even where the oracle fell short.

    Differences of objectives are relative to ``scale``, as ``gap`` is.
    """

    solution: Any
    lower: float
    upper: float
    gap: float
    scale: float
    size: float  # of the data, as the objective measures it
    source: str

    def suited_to(self, answer: Any) -> "Reference":
        """With the scale for this kind of answer. Data that is all zero counts as of size 1."""
        floor = 0.0 if isinstance(answer, Solution) else ARRAY_FLOOR * (self.size or 1.0)
        return self._replace(scale=max(self.scale, floor))


def has_oracle(case: Case) -> bool:
    """Of ROC-PCA's forms, only the constrained row type has one."""
    return getattr(case.problem, "trims_rows", True)


def reference(case: Case, tol: float) -> Reference:
    """Solve ``case`` well within ``tol``. Testing several solvers costs one solve a case."""
    if isinstance(case, PlantedCase):
        return _measured(case, case.solution, tol, "the planted solution")
    return _solve(case, min(tol, 1e-6) / 10)


@lru_cache(maxsize=4096)
def _solve(case: Case, tol: float) -> Reference:
    oracle = getattr(rpca_ref, case.model)
    with warnings.catch_warnings(action="ignore"):
        solution = oracle(case.X, **case.parameters, tol=tol, time_limit=ORACLE_SECONDS)
    return _measured(case, solution, tol, "the oracle")


def _measured(case: Case, solution: Solution, tol: float, source: str) -> Reference:
    problem, rows = case.problem, case.problem.read(case.X)
    certificate, repaired, scale = examine(rows, solution, tol)
    if scale is None:
        raise RuntimeError(f"{source} failed on {case}:\n{certificate}")
    with np.errstate(all="ignore"):
        size = problem.assess(rows, repaired, Arithmetic(False), tol).size
        size *= np.float64(rows.unit) ** problem.degree
    bounds = certificate.lower, certificate.upper, certificate.gap
    return Reference(repaired, *bounds, scale, size, source)
