"""The rows that statistics are taken from: all of a small table, and a sample of a large one."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from certificates.toolkit import Array, Indices, Rows
from rpca_fast.numerics.sampling import numbered

from .rrcov import Lengths
from .standardizing import WIDEST_RANGE

SAMPLE_CELLS = 2**17
FEWEST_ROWS, MOST_ROWS = 2_000, 4_000  # of a sample, whatever its width
CELLS_PER_PARAMETER = 2  # that a column needs for its loadings and centre


class Sample(NamedTuple):
    """Standardised rows in their own order, in units of a typical row."""

    Z: Array
    share: float  # of all rows, that was drawn
    lengths: Lengths

    @property
    def least(self) -> float:
        """The least length that is not a rounding error, in these units."""
        return self.lengths.least / self.lengths.typical

    def unseen_columns(self, k: int) -> Indices:
        """Those that are mostly missing, and have too few values left to fit k components."""
        known = len(self.Z) - np.isnan(self.Z).sum(axis=0)
        return np.flatnonzero(known < min(CELLS_PER_PARAMETER * (k + 1), known.max() / 2))


def draw(rows: Rows, lengths: Lengths, at_least: int = 0, at_most: int = MOST_ROWS) -> Sample:
    """One pass. Which rows are drawn depends on the shape alone, so every source gives the same."""
    n, p = rows.shape
    size = min(max(min(max(SAMPLE_CELLS // p, FEWEST_ROWS), at_most), at_least), n)
    numbers = np.sort(np.random.default_rng(0).choice(n, size, replace=False, shuffle=False))
    Z = numbered(rows, numbers)
    with np.errstate(over="ignore"):
        np.clip(np.divide(Z, lengths.typical, out=Z), -WIDEST_RANGE, WIDEST_RANGE, out=Z)
    return Sample(Z, size / n, lengths)


def without_empty_rows(*tables: Rows) -> list[Rows]:
    """Each table without the rows in which the first has no value at all, unless none has."""
    observed = tables[0].observed
    if observed is None or (kept := observed.any(axis=1)).all() or not kept.any():
        return list(tables)
    return [Rows(replace(rows.frame, data=rows.source.data[kept]), missing=True) for rows in tables]


def in_blocks(function: Callable[[Array], Array], Z: Array, width: int) -> Array:
    """``function(Z)``, which has ``width`` columns, without temporaries of the size of Z."""
    whole: Array = Rows(Z, missing=True).derive(function, width).collect()
    return whole
