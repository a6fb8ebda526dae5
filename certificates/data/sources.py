"""Where blocks of rows come from: anything that can be sliced by rows, or a Dask array."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import zip_longest
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from certificates.arithmetic.linalg import PANEL, mirror, panels

from .validation import Array

Sums: TypeAlias = tuple[Any, ...]
Visitor: TypeAlias = Callable[[Any, slice], Sums]

BLOCK_CELLS = 2**15  # a block and two temporaries fit a 1 MB cache
UNTHREADED = 10**6  # multiplications up to which OpenBLAS neither packs nor wakes a thread
SMALL_BYTES = 2**26  # a file below this is simply read


class Peak(float):
    """A float that adds up to the largest of its terms, so that a fold can take a maximum."""

    def __add__(self, other: float) -> "Peak":
        return Peak(np.maximum(float(self), float(other)))  # unlike max(), this keeps a NaN


@dataclass(frozen=True)
class Product:
    """AᵀB as a term of a fold, which adds it up in place: a pass then holds one p × p matrix."""

    A: Array
    B: Array

    def add_to(self, total: Array | None) -> Array:
        """Of a large AᵀA, only the lower triangle is added."""
        A, B = self.A, self.B
        total = np.zeros((A.shape[1], B.shape[1])) if total is None else total
        if A is not B and total.size * 256 <= UNTHREADED:
            for start in range(0, len(A), height := UNTHREADED // max(total.size, 1)):
                total += A[start : start + height].T @ B[start : start + height]
            return total
        for panel in panels(len(total)):
            columns = slice(panel.stop if self.is_triangular else None)
            total[panel, columns] += A[:, panel].T @ B[:, columns]
        return total

    @property
    def is_triangular(self) -> bool:
        """Whether the sum still needs its upper triangle."""
        return self.A is self.B and self.A.shape[1] > PANEL


def is_dask(X: Any) -> bool:
    """Tell a Dask array without importing Dask."""
    return hasattr(X, "to_delayed") and hasattr(X, "chunks")


def is_streamed(X: Any) -> bool:
    """Tell whether ``X`` is to be read block by block rather than held as one array."""
    if isinstance(X, np.memmap):
        return X.size * 8 > SMALL_BYTES
    sliced_lazily = hasattr(X, "shape") and hasattr(X, "__getitem__")
    sliced_lazily = sliced_lazily and not hasattr(X, "__array__")
    return bool(scipy.sparse.issparse(X)) or is_dask(X) or sliced_lazily


def dense(block: Any) -> Array:
    """Return one block of any source as a float64 array. Masked cells become NaN."""
    if isinstance(block, np.ma.MaskedArray):
        block = np.ma.filled(block.astype(np.float64), np.nan)
    return np.asarray(block.toarray() if scipy.sparse.issparse(block) else block, dtype=np.float64)


def fold(source: Any, visit: Visitor, height: int) -> Sums:
    """Add up ``visit(block, rows)`` over blocks of at most ``height`` rows."""
    if is_dask(source):
        return _fold_on_workers(source, visit, height)
    return _fold_in_order(source, 0, visit, height)


def _fold_in_order(source: Any, offset: int, visit: Visitor, height: int) -> Sums:
    n = source.shape[0]
    totals: list[Any] = []
    with np.errstate(all="ignore"):  # callers look for NaN and inf in the sums themselves
        for start in range(0, n, height):
            stop = min(start + height, n)
            terms = visit(source[start:stop], slice(offset + start, offset + stop))
            totals = [_add(total, term) for total, term in zip_longest(totals, terms)]
    return tuple(
        mirror(total) if isinstance(term, Product) and term.is_triangular else total
        for total, term in zip(totals, terms, strict=True)
    )


def _add(total: Any, term: Any) -> Any:
    if isinstance(term, Product):
        return term.add_to(total)
    return term if total is None else total + term


def _fold_on_workers(source: Any, visit: Visitor, height: int) -> Sums:
    """Visit each chunk where it lives and add the results in a tree; only sums travel."""
    import dask

    source = source.rechunk({1: -1})
    heights = source.chunks[0]
    shared = dask.delayed(visit, traverse=False)  # sent once to a worker, not once a chunk
    parts = [
        dask.delayed(_fold_in_order)(chunk, int(end - rows), shared, height)
        for chunk, rows, end in zip(
            source.to_delayed()[:, 0], heights, np.cumsum(heights), strict=True
        )
        if rows
    ]
    while len(parts) > 1:
        parts = [dask.delayed(_total)(parts[i : i + 8]) for i in range(0, len(parts), 8)]
    return tuple(parts[0].compute())


def _total(parts: Iterable[Sums]) -> Sums:
    return reduce(lambda a, b: tuple(x + y for x, y in zip(a, b, strict=True)), parts)
