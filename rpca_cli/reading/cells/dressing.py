"""Numbers as people write them: with a currency or unit, in brackets, or in full-width digits."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rpca_cli.phrases import quoted
from rpca_cli.reading.cells.grid import Grid
from rpca_cli.reading.cells.numbers import GAPS, Kind, classify, down_columns, matches

_CURRENCY_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL|Rs|kr"
_NAME_ROWS = 20
_MANY_WORDS = 1000  # a sample of so many shows that a column is text
_DASHES = "\u2212\u2010\u2011\u2012\u2013"
# For Arrow, to spare most words the pattern below: signs or a currency, digits, a short end.
_LIKELY = (
    rf"[^A-Za-z0-9]*([A-Z]{{1,2}}\$|{_CURRENCY_CODES})?[^A-Za-z0-9]*[\p{{Nd}}][\p{{Nd}}.,．，{GAPS}]*"
    r"([eEdD][+-]?[0-9]+)?([^0-9]{1,12}[123]?)?"
)
_PARTS = re.compile(
    rf"(.*?)([.,]?[0-9](?:[0-9.,{GAPS}]*[0-9])?(?:[eE][+-]?[0-9]+|[dD][+-][0-9]+)?)(.*)"
)
_UNIT = re.compile(r"[%‰°℃℉]|/?°?[^\W\d_][\w/·°^⁻-]{0,11}\.?")
_MONTH = re.compile(r"jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec", re.IGNORECASE)
# Several of these in a column are mixed units, and an error. Other letters make codes, like 12b.
_COMMON_UNITS = re.compile(r"[kKMG]|bn|[kcmµμn]?[gmslL]|[kKMGT]B|h|min|lbs?|oz|ft|in")


class Dressed(NamedTuple):
    """A number as plain text, the unit that it had, and whatever else was unusual in it."""

    number: str
    unit: str
    manner: str


class Lost(NamedTuple):
    """What has been taken off the numbers of a column."""

    unit: str
    manners: list[str]

    def __str__(self) -> str:
        unit = "per cent" if self.unit == "%" else self.unit
        return ", ".join([f"in {unit}", *self.manners] if unit else self.manners)


def undressed(text: str) -> Dressed | None:
    """The number in a cell, if all else in it is a sign, and a currency or a unit."""
    narrow = text if text.isascii() else "".join(map(_narrow, text))
    if not (parts := _PARTS.fullmatch(narrow)):
        return None
    before, digits, after = parts.groups()
    manner = "" if digits in text else "digits of another script"
    minuses = before.count("-")
    if "(" in before and ")" in after:
        before, after = before.replace("(", "", 1), after.replace(")", "", 1)
        minuses, manner = minuses + 1, "brackets as minus"
    after, n_trailing = re.subn(r"^-(?=\W)|-$", "", after)
    if n_trailing:
        minuses, manner = minuses + n_trailing, "minus at the end"
    before, after = re.sub(r"[\s+-]", "", before), after.strip()
    is_unit = _is_currency(after) or (_UNIT.fullmatch(after) and not _MONTH.match(after))
    if minuses > 1 or (before and (after or not _is_currency(before))) or (after and not is_unit):
        return None
    return Dressed("-" * minuses + digits.lower().replace("d", "e"), before or after, manner)


def undress(grid: Grid) -> dict[int, Lost]:
    """Make numbers of the cells whose column bears it out. Returns what each column has lost."""
    lost = {}
    kind = grid.cells.kind
    for j in _with_likely_cells(grid):
        rows = np.flatnonzero(kind[:, j] > Kind.NUMBER)
        if len(rows) > max(_MANY_WORDS, len(kind) / 2):
            sample = np.sort(np.random.default_rng(0).choice(rows, _MANY_WORDS, replace=False))
            if not matches(grid.column(j, sample), _LIKELY).any():
                continue
        text = grid.column(j, rows)
        likely = matches(text, _LIKELY)
        if not likely.any():
            continue
        coded = text.filter(likely).dictionary_encode()
        found = [undressed(cell) for cell in coded.dictionary.to_pylist()]
        is_number = classify(pa.array([d.number if d else "" for d in found], pa.string())).kind
        cells = {
            i: dressed
            for i, k in zip(rows[likely].tolist(), coded.indices.to_numpy(), strict=True)
            if (dressed := found[k]) and is_number[k] == Kind.NUMBER
        }
        if cells and (what := _undress_column(grid, j, cells, len(rows) - len(cells))):
            lost[j] = what
    return lost


def _with_likely_cells(grid: Grid) -> list[int]:
    """The columns that have words, other than just names over plain numbers."""
    top = min(grid.shape[0], _NAME_ROWS)
    is_word = grid.cells.kind[:top] > Kind.NUMBER
    found = down_columns(np.logical_or, grid.cells.kind[top:] > Kind.NUMBER)
    names = pa.array([text for i in range(top) for text in grid.row(i)]).filter(is_word.ravel())
    found[np.nonzero(is_word)[1][matches(names, _LIKELY)]] = True
    return list(np.flatnonzero(found).tolist())


def _undress_column(grid: Grid, j: int, cells: dict[int, Dressed], n_words: int) -> Lost | None:
    kind, value, mark = (part[:, j] for part in grid.cells)
    bare = np.flatnonzero((kind == Kind.NUMBER) & (value != 0)).tolist()
    if n_words > len(cells) + np.count_nonzero(kind == Kind.NUMBER) + 3:  # a column of text
        return None
    units = Counter(dressed.unit for dressed in cells.values())
    if _are_codes(cells, set(units)):
        kind[list(cells)] = Kind.WORD
        return None
    units[""] += len(bare)
    unit = units.most_common(1)[0][0]
    cells = {i: dressed for i, dressed in cells.items() if dressed.unit == unit}
    signed = (d.number.startswith("-") and "minus" not in d.manner for d in cells.values())
    if np.any(value < 0) or any(signed):  # then brackets mean something else
        cells = {i: dressed for i, dressed in cells.items() if "minus" not in dressed.manner}
    rows, numbers = list(cells), pa.array([d.number for d in cells.values()], pa.string())
    kind[rows], value[rows], mark[rows] = classify(numbers)
    if unit:
        fault = f"the number lacks the {quoted(unit)} of the rest of its column. Correct it"
        grid.faults |= {(i, j): fault for i in bare}
    manners = sorted({dressed.manner for dressed in cells.values()} - {""})
    return Lost(unit, manners) if unit or manners else None


def _are_codes(cells: dict[int, Dressed], endings: set[str]) -> bool:
    """Whether the cells are like 1st, 2nd, or 12a, 12b."""
    if len(endings) < 2 or not all(ending.isalpha() for ending in endings):
        return False
    are_whole = all(dressed.number.isdecimal() for dressed in cells.values())
    return are_whole and not all(map(_COMMON_UNITS.fullmatch, endings))


def _is_currency(text: str) -> bool:
    is_sign = 0 < len(text) <= 3 and unicodedata.category(text[-1]) == "Sc"
    return is_sign or re.fullmatch(rf"({_CURRENCY_CODES})\.?", text) is not None


def _narrow(character: str) -> str:
    """ASCII for a digit, a dash or a full-width form. Full NFKC would make 102 of 10²."""
    if character.isdecimal():
        return str(int(character))
    if unicodedata.east_asian_width(character) == "F":
        return unicodedata.normalize("NFKC", character)
    return "-" if character in _DASHES else character
