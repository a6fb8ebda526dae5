"""From a grid of cells to a table: which columns are numbers, and what those numbers are."""

import re
import unicodedata
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import counted, listed, quoted
from rpca_cli.reading.grid import Grid
from rpca_cli.reading.header_and_footer import Rows, find_rows
from rpca_cli.reading.numbers import Cells, Kind, classify, decimal_mark
from rpca_cli.reading.table import Options, Table, choose_columns, find_columns

_INDEX_NAME = re.compile(r"id|index|row|rownames|#|unnamed: 0|.*[ _.]id", re.IGNORECASE)
_DATE_NAME = re.compile(r"date|datum|datetime|timestamp|.*[ _.]date", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([ T].*)?|\d\d?:\d\d.*|\d\d?[ -]\w{3}[ -]\d+")


def interpret(grid: Grid, options: Options, form: str) -> Table:
    """The table in a grid. Anything doubtful is an error that names its line and column."""
    cells = classify(grid, options)
    rows = find_rows(grid, cells, options.header)
    titles = _titles(grid, cells, rows)
    # Columns with neither name nor content come from stray separators, and are not counted.
    has_content = np.count_nonzero(cells.kind[rows.body], axis=0)
    present = [j for j, title in enumerate(titles) if title or has_content[j]]
    names = _distinct([titles[j] or f"column {k}" for k, j in enumerate(present, 1)])

    unfit = {}
    for k, j in enumerate(present):
        is_corner = k == 0 and rows.header is not None and not titles[j]
        if reason := _why_unfit(grid, cells, rows.body, j, "index" if is_corner else titles[j]):
            unfit[k] = reason
    chosen, set_aside = choose_columns(names, unfit, options)
    table = Table(None, [names[k] for k in chosen], form, lines=grid.lines[rows.body])
    table.set_aside, table.notes = set_aside, rows.notes
    _fill(table, grid, cells, rows.body, [present[k] for k in chosen], options)

    labelling = find_columns(options.labels, names, "--labels")
    for k, reason in unfit.items():
        if not labelling and k not in chosen and reason != "empty":
            values = grid.column(present[k], rows.body)
            labelling = [k] if len(set(values) - {""}) >= 0.95 * len(values) else []
    if labelling:
        parts = [grid.column(present[k], rows.body) for k in labelling]
        table.labels = [_tidy(" ".join(words)) for words in zip(*parts, strict=True)]
        table.notes.append(f"rows are labelled by {listed([names[k] for k in labelling])}")
    return table


def _titles(grid: Grid, cells: Cells, rows: Rows) -> list[str]:
    """The name over each column, or "", once every row is known to have the right length."""
    width = grid.shape[1]
    filled = cells.kind[rows.body] != Kind.EMPTY
    fields = grid.widths[rows.body]
    if rows.header is None:
        titles = [""] * width
        usual = Counter(fields.tolist()).most_common(1)[0][0]
        least = int(np.max(np.flatnonzero(filled[fields == usual].any(axis=0)))) + 1
        most, model = usual, "most lines have"
    else:
        is_named = cells.kind[rows.header] != Kind.EMPTY
        titles = [
            _tidy(t) if ok else "" for t, ok in zip(grid.row(rows.header), is_named, strict=True)
        ]
        if titles[0].startswith("# "):  # as numpy.savetxt writes it
            titles[0] = titles[0][2:]
        most = int(grid.widths[rows.header])
        if titles[0] == "#" and grid.separator == " " and np.all(fields == most - 1):
            titles, most = [*titles[1:], ""], most - 1
        elif _has_row_names(grid, cells, rows, most):
            titles, most = ["", *titles[:-1]], most + 1
        least = max(j for j, title in enumerate(titles) if title) + 1
        model = f"the names on line {grid.lines[rows.header]} have"
    if grid.separator is not None:
        for i in np.flatnonzero((fields < least) | filled[:, most:].any(axis=1))[:1]:
            raise ValueError(
                f"line {grid.lines[rows.body[i]]} has {counted(int(fields[i]), 'field')}, but "
                f"{model} {most}. Look there for a lost or extra {grid.separator!r}; if that is "
                "not the separator, give --separator."
            )
    return titles


def _has_row_names(grid: Grid, cells: Cells, rows: Rows, n_names: int) -> bool:
    """R's write.table puts no field over the row names, so the names are one field short."""
    if grid.separator is None or np.any(grid.widths[rows.body] != n_names + 1):
        return False
    first = cells.with_point[rows.body, 0]
    are_names = np.isnan(first).all() or np.array_equal(first, np.arange(1, len(first) + 1))
    return bool(are_names and cells.kind[rows.body, n_names].any())


def _why_unfit(grid: Grid, cells: Cells, body: NDArray[np.intp], j: int, title: str) -> str | None:
    """The reason to set a column aside, or None if it is meant to hold measurements."""
    kind = cells.kind[body, j]
    is_word = kind == Kind.WORD
    n_words, n_numbers = np.count_nonzero(is_word), np.count_nonzero(kind >= Kind.NUMBER)
    n_numbers -= n_words
    if n_words == n_numbers == 0:
        return "empty"
    if n_words > n_numbers:
        words = set(grid.column(j, body[is_word]))
        # Many numbers beside one word such as "not detected" are still a column of numbers.
        if len(set(grid.column(j, body[kind == Kind.NUMBER]))) <= len(words):
            return "dates" if all(map(_DATE.fullmatch, words)) else "text"
    if _DATE_NAME.fullmatch(title) and not n_words:
        return "dates"
    if _INDEX_NAME.fullmatch(title):
        values = cells.with_point[body, j]
        if np.all(values == np.round(values)) and len(np.unique(values)) == len(values):
            return "row numbers"
    return None


def _fill(
    table: Table,
    grid: Grid,
    cells: Cells,
    body: NDArray[np.intp],
    columns: list[int],
    options: Options,
) -> None:
    """Put the numbers of those rows and columns into the table."""
    block = np.ix_(body, np.array(columns))
    kind, point, comma = cells.kind[block], cells.with_point[block], cells.with_comma[block]

    def first(wrong: NDArray[np.bool_]) -> tuple[str, str, str]:
        i, k = np.unravel_index(np.argmax(wrong), wrong.shape)
        text = quoted(grid.cell(body[i], columns[k]))
        return table.place(int(i), int(k)), text, quoted(table.columns[k])

    if np.any(kind > Kind.NUMBER):
        place, text, name = first(kind > Kind.NUMBER)
        others = np.count_nonzero(kind > Kind.NUMBER) - 1
        more = f" (nor {'is' if others == 1 else 'are'} {counted(int(others), 'more cell')})"
        raise ValueError(
            f"{place}: {text} is not a plain number{more if others else ''}. Correct it, count "
            f"it as missing with --na {text}, or leave the column out with --exclude {name}."
        )
    is_number = kind == Kind.NUMBER
    mark = options.decimal or decimal_mark(point, comma)
    if mark is None:
        differ = is_number & (point != comma)
        # Where commas or spaces part the fields, 1.234 has its usual meaning.
        if grid.separator in (",", " "):
            differ &= np.abs(point) > np.abs(comma)
        if differ.any():
            place, text, _ = first(differ)
            raise ValueError(
                f"{place}: {text} is ambiguous, as its mark may be decimal or part the "
                "thousands, and no other cell tells. Give --decimal point or --decimal comma."
            )
    X = comma if mark == "," else point
    if np.any(is_number & np.isnan(X)):
        place, text, name = first(is_number & np.isnan(X))
        raise ValueError(
            f"{place}: {text} cannot be read with a decimal {'comma' if mark == ',' else 'point'}"
            f", as the other numbers are. Correct it, or leave the column out: --exclude {name}."
        )
    if mark == ",":
        table.form += ", decimal commas"
    X[np.isin(X, options.na_numbers)] = np.nan
    table.X = X


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def _distinct(names: list[str]) -> list[str]:
    """Number the repeats of a name, so that each column can be asked for."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
