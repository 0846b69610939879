"""Points picked by their levels, as `supplementary=` and `passive=` do."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import passing
from xca.errors import DataError, suggest
from xca.formula import LEVEL, VARIABLE
from xca.table.points import Factor, Points, as_index, describe, locate
from xca.utils.arrays import Indices, Mask, first_true

Selection = Mapping[str, Any]
Listed = Mapping[str, list[Any]]


@dataclass(frozen=True)
class Subset:
    """The levels that are no part of the active table. Their cells need not be counts."""

    drop: Listed = field(default_factory=dict)
    supplementary: Listed = field(default_factory=dict)
    """Nothing reads a cell between a supplementary row and a supplementary column."""
    is_tried: bool = False
    """Whether `drop` has suited earlier data, so that a level that these lack is no slip."""
    min_total: Mapping[str, float] = field(default_factory=dict)
    light: Listed = field(default_factory=dict)
    """The levels that `min_total` has added to `supplementary`."""

    @property
    def as_given(self) -> Subset:
        """Without the light levels, which another table has to find again."""
        own = {n: v[: len(v) - len(self.light.get(n, ()))] for n, v in self.supplementary.items()}
        kept = {name: levels for name, levels in own.items() if levels or name not in self.light}
        return replace(self, supplementary=kept, light={})

    def with_light(self, light: Listed) -> Subset:
        more = {name: [*self.supplementary.get(name, ()), *own] for name, own in light.items()}
        return replace(self, supplementary={**self.supplementary, **more}, light=light)


def listed_levels(
    selection: Selection | None, option: str = "supplementary"
) -> dict[str, list[Any]]:
    """A selection with a list for each name."""
    if selection is None:
        return {}
    if not isinstance(selection, Mapping):
        raise DataError(
            f"{option}= maps factors to levels, as in {{'department': ['Chocó']}}, "
            f"and is {selection!r}."
        )
    if sliced := [name for name, levels in selection.items() if isinstance(levels, slice)]:
        raise DataError(f"The levels of {sliced[0]!r} are a slice. List them one by one.")
    levels = {name: getattr(v, "to_numpy", lambda v=v: v)() for name, v in selection.items()}
    listed = {
        name: list(np.atleast_1d(v) if isinstance(v, np.ndarray) else v)
        if isinstance(v, Iterable) and not isinstance(v, str | bytes)
        else [v]
        for name, v in levels.items()
    }
    for name, level in ((n, v) for n, own in listed.items() for v in own):
        if not isinstance(level, Hashable):
            raise DataError(f"{option}= has {level!r} for a level of {name!r}. Give one flat list.")
    return listed


def selectors(points: Points) -> list[str]:
    """The names by which points can be picked: factors, a stack's variables, and covariates."""
    stacked = [":".join(names) for names in points.side.stack]
    return list(dict.fromkeys([*points.factors, *stacked, *points.covariates]))


def _levels(points: Points, name: str) -> Factor:
    """Each point's level of a selector, with the code -1 where it has none."""
    if name in points.factors:
        return points.factors[name]
    if name in points.covariates:
        codes, levels = pd.factorize(points.covariates[name])
        return Factor(as_index(levels), codes)
    inside = np.asarray(points.factors[VARIABLE].values() == name)
    own = points.factors[LEVEL].take(np.flatnonzero(inside)).used()
    codes = np.full(len(points), -1)
    codes[inside] = own.codes
    return Factor(own.levels, codes)


def _found(points: Points, selection: Listed) -> Iterator[tuple[str, Factor, Indices]]:
    """Each entry that is this side's, with the place of each listed level, or -1."""
    for name in selection.keys() & selectors(points):
        factor = _levels(points, name)
        yield name, factor, locate(factor.levels, as_index(selection[name]))


def marked(points: Points, selection: Listed) -> Mask:
    """Which points have one of the listed levels."""
    mask = np.zeros(len(points), dtype=bool)
    for _, factor, found in _found(points, selection):
        mask |= np.isin(factor.codes, found[found >= 0])
    return mask


def labelled(points: Points, labels: Sequence[Mapping[str, Any]]) -> Mask:
    """Which points have all the levels of one of the labels."""
    mask = np.zeros(len(points), dtype=bool)
    own = (label for label in labels if label and label.keys() <= points.factors.keys())
    for names in set(map(tuple, own)):
        alike = [label for label in labels if tuple(label) == names]
        factors = {n: Factor.of(as_index([label[n] for label in alike]), n) for n in names}
        mask |= Points.crossed(factors).find(points, names) >= 0
    return mask


def _known(selection: Listed, rows: Points, columns: Points) -> dict[str, Mask]:
    known: dict[str, Mask] = {}
    for name, _, found in (*_found(rows, selection), *_found(columns, selection)):
        known[name] = known.get(name, False) | (found >= 0)
    return known


def present(selection: Listed, rows: Points, columns: Points) -> Listed:
    """The part of a selection that a table has."""
    known = _known(selection, rows, columns)
    return {name: list(compress(selection[name], has)) for name, has in known.items() if has.any()}


def check_selection(option: str, selection: Listed, rows: Points, columns: Points) -> None:
    """Refuse a name or a level that neither side has."""
    known = _known(selection, rows, columns)
    for name, wanted in selection.items():
        if name not in known:
            hint = suggest(name, [*selectors(rows), *selectors(columns)], "formula's factors")
            raise DataError(
                passing({option: ...}),
                f"names {name!r}, which is not in the formula, nor a covariate with one "
                f"value a point. {hint} To leave out levels of a factor that is summed over, drop "
                "them from the data.",
            )
        if (bad := first_true(~known[name])) is not None:
            levels = _levels(rows if name in selectors(rows) else columns, name).levels
            level, hint = describe({name: wanted[bad]}), suggest(wanted[bad], levels, "levels")
            raise DataError(f"The {option} level {level} is not in the data. {hint}")


def check_apart(supplementary: Listed, passive: Listed) -> None:
    """Refuse a level that is to be both out of the margins and in them."""
    for name in supplementary.keys() & passive.keys():
        found = locate(as_index(supplementary[name]).unique(), as_index(passive[name]))
        if (both := first_true(found >= 0)) is not None:
            raise DataError(
                f"The level {describe({name: passive[name][both]})} is both passive and "
                "supplementary. List it in one of the two."
            )
