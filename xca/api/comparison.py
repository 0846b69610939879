"""Several fits of one table, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xca.api.fit import Fit, fit_of, solution_of
from xca.engine.arguments import Options, changed, requested
from xca.engine.request import Request
from xca.errors import DataError, ModelError, UnknownKeyError, XcaError, suggest, warn
from xca.formula import Formula
from xca.inference.loglinear.deviance import Deviances, deviance_steps
from xca.models import available_models
from xca.models.hierarchy import free_cells
from xca.results.clouds import axis_index
from xca.results.map_options import MapOptions, Scales
from xca.results.relations import correlations, rv_coefficient
from xca.results.solution import Solution, solve
from xca.results.text.report import Report, shown
from xca.results.text.side_by_side import comparison_report, fit_lines
from xca.table.matching import have_same_cells, is_other_layout, is_same_outside, matching
from xca.utils.arrays import Floats
from xca.utils.caching import cached_property

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _on_same_cells(solutions: Mapping[str, Solution]) -> dict[str, Solution]:
    """A model that fits the diagonal exactly, on the table of another fit that excludes it."""
    found = dict(solutions)
    for (name, own), other in product(solutions.items(), solutions.values()):
        analysis, table = own.analysis, other.analysis.table
        is_alike = analysis.traits.exact and analysis.table.formula == table.formula
        if not is_alike or have_same_cells(analysis.table, table):
            continue
        if is_same_outside(analysis.table, ~free_cells(analysis.model), table):
            found[name] = replace(other, analysis=own.request.analyse(table))
    return found


@shown
class Comparison:
    """Fits of one table, as `compare` returns them. Index it by a fit's name.

    Attributes
    ----------
    fits : mapping of str to Fit

    Examples
    --------
    >>> import xca
    >>> models = xca.compare("father ~ son", xca.datasets.mobility())
    >>> models["symmetry"].test().df
    10
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = dict(fits)
        (first_name, first), self._orders = next(iter(fits.items())), {}
        self._on_same_cells = _on_same_cells({n: solution_of(fit) for n, fit in fits.items()})
        shown_rows = solution_of(first).view("rows").points
        for name, fit in fits.items():
            tables = [self._on_same_cells[own].analysis.table for own in (name, first_name)]
            if is_other_layout(*tables):
                continue
            if isinstance(order := matching(*tables), str):
                raise DataError(
                    f"The fits {first_name!r} and {name!r} are of different tables: {order}. "
                    "Compare fits of the same data, sides, excluded cells and supplementary points."
                )
            self._orders[name] = solution_of(fit).view("rows").points.match(shown_rows)
        self._first = first

    @property
    def fits(self) -> Mapping[str, Fit]:
        return MappingProxyType(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __iter__(self) -> Any:
        return iter(self._fits)

    def __getitem__(self, name: str) -> Fit:
        if name not in list(self._fits):
            raise UnknownKeyError(f"There is no fit {name!r}. {suggest(name, self._fits, 'fits')}")
        return self._fits[name]

    def _rows(self, name: str) -> Floats:
        """A fit's coordinates of the first fit's rows; a row that it lacks lies at the origin."""
        principal = solution_of(self._fits[name]).view("rows").principal
        if name not in self._orders:
            # This fit has other factors on its rows, so it has none of the first fit's rows.
            return np.zeros((len(self._masses), principal.shape[1]))
        return np.pad(principal, ((0, 1), (0, 0)))[self._orders[name]]

    @property
    def _masses(self) -> Floats:
        analysis = solution_of(self._first).analysis
        analysed = analysis.sides["rows"]
        return analysis.table.counts.row_totals if analysed.is_whole else analysed.weights

    @property
    def rv(self) -> pd.DataFrame:
        """The RV coefficient between each two fits' rows, over the axes that they keep."""
        rows = [self._rows(name) for name in self]
        values = [[rv_coefficient(x, y, self._masses) for y in rows] for x in rows]
        return pd.DataFrame(values, list(self), list(self))

    @property
    def correlations(self) -> xr.DataArray:
        """The correlations of the rows' coordinates, over (fit, axis, other_fit, other_axis).

        An axis that shares its eigenvalue with another has no direction of its own, and has NaN.
        """
        tied = {name: solution_of(fit).spectrum.is_tied for name, fit in self._fits.items()}
        rows = [self._rows(name) * ~tied[name] for name in self]
        most = max(x.shape[1] for x in rows)
        padded = np.hstack([np.pad(x, ((0, 0), (0, most - x.shape[1]))) for x in rows])
        values = correlations(padded, padded, self._masses).reshape((len(self), most) * 2)
        names, axes = list(self), axis_index(most).to_numpy()
        coords = {"fit": names, "axis": axes, "other_fit": names, "other_axis": axes}
        return xr.DataArray(values, coords, tuple(coords), name="correlation")

    @cached_property
    def _figures(self) -> Deviances:
        solutions = {name: solution_of(fit) for name, fit in self._fits.items()}
        tested = {n: s for n, s in self._on_same_cells.items() if s.data.provenance.is_observed}
        found = deviance_steps(tested)
        if any(own.analysis is not solutions[name].analysis for name, own in tested.items()):
            found.notes.append(
                "The tests are of the cells that every model fits. Each inertia is over its own "
                "fit's total, which differs."
            )
        return found._replace(models=fit_lines(solutions).join(found.models).rename_axis("fit"))

    @property
    def steps(self) -> pd.DataFrame:
        """The test of every step between nested models, indexed by `against` and `fit`."""
        return self._figures.steps.copy()

    def to_frame(self) -> pd.DataFrame:
        """One line a fit: its inertia, share, df, first eigenvalues and deviance.

        `share` is of the inertia under independence in the same metric. `against` names the
        closest simpler model that is nested in the fit's, and `deviance_difference`,
        `df_difference` and `p_value` test the step from it, which has `added` some interactions.
        `model_p_value` tests the model itself. Both follow what was sampled, and in a thin table
        are the score test's. `aic` is G² − 2 df, and `bic` is G² − df log n: the lower, the
        better. Under units or weights, G² is over the design effect, and n counts the units.
        `dissimilarity` is Σ |n − m| / 2n, the share of the counts that the model misplaces.

        Returns
        -------
        DataFrame
            Indexed by `fit`.

        Examples
        --------
        >>> import xca
        >>> models = xca.compare("father ~ son", xca.datasets.mobility())
        >>> models.to_frame().loc["quasi-symmetry", "against"]
        'symmetry'
        """
        return self._figures.models.copy()

    def plot(
        self,
        figure: Figure | None = None,
        *,
        scales: Scales = "shared",
        **options: Unpack[MapOptions],
    ) -> Figure:
        """Draw the maps side by side, on one scale and with their signs aligned.

        Parameters
        ----------
        figure : Figure, optional
            By default a new one.
        scales : {"shared", "free"}
            "free" gives each map a scale of its own.
        **options
            Those of `Fit.plot`.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import xca
        >>> models = xca.compare("father ~ son", xca.datasets.mobility())
        >>> figure = models.plot(labels=False)
        """
        from xca.plot import Drawable
        from xca.plot.static.panels import side_by_side

        aligned = {
            name: fit.align(self._first) if name in self._orders else fit
            for name, fit in self._fits.items()
        }
        drawn = {name: Drawable.of(fit, solution_of(fit)) for name, fit in aligned.items()}
        return side_by_side(drawn, figure, scales, **options)

    def _report(self) -> Report:
        return comparison_report(*self._figures, self.rv.iloc[0], self._first.formula)


def _names(fits: tuple[Fit, ...], taken: Mapping[str, Fit]) -> dict[str, Fit]:
    """Names made of whatever tells the fits apart."""
    has_terms = any(fit.formula.covariates for fit in fits)
    has_terms |= len({frozenset(fit.formula.rows.factors) for fit in fits}) > 1
    traits = [
        [
            str(fit.formula) if has_terms else "",
            fit.model,
            str(fit.metric),
            f"balanced {fit.balance}" if fit.balance else "",
            "subset" if solution_of(fit).request.method.passive else "",
        ]
        for fit in fits
    ]
    varies = [len(set(trait)) > 1 for trait in zip(*traits, strict=True)]
    named: dict[str, Fit] = {}
    for fit, own in zip(fits, traits, strict=True):
        stem = ", ".join(t for t, v in zip(own, varies, strict=True) if v and t) or fit.model
        name, count = stem, 1
        while name in named or name in taken:
            count += 1
            name = f"{stem} ({count})"
        named[name] = fit
    return named


def compare(*fits: Any, **named: Any) -> Comparison:
    """Compare fits of one table, or fit and compare every model that suits a formula.

    Parameters
    ----------
    *fits
        Fits, which are named by what tells them apart; or a formula and its data. Fits
        that lay the same cells out otherwise are compared by their log-linear figures.
    **named
        Further fits by name; or, with a formula, the options of `ca_wrt_model`, with a list
        of `models` in place of `model`.

    Returns
    -------
    Comparison
        One line a fit, with a test of each step between nested models.

    Examples
    --------
    >>> import xca
    >>> models = compare("department(group) ~ score(shift)", xca.datasets.schools())
    >>> list(models)
    ['independence', 'intra-row', 'intra-column', 'internal', 'intra-block']
    """
    if fits and isinstance(fits[0], str | Formula):
        if len(fits) == 1 and "data" in named:
            fits += (named.pop("data"),)
        models = named.pop("models", None)
        if len(fits) == 3 and models is None:
            fits, models = fits[:-1], fits[-1]
        if refused := sorted(named.keys() - (Options.__optional_keys__ - {"model"})):
            raise XcaError(
                f"compare(formula, data) fits every model, and takes no {refused[0]}=. "
                "To choose some, list them in models=."
            )
        if len(fits) != 2:
            raise XcaError("compare() takes fits, or else one formula and its data.")
        request = requested(*fits, **named)
        return _every_model(request) if models is None else _listed_models(request, models)
    if len(fits) == 1 and isinstance(fits[0], list | tuple):
        fits = tuple(fits[0])
    for fit in (*fits, *named.values()):
        if not isinstance(fit, Fit):
            raise XcaError(
                f"compare() takes fits, or else one formula and its data, and was given a "
                f"{type(fit).__name__}."
            )
    if not fits and not named:
        raise XcaError("compare() needs some fits, or a formula and its data.")
    return Comparison(_names(fits, named) | named)


def _listed_models(request: Request, models: Any) -> Comparison:
    if not isinstance(models, list | tuple) or not models:
        raise XcaError("models= is a list, such as ['independence', '[A B][B C]'].")
    request, data, table = request.built()
    tables = data, table
    fits = tuple(fit_of(solve(changed(request, model=model), tables)) for model in models)
    return Comparison(_names(fits, {}))


def _every_model(request: Request) -> Comparison:
    """Each model that the formula allows and that the metric is defined for."""
    request, data, table = request.built()
    tables, fits, refusals = (data, table), {}, {}
    for name in available_models(tables[1]):
        try:
            fits[name] = fit_of(solve(changed(request, model=name), tables))
        except ModelError as error:
            refusals[name] = error
    if not fits:
        raise next(iter(refusals.values()))
    for name, refusal in refusals.items():
        warn(f"The model {name} is left out of the comparison. {refusal}")
    return Comparison(fits)
