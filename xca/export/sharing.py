"""What of a fit goes into a file that is passed on: its table, and nothing else of the data."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from xca.errors import DataError, XcaError, suggest
from xca.formula import VARIABLE
from xca.inputs.covariates.join import attach
from xca.results.map_options import as_list
from xca.results.solution import Solution
from xca.table.points import Points
from xca.table.provenance import Note
from xca.table.twoway import TwoWay


def shareable(solution: Solution) -> Solution:
    """The fit less what its notes quote, and the labels that it dropped by other columns."""
    request, provenance = solution.request, solution.data.provenance
    formula, drop = request.formula, request.subset.drop
    own = {*formula.factors, *formula.rows.variables, *formula.columns.variables, VARIABLE}
    own |= request.covariate_names
    dropped = provenance.dropped
    withheld = {name: len(dropped.get(name, ())) for name in drop if name not in own}
    notes = tuple(Note(n.shared or n.text, n.end) for n in provenance.notes if n.column is None)
    dropped = {name: levels for name, levels in dropped.items() if name in own}
    withheld = {**provenance.withheld, **withheld}
    provenance = replace(provenance, notes=notes, dropped=dropped, withheld=withheld)
    request = request.having(drop={name: levels for name, levels in drop.items() if name in own})
    return replace(solution, request=request, data=replace(solution.data, provenance=provenance))


def _with_only(points: Points, names: Collection[str]) -> Points:
    """Some covariates, less the levels that no point has. Those are steps of a `poly` scale."""
    kept = {name: values for name, values in points.covariates.items() if name in names}
    for name, values in kept.items():
        if isinstance(values, pd.CategoricalIndex) and name not in points.side.scales:
            kept[name] = values.remove_unused_categories()
    return replace(points, covariates=kept)


def with_covariates(solution: Solution, asked: Any) -> TwoWay:
    """The fit's table with the covariates that it uses, and those that are `asked` for."""
    request, data, known = solution.request, solution.data, solution.request.builder.names
    listed = [] if isinstance(asked, bool) else as_list(asked)
    if not all(isinstance(name, str) for name in listed) or isinstance(asked, pd.DataFrame):
        raise XcaError("covariates= is True or some names. Give their values to the fit itself.")
    further = known.all if asked is True else listed
    names = {*request.covariate_names, *request.formula.factors, *further}
    rows, columns = (
        _with_only(
            attach(p, known.sources, (), [n for n in further if n not in p.covariates]), names
        )
        for p in (data.rows, data.columns)
    )
    for name in listed:
        if name not in (*rows.covariates, *columns.covariates, *request.formula.factors):
            others = [other for other in known.all if other not in (name, *request.formula.factors)]
            hint = suggest(name, others, "others")
            raise DataError(f"No covariate {name!r} has one value for each row or column. {hint}")
    return replace(data, rows=rows, columns=columns)
