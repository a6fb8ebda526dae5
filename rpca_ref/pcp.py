"""Principal component pursuit as a semidefinite program (Candès, Li, Ma and Wright 2011)."""

from typing import Any

import cvxpy as cp

from certificates import PCP, DecompositionSolution
from certificates.toolkit import Array, Penalty

from .solving.decomposition import decompose, nuclear_norm, split
from .solving.oracle import Oracle
from .solving.size_limits import shape_of


def program(X: Array, observed: Any, penalty: Penalty) -> Any:
    """Minimise ‖L‖_* + λ‖S‖₁ subject to L + S = X on the observed cells."""
    lam = penalty.b
    L, S, fit = split(X, observed, eta=0.0)
    nuclear, cones = nuclear_norm(L, X)
    return cp.Problem(cp.Minimize(nuclear + lam * cp.sum(cp.abs(S))), [*fit, *cones])


def pcp(
    X: Any,
    lam: float | None = None,
    *,
    tol: float = 1e-6,
    time_limit: float | None = None,
    solver: str | None = None,
) -> DecompositionSolution:
    """Minimise ‖L‖_* + λ‖S‖₁ subject to L + S = X: a low-rank part and outlying entries.

    ``X`` is n × p; NaN marks a missing entry, which L fills in. ``lam`` is by default
    1/√max(n, p). The other arguments are those of `reaper`.

    >>> import numpy as np
    >>> X = np.ones((8, 6))
    >>> X[2, 3] = 50.0
    >>> solution = pcp(X)
    >>> print(solution.status, solution.corruption[2, 3].round(3))
    optimal 49.0
    """
    problem = PCP(PCP.default_lam(*shape_of(X)) if lam is None else lam)
    return decompose(problem, X, program, Oracle(tol, time_limit, solver))
