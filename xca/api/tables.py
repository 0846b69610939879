"""The public calls that read a file or a long frame, without fitting it."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.formula import Formula, Side, formula_of
from xca.inputs.adapters.cells import is_anndata
from xca.inputs.adapters.frames import Frame, frame_labels, has_header, long_records, looks_long
from xca.inputs.adapters.normalise import native, normalise, numeric, series_records, stated_totals
from xca.inputs.counts import CountsOption
from xca.inputs.files.options import ReadOptions
from xca.inputs.files.reader import read_counts, read_variables
from xca.inputs.forms import Axis, Form, Records
from xca.inputs.loading import load_plain
from xca.inputs.screening.policy import Screening, form_without
from xca.inputs.tabulate.multiway import dimensions, is_mostly_empty, multiway, sparse_cells
from xca.inputs.tabulate.records import check_observations, tabulate_records
from xca.inputs.verdict import KEEP, Verdict
from xca.storage import Storage, load_dense, store
from xca.table.selection import Subset
from xca.utils.atomic import as_path


def _without_totals(
    form: Form, totals: str | None, factors: tuple[str, ...] = (), keeping: str = KEEP
) -> xr.DataArray:
    """The multiway table. A sum under another label is left to a fit, unless totals are dropped."""
    screening = Screening(totals)
    form = screening.by_labels(form, factors)
    screening.for_slips(form, factors or [name for axis in form.axes for name in axis.telling])
    records = form.records()
    if totals == "drop" and len(names := dimensions(records)[0]) > 1:
        tabulate = partial(tabulate_records, missing="zero", unread={})
        sides = formula_of(Side.crossing(names[:1]), Side.crossing(names[1:]))
        table = screening.by_numbers(tabulate(records, sides), records, tabulate)
        records = form_without(records, table.provenance.left_out).records()
    Verdict(totals, used=factors, keeping=keeping).on([*form.provenance.notes, *screening.notes()])
    return multiway(records, may_be_sparse=True)


def _unstacked(cells: xr.DataArray) -> xr.DataArray:
    """A result over (row, column) with a dimension for each factor. Other cells are NaN."""
    labels = {}
    for dim, index in ((dim, cells.indexes[dim]) for dim in cells.dims):
        own = [name for name in cells[dim].coords if name != dim and name in cells.indexes]
        labels[dim] = index.to_frame(index=False).set_axis(own or [dim], axis=1)
    lines = labels["row"].merge(labels["column"], how="cross")
    axis = Axis(frame_labels(lines))
    places = multiway(Records(axis, 1.0 + np.arange(cells.size)))
    values = np.append(np.nan, cells.values)[places.values.astype(np.intp)]
    return places.copy(data=values).rename(cells.name)


def _matrix_cells(storage: Storage) -> Any:
    if storage.is_sparse and is_mostly_empty(storage.shape, (found := storage.load()).nnz):
        cells = found.tocoo()
        return sparse_cells([cells.row, cells.col], cells.data, cells.shape)
    return load_dense(storage, "The table")


def as_table(frame: Any, counts: CountsOption = None) -> xr.DataArray:
    """Turn a long DataFrame into a labelled table.

    Each column becomes a dimension, except one in which another is truly nested: that becomes a
    coordinate. Repeated lines add up, and a combination without a line is 0.

    Parameters
    ----------
    frame : DataFrame
        One column a factor, and at most one of counts. A wide DataFrame whose column levels are
        named is stacked first. A Polars or Arrow frame or an AnnData will do too. So will a
        result over (`row`, `column`), such as `Fit.expected`, to line it up with your own table.
    counts : str or False, optional
        The column of counts. By default the one called count, counts, freq, frequency or n. With
        none, or with False, each line is one observation.

    Returns
    -------
    xarray.DataArray
        The counts, with one dimension for each factor that is not a band of another. A table of
        over 16 million cells, of which 95% are empty, is held as a sparse array.

    See Also
    --------
    read_table : The same from a file.

    Examples
    --------
    >>> frame = pd.DataFrame({"site": list("aabb"), "fish": list("xyxy"), "n": [3, 1, 0, 5]})
    >>> as_table(frame).sel(site="b", fish="y").item()
    5.0
    """
    if isinstance(frame, xr.DataArray) and frame.dims == ("row", "column"):
        return _unstacked(frame)
    data = native(frame)
    if is_anndata(frame):
        frames = (data.rows, data.columns)
        coords = {
            name: (own.index.name, np.asarray(labels))
            for own in frames[::-1]
            for name, labels in frame_labels(own).items()
        }
        values = _matrix_cells(store(data.values))
        return xr.DataArray(values, coords, [own.index.name for own in frames], "count")
    if isinstance(data, pd.Series):
        form: Form = numeric(series_records(data, counts, ()))
    elif not isinstance(data, Frame):
        raise DataError(f"as_table takes a DataFrame, and was given a {type(frame).__name__}.")
    elif counts is None and has_header(data.frame) and None not in data.frame.index.names:
        formula, table = load_plain(data, None, Subset(), {})
        form = normalise(table, formula)
    else:
        form = numeric(long_records(data, counts, ()))
    keeping = "If all is as it should be, set frame.attrs['totals'] = 'keep'."
    return _without_totals(form, stated_totals(data), keeping=keeping)


def read_table(
    path: str | os.PathLike[str],
    formula: str | Formula | None = None,
    *,
    counts: str | Literal[False] | None = None,
    layout: str | None = None,
    header: bool = True,
    labels: bool = True,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    blank: str | None = None,
    totals: str | None = None,
) -> xr.DataArray:
    r"""Read a contingency table from a CSV, TSV or plain text file, or a workbook.

    The layout and the separator are found from the file. Titles, notes and totals
    are left out, and labels stay as typed. Where the file can be read in two ways, the error
    names the argument that settles it.

    Parameters
    ----------
    path : str or path
        Text, .xlsx, .xls, .ods, Stata, SPSS or Parquet, as it is or in a .gz, .bz2, .xz or .zip.
        The suffix tells the kind, and any that is not known is text's.
    formula : str or Formula, optional
        Helps to find the layout: the factors that it names and the file does not are the header
        rows, outermost first. Factors that it leaves out stay in the table.
    counts : str or False, optional
        The column of counts in a long file, or False if each line is one observation. By default
        a column called count, counts, freq, frequency or n.
    layout : {"long", "wide"}, optional
        A column for each factor, or levels across the top.
    header, labels : bool
        False for a wide file that has no header, or no column of labels. Its columns, or its rows,
        are then numbered from 1.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0.
    encoding : str, optional
        Such as "cp1250", for text that has no byte-order mark, or for Stata before version 14. By
        default UTF-8.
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
        By default a total whose label and sums agree is left out, with a warning. "drop" also
        leaves out any other that is beyond doubt, and "keep" takes the file as it stands.

    Returns
    -------
    xarray.DataArray
        The counts, over one dimension for each factor of the file, with the levels in the file's
        order; but a long file's numbers and dates are sorted. A factor in which another is nested
        is a coordinate along that one.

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
    plain = None if formula is None else Formula(formula)
    reading: Any = {"layout": layout, "sheet": sheet, "encoding": encoding, "sep": sep}
    reading |= {"decimal": decimal, "thousands": thousands, "blank": blank, "totals": totals}
    reading |= {"header": header, "labels": labels}
    found = read_counts(path, plain, counts, (), **reading)
    if isinstance(found, Frame) and plain:
        found = normalise(found.respelt(plain.factors, ()), plain, counts)
    elif isinstance(found, Frame):
        if counts is not None or found.weights or looks_long(found):
            found = numeric(long_records(found, counts, ()))
        else:
            sides, wide = load_plain(found, None, Subset(), {})
            found = normalise(wide, sides)
    if plain and isinstance(found, Records) and found.counts is None:
        Verdict().on(check_observations(found, [plain.rows.factors, plain.columns.factors]))
        found = replace(found, counts=np.ones(len(found.axis)))
    table = _without_totals(found, totals, plain.factors if plain else ())
    # xarray records there the file that it has opened, and a fit will not write over it.
    table.encoding["source"] = str(as_path(path).absolute())
    return table.assign_attrs(totals=totals) if totals else table


def read_covariates(path: str | os.PathLike[str], **reading: Unpack[ReadOptions]) -> pd.DataFrame:
    r"""Read a file with a line for each site, species or respondent.

    `covariates=` takes a path itself. Use this where the file needs options of its own.

    Parameters
    ----------
    path : str or path
        A file of any kind that `read_table` reads, with one line of names.
    **reading
        `sheet`, `encoding`, `sep`, `decimal` and `thousands`, as in `read_table`.

    Returns
    -------
    DataFrame
        Indexed by the file's first column, as text. Blanks and "NA" are missing values.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sites.csv")
    ...     _ = path.write_text("site;pH;soil\nA;5,5;clay\nB;7,1;sand\n")
    ...     read_covariates(path)["pH"].to_dict()
    {'A': 5.5, 'B': 7.1}
    """
    found = read_variables(path, (), (), **reading)
    Verdict(used=list(found.frame)).on(found.provenance.notes)
    is_indexed = not isinstance(found.frame.index, pd.RangeIndex)
    return found.frame if is_indexed else found.frame.set_index(found.frame.columns[0])
