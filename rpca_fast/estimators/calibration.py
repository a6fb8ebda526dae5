"""From directions to an outlier rule: robust variances, their order, and the cutoffs."""

import math
from dataclasses import replace

import numpy as np

from certificates.linalg import signs
from certificates.rounding import row_norms
from certificates.rows import Standardized
from certificates.validation import Array

from ..diagnostics import MAD_TO_SIGMA, Subspace
from .blocks import RowFunction, map_rows
from .frame import medians_of
from .medians import GATHERED_CELLS, column_medians
from .pilot import NEGLIGIBLE

NORMAL_QUANTILE = 1.96
ROUNDING = 4 * np.finfo(np.float64).eps


def calibrate(
    data: Standardized, directions: Array, typical_row: float, shrinkage: Array | None = None
) -> Subspace:
    """Measure the rows of ``data`` against ``directions``. Rows with gaps need a ``shrinkage``.

    No spread or cutoff is put below the rounding errors of the data, so that an exact fit flags no
    row for them, and still flags a new row that leaves it.
    """
    (k, p), V = directions.shape, directions * signs(directions)[:, None]
    frame = replace(data, data=None)  # what `measure` captures may be sent to workers
    draft = Subspace(V, np.ones(k), 1.0, 1.0, np.ones(k) if shrinkage is None else shrinkage)

    def measure(X: Array) -> Array:
        T, R = draft.split(frame.apply(X) / typical_row)
        return np.column_stack([np.abs(T), row_norms(R) ** (2 / 3)])

    middle, deviation = _medians_and_last_mad(data, measure, k + 1)
    offset = float(np.abs(frame.apply(np.zeros((1, p)))).max()) * math.sqrt(p)
    least = max(NEGLIGIBLE * typical_row, ROUNDING * offset, 2.0**-1000)
    spreads = np.maximum(MAD_TO_SIGMA * middle[:k] * typical_row, least)
    residual = max(float(middle[k]) ** 1.5 * typical_row, least)
    cutoff = float(middle[k] + NORMAL_QUANTILE * MAD_TO_SIGMA * deviation) ** 1.5 * typical_row
    if shrinkage is None:
        shrinkage = np.maximum((residual / spreads) ** 2 / max(p - k, 1), 1e-12)
    order = np.argsort(-spreads, kind="stable")
    cutoff = max(cutoff, least) if k < p else math.inf
    return Subspace(V[order], spreads[order], residual, cutoff, shrinkage[order])


def _medians_and_last_mad(
    data: Standardized, measure: RowFunction, width: int
) -> tuple[Array, float]:
    source = data.data
    if isinstance(source, np.ndarray) and len(source) * width <= 4 * GATHERED_CELLS:
        values = map_rows(source, measure, width, missing=True)
        middle = column_medians(values)
        return middle, float(np.median(np.abs(values[:, -1] - middle[-1])))
    middle = medians_of(source, measure, width, missing=True)
    deviation = medians_of(source, lambda X: np.abs(measure(X)[:, -1:] - middle[-1]), 1, True)
    return middle, float(deviation[0])
