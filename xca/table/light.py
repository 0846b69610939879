"""`min_total=`: the points that have too few counts to shape the axes."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from xca.cures import advice
from xca.errors import DataError, XcaError, suggest
from xca.table.points import SIDES
from xca.table.selection import Listed, marked
from xca.table.twoway import TwoWay
from xca.utils.arrays import sum_by


def listed_totals(given: Any) -> dict[str, float]:
    """The value of `min_total=`."""
    given = {} if given is None else given
    values = given.values() if isinstance(given, Mapping) else [None]
    if not all(isinstance(x, Real) and x is not True and 0 <= float(x) < np.inf for x in values):
        raise XcaError(
            f"min_total= maps a factor to the least total of its levels, as in {{'sample': 1000}}, "
            f"and is {given!r}."
        )
    return {name: float(least) for name, least in given.items()}


def light_levels(data: TwoWay, least: Mapping[str, float], supplementary: Listed) -> Listed:
    """The levels with some counts but too few, among the points that are not yet supplementary."""
    found = {}
    for name, limit in least.items():
        sides = [own for own in (data, data.T) if name in own.rows.factors]
        if not sides or sides[0].rows.side.is_stack:
            known = [
                n for s in SIDES if not (p := getattr(data, s)).side.is_stack for n in p.factors
            ]
            fact = advice(
                "{min_total} names {}, which is no factor of the rows or columns.", repr(name)
            )
            raise DataError(fact, suggest(name, known, "factors"))
        table, factor = sides[0], sides[0].rows.factors[name]
        down, across = (~marked(points, supplementary) for points in (table.rows, table.columns))
        totals = table.counts.row_totals if across.all() else table.counts.times(1.0 * across)
        totals = sum_by(factor.codes, totals * down, len(factor.levels))
        if totals.max() < limit:
            raise DataError(
                f"No level of {name} has {limit:,.10g} counts: the most is {totals.max():,.10g}.",
                advice("Lower {min_total}."),
            )
        if len(light := factor.levels[(totals > 0) & (totals < limit)]):
            found[name] = light.tolist()
    return found
