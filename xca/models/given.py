"""A user's own model: expected counts, or a function that makes them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import ModelError
from xca.formula import Side, formula_of
from xca.inputs.adapters.normalise import native, normalise
from xca.inputs.forms import Array
from xca.inputs.tabulate.arrays import Flattened
from xca.models.interface import ROUNDING, Traits
from xca.solve import Matrix
from xca.storage import Dense, load_dense
from xca.table.coordinates import cell_array
from xca.table.points import Points, SideName
from xca.table.table import SupplementaryPoints, Table
from xca.table.twoway import merge_points
from xca.utils.arrays import Floats, Mask, first_cell
from xca.utils.caching import cached_property

# A further point joins a function's table with so little weight that it changes nothing there.
_WEIGHTS = (2.0**-60, 2.0**-50)
# The attribute in which expected counts that xca has made say what they are.
DESCRIPTION = "xca_model"
OWN_COUNTS = "user: your own expected counts"


def aligned(model: xr.DataArray | pd.DataFrame, rows: Points, columns: Points) -> Floats:
    """The model's value in each cell of rows x columns, found by label; NaN where it has none."""
    formula = formula_of(rows.side, columns.side)
    array = normalise(native(model), formula)
    sides = []
    for points in (rows, columns):
        names = [f for f in points.side.factors if isinstance(array, Array) and f in array.names]
        if not names or len(points.group(names)[1]) < len(points.group(points.side.factors)[1]):
            lacking = next(f for f in points.side.factors if f not in names)
            raise ModelError(
                f"The model has no factor {lacking!r}, so its cells cannot be matched with the "
                "table's. Give it the dimensions and coordinates of the data."
            )
        sides.append(Side.crossing(names))
    assert isinstance(array, Array)
    stacked = Flattened.of(array, formula_of(*sides))
    values = load_dense(stacked.storage, "The model matrix", copies=6)
    sums, present = (
        merge_points(Dense(part), *stacked.merges).load()
        for part in (np.where(np.isnan(values), 0.0, values), ~np.isnan(values))
    )
    padded = np.pad(np.where(present > 0, sums, np.nan), (0, 1), constant_values=np.nan)
    return padded[np.ix_(stacked.rows.find(rows), stacked.columns.find(columns))]


def _called(function: Callable[[xr.DataArray], Any], observed: xr.DataArray) -> Any:
    """A function's result: an ndarray if it is in the order of `observed`, or else labelled."""
    try:
        result = function(observed.copy())
    except Exception as error:
        error.add_note("The model function gets the counts over the dimensions row and column.")
        raise
    if isinstance(result, np.ndarray) and result.shape == observed.shape:
        return result.astype(float)
    if not isinstance(result, xr.DataArray):
        raise ModelError(
            f"The model function returned a {type(result).__name__}. It must return expected "
            f"counts as a DataArray like the one that it is given, of shape {observed.shape}."
        )
    if set(result.dims) == set(observed.dims) and all(
        dim in result.indexes and result.indexes[dim].equals(observed.indexes[dim])
        for dim in observed.dims
    ):
        return result.transpose(*observed.dims).to_numpy().astype(float)
    return result


def _complete(expected: Floats, excluded: Mask | None, cell: Callable[[int, int], str]) -> Floats:
    expected = expected if excluded is None else np.where(excluded, 0.0, expected)
    if bad := first_cell(~np.isfinite(expected)):
        row, column = bad
        raise ModelError(
            f"The model has no finite expected count for the cell {cell(row, column)}. "
            "Give it one for every cell, with the labels of the data."
        )
    return expected


@dataclass(frozen=True, eq=False)
class Given:
    """Expected counts that xca has not estimated itself."""

    source: Any
    table: Table
    name = "user"
    generators = None
    df = None
    noise = ROUNDING

    @property
    def traits(self) -> Traits:
        words = getattr(self.source, "attrs", {}).get(DESCRIPTION, OWN_COUNTS)
        return Traits(words, expected_of=self.expected_of)

    def _evaluate(self, counts: Floats, rows: Points, columns: Points) -> Floats:
        model = self.source
        if callable(model):
            model = _called(model, cell_array(counts, rows, columns, "observed"))
        return model if isinstance(model, np.ndarray) else aligned(model, rows, columns)

    @cached_property
    def _counts(self) -> Floats:
        return self.table.dense("A model of your own", copies=6)

    @cached_property
    def _expected(self) -> Floats:
        table = self.table
        expected = self._evaluate(self._counts, table.rows, table.columns)
        return _complete(expected, table.excluded, table.cell)

    @property
    def notes(self) -> tuple[str, ...]:
        total, n = self._expected.sum(), self.table.counts.n
        if abs(total - n) <= 1e-3 * n:
            return ()
        return (
            f"The model's expected counts add up to {total:,.6g} and the table's to {n:,.6g}, and "
            "the first axis will mostly show that. If the model holds proportions, multiply it "
            "by the table's total.",
        )

    def expected(self) -> Floats:
        return self._expected

    def residual(self) -> Matrix:
        return Matrix(self._counts - self._expected)

    def expected_of(self, side: SideName, extra: SupplementaryPoints) -> Floats:
        """The expected counts of further points, one row a point."""
        facing = self.table.facing(side)
        if callable(self.source):
            expected = self._in_the_limit(side, extra)
        else:
            expected = aligned(self.source, extra.points, facing.columns)
        return _complete(expected, extra.excluded, lambda i, k: facing.cell(i, k, extra.points))

    def _in_the_limit(self, side: SideName, extra: SupplementaryPoints) -> Floats:
        facing, flip = self.table.facing(side), side == "columns"
        points = facing.rows.followed_by(extra.points), facing.columns
        counts, found = self._counts.T if flip else self._counts, []
        refusal = ModelError(
            f"The model function cannot place further {side}: that takes a function that accepts "
            "more of them, and whose expected counts for one grow in step with its counts. Pass "
            "the expected counts as a DataArray that includes them."
        )
        for weight in _WEIGHTS:
            joined = np.vstack([counts, weight * extra.dense()])
            try:
                turned = (joined.T, *points[::-1]) if flip else (joined, *points)
                expected = self._evaluate(*turned)
            except (ValueError, KeyError, IndexError) as error:
                raise refusal from error
            found.append((expected.T if flip else expected)[len(counts) :] / weight)
        if not np.allclose(
            found[0], found[1], rtol=1e-6, atol=1e-9 * extra.totals.max(), equal_nan=True
        ):
            raise refusal
        return found[0]

    def residual_of(
        self, side: SideName, extra: SupplementaryPoints, mirror: SupplementaryPoints | None
    ) -> Matrix:
        return Matrix(extra.dense() - self.expected_of(side, extra))
