"""Points as xarray coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import PandasIndex, PandasMultiIndex

from xca.table.names import coordinate_name
from xca.table.points import Points, as_index, locate
from xca.utils.arrays import Floats


def _is_mask(wanted: Any, own: pd.Index) -> bool:
    """Whether a selection has a True or False for each point. Else they are a factor's levels."""
    entries = np.asarray(wanted, object)
    if entries.ndim != 1 or pd.api.types.infer_dtype(entries) != "boolean":
        return False
    if len(wanted) != len(own) and own.inferred_type != "boolean":
        raise IndexError(f"The mask has {len(wanted)} entries, and there are {len(own)} points.")
    return len(wanted) == len(own)


class PointIndex(PandasMultiIndex):
    """A MultiIndex whose factors can also be selected by lists, which xarray's own refuses."""

    __slots__ = ()

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        is_list = [isinstance(v, list) or getattr(v, "ndim", 0) == 1 for v in labels.values()]
        if self.dim in labels or method or tolerance or not any(is_list):
            return super().sel(labels, method, tolerance)
        kept = np.ones(len(self.index), dtype=bool)
        ranks = []
        for name, wanted in labels.items():
            own = self.index.get_level_values(name)
            if _is_mask(wanted, own):
                kept &= np.asarray(wanted, bool)
                continue
            wanted = wanted if isinstance(wanted, list) else np.atleast_1d(wanted)
            wanted = as_index(wanted).unique()
            if len(lacking := wanted[locate(own.unique(), wanted) < 0]):
                raise KeyError(f"{name} has no level {lacking[0]!r}")
            ranks.append(locate(wanted, own))
            kept &= ranks[-1] >= 0
        order = np.lexsort([np.arange(len(kept)), *ranks[::-1]])
        return IndexSelResult({self.dim: order[kept[order]]})


def point_index(points: Points) -> pd.Index:
    """The points as a pandas index, with each factor under its name in results."""
    factors = {coordinate_name(name): factor.used() for name, factor in points.factors.items()}
    if len(factors) == 1:
        ((name, factor),) = factors.items()
        return factor.values().rename(name)
    levels, codes = [f.levels for f in factors.values()], [f.codes for f in factors.values()]
    return pd.MultiIndex(levels, codes, names=list(factors), verify_integrity=False)


def _protect(index: pd.Index) -> None:
    """Make an index of our own read-only, as every copy of a result shares it."""
    values: Any = None if isinstance(index, pd.MultiIndex) else np.asarray(index)
    while isinstance(values, np.ndarray):
        values.flags.writeable, values = False, values.base


def coordinates(**dims: Points | pd.Index) -> xr.Coordinates:
    """Coordinates on which `.sel` works by every factor, and by each dimension's own name."""
    indexes: dict[Any, Any] = {}
    variables: dict[Any, Any] = {}
    for dim, points in dims.items():
        index = point_index(points) if isinstance(points, Points) else points
        if isinstance(index, pd.MultiIndex):
            made: list[Any] = [PointIndex(index, dim)]
        else:
            index = index.copy(deep=True)
            names = dict.fromkeys([dim, index.name or dim])
            made = [
                PandasIndex(index if index.name == name else index.rename(name), dim)
                for name in names
            ]
        for one in made:
            created = one.create_variables()
            variables |= created
            _protect(one.index)
            indexes |= dict.fromkeys(created, one)
    return xr.Coordinates(variables, indexes)


def cell_array(values: Floats, rows: Points, columns: Points, name: str) -> xr.DataArray:
    """A matrix over (row, column), with its labels."""
    coords = coordinates(row=rows, column=columns)
    return xr.DataArray(values, coords, dims=("row", "column"), name=name)
