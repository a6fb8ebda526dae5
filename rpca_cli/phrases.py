"""Small pieces of wording, and the escapes that keep users' text as text."""

import re
import shlex
import sys
import unicodedata
from collections.abc import Collection, Sequence

# Controls, line and paragraph separators, and the lone surrogates of undecodable file names.
_UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}
# Marks that reverse the text after them, and two code points that XML, and so SVG, forbids.
_DISRUPTIVE = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")


def printable(text: str) -> str:
    """Spell out the characters that would move a terminal's cursor or recolour its text."""
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in _UNPRINTABLE or c in _DISRUPTIVE else c
        for c in text
    )


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def shortened(text: str, width: int = 40) -> str:
    """The text made printable and cut to that many characters."""
    text = printable(text)
    return text if len(text) <= width else text[: width - 3] + "..."


def quoted(text: str) -> str:
    """A user's text as it stands in a message."""
    return f"'{shortened(text)}'"


def command_line(words: Sequence[str]) -> str:
    """The words as this system's shell takes them. cmd.exe would keep single quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"' for word in words)


def counted(count: int, noun: str) -> str:
    """``counted(1200, "row")`` is "1,200 rows"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(shortened(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def ranges(numbers: Collection[int], most: int = 12) -> str:
    """``ranges([25, 26, 36, 37, 38])`` is "25, 26, 36-38". The numbers must be increasing."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        elif len(runs) == most:
            break
        else:
            runs.append([number, number])
    shown = ", ".join(
        str(a) if a == b else f"{a}, {b}" if b == a + 1 else f"{a}-{b}" for a, b in runs
    )
    rest = len(numbers) - sum(b - a + 1 for a, b in runs)
    return f"{shown} and {rest:,} more" if rest else shown


def figure(number: float) -> str:
    """Three significant digits or more, without an exponent for everyday sizes."""
    return f"{number:,.0f}" if 100 <= abs(number) < 1e9 else f"{number:.3g}"


def size(n_bytes: float) -> str:
    """``size(2.5e9)`` is "2.5 GB"."""
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{max(n_bytes / 1e6, 1):,.0f} MB"
