"""The best feasible points found so far, and the gap between their values."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certificates.toolkit import UNIT_ROUNDOFF, Array, Sums, frobenius, gap_scale, row_norms

from .instance import Instance
from .thresholding import Factors, beyond_one, spectral_norm

ROOM = 1e-14  # Z is a difference of rows of length a, which may be huge: leave room for rounding


class Step(NamedTuple):
    """One iteration of a method.

    It is ``due`` if the bounds, which cost more than a step, are worth computing here.
    ``point`` gives L and the stacked dual Q, neither of which need be feasible. It may be called
    once, before the next step, and Q is the caller's to overwrite.
    """

    due: bool
    point: Callable[[], tuple[Factors, Array]]


class Bounds:
    """Holds the best L, and the best feasible dual as ``dual[0]`` = Y and ``dual[-1]`` = Z."""

    def __init__(self, instance: Instance, tol: float) -> None:
        n, p = instance.X.shape
        self.instance, self.tol = instance, tol
        self.size = instance.penalty.least_price * frobenius(instance.X)
        self.L = Factors(np.empty((n, 0)), np.empty((0, p)), 0.0)
        self.upper = instance.value(self.L)
        self.dual: Array = np.zeros((instance.n_terms, n, p))
        self.lower = 0.0

    @property
    def scale(self) -> float:
        """What the checker will divide the gap by."""
        return gap_scale(self.upper, self.size)

    @property
    def gap(self) -> float:
        """The relative gap."""
        return max(self.upper - self.lower, 0) / self.scale

    def residual(self, change: float, mu: float, L: Factors) -> float | None:
        """A splitting method's ``change`` in proportion to the gap; None if it is mere rounding."""
        return None if is_rounding(change, L.nuclear) else change * math.sqrt(mu / self.scale)

    def parts(self, rows: slice) -> Array:
        """These rows of the best dual, as its parts Q."""
        return np.diff(self.dual[:, rows], axis=0, prepend=0)

    def offer(self, L: Factors, Q: Array) -> None:
        """Keep either point if it improves its bound."""
        self.offer_primal(L)
        self.offer_dual(Q)

    def offer_primal(self, L: Factors) -> None:
        """Keep L if it improves the upper bound."""
        if (value := self.instance.value(L)) < self.upper:
            self.L, self.upper = L, value

    def offer_dual(self, Q: Array, polish: bool = True) -> None:
        """Make Q feasible in place, and keep a copy if it improves the lower bound.

        Dividing Q by ‖Z‖₂ costs that share of the whole objective. Polishing shrinks only the
        directions in which Z is too long, which is far cheaper where they carry little of X.
        """
        instance, (b, _, a, _, _) = self.instance, self.instance.penalty

        def clip(rows: slice) -> Sums:
            instance.clip(instance.hide(Q[0, rows], rows), b)
            if a:
                np.add(instance.clip(Q[1, rows], a), Q[0, rows], out=Q[1, rows])
            return ()

        instance.fold(clip)
        feasible = False
        if polish and len(Q[0]) >= Q.shape[2]:
            # A contraction from the right cannot lengthen a row, but it can an entry.
            feasible = instance.penalty.rotates and instance.observed is None
            s, long = beyond_one(Q[-1], expected=len(self.L.components))
            cut = (long * (1 - 1 / s)).T

            def contract(rows: slice) -> Sums:
                Q[:, rows] -= Q[:, rows] @ long @ cut
                if not feasible:
                    instance.clip(instance.hide(Q[0, rows], rows), b)
                return ()

            instance.fold(contract)
        shrink = 1.0 if feasible else max(1, spectral_norm(Q[-1]))
        if (value := instance.dual_value(Q[0]) / shrink) > self.lower:
            self.lower = value
            np.divide(Q, shrink, out=self.dual)


class Lookout:
    """Says when the bounds are due: when a step's residual, scaled by how it last compared with the
    gap, says that the gap may have closed, and otherwise ever more rarely."""

    def __init__(self, bounds: Bounds) -> None:
        self._bounds, self._gap_per_residual = bounds, 0.1
        self._steps, self._earliest, self._latest, self._misses = 0, 0, 10, 0
        self._residual_seen: float | None = None

    def is_due(self, residual: float) -> bool:
        """Whether to compute them after the next step in a row, which left this residual."""
        if self._residual_seen:
            self._gap_per_residual = 0.8 * self._bounds.gap / self._residual_seen
        self._steps, self._residual_seen = (k := self._steps + 1), None
        hopeful = residual * self._gap_per_residual <= self._bounds.tol
        if k < (self._earliest if hopeful else self._latest):
            return False
        self._misses, self._residual_seen = self._misses + hopeful, residual
        self._earliest, self._latest = k + min(self._misses, 1 + k // 8), k + max(10, k // 3)
        return True


def is_rounding(change: float, nuclear: float) -> bool:
    """Whether a step's ``change`` is lost beside an L of that nuclear norm."""
    return not change > UNIT_ROUNDOFF * nuclear


def dual_at_zero(instance: Instance) -> Array:
    """The dual that proves L = 0 optimal, if it is and X has no cell that is zero."""
    X, (b, _, a, eta, cap) = instance.X, instance.penalty
    if instance.penalty.capped:
        levels = instance.penalty.levels(X).clip(1e-150)
        return np.asarray(np.clip(X[None] * (cap / levels), -cap, cap))
    sizes = instance.cells(X)
    level = instance.noise_level(sizes) if eta else 0.0
    Q = np.empty((instance.n_terms, *X.shape))
    np.divide(X, sizes.clip(max(level, 1e-150), out=sizes), out=Q[0])
    if a:
        np.multiply(Q[0], -min(a, b) * (1 - ROOM), out=Q[1])
    Q[0] *= b * (1 - ROOM)
    return Q


def point_without_corruption(instance: Instance) -> tuple[Factors, Array]:
    """L = X, and the dual that proves it optimal if b ≥ 1 + a."""
    X, a = instance.X, instance.penalty.a
    L = Factors.of(X)
    Z = (L.scores / np.maximum(row_norms(L.scores.T), 1e-150)) @ L.components
    if not a:
        return L, Z[None]
    Z *= max(0, 1 - ROOM * a * len(X) ** 0.5)
    pull = X * ((1 - ROOM) * a / np.maximum(row_norms(X), 1e-150))[:, None]
    return L, np.stack([Z + pull, -pull])
