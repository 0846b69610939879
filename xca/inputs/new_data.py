"""Further data for a fit, built as its own table was: a new table, or points to be placed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError, check_arguments, check_choice, listing, warn
from xca.formula import VARIABLE, Formula, Side, formula_of, unconstrained
from xca.inputs.adapters.frames import Frame, indexed_by, is_numbered, named_by
from xca.inputs.adapters.matrices import LabelledMatrix, as_matrix
from xca.inputs.adapters.normalise import native
from xca.inputs.adapters.plain import numbered, side_names
from xca.inputs.adapters.surveys import RESPONDENT
from xca.inputs.covariates.join import attach
from xca.inputs.covariates.keys import keyed
from xca.inputs.covariates.names import layout_formula
from xca.inputs.covariates.sources import given_sources, kept_sources
from xca.inputs.files.options import ReadOptions
from xca.inputs.files.reader import is_path
from xca.inputs.loading import load
from xca.inputs.pipeline import TableBuilder
from xca.table.names import name_in
from xca.table.points import Factor, Points, SideName, as_index, locate, other_side
from xca.table.provenance import announced
from xca.table.table import SupplementaryPoints, Table
from xca.table.twoway import TwoWay
from xca.utils.arrays import Mask, first_true, sum_columns


def _one_point(values: pd.Series, formula: Formula, side: SideName) -> Frame:
    """A Series over the other side's points as a wide frame. Its name is the point's label."""
    factors = getattr(formula, side).factors
    if len(factors) == 1:
        label = pd.Index([0 if values.name is None else values.name], tupleize_cols=False)
    elif isinstance(values.name, tuple) and len(values.name) == len(factors):
        label = pd.MultiIndex.from_tuples([values.name])
    else:
        raise DataError(
            f"The Series is called {values.name!r}, and a new point needs a level of each of "
            f"{factors}. Name it with a tuple of those, as in series.rename((...))."
        )
    frame = values.to_frame().set_axis(label, axis=1).infer_objects()
    return Frame(frame.T if side == "rows" else frame)


def _named_frame(data: Frame, fitted: TwoWay, formula: Formula) -> Frame:
    frame, own = data.frame, [list(formula.rows.factors), list(formula.columns.factors)]
    levels = list(fitted.columns.factors.values())[-1].levels
    has_levels = frame.columns.nlevels == 1 and (locate(levels, as_index(frame.columns)) >= 0).all()
    if set(formula.factors) <= {*frame.columns, *frame.index.names} and not has_levels:
        return data
    if side_names(frame) == own and data.has_index:
        return replace(data, frame=frame.rename_axis(index=own[0], columns=own[1]))
    # A column under a factor's name holds that factor, unless the fit has a level of that name.
    loose = [n for n in own[0] if n in frame.columns and locate(levels, as_index([n]))[0] < 0]
    frame = indexed_by(frame, loose) if is_numbered(frame.index) else frame
    return named_by(replace(data, frame=frame), formula, is_sure=True)


def _named_matrix(values: Any, fitted: TwoWay, formula: Formula, side: SideName | None) -> Any:
    matrix = as_matrix(values)
    if not matrix.shape or len(formula.factors) > 2:
        return values
    if side is not None:
        if len(matrix.shape) == 1:
            matrix = matrix.reshape((1, -1) if side == "rows" else (-1, 1))
        shared, axis = (fitted.columns, 1) if side == "rows" else (fitted.rows, 0)
        labels = next(iter(shared.factors.values())).values()
        are_positions = labels.dtype.kind == "i" and labels.is_monotonic_increasing
        if not are_positions or labels[-1] >= matrix.shape[axis]:
            raise DataError(
                f"A bare matrix of shape {matrix.shape} does not show which of its "
                f"{other_side(side)} are the fit's {len(labels):,}. Label them, in a DataFrame or "
                "an xca.LabelledMatrix."
            )
    return numbered(matrix, *formula.factors)


def _named_survey(data: Any, formula: Formula) -> Any:
    """A Series is one respondent, and a frame's index may lack its name."""
    variables = {*formula.rows.variables, *formula.columns.variables}
    if isinstance(data, pd.Series) and variables & set(map(str, data.index)):
        data = Frame(data.to_frame().T.infer_objects())
    units = [side.factors[-1] for side in (formula.rows, formula.columns) if not side.is_stack]
    is_unnamed = isinstance(data, Frame) and list(data.frame.index.names) == [None]
    if is_unnamed and units and units[0] not in (*data.frame.columns, RESPONDENT):
        return replace(data, frame=data.frame.rename_axis(units[0]))
    return data


def named_as_fitted(data: Any, builder: TableBuilder, fitted: TwoWay, side: SideName | None) -> Any:
    """New points of one side, or with None a new table, with a fit's names where they have none."""
    data, formula = native(data), layout_formula(builder.formula, builder.sources)
    if builder.formula.has_stack:
        return _named_survey(data, builder.formula)
    if side is not None and isinstance(data, Mapping) and not isinstance(data, xr.Dataset):
        data = pd.Series(data)
    if side is not None and isinstance(data, xr.DataArray) and data.ndim == 1:
        own = name_in(getattr(formula, side).factors[-1], list(map(str, data.coords)))
        data = data if own in data.coords else data.to_series().rename(None)
    if isinstance(data, pd.Series) and side and not set(formula.factors) <= set(data.index.names):
        data = _one_point(data, formula, side)
    if isinstance(data, Frame):
        return _named_frame(data, fitted, formula)
    is_labelled = isinstance(data, pd.Series | xr.DataArray | xr.Dataset | LabelledMatrix)
    return data if is_labelled or is_path(data) else _named_matrix(data, fitted, formula, side)


def _has_counts(data: Any, counts: Any, formula: Formula) -> bool:
    """Whether the `counts=` of a fit applies to new data too."""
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
    counts, missing = reading.pop("counts"), reading.pop("missing") or builder.missing
    check_arguments(reading, ReadOptions.__optional_keys__)
    formula, data = builder.formula, named_as_fitted(data, builder, fitted, side)
    if counts is None and _has_counts(data, builder.counts, unconstrained(formula)):
        counts = builder.counts
    reading = (builder.reading if is_path(data) else {"totals": builder.totals}) | reading
    own, opposite = getattr(formula, side), getattr(formula, other_side(side)).constrained()
    # New respondents need not have answered the supplementary variables.
    spare = builder.supplementary.get(VARIABLE, ())
    opposite = replace(opposite, stack=tuple(v for v in opposite.stack if ":".join(v) not in spare))
    known = (replace(s, is_fallback=True) for s in (*builder.names.given, *kept_sources(fitted)))
    sources = (*given_sources(given, reading, own.factors, builder.named), *known)
    new = replace(builder, data=data, covariates=sources, supplementary={}, optional=())
    new = replace(new, counts=counts, missing=missing, reading=reading)

    def under(own: Any) -> Formula:
        found = formula_of(*((own, opposite) if side == "rows" else (opposite, own)))
        return formula if found == formula else found

    new = replace(new, formula=under(own))
    new = replace(new, data=load(new))
    if own.is_stack and isinstance(new.data, Frame):
        if builder.counts and counts is None:
            raise DataError(
                f"The fit weights each line by {builder.counts!r}, and the new data lack that "
                "column. Give them that too."
            )
        taken = {*opposite.variables, *builder.named, counts}
        names = [(str(name),) for name in new.data.frame if name not in taken]
        if names and not set(own.variables) <= set(map(str, new.data.frame)):
            new = replace(new, formula=under(replace(own, stack=tuple(names))))
    needs = {side: [n for n in builder.needs[side] if n in new.names.all], other_side(side): []}
    return replace(new, needs=needs).build(fitted.provenance)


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
            f"lack these {across}: {named}. Add them, with zeros if nothing was counted there."
        )
    if faults and (is_unknown.any() or not data.provenance.read):
        raise DataError(f"The new data {' They '.join(faults)}")
    if faults:
        warn(f"The new data {faults[0]} They were taken as zeros.")
    target = facing.columns.find(new.columns)
    gather = partial(sum_columns, codes=np.where(target < 0, width, target), size=width + 1)
    storage = new.counts.storage.map(gather, width=width + 1).take(columns=np.arange(width))
    excluded = None if new.excluded is None else new.excluded[:, source] & (source >= 0)
    return SupplementaryPoints.nonempty(new.rows, storage, excluded)


def new_points(table: Table, data: TwoWay, side: SideName, unseen: str) -> SupplementaryPoints:
    """The same, with a word on the points that are empty or in a new band."""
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
    if bands and (point := first_true(facing.rows.find(extra.points, bands) < 0)) is not None:
        warn(
            f"The band of {extra.points.describe(point)} is not in the fit. A model of bands "
            "measures a new band against its own sums."
        )
    return extra


def points_without_counts(builder: TableBuilder, side: Side, given: Any, reading: Any) -> Points:
    """New points that are known by their labels and covariates alone."""
    wanted, inner = [*side.factors, *side.covariates], side.factors[-1]
    sources = [s.respelt(wanted) for s in given_sources(given, reading, [inner], builder.named)]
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
    announced((note for source in sources for note in source.notes), wanted)
    return attach(points, [own, *others], side.covariates)
