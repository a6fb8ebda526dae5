"""Low rank plus block sparse as a semidefinite program (Tang and Nehorai 2011)."""

from typing import Any

import cvxpy as cp

from certificates import BlockSparse, DecompositionSolution
from certificates.toolkit import Array, Penalty

from .solving.decomposition import decompose, nuclear_norm, row_sum, split
from .solving.oracle import Oracle


def program(X: Array, observed: Any, penalty: Penalty) -> Any:
    """Minimise ‖L‖_* + a‖L‖₂,₁ + b‖C‖₂,₁ subject to L + C = X."""
    L, C, fit = split(X, observed, eta=0.0)
    copy = cp.Variable(X.shape)  # of L, so that the nuclear norm has a dual of its own
    nuclear, cones = nuclear_norm(copy, X)
    objective = nuclear + penalty.a * row_sum(L) + penalty.b * row_sum(C)
    return cp.Problem(cp.Minimize(objective), [*fit, copy == L, *cones])


def block_sparse(
    X: Any,
    kappa: float = 1.1,
    lam: float = 0.61,
    *,
    tol: float = 1e-6,
    time_limit: float | None = None,
    solver: str | None = None,
) -> DecompositionSolution:
    """Minimise ‖L‖_* + κ(1 − λ)‖L‖₂,₁ + κλ‖X − L‖₂,₁, so that L is zero on the outlying rows.

    ``X`` is n × p. The paper's ``kappa`` and ``lam`` suit a rank of up to about 0.04 n; raise
    ``lam`` for more. The other arguments are those of `reaper`.

    >>> solution = block_sparse([[1, 0]] * 30 + [[0, 9]])
    >>> print(solution.status, abs(solution.corruption[30].round(3)))
    optimal [0. 9.]
    """
    return decompose(BlockSparse(kappa, lam), X, program, Oracle(tol, time_limit, solver))
