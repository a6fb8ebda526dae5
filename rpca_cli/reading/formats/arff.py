"""Weka's ARFF files.

`scipy.io.arff` fails on strings, accents and sparse rows, and drops a line's extra values unseen.
"""

import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from rpca_cli.phrases import quoted
from rpca_cli.reading.cells.columns import CellColumns
from rpca_cli.reading.cells.grid import Block, Grid, gather
from rpca_cli.reading.cells.titles import require_width
from rpca_cli.reading.columns import tabulate
from rpca_cli.reading.formats.encoding import as_text
from rpca_cli.reading.table import Options, Table

SIGNS = rb"(?im)^[ \t]*@(relation|attribute)[ \t]"

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{|\w+)", re.IGNORECASE)
_VALUE = re.compile(rf"{_QUOTED}|%.*|[^\s,%]+|(?<=,)(?=\s*,)")
_TYPES = {
    "numeric": "",
    "real": "",
    "integer": "",
    "{": "classes",
    "string": "text",
    "date": "dates",
}
_BLOCK_CELLS = 200_000


class _Declared(CellColumns):
    def __init__(self, grid: Grid, attributes: list[tuple[str, str]], options: Options) -> None:
        titles = [name for name, _ in attributes]
        super().__init__(grid, np.arange(len(grid.lines)), titles, options, "ARFF", {})
        self._types = {j: _TYPES[kind] for j, (_, kind) in enumerate(attributes) if _TYPES[kind]}

    def not_numbers(self) -> dict[int, str]:
        return dict(self._types)


def read_arff(file: IO[bytes], options: Options) -> Table:
    """The numeric attributes of an ARFF file, dense or sparse."""
    with as_text(file, options) as text:
        lines = enumerate(map(str.strip, text.stream), 1)
        attributes = list(_attributes(lines))
        blocks = list(_blocks(lines, len(attributes), options))
        grid, width = gather(lambda: blocks, options.na, ","), len(attributes)
        require_width(grid, np.arange(len(grid.lines)), width, width, "its attributes number")
        return text.describe(tabulate(_Declared(grid, attributes, options), options))


def _attributes(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[str, str]]:
    """The name and type of each, up to the line @data."""
    for line, text in lines:
        if text.lower().startswith("@data"):
            return
        if text.lower().startswith("@attribute"):
            found = _ATTRIBUTE.match(text)
            if not found or found[2].lower() not in _TYPES:
                raise ValueError(
                    f"line {line} declares an ARFF attribute of a type that is not read"
                )
            yield _unquoted(found[1]), found[2].lower()
    raise ValueError("it is ARFF, but has no line @data")


def _blocks(lines: Iterator[tuple[int, str]], width: int, options: Options) -> Iterator[Block]:
    rows = []
    for line, text in lines:
        if options.lines and not options.picks(np.array([line]))[0]:
            continue
        is_sparse = text.startswith("{")
        values = _VALUE.findall(text[1:].partition("}")[0] if is_sparse else text)
        values = [_unquoted(value) for value in values if not value.startswith("%")]
        rows.append((line, _dense(values, width, line) if is_sparse else values))
        if len(rows) * width > _BLOCK_CELLS:
            yield Block.of(rows)
            rows = []
    yield Block.of(rows)


def _dense(pairs: list[str], width: int, line: int) -> list[str]:
    """The row of {index value, ...}, in which whatever is left out is 0."""
    row = ["0"] * width
    for k, index in enumerate(pairs[::2]):
        if not (index.isdecimal() and int(index) < width and 2 * k + 1 < len(pairs)):
            raise ValueError(f"line {line}: {quoted(index)} is not an attribute's index and value")
        row[int(index)] = pairs[2 * k + 1]
    return row


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text
