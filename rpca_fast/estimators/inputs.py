"""Accept what a user passes as X, and apply a function to its rows a block at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from certificates.data import sources
from certificates.toolkit import Array, Rows, Sums, as_matrix, place

RowFunction: TypeAlias = Callable[[Array], Array]


class NotATable(ValueError, TypeError):
    """X is not a table of real numbers. scikit-learn expects a TypeError for some such input."""


def open_table(X: Any) -> Any:
    """Return a float64 array, or a source that can be sliced by rows. No source is read."""
    try:
        if not Rows.streamed_shape(X):
            return as_matrix(X)
    except ValueError as error:
        raise NotATable(f"{error}{_customary_words(X, str(error))}") from None
    if np.dtype(getattr(X, "dtype", float)).kind not in "biuf":
        raise NotATable(f"X must hold real numbers, not {X.dtype}")
    return X.tocsr() if scipy.sparse.issparse(X) else X


def _customary_words(X: Any, message: str) -> str:
    """The phrases by which scikit-learn, and code written for it, knows these errors."""
    shape = tuple(getattr(X, "shape", ()))
    if message.startswith("X is complex"):
        return ". Complex data not supported"
    if message.startswith("X must be 2-D"):
        return ". Reshape your data"
    if shape[1:] == (0,):
        return f". Found 0 feature(s) (shape={shape}) while a minimum of 1 is required."
    if message.endswith("not a real number"):
        return ". The argument must be free of strings and other objects, and hold numbers only"
    return ""


def block_height(width: int) -> int:
    """How many rows of this width to take at a time."""
    return max(sources.BLOCK_CELLS // width, 1)


def checked(block: Any, first_row: int, missing: bool) -> Array:
    """Some rows as a float64 array, or a ValueError for a cell that cannot be used."""
    values = sources.dense(block)
    bad = np.isinf(values) if missing else ~np.isfinite(values)
    if bad.any():
        i, j = np.unravel_index(np.argmax(bad), bad.shape)
        where = place(first_row + i, j)
        if np.isinf(values[i, j]):
            raise ValueError(f"X has an infinite value ({values[i, j]}) at {where}")
        raise ValueError(f"X has a NaN or masked cell at {where}; only LLD and PCP take those")
    return values


def map_rows(data: Any, function: RowFunction, width: int, *, missing: bool) -> Any:
    """``function`` of all rows, which has ``width`` columns: lazy for Dask data, else an array."""
    if not sources.is_dask(data):
        return _map_in_order(data, function, width, missing)
    data = data.rechunk({1: -1})
    return data.map_blocks(
        partial(_map_in_order, function=function, width=width, missing=missing),
        chunks=(data.chunks[0], (width,)),
        meta=np.empty((0, 0)),
    )


def _map_in_order(
    data: Any, function: RowFunction, width: int, missing: bool, block_info: Any = None
) -> Array:
    first_row = block_info[0]["array-location"][0][0] if block_info else 0
    result = np.empty((data.shape[0], width))

    def fill(block: Any, rows: slice) -> Sums:
        result[rows] = function(checked(block, first_row + rows.start, missing))
        return ()

    if len(result):
        sources.fold(data, fill, block_height(max(data.shape[1], width)))
    return result
