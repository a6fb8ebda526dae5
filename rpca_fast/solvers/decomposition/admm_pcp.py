"""ADMM for principal component pursuit: `admm`'s step with one term, and a μ that sweeps.

Half of a step is entry by entry, and the other needs only the Gram matrix of narrow rows. So one
pass over the rows does both.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from certificates.toolkit import WIDEST_IN_RUNS, Array, Product, Sums
from rpca_fast import kernels

from .balance import Moves, first_mu
from .bounds import Bounds, Step
from .instance import Instance
from .sweep import Sweep
from .thresholding import Factors, Thresholder

RELAXATION = 1.7


def admm_pcp(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Iterate until rounding stops all progress; if ``warm``, from the best points so far."""
    state, sweep, change = _State(bounds, warm), Sweep(bounds), math.inf
    while True:
        mu = state.mu
        L, moves = state.step(threshold, 0.1 * change, sweep.factor)
        change = math.hypot(moves.primal, moves.dual)
        is_stuck = bounds.residual(change, mu, L) is None
        yield Step(sweep.follow(L, moves, mu) or is_stuck, partial(state.point, L))
        if is_stuck:
            return


class _State:
    """μ, V = P − U, and the matrix P + U that is thresholded next."""

    def __init__(self, bounds: Bounds, warm: bool) -> None:
        instance = self._instance = bounds.instance
        self.mu, self._V = first_mu(instance), np.zeros(instance.X.shape)
        for rows in instance.blocks if warm else ():
            self._V[rows] = bounds.L.dense(rows) - bounds.dual[0, rows] / self.mu
        self._reflected, self._is_spent = np.empty_like(self._V), True
        self._gram: Array | None = None  # of P + U

    def step(self, threshold: Thresholder, error: float, factor: float) -> tuple[Factors, Moves]:
        """Take one, with L to about ``error``. Then multiply μ by ``factor``, keeping P and μU."""
        instance, A, (n, p) = self._instance, self._reflected, self._V.shape
        if self._is_spent:
            self._fill(2.0, 1.0)
        right = None if self._gram is None else threshold.by_gram(self._gram, 1 / self.mu, error)
        if right is None:
            L = threshold(A, 1 / self.mu, error)
        else:
            L = right._replace(scores=np.empty((n, len(right.components))))

        def visit(rows: slice) -> Sums:
            if right is not None:
                np.matmul(A[rows], right.scores, out=L.scores[rows])
            sums = shrink(
                instance, rows, L.dense(rows), self.mu, factor, self._V[rows], block := A[rows]
            )
            return (sums, Product(block, block)) if p <= WIDEST_IN_RUNS else (sums,)

        sums, *gram = instance.fold(visit)
        moves, dual_moves, misfit = sums.tolist()
        self.mu, self._gram, self._is_spent = self.mu * factor, gram[0] if gram else None, False
        primal, dual = math.sqrt(max(moves - dual_moves, 0)), math.sqrt(dual_moves)
        return L, Moves(primal, dual, misfit)

    def point(self, L: Factors) -> tuple[Factors, Array]:
        """L and the dual μU, which takes the room of P + U."""
        self._fill(self.mu, 0.0)
        self._is_spent = True
        return L, self._reflected[None]

    def _fill(self, times_U: float, times_V: float) -> None:
        def visit(rows: slice) -> Sums:
            U = self._instance.multiplier(self._V[rows], rows, self.mu, out=self._reflected[rows])
            U *= times_U
            U += times_V * self._V[rows]
            return ()

        self._instance.fold(visit)


def shrink(
    instance: Instance, rows: slice, L: Array, mu: float, factor: float, V: Array, reflected: Array
) -> Array:
    """Move these rows of V by RELAXATION (L − P), then write V and P + U for μ times ``factor``.

    It returns the squares of V's move and of U's, and the sum of the sizes of U's.
    """
    if kernels.compiled and instance.observed is None:
        limit, sums = instance.penalty.b / mu, np.empty(3)
        kernels.compiled.shrink(instance.X[rows], L, limit, RELAXATION, factor, V, reflected, sums)
        return sums
    was = instance.multiplier(V, rows, mu)
    V += (move := RELAXATION * (L - was - V))
    U = instance.multiplier(V, rows, mu)
    np.add(V, (1 + 1 / factor) * U, out=reflected)
    V += (1 - 1 / factor) * U
    U -= was
    return np.array([np.vdot(move, move), np.vdot(U, U), np.abs(U).sum()])
