"""The cells of a text file or a sheet, before anything is known about their meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rpca_cli.reading.table import MAX_CELLS

_BATCH = 200_000  # cells held as Python strings at one time


@dataclass(frozen=True)
class Grid:
    """Rows of trimmed text, padded to one width."""

    cells: Any  # an Arrow string array, row after row
    lines: NDArray[np.int64]  # the line on which each row starts
    widths: NDArray[np.int64]  # the number of fields that each row had
    separator: str | None = None  # None for a sheet
    stored: NDArray[np.float64] | None = None  # a sheet's true numbers, NaN elsewhere

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.lines), len(self.cells) // len(self.lines)

    def cell(self, row: int, column: int) -> str:
        """The text of one cell."""
        return str(self.cells[row * self.shape[1] + column].as_py())

    def row(self, row: int) -> list[str]:
        """The text of one row."""
        return list(self.cells.slice(row * self.shape[1], self.shape[1]).to_pylist())

    def column(self, column: int, rows: NDArray[np.intp]) -> list[str]:
        """The text of those rows in one column."""
        return list(self.cells.take(rows * self.shape[1] + column).to_pylist())


def gather(rows: Iterable[tuple[int, Sequence[str]]], separator: str | None = None) -> Grid:
    """Build the grid from (line, fields) pairs, stopping as soon as it is too large."""
    lines: list[int] = []
    widths: list[int] = []
    pending: list[str] = []
    chunks = []
    width = 0
    for line, fields in rows:
        if not fields:
            continue
        lines.append(line)
        widths.append(len(fields))
        width = max(width, len(fields))
        if len(lines) * width > MAX_CELLS:
            raise ValueError(
                f"the table is over the limit of {MAX_CELLS:,} cells by line {line}. "
                "Save it as .npy or Parquet, which are read in pieces at any size."
            )
        pending += fields
        if len(pending) > _BATCH:
            chunks.append(pa.array(pending, pa.large_string()))
            pending = []
    if not lines:
        raise ValueError("there is no data in it")
    cells = pa.concat_arrays([*chunks, pa.array(pending, pa.large_string())])
    cells = pc.utf8_trim(cells, " \t\r\n\0\u00a0\u202f\u3000\u200b\ufeff")
    if min(widths) < width:
        present = (np.arange(width) < np.array(widths)[:, None]).ravel()
        cells = cells.take(pa.array(np.cumsum(present) - 1, mask=~present)).fill_null("")
    return Grid(cells, np.array(lines), np.array(widths), separator)
