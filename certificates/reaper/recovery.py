"""How far an answer to REAPER or rREAPER can be from a given subspace L.

This is Theorem 2 of Beinert and Steidl (2021), extended to answers that are ε short of optimal.
With Π the projector on L, k its dimension, R = ‖X − XΠ‖₂,₁, and γ = permeance/√(8k), their proof
gives for any feasible P whose objective is at most that of Π plus ε

    γ ‖P − Π‖_* ≤ 3R + ε + |α − γ| |tr P − k|.

The last factor is at most ‖P − Π‖_*, at most d, and zero for REAPER with k = d. Rounding P to the
nearest projector at most doubles the distance. The proof holds for any smaller permeance too, and
since |⟨u, z⟩| ≥ ⟨u, z⟩²/‖z‖ for unit u, the least eigenvalue of Σ zᵢzᵢᵀ/‖zᵢ‖ on L is one.
"""

import math
from typing import Any

import numpy as np

from certificates.arithmetic.linalg import svd
from certificates.arithmetic.rounding import RIGOROUS, row_norms
from certificates.data.sums import Sums
from certificates.data.validation import Array, as_matrix, real
from certificates.solution import FEASIBILITY, Check, gap_scale

from . import SubspaceProblem, SubspaceSolution

__all__ = ["check_recovery", "recovery_bound"]


def recovery_bound(X: Any, problem: SubspaceProblem, subspace: Any, *, gap: float = 0.0) -> float:
    """Bound ‖Π̂ − Π‖_* for the rounded answer Π̂ of any solution within the relative ``gap``.

    Π projects on the span of the rows of ``subspace``: at most ``n_components`` of them, and for
    REAPER exactly so many. The bound is infinite where the data does not cover the subspace.

    >>> from certificates import REAPER
    >>> X = [[1.0, 0.0]] * 1000 + [[0.0, 1.0]]
    >>> round(recovery_bound(X, REAPER(1), [[1.0, 0.0]]), 3)
    0.017
    """
    if not isinstance(problem, SubspaceProblem) or problem.terms.frobenius:
        raise ValueError(f"the recovery bound is for REAPER and robust rREAPER, not {problem}")
    rows, gap = problem.read(X), real("gap", gap)
    (n, p), (d, alpha, exact_trace, _) = rows.shape, problem.working_terms(rows)
    B = _basis(subspace, p)
    k = len(B)
    if k > d or (exact_trace and k < d):
        wanted = "exactly" if exact_trace else "at most"
        raise ValueError(f"subspace must have {wanted} {d} rows for {problem}, not {k}")

    def sums(X: Array, _: slice) -> Sums:
        Z = X @ B.T
        weighted = Z / (row_norms(Z) + 2.0**-300)[:, None]
        return float(row_norms(X - Z @ B).sum()), weighted.T @ Z

    distance, cover = rows.fold(sums)
    rounding = RIGOROUS.error(n + 4 * p) * k * rows.sizes.row_sum
    R: float = distance + rounding
    gamma = (float(np.linalg.eigvalsh(cover)[0]) - rounding) / math.sqrt(8 * k)
    if gap >= 1 or gamma <= 0:
        return math.inf
    # Π does no better than the optimum, so the answer's objective is at most that of Π/(1 − gap).
    slack = 3 * R + (gap and gap * gap_scale((R + alpha * k) / (1 - gap), rows.sizes.row_sum))
    if exact_trace:
        return 2 * slack / gamma
    margin = min(alpha, 2 * gamma - alpha)  # γ − |α − γ|, without cancellation
    first = slack / margin if margin > 0 else math.inf
    return 2 * min(first, (slack + d * abs(alpha - gamma)) / gamma)


def check_recovery(X: Any, solution: SubspaceSolution, subspace: Any) -> Check:
    """Hold ``solution.components`` to the `recovery_bound` for the gap that the solution states.

    The check's value is their distance from ``subspace``: the nuclear norm of the difference of
    the two projectors. If it fails, the solution is not as near optimal as it says.

    >>> import rpca_fast
    >>> X = [[1.0, 0.0]] * 1000 + [[0.0, 1.0]]
    >>> check_recovery(X, rpca_fast.reaper(X, 1), [[1.0, 0.0]]).passed
    True
    """
    if not isinstance(solution, SubspaceSolution):
        raise TypeError(f"check_recovery takes a SubspaceSolution, not {type(solution).__name__}")
    bound = recovery_bound(X, solution.problem, subspace, gap=min(solution.gap, 1.0))
    found, true = solution.components, _basis(subspace, solution.components.shape[1])
    # Both projectors act within the joint span, so its few coordinates are enough.
    F, T = np.hsplit(np.linalg.qr(np.vstack([found, true]).T, mode="r"), [len(found)])
    error = float(np.abs(np.linalg.eigvalsh(F @ F.T - T @ T.T)).sum())
    vacuous = bound >= solution.problem.n_components + len(true)
    note = "any subspace is within this bound" if vacuous else ""
    return Check("recovery", error, bound + FEASIBILITY, note)


def _basis(subspace: Any, p: int) -> Array:
    """Orthonormal rows with the same span."""
    rows = as_matrix(subspace, "subspace")
    if rows.shape[1] != p or not np.isfinite(rows).all():
        raise ValueError(f"subspace must hold finite rows of length {p}, one for each direction")
    _, s, B = svd(rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 5e-324))
    if len(rows) > p or not s[-1] > 1e-6 * s[0]:
        raise ValueError("the rows of subspace must be linearly independent")
    return B
