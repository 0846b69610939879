"""`Fit`: one solved analysis, and everything that can be asked of it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd
import xarray as xr

from xca.api.association import Association
from xca.api.decomposition import Decomposition
from xca.api.detrended import Detrended
from xca.api.interactions import Interactions
from xca.api.separate import Parts, Separate
from xca.clustering.clusters import Clusters, cluster
from xca.clustering.markers import known_markers
from xca.clustering.membership import describe_clusters
from xca.engine.arguments import Changes
from xca.engine.request import Request
from xca.errors import ModelError, XcaError, check_flag
from xca.export.annotation import annotate
from xca.export.excel import write_fit
from xca.export.netcdf import save
from xca.formula import Formula
from xca.inference.bootstrap.intervals import Bootstrap, bootstrap
from xca.inference.counting import count_axes, with_counted_axes
from xca.inference.description import Description, describe
from xca.inference.interpretation import interpret
from xca.inference.loglinear.goodness import GoodnessOfFit, goodness_of_fit
from xca.inference.permutation.anova import UnitSides, anova
from xca.inference.permutation.anova_table import Anova
from xca.inference.permutation.design import TestOptions
from xca.inference.permutation.partition import Partition, partition
from xca.inference.permutation.steps import Steps, step
from xca.inference.permutation.tester import By
from xca.inference.resampling import Seed
from xca.inference.units import Units, Weighting
from xca.inference.variables import correlate
from xca.inputs.counts import CountsOption, Missing
from xca.inputs.files.options import ReadOptions
from xca.metrics import METRICS, MetricOption, metric_option
from xca.metrics.balance import Balance
from xca.results import clouds, matrices, multiple, relations
from xca.results.coefficients import coefficients
from xca.results.frames import covariate_frame, point_frame
from xca.results.imputed import imputed_frame
from xca.results.map_options import MapOptions
from xca.results.partials import partial_points
from xca.results.predictors import predictor_frame, predictors
from xca.results.solution import Solution, solve
from xca.results.terms import split
from xca.results.text.printout import Printout
from xca.results.text.report import Report, shown
from xca.results.text.summary import Summary, brief, summarise
from xca.results.text.wording import decomposition_notes, product_notes
from xca.table.points import SIDES, SideName, other_side
from xca.table.provenance import TERM_MARGIN
from xca.table.table import Dropped, Table, dropped
from xca.table.twoway import TwoWay

if TYPE_CHECKING:
    from xca.plot import FitPlots
    from xca.plot.interactive.explore import Explorer


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A correspondence analysis with respect to a model, as `ca_wrt_model` returns it.

    A fit is immutable. Its axes are numbered from 1, and on each the row or column with the
    largest contribution is on the positive side. Every factor is a coordinate of the results.

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca_wrt_model("department(group) ~ score(shift)", xca.datasets.schools())
    >>> fit.rows.principal.sel(group="P5", department="Bogotá", axis=1).round(2).item()
    -0.52
    """

    _solution: Solution

    def _report(self) -> Report:
        return brief(self._solution)

    @property
    def formula(self) -> Formula:
        """Which factors are rows and columns, how they nest, and what constrains them."""
        request, analysis = self._solution.request, self._solution.analysis
        return analysis.formula if request.method.groups else request.formula

    @property
    def model(self) -> str:
        """The model's canonical name; "user" for expected counts of your own."""
        return self._solution.analysis.model.name

    @property
    def metric(self) -> MetricOption:
        """The metric's name, or the metric itself if it has none."""
        return metric_option(self._solution.analysis.metric)

    @property
    def balance(self) -> Balance:
        """Whose bands are balanced."""
        return self._solution.analysis.balance

    @property
    def n(self) -> float:
        """The total of the active counts; for mixed data, that of the lines' weights."""
        analysis = self._solution.analysis
        weights = analysis.kind.line_weights("rows") if analysis.kind.is_mixed else None
        return analysis.table.counts.n if weights is None else float(weights.sum())

    @property
    def total_inertia(self) -> float:
        """The sum of all the eigenvalues, however few are kept."""
        return self._solution.spectrum.total

    @property
    def dropped(self) -> tuple[Dropped, ...]:
        """The (side, label, reason) of each empty row or column and each unused level."""
        return dropped(self._solution.analysis.table)

    @property
    def eigenvalues(self) -> xr.DataArray:
        """The inertia of each axis."""
        return self._solution.kept(clouds.eigenvalues)

    @property
    def explained(self) -> xr.DataArray:
        """Each axis's fraction of the total inertia."""
        return (self.eigenvalues / (self.total_inertia or 1.0)).rename("explained")

    @property
    def coefficients(self) -> pd.Series:
        """`geometric_variability`, and any of `pearson_coefficient`, `tau`, `taguchi_statistic`."""
        return coefficients(self._solution.analysis, self.total_inertia)

    @property
    def rows(self) -> xr.Dataset:
        """The active rows' coordinates, contributions, cos2, masses and inertias.

        With terms in the formula, `projected` holds each row's own counts on the axes, and
        `goodness` each axis's share of the row's whole inertia.
        """
        return self._solution.kept(clouds.active_points, "rows")

    @property
    def columns(self) -> xr.Dataset:
        """The active columns' coordinates, contributions, cos2, masses and inertias."""
        return self._solution.kept(clouds.active_points, "columns")

    @property
    def supplementary_rows(self) -> xr.Dataset:
        """As `rows`, less the contributions. It is empty if there are none."""
        return self._solution.kept(clouds.supplementary_points, "rows")

    @property
    def supplementary_columns(self) -> xr.Dataset:
        """As `columns`, less the contributions. It is empty if there are none."""
        return self._solution.kept(clouds.supplementary_points, "columns")

    @property
    def row_bands(self) -> xr.Dataset:
        """Each band of rows: its mass, inertia, contribution, quality and centroid."""
        return self._solution.kept(clouds.band_aids, "rows")

    @property
    def column_bands(self) -> xr.Dataset:
        """Each band of columns: its mass, inertia, contribution, quality and centroid."""
        return self._solution.kept(clouds.band_aids, "columns")

    @property
    def block_inertia(self) -> xr.DataArray:
        """The inertia in each block, over (`row_band`, `column_band`)."""
        return self._solution.kept(clouds.block_inertia)

    @property
    def partial_rows(self) -> xr.Dataset:
        """Each row as each band of columns sees it, over (`row`, `band`, `axis`).

        A row is the plain mean of its `principal`, and the mean by the bands' masses of its
        `per_mass`, on which equal tables of unequal size agree.
        """
        return self._solution.kept(partial_points, "rows")

    @property
    def partial_columns(self) -> xr.Dataset:
        """Each column as each band of rows sees it, over (`column`, `band`, `axis`)."""
        return self._solution.kept(partial_points, "columns")

    @property
    def row_predictors(self) -> xr.Dataset:
        """The rows' `[...]` terms against the axes.

        Numbers lie along `predictor`, with their `correlation` with `rows.principal`, by the
        masses, their `coefficient` per unit, and their variance inflation, `vif`. Levels lie along
        `level`, with their `centroid`, `level_coefficient` and `level_vif`. In an interaction with
        its main effects, a number is measured from its weighted mean.
        """
        return self._solution.kept(predictors, "rows")

    @property
    def column_predictors(self) -> xr.Dataset:
        """As `row_predictors`, for the terms of the columns."""
        return self._solution.kept(predictors, "columns")

    @property
    def adjusted(self) -> xr.Dataset:
        """An MCA's adjusted `eigenvalue`, and its `benzecri` and `greenacre` shares, over `axis`.

        It has the axes whose eigenvalue is above 1/Q, for Q variables.
        """
        return self._solution.kept(multiple.adjusted)

    @property
    def correlation_ratios(self) -> xr.DataArray:
        """The squared correlation ratios of a stack's variables, over (`variable`, `axis`).

        A number has its squared correlations.
        """
        return self._solution.kept(multiple.correlation_ratios)

    @property
    def imputed(self) -> pd.DataFrame:
        """Under ``missing="impute"``, the variables with each gap's number or likeliest level.

        A supplementary variable keeps its gaps. The axes use each level's share of a gap, so a
        fit of this frame has other ones, and its tests would take guesses for answers.
        """
        return imputed_frame(self._solution.intact)

    @property
    def observed(self) -> xr.DataArray:
        """The active counts over (`row`, `column`), with NaN in an excluded cell."""
        return self._solution.kept(matrices.observed)

    @property
    def expected(self) -> xr.DataArray:
        """The model's expected counts."""
        return self._solution.kept(matrices.expected)

    @property
    def residuals(self) -> xr.DataArray:
        """S, the matrix that is decomposed. Its squares add up to the total inertia."""
        return self._solution.kept(matrices.residuals)

    @property
    def plot(self) -> FitPlots:
        """Call it for the map. Its methods `scree`, `partial` and others draw the rest."""
        from xca.plot import Drawable, FitPlots

        return FitPlots(Drawable.of(self, self._solution.intact))

    def explore(self, **options: Unpack[MapOptions]) -> Explorer:
        """The map to hover over, zoom and turn to other axes. It needs the `explore` extra.

        Parameters
        ----------
        **options
            Those of `plot`.

        Returns
        -------
        Explorer
            It shows itself in a notebook. Its `save(path)` writes one HTML page that needs no
            network, and its `figure` is Plotly's.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.hair_eye()).explore(color="cos2")
        <Interactive map of hair ~ eye: show it in a notebook, or .save('map.html')>
        """
        from xca.plot import Drawable
        from xca.plot.interactive.explore import explore

        return explore(Drawable.of(self, self._solution.intact), **options)

    def summary(self) -> Summary:
        """What was fitted, the eigenvalues, and the points that build the first axes.

        Returns
        -------
        Summary
            Print it, or take its eigenvalues with `to_frame`.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> print(fit.summary())
        Correspondence analysis of hair ~ eye
        ...
        """
        return summarise(self._solution.intact)

    def to_frame(
        self,
        *,
        axes: int | Sequence[int] | None = None,
        measures: str | Sequence[str] | None = None,
        long: bool = False,
    ) -> pd.DataFrame:
        """One line a row or column, active or supplementary, with its labels and its figures.

        Parameters
        ----------
        axes : int or sequence of int, optional
            By default all that the fit keeps.
        measures : str or sequence of str, optional
            Variables of `rows` and `columns`, such as "principal" and "cos2"; by default all.
        long : bool
            True gives a line for each point and axis, as seaborn and plotnine want it.

        Returns
        -------
        DataFrame
            Indexed by `cloud`, with a column for each factor, and for each measure and axis. The
            long form has the columns `cloud`, the factors, `axis` and the measures.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> list(fit.to_frame(axes=[1, 2], measures=["mass", "principal"]))
        ['hair', 'eye', 'mass', 'principal_1', 'principal_2']
        >>> list(fit.to_frame(measures="cos2", long=True))
        ['cloud', 'hair', 'eye', 'axis', 'cos2']
        """
        kinds = [*SIDES, *(f"supplementary_{side}" for side in SIDES)]
        return point_frame({kind: getattr(self, kind) for kind in kinds}, axes, measures, long)

    def count_axes(self, alpha: float = 0.05, *, seed: Seed = None) -> int:
        """How many axes stand out from noise, however many the fit keeps.

        Each axis is tested in turn against what those before it leave, with its signs flipped at
        random. An axis that one or two points build is passed over. A small table, and one that
        says what was sampled in its cells, is resampled instead. `[...]` terms go to `anova`.

        Parameters
        ----------
        alpha : float
            The chance that an axis of noise is counted, from 0.001.
        seed : int or numpy.random.Generator, optional
            For other draws. Without it, the same call gives the same number.

        Returns
        -------
        int

        References
        ----------
        Hong, Sheng and Dobriban (2020), Selecting the number of components in PCA via random
        signflips.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).count_axes()
        2
        """
        return count_axes(self._solution.intact, alpha, seed)

    def cluster(
        self,
        n_clusters: int | None = None,
        *,
        side: SideName = "rows",
        n_axes: int | None = None,
        consolidate: bool = False,
    ) -> Clusters:
        """Group the active rows or columns by Ward's method, with their masses.

        Joining two clusters costs m₁ m₂ / (m₁ + m₂) times the squared distance between their
        centroids. The tree is exact up to 10,000 points, and near it up to 2 million.

        Parameters
        ----------
        n_clusters : int, optional
            By default the cut, from 2 to 20, with the largest ratio between successive costs.
            One or two outliers then join the nearest cluster. A number cuts the tree as it is.
        side : {"rows", "columns"}
            Whose points are clustered.
        n_axes : int, optional
            How many of the first axes the distances use; by default those that stand out from
            noise, as in `count_axes`, and at least two. Where that cannot be told, it is all.
        consolidate : bool
            Refines the cut by k-means, under the masses.

        Returns
        -------
        Clusters
            With `labels` over `row` or `column`, the tree, and the points that mark each cluster.

        References
        ----------
        Ward (1963), Hierarchical grouping to optimize an objective function.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.hair_eye()).cluster(2).labels.values
        array([1, 1, 1, 2, 2])
        """
        view = self._solution.intact.view(side)
        heads = Units.of(self._solution, view.side).people
        who = partial(describe_clusters, self._solution, view.side)
        found = cluster(
            self._solution, view.side, n_clusters, n_axes, consolidate, heads, _Painter(self), who
        )
        labels = pd.Series(found.labels.values, name=found.labels.name)
        self._solution.request.inputs.clusterings.append(labels)
        return found

    def markers(
        self, by: Any, side: SideName | None = None, *, n_resamples: int = 999, seed: Seed = None
    ) -> pd.DataFrame:
        """For each known group of one side, the other side's points from most to least typical.

        Parameters
        ----------
        by : str or Series
            A factor's or a covariate's name, or a labelled value for each point. A point without
            a value is in no group.
        side : {"rows", "columns"}, optional
            By default the side that `by` describes.
        n_resamples : int
            How often the groups are permuted among the points, or among the fit's `units`.
        seed : int or numpy.random.Generator, optional
            For other draws. Without it, the same call gives the same figures.

        Returns
        -------
        DataFrame
            By group and point, the figures of `Clusters.markers`, and the `p_value` by which they
            are ranked. It allows for the number of points, so that a group with no marker has one
            under 0.05 only once in twenty. It is NaN for a fit's own clusters, and where its
            `units` cut across the points.

        References
        ----------
        Westfall and Young (1993), Resampling-based multiple testing.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).markers("management").loc["NM"].index[0]
        'Salirepe'
        """
        return known_markers(self._solution.intact, by, side, n_resamples, seed)

    def detrend(self, n_axes: int = 4, *, segments: int = 26) -> Detrended:
        """Detrended CA: the axes without their arch, in units of the columns' turnover.

        Parameters
        ----------
        n_axes : int
            The most axes.
        segments : int
            Into how many equal parts an axis is cut, to detrend the later ones.

        Returns
        -------
        Detrended
            With the `score` of its `rows` and `columns`, and each axis's length in `to_frame`.

        References
        ----------
        Hill and Gauch (1980), Detrended correspondence analysis: an improved ordination technique.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).detrend().to_frame().loc[1, "length"].round(1).item()
        3.7
        """
        return Detrended(self, self._solution.intact, n_axes, segments)

    def interpret(
        self, axes: int | Sequence[int] | None = None, side: SideName | None = None
    ) -> Printout:
        """The table that a paper prints: which points build each end of each axis.

        It lists the points of more than the mean contribution, and then a survey's supplementary
        levels with a test value beyond 2.

        Parameters
        ----------
        axes : int or sequence of int, optional
            By default the first two.
        side : {"rows", "columns"}, optional
            By default both, or the levels of a survey.

        Returns
        -------
        Printout
            Its frame is indexed by `axis`, `cloud` and `point`, and has `sign`, `count`,
            `principal`, `contribution`, `cos2` and `test_value`.

        References
        ----------
        Le Roux and Rouanet (2010), Multiple correspondence analysis, chapter 3.

        Examples
        --------
        >>> import xca
        >>> found = xca.ca(xca.datasets.hair_eye()).interpret(1, "columns").to_frame()
        >>> found["sign"].tolist()
        ['+', '-']
        """
        return interpret(self._solution.intact, axes, side)

    def decompose(self) -> Decomposition[Fit]:
        """Split the inertia of plain CA by the formula's nesting and terms.

        The split belongs to the table and the formula, so the model does not change it.

        Returns
        -------
        Decomposition
            A mapping from each term's formula to its fit.

        References
        ----------
        Pardo, Bécue-Bertaut and Ortiz (2013), Correspondence analysis of contingency tables with
        subpartitions on rows and columns, equation 21.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("species(order) ~ site(date)", xca.datasets.ardeche())
        >>> fit.decompose().to_frame()["inertia"].round(4).tolist()
        [0.0405, 0.2897, 0.0491, 0.4485]
        """
        solution = self._solution.intact
        notes = decomposition_notes(solution.analysis, self.total_inertia)
        return decomposition_of(solution.request, solution.data, solution.analysis.table, notes)

    def update(self, **changes: Unpack[Changes]) -> Fit:
        """Fit again with some arguments of `ca_wrt_model` changed.

        Parameters
        ----------
        **changes
            Any arguments of `ca_wrt_model`, by name. The others stay as they were.

        Returns
        -------
        Fit
            A new fit. This one does not change.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.mobility()).update(model="symmetry").model
        'symmetry'
        """
        return fit_of(self._solution.updated(changes))

    def reconstruct(self, n_axes: int | None = None) -> xr.DataArray:
        """The counts that the model and the first axes give.

        Parameters
        ----------
        n_axes : int, optional
            By default all that the fit keeps. 0 gives the model alone.

        Returns
        -------
        DataArray
            Over (`row`, `column`).

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> bool(abs(fit.reconstruct() - fit.observed).max() < 1e-9)
        True
        """
        return matrices.reconstructed(self._solution.intact.view("rows"), n_axes)

    def profiles(self, side: SideName = "rows") -> xr.DataArray:
        """The observed counts, with each row or each column over its total.

        Parameters
        ----------
        side : {"rows", "columns"}
            Whose profiles.

        Returns
        -------
        DataArray
            Over (`row`, `column`).

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> fit.profiles().sel(hair="red", eye="blue").round(2).item()
        0.13
        """
        across = other_side(self._solution.view(side).side)[:-1]
        return (self.observed / self.observed.sum(across)).rename("profile")

    def distances(self, side: SideName = "rows") -> xr.DataArray:
        """The distances between one side's points that the map approximates.

        Parameters
        ----------
        side : {"rows", "columns"}
            Whose distances.

        Returns
        -------
        DataArray
            Over (`row`, `other_row`), or (`column`, `other_column`).

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> fit.distances().shape
        (5, 5)
        """
        return relations.distances(self._solution.intact.view(side))

    def project_rows(
        self,
        data: Any = None,
        *,
        counts: CountsOption = None,
        layer: str | None = None,
        covariates: Any = None,
        missing: Missing | Literal["level", "impute"] | None = None,
        unseen: Literal["raise", "ignore"] = "raise",
        **reading: Unpack[ReadOptions],
    ) -> xr.Dataset:
        """Place new rows on the axes, as `supplementary_rows` are.

        Parameters
        ----------
        data
            Any data that `ca_wrt_model` takes, with the formula's factors. Its columns are
            matched with the fit's by label. Without any, the `[...]` terms place the rows of
            `covariates`, which get `principal` and `standard` alone.
        counts : str, optional
            The column of counts in a long table.
        layer : str, optional
            That of an AnnData; by default the fit's. "X" is its X.
        covariates : optional
            The new rows' covariates, as for `ca_wrt_model`. Those that neither this nor the data
            have are looked for among the fit's.
        missing : str, optional
            As for `ca_wrt_model`; by default the fit's.
        unseen : {"raise", "ignore"}
            "ignore" passes over the columns that the fit has not: in a survey, a new level then
            counts as no answer.
        **reading
            For a file, the options of `read_table`; by default those of the fit's own file.

        Returns
        -------
        Dataset
            As `supplementary_rows`, over (`row`, `axis`).

        Examples
        --------
        >>> import xca
        >>> table = xca.datasets.hair_eye()
        >>> fit = xca.ca(table.drop_sel(hair="red"))
        >>> fit.project_rows(table.sel(hair="red")).principal.sel(axis=1).round(2).item()
        -0.25
        """
        return self._solution.project(
            "rows",
            data,
            covariates,
            unseen,
            {"counts": counts, "layer": layer, "missing": missing, **reading},
        )

    def project_columns(
        self,
        data: Any = None,
        *,
        counts: CountsOption = None,
        layer: str | None = None,
        covariates: Any = None,
        missing: Missing | Literal["level", "impute"] | None = None,
        unseen: Literal["raise", "ignore"] = "raise",
        **reading: Unpack[ReadOptions],
    ) -> xr.Dataset:
        """Place new columns on the axes; the counterpart of `project_rows`.

        Parameters
        ----------
        data, counts, layer, covariates, missing, unseen, **reading
            As for `project_rows`. The rows are matched by label.

        Returns
        -------
        Dataset
            As `supplementary_columns`, over (`column`, `axis`).

        Examples
        --------
        >>> import xca
        >>> table = xca.datasets.hair_eye()
        >>> xca.ca(table.drop_sel(eye="blue")).project_columns(table).sizes["column"]
        4
        """
        return self._solution.project(
            "columns",
            data,
            covariates,
            unseen,
            {"counts": counts, "layer": layer, "missing": missing, **reading},
        )

    def correlate(self, variables: Any, side: SideName | None = None) -> xr.DataArray:
        """The correlations of numeric variables with the axes, weighted by the points' masses.

        Parameters
        ----------
        variables : str, list of str, Series, DataFrame, DataArray, Dataset or path
            The names of covariates, as for `describe`; or one value a point, labelled by
            some or all of one side's factors.
        side : {"rows", "columns"}, optional
            By default the side whose factors label the variables.

        Returns
        -------
        DataArray
            Over (`variable`, `axis`).

        Examples
        --------
        >>> import xca
        >>> shade = pd.Series({"fair": 1, "red": 2, "medium": 3, "dark": 4, "black": 5})
        >>> xca.ca(xca.datasets.hair_eye()).correlate(shade).sel(axis=1).round(2).item()
        0.96
        """
        return correlate(self._solution, variables, side)

    def covariates(self, side: SideName = "rows", values: Any = None) -> pd.DataFrame:
        """The covariates of one side's active points, in the order of `rows` or `columns`.

        Parameters
        ----------
        side : {"rows", "columns"}
        values : DataFrame, Series, Dataset or path, optional
            Labelled values to line up. By default, all that the data and `covariates=` have.

        Returns
        -------
        DataFrame
            One line a point, indexed by its labels, with NaN where it has no value.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).covariates().loc[1, "management"]
        'SF'
        """
        solution = self._solution
        points = solution.described(side) if values is None else solution.lined_up(side, values)[1]
        return covariate_frame(points)

    def describe(
        self,
        variables: Any,
        side: SideName | None = None,
        *,
        axes: Sequence[int] | int | None = None,
        within: str | Sequence[str] | None = None,
        between: str | Sequence[str] | None = None,
        weights: Weighting = "precision",
        projected: bool = False,
        n_resamples: int = 999,
        seed: Seed = None,
    ) -> Description:
        """Relate covariates to the axes, each alone, and test them by permutation.

        Parameters
        ----------
        variables : str, list of str, DataFrame, Series, Dataset or path
            The names of covariates that the fit can find, or labelled values. A name may be
            written as "factor(x)" or "log(x)".
        side : {"rows", "columns"}, optional
            By default the side that the variables describe.
        axes : int or sequence of int, optional
            The axes that `r2` and the p-value are for; by default the first two.
        within, between, weights
            As for `anova`, but the bands are no blocks.
        projected : bool
            Takes the points where their own counts put them, and not where the terms fit them.
        n_resamples : int
            How often each variable is permuted among the points, whose weights stay in place.
        seed : int or numpy.random.Generator, optional
            For other draws. Without it, the same call gives the same figures.

        Returns
        -------
        Description
            `correlation` over (`variable`, `axis`), `centroid` over (`level`, `axis`), and each
            variable's `r2` and `p_value`. Its `plot` draws them on the map.

        References
        ----------
        Jongman, ter Braak and van Tongeren (1987), Data analysis in community and landscape
        ecology, chapter 5.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).describe("moisture", seed=0).p_value.item()
        0.001
        """
        options = TestOptions(within, between, weights, n_resamples, seed)
        projected = check_flag("projected", projected)
        measures = {
            own: "projected" if projected and getattr(self.formula, own).terms else "principal"
            for own in SIDES
        }
        scores = {own: getattr(self, own)[measure] for own, measure in measures.items()}
        draw = _Painter(self).map
        return describe(self._solution.intact, draw, variables, side, axes, scores, options)

    def predictors(self, side: SideName = "rows") -> pd.DataFrame:
        """One side's `[...]` terms against the axes, with a line for each number and level.

        Parameters
        ----------
        side : {"rows", "columns"}

        Returns
        -------
        DataFrame
            The figures of `row_predictors`: `term`, `vif`, and for each axis, as in `centroid_1`,
            a number's `correlation`, a level's `centroid`, and the `coefficient`.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("site[moisture + use] ~ species", xca.datasets.dune())
        >>> fit.predictors()["term"].tolist()
        ['moisture', 'use', 'use', 'use']
        """
        return predictor_frame(self._solution.view(side))

    def relations(self, side: SideName | None = None) -> xr.Dataset:
        """The Lg and RV coefficients between bands, and of each band with the whole.

        Parameters
        ----------
        side : {"rows", "columns"}, optional
            By default the columns if they have bands, and else the rows.

        Returns
        -------
        Dataset
            `lg` and `rv` over (`band`, `other_band`); `lg_global` and `rv_global` over `band`.

        References
        ----------
        Escofier and Pagès (1994), Multiple factor analysis (AFMULT package).

        Examples
        --------
        >>> import xca
        >>> fit = xca.mfact("cause ~ age(year)", xca.datasets.mortality())
        >>> fit.relations().rv.sel(band=1979, other_band=2006).round(2).item()
        0.69
        """
        default: SideName = "columns" if self.formula.columns.bands else "rows"
        return relations.band_relations(self._solution.intact.view(side or default))

    def separate(
        self, by: Parts | None = None, weights: Literal["own", "global"] | None = None
    ) -> Separate[Fit]:
        """Analyse each band or block alone, and relate its axes to the global ones.

        Parameters
        ----------
        by : {"blocks", "row_bands", "column_bands"}, optional
            By default the bands of a one-sided model, and else all that the formula has.
        weights : {"own", "global"}, optional
            Whether the side that the bands share keeps the whole table's margin, as in MFACT.
            By default it does for MFACT only.

        Returns
        -------
        Separate
            A mapping from each part's label to its fit.

        References
        ----------
        Bécue-Bertaut and Pagès (2004), A principal axes method for comparing contingency tables:
        MFACT.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("cause ~ age(year)", xca.datasets.mortality())
        >>> round(fit.separate()[2006].total_inertia, 3)
        0.45
        """
        return Separate(self._solution.intact, Fit, by, weights)

    def flip(self, axis: int | Sequence[int]) -> Fit:
        """The same fit with one or more axes reversed.

        Parameters
        ----------
        axis : int or sequence of int
            Numbered from 1.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> bool((fit.flip(1).rows.principal == -fit.rows.principal).sel(axis=1).all())
        True
        """
        return Fit(self._solution.flipped(axis))

    def align(self, other: Fit) -> Fit:
        """The same fit with each axis turned to agree with another fit's.

        Parameters
        ----------
        other : Fit
            A fit that has some of the same rows or columns.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> fit.flip(2).align(fit).rows.equals(fit.rows)
        True
        """
        if not isinstance(other, Fit):
            raise XcaError(f"align() takes another Fit, and was given a {type(other).__name__}.")
        return Fit(self._solution.aligned(other._solution))

    def test(
        self, n_resamples: int | None = None, seed: Seed = None, *, df: int | None = None
    ) -> GoodnessOfFit:
        """Test whether the model fits; or, if the formula has `[...]` terms, test those.

        Ample, independent counts get the chi-square test. A thin table, weights, `units` and
        `strata` get the score test. Pearson's X² is in the model's own metric, so it is n times the
        inertia only under independence. There a `Power` metric is tested by its own statistic.

        Parameters
        ----------
        n_resamples : int, optional
            For independent counts, makes `p_value` a Monte Carlo one, given the model's margins.
        seed : int or numpy.random.Generator, optional
            For other resamples than the usual ones. Given alone, it asks for 999.
        df : int, optional
            The degrees of freedom of a model of your own.

        Returns
        -------
        GoodnessOfFit
            `pearson`, `deviance`, `df` and their p-values.

        References
        ----------
        Cuadras and Cuadras (2015), A unified approach for the multivariate analysis of contingency
        tables, section 4.

        Examples
        --------
        >>> import xca
        >>> test = xca.ca(xca.datasets.mobility(), model="quasi-symmetry").test()
        >>> round(test.deviance, 2), test.df
        (27.45, 6)
        """
        return goodness_of_fit(self._sampled, _Painter(self), n_resamples, seed, df)

    @property
    def _sampled(self) -> Solution:
        """The solution, for a question that takes its counts for a sample."""
        if not self._solution.data.provenance.is_observed:
            raise ModelError(f"This fit has no sample to test or draw from. {TERM_MARGIN.text}")
        return self._solution.intact

    def association(self, level: float = 0.95) -> Association:
        """The parameters of an association model, with errors that follow what was sampled.

        The models are "uniform", "row-effects", "column-effects", "RC(1)", "RC(2)" and so on, in
        which log m = row + column + Σ φ u v; and "unidiff". The map shows what they leave, and
        `plot.association()` their own scores.

        Parameters
        ----------
        level : float
            That of the intervals in the printout, the frame and the plot.

        Returns
        -------
        Association
            `phi`, `row_score`, `column_score` and under unidiff `strength`, each with its `_se`.

        References
        ----------
        Goodman (1979), Simple models for the analysis of association in cross-classifications
        having ordered categories. Xie (1992), The log-multiplicative layer effect model for
        comparing mobility tables.

        Examples
        --------
        >>> import xca
        >>> found = xca.ca(xca.datasets.mental_health(), model="uniform").association()
        >>> round(found["phi"].item(), 4), round(found["phi_se"].item(), 4)
        (0.0907, 0.015)
        """
        return Association(self._solution.intact, level)

    def interactions(
        self, order: int | None = None, *, n_resamples: int | None = None, seed: Seed = None
    ) -> Interactions[Fit]:
        """Test and map each log-linear interaction between the rows' and the columns' factors.

        Each is tested after all those that do not contain it: by the fall in deviance if the counts
        are ample and independent, and else by the score test. The fit's own model plays no part.

        Parameters
        ----------
        order : int, optional
            The most factors in a term; by default all.
        n_resamples : int, optional
            For independent counts, gives a term the exact Monte Carlo test if the model without it
            has just two margins, which the tables then keep.
        seed : int or numpy.random.Generator, optional
            For other resamples than the usual ones. Given alone, it asks for 999.

        Returns
        -------
        Interactions
            A mapping from each term's name to its fit, with `to_frame` and `select`.

        References
        ----------
        Van der Heijden, de Falguerolles and de Leeuw (1989), A combined approach to contingency
        table analysis using correspondence analysis and log-linear analysis.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("gender:department ~ admit", xca.datasets.admissions())
        >>> fit.interactions().to_frame().loc["gender:admit", "p_value"].round(3).item()
        0.216
        """
        solution = self._sampled
        tables = solution.data, solution.analysis.table
        return Interactions(solution.request, tables, Fit, order, n_resamples, seed)

    def anova(
        self,
        by: By = "term",
        *,
        units: UnitSides | None = None,
        within: str | Sequence[str] | None = None,
        between: str | Sequence[str] | None = None,
        weights: Weighting = "precision",
        permutations: Any = None,
        n_resamples: int = 999,
        seed: Seed = None,
    ) -> Anova:
        """Test bands and terms by permutation, with whole rows or columns as the sampling units.

        It holds for clustered counts, such as species at sites, and the counts need not be whole.
        Where the fit's `units`, or its inner bands, hold several points each, p is the score
        test's, which draws nothing.

        Parameters
        ----------
        by : {"term", "margin", "axis", "model"}
            Each term after those before it, each after all the others, each axis after those
            before it, or all the terms at once.
        units : {"rows", "columns", "both"}, optional
            By default the side or sides that have `[...]` terms. With both, p is the larger.
        within : str or list of str, optional
            The factors or covariates inside whose levels the units are permuted; by default the
            side's bands.
        between : str or list of str, optional
            The factors or covariates whose levels are exchanged whole: plots, ponds or patients.
            With `within`, they are exchanged inside its levels.
        weights : {"precision", "mass"}
            By default the units count in the p-values by how precisely each profile is known, and
            a term's inertia is weighed against their own spreads. "mass" is the classical test of
            the inertia, under their totals. The other figures are the fit's either way.
        permutations : array, optional
            Your own orderings, one a line, as positions in `rows` or `columns`. With both sides
            as units, a dict of such arrays by side.
        n_resamples : int
            How many random orderings are drawn. If there are no more, all are gone through.
        seed : int or numpy.random.Generator, optional
            For other draws. Without it, the same call gives the same figures.

        Returns
        -------
        Anova
            One line a test, named by its formula.

        References
        ----------
        ter Braak and te Beest (2022), Testing environmental effects on taxonomic composition with
        canonical correspondence analysis: alternative permutation tests are not equal.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("site[moisture] | management ~ species", xca.datasets.dune())
        >>> fit.anova(seed=0)["F"].dropna().round(2).to_dict()
        {'site[moisture] | management ~ species': 3.11}
        """
        options = TestOptions(within, between, weights, n_resamples, seed, permutations)
        return anova(self._sampled, by, units, options)

    def step(
        self,
        alpha: float = 0.05,
        *,
        side: SideName | None = None,
        within: str | Sequence[str] | None = None,
        between: str | Sequence[str] | None = None,
        weights: Weighting = "precision",
        n_resamples: int = 999,
        seed: Seed = None,
    ) -> Steps[Fit]:
        """Choose among the `[...]` terms by forward selection.

        Each step adds the term that raises the adjusted share most. Its test takes the best
        candidate under each permutation too. An interaction waits for its main effects.

        Parameters
        ----------
        alpha : float
            The chance that a useless term gets in, however many there are.
        side : {"rows", "columns"}, optional
            Needed if both have terms.
        within, between, weights, n_resamples, seed
            As for `anova`.

        Returns
        -------
        Steps
            The chosen `terms`, and their `fit`.

        References
        ----------
        Blanchet, Legendre and Borcard (2008), Forward selection of explanatory variables.

        Examples
        --------
        >>> import xca
        >>> steps = xca.ca_wrt_model("site[.] ~ species", xca.datasets.dune()).step(seed=0)
        >>> steps.fit.formula
        Formula('site[management + moisture] ~ species')
        """
        options = TestOptions(within, between, weights, n_resamples, seed)
        return step(self._solution.intact, Fit, alpha, side, options)

    def partition(
        self,
        sets: Mapping[str, str | Sequence[str]] | Sequence[str] | None = None,
        *,
        side: SideName | None = None,
        within: str | Sequence[str] | None = None,
        between: str | Sequence[str] | None = None,
        weights: Weighting = "precision",
        permutations: Any = None,
        n_resamples: int = 999,
        seed: Seed = None,
    ) -> Partition:
        """Split the inertia into what sets of `[...]` terms explain alone, and what they share.

        Parameters
        ----------
        sets : dict or list, optional
            Two to four sets of terms, as ``{"soil": ["pH", "clay"], "use": ["management"]}``; by
            default one set a term. A term in no set is left out.
        side : {"rows", "columns"}, optional
            Needed if both have terms.
        within, between, weights, permutations, n_resamples, seed
            As for `anova`.

        Returns
        -------
        Partition
            Each part's share, as it is and adjusted, and a test of each set's own part.

        References
        ----------
        Borcard, Legendre and Drapeau (1992), Partialling out the spatial component of ecological
        variation.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("site[moisture + management] ~ species", xca.datasets.dune())
        >>> list(fit.partition(seed=0).to_frame().index)
        ['moisture', 'management', 'moisture & management', 'residual']
        """
        options = TestOptions(within, between, weights, n_resamples, seed, permutations)
        return partition(self._solution.intact, _Painter(self), sets, side, options)

    def bootstrap(
        self,
        n_resamples: int = 999,
        seed: Seed = None,
        *,
        level: float = 0.95,
        axes: Sequence[int] | None = None,
        units: str | None = None,
    ) -> Bootstrap:
        """Intervals for the eigenvalues and terms, and confidence ellipses for the points.

        It draws what was sampled: the fit's `units`, inside their `strata`; a survey's lines; or
        else single counts.

        Parameters
        ----------
        n_resamples : int
            How many tables are drawn and fitted.
        seed : int or numpy.random.Generator, optional
            For other draws. Without it, the same call gives the same figures.
        level : float
            The confidence level.
        axes : sequence of int, optional
            The plane of the ellipses; by default the first.
        units : str, optional
            For a fit that names none: "rows" or "columns", inside their bands; or a factor or
            covariate, as in `ca_wrt_model`. Points that are not themselves drawn get the ellipses.

        Returns
        -------
        Bootstrap
            Intervals by axis and by term, and covariances over (point, `axis`, `other_axis`).

        References
        ----------
        Davison and Hinkley (1997), Bootstrap methods and their application, chapter 5.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.hair_eye()).bootstrap(199, seed=0).n_axes_above_noise
        2
        """
        return bootstrap(self._sampled, _Painter(self), n_resamples, seed, level, axes, units)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        covariates: bool | str | Sequence[str] = False,
        table: bool = True,
    ) -> None:
        """Write the fit and its table as netCDF, which `xca.load` and plain xarray open.

        If writing fails, a file already at `path` stays as it was. One that the fit was read from
        is never replaced.

        Parameters
        ----------
        path : str or path
            By custom it ends in .nc. Writing it needs the netcdf extra.
        covariates : bool, str or list of str
            The covariates to save besides those that the fit uses; True for all that it can find.
        table : bool
            False saves only the margins, for a table too large to hold. The loaded fit has its
            coordinates and places new points, and refuses what needs the counts.

        Returns
        -------
        None

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.nc")
        """
        save(path, self._solution.intact, covariates, has_table=check_flag("table", table))

    def annotate(self, adata: Any, key: str = "ca") -> None:
        """Write the axes into an AnnData, where scanpy's neighbours, UMAP and plots find them.

        The principal coordinates go to ``obsm["X_ca"]`` and ``varm["ca"]``, by label, with NaN for
        what the fit left out. ``uns["ca"]`` gets the formula and the eigenvalues.

        Parameters
        ----------
        adata : AnnData
            It may be in another order than the fit's data, or have only some of its points.
        key : str
            The name in the place of "ca". What the AnnData has under that name is replaced.

        Returns
        -------
        None

        Examples
        --------
        >>> import xca
        >>> xca.ca(adata, layer="counts").annotate(adata)  # doctest: +SKIP
        """
        annotate(self._solution, adata, key)

    def to_excel(
        self,
        path: str | os.PathLike[str],
        *,
        sheets: str | Sequence[str] | None = None,
        axes: int | Sequence[int] | None = None,
    ) -> None:
        """Write a workbook with one sheet for each table of results.

        Parameters
        ----------
        path : str or path
            It ends in .xlsx. Writing it needs the excel extra.
        sheets : str or list of str, optional
            Such as "rows" and "partial rows". By default all but the partial points of a stack.
        axes : int or sequence of int, optional
            By default all that the fit keeps.

        Returns
        -------
        None

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.to_excel(f"{folder}/fit.xlsx")
        """
        write_fit(path, self, self._solution.intact, sheets, axes)


@dataclass(frozen=True, eq=False)
class _Painter:
    """The `Painter` of a fit. Matplotlib is imported only once something is drawn."""

    fit: Fit

    def map(self, **options: Any) -> Any:
        return self.fit.plot(**options)

    def dendrogram(self, *tree: Any) -> Any:
        from xca.plot.charts.dendrogram import dendrogram

        return dendrogram(*tree)

    def mosaic(self, *cells: Any) -> Any:
        from xca.plot.charts.mosaic import mosaic

        return mosaic(*cells)

    def venn(self, *parts: Any) -> Any:
        from xca.plot.charts.venn import venn

        return venn(*parts)


def fit_of(solution: Solution) -> Fit:
    """The fit of a call that has just been solved, less any axes that it asks to be rid of."""
    return Fit(with_counted_axes(solution))


def solution_of(fit: Fit, reads_counts: bool = True) -> Solution:
    """All that a fit holds, for the other public classes."""
    return fit._solution.intact if reads_counts else fit._solution


def _fit_term(request: Request, data: TwoWay, term: Formula) -> Fit:
    return Fit(solve(request.for_term(data, term)))


def decomposition_of(
    request: Request, data: TwoWay, table: Table, notes: Sequence[str] = ()
) -> Decomposition[Fit]:
    """The split of a table's inertia, whose terms are fitted on demand."""
    if request.method.metric != METRICS["chi2"]:
        raise ModelError(
            f"The inertia splits into terms only under the chi2 metric, and not under "
            f"{metric_option(request.method.metric)}.",
            "Leave out metric=, or use fit.update(metric='chi2').decompose().",
        )
    fit_term = partial(_fit_term, request.having(model=None), data)
    terms = split(table, replace(request.method, frequencies=request.has_frequencies))
    if not request.method.passive:
        notes = [*notes, *product_notes(terms[-1].table, terms[-1].inertia)]
    return Decomposition(terms, fit_term, notes, table, data.provenance.sample)
