"""Where blocks of rows come from. A source checks nothing and knows no units."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from certificates.arithmetic.linalg import mirror

from .sums import Product, Sums, Visitor
from .validation import Array

BlockFunction: TypeAlias = Callable[[Array, slice], Array]

BLOCK_CELLS = 2**15  # a block and two temporaries fit a 1 MB cache
SMALL_BYTES = 2**26  # a file below this is simply read


class Source:
    """Anything that can be sliced by rows. It is read anew in each pass, and never held whole."""

    streamed = True

    def __init__(self, data: Any, widest: int = 1, names: list[Any] | None = None) -> None:
        self.names = names  # of a data frame's columns
        self.data, self.shape = data, (int(data.shape[0]), int(data.shape[1]))
        self._widest = max(widest, self.shape[1])  # of this and of what it is derived from

    def height(self, cells: int = BLOCK_CELLS) -> int:
        """How many rows make a block of that many cells."""
        return max(cells // self._widest, 1)

    def fold(self, visit: Visitor, height: int) -> Sums:
        """Add up ``visit(block, rows)`` over blocks of at most ``height`` rows, as stored."""
        return fold_in_order(self.data, 0, visit, height)

    def derive(self, function: BlockFunction, width: int) -> "Source":
        """A source of the same kind for ``function(block, rows)``, which has ``width`` columns."""
        return Source(_Derived(self.data, function, (self.shape[0], width)), self._widest)

    def collect(self) -> Any:
        """All rows as a result for the user: an array, or a lazy one where the data was."""
        whole = np.empty(self.shape)

        def fill(block: Any, rows: slice) -> Sums:
            whole[rows] = dense(block)
            return ()

        self.fold(fill, self.height())
        return whole


class InMemory(Source):
    """A float64 array. What is derived from it is computed once, and kept."""

    streamed = False

    def derive(self, function: BlockFunction, width: int) -> Source:
        return InMemory(super().derive(function, width).collect())

    def collect(self) -> Any:
        return self.data


@dataclass(frozen=True)
class _Derived:
    data: Any
    function: BlockFunction
    shape: tuple[int, int]

    def __getitem__(self, rows: slice) -> Array:
        return self.function(dense(self.data[rows]), slice(*rows.indices(self.shape[0])[:2]))


def dense(block: Any) -> Array:
    """Return one block of any source as a float64 array. Masked cells become NaN."""
    if isinstance(block, np.ma.MaskedArray):
        block = np.ma.filled(block.astype(np.float64), np.nan)
    return np.asarray(block.toarray() if scipy.sparse.issparse(block) else block, dtype=np.float64)


def fold_in_order(data: Any, offset: int, visit: Visitor, height: int) -> Sums:
    """`Source.fold` for rows that begin at ``offset``."""
    n = data.shape[0]
    totals: list[Any] = []
    with np.errstate(all="ignore"):  # callers look for NaN and inf in the sums themselves
        for start in range(0, n, height):
            stop = min(start + height, n)
            terms = visit(data[start:stop], slice(offset + start, offset + stop))
            totals = [_add(total, term) for total, term in zip_longest(totals, terms)]
    return tuple(
        mirror(total) if isinstance(term, Product) and term.is_triangular else total
        for total, term in zip(totals, terms, strict=True)
    )


def _add(total: Any, term: Any) -> Any:
    if isinstance(term, Product):
        return term.add_to(total)
    return term if total is None else total + term
