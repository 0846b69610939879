"""The factors that an index, a frame or a dimension of an array carries."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.inputs.columnar import column_labels
from xca.table.points import as_index


def index_labels(index: pd.Index) -> dict[str, Any]:
    """The named levels of an index. An unnamed one still tells points apart."""
    if not isinstance(index, pd.MultiIndex):
        return {} if index.name is None else {str(index.name): column_labels(index)}
    return {
        f"level_{level}" if name is None else str(name): column_labels(
            index.get_level_values(level)
        )
        for level, name in enumerate(index.names)
    }


def frame_labels(frame: pd.DataFrame) -> dict[str, Any]:
    """A frame's columns and the named levels of its index."""
    columns = {str(name): column_labels(values) for name, values in frame.items()}
    return index_labels(frame.index) | columns


def _coordinate_labels(coordinate: xr.Variable) -> pd.Index:
    # A NumPy array would lose a time zone, and the order of categories.
    if isinstance(coordinate, xr.IndexVariable) or not isinstance(coordinate.dtype, np.dtype):
        return column_labels(coordinate.to_index().rename(None))
    if coordinate.dtype == object:
        return pd.Index(coordinate.values, object, tupleize_cols=False)
    return as_index(coordinate.values)


def array_labels(array: xr.DataArray | xr.Dataset, dim: Any) -> dict[str, Any]:
    """The factors along one dimension: itself or its levels, and its coordinates."""
    index = array.xindexes[dim].to_pandas_index() if dim in array.xindexes else None
    if isinstance(index, pd.MultiIndex):
        labels = index_labels(index)
    else:
        labels = {
            str(dim): pd.RangeIndex(array.sizes[dim]) if index is None else column_labels(index)
        }
    for name, coordinate in array.coords.variables.items():
        if coordinate.dims == (dim,) and name != dim and str(name) not in labels:
            labels[str(name)] = _coordinate_labels(coordinate)
    return labels
