"""The calls that read a file."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
import pandas as pd

from xca.errors import DataError, warn
from xca.formula import Formula
from xca.inputs.files.aside import find_covariates, find_labels
from xca.inputs.files.column_layout import read_variables, typed_columns
from xca.inputs.files.decoding import decode, read_bytes
from xca.inputs.files.delimited import text_page
from xca.inputs.files.labels import Records
from xca.inputs.files.layout import find_header
from xca.inputs.files.long_layout import read_long
from xca.inputs.files.options import Note, Options, ReadOptions
from xca.inputs.files.outline import find_outline
from xca.inputs.files.page import Page, fold
from xca.inputs.files.unpacking import unpacked
from xca.inputs.files.wide_layout import read_wide
from xca.inputs.files.workbook import WORKBOOK, workbook_page
from xca.inputs.long import COUNT_NAMES
from xca.inputs.multiway import as_table

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class FileTable:
    """What a file holds, in long form."""

    frame: pd.DataFrame
    """A column of labels for each factor, and the counts, in the order of the file."""
    counts: str | Literal[False] | None
    """The fitter's `counts=` for this frame."""
    notes: tuple[str, ...]
    """What was left out or assumed."""
    covariates: tuple[str, ...] = ()
    """The further columns of the frame, which are neither labels nor counts."""


def read_lines(
    path: str | os.PathLike[str],
    formula: str | Formula | None = None,
    *,
    counts: str | Literal[False] | None = None,
    covariates: Collection[str] = (),
    **reading: Unpack[ReadOptions],
) -> FileTable:
    """Read a file into a long frame. The arguments are those of `read_table`.

    Columns that are named in `covariates` are typed as by `read_columns`, unless they are factors
    of the formula. A name that the file lacks is passed over.
    """
    options = Options(None if formula is None else Formula(formula), counts, **reading)
    notes: list[Note] = []
    page = _read_page(path, options, notes, options.factors)
    aside = find_covariates(page, covariates, options)
    found = _read_records(_with_table(aside.rest()), options, notes)
    columns = {factor: page.texts[codes] for factor, codes in found.labels.items()}
    if aside.columns:
        rows, places = np.unique(aside.rows(found.lines), return_inverse=True)
        typed = typed_columns(page, rows, aside.columns, options, notes)
        columns |= {name: values[places] for name, values in typed.items()}
        notes += aside.notes(found.headings) if found.headings else []
    if found.counts is not None:
        counts = found.counts_name or "count"
        while counts in columns:
            counts += "_"
        columns[counts] = np.nan_to_num(found.counts) if options.blank == "zero" else found.counts
    elif options.blank == "zero":
        options.refuse("a file without counts, unless it is 'missing'", "blank")
    elif any(fold(name) in COUNT_NAMES for name in aside.columns):
        counts = False
    frame = pd.DataFrame(columns)
    # Totals are settled here, where an error can name their line.
    frame.attrs["totals"] = "keep"
    return FileTable(frame, counts, _announce(notes), tuple(aside.columns))


def read_columns(
    path: str | os.PathLike[str], *, as_text: Collection[str] = (), **reading: Unpack[ReadOptions]
) -> pd.DataFrame:
    """Read a file with one line of names, and a line for each site or respondent.

    Parameters
    ----------
    path : str or path
        A file of any kind that `read_table` reads.
    as_text : collection of str
        Columns of labels, which stay as typed, "007" and "NA" included. The first column is
        always text. A name that the file lacks is passed over.
    **reading
        `sheet`, `encoding`, `sep`, `decimal` and `thousands`, as in `read_table`.

    Returns
    -------
    pandas.DataFrame
        With a RangeIndex. A first column without a name is called "". Blanks and "NA" are
        missing values. A column of numbers is float64, or int64 or Int64 if they are whole. One
        that has more numbers than remarks is an object column of both, and any other is text.
    """
    options = Options(**reading)
    options.refuse("a file of variables", "layout", "totals")
    if options.blank == "zero":
        options.refuse("a file of variables, unless it is 'missing'", "blank")
    notes: list[Note] = []
    marks = (options.decimal or ".,").replace(options.thousands or " ", "")
    page = _read_page(path, options, notes, as_text, marks)
    frame = read_variables(page, as_text, options, notes)
    frame.attrs["notes"] = _announce(notes)
    return frame


def _announce(notes: list[Note]) -> tuple[str, ...]:
    """Warn only when all is read, so that a refused file gives its error alone."""
    for note in notes:
        if note.loud:
            warn(note.text)
    return tuple(note.text for note in notes)


def _read_page(
    path: str | os.PathLike[str],
    options: Options,
    notes: list[Note],
    labels: Collection[str],
    marks: str = "",
) -> Page:
    data = unpacked(read_bytes(path))
    if data.startswith(WORKBOOK):
        options.refuse("a workbook", "encoding", "sep")
        page = workbook_page(data, options, notes)
    else:
        options.refuse("a text file", "sheet")
        page = text_page(decode(data, options.encoding, notes), options.sep, labels, marks)
    return _with_table(page)


def _with_table(page: Page) -> Page:
    if not page.codes.size:
        raise DataError("The file is empty.")
    if len(page.codes) == 1:
        raise DataError(f"The file has one line, {page.excerpt(0)}, and no data under it.")
    if page.codes.shape[1] == 1:
        cure = "Pass its separator as sep=." if page.sheet is None else "Split it into columns."
        raise DataError(f"The file has a single column, starting with {page.excerpt(0)}. {cure}")
    return page


def _read_records(page: Page, options: Options, notes: list[Note]) -> Records:
    header = None if options.layout == "wide" else find_header(page, options)
    if header is None:
        aside = find_labels(page, options, found := list[Note]())
        rest = aside.rest()
        outline = find_outline(rest, options)
        # One column of numbers makes a long file, whatever it is called.
        if options.layout == "wide" or outline.left < rest.codes.shape[1] - 1:
            notes += found
            return read_wide(rest, outline, aside, options, notes)
        header = int(aside.rows(rest.lines)[outline.headers[-1]])
    return read_long(page, header, options, notes)


def read_table(
    path: str | os.PathLike[str],
    formula: str | Formula | None = None,
    *,
    counts: str | Literal[False] | None = None,
    layout: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    blank: str | None = None,
    totals: str | None = None,
) -> xr.DataArray:
    r"""Read a contingency table from a CSV, TSV or plain text file, or a workbook.

    The layout, the encoding and the separator are found from the file. Titles, notes and totals
    are left out, and labels stay as typed. Where the file can be read in two ways, the error
    names the argument that settles it.

    Parameters
    ----------
    path : str or path
        Text, .xlsx, .xls or .ods, as it is or in a .gz, .bz2, .xz or .zip. The content tells the
        kind, whatever the extension.
    formula : str or Formula, optional
        Helps to find the layout: the factors that it names and the file does not are the header
        rows, outermost first. Factors that it leaves out stay in the table.
    counts : str or False, optional
        The column of counts in a long file, or False if each line is one observation. By default
        a column called count, counts, freq, frequency or n.
    layout : {"long", "wide"}, optional
        A column for each factor, or levels across the top.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    sep : str, optional
        The character between cells. " " stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", " ", "'"}, optional
        The mark between thousands.
    blank : {"zero", "missing"}, optional
        What a blank, a dash or "NA" in place of a count means. By default it is an error.
        "missing" gives NaN, and also leaves out the lines of a long file that lack a label.
    totals : {"drop", "keep"}, optional
        By default totals are checked against the sums, and left out with a warning. "drop"
        leaves them out even if they differ, and "keep" takes them as ordinary levels.

    Returns
    -------
    xarray.DataArray
        The counts, over one dimension for each factor of the file, with the levels in the file's
        order. A factor in which another is nested is a coordinate along that one.

    See Also
    --------
    as_table : The same from a long DataFrame.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "colours.csv")
    ...     _ = path.write_text("Survey of 2024\n\nHair;light;dark\nfair;688;98\nred;116;48\n")
    ...     table = read_table(path, "hair ~ eye")
    >>> table.dims
    ('hair', 'eye')
    >>> int(table.sel(hair="red", eye="dark"))
    48
    """
    found = read_lines(
        path,
        formula,
        counts=counts,
        layout=layout,
        sheet=sheet,
        encoding=encoding,
        sep=sep,
        decimal=decimal,
        thousands=thousands,
        blank=blank,
        totals=totals,
    )
    table = as_table(found.frame, found.counts)
    return table.assign_attrs(totals=totals) if totals else table
