"""Covariates against the axes of a fit that did not use them."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr

from xca.engine.design import Design
from xca.engine.groups import atom_of
from xca.engine.pieces import Pieces
from xca.errors import DataError, check_whole, listing
from xca.formula import VARIABLE, Atom, Predictor, Side
from xca.inference.anova_table import stars
from xca.inference.orderings import Orderings
from xca.inference.permutation import Hypothesis, Response, permutation_p
from xca.inference.resampling import Seed, generator
from xca.results.clouds import View, active_points, check_axes
from xca.results.map_options import MapOptions
from xca.results.predictors import Columns, relate
from xca.results.relations import centred
from xca.results.report import Report, Sheet, probability, shortened, shown
from xca.results.solution import Solution
from xca.solve import Matrix
from xca.table.points import SIDES, Points, SideName
from xca.utils.arrays import Floats, divide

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
        return self._draw(**{"axes": self.axes[:2], **options, "predictors": self})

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
        return Report(
            f"Covariates of the {self.side} against the axes",
            [
                Sheet(header, lines, "<" + ">" * (len(header) - 2) + "<"),
                "A number has its correlations, and a level its centroid. Each p is from "
                f"{self.n_resamples:,} permutations among the {self.side}, or from all if they are "
                "fewer.",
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
            return solution.view(own), solution.described(own, [a.name for a in atoms]), atoms
        except DataError as error:
            refusals.append(error)
    raise refusals[0]


def _builders(solution: Solution, view: View) -> set[str]:
    """The variables that shaped the axes, and so cannot be tested against them."""
    opposite, aside = view.opposite.points, solution.request.supplementary.get(VARIABLE, ())
    stacked = set(opposite.side.variables) - set(aside) if opposite.side.is_stack else set()
    return {*solution.request.needs[view.side], *stacked}


def _line(
    pieces: Pieces, cloud: Floats, orderings: Callable[[Hypothesis], Orderings] | None
) -> list[float]:
    """A variable's df, r2 and p-value, and its r2 with each axis alone."""
    hypothesis = Hypothesis(pieces.masses, pieces.points.band_codes, pieces.given, pieces.kept)
    by_axis = divide(np.sum((pieces.kept.T @ cloud) ** 2, axis=0), np.sum(cloud**2, axis=0))
    if not hypothesis.df:
        return [0, 0.0, np.nan, *by_axis]
    if pieces.design.is_categorical(pieces.design.predictors[0]):
        response = Response.of(Matrix(divide(cloud, np.linalg.norm(cloud))))
    else:
        response = Response.of(Matrix(scipy.linalg.orth(cloud)))
    r2, p = float(np.trace(hypothesis.observed(response))), np.nan
    if orderings:
        p = permutation_p(hypothesis.permuted(response, orderings(hypothesis)).sum(axis=1), r2, 1.0)
    return [hypothesis.df, r2, p, *by_axis]


def describe(
    solution: Solution,
    draw: Callable[..., Axes],
    variables: Any,
    side: SideName | None,
    axes: Sequence[int] | int | None,
    n_resamples: int,
    seed: Seed,
) -> Description:
    """Fit each variable alone to some axes, and permute it among the points."""
    view, points, atoms = _variables(solution, variables, side)
    count, start = check_whole("n_resamples", n_resamples), int(generator(seed).integers(2**63))
    plane = check_axes(axes, len(view.axes), most=2 if axes is None else None)
    cloud = centred(view.principal[:, np.array(plane) - 1], view.masses)
    builders, bare = _builders(solution, view), Side.crossing(points.side.factors)

    def orderings(hypothesis: Hypothesis) -> Orderings:
        return Orderings.of(hypothesis.bands, hypothesis.residuals, count, start)

    names, lines = {str(atom): str(atom) if atom.function else atom.name for atom in atoms}, []
    for atom in atoms:
        pieces = Pieces.of(points.under(bare.constrained([Predictor((atom,))])), view.masses)
        lines.append(_line(pieces, cloud, None if atom.name in builders else orderings))
    columns = ["df", "r2", "p_value", *(f"r2_{axis}" for axis in plane)]
    frame = pd.DataFrame(lines, pd.Index(names.values(), name="variable"), columns)
    every = points.under(bare.constrained(Predictor((atom,)) for atom in atoms))
    given = Columns.of(Design.of(every, view.masses), every)
    predictors = relate(view, replace(given, terms=[names[term] for term in given.terms]), {})
    for axis in plane:
        frame[f"correlation_{axis}"] = predictors["correlation"].sel(axis=axis).to_pandas()
    notes = []
    if used := [atom.name for atom in atoms if atom.name in builders]:
        notes.append(
            f"These variables built the axes, and so have no test: {listing(used, len(used))}."
        )
    principal = solution.kept(active_points, view.side)["principal"]
    return Description(predictors, principal, view.side, plane, count, tuple(notes), frame, draw)
