"""The data, as one object from its opening to the last pass over it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arithmetic.linalg import PANEL
from .data import sources
from .data.opening import open_source
from .data.sources import InMemory, Source
from .data.sums import Peak, Sums, Visitor
from .data.validation import Array, in_order, require_finite

# Data whose longest row lies in this range is used as it is; other data in units of a power of two.
SAFE_NORMS = 2.0**-64, 2.0**64
WIDEST_STREAM = 10_000  # a streamed pass adds up p × p matrices
LARGEST_BLOCK = 2**22  # cells; below it, a block is at least as high as a panel of such a matrix
FEWEST_BLOCKS = 16  # with more rows than fill so many, a block is as high as that whole matrix
PASS_BLOCK = 2**17  # cells; with fewer, threads would queue for the interpreter between short calls
EXPONENT_BIAS = 1075  # makes the binary exponent of every positive float positive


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
        values = sources.dense(block)
        if self.center is not None:
            values = values - self.center
        return values if self.scale is None else values / self.scale


class Sizes(NamedTuple):
    """How large the data is, in working units. Missing cells count as zero."""

    row_sum: float  # ‖X‖₂,₁
    frobenius: float
    typical_row: float  # the median norm of the non-zero rows, to a factor of √2


class _Working(NamedTuple):
    """A source, and how its blocks become working units."""

    source: Source
    frame: Standardized = Standardized(None)
    unit: float = 1.0
    observed: Any = None

    def fold(self, visit: Visitor, height: int) -> Sums:
        frame, unit = self.frame, self.unit

        def in_units(block: Any, rows: slice) -> Sums:
            return visit(frame.apply(block) if unit == 1 else frame.apply(block) / unit, rows)

        return self.source.fold(in_units, height)

    def scan(self, visit: Visitor) -> Sums:
        return self.fold(visit, self.source.height(PASS_BLOCK))


class Rows:
    """An n × p matrix from any source, standardised by ``frame``. Opening it reads nothing.

    Solvers and the checker see it in working units: the caller's values over ``unit``, a power of
    two, so that the division is exact. It is 1 unless squares of the data could overflow or vanish.
    Missing cells read as zero there, and ``observed`` marks the others. `derive` and `export` keep
    the caller's units and NaN.
    """

    def __init__(self, X: Any, *, missing: bool = False) -> None:
        given = X if isinstance(X, Standardized) else Standardized(X)
        self.source = given.data if isinstance(given.data, Source) else open_source(given.data)
        n, p = self.shape = self.source.shape
        center, scale = (
            _per_column(name, in_order(name, getattr(given, name), self.source.names), p)
            for name in ("center", "scale")
        )
        self.frame, self.missing = Standardized(None, center, scale), missing
        # A small, wide source is read whole, to be solved in its row space like any wide array.
        self.streamed = self.source.streamed and (p <= n or 8 * n * p > sources.SMALL_BYTES)
        self.wide = p > n and not self.streamed
        lowest = min(p, max(PANEL, n // FEWEST_BLOCKS), LARGEST_BLOCK // p)
        cells = PASS_BLOCK if self.source.is_shared else sources.BLOCK_CELLS
        self._height = max(self.source.height(cells), lowest)

    @classmethod
    def of(cls, X: Any, *, missing: bool = False) -> "Rows":
        """Open ``X``, unless that has been done already."""
        if not isinstance(X, Rows):
            return cls(X, missing=missing)
        return X if missing or not X.missing or X.observed is None else cls(X.export())

    def standardized(self, center: Array | None, scale: Array | None) -> "Rows":
        """The same source in another frame."""
        return Rows(Standardized(self.source, center, scale), missing=self.missing)

    def rotated(self, coordinates: Array) -> "Rows":
        """These rows in other orthonormal coordinates, which are in working units already."""
        rows = Rows(coordinates)
        rows.__dict__["_surveyed"] = _Working(rows.source), self.sizes
        return rows

    def derive(self, function: Callable[[Array], Array], width: int) -> Source:
        """``function`` of each block of rows, which has ``width`` columns. See `fold`."""
        frame, missing = self.frame, self.missing

        def of_block(block: Array, rows: slice) -> Array:
            require_finite(block, rows.start, missing)
            return function(frame.apply(block))

        return self.source.derive(of_block, width)

    def export(self) -> Any:
        """The rows for code outside: an array, or `Standardized` if they are streamed."""
        if self.streamed:
            return Standardized(self.source.data, self.frame.center, self.frame.scale)
        if not self.source.streamed:
            return self.frame.apply(self.source.data)
        return np.vstack(_Working(self.source, self.frame).scan(lambda X, _: ([X],))[0])

    def fold(self, visit: Visitor) -> Sums:
        """Make one pass: add up ``visit(block, rows)``, a tuple, over all blocks.

        Use `Peak` for a maximum, `Product` for a p × p matrix and lists to gather. ``visit`` must
        not write to its block. It may be sent to other processes, so it should capture small arrays
        only, never this object.
        """
        return self._surveyed[0].fold(visit, self._height)

    def fold_array(self, visit: Visitor) -> Sums:
        """`fold` over `array`, in this process: ``visit`` may write to its rows of other arrays."""
        return Source(self.array).fold(visit, self._height)

    @cached_property
    def array(self) -> Array:
        """The whole matrix, read-only. ``streamed`` rows are gathered: ask only if they are few."""
        if self.streamed:
            values = np.vstack(self.fold(lambda X, _: ([X],))[0])
        else:
            held = self._surveyed[0].source.data
            values = held.view() if self.unit == 1 else held / self.unit
        values.flags.writeable = False
        return values

    @cached_property
    def outer_gram(self) -> Array:
        """X Xᵀ, read-only: all that a rotation-invariant model can see of wide data."""
        gram = self.array @ self.array.T
        gram.flags.writeable = False
        return gram

    @property
    def unit(self) -> float:
        return self._surveyed[0].unit

    @property
    def observed(self) -> Any:
        return self._surveyed[0].observed

    @property
    def sizes(self) -> Sizes:
        return self._surveyed[1]

    @cached_property
    def _surveyed(self) -> tuple[_Working, Sizes]:
        """One pass if the data is ordinary. More find bad cells, gaps and a safe unit."""
        data = _Working(*(self.source, self.frame) if self.streamed else [InMemory(self.export())])
        row_sum, squares, longest, exponents = data.scan(_row_sizes)
        if not math.isfinite(squares) or not SAFE_NORMS[0] <= longest <= SAFE_NORMS[1]:
            data = _without_gaps(data, self.missing and not self.streamed)
            (largest,) = data.scan(lambda block, _: (Peak(np.abs(block).max()),))
            if largest and not SAFE_NORMS[0] <= largest <= SAFE_NORMS[1]:
                data = data._replace(unit=math.ldexp(1.0, math.frexp(largest)[1] - 1))
            row_sum, squares, _, exponents = data.scan(_row_sizes)
        middle = int(np.searchsorted(np.cumsum(exponents), exponents.sum() / 2))
        return data, Sizes(row_sum, math.sqrt(squares), 2.0 ** ((middle - EXPONENT_BIAS) / 2))


def _without_gaps(data: _Working, missing: bool) -> _Working:
    """Refuse cells that are not finite, except NaN where it may stand for a missing value."""

    def count_gaps(block: Array, rows: slice) -> Sums:
        require_finite(block, rows.start, missing)
        return (np.isnan(block).sum(),)

    if not data.scan(count_gaps)[0]:
        return data
    gaps = np.isnan(data.source.data)
    return _Working(InMemory(np.where(gaps, 0.0, data.source.data)), observed=~gaps)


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
    exponents = np.frexp(squares[(squares > 0) & (squares < np.inf)])[1] + EXPONENT_BIAS
    counts = np.bincount(exponents, minlength=2 * EXPONENT_BIAS)  # adds up; a median does not
    counts[0] = block[squares == 0].any(axis=1).sum()  # not zero, but too short to square
    return float(norms.sum()), float(squares.sum()), Peak(norms.max()), counts
