"""Covariates against the axes of a fit that did not use them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xca.cures import aside
from xca.errors import listing, shortened
from xca.inference.permutation.anova_table import stars
from xca.inference.permutation.design import TestOptions
from xca.inference.variables import Variable, at_units, find_variables, gaps_note
from xca.results.clouds import View, check_axes, split_ties
from xca.results.map_options import MapOptions
from xca.results.predictors import Columns, relate
from xca.results.solution import Solution
from xca.results.text.report import Report, Sheet, probability, shown
from xca.table.points import SideName
from xca.utils.arrays import Indices, number_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS = 12
_CAUTIOUS = (
    "Heavy or very variable points shape the axes. Where a variable follows those, its p is too "
    "large."
) + aside(" As a [...] term in anova(), it has more power.")


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """How covariates relate to the axes, as `Fit.describe` returns it.

    Attributes
    ----------
    predictors : Dataset
        `correlation` over (`predictor`, `axis`) and `centroid` and `test_value` over (`level`,
        `axis`).
    principal : DataArray
        The coordinates that they were computed from, over (`row` or `column`, `axis`).
    side : {"rows", "columns"}
    axes : tuple of int
        The axes that `r2` and `p_value` are for.
    permutations, weights : str
        Which orderings the p-values are from, and how the points counted in them.

    Examples
    --------
    >>> import xca
    >>> found = xca.ca(xca.datasets.dune()).describe(["moisture", "management"], seed=0)
    >>> found.r2.round(3).to_dict()
    {'moisture': 0.68, 'management': 0.418}
    """

    predictors: xr.Dataset
    principal: xr.DataArray
    side: SideName
    axes: tuple[int, ...]
    n_resamples: int
    notes: tuple[str, ...]
    _frame: pd.DataFrame
    _map: Callable[..., Axes]
    permutations: str = ""
    weights: str = "by mass"
    _is_studentised: bool = False
    _facts: Sequence[tuple[str, str]] = ()

    @property
    def correlation(self) -> xr.DataArray:
        """Each numeric variable's correlation with the axes, over (`variable`, `axis`)."""
        return self.predictors["correlation"].drop_vars("term").rename(predictor="variable")

    @property
    def centroid(self) -> xr.DataArray:
        """The weighted mean of each level's points, over (`level`, `axis`)."""
        return self.predictors["centroid"].drop_vars("level_term")

    @property
    def test_value(self) -> xr.DataArray:
        """Each centroid in standard errors of a random group's, over (`level`, `axis`)."""
        return self.predictors["test_value"].drop_vars("level_term")

    @property
    def r2(self) -> pd.Series:
        """A number's share explained by `axes`, or their share that lies between levels."""
        return self._frame["r2"].copy()

    @property
    def p_value(self) -> pd.Series:
        """The share of permutations that reach each variable's statistic."""
        return self._frame["p_value"].copy()

    def to_frame(self) -> pd.DataFrame:
        """One line a variable.

        Returns
        -------
        DataFrame
            Indexed by `variable`, with `df`, `r2` and `p_value`; and for each of `axes`, as in
            `r2_1` and `correlation_1`, its own r2 and a numeric variable's correlation; and `n`,
            the number of points that have the variable.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.dune()).describe("use", seed=0).to_frame()["df"].to_dict()
        {'use': 2}
        """
        return self._frame.copy()

    def plot(self, **options: Unpack[MapOptions]) -> Axes:
        """The fit's map, with an arrow for each number and a centroid for each level.

        Parameters
        ----------
        **options
            Those of `Fit.plot`.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import xca
        >>> ax = xca.ca(xca.datasets.dune()).describe("moisture", seed=0).plot(show="rows")
        """
        own = {"projected": True} if self.principal.name == "projected" else {}
        return self._map(**{"axes": self.axes[:2], **own, **options, "predictors": self})

    def _report(self) -> Report:
        plane, lines = self.predictors.sel(axis=list(self.axes)), []

        def figures(values: Any, digits: int = 3) -> list[str]:
            return ["-" if np.isnan(x) else f"{x:.{digits}f}" for x in values]

        tested = [f"v {axis}" for axis in self.axes if plane.sizes["level"]]
        header = ["variable", *(f"axis {axis}" for axis in self.axes), *tested, "r2", "p", ""]
        for name, line in self._frame.iterrows():
            levels = plane.isel(level=(plane["level_term"] == name).to_numpy())
            count, own = levels.sizes["level"], figures(line[f"correlation_{a}"] for a in self.axes)
            test = [f"{line['r2']:.3f}", probability(line["p_value"]), stars(line["p_value"])]
            own = [""] * len(own) if count else own
            lines.append([shortened(str(name), 40), *own, *[""] * len(tested), *test])
            found = (levels[m].values[:_MOST_LEVELS] for m in ("level", "centroid", "test_value"))
            for level, centroid, v in zip(*found, strict=True):
                lines.append(
                    [f"- {shortened(level, 38)}", *figures(centroid), *figures(v, 1), "", "", ""]
                )
            if count > _MOST_LEVELS:
                lines.append([f"- and {count - _MOST_LEVELS:,} more", *[""] * (len(header) - 1)])
        title = f"Covariates of the {self.side} against the {self.principal.name} coordinates"
        sheets = (
            Sheet(None, self._facts, "<<"),
            Sheet(header, lines, "<" + ">" * (len(header) - 2) + "<"),
        )
        key = "A number has its correlations, and a level its centroid and its test values, v."
        return Report(title, [*sheets, key, *[_CAUTIOUS] * self._is_studentised, *self.notes])


def _columns(
    variables: Mapping[str, Variable], places: Mapping[str, Indices], view: View
) -> Columns:
    """The variables over the fit's points: each number, and each level's share of a mass."""
    labels, terms, is_level, blocks = [], [], [], []
    for name, variable in variables.items():
        coding, at = variable.coding, places[name]
        shares = variable.masses / view.masses[at]
        if not coding.is_categorical:
            shares = shares * coding.columns(variable.points, is_centred=False)[:, 0]
        cells, shape = (at, variable.hypothesis.bands), (len(view.points), len(coding.labels))
        blocks.append(sparse.csc_array((shares, cells), shape))
        labels += coding.labels
        terms += [name] * shape[1]
        is_level += [coding.is_categorical] * shape[1]
    # Both x and factor(x) give the levels of a categorical.
    once = np.sort(number_groups([pd.factorize(np.array(labels, object))[0]])[1])
    values = sparse.hstack(blocks, format="csc")[:, once]
    labels, terms = [labels[i] for i in once], [terms[i] for i in once]
    return Columns(once, labels, terms, np.array(is_level)[once], values)


def describe(
    solution: Solution,
    draw: Callable[..., Axes],
    variables: Any,
    side: SideName | None,
    axes: Sequence[int] | int | None,
    coordinates: Mapping[SideName, xr.DataArray],
    options: TestOptions,
) -> Description:
    """Fit each variable alone to a side's `coordinates`, and permute it among the points."""
    view, points, atoms = find_variables(solution, variables, side)
    principal = coordinates[view.side]
    scores = principal.to_numpy()
    plane = check_axes(axes, scores.shape[1], most=2 if axes is None else None)
    units, design = options.designs(solution, [view.side])[0]
    clusters = [n for n, v in points.covariates.items() if solution.is_own_clustering(n, v)]
    builders = {*solution.builders(view.side), *clusters}
    fitted, places, lines, unmoved = {}, {}, [], []
    for atom in atoms:
        variable = at_units(solution, units, points, atom, scores, variables)
        name, own, p_value = variable.name, design.take(variable.kept), np.nan
        fitted[name], places[name] = variable, units.positions[variable.kept]
        if variable.df and atom.name not in builders:
            if own.unmoved(variable.points):
                unmoved.append(name)
            else:
                weighted = variable
                if units.precisions is not None:
                    weighted = replace(variable, masses=units.weights[variable.kept])
                p_value = weighted.p_value(plane, own, units.is_studentised)
        by_axis = (variable.r2([axis]) for axis in plane)
        lines.append([variable.df, variable.r2(plane), p_value, *by_axis])
    columns = ["df", "r2", "p_value", *(f"r2_{axis}" for axis in plane)]
    frame = pd.DataFrame(lines, pd.Index(fitted, name="variable"), columns)
    predictors = relate(view, scores, _columns(fitted, places, view), {})
    by_level = {
        label: values
        for variable in fitted.values()
        for label, values in zip(
            variable.coding.labels,
            variable.level_test_values(design.take(variable.kept).replicates),
            strict=False,
        )
    }
    values = np.reshape(
        [by_level[level] for level in predictors["level"].values], (-1, scores.shape[1])
    )
    predictors["test_value"] = (("level", "axis"), values)
    by_number = {
        label: values
        for variable in fitted.values()
        if not variable.coding.is_categorical
        for label, values in zip(variable.coding.labels, variable.correlations, strict=True)
    }
    values = np.array([by_number[label] for label in predictors["predictor"].values])
    predictors["correlation"] = (("predictor", "axis"), values.reshape(-1, scores.shape[1]))
    for axis in plane:
        frame[f"correlation_{axis}"] = predictors["correlation"].sel(axis=axis).to_pandas()
    frame["n"] = [len(variable.kept) for variable in fitted.values()]
    notes = gaps_note(frame["n"].to_dict(), units.count, view.side)
    notes += design.notes
    notes += split_ties(view.solved, plane, "r2 and p") if principal.name != "detrended" else []
    if unmoved:
        notes.append(design.why_unmoved(unmoved))
    if used := [atom.name for atom in atoms if atom.name in builders]:
        named = listing(used, len(used))
        notes.append(f"These built the axes or were found on them, and so have no test: {named}.")
    of_map = predictors, principal, view.side, plane
    words = design.words, units.words, units.is_studentised, design.facts(units, solution)
    return Description(*of_map, design.count, tuple(notes), frame, draw, *words)
