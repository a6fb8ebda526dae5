"""The evidence that a first or last row of numbers is no observation: names, or a summary."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_SUMMARIES = 12  # rows at one end
_LONG = 100_000  # rows
_TESTED_COLUMNS = 12
_SAMPLED_CELLS = 200_000
_LEAST_ROWS = 4  # fewer say nothing of what a row should look like
# The chance that an observation would match as well: to skip the row, to doubt it, and to skip
# it where a blank row or a missing label has set it apart already.
_SKIP, _DOUBT, _SKIP_IF_APART = 1e-8, 1e-5, 1e-2
_DOUBT_IF_SUM = 1e-3  # a bare total is the commonest summary

_SCALES = 10.0 ** np.arange(16)[:, None]

_STATISTICS: dict[str, Callable[[Any], Any]] = {
    "sum": np.sum,
    "min": np.min,
    "max": np.max,
    "mean": np.mean,
    "count": len,
    "sd": np.std,
    "sample sd": lambda x: np.std(x, ddof=1),
    "range": np.ptp,
    "median": np.median,
    "variance": lambda x: np.var(x, ddof=1),
    "error": lambda x: np.std(x, ddof=1) / np.sqrt(len(x)),
    "lower": lambda x: np.quantile(x, 0.25),
    "upper": lambda x: np.quantile(x, 0.75),
}
_USUAL = tuple(_STATISTICS)[:7]  # those that are looked for when nothing announces a summary
_LABELS = {
    r"(sub)?total[se]?|totaal|sum|summe|suma|gesamt|somme|overall|[合总總小][计計]|итого|всего": (
        "sum",
        "mean",
        "count",
    ),
    r"mean|average|avg|mittelwert|durchschnitt|moyenne|m[eé]dia|promedio|平均值?|среднее": (
        "mean",
    ),
    r"min|minimum|lowest|最小[值値]?": ("min",),
    r"max|maximum|highest|最大[值値]?": ("max",),
    r"sd|s\.d|std|stdev|stddev|st\.? ?dev|deviation|标准差|標準偏差": ("sd", "sample sd"),
    r"count|n": ("count",),
    r"range": ("range",),
    r"median|50%": ("median",),
    r"var|variance": ("variance",),
    r"se|sem|error": ("error",),
    r"q1|25%": ("lower",),
    r"q3|75%": ("upper",),
}


class Evidence(IntEnum):
    """That a row is no observation."""

    NONE = 0
    DOUBT = 1
    SURE = 2


def sample_of(n_rows: int, n_columns: int) -> slice:
    """Enough rows, evenly spread, to show what a table's rows are like."""
    return slice(None, None, 1 + n_rows // int(np.clip(_SAMPLED_CELLS // n_columns, 20, 1000)))


def counts_columns(row: NDArray[np.float64]) -> bool:
    """Whether the values number the columns, or are years in a row. (1), (2) read as -1, -2."""
    row = np.abs(row)
    is_run = len(row) > 1 and np.all(np.diff(row) == 1)
    return bool(is_run and (row[0] in (0, 1) or 1800 < row[0] < 2200))


@np.errstate(all="ignore")
def of_names(row: Any, rest: Any, *, is_set_apart: bool = False) -> Evidence:
    """Whether a row is an axis, such as wavelengths, years or column numbers, over ``rest``.

    ``is_set_apart`` says that a cell of the row is unlike its column: a word, or a missing label.
    """
    rest, row = rest[:, np.isfinite(row)], row[np.isfinite(row)]
    m, steps = len(row), np.diff(row)
    if m < 2 or len(rest) == 0:
        return Evidence.NONE
    is_even = m >= 6 and bool(_are_even(row[None])[0])
    if m >= 3 and np.mean(_are_even(rest)) > 0.5 and not is_set_apart:
        is_odd = m >= 4 and len(rest) >= _LEAST_ROWS and np.all(steps > 0) and lies_far(row, rest)
        return Evidence.DOUBT if is_odd else Evidence.NONE
    if len(rest) < _LEAST_ROWS:
        is_axis = is_even or (is_set_apart and m >= 3 and counts_columns(row))
        return Evidence.SURE if is_axis else Evidence.NONE
    is_far = lies_far(row, rest)
    is_whole = np.all(row % 1 == 0) and np.sum(rest % 1 > 0) > 0.8 * np.isfinite(rest).sum()
    # A spectrometer's ranges may overlap where they join.
    if max(np.mean(steps > 0), np.mean(steps < 0)) < 0.98:
        are_numbers_of_things = is_whole and is_far and len(set(row)) == m >= 4
        return Evidence.DOUBT if are_numbers_of_things else Evidence.NONE
    if counts_columns(row) and (m >= 6 or is_far or is_whole or is_set_apart):
        return Evidence.SURE if m >= 3 else Evidence.DOUBT
    turns = np.minimum(*(np.sum(sign * np.diff(rest) > 0, axis=1) for sign in (1, -1))) / (m - 1)
    are_unordered = np.quantile(turns, 0.1) > 0 and np.median(turns) >= 0.1
    if (
        (is_even and (is_far or are_unordered))
        or (is_set_apart and m >= 3 and (is_far or is_whole or (are_unordered and m >= 6)))
        or (m >= 8 and row.min() >= 0 and is_far and (are_unordered or is_whole))
        or (m >= 20 and row.min() >= 0 and np.quantile(turns, 0.05) >= 0.25)
    ):
        return Evidence.SURE
    # An axis such as doses or times may run through the data's own range.
    is_odd = (is_far and (m >= (4 if row.min() >= 0 else 8) or is_whole)) or (
        are_unordered and (m >= 12 or (m >= 5 and row.min() >= 0 and lies_far(row, rest, 1 / 3)))
    )
    return Evidence.DOUBT if is_odd or (is_even and is_whole) else Evidence.NONE


def bulk(rows: Any) -> tuple[Any, Any]:
    """The range of each column without its lowest and highest tenth."""
    ordered, n = np.sort(rows, axis=0), np.sum(~np.isnan(rows), axis=0)  # NaN comes last
    columns = np.arange(rows.shape[1])
    return ordered[n // 10, columns], ordered[n - 1 - n // 10, columns]


def lies_far(row: Any, rest: Any, share: float = 0.8) -> bool:
    """Whether that share of a row's values are far outside the bulk of their columns."""
    low, high = bulk(rest)
    is_far = (row < low - (high - low)) | (row > high + (high - low))
    return bool(np.sum(is_far) >= max(1, share * np.isfinite(row).sum()))


def _are_even(rows: Any) -> Any:
    steps = np.diff(rows)
    return (steps[:, 0] != 0) & np.all(abs(steps - steps[:, :1]) <= 0.2 * abs(steps[:, :1]), axis=1)


@dataclass(frozen=True)
class End:
    """The last rows of a table, or the first in reverse, and a way to get at the others."""

    rows: NDArray[np.float64]  # up to MOST_SUMMARIES of them
    labels: Sequence[str]  # the words in each
    is_set_apart: NDArray[np.bool_]  # by a blank row before it, or by lacking the others' label
    sample: NDArray[np.float64]  # of the rows before them, or of all if those are few
    column: Callable[[int], NDArray[np.float64]]  # all of a column, ending with `rows`
    n_rows: int
    minds_ties: bool = True  # as the editions from the third on do


@np.errstate(all="ignore")
def of_summaries(end: End, *, is_section: bool = False) -> tuple[int, Evidence]:
    """How many of the last rows sum up those before them, and how sure that is.

    A section of a table cannot bear out a summary of the whole, so there any odd row is doubted.
    """
    column, k = cache(end.column), len(end.rows)
    named = [_named(label) for label in end.labels]
    best = 0, Evidence.NONE
    for start in range(max(0, k - end.n_rows + 2), k):
        is_apart, n = end.is_set_apart[start], end.n_rows - k + start
        if not (is_apart or named[start] or n >= _LEAST_ROWS):
            continue
        if not (is_apart or named[start] or n < _LONG or _may_sum_up(end.rows[start], end.sample)):
            continue
        found: list[Evidence] = []
        for i in range(start, k):
            is_apart = is_apart or end.is_set_apart[i] or Evidence.SURE in found
            above = partial(_first_of, column, n)
            found.append(_of_summary(end.rows[i], above, named[i], is_apart, end.minds_ties))
            if found[0] == Evidence.SURE and (named[i] or np.isnan(end.rows[i]).all()):
                found[-1] = Evidence.SURE  # what follows a summary is believed by its label
            if not found[-1] and n >= _LEAST_ROWS:
                found[-1] = _looks_odd(
                    end.rows[i], end.sample, bool(named[i]), is_apart or is_section
                )
            if not found[-1] and Evidence.SURE not in found:
                break
        else:
            if min(found) == Evidence.SURE:
                # Skipping only the end of a group that is set apart would hide its start.
                is_inside = best[0] and end.is_set_apart[k - best[0]]
                return best if is_inside else (k - start, Evidence.SURE)
            best = best if best[0] else (k - start, Evidence.DOUBT)
    count, evidence = best
    while (
        evidence == Evidence.DOUBT
        and count < min(k, end.n_rows - 2)
        and end.is_set_apart[k - count - 1]
    ):
        count += 1  # a doubt covers the whole group that is set apart
    return count, evidence


def _first_of(column: Callable[[int], Any], n: int, j: int) -> Any:
    return column(j)[:n]


def _may_sum_up(row: Any, sample: Any) -> bool:
    """A first look, which spares a long table its passes.

    The usual statistics are beyond the values of their column, or near its mean or deviation.
    """
    known = np.ma.masked_invalid(sample)
    mean, deviation = known.mean(axis=0), known.std(axis=0)
    errors = np.minimum(abs(row - mean), abs(row - deviation)) / deviation * len(sample) ** 0.5
    is_plain = (known.min(axis=0) < row) & (row < known.max(axis=0)) & (errors > 5)
    return bool(np.sum(is_plain.filled(False)) <= len(row) / 3)


def _named(label: str) -> tuple[str, ...]:
    """The statistics that a label may announce."""
    words = label.casefold() if len(label) <= 40 else ""
    found = (names for key, names in _LABELS.items() if re.search(rf"(?<!\w)({key})(?!\w)", words))
    return sum(found, ())


def _looks_odd(row: Any, sample: Any, is_named: bool, is_apart: bool) -> Evidence:
    """A row that matches no statistic is doubted if it has two other marks of a summary."""
    is_sparse = np.isfinite(row).sum() < 0.75 * np.quantile(np.isfinite(sample).sum(axis=1), 0.1)
    is_odd = (is_named or is_apart) and (is_sparse or lies_far(row, sample))
    return Evidence.DOUBT if is_odd or (is_named and is_apart) else Evidence.NONE


def _of_summary(
    row: Any, above: Callable[[int], Any], named: tuple[str, ...], is_apart: bool, minds_ties: bool
) -> Evidence:
    """Whether the row holds statistics of the columns above, and not by chance."""
    used = np.flatnonzero(np.isfinite(row) & ((row != 0) | bool(named or is_apart)))
    used = used[:: 1 + len(used) // (_TESTED_COLUMNS + 1)]
    names = named or (tuple(_STATISTICS) if is_apart else _USUAL)
    # A total may be wrong in some columns, such as years; but so may Max be someone's name.
    n_spare = (len(used) - 1) // 2 if {"sum", "mean"} & set(named) else len(used) // 6
    matched: list[set[str]] = []
    chance, twins = 1.0, np.True_
    for j in used.tolist():
        values = above(j)
        known = values if np.isfinite(values).all() else values[np.isfinite(values)]
        hits = _matches(row[j], known, names)
        if not hits:
            if (n_spare := n_spare - 1) < 0:
                return Evidence.NONE
            chance *= len(used)
            continue
        matched.append(set(hits))
        tolerance = min(hits.values())
        distances = np.abs(values - row[j])
        twins = twins & (distances <= 2 * tolerance)
        n_near = int(np.sum(distances <= tolerance))
        again = _chance_of_repeat(known) if n_near and minds_ties else 0.0
        chance *= max(_chance(row[j], known, tolerance, n_near), again)
    if not matched or named:
        return Evidence.SURE if matched else Evidence.NONE
    if not (common := set.intersection(*matched)):
        chance *= len(names) ** len(matched)
    if is_apart:
        is_sure = chance < _SKIP_IF_APART
        return Evidence.SURE if is_sure else Evidence.DOUBT if common else Evidence.NONE
    least = _DOUBT_IF_SUM if "sum" in common else _DOUBT
    if twins.any() or len(matched) < 2 or chance >= least:  # a twin is an ordinary repeat
        return Evidence.NONE
    # A designed experiment may end with its centre, and an empty row be filled with the mean.
    return Evidence.SURE if chance < _SKIP and common - {"mean"} else Evidence.DOUBT


def _matches(value: float, values: Any, names: Sequence[str]) -> dict[str, float]:
    """The statistics that the value could be a rounding of, each with how near it is."""
    if len(values) < 2:
        return {}
    own, theirs = 0.51 * _step(np.array([value])) + 1e-7 * abs(value), _step(values[:100])
    # The statistic may be of the values before they too were rounded.
    hidden = dict.fromkeys(("mean", "sd", "sample sd"), len(values) ** -0.5)
    hidden["sum"] = len(values) ** 0.5
    errors = {name: abs(_STATISTICS[name](values) - value) for name in names}
    return {k: max(e, own) for k, e in errors.items() if e <= own + theirs * hidden.get(k, 0)}


def _chance(value: float, values: Any, tolerance: float, n_near: int) -> float:
    """Roughly, how often an observation would fall as near to the value."""
    low, high, n = values.min(), values.max(), len(values)
    if not low <= value <= high:
        return float(min(1, 2 * tolerance / max(value - low, high - value)) / n)
    return float(min(1, max((n_near - 1) / n, 2 * tolerance / (high - low + tolerance))))


def _chance_of_repeat(values: Any) -> float:
    """The same for one of these values: where many repeat, so may that one, whatever the range."""
    some = values[sample_of(len(values), 1)]
    return (1 - len(np.unique(some)) / len(some)) / len(values)


def _step(values: Any) -> float:
    """The unit of the last decimal that the values show."""
    is_shown = np.abs(np.round(values * _SCALES) / _SCALES - values) <= 1e-14 * np.abs(values)
    return float(1 / _SCALES[is_shown.all(axis=1)].min(initial=np.inf))
