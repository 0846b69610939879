"""The door through which the engine takes hold of any data, and has them tabulated."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.formula import Formula
from xca.inputs.cells import Missing
from xca.inputs.files import FileTable, read_lines
from xca.inputs.long import CountsOption
from xca.inputs.sources import snapshot, two_way
from xca.table.twoway import TwoWay


def hold(data: Any, formula: Formula, counts: Any) -> Any:
    """The data as a fit keeps them: a file is read, and anything else is safe from changes."""
    if not isinstance(data, str | os.PathLike):
        return snapshot(data)
    try:
        return read_lines(data, formula, counts=counts)
    except DataError as error:
        if re.search(r"\b(layout|sheet|encoding|sep|decimal|thousands|blank|totals)=", str(error)):
            advice = "That option is xca.read_table's: read the file with it, and fit the result."
            raise DataError(f"{error} {advice}") from None
        raise


def tabulated(held: Any, formula: Formula, counts: CountsOption, missing: Missing) -> TwoWay:
    """Every point of the held data under the formula."""
    if not isinstance(held, FileTable):
        return two_way(held, formula, counts, missing)
    data = two_way(held.frame, formula, held.counts, missing)
    return replace(data, notes=held.notes + data.notes)


def can_count(data: Any, counts: CountsOption, formula: Formula) -> bool:
    """Whether the `counts=` of a fit applies to new data too."""
    if isinstance(data, str | os.PathLike):
        return True
    if isinstance(data, pd.DataFrame) and counts is False:
        return set(formula.factors) <= {*data.columns, *data.index.names}
    return isinstance(data, pd.DataFrame | xr.Dataset) and counts in list(data)


def named_like(data: Any, formula: Formula) -> Any:
    """New data for a fit. A wide frame may leave its sides unnamed."""
    if isinstance(data, pd.DataFrame) and not set(formula.factors) & set(data.columns):
        for axis, side in enumerate((formula.rows, formula.columns)):
            index = data.axes[axis]
            if set(index.names) == {None} and index.nlevels == len(side.factors):
                data = data.rename_axis(list(side.factors), axis=axis)
    return data
