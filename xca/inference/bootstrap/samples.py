"""Whole units as the sample: rows, groups of rows, or what a formula has added up."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from xca.errors import DataError, XcaError, suggest, warn
from xca.formula import Side, formula_of
from xca.inference.resampling import batches
from xca.inference.units import Units, drawn_rows
from xca.results.solution import Solution
from xca.storage import Dense, store
from xca.table.counts import Counts
from xca.table.points import SIDES, Points, SideName, other_side, side_named
from xca.table.regroup import as_factor
from xca.table.selection import Subset
from xca.table.table import Table
from xca.table.twoway import merge_points
from xca.utils.arrays import Floats, Indices, number_groups
from xca.utils.limits import check_memory

_FEW = 10
# A table of more cells than this is resampled as a sparse one.
_DENSE_CELLS = 2**20

# A resampled table, and the places of its rows and its columns among those of the whole.
Drawn = tuple[Table, Indices, Indices]


@dataclass(frozen=True, eq=False)
class Sample:
    """Units that are drawn inside strata, and the table that any draw of them gives."""

    name: str
    strata: Indices
    """Each unit's stratum."""
    within: str
    """What the strata are, in words; empty if there is one."""
    table_of: Callable[[Indices], Drawn]
    """Takes how often each unit is drawn."""
    sizes: Mapping[SideName, tuple[Floats, Floats]]
    """For each point that stays the same: Kish's effective number of its units, and the number
    of units that are drawn for it."""
    side: SideName | None = None
    """The side whose points are the units, or lie in them."""
    of_points: Indices | None = None
    """The unit of each point of that side."""

    @property
    def df(self) -> int:
        return len(self.strata) - int(self.strata.max()) - 1

    def resamples(self, count: int, rng: np.random.Generator, cells: int) -> Iterator[Drawn]:
        """As many units as each stratum has, drawn from it with replacement."""
        strata = self.strata
        order, sizes = np.argsort(strata, kind="stable"), np.bincount(strata)
        starts = np.cumsum(sizes) - sizes
        for size in batches(count, 16 * cells):
            for _ in range(size):
                drawn = order[starts[strata] + rng.integers(sizes[strata])]
                yield self.table_of(np.bincount(drawn, minlength=len(strata)))

    def folds(self, count: int, rng: np.random.Generator) -> Indices:
        """Each unit's fold, with every stratum shared out as evenly as it can be."""
        order = np.lexsort([rng.random(len(self.strata)), self.strata])
        return (np.argsort(order) + rng.integers(count)) % count

    def halves(self, count: int, rng: np.random.Generator) -> Iterator[Drawn]:
        """Random halves, each followed by the other. A unit alone in its stratum is in both."""
        is_alone = np.bincount(self.strata)[self.strata] == 1
        for _ in range(count):
            folds = self.folds(2, rng)
            yield from (self.table_of(1 * ((folds == half) | is_alone)) for half in (0, 1))


def _lie_inside(units: Indices, groups: Indices) -> bool:
    """Whether no unit has items in two groups."""
    return len(number_groups([units, groups])[1]) == int(units.max()) + 1


def _in_memory(table: Table) -> Table:
    counts = table.counts
    if not counts.storage.is_lazy:
        return table
    if not counts.storage.is_sparse:
        check_memory(int(np.prod(table.shape)), "Resampling the table", "Fit fewer levels.", 2)
    loaded = Counts.scan(store(counts.storage.load()), counts.row_codes, counts.column_codes)
    return replace(table, counts=loaded)


def _turned(drawn: Drawn, side: SideName) -> Drawn:
    table, rows, columns = drawn
    return drawn if side == "rows" else (table.T, columns, rows)


def _of_points(table: Table, side: SideName, name: str, units: Indices) -> Sample:
    """Each unit is one or more of a side's points. It stays in its band, if it lies in one."""
    facing = _in_memory(table.facing(side))
    points, counts, size = facing.rows, facing.counts, int(units.max()) + 1
    bands = [n for n in points.side.bands if _lie_inside(units, points.factors[n].codes)]
    strata = points.group(bands)[0][number_groups([units])[1]]
    by_unit = counts
    if size < len(units):
        by_unit = Counts.unbanded(merge_points(counts.storage, units, None, counts.by_rows))
    effective = counts.column_totals**2 / by_unit.T.times(np.ones(size), squared=True)

    def table_of(times: Indices) -> Drawn:
        return _turned(drawn_rows(facing, np.repeat(np.arange(len(units)), times[units])), side)

    sizes = {other_side(side): (effective, np.full(len(effective), float(size)))}
    return Sample(name, strata, "their bands" * bool(bands), table_of, sizes, side, units)


def _cells_by_unit(solution: Solution, name: str) -> tuple[Indices, Indices, Indices, Floats]:
    """The unit, the active row, the active column and the count of each filled cell."""
    table, builder = solution.analysis.table, solution.request.builder
    if name not in builder.names.all:
        known = [*SIDES, *builder.names.all]
        raise DataError(
            f"units={name!r} is no side, factor or covariate of this fit. "
            f"{suggest(name, known, 'choices')} If a saved fit has added it up, pass data= again."
        )
    side: SideName = "columns" if "rows" in solution.analysis.kind.levels else "rows"
    own, opposite = (table.facing(s).rows for s in (side, other_side(side)))
    formula = formula_of(Side.crossing([*own.side.factors, name]), opposite.side.constrained())
    needs = dict.fromkeys(SIDES, ())
    finer = replace(
        builder, formula=formula, needs=needs, optional=(), subset=Subset(builder.subset.drop)
    )
    data = replace(finer, fitted=solution.data.provenance).build(is_quiet=True)
    cells = sparse.coo_array(data.counts.storage.load())
    down = own.find(data.rows, own.side.factors)[cells.row]
    across = opposite.find(data.columns)[cells.col]
    kept = (down >= 0) & (across >= 0) & (cells.data > 0)
    units = number_groups([data.rows.factors[name].codes[cells.row[kept]]])[0]
    rows, columns = (down, across) if side == "rows" else (across, down)
    return units, rows[kept], columns[kept], cells.data[kept]


def _summed_table(
    table: Table, cells: tuple[Indices, Indices, Indices, Floats], times: Indices
) -> Drawn:
    units, rows, columns, counts = cells
    sums = sparse.coo_array((counts * times[units], (rows, columns)), table.shape)
    storage = Dense(sums.toarray()) if np.prod(table.shape) <= _DENSE_CELLS else store(sums)
    bands = table.counts.row_codes, table.counts.column_codes
    return table.with_counts(Counts.scan(storage, *bands))


def _added_up(solution: Solution, table: Table, name: str) -> Sample:
    """Each unit is a level that was summed over. It stays in its point or band, if it has one."""
    units, rows, columns, counts = cells = _cells_by_unit(solution, name)
    choices = {
        "their rows": rows,
        "their columns": columns,
        "their bands of rows": table.counts.row_codes[rows],
        "their bands of columns": table.counts.column_codes[columns],
    }
    within = next((w for w, own in choices.items() if own.any() and _lie_inside(units, own)), "")
    first = number_groups([units])[1]
    strata = number_groups([choices[within][first]])[0] if within else 0 * first
    sizes = {}
    for side, points in zip(SIDES, (rows, columns), strict=True):
        by_unit = sparse.csr_array((counts, (points, units)))
        effective = by_unit.sum(axis=1) ** 2 / by_unit.multiply(by_unit).sum(axis=1)
        has_stratum = sparse.csr_array((counts, (points, strata[units]))) > 0
        sizes[side] = (effective, (has_stratum @ np.bincount(strata)).astype(float))
    return Sample(name, strata, within, partial(_summed_table, table, cells), sizes)


def _named_points(solution: Solution, name: str) -> tuple[SideName, Points] | None:
    """The side whose points each have one level of a factor or covariate, with those levels."""
    for side in SIDES:
        with suppress(DataError):
            if side not in solution.analysis.kind.levels:
                return side, solution.described(side, [name])
    return None


def sample_of(solution: Solution, units: str, prepare: Callable[[Table], Table]) -> Sample:
    """The sample that `units=` names. Its tables are drawn from the fit's, once it is prepared."""
    if not isinstance(units, str):
        raise XcaError(f"units= is 'rows', 'columns' or the name of a factor, and is {units!r}.")
    kind, is_side = solution.analysis.kind, units in (*SIDES, "row", "column")
    named = None if is_side else _named_points(solution, units)
    if is_side or named:
        side = named[0] if named else side_named(units)
        kind.require_units(side)
        people = Units.of(solution, side)
        codes: Indices = np.arange(people.count)
        if named:
            codes = number_groups([as_factor(people.of_points(named[1]), units).codes])[0]
        sample = _of_points(prepare(people.table), side, units if named else side, codes)
    else:
        kind.require_no_gaps()
        sample = _added_up(solution, prepare(solution.analysis.table), units)
    if not sample.df:
        raise XcaError(
            f"Each band or point has just one of the units, {sample.name}, so there is nothing to "
            "draw. Drop the bands, or name smaller units."
        )
    if len(sample.strata) < _FEW:
        warn(
            f"There are only {len(sample.strata)} {sample.name if is_side else 'units'} to draw "
            "from, so the intervals mean little."
        )
    return sample
