"""Records as a DataArray with a dimension for each factor."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.inputs.forms import Axis, Records
from xca.inputs.tabulate.records import check_observations
from xca.table.points import Factor
from xca.utils.arrays import number_groups, sum_by
from xca.utils.limits import check_memory

BY_LINES = "order_of_lines"
"""The attribute of a coordinate whose order is only that of some records' lines."""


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


def multiway(records: Records) -> xr.DataArray:
    """Repeated records add up, and a combination without one is 0."""
    axis, (dims, hosts) = records.axis, dimensions(records)
    coords: dict[str, Any] = {name: axis.factor(name).levels for name in dims}
    shape, what = list(map(len, coords.values())), f"The table over {', '.join(dims)}"
    cure = "Drop the columns that are no factors, or pass the long table to the fit as it is."
    check_memory(math.prod(shape), what, cure)
    if len(dims) > 32:
        raise DataError(f"An array cannot have {len(dims)} dimensions. {cure}")
    cells = np.ravel_multi_index([axis.factor(name).codes for name in dims], shape)
    try:
        values = sum_by(cells, records.along(0).load()[:, 0], math.prod(shape)).reshape(shape)
    except MemoryError as error:
        raise DataError(f"{what} does not fit in memory. {cure}") from error
    for name in (name for name in dims if not axis.factor(name).has_order):
        coords[name] = (name, coords[name], {BY_LINES: order_mark(coords[name])})
    for name, host in hosts.items():
        first = number_groups([axis.factor(host).codes])[1]
        coords[name] = (host, band_coordinate(axis.labels[name].take(first)))
    return xr.DataArray(values, dims=dims, coords=coords, name="count")
