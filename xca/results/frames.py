"""Labelled Datasets as flat DataFrames."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import XcaError, check_choice, check_flag
from xca.formula import Side
from xca.inputs.adapters.arrays import array_labels
from xca.results.clouds import check_axes
from xca.table.coordinates import point_index
from xca.table.points import Factor, Points


def factor_labels(result: xr.Dataset | xr.DataArray, dim: str) -> dict[str, pd.Index]:
    """The factors along one dimension of a result."""
    labels = array_labels(result, dim)
    return {name: values for name, values in labels.items() if name != dim} or labels


def flat_frame(result: xr.Dataset, *dims: str) -> pd.DataFrame:
    """One line for each combination of `dims`, and a column for each variable and axis."""
    sizes = [result.sizes[dim] for dim in dims]
    places = np.indices(sizes).reshape(len(dims), -1)
    columns = {
        name: values.take(place).array
        for dim, place in zip(dims, places, strict=True)
        for name, values in factor_labels(result, dim).items()
    }
    fitting = [(n, v) for n, v in result.items() if set(v.dims) - {"axis"} == set(dims)]
    for name, variable in sorted(fitting, key=lambda item: item[1].ndim):
        values = variable.transpose(*dims, ...).to_numpy()
        if "axis" not in variable.dims:
            columns[str(name)] = values.ravel()
        else:
            for position, axis in enumerate(result["axis"].to_numpy()):
                columns[f"{name}_{axis}"] = values[..., position].ravel()
    return pd.DataFrame(columns)


def _check_measures(measures: str | Sequence[str], known: Sequence[str]) -> list[str]:
    is_list = isinstance(measures, Iterable) and not isinstance(measures, str)
    listed: list[Any] = list(measures) if is_list else [measures]
    if not listed:
        raise XcaError(f"measures= is empty. Name some of these: {', '.join(known)}.")
    for measure in listed:
        check_choice("measures", measure, known)
    return list(dict.fromkeys(listed))


def _long_frame(cloud: xr.Dataset, dim: str) -> pd.DataFrame:
    """One line for each point and axis. A figure of the whole point is on each of its lines."""
    points, axes = np.indices([cloud.sizes[dim], cloud.sizes["axis"]]).reshape(2, -1)
    columns = {name: v.take(points).array for name, v in factor_labels(cloud, dim).items()}
    columns["axis"] = cloud["axis"].to_numpy()[axes]
    for name, variable in cloud.items():
        values = variable.transpose(dim, ...).to_numpy()
        columns[str(name)] = values[points, axes] if "axis" in variable.dims else values[points]
    return pd.DataFrame(columns)


def point_frame(
    clouds: Mapping[str, xr.Dataset],
    axes: int | Sequence[int] | None = None,
    measures: str | Sequence[str] | None = None,
    long: bool = False,
) -> pd.DataFrame:
    """Several clouds under one another, with the labels first.

    `cloud` is the index of the wide form, and the first column of the long one.
    """
    check_flag("long", long)
    known = list(dict.fromkeys(str(name) for cloud in clouds.values() for name in cloud))
    wanted = known if measures is None else _check_measures(measures, known)
    frames, labels = {}, dict[str, type]()
    for kind, cloud in clouds.items():
        dim = "row" if "row" in cloud.dims else "column"
        if not cloud.sizes[dim]:
            continue
        if axes is not None:
            cloud = cloud.sel(axis=list(check_axes(axes, cloud.sizes["axis"])))
        cloud = xr.Dataset({n: cloud[n].variable for n in wanted if n in cloud}, cloud.coords)
        # As objects, whole numbers stay whole where the other side's lines leave gaps.
        factors = dict.fromkeys(factor_labels(cloud, dim), object)
        lines = _long_frame(cloud, dim) if long else flat_frame(cloud, dim)
        frames[kind], labels = lines.astype(factors), labels | factors
    frame = pd.concat(frames, names=["cloud", None]).droplevel(1)
    frame = frame[[*labels, *(name for name in frame.columns if name not in labels)]]
    return frame.reset_index(names=free_name("cloud", labels)) if long else frame


def free_name(name: str, factors: Collection[str]) -> str:
    """A name for a new column, with underscores added while a factor has it."""
    while name in factors:
        name += "_"
    return name


def result_points(result: xr.Dataset | xr.DataArray, dim: str, side: Side) -> Points:
    """The labels along one dimension of a result, as points again."""
    index = result.indexes[dim]
    if not isinstance(index, pd.MultiIndex):
        return Points(side, {side.factors[0]: Factor.of(index, side.factors[0])})
    parts = zip(side.factors, index.levels, index.codes, strict=True)
    return Points(side, {name: Factor(v.rename(None), c.astype(np.intp)) for name, v, c in parts})


def covariate_frame(points: Points) -> pd.DataFrame:
    """Some points' covariates, indexed by their labels."""
    columns = {name: v.array for name, v in points.covariates.items() if name not in points.factors}
    return pd.DataFrame(columns, point_index(points), copy=True)


def own_names(values: Any, points: Points) -> dict[str, Any]:
    """The variables among the covariates that some values gave, under their own names and types."""
    if isinstance(values, xr.Dataset):
        given = list(values.data_vars)
    elif isinstance(values, xr.DataArray):
        levels = (level for index in values.indexes.values() for level in index if values.ndim > 1)
        given = ["value" if values.name is None else values.name, *levels]
    else:
        named = {
            str(name): name for name in getattr(values, "columns", [getattr(values, "name", None)])
        }
        return {name: named.get(name, name) for name in points.covariates}
    return {str(name): name for name in given if str(name) in points.covariates}
