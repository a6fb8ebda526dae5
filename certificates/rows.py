"""The data as solvers and the checker see it: validated once, then read in blocks of rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .arithmetic.linalg import PANEL
from .data import sources
from .data.sources import Peak, Sums
from .data.validation import Array, as_matrix, place, require_table

# Data whose longest row lies in this range is used as it is; other data in units of a power of two.
SAFE_NORMS = 2.0**-64, 2.0**64
WIDEST_STREAM = 10_000  # a streamed pass adds up p × p matrices


@dataclass(frozen=True)
class Standardized:
    """``(data − center) / scale``, applied to each block as it is read and never held whole.

    Pass it wherever ``X`` is taken, to centre sparse, memory-mapped or Dask data.
    """

    data: Any
    center: Array | None = None
    scale: Array | None = None

    def apply(self, block: Any) -> Array:
        """Standardise some rows of the data."""
        return _standardize(block, self.center, self.scale)


def _standardize(block: Any, center: Array | None, scale: Array | None) -> Array:
    values = sources.dense(block)
    if center is not None:
        values = values - center
    return values if scale is None else values / scale


@dataclass(frozen=True)
class Sizes:
    """How large the data is, in working units. Missing cells count as zero."""

    row_sum: float  # ‖X‖₂,₁
    frobenius: float
    typical_row: float  # the median norm of the non-zero rows, to a factor of √2


class Rows:
    """An n × p matrix from any source, in working units: the caller's values over ``unit``.

    ``unit`` is a power of two, so the division is exact. It is 1 unless squares of the data could
    overflow or vanish. Missing cells read as zero, and ``observed`` marks the others.
    """

    def __init__(self, X: Any, *, missing: bool = False) -> None:
        given = X if isinstance(X, Standardized) else Standardized(X)
        data = _open(given.data)
        n, p = _shape(data)
        frame = _per_column("center", given.center, p), _per_column("scale", given.scale, p)
        streamed = sources.is_streamed(given.data) and not self.is_small_and_wide(n, p)
        self._lay_out(Standardized(data, *frame), streamed)
        self.sizes = self._survey(missing)

    def _lay_out(self, origin: Standardized, streamed: bool) -> None:
        n, p = self.shape = _shape(origin.data)
        self.origin, self.streamed, self.wide = origin, streamed, p > n and not streamed
        self._read = origin if streamed else Standardized(origin.apply(origin.data[:n]))
        self.height = max(sources.BLOCK_CELLS // p, min(p, PANEL, 2**22 // p), 1)
        self.unit = 1.0
        self.observed: Any = None

    @classmethod
    def of(cls, X: Any, *, missing: bool = False) -> "Rows":
        """Validate ``X``, unless that has been done already."""
        if isinstance(X, Rows):
            return X if missing or X.observed is None else cls(X.origin)
        return cls(X, missing=missing)

    def rotated(self, coordinates: Array) -> "Rows":
        """These rows in other orthonormal coordinates, which are in working units already."""
        rows = object.__new__(Rows)
        rows._lay_out(Standardized(coordinates), streamed=False)
        rows.sizes = self.sizes
        return rows

    @staticmethod
    def streamed_shape(X: Any) -> tuple[int, int] | None:
        """The shape of ``X`` if it is a source to be streamed, found without reading it."""
        given = X.origin if isinstance(X, Rows) else X
        data = given.data if isinstance(given, Standardized) else given
        return _shape(data) if sources.is_streamed(data) else None

    @staticmethod
    def is_small_and_wide(n: int, p: int) -> bool:
        """Such a source is read whole, to be solved in its row space like any wide array."""
        return p > n and 8 * n * p <= sources.SMALL_BYTES

    def fold(self, visit: Callable[[Array, slice], Sums]) -> Sums:
        """Make one pass: add up ``visit(block, rows)``, a tuple, over all blocks.

        Use `Peak` for a maximum, `Product` for a p × p matrix and lists to gather. ``visit`` must
        not write to its block. It may be sent to other processes, so it should capture small arrays
        only, never this object.
        """
        center, scale, unit = self._read.center, self._read.scale, self.unit

        def visit_in_units(block: Any, rows: slice) -> Sums:
            values = _standardize(block, center, scale)
            return visit(values if unit == 1 else values / unit, rows)

        return sources.fold(self._read.data, visit_in_units, self.height)

    @cached_property
    def array(self) -> Array:
        """The whole matrix, read-only. Ask only where it is not ``streamed``."""
        if self.streamed:
            raise TypeError("streamed data is never held whole")
        values: Array = self._read.data.view() if self.unit == 1 else self._read.data / self.unit
        values.flags.writeable = False
        return values

    @cached_property
    def outer_gram(self) -> Array:
        """X Xᵀ, read-only: all that a rotation-invariant model can see of wide data."""
        gram = self.array @ self.array.T
        gram.flags.writeable = False
        return gram

    def _survey(self, missing: bool) -> Sizes:
        if self.streamed or self.wide:
            row_sum, squares, longest, exponents = self.fold(_row_sizes)
        else:  # nothing is copied, so the blocks need not fit the cache
            row_sum, squares, longest, exponents = sources.fold(self._read.data, _row_sizes, 2**13)
        if not math.isfinite(squares) or not SAFE_NORMS[0] <= longest <= SAFE_NORMS[1]:
            self._settle_gaps(missing)
            (largest,) = self.fold(lambda block, _: (Peak(np.abs(block).max()),))
            if largest and not SAFE_NORMS[0] <= largest <= SAFE_NORMS[1]:
                self.unit = math.ldexp(1.0, math.frexp(largest)[1] - 1)
            row_sum, squares, _, exponents = self.fold(_row_sizes)
        middle = np.searchsorted(np.cumsum(exponents), exponents.sum() / 2)
        return Sizes(row_sum, math.sqrt(squares), 2.0 ** ((int(middle) - 1075) / 2))

    def _settle_gaps(self, missing: bool) -> None:
        """Refuse cells that are not finite, except NaN where it may stand for a missing value."""
        gaps_allowed = missing and not self.streamed

        def first_bad(block: Array, rows: slice) -> Sums:
            bad = np.isinf(block) if gaps_allowed else ~np.isfinite(block)
            i, j = np.unravel_index(np.argmax(bad), bad.shape)
            return ([(rows.start + i, j, block[i, j])] if bad[i, j] else [],)

        if found := self.fold(first_bad)[0]:
            row, column, value = found[0]
            what = "a NaN or masked cell" if np.isnan(value) else f"an infinite value ({value})"
            hint = "; only lld and pcp take missing cells" if np.isnan(value) else ""
            raise ValueError(f"X has {what} at {place(row, column)}{hint}")
        if gaps_allowed and (gaps := np.isnan(self._read.data)).any():
            self.observed = ~gaps
            self._read = Standardized(np.where(gaps, 0.0, self._read.data))


def _shape(X: Any) -> tuple[int, int]:
    require_table(tuple(X.shape))
    if any(math.isnan(length) for length in X.shape):
        raise ValueError("the chunk sizes of X are unknown: call X.compute_chunk_sizes() first")
    return int(X.shape[0]), int(X.shape[1])


def _open(X: Any) -> Any:
    if not sources.is_streamed(X):
        return as_matrix(X)
    if np.dtype(getattr(X, "dtype", float)).kind not in "biuf":
        raise ValueError(f"X must hold real numbers, not {X.dtype}")
    return X.tocsr() if scipy.sparse.issparse(X) else X


def _per_column(name: str, given: Any, p: int) -> Array | None:
    if given is None:
        return None
    vector = np.asarray(given, dtype=np.float64)
    if vector.shape != (p,) or not np.isfinite(vector).all():
        raise ValueError(f"{name} must hold one finite number for each of the {p} columns of X")
    return vector


def _row_sizes(block: Array, _: slice) -> Sums:
    squares = np.einsum("ij,ij->i", block, block)
    norms = np.sqrt(squares)
    exponents = np.frexp(squares[(squares > 0) & (squares < np.inf)])[1] + 1075
    counts = np.bincount(exponents, minlength=2100)  # a histogram adds up; a median does not
    counts[0] = block[squares == 0].any(axis=1).sum()  # not zero, but too short to square
    return float(norms.sum()), float(squares.sum()), Peak(norms.max()), counts
