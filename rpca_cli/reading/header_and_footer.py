"""Which rows of a grid are titles, names, units, data and totals."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import counted, ranges
from rpca_cli.reading.grid import Grid
from rpca_cli.reading.numbers import Cells, Kind

_TOTAL = re.compile(
    r"(grand )?(totals?|totale?|sum|summe|gesamt|somme|mean|average|合计|合計|итого):?", re.I
)


@dataclass(frozen=True)
class Rows:
    """The row of names, if any, the rows of data, and a note on each row that is neither."""

    header: int | None
    body: NDArray[np.intp]
    notes: list[str]


def find_rows(grid: Grid, cells: Cells, header_line: int | None) -> Rows:
    """Sort the rows. ``header_line`` is the line of the names, 0 for none, None to find out."""
    filled = np.count_nonzero(cells.kind, axis=1)
    is_number, is_word = cells.kind == Kind.NUMBER, cells.kind > Kind.NUMBER
    # The names, a title and units may stand over a short column of numbers.
    numeric = is_number.sum(axis=0) >= np.maximum(1, is_word.sum(axis=0) - 3)
    if not numeric.any():
        numeric = is_number.any(axis=0) | (cells.kind == Kind.DRESSED).any(axis=0)
    if not numeric.any():
        found = "only one row, and no numbers" if np.count_nonzero(filled) == 1 else "no numbers"
        raise ValueError(f"there is no data in it: {found}")
    numbers, words = is_number[:, numeric].sum(axis=1), is_word[:, numeric].sum(axis=1)
    rows = np.flatnonzero(filled)

    if header_line is None:
        header = _find_header(grid, cells, rows, numbers, words, int(numeric.sum()))
    elif header_line == 0:
        header = None
    elif header_line in grid.lines[rows]:
        header = int(np.searchsorted(grid.lines, header_line))
    else:
        raise ValueError(f"--header: line {header_line} is empty, or past the end")

    skipped: dict[str, list[int]] = {}
    no_data = (numbers == 0) & is_word.any(axis=1)
    is_remark = no_data & (filled == 1)
    body = list(rows if header is None else rows[rows > header])
    # "12 kg" under the names is data with a fault, to be reported and not skipped as units.
    is_units = no_data & (words > 0) & ~(cells.kind[:, numeric] == Kind.DRESSED).any(axis=1)
    is_heading = no_data if header is None else is_units
    top = 0
    while top < len(body) and is_heading[body[top]]:
        top += 1
    if header is None:
        skipped["above the table"] = body[:top]
    else:
        skipped["above the table"] = list(rows[rows < header])
        skipped["units or more names"] = body[:top]
    body = body[top:]
    remarks = [i for i in body if no_data[i] and _is_comment(grid, i)]
    body = sorted(set(body) - set(remarks)) if remarks else body
    while body and is_remark[body[-1]]:
        remarks.append(body.pop())
    skipped["remarks"] = sorted(remarks)
    if not body:
        raise ValueError("there is no data in it: no row of numbers follows the names")
    if _is_total(grid, cells, np.array(body)):
        skipped["totals"] = [body.pop()]

    notes = [
        f"skipped {'line' if len(some) == 1 else 'lines'} {ranges(grid.lines[some])} ({why})"
        for why, some in skipped.items()
        if some
    ]
    if empty := np.count_nonzero((filled == 0) & (grid.widths > 1)):
        notes.append(f"skipped {counted(int(empty), 'empty row')}")
    if header is not None and numbers[header] and header_line is None:
        notes.append(f"line {grid.lines[header]} holds the names (if it is data: --header none)")
    return Rows(header, np.array(body), notes)


def _find_header(
    grid: Grid,
    cells: Cells,
    rows: NDArray[np.intp],
    numbers: NDArray[np.intp],
    words: NDArray[np.intp],
    width: int,
) -> int | None:
    """The row above the numbers that names the most columns."""
    full = np.flatnonzero(numbers[rows] > min(width, numbers.max()) / 2)
    first = int(full[0]) if len(full) else len(rows)
    named = [int(i) for i in rows[:first][:1000] if words[i] > max(numbers[i], (width - 1) / 2)]
    named = [i for i in named if np.count_nonzero(cells.kind[i]) > 1 or grid.shape[1] == 1]
    if named:
        # A row of groups above the names has gaps, and a row of units below them has repeats.
        return max(named, key=lambda i: len(set(grid.row(i)) - {""}))
    if first + 1 >= len(rows) or _is_axis(cells, rows[first + 1]):
        return None
    if not _is_axis(cells, rows[first]):
        return None
    if numbers[rows[first]] < 6 and cells.kind[rows[first], 0] != Kind.EMPTY:
        line = grid.lines[rows[first]]
        raise ValueError(
            f"line {line} counts in even steps, so it may be column names or data. "
            f"Say which: --header {line}, or --header none."
        )
    return int(rows[first])


def _is_axis(cells: Cells, row: int) -> bool:
    """Whether a row goes in even steps, like years, wavelengths or column numbers."""
    for values in (cells.with_point[row], cells.with_comma[row]):
        values = values[cells.kind[row] == Kind.NUMBER]
        if len(values) < 3 or not np.isfinite(values).all():
            continue
        steps = np.diff(values / 4)  # a quarter, so that no difference overflows
        if len(values) < 6:  # so few can be even by chance, unless they count
            counts = np.all(steps == 1 / 4) and (values[0] in (0, 1) or 1800 < values[0] < 2200)
            if counts:
                return True
        elif steps[0] != 0 and np.all(np.abs(steps - steps[0]) <= 0.2 * abs(steps[0])):
            return True
    return False


def _is_comment(grid: Grid, row: int) -> bool:
    return re.match(r"#($|[ #])|#\w+ ", grid.cell(row, 0)) is not None


def _is_total(grid: Grid, cells: Cells, body: NDArray[np.intp]) -> bool:
    """Whether the last row adds up the others, or averages them and says so."""
    says_so = any(map(_TOTAL.fullmatch, grid.row(body[-1])))
    if len(body) < (3 if says_so else 6):
        return False
    for values in (cells.with_point, cells.with_comma):
        used = np.flatnonzero(np.isfinite(values[body[-1]]) & (values[body[-1]] != 0))
        above, last = values[np.ix_(body[:-1], used)], values[body[-1], used]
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
