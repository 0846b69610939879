"""Several tables with the same rows, put side by side as one."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError, check_choice, listing, quoted
from xca.inputs.adapters.arrays import array_labels
from xca.inputs.adapters.cells import is_anndata
from xca.inputs.adapters.foreign import frame_values
from xca.inputs.adapters.frames import Frame, indexed_by, is_numbered, label_columns
from xca.inputs.adapters.normalise import native
from xca.inputs.counts import as_numbers
from xca.storage import load_dense, store
from xca.table.points import as_index, locate


def _as_frame(name: Any, table: Any, like: pd.DataFrame | None) -> pd.DataFrame:
    if is_anndata(table):
        matrix = native(table)
        values = load_dense(store(matrix.values), f"The table {quoted(name)}")
        table = pd.DataFrame(values, matrix.rows.index, matrix.columns.index)
    if isinstance(table := native(table), Frame):
        table = indexed_by(
            table.frame, label_columns(table.frame) if is_numbered(table.frame.index) else ()
        )
    if isinstance(table, xr.DataArray) and table.ndim == 2:
        if like is not None and table.dims[1] == like.index.name:
            table = table.T
        table = table.to_pandas()
    if not isinstance(table, pd.DataFrame) or table.index.nlevels + table.columns.nlevels > 2:
        raise DataError(
            f"The table {quoted(name)} is not two-way. Pass DataFrames or DataArrays with one "
            "factor on each side."
        )
    for index in table.axes:
        if len(twice := index[index.duplicated()]):
            raise DataError(f"The table {quoted(name)} has {quoted(twice[0])} twice. Add them up.")
    return table


def _cell(name: Any, frame: pd.DataFrame, position: int) -> str:
    row, column = divmod(position, frame.shape[1])
    labels = quoted(frame.index[row]), quoted(frame.columns[column])
    return f"row {labels[0]}, column {labels[1]} of {quoted(name)}"


def _agreed(factor: str, labels: list[pd.Series], rows: pd.Index) -> Any:
    """A coordinate of the rows, gathered from the tables that have it."""
    by_row = pd.concat(labels).groupby(level=0)
    if (by_row.nunique() > 1).any():
        row = by_row.nunique().idxmax()
        raise DataError(
            f"The tables differ on the {factor} of the row {quoted(rows[row])}. Make them agree, "
            f"or remove it with drop_vars({factor!r})."
        )
    return by_row.first().reindex(range(len(rows))).to_numpy()


def _common_name(names: list[Any], default: str) -> str:
    distinct = set(names) - {None}
    return str(distinct.pop()) if len(distinct) == 1 else default


def juxtapose(
    tables: Mapping[Any, Any],
    band: str = "table",
    columns: str | None = None,
    *,
    missing: Literal["raise", "zero"] = "raise",
) -> xr.DataArray:
    """Put tables from different samples side by side, with their rows matched by label.

    Parameters
    ----------
    tables : mapping
        Each table's name, and the table as a two-way DataFrame, DataArray or AnnData. A Polars or
        Arrow frame has its row labels in its one column of text.
    band : str
        The factor that names the tables.
    columns : str, optional
        The factor that names their columns. By default the name that they all use for it, and
        else "category".
    missing : {"raise", "zero"}
        What a row that one table lacks is: an error, or empty there.

    Returns
    -------
    xarray.DataArray
        The counts over the rows and one stacked dimension, whose levels are `band` and `columns`.
        It is ready for the formula ``rows ~ columns(band)``.

    See Also
    --------
    mfact, simultaneous : Analyses of tables side by side.

    Examples
    --------
    >>> import xca
    >>> deaths = xca.datasets.mortality()
    >>> both = juxtapose({"then": deaths.sel(year=1979), "now": deaths.sel(year=2006)[:, :5]})
    >>> xca.mfact("cause ~ age(table)", both).columns.sizes["column"]
    14
    """
    if not isinstance(tables, Mapping) or not tables:
        raise DataError(
            "juxtapose() takes a mapping of names to tables, as {'men': a, 'women': b}."
        )
    check_choice("missing", missing, ("raise", "zero"))
    frames: dict[Any, pd.DataFrame] = {}
    for name, table in tables.items():
        frames[name] = _as_frame(name, table, next(iter(frames.values()), None))
    rows = as_index(next(iter(frames.values())).index)
    for frame in frames.values():
        if len(new := as_index(frame.index)[locate(rows, as_index(frame.index)) < 0]):
            rows = as_index([*rows, *new])
    row_name = _common_name([frame.index.name for frame in frames.values()], "row")
    columns = columns or _common_name([f.columns.name for f in frames.values()], "category")
    if len({row_name, columns, band}) < 3:
        raise DataError(
            f"The rows, columns and tables would be called {row_name!r}, {columns!r} and {band!r}. "
            "Give them different names with band= and columns=."
        )
    parts, found = [], dict[str, list[pd.Series]]()
    for name, frame in frames.items():
        where = locate(rows, as_index(frame.index))
        part = np.zeros((len(rows), frame.shape[1]))
        part[where] = as_numbers(frame_values(frame), partial(_cell, name, frame))
        parts.append(part)
        if len(lacking := rows.delete(where)) and missing == "raise":
            raise DataError(
                f"The table {quoted(name)} lacks these rows: "
                f"{listing(map(quoted, lacking), len(lacking), 5)}. Correct their labels, or pass "
                "missing='zero' if nothing was counted there."
            )
        if isinstance(table := tables[name], xr.DataArray):
            for factor, labels in array_labels(table, frame.index.name).items():
                if factor not in (frame.index.name, band, columns):
                    found.setdefault(factor, []).append(pd.Series(np.asarray(labels), where))
    coords = {f: (row_name, _agreed(f, labels, rows)) for f, labels in found.items()}
    pairs = [(name, label) for name, frame in frames.items() for label in frame.columns]
    index, dim = pd.MultiIndex.from_tuples(pairs, names=[band, columns]), f"{band}_{columns}"
    stacked = xr.Coordinates.from_pandas_multiindex(index, dim)
    array = xr.DataArray(np.hstack(parts), stacked, (row_name, dim), name="count")
    return array.assign_coords({row_name: rows.rename(None), **coords})
