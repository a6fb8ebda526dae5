"""The low-rank plus block-sparse decomposition of Tang and Nehorai (2011)."""

from typing import Any

from certificates import BlockSparse, DecompositionSolution
from certificates.toolkit import choice

from .solvers.decomposition.driver import decompose
from .solvers.monitor import Callback, Monitor

METHODS = "auto", "admm", "alm-dr"


def block_sparse(
    X: Any,
    kappa: float = 1.1,
    lam: float = 0.61,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
    warm_start: DecompositionSolution | None = None,
    callback: Callback | None = None,
) -> DecompositionSolution:
    """Minimise ‖L‖_* + κ(1 − λ)‖L‖₂,₁ + κλ‖X − L‖₂,₁, so that L is zero on the outlying rows.

    ‖L‖_* is the sum of singular values and ‖·‖₂,₁ the sum of row norms. The solution holds L as
    ``low_rank``, its right singular vectors as ``components``, and X − L as ``corruption``.

    Args:
        X: n × p, one row an observation.
        kappa, lam: κ and λ. The paper's values suit a rank of up to about 0.04 n; raise λ for more.
        method: "admm", the paper's "alm-dr", or "auto", which may take interior-point steps.
        tol: the relative duality gap at which to stop.
        max_iter, time_limit: limits on iterations (by default 10,000) and seconds.
        random_state: seeds the partial SVDs.
        warm_start: an earlier solution for data of this shape, with any parameters.
        callback: is given a `Progress` after each iteration, and may return True to stop.

    >>> X = [[1.0, 0.0]] * 30 + [[0.0, 9.0]]
    >>> solution = block_sparse(X)
    >>> solution.status.value, solution.corruption[30].round(3).tolist()
    ('optimal', [0.0, 9.0])
    """
    problem = BlockSparse(kappa, lam)
    rows = problem.read(X)
    method = choice("method", method, METHODS)
    monitor = Monitor(
        problem, rows, method, tol=tol, max_iter=max_iter, time_limit=time_limit, callback=callback
    )
    return decompose(problem, monitor, random_state, warm_start)
