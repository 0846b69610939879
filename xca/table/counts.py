"""A table without its labels: the counts, their bands and their sums."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from xca.errors import DataError
from xca.storage import Dense, Storage, Swept
from xca.storage.absent import Absent
from xca.storage.interface import times
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    dense,
    number_groups,
    scale_rows,
    stored,
    sum_columns,
    sum_rows,
    with_values,
)
from xca.utils.caching import cached_property
from xca.utils.limits import COPY_BYTES, check_memory

# Tables with fewer cells are copied, unless they are a small part of a large one.
_LEAST_CHECKED = COPY_BYTES // 256


def _scan(block: Block, codes: Indices, size: int) -> Swept:
    with np.errstate(all="ignore"):
        negative = float(stored(block).min(initial=0) < 0)
        totals = block @ np.ones(block.shape[1])
        return Swept((totals,), (sum_rows(block, codes, size), negative))


def _merge(block: Block, codes: Indices, size: int) -> Swept:
    return Swept((dense(sum_columns(block, codes, size)),))


def _fractions(block: Block) -> Swept:
    return Swept(summed=(np.count_nonzero(stored(block) % 1),))


def _columns_scaled(block: Block, scales: Floats) -> Block:
    factors = scales[block.indices] if sparse.issparse(block) else scales
    return with_values(block, stored(block) * factors)


def _check_sums(bands: int, points: int) -> None:
    cure = "Use fewer bands on one of the two sides."
    check_memory(bands * points, "The table of band sums", cure, copies=4)


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts with band codes, and the sums from one pass over them."""

    swept: Storage
    """The counts in the orientation in which passes run."""
    row_codes: Indices
    column_codes: Indices
    row_totals: Floats
    column_totals: Floats
    by_rows: bool
    """Whether passes run down the rows; if not, they run down the rows of the transpose."""
    scanned_sums: Floats
    """The `band_sums` of the orientation in which passes run."""
    is_clean: bool = True
    """Whether every count is finite and not negative."""
    other_sums: Floats | None = None
    """The `band_sums` of the other orientation, where no pass could find them."""

    @classmethod
    def scan(
        cls,
        storage: Storage,
        row_codes: Indices,
        column_codes: Indices,
        by_rows: bool | None = None,
    ) -> Counts:
        """Make the one pass that finds the margins and the band sums."""
        size = int(row_codes.max(initial=0)) + 1
        if by_rows is None:
            by_rows = storage.suits_rows()
            if storage.is_sparse and not storage.is_lazy:
                # Band sums are dense, so very many bands on one side decide the orientation.
                here = size * len(column_codes)
                there = (int(column_codes.max(initial=0)) + 1) * len(row_codes)
                if (here if by_rows else there) > 2**21:
                    by_rows = here <= there
        if not by_rows:
            return cls.scan(storage.T, column_codes, row_codes, True).T
        _check_sums(size, len(column_codes))
        cells = max(2**19, 4 * size * len(column_codes))
        with np.errstate(all="ignore"):
            (totals,), (sums, negative) = storage.sweep(
                partial(_scan, size=size), row_codes, cells=cells
            )
            is_clean = bool(not negative and np.isfinite(totals).all())
            columns = sums.sum(axis=0)
        return cls(storage, row_codes, column_codes, totals, columns, True, sums, is_clean)

    @classmethod
    def absent(cls, row_codes: Indices, column_codes: Indices) -> Counts:
        """The counts of a table that was not saved, of which not even the margins are known."""
        rows, columns = (np.full(len(codes), np.nan) for codes in (row_codes, column_codes))
        storage = Absent((len(rows), len(columns)))
        return cls(storage, row_codes, column_codes, rows, columns, True, columns[None])

    @property
    def is_absent(self) -> bool:
        return isinstance(self.swept, Absent)

    @classmethod
    def unbanded(cls, storage: Storage) -> Counts:
        """The margins of a matrix without bands."""
        height, width = storage.shape
        return cls.scan(storage, np.zeros(height, dtype=np.intp), np.zeros(width, dtype=np.intp))

    @cached_property
    def storage(self) -> Storage:
        return self.swept if self.by_rows else self.swept.T

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_codes), len(self.column_codes)

    @cached_property
    def n(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.row_totals.sum())

    @cached_property
    def n_bands(self) -> tuple[int, int]:
        return int(self.row_codes.max()) + 1, int(self.column_codes.max()) + 1

    @cached_property
    def T(self) -> Counts:
        return replace(
            self,
            row_codes=self.column_codes,
            column_codes=self.row_codes,
            row_totals=self.column_totals,
            column_totals=self.row_totals,
            by_rows=not self.by_rows,
        )

    @cached_property
    def band_sums(self) -> Floats:
        """Each column's sum over each band of rows: n_lk."""
        if self.by_rows:
            return self.scanned_sums
        if self.other_sums is not None:
            return self.other_sums
        if self.n_bands[0] == 1:
            return self.column_totals[None, :]
        _check_sums(self.n_bands[0], self.shape[1])
        kernel = partial(_merge, codes=self.row_codes, size=self.n_bands[0])
        return self.swept.sweep(kernel).stacked[0].T

    def check_unchanged(self) -> None:
        """Refuse counts that no longer have their margins. A fit does not copy a large table."""
        if self.swept.is_lazy or self.swept.stored < _LEAST_CHECKED:
            return
        now = Counts.unbanded(self.storage)
        pairs = (now.row_totals, self.row_totals), (now.column_totals, self.column_totals)
        if not all(np.allclose(new, old, rtol=1e-11, atol=0) for new, old in pairs):
            raise DataError(
                "The table has been changed since it was fitted, and the fit keeps no copy of so "
                "large a one. Fit it again, or use update(data=table). To change a table that you "
                "have fitted, change a copy."
            )

    def are_whole(self) -> bool:
        return not self.swept.sweep(_fractions).summed[0]

    def times(self, x: Floats, squared: bool = False) -> Floats:
        """N x in one pass, or the same with each count squared."""
        return times(self.swept, x, not self.by_rows, squared)

    def scaled(self, rows: Floats) -> Counts:
        """The counts with each row times a positive number."""
        width = self.swept.shape[1]
        if self.by_rows:
            storage = self.swept.map(scale_rows, rows, width=width)
        else:
            storage = self.swept.map(partial(_columns_scaled, scales=rows), width=width).T
        return Counts.scan(storage, self.row_codes, self.column_codes, self.by_rows)

    def without_empty(self) -> tuple[Counts, Indices, Indices]:
        """The counts less their empty rows and columns, and the positions that remain."""
        if not self.by_rows:
            counts, columns, rows = self.T.without_empty()
            return counts.T, rows, columns
        rows, columns = (np.flatnonzero(t > 0) for t in (self.row_totals, self.column_totals))
        if (len(rows), len(columns)) == self.shape:
            return self, rows, columns
        row_codes, first = number_groups([self.row_codes[rows]])
        kept = Counts(
            self.storage.take(
                rows if len(rows) < self.shape[0] else None,
                columns if len(columns) < self.shape[1] else None,
            ),
            row_codes,
            number_groups([self.column_codes[columns]])[0],
            self.row_totals[rows],
            self.column_totals[columns],
            True,
            self.scanned_sums[np.ix_(self.row_codes[rows][first], columns)],
        )
        return kept, rows, columns

    def merged(
        self, rows: tuple[Indices, Indices] | None, columns: tuple[Indices, Indices] | None
    ) -> Counts:
        """The table with whole bands added up, made without a pass over the counts.

        Each side is None to stay, or the new point of each band and the band of each new point.
        """
        if not self.by_rows:
            return self.T.merged(columns, rows).T
        if rows is not None:
            summed = sum_rows(self.scanned_sums, rows[0], len(rows[1]))
            return Counts.scan(Dense(summed), rows[1], self.column_codes).merged(None, columns)
        if columns is None:
            return self
        size = len(columns[1])
        add = partial(sum_columns, codes=columns[0][self.column_codes], size=size)
        sums = add(self.scanned_sums)
        return replace(
            self,
            swept=self.swept.map(add, width=size),
            column_codes=columns[1],
            column_totals=sums.sum(axis=0),
            scanned_sums=sums,
        )
