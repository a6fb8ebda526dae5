"""Tell numbers from words, and read the numbers with the right decimal mark."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

MISSING_MARKS = ("na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?", ".")
GAPS = " \u00a0\u202f\u2009'\u2019"  # between thousands

_SIGN = "[+\u2212-]?"
_EXPONENT = "([eE][+\u2212-]?[0-9]+)?"
_PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_WITH_POINT = (
    rf"{_SIGN}(([0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
    rf"|[1-9][0-9]{{0,2}}(,[0-9]{{2}})*([,{GAPS}][0-9]{{3}})+(\.[0-9]+)?)"
)
_WITH_COMMA = (
    rf"{_SIGN}(([0-9]+|[0-9]*,[0-9]+){_EXPONENT}"
    rf"|[1-9][0-9]{{0,2}}([.{GAPS}][0-9]{{3}})+(,[0-9]+)?)"
)
# "12 kg", "$5", "<0.1", "(3.2)", "5%", "1.5D+03": meant as a number, but one cell cannot say which.
_DRESSED = (
    rf"[<>≤≥~=(]? ?{_SIGN}([\p{{Sc}}]|USD|EUR|GBP|CHF)? ?({_WITH_POINT}|{_WITH_COMMA}|[\p{{Nd}}]+)"
    r"([dD][+-][0-9]+|[)-]|[ \x{a0}]?[\pL\p{Sc}%‰°℃][\pL/²³]{0,5})?"
)
_INFINITE = f"(?i:{_SIGN}(inf|infinity|∞))"
_LEFT_OVER = "[,;]*"  # separators from an earlier save
_NUMBER = re.compile(f"{_WITH_POINT}|{_WITH_COMMA}")
# Unicode's classes take milliseconds to compile. These hold them, and are exact within ASCII.
_ROUGH_CLASSES = {
    r"\pL": "A-Za-z[:^ascii:]",
    r"\p{Sc}": "$[:^ascii:]",
    r"\p{Nd}": "0-9[:^ascii:]",
}
_FOLDED = 32  # rows
_ZERO, _NINE, _POINT, _COMMA = b"09.,"  # the signs and both marks come before the digits in ASCII


class Kind:
    """What a cell holds. From ``DRESSED`` on, it is not usable as it stands."""

    EMPTY, MISSING, NUMBER, DRESSED, WORD = np.arange(5, dtype=np.int8)


class Mark:
    """The decimal mark that a number needs. 1.234 and 1,234 may have the other, and be 1234."""

    EITHER, POINT, COMMA, POINT_OR_THOUSANDS, COMMA_OR_THOUSANDS = np.arange(5, dtype=np.int8)


class Cells(NamedTuple):
    """Each cell's kind, its value (NaN if it has none), and the mark under which it has that."""

    kind: NDArray[np.int8]
    value: NDArray[np.float64]
    mark: NDArray[np.int8]


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return _NUMBER.fullmatch(text.strip()) is not None


def classify(text: Any, width: int = 1, na: Sequence[str] = ()) -> Cells:
    """Read Arrow strings, which repeat their types every ``width`` cells more often than not.

    Which decimal mark is right is decided later, from the whole table.
    """
    is_plain, value, mark = _plain_numbers(text, width)
    cells = Cells(np.full(len(text), Kind.NUMBER), value, mark)
    if not is_plain.all():
        rest = np.flatnonzero(~is_plain)
        cells.kind[rest], value[rest], mark[rest] = by_patterns(text.take(rest))
    if na:
        marked = _mask(pc.is_in(text, pa.array([word.strip() for word in na], text.type)))
        cells.kind[marked & (cells.kind != Kind.EMPTY)] = Kind.MISSING
        value[marked], mark[marked] = np.nan, Mark.EITHER
    return cells


def by_patterns(text: Any) -> Cells:
    """The definition of what each cell is, and all that `classify` does but for speed."""
    kind = np.full(len(text), Kind.WORD)
    kind[_mask(pc.is_in(pc.utf8_lower(text), pa.array(MISSING_MARKS, text.type)))] = Kind.MISSING
    value, mark = np.full(len(text), np.nan), np.full(len(text), Mark.EITHER)
    others = matches(text, f"{_DRESSED}|{_INFINITE}|{_LEFT_OVER}")
    if not others.any():
        return Cells(kind, value, mark)
    text = text.filter(others)
    point, comma = _values(text, _WITH_POINT, "."), _values(text, _WITH_COMMA, ",")
    infinite = matches(text, _INFINITE)
    point[infinite] = comma[infinite] = np.inf
    value[others] = np.where(np.isnan(point) | (np.abs(comma) < np.abs(point)), comma, point)
    kind[others] = np.select(
        [matches(text, _LEFT_OVER), np.isnan(value[others])],
        [Kind.EMPTY, Kind.DRESSED],
        Kind.NUMBER,
    )
    mark[others] = np.select(
        [np.isnan(value[others]) | (point == comma), np.isnan(comma), np.isnan(point)],
        [Mark.EITHER, Mark.POINT, Mark.COMMA],
        np.where(np.abs(point) < np.abs(comma), Mark.POINT_OR_THOUSANDS, Mark.COMMA_OR_THOUSANDS),
    )
    return Cells(kind, value, mark)


def down_columns(extreme: np.ufunc, array: Any) -> Any:
    """``extreme.reduce(array)``, which NumPy finds many times as fast along longer rows."""
    n, p = len(array) // _FOLDED * _FOLDED, array.shape[1]
    if n and array.flags.c_contiguous:
        folded = extreme.reduce(array[:n].reshape(-1, _FOLDED * p))
        array = np.vstack([folded.reshape(-1, p), array[n:]])
    return extreme.reduce(array)


def decimal_mark(marks: NDArray[np.int8]) -> str | None:
    """The mark under which more of these cells can be read; None if no cell tells."""
    points, commas = np.count_nonzero(marks == Mark.POINT), np.count_nonzero(marks == Mark.COMMA)
    return None if points == commas == 0 else "." if points >= commas else ","


def settle(value: NDArray[np.float64], marks: NDArray[np.int8], decimal: str | None) -> None:
    """Multiply out, in place, the numbers whose mark parts thousands if that one is decimal."""
    grouped = marks == (Mark.POINT_OR_THOUSANDS if decimal == "," else Mark.COMMA_OR_THOUSANDS)
    value[grouped] = np.round(1000 * value[grouped])


def matches(text: Any, pattern: str) -> NDArray[np.bool_]:
    """Which of the Arrow strings match the pattern as a whole. Put Unicode's classes in [ ]."""
    if not len(text):
        return np.zeros(0, bool)
    rough = re.sub(r"\\p(L|\{\w+\})", lambda name: _ROUGH_CLASSES[name[0]], pattern)
    found = _mask(pc.match_substring_regex(text, f"^({rough})$"))
    if rough != pattern and (unsure := found & ~_mask(pc.string_is_ascii(text))).any():
        found[unsure] = _mask(pc.match_substring_regex(text.filter(unsure), f"^({pattern})$"))
    return found


def mentions(text: Any, pattern: str) -> bool:
    """Whether the pattern occurs in the strings run together: much quicker than `matches`."""
    run = pc.binary_join(pa.ListArray.from_arrays([0, len(text)], text), "")
    return bool(pc.match_substring_regex(run, pattern)[0].as_py())


def _plain_numbers(text: Any, width: int) -> tuple[Any, Any, Any]:
    """Where the cells are like -1.5 or 2,5e3, with their values and marks, at Arrow's speed."""
    n, (_, offsets, data) = len(text), text.buffers()
    value = np.full(n, np.nan)
    if not n or not data:
        return np.zeros(n, bool), value, np.full(n, Mark.EITHER)
    bounds = np.frombuffer(offsets, np.int32, n + 1, 4 * text.offset).astype(np.intp)
    starts, ends, raw = bounds[:-1], bounds[1:], np.frombuffer(data, np.uint8)
    if (commas := raw == _COMMA).any():
        pointed = pa.py_buffer(raw + commas * np.uint8(_POINT - _COMMA))
        text = pa.StringArray.from_buffers(n, offsets, pointed, offset=text.offset)

    def is_digit(places: Any) -> Any:
        return raw.take(places, mode="clip") - np.uint8(_ZERO) < 10

    # Arrow's parser also takes "nan" and "inf", but nothing else that ends in a digit.
    is_plain = (starts < ends) & is_digit(ends - 1) & (raw.take(starts, mode="clip") <= _NINE)
    if n % width == 0:  # one row shows the columns, such as dates, on which the parser would fail
        middle = n // width // 2 * width
        odd = is_plain[middle : middle + width] & ~matches(text.slice(middle, width), _PLAIN)
        is_plain.reshape(-1, width)[:, odd] = False
    try:
        value[is_plain] = text.filter(is_plain).cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        is_plain &= matches(text, _PLAIN)
        value[is_plain] = text.filter(is_plain).cast(pa.float64()).to_numpy()

    at = starts + pc.find_substring(text, ".").to_numpy()
    has_mark = at >= starts
    mark = has_mark * (Mark.POINT + commas.take(at, mode="clip"))
    is_plain &= ~has_mark | is_digit(at + 1)
    some = np.flatnonzero(is_plain & has_mark & (ends - at == 4))
    first = starts[some] + ~is_digit(starts[some])  # past a sign
    grouped = (first < at[some]) & (at[some] - first <= 3) & (raw.take(first) != _ZERO)
    mark[some] += (grouped & is_digit(at[some] + 2)) * (Mark.POINT_OR_THOUSANDS - Mark.POINT)
    return is_plain, value, mark


def _values(text: Any, pattern: str, mark: str) -> NDArray[np.float64]:
    readable = matches(text, pattern)
    digits = pc.replace_substring(text.filter(readable), "\u2212", "-")
    digits = pc.replace_substring_regex(digits, f"[^0-9eE+{mark}-]", "")
    values = np.full(len(text), np.nan)
    values[readable] = pc.cast(pc.replace_substring(digits, ",", "."), pa.float64()).to_numpy()
    return values


def _mask(flags: Any) -> NDArray[np.bool_]:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)
