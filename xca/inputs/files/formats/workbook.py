"""A workbook to the grid of one sheet."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from xca.cures import advice
from xca.errors import DataError, XcaError, listing, quoted, suggest
from xca.inputs.files.formats.sheets import Book, Cell, open_book
from xca.inputs.files.grid import HEAD, NUMBER, Grid, build_grid, cell_name
from xca.inputs.files.options import FileOptions
from xca.inputs.labels import fold
from xca.table.provenance import End, Note


def workbook_grid(data: bytes, options: FileOptions, notes: list[Note]) -> Grid:
    """The cells of the sheet that was asked for, or of the only one with a table."""
    try:
        book = open_book(data)
        sheets = {title: list(book.cells(title)) for title in _titles(book, options.sheet)}
        grids = [_sheet_grid(title, cells) for title, cells in sheets.items()]
    except (XcaError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # A damaged file raises whatever its parser meets, and calamine's panics are no Exception.
        raise DataError(
            "The file is no readable .xlsx, .xls or .ods workbook: it is damaged, has a password, "
            f"or is of another kind ({type(error).__name__}). Save it again as .xlsx or .csv; or, "
            "if it is text, end its name in .txt."
        ) from error
    filled = [grid for grid in grids if grid.codes.size]
    if not filled:
        raise DataError(advice("The sheet is empty. Choose another with {sheet}."))
    likely = [grid for grid in filled if _may_hold_table(grid, options)] or filled
    if len(likely) > 1:
        names = listing((quoted(grid.sheet) for grid in likely), len(likely))
        cure = advice("Choose one with {sheet}.")
        raise DataError(f"Several sheets could hold the table: {names}.", cure)
    title = str(likely[0].sheet)
    _check_formulas(title, [cell for cell in sheets[title] if cell.is_uncomputed], notes)
    notes += _hidden_notes(likely[0], *book.hidden(title))
    if len(sheets) > 1:
        notes.append(Note(f"The table was read from the sheet {title!r}."))
    return likely[0]


def _titles(book: Book, sheet: str | int | None) -> list[str]:
    titles = list(book.is_visible)
    if sheet is None:
        return [title for title in titles if book.is_visible[title]]
    if not isinstance(sheet, str) and sheet < len(titles):
        return [titles[sheet]]
    if isinstance(sheet, str) and (found := [t for t in titles if fold(t) == fold(sheet)]):
        return found
    counted = "" if isinstance(sheet, str) else "Positions count from 0."
    hint = suggest(sheet, titles, "sheets")
    raise DataError(advice("There is no {sheet}.", sheet=sheet), counted, hint)


def _sheet_grid(title: str, cells: list[Cell]) -> Grid:
    index: dict[str, int] = {}
    codes = np.array([index.setdefault(cell.text(), len(index)) for cell in cells], dtype=int)
    lines, rows = np.unique(np.array([c.row for c in cells], dtype=int), return_inverse=True)
    # One empty record stands for any number of empty rows.
    records = np.cumsum(np.minimum(np.diff(lines, prepend=0), 2))
    numbered = np.zeros(records.max(initial=0) + 1, dtype=int)
    numbered[records] = lines
    columns = np.array([cell.column - 1 for cell in cells], dtype=int)
    exact = np.array([type(cell.value) in (int, float) for cell in cells], dtype=bool)
    return build_grid(index, (records[rows], columns, codes), numbered, sheet=title, exact=exact)


def _hidden_notes(grid: Grid, rows: Collection[int], columns: Collection[int]) -> Iterator[Note]:
    """The filled rows and columns that whoever looks at the sheet does not see."""
    for numbers, hidden, name in (
        (grid.lines, rows, grid.line),
        (grid.columns, columns, grid.column),
    ):
        if len(places := np.flatnonzero(np.isin(numbers, list(hidden))).tolist()):
            named = listing(map(name, places), len(places))
            yield Note(f"The sheet has hidden cells, which were read too: {named}.", End.SHOWN)


def _check_formulas(title: str, formulas: list[Cell], notes: list[Note]) -> None:
    """Programs that write formulas store no value with them, or 0, unless they are given one."""
    empty = [cell for cell in formulas if cell.value is None]
    zeros = [cell for cell in formulas if cell.value == 0]
    if not (suspect := empty or zeros):
        return
    where = f"Cell {cell_name(suspect[0].row, suspect[0].column)} of {title!r}"
    cure = "Open the workbook, recalculate it (Ctrl+Shift+F9 in LibreOffice), and save it again."
    if empty or len(zeros) == len(formulas):
        raise DataError(f"{where} is a formula whose value was never computed. {cure}")
    notes.append(
        Note(f"{where} is a formula whose 0 may never have been computed. {cure}", End.DOUBT)
    )


def _may_hold_table(grid: Grid, options: FileOptions) -> bool:
    if min(grid.codes.shape) < 2:
        return False
    if (grid.kinds[grid.codes] == NUMBER).sum() >= 4 or not options.factors:
        return True
    wanted = set(map(fold, options.factors))
    return any(wanted <= set(map(fold, row)) for row in grid.texts[grid.codes[:HEAD]])
