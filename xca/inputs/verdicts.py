"""What a fit says and does about the lines that are not counts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xca.errors import listing, warn
from xca.inputs.suspects import Suspect, find_suspects
from xca.table.counts import Counts
from xca.table.points import Factor, Points, describe, label_text
from xca.table.selection import marked
from xca.table.twoway import TwoWay
from xca.utils.arrays import Indices

Levels = Mapping[str, list[Any]]

_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class Trimmed(TwoWay):
    """A table from which totals were left out, so that new data can lose the same ones."""

    left_out: tuple[Points, ...] = ()


def _stated(suspects: Sequence[Suspect]) -> str:
    """Each suspect and the reason."""
    shown = [f"{describe(s.label)} {s.reason}" for s in suspects[:_MOST_NAMED]]
    more = f"; and {len(suspects) - len(shown):,} more" if len(suspects) > len(shown) else ""
    return "; ".join(shown) + more


def _literal(level: Any) -> Any:
    """A level as one would type it."""
    level = level.item() if isinstance(level, np.number | np.bool_) else level
    return level if isinstance(level, int | float) else label_text(level)


def _setting_aside(data: TwoWay, suspects: Sequence[Suspect], supplementary: Levels) -> str | None:
    """The `supplementary=` that adds just these points, if there is one and it is short."""
    if len(suspects) > 2 * _MOST_NAMED:
        return None
    levels = {name: list(listed) for name, listed in supplementary.items()}
    for suspect in suspects:
        allowed = marked(suspect.among, supplementary)
        allowed[_positions(suspect.among, suspects)] = True
        fitting = [
            (name, level)
            for name, level in suspect.label.items()
            if name in data.formula.factors
            and allowed[marked(suspect.among, {name: [level]})].all()
        ]
        if not fitting:
            return None
        name, level = fitting[0]
        if level not in levels.setdefault(name, []):
            levels[name].append(level)
    typed = {name: list(map(_literal, listed)) for name, listed in levels.items()}
    return f"supplementary={typed}"


def _positions(points: Points, suspects: Sequence[Suspect]) -> Indices:
    return np.concatenate([np.empty(0, int), *(s.points for s in suspects if s.among is points)])


def _only(points: Points, kept: Indices) -> Points:
    """Some points, without the levels that only the others had."""
    factors = {}
    for name, factor in points.factors.items():
        size = len(factor.levels)
        had, has = (np.bincount(c, minlength=size) > 0 for c in (factor.codes, factor.codes[kept]))
        stays = has | ~had
        factors[name] = Factor(factor.levels[stays], (np.cumsum(stays) - 1)[factor.codes[kept]])
    return Points(points.side, factors)


def _trimmed(data: TwoWay, lost: Sequence[Indices]) -> TwoWay:
    """The table less some rows and some columns."""
    sides = (data.rows, data.columns)
    kept = [np.delete(np.arange(len(p)), gone) for p, gone in zip(sides, lost, strict=True)]
    if not any(map(len, lost)) or not all(map(len, kept)):
        return data
    rows, columns = map(_only, sides, kept)
    counts = Counts.scan(data.counts.storage.take(*kept), rows.band_codes, columns.band_codes)
    excluded = None if data.excluded is None else data.excluded[np.ix_(*kept)]
    whole = Trimmed(**vars(data), left_out=tuple(map(Points.take, sides, lost)))
    return replace(whole, rows=rows, columns=columns, counts=counts, excluded=excluded)


def trimmed_like(data: TwoWay, fitted: TwoWay) -> TwoWay:
    """New data without the totals that were left out of a fit."""
    if not isinstance(fitted, Trimmed):
        return data
    sides = zip(fitted.left_out, (data.rows, data.columns), strict=True)
    return _trimmed(data, [np.flatnonzero(lost.find(own) >= 0) for lost, own in sides])


def _in_finer(data: TwoWay, finer: Sequence[TwoWay], supplementary: Levels) -> list[Suspect]:
    """The suspects that adding up has hidden: levels that are summed over, and measurements."""
    found = []
    for table in finer:
        own = data.rows if table.columns.side == data.rows.side else data.columns
        for suspect in find_suspects(table, supplementary):
            if suspect.among is table.rows:
                found.append(suspect)
            elif not suspect.is_derived:
                points = own.find(table.columns.take(suspect.points))
                found += [suspect._replace(among=own, points=points)] if points.min() >= 0 else []
    return found


def checked(
    data: TwoWay,
    finer: Sequence[TwoWay],
    supplementary: Levels,
    without: Callable[[Levels], TwoWay] | None,
) -> TwoWay:
    """The table with a warning and a note on its lines that are not counts.

    Parameters
    ----------
    finer
        Tables whose rows are the levels of a factor that `data` adds up.
    without
        Builds the table again without some levels of such factors. It is given if totals are to be
        left out, and not merely warned of.
    """
    hidden = _in_finer(data, finer, supplementary)
    if without and (left_out := [s for s in hidden if s.is_derived]):
        levels: dict[str, list[Any]] = {}
        for name, level in (item for suspect in left_out for item in suspect.label.items()):
            levels.setdefault(name, []).append(level)
        data = without(levels)
        hidden = _in_finer(data, finer, supplementary)
    found = list(
        {describe(s.label): s for s in hidden + find_suspects(data, supplementary)}.values()
    )
    derived, others = ([s for s in found if s.is_derived == kind] for kind in (True, False))
    notes = []
    # A total that differs from its sum has had a warning for its label.
    said = " ".join(data.notes)
    if not without and any(f"({describe(s.label)})" not in said for s in derived):
        notes.append(
            f"Counted twice, it seems: {_stated(derived)}. Pass totals='drop' to leave such totals "
            "out, or totals='keep' if they are ordinary levels."
        )
    if others:
        aside = _setting_aside(data, others, supplementary)
        cure = "Remove such lines from the data" + (f", or pass {aside}" if aside else "")
        notes.append(
            f"Not counts, it seems: {_stated(others)}. {cure}. If they are counts, pass "
            "totals='keep'."
        )
    for note in notes:
        warn(note)
    if without and derived:
        names = listing((f"({describe(s.label)})" for s in derived), len(derived), _MOST_NAMED)
        notes.append(f"Left out as totals: {names}.")
        data = _trimmed(data, [_positions(side, derived) for side in (data.rows, data.columns)])
    return replace(data, notes=(*data.notes, *notes)) if notes else data
