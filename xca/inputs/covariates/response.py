"""The formula that users of vegan write for a canonical CA: the whole table, explained by terms."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from xca.formula import Formula, as_canonical, error_at
from xca.inputs.covariates.sources import Source
from xca.inputs.forms import Array, Axis, Form
from xca.table.points import as_index, locate
from xca.table.provenance import End, Note

_SAMPLED = 50


def _describes(source: Source, axis: Axis) -> bool:
    """Whether a source of covariates has most of the labels of an axis."""
    own = as_index(axis.labels[axis.key or ""][:_SAMPLED])
    held = [source.columns[name] for name in source.index or list(source.columns)[:1]]
    labels = (as_index(pd.unique(v.dropna())) for v in (*held, *source.unnamed))
    return any((locate(theirs, own) >= 0).mean() > 0.5 for theirs in labels)


def _canonical(formula: Formula, form: Form, holders: Sequence[Source], own: Axis | None) -> str:
    """The same question as xca writes it, under the data's names where they have any."""
    stated = [name for source in holders for name in source.index]
    keys = [a.key for a in form.axes if a.key and a.is_named and a is not own]
    sites = own.key if own and own.is_named else [*stated, "site"][0]
    others = [key for key in keys if key != sites]
    return str(as_canonical(formula, sites or "site", [*others, "species"][0]))


def check_response(formula: Formula, form: Form, sources: Sequence[Source]) -> list[Note]:
    """Refuse `Y ~ a + b` where Y stands for the table, and doubt it where that may be meant."""
    if (ours := as_canonical(formula)) is None:
        return []
    name, wanted = formula.rows.factors[0], set(formula.columns.variables) & set(ours.covariates)
    holders = [source for source in sources if wanted & source.columns.keys()]
    labels = {n: v for axis in form.axes for n, v in axis.labels.items() if n != axis.key}
    labels |= {n: v for s in holders for n, v in s.columns.items() if n not in s.index}
    if not wanted or not wanted <= labels.keys() or name in labels:
        return []
    axes = [axis for axis in form.axes if axis.key] if isinstance(form, Array) else []
    left = next((axis for axis in axes if axis.key == name), None)
    is_stack = formula.columns.is_stack
    if left and left.is_named and not is_stack:
        return []
    described = [a for a in axes if wanted <= {*a.labels} or any(_describes(s, a) for s in holders)]
    if not (holders or described):
        return []
    own = next((axis for axis in described if axis is not left), next(iter(described), None))
    cure = f"For canonical CA, write {_canonical(formula, form, holders, own)}"
    if left is None or left is own:
        fact = "The two sides of a formula are the table's rows and its columns."
        fact = fact if left else f"The data have no factor {name!r}. {fact}"
        raise error_at(formula, name, f"{fact} {cure}")
    if not left.is_named and is_stack and any(labels[n].dtype.kind in "iuf" for n in wanted):
        text = f"{formula} adds up the table by each value of its right side. {cure}"
        return [Note(text, End.DOUBT)]
    return []
