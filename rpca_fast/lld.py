"""The low-leverage decomposition of McCoy and Tropp (2011)."""

from typing import Any

from certificates import LLD
from certificates.toolkit import choice

from .solvers.decomposition.by_multiplier import solve_streamed
from .solvers.decomposition.driver import decompose
from .solvers.monitor import Callback, Monitor

METHODS = "auto", "admm"


def lld(
    X: Any,
    gamma: float | None = None,
    *,
    eta: float = 0.0,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
    warm_start: Any = None,
    callback: Callback | None = None,
) -> Any:
    """Minimise ‖L‖_* + γ‖C‖₂,₁ subject to ‖X − L − C‖_F ≤ η: a low-rank part and outlying rows.

    ‖L‖_* is the sum of singular values and ‖C‖₂,₁ the sum of row norms. The `DecompositionSolution`
    holds L as ``low_rank``, its right singular vectors as ``components``, and C as ``corruption``.
    Streamed data, which may have no η or NaN, gets a `MultiplierSolution`, which has no rows.

    Args:
        X: n × p, one row an observation. NaN marks a missing entry, which L fills in.
        gamma: γ, useful between 1/√n and 1. By default 0.8 √(min(n, p)/n).
        eta: η, how much dense noise to allow, in the units of X.
        method: "admm", or "auto", which may also take Newton or interior-point steps.
        tol: the relative duality gap at which to stop.
        max_iter, time_limit: limits on iterations (by default 10,000) and seconds.
        random_state: seeds the partial SVDs.
        warm_start: an earlier solution for data of this shape, with any parameters.
        callback: is given a `Progress` after each iteration, and may return True to stop.

    >>> X = [[1.0, 0.0], [2.0, 0.0], [-1.0, 0.0], [3.0, 0.0], [0.0, 9.0]]
    >>> solution = lld(X, gamma=0.8)
    >>> solution.status.value, solution.corruption[4].round(3).tolist()
    ('optimal', [0.0, 9.0])
    """
    rows = LLD(1.0).read(X)  # the default γ needs the shape
    problem = LLD(LLD.default_gamma(*rows.shape) if gamma is None else gamma, eta)
    method = choice("method", method, METHODS)
    monitor = Monitor(
        problem, rows, method, tol=tol, max_iter=max_iter, time_limit=time_limit, callback=callback
    )
    if rows.streamed and method == "admm":
        raise ValueError('ADMM holds the data whole: pass a NumPy array, or use method="auto"')
    if rows.streamed:
        return solve_streamed(problem, monitor, warm_start)
    return decompose(problem, monitor, random_state, warm_start)
