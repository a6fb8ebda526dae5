"""Maximum mean absolute deviation rounding: relax, round, deflate (McCoy and Tropp 2011)."""

import math
from typing import Any

import numpy as np

from certificates import MDR, MDRSolution
from certificates.toolkit import TRIALS, Array, Rows, Sums, choice, complete, count, row_norms

from .numerics.row_space import GramSpace, RowSpace
from .numerics.sparse_pass import Block, linear_pass
from .numerics.threads import cores_for
from .solvers.burer_monteiro import Complement, relax
from .solvers.monitor import Callback, Monitor, generator

METHODS = "auto", "burer-monteiro"
MANY_CELLS, SHORTLIST = 2**20, 8  # on data this large, so many trials are evaluated in full


def mdr(
    X: Any,
    *,
    n_components: int = 1,
    n_trials: int = TRIALS,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
    warm_start: MDRSolution | None = None,
    callback: Callback | None = None,
) -> MDRSolution:
    """Find a unit v with ‖Xv‖₁ near its maximum, through α² = max ⟨XXᵀ, Z⟩, Z ⪰ 0, diag Z = 1.

    The relaxation is solved by ``"burer-monteiro"``, and rounded to the best of ``n_trials`` random
    directions; `certificates.rounding_trials` gives that number for a stated guarantee. The bounds
    are on α, and ``ratio`` = ‖Xv‖₁/``upper``. Each further component repeats this without the
    earlier ones. The other arguments are those of `reaper`.

    >>> solution = mdr([[1, 0], [2, 0], [-3, 0], [0, 0]])
    >>> print(round(solution.objective, 6), round(solution.ratio, 6))
    6.0 1.0
    """
    choice("method", method, METHODS)
    problem, n_trials = MDR(n_components), count("n_trials", n_trials)
    max_iter = 20_000 * problem.n_components if max_iter is None else max_iter
    monitor = Monitor(
        problem,
        X,
        "burer-monteiro",
        tol=tol,
        max_iter=max_iter,
        time_limit=time_limit,
        callback=callback,
    )
    with cores_for(*monitor.rows.shape, in_passes=False):
        start, rng = monitor.warm(warm_start), generator(random_state)
        return monitor.finish(lambda: _solve(monitor, problem, n_trials, start, rng))


def _solve(
    monitor: Monitor[MDRSolution],
    problem: MDR,
    n_trials: int,
    start: MDRSolution | None,
    rng: np.random.Generator,
) -> MDRSolution:
    given = rows = monitor.rows
    m, space = min(problem.n_components, given.shape[1]), None
    if given.wide:  # later components may lie where the Gram matrix is blind
        space = GramSpace(given) if m == 1 else RowSpace(given)
        rows = given.rotated(space.coordinates)
    lift = (lambda A: A) if space is None else space.lift
    guesses = [V.T if space is None else space.project(V.T) for V in _guesses(start, given)]

    complement, projections, directions = Complement(rows.shape[1]), [], []
    for j in range(min(m, rows.shape[1])):
        V = relax(monitor, rows, complement, guesses[j].T if j < len(guesses) else None, rng)
        v = _round(rows, complement, V, n_trials, rng)
        projections.append(complement.outward(V))
        directions.append(complement.outward(v[:, None])[:, 0])
        complement.remove(v)

    factor = dual = stacked = None
    if not rows.streamed:
        factor = rows.array @ projections[0]
        dual = row_norms(factor)
        np.divide(factor, dual[:, None], out=factor, where=dual[:, None] > 0)
    if rows.streamed or m > 1:
        stacked = np.zeros((m, given.shape[1], max(V.shape[1] for V in projections)))
        for V, slot in zip(projections, stacked, strict=False):
            slot[:, : V.shape[1]] = lift(V.T).T
    components = complete(lift(np.array(directions)), m)
    return MDRSolution(
        problem=problem, components=components, factor=factor, dual=dual, projections=stacked
    )


def _guesses(start: MDRSolution | None, rows: Rows) -> list[Array]:
    """The p × k matrices of an earlier solution."""
    if start is None:
        return []
    if start.projections is not None:
        return list(start.projections)
    R = start.factor
    if R is None or len(R) != rows.shape[0]:
        return [start.components[:1].T]
    return list(rows.fold(lambda X, span: (X.T @ R[span],)))


def _round(
    rows: Rows, complement: Complement, V: Array, n_trials: int, rng: np.random.Generator
) -> Array:
    """Algorithm 1, steps 3 and 4: the best of the directions Xᵀ sign(Rg), for Gaussian g.

    Row i of R is a positive multiple of Vᵀxᵢ, so Rg has the signs of XVg.
    """
    W, draws = complement.outward(V), rng.standard_normal((V.shape[1], n_trials))

    def signed_sums(X: Block, _: slice) -> Sums:
        scores = (X @ W) @ draws
        return (np.copysign(1.0, scores, out=scores).T @ X,)

    trials = complement.inward(linear_pass(rows, signed_sums)[0].T)
    lengths = row_norms(trials.T)
    if not lengths.max() > 2.0**-400:  # nothing is left of the data
        return np.eye(len(V), 1)[:, 0]
    ranked = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths > 2.0**-400)]
    if math.prod(rows.shape) > MANY_CELLS:  # the guarantee is on ‖Xᵀy‖, which is at most ‖Xv‖₁
        ranked = ranked[:SHORTLIST]
    trials = trials[:, ranked] / lengths[ranked]
    directions = np.ascontiguousarray(complement.outward(trials))

    def spreads(X: Block, _: slice) -> Sums:
        scores = X @ directions
        return (np.ones(len(X)) @ np.abs(scores, out=scores),)

    best: Array = trials[:, linear_pass(rows, spreads)[0].argmax()]
    return best
