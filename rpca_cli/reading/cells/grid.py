"""The cells of a text file or a sheet, before anything is known about their meaning."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rpca_cli.reading.cells.numbers import Cells, Kind, Mark, classify, down_columns
from rpca_cli.reading.table import MAX_CELLS

PADDING = " \t\r\n\0\u00a0\u202f\u3000\u200b\ufeff"
_THREADS = 2
_MOST_KEPT_APART = 32  # columns of text; a block with more is kept whole


@dataclass
class Block:
    """Some rows of trimmed text."""

    text: Any  # an Arrow string array, row after row
    lines: NDArray[np.int64]  # the line on which each row starts
    widths: NDArray[np.int64]  # the number of fields in each row
    is_stored: NDArray[np.bool_] | None = None  # a sheet's true numbers, whose mark is no guess

    @classmethod
    def of(cls, rows: Sequence[tuple[int, Sequence[str]]], is_stored: Any = None) -> "Block":
        """The block of these (line, fields) pairs."""
        rows = [row for row in rows if row[1]]
        text = pa.array(list(chain.from_iterable(fields for _, fields in rows)), pa.string())
        lines = np.array([line for line, _ in rows], np.int64)
        widths = np.array([len(fields) for _, fields in rows], np.int64)
        return cls(pc.utf8_trim(text, PADDING), lines, widths, is_stored)

    def read(self, na: Sequence[str]) -> tuple["Block", Cells]:
        """The block as it turns out to be, and what its cells hold, row after row."""
        cells = classify(self.text, int(self.widths[-1]), na)
        if self.is_stored is not None:
            cells.mark[self.is_stored] = Mark.EITHER
        return self, cells

    def column(self, column: int) -> Any:
        """The text of one column, empty where a row is too short."""
        places = np.cumsum(self.widths) - self.widths + column
        return self.text.take(pa.array(places, mask=self.widths <= column)).fill_null("")

    def row(self, row: int) -> list[str]:
        """The text of one row."""
        return list(self.text.slice(self.widths[:row].sum(), self.widths[row]).to_pylist())


@dataclass
class Grid:
    """The cells of all rows, padded to one width.

    Text that is only numbers is not held, except at both ends: it is read again if it is wanted.
    """

    cells: Cells
    lines: NDArray[np.int64]
    widths: NDArray[np.int64]
    separator: str | None  # None for a sheet
    _read: Callable[[], Iterator[Block]]
    _held: list[Block | dict[int, Any]]  # each block, or some of its columns
    _starts: NDArray[np.intp]  # the first row of each block
    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # why a number is unusable
    has_lines: bool = True  # or else ``lines`` only counts the rows

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows and columns."""
        return self.cells.kind.shape

    def row(self, row: int) -> list[str]:
        """The text of one row."""
        k = int(np.searchsorted(self._starts, row, side="right")) - 1
        if not isinstance(block := self._held[k], Block):
            block = self._held[k] = next(islice(self._read(), k, None))
        fields = block.row(row - self._starts[k])
        return fields + [""] * (self.shape[1] - len(fields))

    def column(self, column: int, rows: NDArray[np.intp]) -> Any:
        """The text of those rows, which are in order, in one column, as Arrow strings."""
        cuts = np.searchsorted(rows, [*self._starts, len(self.lines)])
        wanted = np.flatnonzero(np.diff(cuts))
        if any(isinstance(held := self._held[k], dict) and column not in held for k in wanted):
            for held, block in zip(self._held, self._read(), strict=True):
                if isinstance(held, dict):
                    held[column] = block.column(column)
        parts = [pa.array([], pa.string())]
        for k in wanted:
            text = held.column(column) if isinstance(held := self._held[k], Block) else held[column]
            parts.append(text.take(rows[cuts[k] : cuts[k + 1]] - self._starts[k]))
        return pa.concat_arrays(parts)


def gather(
    read: Callable[[], Iterable[Block]],
    na: Sequence[str],
    separator: str | None = None,
    n_bytes: int = 0,
    n_blocks: float = 1.0,
) -> Grid:
    """Build the grid from the blocks that ``read`` gives, stopping as soon as it is too large.

    Short rows are padded, so that a small file can make a huge grid. One cell for each of the
    file's ``n_bytes`` is never too much. Room is taken at once for about ``n_blocks`` like the
    first, which costs no memory until it is used, and is much quicker than growing.
    """

    def blocks() -> Iterator[Block]:
        return (block for block in read() if len(block.lines))

    cells = Cells(np.zeros((0, 0), np.int8), np.zeros((0, 0)), np.zeros((0, 0), np.int8))
    lines, widths, starts, n = [], [], [], 0
    held: list[Any] = []
    for block, more in _classified(blocks(), na):
        starts.append(n)
        lines.append(block.lines)
        widths.append(block.widths)
        cells = _extended(cells, n, block, more, max(MAX_CELLS, n_bytes), n_blocks)
        n += len(block.lines)
        held.append(block)
        if len(held) > 3:
            rows = slice(starts[-3], starts[-2])
            held[-3] = _words_of(held[-3], cells.kind[rows], cells.value[rows, 0])
    if not held:
        raise ValueError("there is no data in it")
    for array in cells:
        array.resize((n, array.shape[1]), refcheck=False)
    every_line, every_width = np.concatenate(lines), np.concatenate(widths)
    return Grid(cells, every_line, every_width, separator, blocks, held, np.array(starts))


def _classified(blocks: Iterator[Block], na: Sequence[str]) -> Iterator[tuple[Block, Cells]]:
    """Each block with its cells, which other threads read while this one splits the next."""
    with ThreadPoolExecutor(_THREADS) as pool:
        jobs = (pool.submit(block.read, na) for block in blocks)
        ahead = deque(islice(jobs, _THREADS + 1))
        while ahead:
            ahead.extend(islice(jobs, 1))
            yield ahead.popleft().result()


def _extended(cells: Cells, n: int, block: Block, more: Cells, most: int, n_blocks: float) -> Cells:
    """The first n rows of the cells with the block's below them, and perhaps room to spare."""
    width, end = cells.kind.shape[1], n + len(block.widths)
    widths = np.maximum.accumulate(np.maximum(block.widths, width))
    too_many = widths * (n + 1 + np.arange(len(widths))) > most
    if too_many.any():
        raise ValueError(
            f"the table is over the limit of {most:,} cells by line "
            f"{block.lines[too_many.argmax()]}, if all its lines count as long as the longest."
        )
    is_full = block.widths.min() == widths[-1]
    present = None if is_full else np.arange(widths[-1]) < block.widths[:, None]
    grown: list[Any] = []
    parts: Iterable[Any] = zip(cells, more, (Kind.EMPTY, np.nan, Mark.EITHER), strict=True)
    for old, new, blank in parts:
        array = old
        if widths[-1] > width:
            room = min(int(len(widths) * n_blocks), most // widths[-1])
            array = np.empty((max(room, end), widths[-1]), old.dtype)
            array[:n, :width], array[:n, width:] = old[:n], blank
        if len(array) < end:
            array.resize((end, widths[-1]), refcheck=False)  # in place: no second copy
        if present is None:
            array[n:end] = new.reshape(len(widths), -1)
        else:
            array[n:end] = blank
            array[n:end][present] = new
        grown.append(array)
    return Cells(*grown)


def _words_of(block: Block, kind: NDArray[np.int8], first: Any) -> Block | dict[int, Any]:
    """The columns whose text is likely to be wanted: any with words, and a first one of IDs."""
    columns = set(np.flatnonzero(down_columns(np.maximum, kind) > Kind.NUMBER).tolist())
    columns |= {0} if np.array_equal(first, np.round(first)) else set()
    return block if len(columns) > _MOST_KEPT_APART else {j: block.column(j) for j in columns}
