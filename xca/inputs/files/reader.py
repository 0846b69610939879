"""A path to labelled data: a table of counts, or a list of variables."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from xca.cures import advice
from xca.errors import DataError
from xca.formula import Formula
from xca.inputs.adapters.frames import Frame
from xca.inputs.files.formats.decoding import file_text
from xca.inputs.files.formats.delimited import text_grid
from xca.inputs.files.formats.suffixes import PARQUET, SPSS, STATA, TEXT, WORKBOOK, kind_of_file
from xca.inputs.files.formats.typed import typed_frame
from xca.inputs.files.formats.unpacking import PACKED, content
from xca.inputs.files.formats.workbook import workbook_grid
from xca.inputs.files.grid import Grid
from xca.inputs.files.layouts.columns import NamedColumns, find_covariates, find_labels
from xca.inputs.files.layouts.header import find_header
from xca.inputs.files.layouts.long import read_long
from xca.inputs.files.layouts.numbering import numbered
from xca.inputs.files.layouts.outline import find_outline
from xca.inputs.files.layouts.variables import read_columns
from xca.inputs.files.layouts.wide import read_wide
from xca.inputs.files.options import FileOptions, ReadOptions
from xca.inputs.forms import Form
from xca.inputs.verdict import as_read, without_doubts
from xca.table.provenance import Note, Provenance
from xca.table.selection import Subset
from xca.utils.atomic import as_path

_OF_CELLS = ("layout", "header", "labels", "sheet", "sep", "decimal", "thousands", "blank")
# The options that mean nothing for each kind of file.
_NOT_FOR = {
    TEXT: ("sheet",),
    WORKBOOK: ("encoding", "sep"),
    STATA: _OF_CELLS,
    SPSS: ("encoding", *_OF_CELLS),
    PARQUET: ("encoding", *_OF_CELLS),
}


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def applicable(reading: ReadOptions, path: Any) -> Any:
    """Of the options that one file was read with, those that another's kind can take."""
    file = as_path(path)
    kind = kind_of_file(file.stem if file.suffix.lower() in PACKED else file.name)
    return {name: value for name, value in reading.items() if name not in _NOT_FOR[kind]}


def _with_table(grid: Grid) -> Grid:
    if not grid.codes.size:
        raise DataError("The file is empty.")
    if len(grid.codes) == 1:
        raise DataError(f"The file has one line, {grid.excerpt(0)}, and no data under it.")
    if grid.codes.shape[1] == 1:
        is_text = grid.sheet is None
        cure = advice("Pass its separator as {sep}.") if is_text else "Split it into columns."
        raise DataError(f"The file has a single column, starting with {grid.excerpt(0)}.", cure)
    return grid


def _cells(
    path: Any, options: FileOptions, notes: list[Note], labels: Collection[str], marks: str = ""
) -> Grid | Frame:
    """A file's cells, or its frame if the format knows its own columns."""
    name, data = content(as_path(path))
    kind = kind_of_file(name)
    options.refuse("a workbook" if kind == WORKBOOK else f"a {kind} file", *_NOT_FOR[kind])
    if kind == WORKBOOK:
        return _with_table(workbook_grid(data, options, notes))
    if kind == TEXT:
        return _with_table(text_grid(file_text(data, options.encoding), options.sep, labels, marks))
    frame, weights = typed_frame(kind, data, options, notes)
    provenance = Provenance(without_doubts(notes, options.totals), f"{kind} file")
    return Frame(frame, has_index=False, provenance=provenance, weights=weights)


def _laid_out(grid: Grid, typed: NamedColumns, options: FileOptions, notes: list[Note]) -> Form:
    if (header := None if options.layout == "wide" else find_header(grid, options)) is None:
        labels = find_labels(grid, options, found := list[Note]())
        outline = find_outline(table := labels.rest(), options)
        # One column of numbers makes a long file, whatever it is called.
        if options.layout == "wide" or outline.left < table.codes.shape[1] - 1:
            notes += found
            return read_wide(table, outline, labels, typed, options, notes)
        header = int(labels.rows(table.lines)[outline.headers[-1]])
    return read_long(grid, header, typed, options, notes)


def read_counts(
    path: Any,
    formula: Formula | None,
    counts: Any,
    covariates: Collection[str],
    subset: Subset | None = None,
    **reading: Unpack[ReadOptions],
) -> Form | Frame:
    """A long or a wide table. The columns that are named in `covariates` come typed."""
    options = FileOptions(formula, counts, subset or Subset(), subset is not None, **reading)
    notes: list[Note] = []
    if isinstance(grid := _cells(path, options, notes, options.factors), Frame):
        return grid
    if options.is_bare:
        grid, options = numbered(grid, options, is_of_counts=True), replace(options, layout="wide")
    typed = find_covariates(grid, covariates, options)
    form = _laid_out(_with_table(typed.rest()), typed, options, notes)
    # Warnings come when all is read, so that a refused file gives its error alone.
    return replace(form, provenance=replace(form.provenance, notes=as_read(notes, options.totals)))


def read_variables(
    path: Any, keys: Collection[str], values: Collection[str] | None, **reading: Unpack[ReadOptions]
) -> Frame:
    """A file with one line of names, and a line for each site or respondent.

    The columns of `keys` stay as typed, "007" and "NA" included. So does the first, unless it is
    among `values`; None is all names. Row names become the index, or else the numbers from 1 do.
    """
    options, notes = FileOptions(**reading), list[Note]()
    options.refuse("a file of variables", "layout", *["totals"] * (options.totals == "drop"))
    if options.blank == "zero":
        options.refuse("a file of variables, unless it is 'missing'", "blank")
    marks = (options.decimal or ".,").replace(options.thousands or " ", "")
    if isinstance(found := _cells(path, options, notes, keys, marks), Grid):
        found = numbered(found, options, is_of_counts=False)
        frame, read = read_columns(found, keys, values, options, notes)
        frame = frame.set_index("").rename_axis(None) if frame.columns[0] == "" else frame
        found = Frame(frame, False, True, Provenance(as_read(notes, options.totals), read))
    if values is None and isinstance(found.frame.index, pd.RangeIndex):
        return replace(found, frame=found.frame.set_axis(pd.RangeIndex(1, len(found.frame) + 1)))
    return found
