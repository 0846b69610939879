"""An .xlsx workbook to the page of one sheet."""

from __future__ import annotations

import datetime
import io
import re
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from xca.errors import DataError, XcaError, import_extra, listing, quoted, suggest
from xca.inputs.files.options import Note, Options
from xca.inputs.files.page import HEAD, NUMBER, Page, build_page, fold


def workbook_page(data: bytes, options: Options, notes: list[Note]) -> Page:
    """The cells of the sheet that was asked for, or of the only one with a table."""
    openpyxl = import_extra("openpyxl", "excel", "Reading an Excel file")

    @cache
    def book(values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)

    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no counts.
            warnings.filterwarnings("ignore", module="openpyxl")
            sheets = [_read_sheet(book, name) for name in _titles(book(False), options.sheet)]
    except XcaError:
        raise
    except Exception as error:
        # A damaged archive raises whatever the zip, XML and openpyxl layers happen to meet.
        raise DataError(
            "The file is a zip archive but no readable .xlsx workbook: it is damaged, or of "
            f"another kind such as .ods ({type(error).__name__}). Save it again as .xlsx or .csv."
        ) from error
    filled = [sheet for sheet in sheets if sheet[0].codes.size]
    if not filled:
        raise DataError("The sheet is empty. Choose another with sheet=.")
    likely = [sheet for sheet in filled if _may_hold_table(sheet[0], options)] or filled
    if len(likely) > 1:
        names = listing((quoted(page.sheet) for page, _ in likely), len(likely))
        raise DataError(f"Several sheets could hold the table: {names}. Choose one with sheet=.")
    page, unsaved = likely[0]
    if unsaved:
        raise DataError(
            f"Cell {unsaved} of {page.sheet!r} is a formula whose value was never computed. Open "
            "the workbook in a spreadsheet program and save it again."
        )
    if len(sheets) > 1:
        notes.append(Note(f"The table was read from the sheet {page.sheet!r}."))
    return page


def _titles(book: Any, sheet: str | int | None) -> list[str]:
    titles = [tab.title for tab in book.worksheets]
    if sheet is None:
        return [tab.title for tab in book.worksheets if tab.sheet_state == "visible"]
    if not isinstance(sheet, str) and sheet < len(titles):
        return [titles[sheet]]
    if found := [
        title for title in titles if isinstance(sheet, str) and fold(title) == fold(sheet)
    ]:
        return found
    counted = "" if isinstance(sheet, str) else " Positions count from 0."
    raise DataError(f"There is no sheet={sheet!r}.{counted} {suggest(sheet, titles, 'sheets')}")


def _cells(sheet: Any) -> Any:
    # Some programs state a size that is too small, which would cut the table short.
    sheet.reset_dimensions()
    return (cell for row in sheet.iter_rows() for cell in row)


def _read_sheet(book: Callable[[bool], Any], title: str) -> tuple[Page, str | None]:
    """A sheet's page, and its first formula without a value."""
    cells = [cell for cell in _cells(book(False)[title]) if cell.value is not None]
    formulas = {(cell.row, cell.column): i for i, cell in enumerate(cells) if cell.data_type == "f"}
    unsaved = None
    for cell in _cells(book(True)[title]) if formulas else ():
        place = formulas.get((getattr(cell, "row", 0), getattr(cell, "column", 0)))
        if place is not None:
            cells[place] = cell
            if cell.value is None and cell.data_type == "n":
                unsaved = unsaved or cell.coordinate
    index: dict[str, int] = {}
    codes = np.array([index.setdefault(_shown(cell), len(index)) for cell in cells], dtype=int)
    lines, rows = np.unique(np.array([c.row for c in cells], dtype=int), return_inverse=True)
    # One empty record stands for any number of empty rows.
    records = np.cumsum(np.minimum(np.diff(lines, prepend=0), 2))
    numbered = np.zeros(records.max(initial=0) + 1, dtype=int)
    numbered[records] = lines
    columns = np.array([cell.column - 1 for cell in cells], dtype=int)
    exact = np.array([type(cell.value) in (int, float) for cell in cells], dtype=bool)
    page = build_page(index, (records[rows], columns, codes), numbered, sheet=title, exact=exact)
    return page, unsaved


def _shown(cell: Any) -> str:
    """A cell as text, keeping what its format adds to its meaning."""
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if not isinstance(value, int | float):
        return "" if value is None else str(value)
    style = cell.number_format or ""
    if re.search(r"[0#] ?%", style):
        return f"{100 * value:g}%"
    if float(value).is_integer() and abs(value) < 1e18:
        return str(int(value)).zfill(len(style) if set(style) == {"0"} else 0)
    return repr(value)


def _may_hold_table(page: Page, options: Options) -> bool:
    if min(page.codes.shape) < 2:
        return False
    if (page.kinds[page.codes] == NUMBER).sum() >= 4 or not options.factors:
        return True
    wanted = set(map(fold, options.factors))
    return any(wanted <= set(map(fold, row)) for row in page.texts[page.codes[:HEAD]])
