"""Where blocks of rows come from. A source checks nothing and knows no units."""

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise, zip_longest
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from certificates.arithmetic.linalg import mirror

from .sums import Product, Sums, Visitor
from .validation import Array

BlockFunction: TypeAlias = Callable[[Array, slice], Array]

BLOCK_CELLS = 2**15  # a block and two temporaries fit a 1 MB cache
SMALL_BYTES = 2**26  # a file below this is simply read
RUN_CELLS, MOST_RUNS = 2**16, 8  # at least so many cells in a run, and so many runs in a pass
WIDEST_IN_RUNS = 256  # columns; the products of wider blocks keep all cores busy by themselves

# What does the runs of a pass. One that uses threads may stand in: no result depends on it.
WORKERS: ContextVar[Callable[..., Iterable[Any]]] = ContextVar("workers", default=map)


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

    @property
    def is_shared(self) -> bool:
        """Whether threads may share a pass. A file might be readable only from start to end."""
        stored = self.data
        while isinstance(stored, _Derived):
            stored = stored.data
        return isinstance(stored, np.ndarray)

    def fold(self, visit: Visitor, height: int) -> Sums:
        """Add up ``visit(block, rows)`` over blocks of at most ``height`` rows, as stored."""
        if not self.is_shared:
            return fold_in_order(self.data, visit, height)
        runs = runs_of(self.shape[0], self._widest)
        return total_over(partial(fold_in_order, self.data, visit, height), runs)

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


def runs_of(n: int, p: int) -> list[range]:
    """Split n rows into a few runs, by the shape alone."""
    count = min(max(n * p // RUN_CELLS, 1), MOST_RUNS, n) if p <= WIDEST_IN_RUNS else 1
    count = 2 ** (count.bit_length() - 1)
    return [range(*ends) for ends in pairwise(n * i // count for i in range(count + 1))]


def total_over(work: Callable[[Any], Sums], runs: Sequence[Any]) -> Sums:
    """Add up ``work(run)`` in order, whoever does it."""
    return work(runs[0]) if len(runs) == 1 else total_of(WORKERS.get()(work, runs))


def total_of(parts: Iterable[Sums]) -> Sums:
    """Add up the sums of consecutive rows."""
    with np.errstate(all="ignore"):
        return reduce(lambda a, b: tuple(x + y for x, y in zip(a, b, strict=True)), parts)


def fold_in_order(
    data: Any, visit: Visitor, height: int, run: range | None = None, offset: int = 0
) -> Sums:
    """`Source.fold` for a ``run`` of ``data``, whose own first row has the number ``offset``."""
    run = run or range(data.shape[0])
    totals: list[Any] = []
    with np.errstate(all="ignore"):  # callers look for NaN and inf in the sums themselves
        for start in run[::height]:
            stop = min(start + height, run.stop)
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
