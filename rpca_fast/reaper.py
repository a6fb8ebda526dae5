"""REAPER and rREAPER: the entry points."""

from typing import Any

from certificates import REAPER, RREAPER, SubspaceSolution
from certificates.toolkit import SubspaceProblem, choice

from .numerics.threads import cores_for
from .solvers import irls, primal_dual
from .solvers.monitor import Callback, Monitor, generator

METHODS = "auto", "irls", "primal-dual"
_MAX_ITER = {"irls": 5_000, "primal-dual": 10_000}


def reaper(
    X: Any,
    n_components: int,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
    warm_start: SubspaceSolution | None = None,
    callback: Callback | None = None,
) -> SubspaceSolution:
    """Minimise Σ‖xᵢ − Pxᵢ‖ over 0 ⪯ P ⪯ I with tr P = ``n_components`` (Lerman et al. 2015).

    ``X`` is n × p and is not centred here; it may be sparse, memory-mapped or a Dask array.
    ``method`` is ``"irls"`` (the choice of ``"auto"``) or the matrix-free ``"primal-dual"``.
    The solver stops when the certified relative gap is within ``tol``, or else warns after
    ``max_iter`` iterations or ``time_limit`` seconds. ``warm_start`` is an earlier solution.
    ``callback`` gets a `Progress` at each look at the gap, and may return True to stop.

    >>> solution = reaper([[1, 0], [2, 0], [-3, 0], [1, 1]], n_components=1)
    >>> print(solution.status, abs(solution.components.round(3)))
    optimal [[1. 0.]]
    """
    limits = tol, max_iter, time_limit, callback
    return _solve(REAPER(n_components), X, method, random_state, warm_start, *limits)


def rreaper(
    X: Any,
    n_components: int,
    alpha: float,
    *,
    loss: str = "l21",
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
    warm_start: SubspaceSolution | None = None,
    callback: Callback | None = None,
) -> SubspaceSolution:
    """Minimise Σ‖xᵢ − Pxᵢ‖ + α tr P over 0 ⪯ P ⪯ I, tr P ≤ d (Beinert and Steidl 2021).

    ``n_components`` is d, an upper bound on the dimension. ``alpha``, in the units of ``X``, is the
    price of one dimension. ``loss="frobenius"`` takes ‖X − XP‖_F as the data term, which is not
    robust. The other arguments are those of `reaper`.

    >>> len(rreaper([[1, 0], [2, 0], [-3, 0], [1, 1]], n_components=2, alpha=2).components)
    1
    """
    limits = tol, max_iter, time_limit, callback
    return _solve(RREAPER(n_components, alpha, loss), X, method, random_state, warm_start, *limits)


def _solve(
    problem: SubspaceProblem,
    X: Any,
    method: str,
    random_state: Any,
    warm_start: Any,
    tol: float,
    max_iter: int | None,
    time_limit: float | None,
    callback: Callback | None,
) -> SubspaceSolution:
    method = "irls" if choice("method", method, METHODS) == "auto" else method
    max_iter = _MAX_ITER[method] if max_iter is None else max_iter
    monitor = Monitor(
        problem, X, method, tol=tol, max_iter=max_iter, time_limit=time_limit, callback=callback
    )
    if method == "primal-dual" and monitor.rows.streamed:
        n, p = monitor.rows.shape
        raise ValueError(
            f'"primal-dual" holds dense {n} × {p} matrices of {8 * n * p / 1e9:.3g} GB each; '
            'use method="irls", which reads the rows in blocks'
        )
    solve = irls.solve if method == "irls" else primal_dual.solve
    with cores_for(*monitor.rows.shape, in_passes=method == "irls"):
        start, rng = monitor.warm(warm_start), generator(random_state)
        if start is not None and start.problem == problem and monitor.accepts(start):
            return monitor.finish()
        return solve(monitor, start, rng)
