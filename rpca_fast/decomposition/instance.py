"""One problem as the methods see it: the data, the penalty, and the penalty's proximal maps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from certificates.decomposition import Penalty
from certificates.rounding import frobenius, row_norms
from certificates.validation import Array


@dataclass(frozen=True)
class Instance:
    """Minimise ‖L‖_* + a‖L‖₂,₁ + b Σ‖cell of C‖ subject to ‖X − L − C‖_F ≤ η where observed.

    The dual has one part for each term beside the nuclear norm, stacked as Q: Q[0] is Y, with
    cells of at most b, and if a > 0 then Q[1] has rows of at most a. Their sum is Z, ‖Z‖₂ ≤ 1.
    """

    X: Array
    penalty: Penalty
    observed: NDArray[np.bool_] | None = None

    @property
    def n_terms(self) -> int:
        """How many parts the dual has."""
        return 2 if self.penalty.a else 1

    @property
    def is_plain(self) -> bool:
        """Whether every entry is observed, and without noise."""
        return self.observed is None and not self.penalty.eta

    def cells(self, A: Array) -> Array:
        """The size of each cell, in a shape that broadcasts against ``A``."""
        return np.abs(A) if self.penalty.entrywise else row_norms(A)[:, None]

    def hide(self, A: Array) -> Array:
        """Zero the missing entries of ``A`` in place."""
        if self.observed is not None:
            A *= self.observed
        return A

    def clip(self, A: Array, limit: float) -> Array:
        """Shorten each cell of ``A`` to ``limit`` in place."""
        if self.penalty.entrywise:
            return A.clip(-limit, limit, out=A)
        A *= limit / np.maximum(self.cells(A), limit)
        return A

    def prox_dual(self, T: Array, mu: float) -> Array:
        """Turn T = X − L + Y/μ in place into the next Y/μ; what is taken off is the corruption."""
        limit, eta = self.penalty.b / mu, self.penalty.eta
        self.hide(T)
        if eta:
            T *= _share_beyond_noise(self.cells(T).ravel(), limit, eta)
        return self.clip(T, limit)

    def corruption(self, L: Array) -> Array:
        """Overwrite L with the cheapest corruption that goes with it."""
        residual = self.hide(np.subtract(self.X, L, out=L))
        if self.penalty.eta and (level := self.noise_level(residual)):
            residual -= self.clip(residual.copy(), level)
        return residual

    def noise_level(self, residual: Array) -> float:
        """The θ at which the cells, each cut down to θ, have norm η; the longest if none does."""
        squares = np.sort(self.cells(residual), axis=None) ** 2
        below = np.concatenate([[0.0], np.cumsum(squares[:-1])])
        levels = (self.penalty.eta**2 - below) / np.arange(len(squares), 0, -1)
        return math.sqrt(min(levels.max(), squares[-1]))

    def cost(self, L: Array) -> float:
        """The objective without the nuclear norm. L is overwritten."""
        a, b = self.penalty.a, self.penalty.b
        row_cost = a * row_norms(L).sum() if a else 0.0
        C = self.corruption(L)
        sizes = np.abs(C, out=C) if self.penalty.entrywise else row_norms(C)
        return float(row_cost + b * sizes.sum())

    def dual_value(self, Y: Array) -> float:
        """⟨Y, X⟩ − η‖Y‖_F, a lower bound if Y is feasible."""
        eta = self.penalty.eta
        return float(np.vdot(Y, self.X)) - (eta * frobenius(Y) if eta else 0.0)

    def typical_cell(self) -> float:
        """The median size of the cells of X that are not zero."""
        sizes = self.cells(self.X).ravel()
        sizes = sizes[sizes > 0]
        return float(np.median(sizes[:: 1 + len(sizes) // 50_000]))


def _share_beyond_noise(sizes: Array, limit: float, eta: float) -> float:
    """The ρ for which U = clip(ρT) leaves noise (1/ρ − 1)U of norm η; 0 if T is all noise."""

    def excess(rho: float) -> float:
        kept = np.minimum(sizes, limit / rho) if rho else sizes
        return (1 - rho) * math.sqrt(kept @ kept) - eta

    return float(brentq(excess, 0.0, 1.0, xtol=1e-300, disp=False)) if excess(0.0) > 0 else 0.0
