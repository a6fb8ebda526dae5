"""Files too large to load, offered as arrays whose rows are read when they are sliced."""

import re
import tempfile
import threading
import weakref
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
    remedy = "Give --no-stream to load it all the same. Only tall text, .npy and Parquet stream."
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
    options: Options

    ndim = 2
    dtype = np.dtype(np.float64)

    def __post_init__(self) -> None:
        self.path = self.path.resolve()
        self.shape = (self.n_rows, len(self.columns))
        self._height = max(1, _BATCH_CELLS // len(self.columns))
        self._batches: Iterator[tuple[int, Any]] = iter(())
        self._held, self._held_from = np.empty((0, len(self.columns))), self.n_rows

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.n_rows, self.columns, self.names, self.options)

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
        na = self.options.na_numbers
        usable = np.isfinite(batch) & ~is_marked(batch, na) if na else np.isfinite(batch)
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
    """Some columns of a Parquet file, or of a folder of parts. A row group may be huge."""

    def _batches_from(self, row: int) -> Iterator[tuple[int, Any]]:
        start = 0
        for file in map(open_parquet, parquet_parts(self.path)):
            for group in range(file.num_row_groups):
                if start + (length := file.metadata.row_group(group).num_rows) <= row:
                    start += length
                    continue
                for batch in file.iter_batches(self._height, [group], self.names, False):
                    yield start, as_floats(batch, self.options)
                    start += batch.num_rows


class SpooledRows:
    """Rows that we have written to a temporary file, which goes when they do."""

    ndim = 2
    dtype = np.dtype(np.float64)

    def __init__(self, width: int) -> None:
        self.shape, self.nbytes = (0, width), 0
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, rows: NDArray[np.float64]) -> None:
        """Add rows at the end. Nothing may have been read yet."""
        try:
            rows.tofile(self._file)
        except OSError:
            raise ValueError(
                f"there is no room for its numbers in {tempfile.gettempdir()}. "
                "Name another folder in the environment variable TMPDIR."
            ) from None
        self.shape, self.nbytes = (self.shape[0] + len(rows), self.shape[1]), self._file.tell()

    def __getitem__(self, rows: slice) -> NDArray[np.float64]:
        (start, stop, _), width = rows.indices(self.shape[0]), self.shape[1]
        with self._lock:
            self._file.seek(start * width * self.dtype.itemsize)
            return np.fromfile(self._file, count=max(stop - start, 0) * width).reshape(-1, width)


def open_parquet(source: Any) -> Any:
    """A Parquet file that reads no more than it is asked for."""
    return pq.ParquetFile(source, buffer_size=1 << 16, pre_buffer=False)


def parquet_parts(path: Path) -> list[Path]:
    """The file itself, or a folder's Parquet files, with part 2 before part 10."""
    if not path.is_dir():
        return [path]

    def is_part(file: Path) -> bool:
        if not file.is_file() or file.name.startswith((".", "_")):
            return False
        with file.open("rb") as stream:
            return stream.read(4) == b"PAR1" or file.suffix == ".parquet"

    def order(file: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.as_posix())

    # Subfolders like year=2024 belong to the table; any others are someone else's.
    found = [file for file in path.iterdir() if is_part(file)]
    found += [f for sub in path.glob("*=*") if sub.is_dir() for f in parquet_parts(sub)]
    return sorted(found, key=order)


def is_marked(array: Any, marks: list[float]) -> NDArray[np.bool_]:
    """Where an array holds one of the marks, in its own precision: float32 has its own -99.9."""
    with np.errstate(over="ignore"):
        return np.isin(array, np.array(marks, array.dtype if array.dtype.kind == "f" else float))


def as_floats(columns: Any, options: Options) -> NDArray[np.float64]:
    """An Arrow table or batch as an array, with NaN for its nulls and marked cells."""
    X, na = np.empty((columns.num_rows, columns.num_columns)), options.na_numbers
    for j, column in enumerate(columns.columns):
        if pa.types.is_decimal(column.type) and not options.is_first_edition:
            column = column.cast(pa.string())  # Arrow's direct cast misses the nearest float
        if not pa.types.is_floating(column.type):
            column = column.cast(pa.float64(), safe=False)
        values = column.to_numpy(zero_copy_only=False)
        X[:, j] = np.where(is_marked(values, na), np.nan, values) if na else values
    return X
