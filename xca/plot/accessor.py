"""`fit.plot`: the map, and the other plots as its methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xca.errors import XcaError
from xca.plot.charts import bars, circles, curves, heatmap, stars
from xca.plot.scene import maps
from xca.plot.scene.association import score_maps
from xca.plot.scene.drawable import Drawable
from xca.plot.static import panels
from xca.plot.static.canvas import draw
from xca.plot.static.fonts import legible
from xca.plot.static.style import palette_for
from xca.results.map_options import Labels, MapOptions, Scales, checked, on_own_scale
from xca.table.points import SideName


@dataclass(frozen=True, repr=False)
class FitPlots:
    """The plots of a fit. Each draws on `ax` or `figure`, or on a new one, and returns it."""

    _fit: Drawable

    def __call__(self, ax: Axes | None = None, **options: Unpack[MapOptions]) -> Axes:
        """The map of the rows and columns, with equal scales.

        Parameters
        ----------
        ax : Axes, optional
        axes : int or pair of int
            By default (1, 2). One axis gives a dot plot, with a line for each of up to 70 points.
            If the terms leave just one axis, the second is the first residual axis.
        scaling : {"symmetric", "asymmetric", "row-principal", "column-principal", "contribution"}
            "symmetric" has both sides in principal coordinates. "asymmetric" is "row-principal",
            with standard columns; "contribution" multiplies those by the root of their mass.
            The levels of mixed data are by default at their members' centroids.
        magnify : bool or float
            Enlarges the smaller cloud to the other's size, or by this factor, and says so on the
            map. By default it does if that takes a factor of 4 or more and `scaling` is not given.
        show : str or list of str
            Any of "rows", "columns" and "supplementary"; by default all.
        select : dict
            Keeps the points with some levels of a factor or covariate, as ``{"group": ["P5"]}``.
        min_cos2, min_goodness, min_contribution : float or dict
            Keeps the points with at least this cos2 or goodness on the plane, or this share of its
            inertia. ``{"columns": 0.2}`` thins one side alone.
        labels : bool, int, list or dict
            All, none, that many of the first by `label_by`, or those listed. ``{"columns": 10}``
            labels one side alone. By default as many as can be read, and so with any other dict,
            which renames levels or points. The plot says how many labels found no room.
        label_by : {"contribution", "cos2", "goodness"}
            Which points are labelled first.
        label_variables : bool
            Whether a level of a stack is labelled "sex=male" or "male". By default it has its
            variable where it would be unclear alone.
        shares : {"benzecri", "greenacre"}
            Puts an MCA's adjusted shares in the titles of the axes.
        color : str, Series, DataArray or Clusters
            A factor's or a covariate's name, "cos2", "contribution", a column's label for its
            counts, a labelled value for each point of a side, or the result of `Fit.cluster`. By
            default the bands. Groups get a legend and numbers a colour bar; up to 11 different
            integers are groups, and so are any few numbers beside `lines`, or as "factor(dose)".
        marker : str or Series
            A second grouping, by shape, of up to eight groups.
        surface : str or Series
            A numeric covariate, for the contours of a thin-plate spline inside the points' hull.
            REML chooses its smoothness, and the map states its r². Unless permuting the values
            gives p ≤ 0.01, there are no contours, and the map says so.
        outline : {"hull", "ellipse", "mean"}
            Draws round each group of `color` its convex hull, or its concentration ellipse; or
            its mean, with Hotelling's confidence ellipse.
        level : float
            That of the ellipses of `outline`; by default 0.95.
        lines : str or list of str
            Joins the levels of a factor in their order; "rows" or "columns" is the innermost.
            A covariate joins the means at its values, for each group of `color`, or else for
            each level that it interacts with.
        centroids : bool
            Marks each band's centroid.
        ellipses : Bootstrap
            The result of `Fit.bootstrap`, for the points' confidence regions.
        predictors : bool or Description
            Arrows for numeric predictors and centroids for levels: by default those of the
            formula's ``[...]`` terms, or else those of a result of `Fit.describe`.
        max_p : float
            Draws only those variables of a description whose p-value is at most this.
        projected : bool
            Draws the points where their own counts put them (`projected`, the WA scores), and not
            where the predictors fit them (`principal`, the LC scores).
        sort : bool
            Puts the lines of a dot plot in the order of the axis, inside their bands.
        legend : bool

        Returns
        -------
        matplotlib.axes.Axes

        References
        ----------
        Greenacre (2013), Contribution biplots, for the "contribution" scaling. Ter Braak (1986),
        Canonical correspondence analysis, for the triplot.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.hair_eye()).plot(lines="hair").get_xlabel()
        'Axis 1: 0.1979 (86.6%)'
        """
        chosen = checked(options)
        scene = maps.compose(self._fit.on_a_plane(chosen), chosen, palette_for(ax))
        return draw(scene, ax, chosen["legend"])

    def __repr__(self) -> str:
        others = ", ".join(name for name in dir(self) if not name.startswith("_"))
        return f"<Call fit.plot() for the map, or one of its methods: {others}>"

    def association(
        self, ax: Axes | None = None, *, band: Any = None, **options: Unpack[MapOptions]
    ) -> Axes | Figure:
        """The map of an association model's own scores, where `plot()` shows what it leaves.

        Both sides' scores are standardised, and multiplied by the root of φ. So the inner product
        of a row and a column is the logarithm of their association. Unidiff's is the first band's.

        Parameters
        ----------
        ax : Axes, optional
        band : optional
            Of a model that is fitted in each band, the one to draw. By default each gets a panel.
        **options
            Those of the map, but for scalings, cos2, predictors and bootstrap ellipses.

        Returns
        -------
        matplotlib.axes.Axes
            Or the Figure of several panels.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.mobility(), model="RC(2)").plot.association().get_xlabel()[:11]
        'Dimension 1'
        """
        chosen = on_own_scale(options, "A map of association")
        if chosen.get("predictors") not in (None, False):
            raise XcaError("Predictors lie on the fit's own axes. Leave out predictors=.")
        drawn = score_maps(self._fit, band)
        if len(drawn) == 1:
            return FitPlots(*drawn.values())(ax, **chosen)
        if ax is not None:
            raise XcaError("Each band has scores of its own. To draw on ax=, choose one in band=.")
        return panels.side_by_side(drawn, None, **chosen)

    def scree(self, ax: Axes | None = None, *, most: int = 20, count: bool | int = False) -> Axes:
        """A bar for each eigenvalue, with its share of the inertia.

        Parameters
        ----------
        ax : Axes, optional
        most : int
            How many of the first eigenvalues are drawn.
        count : bool or int
            Marks the axes that stand out from noise: as many as `Fit.count_axes` finds, or so many.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> len(fit.plot.scree().patches)
        3
        """
        return bars.scree(self._fit, ax, most, count)

    def contributions(
        self, axis: int = 1, side: SideName | None = None, *, most: int = 12, ax: Axes | None = None
    ) -> Axes:
        """The largest contributions to an axis, each drawn towards its point's end of the axis.

        Parameters
        ----------
        axis : int
        side : {"rows", "columns"}, optional
            By default both, or the levels of a survey.
        most : int
            How many points of a side are drawn.
        ax : Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> fit.plot.contributions(1, "columns").get_yticklabels()[0].get_text()
        'dark'
        """
        return bars.contributions(self._fit, ax, axis, side, most)

    def partial(
        self,
        side: SideName | None = None,
        *,
        axes: Sequence[int] | None = None,
        select: Mapping[str, Any] | None = None,
        most: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Points as stars, each ray ending where one band of the other side sees the point.

        The ends are the partial points' `per_mass`, or in a balanced fit their `principal`.

        Parameters
        ----------
        side : {"rows", "columns"}, optional
            By default the rows, if the columns have bands.
        axes : int or pair of int
            By default (1, 2).
        select : dict, optional
            Keeps the points and the bands with some levels.
        most : int, optional
            Keeps that many of the largest contributions. Without `select`, the default is 8 of
            more than 12 points.
        ax : Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        References
        ----------
        Bécue-Bertaut and Pagès (2004), A principal axes method for comparing contingency tables:
        MFACT.

        Examples
        --------
        >>> import xca
        >>> fit = xca.mfact("cause ~ age(year)", xca.datasets.mortality())
        >>> fit.plot.partial(most=3).get_title("left")
        'The 3 largest contributions among 62 rows'
        """
        return stars.draw_partial(self._fit, ax, side, axes, select, most)

    def bands(
        self,
        side: SideName | None = None,
        *,
        axes: Sequence[int] | None = None,
        select: Mapping[str, Any] | None = None,
        labels: Labels = None,
        scales: Scales | None = None,
        magnify: bool | float | None = None,
        figure: Figure | None = None,
    ) -> Figure:
        """A panel for each band: its members, and the other side's points as it sees them.

        Parameters
        ----------
        side : {"rows", "columns"}, optional
            The side whose bands get panels; by default the columns, if they have any.
        axes, select, labels
            As for the map.
        scales : {"shared", "free"}, optional
            By default the panels share a scale, unless on it the points of one would span less
            than a third of its frame.
        magnify : bool or float, optional
            As for the map. It enlarges the members of all bands by one factor.
        figure : Figure, optional

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import xca
        >>> fit = xca.mfact("cause ~ age(year)", xca.datasets.mortality())
        >>> [ax.get_title("left") for ax in fit.plot.bands(labels=False).axes]
        ['1979', '2006']
        """
        return panels.band_panels(self._fit, figure, side, axes, select, labels, scales, magnify)

    def residuals(self, ax: Axes | None = None) -> Axes:
        """The matrix that is decomposed, as a heat map with the bands' borders.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> fit.plot.residuals().images[0].get_array().shape
        (5, 4)
        """
        return legible(heatmap.residual_map(self._fit, ax))

    def ordered(self, axis: int = 1, *, ax: Axes | None = None) -> Axes:
        """The counts, with the rows and the columns in the order of an axis: a seriation.

        Parameters
        ----------
        axis : int
        ax : Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.hair_eye()).plot.ordered().get_yticklabels()[0].get_text()
        'fair'
        """
        return legible(heatmap.ordered_table(self._fit, ax, axis))

    def curves(
        self,
        along: str,
        by: str | None = None,
        axis: int = 1,
        *,
        reference: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """An axis against a covariate such as time, with the other side's scores beside it.

        For ``site[dose:week] | week``, with both as factors, these are principal response curves.

        Parameters
        ----------
        along : str
            A factor or covariate. Text with no order of its own follows the data's.
        by : str, optional
            Each of its values gets a curve; by default the covariate that `along` interacts with.
        axis : int
        reference : optional
            The value of `by` that is the control. Each curve is then its difference from that one,
            and has no point where that has none.
        ax : Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        References
        ----------
        Van den Brink and ter Braak (1999), Principal response curves.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).plot.curves("manure", by="use").get_xlabel()
        'manure'
        """
        return legible(curves.curves(self._fit, ax, along, by, axis, reference))

    def correlations(
        self, variables: Any = None, *, axes: Sequence[int] | None = None, ax: Axes | None = None
    ) -> Axes:
        """The circle of correlations with two axes.

        Parameters
        ----------
        variables : str, list of str, Series, DataFrame, DataArray or Dataset, optional
            As for `Fit.correlate`. By default the numbers of the fit's stack, groups and ``[...]``
            terms, and the first axes of each table's own analysis.
        axes : int or pair of int
            By default (1, 2).
        ax : Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xca
        >>> fit = xca.mfact("cause ~ age(year)", xca.datasets.mortality())
        >>> fit.plot.correlations().get_xlabel()[:6]
        'Axis 1'
        """
        return circles.correlation_circle(self._fit, ax, variables, axes)

    def tables(
        self,
        side: SideName | None = None,
        *,
        axes: Sequence[int] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The map of the tables: each band at its inertia on two axes.

        Parameters
        ----------
        side : {"rows", "columns"}, optional
            By default the columns, if they have bands.
        axes : int or pair of int
            By default (1, 2).
        ax : Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xca
        >>> fit = xca.mfact("cause ~ age(year)", xca.datasets.mortality())
        >>> fit.plot.tables().get_xlabel()
        'Inertia on axis 1'
        """
        return circles.table_map(self._fit, ax, side, axes)

    def variables(self, *, axes: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
        """The map of a survey's variables, each at its `correlation_ratios` with two axes.

        Parameters
        ----------
        axes : int or pair of int
            By default (1, 2).
        ax : Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import xca
        >>> xca.mca(xca.datasets.science()).plot.variables().get_xlabel()
        'Squared correlation ratio with axis 1'
        """
        return circles.variable_map(self._fit, ax, axes)
