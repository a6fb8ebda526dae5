"""Read a user's file into a `Table`, or say exactly why it cannot be read.

A reader in `formats` yields typed columns, by way of `cells` if the file is text or a sheet, and
`columns` makes the table of them. The format is taken from the content, not from the name, so
standard input works for all of them.
"""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from rpca_cli.phrases import printable, ranges, size
from rpca_cli.reading import doubts, progress
from rpca_cli.reading.columns import distinct_names
from rpca_cli.reading.formats import read_any, read_stream
from rpca_cli.reading.formats.arrow import read_parquet
from rpca_cli.reading.formats.images import images_in, read_folder
from rpca_cli.reading.matching import matched
from rpca_cli.reading.on_disk import parquet_parts
from rpca_cli.reading.table import Options, Table

__all__ = ["Options", "Table", "read"]

_MEMORY_PER_BYTE = 5  # of a file that is not compressed, at most, with numbers of usual length


def read(source: str, options: Options, listener: progress.Listener | None = None) -> Table:
    """The table in a file, in a folder of Parquet parts or images, or on standard input ("-")."""
    name = "standard input" if source == "-" else printable(source)
    try:
        with progress.told_to(listener):
            table = _finished(_open(source, options), options)
    except Exception as error:
        # A thread that cannot be started has found no room for its stack.
        if isinstance(error, MemoryError) or re.search(
            "(start new|launch worker) thread", str(error)
        ):
            raise MemoryError(_too_large(source, name)) from None
        raise ValueError(f"{name}: {_cause(error)}") from error
    table.name = name if source == "-" else printable(Path(source).absolute().name)
    return table


def _cause(error: Exception) -> str:
    """Ours are plain ValueErrors. Each format's library has its own errors for a damaged file."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    origin = error.__traceback__
    while origin and origin.tb_next:
        origin = origin.tb_next
    is_ours = origin and origin.tb_frame.f_globals["__name__"].startswith(__name__)
    if is_ours and type(error) is ValueError:
        return str(error)
    return f"it is damaged ({type(error).__name__}: {' '.join(str(error).split())[:200]})"


def _too_large(source: str, name: str) -> str:
    stored = Path(source).stat().st_size if Path(source).is_file() else 0
    need = f"up to {size(_MEMORY_PER_BYTE * stored)}, or more if it is compressed"
    return (
        f"Reading {name} needs {need if stored else 'more than there is'}. Free some memory, or "
        "give --stream, which reads text, .npy and Parquet in pieces."
    )


def _open(source: str, options: Options) -> Table:
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped in")
        return read_stream(sys.stdin.buffer, options)
    path = Path(source)
    if path.is_dir():
        is_images = images_in(path) and not parquet_parts(path)
        return (read_folder if is_images else read_parquet)(path, options)
    with path.open("rb") as file:
        return read_any(file, path, options) if path.is_file() else read_stream(file, options)


def _finished(table: Table, options: Options) -> Table:
    """The steps that are the same for every format."""
    has_layout = table.lines is not None  # text and sheets, whose ends have been looked at
    if options.are_for_images and not table.is_footage:
        raise ValueError(
            "--images, --frame-size, --every and --grey are for images, and it holds a table"
        )
    if options.lines and not has_layout and not table.is_footage:
        table = _picked_rows(table, options)
    if table.X.shape[0] == 0:
        raise ValueError("there is no data in it: it has no rows")
    table.require_finite()
    if options.transpose and table.frame_shape is None:
        names, table = table.columns, _transposed(table)
        table.doubts += doubts.of_ends(table, names)
        table = _as_expected(table, options) if options.expected else table
    else:
        table.doubts += doubts.of_columns(table, options)
        table.doubts += [] if has_layout or options.lines else doubts.of_ends(table)
    table.doubts += doubts.of_values(table) + doubts.of_first_rows(table, options)
    if options.drop_missing and table.in_memory:
        table = table.dropping(~np.isnan(table.X).any(axis=1))
    elif options.drop_missing and not has_layout:  # text has dropped them on its way to the disk
        raise ValueError("--drop-missing needs the data in memory: give --no-stream")
    return table


def _transposed(table: Table) -> Table:
    X = np.ascontiguousarray(table.X.T) if table.in_memory else table.X.T.tocsr()
    columns = list(table.labels or ()) or [f"column {j}" for j in range(1, X.shape[1] + 1)]
    notes = [note for note in table.notes if not note.startswith("rows are labelled")]
    return replace(
        table,
        X=X,
        columns=columns,
        labels=table.columns if table.has_names else None,
        lines=None,
        kept=None,
        notes=[*notes, "transposed: each column of the file is one row here"],
    )


def _as_expected(table: Table, options: Options) -> Table:
    """Of a transposed table, whose columns are known only once it is read."""
    if table.columns == options.expected:
        return table
    among = replace(options, expected=distinct_names(list(options.expected)), expected_among=0)
    order = matched(distinct_names(table.columns), (), among)
    return replace(table, X=table.X[:, order], columns=[table.columns[j] for j in order])


def _picked_rows(table: Table, options: Options) -> Table:
    """In a format that has no lines, ``--lines`` counts the rows."""
    if not table.in_memory:
        raise ValueError("--lines needs the data in memory: give --no-stream")
    kept = np.flatnonzero(replace(options, header=None).picks(np.arange(len(table.X)) + 1))
    return table.only(kept, f"only the rows of --lines: {ranges(kept + 1, 6)}")
