"""Bad rows and bad cells together: the model that joins LLD and PCP."""

from typing import Any

from certificates import DecompositionSolution, RowCell
from certificates.toolkit import choice

from .solvers.decomposition.driver import decompose
from .solvers.monitor import Callback, Monitor

METHODS = "auto", "admm"


def row_cell(
    X: Any,
    gamma: float | None = None,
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
    """Minimise ‖L‖_* + γ‖C‖₂,₁ + λ‖S‖₁ subject to L + C + S = X: outlying rows and entries.

    The solution holds L as ``low_rank``, its right singular vectors as ``components``, and C + S as
    ``corruption``. Its ``split_corruption()`` gives C and S.

    Args:
        X: n × p, one row an observation. NaN marks a missing entry, which L fills in.
        gamma: γ, useful between 1/√n and 1. With neither weight given, 0.8 √(min(n, p)/n).
        lam: λ, useful between γ/√p, where the model is PCP, and γ, where it is LLD. A weight that
            is not given follows from the other by λ = 2γ/√p.
        method: "admm", or "auto", which may also take interior-point steps.
        tol: the relative duality gap at which to stop.
        max_iter, time_limit: limits on iterations (by default 10,000) and seconds.
        random_state: seeds the partial SVDs.
        warm_start: an earlier solution for data of this shape, with any parameters.
        callback: is given a `Progress` after each iteration, and may return True to stop.

    >>> import numpy as np
    >>> X = np.ones((30, 8))
    >>> X[0], X[2, 3] = [9, -9] * 4, 50
    >>> rows, cells = row_cell(X).split_corruption()
    >>> np.argwhere(abs(cells) > 1).tolist(), np.flatnonzero(abs(rows).max(axis=1) > 1).tolist()
    ([[2, 3]], [0])
    """
    rows = RowCell(1.0, 1.0).read(X)  # the defaults need the shape
    problem = RowCell.with_defaults(*rows.shape, gamma, lam)
    method = choice("method", method, METHODS)
    monitor = Monitor(
        problem, rows, method, tol=tol, max_iter=max_iter, time_limit=time_limit, callback=callback
    )
    return decompose(problem, monitor, random_state, warm_start)
