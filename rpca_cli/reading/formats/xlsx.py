"""Excel's .xlsx workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.utils import coordinate_to_tuple, get_column_letter

from rpca_cli.phrases import listed
from rpca_cli.reading.formats.workbook import Sheet, Unseen, read_sheets
from rpca_cli.reading.table import Options, Table

# A program that cannot compute formulas asks for this, and may store a 0 for each meanwhile.
_ASKS_FOR_COMPUTING = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def read_xlsx(archive: zipfile.ZipFile, file: IO[bytes], options: Options) -> Table:
    """The table on one sheet of the workbook in that file, which is also open as an archive."""
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = [_Sheet(s.title, s.sheet_state == "visible", s, archive) for s in book.worksheets]
        return read_sheets(sheets, options)


@dataclass
class _Sheet(Sheet):
    cells: Any
    archive: zipfile.ZipFile

    def rows(self) -> Iterator[Sequence[Any]]:
        self.cells.reset_dimensions()  # a size that is declared wrongly would cut rows off
        yield from self.cells.iter_rows(values_only=True)

    def unseen(self, options: Options) -> Unseen:
        """From the sheet's XML: openpyxl tells these things only of a sheet that it holds whole."""
        unseen = Unseen()
        formulas: dict[tuple[int, int], str] = {}
        with self.archive.open(self.cells._worksheet_path) as xml:
            line = 0
            for _, element in ElementTree.iterparse(xml):
                is_hidden = element.get("hidden") in ("1", "true")
                if element.tag.endswith("}row"):
                    line = int(float(element.get("r", line + 1)))
                    unseen.hidden_rows += [line] * is_hidden
                    formulas |= _formulas(element, line)
                    element.clear()
                elif is_hidden and element.tag.endswith("}col"):
                    ends = (get_column_letter(int(element.get(end, 1))) for end in ("min", "max"))
                    unseen.hidden_columns.append(":".join(dict.fromkeys(ends)))
        cells = {place: f"{get_column_letter(place[1])}{place[0]}" for place in formulas}
        unseen.uncomputed = {place: cells[place] for place in cells if not formulas[place]}
        is_asked = _ASKS_FOR_COMPUTING.search(self.archive.read("xl/workbook.xml"))
        if is_asked and not options.is_first_edition:
            zeros = {place: cells[place] for place in cells if formulas[place] == "0"}
            if len(zeros) + len(unseen.uncomputed) == len(cells):
                unseen.uncomputed |= zeros
            elif zeros:
                unseen.doubts.append(
                    f"the formulas in {listed(list(zeros.values()))} give 0, perhaps as they were "
                    "never computed: open the workbook in a spreadsheet and save it again"
                )
        return unseen


def _formulas(row: Any, line: int) -> Iterator[tuple[tuple[int, int], str]]:
    """The place and stored value of each formula in a row that does not give text."""
    if row.find("*/{*}f") is None:
        return
    column = 0
    for cell in row:
        column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
        if cell.find("{*}f") is not None and cell.get("t", "n") == "n":
            yield (line, column), cell.findtext("{*}v", "")
