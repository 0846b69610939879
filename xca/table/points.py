"""The labels of one side of a table, as levels and integer codes."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, check_choice, quoted
from xca.formula import VARIABLE, Side
from xca.utils.arrays import Floats, Indices, Mask, number_groups
from xca.utils.caching import cached_property

SideName = Literal["rows", "columns"]
SIDES: tuple[SideName, SideName] = ("rows", "columns")
# Numbers, single letters and answers that mean nothing without their question.
VAGUE = re.compile(
    r"[\W\d_]*|.|yes|no|true|false|low|medium|high|never|always|often|agree|disagree|oui|non|ja|nein",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(1[5-9]|20)\d\d(?![\d.])")


def side_named(side: Any, option: str = "side", others: Sequence[str | None] = ()) -> Any:
    """The side that a user names, in the singular too; or else one of the `others`."""
    side = f"{side}s" if isinstance(side, str) and f"{side}s" in SIDES else side
    check_choice(option, side, (*SIDES, *others))
    return side


def other_side(side: SideName) -> SideName:
    return "columns" if side == "rows" else "rows"


def label_text(level: object) -> str:
    """A level as it is printed: as `str` has it, but a date without its midnight."""
    if isinstance(level, pd.Timestamp) and level.tz is None and level == level.normalize():
        return level.date().isoformat()
    return str(level)


def level_text(level: object) -> str:
    """As `label_text`, but 2.0 is "2": a gap turns whole numbers into floats."""
    return f"{level:.15g}" if isinstance(level, float) else label_text(level)


def are_vague(levels: pd.Index) -> bool:
    """Whether some levels are codes, or answers such as "yes". Years and dates are neither."""
    texts = list(map(label_text, levels[:100]))
    return all(map(VAGUE.fullmatch, texts)) and not all(map(_YEAR.match, texts))


def literal(level: Any) -> Any:
    """A level as plain Python that finds it again; a label is also found by its text."""
    level = level.item() if isinstance(level, np.number | np.bool_) else level
    is_number = isinstance(level, int) or (isinstance(level, float) and np.isfinite(level))
    return level if is_number else label_text(level)


def as_index(values: Iterable[Any]) -> pd.Index:
    """Labels as a flat Index of their own type, never a MultiIndex or a Categorical."""
    if isinstance(values, pd.MultiIndex):
        return values.to_flat_index()
    if isinstance(values, np.ndarray) and values.dtype == np.float16:
        values = values.astype(float)
    index = values if isinstance(values, pd.Index) else pd.Index(values, tupleize_cols=False)
    if isinstance(index, pd.CategoricalIndex):
        return index.categories.take(index.codes)
    return index


def _as_typed(level: object) -> str:
    """A level's text, less the digits that a fraction in single precision has gained in double."""
    if isinstance(level, float) and abs(level) < 1e7 and float(np.float32(level)) == level:
        return str(float(str(np.float32(level))))
    return label_text(level)


def locate(levels: pd.Index, wanted: pd.Index) -> Indices:
    """The position of each wanted label among the levels, or -1.

    A label that is not found is looked for by its text, so 1979 finds the "1979" of a file, and
    0.1 finds the 0.1 of single precision.
    """
    if levels.dtype == wanted.dtype and not isinstance(levels, pd.IntervalIndex):
        found = levels.get_indexer(wanted)
        if not (levels.dtype == object or levels.dtype.kind == "f") or (found >= 0).all():
            return found
    by_value = {level: i for i, level in enumerate(levels)}
    by_text = {_as_typed(level): i for i, level in enumerate(levels)}
    return np.array([by_value.get(v, by_text.get(_as_typed(v), -1)) for v in wanted], dtype=int)


def _all_differ(hashes: Indices) -> bool:
    """Whether no hash repeats. Only the few that share their last bits with another are sorted."""
    size, places = 4 << len(hashes).bit_length(), np.arange(len(hashes))
    slots, last = hashes & (size - 1), np.empty(size, dtype=np.min_scalar_type(len(hashes)))
    last[slots] = places
    holders = last.take(slots)
    is_shared = holders != places
    is_shared[holders[is_shared]] = True
    shared = np.sort(hashes[is_shared])
    return bool((shared[1:] != shared[:-1]).all())


def _factorize(values: pd.Index) -> tuple[Indices, Any]:
    """As `pandas.factorize`, but quicker for the usual case of Python strings."""
    if values.dtype != object and getattr(values.dtype, "storage", None) != "python":
        return values.factorize()
    labels = np.asarray(values)
    # Python keeps each string's hash, so distinct labels are told from numbers alone.
    if len(set(head := labels[:256].tolist())) == len(head):
        hashes = map(hash, labels.flat)
        are_distinct = len(head) == len(labels) or _all_differ(
            np.fromiter(hashes, np.int64, len(labels))
        )
        is_text = pd.api.types.infer_dtype(labels, skipna=False) == "string"
        if are_distinct and (is_text or not values.hasnans):
            return np.arange(len(labels)), values if values.dtype != object else labels
    return pd.factorize(labels)


@dataclass(frozen=True, eq=False)
class Factor:
    """One label a point: `levels[codes]`."""

    levels: pd.Index
    codes: Indices
    has_order: bool = True
    """False for the text of records, whose levels come as the lines happen to lie."""

    @classmethod
    def of(cls, values: Any, name: str) -> Factor:
        """Levels in the order of the Categorical, or else of their first appearance."""
        if isinstance(values, Factor):
            return values
        try:
            if isinstance(values.dtype, pd.CategoricalDtype):
                categorical = pd.Categorical(values)
                codes, levels = categorical.codes, categorical.categories
            else:
                codes, levels = _factorize(values)
        except TypeError as error:
            raise DataError(
                f"The labels of {name!r} cannot be levels ({error}). Use text, numbers or dates."
            ) from error
        if (codes < 0).any():
            raise DataError(
                f"The factor {name!r} has {(codes < 0).sum():,} missing label(s), the first at "
                f"position {np.argmax(codes < 0)}.",
                advice("In a fit of records, {missing} leaves out those lines.", missing="drop"),
                "Or give them a level with fillna('unknown'). If the label is the text 'NA' or "
                "'None', read the file with keep_default_na=False.",
            )
        return cls(as_index(levels), codes.astype(np.intp, copy=False))

    def take(self, positions: Indices) -> Factor:
        return replace(self, codes=self.codes[positions])

    def in_order(self, places: Indices) -> Factor:
        """With the levels that are at these places, one after another."""
        return replace(self, levels=self.levels.take(places), codes=np.argsort(places)[self.codes])

    def used(self) -> Factor:
        """The factor without the levels that no point has."""
        if np.bincount(self.codes, minlength=len(self.levels)).all():
            return self
        codes, first = number_groups([self.codes])
        return Factor(self.levels.take(self.codes[first]), codes, self.has_order)

    def values(self) -> pd.Index:
        return self.levels.take(self.codes)

    def followed_by(self, other: Factor) -> Factor:
        """These points and then the others, whose new levels come last."""
        if other.levels is self.levels:
            return replace(self, codes=np.concatenate([self.codes, other.codes]))
        place = locate(self.levels, other.levels)
        new = np.flatnonzero(place < 0)
        place[new] = len(self.levels) + np.arange(len(new))
        levels = self.levels
        if len(new):
            levels = as_index([*levels, *other.levels.take(new)])
        return Factor(levels, np.concatenate([self.codes, place[other.codes]]), self.has_order)


@dataclass(frozen=True, eq=False)
class Points:
    """The rows or the columns of a table: their nesting and a label for each factor."""

    side: Side
    factors: Mapping[str, Factor]
    covariates: Mapping[str, pd.Index] = field(default_factory=dict)
    """One value a point, which may be missing: numbers, or else a Categorical. It is marked as
    ordered unless it was plain text, whose levels come in no order that the user chose."""
    unjoined: Mapping[str, pd.Index] = field(default_factory=dict)
    """For a covariate with gaps, the labels in its source that no point has."""
    coded: tuple[Any, Floats] | None = None
    """The design of the side's terms and the points' rows of it, if resamples are to share them."""

    @classmethod
    def crossed(cls, factors: Mapping[str, Factor]) -> Points:
        """Points with no bands."""
        return cls(Side.crossing(factors), factors)

    def __len__(self) -> int:
        return len(next(iter(self.factors.values())).codes)

    @property
    def has_order(self) -> bool:
        """Whether the points of a band come in an order that someone chose."""
        return all(self.factors[name].has_order for name in self.side.groups[-1])

    def are_distinct(self) -> bool:
        """Whether no two points have the same labels."""
        wide = (f for f in self.factors.values() if len(f.levels) >= len(self))
        if any(np.bincount(f.codes).max(initial=0) <= 1 for f in wide):
            return True
        return len(self.group(self.side.factors)[1]) == len(self)

    def group(self, names: Sequence[str]) -> tuple[Indices, Indices]:
        """Each point's group by some factors, and each group's first point."""
        if not names:
            return np.zeros(len(self), dtype=np.intp), np.zeros(min(len(self), 1), dtype=np.intp)
        return number_groups([self.factors[name].codes for name in names])

    @cached_property
    def combinations(self) -> Indices:
        """A number for each point, which is the same for points with the same labels."""
        return self.group(self.side.factors)[0]

    @cached_property
    def band_codes(self) -> Indices:
        """Each point's band. A side without bands is one band."""
        if len(self.side.bands) == 1:
            return self.factors[self.side.bands[0]].used().codes
        return self.group(self.side.bands)[0]

    @property
    def variable_codes(self) -> Indices:
        """Each point's variable. A side that is no stack is the levels of one."""
        return self.band_codes * self.side.is_stack

    @cached_property
    def is_number(self) -> Mask:
        """Which points of a stack are numbers, and not levels."""
        if not self.side.numbers:
            return np.zeros(len(self), dtype=bool)
        variables = self.factors[VARIABLE]
        return variables.levels.isin(self.side.numbers)[variables.codes]

    @cached_property
    def bands(self) -> Points:
        """One point a band, in the order of `band_codes`."""
        return self.merged(self.side.outer(self.side.depth - 1))[0]

    def merged(self, side: Side) -> tuple[Points, Indices]:
        """The distinct points of a coarser side, and which of them each point falls in."""
        codes, first = self.group(side.factors)
        return Points(side, {name: self.factors[name].take(first) for name in side.factors}), codes

    def take(self, positions: Indices) -> Points:
        factors = {name: factor.take(positions) for name, factor in self.factors.items()}
        covariates = {name: values.take(positions) for name, values in self.covariates.items()}
        coded = self.coded and (self.coded[0], self.coded[1][positions])
        return Points(self.side, factors, covariates, self.unjoined, coded)

    def under(self, side: Side) -> Points:
        """The same points under other terms."""
        return replace(self, side=side)

    def followed_by(self, other: Points) -> Points:
        joined = {name: f.followed_by(other.factors[name]) for name, f in self.factors.items()}
        return Points(self.side, joined)

    def find(self, other: Points, names: Sequence[str] | None = None) -> Indices:
        """For each other point, the first of these with its labels on `names`, or -1."""
        names = self.side.factors if names is None else names
        if not names:
            return np.zeros(len(other), dtype=np.intp)
        joined = [self.factors[name].followed_by(other.factors[name]).codes for name in names]
        groups, first = number_groups(joined)
        found = first[groups[len(self) :]]
        return np.where(found < len(self), found, -1)

    def match(self, other: Points) -> Indices:
        """As `find`, by the factors that both have; all -1 if they have none in common."""
        names = [name for name in self.factors if name in other.factors]
        return self.find(other, names) if names else np.full(len(other), -1)

    def label(self, position: int) -> dict[str, Any]:
        """One point's level of each factor."""
        return {name: f.levels[f.codes[position]] for name, f in self.factors.items()}

    def describe(self, position: int) -> str:
        """One point as an error names it."""
        return describe(self.label(position))

    @cached_property
    def vague_factors(self) -> frozenset[str]:
        """Those whose levels say nothing without the factor's name."""
        names = () if VARIABLE in self.side.factors else self.side.factors
        return frozenset(name for name in names if are_vague(self.factors[name].levels))

    def caption(self, position: int) -> str:
        """One band as a legend names it: ``P5``, ``sex=1``."""
        return self.text(position, self.vague_factors)

    def text(self, position: int, named: Collection[str] = ()) -> str:
        """One point as a printout names it: ``Bogotá (P5)``, ``A=3``."""
        label = self.label(position)
        label |= {name: f"{name}={label_text(label[name])}" for name in named}
        if self.is_number[position]:
            return label_text(label[VARIABLE])
        if self.side.is_stack:
            return "=".join(map(label_text, label.values()))
        parts = [":".join(label_text(label[name]) for name in g) for g in self.side.groups[::-1]]
        return parts[0] + (f" ({', '.join(parts[1:])})" if len(parts) > 1 else "")


def describe(label: Mapping[str, Any]) -> str:
    """Some factors' levels as an error names them."""
    return ", ".join(
        f"{name}={quoted(level) if isinstance(level, str) else label_text(level)}"
        for name, level in label.items()
    )
