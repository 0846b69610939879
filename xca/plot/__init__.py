"""Labelled Datasets to matplotlib. No plot calls `show` or changes a global setting."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xca.plot import charts, circles, heatmap, maps, panels, stars
from xca.plot.canvas import Labels
from xca.plot.drawable import Drawable
from xca.table.points import SideName

__all__ = ["FitPlots"]


@dataclass(frozen=True, repr=False)
class FitPlots:
    """The plots of a fit. Each draws on `ax` or `figure`, or on a new one, and returns it.

    Examples
    --------
    >>> import xca
    >>> ax = xca.ca(xca.datasets.hair_eye()).plot(lines="hair")
    >>> ax.get_xlabel()
    'Axis 1: 0.1979 (86.6%)'
    """

    _fit: Drawable

    def __call__(self, ax: Axes | None = None, **options: Any) -> Axes:
        """The map of the rows and columns, with equal scales.

        Parameters
        ----------
        ax : Axes, optional
        axes : int or pair of int
            By default (1, 2). One axis gives a one-dimensional plot.
        scaling : {"symmetric", "asymmetric", "row-principal", "column-principal", "contribution"}
            "symmetric" has both sides in principal coordinates. "asymmetric" is "row-principal",
            with standard columns; "contribution" multiplies those by the root of their mass.
        show : str or list of str
            Any of "rows", "columns" and "supplementary"; by default all.
        centroids : bool
            Marks each band's centroid.
        lines : str or list of str
            Joins the levels of a factor in their order; "rows" or "columns" is the innermost.
        select : dict
            Keeps the points with some levels, as ``{"group": ["P5"]}``.
        min_cos2, min_contribution : float
            Keeps the points with at least this cos2 on the plane, or this share of its inertia.
        labels : bool, int or list
            All, none, that many of the largest contributions, or those listed. By default as many
            as can be read. A label that finds no room is left out, and the plot says how many.
        ellipses : Bootstrap
            The result of `Fit.bootstrap`.
        legend : bool
        """
        return maps.draw_map(self._fit, ax, maps.MapOptions.of(options))

    def __repr__(self) -> str:
        others = ", ".join(name for name in dir(self) if not name.startswith("_"))
        return f"<Call fit.plot() for the map, or one of its methods: {others}>"

    def scree(self, ax: Axes | None = None, *, most: int = 20) -> Axes:
        """The first `most` eigenvalues, with their shares."""
        return charts.scree(self._fit, ax, most)

    def contributions(
        self, axis: int = 1, side: SideName | None = None, *, most: int = 12, ax: Axes | None = None
    ) -> Axes:
        """The `most` largest contributions to an axis, of one side or of each."""
        return charts.contributions(self._fit, ax, axis, side, most)

    def partial(
        self,
        side: SideName | None = None,
        *,
        axes: Sequence[int] | None = None,
        select: Mapping[str, Any] | None = None,
        most: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The points of `side` as stars, each ray ending where one band of the other sees it.

        It draws the rows if the columns have bands. Of more than 12 points it takes the 8 that
        contribute most, unless `select` or `most` says otherwise.
        """
        return stars.draw_partial(self._fit, ax, side, axes, select, most)

    def bands(
        self,
        side: SideName | None = None,
        *,
        axes: Sequence[int] | None = None,
        select: Mapping[str, Any] | None = None,
        labels: Labels = None,
        figure: Figure | None = None,
    ) -> Figure:
        """A panel for each band of `side`: its members, and the other side's partial points.

        It takes the bands of columns if there are any. The options are the map's.
        """
        return panels.band_panels(self._fit, figure, side, axes, select, labels)

    def residuals(self, ax: Axes | None = None) -> Axes:
        """The matrix that is decomposed, as a heat map with the bands' borders."""
        return heatmap.residual_map(self._fit, ax)

    def correlations(
        self, variables: Any = None, *, axes: Sequence[int] | None = None, ax: Axes | None = None
    ) -> Axes:
        """The circle of `Fit.correlate`'s variables, or without any, of `Fit.separate`'s axes."""
        return circles.correlation_circle(self._fit, ax, variables, axes)

    def tables(
        self,
        side: SideName | None = None,
        *,
        axes: Sequence[int] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The map of the tables: each band of `side` at its inertia on the two axes."""
        return circles.table_map(self._fit, ax, side, axes)
