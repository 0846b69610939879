"""Detrended CA, as a result of its own: its axes are no SVD's, so it has no shares or cos2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.detrending import detrended_axes
from xca.errors import ModelError, XcaError, check_whole
from xca.inference.description import Description, describe
from xca.inference.permutation.design import TestOptions
from xca.inference.resampling import Seed
from xca.inference.units import Weighting
from xca.results.clouds import axis_index, dataset
from xca.results.map_options import MapOptions, on_own_scale
from xca.results.solution import Solution
from xca.results.text.report import Report, Sheet, number, shown
from xca.results.text.wording import subject, table_text
from xca.table.counts import Counts
from xca.table.points import SIDES, Points, SideName
from xca.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from xca.plot.interactive.explore import Explorer
    from xca.plot.scene.drawable import Drawable

_MOST_SEGMENTS = 10_000
_SPLIT = (
    "The table falls apart, or nearly: an axis with an eigenvalue over 0.999 is not rescaled, and "
    "has no length. Analyse each part alone."
)


def _scores(dim: str, points: Points, scores: Floats, masses: Floats) -> xr.Dataset:
    variables: Any = {"score": ((dim, "axis"), scores), "mass": ((dim,), masses)}
    return dataset(variables, **{dim: points, "axis": axis_index(scores.shape[1])})


@shown
class Detrended:
    """A detrended CA, as `Fit.detrend` returns it.

    Scores are in standard deviations of the columns' turnover, about the rows' weighted mean. Rows
    that lie 4 apart have hardly a column in common. Each row is at the mean of its columns.

    Attributes
    ----------
    rows, columns, supplementary_rows, supplementary_columns : Dataset
        `score` over (`row` or `column`, `axis`), and `mass`.

    Examples
    --------
    >>> import xca
    >>> xca.ca(xca.datasets.dune()).detrend().rows.score.shape
    (20, 4)
    """

    def __init__(self, fit: Any, solution: Solution, n_axes: int, segments: int) -> None:
        analysis, view = solution.analysis, solution.view("columns")
        if not analysis.kind.is_plain:
            raise ModelError(
                "detrend() is for a plain CA, with no terms, stack, passive points, excluded cells "
                "or other model, metric or balance. Use xca.ca(table).detrend()."
            )
        if not len(solution.spectrum.s):
            raise ModelError("All the rows have one profile, so there is no axis to detrend.")
        table, counts = analysis.table, analysis.table.counts
        first = solution.spectrum.s[0] ** 2, view.standard[:, 0]
        n_axes, segments = check_whole("n_axes", n_axes), check_whole("segments", segments, 3)
        if segments > _MOST_SEGMENTS:
            raise XcaError(f"segments is at most {_MOST_SEGMENTS:,}. The usual number is 26.")
        aside = table.supplementary_columns
        further = Counts.unbanded(aside.storage) if aside else None
        values, y = detrended_axes(counts, further, first, n_axes, segments)
        y, of_further = np.split(y, [len(table.columns)])
        x = counts.times(y) / counts.row_totals[:, None]
        r, c = counts.row_totals / counts.n, counts.column_totals / counts.n
        self.rows = _scores("row", table.rows, x, r)
        self.columns = _scores("column", table.columns, y, c)
        self.supplementary_rows = self.rows.isel(row=[])
        if extra := table.supplementary_rows:
            placed = Counts.unbanded(extra.storage).times(y) / extra.totals[:, None]
            self.supplementary_rows = _scores("row", extra.points, placed, extra.totals / counts.n)
        self.supplementary_columns = self.columns.isel(column=[])
        if aside:
            masses = aside.totals / counts.n
            self.supplementary_columns = _scores("column", aside.points, of_further, masses)
        figures = {
            "eigenvalue": r @ x**2 / (c @ y**2),
            "decorana_value": values,
            "length": np.where(values > 0.999, np.nan, np.ptp(x, axis=0)),
        }
        self._frame = pd.DataFrame(figures, axis_index(len(values)))
        self._fit, self._solution, self._segments = fit, solution, segments
        self._notes = [_SPLIT] * bool(self._frame["length"].hasnans)

    def to_frame(self) -> pd.DataFrame:
        """Each axis's `eigenvalue`, its `decorana_value` before rescaling, and its `length`.

        Returns
        -------
        DataFrame
            Indexed by `axis`. An eigenvalue is the rows' weighted variance over the columns'.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).detrend(2).to_frame()["length"].round(2).tolist()
        [3.7, 3.12]
        """
        return self._frame.copy()

    def describe(
        self,
        variables: Any,
        side: SideName | None = None,
        *,
        axes: Sequence[int] | int | None = None,
        within: str | Sequence[str] | None = None,
        between: str | Sequence[str] | None = None,
        weights: Weighting = "precision",
        n_resamples: int = 999,
        seed: Seed = None,
    ) -> Description:
        """Relate covariates to the detrended axes, each alone, and test them by permutation.

        Parameters
        ----------
        variables, side, axes, within, between, weights, n_resamples, seed
            As for `Fit.describe`.

        Returns
        -------
        Description
            Its `plot` draws them on the detrended map.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).detrend().describe("moisture").p_value.item()
        0.002
        """
        options = TestOptions(within, between, weights, n_resamples, seed)
        scores = {own: getattr(self, own)["score"].rename("detrended") for own in SIDES}
        return describe(self._solution.intact, self.plot, variables, side, axes, scores, options)

    def plot(self, ax: Axes | None = None, **options: Unpack[MapOptions]) -> Axes:
        """Draw the map of the scores.

        Parameters
        ----------
        ax : Axes, optional
        **options
            Those of `Fit.plot`, but for scalings, cos2 and bootstrap ellipses. `predictors`
            takes the result of `describe`.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).detrend().plot(color="use").get_xlabel()
        'Detrended axis 1: 0.5117 (3.70 SD long)'
        """
        from xca.plot import FitPlots

        return FitPlots(self._drawable())(ax, **on_own_scale(options, "A detrended map"))

    def explore(self, **options: Unpack[MapOptions]) -> Explorer:
        """The same map, to hover over, zoom and turn. It needs the `explore` extra.

        Parameters
        ----------
        **options
            Those of `plot`.

        Returns
        -------
        Explorer

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).detrend().explore(color="use")
        <Interactive map of site ~ species: show it in a notebook, or .save('map.html')>
        """
        from xca.plot.interactive.explore import explore

        return explore(self._drawable(), **on_own_scale(options, "A detrended map"))

    def _drawable(self) -> Drawable:
        from xca.plot.scene.drawable import Drawable
        from xca.plot.scene.ordinations import DetrendedAxes

        scores = {"rows": self.rows, "columns": self.columns}
        scores["supplementary_rows"] = self.supplementary_rows
        scores["supplementary_columns"] = self.supplementary_columns
        return Drawable(self._fit, self._solution, DetrendedAxes(scores, self._frame))

    def _report(self) -> Report:
        lines = [
            [str(axis), number(value), number(before), "-" if np.isnan(length) else f"{length:.2f}"]
            for axis, value, before, length in self._frame.itertuples()
        ]
        facts = [
            ("Table", table_text(self._solution.analysis)),
            ("Method", f"detrended in {self._segments} segments, and rescaled"),
        ]
        parts: list[Sheet | str] = [
            Sheet(None, facts, "<<"),
            Sheet(["axis", "eigenvalue", "decorana value", "length"], lines, ">>>>"),
            "A length is in standard deviations of turnover: rows that lie 4 apart have hardly a "
            "column in common. The eigenvalues are no shares of an inertia.",
        ]
        title = f"Detrended correspondence analysis of {subject(self._solution)}"
        return Report(title, [*parts, *self._notes])
