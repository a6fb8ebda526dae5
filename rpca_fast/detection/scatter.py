"""Location and scatter of the scores: a reweighted minimum covariance determinant.

The search is by the concentration steps of Rousseeuw and Van Driessen (1999), from fixed starts
rather than random ones. scikit-learn's takes seconds, and fails on scores with ties.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.special

from certificates.toolkit import Array, row_norms, svd
from rpca_fast.diagnostics import LEVEL, MAD_TO_SIGMA, TINY
from rpca_fast.numerics.column_medians import array_medians, median

COVERED = 0.75  # the share of the rows whose covariance has the least determinant
THINNEST = 0.5  # a spread, over that along the axes: rows with ties can lie in a plane
FEW_ROWS = 5  # the reweighting reaches further by this times k/n, as the raw fit is too tight
ROWS_PER_DIMENSION = 5  # with fewer, the search would find a plane by chance
SEARCHED, SEARCHED_PER_DIMENSION = 1_000, 50  # rows; the reweighting then uses all
MOST_STEPS, SETTLED = 30, 1e-3  # a step that lowers the log-determinant by less is the last


class Ellipsoid(NamedTuple):
    """Points T are at the Mahalanobis distances ‖(T − location) whitening‖."""

    location: Array
    whitening: Array

    def distances(self, T: Array) -> Array:
        return row_norms((T - self.location) @ self.whitening)

    @property
    def log_volume(self) -> float:
        return -float(np.linalg.slogdet(self.whitening)[1])


def ellipsoid(T: Array, thinnest: float) -> Ellipsoid:
    """The mean and covariance, with no spread below ``thinnest``."""
    D = T - (mean := T.mean(axis=0))
    variances, axes = np.linalg.eigh(D.T @ D / max(len(T) - 1, 1))
    return Ellipsoid(mean, axes / np.sqrt(np.maximum(variances, thinnest**2)))


def robust_ellipsoid(T: Array, least: float) -> Ellipsoid:
    """That of the regular rows of T, with a symmetric whitening and no spread below ``least``."""
    (n, k), middle = T.shape, array_medians(T)
    spreads = np.maximum(MAD_TO_SIGMA * array_medians(np.abs(T - middle)), least / THINNEST)
    U = (T - middle) / spreads
    distances = row_norms(U)
    if n >= ROWS_PER_DIMENSION * k:
        size = max(SEARCHED, SEARCHED_PER_DIMENSION * k)
        some = U if n <= size else U[np.random.default_rng(0).choice(n, size, replace=False)]
        found = (_concentrated(some, start) for start in _starts(some))
        distances = min(found, key=lambda each: each.log_volume).distances(U)
    usual, limit = np.sqrt(scipy.special.chdtri(k, [0.5, 1 - LEVEL]))
    kept = distances <= median(distances) * limit / usual * (1 + FEW_ROWS * k / n)
    location, whitening = ellipsoid(U[kept], THINNEST)
    stretch = math.sqrt(LEVEL / scipy.special.chdtr(k + 2, limit**2))  # for the Gaussian's cut tail
    left, sizes, _ = svd(whitening / spreads[:, None] / stretch)
    return Ellipsoid(middle + location * spreads, (left * sizes) @ left.T)


def _starts(U: Array) -> Iterator[Array]:
    """Distances to begin from: plain, and along the axes of two bounded images of the rows."""
    yield (lengths := row_norms(U))
    for bounded in np.tanh(U), U / np.maximum(lengths, TINY)[:, None]:
        P = U @ np.linalg.eigh(bounded.T @ bounded)[1]
        P = np.abs(P - array_medians(P))
        yield row_norms(P / np.maximum(array_medians(P), THINNEST))


def _concentrated(U: Array, distances: Array) -> Ellipsoid:
    """Begin with the nearer half, then fit the nearest rows until the volume stops falling."""
    found, volume = ellipsoid(_nearest(U, distances, 0.5), THINNEST), math.inf
    for _ in range(MOST_STEPS):
        distances = found.distances(U)
        found = ellipsoid(_nearest(U, distances, COVERED), THINNEST)
        if volume - (volume := found.log_volume) < SETTLED:
            break
    return found


def _nearest(U: Array, distances: Array, share: float) -> Array:
    """The rows up to that quantile."""
    last = int(share * (len(distances) - 1))
    return U.compress(distances <= np.partition(distances, last)[last], axis=0)
