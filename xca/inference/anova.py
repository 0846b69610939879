"""What `Fit.anova` is asked: which units, which pieces and which orderings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from xca.engine.analysis import DEFAULT_AXES, Analysis
from xca.errors import ModelError, XcaError, check_choice, check_whole, warn
from xca.formula import Side
from xca.inference.anova_lines import By, Line, Tester, outer_terms, tested_pieces
from xca.inference.anova_table import Anova
from xca.inference.orderings import own_orderings
from xca.inference.resampling import Seed, generator
from xca.inference.units import check_units
from xca.results.solution import Solution
from xca.results.terms import band_pieces
from xca.table.points import SIDES, SideName, other_side
from xca.table.regroup import as_factor
from xca.utils.arrays import Indices, number_groups

Units = Literal["rows", "columns", "both"]

# Past this slope of the log totals, the test was seen to reject over 7% of true nulls.
_STEEP = 0.4


def _unit_sides(analysis: Analysis, units: Units | None) -> list[SideName]:
    check_choice("units", units, (None, *SIDES, "both"))
    formula = analysis.formula
    if units is None:
        if constrained := [side for side in SIDES if getattr(formula, side).terms]:
            return constrained
        if not any(band_pieces(side) for side in (formula.rows, formula.columns)):
            raise ModelError(
                f"{formula} has no bands or [...] terms, so there is nothing to test. Write "
                "B[x] ~ D to test x, or B(A) ~ D with units='rows' to test A."
            )
        raise XcaError(
            f"{formula} has no [...] terms, so say which points are the sampling units, such as "
            "sites or documents: units='rows' or units='columns'."
        )
    return list(SIDES) if units == "both" else [units]


def _check(analysis: Analysis, side: SideName, by: By) -> None:
    check_units(analysis, side)
    structure, own = analysis.traits.structure, analysis.points(side).side
    if analysis.balance or analysis.method.groups or (structure and structure.blocks):
        raise ModelError(
            "anova() splits the inertia into orthogonal pieces, which a balance, groups and the "
            "intra-block model do not. Use fit.update(model=None, balance=None, groups=None)."
        )
    if not tested_pieces(own, by, analysis.is_chi2):
        example = "B[x] ~ D" if side == "rows" else "B ~ D[x]"
        what = (
            "bands or [...] terms" if analysis.is_chi2 else "[...] terms, which this metric needs"
        )
        raise ModelError(
            f"The {side} have no {what}, so there is nothing to test. Write {example}."
        )


def _opposite_pieces(analysis: Analysis, side: SideName, by: By, is_both: bool) -> list[Side]:
    """The pieces of the other side that the units' pieces are crossed with."""
    edge = analysis.edges[other_side(side)]
    own = edge.points.side
    if is_both:
        return tested_pieces(own, by, analysis.is_chi2)
    if by in ("term", "margin") and analysis.is_chi2 and edge.is_whole and not own.is_stack:
        return [*band_pieces(own), *(tested_pieces(own, by, False) or [own])]
    is_removed = getattr(analysis.traits.structure, other_side(side))
    return [own if is_removed or own.predictors or own.is_stack else Side.crossing(own.factors)]


def _blocks(solution: Solution, sides: Sequence[SideName], within: Any) -> dict[SideName, Indices]:
    """For each side that has the named factors or covariates, its points' blocks."""
    names = [within] if isinstance(within, str) else within
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise XcaError(
            f"within= names a factor or a covariate, or lists some, and is a "
            f"{type(within).__name__}. Pass the values in covariates=, and their name here."
        )
    blocks, refusals = {}, []
    for side in sides:
        try:
            points = solution.described(side, names)
        except XcaError as error:
            refusals.append(error)
            continue
        codes = [as_factor(points, name).codes for name in names]
        blocks[side] = number_groups([np.zeros(len(points), dtype=np.intp), *codes])[0]
    if not blocks:
        raise refusals[0]
    return blocks


def _listed(analysis: Analysis, sides: Sequence[SideName], given: Any) -> dict[SideName, Indices]:
    by_side = given if isinstance(given, Mapping) else {sides[0]: given}
    if set(by_side) != set(sides):
        example = ", ".join(f"{side!r}: ..." for side in sides)
        raise XcaError(
            f"Each side that is permuted needs its orderings: permutations={{{example}}}."
        )
    return {side: own_orderings(by_side[side], len(analysis.points(side)), side) for side in sides}


def _words(tester: Tester, within: Any) -> str:
    """Which orderings a side's tests went through."""
    if tester.listed is not None:
        return f"{len(tester.listed):,} given orderings of the {tester.side}"
    kinds = dict.fromkeys(
        f"all {o.count + 1:,}" if o.is_complete else f"{o.count:,} random" for o in tester.used
    )
    inside = ", inside the bands above each line" if tester.points.side.bands else ""
    if tester.blocks is not None:
        inside = f", inside each {within if isinstance(within, str) else ':'.join(within)}"
    is_free = not any(orderings.blocks.any() for orderings in tester.used)
    counts = " or ".join(kinds) or "no"
    return f"{counts} orderings of the {tester.side}{', free' if is_free else inside}"


def _notes(testers: Sequence[Tester], by: By) -> list[str]:
    notes = []
    for tester in testers:
        side, name = tester.points.side, tester.side
        if not tester.used:
            notes.append(
                f"There is no test: the terms, or else what they leave of the {name}, have no df "
                "or no inertia."
            )
        elif (
            (least := 1 + min(o.count for o in tester.used)) < 20
            and tester.listed is None
            and tester.n_resamples >= 19
        ):
            notes.append(
                f"A line has only {least} different ordering(s) of the {name}, so its p-value "
                f"cannot be under {1 / least:.2g}."
            )
        if (tilt := max(tester.tilts, default=0)) > _STEEP:
            notes.append(
                f"The totals of the {name} follow a term steeply, by a factor of "
                f"{np.exp(tilt):.1f} for each standard deviation. If the counts are overdispersed, "
                "p can then be too small or too large by a factor of several, so do not lean on "
                "one near your threshold."
            )
        if by == "margin" and (inner := [str(t) for t in side.terms if t not in outer_terms(side)]):
            notes.append(
                f"A term inside an interaction has no margin of its own: {', '.join(inner)}."
            )
        if side.depth > 2 and not side.is_stack:
            notes.append(
                f"Every band is tested against the {name}. If the inner bands are the replicates, "
                f"make them the units: {side.outer(side.depth - 1)}."
            )
    return notes


def anova(
    solution: Solution,
    by: By,
    units: Units | None,
    within: Any,
    permutations: Any,
    n_resamples: int,
    seed: Seed,
) -> Anova:
    """Test the pieces of one or both sides by permuting their predictors."""
    analysis = solution.analysis
    check_choice("by", by, ("term", "margin", "axis", "model"))
    sides = _unit_sides(analysis, units)
    for side in sides:
        _check(analysis, side, by)
    n_resamples = check_whole("n_resamples", n_resamples)
    if permutations is not None and (within is not None or n_resamples != 999):
        raise XcaError("permutations= is the whole design. Leave out within= and n_resamples=.")
    blocks = {} if within is None else _blocks(solution, sides, within)
    listed = {} if permutations is None else _listed(analysis, sides, permutations)
    # Every line starts from the same seed, so that it is the test of its own formula.
    start = int(generator(seed).integers(2**63))
    most = len(solution.spectrum.s) if analysis.has_terms else 0
    most = solution.request.n_axes or most or DEFAULT_AXES
    testers = [Tester(analysis, s, n_resamples, start, blocks.get(s), listed.get(s)) for s in sides]
    frames = []
    for tester in testers:
        pieces, lines = tested_pieces(tester.points.side, by, analysis.is_chi2), dict[str, Line]()
        for opposite in _opposite_pieces(analysis, tester.side, by, len(sides) > 1):
            lines |= tester.lines(pieces, opposite, by, most)
        columns = ["inertia", "df", "F", "p_value", "adjusted"]
        frames.append(pd.DataFrame(list(lines.values()), list(lines), columns))
    frame = frames[0] if len(frames) == 1 else _larger(*frames)
    total = analysis.plain_inertia or np.nan
    frame.insert(1, "share", frame["inertia"] / total)
    adjusted = frame.pop("adjusted") / total
    if by == "model":
        frame.insert(2, "adjusted_share", adjusted)
    if not all(tester.used for tester in testers):
        warn(_notes(testers, by)[0])
    words = "; ".join(_words(tester, within) for tester in testers)
    count = max((o.count for tester in testers for o in tester.used), default=0)
    units = "both" if len(sides) > 1 else sides[0]
    notes = tuple(_notes(testers, by))
    return Anova(frame.rename_axis("term"), analysis.formula, by, units, count, words, notes)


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
