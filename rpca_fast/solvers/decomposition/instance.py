"""One problem as the methods see it: the data, the penalty, and the penalty's proximal maps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from certificates.toolkit import (
    BLOCK_CELLS,
    PASS_BLOCK,
    Array,
    Penalty,
    Source,
    Sums,
    clip_levels,
    frobenius,
    row_norms,
)
from rpca_fast.numerics.column_medians import median

from .thresholding import Factors

LOWEST_BLOCK = 32  # rows
EVERY_ROW = slice(None)


@dataclass(frozen=True)
class Instance:
    """Minimise ‖L‖_* + a‖L‖₂,₁ + b Σ‖cell of C‖ subject to ‖X − L − C‖_F ≤ η where observed.

    The dual has one part for each term beside the nuclear norm, stacked as Q: Q[0] is Y, with
    cells of at most b, and if a > 0 then Q[1] has rows of at most a. Their sum is Z, ‖Z‖₂ ≤ 1.
    A cap on the entries of Y makes the model row-cell, which has no a and no η.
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

    @cached_property
    def blocks(self) -> list[slice]:
        """The rows, in blocks that stay in the cache through a long chain of operations."""
        n, p = self.X.shape
        height = max(BLOCK_CELLS // p, LOWEST_BLOCK)
        return [slice(start, start + height) for start in range(0, n, height)]

    def fold(self, visit: Callable[[slice], Sums]) -> Sums:
        """Add up ``visit(rows)`` over larger blocks, which several threads may share."""
        source = Source(self.X)
        return source.fold(
            lambda _, rows: visit(rows), max(source.height(PASS_BLOCK), LOWEST_BLOCK)
        )

    def cells(self, A: Array) -> Array:
        """The size of each cell, in a shape that broadcasts against ``A``."""
        return np.abs(A) if self.penalty.entrywise else row_norms(A)[:, None]

    def hide(self, A: Array, rows: slice = EVERY_ROW) -> Array:
        """Zero the missing entries of ``A`` in place."""
        if self.observed is not None:
            A *= self.observed[rows]
        return A

    def residual(self, L: Array, rows: slice = EVERY_ROW, out: Array | None = None) -> Array:
        """X − L on these rows, and zero where X is missing."""
        return self.hide(np.subtract(self.X[rows], L, out=out), rows)

    def clip(self, A: Array, limit: float) -> Array:
        """Project each cell of ``A`` in place on the dual's set, scaled from b to ``limit``."""
        if self.penalty.capped:
            ratio = self.penalty.b / self.penalty.cap
            cap = limit / ratio
            A *= cap / np.maximum(clip_levels(A, ratio), cap)
            return A.clip(-cap, cap, out=A)
        if self.penalty.entrywise:
            return A.clip(-limit, limit, out=A)
        A *= limit / np.maximum(self.cells(A), limit)
        return A

    def multiplier(
        self, V: Array, rows: slice, mu: float, share: float = 1.0, out: Array | None = None
    ) -> Array:
        """Y/μ on these rows: that ``share`` of X − V, clipped. What is cut off is corruption."""
        residual = self.residual(V, rows, out)
        if share != 1:
            residual *= share
        return self.clip(residual, self.penalty.b / mu)

    def pull(self, V: Array, mu: float) -> Callable[[Array, slice], Array]:
        """The map from some rows of V to U: how far each term's proximal map moves its own V[k].

        The step is 1/μ, and μU is a dual whose cells are feasible. Only noise ties rows together.
        """
        b, _, a, eta, _ = self.penalty
        share = self._share_beyond_noise(V[0], b / mu) if eta else 1.0

        def on_rows(block: Array, rows: slice) -> Array:
            U = np.empty_like(block)
            self.multiplier(block[0], rows, mu, share, out=U[0])
            if a:
                self.clip(np.negative(block[1], out=U[1]), a / mu)
            return U

        return on_rows

    def _share_beyond_noise(self, V: Array, limit: float) -> float:
        """The ρ for which U = clip(ρ(X − V)) leaves noise (1/ρ − 1)U of norm η, or else 0."""
        sizes = np.concatenate([row_norms(self.residual(V[rows], rows)) for rows in self.blocks])

        def excess(rho: float) -> float:
            kept = np.minimum(sizes, limit / rho) if rho else sizes
            return (1 - rho) * math.sqrt(kept @ kept) - self.penalty.eta

        return float(brentq(excess, 0.0, 1.0, xtol=1e-300, disp=False)) if excess(0.0) > 0 else 0.0

    def corruption(self, scores: Array, components: Array) -> Array:
        """The cheapest one that goes with L = ``scores @ components``."""
        residual = np.empty(self.X.shape)

        def fill(rows: slice) -> Sums:
            self.residual(
                np.matmul(scores[rows], components, out=residual[rows]), rows, residual[rows]
            )
            return ()

        self.fold(fill)
        if self.penalty.eta:
            sizes = self.cells(residual)
            if level := self.noise_level(sizes):
                residual *= 1 - level / np.maximum(sizes, level)
        return residual

    def noise_level(self, sizes: Array) -> float:
        """The θ at which cells of these sizes, cut down to θ, have norm η; or the longest."""
        squares = np.sort(sizes, axis=None) ** 2
        below = np.concatenate([[0.0], np.cumsum(squares[:-1])])
        levels = (self.penalty.eta**2 - below) / np.arange(len(squares), 0, -1)
        return math.sqrt(min(levels.max(), squares[-1]))

    def value(self, L: Factors) -> float:
        """The objective at L."""
        b, _, a, eta, _ = self.penalty
        sizes = np.empty(len(self.X))

        def row_sum(rows: slice) -> Sums:
            total, residual = 0.0, self.X[rows]
            if len(L.components):
                block = L.dense(rows)
                total = row_norms(block).sum() if a else 0.0
                residual = self.residual(block, rows, out=block)
            sizes[rows] = np.einsum(
                "ij->i", self.penalty.costs(residual).reshape(len(residual), -1)
            )
            return (total,)

        total = L.nuclear + a * self.fold(row_sum)[0]
        if eta:
            sizes = np.maximum(sizes - self.noise_level(sizes), 0)
        return float(total + b * sizes.sum())

    def dual_value(self, Y: Array) -> float:
        """⟨Y, X⟩ − η‖Y‖_F, a lower bound if Y is feasible."""
        eta = self.penalty.eta
        return float(np.vdot(Y, self.X)) - (eta * frobenius(Y) if eta else 0.0)

    def typical_cell(self) -> float:
        """The median size of the cells of X that are not zero."""
        samples = []
        for rows in self.blocks:
            sizes = self.cells(self.X[rows])
            sizes = sizes[sizes > 0]
            samples.append(sizes[:: 1 + len(self.blocks) // 2].copy())
        return median(np.concatenate(samples))
