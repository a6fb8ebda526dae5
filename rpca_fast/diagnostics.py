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
NORMAL_QUANTILE = 1.96  # at that level
MAD_TO_SIGMA = 1.4826
TINY = float(np.finfo(np.float64).tiny)


@dataclass(frozen=True, eq=False)
class OutlierMap:
    """How far each row lies along the fitted subspace, and how far from it.

    ``score_distance`` is the robust Mahalanobis distance of the scores, and ``orthogonal_distance``
    the norm of the residual. A row beyond either cutoff is an outlier. With an ``orthogonal_floor``
    the two distances add up, so that a row near both cutoffs is one too. The fit fixes all three.
    For Dask data the distances, and all that follows from them, are lazy.

    >>> found = OutlierMap(np.array([1.0, 6.0, 1.0]), np.array([0.1, 0.1, 4.0]), 3.0, 1.0)
    >>> found.outlyingness.round(1).tolist(), found.kind.tolist()
    ([0.3, 2.0, 4.0], ['regular', 'good leverage', 'orthogonal'])
    """

    score_distance: Any
    orthogonal_distance: Any
    score_cutoff: float
    orthogonal_cutoff: float
    orthogonal_floor: float | None = None

    @property
    def outlyingness(self) -> Any:
        """Above 1 for an outlier: the root of the sum of both squared distances over their cutoffs.

        The squared orthogonal distance and its cutoff both count from the squared floor. Without a
        floor, it is the larger of the two distances over its cutoff.
        """
        with np.errstate(over="ignore"):
            return (np.maximum if self.orthogonal_floor is None else np.hypot)(*self._parts)

    @property
    def is_outlier(self) -> Any:
        """Whether each row's outlyingness is above 1."""
        return self.outlyingness > 1

    @property
    def kind(self) -> Any:
        """Beyond the score cutoff is leverage, and bad if beyond both.

        An outlier that is within both cutoffs is named for the distance that counts more.
        """
        along, off = self._parts
        far = np.where(along > off, KINDS[1], KINDS[2])
        far = np.where((along > 1) & (off > 1), KINDS[3], far)
        return np.where(self.is_outlier, far, KINDS[0])

    @property
    def _parts(self) -> tuple[Any, Any]:
        """What each distance gives to the outlyingness: 1 at its cutoff."""
        with np.errstate(over="ignore"):
            along = self.score_distance / self.score_cutoff
            off = self.orthogonal_distance / self.orthogonal_cutoff
            if floor := (self.orthogonal_floor or 0.0) / self.orthogonal_cutoff:
                off = np.sqrt(np.maximum(off - floor, 0)) * np.sqrt((off + floor) / (1 - floor**2))
        return along, off


@dataclass(frozen=True, eq=False)
class Subspace:
    """What a fit knows of the regular rows, with rrcov's rule for flagging the others.

    Its methods take standardised rows, NaN if missing.
    """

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

    def whitened(self, T: Array) -> Array:
        """Scores in units of their own scatter."""
        return T / self.spreads

    def distances(self, Z: Array) -> Array:
        """Two columns: the score distance and the orthogonal distance."""
        T, R = self.split(Z)
        return self._lengths(self.whitened(T), R)

    def _lengths(self, W: Array, R: Array) -> Array:
        off = row_norms(R / self.typical_residual) * self.typical_residual  # no square overflows
        both = np.column_stack([row_norms(W), off])
        return np.where(np.isnan(both), np.inf, both)  # a row that overflows is far, not regular

    def placed(self, along: Any, off: Any) -> OutlierMap:
        """The map of rows at these two distances."""
        return OutlierMap(along, off, self.score_cutoff, self.orthogonal_cutoff)

    def outlyingness(self, Z: Array) -> Array:
        """One column: that of the outlier map."""
        return np.reshape(self.placed(*self.distances(Z).T).outlyingness, (-1, 1))

    def p_values(self, Z: Array) -> Array:
        """One column: the chance of so outlying a row, by the laws that the cutoffs assume."""
        (k, p), times = self.components.shape, self.outlyingness(Z)
        along: Array = scipy.special.chdtrc(k, (times * self.score_cutoff) ** 2)
        if k == p:
            return along
        middle = (self.typical_residual / self.orthogonal_cutoff) ** (2 / 3)
        deviation = max(1 - middle, np.finfo(np.float64).eps) / NORMAL_QUANTILE
        off: Array = scipy.special.ndtr((middle - times ** (2 / 3)) / deviation)
        return along + off - along * off

    def shares(self, Z: Array) -> Array:
        """Each cell's share of the two squared distances, each over its cutoff.

        Their sum is a quadratic form zᵀMz, and the shares are the squared entries of M^½ z.
        """
        T, R = self.split(Z)
        W = self._over_cutoff(R) + (self.whitened(T) / self.score_cutoff) @ self.components
        W[np.isnan(Z)] = 0.0
        W /= np.abs(W).max(axis=1, keepdims=True, initial=TINY)
        shares: Array = W**2 / np.maximum(row_norms(W) ** 2, TINY)[:, None]
        return shares

    def _over_cutoff(self, R: Array) -> Array:
        return R / self.orthogonal_cutoff

    def log_density(self, Z: Array) -> Array:
        """One column: that of a Gaussian with these spreads, and equal noise off the subspace."""
        (k, p), (T, R) = self.components.shape, self.split(Z)
        along, off = self._lengths(T / self.spreads, R).T
        noise = self.typical_residual / math.sqrt(max(p - k, 1))
        volume = np.log(self.spreads).sum() + (p - k) * math.log(noise)
        density: Array = -(along**2 + (off / noise) ** 2 + p * math.log(2 * math.pi)) / 2 - volume
        return density[:, None]
