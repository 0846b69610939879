"""The covariates that are set against some axes or clusters, each at the units that have it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr

from xca.engine.coding import Coding
from xca.engine.groups import atom_of
from xca.engine.pieces import Pieces
from xca.errors import DataError, listing, warn
from xca.formula import Atom, Predictor, Side
from xca.inference.permutation.design import PermutationDesign
from xca.inference.permutation.hypothesis import Hypothesis, Response, permutation_p
from xca.inference.permutation.orderings import Permutations
from xca.inference.permutation.spreads import spreads
from xca.inference.replicates import Replicates
from xca.inference.units import Units
from xca.inputs.counts import as_numbers
from xca.results.clouds import View
from xca.results.frames import own_names
from xca.results.relations import centred, correlations
from xca.results.solution import Solution
from xca.results.typicality import group_means
from xca.solve import Matrix
from xca.table.points import SIDES, Points, SideName
from xca.table.regroup import as_covariate, refuse_gaps
from xca.utils.arrays import Floats, Indices, divide
from xca.utils.caching import cached_property


@dataclass(frozen=True, eq=False)
class Variable:
    """One covariate at the units that have it, beside their coordinates."""

    points: Points
    """With the covariate as their one term."""
    principal: Floats
    masses: Floats
    kept: Indices
    """Which of the side's units these are."""

    @property
    def name(self) -> str:
        atom = self.coding.atom
        return str(atom) if atom.function else atom.name

    def level_test_values(self, units: Replicates | None) -> Floats:
        """Over (level, axis). A number has no levels."""
        count = len(self.coding.labels)
        if not self.coding.is_categorical:
            return self.principal[:0]
        if units:
            cloud = Response(Matrix(centred(self.principal, self.masses)))
            return units.test_values(self.masses, self.hypothesis.bands, count, cloud)
        return group_means(self.principal, self.masses, self.hypothesis.bands, count).test_values

    def number_test_values(self, units: Replicates | None) -> Floats:
        """A number's correlation with each axis, in standard errors."""
        if units is None:
            return self.correlations[0] * np.sqrt(
                self.masses.sum() ** 2 / np.sum(self.masses**2) - 1
            )
        cloud = Response(Matrix(centred(self.principal, self.masses)))
        found = units.in_errors(self.hypothesis, cloud) if self.df else np.nan
        return np.abs(found) * np.sign(self.correlations[0])

    @property
    def correlations(self) -> Floats:
        """A number's correlation with each axis."""
        x = self.coding.columns(self.points, is_centred=False)
        return correlations(x, self.principal, self.masses)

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

    def _response(self, axes: Sequence[int]) -> Response | None:
        """The cloud, scaled so that what the variable explains of it is r2; None if nothing."""
        cloud = centred(self.principal[:, np.array(axes) - 1], self.masses)
        if not self.df or not cloud.any():
            return None
        if self.coding.is_categorical:
            return Response(Matrix(divide(cloud, np.linalg.norm(cloud))))
        return Response(Matrix(scipy.linalg.orth(cloud)))

    def r2(self, axes: Sequence[int]) -> float:
        """A number's share that the axes explain, or their share that lies between levels."""
        if (response := self._response(axes)) is None:
            return 0.0
        return self.hypothesis.with_bands(response, Permutations.identity(len(self.masses))).item()

    def p_value(
        self, axes: Sequence[int], design: PermutationDesign, is_studentised: bool
    ) -> float:
        test, size = self.hypothesis, len(self.masses)
        if design.replicates and (response := self._response(axes)):
            basis = Pieces.of(self.points, self.masses).kept
            test = Hypothesis(self.masses, 0 * test.bands, basis[:, :0], basis)
            return design.score_p(self.name, design.replicates, test, response)
        orderings = design.permutations(self.points, np.column_stack([test.bands, test.residuals]))
        if (response := self._response(axes)) is None:
            return 1.0
        if is_studentised:
            null = replace(test, bands=np.zeros(size, dtype=np.intp))
            test = replace(test, spreads=spreads(null, response, design.cells(self.points)))
        observed = test.with_bands(response, Permutations.identity(size)).item()
        return permutation_p(test.with_bands(response, orderings), observed, 1.0)


def _names_in(variables: Any) -> Sequence[str] | None:
    """The names, if variables are given by name and not as values or a path."""
    is_name = isinstance(variables, str) and not os.path.isfile(variables)
    names = [variables] if is_name else variables
    is_named = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    return names if is_named else None


def gaps_note(sizes: Mapping[str, int], whole: int, side: SideName) -> list[str]:
    """The note on variables that some points lack."""
    if not (named := [f"{name} {n:,}" for name, n in sizes.items() if n < whole]):
        return []
    fact = f"Of the {whole:,} {side}, each variable is taken over those that have it"
    return [f"{fact}: {listing(named, len(named))}."]


def correlate(solution: Solution, variables: Any, side: SideName | None) -> xr.DataArray:
    """The correlations of numeric variables with the axes, each over the points that have it."""
    view, points, atoms = find_variables(solution, variables, side)
    names, found, sizes = own_names(variables, points), {}, {}
    if _names_in(variables) is None:
        atoms = list(map(Atom, names))
    if not atoms:
        raise DataError("There is no variable to correlate. Pass at least one column of numbers.")
    for atom in atoms:
        values, name = as_covariate(points, atom.name), atom.name
        kept = _having(points, name)
        if atom.function in ("factor", "poly"):
            raise DataError(f"{atom} is not one number a point. Use describe({str(atom)!r}).")
        own, masses = points.take(kept), view.masses[kept]
        if not atom.function:
            x = as_numbers(np.asarray(values[kept]), partial(_cell, own, name), "value")
            own = replace(own, covariates={name: pd.Index(x, float)})
        x = Coding.of(atom, own, masses).columns(own, is_centred=False)
        label = str(atom) if atom.function else names.get(name, name)
        found[label] = correlations(x, view.principal[kept], masses)[0]
        sizes[str(label)] = len(kept)
    for note in gaps_note(sizes, len(points), view.side):
        warn(note)
    coords = {"variable": pd.Index(found), "axis": view.axes}
    return xr.DataArray(np.array(list(found.values())), coords, tuple(coords), name="correlation")


def _cell(points: Points, name: str, position: int) -> str:
    return f"{points.describe(position)} of {name!r} (for levels, use describe())"


def _having(points: Points, name: str) -> Indices:
    """The points that have a value of a covariate. Some must."""
    values = as_covariate(points, name)
    if values.isna().all():
        refuse_gaps(points, name, values)
    return np.flatnonzero(values.notna())


def find_variables(
    solution: Solution, variables: Any, side: SideName | None
) -> tuple[View, Points, list[Atom]]:
    """The side that the variables describe, its points with their values, and the variables."""
    if (names := _names_in(variables)) is None:
        side, points = solution.lined_up(side, variables)
        return solution.view(side), points, list(map(Atom, points.covariates))
    atoms, refusals = list(dict.fromkeys(map(atom_of, names))), []
    if not atoms:
        raise DataError("There is no variable to describe. Name at least one.")
    for own in SIDES if side is None else [solution.view(side).side]:
        try:
            numbers = [atom.name for atom in atoms if atom.function not in ("", "factor")]
            points = solution.described(own, [atom.name for atom in atoms], as_given=numbers)
            return solution.view(own), points, atoms
        except DataError as error:
            refusals.append(error)
    raise refusals[0]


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


def at_units(
    solution: Solution, units: Units, points: Points, atom: Atom, scores: Floats, given: Any
) -> Variable:
    """One of the variables that `find_variables` found, beside the units' scores."""
    kept, masses = _counted(solution, units, atom, isinstance(given, str | list | tuple))
    has_value = np.isin(units.positions[kept], _having(points, atom.name))
    if not has_value.all():
        kept, masses = kept[has_value], masses[has_value] / masses[has_value].sum()
    side, at = Side.crossing(points.side.factors), units.positions[kept]
    own = points.take(at).under(side.constrained([Predictor((atom,))]))
    return Variable(own, scores[at], masses, kept)
