"""What workbooks of any format share: choosing the sheet, and making a table of its cells."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from typing import Any

import numpy as np

from rpca_cli.phrases import counted, listed, quoted, ranges
from rpca_cli.reading import progress
from rpca_cli.reading.cells.columns import interpret
from rpca_cli.reading.cells.grid import Block, gather
from rpca_cli.reading.cells.numbers import is_number
from rpca_cli.reading.table import Options, Table

_BLOCK_CELLS = 50_000  # held as Python's objects at one time


@dataclass
class Unseen:
    """What a sheet's values do not show. Rows and columns count from 1."""

    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[str] = field(default_factory=list)  # such as "C" or "E:G"
    uncomputed: dict[tuple[int, int], str] = field(default_factory=dict)  # each formula's cell
    doubts: list[str] = field(default_factory=list)


@dataclass
class Sheet(ABC):
    """One sheet of a workbook."""

    title: str
    is_visible: bool

    @abstractmethod
    def rows(self) -> Iterator[Sequence[Any]]:
        """The values in each row from the first, with None for an empty cell."""

    @abstractmethod
    def unseen(self, options: Options) -> Unseen:
        """The rest of what matters."""


def read_sheets(sheets: Sequence[Sheet], options: Options) -> Table:
    """The table on the sheet that was asked for, or else on the only sheet that has one."""
    sheet = _choose(sheets, options)
    unseen = sheet.unseen(options)
    blocks = list(_blocks(sheet, unseen, options))
    try:
        grid = gather(lambda: blocks, options.na)
        for (line, column), cell in unseen.uncomputed.items():
            if options.picks(np.array([line]))[0]:
                grid.faults[int(np.searchsorted(grid.lines, line)), column - 1] = (
                    f"cell {cell} holds a formula whose value was never saved. "
                    "Open the workbook in a spreadsheet and save it again"
                )
        table = interpret(grid, options, f"sheet {quoted(sheet.title)}")
    except ValueError as error:
        raise ValueError(f"sheet {quoted(sheet.title)}: {error}" if sheets[1:] else error) from None
    if len(rows := np.intersect1d(unseen.hidden_rows, np.asarray(table.lines)).astype(int)):
        lines = f"line{'s' * (len(rows) > 1)} {ranges(rows)}"
        table.notes.append(f"used {counted(len(rows), 'hidden row')}, on {lines}")
    if unseen.hidden_columns:
        table.notes.append(f"hidden columns are read too: {listed(unseen.hidden_columns)}")
    if not sheet.is_visible:
        table.notes.append("that sheet is hidden")
    if others := [s.title for s in sheets if not s.is_visible and s is not sheet]:
        table.notes.append(f"hidden sheets are not read, unless by --sheet: {listed(others)}")
    table.doubts += unseen.doubts
    return table


def _choose(sheets: Sequence[Sheet], options: Options) -> Sheet:
    if (wanted := options.sheet) is not None:
        for sheet in sheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet
        if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        titles = listed([sheet.title for sheet in sheets], 12)
        raise ValueError(f"--sheet: there is no sheet {quoted(wanted)}, only {titles}")
    visible = [sheet for sheet in sheets if sheet.is_visible]
    tables = [sheet for sheet in visible if _has_table(sheet, 2)] if sheets[1:] else []
    if len(tables) > 1:
        names = listed([sheet.title for sheet in tables], 12)
        raise ValueError(f"several sheets hold numbers: {names}. Choose one with --sheet.")
    if not tables and sheets[1:] and not options.is_first_edition:
        tables = [sheet for sheet in visible if _has_table(sheet, 1)] or visible
    return (tables or sheets)[0]


def _has_table(sheet: Sheet, width: int) -> bool:
    rows = islice(sheet.rows(), 200)
    return sum(sum(is_number(str(cell)) for cell in row) >= width for row in rows) > 1


def _blocks(sheet: Sheet, unseen: Unseen, options: Options) -> Iterator[Block]:
    """The rows as text. True numbers are marked as such: they have no decimal mark to guess."""
    rows: list[tuple[int, list[str]]] = []
    is_stored: list[bool] = []
    for line, row in enumerate(sheet.rows(), 1):
        if options.lines and not options.picks(np.array([line]))[0]:
            continue
        cells = list(row)
        if unseen.uncomputed:
            cells = [0 if (line, j) in unseen.uncomputed else c for j, c in enumerate(cells, 1)]
        while cells and cells[-1] in (None, ""):
            cells.pop()
        rows.append((line, list(map(_text, cells))))
        is_stored += (type(cell) in (int, float) for cell in cells)
        if len(is_stored) > _BLOCK_CELLS:
            progress.tell(None, counted(line, "row"))
            yield Block.of(rows, np.array(is_stored, bool))
            rows, is_stored = [], []
    yield Block.of(rows, np.array(is_stored, bool))


def _text(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    return text.removesuffix(" 00:00:00") if isinstance(cell, datetime) else text
