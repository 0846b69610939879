"""A fit as the plots read it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import xarray as xr

from xca.engine.kind import Kind
from xca.errors import DataError
from xca.formula.formula import Formula
from xca.plot.scene.ordinations import Ordination, OwnAxes, WithResidualAxis
from xca.results.clouds import check_axes
from xca.results.map_options import MapOptions, as_list
from xca.results.solution import Solution
from xca.results.terms import rest_piece
from xca.table.points import SIDES
from xca.utils.caching import cached_property


@dataclass(frozen=True, eq=False)
class Drawable:
    """A `Fit`, and the axes on which its points are drawn."""

    results: Any
    solution: Solution
    ordination: Ordination

    @classmethod
    def of(cls, fit: Any, solution: Solution) -> Drawable:
        return cls(fit, solution, OwnAxes(fit, solution))

    def of_table(self, solution: Solution, ordination: Ordination) -> Drawable:
        """A fit of a table that was made from this one's, drawn on other axes than its own."""
        return Drawable(type(self.results)(solution), solution, ordination)

    @property
    def kind(self) -> Kind:
        return self.solution.analysis.kind

    @property
    def formula(self) -> Formula:
        return self.results.formula

    @property
    def eigenvalues(self) -> xr.DataArray:
        return self.ordination.eigenvalues

    @cached_property
    def result(self) -> Callable[[str], xr.Dataset]:
        """`Ordination.result`, which a map asks for many times."""
        return cache(self.ordination.result)

    def on_a_plane(self, options: MapOptions) -> Drawable:
        """With its first residual axis, if its terms give one axis and a map may have two."""
        formula, spectrum = self.solution.analysis.formula, self.solution.spectrum
        sides = {s: rest_piece(own) for s in SIDES if (own := getattr(formula, s)).terms}
        is_single = len(spectrum.s) == 1 and spectrum.s[0] ** 2 >= (1 - 1e-9) * spectrum.total
        # A bootstrap and a description know the fit's own axis alone.
        is_described = options["predictors"] not in (None, True, False)
        is_alone = as_list(options["axes"]) == [1]
        is_bound = is_described or options["ellipses"] is not None or is_alone
        if not (isinstance(self.ordination, OwnAxes) and sides and is_single) or is_bound:
            return self
        try:
            residual = self.solution.under(sides, 1)
        except DataError:
            # A supplementary point without its covariates has no residual.
            return self
        both = WithResidualAxis(self.ordination, residual)
        return replace(self, ordination=both) if len(residual.spectrum.s) else self

    def plane(self, axes: int | Sequence[int] | None) -> tuple[int, ...]:
        """The one or two axes that `axes=` asks for."""
        return check_axes(axes, self.eigenvalues.size, most=2)

    def titles(self, axes: Sequence[int], shares: str | None = None) -> list[str]:
        return [self.ordination.title(axis, shares) for axis in axes]
