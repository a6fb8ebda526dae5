"""The global optimum of constrained row-type ROC-PCA (She, Li and Wu 2016), by branch and bound."""

import math
import time
from typing import Any

import numpy as np

from certificates import ROCPCA, ROCSolution, Status
from certificates.toolkit import (
    MOST_ROWS,
    complete,
    conclude,
    real,
    settle,
    svd,
    tolerance,
    unpack,
)

from .solving.branch_and_bound import Search, weighted_pca
from .solving.size_limits import MOST_CELLS, shape_of

# The search gives up after this many nodes, or fewer where each costs more than a 40 × 40 SVD.
MOST_NODES, NODE_WORK = 300_000, 40**3
# Checking a tree takes about as long as growing it, so the search gets this share of the time.
SEARCH_SHARE = 0.5

_LOCAL = "rpca_fast.roc_pca finds a local optimum at any size."
_REMEDIES = {
    Status.TIME_LIMIT: f"Raise time_limit, or lower n_outliers. {_LOCAL}",
    Status.MAX_ITER: f"The search tree is at its size limit: lower n_outliers. {_LOCAL}",
    Status.INACCURATE: "Rounding allows no more here: raise tol, or remove the largest rows.",
}


def roc_pca(
    X: Any,
    n_components: int,
    n_outliers: int,
    *,
    eta: float = 1e-3,
    tol: float = 1e-6,
    time_limit: float | None = None,
    solver: str | None = None,
) -> ROCSolution:
    """Minimise ½‖XV⊥ − 1μᵀ − S‖² + (η/2)‖S‖² globally, with ``n_outliers`` non-zero rows in S.

    The solution carries its search ``tree``, from which `certificates.certify` proves ``lower``
    again. The work grows exponentially with ``n_outliers``. ``X`` may have up to 200 rows, and
    after ``time_limit`` seconds or at most 300,000 nodes (``n_iter``) the search stops with a
    warning and true bounds. ``solver`` is taken like the other oracles', but none is needed.

    >>> X = [[0, 0], [1, 1], [2, 2.1], [3, 3], [4, 4], [2, -3]]
    >>> solution = roc_pca(X, n_components=1, n_outliers=1)
    >>> print(solution.status, solution.outliers)
    optimal [5]
    """
    started = time.monotonic()
    problem, tol = ROCPCA(n_components, n_outliers, eta), tolerance(tol)
    seconds = math.inf if time_limit is None else real("time_limit", time_limit)
    n, p = shape_of(X)
    if n > MOST_ROWS or n * p > MOST_CELLS:
        raise ValueError(
            f"{n:,} × {p:,} data is too large for the oracle rpca_ref.roc_pca, whose limit is "
            f"{MOST_ROWS} rows and {MOST_CELLS:,} cells. {_LOCAL}"
        )
    rows = problem.read(X)
    r, q, omega = problem.n_components, problem.capacity(n, p), problem.rule(rows).ridge_weight

    data = rows.array
    origin = np.median(data, axis=0)
    Y = data - origin
    search = Search(Y @ svd(Y)[2].T if p > n else Y, r, q, omega, tol)
    most_nodes = MOST_NODES * min(NODE_WORK / (n * min(n, p) ** 2), 1)
    stop = Status.INACCURATE
    while stop is Status.INACCURATE and not search.finished:
        search.advance()
        if search.n_nodes >= most_nodes:
            stop = Status.MAX_ITER
        elif time.monotonic() - started >= SEARCH_SHARE * seconds:
            stop = Status.TIME_LIMIT

    inliers = unpack([search.best_inliers], n)
    _, (center,), (V,) = weighted_pca(Y, np.where(inliers, 1.0, omega), r)
    candidate = ROCSolution(
        problem=problem,
        components=complete(V, min(r, p)),
        center=(origin + center) * rows.unit,
        outliers=np.flatnonzero(~inliers),
        tree=np.array(search.tree(), dtype=np.int16),
        n_iter=search.n_nodes,
        method="branch-and-bound",
    )
    return conclude(rows, settle(rows, candidate, tol), stop, _REMEDIES[stop])
