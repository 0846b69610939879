"""Labelled Datasets as flat DataFrames."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xca.formula import Side
from xca.inputs.sources import array_labels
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


def point_frame(clouds: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Several clouds under one another, with the labels first and `cloud` as the index."""
    frames, labels = {}, dict[str, type]()
    for kind, cloud in clouds.items():
        dim = "row" if "row" in cloud.dims else "column"
        if cloud.sizes[dim]:
            # As objects, whole numbers stay whole where the other side's lines leave gaps.
            factors = dict.fromkeys(factor_labels(cloud, dim), object)
            frames[kind], labels = flat_frame(cloud, dim).astype(factors), labels | factors
    frame = pd.concat(frames, names=["cloud", None]).droplevel(1)
    return frame[[*labels, *(name for name in frame.columns if name not in labels)]]


def result_points(result: xr.Dataset | xr.DataArray, dim: str, side: Side) -> Points:
    """The labels along one dimension of a result, as points again."""
    index = result.indexes[dim]
    if not isinstance(index, pd.MultiIndex):
        return Points(side, {side.factors[0]: Factor.of(index, side.factors[0])})
    parts = zip(side.factors, index.levels, index.codes, strict=True)
    return Points(side, {name: Factor(v.rename(None), c.astype(np.intp)) for name, v, c in parts})
