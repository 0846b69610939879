"""A long DataFrame as a multiway DataArray."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.inputs.factors import frame_labels
from xca.inputs.foreign import is_anndata, native
from xca.inputs.labelled import LabelledMatrix
from xca.inputs.long import CountsOption, likely_counts, read_frame
from xca.inputs.totals import Wishes
from xca.storage import load_dense, store
from xca.table.points import Factor
from xca.utils.arrays import number_groups, sum_by
from xca.utils.limits import check_memory


def _determines(inner: Factor, outer: Factor) -> bool:
    """Whether each level of one factor occurs with a single level of another."""
    used = len(inner.used().levels)
    is_coarser = used == len(inner.levels) and len(outer.levels) < used
    return is_coarser and len(number_groups([inner.codes, outer.codes])[1]) == used


def _coordinate(factor: Factor, labels: pd.Index) -> Any:
    """A band of each level. Categories are kept where their order would else be lost."""
    if (
        isinstance(labels, pd.CategoricalIndex)
        and labels.ordered
        and (np.diff(factor.codes) < 0).any()
    ):
        return pd.Categorical.from_codes(factor.codes, dtype=labels.dtype)
    return np.asarray(factor.values())


def _from_matrix(matrix: LabelledMatrix) -> xr.DataArray:
    """A matrix over its frames' indexes, with their columns as coordinates."""
    frames = (matrix.rows, matrix.columns)
    values = load_dense(store(matrix.values), "The table")
    coords = {
        name: (frame.index.name, np.asarray(labels))
        for frame in frames[::-1]
        for name, labels in frame_labels(frame).items()
    }
    return xr.DataArray(values, coords, [frame.index.name for frame in frames], "count")


def as_table(frame: Any, counts: CountsOption = None) -> xr.DataArray:
    """Turn a long DataFrame into a labelled table.

    Each column becomes a dimension, except one in which another is truly nested: that becomes a
    coordinate. Repeated lines add up, and a combination without a line is 0.

    Parameters
    ----------
    frame : DataFrame
        One column a factor, and at most one of counts. A wide DataFrame whose column levels are
        named is stacked first. A Polars or Arrow frame or an AnnData will do too.
    counts : str or False, optional
        The column of counts. By default the one called count, counts, freq, frequency or n. With
        none, or with False, each line is one observation.

    Returns
    -------
    xarray.DataArray
        The counts, with one dimension for each factor that is not a band of another.

    See Also
    --------
    read_table : The same from a file.

    Examples
    --------
    >>> frame = pd.DataFrame({"site": list("aabb"), "fish": list("xyxy"), "n": [3, 1, 0, 5]})
    >>> as_table(frame).sel(site="b", fish="y").item()
    5.0
    """
    if is_anndata(frame):
        return _from_matrix(native(frame))
    frame = native(frame)
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise DataError(f"as_table takes a DataFrame, and was given a {type(frame).__name__}.")
    totals = frame.attrs.get("totals")
    if isinstance(frame, pd.DataFrame) and counts is None and _is_wide(frame):
        frame = frame.stack(list(range(frame.columns.nlevels)), future_stack=True).rename(None)
    lines = read_frame(frame, counts, (), Wishes(totals))
    if not lines.labels:
        raise DataError("The table has no column of labels. Add one for each factor.")
    factors = {name: Factor.of(values, name) for name, values in lines.labels.items()}
    # An identifier determines every other column, yet they must stay free to be crossed.
    size = len(frame)
    inner = {name: f for name, f in factors.items() if len(f.levels) < size}
    nested: dict[str, str] = {}
    for name in sorted(factors, key=lambda name: -len(factors[name].levels)):
        hosts = (h for h in inner if h not in nested and _determines(inner[h], factors[name]))
        if len(factors[name].levels) > 1 and (host := next(hosts, None)):
            nested[name] = host
    if len(factors) - len(nested) < 2:
        nested = {}
    dims = [name for name in factors if name not in nested]
    shape = [len(factors[name].levels) for name in dims]
    cure = "Drop the columns that are no factors, or pass the long table to the fit as it is."
    check_memory(math.prod(shape), f"The table over {', '.join(dims)}", cure)
    if len(dims) > 32:
        raise DataError(f"An array cannot have {len(dims)} dimensions. {cure}")
    cells = np.ravel_multi_index([factors[name].codes for name in dims], shape)
    weights = np.ones(len(cells)) if lines.counts is None else lines.counts
    try:
        values = sum_by(cells, weights, math.prod(shape)).reshape(shape)
    except MemoryError as error:
        raise DataError(
            f"The table over {', '.join(dims)} does not fit in memory. {cure}"
        ) from error
    if lines.counts is None and counts is None and values.max() == 1:
        likeliest = "".join(map(repr, likely_counts(lines.labels)[:1]))
        raise DataError(
            "With each line as one observation, every cell of the table is 1. "
            f"Pass counts={likeliest} to name the column of counts, or counts=False if these are "
            "observations."
        )
    coords: dict[str, Any] = {name: factors[name].levels for name in dims}
    for name, host in nested.items():
        first = number_groups([factors[host].codes])[1]
        coords[name] = (host, _coordinate(factors[name].take(first), lines.labels[name]))
    return xr.DataArray(values, dims=dims, coords=coords, name="count")


def _is_wide(frame: pd.DataFrame) -> bool:
    return None not in frame.columns.names and None not in frame.index.names
