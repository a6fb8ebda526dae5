"""ADMM, as Douglas–Rachford splitting between the nuclear norm and the other terms.

Each term beside the nuclear norm has its own copy P[k] of L and a dual U[k] = Q[k]/μ. Both follow
from the state V = P − U, which is what Anderson acceleration extrapolates. The corruption X − P[0]
is never formed, so a huge outlier costs the other rows no digits.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from certificates.rounding import UNIT_ROUNDOFF
from certificates.validation import Array

from ..anderson import Anderson
from .balance import Balance, first_mu
from .bounds import Bounds, Step
from .thresholding import Factors, Thresholder

# Anderson's memory holds 2 × MEMORY copies of the state. Larger problems over-relax instead.
MOST_ACCELERATED_CELLS, MEMORY, RELAXATION = 2**17, 8, 1.6
LONGEST_LEAP = 30  # in plain steps


def admm(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Iterate until rounding stops all progress; if ``warm``, from the best points so far."""
    instance = bounds.instance
    X, a, terms = instance.X, instance.penalty.a, instance.n_terms
    mu = first_mu(instance)
    V = bounds.L.dense() - bounds.Q / mu if warm else np.zeros((terms, *X.shape))
    accelerated = X.size <= MOST_ACCELERATED_CELLS
    guard, balance = _GuardedAnderson(), Balance(mu, V.shape, gradual=not accelerated)
    U, work, change = np.empty_like(V), np.empty_like(V), np.inf
    while True:
        instance.prox_dual(np.subtract(X, V[0], out=U[0]), mu)
        if a:
            instance.clip(np.negative(V[1], out=U[1]), a / mu)
        P = np.add(V, U, out=V)
        if (factor := balance.factor(P, U, mu)) != 1:
            mu *= factor
            U /= factor
            guard.reset()

        np.add(P, U, out=work)
        if a:
            work[0] += work[1]
            work[0] /= 2
        L = threshold(work[0], 1 / (terms * mu), 0.1 * change)
        L.dense(out=work[0])
        work[1:] = work[0]
        work -= P
        change = float(np.linalg.norm(work))
        yield Step(change * mu**0.5 * bounds.scale**-0.5, partial(_point, L, U, mu))
        if change <= UNIT_ROUNDOFF * L.nuclear:
            return

        V = np.subtract(P, U, out=P)
        if accelerated:
            V = guard.step(V, V + work, change)
        else:
            work *= RELAXATION
            V += work


def _point(L: Factors, U: Array, mu: float) -> tuple[Factors, Array]:
    return L, mu * U


class _GuardedAnderson:
    """Anderson acceleration that goes back to the plain step where a leap made things worse."""

    def __init__(self) -> None:
        self._anderson = Anderson(MEMORY)
        self.reset()

    def reset(self) -> None:
        self._anderson.reset()
        self._plain: Array | None = None
        self._change = np.inf

    def step(self, V: Array, plain: Array, change: float) -> Array:
        if self._plain is not None and change > 2 * self._change:
            plain = self._plain
            self.reset()
            return plain
        self._plain, self._change = plain, min(change, self._change)
        # Where the iterates drift at a constant speed, the extrapolation has no bound of its own.
        leap = self._anderson.step(V, plain) - plain
        leap *= LONGEST_LEAP * change / max(np.linalg.norm(leap), LONGEST_LEAP * change)
        leap += plain
        return leap
