"""Tell numbers from words, and read the numbers with the right decimal mark."""

import re
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rpca_cli.reading.grid import Grid
from rpca_cli.reading.table import Options

MISSING_MARKS = ("na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?", ".")

_SIGN = "[+\u2212-]?"
_EXPONENT = "([eE][+\u2212-]?[0-9]+)?"
_GAPS = " \u00a0\u202f\u2009'\u2019"
_PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_WITH_POINT = (
    rf"{_SIGN}(([0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
    rf"|[1-9][0-9]{{0,2}}(,[0-9]{{2}})*([,{_GAPS}][0-9]{{3}})+(\.[0-9]+)?)"
)
_WITH_COMMA = (
    rf"{_SIGN}(([0-9]+|[0-9]*,[0-9]+){_EXPONENT}"
    rf"|[1-9][0-9]{{0,2}}([.{_GAPS}][0-9]{{3}})+(,[0-9]+)?)"
)
# "12 kg", "$5", "<0.1", "(3.2)", "5%", "1.5D+03": meant as a number, but not ours to guess.
_DRESSED = (
    rf"[<>≤≥~=(]? ?{_SIGN}(\p{{Sc}}|USD|EUR|GBP|CHF)? ?({_WITH_POINT}|{_WITH_COMMA}|\p{{Nd}}+)"
    r"([dD][+-][0-9]+|[)-]|[ \x{a0}]?[\pL\p{Sc}%‰°℃][\pL/²³]{0,5})?"
)
_NUMBER = re.compile(f"{_WITH_POINT}|{_WITH_COMMA}")


class Kind(IntEnum):
    """What a cell holds. From ``DRESSED`` on, it is not usable as it stands."""

    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    DRESSED = 3
    WORD = 4


@dataclass(frozen=True)
class Cells:
    """Each cell's kind, and its value under either decimal mark (NaN if it has none)."""

    kind: NDArray[np.int8]
    with_point: NDArray[np.float64]
    with_comma: NDArray[np.float64]


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return _NUMBER.fullmatch(text.strip()) is not None


def classify(grid: Grid, options: Options) -> Cells:
    """Read every cell both ways; which way is right is decided later, from the whole table."""
    text = grid.cells
    kind = np.full(len(text), Kind.NUMBER, np.int8)
    point, comma = np.full(len(text), np.nan), np.full(len(text), np.nan)

    # Most cells of most files are plain, and are spared the slower patterns.
    plain = _matches(text, _PLAIN)
    point[plain] = pc.cast(text.filter(plain), pa.float64()).to_numpy()
    whole = plain & ~_mask(pc.match_substring(text, "."))
    comma[whole] = point[whole]
    grouped = _matches(text, r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
    comma[grouped] = np.round(1000 * point[grouped])

    rest = text.filter(~plain)
    point[~plain] = _values(rest, _WITH_POINT, ".")
    comma[~plain] = _values(rest, _WITH_COMMA, ",")
    infinite = np.flatnonzero(~plain)[_matches(rest, f"(?i){_SIGN}(inf|infinity|∞)")]
    point[infinite] = comma[infinite] = np.inf
    kind[~plain] = np.select(
        [
            _matches(rest, "[,;]*"),  # separators left over from an earlier save
            _mask(pc.is_in(pc.utf8_lower(rest), pa.array(MISSING_MARKS, text.type))),
            ~np.isnan(point[~plain]) | ~np.isnan(comma[~plain]),
            _matches(rest, _DRESSED),
        ],
        [Kind.EMPTY, Kind.MISSING, Kind.NUMBER, Kind.DRESSED],
        Kind.WORD,
    )
    if grid.stored is not None:
        stored = ~np.isnan(grid.stored.ravel())
        point[stored] = comma[stored] = grid.stored.ravel()[stored]
    if options.na:
        marked = _mask(pc.is_in(text, pa.array([mark.strip() for mark in options.na], text.type)))
        kind[marked & (kind != Kind.EMPTY)] = Kind.MISSING
        point[marked] = comma[marked] = np.nan
    return Cells(kind.reshape(grid.shape), point.reshape(grid.shape), comma.reshape(grid.shape))


def decimal_mark(point: NDArray[np.float64], comma: NDArray[np.float64]) -> str | None:
    """The mark under which more of these cells can be read; None if no cell tells."""
    only_point = np.count_nonzero(np.isnan(comma) & ~np.isnan(point))
    only_comma = np.count_nonzero(np.isnan(point) & ~np.isnan(comma))
    if only_point == only_comma == 0:
        return None
    return "." if only_point >= only_comma else ","


def _values(text: Any, pattern: str, mark: str) -> NDArray[np.float64]:
    readable = _matches(text, pattern)
    digits = pc.replace_substring(text.filter(readable), "\u2212", "-")
    digits = pc.replace_substring_regex(digits, f"[^0-9eE+{mark}-]", "")
    values = np.full(len(text), np.nan)
    values[readable] = pc.cast(pc.replace_substring(digits, ",", "."), pa.float64()).to_numpy()
    return values


def _matches(text: Any, pattern: str) -> NDArray[np.bool_]:
    return _mask(pc.match_substring_regex(text, f"^({pattern})$"))


def _mask(flags: Any) -> NDArray[np.bool_]:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)
