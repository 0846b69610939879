"""The places where covariates are found: in the data, and in `covariates=`."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import either
from xca.errors import DataError, XcaError, quoted
from xca.inputs.adapters.arrays import flat_labels
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.adapters.frames import Frame, frame_labels, index_labels
from xca.inputs.adapters.surveys import RESPONDENT
from xca.inputs.files.options import ReadOptions
from xca.inputs.files.reader import applicable, is_path, read_variables
from xca.inputs.forms import Array, Form
from xca.inputs.labels import respell
from xca.table.points import Points
from xca.table.provenance import End, Note
from xca.table.regroup import as_covariate
from xca.table.twoway import TwoWay
from xca.utils.numerals import how_to_convert, numbers_in

SHARED_READING = ("encoding", "sep", "decimal", "thousands")


@dataclass(frozen=True, eq=False)
class Source:
    """Columns of equal length: some label points, and the others hold their covariates."""

    columns: Mapping[str, pd.Index]
    where: str = "the data"
    index: tuple[str, ...] = ()
    """The columns that were a named index, or that were found to hold the keys."""
    unnamed: tuple[pd.Index, ...] = ()
    """The levels of an index without a name."""
    keys: tuple[str, ...] = ()
    """The factors that label the records, each of which is there once. Without them, records are
    labelled by whichever of a side's factors they have, and may repeat, as in a long table."""
    is_text: bool = False
    """Whether numbers may have come as text, as a file's labels do."""
    is_fallback: bool = False
    """Whether it only fills the gaps that other sources leave."""
    notes: tuple[Note, ...] = ()

    @classmethod
    def of_points(cls, points: Points) -> Source:
        columns = {name: as_covariate(points, name) for name in sorted(points.covariates)}
        columns |= {name: factor.values() for name, factor in points.factors.items()}
        keys = tuple(n for n in points.factors if n not in points.covariates)
        return cls(columns, "the fit", keys=keys or tuple(points.factors), is_fallback=True)

    def respelt(self, wanted: Iterable[str]) -> Source:
        """With its names as they are wanted, where only their case differs."""
        names = dict(zip(self.columns, respell(list(self.columns), wanted), strict=True))
        notes = tuple(note._replace(column=names.get(note.column or "")) for note in self.notes)
        columns = {names[name]: values for name, values in self.columns.items()}
        return replace(
            self, columns=columns, index=tuple(map(names.__getitem__, self.index)), notes=notes
        )


def own_sources(data: Form | TwoWay) -> list[Source]:
    """The labels and covariates that data carry."""
    if isinstance(data, TwoWay):
        sides = (data.rows, data.columns)
        return [replace(Source.of_points(points), keys=tuple(points.factors)) for points in sides]
    axes = (*data.axes, *data.further) if isinstance(data, Array) else data.axes
    return [Source(a.labels, is_text=a.is_text, notes=data.provenance.notes) for a in axes]


def kept_sources(data: TwoWay) -> list[Source]:
    """The covariates of an earlier fit's points, for data that have the same labels.

    Respondents are passed over, as their labels are often no more than line numbers. So are the
    numbers of a stack, which new lines must bring as they do their answers.
    """
    own = {n: v for n, v in data.rows.covariates.items() if n not in data.columns.side.numbers}
    both = replace(data.rows, covariates=own), data.columns
    sides = (p for p in both if p.covariates and RESPONDENT not in p.factors)
    return list(map(Source.of_points, sides))


def _stray_heads(frame: pd.DataFrame) -> Iterable[Note]:
    """Doubts on numbers that a word above them has turned into text, as a line of types does."""
    for name, values in frame.items() if len(frame) > 3 else ():
        head = values.iloc[:200].dropna()
        if values.dtype.kind == "O" and len(head) > 3 and all(isinstance(v, str) for v in head):
            is_word = np.isnan(numbers_in(head))
            if is_word[0] and not is_word[2:].any():
                text = (
                    f"The covariate {name!r} is numbers stored as text, under "
                    f"{quoted(head.iloc[0])} in its first line. If that line is no data, drop it "
                    f"and convert the rest with {how_to_convert(head)}, or pass the file's path."
                )
                yield Note(text, End.QUESTION, column=str(name))


def _from_frame(data: Frame, where: str = "covariates=") -> Source:
    frame, index = data.frame.copy(), data.frame.index
    named = tuple(str(name) for name in index.names if name is not None)
    unnamed = tuple(index.get_level_values(i) for i, n in enumerate(index.names) if n is None)
    notes = (*data.provenance.notes, *_stray_heads(frame))
    return Source(frame_labels(frame), where, named, unnamed, is_text=data.is_text, notes=notes)


def _from_file(
    path: Any, reading: ReadOptions, keys: Collection[str], values: Collection[str]
) -> Source:
    """The options given for the table's file are tried first, as the two are often saved alike."""
    shared = {name: v for name, v in applicable(reading, path).items() if name in SHARED_READING}
    attempts: list[Any] = [shared, {}] if any(shared.values()) else [{}]
    vouched = {"totals": "keep"} if reading.get("totals") == "keep" else {}
    for options in attempts:
        try:
            return _from_frame(
                read_variables(path, keys, values, **options | vouched), os.fspath(path)
            )
        except XcaError as error:
            refusal = error
    cure = either(
        "pass covariates=xca.read_covariates(path, ...).",
        "pass --covariates-sheet, or save it as the table is saved.",
    )
    where = f"In the covariates, {os.fspath(path)}:"
    raise DataError(where, refusal.message, "To give this file an option of its own,", cure)


def _from_xarray(values: xr.DataArray | xr.Dataset) -> Iterable[Source]:
    if isinstance(values, xr.DataArray):
        values = values.to_dataset(name="value" if values.name is None else values.name)
    groups: dict[frozenset[Any], dict[str, xr.Variable]] = {}
    for name, variable in values.variables.items():
        if variable.dims and (name in values.data_vars or name not in values.xindexes):
            groups.setdefault(frozenset(variable.dims), {})[str(name)] = variable
    for dims, group in groups.items():
        columns, indexes = flat_labels(values, group), {d: values.indexes.get(d) for d in dims}
        levels = (
            index_labels(i) if isinstance(i, pd.MultiIndex) else [d] for d, i in indexes.items()
        )
        names = {name for own in levels for name in own}
        yield Source(columns, "covariates=", tuple(name for name in columns if name in names))


def given_sources(
    given: Any, reading: ReadOptions, keys: Collection[str] = (), values: Collection[str] = ()
) -> tuple[Source, ...]:
    """Labelled values, read and copied. A file's columns of `keys` are text, and `values` not."""
    if given is None:
        return ()
    if isinstance(given, list | tuple):
        return tuple(s for part in given for s in given_sources(part, reading, keys, values))
    if is_path(found := as_pandas(given)):
        return (_from_file(found, reading, keys, values),)
    if isinstance(found, xr.DataArray | xr.Dataset):
        return tuple(_from_xarray(found))
    if isinstance(found, Mapping):
        by_name = all(isinstance(v, pd.Series | Mapping | list) for v in found.values())
        found = pd.DataFrame(found) if by_name else pd.Series(found)
    if isinstance(found, pd.Series):
        found = found.to_frame("value" if found.name is None else found.name)
    if not isinstance(found, pd.DataFrame):
        raise DataError(
            "Covariates are joined by label, so they must be a DataFrame, a Series, a Dataset, a "
            f"path or a list of those, and these are a {type(given).__name__}."
        )
    return (_from_frame(Frame(found)),)
