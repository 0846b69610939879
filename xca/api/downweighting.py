"""Less weight for rare columns."""

from __future__ import annotations

from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.arguments import plain_request
from xca.errors import XcaError, check_arguments
from xca.inputs.adapters.matrices import LabelledMatrix
from xca.inputs.covariates.join import attach
from xca.inputs.files.options import ReadOptions
from xca.results.frames import covariate_frame
from xca.table.coordinates import point_index
from xca.table.points import Points
from xca.utils.arrays import divide


def _labels(points: Points) -> pd.DataFrame:
    return covariate_frame(points).reset_index()


def downweight(
    table: Any, fraction: float = 5, *, layer: str | None = None, **reading: Unpack[ReadOptions]
) -> Any:
    """Give rare columns less weight, so that a few rare species do not take an axis.

    A column is multiplied by min(1, `fraction` N2 / max N2), where N2 = (Σ y)² / Σ y² is the
    effective number of rows that it occurs in.

    Parameters
    ----------
    table : DataArray, DataFrame, LabelledMatrix, matrix or path
        A two-way table, as for `ca`.
    fraction : float
        Columns that are rarer than the commonest by more than this factor lose weight.
    layer : str, optional
        The layer of an AnnData that has the counts.
    **reading
        The options of `read_table`. `totals` applies to any table.

    Returns
    -------
    DataArray, DataFrame or LabelledMatrix
        A DataArray with its coordinates, if one was given; a LabelledMatrix for a sparse table or
        one with covariates; and else a DataFrame.

    References
    ----------
    Hill (1979), DECORANA.

    Examples
    --------
    >>> import xca
    >>> round(xca.ca(downweight(xca.datasets.dune())).total_inertia, 4)
    1.9645
    """
    if isinstance(fraction, bool) or not (isinstance(fraction, Real) and float(fraction) >= 1):
        raise XcaError(f"fraction is a number of 1 or more, such as 5, and is {fraction!r}.")
    check_arguments(reading, ReadOptions.__optional_keys__)
    request = plain_request(table, layer=layer, **reading)
    data, known = request.builder.build(), request.builder.names
    counts = data.counts
    n2 = divide(counts.column_totals**2, counts.T.times(np.ones(counts.shape[0]), squared=True))
    weights = np.where(n2 > 0, np.minimum(1, fraction * n2 / (n2.max() or 1)), 1)
    if isinstance(table, xr.DataArray) and table.ndim == 2 and len(weights) == table.shape[1]:
        by_label = pd.Series(weights, point_index(data.columns))
        if (own := table.indexes.get(table.dims[1])) is not None:
            weights = by_label.reindex(own.set_names(by_label.index.names)).to_numpy()
        return table.copy(data=(table * xr.DataArray(weights, dims=table.dims[1])).data)
    values = counts.T.scaled(weights).T.storage.load()
    rows, columns = (attach(p, known.sources, (), known.all) for p in (data.rows, data.columns))
    if counts.storage.is_sparse or rows.covariates or columns.covariates:
        return LabelledMatrix(values, _labels(rows), _labels(columns))
    frame = pd.DataFrame(values, point_index(rows), point_index(columns))
    return frame.rename_axis(index=list(rows.factors), columns=list(columns.factors))
