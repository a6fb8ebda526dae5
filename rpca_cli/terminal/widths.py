"""Text as wide as a terminal shows it, where a Chinese character takes two columns."""

import os
import re
from collections.abc import Collection, Sequence
from typing import IO

from rpca_cli.phrases import printable

_LEAST_ROOM = 16  # for the words of a continued line
_COMMAND = re.compile(r": rpca \w+ ")  # to be copied, so it must stay one line


def width(text: str) -> int:
    """The number of columns that the text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def aligned(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> list[str]:
    """The lines of a table, less any column that is empty under its heading."""
    shown = [j for j in range(len(rows[0])) if any(row[j] for row in rows[1:])]
    widths = {j: max(width(row[j]) for row in rows) for j in shown}

    def padded(text: str, j: int) -> str:
        gap = " " * (widths[j] - width(text))
        return gap + text if j in right else text + gap

    return ["  ".join(padded(row[j], j) for j in shown).rstrip() for row in rows]


def fitted(line: str, stream: IO[str]) -> str:
    """The line made printable and, if the stream is a terminal, wrapped to its width."""
    line = printable(line)
    try:
        columns = os.get_terminal_size(stream.fileno()).columns
    except (OSError, ValueError, AttributeError):
        return line
    return "\n".join(wrapped(line, columns)) if columns and not _COMMAND.search(line) else line


def wrapped(line: str, columns: int) -> list[str]:
    """The line broken between words. It goes on under the last of its columns that has room."""
    if width(line) <= columns:
        return [line]
    starts = (width(line[: gap.end()]) for gap in re.finditer("  +", line))
    indent = max((start for start in starts if start <= columns - _LEAST_ROOM), default=2)
    lines = [""]
    for gap, word in re.findall(r"( *)((?:--\S+ (?=[^ -]))?[^ ]+)", line):  # a flag keeps its value
        if lines[-1] and width(lines[-1] + gap + word) > columns:
            lines.append(" " * max(0, min(indent, columns - width(word))) + word)
        else:
            lines[-1] += gap + word
    return lines
