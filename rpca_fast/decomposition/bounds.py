"""The best feasible points found so far, and the gap between their values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certificates.rounding import frobenius, row_norms
from certificates.solution import gap_scale
from certificates.validation import Array

from .instance import Instance
from .thresholding import Factors, gram_svd, spectral_norm

ROOM = 1e-14  # Z is a difference of rows of length a, which may be huge: leave room for rounding


class Step(NamedTuple):
    """One iteration of a method.

    ``residual`` is cheap and roughly proportional to the gap. ``point`` gives L and the stacked
    dual Q, neither of which need be feasible; Q is the caller's to overwrite.
    """

    residual: float
    point: Callable[[], tuple[Factors, Array]]


class Bounds:
    """Holds the best L and the best feasible Q. It starts from L = 0 and that point's dual."""

    def __init__(self, instance: Instance) -> None:
        X, (b, _, a, _) = instance.X, instance.penalty
        n, p = X.shape
        self.instance = instance
        self.size = min(1 + a, b) * frobenius(X)
        self.L = Factors(np.empty((n, 0)), np.empty((0, p)), 0.0)
        self.upper = instance.cost(np.zeros((n, p)))
        self.Q, self.lower = np.zeros((instance.n_terms, n, p)), 0.0
        if self.upper:
            self.offer_dual(_dual_at_zero(instance), polish=False)

    @property
    def scale(self) -> float:
        """What the checker will divide the gap by."""
        return gap_scale(self.upper, self.size)

    @property
    def gap(self) -> float:
        """The relative gap."""
        return max(self.upper - self.lower, 0) / self.scale

    def value(self, L: Factors) -> float:
        """The objective at L."""
        return L.nuclear + self.instance.cost(L.dense())

    def offer(self, L: Factors, Q: Array) -> None:
        """Keep either point if it improves its bound."""
        if (value := self.value(L)) < self.upper:
            self.L, self.upper = L, value
        self.offer_dual(Q)

    def offer_dual(self, Q: Array, polish: bool = True) -> None:
        """Make Q feasible in place, and keep it if it improves the lower bound.

        Dividing Q by ‖Z‖₂ costs that share of the whole objective. Polishing shrinks only the
        directions in which Z is too long, which is far cheaper where they carry little of X.
        """
        instance, (b, entrywise, a, _) = self.instance, self.instance.penalty
        instance.clip(instance.hide(Q[0]), b)
        if a:
            instance.clip(Q[1], a)
        Z = Q[0] + Q[1] if a else Q[0]
        if polish and len(Z) >= Z.shape[1]:
            s, V = gram_svd(Z)
            long = V[:, s > 1]
            cut = (long * (1 - 1 / s[s > 1])).T
            for part in Q:
                part -= part @ (long @ cut) if 2 * len(cut) > len(V) else (part @ long) @ cut
            # A contraction from the right cannot lengthen a row, but it can an entry.
            if entrywise or instance.observed is not None:
                instance.clip(instance.hide(Q[0]), b)
                Q /= max(1, spectral_norm(Q[0]))
        else:
            Q /= max(1, spectral_norm(Z))
        if (value := instance.dual_value(Q[0])) > self.lower:
            self.Q, self.lower = Q, value


def _dual_at_zero(instance: Instance) -> Array:
    """The dual that proves L = 0 optimal, if it is and X has no cell that is zero."""
    X, (b, _, a, eta) = instance.X, instance.penalty
    level = instance.noise_level(X) if eta else 0.0
    Q = np.empty((instance.n_terms, *X.shape))
    np.divide(X, np.maximum(instance.cells(X), max(level, 1e-150)), out=Q[0])
    if a:
        Q[1] = -min(a, b) * Q[0]
    Q[0] *= b
    Q *= 1 - ROOM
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
