"""A covariate as columns of numbers: itself, its polynomials, or an indicator for each level."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xca.errors import DataError, listing, quoted
from xca.formula import Atom, spell
from xca.table.names import slips
from xca.table.order import lack_of_order, own_order, sorted_order
from xca.table.points import Points, as_index, level_text, locate
from xca.table.regroup import as_covariate, refuse_gaps
from xca.utils.arrays import Floats, first_true
from xca.utils.numerals import how_to_convert, numbers_in

TRANSFORMS: dict[str, Any] = {"log": np.log, "log1p": np.log1p, "sqrt": np.sqrt}
# Text that is all whole numbers is taken for codes, up to this many.
_MOST_CODES = 12
# What stands around a number in "<0.1", "12%" or "1 200 m".
_SIGN_OR_UNIT = re.compile(r"^[<>~≤≥±]\s*|\s*[^\d\s]{1,8}$")


def _refuse_remarks(points: Points, name: str, values: pd.CategoricalIndex) -> None:
    """Text that is mostly numbers was meant as numbers."""
    texts = values.categories.astype(str).str.strip()
    bare = numbers_in(_SIGN_OR_UNIT.sub("", text) for text in texts)
    is_bare = ~np.isnan(numbers_in(texts))[values.codes]
    with_unit = ~np.isnan(bare)[values.codes] & ~is_bare
    otherwise = f"If these are levels, write factor({spell(name)})."
    call = how_to_convert(texts)
    is_many = values.nunique() > _MOST_CODES or texts.str.contains(r"\d[.,]\d").any()
    if is_many and with_unit.any() and np.mean(with_unit | is_bare) >= 0.5:
        first = int(np.argmax(with_unit))
        raise DataError(
            f"The covariate {name!r} is numbers with text among them, such as "
            f"{quoted(values[first])} for {points.describe(first)}. Leave just the numbers, and "
            f"convert them with {call}. {otherwise}"
        )
    if is_bare.all():
        if values.nunique() > _MOST_CODES or not texts[values.codes].str.isdecimal().all():
            raise DataError(
                f"The covariate {name!r} is numbers stored as text, such as {quoted(values[0])} "
                f"for {points.describe(0)}. Convert it with {call}. {otherwise}"
            )
    elif is_bare.mean() >= 0.5 and values[is_bare].nunique() > 1:
        remark = int(np.argmin(is_bare))
        raise DataError(
            f"The covariate {name!r} is mostly numbers, but is {quoted(values[remark])} for "
            f"{points.describe(remark)}. Correct that value, and convert the rest with "
            f"{call} if they are text. {otherwise}"
        )


@dataclass(frozen=True, eq=False)
class Coding:
    """How one atom is read. It is learnt from the active points, and applies to any."""

    atom: Atom
    levels: pd.Index | None
    """A categorical's levels: those that are used, or under `poly` all, in their order."""
    centre: float = 0.0
    recurrence: tuple[tuple[float, float], ...] = ()
    """The α and β of each orthogonal polynomial."""

    @classmethod
    def of(cls, atom: Atom, points: Points, masses: Floats) -> Coding:
        values = as_covariate(points, atom.name)
        refuse_gaps(points, atom.name, values)
        levels = None
        if atom.function == "factor" and not isinstance(values, pd.CategoricalIndex):
            levels = values.unique().sort_values()
        elif isinstance(values, pd.CategoricalIndex):
            if not values.ordered and atom.function != "factor":
                _refuse_remarks(points, atom.name, values)
            if atom.function in TRANSFORMS:
                raise DataError(
                    f"{atom} needs numbers, and {atom.name!r} is {quoted(values[0])} for "
                    f"{points.describe(0)}. Convert it with pandas.to_numeric."
                )
            levels = (values if atom.degree else values.remove_unused_categories()).categories
            if not values.ordered and atom.degree:
                if (places := own_order(levels)) is None:
                    raise lack_of_order(str(atom), atom.name, list(levels))
                levels = levels.take(places)
            elif not values.ordered:
                # The first level is the reference, and should not change with the lines' order.
                levels = levels.take(sorted_order(list(levels)))
        coding = cls(atom, levels)
        if coding.is_categorical:
            return coding
        x, weights = coding._numbers(points), masses / masses.sum()
        centre = float(weights @ x)
        return cls(atom, levels, centre, _recurrence(x - centre, weights, atom.degree))

    @property
    def is_categorical(self) -> bool:
        return self.levels is not None and not self.atom.degree

    @property
    def labels(self) -> list[str]:
        atom = self.atom
        if atom.degree:
            return [str(Atom(atom.name, "poly", k + 1)) for k in range(atom.degree)]
        if self.levels is None:
            return [str(atom) if atom.function else atom.name]
        return [f"{atom.name}={level_text(level)}" for level in self.levels]

    def doubts(self, n_points: int) -> list[str]:
        """What looks like a slip in a categorical. Writing factor(x) says that it is none."""
        name, found = self.atom.name, list[str]()
        if self.levels is None or self.atom.function:
            return found
        if len(self.levels) > max(_MOST_CODES, n_points / 2):
            found.append(
                f"The covariate {name!r} is not numbers, and would be {len(self.levels):,} levels "
                f"among {n_points:,} points. Convert it to numbers if it is."
            )
        found += (f"The covariate {name!r} has {slip}" for slip in slips(self.levels))
        return [f"{text} If these are its levels, write factor({spell(name)})." for text in found]

    @property
    def words(self) -> str:
        if self.levels is None:
            return "polynomial" if self.atom.degree else "numeric"
        named = listing(map(level_text, self.levels), len(self.levels), 5)
        return f"polynomial in the order {named}" if self.atom.degree else f"levels {named}"

    def places(self, points: Points) -> Floats:
        """Each point's level, from 0; NaN for a gap, or for a level that no active point has."""
        assert self.levels is not None
        codes, own = pd.factorize(as_covariate(points, self.atom.name))
        places = np.append(locate(self.levels, as_index(own)), -1)[codes]
        return np.where(places >= 0, places, np.nan)

    def _numbers(self, points: Points) -> Floats:
        if self.levels is not None:
            return self.places(points) + 1
        atom, values = self.atom, as_covariate(points, self.atom.name)
        x = np.asarray(values, float) if values.dtype.kind in "iuf" else numbers_in(values)
        with np.errstate(all="ignore"):
            y = TRANSFORMS.get(atom.function, np.asarray)(x)
        if (bad := first_true(~np.isfinite(y) & np.asarray(values.notna()))) is not None:
            cure = "Correct it."
            if x[bad] == 0:
                cure = f"Correct it, or write {Atom(atom.name, 'log1p')}."
            elif np.isfinite(x[bad]):
                cure = "Correct it, or add a constant to the covariate yourself."
            raise DataError(
                f"The covariate {atom.name!r} is {quoted(values[bad])} for {points.describe(bad)}, "
                f"so {atom} is not a finite number. {cure}"
            )
        return y

    def columns(self, points: Points, is_centred: bool) -> Floats:
        """One row a point, with NaN where it has no value that can be used."""
        if self.atom.name not in (*points.factors, *points.covariates):
            return np.full((len(points), len(self.labels)), np.nan)
        if self.is_categorical:
            places = self.places(points)[:, None]
            return np.where(np.isnan(places), np.nan, places == np.arange(len(self.labels)))
        x = self._numbers(points)
        if not self.atom.degree:
            return (x - self.centre if is_centred else x)[:, None]
        x, found = x - self.centre, [np.zeros(len(x)), np.ones(len(x))]
        before = 0.0
        for alpha, beta in self.recurrence:
            raised = (x - alpha) * found[-1] - before * found[-2]
            found.append(raised / beta if beta else 0 * raised)
            before = beta
        return np.column_stack(found[2:])


def _recurrence(x: Floats, weights: Floats, degree: int) -> tuple[tuple[float, float], ...]:
    """Orthonormal polynomials under the weights: β p₊ = (x − α) p − β₋ p₋ (Emerson 1968).

    There are fewer of them than x has values. Past that, β is 0 and the polynomial is zero.
    """
    possible = len(np.unique(x)) - 1 if degree else 0
    older, old, beta = np.zeros(len(x)), np.ones(len(x)), 0.0
    found = []
    for _ in range(min(degree, possible)):
        alpha = float(weights @ (x * old**2))
        raised = (x - alpha) * old - beta * older
        beta = float(np.sqrt(weights @ raised**2))
        older, old = old, raised / beta
        found.append((alpha, beta))
    return (*found, *[(0.0, 0.0)] * (degree - len(found)))
