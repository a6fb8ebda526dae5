"""The low-leverage decomposition as a semidefinite program (McCoy and Tropp 2011)."""

from typing import Any

import cvxpy as cp

from certificates import LLD, DecompositionSolution
from certificates.toolkit import Array, Penalty

from .solving.decomposition import decompose, nuclear_norm, row_sum, split
from .solving.oracle import Oracle
from .solving.size_limits import shape_of


def program(X: Array, observed: Any, penalty: Penalty) -> Any:
    """Minimise ‖L‖_* + γ‖C‖₂,₁ subject to ‖X − L − C‖_F ≤ η on the observed cells."""
    gamma = penalty.b
    L, C, fit = split(X, observed, penalty.eta)
    nuclear, cones = nuclear_norm(L, X)
    return cp.Problem(cp.Minimize(nuclear + gamma * row_sum(C)), [*fit, *cones])


def lld(
    X: Any,
    gamma: float | None = None,
    *,
    eta: float = 0.0,
    tol: float = 1e-6,
    time_limit: float | None = None,
    solver: str | None = None,
) -> DecompositionSolution:
    """Minimise ‖L‖_* + γ‖C‖₂,₁ subject to ‖X − L − C‖_F ≤ η: a low-rank part and outlying rows.

    ``X`` is n × p; NaN marks a missing entry, which L fills in. ``gamma`` is useful between 1/√n
    and 1, and by default 0.8 √(min(n, p)/n). ``eta`` is the dense noise allowed, in the units of
    ``X``. The other arguments are those of `reaper`.

    >>> solution = lld([[1, 0], [2, 0], [-1, 0], [3, 0], [0, 9]], gamma=0.8)
    >>> print(solution.status, abs(solution.corruption[4].round(3)))
    optimal [0. 9.]
    """
    problem = LLD(LLD.default_gamma(*shape_of(X)) if gamma is None else gamma, eta)
    return decompose(problem, X, program, Oracle(tol, time_limit, solver))
