"""Covariates joined to points by label."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError, quoted
from xca.formula import Formula
from xca.inputs.covariates.keys import keyed, whole_if_whole
from xca.inputs.covariates.sources import Source, given_sources
from xca.inputs.verdict import READ_APART, Verdict
from xca.table.names import coordinate_name
from xca.table.points import Factor, Points, SideName, label_text, level_text
from xca.table.regroup import as_band, first_of_each
from xca.utils.arrays import Indices, first_repeat, first_true, number_groups
from xca.utils.caching import cached_property
from xca.utils.numerals import is_ambiguous, numbers_in


@dataclass(frozen=True, eq=False)
class _Join:
    """The records of a source that belong to some points. Others are never looked at."""

    source: Source
    points: Points

    @cached_property
    def keys(self) -> Sequence[str]:
        return self.source.keys or [n for n in self.points.factors if n in self.source.columns]

    def offers(self, name: str) -> bool:
        is_keyed = bool(self.keys) and set(self.keys) <= set(self.points.factors)
        return is_keyed and name in self.source.columns and name not in self.keys

    @cached_property
    def _records(self) -> tuple[Indices, Points, Indices]:
        """Their positions, their labels, and the first of them for each point."""
        labels = {key: self.source.columns[key] for key in self.keys}
        filled = np.flatnonzero(~np.any([values.isna() for values in labels.values()], axis=0))
        factors = {key: Factor.of(whole_if_whole(v.take(filled)), key) for key, v in labels.items()}
        used = np.flatnonzero(self.points.find(Points.crossed(factors), self.keys) >= 0)
        given = Points.crossed(factors).take(used)
        if self.source.keys and (twice := first_repeat([given.combinations])) is not None:
            raise DataError(
                f"There is more than one line for {given.describe(twice)} in {self.source.where}. "
                "Keep one, so that no label comes twice."
            )
        return filled[used], given, given.find(self.points, self.keys)

    @property
    def unjoined(self) -> pd.Index:
        return self.source.columns[self.keys[-1]].delete(self._records[0]).dropna()

    def values(self, name: str) -> pd.Index:
        positions, given, found = self._records
        values = self.source.columns[name].take(positions)
        if not self.source.keys and len(positions):
            cure = as_band(self.points.side, name)
            first_of_each(name, values, given.combinations, given.describe, cure)
        if (found < 0).any():
            return pd.Index(pd.Series(values).reindex(found), tupleize_cols=False)
        return values.take(found)


def _numbers(values: pd.Index, is_text: bool) -> pd.Index | None:
    """The values as NumPy numbers, if that is what they are."""
    given = values.dropna()
    kind = pd.api.types.infer_dtype(given)
    if kind == "integer" and len(given) == len(values):
        whole = pd.Index(given.tolist())
        return whole if whole.dtype.kind in "iu" else whole.astype(float)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return pd.Index(values.astype(object).where(values.notna(), np.nan), dtype=float)
    if kind != "string" or not is_text:
        return None
    codes, texts = pd.factorize(values.where(values != ""))
    numbers = numbers_in(texts)
    if np.isnan(numbers).any() or is_ambiguous(list(texts)):
        return None
    if codes.min() >= 0 and all(text.lstrip("-").isdecimal() and len(text) < 19 for text in texts):
        return pd.Index(list(map(int, texts))).take(codes)
    return pd.Index(np.append(numbers, np.nan)[codes])


def _typed(values: pd.Index, is_text: bool) -> pd.Index:
    """A covariate as `Points` keep it: numbers, or a Categorical."""
    values = values.rename(None)
    if isinstance(values, pd.CategoricalIndex):
        return values.as_ordered()
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return values
    if (numbers := _numbers(values, is_text)) is not None:
        return numbers
    codes, levels = pd.factorize(values)
    if values.dtype.kind != "O" and not pd.api.types.is_string_dtype(values.dtype):
        return pd.CategoricalIndex(values, levels.sort_values(), ordered=True)
    levels = pd.Index(levels, object, tupleize_cols=False)
    same = pd.factorize(np.array(list(map(level_text, levels)), dtype=object))[0]
    codes, levels = np.append(same, -1)[codes], levels[number_groups([same])[1]]
    text = pd.CategoricalIndex(pd.Categorical.from_codes(codes, levels))
    return text.remove_categories([v for v in levels if isinstance(v, str) and not v.strip()])


def _as_text(values: pd.Index) -> pd.Index:
    """Values in a form in which 2, 2.0 and "2" agree, and so do numbers that were rounded."""
    codes, levels = pd.factorize(values)
    pairs = zip(levels, numbers_in(levels), strict=True)
    texts = [label_text(level) if pd.isna(x) else f"{x:.12g}" for level, x in pairs]
    return pd.Index([*texts, None], object).take(codes)


def _agreed(name: str, points: Points, found: Sequence[tuple[Source, pd.Index]]) -> pd.Index:
    """A covariate from all the places that have it, which must not contradict one another."""
    (first, values), *others = found
    for source, more in others:
        if not source.is_fallback:
            differs = (_as_text(values) != _as_text(more)) & values.notna() & more.notna()
            if (at := first_true(np.asarray(differs))) is not None:
                raise DataError(
                    f"The covariate {name!r} of {points.describe(at)} is {quoted(values[at])} in "
                    f"{first.where}, and {quoted(more[at])} in {source.where}. Make them agree, or "
                    "drop or rename one of them."
                )
        if values.isna().all():
            values = more
        elif (values.isna() & more.notna()).any():
            values = values.astype(object).where(values.notna(), more.astype(object))
    return values


def attach(
    points: Points,
    sources: Sequence[Source],
    names: Collection[str],
    optional: Collection[str] = (),
) -> Points:
    """The points with those of the named covariates that some source has for them.

    An `optional` one is passed over if it has not one value a point.
    """
    joins = [_Join(source, points) for source in sorted(sources, key=lambda s: s.is_fallback)]
    covariates, unjoined = dict(points.covariates), dict[str, pd.Index]()
    for name in dict.fromkeys([*names, *optional]):
        offers = [
            j for j in joins if j.offers(name) and (j.source.keys or name not in points.factors)
        ]
        try:
            found = [(join.source, join.values(name)) for join in offers]
            if name in points.factors and found:
                _agreed(name, points, [(Source({}), points.factors[name].values()), *found])
            elif found and not (found[0][0].is_fallback and name in covariates):
                values = _agreed(name, points, found)
                is_typed = found[0][0].is_fallback and values is found[0][1]
                covariates[name] = values if is_typed else _typed(values, found[0][0].is_text)
                unjoined |= {name: offers[0].unjoined} if values.hasnans else {}
        except (DataError, TypeError) as error:
            if name in names and isinstance(error, DataError):
                raise
            if name in names:
                cure = "Use numbers, text or dates."
                raise DataError(
                    f"The covariate {name!r} cannot be levels ({error}). {cure}"
                ) from error
    # A factor that a file gave as text is a number in a term, as it would be from a frame.
    for name in points.factors.keys() & points.side.covariates:
        is_text = any(s.is_text and name in s.columns for s in sources if not s.keys)
        if is_text and (numbers := _numbers(points.factors[name].levels, True)) is not None:
            covariates[name] = numbers.take(points.factors[name].codes)
    return replace(points, covariates=covariates, unjoined=unjoined)


def _by_variable(values: Any, factors: Collection[str]) -> Any:
    """A DataArray with a dimension that no factor labels holds one variable for each position."""
    if not isinstance(values, xr.DataArray | xr.Dataset):
        return values
    own = {dim for name in factors if name in values.coords for dim in values[name].dims}
    if isinstance(values, xr.DataArray) and own and (loose := set(values.dims) - own):
        return values.to_dataset(loose.pop())
    return values


def lined_up(
    values: Any, sides: Mapping[SideName, Points], formula: Formula, may_lack: bool = False
) -> tuple[SideName, Points]:
    """The points of the side that some values label, with just those as their covariates.

    If the values `may_lack` most of the points, unnamed labels are the innermost factors'.
    """
    labels = {n: f.used().levels for points in sides.values() for n, f in points.factors.items()}
    spelt = {*labels, *map(coordinate_name, labels)}
    values = _by_variable(values, spelt)
    sources = list(given_sources(values, {}, list(labels)))
    for place, source in enumerate(sources):
        if may_lack and source.unnamed and not spelt & source.columns.keys():
            found = dict(zip(list(labels)[-len(source.unnamed) :], source.unnamed, strict=False))
            source = replace(source, columns={**source.columns, **found}, keys=tuple(found))
        sources[place] = keyed(source, labels, formula)
    for side, points in sides.items():
        if sources and all(set(source.keys) <= set(points.factors) for source in sources):
            names = [
                n for s in sources for n in s.columns if n not in {side[:-1], *spelt, *s.index}
            ]
            Verdict(used=names, keeping=READ_APART).on(n for s in sources for n in s.notes)
            points = attach(replace(points, covariates={}), sources, names)
            if may_lack or any(own.notna().any() for own in points.covariates.values()):
                return side, points
    raise DataError(
        f"These values are labelled by none of the {' or the '.join(sides)}, or by both. Give one "
        f"value a point, with the labels of one of {list(labels)}."
    )
