"""Excel's old .xls workbooks. By xlrd, as python-calamine gives #DIV/0! as an empty cell."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import xlrd

from rpca_cli.reading.formats.workbook import Sheet, Unseen, read_sheets
from rpca_cli.reading.table import Options, Table


def read_xls(file: IO[bytes], options: Options) -> Table:
    """The table on one sheet of the workbook."""
    try:
        book = xlrd.open_workbook(
            file_contents=file.read(), logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise ValueError(
            f"it is a damaged or password-protected workbook, or another Office file ({error}). "
            "Save it as .xlsx or CSV, without a password."
        ) from None
    return read_sheets([_Sheet(s.name, not s.visibility, s) for s in book.sheets()], options)


@dataclass
class _Sheet(Sheet):
    cells: Any

    def rows(self) -> Iterator[Sequence[Any]]:
        return (list(map(self._value, row)) for row in self.cells.get_rows())

    def unseen(self, options: Options) -> Unseen:
        rows, columns = self.cells.rowinfo_map, self.cells.colinfo_map
        return Unseen(
            [i + 1 for i in sorted(rows) if rows[i].hidden],
            [
                xlrd.colname(j)
                for j in sorted(columns)
                if columns[j].hidden and j < self.cells.ncols
            ],
        )

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self.cells.book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value) if abs(cell.value) < 2**53 else cell.value
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
