"""Results with one value a cell, over (row, column)."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xca.errors import XcaError, check_whole
from xca.results.clouds import View, dataset
from xca.storage import check_dense
from xca.table.table import Table
from xca.utils.arrays import Floats


def cells(table: Table, values: Floats, name: str) -> xr.DataArray:
    variables = {name: (("row", "column"), values.view())}
    return dataset(variables, row=table.rows, column=table.columns)[name]


def observed(view: View) -> xr.DataArray:
    view.analysis.kind.require_counts("The observed table")
    table = view.analysis.table
    excluded = False if table.excluded is None else table.excluded
    return cells(view.analysis.table, np.where(excluded, np.nan, table.dense()), "observed")


def expected(view: View) -> xr.DataArray:
    view.analysis.kind.require_counts("The expected table")
    return cells(view.analysis.table, view.analysis.model.expected(), "expected")


def residuals(view: View) -> xr.DataArray:
    variables = {"residuals": (("row", "column"), view.analysis.residual.dense().view())}
    return dataset(variables, row=view.points, column=view.opposite.points)["residuals"]


def reconstructed(view: View, n_axes: int | None) -> xr.DataArray:
    """The counts whose S is U diag(s) V' over the first axes."""
    u, s, v = view.solved.u, view.solved.s, view.solved.v
    count = len(s) if n_axes is None else check_whole("n_axes", n_axes, least=0)
    if count > len(s) and np.sum(s**2) < (1 - 1e-9) * view.solved.total:
        raise XcaError(f"The fit keeps {len(s)} axes. Use fit.update(n_axes={count}) first.")
    check_dense(view.analysis.table.shape, "The reconstructed table", copies=4)
    values = view.analysis.counts_from((u * s)[:, :count] @ v[:, :count].T)
    return cells(view.analysis.table, values, "reconstructed")
