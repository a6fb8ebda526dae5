"""Bad rows and bad cells together, as a semidefinite program."""

from typing import Any

import cvxpy as cp

from certificates import DecompositionSolution, RowCell
from certificates.toolkit import Array, Penalty

from .solving.decomposition import decompose, nuclear_norm, row_sum, split
from .solving.oracle import Oracle
from .solving.size_limits import shape_of


def program(X: Array, observed: Any, penalty: Penalty) -> Any:
    """Minimise ‖L‖_* + γ‖C‖₂,₁ + λ‖S‖₁ subject to L + C + S = X on the observed cells."""
    gamma, lam = penalty.b, penalty.cap
    L, corruption, fit = split(X, observed, eta=0.0)
    S = cp.Variable(X.shape, name="cells")
    nuclear, cones = nuclear_norm(L, X)
    objective = nuclear + gamma * row_sum(corruption - S) + lam * cp.sum(cp.abs(S))
    return cp.Problem(cp.Minimize(objective), [*fit, *cones])


def row_cell(
    X: Any,
    gamma: float | None = None,
    lam: float | None = None,
    *,
    tol: float = 1e-6,
    time_limit: float | None = None,
    solver: str | None = None,
) -> DecompositionSolution:
    """Minimise ‖L‖_* + γ‖C‖₂,₁ + λ‖S‖₁ subject to L + C + S = X: outlying rows and entries.

    ``X`` is n × p; NaN marks a missing entry, which L fills in. A weight that is not given follows
    from the other by λ = 2γ/√p; with neither, γ is 0.8 √(min(n, p)/n). The other arguments are
    those of `reaper`.

    >>> import numpy as np
    >>> X = np.ones((16, 6))
    >>> X[0], X[2, 3] = [9, -9] * 3, 50
    >>> solution = row_cell(X)
    >>> print(solution.status, np.argwhere(abs(solution.split_corruption()[1]) > 1).tolist())
    optimal [[2, 3]]
    """
    problem = RowCell.with_defaults(*shape_of(X), gamma, lam)
    return decompose(problem, X, program, Oracle(tol, time_limit, solver))
