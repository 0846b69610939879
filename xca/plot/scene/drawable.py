"""A fit as the plots read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from xca.engine.kind import Kind
from xca.errors import DataError, XcaError
from xca.results.clouds import active_points, check_axes, supplementary_points
from xca.results.map_options import MapOptions, as_list
from xca.results.solution import Solution
from xca.results.terms import rest_piece
from xca.results.text.report import number, percent
from xca.table.points import SIDES
from xca.utils.caching import cached_property

_OF_AN_SVD = (
    "scaling",
    "min_cos2",
    "min_goodness",
    "shares",
    "ellipses",
    "predictors",
    "projected",
)
_AUTHORS = {"benzecri": "Benzécri", "greenacre": "Greenacre"}


@dataclass(frozen=True, eq=False)
class Drawable:
    """A fit's results under their own names, with any `residual` axis as a second one."""

    fit: Any
    solution: Solution
    residual: Solution | None = None
    """The first axis of what the `[...]` terms leave."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "fit":
            raise AttributeError(name)
        return self._both[name] if self.residual and name in self._both else getattr(self.fit, name)

    @property
    def kind(self) -> Kind:
        return self.solution.analysis.kind

    @cached_property
    def _both(self) -> dict[str, Any]:
        """The results over the two axes. Only shares of a point's whole inertia add up on them."""
        assert self.residual
        values = np.append(self.fit.eigenvalues, self.residual.spectrum.s**2)
        found: dict[str, Any] = {"eigenvalues": xr.DataArray(values, {"axis": [1, 2]})}
        clouds = {"": active_points, "supplementary_": supplementary_points}
        for side, (prefix, points) in product(SIDES, clouds.items()):
            second = self.residual.kept(points, side).assign_coords(axis=[2])
            parts = [getattr(self.fit, prefix + side), second]
            both = xr.concat(parts, "axis", "minimal", "minimal", "override", join="override")
            found[prefix + side] = both.assign(cos2=both["goodness"])
        for side in (side for side in SIDES if getattr(self.fit.formula, side).terms):
            name = f"{side[:-1]}_predictors"
            found[name] = getattr(self.fit, name).reindex(axis=[1, 2], fill_value=0.0)
        return found

    def on_a_plane(self, options: MapOptions) -> Drawable:
        """With its first residual axis, if its terms give one axis and a map may have two."""
        formula, spectrum = self.solution.analysis.formula, self.solution.spectrum
        sides = {s: rest_piece(own) for s in SIDES if (own := getattr(formula, s)).terms}
        is_single = len(spectrum.s) == 1 and spectrum.s[0] ** 2 >= (1 - 1e-9) * spectrum.total
        # A bootstrap and a description know the fit's own axis alone.
        is_described = options["predictors"] not in (None, True, False)
        is_bound = (
            is_described or options["ellipses"] is not None or as_list(options["axes"]) == [1]
        )
        if self.residual or not (sides and is_single) or is_bound:
            return self
        try:
            residual = self.solution.under(sides, 1)
        except DataError:
            # A supplementary point without its covariates has no residual.
            return self
        return replace(self, residual=residual) if len(residual.spectrum.s) else self

    def plane(self, axes: int | Sequence[int] | None) -> tuple[int, ...]:
        """The one or two axes that `axes=` asks for."""
        return check_axes(axes, self.eigenvalues.size, most=2)

    def titles(self, axes: Sequence[int], shares: str | None = None) -> list[str]:
        return [self._title(axis, shares) for axis in axes]

    def _title(self, axis: int, shares: str | None) -> str:
        """An axis with its inertia and share, or with one of an MCA's adjusted `shares`."""
        if shares:
            adjusted = self.fit.adjusted[shares].to_series().get(axis, 0.0)
            if np.isnan(adjusted):
                raise XcaError("Greenacre's shares need every level. Pass shares='benzecri'.")
            return f"Axis {axis} ({percent(adjusted)}, adjusted after {_AUTHORS[shares]})"
        values = self.eigenvalues.to_numpy()
        name = "First residual axis" if self.residual and axis == 2 else f"Axis {axis}"
        share = percent(values[axis - 1] / self.solution.whole_inertia)
        share += " of total inertia" * self.solution.analysis.kind.has_terms
        return f"{name}: {number(values[axis - 1], values[0])} ({share})"


@dataclass(frozen=True, eq=False)
class DetrendedMap(Drawable):
    """A plain fit whose points are at their detrended scores."""

    detrended: Any = None

    def __getattr__(self, name: str) -> Any:
        if name == "eigenvalues":
            return self.detrended.to_frame()["eigenvalue"].to_xarray()
        if name in ("rows", "columns", "supplementary_rows"):
            return getattr(self.detrended, name).rename(score="principal")
        if name == "supplementary_columns":
            return self.columns.isel(column=[])
        return super().__getattr__(name)

    def _title(self, axis: int, shares: str | None) -> str:
        value, _, length = self.detrended.to_frame().loc[axis]
        return f"Detrended axis {axis}: {number(value)}" + f" ({length:.2f} SD long)" * (length > 0)

    def options(self, given: MapOptions) -> MapOptions:
        """The options for its map, whose two clouds share one unit."""
        asked: Any = given
        refused = [name for name in _OF_AN_SVD if asked.get(name) is not None]
        by = [
            n
            for n in ("color", "label_by")
            if isinstance(asked.get(n), str) and asked[n] in ("cos2", "goodness")
        ]
        if refused or by:
            raise XcaError(
                f"A detrended map has its own scale and no cos2, so it cannot take this "
                f"{[*refused, *by][0]}=. Leave it out. For a covariate, use color= or surface=."
            )
        return {"magnify": False, **given}
