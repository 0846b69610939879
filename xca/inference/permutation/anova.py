"""What `Fit.anova` is asked: which units, which pieces and which orderings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from xca.cures import advice, aside, either
from xca.engine.analysis import DEFAULT_AXES, Analysis
from xca.errors import ModelError, XcaError, check_choice, listing
from xca.formula import Side
from xca.inference.permutation.anova_table import Anova
from xca.inference.permutation.design import TestOptions
from xca.inference.permutation.tester import By, Figures, Tester, outer_terms, tested_pieces
from xca.inference.units import Units, refuse_crossing_units
from xca.results.solution import Solution
from xca.results.terms import band_pieces
from xca.results.text.wording import subject
from xca.table.points import SIDES, Points, SideName, other_side, side_named
from xca.table.regroup import as_covariate

UnitSides = Literal["rows", "columns", "both"]

# Past this slope of the log totals, the test by mass was seen to reject over 7% of true nulls.
_STEEP = 0.4
_FEW_CELLS, _LARGE_CELL = 50, 10


def _sampled_side(solution: Solution) -> SideName | None:
    """The side whose points lie in the units that the fit names."""
    units = solution.sample.units if solution.request.sampling.units else None
    for side in SIDES if units else ():
        table = solution.analysis.table.facing(side)
        if units and units.of_points(table.rows, table.columns) is not None:
            return side
    return None


def _unit_sides(solution: Solution, units: UnitSides | None) -> list[SideName]:
    units = side_named(units, "units", [None, "both"])
    formula = solution.analysis.formula
    if units is None:
        if constrained := [side for side in SIDES if getattr(formula, side).terms]:
            return constrained
        if not any(band_pieces(side) for side in (formula.rows, formula.columns)):
            raise ModelError(
                f"{formula} has no bands or [...] terms, so there is nothing to test.",
                advice("Write B[x] ~ D to test x, or B(A) ~ D with {} for A.", {"units": "rows"}),
            )
        if side := _sampled_side(solution):
            return [side]
        raise XcaError(
            f"{formula} has no [...] terms, so say which points are the sampling units, such as",
            advice("sites or documents: {} or {}.", {"units": "rows"}, {"units": "columns"}),
        )
    return list(SIDES) if units == "both" else [units]


def _check(analysis: Analysis, side: SideName, by: By) -> None:
    analysis.kind.require_units(side)
    analysis.kind.require_orthogonal_pieces()
    own = analysis.points(side).side
    if not tested_pieces(own, by, analysis.kind.is_chi2):
        example = "B[x] ~ D" if side == "rows" else "B ~ D[x]"
        needed = "[...] terms, which this metric needs"
        what = "bands or [...] terms" if analysis.kind.is_chi2 else needed
        raise ModelError(
            f"The {side} have no {what}, so there is nothing to test. Write {example}."
        )


def _refuse_clusters(solution: Solution, side: SideName) -> None:
    points = solution.analysis.points(side)
    for name in (*points.side.bands, *points.side.covariates):
        if name in (*points.factors, *points.covariates) and solution.is_own_clustering(
            name, as_covariate(points, name)
        ):
            raise ModelError(
                f"{name!r} holds clusters that were found in these counts, so they differ even in "
                "pure noise. Test them on other data."
            )


def _opposite_pieces(analysis: Analysis, side: SideName, by: By, is_both: bool) -> list[Side]:
    """The pieces of the other side that the units' pieces are crossed with."""
    analysed = analysis.sides[other_side(side)]
    own = analysed.points.side
    if is_both:
        return tested_pieces(own, by, analysis.kind.is_chi2)
    if by in ("term", "margin") and analysis.kind.splits(other_side(side)) and analysed.is_whole:
        return [*band_pieces(own), *(tested_pieces(own, by, False) or [own])]
    is_removed = getattr(analysis.traits.structure, other_side(side))
    keeps_bands = is_removed or own.predictors or not own.nested_in
    return [own if keeps_bands else Side.crossing(own.factors)]


def _are_cells(points: Points, n: float) -> bool:
    """Whether the units are a few large cells of a cross-classification, and have no covariates."""
    side = points.side
    is_crossed = all(len(points.group([name])[1]) < len(points) for name in side.factors)
    is_own = set(side.covariates) <= set(side.factors)
    return is_crossed and is_own and len(points) <= _FEW_CELLS and n >= _LARGE_CELL * len(points)


def _has_interactions(analysis: Analysis) -> bool:
    """Whether `interactions()` takes this fit."""
    kind, formula = analysis.kind, analysis.formula
    is_own = set(formula.covariates) <= set(formula.factors)
    return kind.is_part_of_plain and is_own and analysis.table.counts.are_whole()


def _are_presences(units: Units) -> bool:
    """Whether every count of a table that is no survey is 0 or 1."""
    counts = units.table.facing(units.side).counts
    if units.analysis.kind.levels or counts.row_totals.max() > counts.shape[1]:
        return False
    squares = counts.times(np.ones(counts.shape[1]), squared=True)
    return bool((squares == counts.row_totals).all() and counts.row_totals.max() > 1)


def notes_on(testers: Sequence[Tester], by: By) -> list[str]:
    """The notes on the tests that have one side as their units."""
    units, design, side = testers[0].units, testers[0].design, testers[0].fitted.points.side
    notes = design.notes
    if unmoved := list(dict.fromkeys(name for tester in testers for name in tester.unmoved)):
        notes.append(design.why_unmoved(unmoved))
    elif not (
        design.used or design.scored or design.unreplicated or any(t.confounded for t in testers)
    ):
        notes.append(
            f"There is no test: the terms, or else what they leave of the {units.side}, have no df "
            "or no inertia."
        )
    if confounded := list(dict.fromkeys(name for t in testers for name in t.confounded)):
        notes.append(design.why_confounded(confounded))
        if not design.used:
            raise ModelError(notes[-1])
    if disputed := list(dict.fromkeys(text for tester in testers for text in tester.disputed)):
        notes.append(
            f"The common and the rare {units.side} disagree, as a share by mass and by precision "
            f"shows: {listing(disputed, len(disputed), 3)}. F is by mass, and p by precision."
            + aside(advice(" To test under the fit's own masses, pass {weights}.", weights="mass"))
        )
    if (slope := max((s for tester in testers for s in tester.slopes), default=0)) > _STEEP:
        notes.append(
            f"The totals of the {units.side} follow a term steeply, by a factor of "
            f"{np.exp(slope):.1f} for each standard deviation. If the counts are overdispersed, "
            "p can then be too small or too large by a factor of several."
            + aside(advice(" For a p that allows for it, leave out {weights}.", weights="mass"))
        )
    if _are_presences(units):
        notes.append(
            f"The counts are presences, so p assumes that the {units.side} were searched equally "
            "hard. A deeper sample has more of the rare ones, which is taken for an effect."
            + aside(" If effort follows a term, test the counts, or thin them to one depth first.")
        )
    if by == "margin" and (inner := [str(t) for t in side.terms if t not in outer_terms(side)]):
        notes.append(f"A term inside an interaction has no margin of its own: {', '.join(inner)}.")
    if design.used and _are_cells(units.table.rows, units.table.counts.n):
        fact = f"Only {len(units.table.rows)} {units.side} are permuted, each of many observations."
        test = either("fit.interactions()", "--interactions")
        cure = advice(" If those are independent, {} has far more power.", test)
        notes.append(fact + aside(cure) if _has_interactions(units.analysis) else fact)
    return notes


def anova(solution: Solution, by: By, units: UnitSides | None, options: TestOptions) -> Anova:
    """Test the pieces of one or both sides by permuting their predictors."""
    analysis = solution.analysis
    check_choice("by", by, ("term", "margin", "axis", "model"))
    sides = _unit_sides(solution, units)
    for side in sides:
        _check(analysis, side, by)
        _refuse_clusters(solution, side)
        refuse_crossing_units(solution, side)
    samples, designs = zip(*options.designs(solution, sides), strict=True)
    most_axes = len(solution.spectrum.s) if analysis.kind.has_terms else 0
    most_axes = solution.request.n_axes or most_axes or DEFAULT_AXES
    frames, notes = [], []
    for sample, design in zip(samples, designs, strict=True):
        pieces = tested_pieces(analysis.points(sample.side).side, by, analysis.kind.is_chi2)
        opposites = _opposite_pieces(analysis, sample.side, by, len(sides) > 1)
        testers = [Tester(sample, design, piece) for piece in opposites]
        lines: dict[str, Figures] = {}
        for tester in testers:
            lines |= tester.lines(pieces, by, most_axes)
        columns = ["inertia", "df", "F", "p_value", "adjusted"]
        frames.append(pd.DataFrame(list(lines.values()), list(lines), columns))
        notes += notes_on(testers, by)
    frame = frames[0] if len(frames) == 1 else _larger(*frames)
    total = analysis.plain.inertia or np.nan
    frame.insert(1, "share", frame["inertia"] / total)
    adjusted = frame.pop("adjusted") / total
    if by == "model":
        frame.insert(2, "adjusted_share", adjusted)
    return Anova(
        frame.rename_axis("term"),
        analysis.formula,
        by,
        "both" if len(sides) > 1 else sides[0],
        max((permutations.count for design in designs for permutations in design.used), default=0),
        "; ".join(design.words for design in designs),
        tuple(notes),
        "; ".join(dict.fromkeys(sample.words for sample in samples)),
        subject(solution),
        "p"
        if any(d.scored for d in designs)
        else "Pr(>T)"
        if samples[0].is_studentised
        else "Pr(>F)",
        _joined([d.facts(units, solution) for units, d in zip(samples, designs, strict=True)]),
    )


def _joined(facts: Sequence[Sequence[tuple[str, str]]]) -> list[tuple[str, str]]:
    """The facts of each side's tests, with those of one title together."""
    every = list(dict.fromkeys(fact for own in facts for fact in own))
    titles = dict.fromkeys(title for title, _ in every)
    return [(title, "; ".join(text for own, text in every if own == title)) for title in titles]


def side_with_terms(analysis: Analysis, side: SideName | None, call: str) -> SideName:
    """The side whose `[...]` terms a call works on."""
    side = side_named(side, others=[None])
    found = [own for own in SIDES if side in (None, own) and analysis.points(own).side.terms]
    if not found:
        raise ModelError(
            f"{call} works on [...] terms, and {analysis.formula} has none"
            f"{f' on the {side}' if side else ''}. Write some, as in B[x + z] ~ D or B[.] ~ D."
        )
    if len(found) > 1:
        raise XcaError("Both sides have terms. Choose with side='rows' or side='columns'.")
    _check(analysis, found[0], "model")
    return found[0]


def tester_of(solution: Solution, side: SideName, options: TestOptions) -> Tester:
    """The tests of one side's terms, against the other side as the fit has it."""
    _refuse_clusters(solution, side)
    refuse_crossing_units(solution, side)
    ((units, design),) = options.designs(solution, [side])
    return Tester(units, design, _opposite_pieces(solution.analysis, side, "model", False)[0])


def _larger(rows: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    """The lines of both sides, each with its larger p (ter Braak, Cormont and Dray 2012)."""
    rows = rows[rows.index.isin(columns.index)]
    columns = columns.loc[rows.index]
    return rows.assign(
        p_value=np.maximum(rows["p_value"], columns["p_value"]),
        adjusted=np.minimum(rows["adjusted"], columns["adjusted"]),
        p_rows=rows["p_value"],
        df_columns=columns["df"],
        F_columns=columns["F"],
        p_columns=columns["p_value"],
    )
