"""ADMM, as Douglas–Rachford splitting between the nuclear norm and the other terms.

Each term beside the nuclear norm has its own copy P[k] of L and a dual U[k] = Q[k]/μ. Both follow
from the state V = P − U, block by block, so only V is stored. A step is

    L = threshold(mean of P + U),    V ← V + L − P.

The corruption X − P[0] is never formed, so a huge outlier costs the other rows no digits.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from certificates.validation import Array

from ..anderson import Anderson
from .balance import Balance, Moves, first_mu
from .bounds import Bounds, Step
from .thresholding import Factors, Thresholder

# Anderson's memory holds 2 × MEMORY copies of the state. Larger problems over-relax instead.
MOST_ACCELERATED_CELLS, MEMORY, RELAXATION = 2**17, 8, 1.6
LONGEST_LEAP = 30  # in plain steps


def admm(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Iterate until rounding stops all progress; if ``warm``, from the best points so far."""
    instance = bounds.instance
    state = _State(bounds, warm)
    guard = _GuardedAnderson() if instance.X.size <= MOST_ACCELERATED_CELLS else None
    balance, change = Balance(bounds, patient=guard is not None), math.inf
    while True:
        L = threshold(state.mean(), 1 / (instance.n_terms * state.mu), 0.1 * change)
        change, moves = state.step(L, relax=guard is None, measure=balance.watching)
        factor = balance.factor(L, moves)
        if guard is not None:
            state.V = guard.step(state.V, state.plain.copy(), change, last=factor != 1)
        residual = bounds.residual(change, state.mu, L)
        yield Step(residual, partial(state.point, L))
        if residual is None:
            return
        state.scale_mu(factor)


class _State:
    """V and μ. The one further array, ``plain``, is overwritten by each method."""

    def __init__(self, bounds: Bounds, warm: bool) -> None:
        instance = self._instance = bounds.instance
        self.mu = first_mu(instance)
        self.V = np.zeros(bounds.dual.shape)
        for rows in instance.blocks if warm else ():
            self.V[:, rows] = bounds.L.dense(rows) - bounds.parts(rows) / self.mu
        self.plain = np.empty_like(self.V)

    def mean(self) -> Array:
        """The mean of P + U over the terms."""
        pull = self._pull = self._instance.pull(self.V, self.mu)
        for rows in self._instance.blocks:
            U = pull(self.V[:, rows], rows)
            U *= 2
            U += self.V[:, rows]
            self.plain[0, rows] = U[0] if len(U) == 1 else (U[0] + U[1]) / 2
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
        for rows in instance.blocks:
            V = self.V[:, rows]
            U = self._pull(V, rows)
            plain = np.subtract(L.dense(rows), U, out=self.plain[:, rows])
            move = plain - V
            sums[0] += np.vdot(move, move)
            if relax:
                V += RELAXATION * move
            if measure:
                U -= next_pull(plain, rows)
                move -= U
                sums[1:] += np.vdot(move, move), np.vdot(U, U), instance.cells(U[0]).sum()
        change, primal, dual = np.sqrt(sums[:3]).tolist()
        return change, Moves(primal, dual, float(sums[3]))

    def point(self, L: Factors) -> tuple[Factors, Array]:
        """L, and the dual after the plain step."""
        pull = self._instance.pull(self.plain, self.mu)
        for rows in self._instance.blocks:
            np.multiply(pull(self.plain[:, rows], rows), self.mu, out=self.plain[:, rows])
        return L, self.plain

    def scale_mu(self, factor: float) -> None:
        """Multiply μ by ``factor``, keeping P and Q as they are."""
        if factor != 1:
            pull = self._instance.pull(self.V, self.mu)
            for rows in self._instance.blocks:
                self.V[:, rows] += (1 - 1 / factor) * pull(self.V[:, rows], rows)
            self.mu *= factor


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
