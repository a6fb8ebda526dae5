"""REAPER (Lerman, McCoy, Tropp and Zhang 2015) and rREAPER (Beinert and Steidl 2021).

    minimise ‖X − XP‖₂,₁ + α tr P   over   0 ⪯ P ⪯ I,  tr P ≤ d        (REAPER: α = 0, tr P = d)

This file bounds the optimum from above by a feasible P; `lower_bound` bounds it from below.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from certificates.arithmetic.linalg import signs, svd
from certificates.arithmetic.rounding import Arithmetic, largest
from certificates.data.validation import Array, choice, count, real
from certificates.rows import Rows
from certificates.solution import (
    FEASIBILITY,
    Assessment,
    Check,
    Malformed,
    Problem,
    Solution,
    gap_scale,
    require_shape,
)

from .eigenvalue_sum import Target
from .lower_bound import Projector, Terms, lower_bound, pair


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SubspaceSolution(Solution):
    """P = ``basis.T @ diag(eigenvalues) @ basis``, with orthonormal rows and falling eigenvalues.

    ``dual`` is Y (n × p). To save memory it may instead be, for wide data, the n × n matrix A with
    Y = AX; or None, when row i of Y is rᵢ/max(‖rᵢ‖, ``smoothing``) for the residual rᵢ = xᵢ − Pxᵢ
    (Frobenius loss: Y is R/max(‖R‖_F, ``smoothing``)).
    """

    problem: "SubspaceProblem"
    basis: Array
    eigenvalues: Array
    dual: Array | None = None
    smoothing: float = 0.0

    @property
    def components(self) -> Array:
        """P rounded to a subspace: its top d eigenvectors; for rREAPER, those of them above ½."""
        d = self.problem.n_components
        kept = d if self.problem.terms.exact_trace else min(d, int((self.eigenvalues >= 0.5).sum()))
        return self.basis[:kept]


@dataclass(frozen=True)
class SubspaceProblem(Problem[SubspaceSolution]):
    """What REAPER and rREAPER share."""

    n_components: int

    solution_type = SubspaceSolution

    @property
    @abstractmethod
    def terms(self) -> Terms:
        """This model as a case of the general problem, in the caller's units."""

    @property
    def streams(self) -> bool:
        return True

    def working_terms(self, rows: Rows) -> Terms:
        """The same in the working units of ``rows``, with d at most p."""
        d, alpha = min(self.n_components, rows.shape[1]), self.terms.alpha / rows.unit
        return self.terms._replace(d=d, alpha=alpha)

    def assess(
        self, rows: Rows, solution: SubspaceSolution, arithmetic: Arithmetic, tol: float
    ) -> Assessment[SubspaceSolution]:
        n, p = rows.shape
        r = np.size(solution.eigenvalues)
        require_shape("eigenvalues", solution.eigenvalues, (r,))
        require_shape("basis", solution.basis, (r, p))
        if solution.dual is not None:
            require_shape("dual", solution.dual, (n, p), (n, n) if rows.wide else (n, p))
        if r > p or not solution.smoothing >= 0:
            raise Malformed("the basis has more rows than X has columns, or smoothing is negative")

        terms = self.working_terms(rows)
        P, defect, infeasibility = _repair(solution, terms, arithmetic)
        pairing = pair(rows, terms, P, solution.dual, solution.smoothing / rows.unit, arithmetic)
        objective, upper = _upper_bound(rows, terms, P, defect, pairing.misfit, arithmetic)
        size = terms.size(rows)
        scale = gap_scale(upper, size)
        target = None if rows.wide else Target(P.basis, upper, tol * scale)
        dual = lower_bound(pairing, terms, target, arithmetic)

        residual_slack = pairing.misfit - dual.on_residuals
        projector_slack = objective - dual.value - residual_slack
        checks = (
            Check("feasibility", infeasibility, FEASIBILITY),
            Check("dual norm", pairing.norm, 1 + tol),
            Check("slackness of residuals", residual_slack / scale, tol),
            Check("slackness of projector", projector_slack / scale, tol),
        )
        repaired = replace(solution, basis=P.basis, eigenvalues=P.values, dual=pairing.repaired)
        return Assessment(objective, dual.lower, upper, size, checks, repaired)


@dataclass(frozen=True)
class REAPER(SubspaceProblem):
    """Minimise ‖X − XP‖₂,₁ over 0 ⪯ P ⪯ I with tr P = min(``n_components``, p)."""

    name = "reaper"

    def __post_init__(self) -> None:
        self._set(n_components=count("n_components", self.n_components))

    @property
    def terms(self) -> Terms:
        return Terms(self.n_components, alpha=0.0, exact_trace=True, frobenius=False)


@dataclass(frozen=True)
class RREAPER(SubspaceProblem):
    """Minimise ‖X − XP‖ + α tr P over 0 ⪯ P ⪯ I with tr P ≤ ``n_components``.

    The norm is the sum of the row norms for ``loss="l21"``, or ``"frobenius"``.
    """

    alpha: float
    loss: str = "l21"

    name = "rreaper"

    def __post_init__(self) -> None:
        self._set(
            n_components=count("n_components", self.n_components),
            alpha=real("alpha", self.alpha),
            loss=choice("loss", self.loss, ("l21", "frobenius")),
        )

    @property
    def terms(self) -> Terms:
        return Terms(self.n_components, self.alpha, False, frobenius=self.loss == "frobenius")

    def triviality(self, rows: Rows, solution: SubspaceSolution) -> str | None:
        if len(solution.components) or rows.sizes.frobenius == 0:
            return None
        if solution.eigenvalues.sum() >= 0.5:
            return (
                f"{self} rounds to no component: P is spread over many directions, none with an "
                "eigenvalue of ½. Raise n_components, or use the leading rows of basis"
            )
        size = self.terms.size(rows)
        return (
            f"{self} gives the trivial answer, no component. alpha is the price of one dimension: "
            f"it is useful from 0 up to the misfit that one direction removes, which is at most "
            f"{size * rows.unit:.3g} here; rpca_fast.alpha_path shows the whole range"
        )


def _repair(
    solution: SubspaceSolution, terms: Terms, arithmetic: Arithmetic
) -> tuple[Projector, float, float]:
    """Return P, feasible up to rounding; its basis's defect; and how infeasible it was."""
    B, given = solution.basis, solution.eigenvalues
    B = B * signs(B)[:, None]
    defect = arithmetic.orthonormality_defect(B)
    skew = np.abs(B @ B.T - np.eye(len(B))).max(initial=0) if defect > 1e-12 else 0.0
    if not skew <= 1e-13:
        U, _, Vt = svd(B)
        B = U @ Vt
        defect = arithmetic.orthonormality_defect(B)
    values = np.clip(given, 0, 1)
    trace = values.sum()
    if trace > terms.d:
        values *= terms.d / trace
    elif terms.exact_trace and trace < terms.d <= len(values):
        values += (1 - values) * (terms.d - trace) / (len(values) - trace)
    shortfall = terms.d - values.sum() if terms.exact_trace else 0.0
    disorder = np.diff(given).max(initial=0)
    infeasibility = largest(skew, np.abs(values - given).max(initial=0), shortfall, disorder)
    return Projector(B, np.clip(values, 0, 1)), defect, infeasibility


def _upper_bound(
    rows: Rows, terms: Terms, P: Projector, defect: float, misfit: float, arithmetic: Arithmetic
) -> tuple[float, float]:
    """The objective at P, and a bound on that of an exactly feasible matrix next to P."""
    (n, p), r = rows.shape, len(P.basis)

    # Making the basis orthonormal and the trace right moves P by at most this, in spectral norm.
    trace = math.fsum(P.values)
    excess = abs(trace - terms.d) if terms.exact_trace else max(trace - terms.d, 0)
    moved = defect * (2 + defect) + excess + arithmetic.error(0) * trace
    rounding = arithmetic.error(p + r) * math.sqrt(r) * (1 + defect) ** 2
    leeway = (moved + rounding) * arithmetic.above(terms.size(rows), n + p)
    price = terms.alpha * trace if trace else 0.0  # α may be infinite in working units
    upper = arithmetic.above(arithmetic.above(misfit, n + p) + leeway + price)
    return misfit + price, upper
