"""An array with labelled dimensions, flattened to the two-way table of a formula."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from xca.errors import DataError
from xca.formula import Formula, Side
from xca.inputs.cells import Missing, as_numbers, clean_cells
from xca.inputs.totals import (
    NO_TOTALS,
    Totals,
    Wishes,
    labelled_totals,
    settle,
    total_labels,
    without_unused,
)
from xca.storage import Storage, Swept, is_dask, store
from xca.table.counts import Counts
from xca.table.names import name_in
from xca.table.points import Factor, Points, describe
from xca.table.selection import marked
from xca.table.twoway import TwoWay, merge_points
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    dense,
    first_true,
    members,
    number_groups,
    stored,
    with_values,
)

Labels = Mapping[str, Any]

# A side of more points than this is no ordered scale, so its order is not worth mending.
MOST_ORDERED = 2000
_UNSTORED = "The sparse table's fill value is NaN; the cells that it does not store are zeros."


@dataclass(frozen=True, eq=False)
class Grid:
    """An array, and for each dimension the labels of the factors along it."""

    values: Any
    axes: Sequence[Labels]
    notes: tuple[str, ...] = ()
    unstored_is_nan: bool = False

    @property
    def names(self) -> list[str]:
        return [name for axis in self.axes for name in axis]

    def describe(self, positions: Mapping[int, int]) -> str:
        """The labels at a position on some of the dimensions."""
        label = {}
        for axis, position in positions.items():
            for name, values in self.axes[axis].items():
                values = values.values() if isinstance(values, Factor) else values
                label[name] = values[int(position)]
        return describe(label)

    def point(self, axis: int, position: int) -> str:
        """The labels at a position on one dimension."""
        return self.describe({axis: position})

    def cell(self, flat: int, order: Sequence[int]) -> str:
        """The labels of a cell, numbered along the dimensions in the given order."""
        position = np.unravel_index(flat, [self.values.shape[axis] for axis in order])
        return self.describe(dict(zip(order, map(int, position), strict=True)))

    def matrix(self, down: Sequence[int], across: Sequence[int]) -> Storage:
        """The array with some dimensions stacked as rows, and the others as columns."""
        values, order = self.values, (*down, *across)
        if len(values.shape) == 2 and len(down) == 1:
            return store(values) if order == (0, 1) else store(values).T
        shape = tuple(math.prod(values.shape[axis] for axis in part) for part in (down, across))
        return store(values.transpose(order).reshape(shape))

    def keep(self, axis: int, positions: Indices) -> Grid:
        """The grid with only some positions of one dimension."""
        if len(self.values.shape) == 2:
            values = store(self.values).take(*(positions if a == axis else None for a in (0, 1)))
        else:
            values = self.values[(slice(None),) * axis + (positions,)]
        kept = {name: without_unused(labels, positions) for name, labels in self.axes[axis].items()}
        axes = [kept if a == axis else labels for a, labels in enumerate(self.axes)]
        return replace(self, values=values, axes=axes)


def fills_with_nan(fill: Any) -> bool:
    """Whether a sparse table's fill value is NaN rather than 0."""
    if not pd.isna(fill) and fill != 0:
        raise DataError(f"The sparse table's fill value is {fill}. Make it 0, or make it dense.")
    return bool(pd.isna(fill))


def _finite(block: Block) -> Block:
    return with_values(block, np.nan_to_num(stored(block), posinf=0, neginf=0))


def _combine(block: Block, adder: Any) -> Swept:
    return Swept(summed=(dense(adder.T @ _finite(block)),))


def _margin(block: Block, axis: int) -> Swept:
    with np.errstate(all="ignore"):
        sums = block @ np.ones(block.shape[1]) if axis else np.ones(block.shape[0]) @ block
    if not np.isfinite(sums).all():
        sums = np.nan_to_num(_finite(block).sum(axis=axis))
    return Swept((sums,)) if axis else Swept(summed=(sums,))


def _wanted_factors(labels: Labels, wanted: Collection[str]) -> dict[str, Factor]:
    """The wanted factors, whose levels are quicker to search; none if a total has left a gap."""
    try:
        return {name: Factor.of(v, name) for name, v in labels.items() if name in wanted}
    except DataError:
        return {}


def _totals_along(grid: Grid, axis: int, wanted: Collection[str]) -> Totals:
    matrix = cache(lambda: grid.matrix([axis], [a for a in range(len(grid.axes)) if a != axis]))

    @cache
    def margin() -> Floats:
        if matrix().suits_rows():
            return matrix().sweep(partial(_margin, axis=1)).stacked[0]
        return matrix().T.sweep(partial(_margin, axis=0)).summed[0]

    def combine(adder: Any) -> Floats:
        return matrix().sweep(_combine, adder.T.tocsr(), cells=2**22).summed[0]

    # The margin clears most labels, such as the word "all" in a table of texts.
    if not any(map(len, labelled_totals(grid.axes[axis], wanted, lambda adder: adder @ margin()))):
        return NO_TOTALS
    return labelled_totals(grid.axes[axis], wanted, combine)


def without_totals(grid: Grid, wanted: Collection[str], wishes: Wishes) -> Grid:
    """The grid less the totals along each of its dimensions."""
    for axis, labels in enumerate(grid.axes):
        factors = _wanted_factors(labels, wanted)
        searched = (factors[name].levels if name in factors else v for name, v in labels.items())
        is_plain = wishes.totals == "keep" or not any(map(total_labels, searched))
        found = NO_TOTALS if is_plain else _totals_along(grid, axis, wanted)
        lost, notes = settle(found, labels, wishes, partial(grid.point, axis))
        if len(lost):
            grid = grid.keep(axis, np.delete(np.arange(grid.values.shape[axis]), lost))
        elif factors:
            axes = [{**own, **factors} if a == axis else own for a, own in enumerate(grid.axes)]
            grid = replace(grid, axes=axes)
        grid = replace(grid, notes=grid.notes + notes)
    return grid


def _refuse_duplicates(grid: Grid, axis: int) -> None:
    """Two positions of a dimension must differ in some label, in the formula or not."""
    codes = [
        v.codes if isinstance(v, Factor) else pd.factorize(v)[0] + 1
        for v in grid.axes[axis].values()
        if isinstance(v, Factor) or isinstance(v[0], Hashable)
    ]
    groups, first = number_groups(codes)
    if (position := first_true(first[groups] != np.arange(len(groups)))) is not None:
        raise DataError(
            f"The label {grid.describe({axis: position})} is duplicated on its dimension. Add "
            "up the duplicates first, or add a factor that tells them apart."
        )


def _dimensions(grid: Grid, side: Side) -> list[int]:
    """The dimensions along which a side's factors lie, outermost first."""
    names = [name_in(factor, grid.names) for factor in side.factors]
    return list(dict.fromkeys(a for n in names for a, axis in enumerate(grid.axes) if n in axis))


def _is_out_of_order(points: Points) -> bool:
    """Whether some band has the levels of the innermost factor out of their order."""
    *outer, inner = points.side.factors
    bands = members(points.group(outer)[0])
    return any((np.diff(points.factors[inner].codes[band]) < 0).any() for band in bands)


def _stacked_points(
    grid: Grid, side: Side, scales: Collection[str]
) -> tuple[Points, Indices | None]:
    """A side's distinct points, and which of them each stacked position adds to, if any merge."""
    dimensions = _dimensions(grid, side)
    sizes = [grid.values.shape[axis] for axis in dimensions]
    factors = {}
    for place, axis in enumerate(dimensions):
        before, after = math.prod(sizes[:place]), math.prod(sizes[place + 1 :])
        for factor in side.factors:
            if (name := name_in(factor, grid.names)) in grid.axes[axis]:
                found = Factor.of(grid.axes[axis][name], factor)
                if before * after > 1:
                    found = Factor(found.levels, np.tile(found.codes.repeat(after), before))
                factors[factor] = found
    points = Points(side, {factor: factors[factor] for factor in side.factors})
    if points.are_distinct():
        is_scale = name_in(side.factors[-1], scales) in scales and len(points) <= MOST_ORDERED
        return points.merged(side) if is_scale and _is_out_of_order(points) else (points, None)
    for axis in dimensions:
        _refuse_duplicates(grid, axis)
    return points.merged(side)


def numeric(grid: Grid) -> Grid:
    """The grid with real numbers in its cells."""
    values = grid.values
    if 0 in values.shape:
        raise DataError(f"The table is empty: its shape is {values.shape}. Check its selection.")
    if hasattr(values, "sweep"):
        return grid
    if (is_dask(values) or sparse.issparse(values)) and values.dtype.kind not in "biuf":
        raise DataError(f"The counts are of type {values.dtype}. Convert them to real numbers.")
    return replace(grid, values=as_numbers(values, partial(grid.cell, order=range(values.ndim))))


@dataclass(frozen=True, eq=False)
class Stacked:
    """A grid as a matrix, before anything is checked or added up."""

    grid: Grid
    order: list[int]
    storage: Storage
    """The row dimensions down; the dimensions to sum over, then the column dimensions, across."""
    rows: Points
    columns: Points
    merges: tuple[Indices | None, Indices | None]
    """The point that each row and each column of `storage` adds to; None if it is its own."""
    slabs: Indices
    """Each column's combination of the dimensions to sum over."""

    def cell(self, row: int, column: int) -> str:
        return self.grid.cell(row * self.storage.shape[1] + column, self.order)


def stack(grid: Grid, formula: Formula, scales: Collection[str] = ()) -> Stacked:
    """Stack the formula's dimensions on their sides, with the levels of `scales` in their order."""
    down, across = _dimensions(grid, formula.rows), _dimensions(grid, formula.columns)
    if both := set(down) & set(across):
        shared = [f for f in formula.factors if name_in(f, grid.names) in grid.axes[min(both)]]
        raise DataError(
            f"The factors {' and '.join(map(repr, shared))} label the same dimension of the data, "
            "so they cannot be on opposite sides. Unstack it, or pass a long DataFrame."
        )
    others = [axis for axis in range(len(grid.axes)) if axis not in down + across]
    for axis in others:
        _refuse_duplicates(grid, axis)
    rows, row_merge = _stacked_points(grid, formula.rows, scales)
    columns, column_merge = _stacked_points(grid, formula.columns, scales)
    storage = grid.matrix(down, others + across)
    width = math.prod(grid.values.shape[axis] for axis in across)
    slabs, within = np.divmod(np.arange(storage.shape[1]), width)
    if storage.shape[1] > width:
        column_merge = within if column_merge is None else column_merge[within]
    merges = (row_merge, column_merge)
    return Stacked(grid, down + others + across, storage, rows, columns, merges, slabs)


def flatten(grid: Grid, formula: Formula, missing: Missing, wishes: Wishes) -> TwoWay:
    """The clean two-way table of a formula, summed over the factors that it leaves out."""
    formula.require(grid.names + [f for f in formula.factors if name_in(f, grid.names) != f])
    if grid.unstored_is_nan and missing == "exclude":
        raise DataError("Structural zeros need a dense table. Make this one dense first.")
    scales = [n for axis in grid.axes for n, v in axis.items() if getattr(v, "ordered", False)]
    stacked = stack(without_totals(numeric(grid), formula.factors, wishes), formula, scales)
    storage, merges = stacked.storage, stacked.merges
    codes = stacked.rows.band_codes, stacked.columns.band_codes
    must_merge = any(merge is not None for merge in merges)
    # Counts are checked before any are added up, as a sum can hide a negative one.
    counts = Counts.unbanded(storage) if must_merge else Counts.scan(storage, *codes)
    excluded = None
    if not counts.is_clean:
        aside = [
            marked(points, wishes.supplementary)[slice(None) if merge is None else merge]
            for points, merge in zip((stacked.rows, stacked.columns), merges, strict=True)
        ]
        storage, present = clean_cells(storage, stacked.slabs, missing, stacked.cell, aside)
        if present is not None:
            excluded = merge_points(store(present), *merges).load() == 0
    if must_merge:
        storage = merge_points(storage, *merges, counts.by_rows)
    if must_merge or not counts.is_clean:
        counts = Counts.scan(storage, *codes)
    notes = (_UNSTORED, *stacked.grid.notes) if grid.unstored_is_nan else stacked.grid.notes
    return TwoWay(formula, stacked.rows, stacked.columns, counts, excluded, notes)
