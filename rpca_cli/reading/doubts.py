"""Numbers that were read as they stand, but may mean something else. We say so, and go on."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
import scipy.sparse

from rpca_cli.phrases import counted, listed, quoted, ranges
from rpca_cli.reading import end_rows
from rpca_cli.reading.cells.numbers import down_columns
from rpca_cli.reading.columns import ID_NAME, SERIAL_NAME, as_argument, counts_rows
from rpca_cli.reading.table import Options, Table

# The years 2000 to 2039, in a spreadsheet's days and in Unix seconds.
_DATE_RANGES = (36_526, 51_135), (946_684_800, 2_208_988_800)
_CLASS_NAME = re.compile(r"class|label|target|group|category|outlier|anomaly|y", re.IGNORECASE)
_FIRST_CELLS = 200_000
_LEAST_ROWS = 6  # fewer cannot show what a column is
_MOST_CLASSES = 10
_STRAY_SHARE = 0.1  # of the rows, at most, have a value in a column of notes
_ID_DWARFS = 20  # times the spread of nearly every other column
# Up to so many columns at each end of a block of like columns, each that much wider than any.
_MOST_RESPONSES, _LEAST_BLOCK, _RESPONSE_DWARFS = 5, 12, 4
_BLOCK_VARIES = 8  # its widest column is within so many times its median one


def _of_a_matrix(find: Callable[..., list[str]]) -> Callable[..., list[str]]:
    """No doubts about images, or about data that is not in memory."""

    @wraps(find)
    def guarded(table: Table, *more: Any) -> list[str]:
        with np.errstate(all="ignore"):
            return find(table, *more) if table.in_memory and not table.frame_shape else []

    return guarded


@_of_a_matrix
def of_values(table: Table) -> list[str]:
    """Marks for a missing cell, and dates."""
    lowest, highest = down_columns(np.fmin, table.X), down_columns(np.fmax, table.X)
    found = []
    # A round value such as -200 or 9999, often repeated and far beyond all others.
    for extreme, beyond in (np.fmin.reduce(lowest), np.less), (np.fmax.reduce(highest), np.greater):
        if re.fullmatch(r"-99+|-\d00+|999+", mark := f"{extreme:.15g}"):
            count = np.count_nonzero(extreme == table.X)
            if 1 < count == np.count_nonzero(beyond(table.X, extreme / 2)):
                found.append(f"{count:,} cells hold {mark}: if they are missing, give --na {mark}")
    like_dates = [
        table.columns[j]
        for first, last in _DATE_RANGES
        for j in np.flatnonzero((first <= lowest) & (lowest < highest) & (highest <= last))
        if not np.any(table.X[:, j] % 1 > 0) or _is_in_order(table.X[:, j])
    ]
    if like_dates:
        found.append(
            f"used as numbers, but may be dates: {listed(like_dates)}; if so, give --exclude "
            f"{as_argument(like_dates[0])}{' and so on' * (len(like_dates) > 1)}"
        )
    return found


def _is_in_order(values: Any) -> bool:
    return len(values) >= _LEAST_ROWS and bool(np.all(np.diff(values) >= 0))


@_of_a_matrix
def of_columns(table: Table, options: Options) -> list[str]:
    """IDs, classes, responses and stray notes. A column that the user has named is not doubted."""
    n, p = table.X.shape
    are_named = options.expected or (options.columns and ":" not in "".join(options.columns))
    if n < _LEAST_ROWS or p < 2 or are_named:
        return []
    sample = table.X[end_rows.sample_of(n, p)]
    low, high = end_rows.bulk(sample)
    spreads = np.nan_to_num(high - low)
    is_whole = ~np.any(sample % 1 > 0, axis=0)
    found = dict.fromkeys(_responses(spreads), "dwarfs the block of columns beside it")
    others, second = np.quantile(spreads, 0.75, method="lower"), np.partition(spreads, -2)[-2]
    for j in np.flatnonzero(is_whole).tolist():
        name, is_end = table.columns[j], j in (0, p - 1)
        is_called_id = ID_NAME.fullmatch(name) or SERIAL_NAME.fullmatch(name)
        dwarfs = spreads[j] > _ID_DWARFS * others > 0
        if not (is_end or is_called_id or dwarfs or _CLASS_NAME.fullmatch(name)):
            continue
        n_distinct = len(np.unique(sample[np.isfinite(sample[:, j]), j]))
        # A column with a name of its own needs one more sign: prices are skewed, and IDs are not.
        is_regular = high[j] < 10 * low[j] or np.all(np.diff(sample[:, j]) > 0)
        is_first = j == 0 and not table.labels and is_regular
        is_level = abs(np.mean(sample[:, j] < (low[j] + high[j]) / 2) - 0.5) < 0.2
        is_whole_fit = is_level and spreads[j] > _ID_DWARFS * second
        is_placed = is_first or is_whole_fit or not table.has_names
        is_id = is_called_id or (is_placed and n_distinct >= 0.9 * len(sample))
        if counts_rows(table.X[:, j]):
            found[j] = "counts the rows"
        elif is_id and dwarfs and low[j] > 0:
            found[j] = "holds whole numbers that dwarf the other columns, as IDs do"
        elif ID_NAME.fullmatch(name) and not re.fullmatch("index|row", name, re.IGNORECASE):
            found[j] = "is named as an ID is"
        elif 1 < n_distinct <= min(_MOST_CLASSES, len(sample) // 4) and (
            _CLASS_NAME.fullmatch(name) or (is_end and p > _LEAST_BLOCK and is_whole.sum() == 1)
        ):
            found[j] = f"has only {n_distinct} values, as a class has"
    is_stray = np.mean(~np.isnan(sample), axis=0) <= _STRAY_SHARE
    if is_stray.mean() < 0.5:
        found |= dict.fromkeys(np.flatnonzero(is_stray).tolist(), "is nearly empty")
    return [
        f"{quoted(table.columns[j])} {why}: if it is no measurement, give --exclude "
        f"{as_argument(table.columns[j])}"
        + ("; if it has other units, --scale" if "dwarf" in why else "")
        for j, why in sorted(found.items())
    ][: 2 * _MOST_RESPONSES]


def of_first_rows(table: Table, options: Options) -> list[str]:
    """The doubts of columns and values that the start of a table on disk gives."""
    if table.in_memory or scipy.sparse.issparse(table.X):
        return []
    try:
        start = replace(table, X=table.X[: 1 + _FIRST_CELLS // table.X.shape[1]])
    except ValueError:  # a cell is missing; whoever needs the rows will be told
        return []
    where = f"in the first {counted(len(start.X), 'row')}"
    return of_columns(start, options) + [f"{where}, {doubt}" for doubt in of_values(start)]


def _responses(spreads: Any) -> list[int]:
    """The columns at the ends that dwarf a block of columns of one kind, such as a spectrum."""
    p = len(spreads)
    k = min(_MOST_RESPONSES, (p - _LEAST_BLOCK + 1) // 2)
    if k < 1:
        return []
    block = spreads[k:-k]
    if not block.max() < _BLOCK_VARIES * np.median(block):
        return []
    wide = [j for j in (*range(k), *range(p - k, p)) if spreads[j] > _RESPONSE_DWARFS * block.max()]
    share = np.sum(spreads[wide] ** 2) / np.sum(spreads**2)
    return wide if share > 0.5 else []


@_of_a_matrix
def of_ends(table: Table, transposed: Sequence[str] = ()) -> list[str]:
    """Names or summaries in a format that has no layout, or in the ``transposed`` columns."""
    n, p = table.X.shape
    sample, labels = table.X[1:][end_rows.sample_of(n, p)], table.labels or [""] * n
    first = int(end_rows.of_names(table.X[0], sample) > end_rows.Evidence.NONE)
    odd = [(np.arange(1), "name the columns")] if first else []
    for step in 1, -1:
        X, last = table.X[first:][::step], np.arange(first, n)[::step][-end_rows.MOST_SUMMARIES :]
        words, apart = [labels[i] for i in last], np.zeros(len(last), bool)
        end = end_rows.End(table.X[last], words, apart, sample, X.T.__getitem__, len(X))
        count, evidence = end_rows.of_summaries(end)
        if evidence:
            odd.append((np.sort(last[-count:]), "sum up the other rows"))
    found = []
    for rows, what in odd:
        if transposed:
            flag = "--exclude " + ",".join(as_argument(transposed[i]) for i in rows.tolist())
        else:
            flag = f"--lines 1:{rows[0]}" if rows[-1] == n - 1 else f"--lines {rows[-1] + 2}:"
        found.append(
            f"row{'s' * (len(rows) > 1)} {ranges(rows + 1)} may {what}: if so, give {flag}"
        )
    return found
