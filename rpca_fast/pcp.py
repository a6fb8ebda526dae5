"""Principal component pursuit (Candès, Li, Ma and Wright 2011)."""

from typing import Any

from certificates import PCP, DecompositionSolution
from certificates.toolkit import choice

from .solvers.decomposition.driver import decompose
from .solvers.monitor import Callback, Monitor

METHODS = "auto", "admm"


def pcp(
    X: Any,
    lam: float | None = None,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
    warm_start: DecompositionSolution | None = None,
    callback: Callback | None = None,
) -> DecompositionSolution:
    """Minimise ‖L‖_* + λ‖S‖₁ subject to L + S = X: a low-rank part and outlying entries.

    ‖L‖_* is the sum of singular values and ‖S‖₁ the sum of absolute values. The solution holds L
    as ``low_rank``, its right singular vectors as ``components``, and S as ``corruption``.

    Args:
        X: n × p, one row an observation. NaN marks a missing entry, which L fills in.
        lam: λ, by default 1/√max(n, p).
        method: "admm", or "auto", which may also take Newton or interior-point steps.
        tol: the relative duality gap at which to stop.
        max_iter, time_limit: limits on iterations (by default 10,000) and seconds.
        random_state: seeds the partial SVDs.
        warm_start: an earlier solution for data of this shape, with any parameters.
        callback: is given a `Progress` after each iteration, and may return True to stop.

    >>> import numpy as np
    >>> X = np.ones((8, 6))
    >>> X[2, 3] = 50.0
    >>> solution = pcp(X)
    >>> solution.status.value, round(float(solution.corruption[2, 3]), 3)
    ('optimal', 49.0)
    """
    rows = PCP(1.0).read(X)  # the default λ needs the shape
    problem = PCP(PCP.default_lam(*rows.shape) if lam is None else lam)
    method = choice("method", method, METHODS)
    monitor = Monitor(
        problem, rows, method, tol=tol, max_iter=max_iter, time_limit=time_limit, callback=callback
    )
    return decompose(problem, monitor, random_state, warm_start)
