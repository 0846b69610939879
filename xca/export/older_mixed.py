"""A factor analysis of mixed data that format version 4 holds, as the fit that it is now.

It was saved as an MFACT with a group for each number. With under two categories, its stack was
filled up with passive questions that everyone answered alike.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from xca.engine.request import Request
from xca.formula import LEVEL, VARIABLE, Side, formula_of, is_plain_survey, with_numbers
from xca.metrics import METRICS
from xca.storage import store
from xca.table.counts import Counts
from xca.table.points import Factor, Points, as_index
from xca.table.respondents import answers_given
from xca.table.table import activate

_FILLERS = ("(all)", "(everyone)")


def _was_mixed(request: Request) -> bool:
    """Whether it was one, with figures that the present method gives too.

    Under gaps or passive levels its variables had other weights, so it stays the MFACT that it was.
    """
    method, data = request.method, request.inputs.data
    numbers = (data.rows.covariates.get(name) for name in method.groups)
    is_each = all(names == (group,) for group, names in method.groups.items())
    if not (method.groups and is_each and is_plain_survey(request.formula)):
        return False
    is_by_table = isinstance(method.model, str) and method.model == "intra-column"
    if not (is_by_table and method.metric == METRICS["chi2"] and method.balance == "columns"):
        return False
    table = activate(data, request.subset.supplementary)
    answers = answers_given(table)
    return (
        all(values is not None and values.dtype.kind in "iuf" for values in numbers)
        and method.passive.keys() <= set(_FILLERS)
        and answers is not None
        and bool((answers == len(table.columns.bands)).all())
    )


def as_mixed(request: Request) -> Request:
    """The request with its numbers in the stack; or as it is, if it is of any other method."""
    if not _was_mixed(request):
        return request
    data, numbers = request.inputs.data, list(request.method.groups)
    variables, levels = (data.columns.factors[name].values() for name in (VARIABLE, LEVEL))
    kept, counts = ~variables.isin(_FILLERS), sparse.csr_array(data.counts.storage.load())
    names = [*dict.fromkeys(variables[kept]), *numbers]
    side = Side.stacking((name,) for name in names)
    formula = with_numbers(formula_of(data.formula.rows, side), numbers)
    factors = {
        name: Factor.of(as_index([*labels[kept], *numbers]), name)
        for name, labels in ((VARIABLE, variables), (LEVEL, levels))
    }
    columns, weights = Points(formula.columns, factors), counts.max(axis=1).toarray().reshape(-1, 1)
    counts = sparse.hstack([counts[:, kept], np.tile(weights, len(numbers))], format="csr")
    scanned = Counts.scan(store(counts), data.rows.band_codes, columns.band_codes)
    data = replace(data, formula=formula, columns=columns, counts=scanned)
    return request.having(formula=formula, data=data, groups={}, passive={}, is_mixed=True)
