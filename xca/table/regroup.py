"""A table's points named, nested or added up anew, by their factors and covariates."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, listing, nearest, quoted
from xca.formula import Formula, Side
from xca.storage import Dense
from xca.table.counts import Counts
from xca.table.order import as_listed
from xca.table.points import Factor, Points
from xca.table.twoway import TwoWay, merge_points
from xca.utils.arrays import Indices, first_true, number_groups


def as_covariate(points: Points, name: str) -> pd.Index:
    """A covariate's values, or a factor's labels in their order."""
    if name in points.covariates:
        return points.covariates[name]
    factor = points.factors[name]
    if factor.levels.dtype.kind in "iuf":
        return factor.values()
    values = pd.Categorical.from_codes(factor.codes, factor.levels, ordered=factor.has_order)
    return pd.CategoricalIndex(values)


def refuse_gaps(points: Points, name: str, values: pd.Index) -> None:
    """Refuse a covariate that some points lack, and show the labels that might have been theirs."""
    if not len(gaps := np.flatnonzero(values.isna()).tolist()):
        return
    named = listing(map(points.describe, gaps), len(gaps), 3, "; ")
    spare = points.unjoined.get(name, ())
    near = nearest(list(points.label(gaps[0]).values())[-1], spare)
    hint = f" Its source has {len(spare):,} label(s) that no point has." if len(spare) else ""
    hint += "" if near is None else f" The nearest spelling is {quoted(near)}."
    raise DataError(
        f"The covariate {name!r} has no value for {named}.{hint} Give it one, under that very "
        + advice("label, with the same case and spaces, or pass {missing}.", missing="drop")
    )


def as_factor(points: Points, name: str) -> Factor:
    """A factor, or a covariate taken as one."""
    if name in points.factors:
        return points.factors[name]
    refuse_gaps(points, name, points.covariates[name])
    factor = Factor.of(values := points.covariates[name], name).used()
    return factor if getattr(values, "ordered", False) else as_listed(factor)


def as_band(side: Side, name: str) -> str:
    """The advice for a term that is in truth a factor of the table."""
    nested = side.banded_by(name)
    return f"If it is a factor of the table, make it a band, as in {nested}." if nested else ""


def first_of_each(
    name: str, values: pd.Index, groups: Indices, where: Callable[[int], str], cure: str = ""
) -> Indices:
    """Each item's group's first item, if a covariate has one value in every group."""
    codes, first = number_groups([groups])
    kinds, leaders = pd.factorize(values)[0], first[codes]
    if (other := first_true(kinds != kinds[leaders])) is not None:
        raise DataError(
            f"The covariate {name!r} varies within {where(other)}: it is "
            f"{quoted(values[leaders[other]])}, and also {quoted(values[other])}. A covariate has "
            "one value a point. Correct it, or put the factor that it varies with on that side."
            f" {cure}".rstrip()
        )
    return leaders


def _regrouped(
    points: Points, side: Side, optional: Iterable[str]
) -> tuple[Points, Indices | None]:
    """The points of a side, and which of them each old point adds to, if any merge."""
    factors = {name: as_factor(points, name) for name in side.factors}
    named = Points(side, factors, unjoined=points.unjoined)
    spare = {name: as_covariate(points, name) for name in points.factors.keys() - side.factors}
    covariates = {**spare, **points.covariates}
    if set(points.factors) <= set(side.factors) or named.are_distinct():
        return replace(named, covariates=covariates), None
    merged, codes = named.merged(side)
    first, kept = number_groups([codes])[1], {}
    for name in covariates.keys() & {*side.covariates, *optional}:
        try:
            first_of_each(name, covariates[name], codes, named.describe, as_band(side, name))
            kept[name] = covariates[name].take(first)
        except DataError:
            if name in side.covariates:
                raise
    return replace(merged, covariates=kept), codes


def regroup(data: TwoWay, formula: Formula, optional: Iterable[str]) -> TwoWay:
    """The table under a formula whose sides name its points' factors or covariates.

    Where points merge, the `optional` covariates stay if they have one value in each.
    """
    rows, down = _regrouped(data.rows, formula.rows, optional)
    columns, across = _regrouped(data.columns, formula.columns, optional)
    counts, excluded, codes = data.counts, data.excluded, (rows.band_codes, columns.band_codes)
    if down is not None or across is not None:
        counts = Counts.scan(merge_points(counts.storage, down, across, counts.by_rows), *codes)
        if excluded is not None:
            excluded = merge_points(Dense(1.0 * ~excluded), down, across).load() == 0
    elif not all(map(np.array_equal, codes, (counts.row_codes, counts.column_codes))):
        counts = Counts.scan(counts.storage, *codes)
    merged = (
        own for own, codes in ((data.rows, down), (data.columns, across)) if codes is not None
    )
    summed = [name for own in merged for name in own.factors if name not in formula.factors]
    provenance = replace(data.provenance, added_up=(*data.provenance.added_up, *summed))
    return TwoWay(formula, rows, columns, counts, excluded, provenance)
