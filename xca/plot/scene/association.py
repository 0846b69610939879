"""An association model's own scores, laid out as the points of a map."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xca.errors import ModelError, XcaError, suggest
from xca.formula import formula_of
from xca.models.association.scored import LEAST_PHI
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import MOST_PANELS
from xca.results.association import Estimates, Part
from xca.results.clouds import axis_index, dataset
from xca.results.solution import solve
from xca.results.text.report import figure
from xca.storage import Dense
from xca.table.counts import Counts
from xca.table.points import SIDES, Points, label_text
from xca.table.twoway import TwoWay
from xca.utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class ScoreAxes:
    """Standardised scores times the root of φ, so that an inner product is the log association."""

    clouds: dict[str, xr.Dataset]
    phi: Floats

    @classmethod
    def of(cls, part: Part, rows: Points, columns: Points) -> ScoreAxes:
        if np.isinf(part.figures.get("pattern", 0)).any():
            raise ModelError(
                "Some cells are empty in every band, so the pattern has no finite scores to draw. "
                "Merge rare levels. For the strengths, use fit.association().plot()."
            )
        phi, sides = part.figures["phi"], []
        for name, totals in zip(("row_score", "column_score"), part.margins, strict=True):
            masses, scores = totals / totals.sum(), part.figures[name]
            scores = scores - masses @ scores
            spreads = np.sqrt(masses @ scores**2)
            phi = phi * spreads
            sides.append((scores / spreads, masses))
        if not (is_real := np.abs(phi) > LEAST_PHI).any():
            raise ModelError("The model finds no association, so there are no scores to draw.")
        # A negative φ is drawn as a positive one with the columns reversed.
        stretches, clouds = (
            np.sqrt(np.abs(phi)) * [np.ones(len(phi)), np.sign(phi)],
            dict[str, xr.Dataset](),
        )
        for side, points, (scores, masses), stretch in zip(
            SIDES, (rows, columns), sides, stretches, strict=True
        ):
            dim, xy = side[:-1], (scores * stretch)[:, is_real]
            variables: Any = {"principal": ((dim, "axis"), xy), "mass": ((dim,), masses)}
            clouds[side] = dataset(variables, **{dim: points, "axis": axis_index(xy.shape[1])})
            clouds[f"supplementary_{side}"] = clouds[side].isel({dim: []})
        return cls(clouds, np.abs(phi[is_real]))

    @property
    def eigenvalues(self) -> xr.DataArray:
        return xr.DataArray(self.phi, {"axis": axis_index(len(self.phi))})

    def result(self, name: str) -> xr.Dataset:
        return self.clouds[name]

    def title(self, axis: int, shares: str | None) -> str:
        return f"Dimension {axis}: φ = {figure(self.phi[axis - 1])}"


def _drawable(fit: Drawable, estimates: Estimates, part: Part) -> Drawable:
    """The scores, as a map of the two-way table that they are of."""
    rows, columns = estimates.rows.take(part.rows), estimates.columns.take(part.columns)
    formula, solution = formula_of(rows.side, columns.side), fit.solution
    data = TwoWay(formula, rows, columns, Counts.unbanded(Dense(part.counts)))
    request = solution.request.of_part(
        formula, data, solution.data.provenance, passive={}, n_axes=1
    )
    return fit.of_table(solve(request), ScoreAxes.of(part, rows, columns))


def score_maps(fit: Drawable, band: Any) -> dict[str, Drawable]:
    """One map; or by its name, one for each band that has scores of its own."""
    estimates = Estimates.of(fit.solution.analysis)
    bands, parts = estimates.bands, estimates.parts
    if not (bands and estimates.is_by_band):
        if band is not None:
            raise XcaError("This model has one set of scores for the whole table. Leave out band=.")
        return {"": _drawable(fit, estimates, parts[0])}
    places = list(range(len(bands)))
    if band is not None:
        texts = list(map(bands.text, places))
        text = ":".join(map(label_text, band if isinstance(band, tuple) else [band]))
        if text not in texts:
            raise XcaError(f"There is no band {band!r}. {suggest(text, texts, 'bands')}")
        places = [texts.index(text)]
    if len(places) > MOST_PANELS:
        raise XcaError(f"{len(places):,} panels could not be read. Choose one band in band=.")
    return {bands.caption(place): _drawable(fit, estimates, parts[place]) for place in places}
