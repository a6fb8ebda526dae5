"""Split whole lines of text into cells.

`split_lines` is the definition. Two quicker ways give the same for text that is simple enough.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rpca_cli.reading.cells.grid import PADDING, Block
from rpca_cli.reading.cells.numbers import Cells, Kind, Mark, classify, matches

# Arrow's parser works column by column, so it gains only on long columns, most of them numbers.
_LEAST_MODEL_ROWS, _MOST_STRINGS = 100, 0.5
_MOST_TRIES = 3  # pieces in which a model is sought


def blocks_of(pieces: Iterator[str], separator: str) -> Iterator[Block]:
    """The cells of a text that comes many whole lines at a time."""
    line, model = 1, None
    for k, piece in enumerate(pieces):
        if not _is_simple(piece, separator):
            block, n_lines = _split(piece, pieces, separator, line)
        else:
            n_lines = int(np.count_nonzero(np.frombuffer(piece.encode(), np.uint8) == ord("\n")))
            if model and len(piece) > n_lines:
                block = _Modelled(piece, separator, line + np.arange(n_lines), model)
            else:
                block = _split_simply(piece, separator, line)
        yield block
        line += n_lines
        if not model and k < _MOST_TRIES:
            model = _model_of(block, separator)


class _Model(NamedTuple):
    """The types that a file's columns have had so far, and the decimal mark of its floats."""

    types: list[Any]
    decimal: str


def _model_of(block: Block, separator: str) -> _Model | None:
    """A column is of floats only if one of its cells leaves no doubt of the decimal mark."""
    n, width = min(len(block.lines) // 2, 10 * _LEAST_MODEL_ROWS), int(block.widths.max(initial=0))
    is_regular = n >= _LEAST_MODEL_ROWS and np.all(block.widths[-n:] == width)
    if not is_regular or separator == " " or not separator.isascii():
        return None
    kind, value, mark = (a.reshape(n, width) for a in classify(block.text[-n * width :], width))
    sure, decimal = (Mark.COMMA, ",") if np.any(mark == Mark.COMMA) else (Mark.POINT, ".")
    is_numeric = np.all((kind == Kind.NUMBER) | (kind == Kind.EMPTY), axis=0)
    is_whole = np.all((mark == Mark.EITHER) & ~(value % 1 > 0), axis=0)
    is_whole[0] = False  # it may label the rows
    types = [pa.string()] * width
    for has_type, what in (is_whole, pa.int64()), (np.any(mark == sure, axis=0), pa.float64()):
        for j in np.flatnonzero(is_numeric & has_type):
            types[j] = what
    return _Model(types, decimal) if types.count(pa.string()) <= _MOST_STRINGS * width else None


class _Modelled(Block):
    """A piece that Arrow's parser reads by the model, if it can. Else it is split after all."""

    def __init__(self, piece: str, separator: str, lines: Any, model: _Model) -> None:
        self._piece, self._separator, self._model = piece, separator, model
        self.lines, self.widths = lines, np.full(len(lines), len(model.types))  # presumed
        self._strings: dict[int, Any] = {}

    @cached_property
    def _split(self) -> Block:
        return _split_simply(self._piece, self._separator, int(self.lines[0]))

    def column(self, column: int) -> Any:
        return self._strings[column] if column in self._strings else self._split.column(column)

    def row(self, row: int) -> list[str]:
        return self._split.row(row)

    def read(self, na: Sequence[str]) -> tuple[Block, Cells]:
        if na or (columns := self._parsed()) is None:
            return self._split.read(na)
        shape = len(self.lines), len(columns)
        cells = Cells(np.full(shape, Kind.NUMBER), np.empty(shape), np.full(shape, Mark.EITHER))
        for j, column in enumerate(columns):
            if pa.types.is_string(column.type):
                text = self._strings[j] = pc.utf8_trim(column, PADDING)
                cells.kind[:, j], cells.value[:, j], cells.mark[:, j] = classify(text)
                continue
            values = cells.value[:, j] = column.to_numpy(zero_copy_only=False)
            if np.count_nonzero(np.isfinite(values)) + column.null_count < len(values):
                return self._split.read(na)  # Arrow has its own words for NaN and infinity
            if column.null_count:
                cells.kind[np.isnan(values), j] = Kind.EMPTY
        return self, Cells(cells.kind.ravel(), cells.value.ravel(), cells.mark.ravel())

    def _parsed(self) -> list[Any] | None:
        data, (types, decimal) = self._piece.encode(), self._model
        if pa.int64() in types and any(x in data and b"0" + x in data for x in (b"x", b"X")):
            return None  # Arrow takes 0x1F for a whole number
        named = {str(j): what for j, what in enumerate(types)}
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=list(named)
                ),
                pyarrow.csv.ParseOptions(delimiter=self._separator),
                pyarrow.csv.ConvertOptions(
                    column_types=named, null_values=[""], decimal_point=decimal
                ),
            )
        except pa.ArrowInvalid:
            return None
        return table.to_batches()[0].columns if len(table) == len(self.lines) else None


def _is_simple(piece: str, separator: str) -> bool:
    """Whether every separator parts two cells."""
    if separator == " ":
        return piece.isascii() and not any(odd in piece for odd in '"\v\f\x1c\x1d\x1e\x1f')
    end = rf"\x{{{ord(separator):x}}}\n"
    cells = rf'(("[^"{end}]*"|[^"{end}]*)[{end}])*'
    return '"' not in piece or bool(matches(pa.array([piece]), cells)[0])


def _split_simply(piece: str, separator: str, line: int) -> Block:
    lines = pc.split_pattern(pa.array([piece[:-1]], pa.string()), "\n").flatten()
    lines = pc.ascii_trim_whitespace(lines) if separator == " " else lines
    is_filled = pc.binary_length(lines).to_numpy() > 0
    lines = lines if is_filled.all() else lines.filter(is_filled)
    rows = (
        pc.ascii_split_whitespace(lines) if separator == " " else pc.split_pattern(lines, separator)
    )
    text = rows.flatten()
    # Quotation marks, if there are any, are now known to stand only at the ends of cells.
    if trimmed := "".join(c for c in PADDING + '"' if c not in separator + "\n" and c in piece):
        text = (pc.ascii_trim if trimmed.isascii() else pc.utf8_trim)(text, trimmed)
    widths = np.diff(rows.offsets.to_numpy()).astype(np.int64)
    return Block(text, line + np.flatnonzero(is_filled), widths)


def _split(piece: str, more: Iterator[str], separator: str, line: int) -> tuple[Block, int]:
    """The cells of a piece, and of as many more as a quoted cell runs into; and their lines."""
    pending, n_lines, rows = deque(io.StringIO(piece)), 0, []

    def lines() -> Iterator[str]:
        nonlocal n_lines
        while pending:
            n_lines += 1
            yield pending.popleft()
            if not pending:
                pending.extend(io.StringIO(next(more, "")))

    for first, fields in split_lines(lines(), separator, line):
        rows.append((first, fields))
        if not pending:
            break
    return Block.of(rows), n_lines


def split_lines(
    lines: Iterable[str], separator: str, line: int = 1, *, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its fields."""
    if separator == " ":
        lines = (text.replace("\t", " ").strip() for text in lines)
    else:  # a strict reader, which notices an unclosed quote, would stumble on '"a" ,'
        padding = re.compile(rf'(?<=[^"\s{re.escape(separator)}]") +(?={re.escape(separator)}|$)')
        lines = (padding.sub("", text) if '" ' in text else text for text in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    start = line
    try:
        for fields in reader:
            yield start, fields
            start = line + reader.line_num
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"line {start} cannot be split into cells ({error}). "
                "Look there for a quotation mark that is not closed."
            ) from None
