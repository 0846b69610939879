"""The design of a permutation test: which units may take one another's places."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import advice, aside, refit
from xca.errors import DataError, XcaError, listing
from xca.formula import Predictor
from xca.inference.permutation.anova_table import statistic_fact, weighting_text
from xca.inference.permutation.hypothesis import Hypothesis, Response
from xca.inference.permutation.orderings import Permutations, own_orderings
from xca.inference.replicates import Replicates
from xca.inference.resampling import Seed, check_resamples, generator
from xca.inference.units import Units
from xca.results.solution import Solution
from xca.table.points import Points, SideName, describe
from xca.table.regroup import as_covariate, as_factor
from xca.utils.arrays import Floats, Indices, first_true, number_groups

DEFAULT_RESAMPLES = 999


def _is_constant(codes: Indices, groups: Indices) -> bool:
    """Whether some codes have one value in each group."""
    return len(number_groups([groups, codes])[1]) == int(groups.max()) + 1


def _codes(points: Points, name: str) -> Indices:
    return np.asarray(pd.factorize(as_covariate(points, name))[0])


@dataclass(frozen=True, eq=False)
class PermutationDesign:
    """Units move inside blocks, singly or as whole plots; or else as the user lists."""

    side: SideName
    count: int
    seed: int
    """Every test starts from it, so that each is the test of its own formula."""
    blocks: Points | None = None
    """Each unit's levels of `within=`. Without them, the bands are the blocks."""
    plots: Points | None = None
    """Each unit's levels of `between=`."""
    listed: Indices | None = None
    used: list[Permutations] = field(default_factory=list)
    """The orderings that it has handed out, for the printout."""
    replicates: Replicates | None = None
    """The fit's units, if they hold several points or lie in strata. Then nothing moves."""
    has_units: bool = False
    """Whether the fit names its units, so that its bands are not taken for them."""
    scored: dict[str, list[str]] = field(default_factory=dict)
    """The terms that got the score test, by the name of their units."""
    unreplicated: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.blocks is None or self.plots is None:
            return
        plots, blocks = self.plots.combinations, self.blocks.combinations
        if (unit := first_true(blocks != blocks[number_groups([plots])[1]][plots])) is not None:
            both = list(dict.fromkeys([*self.blocks.factors, *self.plots.factors]))
            raise DataError(
                f"The plot {self.plots.describe(unit)} lies in more than one level of "
                f"{self.blocks.side}.",
                advice("If the plots' labels start again in each, pass {between}.", between=both),
                advice("If these are the same plots, leave out {within}."),
            )

    def take(self, units: Indices) -> PermutationDesign:
        """The design for some of the units."""
        blocks, plots = (p and p.take(units) for p in (self.blocks, self.plots))
        replicates = self.replicates and self.replicates.take(units)
        return replace(self, blocks=blocks, plots=plots, replicates=replicates)

    @property
    def is_open(self) -> bool:
        """Whether neither the fit nor the call has said what moves."""
        return not self.has_units and all(
            own is None for own in (self.blocks, self.plots, self.listed)
        )

    def score_p(self, name: str, units: Replicates, test: Hypothesis, response: Response) -> float:
        """The score test's p-value, of which a record is kept for the printout."""
        if np.isnan(p_value := units.p_value(test, response)):
            self.unreplicated.append(name)
        else:
            self.scored.setdefault(units.name, []).append(name)
        return p_value

    def blocks_as_units(self, points: Points) -> Replicates:
        name = self.blocks.side if self.blocks else ":".join(points.side.bands[-1:])
        return Replicates.of(str(name), self._blocks(points))

    def _plots(self, points: Points) -> Indices:
        return np.arange(len(points)) if self.plots is None else self.plots.combinations

    def _blocks(self, points: Points) -> Indices:
        if self.blocks is not None:
            return self.blocks.combinations
        if self.plots is None:
            return points.band_codes
        plots, bands = self.plots.combinations, points.side.bands
        return points.group([n for n in bands if _is_constant(points.factors[n].codes, plots)])[0]

    def unmoved(self, points: Points) -> list[Predictor]:
        """The terms with no covariate that belongs to whole plots and differs inside a block."""
        if self.blocks is None and self.plots is None:
            return []
        plots, blocks = self._plots(points), self._blocks(points)

        def moves(name: str) -> bool:
            codes = _codes(points, name)
            return _is_constant(codes, plots) and not _is_constant(codes, blocks)

        return [t for t in points.side.terms if not any(moves(atom.name) for atom in t.atoms)]

    def of_blocks(self, points: Points) -> list[Predictor]:
        """The terms with a covariate that differs between the blocks, and inside none of them."""
        blocks = self._blocks(points)
        if self.plots is not None or self.listed is not None or not blocks.any():
            return []

        def is_of_blocks(name: str) -> bool:
            return bool((codes := _codes(points, name)).any()) and _is_constant(codes, blocks)

        return [t for t in points.side.terms if any(is_of_blocks(atom.name) for atom in t.atoms)]

    def why_confounded(self, names: Sequence[str]) -> str:
        """The note on terms that have no test inside blocks, as the blocks are the replicates."""
        assert self.blocks is not None
        fact = (
            f"Part of {listing(names, len(names), 5)} is constant inside each {self.blocks.side}, "
            "which may have a trend of its own, so there is no test inside them."
        )
        whole = _argument(self.blocks)
        cure = advice(
            " In place of {within}, use {between} or {}.", refit(units=whole), between=whole
        )
        return fact + aside(cure)

    def why_unmoved(self, names: Sequence[str]) -> str:
        """The note on terms that this design leaves where they are."""
        named = listing(names, len(names), 5)
        if self.plots is not None:
            plot = self.plots.side
            fact = f"Exchanging each {plot} whole cannot move, and so does not test: {named}."
            within = {"within": _argument(self.plots)}
            return fact + aside(advice(" For what varies inside a {}, use {}.", str(plot), within))
        assert self.blocks is not None
        fact = f"What is constant inside each {self.blocks.side} cannot move, and so is not tested"
        between = {"between": _argument(self.blocks)}
        return f"{fact}: {named}." + aside(advice(" To exchange whole levels, use {}.", between))

    def cells(self, points: Points) -> Indices | None:
        """Each unit's plot, crossed with the terms' covariates that vary inside the plots.

        Cells are numbered plot by plot, and the plots of a block must have the same ones.
        """
        if self.plots is None:
            return None
        plots, blocks = self.plots.combinations, self._blocks(points)
        names = dict.fromkeys(atom.name for term in points.side.terms for atom in term.atoms)
        varying = [name for name in names if not _is_constant(_codes(points, name), plots)]
        places = number_groups([blocks, *(_codes(points, name) for name in varying)])[0]
        cells, first = number_groups([plots, places])
        plots_in_block = np.bincount(blocks[number_groups([plots])[1]])
        is_rare = np.bincount(places[first])[places] < plots_in_block[blocks]
        if (unit := first_true(is_rare)) is not None:
            lacks = ~np.isin(plots, plots[places == places[unit]]) & (blocks == blocks[unit])
            label = describe({name: as_covariate(points, name)[unit] for name in varying})
            raise DataError(
                f"To be exchanged whole, the plots must match in {', '.join(varying)}, and "
                f"{self.plots.describe(int(lacks.argmax()))} has no {label}. Keep only the values "
                "that every plot has, or move the terms that vary inside plots after '|'."
            )
        return cells

    def permutations(self, points: Points, values: Floats) -> Permutations:
        """The orderings of the values that stand for these points' terms."""
        blocks, cells = self._blocks(points), self.cells(points)
        if self.listed is not None:
            found = self.free(values)
        elif cells is None:
            found = Permutations.of(blocks, values, self.count, self.seed)
        else:
            plots = self._plots(points)
            found = Permutations.of_plots(blocks, plots, cells, values, self.count, self.seed)
        self.used.append(found)
        return found

    def free(self, values: Floats) -> Permutations:
        """Orderings that know no blocks or plots; the listed ones if there are any."""
        one_block = np.zeros(len(values), dtype=np.intp)
        if self.listed is not None:
            return Permutations(one_block, len(self.listed), self.seed, self.listed)
        return Permutations.of(one_block, values, self.count, self.seed)

    @property
    def moved(self) -> str:
        """What is permuted, in words."""
        return f"the {self.side}" if self.plots is None else f"each {self.plots.side} as a whole"

    @property
    def words(self) -> str:
        """Which orderings the tests went through."""
        if self.scored and not self.used:
            return "none"
        if self.listed is not None:
            return f"{len(self.listed):,} given orderings of the {self.side}"
        kinds = dict.fromkeys(
            f"all {p.count + 1:,}" if p.is_complete else f"{p.count:,} random" for p in self.used
        )
        where = "free"
        if self.blocks is not None:
            where = f"inside each {self.blocks.side}"
        elif any(permutations.blocks.any() for permutations in self.used):
            where = "inside the bands above each line"
        return f"{' or '.join(kinds) or 'no'} orderings of {self.moved}, {where}"

    @property
    def notes(self) -> list[str]:
        """On the score test, and on so few orderings that no p-value can reach 5%."""
        notes = []
        for units, names in self.scored.items():
            named = listing(own := dict.fromkeys(names), len(own), 5)
            notes.append(f"The score test, with each {units} as a unit, gives the p of: {named}.")
        if names := list(dict.fromkeys(self.unreplicated)):
            named = listing(names, len(names), 5)
            notes.append(
                f"These give each unit an effect of its own, and so have no test: {named}."
            )
        least = 1 + min((permutations.count for permutations in self.used), default=self.count)
        if least < 20 and self.count >= 19 and self.listed is None:
            notes.append(
                f"A test has only {least} different ordering(s) of {self.moved}, so its p-value "
                f"cannot be under {1 / least:.2g}."
            )
        return notes

    def facts(self, units: Units, solution: Solution) -> list[tuple[str, str]]:
        """How the tests were made."""
        facts = [("Sampled", solution.sample.words)] if solution.request.sampling.units else []
        facts.append(("Weights", weighting_text(units.words)))
        if self.used or not self.scored:
            facts += [statistic_fact(units.is_studentised), ("Permutations", self.words)]
        return facts


def _argument(levels: Points) -> str | list[str]:
    names = list(levels.factors)
    return names if len(names) > 1 else names[0]


def _levels(
    solution: Solution, samples: Sequence[Units], option: str, given: Any
) -> dict[SideName, Points]:
    """For each side that has the named factors or covariates, its units' levels of them."""
    if given is None:
        return {}
    names = [given] if isinstance(given, str) else given
    if not (isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)):
        raise XcaError(
            f"{option}= names a factor or a covariate, or lists some, and is a "
            f"{type(given).__name__}. Pass the values in covariates=, and their name here."
        )
    found, refusals = {}, []
    for units in samples:
        try:
            points = units.of_points(solution.described(units.side, names))
        except XcaError as error:
            refusals.append(error)
            continue
        found[units.side] = Points.crossed({name: as_factor(points, name) for name in names})
    if not found:
        raise refusals[0]
    return found


def _listed(samples: Sequence[Units], given: Any) -> dict[SideName, Indices]:
    if given is None:
        return {}
    by_side = given if isinstance(given, Mapping) else {samples[0].side: given}
    if set(by_side) != {units.side for units in samples}:
        example = ", ".join(f"{units.side!r}: ..." for units in samples)
        raise XcaError(
            f"Each side that is permuted needs its orderings: permutations={{{example}}}."
        )
    orders = {units.side: f"Follow the order of fit.{units.side}." for units in samples}
    for units in (units for units in samples if units.heads is not None):
        orders[units.side] = (
            "Under frequencies=True the units are the people, and not the lines. Number them line "
            f"by line, in the order of fit.{units.side}."
        )
    return {u.side: own_orderings(by_side[u.side], u.count, orders[u.side]) for u in samples}


def _following(solution: Solution, units: Units, design: PermutationDesign) -> PermutationDesign:
    """The design under the fit's units. One that the call gives must keep those whole, or apart."""
    names = solution.request.sampling.units
    if (found := units.replicates(solution)) is None:
        return replace(design, has_units=bool(names))
    if design.is_open:
        return replace(design, has_units=True, replicates=found)
    blocks, plots = (None if p is None else p.combinations for p in (design.blocks, design.plots))
    moved = np.arange(units.count) if plots is None else plots
    keeps_whole = _is_constant(moved, number_groups([found.codes])[0])
    stays_inside = blocks is not None and _is_constant(found.codes, blocks)
    if design.listed is None and not (keeps_whole or stays_inside):
        raise XcaError(
            f"This design would break up the fit's units, {found.name}.",
            advice("Leave out {within} and {between}, or pass {}.", {"between": list(names)}),
        )
    return replace(design, has_units=True)


@dataclass(frozen=True)
class TestOptions:
    """The arguments that every permutation test takes."""

    within: Any
    between: Any
    weights: str
    n_resamples: int
    seed: Seed
    permutations: Any = None

    def designs(
        self, solution: Solution, sides: Sequence[SideName]
    ) -> list[tuple[Units, PermutationDesign]]:
        """The units of each side that is permuted, and how they may move."""
        samples = [Units.of(solution, side, self.weights) for side in sides]
        count = check_resamples(self.n_resamples)
        if isinstance(self.permutations, Integral):
            raise XcaError(
                "permutations= takes orderings of your own. For a number of random ones, pass "
                f"n_resamples={self.permutations}."
            )
        has_design = self.within is not None or self.between is not None
        if self.permutations is not None and (has_design or count != DEFAULT_RESAMPLES):
            raise XcaError(
                "permutations= is the whole design. Leave out within=, between= and n_resamples=."
            )
        blocks = _levels(solution, samples, "within", self.within)
        plots = _levels(solution, samples, "between", self.between)
        listed = _listed(samples, self.permutations)
        seed = int(generator(self.seed).integers(2**63))
        found = []
        for side, units in zip(sides, samples, strict=True):
            limits = blocks.get(side), plots.get(side), listed.get(side)
            design = PermutationDesign(side, count, seed, *limits)
            design = _following(solution, units, design)
            found.append((replace(units, plots=plots.get(side)), design))
        return found
