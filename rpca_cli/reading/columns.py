"""What every format's reader yields, and the one set of rules that makes a table of it."""

import difflib
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import listed, quoted
from rpca_cli.reading.labels import Labels, tidy
from rpca_cli.reading.matching import matched
from rpca_cli.reading.table import Options, Table

_DATE_NAME = re.compile(r"date|datum|datetime|timestamp|.*[ _.]date", re.IGNORECASE)
_FIRST_ID_NAME = re.compile(r"id|index|row|rownames|#|unnamed: 0|.*[ _.]id", re.IGNORECASE)
ID_NAME = re.compile(rf"(?i:{_FIRST_ID_NAME.pattern}|rowid|idx|id[ _.].*)|.*[a-z]I[dD]")
# These also name measurements, such as a number of cases, so the values must bear them out.
SERIAL_NAME = re.compile(
    r"(.*[ _.])?(n[or°º]|num|number|(bar)?code|key|serial|sample|specimen|obs|case|record|subject"
    r"|patient|customer|account|user)\.?",
    re.IGNORECASE,
)
_DISTINCT_LABELS = 0.95  # the share of a column's values that differ, if it names the rows
_JUDGED_LABELS = 200_000  # the first so many show that


class Columns(ABC):
    """The typed columns of a file. Their values are read when they are asked for."""

    has_row_names = False  # whether the first column stands where row names do, under no name
    is_typed = True  # whether the format stores types, as text and sheets do not

    def __init__(self, titles: Sequence[str], form: str) -> None:
        self.titles, self.form = [tidy(title) for title in titles], form
        self.names = distinct_names([t or f"column {j}" for j, t in enumerate(self.titles, 1)])

    @abstractmethod
    def not_numbers(self) -> dict[int, str]:
        """The columns of another type, each with that type, such as "text" or "dates"."""

    @abstractmethod
    def empty(self) -> list[int]:
        """The columns in which every cell is missing."""

    @abstractmethod
    def values(self, column: int) -> NDArray[np.float64]:
        """One column's numbers, or very many of them, with NaN for anything else."""

    @abstractmethod
    def texts(self, column: int, most: int | None = None) -> Any:
        """One column as Arrow strings: all of it, or at least its first ``most`` cells."""

    @abstractmethod
    def fill(self, table: Table, chosen: list[int]) -> None:
        """Give the table those columns as its ``X``, and all that is to be said of them."""


class Choice(NamedTuple):
    """What becomes of each column."""

    fitted: list[int]
    set_aside: dict[str, list[str]]  # reason -> names
    labelling: list[int]


def choose(columns: Columns, options: Options) -> Choice:
    """The columns to fit and those that label the rows, by the same rules for any format."""
    unfit = _unfit(columns, options)
    fitted, set_aside = _fitted(columns.names, unfit, options)
    spare = (j for j in sorted(unfit.keys() - fitted) if unfit[j] not in ("empty", "other types"))
    labelling = find_columns(options.labels, columns.names, "--labels")
    naming = (j for j in spare if _are_distinct(columns.texts(j, _JUDGED_LABELS)))
    if not labelling:
        labelling = list(islice(naming, 1))
        dates = [] if options.is_first_edition else _dating(columns, unfit, fitted, options)
        if dates:  # which say more than a row's number, but do not displace its name
            labelling = dates + [j for j in labelling if unfit[j] == "text"]
    return Choice(fitted, set_aside, labelling)


def _dating(
    columns: Columns, unfit: dict[int, str], fitted: list[int], options: Options
) -> list[int]:
    """The first column of dates; if they repeat, with any such column beside it, as of times."""
    unwanted = {*fitted, *find_columns(options.exclude, columns.names, "--exclude")}
    dates = [j for j in sorted(unfit.keys() - unwanted) if unfit[j] == "dates"]
    if not dates or _are_distinct(columns.texts(dates[0], _JUDGED_LABELS)):
        return dates[:1]
    return [j for j in dates[:2] if j - dates[0] <= 1]


def tabulate(columns: Columns, options: Options, choice: Choice | None = None) -> Table:
    """The table of those columns."""
    fitted, set_aside, labelling = choice or choose(columns, options)
    table = Table(None, [columns.names[j] for j in fitted], columns.form, set_aside=set_aside)
    columns.fill(table, fitted)
    if labelling:
        table.labels = Labels.joining([columns.texts(j) for j in labelling])
        table.notes.append(f"rows are labelled by {listed([columns.names[j] for j in labelling])}")
    return table


def _are_distinct(text: Any) -> bool:
    distinct = (first := text[:_JUDGED_LABELS]).unique()
    return len(distinct) - int(distinct.index("").as_py() >= 0) >= _DISTINCT_LABELS * len(first)


def _unfit(columns: Columns, options: Options) -> dict[int, str]:
    """The reason for each column that is left out unless ``--columns`` names it."""
    unfit = columns.not_numbers()
    if options.is_first_edition and columns.is_typed:
        return unfit
    unfit |= dict.fromkeys(columns.empty(), "empty")
    id_name = _FIRST_ID_NAME if options.is_first_edition else ID_NAME
    for j, title in enumerate(columns.titles):
        if j in unfit or not (title or j == 0):
            continue
        if _DATE_NAME.fullmatch(title):
            unfit[j] = "dates"
        elif id_name.fullmatch(title) or (j == 0 and columns.has_row_names):
            values = columns.values(j)
            if np.all(values == np.round(values)) and len(np.unique(values)) == len(values):
                unfit[j] = "row numbers"
        elif SERIAL_NAME.fullmatch(title) and not options.is_first_edition:
            unfit |= {j: "row numbers"} if counts_rows(columns.values(j)) else {}
    return unfit


def counts_rows(values: NDArray[np.float64]) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..., and too many to be so by chance."""
    if len(values) < 5 or values[0] not in (0, 1):
        return False
    return np.array_equal(values, values[0] + np.arange(len(values)))


def _fitted(
    names: Sequence[str], unfit: dict[int, str], options: Options
) -> tuple[list[int], dict[str, list[str]]]:
    """The columns to fit, and the names of the others by reason."""
    reasons, order = dict(unfit), list(range(len(names)))
    if options.columns:
        order = find_columns(options.columns, names, "--columns")
        named = find_columns(options.columns, names, "--columns", ranges=options.is_first_edition)
        reasons = dict.fromkeys(sorted(set(range(len(names))) - set(order)), "not in --columns")
        reasons |= {j: unfit[j] for j in set(order) - set(named) if j in unfit}
    reasons |= dict.fromkeys(find_columns(options.exclude, names, "--exclude"), "--exclude")
    for j in find_columns(options.labels, names, "--labels"):
        reasons.setdefault(j, "row labels")
    if options.expected and not options.transpose:
        order = matched(names, reasons, options)
        reasons = dict.fromkeys(set(range(len(names))) - set(order), "not in the model")
    set_aside: dict[str, list[str]] = {}
    for j in sorted(reasons):
        set_aside.setdefault(reasons[j], []).append(names[j])
    chosen = [j for j in order if j not in reasons]
    if not chosen:
        others = "; ".join(f"{why}: {listed(some)}" for why, some in set_aside.items())
        raise ValueError(f"no column of numbers is left to fit ({others})")
    return chosen, set_aside


def find_columns(
    wanted: Sequence[str], names: Sequence[str], option: str, *, ranges: bool = True
) -> list[int]:
    """The positions of comma-separated names, numbers from 1, and ranges ``FIRST:LAST``."""
    if not wanted:
        return []
    loose = {name.casefold(): j for j, name in reversed(list(enumerate(names)))}
    known = loose | {name: j for j, name in enumerate(names)}

    def one(word: str) -> int:
        word = word.strip()
        for key in (word, word.casefold(), tidy(word)):
            if key in known:
                return known[key]
        if word.isdecimal() and 1 <= int(word) <= len(names):
            return int(word) - 1
        close = difflib.get_close_matches(word, names[:5000], n=1)
        hint = f"Did you mean {quoted(close[0])}?" if close else f"There are: {listed(names, 12)}."
        raise ValueError(f"{option}: there is no column {quoted(word)}. {hint}")

    found: list[int] = []
    for item in wanted:
        for word in [item] if item in known else item.split(","):
            if ":" in word and word.strip().casefold() not in loose:
                first, last = sorted(map(one, word.split(":", 1)))
                found += range(first, last + 1) if ranges else []
            else:
                found.append(one(word))
    return list(dict.fromkeys(found))


def as_argument(name: str) -> str:
    """A column as ``--exclude`` takes it: by its number if it has no name."""
    return name.removeprefix("column ") if re.fullmatch(r"column \d+", name) else quoted(name)


def distinct_names(names: list[str]) -> list[str]:
    """Number the repeats of a name, so that each column can be asked for."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
