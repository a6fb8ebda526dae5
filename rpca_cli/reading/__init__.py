"""Read a user's file into a `Table`, or say exactly why it cannot be read.

A reader in `formats` yields typed columns, by way of `cells` if the file is text or a sheet, and
`columns` makes the table of them. The format is taken from the content, not from the name, so
standard input works for all of them.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import counted, printable, ranges, size
from rpca_cli.reading import doubts
from rpca_cli.reading.formats import read_any, taken
from rpca_cli.reading.formats.arrow import read_parquet
from rpca_cli.reading.table import Options, Table

__all__ = ["Options", "Table", "read"]

_MEMORY_PER_BYTE = 5  # of a file that is not compressed, at most, with numbers of usual length


def read(source: str, options: Options) -> Table:
    """The table in a file, in a folder of Parquet parts, or on standard input ("-")."""
    name = "standard input" if source == "-" else printable(source)
    try:
        table = _finished(_open(source, options), options)
    except MemoryError:
        raise MemoryError(_too_large(source, name)) from None
    except Exception as error:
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
        f"Reading {name} needs {need if stored else 'more than there is'}. Free some memory, pick "
        "fewer --lines, or save it as .npy or Parquet, which --stream reads in pieces."
    )


def _open(source: str, options: Options) -> Table:
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped in")
        return read_any(taken(sys.stdin.buffer), None, options)
    path = Path(source)
    if path.is_dir():
        return read_parquet(path, options)
    with path.open("rb") as file:
        if path.is_file():
            return read_any(file, path, options)
        return read_any(taken(file), None, options)


def _finished(table: Table, options: Options) -> Table:
    """The steps that are the same for every format."""
    has_layout = table.lines is not None  # text and sheets, whose ends have been looked at
    if options.lines and not has_layout:
        table = _picked_rows(table, options)
    _refuse_unusable(table)
    if options.transpose and table.frame_shape is None:
        names, table = table.columns, _transposed(table)
        table.doubts += doubts.of_ends(table, names)
    else:
        table.doubts += doubts.of_columns(table, options)
        table.doubts += [] if has_layout or options.lines else doubts.of_ends(table)
    table.doubts += doubts.of_values(table)
    if options.drop_missing:
        table = _complete_rows(table)
    if options.stream and table.in_memory:
        raise ValueError(
            "reading in pieces (--stream, --scheduler) needs a .npy or Parquet file on disk, "
            "and no --transpose"
        )
    return table


def _transposed(table: Table) -> Table:
    X = np.ascontiguousarray(table.X.T) if table.in_memory else table.X.T.tocsr()
    columns = table.labels or [f"column {j}" for j in range(1, X.shape[1] + 1)]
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


def _picked_rows(table: Table, options: Options) -> Table:
    """In a format that has no lines, ``--lines`` counts the rows."""
    if not table.in_memory:
        raise ValueError("--lines needs the data in memory: give --no-stream")
    kept = np.flatnonzero(replace(options, header=None).picks(np.arange(len(table.X)) + 1))
    return _only(table, kept, f"only the rows of --lines: {ranges(kept + 1, 6)}")


def _complete_rows(table: Table) -> Table:
    if not table.in_memory:
        raise ValueError("--drop-missing needs the data in memory: give --no-stream")
    if not table.n_missing:
        return table
    is_complete = ~np.isnan(table.X).any(axis=1)
    kept, dropped = np.flatnonzero(is_complete), table.numbers(np.flatnonzero(~is_complete))
    if not len(kept):
        raise ValueError("--drop-missing leaves nothing: every row has a missing cell")
    note = f"dropped {counted(len(dropped), 'row')} with missing cells: {ranges(dropped, 6)}"
    return _only(table, kept, note)


def _only(table: Table, kept: NDArray[np.intp], note: str) -> Table:
    return replace(
        table,
        X=table.X[kept],
        kept=table.numbers(kept) - 1,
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
