"""Cells to numbers, under the decimal mark that the file shows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, quoted
from xca.inputs.counts import cover_cure
from xca.inputs.files.grid import ABSENT, HEAD, Grid
from xca.inputs.files.options import FileOptions
from xca.table.provenance import End, Note
from xca.utils.arrays import Floats, Indices, Mask, first_cell
from xca.utils.numerals import OTHER_MARK, parse

# Sums of larger numbers could overflow.
_LARGEST = 1e290


@dataclass(frozen=True, eq=False)
class _Cells:
    """The distinct texts of a block of cells, each read under the decimal marks that may hold."""

    grid: Grid
    rows: Indices
    columns: Indices
    codes: Indices
    inverse: Indices
    """For each cell, row by row, its place among the distinct ones."""
    readings: dict[str, Floats]

    @classmethod
    def of(cls, grid: Grid, rows: Indices, columns: Indices, options: FileOptions) -> _Cells:
        block = np.ix_(rows, columns)
        keys = 2 * grid.codes[block].astype(np.int64)
        if grid.exact is not None:
            keys += grid.exact[block]
        inverse, distinct = pd.factorize(keys.ravel())
        codes, exact = distinct // 2, distinct % 2 == 1
        typed = (grid.kinds[codes] > ABSENT) & ~exact
        texts, stored = grid.texts[codes[typed]], np.full(len(codes), np.nan)
        stored[exact] = parse(grid.texts[codes[exact]], ".", None)
        marks = options.decimal or OTHER_MARK.get(options.thousands or "") or ".,"
        readings = {}
        for mark in marks if len(marks) == 1 else _possible_marks(texts, options.thousands):
            values = stored.copy()
            values[typed] = parse(texts, mark, options.thousands)
            readings[mark] = np.where(np.abs(values) < _LARGEST, values, np.nan)
        return cls(grid, rows, columns, codes, inverse, readings)

    def unread(self, marks: Iterable[str]) -> Mask:
        """The texts that are no number under any of these marks, and no blank either."""
        fails = np.isnan([self.readings[mark] for mark in marks]).all(axis=0)
        return fails & (self.grid.kinds[self.codes] > ABSENT)

    def needs(self, mark: str) -> Mask:
        """The texts that are numbers under this mark alone."""
        return self.unread(OTHER_MARK[mark]) & ~self.unread(mark)

    def first(self, among: Mask) -> tuple[int, int]:
        """The row and the column of the block where one of these texts first stands."""
        return divmod(int(among[self.inverse].argmax()), len(self.columns))

    def earliest(self, among: Mask) -> str:
        """That cell as a message names it."""
        i, j = self.first(among)
        row, column = self.rows[i], self.columns[j]
        return f"{quoted(self.grid.row(row)[column])} at {self.grid.cell(row, column)}"


def cell_counts(
    grid: Grid,
    rows: Indices,
    columns: Indices,
    options: FileOptions,
    notes: list[Note],
    leave_out: Callable[[int], str] = lambda column: "",
) -> Floats:
    """The counts in a block of cells, with NaN for a blank, a dash or "NA".

    For an error, `leave_out` says how to be rid of one of the block's columns.
    """
    cells = _Cells.of(grid, rows, columns, options)
    if (bad := cells.unread(cells.readings)).any():
        given = options.decimal or options.thousands
        cure = advice("Check {decimal} and {thousands}, or correct") if given else "Correct"
        cure += " the cell, or remove its line or column if that is no part of the table."
        read = f"read_csv(path, sep={grid.sep!r}," if grid.sheet is None else "read_excel(path,"
        codes = cover_cure(grid.texts[cells.codes], f"pandas.{read} index_col=0)")
        raise DataError(
            f"{cells.earliest(bad)} is not a count.", codes or cure, leave_out(cells.first(bad)[1])
        )
    marks = _marks_shown(cells)
    if len(marks) > 1:
        raise DataError(
            f"The counts are written in two ways: {cells.earliest(cells.needs('.'))}, and "
            f"{cells.earliest(cells.needs(','))}. Use one decimal mark throughout."
        )
    values = cells.readings[next(iter(marks), None) or _guess_mark(cells, notes)]
    if (values < 0).any():
        raise DataError(
            f"{cells.earliest(values < 0)} is negative, which a count cannot be. Correct it.",
            leave_out(cells.first(values < 0)[1]),
        )
    return values[cells.inverse].reshape(len(rows), len(columns))


def read_measures(
    grid: Grid, rows: Indices, names: Mapping[int, str], options: FileOptions, notes: list[Note]
) -> dict[int, Floats]:
    """The values of those columns that hold more numbers than words, with NaN for the rest.

    A column that does not show its own decimal mark has that of the others.
    """
    numeric = {}
    for j in names:
        cells = _Cells.of(grid, rows, np.array([j]), options)
        present = grid.kinds[grid.codes[rows, j]] > ABSENT
        if 2 * cells.unread(cells.readings)[cells.inverse].sum() < max(1, present.sum()):
            numeric[j] = cells
    shown = {j: _marks_shown(cells) for j, cells in numeric.items()}
    shared = {marks[0] for marks in shown.values() if marks}
    values = {}
    for j, cells in numeric.items():
        marks = shown[j] or (list(shared) if len(shared) == 1 else [])
        mark = marks[0] if marks else _guess_mark(cells, notes, names[j])
        values[j] = cells.readings[mark][cells.inverse]
        if (parsed := grid.measures.get(int(grid.columns[j]))) is not None:
            parsed = parsed[grid.lines[rows]]
            values[j] = np.where(np.isnan(parsed), values[j], parsed)
    return values


def _possible_marks(texts: Any, thousands: str | None) -> str:
    """Both decimal marks, or one if the first texts need it and no text has the other."""
    joined = "".join(texts)
    for mark, other in OTHER_MARK.items():
        if other not in joined:
            own, rival = (parse(texts[:HEAD], each, thousands) for each in (mark, other))
            if (np.isnan(rival) & ~np.isnan(own)).any():
                return mark
    return ".,"


def _marks_shown(cells: _Cells) -> list[str]:
    """The only possible decimal mark, or those that some text needs, the commoner first."""
    if len(cells.readings) == 1:
        return list(cells.readings)
    needed = {mark: cells.needs(mark).sum() for mark in OTHER_MARK}
    return sorted(filter(needed.get, needed), key=lambda mark: -needed[mark])


def _guess_mark(cells: _Cells, notes: list[Note], name: str | None = None) -> str:
    """The decimal mark where no text shows it, if one result is likely. Counts have no name."""
    point, comma = cells.readings["."], cells.readings[","]
    open_cells = ~np.isnan(point) & (point != comma)
    if not open_cells.any():
        return "."
    example = cells.earliest(open_cells)
    has_commas = (np.abs(point) >= np.abs(comma))[open_cells]
    # A format that writes 1.2 as "1,200" would not write 56 without its decimals.
    is_padded = (np.abs(point[open_cells]) % 10 == 0).any() and (point == comma).any()
    if cells.grid.sep == "," and has_commas.all() and is_padded:
        return "."
    if cells.grid.sep == "," and has_commas.all():
        cure = advice("Pass {thousands} or {decimal}.", thousands=",", decimal=",")
        message = f"The comma in {example} could separate thousands or decimals. " + cure
        notes.append(Note(message, End.QUESTION, name))
        return "."
    if cells.grid.sep in (",", " ") and name is not None and not has_commas.any():
        return "."
    mark = "," if has_commas[0] else "."
    raise DataError(
        f"{example} could be a number with decimals or with thousands, and no other number tells "
        + advice("which. Pass {decimal} or {thousands}.", decimal=mark, thousands=mark)
    )


def refuse_blanks(
    grid: Grid, rows: Indices, columns: Indices, blank: Mask, options: FileOptions
) -> None:
    """Refuse cells without a count, unless the caller has said what they mean."""
    if options.blank is None and (cell := first_cell(blank)):
        i, j = cell
        text = grid.texts[grid.codes[rows[i], columns[j]]]
        others = f", like {blank.sum() - 1:,} more" if blank.sum() > 1 else ""
        raise DataError(
            f"The count at {grid.cell(rows[i], columns[j])} is {repr(text) if text else 'blank'}"
            f"{others}.",
            advice("Fill it in, or pass {blank} if such cells are zeros and", blank="zero"),
            advice("{blank} if they are unknown,", blank="missing"),
            advice("which a fit then treats as its {missing} says."),
        )
