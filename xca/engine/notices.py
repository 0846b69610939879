"""What a user has to be told at once about terms and stacks."""

from __future__ import annotations

import numpy as np

from xca.cures import advice
from xca.engine.analysis import Analysis
from xca.engine.kind import Kind
from xca.errors import listing
from xca.formula import LEVEL, VARIABLE
from xca.table.names import slips
from xca.table.points import SIDES, SideName, literal
from xca.utils.arrays import members, sum_by

# A level is very rare under this share of its variable's answers, and this share of the mean level.
_RARE, _RARE_OF_MEAN = 0.01, 0.2


def _of_terms(analysis: Analysis, side: SideName) -> list[str]:
    if (pieces := analysis.sides[side].pieces) is None:
        return []
    codings = pieces.design.codings.values()
    notes = [note for coding in codings for note in coding.doubts(len(pieces.points))]
    if pieces.is_constrained and not sum(pieces.df[len(pieces.points.side.given) :]):
        terms = pieces.points.side.terms
        notes.append(
            f"Nothing in [{' + '.join(map(str, terms))}] tells the {side} apart, beyond any bands "
            "and | terms, so there is no axis. Use a term that varies among them."
        )
    elif not pieces.rest_df:
        effect = "constrain nothing" if pieces.is_constrained else "leave nothing"
        notes.append(
            f"The terms have as many degrees of freedom as the {len(pieces.points):,} {side} "
            f"allow, so they {effect}, and there is no test. Use fewer terms."
        )
    return notes


def _of_stack(analysis: Analysis, side: SideName) -> list[str]:
    table, kept = analysis.table.facing(side), analysis.sides[side].kept
    points, totals, notes = table.rows, table.counts.row_totals, list[str]()
    if side not in analysis.kind.levels:
        return []
    codes = points.band_codes
    sizes, shares = np.bincount(codes), totals / sum_by(codes, totals)[codes]
    is_lone = sizes == 1
    if kept is not None:
        # Whoever makes that level passive has dealt with it.
        is_lone &= np.isin(np.arange(len(sizes)), codes[kept])
    if len(lone := np.flatnonzero(is_lone).tolist()):
        names = list(map(points.bands.text, lone))
        named = listing(names, len(lone), 5)
        notes.append(
            f"A variable with one level tells nothing apart, and shrinks the eigenvalues: {named}. "
            + advice("Pass {drop}.", drop={VARIABLE: names[:5]})
        )
    extra = table.supplementary_rows
    if extra and (
        parted := np.flatnonzero(points.bands.find(extra.points, [VARIABLE]) >= 0).tolist()
    ):
        notes.append(
            f"The supplementary level {extra.points.text(parted[0])} leaves a gap in its variable, "
            "as a missing answer does. "
            + advice("To keep it in the margins, use {passive} instead.")
        )
    labels = points.factors[LEVEL].values()
    for band, inside in enumerate(members(codes)):
        found = slips(labels[inside], "rename one if they differ")
        notes += (f"The variable {points.bands.text(band)!r} has {slip}" for slip in found)
    is_rare = shares < np.minimum(_RARE, _RARE_OF_MEAN / sizes[codes])
    # Among a few groups of respondents, a rare level is no more than any light point of a table.
    is_rare &= len(table.columns) >= len(points)
    rare = np.flatnonzero(is_rare) if kept is None else kept[is_rare[kept]]
    if len(rare):
        named = listing((f"{points.text(i)} {shares[i]:.2%}" for i in rare.tolist()), len(rare), 5)
        variable, level = points.label(int(rare[0])).values()
        level = literal(level)
        notes.append(
            f"Very rare levels can build axes of their own: {named}. Merge each with another, or "
            + advice("make it passive, as in {passive}.", passive={variable: [level]})
        )
    return notes


def _of_frequencies(kind: Kind) -> list[str]:
    if not kind.frequencies or kind.levels or any(kind.line_weights(s) is not None for s in SIDES):
        return []
    why = "changes nothing in this table, whose rows and columns each stay one unit. Leave it out."
    return [advice("{} is for the lines of a survey, and {}", {"frequencies": True}, why)]


def notices(analysis: Analysis) -> list[str]:
    """The notes that are also warnings."""
    found = (note for side in SIDES for of in (_of_terms, _of_stack) for note in of(analysis, side))
    return [*dict.fromkeys(found), *_of_frequencies(analysis.kind)]
