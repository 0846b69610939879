"""The cells of a workbook's sheets: .xlsx through openpyxl, .xls and .ods through calamine.

Calamine is faster, but gives neither formats nor formulas, and turns an error into a blank.
"""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from xca.errors import import_extra
from xca.inputs.files.formats.unpacking import open_zip

_ESCAPE = re.compile(r"_x(000[9AD]|005F)_", re.IGNORECASE)
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcOnSave="(?:0|false)"')
_HIDDEN = re.compile(rb'hidden="(?:1|true)"')
# Excel's "Strict Open XML Spreadsheet", in which openpyxl finds no sheet.
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"


class Cell(NamedTuple):
    """A cell that is not empty. Rows and columns count from 1."""

    row: int
    column: int
    value: Any
    style: str = ""
    is_uncomputed: bool = False
    """Whether it is a formula of a workbook that no spreadsheet program has computed."""

    def text(self) -> str:
        """The cell as text, keeping what its format adds to its meaning."""
        value = self.value
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, datetime.datetime) and value.time() == datetime.time():
            return value.date().isoformat()
        if not isinstance(value, int | float):
            return "" if value is None else re.sub("\r\n?", "\n", str(value))
        if "%" in self.style and re.search(r"[0#] ?%", self.style):
            return f"{100 * value:g}%"
        if float(value).is_integer() and abs(value) < 1e18:
            return str(int(value)).zfill(len(self.style) if set(self.style) == {"0"} else 0)
        return repr(value)


class Book(NamedTuple):
    """A workbook, whatever reads it."""

    is_visible: dict[str, bool]
    """For the title of each sheet, in order."""
    cells: Callable[[str], Iterator[Cell]]
    hidden: Callable[[str], tuple[list[int], list[int]]] = lambda title: ([], [])
    """The numbers of a sheet's hidden rows, and of its hidden columns."""


def open_book(data: bytes) -> Book:
    """A workbook of any kind."""
    if zipfile.is_zipfile(io.BytesIO(data)):
        archive = open_zip(data)
        if parts := [n for n in archive.namelist() if re.search(r"workbook\d*\.xml$", n.lower())]:
            workbook = archive.read(parts[0])
            if _STRICT not in workbook:
                names = (name for name in archive.namelist() if "worksheets/" in name)
                hides = any(_HIDDEN.search(archive.read(name)) for name in names)
                return _xlsx(data, bool(_UNCOMPUTED.search(workbook)), hides)
    purpose = "Reading an .xls, .ods or Strict .xlsx file"
    calamine = import_extra("python_calamine", "excel", purpose)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))

    def cells(title: str) -> Iterator[Cell]:
        sheet = book.get_sheet_by_name(title, load_merged_cells=False)
        for i, values in enumerate(sheet.to_python(skip_empty_area=False), 1):
            yield from (Cell(i, j, value) for j, value in enumerate(values, 1) if value != "")

    sheets = (s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet)
    return Book({s.name: s.visible == calamine.SheetVisibleEnum.Visible for s in sheets}, cells)


def _xlsx(data: bytes, is_uncomputed: bool, hides: bool) -> Book:
    openpyxl = import_extra("openpyxl", "excel", "Reading an Excel file")

    @cache
    def book(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)

    def stored(title: str, values: bool) -> Iterator[Any]:
        sheet = book(values)[title]
        # Some programs state a size that is too small, which would cut the table short.
        sheet.reset_dimensions()
        return (cell for row in sheet.iter_rows() for cell in row if hasattr(cell, "row"))

    def cells(title: str) -> Iterator[Cell]:
        formulas = set()
        for cell in stored(title, values=False):
            if cell.data_type == "f":
                formulas.add((cell.row, cell.column))
            elif cell.value is not None:
                yield _cell(cell, False)
        for cell in stored(title, values=True) if formulas else ():
            if (cell.row, cell.column) in formulas:
                if cell.value is not None:
                    yield _cell(cell, is_uncomputed)
                elif cell.data_type == "n":
                    yield _cell(cell, True)

    def hidden(title: str) -> tuple[list[int], list[int]]:
        if not hides:
            return [], []
        # Only openpyxl's slower reader keeps the dimensions.
        sheet = openpyxl.load_workbook(io.BytesIO(data))[title]
        spans = (span for span in sheet.column_dimensions.values() if span.hidden)
        rows = [number for number, row in sheet.row_dimensions.items() if row.hidden]
        return rows, [number for span in spans for number in range(span.min, span.max + 1)]

    is_visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book(False).worksheets}
    return Book(is_visible, cells, hidden)


def _cell(cell: Any, is_uncomputed: bool) -> Cell:
    value = cell.value
    if isinstance(value, str):
        value = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), value)
    return Cell(cell.row, cell.column, value, cell.number_format or "", is_uncomputed)
