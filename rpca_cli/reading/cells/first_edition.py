"""How the first release told names and totals from data. Its result folders are read this way."""

import re

import numpy as np
from numpy.typing import NDArray

from rpca_cli.reading.cells.grid import Grid
from rpca_cli.reading.cells.numbers import Kind, Mark, settle

_TOTAL = re.compile(
    r"(grand )?(totals?|totale?|sum|summe|gesamt|somme|mean|average|合计|合計|итого):?", re.I
)


def is_axis(grid: Grid, row: int) -> bool:
    """Whether a row goes in even steps, like years, wavelengths or column numbers."""
    for decimal in ".,":
        values = _under(grid, row, decimal)[grid.cells.kind[row] == Kind.NUMBER]
        if len(values) < 3 or not np.isfinite(values).all():
            continue
        steps = np.diff(values / 4)  # a quarter, so that no difference overflows
        if len(values) < 6:
            if np.all(steps == 1 / 4) and (values[0] in (0, 1) or 1800 < values[0] < 2200):
                return True
        elif steps[0] != 0 and np.all(np.abs(steps - steps[0]) <= 0.2 * abs(steps[0])):
            return True
    return False


def ends_in_total(grid: Grid, body: NDArray[np.intp]) -> bool:
    """Whether the last row adds up the others, or averages them and says so."""
    says_so = any(map(_TOTAL.fullmatch, grid.row(body[-1])))
    if len(body) < (3 if says_so else 6):
        return False
    for decimal in ".,":
        values = _under(grid, body, decimal)
        used = np.flatnonzero(np.isfinite(values[-1]) & (values[-1] != 0))
        above, last = values[:-1, used], values[-1, used]
        with np.errstate(all="ignore"):
            sums = np.nansum(above, axis=0)
            means = sums / np.isfinite(above).sum(axis=0)
            is_sum, is_mean = (np.isclose(last, x, rtol=1e-3, atol=0) for x in (sums, means))
        if says_so and 2 * np.count_nonzero(is_sum | is_mean) > len(used):
            return True
        several = np.count_nonzero(np.nan_to_num(above), axis=0) > 2
        if len(used) > 1 and np.all(is_sum & several) and np.all(above[np.isfinite(above)] >= 0):
            return True
    return False


def _under(grid: Grid, rows: int | NDArray[np.intp], decimal: str) -> NDArray[np.float64]:
    marks = grid.cells.mark[rows]
    unreadable = marks == (Mark.POINT if decimal == "," else Mark.COMMA)
    values: NDArray[np.float64] = np.where(unreadable, np.nan, grid.cells.value[rows])
    settle(values, marks, decimal)
    return values
