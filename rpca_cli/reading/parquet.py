"""Parquet files."""

from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from rpca_cli.phrases import listed, quoted
from rpca_cli.reading.numbers import is_number
from rpca_cli.reading.on_disk import ParquetRows, as_floats, stays_on_disk
from rpca_cli.reading.table import Options, Table, choose_columns, find_columns


def read_parquet(source: IO[bytes], path: Path | None, options: Options) -> Table:
    """The numeric columns of a Parquet file, loaded or left on disk."""
    file = pq.ParquetFile(source, buffer_size=1 << 16, pre_buffer=False)
    schema = file.schema_arrow
    names, n = schema.names, file.metadata.num_rows
    if len(set(names)) < len(names):
        raise ValueError("two of its columns have the same name")
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    unfit = {j: why for j, field in enumerate(schema) if (why := _why_unfit(field, index))}
    chosen, set_aside = choose_columns(names, unfit, options)
    columns = [names[j] for j in chosen]
    for j in chosen:
        if not _is_numeric(schema.field(j).type):
            raise ValueError(f"column {quoted(names[j])} holds {schema.field(j).type}, not numbers")
    _refuse_numbers_as_text(file, set_aside.get("text", []))
    table = Table(None, columns, "Parquet", set_aside=set_aside)

    if stays_on_disk((n, len(columns)), options, can=path is not None) and path is not None:
        table.X = ParquetRows(path, n, chosen, columns, options.na_numbers)
        if options.labels:
            table.notes.append("--labels is not used: rows read in pieces go by their numbers")
        return table
    table.X = as_floats(file.read(columns), options.na_numbers)
    labelling = [names[j] for j in find_columns(options.labels, names, "--labels")]
    for j, why in unfit.items():
        if not labelling and j not in chosen and why != "other types":
            labelling = [names[j]] if len(set(_texts(file, names[j]))) >= 0.95 * n else []
    if labelling:
        parts = [_texts(file, name) for name in labelling]
        table.labels = [" ".join(words) for words in zip(*parts, strict=True)]
        table.notes.append(f"rows are labelled by {listed(labelling)}")
    return table


def _is_numeric(kind: Any) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in tests)


def _why_unfit(field: Any, index: list[Any]) -> str | None:
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if field.name in index:
        return "index"
    if pa.types.is_boolean(kind):
        return "true or false"
    if _is_numeric(field.type):
        return None
    if pa.types.is_temporal(kind):
        return "dates"
    return "text" if pa.types.is_string(kind) or pa.types.is_large_string(kind) else "other types"


def _texts(file: Any, name: str) -> list[str]:
    return ["" if cell is None else str(cell) for cell in file.read([name]).column(0).to_pylist()]


def _refuse_numbers_as_text(file: Any, names: list[str]) -> None:
    """One stray word makes a data frame save a whole column of numbers as text."""
    batch = next(file.iter_batches(10_000, columns=names), None) if names else None
    if batch is None:
        return
    for name in names:
        cells = [(i, cell) for i, cell in enumerate(batch[name].to_pylist(), 1) if cell]
        words = [(i, cell) for i, cell in cells if not is_number(cell)]
        if len(words) < len(cells) / 2:
            cause = f" (row {words[0][0]} holds {quoted(words[0][1])})" if words else ""
            raise ValueError(
                f"column {quoted(name)} holds numbers, but is stored as text{cause}. Store it "
                f"as numbers, or leave it out with --exclude {quoted(name)}."
            )
