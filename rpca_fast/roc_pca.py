"""Robust orthogonal complement PCA: the entry point."""

from dataclasses import replace
from typing import Any

import numpy as np

from certificates import ROCPCA, ROCSolution
from certificates.toolkit import Rows, choice, count

from .numerics.threads import cores_for
from .solvers.monitor import Callback, Monitor, generator
from .solvers.roc import concentration, stiefel
from .solvers.roc.run import Run

_SOLVERS = {
    "concentration": concentration.solve,
    "stiefel": stiefel.solve,
    "batch": stiefel.solve_in_batches,
}
METHODS = tuple(_SOLVERS)
WIDEST_COMPLEMENT = 2_000  # the Stiefel methods hold and factor square matrices of this order


def roc_pca(
    X: Any,
    n_components: int,
    n_outliers: int | None = None,
    *,
    eta: float = 1e-3,
    kind: str = "row",
    penalty: str | None = None,
    lam: float | None = None,
    order: str = "variance",
    n_starts: int | None = None,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
    warm_start: ROCSolution | None = None,
    callback: Callback | None = None,
) -> ROCSolution:
    """Minimise ½‖XV⊥ − 1μᵀ − S‖² + (η/2)‖S‖² over V⊥, μ and a sparse S (She, Li and Wu 2016).

    V⊥ spans the complement of the ``n_components`` directions. The model fits its own centre.
    S has ``n_outliers`` non-zero rows, or entries for ``kind="element"``. Instead of that count,
    give a ``penalty`` (``"soft"``, ``"hard"``, ``"scad"`` or ``"hard-ridge"``) and its threshold
    ``lam``. ``order`` ranks the components by ``"variance"``, or by ``"sequential"`` fits of rank
    one, which also set aside outliers within the subspace.

    The problem is not convex: the answer is the best of ``n_starts`` local searches, and its status
    is ``"stationary"``, to within ``tol``, with a lower bound of 0. ``method`` is ``"stiefel"``,
    ``"batch"``, or, for a count of rows, the much faster ``"concentration"``, which alone takes
    sparse, memory-mapped and Dask data. The other arguments are those of `reaper`.

    >>> X = [[0, 0], [1, 1], [2, 2.1], [3, 3], [4, 4], [2, -3]]
    >>> solution = roc_pca(X, n_components=1, n_outliers=1)
    >>> print(solution.status, solution.outliers, solution.components.round(2))
    stationary [5] [[0.71 0.71]]
    """
    problem = ROCPCA(n_components, n_outliers, eta, kind, penalty, lam)
    method = _method(problem, method)
    sequential = choice("order", order, ("variance", "sequential")) == "sequential"
    n_starts = None if n_starts is None else count("n_starts", n_starts)
    rows = Rows.of(X)
    if rows.streamed and (method != "concentration" or sequential):
        raise _needs_array(
            *rows.shape, 'order="sequential"' if sequential else f'method="{method}"'
        )
    monitor = Monitor(
        problem, rows, method, tol=tol, max_iter=max_iter, time_limit=time_limit, callback=callback
    )
    if method != "concentration":
        _require_narrow(problem, *rows.shape)
    start, rng = monitor.warm(warm_start), generator(random_state)

    def solve() -> ROCSolution:
        run = Run(problem, monitor, n_starts, start, rng)
        solution = run.solution(_SOLVERS[method](run))
        return _order_sequentially(rows, solution, rng) if sequential else solution

    with cores_for(*monitor.rows.shape, in_passes=False):
        return monitor.finish(solve)


def _method(problem: ROCPCA, method: str) -> str:
    if choice("method", method, ("auto", *METHODS)) == "auto":
        return "concentration" if problem.trims_rows else "stiefel"
    if method == "concentration" and not problem.trims_rows:
        raise ValueError(
            '"concentration" needs kind="row" and n_outliers; use "stiefel" or "batch" for '
            "element type and for penalties"
        )
    return method


def _needs_array(n: int, p: int, what: str) -> ValueError:
    return ValueError(
        f"roc_pca with {what} holds several dense {n} × {p} matrices of {8 * n * p / 1e9:.3g} "
        "GB each, so it does not take sparse, Dask or large memory-mapped data. Pass a NumPy "
        'array, or use method="concentration" with kind="row" and n_outliers, or reaper, '
        "rreaper or mdr, which read the rows in blocks"
    )


def _require_narrow(problem: ROCPCA, n: int, p: int) -> None:
    if (k := min(n, p) if problem.kind == "row" else p) > WIDEST_COMPLEMENT:
        raise ValueError(
            f"this form of roc_pca holds the whole complement V⊥, in {k} × {k} matrices of "
            f"{8 * k * k / 1e9:.3g} GB each; the limit is {WIDEST_COMPLEMENT}. "
            'method="concentration", with kind="row" and n_outliers, needs no V⊥'
        )


def _order_sequentially(rows: Rows, solution: ROCSolution, rng: np.random.Generator) -> ROCSolution:
    """Section 2.3: fit one direction to the scores, remove it, and repeat. The span is kept."""
    left, found = solution.components, []
    scores = (rows.array - solution.center / rows.unit) @ left.T
    problem = ROCPCA(1, min(len(solution.outliers), len(scores) // 2), solution.problem.eta)
    while len(left) > 1:
        monitor = Monitor(
            problem, scores, "", tol=1e-6, max_iter=1_000, time_limit=None, callback=None
        )
        run = Run(problem, monitor, None, None, rng)
        v = run.solution(concentration.solve(run)).components
        frame = np.linalg.qr(v.T, mode="complete")[0].T
        found.append(frame[0] @ left)
        left, scores = frame[1:] @ left, scores @ frame[1:].T
    return replace(solution, components=np.vstack([*found, left]))
