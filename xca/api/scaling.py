"""Weighted metric scaling of a matrix of distances."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.signs import rule_signs
from xca.errors import DataError, check_whole, warn
from xca.inputs.adapters.frames import index_labels
from xca.inputs.adapters.matrices import as_array
from xca.inputs.counts import as_numbers
from xca.metrics.weights import positive_weights
from xca.results.clouds import axis_index, dataset
from xca.results.frames import factor_labels
from xca.table.points import Factor, Points, as_index, locate
from xca.utils.arrays import Floats, first_cell


def _square(distances: Any) -> tuple[Floats, Points]:
    """The distances with their columns in the order of their rows, and the rows' labels."""
    labels: dict[str, Any] = {}
    sides: list[Any] = []
    if isinstance(distances, xr.DataArray) and distances.ndim == 2:
        labels = factor_labels(distances, str(distances.dims[0]))
        sides = [distances.indexes.get(dim) for dim in distances.dims]
    elif isinstance(distances, pd.DataFrame):
        labels, sides = index_labels(distances.index) or {"label": distances.index}, distances.axes
    values = as_numbers(as_array(distances), lambda i: f"position {i}", "distance").astype(float)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise DataError(
            f"The distances must be a square matrix, and have the shape {values.shape}."
        )
    if sides and not any(side is None or isinstance(side, pd.RangeIndex) for side in sides):
        order = locate(as_index(sides[1]), as_index(sides[0])) if sides[1].is_unique else [-1]
        if min(order) < 0:
            raise DataError("The distances' rows and columns must have the same labels, once each.")
        values = values[:, order]
    labels = labels or {"label": pd.RangeIndex(len(values))}
    return values, Points.crossed({name: Factor.of(v, name) for name, v in labels.items()})


def metric_scaling(distances: Any, weights: Any = None, n_axes: int | None = None) -> xr.Dataset:
    """Points whose Euclidean distances are the given ones (Cuadras and Cuadras 2015, equation 1).

    Parameters
    ----------
    distances : DataArray, DataFrame or array
        A symmetric matrix of distances, not squared.
    weights : Series, DataArray, dict or array, optional
        One positive weight a point, by label or in order. They are scaled to add up to 1.
    n_axes : int, optional
        By default all those with a positive eigenvalue.

    Returns
    -------
    Dataset
        `principal` over (`row`, `axis`), `mass`, `eigenvalue`, `explained`, and the scalar
        `geometric_variability`.

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca(xca.datasets.hair_eye())
    >>> scaled = metric_scaling(fit.distances("rows"), fit.rows.mass)
    >>> bool(np.allclose(scaled.eigenvalue, fit.eigenvalues))
    True
    """
    d, points = _square(distances)
    with np.errstate(invalid="ignore"):
        slack = 1e-8 * np.abs(d[np.isfinite(d)]).max(initial=0)
        faults = ~(np.abs(d - d.T) <= slack) | (d < 0) | np.diag(np.diag(d) > slack)
    if bad := first_cell(faults):
        i, k = bad
        raise DataError(
            f"The distance from {points.describe(i)} to {points.describe(k)} is {d[i, k]:g}, and "
            f"{d[k, i]:g} back. Distances are finite, symmetric and not negative, with zeros on "
            "the diagonal."
        )
    w = np.ones(len(d)) if weights is None else positive_weights(weights, "rows", points, points)
    w = w / w.sum()
    centring = np.eye(len(w)) - w
    inner = np.sqrt(np.outer(w, w)) * (centring @ (-0.5 * d**2) @ centring.T)
    values, vectors = np.linalg.eigh(inner)
    floor = 1e-12 * np.abs(values).max()
    if values[0] < -1e4 * floor:
        warn(
            f"The distances are not Euclidean: the negative eigenvalues add up to "
            f"{values[values < 0].sum():.3g}, and the map leaves them out. Try the distances' "
            "square roots."
        )
    count = len(w) if n_axes is None else check_whole("n_axes", n_axes)
    kept = np.flatnonzero(values > floor)[::-1][:count]
    vectors = vectors[:, kept] * rule_signs([(points, vectors[:, kept])])
    variables = {
        "principal": (("row", "axis"), vectors * np.sqrt(values[kept]) / np.sqrt(w)[:, None]),
        "mass": (("row",), w),
        "eigenvalue": (("axis",), values[kept]),
        "explained": (("axis",), values[kept] / (values[values > floor].sum() or 1.0)),
        "geometric_variability": ((), np.array(w @ d**2 @ w / 2)),
    }
    return dataset(variables, row=points, axis=axis_index(len(kept)))
