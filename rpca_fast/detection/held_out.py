"""How far the training rows would lie from a fit that had not seen them.

A fit follows its own rows' noise, so new rows lie further off. To solve again for each fold would
cost ten fits. Plain PCA of the regular rows is about as optimistic as any estimator, so it is
cross-validated instead, and then moved by what the estimator's own distances differ from its.
"""

from typing import Any

import numpy as np

from certificates.toolkit import Array, row_norms
from rpca_fast.numerics.principal_axes import is_large, principal_axes

from .sample import Sample
from .scatter import ellipsoid
from .settings import Settings

FOLDS, FOLDS_OF_MANY, MANY_ROWS = 10, 5, 200
SPARE_ROWS = 2  # that a fold's fit has beyond its number of components


def held_out(
    sample: Sample, own: Array, regular: Any, k: int, weight: Array, settings: Settings
) -> Array:
    """Held-out score and orthogonal distances, for complete rows whose ``own`` are in-sample.

    For novelty the folds are runs of rows, so that neighbours in time do not vouch for each other;
    otherwise they do not depend on the order. Each distance's optimism counts ``weight`` times.
    """
    Z, (n, p), chosen = sample.Z, sample.Z.shape, np.flatnonzero(regular)
    n_folds = min(FOLDS_OF_MANY if n > MANY_ROWS else FOLDS, len(chosen))
    if settings.novelty:
        folds = np.array_split(chosen, n_folds)
    else:
        by_length = chosen[np.argsort(row_norms(Z)[chosen], kind="stable")]
        folds = [by_length[i::n_folds] for i in range(n_folds)]
    if (k := min(k, len(chosen) - len(folds[0]) - SPARE_ROWS)) < 1:
        return own
    # Half of the optimism is the fold's own, and is larger as its fit has fewer rows.
    weight = weight * (2 * n_folds - 2) / (2 * n_folds - 1)
    if p > n and not is_large(Z, k):
        Z = np.transpose(np.linalg.qr(Z.T, mode="r"))

    def squares(fitted: Any, measured: Any) -> Array:
        A, B = Z[fitted], Z[measured]
        if settings.centred:
            B -= (mean := A.mean(axis=0))
            A -= mean
        V = principal_axes(A, k)[1]
        B -= (T := B @ V.T) @ V
        return np.column_stack([ellipsoid(A @ V.T, sample.least).distances(T), row_norms(B)]) ** 2

    inside = squares(chosen, np.arange(n))
    found = np.maximum(own**2, inside)  # the other rows were held out of that fit already
    for fold in folds:
        outside = squares(np.setdiff1d(chosen, fold), fold)
        found[fold] = inside[fold] + weight * (outside - inside[fold])
    difference = np.sort(own[chosen] ** 2, axis=0) - np.sort(inside[chosen], axis=0)
    # Rounding errors must not set the order, or an exact fit could not be reproduced.
    keys = own[chosen], np.maximum(inside[chosen], sample.least**2)
    ranks = np.lexsort(keys, axis=0).argsort(axis=0)
    difference = np.take_along_axis(difference, ranks, axis=0)
    # A robust fit follows the noise of some rows less than PCA does, and of others more. That
    # spreads its residuals by up to their optimism, and says nothing of new rows.
    spread = difference[:, 1] - difference[:, 1].mean()
    optimism = np.maximum(found - inside, 0.0)[chosen, 1] / 2
    difference[:, 1] -= np.clip(spread, -optimism, optimism)
    found[chosen] += difference
    return np.sqrt(np.maximum(found, 0.0))
