"""Newton's method for principal component pursuit, on a p × p matrix.

With S the multiplier of W = I − QᵀQ ⪰ 0, twice the optimum is the least value over S ⪰ 0 of

    f(S) = tr S + Σᵢ max {2q·xᵢ − qᵀSq : each |qⱼ| ≤ λ},

whose gradient is I − QᵀQ, and L = QS. This follows the minimisers of f − τ log det S as τ falls,
with a running estimate of W to scale the steps. The rows are solved exactly at each S, so the
number of steps grows neither with the rows nor with the spread of the columns' scales.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from certificates.toolkit import Array, row_norms, symmetric

from . import box_qp
from .bounds import Bounds, Step
from .cones import Semidefinite
from .instance import Instance
from .thresholding import Factors, gram_svd

MOST_STEPS, MOST_CUTS = 50, 20  # in a whole run; to need more means that f is not smooth here
MOST_CG_STEPS, CG_ACCURACY = 100, 1e-2
BLOCK_CELLS = 2**17
SLACK = 1e-3  # of τp: the gap that all rows together may leave in their own problems


def barrier(bounds: Bounds) -> Iterator[Step]:
    """Take damped Newton steps from the best points so far, while they work well."""
    with suppress(np.linalg.LinAlgError):  # S or W has become singular to rounding
        yield from _follow_path(bounds)


def _follow_path(bounds: Bounds) -> Iterator[Step]:
    instance, p = bounds.instance, bounds.instance.X.shape[1]
    tau, cuts = (bounds.upper - bounds.lower) / p, 0
    s, basis = gram_svd(bounds.L.dense())  # at the optimum, S = √(LᵀL)
    W = (basis * (tau / (s + tau))) @ basis.T
    # Entries that rounding or shrinking left just inside their limits would pass for free.
    guess = instance.clip(1.05 * bounds.dual[0], instance.penalty.b)
    here = _Evaluation(instance, (basis * (s + tau)) @ basis.T, guess, tau)
    del guess
    for _ in range(MOST_STEPS):
        cone = Semidefinite(W, here.S)
        central = cone.offset(tau, None) + W  # τS⁻¹
        downhill = central - np.eye(p) + here.gram
        dS = _solve(here.curvature(), cone.metric, downhill)
        dW = central - W - cone.metric @ dS @ cone.metric
        length, W_length = (
            0.95 / max(0.95, cone.overshoot(*d)) for d in ((0 * W, dS), (dW, 0 * W))
        )
        ceiling, slope = here.height(tau) + 1e-14 * here.value, np.vdot(downhill, dS)
        while True:
            there = _Evaluation(instance, here.S + length * dS, here.Q.copy(), tau)
            if there.height(tau) <= ceiling - 0.01 * length * slope:
                break
            length, cuts = length / 3, cuts + 1
            if cuts > MOST_CUTS:
                return
        earlier, here, W = here.S, there, symmetric(W + W_length * dW)
        yield Step(True, partial(here.point, earlier))
        # τ falls as fast as the steps keep up, and never far below the gap.
        fall = max(0.1, (1 - min(length, W_length)) ** 2)
        tau = max(fall * float(np.vdot(here.S, W)), 0.02 * (bounds.upper - bounds.lower)) / p


def _solve(curvature: box_qp.Curvature, G: Array, right: Array) -> Array:
    """Solve curvature(ΔS) + G ΔS G = ``right`` by conjugate gradients.

    In the eigenbasis of G the map is close to entrywise, so there it is scaled to a unit diagonal.
    """
    g, U = np.linalg.eigh(G)
    barrier_part = np.outer(g, g)
    scale = 1 / np.sqrt(np.abs(barrier_part + curvature.entrywise(U.T)))

    def scaled_map(flat: Array) -> Array:
        change = scale * symmetric(flat.reshape(G.shape))
        image: Array = U.T @ curvature(U @ change @ U.T) @ U + barrier_part * change
        image *= scale
        return image.ravel()

    operator = LinearOperator((G.size, G.size), scaled_map, dtype=float)
    flat = cg(
        operator, (scale * (U.T @ right @ U)).ravel(), rtol=CG_ACCURACY, maxiter=MOST_CG_STEPS
    )[0]
    return symmetric(U @ (scale * flat.reshape(G.shape)) @ U.T)


class _Evaluation:
    """f at S, with the maximisers Q, which overwrite ``guess``, and ``gram`` = QᵀQ."""

    def __init__(self, instance: Instance, S: Array, guess: Array, tau: float) -> None:
        X, (n, p) = instance.X, instance.X.shape
        self._instance, self.S, self.Q = instance, S, guess
        for start in range(0, n, height := max(BLOCK_CELLS // p, 1)):
            rows = slice(start, start + height)
            limits = instance.hide(np.full(X[rows].shape, instance.penalty.b), rows)
            box_qp.maximise(X[rows], S, self.Q[rows], limits, SLACK * tau * p / n)
        self.gram = self.Q.T @ self.Q
        self.value = float(np.trace(S) + 2 * np.vdot(self.Q, X) - np.vdot(self.gram, S))

    def height(self, tau: float) -> float:
        return self.value - tau * float(np.linalg.slogdet(self.S)[1])

    def curvature(self) -> box_qp.Curvature:
        b = self._instance.penalty.b
        free = (-b < self.Q) & (b > self.Q)
        observed = self._instance.observed
        return box_qp.Curvature(self.S, self.Q, free if observed is None else free & observed)

    def point(self, earlier: Array) -> tuple[Factors, Array]:
        """L and Q. Directions in which S falls with τ are the barrier's, and are left out of L."""
        s, basis = np.linalg.eigh(self.S)
        kept = s > 0.4 * np.vecdot(basis.T, basis.T @ earlier)
        scores = self.Q @ (basis * s)[:, kept]
        return Factors(scores, basis.T[kept], float(row_norms(scores.T).sum())), self.Q[None].copy()
