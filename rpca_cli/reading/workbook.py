"""Excel workbooks (.xlsx)."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import IO, Any

import numpy as np
import openpyxl

from rpca_cli.phrases import listed, quoted
from rpca_cli.reading.columns import interpret
from rpca_cli.reading.grid import gather
from rpca_cli.reading.numbers import is_number
from rpca_cli.reading.table import Options, Table


def read_workbook(file: IO[bytes], options: Options) -> Table:
    """The table on the sheet that was asked for, or else on the only sheet that has one."""
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _choose_sheet(book.worksheets, options.sheet)
        places: list[tuple[int, int]] = []
        numbers: list[float] = []
        grid = gather(_rows(sheet, places, numbers))
        stored = np.full(grid.shape, np.nan)
        if places:
            lines, columns = np.array(places).T
            stored[np.searchsorted(grid.lines, lines), columns] = numbers
        _refuse_unsaved_formulas(file, sheet)
    return interpret(replace(grid, stored=stored), options, f"sheet {quoted(sheet.title)}")


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare a wrong size, which would cut rows off
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet
        if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise ValueError(f"--sheet: there is no sheet {quoted(wanted)}, only {listed(titles, 12)}")
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_table(sheet)]
    if len(tables) > 1:
        names = listed([sheet.title for sheet in tables], 12)
        raise ValueError(f"several sheets hold numbers: {names}. Choose one with --sheet.")
    return (tables or sheets)[0]


def _has_table(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return sum(sum(is_number(str(cell)) for cell in row) > 1 for row in rows) > 1


def _rows(
    sheet: Any, places: list[tuple[int, int]], numbers: list[float]
) -> Iterator[tuple[int, list[str]]]:
    """Each row as text. True numbers are also noted apart: they have no decimal mark to guess."""
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        fields = []
        for column, cell in enumerate(row):
            if isinstance(cell, int | float) and not isinstance(cell, bool):
                places.append((line, column))
                numbers.append(cell)
            text = "" if cell is None else str(cell)
            fields.append(text.removesuffix(" 00:00:00") if isinstance(cell, datetime) else text)
        while fields and not fields[-1]:
            fields.pop()
        yield line, fields


def _refuse_unsaved_formulas(file: IO[bytes], sheet: Any) -> None:
    """A formula that no spreadsheet has yet worked out would pass for a missing cell."""
    formulas = openpyxl.load_workbook(file, read_only=True)[sheet.title]
    formulas.reset_dimensions()
    places = {
        (cell.row, cell.column) for row in formulas.rows for cell in row if cell.data_type == "f"
    }
    for line, row in enumerate(sheet.rows if places else (), 1):
        for column, cell in enumerate(row, 1):
            if (line, column) in places and cell.value is None and cell.data_type == "n":
                raise ValueError(
                    f"cell {cell.coordinate} holds a formula whose value was never saved. "
                    "Open the workbook in a spreadsheet and save it again."
                )
