"""The interactions between a table's two sides, and the log-linear models that sets of them make.

Every model keeps the joint margin of the row factors and that of the column factors, as CA does.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from xca.cures import advice
from xca.errors import ModelError
from xca.formula import Side, spell
from xca.models.brackets import maximal, spell_generators
from xca.models.ipf import design_rank
from xca.models.loglinear import LogLinear
from xca.table.points import Points
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, Mask, sum_by
from xca.utils.caching import cached_property

MOST_TERMS = 255


class Effect(NamedTuple):
    """Some factors of one side."""

    named: tuple[str, ...]
    held: frozenset[str]
    """Those, and the bands that they carry with them."""


class Interaction(NamedTuple):
    rows: Effect
    columns: Effect

    @property
    def named(self) -> tuple[str, ...]:
        return self.rows.named + self.columns.named

    @property
    def held(self) -> frozenset[str]:
        return self.rows.held | self.columns.held

    def __str__(self) -> str:
        return ":".join(map(spell, self.named))


class TermMargin(NamedTuple):
    """A table added up over all but one term's factors."""

    rows: Points
    columns: Points
    row_codes: Indices
    """The margin's row in which each of the table's lies."""
    column_codes: Indices

    @classmethod
    def of(cls, table: Table, term: Interaction) -> TermMargin:
        sides = []
        for points in (table.rows, table.columns):
            groups = (tuple(n for n in group if n in term.held) for group in points.side.groups)
            side = Side(tuple(filter(None, groups)))
            is_whole = side.factors == points.side.factors
            sides.append((points, np.arange(len(points))) if is_whole else points.merged(side))
        (rows, row_codes), (columns, column_codes) = sides
        return cls(rows, columns, row_codes, column_codes)

    def sums(self, cells: Floats) -> Floats:
        shape = len(self.rows), len(self.columns)
        places = self.row_codes[:, None] * shape[1] + self.column_codes
        return sum_by(places.ravel(), cells.ravel()).reshape(shape)

    def inertia(self, counts: Floats, expected: Floats) -> float:
        """That of the CA of the counts' margin, with respect to that of some expected counts."""
        observed = self.sums(counts)
        masses = np.outer(observed.sum(axis=1), observed.sum(axis=0))
        return float(np.sum((observed - self.sums(expected)) ** 2 / masses))


def _too_many(table: Table) -> ModelError:
    return ModelError(
        f"{table.formula} has more than {MOST_TERMS} interactions between its sides.",
        advice("Pass {} or {} to take only those of so many factors,", {"order": 2}, {"order": 3}),
        "or leave factors out of the formula.",
    )


def _effects(points: Points, most: int) -> list[Effect]:
    """The sets of up to `most` factors, smallest first. It stops once there are too many."""
    sizes = {name: len(points.group([name])[1]) for name in points.side.factors}
    names = [name for name, size in sizes.items() if size > 1]
    carried = {
        name: frozenset(band for band in names if len(points.group([name, band])[1]) == sizes[name])
        for name in names
    }
    found = {carried[name]: Effect((name,), carried[name]) for name in names}
    last = list(found.values())
    for _ in range(most - 1):
        before = len(found)
        for effect, name in product(last, names):
            is_new = name not in effect.held and not carried[name] & set(effect.named)
            if is_new and len(found) <= MOST_TERMS:
                named, held = {*effect.named, name}, effect.held | carried[name]
                found.setdefault(held, Effect(tuple(n for n in names if n in named), held))
        if not (last := list(found.values())[before:]):
            break
    return list(found.values())


def _own_dfs(points: Points, effects: Collection[Effect]) -> dict[Effect, int] | None:
    """What each effect adds to those that do not contain it; None if these do not add up."""

    def rank(some: Collection[Effect]) -> int:
        margins = maximal([set(), *(set(effect.held) for effect in some)], points.side.factors)
        return design_rank([points.group(margin)[0] for margin in margins])

    found = {}
    for effect in effects:
        others = [other for other in effects if not effect.held <= other.held]
        found[effect] = rank([*others, effect]) - rank(others)
    return found if sum(found.values()) + 1 == rank(effects) else None


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A table's interactions of up to `order` factors."""

    table: Table
    order: int

    @cached_property
    def _sides(self) -> list[list[Effect]]:
        return [_effects(side, self.order - 1) for side in (self.table.rows, self.table.columns)]

    @cached_property
    def terms(self) -> list[Interaction]:
        """From the outermost bands inwards, and from the simplest up."""
        every = (Interaction(*pair) for pair in product(*self._sides))
        terms = [term for term in every if len(term.named) <= self.order]
        if len(terms) > MOST_TERMS:
            raise _too_many(self.table)
        place = self.table.formula.factors.index
        return sorted(terms, key=lambda term: (len(term.named), list(map(place, term.named))))

    def without(self, term: Interaction) -> list[Interaction]:
        """The terms that a term is tested after: all that do not contain it."""
        return [other for other in self.terms if not term.held <= other.held]

    def model(self, terms: Collection[Interaction]) -> LogLinear:
        formula = self.table.formula
        margins = [formula.rows.factors, formula.columns.factors, *(term.held for term in terms)]
        generators = maximal(map(set, margins), formula.factors)
        return LogLinear.of_margins(spell_generators(generators), generators, self.table)

    @cached_property
    def _dfs(self) -> list[dict[Effect, int] | None]:
        return list(map(_own_dfs, (self.table.rows, self.table.columns), self._sides))

    def df(self, terms: Collection[Interaction], cells: Mask) -> int:
        """The degrees of freedom that a model leaves to some cells.

        Over all the cells, a term has the product of its two sides', so no large rank is needed.
        """
        down, across = self._dfs if cells.all() else (None, None)
        if down is None or across is None:
            return self.model(terms).df_over(cells)
        whole = int(np.prod(np.array(self.table.shape) - 1))
        return whole - sum(down[term.rows] * across[term.columns] for term in terms)
