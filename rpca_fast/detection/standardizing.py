"""Robust centring and scaling."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from certificates.toolkit import Array, Rows, Sums, in_order, place, warn
from rpca_fast.diagnostics import MAD_TO_SIGMA
from rpca_fast.numerics.column_medians import column_medians
from rpca_fast.numerics.geometric_median import geometric_median

MEAN_DEVIATION_TO_SIGMA = 1.2533
NAMED_COLUMNS = 10
WIDEST_RANGE = 1e100  # from most rows up to the largest cell; beyond it their squares are lost


class ScaleWarning(UserWarning):
    """A column has no median absolute deviation to be scaled by."""


def standardized(rows: Rows, center: Any, scale: Any) -> Rows:
    """``rows`` with the centre and scale that the estimators' arguments ask for."""
    p = rows.shape[1]
    center, scale = _setting("center", center, rows), _setting("scale", scale, rows)
    if isinstance(scale, np.ndarray) and not (scale > 0).all():
        raise ValueError(f"scale must be positive, and is not for column {np.argmin(scale > 0)}")
    has_gaps = rows.missing and rows.observed is not None
    origin = column_medians(rows.derive(lambda X: X, p)) if scale is True or has_gaps else None
    if scale is True:
        scale = _spreads(rows.standardized(origin, None))
    if center is True:
        whole = (
            rows.standardized(origin, scale) if origin is not None or scale is not None else rows
        )
        if has_gaps:  # which count as their column's median, except in a row that has nothing else
            kept = rows.observed.any(axis=1) | ~rows.observed.any()
            whole = Rows(np.nan_to_num(whole.export()[kept]))
        center = geometric_median(_measurable(whole))
        center = center * (1.0 if scale is None else scale) + (0.0 if origin is None else origin)
    return _measurable(rows.standardized(center, scale))


def _measurable(rows: Rows) -> Rows:
    """Return ``rows``, unless one cell is so large that floating point loses sight of most rows."""
    if rows.unit <= 1:
        return rows

    def visit(X: Array, span: slice) -> Sums:
        sizes = np.abs(X).max(axis=1)
        i = sizes.argmax()
        largest = sizes[i], span.start + i, np.abs(X[i]).argmax()
        return np.sum((sizes > 0) & (sizes * WIDEST_RANGE < 1)), [largest]

    lost, peaks = rows.fold(visit)
    if 2 * lost > rows.shape[0]:
        raise ValueError(
            f"the value at {place(*max(peaks)[1:])} is over {WIDEST_RANGE:g} times the size of "
            "most rows, too far to measure both. If it stands for a missing value, make it NaN"
        )
    return rows


def _setting(name: str, value: Any, rows: Rows) -> Any:
    """True to estimate it, None to do without, or the vector to use."""
    if value is None or isinstance(value, bool | np.bool_):
        return True if value else None
    vector, p = np.asarray(in_order(name, value, rows.source.names)), rows.shape[1]
    if vector.dtype.kind not in "iuf" or vector.shape != (p,) or not np.isfinite(vector).all():
        raise ValueError(
            f"{name} must be True, False, or a finite number for each of the {p} columns of X, "
            f"not {value!r:.60}"
        )
    return vector.astype(np.float64)


def _spreads(rows: Rows) -> Array:
    """1.4826 × MAD of rows less their medians; where that is 0, the mean to match, or else 1."""
    deviations = rows.derive(np.abs, rows.shape[1])
    spreads = MAD_TO_SIGMA * column_medians(deviations)
    if not (tied := np.flatnonzero(spreads == 0)).size:
        return spreads

    def sums(D: Array, _: slice) -> Sums:
        return np.nansum(D[:, tied], axis=0), (~np.isnan(D[:, tied])).sum(axis=0)

    total, known = deviations.fold(sums, deviations.height())
    spreads[tied] = np.where(total > 0, MEAN_DEVIATION_TO_SIGMA * total / np.maximum(known, 1), 1.0)
    for columns, finding in (
        (tied[total == 0], "all values are the same, so the scale is left at 1"),
        (tied[total > 0], "most values tie, so the scale is from the mean absolute deviation"),
    ):
        if columns.size:
            warn(f"in {listed(columns, rows.source.names)} {finding}", ScaleWarning)
    return spreads


def listed(columns: Any, names: Sequence[str] | None) -> str:
    shown = [str(j) if names is None else repr(names[j]) for j in columns[:NAMED_COLUMNS]]
    more = f" and {len(columns) - len(shown)} more" if len(columns) > len(shown) else ""
    counted = " (counted from 0)" if names is None else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}{counted}"
