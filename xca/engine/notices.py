"""What is doubtful in an analysis's terms and model, and what is notable in its stacks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from xca.cures import advice, aside
from xca.engine.analysis import Analysis
from xca.engine.numbers import moments, values_of
from xca.engine.pieces import Pieces
from xca.errors import listing, quoted
from xca.formula import VARIABLE
from xca.table.points import SIDES, SideName, literal
from xca.table.provenance import End, Note
from xca.table.selection import Listed, marked
from xca.table.table import Table
from xca.utils.arrays import sum_by

# A level is very rare under this share of its variable's answers, and this share of the mean level.
_RARE, _RARE_OF_MEAN = 0.01, 0.2


def _explains_nothing(pieces: Pieces) -> bool:
    return pieces.is_constrained and not sum(pieces.df[len(pieces.points.side.given) :])


def _of_terms(analysis: Analysis, side: SideName) -> list[str]:
    pieces = analysis.sides[side].pieces
    if pieces is None or pieces.rest_df or _explains_nothing(pieces):
        return []
    effect = "constrain nothing" if pieces.is_constrained else "leave nothing"
    return [
        f"The terms have as many degrees of freedom as the {len(pieces.points):,} {side} allow, "
        f"so they {effect}, and there is no test." + aside(" Use fewer terms.")
    ]


def _of_stack(analysis: Analysis, side: SideName) -> list[str]:
    table, kept = analysis.table.facing(side), analysis.sides[side].kept
    points, totals, notes = table.rows, table.counts.row_totals, list[str]()
    if side not in analysis.kind.levels:
        return []
    codes = points.band_codes
    sizes, shares = np.bincount(codes), totals / sum_by(codes, totals)[codes]
    is_lone = (sizes == 1) & (sum_by(codes, 1.0 * points.is_number) == 0)
    if kept is not None:
        # Whoever makes that level passive has dealt with it.
        is_lone &= np.isin(np.arange(len(sizes)), codes[kept])
    if len(lone := np.flatnonzero(is_lone).tolist()):
        names = list(map(points.bands.text, lone))
        named = listing(names, len(lone), 5)
        notes.append(
            f"A variable with one level tells nothing apart, and shrinks the eigenvalues: {named}. "
            + aside(advice("Pass {drop}.", drop={VARIABLE: names[:5]}))
        )
    extra = table.supplementary_rows
    if extra and (
        parted := np.flatnonzero(points.bands.find(extra.points, [VARIABLE]) >= 0).tolist()
    ):
        notes.append(
            f"The supplementary level {extra.points.text(parted[0])} leaves a gap in its variable, "
            "as a missing answer does. "
            + aside(advice("To keep it in the margins, use {passive} instead."))
        )
    is_rare = shares < np.minimum(_RARE, _RARE_OF_MEAN / sizes[codes])
    # Among a few groups of respondents, a rare level is no more than any light point of a table.
    is_rare &= len(table.columns) >= len(points)
    rare = np.flatnonzero(is_rare) if kept is None else kept[is_rare[kept]]
    if len(rare):
        named = listing((f"{points.text(i)} {shares[i]:.2%}" for i in rare.tolist()), len(rare), 5)
        variable, level = points.label(int(rare[0])).values()
        level = literal(level)
        notes.append(
            f"Very rare levels can build axes of their own: {named}. "
            + aside(
                advice(
                    "Merge each with another, or make it passive, as in {passive}.",
                    passive={variable: [level]},
                )
            )
        )
    return notes


def notices(analysis: Analysis) -> list[str]:
    """The notes on an analysis that is right, and easily misread."""
    found = (note for side in SIDES for of in (_of_terms, _of_stack) for note in of(analysis, side))
    return list(dict.fromkeys(found))


def doubts(analysis: Analysis) -> Iterator[Note]:
    """What may make an analysis wrong, though its table is sound."""
    for side, pieces in ((s, own.pieces) for s, own in analysis.sides.items() if own.pieces):
        if _explains_nothing(pieces):
            yield Note(
                f"Nothing in [{' + '.join(map(str, pieces.points.side.terms))}] tells the {side} "
                "apart, beyond any bands and | terms, so there would be no axis. Use a term that "
                "varies among them.",
                End.QUESTION,
            )
        for coding in pieces.design.codings.values():
            yield from (Note(text, End.DOUBT) for text in coding.doubts(len(pieces.points)))
    if analysis.traits.expected_of:
        yield from (Note(text, End.DOUBT) for text in analysis.model.notes)


def constant_variables(table: Table, passive: Listed) -> tuple[str, ...]:
    """The variables of a stack to which everyone gave one answer, unless that is passive."""
    found: list[str] = []
    for own in (table.facing(side) for side in SIDES if table.facing(side).rows.side.is_stack):
        codes, is_passive = own.rows.band_codes, marked(own.rows, passive)
        totals = sum_by(codes, own.counts.row_totals)
        is_constant = (np.bincount(codes) == 1) & np.isclose(totals, totals.max())
        spreads = moments(values_of(own.columns, own.rows), own.counts.column_totals)[1]
        is_constant[codes[own.rows.is_number]] = spreads == 0
        is_constant[codes[is_passive]] = False
        if extra := own.supplementary_rows:
            parted = own.rows.bands.find(extra.points, [VARIABLE])
            is_constant[parted[parted >= 0]] = False
        found += map(own.rows.bands.text, np.flatnonzero(is_constant).tolist())
    return tuple(dict.fromkeys(found))


def constants_note(names: Sequence[str]) -> Note:
    named = listing(map(quoted, names), len(names))
    return Note(f"Left out, as everyone gave one answer: {named}.", End.SHOWN)
