"""The calibrated outlier rule: both distances count together, and each row has a p-value."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from certificates.toolkit import Array
from rpca_fast.diagnostics import TINY, OutlierMap, Subspace

from .tails import Tail


@dataclass(frozen=True, eq=False)
class CalibratedSubspace(Subspace):
    """A `Subspace` whose cutoffs flag new regular rows at a stated rate."""

    location: Array  # of the regular rows' scores
    whitening: Array  # k × k: the inverse root of their scatter
    along_cutoff: float
    orthogonal_floor: float  # nearly every regular row is at least this far from the subspace
    tail: Tail  # of the regular rows' outlyingness
    unseen: NDArray[np.intp]  # the columns that the fit knows too little of to judge

    @property
    def score_cutoff(self) -> float:
        return self.along_cutoff

    def times(self, unit: float) -> Self:
        """The same rule for rows that are ``unit`` times as large."""
        lengths = "spreads", "typical_residual", "orthogonal_cutoff", "orthogonal_floor", "location"
        scaled = {name: getattr(self, name) * unit for name in lengths}
        return replace(self, whitening=self.whitening / unit, **scaled)

    def scores(self, Z: Array) -> Array:
        return super().scores(self._seen(Z))

    def split(self, Z: Array) -> tuple[Array, Array]:
        return super().split(self._seen(Z))

    def shares(self, Z: Array) -> Array:
        return super().shares(self._seen(Z))

    def whitened(self, T: Array) -> Array:
        return (T - self.location) @ self.whitening

    def distances(self, Z: Array) -> Array:
        """A residual with gaps varies more than a whole one, so it is moved to the same quantile.

        That is of χ², whose cube root is nearly normal (Wilson and Hilferty 1931).
        """
        both, (k, p) = super().distances(Z := self._seen(Z)), self.components.shape
        whole, left = p - k - len(self.unseen), p - k - np.isnan(Z).sum(axis=1)
        if (partial := (left > 0) & (left < whole)).any():
            left, root = left[partial], (both[partial, 1] / self.typical_residual) ** (2 / 3)
            median = (1 - 2 / (9 * left)) / (1 - 2 / (9 * whole))
            root = 1 + (root - median) * np.sqrt(left / whole)
            both[partial, 1] = root**1.5 * self.typical_residual
        return both

    def placed(self, along: Any, off: Any) -> OutlierMap:
        cutoffs = self.score_cutoff, self.orthogonal_cutoff, self.orthogonal_floor
        return OutlierMap(along, off, *cutoffs)

    def p_values(self, Z: Array) -> Array:
        return self.tail.beyond(self.outlyingness(Z))

    def _over_cutoff(self, R: Array) -> Array:
        """Residuals, each as long as its part of the outlyingness."""
        along, off = self._lengths(R[:, :0], R).T
        parts = self.placed(along, off).outlyingness
        scaled: Array = R / np.maximum(off, TINY)[:, None] * parts[:, None]
        return scaled

    def _seen(self, Z: Array) -> Array:
        if len(self.unseen):
            Z = Z.copy()
            Z[:, self.unseen] = np.nan
        return Z
