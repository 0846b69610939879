"""From `units=`, `strata=` and `frequencies=`, or from the data alone, to what was sampled."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xca.cures import advice, refit, sentences
from xca.errors import DataError, XcaError, quoted, suggest
from xca.inputs.adapters.frames import Frame
from xca.inputs.adapters.lazy import summed
from xca.inputs.clusters import cluster_doubt
from xca.inputs.counts import COUNT_NAMES
from xca.inputs.forms import Axis, Records
from xca.inputs.labels import fold
from xca.inputs.pipeline import LINE, TableBuilder
from xca.table.points import SIDES, Factor, Points, SideName
from xca.table.sample import (
    DeferredSample,
    Entries,
    Sample,
    Sampling,
    UnitCounts,
    UnitKind,
    filled_cells,
)
from xca.table.twoway import TwoWay
from xca.utils.arrays import first_repeat

_SMALL = 2**22
_DATA_AGAIN = "The fit keeps only its table, and not the lines. Pass data= again too."
_SUMMED = sentences(
    "Lazy records come back as sums, which do not show each line's weight.",
    advice("If a line of 3 is three independent observations, use {}.", refit(frequencies=True)),
    advice("If it has a weight, name the sampled units in {units}, or collect the records first."),
)


def listed_names(given: Any, option: str) -> tuple[str, ...]:
    """The value of `units=` or `strata=`."""
    names = [] if given is None else [given] if isinstance(given, str) else given
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise XcaError(
            f"{option}= names a factor or a covariate, or lists some, and is a "
            f"{type(given).__name__}. Pass the values in covariates=, and their name here."
        )
    return tuple(dict.fromkeys(names))


def _checked_names(builder: TableBuilder, said: Sampling) -> tuple[str, ...]:
    """The factors that tell the units apart. "rows" and "columns" stand for a side's own."""
    known, found = builder.names.all, list[str]()
    for name in said.names:
        option = "units" if name in said.units else "strata"
        if name in known:
            found.append(name)
        elif name in SIDES and option == "units" and not getattr(builder.formula, name).is_stack:
            found += getattr(builder.formula, name).factors
        else:
            again = _DATA_AGAIN * isinstance(builder.form, TwoWay)
            fact = advice("{} is no factor or covariate of these data.", {option: name})
            raise DataError(fact, suggest(name, [n for n in known if n != LINE], "choices"), again)
        if name in builder.names.labels and (gaps := builder.names.labels[name].isna().sum()):
            raise DataError(
                f"{name!r} has {gaps:,} missing label(s), so it cannot give the {option}. Fill "
                "them in, or leave those lines out of the data."
            )
    return tuple(dict.fromkeys(found))


def _side_of(builder: TableBuilder, names: tuple[str, ...]) -> SideName:
    """The side whose points some factors describe or divide."""
    formula, known = builder.formula, builder.names

    def keys(some: tuple[str, ...]) -> set[str]:
        return {*some, *(key for name in some for key in known.keys(name))}

    rows, columns, own = map(keys, (formula.rows.factors, formula.columns.factors, names))
    if formula.has_stack:
        return "columns" if formula.rows.is_stack else "rows"
    if own & rows and own & columns:
        raise DataError(
            f"The units and strata, {', '.join(names)}, are factors of both sides of {formula}. "
            "Give each unit a label of its own, in a column that the formula does not use."
        )
    beside = [s.columns.keys() for s in known.sources if s.columns.keys() & own]
    is_across = any(labels & columns and not labels & rows for labels in beside)
    return "columns" if own & columns or is_across else "rows"


def _listed_units(builder: TableBuilder, names: tuple[str, ...]) -> Points | None:
    """Every unit of the data, with those that have lost all their lines."""
    if not (builder.subset.drop or builder.inputs.missing == "drop"):
        return None
    for labels in builder.undropped_labels(names):
        has_all = np.all([values.notna() for values in labels.values()], axis=0)
        points = Points.crossed({n: Factor.of(v[has_all], n) for n, v in labels.items()})
        return points.merged(points.side)[0]
    return None


def _unit_counts(
    builder: TableBuilder,
    data: TwoWay,
    kind: UnitKind,
    names: tuple[str, ...],
    strata: tuple[str, ...],
) -> UnitCounts:
    finer = builder.split(_side_of(builder, names), names, data.provenance)
    if finer.counts.n < (1 - 1e-9) * data.counts.n:
        raise DataError(f"Some counts have no label in {', '.join(names)}. Give each one.")
    units, first = finer.rows.group(names)
    labels = Points.crossed({name: finer.rows.factors[name].take(first) for name in names})
    is_listed = kind == "levels" or (kind == "lines" and strata)
    if is_listed and (every := _listed_units(builder, names)):
        labels = labels.followed_by(every.take(np.flatnonzero(labels.find(every) < 0)))
    counts = finer.counts
    parts = finer.rows, finer.columns, counts.storage, counts.row_totals
    return UnitCounts(kind, *parts, units, labels.group(strata)[0])


def _summed_labels(axis: Axis, builder: TableBuilder) -> list[str]:
    return [name for name in axis.telling if name not in (*builder.formula.factors, LINE)]


def _doubt_on_lines(builder: TableBuilder, data: TwoWay, lines: UnitCounts, whole: bool) -> str:
    form = builder.form
    assert isinstance(form, Records)
    entries = lines.entries(data.rows, data.columns)
    numbers = np.zeros(len(lines.strata), dtype=np.intp)
    numbers[lines.units] = lines.parts.factors[LINE].values()
    places = form.axis.labels[LINE].get_indexer(numbers[entries.units])
    for name in _summed_labels(form.axis, builder):
        try:
            levels = form.axis.codes(name)[places]
        except TypeError:
            # Lists are no labels.
            continue
        known = Entries(*(own[levels > 0] for own in entries))
        # A column that only numbers the lines gathers nothing.
        is_factor = first_repeat([levels := levels[levels > 0]]) is not None
        if is_factor and (doubt := cluster_doubt(name, levels, known, whole)):
            return doubt
    return ""


def _doubt_on_sums(builder: TableBuilder, data: TwoWay, sums: Frame) -> str:
    """The same for lazy records, which are added up again with each column that was not read."""

    def doubt_on(frame: Frame) -> str:
        finer = replace(builder, inputs=replace(builder.inputs, data=frame))
        return _doubt_on_lines(finer, data, _unit_counts(finer, data, "lines", (LINE,), ()), True)

    records, keys = builder.inputs.lazy, [name for name in sums.frame if name != sums.summed]
    doubt = doubt_on(sums)
    for name in sums.unread:
        if doubt or records is None:
            return doubt or _unread_doubt(name)
        try:
            if records.has_repeats(name):
                doubt = doubt_on(summed(records, [*keys, name], builder.inputs.counts, keys))
        except DataError:
            return _unread_doubt(name)
    return doubt


def _unread_doubt(name: str) -> str:
    return sentences(
        f"The records were added up over {name!r}, which can no longer be read.",
        advice("If each count was sampled on its own, use {}.", refit(frequencies=True)),
        advice("If not, fit the records again and name what was in {units}."),
    )


def _weights_doubt(name: Any) -> str:
    return sentences(
        f"{quoted(name)} is whole, and lines that share a cell were added up.",
        advice(
            "If a line of 3 is three independent observations, use {}.", refit(frequencies=True)
        ),
        advice("If it is one with the weight 3, use {}.", refit(frequencies=False)),
        advice("If whole sites or clusters were sampled, name them in {units}."),
    )


def _of_records(builder: TableBuilder, data: TwoWay, said: Sampling, form: Records) -> Sample:
    """What the lines are, where no units are named."""
    counts = np.ones(len(form.axis)) if form.counts is None else np.nan_to_num(form.counts)
    are_whole = not (counts % 1).any()
    is_open = said.frequencies is None and not builder.formula.has_stack
    is_open = is_open and int(np.count_nonzero(counts)) > len(filled_cells(data.counts.storage)[0])
    name = form.counts_name
    is_count = form.counts is None or name is None or fold(str(name)) in COUNT_NAMES
    if isinstance(given := builder.inputs.data, Frame) and given.hides_lines:
        are_counts = said.frequencies or (said.frequencies is None and is_count and are_whole)
        if not are_counts:
            return Sample(said, doubt=_SUMMED)
        doubt = "" if said.frequencies else _doubt_on_sums(builder, data, given)
        return replace(_of_counts(builder, data, said), doubt=doubt)
    is_each_one = not (counts > 1).any()
    if is_open and are_whole and not (is_count or is_each_one):
        sample = _of_counts(builder, data, said)
        return replace(sample, doubt=_weights_doubt(name))
    are_units = said.frequencies is False or (is_open and not are_whole)
    are_units = are_units or bool(said.strata and (is_each_one or not are_whole))
    if not (are_units or (is_open and _summed_labels(form.axis, builder))):
        return _of_counts(builder, data, said)
    lines = _unit_counts(builder, data, "lines", (*said.strata, LINE), said.strata)
    doubt = _doubt_on_lines(builder, data, lines, are_whole) if is_open else ""
    sample = Sample(said, lines) if are_units and not doubt else _of_counts(builder, data, said)
    return replace(sample, doubt=doubt)


def _of_counts(builder: TableBuilder, data: TwoWay, said: Sampling) -> Sample:
    if not said.strata:
        return Sample(said)
    return Sample(said, _unit_counts(builder, data, "counts", said.strata, said.strata))


def _doubt_on_cells(builder: TableBuilder, data: TwoWay) -> str:
    """The same for an array, or the table of an earlier fit, that the formula adds up."""
    names = [name for name in data.provenance.added_up if name in builder.names.labels]
    for name in dict.fromkeys(names) if names and data.counts.are_whole() else ():
        if name in builder.formula.factors or builder.names.labels[name].hasnans:
            continue
        units = _unit_counts(builder, data, "levels", (name,), ())
        # A large table is only read if the totals show that each level lies in one point.
        is_small = np.prod(units.storage.shape, dtype=float) <= _SMALL
        if is_small or first_repeat([units.units[units.totals > 0]]) is None:
            entries = units.entries(data.rows, data.columns)
            if doubt := cluster_doubt(name, entries.units, entries, True):
                return doubt
    return ""


def find_sample(builder: TableBuilder, data: TwoWay, said: Sampling) -> Sample:
    """The sample of the table that a builder has made."""
    builder, formula = builder.numbered(), builder.formula
    names = _checked_names(builder, said)
    if formula.rows.is_stack and formula.columns.is_stack:
        return Sample(said)
    if said.units:
        return Sample(said, _unit_counts(builder, data, "levels", names, said.strata))
    if isinstance(form := builder.form, Records):
        return _of_records(builder, data, said, form)
    is_open = said.frequencies is None and not formula.has_stack
    doubt = _doubt_on_cells(builder, data) if is_open else ""
    return replace(_of_counts(builder, data, said), doubt=doubt)


def _inherited(earlier: DeferredSample, builder: TableBuilder, data: TwoWay) -> Sample:
    """That of an earlier fit's table, which may now have been added up further."""
    sample = earlier.sample
    if sample.units or sample.doubt:
        return sample
    return find_sample(builder, data, earlier.said)


def sample_of(builder: TableBuilder, data: TwoWay, said: Sampling) -> DeferredSample:
    """Named units and strata are found at once, so that a slip is an error of the call."""
    given = builder.inputs.data
    if isinstance(given, TwoWay):
        earlier = given.provenance.sample
        is_same = replace(earlier.said, frequencies=said.frequencies) == said
        if is_same and (said.units or earlier.said == said):
            return DeferredSample(said, partial(_inherited, earlier, builder, data))
    if said.frequencies is False and not (said.units or builder.formula.has_stack):
        if isinstance(given, TwoWay):
            lines = given.provenance.sample.sample.units
            if said.strata or lines is None or lines.kind != "lines":
                raise DataError(_DATA_AGAIN)
            return DeferredSample(said, Sample(said, replace(lines, strata=0 * lines.strata)))
        if not data.provenance.lists_cells:
            raise DataError(
                advice("{frequencies} makes each line a unit,", frequencies=False),
                "and these data are a table without lines.",
                advice(
                    "Name what was sampled in {units}, or pass {frequencies}.", frequencies=None
                ),
            )
    if said.names:
        return DeferredSample(said, find_sample(builder, data, said))
    return DeferredSample(said, partial(find_sample, builder, data, said))
