"""Files too large to load, offered as arrays whose rows are read when they are sliced."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from threading import Lock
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


class FileRows(ABC):
    """``rows[start:stop]`` is a float64 array. Only the path is pickled, so workers can read."""

    ndim = 2
    dtype = np.dtype(np.float64)

    def __init__(self, path: Path, n_rows: int, names: Sequence[str], na: Sequence[float]) -> None:
        self.path, self.names, self.na = path.resolve(), names, na
        self.shape = (n_rows, len(names))

    def __getitem__(self, rows: slice) -> NDArray[np.float64]:
        start, stop, _ = rows.indices(self.shape[0])
        block = self._read(start, stop) if start < stop else np.empty((0, self.shape[1]))
        usable = np.isfinite(block)
        if self.na:
            usable &= ~np.isin(block, self.na)
        if not usable.all():
            i, j = divmod(int(np.argmin(usable)), self.shape[1])
            raise ValueError(
                f"row {start + i + 1}, column {quoted(self.names[j])} is missing or infinite, "
                "which a file read in pieces cannot be. Leave that column out with --exclude, "
                "or load the file with --no-stream."
            )
        return block

    @abstractmethod
    def _read(self, start: int, stop: int) -> NDArray[np.float64]: ...


class NpyRows(FileRows):
    """Some columns of a .npy file."""

    def __init__(
        self, path: Path, n_rows: int, columns: list[int], names: list[str], na: Sequence[float]
    ) -> None:
        super().__init__(path, n_rows, names, na)
        self.columns = columns

    def _read(self, start: int, stop: int) -> NDArray[np.float64]:
        # A new map for each block: pages of a lasting one would count as the process's memory.
        block = np.load(self.path, mmap_mode="r")[start:stop].reshape(stop - start, -1)
        if self.columns != list(range(block.shape[1])):
            block = block[:, self.columns]
        return np.array(block, dtype=np.float64, order="C")


class ParquetRows(FileRows):
    """Some columns of a Parquet file.

    A row group may be as large as the file, so we read it in batches and keep our place:
    slices taken in order decode each page once.
    """

    def __init__(self, path: Path, n_rows: int, names: list[str], na: Sequence[float]) -> None:
        super().__init__(path, n_rows, names, na)
        self._lock = Lock()
        self._batches: Iterator[Any] = iter(())
        self._held = np.empty((0, len(names)))
        self._held_from = n_rows

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.shape[0], self.names, self.na)

    def _read(self, start: int, stop: int) -> NDArray[np.float64]:
        block = np.empty((stop - start, self.shape[1]))
        with self._lock:
            if not self._held_from <= start <= self._held_from + len(self._held):
                self._seek(start)
            row = start
            while row < stop:
                if row >= self._held_from + len(self._held):
                    self._held_from += len(self._held)
                    self._held = as_floats(next(self._batches))
                    continue
                piece = self._held[row - self._held_from : stop - self._held_from]
                block[row - start : row - start + len(piece)] = piece
                row += len(piece)
        return block

    def _seek(self, row: int) -> None:
        """Go to the start of the group that holds this row."""
        file = pq.ParquetFile(self.path, buffer_size=1 << 16, pre_buffer=False)
        sizes = [file.metadata.row_group(g).num_rows for g in range(file.num_row_groups)]
        first = int(np.searchsorted(np.cumsum(sizes), row, side="right"))
        self._held, self._held_from = self._held[:0], sum(sizes[:first])
        self._batches = (
            batch
            for group in range(first, len(sizes))
            for batch in file.iter_batches(
                max(1, _BATCH_CELLS // self.shape[1]), [group], list(self.names), use_threads=False
            )
        )


def as_floats(columns: Any) -> NDArray[np.float64]:
    """An Arrow table or batch as an array, with NaN for its nulls."""
    X = np.empty((columns.num_rows, columns.num_columns))
    for j, column in enumerate(columns.columns):
        X[:, j] = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return X
