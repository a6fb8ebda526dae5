"""Robust centring and scaling, and the projection on the sphere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from certificates import Standardized
from certificates.data import sources
from certificates.toolkit import Array, Rows, Sums, place, warn
from rpca_fast.diagnostics import MAD_TO_SIGMA
from rpca_fast.estimators.inputs import RowFunction, block_height, checked, map_rows
from rpca_fast.numerics.column_medians import column_medians, streamed_medians
from rpca_fast.numerics.geometric_median import geometric_median

from .spherical_pca import unit_rows

MEAN_DEVIATION_TO_SIGMA = 1.2533
NAMED_COLUMNS = 10
WIDEST_RANGE = 1e100  # from most rows up to the largest cell; beyond it their squares are lost


class ScaleWarning(UserWarning):
    """A column has no median absolute deviation to be scaled by."""


def find_frame(
    data: Any, center: Any, scale: Any, *, missing: bool, names: Sequence[str] | None
) -> Standardized:
    """``data`` with the centre and scale that the estimators' arguments ask for."""
    p = data.shape[1]
    center, scale = _setting("center", center, p), _setting("scale", scale, p)
    if isinstance(scale, np.ndarray) and not (scale > 0).all():
        raise ValueError(f"scale must be positive, and is not for column {np.argmin(scale > 0)}")
    has_gaps = missing and bool(np.isnan(data).any())
    origin = medians_of(data, lambda X: X, p, missing) if scale is True or has_gaps else None
    if scale is True:
        assert origin is not None
        scale = _spreads(data, origin, missing, names)
    if center is True:
        whole = np.where(np.isnan(data), origin, data) if has_gaps else data
        center = geometric_median(measurable(Rows(Standardized(whole, origin, scale))))
        center = center * (1.0 if scale is None else scale) + (0.0 if origin is None else origin)
    return Standardized(data, center, scale)


def measurable(rows: Rows) -> Rows:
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


def _setting(name: str, value: Any, p: int) -> Any:
    """True to estimate it, None to do without, or the vector to use."""
    if value is None or isinstance(value, bool | np.bool_):
        return True if value else None
    vector = np.asarray(value)
    if vector.dtype.kind not in "iuf" or vector.shape != (p,) or not np.isfinite(vector).all():
        raise ValueError(
            f"{name} must be True, False, or a finite number for each of the {p} columns of X, "
            f"not {value!r:.60}"
        )
    return vector.astype(np.float64)


def medians_of(data: Any, function: RowFunction, width: int, missing: bool) -> Array:
    """The column medians of ``function(data)``, which has ``width`` columns."""
    if not sources.is_streamed(data):
        return column_medians(function(checked(data, 0, missing)))
    return streamed_medians(
        lambda visit: _fold(data, visit, missing), function, (data.shape[0], width)
    )


def _fold(data: Any, visit: Any, missing: bool) -> Sums:
    return sources.fold(
        data,
        lambda block, rows: visit(checked(block, rows.start, missing), rows),
        8 * block_height(data.shape[1]),
    )


def _spreads(data: Any, medians: Array, missing: bool, names: Sequence[str] | None) -> Array:
    """1.4826 × MAD; where that is 0, the mean absolute deviation to match, or else 1."""
    spreads = MAD_TO_SIGMA * medians_of(data, lambda X: np.abs(X - medians), len(medians), missing)
    if not (tied := np.flatnonzero(spreads == 0)).size:
        return spreads

    def deviations(X: Array, _: slice) -> Sums:
        D = np.abs(X[:, tied] - medians[tied])
        return np.nansum(D, axis=0), (~np.isnan(D)).sum(axis=0)

    total, known = _fold(data, deviations, missing)
    spreads[tied] = np.where(total > 0, MEAN_DEVIATION_TO_SIGMA * total / np.maximum(known, 1), 1.0)
    for columns, finding in (
        (tied[total == 0], "all values are the same, so the scale is left at 1"),
        (tied[total > 0], "most values tie, so the scale is from the mean absolute deviation"),
    ):
        if columns.size:
            warn(f"in {_listed(columns, names)} {finding}", ScaleWarning)
    return spreads


def _listed(columns: Any, names: Sequence[str] | None) -> str:
    shown = [str(j) if names is None else repr(names[j]) for j in columns[:NAMED_COLUMNS]]
    more = f" and {len(columns) - len(shown)} more" if len(columns) > len(shown) else ""
    counted = " (counted from 0)" if names is None else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}{counted}"


@dataclass(frozen=True)
class _OnSphere:
    """A source whose rows are standardised and normalised as they are sliced."""

    source: Standardized

    @property
    def shape(self) -> Any:
        return self.source.data.shape

    def __getitem__(self, rows: slice) -> Array:
        return unit_rows(self.source.apply(self.source.data[rows]))


def on_sphere(source: Standardized) -> Any:
    """The standardised rows scaled to length 1, without reading a source that is streamed."""
    if not sources.is_streamed(source.data):
        return unit_rows(source.apply(source.data))
    if not sources.is_dask(source.data):
        return _OnSphere(source)
    frame, p = replace(source, data=None), source.data.shape[1]
    return map_rows(source.data, lambda X: unit_rows(frame.apply(X)), p, missing=False)
