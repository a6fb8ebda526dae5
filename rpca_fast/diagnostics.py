"""The outlier map of Hubert, Rousseeuw and Vanden Branden (2005): two distances, two cutoffs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.special

from certificates.toolkit import Array, row_norms

__all__ = ["KINDS", "OutlierMap"]

KINDS = "regular", "good leverage", "orthogonal", "bad leverage"
LEVEL = 0.975  # the share of Gaussian rows within each cutoff
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class OutlierMap:
    """How far each row lies along the fitted subspace, and how far from it.

    ``score_distance`` is √(Σ tⱼ²/lⱼ) for the scores t and their robust variances l.
    ``orthogonal_distance`` is the norm of the residual. The cutoffs were fixed by the fit. For Dask
    data the distances, and all that follows from them, are lazy.

    >>> found = OutlierMap(np.array([1.0, 6.0, 1.0]), np.array([0.1, 0.1, 4.0]), 3.0, 1.0)
    >>> found.outlyingness.round(1).tolist(), found.kind.tolist()
    ([0.3, 2.0, 4.0], ['regular', 'good leverage', 'orthogonal'])
    """

    score_distance: Any
    orthogonal_distance: Any
    score_cutoff: float
    orthogonal_cutoff: float

    @property
    def outlyingness(self) -> Any:
        """The larger of the two distances, each as a multiple of its cutoff."""
        with np.errstate(over="ignore"):
            return np.maximum(
                self.score_distance / self.score_cutoff,
                self.orthogonal_distance / self.orthogonal_cutoff,
            )

    @property
    def is_outlier(self) -> Any:
        """Whether each row is beyond either cutoff."""
        return self.outlyingness > 1

    @property
    def kind(self) -> Any:
        """Each row's quadrant: beyond the score cutoff is leverage, and bad if beyond both."""
        along = self.score_distance > self.score_cutoff
        off = self.orthogonal_distance > self.orthogonal_cutoff
        return np.where(off, np.where(along, KINDS[3], KINDS[2]), np.where(along, *KINDS[1::-1]))


@dataclass(frozen=True, eq=False)
class Subspace:
    """What a fit knows of the regular rows. Its methods take standardised rows, NaN if missing."""

    components: Array  # k × p
    spreads: Array  # the robust standard deviation of each score
    typical_residual: float  # the median orthogonal distance
    orthogonal_cutoff: float
    shrinkage: Array  # the noise's variance over each score's: the prior for rows with gaps

    @property
    def score_cutoff(self) -> float:
        return math.sqrt(scipy.special.chdtri(len(self.components), 1 - LEVEL))

    def scores(self, Z: Array) -> Array:
        """Projections on the components; for a row with gaps, their expected values."""
        V, T = self.components, Z @ self.components.T
        if not np.isnan(T).any():
            return T
        partial = np.flatnonzero(np.isnan(Z).any(axis=1))
        seen = ~np.isnan(Z[partial])
        normal = (V * seen[:, None, :]) @ V.T + np.diag(self.shrinkage)
        right = np.where(seen, Z[partial], 0.0) @ V.T
        T[partial] = np.linalg.solve(normal, right[:, :, None])[:, :, 0]
        return T

    def split(self, Z: Array) -> tuple[Array, Array]:
        """Scores and residuals. A residual with gaps is stretched to compare with a whole one."""
        (k, p), T = self.components.shape, self.scores(Z)
        if k == p:
            return T, np.zeros_like(Z)
        R = T @ self.components
        np.subtract(Z, R, out=R)
        if (gaps := np.isnan(Z)).any():
            R[gaps] = 0.0
            R *= np.sqrt((p - k) / np.maximum(p - k - gaps.sum(axis=1), 1))[:, None]
        return T, R

    def distances(self, Z: Array) -> Array:
        """Two columns: the score distance and the orthogonal distance."""
        T, R = self.split(Z)
        R /= self.typical_residual  # so that no square overflows
        both = np.column_stack([row_norms(T / self.spreads), row_norms(R) * self.typical_residual])
        return np.where(np.isnan(both), np.inf, both)  # a row that overflows is far, not regular

    def outlyingness(self, Z: Array) -> Array:
        """One column: that of the outlier map."""
        along, off = self.distances(Z).T
        found = OutlierMap(along, off, self.score_cutoff, self.orthogonal_cutoff)
        return np.reshape(found.outlyingness, (-1, 1))

    def shares(self, Z: Array) -> Array:
        """Each cell's share of the two squared distances, each over its cutoff.

        Their sum is a quadratic form zᵀMz, and the shares are the squared entries of M^½ z.
        """
        T, R = self.split(Z)
        W = R / self.orthogonal_cutoff + (T / (self.spreads * self.score_cutoff)) @ self.components
        W[np.isnan(Z)] = 0.0
        tiny = np.finfo(np.float64).tiny
        W /= np.abs(W).max(axis=1, keepdims=True, initial=tiny)
        shares: Array = W**2 / np.maximum(row_norms(W) ** 2, tiny)[:, None]
        return shares

    def log_density(self, Z: Array) -> Array:
        """One column: that of a Gaussian with these spreads, and equal noise off the subspace."""
        (k, p), (along, off) = self.components.shape, self.distances(Z).T
        noise = self.typical_residual / math.sqrt(max(p - k, 1))
        volume = np.log(self.spreads).sum() + (p - k) * math.log(noise)
        density: Array = -(along**2 + (off / noise) ** 2 + p * math.log(2 * math.pi)) / 2 - volume
        return density[:, None]
