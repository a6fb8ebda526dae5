"""Files too large to load, offered as arrays whose rows are read when they are sliced."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from rpca_cli.phrases import quoted
from rpca_cli.reading.table import MAX_ARRAY_BYTES, STREAM_BYTES, Options, refuse_if_larger

_BATCH_CELLS = 500_000


def stays_on_disk(shape: tuple[int, int], options: Options, *, can: bool) -> bool:
    """Whether to read a file in pieces; if not, it must be small enough to load."""
    n, p = shape
    if options.stream is False:
        return False
    if can and not options.transpose and (options.stream or (n > p and 8 * n * p > STREAM_BYTES)):
        return True
    remedy = "Give --no-stream to load it all the same. Only tall .npy and Parquet files stream."
    refuse_if_larger(8 * n * p, MAX_ARRAY_BYTES, f"a {n:,} x {p:,} array in memory", remedy)
    return False


@dataclass
class FileRows(ABC):
    """``rows[start:stop]`` is a float64 array. Only the path is pickled, so workers can read.

    The file is read in batches and we keep our place, so slices taken in order read it once.
    """

    path: Path
    n_rows: int
    columns: list[int]
    names: list[str]
    na: list[float]

    ndim = 2
    dtype = np.dtype(np.float64)

    def __post_init__(self) -> None:
        self.path = self.path.resolve()
        self.shape = (self.n_rows, len(self.columns))
        self._height = max(1, _BATCH_CELLS // len(self.columns))
        self._batches: Iterator[tuple[int, Any]] = iter(())
        self._held, self._held_from = np.empty((0, len(self.columns))), self.n_rows

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.n_rows, self.columns, self.names, self.na)

    def __getitem__(self, rows: slice) -> NDArray[np.float64]:
        start, stop, _ = rows.indices(self.n_rows)
        block = np.empty((max(stop - start, 0), self.shape[1]))
        if start < stop and not 0 <= start - self._held_from <= len(self._held):
            self._batches, self._held = self._batches_from(start), self._held[:0]
        row = start
        while row < stop:
            if 0 <= row - self._held_from < len(self._held):
                piece = self._held[row - self._held_from : stop - self._held_from]
                block[row - start : row - start + len(piece)] = piece
                row += len(piece)
            else:
                self._hold(*next(self._batches))
        return block

    def _hold(self, start: int, batch: Any) -> None:
        usable = np.isfinite(batch) & ~is_marked(batch, self.na) if self.na else np.isfinite(batch)
        if not usable.all():
            i, j = divmod(int(np.argmin(usable)), self.shape[1])
            raise ValueError(
                f"row {start + i + 1}, column {quoted(self.names[j])} is missing or infinite, "
                "which a file read in pieces cannot be. Leave that column out with --exclude, "
                "or load the file with --no-stream."
            )
        self._held, self._held_from = batch, start

    @abstractmethod
    def _batches_from(self, row: int) -> Iterator[tuple[int, Any]]:
        """Batches, each with the number of its first row, from that row or from before it."""


class NpyRows(FileRows):
    """Some columns of a .npy file."""

    def _batches_from(self, row: int) -> Iterator[tuple[int, Any]]:
        for start in range(row, self.n_rows, self._height):
            # A new map for each batch: pages of a lasting one would count as our memory.
            batch = np.asarray(np.load(self.path, mmap_mode="r")[start : start + self._height])
            batch = batch.reshape(len(batch), -1)
            is_whole = self.columns == list(range(batch.shape[1]))
            yield start, batch if is_whole else batch[:, self.columns]


class ParquetRows(FileRows):
    """Some columns of a Parquet file. A row group may be as large as the file."""

    def _batches_from(self, row: int) -> Iterator[tuple[int, Any]]:
        file = pq.ParquetFile(self.path, buffer_size=1 << 16, pre_buffer=False)
        start = 0
        for group in range(file.num_row_groups):
            if start + (length := file.metadata.row_group(group).num_rows) <= row:
                start += length
                continue
            for batch in file.iter_batches(self._height, [group], self.names, use_threads=False):
                yield start, as_floats(batch, self.na)
                start += batch.num_rows


def is_marked(array: Any, marks: list[float]) -> NDArray[np.bool_]:
    """Where an array holds one of the marks, in its own precision: float32 has its own -99.9."""
    with np.errstate(over="ignore"):
        return np.isin(array, np.array(marks, array.dtype if array.dtype.kind == "f" else float))


def as_floats(columns: Any, na: list[float]) -> NDArray[np.float64]:
    """An Arrow table or batch as an array, with NaN for its nulls and marked cells."""
    X = np.empty((columns.num_rows, columns.num_columns))
    for j, column in enumerate(columns.columns):
        if not pa.types.is_floating(column.type):
            column = column.cast(pa.float64(), safe=False)
        values = column.to_numpy(zero_copy_only=False)
        X[:, j] = np.where(is_marked(values, na), np.nan, values) if na else values
    return X
