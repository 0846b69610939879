"""Lines and points with a gap among their labels or covariates, and `missing="drop"`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, listing, quoted
from xca.inputs.forms import Axis, Records
from xca.table.points import SIDES, SideName
from xca.table.provenance import End, Note
from xca.table.selection import Listed, marked
from xca.table.table import Table, part_of
from xca.table.twoway import TwoWay
from xca.utils.arrays import Mask

# What R, pandas and databases write for no value.
_NO_VALUE = ("NA", "NaN", "nan", "<NA>", "NULL")


def _gap_words(levels: pd.Index) -> list[str]:
    """The levels that stand for no value. Among codes such as EU and SA, NA is one more."""
    texts = [level for level in levels[:1000] if isinstance(level, str) and level != "NA"]
    are_codes = texts and all(len(text) == 2 and text.isupper() for text in texts)
    words = [word for word in _NO_VALUE if not (word == "NA" and are_codes)]
    return [word for word in words if word in levels]


def _is_text(values: pd.Index) -> bool:
    return values.dtype.kind in "OUT"


def _gaps(axis: Axis, name: str) -> Mask:
    values = axis.labels[name]
    if not _is_text(values):
        return np.asarray(values.isna())
    codes, levels = pd.factorize(values)
    is_gap = [isinstance(level, str) and not level.strip() for level in levels]
    return np.append(levels.isin(_gap_words(pd.Index(levels))) | np.array(is_gap, bool), True)[
        codes
    ]


def gap_doubts(records: Records, factors: Collection[str]) -> Iterator[Note]:
    """The levels of some factors that are more likely no value at all."""
    for name in (name for name in factors if _is_text(records.axis.labels[name])):
        levels = records.axis.levels(name)
        for word in [*_gap_words(levels), *[""] * ("" in levels)][:1]:
            size = np.sum(records.axis.labels[name] == word)
            fact = f"{name!r} is {quoted(word) if word else 'blank'} on {size:,} line(s)."
            cure = advice("If that is no value, pass {missing} to leave them out.", missing="drop")
            yield Note(f"{fact} " + cure, End.DOUBT)


def _note(what: str, gaps: Mapping[str, Mask], is_lost: Mask) -> Note:
    sizes = [f"{name} {mask.sum():,}" for name, mask in gaps.items() if mask.any()]
    named = listing(sizes, len(sizes))
    if is_lost.all():
        raise DataError(f"All the {what} have a gap ({named}). Leave out the emptiest variables.")
    text = f"Left out for a gap: {is_lost.sum():,} of {len(is_lost):,} {what} ({named})."
    return Note(text, End.SHOWN)


def complete_lines(records: Records, names: Collection[str]) -> Records:
    """The records that have a count, and a value under each of these names that they carry."""
    gaps = {name: _gaps(records.axis, name) for name in names if name in records.axis.labels}
    if records.counts is not None:
        gaps[str(records.counts_name)] = pd.isna(records.counts)
    if not (is_lost := np.any([np.zeros(len(records.axis), bool), *gaps.values()], axis=0)).any():
        return records
    provenance = records.provenance.noting(_note("lines", gaps, is_lost))
    return replace(records.take(0, np.flatnonzero(~is_lost)), provenance=provenance)


def complete_points(
    table: TwoWay, needs: Mapping[SideName, Collection[str]], supplementary: Listed
) -> TwoWay:
    """The table less the active points that lack one of the covariates that their side needs."""
    kept, notes = [], []
    for side, points in zip(SIDES, (table.rows, table.columns), strict=True):
        is_active = ~marked(points, supplementary)
        own = (name for name in needs[side] if name in points.covariates)
        gaps = {name: points.covariates[name].isna() & is_active for name in own}
        is_lost = np.any([np.zeros(len(points), bool), *gaps.values()], axis=0)
        kept.append(np.flatnonzero(~is_lost) if is_lost.any() else None)
        notes += [_note(side, gaps, is_lost)] if is_lost.any() else []
    if not notes:
        return table
    return replace(part_of(Table.whole(table), *kept), provenance=table.provenance.noting(*notes))
