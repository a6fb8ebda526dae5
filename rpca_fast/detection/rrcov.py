"""The outlier rule of R's rrcov: robust variances, their order, and a cutoff for each distance."""

import math
from typing import NamedTuple

import numpy as np

from certificates.toolkit import Array, Rows, Source, row_norms, signs
from rpca_fast.diagnostics import MAD_TO_SIGMA, NORMAL_QUANTILE, Subspace
from rpca_fast.numerics.column_medians import column_medians

from .spherical_pca import NEGLIGIBLE

ROUNDING = 4 * np.finfo(np.float64).eps
LEAST_SHRINKAGE = 1e-12  # keeps a row with fewer cells than components solvable


class Lengths(NamedTuple):
    """The two lengths that a rule is built between, in the units of the standardised data."""

    typical: float  # of a row
    least: float  # that is not a rounding error

    @classmethod
    def of(cls, rows: Rows) -> "Lengths":
        p, typical = rows.shape[1], rows.sizes.typical_row * rows.unit
        offset = float(np.abs(rows.frame.apply(np.zeros((1, p)))).max()) * math.sqrt(p)
        return cls(typical, max(NEGLIGIBLE * typical, ROUNDING * offset, 2.0**-1000))


def rrcov_rule(
    rows: Rows, directions: Array, lengths: Lengths, shrinkage: Array | None = None
) -> Subspace:
    """Measure ``rows`` against ``directions``. Rows with gaps need a ``shrinkage``."""
    measures = measured(rows, directions, lengths, shrinkage)
    return rule_for(measures, directions, lengths, shrinkage)


def measured(rows: Rows, V: Array, lengths: Lengths, shrinkage: Array | None) -> Source:
    """Each row's orthogonal distance and then its scores, in units of a typical row."""
    ones = np.ones(len(V))
    draft = Subspace(V, ones, 1.0, 1.0, ones if shrinkage is None else shrinkage)

    def measure(X: Array) -> Array:
        T, R = draft.split(X / lengths.typical)
        return np.column_stack([row_norms(R), T])

    return rows.derive(measure, len(V) + 1)


def rule_for(measures: Source, V: Array, lengths: Lengths, shrinkage: Array | None) -> Subspace:
    """The spreads are those of the rows within the orthogonal cutoff: other scores mean little.

    No spread or cutoff is put below the rounding errors of the data, so that an exact fit flags no
    row for them, and still flags a new row that leaves it.
    """
    (k, p), (typical_row, least) = V.shape, lengths
    roots = measures.derive(lambda M, _: M[:, :1] ** (2 / 3), 1)
    (middle,) = column_medians(roots)
    (deviation,) = column_medians(roots.derive(lambda u, _: np.abs(u - middle), 1))
    limit = middle + NORMAL_QUANTILE * MAD_TO_SIGMA * deviation
    limit = max(limit, (least / typical_row) ** (2 / 3))
    near = measures.derive(
        lambda M, _: np.where(M[:, :1] ** (2 / 3) <= limit, np.abs(M[:, 1:]), np.nan), k
    )

    spreads = np.maximum(MAD_TO_SIGMA * column_medians(near) * typical_row, least)
    residual = max(float(middle) ** 1.5 * typical_row, least)
    cutoff = float(limit) ** 1.5 * typical_row if k < p else math.inf
    if shrinkage is None:
        shrinkage = np.maximum((residual / spreads) ** 2 / max(p - k, 1), LEAST_SHRINKAGE)
    V, order = V * signs(V)[:, None], np.argsort(-spreads, kind="stable")
    return Subspace(V[order], spreads[order], residual, cutoff, shrinkage[order])
