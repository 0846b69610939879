"""Covariates joined to points by label."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from xca.errors import DataError, quoted
from xca.inputs.covariates import Source
from xca.inputs.keys import whole_if_whole
from xca.table.points import Factor, Points, describe, label_text, level_text
from xca.table.regroup import first_of_each
from xca.utils.arrays import Indices, first_true, number_groups


@dataclass(frozen=True, eq=False)
class _Join:
    """The lines of a source that belong to some points. Other lines are never looked at."""

    source: Source
    points: Points

    @cached_property
    def keys(self) -> Sequence[str]:
        return self.source.keys or [n for n in self.points.factors if n in self.source.columns]

    def offers(self, name: str) -> bool:
        is_keyed = bool(self.keys) and set(self.keys) <= set(self.points.factors)
        return is_keyed and name in self.source.columns and name not in self.keys

    @cached_property
    def _lines(self) -> tuple[Indices, Points, Indices]:
        """Their positions, their labels, and the first of them for each point."""
        labels = {key: self.source.columns[key] for key in self.keys}
        lines = np.flatnonzero(~np.any([values.isna() for values in labels.values()], axis=0))
        given = Points.crossed(
            {key: Factor.of(whole_if_whole(v.take(lines)), key) for key, v in labels.items()}
        )
        used = np.flatnonzero(self.points.find(given, self.keys) >= 0)
        given = given.take(used)
        if self.source.keys and not given.are_distinct():
            twice = int(np.argmax(given.find(given) != np.arange(len(given))))
            raise DataError(
                f"There is more than one line for {given.describe(twice)} in {self.source.where}. "
                "Keep one, so that no label comes twice."
            )
        return lines[used], given, given.find(self.points, self.keys)

    def values(self, name: str) -> pd.Index:
        lines, given, found = self._lines
        values = self.source.columns[name].take(lines)
        if not self.source.keys and len(lines):
            first_of_each(name, values, given.group(self.keys)[0], given.describe)
        if (found < 0).any():
            return pd.Index(pd.Series(values).reindex(found), tupleize_cols=False)
        return values.take(found)


def _numbers(values: pd.Index, is_text: bool) -> pd.Index | None:
    """The values as NumPy numbers, if that is what they are."""
    kind = pd.api.types.infer_dtype(values.dropna())
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty") or (
        is_text and kind == "string"
    ):
        with suppress(ValueError):
            numbers = pd.Index(pd.to_numeric(values.astype(object).where(values.notna(), np.nan)))
            return numbers if numbers.dtype.kind in "iu" else numbers.astype(float)
    return None


def typed(values: pd.Index, is_text: bool = False) -> pd.Index:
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
    numbers = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce")
    texts = [
        label_text(v) if pd.isna(x) else f"{x:.12g}" for v, x in zip(levels, numbers, strict=True)
    ]
    return pd.Index([*texts, None], object).take(codes)


def _agreed(name: str, points: Points, found: Sequence[tuple[Source, pd.Index]]) -> pd.Index:
    """A covariate from all the places that have it, which must not contradict one another."""
    (first, values), *others = found
    for source, more in others:
        if not source.is_fallback:
            differs = (_as_text(values) != _as_text(more)) & values.notna() & more.notna()
            if (at := first_true(np.asarray(differs))) is not None:
                raise DataError(
                    f"The covariate {name!r} of {describe(points.label(at))} is "
                    f"{quoted(values[at])} in {first.where}, and {quoted(more[at])} in "
                    f"{source.where}. Make them agree, or drop or rename one of them."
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
    covariates = dict(points.covariates)
    for name in dict.fromkeys([*names, *optional]):
        offers = [
            j for j in joins if j.offers(name) and (j.source.keys or name not in points.factors)
        ]
        try:
            found = [(join.source, join.values(name)) for join in offers]
            if name in points.factors:
                _agreed(name, points, [(Source({}), points.factors[name].values()), *found])
            elif found and not (found[0][0].is_fallback and name in covariates):
                values = _agreed(name, points, found)
                is_typed = found[0][0].is_fallback and values is found[0][1]
                covariates[name] = values if is_typed else typed(values, found[0][0].is_text)
        except DataError:
            if name in names:
                raise
        except TypeError as error:
            if name in names:
                raise DataError(
                    f"The covariate {name!r} cannot be levels ({error}). Use numbers, text or "
                    "dates."
                ) from error
    # A factor that a file gave as text is a number in a term, as it would be from a frame.
    for name in points.factors.keys() & points.side.covariates:
        is_text = any(
            source.is_text and name in source.columns for source in sources if not source.keys
        )
        factor = points.factors[name]
        if is_text and (numbers := _numbers(factor.levels, True)) is not None:
            covariates[name] = numbers.take(factor.codes)
    return replace(points, covariates=covariates)
