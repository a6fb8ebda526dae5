"""Read a user's file into a `Table`, or say exactly why it cannot be read.

The format is taken from the content, not from the name, so standard input works for all of them.
"""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from rpca_cli.phrases import counted, printable, ranges
from rpca_cli.reading.arrays import read_mat, read_npy, read_npz
from rpca_cli.reading.delimited import read_delimited
from rpca_cli.reading.doubts import doubts
from rpca_cli.reading.parquet import read_parquet
from rpca_cli.reading.table import MAX_TEXT_BYTES, Options, Table, refuse_if_larger

__all__ = ["Options", "Table", "read"]

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file. Save the array as .npy or Parquet",
    b"%PDF": "a PDF document, not a table. Save the table as CSV",
}


def read(source: str, options: Options) -> Table:
    """The table in a file, or on standard input if ``source`` is "-"."""
    name = "standard input" if source == "-" else printable(source)
    try:
        table = _open(source, options)
        if options.transpose and table.frame_shape is None:
            table = _transposed(table)
        _refuse_unusable(table)
        table.doubts += doubts(table)
        if options.drop_missing:
            table = _complete_rows(table)
        if options.stream and table.in_memory:
            raise ValueError(
                "reading in pieces (--stream, --scheduler) needs a .npy or Parquet file on disk, "
                "and no --transpose"
            )
    except OSError as error:
        raise ValueError(f"{name}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise ValueError(f"{name}: it is damaged ({type(error).__name__}: {error})") from error
    table.name = name if source == "-" else printable(Path(source).name)
    return table


def _open(source: str, options: Options) -> Table:
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped in")
        return _by_content(_taken(sys.stdin.buffer), None, options)
    path = Path(source)
    with path.open("rb") as file:
        if path.is_file():
            return _by_content(file, path, options)
        return _by_content(_taken(file), None, options)


def _taken(stream: IO[bytes]) -> IO[bytes]:
    """All of a stream whose length is not known beforehand."""
    data = stream.read(MAX_TEXT_BYTES + 1)
    refuse_if_larger(len(data), MAX_TEXT_BYTES, "its content")
    return io.BytesIO(data)


def _by_content(file: IO[bytes], path: Path | None, options: Options) -> Table:
    start = file.read(16)
    length = file.seek(0, io.SEEK_END)
    file.seek(0)
    if not start:
        raise ValueError("it is empty")
    for magic, module in _PACKED.items():
        if start.startswith(magic):
            with module.open(file) as packed:
                return _by_content(_taken(packed), None, options)
    for magic, what in _UNREAD.items():
        if start.startswith(magic):
            raise ValueError(f"it is {what}.")
    if start.startswith(b"\x93NUMPY"):
        return read_npy(file, path, options)
    if start.startswith(b"PAR1\x15"):
        return read_parquet(file, path, options)
    if start.startswith(b"PK\x03\x04"):
        return _read_archive(file, options)
    is_old_mat = path is not None and path.suffix.lower() == ".mat" and 0 in start[:4]
    if is_old_mat or start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        return read_mat(file, options)
    refuse_if_larger(length, MAX_TEXT_BYTES, "as text, it")
    return read_delimited(file.read(), options)


def _read_archive(file: IO[bytes], options: Options) -> Table:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if any(member.filename.endswith(".npy") for member in members):
            return read_npz(archive, file, options)
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it is an archive, but not .xlsx or .npz. Save the table as CSV.")
    refuse_if_larger(sum(member.file_size for member in members), MAX_TEXT_BYTES, "unpacked, it")
    from rpca_cli.reading.workbook import read_workbook  # openpyxl is slow to import

    return read_workbook(file, options)


def _transposed(table: Table) -> Table:
    _refuse_unusable(table)  # while its places are still those of the file
    X = np.ascontiguousarray(table.X.T) if table.in_memory else table.X.T.tocsr()
    columns = table.labels or [f"column {j}" for j in range(1, X.shape[1] + 1)]
    notes = [note for note in table.notes if not note.startswith("rows are labelled")]
    return replace(
        table,
        X=X,
        columns=columns,
        labels=table.columns if table.has_names else None,
        lines=None,
        notes=[*notes, "transposed: each column of the file is one row here"],
    )


def _complete_rows(table: Table) -> Table:
    if not table.in_memory:
        raise ValueError("--drop-missing needs the data in memory: give --no-stream")
    if not table.n_missing:
        return table
    is_complete = ~np.isnan(table.X).any(axis=1)
    kept, dropped = np.flatnonzero(is_complete), np.flatnonzero(~is_complete) + 1
    if not len(kept):
        raise ValueError("--drop-missing leaves nothing: every row has a missing cell")
    note = f"dropped {counted(len(dropped), 'row')} with missing cells: {ranges(dropped, 6)}"
    return replace(
        table,
        X=table.X[kept],
        kept=kept,
        labels=table.labels and [table.labels[i] for i in kept],
        lines=None if table.lines is None else table.lines[kept],
        notes=[*table.notes, note],
    )


def _refuse_unusable(table: Table) -> None:
    if table.X.shape[0] == 0:
        raise ValueError("there is no data in it: it has no rows")
    if table.in_memory and np.isinf(table.X).any():
        row, column = np.argwhere(np.isinf(table.X))[0]
        raise ValueError(
            f"{table.place(row, column)} is infinite. Correct it, or count it as missing "
            f"with --na={table.X[row, column]}."
        )
