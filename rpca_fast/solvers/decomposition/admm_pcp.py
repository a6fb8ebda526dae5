"""ADMM for principal component pursuit: `admm`'s step with one term, and a μ that sweeps.

Half of a step is entry by entry, and the other needs only the Gram matrix of narrow rows. So one
pass over the rows does both.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np

from certificates.toolkit import WIDEST_IN_RUNS, Array, Product, Sums
from rpca_fast import kernels

from .balance import Moves, first_mu
from .bounds import Bounds, Step, is_rounding
from .instance import Instance
from .sweep import Sweep
from .thresholding import Factors, Thresholder

RELAXATION = 1.7
WIDEST_COMPILED = 100  # columns; BLAS multiplies wider rows as fast


def admm_pcp(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Iterate until rounding stops all progress; if ``warm``, from the best points so far."""
    state, sweep = _State(bounds, threshold, warm), Sweep(bounds)
    while True:
        mu = state.mu
        nuclear, moves = state.step(sweep.factor)
        is_stuck = is_rounding(state.change, nuclear)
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
        self._right: Factors | None = None  # from AᵀA: times A, it is the next L
        self._L: Factors | None = None  # the last, if it was formed whole

    def step(self, factor: float) -> tuple[float, Moves]:
        """Take one, and multiply μ by ``factor``, keeping P and μU. ‖L‖_* is returned too."""
        instance, p = self._instance, self._instance.X.shape[1]
        L = self._right or self._thresholded()
        self._L = None if self._right else L
        visit: Callable[[slice], Sums]
        if self._right and is_compiled(instance) and p <= WIDEST_COMPILED:
            visit = partial(shrink_narrow, instance, L, self.mu, factor, self._V)
            self._holds_A = False
        else:
            visit = self._by_blas(L, factor)
        sums, gram = instance.fold(visit)
        self.mu, self.change = self.mu * factor, math.sqrt(sums[0])
        if p <= WIDEST_IN_RUNS:
            self._right = self._threshold.by_gram(gram, 1 / self.mu, 0.1 * self.change)
        primal, dual = math.sqrt(max(sums[0] - sums[1], 0)), math.sqrt(sums[1])
        return L.nuclear, Moves(primal, dual, sums[2])

    def low_rank(self) -> Factors:
        """The L of the last step if that formed it, or else that of the next."""
        if self._L is not None:
            return self._L
        if self._right is None:
            return self._thresholded()
        return self._right._replace(scores=self._filled() @ self._right.scores)

    def point(self) -> tuple[Factors, Array]:
        """L and the dual μU, which takes the room of A."""
        L, self._holds_A = self.low_rank(), False
        self._fill(times_U=self.mu, times_V=0.0)
        return L, self._A[None]

    def _by_blas(self, L: Factors, factor: float) -> Callable[[slice], Sums]:
        """A step's work on some rows, for a whole L or for the right factors of one."""
        A, V, p = self._filled(), self._V, self._instance.X.shape[1]
        is_thin = 2 * len(L.components) < p
        matrices = [] if L is self._L else [L.scores, L.components] if is_thin else [L.dense()]

        def visit(rows: slice) -> Sums:
            block = A[rows]
            low_rank = reduce(np.dot, matrices, block) if matrices else L.dense(rows)
            sums = shrink(self._instance, rows, low_rank, self.mu, factor, V[rows], block)
            return sums, Product(block, block) if p <= WIDEST_IN_RUNS else 0

        return visit

    def _thresholded(self) -> Factors:
        return self._threshold(self._filled(), 1 / self.mu, 0.1 * self.change)

    def _filled(self) -> Array:
        if not self._holds_A:
            self._fill(times_U=2.0, times_V=1.0)
        self._holds_A = True
        return self._A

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


def shrink_narrow(
    instance: Instance, right: Factors, mu: float, factor: float, V: Array, rows: slice
) -> Sums:
    """`shrink` for L = A times ``right``, and the next AᵀA. It is in C, and stores no L or A."""
    sums, gram = np.empty(3), np.empty((V.shape[1], V.shape[1]))
    given = map(kernels.packed, (instance.X[rows], right.scores, right.components))
    limit = instance.penalty.b / mu
    kernels.compiled.shrink_narrow(*given, limit, RELAXATION, factor, V[rows], sums, gram)
    return sums, gram
