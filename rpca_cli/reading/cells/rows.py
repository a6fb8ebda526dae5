"""What can be seen of each row of a grid, for those who decide what the rows are."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rpca_cli.reading.cells.grid import Grid
from rpca_cli.reading.cells.numbers import Kind, decimal_mark, settle
from rpca_cli.reading.end_rows import Evidence, of_names, sample_of

Indices = NDArray[np.intp]


class Rows:
    """``numbers`` and ``words`` count those cells of each row that are in ``numeric`` columns."""

    def __init__(self, grid: Grid, decimal: str | None) -> None:
        self.grid, kind = grid, grid.cells.kind
        self._decimal = decimal or decimal_mark(grid.cells.mark)
        self.filled = _count(kind != Kind.EMPTY, axis=1)
        is_number, is_word = kind == Kind.NUMBER, kind > Kind.NUMBER
        # The names, a title and units may stand over a short column of numbers.
        self.numeric = _count(is_number, axis=0) >= np.maximum(1, _count(is_word, axis=0) - 3)
        if not self.numeric.any():
            self.numeric = is_number.any(axis=0) | (kind == Kind.DRESSED).any(axis=0)
        if not self.numeric.any():
            is_one = int(np.count_nonzero(self.filled)) == 1
            raise ValueError(f"there is no data in it: {'only one row, and ' * is_one}no numbers")
        self.numbers = _count_in(is_number, self.numeric)
        self.words = _count_in(is_word, self.numeric)
        wordy = np.flatnonzero(self.numbers == 0)
        self.has_only_words, self.has_dressed = np.zeros((2, len(kind)), bool)
        self.has_only_words[wordy] = is_word[wordy].any(axis=1)
        self.has_dressed[wordy] = np.any((kind[wordy] == Kind.DRESSED) & self.numeric, axis=1)

    @cached_property
    def follows_blank(self) -> NDArray[np.bool_]:
        """The rows with more blank lines before them than is usual in this file."""
        rows = np.flatnonzero(self.filled)
        gaps, follows = np.diff(self.grid.lines[rows]), np.zeros(len(self.filled), bool)
        follows[rows[1:]] = gaps > (np.median(gaps) if len(gaps) else 0)
        return follows

    def sample(self, rows: Indices) -> Indices:
        """Enough of those rows to show what they are like."""
        return rows[sample_of(len(rows), self.grid.shape[1])]

    def values(self, rows: Indices) -> NDArray[np.float64]:
        """The numbers of those rows, under the decimal mark that seems to be the file's."""
        block = np.ix_(rows, np.flatnonzero(self.numeric))
        values = self.grid.cells.value[block]
        settle(values, self.grid.cells.mark[block], self._decimal)
        return values

    def column_of(self, rows: Indices) -> Callable[[int], NDArray[np.float64]]:
        """A function that gives one column of ``values(rows)``."""

        def column(k: int) -> NDArray[np.float64]:
            j = np.flatnonzero(self.numeric)[k]
            values = self.grid.cells.value[:, j][rows]
            settle(values, self.grid.cells.mark[:, j][rows], self._decimal)
            return values

        return column

    def words_in(self, row: int) -> list[str]:
        """The cells of a row that are not numbers."""
        columns = np.flatnonzero(self.grid.cells.kind[row] > Kind.NUMBER)
        text = self.grid.row(row) if len(columns) else []
        return [text[j] for j in columns]

    def lacks_label(self, some: Indices, body: Indices) -> NDArray[np.bool_]:
        """Which of some rows have nothing in a first column that labels or numbers the others."""
        kind, value, _ = self.grid.cells
        first = int(np.argmax(kind[body[len(body) // 2]] != Kind.EMPTY))
        is_blank: NDArray[np.bool_] = kind[some, first] == Kind.EMPTY
        others = np.setdiff1d(self.sample(body), some[is_blank])
        ids = value[others, first]
        are_ids = np.all(ids == np.round(ids)) and len(np.unique(ids)) == len(ids) > 5
        are_labels = np.all(kind[others, first] > Kind.NUMBER) and len(others) > is_blank.sum()
        return is_blank & (are_ids or are_labels)

    def is_set_apart(self, body: Indices) -> bool:
        """Whether the first row has a word where the others have numbers, or an empty corner."""
        kind = self.grid.cells.kind
        first = int(np.argmax(kind[body[len(body) // 2]] != Kind.EMPTY))
        corner, below = kind[body[0], first], kind[self.sample(body[1:]), first]
        is_lacking = corner == Kind.EMPTY and np.all(below >= Kind.NUMBER)
        is_faulty = any(row == body[0] for row, _ in self.grid.faults)
        return bool(is_lacking or is_faulty or self.words[body[0]])

    def evidence_of_names(self, body: Indices) -> Evidence:
        """Whether the first of these rows is an axis over the others."""
        row, rest = self.values(body[:1])[0], self.values(self.sample(body[1:]))
        return of_names(row, rest, is_set_apart=self.is_set_apart(body))


def _count_in(flags: NDArray[np.bool_], columns: NDArray[np.bool_]) -> NDArray[np.int32]:
    """For each row, over those columns, which are usually nearly all."""
    return _count(flags, axis=1) - _count(flags[:, ~columns], axis=1)


def _count(flags: NDArray[np.bool_], axis: int) -> NDArray[np.int32]:
    """As `sum` does, but several times as fast, and faster still where a byte holds the count."""
    small = np.uint8 if flags.shape[axis] <= np.iinfo(np.uint8).max else np.int32
    return np.asarray(np.einsum(flags.view(np.uint8), [0, 1], [1 - axis], dtype=small), np.int32)
