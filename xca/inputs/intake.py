"""The door through which the engine takes hold of any data, and has them tabulated."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xca.errors import DataError, check_choice
from xca.formula import Formula, Side, formula_of
from xca.inputs.cells import Missing
from xca.inputs.columnar import as_pandas
from xca.inputs.files import FileTable, ReadOptions, read_lines
from xca.inputs.long import OBSERVATIONS, CountsOption
from xca.inputs.multiway import as_table
from xca.inputs.sides import named_as_fitted, named_sides
from xca.inputs.sources import count_variable, finer_tables, snapshot, two_way
from xca.inputs.totals import Wishes
from xca.inputs.verdicts import checked, trimmed_like
from xca.table.points import SideName
from xca.table.twoway import TwoWay

# Where a table that was read for `ca` keeps what the reader said of its file.
_FILE_NOTES = "xca_file_notes"


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def hold(
    data: Any, formula: Formula, counts: Any, reading: ReadOptions, covariates: Sequence[str] = ()
) -> Any:
    """The data as a fit keeps them: a file is read, and anything else is safe from changes."""
    if is_path(data):
        return read_lines(data, formula, counts=counts, covariates=covariates, **reading)
    if given := [name for name, value in reading.items() if value is not None and name != "totals"]:
        raise DataError(f"{given[0]}= is for a file, and these data are in memory. Leave it out.")
    return snapshot(data)


def plain(table: Any, counts: Any, reading: ReadOptions) -> tuple[Formula, Any]:
    """A two-way table held with named sides, and the formula of those names."""
    if is_path(table):
        file = read_lines(table, counts=counts, **reading)
        table = as_table(file.frame, file.counts).assign_attrs({_FILE_NOTES: file.notes})
        reading = {}
    elif isinstance(table, xr.Dataset):
        table = count_variable(table, counts)
    elif counts not in (None, getattr(table, "name", None)):
        raise DataError(
            f"counts={counts!r} is for a long table, and the cells of this one are the counts "
            "already. Leave it out, or use ca_wrt_model() with a formula."
        )
    table, (rows, columns) = named_sides(table)
    formula = formula_of(Side.crossing(rows), Side.crossing(columns))
    return formula, hold(table, formula, None, reading)


def _refuse_lost_totals(supplementary: Mapping[str, list[Any]], notes: Sequence[str]) -> None:
    said = " ".join(note for note in notes if note.startswith("Totals were left out"))
    levels = (level for listed in supplementary.values() for level in listed)
    if lost := [level for level in levels if isinstance(level, str) and f"{level!r} (" in said]:
        raise DataError(
            f"The supplementary level {lost[0]!r} was left out of the file as a total. To place "
            "it, pass the file with totals='keep'."
        )


def tabulated(
    held: Any,
    formula: Formula,
    counts: CountsOption,
    missing: Missing,
    supplementary: Mapping[str, list[Any]],
    totals: str | None,
    fitted: TwoWay | None = None,
) -> TwoWay:
    """Every point of the held data under a formula that only nests.

    The table is checked for lines that are not counts, unless it holds new points for the `fitted`
    one.
    """
    attrs = getattr(held, "attrs", {})
    check_choice("totals", totals, (None, "drop", "keep"))
    totals = totals or attrs.get("totals")
    notes = attrs.get(_FILE_NOTES)
    if isinstance(held, FileTable):
        held, counts, notes = held.frame, held.counts, held.notes
    aside = {name: levels for name, levels in supplementary.items() if name in formula.factors}
    _refuse_lost_totals(aside, notes or ())
    # The reader has settled the totals that a file labels as such.
    wishes = Wishes(totals if notes is None else "keep", aside)

    def without(levels: Mapping[str, list[Any]]) -> TwoWay:
        data = two_way(held, formula, counts, missing, replace(wishes, left_out=levels))
        return replace(data, notes=(*notes, *data.notes)) if notes else data

    data = without({})
    if fitted is not None:
        return trimmed_like(data, fitted)
    if totals == "keep" or OBSERVATIONS in data.notes:
        return data
    finer = list(finer_tables(held, data, counts, wishes))
    return checked(data, finer, aside, without if totals == "drop" else None)


def can_count(data: Any, counts: CountsOption, formula: Formula) -> bool:
    """Whether the `counts=` of a fit applies to new data too."""
    data = as_pandas(data)
    if is_path(data):
        return True
    if isinstance(data, pd.DataFrame) and counts is False:
        return set(formula.factors) <= {*data.columns, *data.index.names}
    return isinstance(data, pd.DataFrame | xr.Dataset) and counts in list(data)


def named_like(data: Any, fitted: TwoWay, formula: Formula, side: SideName | None) -> Any:
    """New points of one side, or with None a new table, with the names that the fit gave."""
    return data if is_path(data) else named_as_fitted(data, fitted, formula, side)
