"""A fit's results as a workbook, one sheet a table."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import ModelError, XcaError, import_extra, warn
from xca.results.frames import factor_labels, flat_frame
from xca.results.report import Bar, Report, Sheet, visible
from xca.table.points import SIDES, label_text
from xca.utils.atomic import as_path, replacing

_MOST_ROWS, _MOST_COLUMNS, _MOST_CELLS = 1_048_576, 16_384, 5_000_000
# A spreadsheet reads _x000D_ as a line break, unless its underscore is itself escaped.
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
Lines = Iterable[Sequence[Any]]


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


def _frames(fit: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "eigenvalues", fit.summary().to_frame().reset_index()
    for side, across in zip(SIDES, SIDES[::-1], strict=True):
        dim = side[:-1]
        yield side, flat_frame(getattr(fit, side), dim)
        if (extra := getattr(fit, f"supplementary_{side}")).sizes[dim]:
            yield f"supplementary {side}", flat_frame(extra, dim)
        if getattr(fit.formula, side).terms:
            predictors = getattr(fit, f"{dim}_predictors")
            for kind in (kind for kind in ("predictor", "level") if predictors.sizes[kind]):
                frame = flat_frame(predictors, kind)
                frame.insert(0, kind, predictors[kind].to_numpy())
                yield f"{dim} {kind}s", frame
        if used := getattr(fit.formula, side).covariates:
            yield f"{dim} covariates", fit.covariates(side).filter(used).reset_index()
        if getattr(fit.formula, side).bands:
            yield f"{dim} bands", flat_frame(getattr(fit, f"{dim}_bands"), "band")
        if getattr(fit.formula, across).bands:
            bands = getattr(fit, f"{across[:-1]}_bands")
            if _fits(
                f"partial {side}",
                getattr(fit, side).sizes[dim] * bands.sizes["band"],
                bands["quality"].shape[1] * 4,
            ):
                yield f"partial {side}", flat_frame(getattr(fit, f"partial_{side}"), dim, "band")
    with suppress(ModelError):
        yield "adjusted", fit.adjusted.to_dataframe().reset_index()
    with suppress(ModelError):
        yield (
            "correlation ratios",
            fit.correlation_ratios.to_pandas().add_prefix("axis_").reset_index(),
        )
    with suppress(ModelError):
        yield "decomposition", fit.decompose().to_frame().reset_index()


def _fits(name: str, height: int, width: int) -> bool:
    fits = height < _MOST_ROWS - 40 and width < _MOST_COLUMNS - 40 and height * width <= _MOST_CELLS
    if not fits:
        warn(f"The workbook leaves out {name}, which is too large for a sheet. Use fit.save().")
    return fits


def _sheets(fit: Any, test: pd.DataFrame | None) -> Iterator[tuple[str, Lines]]:
    yield "summary", _report_lines(fit.summary().report)
    for name, frame in (*_frames(fit), *([] if test is None else [("anova", test.reset_index())])):
        if _fits(name, *frame.shape):
            yield name, [list(frame.columns), *frame.itertuples(index=False, name=None)]
    if _fits("the table itself", fit.rows.sizes["row"], fit.columns.sizes["column"]):
        for name in ("observed", "expected", "residuals"):
            yield name, _wide(getattr(fit, name))


def _value(value: Any) -> Any:
    """A number as a number, and any other label as its text."""
    if value is None or isinstance(value, bool | np.bool_):
        return None if value is None else bool(value)
    # A workbook's numbers are doubles, which would change a long identifier.
    if isinstance(value, Real) and not (isinstance(value, int | np.integer) and abs(value) >= 1e15):
        return float(value) if math.isfinite(value) else None
    return visible(label_text(value))


def write_fit(path: str | os.PathLike[str], fit: Any, test: pd.DataFrame | None = None) -> None:
    """Write every table of a `Fit` that fits on a sheet, and any table of tests."""
    if as_path(path).suffix.lower() != ".xlsx":
        raise XcaError(f"A workbook's name ends in .xlsx, and {os.fspath(path)} does not.")
    openpyxl = import_extra("openpyxl", "excel", "Writing a workbook")
    with replacing(path) as temporary:
        workbook = openpyxl.Workbook(write_only=True)
        for name, lines in _sheets(fit, test):
            sheet = workbook.create_sheet(name)
            sheet.sheet_format.defaultColWidth = 17
            for line in lines:
                sheet.append([_cell(openpyxl, sheet, _value(value)) for value in line])
        workbook.save(temporary)


def _cell(openpyxl: Any, sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Left to itself, openpyxl takes "=A1" for a formula and "#N/A" for an error.
    cell = openpyxl.cell.WriteOnlyCell(sheet, _ESCAPE.sub("_x005F_", value))
    cell.data_type = "s"
    if value.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True
    return cell
