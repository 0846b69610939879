"""Which levels a term's odds ratios compare: each against the reference of its factor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from xca.cures import advice
from xca.errors import DataError, listing, quoted, suggest
from xca.models.interactions import Interaction, TermMargin
from xca.table.order import sorted_order
from xca.table.points import Points, as_index, label_text, literal, locate
from xca.table.selection import listed_levels
from xca.table.table import Table
from xca.utils.arrays import Indices, first_repeat, first_true


def _bands_of(points: Points, name: str) -> list[str]:
    """The factors that one is nested in."""
    size = len(points.group([name])[1])
    coarser = (other for other in points.factors if len(points.group([other])[1]) < size)
    return [other for other in coarser if len(points.group([name, other])[1]) == size]


def _references(points: Points, name: str, chosen: Sequence[Any]) -> tuple[Indices, bool]:
    """The code of each point's reference level, and whether all of them were chosen."""
    factor, bands = points.factors[name], points.group(_bands_of(points, name))[0]
    order = np.arange(len(factor.levels))
    order = order if factor.has_order else np.array(sorted_order(list(factor.levels)))
    first = np.full(bands.max() + 1, len(order))
    np.minimum.at(first, bands, np.argsort(order)[factor.codes])
    found, codes = order[first], locate(factor.levels, as_index(list(chosen)))
    if (lacking := first_true(~np.isin(codes, factor.codes))) is not None:
        hint = suggest(chosen[lacking], factor.used().levels, "levels")
        raise DataError(f"{name} has no active level {quoted(chosen[lacking])}. {hint}")
    own = np.array([bands[np.argmax(factor.codes == code)] for code in codes], dtype=np.intp)
    if first_repeat([own]) is not None:
        where = " in each of its bands" if len(found) > 1 else ""
        raise DataError(f"{name} has one reference level{where}, and several are listed.")
    found[own] = codes
    return found[bands], len(own) == len(found)


@dataclass(frozen=True, eq=False)
class Compared:
    """The points of one side of a term's margin that have no reference level."""

    points: Points
    places: Indices
    """Where they are in the margin."""
    references: Points
    """For each of them, the reference levels."""
    corners: Indices
    """For each, the margin's points with some of its levels replaced by those; -1 if none is."""
    signs: Indices
    """The sign of each corner in the log odds ratio."""

    @classmethod
    def of(cls, points: Points, references: Mapping[str, Indices]) -> Compared:
        names, factors = list(references), points.factors
        is_other = np.all([factors[name].codes != references[name] for name in names], axis=0)
        places = np.flatnonzero(is_other)
        places = places[np.argsort(points.group(names)[0][places])]

        def corner(replaced: Sequence[bool]) -> Points:
            codes = {
                name: references[name] if is_replaced else factors[name].codes
                for name, is_replaced in zip(names, replaced, strict=True)
            }
            return Points.crossed({n: replace(factors[n], codes=codes[n][places]) for n in names})

        every = list(product((False, True), repeat=len(names)))
        corners = np.column_stack([points.find(corner(own), names) for own in every])
        return cls(corner(every[0]), places, corner(every[-1]), corners, (-1) ** np.sum(every, 1))


@dataclass(frozen=True, eq=False)
class Contrasts:
    """A term's odds ratios: one for each compared row of its margin, with each compared column."""

    margin: TermMargin
    rows: Compared
    columns: Compared

    @classmethod
    def of(cls, table: Table, term: Interaction, reference: Mapping[str, Any] | None) -> Contrasts:
        margin, chosen = TermMargin.of(table, term), listed_levels(reference, "reference")
        for name in chosen.keys() - set(term.named):
            hint = suggest(name, term.named, "term's factors")
            raise DataError(f"reference= names {name!r}, which is not in {term}. {hint}")
        sides, unordered = [], {}
        for points, effect in ((margin.rows, term.rows), (margin.columns, term.columns)):
            references = {}
            for name in effect.named:
                references[name], is_chosen = _references(points, name, chosen.get(name, ()))
                if not (is_chosen or points.factors[name].has_order):
                    levels = points.factors[name].levels.take(np.unique(references[name]))
                    unordered[name] = list(map(literal, levels))
            sides.append(Compared.of(points, references))
        if unordered:
            names = listing(map(repr, unordered), len(unordered))
            raise DataError(
                f"An odds ratio is against the first level, and the lines give {names} no order.",
                advice(
                    "Name the levels to compare with, as in {reference},",
                    reference=chosen | unordered,
                ),
                advice("or give the fit their order in {levels}."),
            )
        return cls(margin, *sides)

    def __len__(self) -> int:
        return len(self.rows.places) * len(self.columns.places)

    def _crossed(self, rows: Points, columns: Points) -> Points:
        i, k = np.indices((len(rows), len(columns))).reshape(2, -1)
        return Points.crossed({**rows.take(i).factors, **columns.take(k).factors})

    @property
    def labels(self) -> Points:
        return self._crossed(self.rows.points, self.columns.points)

    @property
    def references(self) -> Points:
        return self._crossed(self.rows.references, self.columns.references)

    @property
    def words(self) -> str:
        """The reference levels."""
        used = {name: factor.used().levels for name, factor in self.references.factors.items()}
        return "; ".join(
            f"{name} {listing(map(label_text, levels), len(levels), 6)}"
            + ", each in its own band" * (len(levels) > 1)
            for name, levels in used.items()
        )
