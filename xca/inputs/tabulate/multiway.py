"""Records as a DataArray with a dimension for each factor."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError, import_extra
from xca.inputs.forms import Axis, Records
from xca.inputs.tabulate.records import check_observations
from xca.table.points import Factor
from xca.utils.arrays import Floats, Indices, number_groups, sum_by
from xca.utils.limits import check_memory

BY_LINES = "order_of_lines"
"""The attribute of a coordinate whose order is only that of some records' lines."""

# A table of more cells than this, with records for under this share of them, stays sparse.
_MOST_DENSE, _SPARSE_SHARE = 2**24, 0.05


def is_mostly_empty(shape: Sequence[int], filled: int) -> bool:
    return math.prod(shape) > _MOST_DENSE and filled < _SPARSE_SHARE * math.prod(shape)


def sparse_cells(places: Sequence[Indices], counts: Floats, shape: Sequence[int]) -> Any:
    """The sparse array that xarray can hold. Counts in the same place add up."""
    purpose = "A table this large and this empty, which a fit also takes as it is,"
    return import_extra("sparse", "sparse", purpose).COO(np.vstack(places), counts, tuple(shape))


def _determines(inner: Factor, outer: Factor) -> bool:
    """Whether each level of one factor occurs with a single level of another."""
    used = len(inner.used().levels)
    is_coarser = used == len(inner.levels) and len(outer.levels) < used
    return is_coarser and len(number_groups([inner.codes, outer.codes])[1]) == used


def _hosts(axis: Axis, names: Sequence[str]) -> dict[str, str]:
    """For each factor that is a band of another, that other."""
    factors, hosts = {name: axis.factor(name) for name in names}, dict[str, str]()
    # An identifier determines every other column, yet they must stay free to be crossed.
    inner = {name: f for name, f in factors.items() if len(f.levels) < len(axis)}
    for name in sorted(factors, key=lambda name: -len(factors[name].levels)):
        fitting = (h for h in inner if h not in hosts and _determines(inner[h], factors[name]))
        if len(factors[name].levels) > 1 and (host := next(fitting, None)):
            hosts[name] = host
    return hosts if len(names) - len(hosts) > 1 else {}


def dimensions(records: Records) -> tuple[list[str], dict[str, str]]:
    """The factors that cross, and for each other factor the one along which it lies."""
    axis = records.axis
    if not (names := [name for name in axis.labels if name not in axis.measured]):
        raise DataError("The table has no column of labels. Add one for each factor.")
    hosts = _hosts(axis, names)
    if records.counts is None and records.counts_name is None:
        check_observations(records, [[name] for name in names])
    return [name for name in names if name not in hosts], hosts


def order_mark(labels: pd.Index) -> int:
    """A number that changes if some labels are put in another order."""
    return zlib.crc32("\n".join(map(str, labels)).encode(errors="replace"))


def band_coordinate(labels: pd.Index) -> Any:
    """A band of each level. Categories are kept where their order would else be lost."""
    is_ordered = isinstance(labels, pd.CategoricalIndex) and labels.ordered
    return labels.values if is_ordered and (np.diff(labels.codes) < 0).any() else np.asarray(labels)


def _cells(records: Records, dims: Sequence[str], may_be_sparse: bool) -> Any:
    factors = [records.axis.factor(name) for name in dims]
    places, shape = [own.codes for own in factors], [len(own.levels) for own in factors]
    what, size = f"The table over {', '.join(dims)}", math.prod(shape)
    cure = "Drop the columns that are no factors, or pass the long table to the fit as it is."
    if len(dims) > 32:
        raise DataError(f"An array cannot have {len(dims)} dimensions. {cure}")
    counts = records.along(0).load()[:, 0]
    if may_be_sparse and is_mostly_empty(shape, len(counts)) and size < 2**63:
        return sparse_cells(places, counts, shape)
    check_memory(size, what, cure)
    try:
        return sum_by(np.ravel_multi_index(places, shape), counts, size).reshape(shape)
    except MemoryError as error:
        raise DataError(f"{what} does not fit in memory. {cure}") from error


def multiway(records: Records, may_be_sparse: bool = False) -> xr.DataArray:
    """Repeated records add up, and a combination without one is 0."""
    axis, (dims, hosts) = records.axis, dimensions(records)
    coords: dict[str, Any] = {name: axis.factor(name).levels for name in dims}
    values = _cells(records, dims, may_be_sparse)
    for name in (name for name in dims if not axis.factor(name).has_order):
        coords[name] = (name, coords[name], {BY_LINES: order_mark(coords[name])})
    for name, host in hosts.items():
        first = number_groups([axis.factor(host).codes])[1]
        coords[name] = (host, band_coordinate(axis.labels[name].take(first)))
    return xr.DataArray(values, dims=dims, coords=coords, name="count")
