"""Covariates against the axes of a fit that did not use them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr
from scipy import sparse

from xca.engine.coding import Coding
from xca.engine.groups import atom_of
from xca.engine.pieces import Pieces
from xca.errors import DataError, check_flag, listing, shortened
from xca.formula import VARIABLE, Atom, Predictor, Side
from xca.inference.anova_table import stars, weighting_text
from xca.inference.design import PermutationDesign, TestOptions
from xca.inference.hypothesis import Hypothesis, Response, permutation_p
from xca.inference.permutations import Permutations
from xca.inference.units import Units
from xca.results.clouds import View, active_points, check_axes, split_ties
from xca.results.map_options import MapOptions
from xca.results.predictors import Columns, relate
from xca.results.relations import centred
from xca.results.report import Report, Sheet, probability, shown
from xca.results.solution import Solution
from xca.solve import Matrix
from xca.table.points import SIDES, Points, SideName
from xca.utils.arrays import Floats, Indices, divide, number_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS = 12


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """How covariates relate to the axes, as `Fit.describe` returns it.

    Attributes
    ----------
    predictors : Dataset
        `correlation` over (`predictor`, `axis`) and `centroid` over (`level`, `axis`).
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
    _draw: Callable[..., Axes]
    permutations: str = ""
    weights: str = "by mass"

    @property
    def correlation(self) -> xr.DataArray:
        """Each numeric variable's correlation with the axes, over (`variable`, `axis`)."""
        return self.predictors["correlation"].drop_vars("term").rename(predictor="variable")

    @property
    def centroid(self) -> xr.DataArray:
        """The weighted mean of each level's points, over (`level`, `axis`)."""
        return self.predictors["centroid"].drop_vars("level_term")

    @property
    def r2(self) -> pd.Series:
        """A number's share explained by `axes`, or their share that lies between levels."""
        return self._frame["r2"].copy()

    @property
    def p_value(self) -> pd.Series:
        """The share of permutations that reach each variable's `r2`."""
        return self._frame["p_value"].copy()

    def to_frame(self) -> pd.DataFrame:
        """One line a variable.

        Returns
        -------
        DataFrame
            Indexed by `variable`, with `df`, `r2` and `p_value`; and for each of `axes`, as in
            `r2_1` and `correlation_1`, its own r2 and a numeric variable's correlation.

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
        own = {"axes": self.axes[:2], "projected": self.principal.name == "projected"}
        return self._draw(**{**own, **options, "predictors": self})

    def _report(self) -> Report:
        plane, lines = self.predictors.sel(axis=list(self.axes)), []

        def figures(values: Any) -> list[str]:
            return ["-" if np.isnan(x) else f"{x:.3f}" for x in values]

        for name, line in self._frame.iterrows():
            levels = plane["centroid"][(plane["level_term"] == name).to_numpy()].to_pandas()
            own = figures(line[f"correlation_{axis}"] for axis in self.axes)
            test = [f"{line['r2']:.3f}", probability(line["p_value"]), stars(line["p_value"])]
            lines.append(
                [shortened(str(name), 40), *([""] * len(own) if len(levels) else own), *test]
            )
            for level, centroid in levels.head(_MOST_LEVELS).iterrows():
                lines.append([f"- {shortened(str(level), 38)}", *figures(centroid), "", "", ""])
            if len(levels) > _MOST_LEVELS:
                lines.append([f"- and {len(levels) - _MOST_LEVELS:,} more", *[""] * (len(own) + 3)])
        header = ["variable", *(f"axis {axis}" for axis in self.axes), "r2", "p", ""]
        facts = [("Weights", weighting_text(self.weights)), ("Permutations", self.permutations)]
        return Report(
            f"Covariates of the {self.side} against the {self.principal.name} coordinates",
            [
                Sheet(None, facts, "<<"),
                Sheet(header, lines, "<" + ">" * (len(header) - 2) + "<"),
                "A number has its correlations, and a level its centroid.",
                *self.notes,
            ],
        )


def _variables(
    solution: Solution, variables: Any, side: SideName | None
) -> tuple[View, Points, list[Atom]]:
    """The side that the variables describe, its points with their values, and the variables."""
    names = (
        [variables] if isinstance(variables, str) and not os.path.isfile(variables) else variables
    )
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        side, points = solution.lined_up(side, variables)
        return solution.view(side), points, list(map(Atom, points.covariates))
    atoms, refusals = list(dict.fromkeys(map(atom_of, names))), []
    if not atoms:
        raise DataError("There is no variable to describe. Name at least one.")
    for own in SIDES if side is None else [side]:
        try:
            numbers = [atom.name for atom in atoms if atom.function not in ("", "factor")]
            points = solution.described(own, [atom.name for atom in atoms], as_given=numbers)
            return solution.view(own), points, atoms
        except DataError as error:
            refusals.append(error)
    raise refusals[0]


def _builders(solution: Solution, view: View) -> set[str]:
    """The variables that shaped the axes, and so cannot be tested against them."""
    opposite, aside = view.opposite.points, solution.request.supplementary.get(VARIABLE, ())
    stacked = set(opposite.side.variables) - set(aside) if opposite.side.is_stack else set()
    return {*solution.request.needs[view.side], *stacked}


@dataclass(frozen=True, eq=False)
class Variable:
    """One covariate at the units that have it, beside their coordinates."""

    points: Points
    """With the covariate as their one term."""
    principal: Floats
    masses: Floats

    @classmethod
    def of(cls, atom: Atom, points: Points, principal: Floats, masses: Floats) -> Variable:
        side = Side.crossing(points.side.factors).constrained([Predictor((atom,))])
        return cls(points.under(side), principal, masses)

    @cached_property
    def coding(self) -> Coding:
        return Coding.of(self.points.side.terms[0].atoms[0], self.points, self.masses)

    @cached_property
    def hypothesis(self) -> Hypothesis:
        """A number is a basis. Levels are bands, which cost the same however many they are."""
        none = np.empty((len(self.masses), 0))
        if self.coding.is_categorical:
            levels = self.coding.places(self.points).astype(np.intp)
            return Hypothesis(self.masses, levels, none, none)
        basis = Pieces.of(self.points, self.masses).kept
        return Hypothesis(self.masses, self.points.band_codes, none, basis)

    @property
    def df(self) -> int:
        return self.hypothesis.df + int(self.hypothesis.bands.max())

    def r2(self, axes: Sequence[int], permutations: Permutations | None = None) -> Floats:
        """For each ordering: a number's share that the axes explain, or theirs between levels."""
        cloud = centred(self.principal[:, np.array(axes) - 1], self.masses)
        if not self.df or not cloud.any():
            return np.zeros(1)
        if self.coding.is_categorical:
            y = divide(cloud, np.linalg.norm(cloud))
        else:
            y = scipy.linalg.orth(cloud)
        permutations = permutations or Permutations.identity(len(y))
        return self.hypothesis.with_bands(Response(Matrix(y)), permutations)

    def p_value(self, axes: Sequence[int], design: PermutationDesign) -> float:
        values = np.column_stack([self.hypothesis.bands, self.hypothesis.residuals])
        permuted = self.r2(axes, design.permutations(self.points, values))
        return permutation_p(permuted, self.r2(axes).item(), 1.0)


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


def _counted(
    solution: Solution, units: Units, atom: Atom, is_named: bool
) -> tuple[Indices, Floats]:
    """The units that a variable is taken over, and their masses.

    A variable of the stack is taken as in its correlation ratios: over those who answered it.
    """
    answers = solution.answers(units.side, atom.name)
    if answers is None or not is_named or atom.function not in ("", "factor"):
        return np.arange(len(units.masses)), units.masses
    weights = units.shared(answers.weights)
    return np.flatnonzero(weights), weights[weights > 0] / weights.sum()


def describe(
    solution: Solution,
    draw: Callable[..., Axes],
    variables: Any,
    side: SideName | None,
    axes: Sequence[int] | int | None,
    projected: bool,
    options: TestOptions,
) -> Description:
    """Fit each variable alone to some axes, and permute it among the points."""
    view, points, atoms = _variables(solution, variables, side)
    plane = check_axes(axes, len(view.axes), most=2 if axes is None else None)
    (units, design), builders = options.designs(solution, [view.side])[0], _builders(solution, view)
    scores = view.projected if check_flag("projected", projected) else view.principal
    fitted, places, lines, unmoved = {}, {}, [], []
    for atom in atoms:
        name = str(atom) if atom.function else atom.name
        kept, masses = _counted(solution, units, atom, isinstance(variables, str | list | tuple))
        at, own = units.positions[kept], design.take(kept)
        variable = Variable.of(atom, points.take(at), scores[at], masses)
        fitted[name], places[name], p_value = variable, at, np.nan
        if variable.df and atom.name not in builders:
            if own.unmoved(variable.points):
                unmoved.append(name)
            elif units.precisions is None:
                p_value = variable.p_value(plane, own)
            else:
                p_value = replace(variable, masses=units.weights).p_value(plane, own)
        by_axis = (variable.r2([axis]).item() for axis in plane)
        lines.append([variable.df, variable.r2(plane).item(), p_value, *by_axis])
    columns = ["df", "r2", "p_value", *(f"r2_{axis}" for axis in plane)]
    frame = pd.DataFrame(lines, pd.Index(fitted, name="variable"), columns)
    predictors = relate(view, scores, _columns(fitted, places, view), {})
    for axis in plane:
        frame[f"correlation_{axis}"] = predictors["correlation"].sel(axis=axis).to_pandas()
    notes = [*design.notes, *split_ties(view.solved, plane, "r2 and p")]
    if unmoved:
        notes.append(design.why_unmoved(unmoved))
    if used := [atom.name for atom in atoms if atom.name in builders]:
        notes.append(
            f"These variables built the axes, and so have no test: {listing(used, len(used))}."
        )
    measure = "projected" if projected and view.points.side.terms else "principal"
    principal = solution.kept(active_points, view.side)[measure]
    return Description(
        predictors,
        principal,
        view.side,
        plane,
        design.count,
        tuple(notes),
        frame,
        draw,
        design.words,
        units.words,
    )
