"""Put the names over their columns, and see that every row has a field for each."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import counted
from rpca_cli.reading.cells.grid import Grid
from rpca_cli.reading.cells.header import second_table
from rpca_cli.reading.cells.rows import Rows


def find_titles(rows: Rows, header: int | None, body: NDArray[np.intp]) -> list[str]:
    """The name over each column, or "", once every row is known to have the right length."""
    grid = rows.grid
    fields, kind = grid.widths[body], grid.cells.kind
    if header is None:
        titles = [""] * grid.shape[1]
        most = Counter(fields.tolist()).most_common(1)[0][0]
        least = int(np.max(np.flatnonzero(kind[body[fields == most]].any(axis=0)))) + 1
        model = "most lines have"
    else:
        titles = [text if k else "" for text, k in zip(grid.row(header), kind[header], strict=True)]
        titles[0] = titles[0].removeprefix("# ")  # as numpy.savetxt writes it
        most = int(grid.widths[header])
        if titles[0] == "#" and grid.separator == " " and np.all(fields == most - 1):
            titles, most = [*titles[1:], ""], most - 1
        elif _has_row_names(grid, body, most):
            titles, most = ["", *titles[:-1]], most + 1
        least = max((j for j, title in enumerate(titles) if title), default=0) + 1
        model = f"the names on line {grid.lines[header]} have"
    if grid.separator is not None:
        require_width(grid, body, least, most, model, rows.follows_blank)
    return titles


def require_width(
    grid: Grid, body: NDArray[np.intp], least: int, most: int, model: str, follows_blank: Any = None
) -> None:
    """Refuse a row that has too few fields, or something in one too many."""
    fields = grid.widths[body]
    wrong = (fields < least) | grid.cells.kind[body, most:].any(axis=1)
    if not wrong.any():
        return
    i = int(wrong.argmax())
    if follows_blank is not None:
        for k in np.flatnonzero(follows_blank[body] & (fields != np.roll(fields, 1))):
            if k and (wrong[k:].all() or (k > 1 and wrong[:k].all())):
                raise second_table(grid.lines[body[k - 1]], grid.lines[body[k]])
    raise ValueError(
        f"line {grid.lines[body[i]]} has {counted(int(fields[i]), 'field')}, but {model} {most}. "
        f"Look there for a lost or extra {grid.separator!r}"
        + ("." if follows_blank is None else "; or give --separator, or --lines to pick the table.")
    )


def _has_row_names(grid: Grid, body: NDArray[np.intp], n_names: int) -> bool:
    """R's write.table and pandas' to_string put no field over the row names."""
    if grid.separator is None or np.any(grid.widths[body] != n_names + 1):
        return False
    first = grid.cells.value[body, 0]
    are_numbers = first[0] in (0, 1) and np.all(np.diff(first) == 1)
    are_names = are_numbers or np.isnan(first).all()
    return bool(are_names and grid.cells.kind[body, n_names].any())
