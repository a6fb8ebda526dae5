"""From a grid of cells to typed columns: which are numbers, and what those numbers are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import counted, listed, quoted
from rpca_cli.reading.cells.dressing import Lost, undress
from rpca_cli.reading.cells.grid import Grid
from rpca_cli.reading.cells.layout import Layout
from rpca_cli.reading.cells.numbers import (
    Kind,
    Mark,
    decimal_mark,
    down_columns,
    matches,
    settle,
)
from rpca_cli.reading.cells.rows import Rows
from rpca_cli.reading.cells.titles import find_titles
from rpca_cli.reading.columns import Columns, as_argument, tabulate
from rpca_cli.reading.table import Options, Table

_DATE = r"(?s)\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([ T].*)?|\d\d?:\d\d.*|\d\d?[ -][\pL\p{Nd}_]{3}[ -]\d+"
# A decimal beside something else, or any number beside what a wrong encoding leaves.
_NEARLY_A_NUMBER = r"[^A-Za-z0-9]*[0-9]*[.,][0-9]+[^0-9]*|[^ -~]+[0-9.,]+|-?[0-9.,]+ ?[^ -~]+"
_MOVED_CELLS = 100_000


def interpret(grid: Grid, options: Options, form: str) -> Table:
    """The table in a grid. What cannot be read is an error that names its line and column."""
    columns, layout = lay_out(grid, options, form)
    table = tabulate(columns, options)
    table.notes[:0], table.doubts[:0] = layout.notes, layout.doubts
    return table


def lay_out(
    grid: Grid, options: Options, form: str, *, has_top: bool = True, has_end: bool = True
) -> tuple["CellColumns", Layout]:
    """The columns of a grid, which may be a section of a file, and what its rows are."""
    lost = {} if options.is_first_edition else undress(grid)
    rows = Rows(grid, options.decimal)
    layout = Layout(rows, options, has_top=has_top, has_end=has_end)
    titles = find_titles(rows, layout.header, layout.body)
    columns = CellColumns(grid, layout.body, titles, options, form, lost)
    columns.has_row_names = layout.header is not None and not columns.titles[0]
    return columns, layout


class CellColumns(Columns):
    """Those rows of a grid. ``lost`` is what `undress` has taken from each of its columns."""

    is_typed = False
    decimal: str | None = None  # the mark that `fill` has found

    def __init__(
        self,
        grid: Grid,
        body: NDArray[np.intp],
        titles: list[str],
        options: Options,
        form: str,
        lost: dict[int, Lost],
    ) -> None:
        self._grid, self._body, self._options, self._lost = grid, body, options, lost
        is_run = body[-1] - body[0] + 1 == len(body)
        self._rows: Any = slice(body[0], body[-1] + 1) if is_run else body  # a slice copies nothing
        self._kind = grid.cells.kind[self._rows]
        self._most = down_columns(np.maximum, self._kind)
        # Columns with neither name nor content come from stray separators, and are not counted.
        self._places = [j for j, title in enumerate(titles) if title or self._most[j]]
        self._doubts: dict[int, str] = {}
        super().__init__([titles[j] for j in self._places], form)

    def not_numbers(self) -> dict[int, str]:
        wordy = np.flatnonzero(self._most[self._places] == Kind.WORD).tolist()
        return {k: what for k in wordy if (what := self._type_of_words(k))}

    def empty(self) -> list[int]:
        is_empty = self._most[self._places] < Kind.NUMBER
        if self._options.na_numbers and not self._options.is_first_edition:
            first = self._grid.cells.value[self._body[0], self._places]
            for k in np.flatnonzero(
                np.isin(first, self._options.na_numbers) | np.isnan(first)
            ).tolist():
                values = self.values(k)[self._kind[:, self._places[k]] >= Kind.NUMBER]
                is_empty[k] = np.isin(values, self._options.na_numbers).all()
        return list(np.flatnonzero(is_empty).tolist())

    def values(self, column: int) -> NDArray[np.float64]:
        _, values, marks = (part[self._body, self._places[column]] for part in self._grid.cells)
        if self._options.is_first_edition:
            values[marks == Mark.COMMA] = np.nan
        is_read_by_point = self._options.is_first_edition
        settle(values, marks, "." if is_read_by_point else decimal_mark(self._grid.cells.mark))
        return np.asarray(values, float)

    def texts(self, column: int, most: int | None = None) -> Any:
        return self._grid.column(self._places[column], self._body[:most])

    def unit(self, column: int) -> str:
        """The unit or currency that has been taken off a column's numbers."""
        return self._lost.get(self._places[column], Lost("", [])).unit

    def fill(self, table: Table, chosen: list[int]) -> None:
        places = [self._places[k] for k in chosen]
        marks = self._grid.cells.mark[self._rows]
        if places != list(range(self._grid.shape[1])):
            marks = marks.take(places, axis=1)
        table.lines = self._grid.lines[self._body] if self._grid.has_lines else None
        self._refuse_words(table, places)
        decimal = self.decimal = self._decimal_mark(table, places, marks)
        X = self._take_values(places)
        settle(X, marks, decimal)
        for number in self._options.na_numbers:
            X[number == X] = np.nan
        table.X = X
        table.form += ", decimal commas" * (decimal == ",")
        lost = [
            f"{self.names[k]} ({self._lost[j]})"
            for k, j in zip(chosen, places, strict=True)
            if j in self._lost
        ]
        table.notes += [f"read as plain numbers: {listed(lost)}"] if lost else []
        texts = table.set_aside.get("text", [])
        table.doubts += [doubt for k, doubt in self._doubts.items() if self.names[k] in texts]

    def _take_values(self, places: list[int]) -> NDArray[np.float64]:
        """Those columns, moved up within the grid's own memory, which then holds nothing else."""
        value, n, p = self._grid.cells.value, len(self._body), len(places)
        if isinstance(self._rows, slice) and places == list(range(value.shape[1])):
            return value[self._rows]
        X = value.ravel()[: n * p].reshape(n, p) if 2 * n * p > value.size else np.empty((n, p))
        for start in range(0, n, height := 1 + _MOVED_CELLS // value.shape[1]):
            X[start : start + height] = value[self._body[start : start + height]].take(places, 1)
        return X

    def _type_of_words(self, k: int) -> str | None:
        """ "text" or "dates", or None for a column of numbers that has some words in it."""
        j, kind = self._places[k], self._kind[:, self._places[k]]
        is_word, is_number = kind == Kind.WORD, kind == Kind.NUMBER
        n_words, n_numbers = np.count_nonzero(is_word), np.count_nonzero(kind >= Kind.NUMBER)
        if 2 * n_words <= n_numbers:
            return None
        words = self._grid.column(j, self._body[is_word])
        # Many numbers beside one word such as "not detected" are still a column of numbers.
        numbers = self._grid.column(j, self._body[is_number]).unique()
        if len(numbers) > 1 and len(numbers) > len(set(words.to_pylist())):
            return None
        if matches(words[:100], _DATE).all() and matches(words, _DATE).all():
            return "dates"
        n_near = matches(words[:1000], _NEARLY_A_NUMBER).mean() * n_words
        if len(numbers) + n_near > n_numbers / 2 or len(numbers) > n_numbers / 4:
            self._doubts[k] = (
                f"{quoted(self.names[k])} is set aside as text, but may be numbers with faults, "
                f"such as {quoted(words[0].as_py())}: mend those, or give --na"
            )
        return "text"

    def _first(self, table: Table, places: list[int], wrong: Any) -> tuple[str, str, str]:
        """The first of the wrong cells: its place and text, and the flag for its column."""
        i, k = map(int, np.unravel_index(np.argmax(wrong), wrong.shape))
        text = quoted(self._grid.row(self._body[i])[places[k]])
        return table.place(i, k), text, f"--exclude {as_argument(table.columns[k])}"

    def _refuse_words(self, table: Table, places: list[int]) -> None:
        used = {j: k for k, j in enumerate(places)} if self._grid.faults else {}
        for (row, j), fault in sorted(self._grid.faults.items()):
            i = int(np.searchsorted(self._body, row))
            if j in used and i < len(self._body) and self._body[i] == row:
                name = as_argument(table.columns[used[j]])
                raise ValueError(
                    f"{table.place(i, used[j])}: {fault}, or leave the column out with "
                    f"--exclude {name}."
                )
        if self._most[places].max() > Kind.NUMBER:
            kind = self._kind.take(places, axis=1)
            wrong = kind > Kind.NUMBER
            place, text, exclude = self._first(table, places, wrong)
            others = int(np.count_nonzero(wrong)) - 1
            more = f" (nor {'is' if others == 1 else 'are'} {counted(others, 'more cell')})"
            # Counting 300 g as missing would throw a value away.
            is_value = kind.flat[np.argmax(wrong)] == Kind.DRESSED and text[1] not in "<>≤≥"
            advice = f"Correct it, count it as missing with --na {text}"
            raise ValueError(
                f"{place}: {text} is not a plain number{more if others else ''}. "
                f"{'Write its column in one way, with one unit' if is_value else advice}, "
                f"or leave the column out with {exclude}."
            )

    def _decimal_mark(self, table: Table, places: list[int], marks: Any) -> str | None:
        decimal = self._options.decimal or decimal_mark(marks)
        if decimal is None:
            # Where commas or spaces part the fields, 1.234 has its usual meaning.
            is_usual = self._grid.separator in (",", " ")
            wrong = marks >= (Mark.COMMA_OR_THOUSANDS if is_usual else Mark.POINT_OR_THOUSANDS)
            if wrong.any():
                place, text, _ = self._first(table, places, wrong)
                raise ValueError(
                    f"{place}: {text} is ambiguous, as its mark may be decimal or part the "
                    "thousands, and no other cell tells. Give --decimal point or --decimal comma."
                )
            return "." if marks.any() else None
        if (wrong := marks == (Mark.POINT if decimal == "," else Mark.COMMA)).any():
            place, text, exclude = self._first(table, places, wrong)
            raise ValueError(
                f"{place}: {text} cannot be read with a decimal "
                f"{'comma' if decimal == ',' else 'point'}, as the other numbers are. Correct it, "
                f"or leave the column out: {exclude}."
            )
        return decimal
