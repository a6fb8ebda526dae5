"""ADMM for principal component pursuit: `admm`'s step with one term, and a μ that sweeps.

Half of a step is entry by entry, and the other needs only the Gram matrix of narrow rows. So one
pass over the rows does both.
"""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from certificates.toolkit import UNIT_ROUNDOFF, WIDEST_IN_RUNS, Array, Product, Sums
from rpca_fast import kernels

from .balance import Moves, first_mu
from .bounds import Bounds, Step
from .instance import Instance
from .sweep import Sweep
from .thresholding import Factors, Thresholder

RELAXATION = 1.7


def admm_pcp(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Iterate until rounding stops all progress; if ``warm``, from the best points so far."""
    state, sweep = _State(bounds, threshold, warm), Sweep(bounds)
    while True:
        mu = state.mu
        nuclear, moves = state.step(sweep.factor)
        is_stuck = state.change <= UNIT_ROUNDOFF * nuclear
        yield Step(sweep.follow(state.low_rank, moves, mu) or is_stuck, state.point)
        if is_stuck:
            return


class _State:
    """μ, V = P − U, and the matrix A = P + U that is thresholded next."""

    def __init__(self, bounds: Bounds, threshold: Thresholder, warm: bool) -> None:
        instance = self._instance = bounds.instance
        self.mu, self.change, self._threshold = first_mu(instance), math.inf, threshold
        self._V, self._A = np.zeros(instance.X.shape), np.empty(instance.X.shape)
        for rows in instance.blocks if warm else ():
            self._V[rows] = bounds.L.dense(rows) - bounds.dual[0, rows] / self.mu
        self._holds_A = False
        self._gram: Array | None = None  # AᵀA
        self._L: Factors | None = None  # the last that was formed whole

    def step(self, factor: float) -> tuple[float, Moves]:
        """Take one, and multiply μ by ``factor``, keeping P and μU. ‖L‖_* is returned too."""
        instance, A, V, p = self._instance, self._A, self._V, self._instance.X.shape[1]
        if not self._holds_A:
            self._fill(times_U=2.0, times_V=1.0)
        if (right := self._right_factors()) is None:
            L = self._L = self._threshold(A, 1 / self.mu, 0.1 * self.change)
        else:
            L, self._L = right, None
        is_thin = 2 * len(L.components) < p
        matrices = [] if right is None else [L.scores, L.components] if is_thin else [L.dense()]

        def visit(rows: slice) -> Sums:
            block = A[rows]
            low_rank = reduce(np.dot, matrices, block) if matrices else L.dense(rows)
            sums = shrink(instance, rows, low_rank, self.mu, factor, V[rows], block)
            return sums, Product(block, block) if p <= WIDEST_IN_RUNS else 0

        sums, gram = instance.fold(visit)
        self.mu, self.change, self._holds_A = self.mu * factor, math.sqrt(sums[0]), True
        self._gram = gram if p <= WIDEST_IN_RUNS else None
        primal, dual = math.sqrt(max(sums[0] - sums[1], 0)), math.sqrt(sums[1])
        return L.nuclear, Moves(primal, dual, sums[2])

    def low_rank(self) -> Factors:
        """The L of the last step if that formed it, or else that of the next."""
        if self._L is not None:
            return self._L
        if (right := self._right_factors()) is None:
            return self._threshold(self._A, 1 / self.mu, 0.1 * self.change)
        return right._replace(scores=self._A @ right.scores)

    def point(self) -> tuple[Factors, Array]:
        """L and the dual μU, which takes the room of A."""
        L, self._holds_A = self.low_rank(), False
        self._fill(times_U=self.mu, times_V=0.0)
        return L, self._A[None]

    def _right_factors(self) -> Factors | None:
        if self._gram is None:
            return None
        return self._threshold.by_gram(self._gram, 1 / self.mu, 0.1 * self.change)

    def _fill(self, times_U: float, times_V: float) -> None:
        def visit(rows: slice) -> Sums:
            U = self._instance.multiplier(self._V[rows], rows, self.mu, out=self._A[rows])
            U *= times_U
            U += times_V * self._V[rows]
            return ()

        self._instance.fold(visit)


def is_compiled(instance: Instance) -> bool:
    """Whether `shrink` runs in C."""
    return kernels.compiled is not None and instance.observed is None


def shrink(
    instance: Instance, rows: slice, L: Array, mu: float, factor: float, V: Array, A: Array
) -> Array:
    """Move these rows of V by RELAXATION (L − P), then write V and A for μ times ``factor``.

    It returns the squares of V's move and of U's, and the sum of the sizes of U's.
    """
    if is_compiled(instance):
        limit, sums = instance.penalty.b / mu, np.empty(3)
        kernels.compiled.shrink(instance.X[rows], L, limit, RELAXATION, factor, V, A, sums)
        return sums
    was = instance.multiplier(V, rows, mu)
    V += (move := RELAXATION * (L - was - V))
    U = instance.multiplier(V, rows, mu)
    np.add(V, (1 + 1 / factor) * U, out=A)
    V += (1 - 1 / factor) * U
    U -= was
    return np.array([np.vdot(move, move), np.vdot(U, U), np.abs(U).sum()])
