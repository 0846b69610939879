"""`Fit`: one solved analysis, and everything that can be asked of it."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xca.api.decomposition import Decomposition
from xca.api.separate import Parts, Separate
from xca.engine.analysis import Analysis
from xca.engine.request import OPTIONS, Request
from xca.errors import DataError, ModelError, XcaError, check_choice, check_whole, suggest
from xca.export.excel import write_fit
from xca.export.netcdf import save
from xca.formula import Formula
from xca.inference.bootstrap import Bootstrap, bootstrap
from xca.inference.goodness import GoodnessOfFit, goodness_of_fit
from xca.inference.resampling import Seed
from xca.inputs.align import new_points
from xca.inputs.long import CountsOption
from xca.inputs.lookup import labelled_side
from xca.metrics import MetricOption, metric_option
from xca.metrics.balance import Balance
from xca.results import clouds, relations
from xca.results.clouds import View, check_axes
from xca.results.coefficients import coefficients
from xca.results.frames import point_frame
from xca.results.partials import partial_points
from xca.results.report import Report, shown
from xca.results.summary import Summary, brief, summarise
from xca.results.terms import split
from xca.results.wording import decomposition_notes
from xca.solve import Spectrum
from xca.storage import check_dense
from xca.table.coordinates import cell_array
from xca.table.points import SIDES, SideName, other_side
from xca.table.table import Dropped, Table, dropped, vanished_notes
from xca.table.twoway import TwoWay

if TYPE_CHECKING:
    from xca.plot import FitPlots

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
_ARGUMENTS = ("formula", "data", *OPTIONS)


def _kept(compute: Callable[[Fit], Labelled]) -> Callable[[Fit], Labelled]:
    """Compute a result once, and hand out copies that share its read-only arrays."""

    @wraps(compute)
    def kept(fit: Fit) -> Labelled:
        if compute.__name__ not in fit._cache:
            fit._cache[compute.__name__] = compute(fit)
        return fit._cache[compute.__name__].copy(deep=False)

    return kept


def run(request: Request, tables: tuple[TwoWay, Table] | None = None) -> Fit:
    """Carry out a request."""
    data, table = tables or request.tables()
    analysis = request.analyse(table)
    fit = Fit(request, data, analysis, analysis.solve(request.n_axes))
    # A supplementary point that cannot be placed is an error of the call, not of a later look.
    for side in SIDES:
        if table.facing(side).extra_rows:
            getattr(fit, f"supplementary_{side}")
    return fit


def _fit_term(request: Request, data: TwoWay, term: Formula) -> Fit:
    return run(request.for_term(data, term))


def decomposition_of(
    request: Request, data: TwoWay, table: Table, notes: Sequence[str] = ()
) -> Decomposition[Fit]:
    """The split of a table's inertia, whose terms are fitted on demand."""
    return Decomposition(
        split(table), partial(_fit_term, replace(request, data=None, model=None), data), notes
    )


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

    _request: Request
    _data: TwoWay
    _analysis: Analysis
    _spectrum: Spectrum

    @cached_property
    def _cache(self) -> dict[str, Any]:
        return {}

    @cached_property
    def _views(self) -> dict[SideName, View]:
        return {side: View(self._analysis, self._spectrum, side) for side in SIDES}

    def _view(self, side: SideName) -> View:
        side = next((name for name in SIDES if name == f"{side}s"), side)
        check_choice("side", side, SIDES)
        return self._views[side]

    def _cells(self, values: Any, name: str) -> xr.DataArray:
        values = values.view()
        values.flags.writeable = False
        return cell_array(values, self._analysis.table.rows, self._analysis.table.columns, name)

    def _report(self) -> Report:
        return brief(self._analysis, self._spectrum)

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        if callable(self._request.model):
            try:
                pickle.dumps(self._request.model)
            except (pickle.PicklingError, AttributeError, TypeError):
                request = self._request.self_contained(self._analysis)
                state |= {"_request": request, "_analysis": request.analyse(self._analysis.table)}
        return state

    @property
    def formula(self) -> Formula:
        """Which factors are rows and columns, and how they nest."""
        return self._request.formula

    @property
    def model(self) -> str:
        """The model's canonical name; "user" for expected counts of your own."""
        return self._analysis.model.name

    @property
    def metric(self) -> MetricOption:
        """The metric's name, or the metric itself if it has none."""
        return metric_option(self._analysis.metric)

    @property
    def balance(self) -> Balance:
        """Whose bands are balanced."""
        return self._analysis.balance

    @property
    def n(self) -> float:
        """The total of the active counts."""
        return self._analysis.table.counts.n

    @property
    def total_inertia(self) -> float:
        """The sum of all the eigenvalues, however few are kept."""
        return self._spectrum.total

    @property
    def dropped(self) -> tuple[Dropped, ...]:
        """The (side, label, reason) of each empty row or column and each unused level."""
        return dropped(self._analysis.table)

    @property
    @_kept
    def eigenvalues(self) -> xr.DataArray:
        """The inertia of each axis."""
        return clouds.by_axis(self._spectrum.s**2, "eigenvalue")

    @property
    @_kept
    def explained(self) -> xr.DataArray:
        """Each axis's fraction of the total inertia."""
        return clouds.by_axis(self._spectrum.s**2 / (self.total_inertia or 1.0), "explained")

    @property
    def coefficients(self) -> pd.Series:
        """`geometric_variability`, and any of `pearson_coefficient`, `tau`, `taguchi_statistic`."""
        return coefficients(self._analysis, self.total_inertia)

    @property
    @_kept
    def rows(self) -> xr.Dataset:
        """The active rows' coordinates, contributions, cos2, masses and inertias."""
        return clouds.active_points(self._views["rows"])

    @property
    @_kept
    def columns(self) -> xr.Dataset:
        """The active columns' coordinates, contributions, cos2, masses and inertias."""
        return clouds.active_points(self._views["columns"])

    @property
    @_kept
    def supplementary_rows(self) -> xr.Dataset:
        """As `rows`, less the contributions. It is empty if there are none."""
        table = self._analysis.table
        return clouds.further_points(self._views["rows"], table.extra_rows, table.extra_columns)

    @property
    @_kept
    def supplementary_columns(self) -> xr.Dataset:
        """As `columns`, less the contributions. It is empty if there are none."""
        table = self._analysis.table
        return clouds.further_points(self._views["columns"], table.extra_columns, table.extra_rows)

    @property
    @_kept
    def row_bands(self) -> xr.Dataset:
        """Each band of rows: its mass, inertia, contribution, quality and centroid."""
        return clouds.band_aids(self._views["rows"])

    @property
    @_kept
    def column_bands(self) -> xr.Dataset:
        """Each band of columns: its mass, inertia, contribution, quality and centroid."""
        return clouds.band_aids(self._views["columns"])

    @property
    @_kept
    def block_inertia(self) -> xr.DataArray:
        """The inertia in each block, over (`row_band`, `column_band`)."""
        return clouds.block_inertia(*self._views.values())

    @property
    @_kept
    def partial_rows(self) -> xr.Dataset:
        """Each row as each band of columns sees it, over (`row`, `band`, `axis`)."""
        return partial_points(self._views["rows"], self._views["columns"])

    @property
    @_kept
    def partial_columns(self) -> xr.Dataset:
        """Each column as each band of rows sees it, over (`column`, `band`, `axis`)."""
        return partial_points(self._views["columns"], self._views["rows"])

    @property
    @_kept
    def observed(self) -> xr.DataArray:
        """The active counts over (`row`, `column`), with NaN in an excluded cell."""
        table = self._analysis.table
        excluded = False if table.excluded is None else table.excluded
        return self._cells(np.where(excluded, np.nan, table.dense()), "observed")

    @property
    @_kept
    def expected(self) -> xr.DataArray:
        """The model's expected counts."""
        return self._cells(self._analysis.model.expected(), "expected")

    @property
    @_kept
    def residuals(self) -> xr.DataArray:
        """S, the matrix that is decomposed. Its squares add up to the total inertia."""
        return self._cells(self._analysis.residual.dense(), "residuals")

    @property
    def plot(self) -> FitPlots:
        """Call it for the map. Its methods `scree`, `partial` and others draw the rest."""
        from xca.plot import FitPlots

        return FitPlots(self)

    def summary(self) -> Summary:
        """What was fitted, the eigenvalues, and the points that build the first axes."""
        analysis = self._analysis
        notes = (*analysis.model.notes, *analysis.notes, *self._data.notes)
        notes += vanished_notes(analysis.table)
        return summarise(list(self._views.values()), notes, self._request.n_axes)

    def to_frame(self) -> pd.DataFrame:
        """One line a row or column, active or supplementary, with its labels and its figures."""
        kinds = [*SIDES, *(f"supplementary_{side}" for side in SIDES)]
        return point_frame({kind: getattr(self, kind) for kind in kinds})

    def decompose(self) -> Decomposition[Fit]:
        """Split the inertia of plain CA by the formula's nesting.

        The split belongs to the table and the formula, so the model does not change it.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("species(order) ~ site(date)", xca.datasets.ardeche())
        >>> fit.decompose().to_frame()["inertia"].round(4).tolist()
        [0.0405, 0.2897, 0.0491, 0.4485]
        """
        if not self._analysis.is_chi2:
            raise ModelError(
                f"The inertia splits into terms only under the chi2 metric, and this fit's is "
                f"{self.metric}. Use fit.update(metric='chi2').decompose()."
            )
        notes = decomposition_notes(self._analysis, self.total_inertia)
        return decomposition_of(self._request, self._data, self._analysis.table, notes)

    def update(self, **changes: Any) -> Fit:
        """Fit again with some arguments of `ca_wrt_model` changed.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.mobility()).update(model="symmetry").model
        'symmetry'
        """
        for name in changes.keys() - set(_ARGUMENTS):
            hint = suggest(name, _ARGUMENTS, "arguments")
            raise XcaError(f"update() has no argument {name!r}. {hint}")
        if changes.keys() <= {"model", "metric", "balance", "n_axes"}:
            return run(self._request.changed(**changes), (self._data, self._analysis.table))
        return run(self._request.changed(**changes))

    def reconstruct(self, n_axes: int | None = None) -> xr.DataArray:
        """The counts that the model and the first `n_axes` axes give; by default all those kept.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> bool(np.allclose(fit.reconstruct(), fit.observed))
        True
        """
        u, s, v = self._spectrum.u, self._spectrum.s, self._spectrum.v
        count = len(s) if n_axes is None else check_whole("n_axes", n_axes, least=0)
        if count > len(s) and np.sum(s**2) < (1 - 1e-9) * self.total_inertia:
            raise XcaError(f"The fit keeps {len(s)} axes. Use fit.update(n_axes={count}) first.")
        check_dense(self._analysis.table.shape, "The reconstructed table", copies=4)
        values = self._analysis.counts_from((u * s)[:, :count] @ v[:, :count].T)
        return self._cells(values, "reconstructed")

    def profiles(self, side: SideName = "rows") -> xr.DataArray:
        """The observed counts, with each of the "rows" or "columns" over its total."""
        across = other_side(self._view(side).side)[:-1]
        return (self.observed / self.observed.sum(across)).rename("profile")

    def distances(self, side: SideName = "rows") -> xr.DataArray:
        """The distances between the "rows" or the "columns" that the map approximates."""
        return relations.distances(self._view(side))

    def _project(self, side: SideName, data: Any, counts: CountsOption) -> xr.Dataset:
        extra = new_points(self._analysis.table, self._request.new_data(data, counts), side)
        return clouds.further_points(self._views[side], extra, None)

    def project_rows(self, data: Any, *, counts: CountsOption = None) -> xr.Dataset:
        """Place new rows on the axes, as `supplementary_rows` are.

        Parameters
        ----------
        data
            Any data that `ca_wrt_model` takes, with the formula's factors. Its columns are
            matched with the fit's by label.
        counts : str, optional
            The column of counts in a long table.

        Examples
        --------
        >>> import xca
        >>> table = xca.datasets.hair_eye()
        >>> fit = xca.ca(table.drop_sel(hair="red"))
        >>> fit.project_rows(table.sel(hair="red")).principal.sel(axis=1).round(2).item()
        -0.25
        """
        return self._project("rows", data, counts)

    def project_columns(self, data: Any, *, counts: CountsOption = None) -> xr.Dataset:
        """Place new columns on the axes; the counterpart of `project_rows`."""
        return self._project("columns", data, counts)

    def correlate(self, variables: Any, side: SideName | None = None) -> xr.DataArray:
        """The correlations of numeric variables with the axes, weighted by the points' masses.

        Parameters
        ----------
        variables : Series, DataFrame, DataArray or Dataset
            One value a point, labelled by some or all of one side's factors.
        side : {"rows", "columns"}, optional
            By default the side whose factors label the variables.

        Examples
        --------
        >>> import xca
        >>> shade = pd.Series({"fair": 1, "red": 2, "medium": 3, "dark": 4, "black": 5})
        >>> xca.ca(xca.datasets.hair_eye()).correlate(shade).sel(axis=1).round(2).item()
        0.96
        """
        side = side or labelled_side(variables, self._analysis.table)
        return relations.correlate(self._view(side), variables)

    def relations(self, side: SideName | None = None) -> xr.Dataset:
        """The `lg` and `rv` coefficients between bands, and of each band with the whole.

        `side` is by default the columns if they have bands, and else the rows.

        Examples
        --------
        >>> import xca
        >>> fit = xca.mfact("cause ~ age(year)", xca.datasets.mortality())
        >>> fit.relations().rv.sel(band=1979, other_band=2006).round(2).item()
        0.69
        """
        default: SideName = "columns" if self.formula.columns.bands else "rows"
        return relations.band_relations(self._view(side or default))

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

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("cause ~ age(year)", xca.datasets.mortality())
        >>> round(fit.separate()[2006].total_inertia, 3)
        0.45
        """
        return Separate(list(self._views.values()), self._request, run, by, weights)

    def _signed(self, signs: Any) -> Fit:
        return replace(self, _spectrum=self._spectrum.signed(signs))

    def flip(self, axis: int | Sequence[int]) -> Fit:
        """The same fit with one or more axes reversed."""
        signs = np.ones(len(self._spectrum.s))
        signs[np.array(check_axes(axis, len(signs))) - 1] = -1
        return self._signed(signs)

    def align(self, other: Fit) -> Fit:
        """The same fit with each axis turned to agree with `other`'s, on the points they share."""
        if not isinstance(other, Fit):
            raise XcaError(f"align() takes another Fit, and was given a {type(other).__name__}.")
        pairs = (
            (mine, theirs) for mine in self._views.values() for theirs in other._views.values()
        )
        scores = [score for pair in pairs if (score := relations.agreement(*pair)) is not None]
        if not scores:
            raise DataError("The two fits have no row or column in common. Use flip() instead.")
        signs = np.ones(len(self._spectrum.s))
        signs[: len(scores[0])] = np.where(np.sum(scores, axis=0) < 0, -1, 1)
        return self._signed(signs)

    def test(
        self, n_resamples: int | None = None, seed: Seed = None, *, df: int | None = None
    ) -> GoodnessOfFit:
        """Test whether the model fits, taking the counts as independent observations.

        Pearson's X² is in the model's own metric, so it is n times the inertia only under
        independence. Under independence a `Power` metric is tested by its own statistic.

        Parameters
        ----------
        n_resamples : int, optional
            Makes `p_value` a Monte Carlo one, conditional on the model's margins.
        seed : int or numpy.random.Generator, optional
            Makes it repeatable. Given alone, it asks for 999 resamples.
        df : int, optional
            The degrees of freedom of a model of your own.

        Examples
        --------
        >>> import xca
        >>> test = xca.ca(xca.datasets.mobility(), model="quasi-symmetry").test()
        >>> round(test.deviance, 2), test.df
        (27.45, 6)
        """
        return goodness_of_fit(self._analysis, n_resamples, seed, df)

    def bootstrap(
        self,
        n_resamples: int = 999,
        seed: Seed = None,
        *,
        level: float = 0.95,
        axes: Sequence[int] | None = None,
    ) -> Bootstrap:
        """Intervals for the eigenvalues and terms, and confidence ellipses for the points.

        The table is resampled as a multinomial, which assumes independent observations.

        Parameters
        ----------
        n_resamples : int
            How many tables are drawn and fitted.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.
        level : float
            The confidence level.
        axes : sequence of int, optional
            The plane of the ellipses; by default the first.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.hair_eye()).bootstrap(199, seed=0).n_axes_above_noise
        2
        """
        analysis = self._analysis
        plane = check_axes(axes, len(self._spectrum.s), most=2)
        terms = (
            split(analysis.table) if analysis.is_chi2 and analysis.table.excluded is None else []
        )
        views, analyse = list(self._views.values()), self._request.analyse
        return bootstrap(views, analyse, terms, self._draw, n_resamples, seed, level, plane)

    def _draw(self, **options: Any) -> Any:
        return self.plot(**options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its table as netCDF, which `xca.load` and plain xarray open.

        If writing fails, a file already at `path` stays as it was.
        """
        save(path, self._request, self._data, list(self._views.values()))

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with one sheet for each table of results."""
        write_fit(path, self)
