"""Weights that the user imposes."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import ModelError
from xca.formula import formula_of
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.counts import as_numbers
from xca.inputs.covariates.join import lined_up
from xca.metrics.interface import Nature
from xca.metrics.linear import Linear, by_margin
from xca.models import Model
from xca.table.coordinates import coordinates
from xca.table.points import SIDES, Points, SideName
from xca.table.table import Table
from xca.utils.arrays import Floats, first_true


def _lookup(given: Any, side: SideName, active: Points, points: Points) -> Floats:
    """The weight of each of some points, or NaN."""
    what = f"The weights of the {side}"
    if isinstance(given, pd.Series | pd.DataFrame | xr.DataArray | Mapping):
        found = lined_up(given, {side: points}, formula_of(points.side, points.side), True)[1]
        name = getattr(given, "name", None)
        values = found.covariates.get(str(name), next(iter(found.covariates.values())))
        return as_numbers(np.asarray(values), points.describe, "weight").astype(float)
    values = as_numbers(np.asarray(given), lambda place: f"position {place}", "weight")
    if values.shape != (len(active),):
        raise ModelError(
            f"{what} have the shape {values.shape}, and there are {len(active)} active "
            f"{side}. Give one for each, or give them by label in a Series."
        )
    return np.append(values, np.nan)[active.find(points)]


def positive_weights(given: Any, side: SideName, active: Points, points: Points) -> Floats:
    """Some points' weights, from weights by label or in the order of the active points."""
    weights = _lookup(given, side, active, points)
    if (bad := first_true(~((weights > 0) & np.isfinite(weights)))) is not None:
        raise ModelError(
            f"The weight of {points.describe(bad)} is "
            f"{'missing' if np.isnan(weights[bad]) else weights[bad]}. Give every one of the "
            f"{side} a positive weight, by label if some are supplementary."
        )
    return weights


@dataclass(frozen=True, eq=False, repr=False)
class Weights:
    """Escofier's imposed metric: X = (F − A) / (p q'), with row weights p and column weights q.

    The weights are used as they are, so multiplying one side's by 2 halves the eigenvalues.

    Parameters
    ----------
    rows, columns : Series, DataArray, dict or array, optional
        Positive weights, matched by label. A bare array is taken in the order of the active
        points. A side that is left out keeps its margin.

    Examples
    --------
    >>> import xca
    >>> metric = Weights(columns={"light": 1, "blue": 1, "medium": 1, "dark": 1})
    >>> fit = xca.ca_wrt_model("hair ~ eye", xca.datasets.hair_eye(), metric=metric)
    >>> round(fit.total_inertia, 4)
    0.0576
    """

    rows: Any = None
    columns: Any = None

    def __post_init__(self) -> None:
        self.__dict__.update({side: deepcopy(as_pandas(getattr(self, side))) for side in SIDES})

    def __repr__(self) -> str:
        given = (f"{side}=..." for side in SIDES if getattr(self, side) is not None)
        return f"Weights({', '.join(given)})"

    def _imposed(
        self, side: SideName, active: Points, points: Points, margins: Floats
    ) -> tuple[Floats, Floats]:
        weights = positive_weights(getattr(self, side), side, active, points)
        return weights, weights

    def _by_label(self, table: Table) -> Weights:
        labelled = {}
        for side in SIDES:
            if (given := getattr(self, side)) is not None:
                facing = table.facing(side)
                weights = _lookup(given, side, facing.rows, facing.all_rows)
                labelled[side] = xr.DataArray(weights, coordinates(row=facing.all_rows), "row")
        return Weights(**labelled)

    def nature(self, table: Table, model: Model, geometry: Linear) -> Nature:
        """Its weights by label; the fitter calls this."""
        return Nature(suits_parts=False, by_label=partial(self._by_label, table))

    def geometry(self, table: Table, model: Model) -> Linear:
        """The weighted residuals of a model; the fitter calls this."""
        rows, columns = (
            by_margin
            if getattr(self, side) is None
            else partial(self._imposed, side, table.facing(side).rows)
            for side in SIDES
        )
        return Linear(table, model, rows, columns)
