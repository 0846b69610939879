"""A fit's results as a workbook, one sheet a table."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import ModelError, XcaError, check_choice, import_extra, warn
from xca.export.sharing import shareable
from xca.formula.formula import Formula
from xca.results.clouds import check_axes
from xca.results.frames import factor_labels, flat_frame
from xca.results.map_options import as_list
from xca.results.solution import Solution
from xca.results.text.report import Bar, Report, Sheet, visible
from xca.results.text.summary import Summary, summarise
from xca.table.points import SIDES, SideName, label_text, other_side
from xca.utils.atomic import as_path, check_spared, replacing

_MOST_ROWS, _MOST_COLUMNS, _MOST_CELLS = 1_048_576, 16_384, 5_000_000
# A spreadsheet reads _x000D_ as a line break, unless its underscore is itself escaped.
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
Lines = Iterable[Sequence[Any]]
Writer = Callable[[], Lines | None]


def _report_lines(report: Report) -> Iterator[Sequence[Any]]:
    yield [report.title]
    for part in report.parts:
        yield []
        lines = [part.header or [], *part.lines] if isinstance(part, Sheet) else [[part]]
        yield from ([c for c in line if not isinstance(c, Bar)] for line in lines if line)


def _wide(cells: xr.DataArray) -> Iterator[Sequence[Any]]:
    """A matrix with a header line for each column factor, as `read_table` reads it."""
    rows, columns = (factor_labels(cells, dim) for dim in ("row", "column"))
    for name, labels in columns.items():
        yield [*[None] * (len(rows) - 1), name, *labels]
    yield list(rows)
    for labels, values in zip(zip(*rows.values(), strict=True), cells.to_numpy(), strict=True):
        yield [*labels, *values]


def _fits(name: str, height: int, width: int) -> bool:
    fits = height < _MOST_ROWS - 40 and width < _MOST_COLUMNS - 40 and height * width <= _MOST_CELLS
    if not fits:
        warn(f"The workbook leaves out {name}, which is too large for a sheet. Use fit.save().")
    return fits


@dataclass(frozen=True)
class _Sheets:
    """The sheets that a fit has, on some of its axes."""

    fit: Any
    summary: Summary
    tests: Mapping[str, pd.DataFrame]
    axes: Sequence[int]

    def _frame(self, name: str, frame: pd.DataFrame) -> Lines | None:
        if not _fits(name, *frame.shape):
            return None
        return [list(frame.columns), *frame.itertuples(index=False, name=None)]

    def _result(self, name: str) -> Any:
        result = getattr(self.fit, name)
        return result.isel(axis=np.isin(result["axis"], self.axes))

    def _points(self, name: str, *dims: str) -> Lines | None:
        return self._frame(name.replace("_", " "), flat_frame(self._result(name), *dims))

    def _predictors(self, dim: str, kind: str) -> Lines | None:
        found = self._result(f"{dim}_predictors")
        frame = flat_frame(found, kind)
        frame.insert(0, kind, found[kind].to_numpy())
        return self._frame(f"{dim} {kind}s", frame)

    def _covariates(self, side: str) -> Lines | None:
        frame = self.fit.covariates(side).filter(getattr(self.fit.formula, side).covariates)
        return self._frame("the covariates", frame.reset_index())

    def _partial(self, side: SideName) -> Lines | None:
        dim, bands = side[:-1], getattr(self.fit, f"{other_side(side)[:-1]}_bands")
        height = getattr(self.fit, side).sizes[dim] * bands.sizes["band"]
        if _fits(f"partial {side}", height, 4 * len(self.axes)):
            return self._points(f"partial_{side}", dim, "band")
        return None

    def _cells(self, name: str) -> Lines | None:
        shape = self.fit.rows.sizes["row"], self.fit.columns.sizes["column"]
        fits = _fits(f"the {name} table", *shape)
        return _wide(getattr(self.fit, name)) if fits else None

    def _of_side(self, side: SideName) -> Iterator[tuple[str, Writer]]:
        fit, dim, own = self.fit, side[:-1], getattr(self.fit.formula, side)
        yield side, partial(self._points, side, dim)
        if getattr(fit, f"supplementary_{side}").sizes[dim]:
            yield f"supplementary {side}", partial(self._points, f"supplementary_{side}", dim)
        for kind in ("predictor", "level") if own.terms else ():
            if getattr(fit, f"{dim}_predictors").sizes[kind]:
                yield f"{dim} {kind}s", partial(self._predictors, dim, kind)
        if own.covariates:
            yield f"{dim} covariates", partial(self._covariates, side)
        if own.bands:
            yield f"{dim} bands", partial(self._points, f"{dim}_bands", "band")
        if getattr(fit.formula, other_side(side)).bands:
            yield f"partial {side}", partial(self._partial, side)

    def writers(self) -> dict[str, Writer]:
        """By each sheet's name, the call that gives its lines, or None if they are too many."""
        summary, frames = self.summary, {}
        with suppress(ModelError):
            frames["adjusted"] = self._result("adjusted").to_dataframe()
        with suppress(ModelError):
            frames["correlation ratios"] = (
                self._result("correlation_ratios").to_pandas().add_prefix("axis_")
            )
        with suppress(ModelError):
            frames["decomposition"] = self.fit.decompose().to_frame()
        with suppress(ModelError):
            frames["association"] = self.fit.association().to_frame()
        frames = {name: own.reset_index() for name, own in frames.items()} | dict(self.tests)
        has_numbers = self.fit.columns.coords.get("is_number", np.False_).any()
        cells = ["residuals"] if has_numbers else ["observed", "expected", "residuals"]
        return {
            "summary": partial(_report_lines, summary.report),
            "eigenvalues": partial(self._frame, "eigenvalues", summary.to_frame().reset_index()),
            **{name: writer for side in SIDES for name, writer in self._of_side(side)},
            **{name: partial(self._frame, name, own) for name, own in frames.items()},
            **{name: partial(self._cells, name) for name in cells},
        }


def _chosen(writers: dict[str, Writer], formula: Formula, sheets: Any) -> dict[str, Writer]:
    if sheets is None:
        # Every respondent has a partial point for every variable.
        stacked = [f"partial {other_side(s)}" for s in SIDES if not getattr(formula, s).nested_in]
        return {name: writer for name, writer in writers.items() if name not in stacked}
    for name in as_list(sheets) or [None]:
        check_choice("sheets", name, writers)
    return {name: writers[name] for name in as_list(sheets)}


def _value(value: Any) -> Any:
    """A number as a number, and any other label as its text."""
    if value is None or isinstance(value, bool | np.bool_):
        return None if value is None else bool(value)
    # A workbook's numbers are doubles, which would change a long identifier.
    if isinstance(value, Real) and not (isinstance(value, int | np.integer) and abs(value) >= 1e15):
        return None if math.isnan(value) else str(value) if math.isinf(value) else float(value)
    return visible(label_text(value))


def write_fit(
    path: str | os.PathLike[str],
    fit: Any,
    solution: Solution,
    sheets: Any = None,
    axes: Any = None,
    tests: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write the tables of a `Fit` that fit on a sheet, and any tables of tests."""
    if as_path(path).suffix.lower() != ".xlsx":
        raise XcaError(f"A workbook's name ends in .xlsx, and {os.fspath(path)} does not.")
    openpyxl = import_extra("openpyxl", "excel", "Writing a workbook")
    check_spared(path, solution.request.inputs.files)
    every = fit.eigenvalues["axis"].to_numpy().tolist()
    axes = every if axes is None else check_axes(axes, len(every))
    writers = _Sheets(fit, summarise(shareable(solution)), tests or {}, axes).writers()
    with replacing(path) as content:
        workbook = openpyxl.Workbook(write_only=True)
        for name, writer in _chosen(writers, fit.formula, sheets).items():
            if (lines := writer()) is None:
                continue
            # Each sheet has a temporary file, which on a full disk would fail again at exit.
            with closing(workbook.create_sheet(name)) as sheet:
                sheet.sheet_format.defaultColWidth = 17
                for line in lines:
                    sheet.append([_cell(openpyxl, sheet, _value(value)) for value in line])
        workbook.save(content)


def _cell(openpyxl: Any, sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Left to itself, openpyxl takes "=A1" for a formula and "#N/A" for an error.
    cell = openpyxl.cell.WriteOnlyCell(sheet, _ESCAPE.sub("_x005F_", value))
    cell.data_type = "s"
    if value.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True
    return cell
