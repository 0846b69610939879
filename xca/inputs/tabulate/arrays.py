"""An array flattened to the two-way table of a formula."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from xca.errors import DataError
from xca.formula import Formula, Side
from xca.inputs.counts import Missing
from xca.inputs.forms import Array, Axis
from xca.inputs.tabulate.gaps import clean_cells
from xca.inputs.tabulate.records import MOST_ORDERED, tabulate_records
from xca.storage import Storage, store
from xca.table.counts import Counts
from xca.table.points import Points, describe
from xca.table.provenance import End, Note
from xca.table.selection import Listed, marked
from xca.table.twoway import TwoWay, merge_points
from xca.utils.arrays import Indices, first_repeat, members

_UNSTORED = "The sparse table's fill value is NaN; the cells that it does not store are zeros."
_UNIQUE = "In an AnnData, obs_names_make_unique() and var_names_make_unique() do that."


def _dimensions(array: Array, side: Side) -> list[int]:
    """The dimensions along which a side's factors lie, outermost first."""
    found = (a for name in side.factors for a, axis in enumerate(array.axes) if name in axis.labels)
    return list(dict.fromkeys(found))


def _added_up(axis: Axis, factors: tuple[str, ...]) -> tuple[list[str], list[Note]]:
    """The labels of an axis that a formula sums over, and a doubt if it has the axis's own."""
    own = [name for name in factors if name in axis.labels]
    codes = [np.zeros(len(axis), dtype=np.intp), *(axis.factor(name).codes for name in own)]
    if (twice := first_repeat(codes)) is None:
        return [], []
    others = [n for n in axis.labels if n not in own and (n in axis.telling or n == axis.key)]
    if (position := first_repeat([*codes, *map(axis.codes, others)])) is not None:
        raise DataError(
            f"The label {axis.describe(position)} is duplicated on its dimension. Add up the "
            f"duplicates first, or give each a label of its own. {_UNIQUE}"
        )
    if axis.key not in own:
        return [axis.key] if axis.key in others else others, []
    label = describe({name: axis.labels[name][twice] for name in own})
    text = (
        f"Some labels come twice, such as {label}, and those points would be added up. If they "
        f"differ, nest them in a band or give each a label of its own. {_UNIQUE}"
    )
    return others, [Note(text, End.DOUBT)]


def _is_out_of_order(points: Points) -> bool:
    """Whether some band has the levels of the innermost factor out of their order."""
    *outer, inner = points.side.factors
    bands = members(points.group(outer)[0])
    return any((np.diff(points.factors[inner].codes[band]) < 0).any() for band in bands)


def _points(array: Array, side: Side) -> tuple[Points, Indices | None]:
    """A side's distinct points, and which of them each position adds to, if any merge or move."""
    axes = [array.axes[dimension] for dimension in _dimensions(array, side)]
    sizes, factors, is_scale = list(map(len, axes)), {}, False
    for place, axis in enumerate(axes):
        before, after = math.prod(sizes[:place]), math.prod(sizes[place + 1 :])
        for name in (name for name in side.factors if name in axis.labels):
            found = axis.factor(name)
            is_scale |= name == side.factors[-1] and getattr(axis.labels[name], "ordered", False)
            codes = np.tile(found.codes.repeat(after), before) if len(axes) > 1 else found.codes
            factors[name] = replace(found, codes=codes)
    points = Points(side, {name: factors[name] for name in side.factors})
    is_unsorted = is_scale and len(points) <= MOST_ORDERED and _is_out_of_order(points)
    return (points, None) if points.are_distinct() and not is_unsorted else points.merged(side)


@dataclass(frozen=True, eq=False)
class Flattened:
    """An array as a matrix, before anything is checked or added up."""

    array: Array
    order: list[int]
    storage: Storage
    """The row dimensions down; the dimensions to sum over, then the column dimensions, across."""
    rows: Points
    columns: Points
    merges: tuple[Indices | None, Indices | None]
    """The point that each row and each column of `storage` adds to; None if it is its own."""
    slabs: Indices
    """Each column's combination of the dimensions to sum over."""

    @classmethod
    def of(cls, array: Array, formula: Formula) -> Flattened:
        down, across = _dimensions(array, formula.rows), _dimensions(array, formula.columns)
        others = [axis for axis in range(len(array.axes)) if axis not in down + across]
        rows, row_merge = _points(array, formula.rows)
        columns, column_merge = _points(array, formula.columns)
        storage = array.matrix(down, others + across)
        width = math.prod(array.values.shape[axis] for axis in across)
        slabs, within = np.divmod(np.arange(storage.shape[1]), width)
        if storage.shape[1] > width:
            column_merge = within if column_merge is None else column_merge[within]
        merges = (row_merge, column_merge)
        return cls(array, down + others + across, storage, rows, columns, merges, slabs)

    def cell(self, row: int, column: int) -> str:
        return self.array.cell(row * self.storage.shape[1] + column, self.order)


def tabulate_array(array: Array, formula: Formula, missing: Missing, unread: Listed) -> TwoWay:
    """The clean table of a formula, summed over the factors that it leaves out.

    A cell may be NaN if both its row and its column have `unread` levels.
    """
    formula.require(array.names)
    if set(_dimensions(array, formula.rows)) & set(_dimensions(array, formula.columns)):
        return tabulate_records(array.records(), formula, missing, unread)
    if array.unstored_is_nan and missing == "exclude":
        raise DataError("Structural zeros need a dense table. Make this one dense first.")
    flat, provenance = Flattened.of(array, formula), array.provenance
    storage, merges, excluded = flat.storage, flat.merges, None
    codes = flat.rows.band_codes, flat.columns.band_codes
    must_merge = any(merge is not None for merge in merges)
    for names, notes in (_added_up(axis, formula.factors) for axis in array.axes if must_merge):
        provenance = replace(provenance, added_up=(*provenance.added_up, *names)).noting(*notes)
    # Counts are checked before any are added up, as a sum can hide a negative one.
    counts = Counts.unbanded(storage) if must_merge else Counts.scan(storage, *codes)
    if not counts.is_clean:
        is_unread = [
            marked(points, unread)[slice(None) if merge is None else merge]
            for points, merge in zip((flat.rows, flat.columns), merges, strict=True)
        ]
        storage, present = clean_cells(storage, flat.slabs, missing, flat.cell, is_unread)
        if present is not None:
            excluded = merge_points(store(present), *merges).load() == 0
    if must_merge:
        storage = merge_points(storage, *merges, counts.by_rows)
    if must_merge or not counts.is_clean:
        counts = Counts.scan(storage, *codes)
    provenance = provenance.noting(Note(_UNSTORED)) if array.unstored_is_nan else provenance
    return TwoWay(formula, flat.rows, flat.columns, counts, excluded, provenance)
