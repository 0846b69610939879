"""The first stage: a file is read, and data in memory are made safe from later changes."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from xca.cures import advice
from xca.errors import DataError
from xca.formula import Formula, Side, formula_of
from xca.inputs.adapters.arrays import count_variable
from xca.inputs.adapters.cells import cells_of, is_anndata, is_h5ad
from xca.inputs.adapters.lazy import LazyRecords, is_folder, is_lazy_frame, parts_in
from xca.inputs.adapters.normalise import native, snapshot
from xca.inputs.adapters.plain import USE_A_FORMULA, named_sides
from xca.inputs.adapters.surveys import RESPONDENT
from xca.inputs.covariates.names import layout_formula
from xca.inputs.covariates.sources import Source
from xca.inputs.files.options import ReadOptions
from xca.inputs.files.reader import is_path, read_counts, read_variables
from xca.inputs.forms import Array, Records
from xca.inputs.tabulate.multiway import dimensions
from xca.table.selection import Subset
from xca.utils.atomic import as_path

NO_LAYERS = advice("{layer} is for an AnnData or its .h5ad file. Leave it out.")


def _source(data: Any) -> Any:
    if isinstance(data, xr.DataArray | xr.Dataset):
        return data.encoding.get("source")
    return getattr(data, "filename", None) if is_anndata(data) else data


def files_in(*given: Any) -> tuple[Path, ...]:
    """The files that some data or covariates are, or that they were opened from."""
    paths = [as_path(path).absolute() for path in map(_source, given) if is_path(path)]
    return tuple(file for path in paths for file in (parts_in(path) if is_folder(path) else [path]))


def arrived(data: Any, layer: str | None, totals: str | None, is_asked: bool = True) -> Any:
    """An AnnData or its file as the matrix that `layer=` names, and lazy records as those."""
    if is_anndata(data) or is_h5ad(data):
        return cells_of(data, layer, is_vouched=totals == "keep")
    if layer is not None and is_asked:
        raise DataError(NO_LAYERS)
    return LazyRecords.of(data) if is_lazy_frame(data) else data


def in_memory(data: Any, reading: ReadOptions) -> Any:
    if given := [
        n for n, v in reading.items() if v is not None and v is not True and n != "totals"
    ]:
        raise DataError(f"{given[0]}= is for a file, and these data are in memory. Leave it out.")
    return data if isinstance(data, LazyRecords) else snapshot(native(data))


def load_survey(data: Any, reading: ReadOptions) -> Any:
    """Data with one record a respondent."""
    if not is_path(data) or is_lazy_frame(data):
        return in_memory(data, reading)
    options: Any = {n: value for n, value in reading.items() if n != "totals" or value == "keep"}
    return read_variables(data, (), None, **options)


def load_file(
    path: Any,
    formula: Formula,
    counts: Any,
    sources: Sequence[Source],
    named: Collection[str],
    subset: Subset,
    reading: ReadOptions,
) -> Any:
    """A file as a fit keeps it. That of a stack lists variables, or else counts."""
    plain = layout_formula(formula, sources)
    if formula.has_stack and not reading.get("layout") and reading.get("blank") != "zero":
        found = load_survey(path, reading).respelt(plain.factors, ())
        lacking = set(plain.factors) - {*found.frame.columns, RESPONDENT}
        is_counts = all(dtype.kind in "iuf" for dtype in found.frame.dtypes.iloc[-2:])
        if not lacking or RESPONDENT in plain.factors or not is_counts:
            return found
    covariates = [name for name in sorted(named) if name not in plain.factors]
    return read_counts(path, plain, counts, covariates, subset, **reading)


def _file_sides(form: Array | Records, covariates: Sequence[str]) -> list[list[str]]:
    """The labels that tell a file's rows apart, and its columns."""
    if isinstance(form, Array):
        unique = ([n for n, v in axis.labels.items() if v.is_unique] for axis in form.axes)
        return [own[:1] or list(axis.labels) for own, axis in zip(unique, form.axes, strict=True)]
    if len(others := {n: v for n, v in form.axis.labels.items() if n not in covariates}) > 1:
        form = replace(form, axis=replace(form.axis, labels=others))
    if len(names := dimensions(form)[0]) != 2:
        raise DataError(
            f"Plain CA takes a two-way table, and this has the factors {names}.",
            USE_A_FORMULA + advice(", or pass {layout} if those are levels.", layout="wide"),
        )
    return [[name] for name in names]


def load_plain(
    table: Any, counts: Any, subset: Subset, reading: ReadOptions, covariates: Sequence[str] = ()
) -> tuple[Formula, Any]:
    """A two-way table with named sides, and the formula of those names."""
    if is_path(table) and not is_lazy_frame(table):
        table, reading = read_counts(table, None, counts, covariates, subset, **reading), {}
    elif isinstance(table, xr.Dataset):
        table = count_variable(table, counts)
    elif counts not in (None, getattr(table, "name", None)):
        raise DataError(
            f"counts={counts!r} is for a long table, and the cells of this one are the counts "
            "already. Leave it out, or use ca_wrt_model() with a formula."
        )
    table, sides = (
        (table, _file_sides(table, covariates))
        if isinstance(table, Array | Records)
        else named_sides(table)
    )
    return formula_of(*map(Side.crossing, sides)), in_memory(table, reading)
