"""Text files: find the separator, and split the lines into cells."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rpca_cli.reading.cells.columns import interpret
from rpca_cli.reading.cells.dressing import undressed
from rpca_cli.reading.cells.grid import PADDING, Block, gather
from rpca_cli.reading.cells.numbers import is_number, matches
from rpca_cli.reading.formats.encoding import as_text
from rpca_cli.reading.table import Options, Table

# In the order that settles a tie: "1,5;2,5" has semicolons between decimal commas.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}

_PIECE = 1_000_000  # characters that are split and read at one time
_SAMPLE = 2_000_000  # characters from which the separator is found
_HINT = re.compile(r'"?sep=([^\r\n"])"?(?=\n)')  # Excel's first line


def read_delimited(file: IO[bytes], options: Options) -> Table:
    """The table in a CSV, TSV or similar file."""
    with as_text(file, options) as text:
        hint = _HINT.match(text.stream.read(16).removeprefix("\ufeff"))
        pieces = partial(_pieces, text.stream, options)
        separator = options.separator or (hint[1] if hint else _find_separator(pieces(), options))
        grid = gather(lambda: _blocks(pieces(), separator), options.na, separator)
        form = f"{SEPARATORS.get(separator, repr(separator))}-separated text"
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


def _blocks(pieces: Iterator[str], separator: str) -> Iterator[Block]:
    line = 1
    for piece in pieces:
        block, n_lines = _split_simply(piece, separator, line) or _split(
            piece, pieces, separator, line
        )
        yield block
        line += n_lines


def _split_simply(piece: str, separator: str, line: int) -> tuple[Block, int] | None:
    """What `_split` gives, several times as fast, where every separator parts two cells."""
    if separator == " ":
        if not piece.isascii() or any(odd in piece for odd in '"\v\f\x1c\x1d\x1e\x1f'):
            return None
    elif '"' in piece:
        end = rf"\x{{{ord(separator):x}}}\n"
        if not matches(pa.array([piece]), rf'(("[^"{end}]*"|[^"{end}]*)[{end}])*')[0]:
            return None
    lines = pc.split_pattern(pa.array([piece[:-1]], pa.string()), "\n").flatten()
    n_lines, lines = len(lines), pc.ascii_trim_whitespace(lines) if separator == " " else lines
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
    return Block(text, line + np.flatnonzero(is_filled), widths), n_lines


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


def _find_separator(pieces: Iterator[str], options: Options) -> str:
    """The separator that yields the most numbers in rows of the usual width."""
    sample = ""
    while len(sample) < _SAMPLE and (piece := next(pieces, "")):
        sample = (sample + piece).lstrip("\n")
    lines = list(islice(io.StringIO(sample[:_SAMPLE]), 2000))

    def is_numeric(field: str) -> bool:
        if is_number(field):
            return True
        dressed = None if options.is_first_edition else undressed(field.strip()[:40])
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
