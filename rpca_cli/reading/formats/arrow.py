"""Parquet files, folders of Parquet parts, and Feather files."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rpca_cli.phrases import counted, quoted
from rpca_cli.reading import progress
from rpca_cli.reading.cells.columns import CellColumns
from rpca_cli.reading.cells.dressing import undress
from rpca_cli.reading.cells.grid import PADDING, Block, gather
from rpca_cli.reading.columns import Columns, tabulate
from rpca_cli.reading.labels import Labels
from rpca_cli.reading.on_disk import (
    ParquetRows,
    as_floats,
    open_parquet,
    parquet_parts,
    stays_on_disk,
)
from rpca_cli.reading.table import Options, Table

_FIRST_ROWS, _FIRST_CELLS = 10_000, 2_000_000  # at most, from which a column's use is judged
_MOST_VALUES = 200_000  # of one column, for the same
_MOST_PACKED = 2**16  # neither LZ4 nor Zstandard makes data so many times smaller

Batches = Callable[[list[str], int], Iterator[Any]]  # of those columns, and of so many rows


def read_parquet(source: Path | IO[bytes], options: Options) -> Table:
    """The table in a Parquet file or a folder of parts, loaded or left on disk."""
    path = source if isinstance(source, Path) else None
    parts: list[Any] = parquet_parts(path) if path else [source]
    if not parts:
        raise ValueError(
            "it is a folder, with no Parquet parts or images in it. Name one of its files."
        )
    schemas, n_rows = [], 0
    for part in parts:
        file = open_parquet(part)
        schemas.append(file.schema_arrow)
        n_rows += file.metadata.num_rows
        if schemas[-1].names != schemas[0].names:
            raise ValueError(f"its files {parts[0].name} and {part.name} have different columns")
    try:
        schema = (
            pa.unify_schemas(schemas, promote_options="permissive") if parts[1:] else schemas[0]
        )
    except pa.ArrowException as error:
        raise ValueError(f"its parts have columns of different types ({error})") from None

    def batches(names: list[str], height: int) -> Iterator[Any]:
        wanted = pa.schema(map(schema.field, names))
        for part in parts:
            for batch in open_parquet(part).iter_batches(height, columns=names, use_threads=False):
                yield batch.cast(wanted, safe=False) if parts[1:] else batch

    form = "Parquet" if parts == [source] else f"Parquet, in {counted(len(parts), 'part')}"
    return tabulate(_ArrowColumns(schema, n_rows, batches, path, options, form), options)


def read_feather(file: IO[bytes], options: Options) -> Table:
    """The table in a Feather, or Arrow IPC, file."""
    try:
        whole = pa.ipc.open_file(file).read_all()
    except pa.ArrowMemoryError as error:
        asked = re.search(r"of size (\d+)", str(error))
        if asked and int(asked[1]) > _MOST_PACKED * file.seek(0, os.SEEK_END):
            raise ValueError(f"it is damaged (a part claims to hold {asked[1]} bytes)") from None
        raise
    whole.validate(full=True)

    def batches(names: list[str], height: int) -> Iterator[Any]:
        yield from whole.select(names).to_batches(height)

    return tabulate(
        _ArrowColumns(whole.schema, len(whole), batches, None, options, "Feather"), options
    )


class _ArrowColumns(Columns):
    def __init__(
        self, schema: Any, n: int, batches: Batches, path: Path | None, options: Options, form: str
    ) -> None:
        if len(set(schema.names)) < len(schema):
            raise ValueError("two of its columns have the same name")
        if not n or not len(schema):
            raise ValueError("there is no data in it: it has no rows")
        super().__init__(schema.names, form)
        self._schema, self._n, self._batches = schema, n, batches
        self._path, self._options = path, options
        height = min(_FIRST_ROWS, 1 + _FIRST_CELLS // len(schema))
        plain = [field.name for field in schema if not pa.types.is_nested(field.type)]
        self._first = cache(lambda: next(b for b in batches(plain, height) if b.num_rows))

    def not_numbers(self) -> dict[int, str]:
        index = (self._schema.pandas_metadata or {}).get("index_columns", [])
        found = {}
        for j, field in enumerate(self._schema):
            what = "index" if field.name in index else _type_of(field.type)
            if pa.types.is_null(field.type):
                what = "empty"
            if what == "text" and _is_text(field.type) and not self._options.is_first_edition:
                # One stray word makes a data frame save a whole column of numbers as text.
                cells = self._as_cells(j, self._first()[field.name])
                what = "text" if cells.empty() else cells.not_numbers().get(0, "")
            found[j] = what
        return {j: what for j, what in found.items() if what}

    def empty(self) -> list[int]:
        def is_empty(j: int, batch: Any) -> bool:
            if _is_text(self._schema.field(j).type):
                return bool(self._as_cells(j, batch.column(0)).empty())
            return bool(np.isnan(as_floats(batch, self._options)).all())

        return [
            j
            for j, field in enumerate(self._schema)
            if (_is_text(field.type) or not _type_of(field.type))
            and is_empty(j, self._first().select([field.name])[:100])
            and all(is_empty(j, b) for b in self._batches([field.name], _MOST_VALUES) if len(b))
        ]

    def values(self, column: int) -> NDArray[np.float64]:
        rows = self._read(column, _MOST_VALUES)
        if _is_text(self._schema.field(column).type):
            return self._as_cells(column, rows.column(0)).values(0)
        return as_floats(rows, self._options)[:, 0]

    def texts(self, column: int, most: int | None = None) -> Any:
        cells = self._read(column, most or np.inf).column(0)
        if _is_text(cells.type) or pa.types.is_integer(cells.type):
            return cells.cast(pa.large_string()).fill_null("").combine_chunks()
        found = (cell for chunk in cells[:most].chunks for cell in chunk.to_pylist())
        return Labels.of("" if cell is None else str(cell) for cell in found).text

    def fill(self, table: Table, chosen: list[int]) -> None:
        stored, types, options = self._schema.names, self._schema.types, self._options
        texts = [j for j in chosen if _is_text(types[j])]
        for j in chosen:
            if j not in texts and _type_of(types[j]) not in ("", "true or false"):
                raise ValueError(f"column {quoted(self.names[j])} holds {types[j]}, not numbers")
        if stays_on_disk((self._n, len(chosen)), options, can=bool(self._path)) and self._path:
            for name in (quoted(self.names[j]) for j in texts):
                raise ValueError(
                    f"column {name} is stored as text, which a file read in pieces cannot have. "
                    f"Leave it out with --exclude {name}, or load the file with --no-stream."
                )
            table.X = ParquetRows(self._path, self._n, chosen, [stored[j] for j in chosen], options)
            return
        table.X, is_typed = np.empty((self._n, len(chosen))), ~np.isin(chosen, texts)
        names, row = [stored[j] for j in chosen if j not in texts], 0
        for batch in self._batches(names, 1 + _FIRST_CELLS // len(names)) if names else ():
            table.X[row : (row := row + len(batch)), is_typed] = as_floats(batch, options)
            progress.tell(row / self._n, f"{row:,} of {self._n:,} rows")
        if names and row != self._n:
            raise ValueError(f"it is damaged: it should have {self._n:,} rows, and has {row:,}")
        for k in np.flatnonzero(~is_typed):
            one = replace(table, columns=[table.columns[k]])
            self._as_cells(chosen[k], self._read(chosen[k]).column(0)).fill(one, [0])
            table.X[:, k] = one.X[:, 0]
            table.notes.append(f"{quoted(one.columns[0])} is stored as text, and read as numbers")

    def _read(self, column: int, most: float = np.inf) -> Any:
        parts, n = [], 0
        for batch in self._batches([self._schema.field(column).name], _MOST_VALUES):
            parts.append(batch)
            if (n := n + batch.num_rows) >= most:
                break
        return pa.Table.from_batches(parts)

    def _as_cells(self, column: int, strings: Any) -> CellColumns:
        """A column of strings, to be read as it would be in a CSV file."""
        text = pc.utf8_trim(strings.cast(pa.string()).fill_null(""), PADDING)
        text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        rows = np.arange(len(text))
        grid = gather(lambda: [Block(text, rows + 1, np.ones_like(rows))], self._options.na, ",")
        grid.has_lines = False
        return CellColumns(grid, rows, [self.names[column]], self._options, "", undress(grid))


def _is_text(kind: Any) -> bool:
    tests = pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view
    return any(test(kind) for test in tests)


def _type_of(kind: Any) -> str:
    """What a column of that type holds, or "" for numbers."""
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null
    if any(test(kind) for test in tests):
        return ""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    if pa.types.is_boolean(kind):
        return "true or false"
    return "dates" if pa.types.is_temporal(kind) else "text" if _is_text(kind) else "other types"
