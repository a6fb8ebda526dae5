"""Find the row that names the columns, and any later one that begins another table."""

import numpy as np
from numpy.typing import NDArray

from rpca_cli.reading.cells import first_edition
from rpca_cli.reading.cells.numbers import Kind
from rpca_cli.reading.cells.rows import Rows
from rpca_cli.reading.end_rows import Evidence, counts_columns
from rpca_cli.reading.table import Options

_MOST_ABOVE = 1000  # rows that are searched for names
_MOST_STRAYS = 2  # rows of numbers above the names, such as column numbers or settings


def find_header(rows: Rows, options: Options) -> tuple[int | None, list[str]]:
    """The row of names, if there is one, and a doubt if the first row of numbers may be it."""
    grid, filled = rows.grid, np.flatnonzero(rows.filled)
    if options.header == 0:
        return None, []
    if options.header is not None:
        if options.header not in grid.lines[filled]:
            raise ValueError(f"--header: line {options.header} is empty, or past the end")
        return int(np.searchsorted(grid.lines, options.header)), []

    width = int(rows.numeric.sum())
    is_full = rows.numbers > min(width, rows.numbers.max()) / 2
    is_named = (rows.words > rows.numbers) & (rows.words > (width - 1) / 2)
    is_named &= (rows.filled > 1) | (grid.shape[1] == 1)
    if not options.is_first_edition:
        filled = _past_strays(rows, filled, is_full, is_named)
    first = int(np.argmax(is_full[filled])) if is_full.any() else len(filled)
    above = filled[:first][:_MOST_ABOVE]
    if named := above[is_named[above]].tolist():
        if not options.is_first_edition:  # settings, such as "Operator, Ann", end in a blank row
            parts = np.cumsum(rows.follows_blank[: named[-1] + 1])
            last = [i for i in named if parts[i] == parts[-1]]
            named = last if any(_are_names(rows, i) for i in last) else named
        # A row of groups above the names has gaps, and a row of units below them has repeats.
        return max(named, key=lambda i: len(set(grid.row(i)) - {""})), []
    if first + 1 >= len(filled):
        return None, []

    row, line = int(filled[first]), grid.lines[filled[first]]
    is_axis = first_edition.is_axis(grid, row) and not first_edition.is_axis(
        grid, filled[first + 1]
    )
    if options.is_first_edition:
        return (row if is_axis else None), []
    evidence = rows.evidence_of_names(filled[first:])
    if evidence == Evidence.SURE:
        return row, []
    if is_axis and rows.numbers[row] < 6:
        raise ValueError(
            f"line {line} counts in even steps, so it may be column names or data. "
            f"Say which: --header {line}, or --header none."
        )
    doubt = f"line {line} is unlike the other rows: if it names the columns, give --header {line}"
    return None, [doubt] if evidence else []


def _past_strays(
    rows: Rows, filled: NDArray[np.intp], is_full: NDArray[np.bool_], is_named: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """The rows, less any top part that ends in a row or two of numbers above the true names."""
    full = filled[is_full[filled]]
    for n_strays in range(1, min(_MOST_STRAYS, len(full) // 3) + 1):
        last = int(full[n_strays - 1])
        between = np.arange(last + 1, full[n_strays])
        if any(_are_names(rows, i) for i in between[is_named[between]][:_MOST_ABOVE]):
            values = rows.values(full[n_strays - 1 : n_strays])[0]
            # Under other names, one row of odd words in the data is likelier than a new start.
            if (
                not is_named[: full[0]].any()
                or rows.follows_blank[between].any()
                or counts_columns(values[np.isfinite(values)])
            ):
                return filled[filled > last]
    return filled


def _are_names(rows: Rows, row: int) -> bool:
    """Whether a row's words all differ, and are not faulty numbers such as <0.1 or #DIV/0!."""
    words = rows.words_in(row)
    is_faulty = any(word.startswith(("<", ">")) or word.endswith("!") for word in words)
    return len(set(words)) == len(words) > 1 and not is_faulty


def refuse_second_table(rows: Rows, header: int | None, body: NDArray[np.intp]) -> list[int]:
    """Refuse new names amid the data. Returns the rows that only repeat the first names."""
    grid, repeats = rows.grid, []
    names = None if header is None else grid.row(header)
    is_break = rows.follows_blank[body] | (rows.has_only_words[body] & (rows.filled[body] == 1))
    is_wordy = rows.words[body] > rows.numbers[body]
    if header is not None and rows.numbers[header]:
        is_wordy |= np.all(grid.cells.value[body] == grid.cells.value[header], axis=1)
    for k in np.flatnonzero(is_wordy)[:_MOST_ABOVE]:
        row, start = body[k], k
        while start > 1 and rows.has_only_words[body[start - 1]]:
            start -= 1
        is_parted, is_inner = is_break[start : k + 1].any(), 0 < k < len(body) - 1
        if grid.row(row) == names and not (is_parted and is_inner):
            repeats.append(int(row))
        elif is_inner:
            kind = grid.cells.kind
            covers = np.all(kind[row, kind[body[k + 1]] == Kind.NUMBER] > Kind.NUMBER)
            if grid.row(row) == names or (_are_names(rows, row) and (is_parted or covers)):
                raise second_table(grid.lines[body[start - 1]], grid.lines[body[start]])
    return repeats


def second_table(last: int, first: int) -> ValueError:
    """The error for a table that ends on one line, and another that begins on a later one."""
    return ValueError(
        f"a second table begins on line {first}. Choose one with --lines 1:{last} or "
        f"--lines {first}:"
    )
