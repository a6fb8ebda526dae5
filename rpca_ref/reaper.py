"""REAPER and rREAPER as semidefinite programs (Beinert and Steidl 2021)."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from certificates import REAPER, RREAPER, SubspaceSolution
from certificates.toolkit import (
    GAP_FLOOR,
    Array,
    SubspaceProblem,
    Terms,
    complete,
    feasible_spectrum,
)

from .solving.conic import multiplier, value
from .solving.oracle import Oracle
from .solving.rescaling import Frame
from .solving.size_limits import require_small, shape_of


def program(X: Array, terms: Terms, P: Any, headroom: Any) -> Any:
    """Minimise ‖X − XP‖ + α tr P over 0 ⪯ P ⪯ I with tr P ≤ d, or = d. Y is the first dual.

    ``P`` is a symmetric expression, and ``headroom`` is I − P or is congruent to it.
    """
    R = cp.Variable(X.shape, name="residuals")
    loss = cp.norm(R, "fro") if terms.frobenius else cp.sum(cp.norm(R, axis=1))
    trace, d = cp.trace(P), min(terms.d, X.shape[1])
    budget = trace == d if terms.exact_trace else trace <= d
    constraints = [R + X @ P == X, P >> 0, headroom >> 0, budget]
    return cp.Problem(cp.Minimize(loss + terms.alpha * trace), constraints)


def reaper(
    X: Any,
    n_components: int,
    *,
    tol: float = 1e-6,
    time_limit: float | None = None,
    solver: str | None = None,
) -> SubspaceSolution:
    """Minimise Σ‖xᵢ − Pxᵢ‖ over 0 ⪯ P ⪯ I with tr P = ``n_components`` (Lerman et al. 2015).

    Args:
        X: n × p, one row an observation. It is not centred here.
        n_components: the dimension d. ``components`` holds the top d eigenvectors of P.
        tol: the certified relative gap to reach.
        time_limit: seconds, after which the best answer so far is returned with a warning.
        solver: an installed CVXPY solver, to be used alone. By default SCS, with Clarabel
            to finish a small problem on which SCS stalls.

    >>> solution = reaper([[1, 0], [2, 0], [-3, 0], [1, 1]], n_components=1)
    >>> print(solution.status, abs(solution.components.round(3)))
    optimal [[1. 0.]]
    """
    return _solve(REAPER(n_components), X, Oracle(tol, time_limit, solver))


def rreaper(
    X: Any,
    n_components: int,
    alpha: float,
    *,
    loss: str = "l21",
    tol: float = 1e-6,
    time_limit: float | None = None,
    solver: str | None = None,
) -> SubspaceSolution:
    """Minimise Σ‖xᵢ − Pxᵢ‖ + α tr P over 0 ⪯ P ⪯ I, tr P ≤ d (Beinert and Steidl 2021).

    ``n_components`` is d, an upper bound on the dimension. ``alpha``, in the units of ``X``, is the
    price of one dimension. ``loss="frobenius"`` takes ‖X − XP‖_F as the data term. The other
    arguments are those of `reaper`.

    >>> len(rreaper([[1, 0], [2, 0], [-3, 0], [1, 1]], n_components=2, alpha=2).components)
    1
    """
    return _solve(RREAPER(n_components, alpha, loss), X, Oracle(tol, time_limit, solver))


def _solve(problem: SubspaceProblem, X: Any, oracle: Oracle) -> SubspaceSolution:
    require_small(problem.name, shape_of(X), rotates=True)
    rows = problem.read(X)
    frame, terms = Frame(rows.array, rotate=True), problem.working_terms(rows)
    sdp, P = _scaled_program(frame, terms)

    def readings() -> Iterator[SubspaceSolution]:
        spectrum, vectors = np.linalg.eigh(value(P))
        basis = frame.lift(vectors.T[::-1])
        if terms.exact_trace:  # wide data may leave trace to spend outside its row space
            basis = complete(basis, terms.d)
        spectrum = np.append(spectrum[::-1], np.ones(len(basis) - len(spectrum)))
        Y = frame.lift(multiplier(sdp.constraints[0]))
        for snap in (1e-6, 0.0):
            values = feasible_spectrum(spectrum, terms, snap)
            kept = values > 0
            yield SubspaceSolution(
                problem=problem, basis=basis[kept], eigenvalues=values[kept], dual=Y
            )

    return oracle.finish(rows, oracle.solve(rows, sdp, readings))


def _scaled_program(frame: Frame, terms: Terms) -> tuple[Any, Any]:
    """The program and its P, in units where the optimum and the unknowns are all about 1.

    Where the optimum is far below the size of the data, P must be very near 1 along the principal
    axes that hold the data. So the unknown is I − P, magnified along those axes.
    """
    X, k = frame.data, frame.data.shape[1]
    # What ordinary PCA costs at each rank is within a factor of √n of the best.
    tails = np.sqrt(np.cumsum(X[:, ::-1] ** 2, axis=1))[:, ::-1]
    losses = np.array([*map(terms.loss, tails.T), 0.0])
    size = losses[0] or 1.0
    # Once α exceeds the loss of P = 0, that is the answer, and a larger α changes nothing.
    alpha = min(terms.alpha / frame.scale, 2 * size) if frame.scale else float(terms.alpha > 0)
    estimate = max((losses + alpha * np.arange(k + 1))[: terms.d + 1].min(), GAP_FLOOR * size)
    along_axes = np.array([terms.loss(np.abs(column)) for column in X.T])
    play = np.sqrt(estimate / np.maximum(along_axes, estimate))

    headroom = cp.Variable((k, k), symmetric=True)
    P = np.eye(k) - cp.multiply(np.outer(play, play), headroom)
    zoom = size / estimate
    return program(X * zoom, terms._replace(alpha=alpha * zoom), P, headroom), P
