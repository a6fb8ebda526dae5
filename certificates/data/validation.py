"""Turn what a caller passes into float64 arrays and checked parameters, or say what is wrong."""

import math
import numbers
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# Dimensionless weights stay where their squares neither overflow nor vanish.
SMALLEST_WEIGHT, LARGEST_WEIGHT = 1e-30, 1e30


def as_matrix(X: Any, name: str = "X") -> Array:
    """Return ``X`` as a 2-D float64 array, copied only if need be. Masked cells become NaN."""
    names = column_names(X)
    if names is not None and hasattr(X, "schema"):  # these frames would turn dates into numbers
        for column in names:
            if (kind := np.asarray(X[column][:1]).dtype).kind in "mM":
                raise ValueError(f"column {column!r} of {name} holds {kind}: not a real number")
    try:
        cells = np.asarray(X)
    except ValueError as error:
        raise ValueError(f"{name} must be a table with rows of one length: {error}") from None
    require_table(cells.shape, name)
    if cells.dtype.kind in "biuf":
        values = np.asarray(cells, dtype=np.float64)
    elif cells.dtype.kind == "c":
        row, column = np.unravel_index(np.argmax(cells.imag != 0), cells.shape)
        raise ValueError(f"{name} is complex at {place(row, column)}; it must be real")
    else:
        as_objects = cells if cells.dtype.kind in "mM" else np.asarray(X, dtype=object)
        values = _cell_by_cell(as_objects, name, names)
    if isinstance(X, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(X), np.nan, values)
    return values


def column_names(X: Any) -> list[Any] | None:
    """The names of a data frame's columns: pandas', polars', Arrow's and their like."""
    names = getattr(X, "column_names", getattr(X, "columns", None))
    return list(names) if names is not None and hasattr(X, "__array__") else None


def in_order(name: str, given: Any, names: list[Any] | None) -> Any:
    """A Series of one value for each column, put in the columns' order if it is labelled so."""
    labels = list(given.index) if hasattr(given, "reindex") else []
    if names is None or labels == names or not set(labels) & set(names):
        return given
    if absent := [column for column in names if labels.count(column) != 1]:
        raise ValueError(f"{name} is matched by name, and needs one value for column {absent[0]!r}")
    return given.loc[names]


def require_table(shape: tuple[int, ...], name: str = "X") -> None:
    """Refuse any shape but n × p with n, p ≥ 1."""
    if len(shape) != 2:
        hint = "; for a single feature use .reshape(-1, 1)" if len(shape) == 1 else ""
        raise ValueError(f"{name} must be 2-D, one row an observation, not of shape {shape}{hint}")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}")
    if any(map(math.isnan, shape)):
        raise ValueError(f"the chunk sizes of {name} are unknown: call compute_chunk_sizes() first")


def require_finite(block: Array, first_row: int, missing: bool) -> None:
    """Refuse the first cell that is infinite, or NaN where that may not mean ``missing``."""
    if (bad := np.isinf(block) if missing else ~np.isfinite(block)).any():
        i, j = np.unravel_index(np.argmax(bad), bad.shape)
        where = place(first_row + i, j)
        if np.isinf(block[i, j]):
            raise ValueError(f"X has an infinite value ({block[i, j]}) at {where}")
        raise ValueError(
            f"X has a NaN or masked cell at {where}; only lld, pcp and row_cell take missing "
            "cells, and only in an array"
        )


def place(row: int | np.integer, column: int | np.integer, names: list[Any] | None = None) -> str:
    """Name a cell in a message."""
    if names is not None and isinstance(names[column], str):
        return f"row {row} (counted from 0), column {names[column]!r}"
    return f"row {row}, column {column} (counted from 0)"


def _cell_by_cell(cells: NDArray[Any], name: str, names: list[Any] | None) -> Array:
    values = np.empty(cells.shape)
    for (row, column), cell in np.ndenumerate(cells):
        if cell is None or type(cell).__name__ == "NAType":  # pandas' missing value
            values[row, column] = np.nan
        elif isinstance(cell, np.bool_) or (
            isinstance(cell, numbers.Number) and not isinstance(cell, complex | np.timedelta64)
        ):
            values[row, column] = float(cell)  # type: ignore[arg-type]
        else:
            where = place(row, column, names)
            raise ValueError(f"{name} holds {cell!r} at {where}: not a real number")
    return values


def count(name: str, value: Any, least: int = 1) -> int:
    """Return ``value`` as an int, if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real(name: str, value: Any, least: float = 0.0, most: float = math.inf) -> float:
    """Return ``value`` as a float, if it is finite and within ``least`` and ``most``."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and least <= number <= most:
            return number
    allowed = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
    raise ValueError(f"{name} must be a finite number {allowed}, not {value!r}")


def weight(name: str, value: Any) -> float:
    """Return a positive dimensionless weight as a float."""
    return real(name, value, SMALLEST_WEIGHT, LARGEST_WEIGHT)


def tolerance(value: Any) -> float:
    """Return a relative gap, which lies strictly between 0 and 1."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise ValueError(f"tol is a relative gap and must lie between 0 and 1, not {value!r}")
    return float(value)


def choice(name: str, value: Any, options: tuple[str, ...]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value
