"""Robust orthogonal complement PCA: the entry point."""

from typing import Any

from certificates.roc_pca import ROCPCA, ROCSolution
from certificates.validation import choice, count

from .monitor import Callback, Monitor, generator
from .roc import concentration
from .roc.run import Run

_METHODS = {"concentration": concentration.solve}
METHODS = tuple(_METHODS)


def roc_pca(
    X: Any,
    n_components: int,
    n_outliers: int | None = None,
    *,
    eta: float = 1e-3,
    n_starts: int | None = None,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
    warm_start: ROCSolution | None = None,
    callback: Callback | None = None,
) -> ROCSolution:
    """Minimise ½‖XV⊥ − 1μᵀ − S‖² + (η/2)‖S‖² with few non-zero rows in S (She, Li and Wu 2016)."""
    problem = ROCPCA(n_components, n_outliers, eta)
    if choice("method", method, ("auto", *_METHODS)) == "auto":
        method = "concentration"
    n_starts = None if n_starts is None else count("n_starts", n_starts)
    max_iter = 5_000 if max_iter is None else max_iter
    monitor = Monitor(
        problem, X, method, tol=tol, max_iter=max_iter, time_limit=time_limit, callback=callback
    )

    def solve() -> ROCSolution:
        run = Run(problem, monitor, n_starts, monitor.warm(warm_start), generator(random_state))
        return run.solution(_METHODS[method](run))

    with monitor.threads():
        return monitor.finish(solve)
