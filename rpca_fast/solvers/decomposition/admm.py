"""ADMM, as Douglas–Rachford splitting between the nuclear norm and the other terms.

Each term beside the nuclear norm has its own copy P[k] of L and a dual U[k] = Q[k]/μ. Both follow
from the state V = P − U, block by block, so only V is stored. A step is

    L = threshold(mean of P + U),    V ← V + L − P.

The corruption X − P[0] is never formed, so a huge outlier costs the other rows no digits.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial

import numpy as np

from certificates.toolkit import Array
from rpca_fast.numerics.anderson import Anderson
from rpca_fast.numerics.threads import one_thread

from .balance import Balance, Moves, first_mu
from .bounds import Bounds, Lookout, Step
from .thresholding import Factors, Thresholder

# Anderson's memory holds 2 × MEMORY copies of the state. Larger problems over-relax instead.
MOST_ACCELERATED_CELLS, MEMORY, RELAXATION = 2**17, 8, 1.6
MEASURED_BLOCKS = 24  # the moves only steer μ, so a sample of the rows will do
THIN = 128  # up to this rank, a second thread only draws each block out of the first one's cache
LONGEST_LEAP = 30  # in plain steps


def admm(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Iterate until rounding stops all progress; if ``warm``, from the best points so far."""
    instance = bounds.instance
    state, lookout = _State(bounds, warm), Lookout(bounds)
    guard = _GuardedAnderson() if instance.X.size <= MOST_ACCELERATED_CELLS else None
    balance, change, factor = Balance(bounds, patient=guard is not None), math.inf, 1.0
    while True:
        mean = state.mean(factor)
        L = threshold(mean, 1 / (instance.n_terms * state.mu), 0.1 * change)
        with one_thread() if guard is None and len(L.components) <= THIN else nullcontext():
            change, moves = state.step(L, relax=guard is None, measure=balance.watching)
        factor = balance.factor(L, moves)
        if guard is not None:
            state.V = guard.step(state.V, state.plain.copy(), change, last=factor != 1)
        residual = bounds.residual(change, state.mu, L)
        yield Step(residual is None or lookout.is_due(residual), partial(state.point, L))
        if residual is None:
            return


class _State:
    """V and μ. The one further array, ``plain``, is overwritten by each method."""

    def __init__(self, bounds: Bounds, warm: bool) -> None:
        instance = self._instance = bounds.instance
        self.mu = first_mu(instance)
        self.V = np.zeros(bounds.dual.shape)
        for rows in instance.blocks if warm else ():
            self.V[:, rows] = bounds.L.dense(rows) - bounds.parts(rows) / self.mu
        self.plain = np.empty_like(self.V)

    def mean(self, factor: float) -> Array:
        """Multiply μ by ``factor``, keeping P and Q; then the mean of P + U over the terms."""
        pull = self._pull = self._instance.pull(self.V, self.mu)
        for rows in self._instance.blocks:
            V = self.V[:, rows]
            U = pull(V, rows)
            if factor != 1:
                V += (1 - 1 / factor) * U
            U *= 2 / factor
            if len(U) == 1:
                np.add(U[0], V[0], out=self.plain[0, rows])
            else:
                U += V
                self.plain[0, rows] = (U[0] + U[1]) / 2
        if factor != 1:
            self.mu *= factor
            self._pull = self._instance.pull(self.V, self.mu)
        mean: Array = self.plain[0]
        return mean

    def step(self, L: Factors, relax: bool, measure: bool) -> tuple[float, Moves]:
        """Set ``plain`` to V + L − P, and return how far that is from V.

        With ``relax``, V goes there and beyond. The moves of P and U are zero unless measured.
        """
        instance, sums, next_pull = self._instance, np.zeros(4), self._pull
        if measure and instance.penalty.eta:  # then U depends on all rows of the next state
            for rows in instance.blocks:
                self.plain[:, rows] = L.dense(rows) - self._pull(self.V[:, rows], rows)
            next_pull = instance.pull(self.plain, self.mu)
        stride = 1 + len(instance.blocks) // MEASURED_BLOCKS
        for k, rows in enumerate(instance.blocks):
            V = self.V[:, rows]
            U = self._pull(V, rows)
            plain = np.subtract(L.dense(rows), U, out=self.plain[:, rows])
            move = plain - V
            sums[0] += np.vdot(move, move)
            if relax:
                V += RELAXATION * move
            if measure and k % stride == 0:
                U -= next_pull(plain, rows)
                move -= U
                sums[1:] += np.vdot(move, move), np.vdot(U, U), instance.cells(U[0]).sum()
        sums[1:] *= len(instance.blocks) / len(instance.blocks[::stride])
        change, primal, dual = np.sqrt(sums[:3]).tolist()
        return change, Moves(primal, dual, float(sums[3]))

    def point(self, L: Factors) -> tuple[Factors, Array]:
        """L, and the dual after the plain step."""
        pull = self._instance.pull(self.plain, self.mu)
        for rows in self._instance.blocks:
            np.multiply(pull(self.plain[:, rows], rows), self.mu, out=self.plain[:, rows])
        return L, self.plain


class _GuardedAnderson:
    """Anderson acceleration that goes back to the plain step where a leap made things worse."""

    def __init__(self) -> None:
        self._anderson = Anderson(MEMORY)
        self._plain: Array | None = None
        self._change = math.inf

    def step(self, V: Array, plain: Array, change: float, last: bool) -> Array:
        """The next state. ``last`` says that the iteration is about to change."""
        if self._plain is not None and change > 2 * self._change:
            plain, last = self._plain, True
        if last or not change:
            self._anderson.reset()
            self._plain, self._change = None, math.inf
            return plain
        self._plain, self._change = plain, min(change, self._change)
        # Where the iterates drift at a constant speed, the extrapolation has no bound of its own.
        leap = self._anderson.step(V, plain) - plain
        leap *= LONGEST_LEAP * change / max(float(np.linalg.norm(leap)), LONGEST_LEAP * change)
        leap += plain
        return leap
