"""New data lined up with a table's active columns, by label."""

from __future__ import annotations

from functools import partial

import numpy as np

from xca.errors import DataError, warn
from xca.table.points import SideName
from xca.table.table import Extra, Table
from xca.table.twoway import TwoWay
from xca.utils.arrays import first_true, sum_columns


def new_points(table: Table, data: TwoWay, side: SideName) -> Extra:
    """One side of the new data, over the table's active points of the other side."""
    facing, new = table.facing(side), Table.whole(data).facing(side)
    noun, width = facing.T.side[:-1], facing.shape[1]
    unknown = (facing.all_columns.find(new.columns) < 0) & (new.counts.column_totals > 0)
    if (column := first_true(unknown)) is not None:
        raise DataError(
            f"The new data have the {noun} {new.columns.describe(column)}, which the fit has not. "
            "Correct its label, or drop it."
        )
    source = new.columns.find(facing.columns)
    if not data.lists_cells and (column := first_true(source < 0)) is not None:
        raise DataError(
            f"The new data lack the {noun} {facing.columns.describe(column)}. Add it, with zeros "
            "if nothing was counted there."
        )
    target = facing.columns.find(new.columns)
    gather = partial(sum_columns, codes=np.where(target < 0, width, target), size=width + 1)
    storage = new.counts.storage.map(gather, width=width + 1).take(columns=np.arange(width))
    excluded = None if new.excluded is None else new.excluded[:, source] & (source >= 0)
    extra = Extra.nonempty(new.rows, storage, excluded)
    if extra is None:
        raise DataError(f"The new {side} have no counts in the active {noun}s. Check the data.")
    if (empty := first_true(extra.points.find(new.rows) < 0)) is not None:
        warn(
            f"Left out for having no counts: {len(new.rows) - len(extra.points):,} of the new "
            f"{side}, the first being {new.rows.describe(empty)}."
        )
    # A new variable of a stack is always a new band.
    if facing.rows.side.bands and not facing.rows.side.is_stack:
        known = facing.rows.find(extra.points, facing.rows.side.bands)
        if (point := first_true(known < 0)) is not None:
            warn(
                f"The band of {extra.points.describe(point)} is not in the fit. A model of bands "
                "measures a new band against its own sums."
            )
    return extra
