"""The active part of a table, with its supplementary points and those that were left out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from xca.errors import DataError, listing, quoted
from xca.formula import Formula, Side, formula_of
from xca.storage import Storage, load_dense
from xca.table.counts import Counts
from xca.table.points import SIDES, Points, SideName, label_text
from xca.table.selection import check_selection, marked
from xca.table.twoway import TwoWay
from xca.utils.arrays import Floats, Indices, Mask
from xca.utils.caching import cached_property


class Dropped(NamedTuple):
    """A row, column or unused level that is not in the analysis."""

    side: str
    label: dict[str, Any]
    reason: str


@dataclass(frozen=True, eq=False)
class SupplementaryPoints:
    """Points that are placed on the axes but do not shape them.

    Whatever their side, each is a row of `storage`, over the active points of the other side.
    """

    points: Points
    storage: Storage
    totals: Floats
    excluded: Mask | None = None

    @classmethod
    def nonempty(
        cls, points: Points, storage: Storage, excluded: Mask | None
    ) -> SupplementaryPoints | None:
        """The points that have any counts, or None if none has."""
        totals = Counts.unbanded(storage).row_totals
        if not len(kept := np.flatnonzero(totals)):
            return None
        if len(kept) < len(totals):
            storage = storage.take(kept)
        excluded = None if excluded is None else excluded[kept]
        return cls(points.take(kept), storage, totals[kept], excluded)

    def dense(self) -> Floats:
        return load_dense(self.storage, "The supplementary points", copies=6)


@dataclass(frozen=True, eq=False)
class Table:
    """Active rows and columns, none of them empty."""

    rows: Points
    columns: Points
    counts: Counts
    all_rows: Points
    """Every row of the data in its order, also the supplementary and the empty ones."""
    all_columns: Points
    excluded: Mask | None = None
    supplementary_rows: SupplementaryPoints | None = None
    supplementary_columns: SupplementaryPoints | None = None
    transposed: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, rows: Points, columns: Points, counts: Counts) -> Table:
        """A table whose points are all active."""
        return cls(rows, columns, counts, rows, columns)

    @classmethod
    def whole(cls, data: TwoWay) -> Table:
        """Every point of the data, empty or not."""
        return replace(cls.of(data.rows, data.columns, data.counts), excluded=data.excluded)

    @cached_property
    def T(self) -> Table:
        return Table(
            self.columns,
            self.rows,
            self.counts.T,
            self.all_columns,
            self.all_rows,
            None if self.excluded is None else self.excluded.T,
            self.supplementary_columns,
            self.supplementary_rows,
            transposed=not self.transposed,
        )

    def under(self, rows: Side, columns: Side) -> Table:
        """The same active points under other terms."""
        return replace(self, rows=self.rows.under(rows), columns=self.columns.under(columns))

    def facing(self, side: SideName) -> Table:
        """The table with one side as its rows."""
        return self if side == "rows" else self.T

    @cached_property
    def formula(self) -> Formula:
        return formula_of(self.rows.side, self.columns.side)

    @property
    def side(self) -> SideName:
        """What the user calls this table's rows."""
        return "columns" if self.transposed else "rows"

    @property
    def shape(self) -> tuple[int, int]:
        return self.counts.shape

    @property
    def has_structural_zeros(self) -> bool:
        parts = (self, self.supplementary_rows, self.supplementary_columns)
        return any(part is not None and part.excluded is not None for part in parts)

    def dense(self, what: str = "The dense table", copies: int = 2) -> Floats:
        return load_dense(self.counts.storage, what, copies)

    def cell(self, row: int, column: int, rows: Points | None = None) -> str:
        """One cell as an error names it, in these rows or in others."""
        return f"{(rows or self.rows).describe(row)}, {self.columns.describe(column)}"

    def with_counts(self, counts: Counts) -> tuple[Table, Indices, Indices]:
        """These points with other counts, less those that are then empty; and their positions."""
        counts, rows, columns = counts.without_empty()
        if counts.shape == self.shape:
            return replace(self, counts=counts), rows, columns
        down, across = self.rows.take(rows), self.columns.take(columns)
        excluded = _part(self.excluded, rows, columns)
        table = replace(self, rows=down, columns=across, counts=counts, excluded=excluded)
        return table, rows, columns

    @cached_property
    def _placed(self) -> Points:
        extra = self.supplementary_rows
        return self.rows.followed_by(extra.points) if extra else self.rows

    def empty_rows(self) -> Points:
        """The rows of the data that have no count in the active columns."""
        if len(self._placed) == len(self.all_rows):
            return self.all_rows.take(np.empty(0, dtype=np.intp))
        return self.all_rows.take(np.flatnonzero(self._placed.find(self.all_rows) < 0))

    def vanished_levels(self) -> dict[str, Any]:
        """For each row factor, the levels that no active or supplementary row has."""
        found = {}
        for name, factor in self._placed.factors.items():
            unused = np.bincount(factor.codes, minlength=len(factor.levels)) == 0
            if unused.any():
                found[name] = factor.levels[unused]
        return found


def _part(excluded: Mask | None, rows: Indices, columns: Indices) -> Mask | None:
    part = None if excluded is None else excluded[np.ix_(rows, columns)]
    return part if part is not None and part.any() else None


def part_of(table: Table, rows: Indices | None, columns: Indices | None) -> TwoWay:
    """Some rows and columns of a table, as data for another fit. None is all of them."""
    sides, kept = [], []
    for points, positions in ((table.rows, rows), (table.columns, columns)):
        kept.append(np.arange(len(points)) if positions is None else positions)
        part = points if positions is None else points.take(positions)
        sides.append(replace(part, factors={name: f.used() for name, f in part.factors.items()}))
    counts = table.counts
    if rows is not None or columns is not None:
        counts = Counts.scan(
            counts.storage.take(rows, columns), sides[0].band_codes, sides[1].band_codes
        )
    return TwoWay(table.formula, sides[0], sides[1], counts, _part(table.excluded, *kept))


def dropped(table: Table) -> tuple[Dropped, ...]:
    """Everything that the data have and the analysis has not."""
    found = []
    for side in SIDES:
        facing = table.facing(side)
        empty = facing.empty_rows()
        found += [Dropped(side, empty.label(i), "no counts") for i in range(len(empty))]
        for name, levels in facing.vanished_levels().items():
            unused = levels[~levels.isin(empty.factors[name].values())]
            found += [Dropped(side, {name: level}, "unused level") for level in unused]
    return tuple(found)


def vanished_notes(table: Table) -> tuple[str, ...]:
    """One sentence for each factor that has lost levels altogether."""
    return tuple(
        f"Left out for having no counts: {name} "
        f"{listing((quoted(label_text(level)) for level in levels), len(levels), 5)}."
        for side in SIDES
        for name, levels in table.facing(side).vanished_levels().items()
    )


def _extra(whole: Table, wanted: Indices, columns: Indices) -> SupplementaryPoints | None:
    if not len(wanted):
        return None
    storage = whole.counts.storage.take(wanted, columns)
    return SupplementaryPoints.nonempty(
        whole.rows.take(wanted), storage, _part(whole.excluded, wanted, columns)
    )


def activate(data: TwoWay, supplementary: Mapping[str, list[Any]]) -> Table:
    """Set the supplementary points aside, and leave out the empty ones."""
    check_selection("supplementary", supplementary, data.rows, data.columns)
    table = whole = Table.whole(data)
    aside = [marked(points, supplementary) for points in (data.rows, data.columns)]
    rows, columns = (np.flatnonzero(~mask) for mask in aside)
    for side, mask in zip(SIDES, aside, strict=True):
        if mask.all():
            raise DataError(f"All the {side} are supplementary. Leave some of them active.")
    counts = data.counts
    if aside[0].any() or aside[1].any():
        down, across = data.rows.take(rows), data.columns.take(columns)
        excluded = _part(data.excluded, rows, columns)
        table = replace(whole, rows=down, columns=across, excluded=excluded)
        storage = counts.storage.take(
            rows if aside[0].any() else None, columns if aside[1].any() else None
        )
        counts = Counts.scan(storage, table.rows.band_codes, table.columns.band_codes)
    if not counts.n:
        raise DataError("Every active count is zero. Check the data and their selection.")
    if not 1e-100 < counts.n < 1e100:
        raise DataError(f"The counts add up to {counts.n:g}. Rescale them: the axes do not change.")
    table, kept_rows, kept_columns = table.with_counts(counts)
    return replace(
        table,
        excluded=_part(data.excluded, rows[kept_rows], columns[kept_columns]),
        supplementary_rows=_extra(whole, np.flatnonzero(aside[0]), columns[kept_columns]),
        supplementary_columns=_extra(whole.T, np.flatnonzero(aside[1]), rows[kept_rows]),
    )
