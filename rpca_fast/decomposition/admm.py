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

from certificates.rounding import UNIT_ROUNDOFF
from certificates.validation import Array

from ..anderson import Anderson
from .balance import Balance, first_mu
from .bounds import Bounds, Step
from .instance import Instance
from .thresholding import Factors, Thresholder

# Anderson's memory holds 2 × MEMORY copies of the state. Larger problems over-relax instead.
MOST_ACCELERATED_CELLS, MEMORY, RELAXATION = 2**17, 8, 1.6
LONGEST_LEAP = 30  # in plain steps


def admm(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Iterate until rounding stops all progress; if ``warm``, from the best points so far."""
    instance, terms = bounds.instance, bounds.instance.n_terms
    mu = first_mu(instance)
    V = np.zeros((terms, *instance.X.shape))
    if warm:
        for rows in instance.blocks:
            V[:, rows] = bounds.L.dense(rows) - bounds.parts(rows) / mu
    guard = _GuardedAnderson() if instance.X.size <= MOST_ACCELERATED_CELLS else None
    balance = Balance(patient=guard is not None)
    work, change = np.empty_like(V), math.inf
    share = instance.share_beyond_noise(V, mu)
    while True:
        for rows in instance.blocks:
            U = instance.pull(V[:, rows], rows, mu, share)
            U *= 2
            U += V[:, rows]
            work[0, rows] = U[0] if terms == 1 else (U[0] + U[1]) / 2
        L = threshold(work[0], 1 / (terms * mu), 0.1 * change)

        # ``work`` takes the plain step; a large problem's V goes on beyond it.
        sums = np.zeros(4)
        for rows in instance.blocks:
            state = V[:, rows]
            U = instance.pull(state, rows, mu, share)
            plain = np.subtract(L.dense(rows), U, out=work[:, rows])
            move = plain - state
            sums[0] += np.vdot(move, move)
            if guard is None:
                move *= RELAXATION
                state += move
            if balance.watching:
                U -= instance.pull(plain if guard else state, rows, mu, share)
                move -= U
                sums[1:] += np.vdot(move, move), np.vdot(U, U), instance.cells(U[0]).sum()
        change, primal_move, dual_move = np.sqrt(sums[:3]).tolist()
        settled = instance.penalty.b * sums[3] < bounds.tol * bounds.scale
        factor = balance.factor(primal_move, dual_move, settled)
        if balance.cooling:
            bounds.offer_primal(L)
        if guard is not None:
            V = guard.step(V, work.copy(), change, last=factor != 1)
        yield Step(change * math.sqrt(mu / bounds.scale), partial(_point, instance, L, work, mu))
        if change <= UNIT_ROUNDOFF * L.nuclear:
            return

        share = instance.share_beyond_noise(V, mu)
        if factor != 1:
            for rows in instance.blocks:  # P and Q stay as they are
                V[:, rows] += (1 - 1 / factor) * instance.pull(V[:, rows], rows, mu, share)
            mu *= factor
            share = instance.share_beyond_noise(V, mu)


def _point(instance: Instance, L: Factors, V: Array, mu: float) -> tuple[Factors, Array]:
    """L, and the dual of the state V, which it overwrites."""
    share = instance.share_beyond_noise(V, mu)
    for rows in instance.blocks:
        np.multiply(instance.pull(V[:, rows], rows, mu, share), mu, out=V[:, rows])
    return L, V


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
        leap *= LONGEST_LEAP * change / max(np.linalg.norm(leap), LONGEST_LEAP * change)
        leap += plain
        return leap
