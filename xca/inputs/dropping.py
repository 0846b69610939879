"""The option `drop=`: points that are left out as if the data had never held them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from xca.cures import advice, sentences
from xca.errors import DataError, listing, nearest, quoted, suggest
from xca.formula import LEVEL, VARIABLE, Formula, Side, formula_of
from xca.inputs.forms import Form
from xca.table.names import spelling
from xca.table.points import as_index, label_text, literal, locate
from xca.table.provenance import End, Note
from xca.table.selection import Listed, Subset, marked, present
from xca.table.table import Table, part_of
from xca.table.twoway import TwoWay
from xca.utils.arrays import Mask

_DROP = advice("{drop}")
_SHORTEST_STOP_LIST, _LONGEST_CURE = 10, 200


def listed(labels: Mapping[str, pd.Index], selection: Listed) -> tuple[Mask, Listed]:
    """Which positions have one of the listed levels, and the levels that some position has."""
    mask, found = np.zeros(len(next(iter(labels.values()))), dtype=bool), {}
    for name in (name for name in selection if name in labels):
        codes, levels = pd.factorize(labels[name])
        places = locate(as_index(levels), as_index(selection[name]))
        mask |= np.isin(codes, places[places >= 0])
        found[name] = list(compress(selection[name], places >= 0))
    return mask, found


def refuse_all(is_lost: Mask, found: Listed) -> None:
    if is_lost.all():
        names = listing(map(quoted, found), len(found))
        raise DataError(advice("{drop} leaves out every point, by {}. List fewer levels.", names))


def form_less(
    form: Form, drop: Listed, is_new: bool, borrowed: Sequence[Mapping[str, pd.Index]] = ()
) -> Form:
    """Data less the positions with a listed level, of their own or `borrowed` for each axis.

    New data that have nothing else stay whole, so that a dropped point can be projected.
    """
    for place, axis in enumerate(form.axes if drop else ()):
        is_lost, found = listed({**axis.labels, **(borrowed[place] if borrowed else {})}, drop)
        if is_new and is_lost.all():
            continue
        refuse_all(is_lost, found)
        form = form.take(place, np.flatnonzero(~is_lost)) if is_lost.any() else form
        form = replace(form, provenance=form.provenance.dropping(found))
    return form


def table_less(table: TwoWay, drop: Listed) -> TwoWay:
    """The same for the table of an earlier fit."""
    if not (found := present(drop, table.rows, table.columns)):
        return table
    if any(p.side.is_stack and marked(p, found).any() for p in (table.rows, table.columns)):
        raise DataError("The fit keeps only its table, and not the answers. Pass data= again too.")
    kept = []
    for points in (table.rows, table.columns):
        refuse_all(is_lost := marked(points, found), found)
        kept.append(np.flatnonzero(~is_lost) if is_lost.any() else None)
    return replace(part_of(Table.whole(table), *kept), provenance=table.provenance.dropping(found))


def formula_less(formula: Formula, drop: Listed) -> tuple[Formula, list[str]]:
    """A formula less the variables of its stacks that are dropped, and their names."""
    unwanted, found = set(map(str, drop.get(VARIABLE, ()))), list[str]()

    def less(side: Side) -> Side:
        found.extend(name for names in side.stack if (name := ":".join(names)) in unwanted)
        stack = tuple(names for names in side.stack if ":".join(names) not in unwanted)
        if len(stack) < min(2, len(side.stack)):
            raise DataError(_DROP, f"leaves {side} with fewer than two variables. List fewer.")
        numbers = tuple(name for name in side.numbers if name not in unwanted)
        return replace(side, stack=stack, numbers=numbers)

    sides = less(formula.rows), less(formula.columns)
    return (formula_of(*sides) if found else formula), list(dict.fromkeys(found))


def check_unused(drop: Listed, covariates: Sequence[str]) -> None:
    """Refuse to drop a variable that the analysis would go on using as a covariate."""
    if used := [name for name in map(str, drop.get(VARIABLE, ())) if name in covariates]:
        raise DataError(
            _DROP,
            f"lists the variable {used[0]!r}, which is a term of the formula or is in "
            "groups=. Leave it out there instead.",
        )


def check_names(drop: Listed, known: Mapping[str, pd.Index], formula: Formula) -> None:
    """Refuse a key that is neither a factor nor a covariate."""
    for name in drop:
        if formula.has_stack and name == LEVEL and not len(known.get(name, ())):
            raise DataError(
                _DROP + " leaves out the lines with an answer to one variable, so name that "
                "variable in place of 'level'.",
                advice("To leave out a level and keep the lines, use {passive}."),
            )
        if name not in known:
            owners = [f for f in formula.factors if f in known and name in list(known[f])]
            hint = suggest(name, list(known), "factors and covariates")
            if owners:
                hint = advice("To leave that point out, pass {drop}.", drop={owners[0]: [name]})
            raise DataError(_DROP, f"names {name!r}, which is no factor or covariate.", hint)


def absent_notes(
    subset: Subset, table: TwoWay, labels: Mapping[str, pd.Index], columns: Sequence[str]
) -> Iterator[Note]:
    """The listed levels that the data lack. Other `columns` were never among the counts.

    Most of a stop list may be absent. It is a slip if the data have nearly that label, or have
    nothing of a short list.
    """
    provenance = table.provenance
    for name, levels in subset.drop.items():
        had = {*provenance.dropped.get(name, ()), *provenance.sought.get(name, ()), *columns}
        if not (absent := [level for level in dict.fromkeys(levels) if level not in had]):
            continue
        fact = _DROP + f" lists {len(absent):,} label(s) of {name} that the data do not have"
        text = fact + f": {listing(map(quoted, absent), len(absent))}."
        known = list(columns) if name == VARIABLE else labels.get(name, pd.Index([])).unique()
        spelt = {spelling(label_text(level)): level for level in known}
        alike = [spelt[key] for level in absent if (key := spelling(label_text(level))) in spelt]
        is_short, near = len(levels) < _SHORTEST_STOP_LIST, alike
        if is_short and not alike:
            near = [found for level in absent if (found := nearest(level, known, 0.75)) is not None]
        if subset.is_tried or not (near or (is_short and len(absent) == len(levels))):
            yield Note(text, End.SHOWN if is_short else End.NOTED, shared=f"{fact}.")
            continue
        meant = [*(level for level in levels if level not in absent), *map(literal, near)]
        cure = "Correct the list."
        if len(str(drop := {**subset.drop, name: meant})) < _LONGEST_CURE and near:
            cure = advice("Did you mean {drop}?", drop=drop)
        elif near:
            cure += f" The data have {listing(map(quoted, near), len(near))}."
        yield Note(sentences(text, cure), End.QUESTION)
