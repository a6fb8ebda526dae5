"""From directions to an outlier rule: robust variances, their order, and the cutoffs."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from certificates import Standardized
from certificates.toolkit import Array, is_streamed, row_norms, signs
from rpca_fast.diagnostics import MAD_TO_SIGMA, Subspace
from rpca_fast.estimators.inputs import RowFunction, map_rows
from rpca_fast.numerics.column_medians import column_medians

from .spherical_pca import NEGLIGIBLE
from .standardizing import medians_of

NORMAL_QUANTILE = 1.96
ROUNDING = 4 * np.finfo(np.float64).eps


def calibrate(
    data: Standardized, directions: Array, typical_row: float, shrinkage: Array | None = None
) -> Subspace:
    """Measure the rows of ``data`` against ``directions``. Rows with gaps need a ``shrinkage``.

    The spreads are those of the rows within the orthogonal cutoff: the scores of the others mean
    little. No spread or cutoff is put below the rounding errors of the data, so that an exact fit
    flags no row for them, and still flags a new row that leaves it.
    """
    (k, p), V = directions.shape, directions * signs(directions)[:, None]
    frame = replace(data, data=None)  # what `measure` captures may be sent to workers
    draft = Subspace(V, np.ones(k), 1.0, 1.0, np.ones(k) if shrinkage is None else shrinkage)
    offset = float(np.abs(frame.apply(np.zeros((1, p)))).max()) * math.sqrt(p)
    least = max(NEGLIGIBLE * typical_row, ROUNDING * offset, 2.0**-1000)

    def measure(X: Array) -> Array:
        T, R = draft.split(frame.apply(X) / typical_row)
        return np.column_stack([row_norms(R) ** (2 / 3), np.abs(T)])

    medians = _medians_of_measures(data.data, measure, k + 1)
    (middle,) = medians(lambda M: M[:, :1], 1)
    (deviation,) = medians(lambda M: np.abs(M[:, :1] - middle), 1)
    limit = middle + NORMAL_QUANTILE * MAD_TO_SIGMA * deviation
    limit = max(limit, (least / typical_row) ** (2 / 3))
    sizes = medians(lambda M: np.where(M[:, :1] <= limit, M[:, 1:], np.nan), k)

    spreads = np.maximum(MAD_TO_SIGMA * sizes * typical_row, least)
    residual = max(float(middle) ** 1.5 * typical_row, least)
    cutoff = float(limit) ** 1.5 * typical_row if k < p else math.inf
    if shrinkage is None:
        shrinkage = np.maximum((residual / spreads) ** 2 / max(p - k, 1), 1e-12)
    order = np.argsort(-spreads, kind="stable")
    return Subspace(V[order], spreads[order], residual, cutoff, shrinkage[order])


def _medians_of_measures(
    source: Any, measure: RowFunction, width: int
) -> Callable[[RowFunction, int], Array]:
    """A way to take medians of functions of the measures. Rows in memory are measured once."""
    if is_streamed(source):
        return lambda f, columns: medians_of(source, lambda X: f(measure(X)), columns, False)
    measures = map_rows(source, measure, width, missing=True)
    return lambda f, _: column_medians(f(measures))
