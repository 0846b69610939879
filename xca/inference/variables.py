"""The covariates that are set against some axes or clusters, each at the units that have it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr

from xca.engine.coding import Coding
from xca.engine.groups import atom_of
from xca.engine.pieces import Pieces
from xca.errors import DataError
from xca.formula import Atom, Predictor, Side
from xca.inference.permutation.design import PermutationDesign
from xca.inference.permutation.hypothesis import Hypothesis, Response, permutation_p
from xca.inference.permutation.orderings import Permutations
from xca.inference.units import Units
from xca.results import relations
from xca.results.clouds import View
from xca.results.frames import own_names
from xca.results.relations import centred
from xca.results.solution import Solution
from xca.results.typicality import group_means
from xca.solve import Matrix
from xca.table.points import SIDES, Points, SideName
from xca.table.regroup import as_covariate
from xca.utils.arrays import Floats, Indices, divide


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

    @property
    def level_test_values(self) -> Floats:
        """Over (level, axis). A number has no levels."""
        count = len(self.coding.labels)
        if not self.coding.is_categorical:
            return self.principal[:0]
        return group_means(self.principal, self.masses, self.hypothesis.bands, count).test_values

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


def _names_in(variables: Any) -> Sequence[str] | None:
    """The names, if variables are given by name and not as values or a path."""
    names = (
        [variables] if isinstance(variables, str) and not os.path.isfile(variables) else variables
    )
    is_named = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    return names if is_named else None


def correlate(solution: Solution, variables: Any, side: SideName | None) -> xr.DataArray:
    """The correlations of numeric variables with the axes."""
    view, points, atoms = find_variables(solution, variables, side)
    if _names_in(variables) is None:
        return relations.correlate(view, points, own_names(variables, points))
    columns = {}
    for atom in atoms:
        values = as_covariate(points, atom.name)
        if isinstance(values, pd.CategoricalIndex) or atom.function in ("factor", "poly"):
            raise DataError(f"{atom} is not one number a point. Use describe({str(atom)!r}).")
        if atom.function:
            values = pd.Index(Coding.of(atom, points, view.masses).columns(points, False)[:, 0])
        columns[str(atom) if atom.function else atom.name] = values
    return relations.correlate(view, replace(points, covariates=columns), {n: n for n in columns})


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
    side, at = Side.crossing(points.side.factors), units.positions[kept]
    own = points.take(at).under(side.constrained([Predictor((atom,))]))
    return Variable(own, scores[at], masses, kept)
