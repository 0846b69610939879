"""Where a map's points lie: on a fit's axes, beside a residual axis, or at detrended scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import XcaError
from xca.results.clouds import active_points, supplementary_points
from xca.results.solution import Solution
from xca.results.text.report import number, percent

_AUTHORS = {"benzecri": "Benzécri", "greenacre": "Greenacre"}


class Ordination(Protocol):
    """All that a map needs of some axes."""

    @property
    def eigenvalues(self) -> xr.DataArray: ...

    def result(self, name: str) -> xr.Dataset:
        """Such as "rows", "supplementary_columns" or "row_predictors", laid out as a `Fit`'s."""

    def title(self, axis: int, shares: str | None) -> str: ...


def _with_share(name: str, value: float, solution: Solution) -> str:
    share = percent(value / solution.whole_inertia)
    share += " of total inertia" * solution.analysis.kind.has_terms
    return f"{name}: {number(value, solution.spectrum.s[0] ** 2)} ({share})"


@dataclass(frozen=True, eq=False)
class OwnAxes:
    """The axes of a `Fit`."""

    fit: Any
    solution: Solution

    @property
    def eigenvalues(self) -> xr.DataArray:
        return self.fit.eigenvalues

    def result(self, name: str) -> xr.Dataset:
        return getattr(self.fit, name)

    def title(self, axis: int, shares: str | None) -> str:
        """An axis with its inertia and share, or with one of an MCA's adjusted `shares`."""
        if not shares:
            value = self.eigenvalues.sel(axis=axis).item()
            return _with_share(f"Axis {axis}", value, self.solution)
        adjusted = self.fit.adjusted[shares].to_series().get(axis, 0.0)
        if np.isnan(adjusted):
            raise XcaError("Greenacre's shares need every level. Pass shares='benzecri'.")
        return f"Axis {axis} ({percent(adjusted)}, adjusted after {_AUTHORS[shares]})"


@dataclass(frozen=True, eq=False)
class WithResidualAxis:
    """The one axis of some `[...]` terms, and as a second the first of what they leave."""

    own: OwnAxes
    residual: Solution

    @property
    def eigenvalues(self) -> xr.DataArray:
        values = np.append(self.own.eigenvalues, self.residual.spectrum.s**2)
        return xr.DataArray(values, {"axis": [1, 2]})

    def result(self, name: str) -> xr.Dataset:
        first = self.own.result(name)
        if name.endswith("predictors"):
            return first.reindex(axis=[1, 2], fill_value=0.0)
        points = supplementary_points if name.startswith("supplementary") else active_points
        second = self.residual.kept(points, "rows" if name.endswith("rows") else "columns")
        parts = [first, second.assign_coords(axis=[2])]
        both = xr.concat(parts, "axis", "minimal", "minimal", "override", join="override")
        # The two cos2 are shares of different inertias. Those of the whole inertia add up.
        return both.assign(cos2=both["goodness"])

    def title(self, axis: int, shares: str | None) -> str:
        if axis == 1 or shares:
            return self.own.title(axis, shares)
        value = self.eigenvalues.sel(axis=2).item()
        return _with_share("First residual axis", value, self.own.solution)


@dataclass(frozen=True, eq=False)
class DetrendedAxes:
    """The scores of a detrended CA, by the name of their cloud, and the figures of its axes."""

    scores: Mapping[str, xr.Dataset]
    figures: pd.DataFrame

    @property
    def eigenvalues(self) -> xr.DataArray:
        return self.figures["eigenvalue"].to_xarray()

    def result(self, name: str) -> xr.Dataset:
        return self.scores[name].rename(score="principal")

    def title(self, axis: int, shares: str | None) -> str:
        value, length = self.figures.loc[axis, ["eigenvalue", "length"]]
        return f"Detrended axis {axis}: {number(value)}" + f" ({length:.2f} SD long)" * (length > 0)
