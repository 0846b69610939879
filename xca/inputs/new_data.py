"""Further data for a fit, built as its own table was: a new table, or points to be placed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xca.errors import DataError, check_arguments, check_choice, listing, warn
from xca.formula import VARIABLE, Formula, Side, formula_of, unconstrained
from xca.inputs.adapters.cells import is_anndata, is_h5ad
from xca.inputs.adapters.frames import Frame, is_numbered
from xca.inputs.adapters.lazy import LazyRecords, is_lazy_frame
from xca.inputs.adapters.normalise import native
from xca.inputs.adapters.renaming import named_as_fitted, survey_as_fitted
from xca.inputs.covariates.join import attach
from xca.inputs.covariates.keys import keyed
from xca.inputs.covariates.names import layout_formula
from xca.inputs.covariates.sources import given_sources, kept_sources
from xca.inputs.files.options import ReadOptions
from xca.inputs.files.reader import applicable, is_path
from xca.inputs.loading import arrived, in_memory
from xca.inputs.pipeline import TableBuilder
from xca.inputs.verdict import READ_APART, Verdict
from xca.table.names import look_alike
from xca.table.points import Factor, Points, SideName, other_side
from xca.table.selection import Subset
from xca.table.table import SupplementaryPoints, Table
from xca.table.twoway import TwoWay
from xca.utils.arrays import Mask, first_true, sum_columns


def under_fitted_names(
    data: Any, builder: TableBuilder, fitted: TwoWay, side: SideName | None = None
) -> Any:
    """New points of one side, or a new table, laid out as the builder's own data were."""
    formula = builder.formula
    if is_anndata(data) or is_h5ad(data) or is_lazy_frame(data) or isinstance(data, LazyRecords):
        return data
    if formula.has_stack:
        units = (own.factors[-1] for own in (formula.rows, formula.columns) if not own.is_stack)
        return survey_as_fitted(native(data), formula, next(units, None))
    return named_as_fitted(data, fitted, layout_formula(formula, builder.sources), side)


def _has_counts(data: Any, counts: Any, formula: Formula) -> bool:
    """Whether the `counts=` of a fit applies to new data too."""
    if isinstance(data, LazyRecords):
        return counts is False or counts in data.columns
    if not isinstance(data, Frame):
        return is_path(data) or (isinstance(data, xr.Dataset) and counts in list(data))
    if counts is False:
        return formula.has_stack or set(formula.factors) <= {*data.frame, *data.frame.index.names}
    return counts in list(data.frame)


def new_table(
    builder: TableBuilder,
    fitted: TwoWay,
    side: SideName,
    data: Any,
    given: Any,
    options: Mapping[str, Any],
) -> TwoWay:
    """New points of one side. Covariates that they do not bring are looked for among the fit's."""
    reading: Any = dict(options)
    counts, missing = reading.pop("counts"), reading.pop("missing") or builder.inputs.missing
    layer, totals = reading.pop("layer", None), reading.get("totals") or builder.totals
    check_arguments(reading, ReadOptions.__optional_keys__)
    data = arrived(data, layer or builder.inputs.layer, totals, is_asked=layer is not None)
    formula, data = builder.formula, under_fitted_names(data, builder, fitted, side)
    if counts is None and _has_counts(data, builder.inputs.counts, unconstrained(formula)):
        counts = builder.inputs.counts
    reading = (
        applicable(builder.inputs.reading, data) if is_path(data) else {"totals": builder.totals}
    ) | reading
    own, opposite = getattr(formula, side), getattr(formula, other_side(side)).constrained()
    # New respondents need not have answered the supplementary variables.
    spare = builder.subset.supplementary.get(VARIABLE, ())
    stack = tuple(names for names in opposite.stack if ":".join(names) not in spare)
    numbers = tuple(name for name in opposite.numbers if name not in spare)
    opposite = replace(opposite, stack=stack, numbers=numbers)
    known = (replace(s, is_fallback=True) for s in (*builder.names.given, *kept_sources(fitted)))
    sources = (*given_sources(given, reading, own.factors, builder.inputs.named), *known)
    data = data if is_path(data) else in_memory(data, reading)
    inputs = replace(builder.inputs, data=data, counts=counts, missing=missing)
    inputs = replace(inputs, reading=reading, covariates=sources)
    subset = Subset(drop=builder.subset.drop)
    new = replace(builder, inputs=inputs, subset=subset, optional=(), fitted=fitted.provenance)

    def under(own: Any) -> Formula:
        found = formula_of(*((own, opposite) if side == "rows" else (opposite, own)))
        return formula if found == formula else found

    new = replace(new, formula=under(own)).read()
    if own.is_stack and isinstance(new.inputs.data, Frame):
        if builder.inputs.counts and counts is None:
            raise DataError(
                f"The fit weights each line by {builder.inputs.counts!r}, and the new data lack "
                "that column. Give them that too."
            )
        taken = {*opposite.variables, *builder.inputs.named, counts}
        names = [(str(name),) for name in new.inputs.data.frame if name not in taken]
        if names and not set(own.variables) <= set(map(str, new.inputs.data.frame)):
            numbers = tuple(name for name in own.numbers if (name,) in names)
            new = replace(new, formula=under(replace(own, stack=tuple(names), numbers=numbers)))
    if fitted.provenance.withheld.keys() & new.names.all:
        fitted.provenance.refuse_withheld("Leave those lines out, and that column too.")
    needs = {side: [n for n in builder.needs[side] if n in new.names.all], other_side(side): []}
    table = replace(new, needs=needs).build()
    if missing == "zero":
        return replace(table, provenance=replace(table.provenance, lists_cells=True))
    return table


def _named(points: Points, chosen: Mask) -> str:
    places = np.flatnonzero(chosen).tolist()
    name = points.describe if len(places) < 3 else points.text
    return listing(map(name, places), len(places), 30)


def aligned(table: Table, data: TwoWay, side: SideName, unseen: str) -> SupplementaryPoints | None:
    """One side of the new data, over the active points of the other; None if all are empty."""
    check_choice("unseen", unseen, ("raise", "ignore"))
    facing, new = table.facing(side), Table.whole(data).facing(side)
    across, width, source = other_side(side), facing.shape[1], new.columns.find(facing.columns)
    is_unknown = (facing.all_columns.find(new.columns) < 0) & (new.counts.column_totals > 0)
    is_unknown &= unseen == "raise"
    is_lacking, faults = (source < 0) & (not data.provenance.lists_cells), []
    if is_unknown.any():
        named = _named(new.columns, is_unknown)
        faults.append(
            f"have {across} that the fit has not: {named}. For each, correct its label or drop it; "
            "or pass unseen='ignore'."
        )
    if is_lacking.any():
        named = _named(facing.columns, is_lacking)
        faults.append(
            f"lack these {across}: {named}. Add them, or pass missing='zero' if nothing was "
            "counted there."
        )
    if faults:
        raise DataError(f"The new data {' They '.join(faults)}")
    target = facing.columns.find(new.columns)
    gather = partial(sum_columns, codes=np.where(target < 0, width, target), size=width + 1)
    storage = new.counts.storage.map(gather, width=width + 1).take(columns=np.arange(width))
    excluded = None if new.excluded is None else new.excluded[:, source] & (source >= 0)
    return SupplementaryPoints.nonempty(new.rows, storage, excluded)


def new_points(table: Table, data: TwoWay, side: SideName, unseen: str) -> SupplementaryPoints:
    """The same, with a warning for the points that are empty."""
    facing, new = table.facing(side), Table.whole(data).facing(side)
    if (extra := aligned(table, data, side, unseen)) is None:
        raise DataError(
            f"The new {side} have no counts in the active {other_side(side)}. Check the data."
        )
    if (empty := first_true(extra.points.find(new.rows) < 0)) is not None:
        warn(
            f"Left out for having no counts: {len(new.rows) - len(extra.points):,} of the new "
            f"{side}, the first being {new.rows.describe(empty)}."
        )
    # A new variable of a stack is always a new band.
    bands = () if facing.rows.side.is_stack else facing.rows.side.bands
    for name in bands:
        known = facing.rows.factors[name].levels.tolist()
        pair = look_alike([*known, *extra.points.factors[name].levels])
        if pair and not look_alike(known):
            raise DataError(
                f"The new {side} have the band {pair[1]!r}, and the fit has {pair[0]!r}. A new "
                "band is measured against its own sums, so spell them alike if they are one."
            )
    return extra


def points_without_counts(builder: TableBuilder, side: Side, given: Any, reading: Any) -> Points:
    """New points that are known by their labels and covariates alone."""
    wanted, inner = [*side.factors, *side.covariates], side.factors[-1]
    sources = [
        s.respelt(wanted) for s in given_sources(given, reading, [inner], builder.inputs.named)
    ]
    first = sources[0]
    labels = {name: first.columns[name] for name in side.factors if name in first.columns}
    if inner not in labels:
        spare = [name for name in first.index or list(first.columns)[:1] if name not in wanted]
        is_in_column = spare and (first.index or (first.is_text and is_numbered(first.unnamed[0])))
        labels[inner] = first.columns[spare[0]] if is_in_column else [*first.unnamed, None][0]
    if lacking := [name for name in side.factors if labels.get(name) is None]:
        raise DataError(f"The new points need labels of {lacking[0]!r}. Add them as a column.")
    points = Points(side, {name: Factor.of(labels[name], name) for name in side.factors})
    own = replace(first, columns={**first.columns, **labels}, keys=side.factors)
    others = [keyed(source, labels, builder.formula) for source in sources[1:]]
    Verdict(used=wanted, keeping=READ_APART).on(n for s in sources for n in s.notes)
    return attach(points, [own, *others], side.covariates)
