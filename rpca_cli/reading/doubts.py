"""Numbers that were read as they stand, but may mean something else. We say so, and go on."""

import re

import numpy as np

from rpca_cli.phrases import listed
from rpca_cli.reading.table import Table

# The years 2000 to 2039, in a spreadsheet's days and in Unix seconds.
_DATE_RANGES = (36_526, 51_135), (946_684_800, 2_208_988_800)


def doubts(table: Table) -> list[str]:
    """A note for each doubt about a table in memory."""
    if not table.in_memory or table.frame_shape or np.isnan(table.X).all():
        return []
    return _marks_for_missing(table) + _dates_as_numbers(table)


def _marks_for_missing(table: Table) -> list[str]:
    """A round value such as -200 or 9999, often repeated and far beyond all others."""
    notes = []
    for extreme in np.nanmin(table.X), np.nanmax(table.X):
        if re.fullmatch(r"-99+|-\d00+|999+", mark := f"{extreme:.15g}"):
            count = np.count_nonzero(extreme == table.X)
            if 1 < count == np.count_nonzero(table.X / extreme > 0.5):
                notes.append(f"{count:,} cells hold {mark}: if they are missing, give --na {mark}")
    return notes


def _dates_as_numbers(table: Table) -> list[str]:
    lowest, highest = np.fmin.reduce(table.X), np.fmax.reduce(table.X)
    like_dates = [
        table.columns[j]
        for first, last in _DATE_RANGES
        for j in np.flatnonzero((first <= lowest) & (lowest < highest) & (highest <= last))
        if not np.any(table.X[:, j] % 1 > 0)
    ]
    return [f"used as numbers, but may be dates: {listed(like_dates)}"] if like_dates else []
