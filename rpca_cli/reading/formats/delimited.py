"""Text files: find the separator, and make a table of the cells."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import IO

import numpy as np

from rpca_cli.phrases import size
from rpca_cli.reading import progress
from rpca_cli.reading.cells.columns import interpret
from rpca_cli.reading.cells.dressing import undressed
from rpca_cli.reading.cells.grid import Block, gather
from rpca_cli.reading.cells.numbers import is_number
from rpca_cli.reading.cells.sections import interpret_in_sections
from rpca_cli.reading.formats.encoding import as_text
from rpca_cli.reading.formats.splitting import blocks_of, split_lines
from rpca_cli.reading.table import Options, Table

# In the order that settles a tie: "1,5;2,5" has semicolons between decimal commas.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}

_PIECE = 2_000_000  # characters that are split and read at one time
_SPARE = 1.25  # room for later pieces whose lines are shorter
_SAMPLE = 2_000_000  # characters from which the separator is found
_HINT = re.compile(r'"?sep=([^\r\n"])"?(?=\n)')  # Excel's first line


def read_delimited(file: IO[bytes], length: int, options: Options, *, in_pieces: bool) -> Table:
    """The table in a CSV, TSV or similar file of that many bytes."""
    with as_text(file, options) as text:
        hint = _HINT.match(text.stream.read(16).removeprefix("\ufeff"))
        pieces = partial(_pieces, text.stream, options)
        separator = options.separator or (hint[1] if hint else _find_separator(pieces(), options))
        form = f"{SEPARATORS.get(separator, repr(separator))}-separated text"

        def blocks() -> Iterator[Block]:
            for block in blocks_of(pieces(), separator):
                progress.tell(file.tell() / length, f"{size(file.tell())} of {size(length)}")
                yield block

        if in_pieces:
            return text.describe(interpret_in_sections(blocks(), separator, options, form))
        grid = gather(blocks, options.na, separator, length, max(_SPARE * length / _PIECE, 1))
        return text.describe(interpret(grid, options, form))


def _pieces(stream: IO[str], options: Options) -> Iterator[str]:
    """The text from its start, many whole lines at a time. Those not picked are left blank."""
    stream.seek(0)
    piece, line = (stream.read(_PIECE) + stream.readline()).removeprefix("\ufeff"), 1
    piece = piece[hint.end() :] if (hint := _HINT.match(piece)) else piece
    while piece:
        if not piece.endswith("\n"):
            piece = piece.removesuffix("\x1a") + "\n"  # Ctrl-Z ends the files of some old programs
        if options.lines:
            lines = piece[:-1].split("\n")
            picked = options.picks(line + np.arange(len(lines)))
            piece = "".join(
                f"{text * ok}\n" for text, ok in zip(lines, picked.tolist(), strict=True)
            )
            line += len(lines)
        yield piece
        piece = stream.read(_PIECE) + stream.readline()


def _find_separator(pieces: Iterator[str], options: Options) -> str:
    """The separator that yields the most numbers in rows of the usual width."""
    sample = ""
    while len(sample) < _SAMPLE and (piece := next(pieces, "")):
        sample = (sample + piece).lstrip("\n")
    lines = list(islice(io.StringIO(sample[:_SAMPLE]), 2000))

    @cache
    def is_numeric(field: str) -> bool:
        if is_number(field):
            return True
        may_be_dressed = len(field := field.strip()) <= 40 and not options.is_first_edition
        dressed = undressed(field) if may_be_dressed else None
        return dressed is not None and is_number(dressed.number)

    def score(separator: str) -> tuple[bool, int]:
        rows = [row for _, row in islice(split_lines(lines, separator, strict=False), 200) if row]
        numbers: Counter[int] = Counter()
        for row in rows:
            numbers[len(row)] += sum(map(is_numeric, row[:100]))
        width = max(numbers, key=lambda w: (numbers[w], w), default=0)
        return width > 1, numbers[width]

    scores = {separator: score(separator) for separator in SEPARATORS}
    if any(scores[separator][0] and scores[separator][1] for separator in "\t;|"):
        del scores[" "]  # the spaces are then inside names, or between thousands
    elif not options.is_first_edition and _are_decimal_commas(lines[:200], is_numeric):
        del scores[","]
    best = max(scores, key=lambda s: (scores[s][1] > 0, *scores[s]))
    return best if scores[best][0] else ","


def _are_decimal_commas(lines: list[str], is_numeric: Callable[[str], bool]) -> bool:
    """Whether the lines are like "1,5 2,5", which split at commas into as many numbers."""
    rows = [line.split()[:100] for line in lines if "," in line]
    with_comma = [is_numeric(field) for row in rows for field in row if "," in field]
    if not with_comma or np.mean(with_comma) < 0.9:
        return False
    return bool(np.mean([sum(map(is_numeric, row)) > 1 for row in rows]) > 0.5)
