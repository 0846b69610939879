"""The places where covariates are found: in the data, and in `covariates=`."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.inputs.factors import array_labels, frame_labels, index_labels
from xca.inputs.files import FileTable, ReadOptions, read_columns
from xca.inputs.foreign import native
from xca.inputs.labelled import LabelledMatrix
from xca.inputs.surveys import RESPONDENT
from xca.table.points import Points
from xca.table.regroup import as_covariate
from xca.table.twoway import TwoWay

_SHARED_READING = ("encoding", "sep", "decimal", "thousands")


@dataclass(frozen=True, eq=False)
class Source:
    """Columns of equal length: some label points, and the others hold their covariates."""

    columns: Mapping[str, pd.Index]
    where: str = "the data"
    index: tuple[str, ...] = ()
    """The columns that were a named index."""
    unnamed: tuple[pd.Index, ...] = ()
    """The levels of an index without a name."""
    keys: tuple[str, ...] = ()
    """The factors that label the lines, each of which is there once. Without them, the lines are
    labelled by whichever of a side's factors they have, and may repeat, as in a long table."""
    is_text: bool = False
    """Whether numbers may have come as text, as a file's labels do."""
    is_fallback: bool = False
    """Whether it only fills the gaps that other sources leave."""

    @classmethod
    def of_points(cls, points: Points) -> Source:
        names = {*points.factors, *points.covariates}
        columns = {name: as_covariate(points, name) for name in sorted(names)}
        columns |= {name: factor.values() for name, factor in points.factors.items()}
        keys = tuple(n for n in points.factors if n not in points.covariates)
        return cls(columns, "the fit", keys=keys or tuple(points.factors), is_fallback=True)


def kept_sources(data: TwoWay) -> list[Source]:
    """The covariates of an earlier fit's points, for data that have the same labels.

    Respondents are passed over, as their labels are often no more than line numbers.
    """
    sides = (p for p in (data.rows, data.columns) if p.covariates and RESPONDENT not in p.factors)
    return list(map(Source.of_points, sides))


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
    frame = read_columns(path, **reading)
    return frame.set_index(frame.columns[0]).rename_axis(frame.columns[0] or None)


def _from_file(path: Any, reading: ReadOptions) -> Source:
    """The options given for the table's file are tried first, as the two are often saved alike."""
    shared: Any = {name: reading.get(name) for name in _SHARED_READING}
    attempts: list[Any] = [shared, {}] if any(shared.values()) else [{}]
    for options in attempts:
        try:
            frame = read_columns(path, **options)
        except DataError as error:
            refusal = error
            continue
        if frame.columns[0] == "":
            frame = frame.set_index("").rename_axis(None)
        return replace(_from_frame(frame), where=os.fspath(path), is_text=True)
    raise DataError(
        f"In the covariates, {os.fspath(path)}: {refusal} To give this file an option of its own, "
        "pass covariates=xca.read_covariates(path, ...)."
    )


def _from_frame(frame: pd.DataFrame) -> Source:
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise DataError(f"Two covariates are called {twice[0]!r}. Rename or drop one of them.")
    index = frame.index
    named = tuple(str(name) for name in index.names if name is not None)
    unnamed = tuple(index.get_level_values(i) for i, n in enumerate(index.names) if n is None)
    return Source(frame_labels(frame.copy()), "covariates=", named, unnamed)


def _over(array: xr.DataArray | xr.Dataset, variables: Mapping[str, xr.Variable]) -> Source:
    """Variables that have the same dimensions, with the labels along those."""
    dims = next(iter(variables.values())).dims
    places = np.indices([array.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    columns = {
        name: labels.take(place)
        for dim, place in zip(dims, places, strict=True)
        for name, labels in array_labels(array, dim).items()
    }
    for dim in dims:
        # A result's dimension, such as `row`, only repeats the labels of its one factor.
        twins = (n for n in array.xindexes if n != dim and array[n].dims == (dim,))
        if dim in ("row", "column") and any(n in columns for n in twins):
            columns.pop(dim, None)
    index = tuple(str(name) for dim in dims for name in _index_names(array, dim))
    for name, variable in variables.items():
        is_series = len(dims) == 1 and not isinstance(variable.dtype, np.dtype)
        values = variable.data if is_series else variable.transpose(*dims).to_numpy().ravel()
        # The CF convention's mark for numbers that stand for categories, as clusters do.
        is_coded = "flag_values" in variable.attrs
        columns[name] = pd.CategoricalIndex(values) if is_coded else pd.Index(values).copy()
    return Source(columns, index=tuple(name for name in index if name in columns))


def _index_names(array: xr.DataArray | xr.Dataset, dim: Any) -> list[str]:
    """The names that index a dimension: its own, or those of its levels."""
    index = array.indexes.get(dim)
    return list(index_labels(index)) if isinstance(index, pd.MultiIndex) else [str(dim)]


def _from_xarray(values: xr.DataArray | xr.Dataset) -> list[Source]:
    if isinstance(values, xr.DataArray):
        values = values.to_dataset(name="value" if values.name is None else values.name)
    groups: dict[frozenset[Any], dict[str, xr.Variable]] = {}
    for name, variable in values.variables.items():
        if variable.dims and (name in values.data_vars or name not in values.xindexes):
            groups.setdefault(frozenset(variable.dims), {})[str(name)] = variable
    return [replace(_over(values, group), where="covariates=") for group in groups.values()]


def given_sources(covariates: Any, reading: ReadOptions) -> tuple[Source, ...]:
    """The `covariates=` option, read and copied."""
    if covariates is None:
        return ()
    if isinstance(covariates, list | tuple):
        return tuple(source for part in covariates for source in given_sources(part, reading))
    values = native(covariates)
    if isinstance(values, str | os.PathLike):
        return (_from_file(values, reading),)
    if isinstance(values, xr.DataArray | xr.Dataset):
        return tuple(_from_xarray(values))
    if isinstance(values, Mapping):
        by_name = all(isinstance(v, pd.Series | Mapping | list) for v in values.values())
        values = pd.DataFrame(values) if by_name else pd.Series(values)
    if isinstance(values, pd.Series):
        values = values.to_frame("value" if values.name is None else values.name)
    if not isinstance(values, pd.DataFrame):
        raise DataError(
            "Covariates are joined by label, so they must be a DataFrame, a Series, a Dataset, a "
            f"path or a list of those, and these are a {type(covariates).__name__}."
        )
    return (_from_frame(values),)


def is_wide(frame: pd.DataFrame) -> bool:
    """Whether a frame's columns are the levels of a factor."""
    return any(name is not None for name in frame.columns.names)


def own_sources(data: Any, named: Collection[str]) -> list[Source]:
    """The labels and covariates that data carry. Among counts, only the `named` columns are."""
    if isinstance(data, TwoWay):
        sides = (data.rows, data.columns)
        return [replace(Source.of_points(points), keys=tuple(points.factors)) for points in sides]
    if isinstance(data, FileTable):
        counts = [data.counts] if data.counts else []
        return [Source(frame_labels(data.frame.drop(columns=counts)), is_text=True)]
    if isinstance(data, pd.Series):
        return [Source(index_labels(data.index))]
    if isinstance(data, pd.DataFrame):
        if not is_wide(data):
            return [Source(frame_labels(data), is_text="notes" in data.attrs)]
        beside = data.loc[:, [isinstance(name, str) and name in named for name in data.columns]]
        return [Source(frame_labels(beside)), Source(index_labels(data.columns))]
    if isinstance(data, LabelledMatrix):
        return [Source(frame_labels(data.rows)), Source(frame_labels(data.columns))]
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return []
    sources = [Source(array_labels(data, dim)) for dim in data.dims]
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    for name, variable in variables.items():
        if not variable.dims:
            sources.append(Source({str(name): pd.Index(variable.to_numpy().reshape(1))}))
        elif name in named if variable.ndim > 1 else name not in data.coords:
            sources.append(_over(data, {str(name): variable}))
    return sources
