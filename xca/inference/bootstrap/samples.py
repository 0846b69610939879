"""Whole units as the sample: rows, groups of rows, or what a formula has added up."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from xca.errors import XcaError
from xca.inference.replicates import Replicates
from xca.inference.resampling import batches
from xca.inference.sampled import are_frequencies, checked_sample, entries_of
from xca.inference.units import Units, drawn_rows, replicates_of
from xca.inputs.sampling import sample_of
from xca.results.solution import Solution
from xca.storage import Dense, store
from xca.table.counts import Counts
from xca.table.points import SIDES, SideName, other_side, side_named
from xca.table.sample import Entries, Sample
from xca.table.table import Table
from xca.table.twoway import merge_points
from xca.utils.arrays import Floats, Indices, Mask, divide, first_repeat, number_groups
from xca.utils.limits import check_memory

# A table of more cells than this is resampled as a sparse one.
_DENSE_CELLS = 2**20

# A resampled table, and the places of its rows and its columns among those of the whole.
Drawn = tuple[Table, Indices, Indices]


@dataclass(frozen=True, eq=False)
class Resampler:
    """Units that are drawn inside strata, and the table that any draw of them gives."""

    name: str
    strata: Indices
    """Each unit's stratum."""
    within: str
    """What the strata are, in words; empty if there is one."""
    table_of: Callable[[Indices, Floats], Drawn]
    """Takes how often each unit is drawn, and by how much its counts are multiplied."""
    sizes: Mapping[SideName, tuple[Floats, Floats]]
    """For each point that stays the same: Kish's effective number of its units, and the number
    of units that are drawn for it."""
    side: SideName | None = None
    """The side whose points are the units, or lie in them."""
    of_points: Indices | None = None
    """The unit of each point of that side."""
    draws_all: bool = False
    """Whether as many are drawn as there are. One fewer would change what lies inside a band."""

    @property
    def df(self) -> int:
        return len(self.strata) - int(self.strata.max()) - 1

    def resamples(self, count: int, rng: np.random.Generator, cells: int) -> Iterator[Drawn]:
        """One unit fewer than each stratum has, with replacement, rescaled (Rao and Wu 1988)."""
        strata = self.strata
        order, sizes = np.argsort(strata, kind="stable"), np.bincount(strata)
        draws = sizes if self.draws_all else np.maximum(sizes - 1, 1)
        starts, own = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), draws)
        for size in batches(count, 16 * cells):
            for _ in range(size):
                drawn = order[starts[own] + rng.integers(sizes[own])]
                yield self.table_of(
                    np.bincount(drawn, minlength=len(strata)), (sizes / draws)[strata]
                )

    def of_some(self, is_in: Mask) -> Drawn:
        """The table of some units, each taken once."""
        return self.table_of(1 * is_in, np.ones(len(is_in)))

    def folds(self, count: int, rng: np.random.Generator) -> Indices:
        """Each unit's fold, with every stratum shared out as evenly as it can be."""
        order = np.lexsort([rng.random(len(self.strata)), self.strata])
        return (np.argsort(order) + rng.integers(count)) % count

    def halves(self, count: int, rng: np.random.Generator) -> Iterator[Drawn]:
        """Random halves, each followed by the other. A unit alone in its stratum is in both."""
        is_alone = np.bincount(self.strata)[self.strata] == 1
        for _ in range(count):
            folds = self.folds(2, rng)
            yield from (self.of_some((folds == half) | is_alone) for half in (0, 1))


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


def _of_points(table: Table, side: SideName, units: Replicates, strata_name: str) -> Resampler:
    """Each unit is one or more of a side's points. Without strata, it stays in its band."""
    facing = _in_memory(table.facing(side))
    points, counts, codes, strata = facing.rows, facing.counts, units.codes, units.strata
    bands = []
    if not strata_name:
        codes, first = number_groups([codes])
        bands = [n for n in points.side.bands if _lie_inside(codes, points.factors[n].codes)]
        strata = points.group(bands)[0][first]
    by_unit = counts
    if first_repeat([codes]) is not None:
        by_unit = Counts.unbanded(merge_points(counts.storage, codes, None, counts.by_rows))
    effective = counts.column_totals**2 / by_unit.T.times(np.ones(by_unit.shape[0]), squared=True)

    def table_of(times: Indices, scales: Floats) -> Drawn:
        part, rows, columns = drawn_rows(facing, np.repeat(np.arange(len(codes)), times[codes]))
        if np.ptp(scales):
            part = replace(part, counts=part.counts.scaled(scales[codes[rows]]))
        return _turned((part, rows, columns), side)

    free = len(strata) - strata.max() if strata_name else len(strata)
    sizes = {other_side(side): (effective, np.full(len(effective), float(free)))}
    within = strata_name or "their bands" * bool(bands)
    return Resampler(units.name, strata, within, table_of, sizes, side, codes, bool(bands))


def _summed_table(table: Table, cells: Entries, times: Indices, scales: Floats) -> Drawn:
    units, rows, columns, counts = cells
    sums = sparse.coo_array((counts * (times * scales)[units], (rows, columns)), table.shape)
    storage = Dense(sums.toarray()) if np.prod(table.shape) <= _DENSE_CELLS else store(sums)
    bands = table.counts.row_codes, table.counts.column_codes
    return table.with_counts(Counts.scan(storage, *bands))


def _single_counts(cells: Entries, strata: Indices) -> tuple[Entries, Indices]:
    """Entries that are frequencies, with one for each count."""
    cure = "Leave out strata=, which errs on the safe side."
    check_memory(int(cells.counts.sum()), "One line a count", cure, copies=12)
    each = np.repeat(cells.units, cells.counts.astype(np.intp))
    units = np.arange(len(each))
    return Entries(units, cells.rows[each], cells.columns[each], np.ones(len(each))), strata[each]


def _added_up(table: Table, sample: Sample) -> Resampler:
    """Units that were summed over. Without strata, a level stays in its point or band."""
    cells, strata = entries_of(sample, table)
    if are_frequencies(sample):
        cells, strata = _single_counts(cells, strata)
    (units, rows, columns, counts), within = cells, ":".join(sample.said.strata)
    choices = {
        "their rows": rows,
        "their columns": columns,
        "their bands of rows": table.counts.row_codes[rows],
        "their bands of columns": table.counts.column_codes[columns],
    }
    used, first = number_groups([units])
    for words, own in choices.items() if sample.said.units and not within else ():
        if own.any() and _lie_inside(used, own):
            within, units, strata = words, used, number_groups([own[first]])[0]
            break
    sizes, free = {}, np.bincount(strata) - 1
    for side, points, others in zip(SIDES, (rows, columns), (columns, rows), strict=True):
        telling = counts
        if first_repeat([units]) is None:
            # As with counts, a point's spread rests on the lines outside its largest cell.
            largest = np.ravel(sparse.csr_array((counts, (points, others))).argmax(axis=1))
            telling = counts * (others != largest[points])
        by_unit = sparse.csr_array((telling, (points, units)))
        effective = divide(by_unit.sum(axis=1) ** 2, by_unit.multiply(by_unit).sum(axis=1))
        has_stratum = (
            sparse.csr_array((counts, (points, strata[units])), (len(effective), len(free))) > 0
        )
        sizes[side] = (effective, has_stratum @ free + 1.0)
    assert sample.units is not None
    name = ":".join(sample.said.units) or sample.units.kind
    table_of = partial(_summed_table, table, cells._replace(units=units))
    return Resampler(name, strata, within, table_of, sizes)


def _other_units(names: tuple[str, ...]) -> XcaError:
    return XcaError(
        f"The fit's units are {':'.join(names)}. Leave out units=, or change the fit's."
    )


def _with_late_units(solution: Solution, units: str) -> Solution:
    """The fit as if it had been given the units that `bootstrap` is."""
    request = solution.request
    if request.sampling.units == (units,):
        return solution
    if request.sampling.units:
        raise _other_units(request.sampling.units)
    request = request.having(units=(units,))
    sample = sample_of(request.builder, solution.data, request.said)
    data = replace(solution.data, provenance=replace(solution.data.provenance, sample=sample))
    return replace(solution, request=request, data=data)


def sampled_side(solution: Solution) -> SideName | None:
    """The side whose points each lie in one unit, if there is one."""
    kind, said = solution.analysis.kind, solution.request.sampling
    if not said.units:
        return kind.respondents
    for side in (side for side in SIDES if side not in kind.levels):
        table, units = solution.analysis.table.facing(side), solution.sample.units
        if units and units.of_points(table.rows, table.columns) is not None:
            return side
    return None


def resampler_of(
    solution: Solution, units: str | None, prepare: Callable[[Table], Table]
) -> Resampler | None:
    """What draws the fit's units, or those that are named late; None if each count is one."""
    if not isinstance(units, str | None):
        raise XcaError(f"units= is 'rows', 'columns' or the name of a factor, and is {units!r}.")
    analysis, said = solution.analysis, solution.request.sampling
    is_side = units in (*SIDES, "row", "column")
    side = side_named(units) if is_side else None
    if units is not None and not is_side:
        solution = _with_late_units(solution, units)
    elif side and said.units:
        groups = replicates_of(solution, side)
        if sampled_side(solution) != side or (groups and first_repeat([groups.codes]) is not None):
            raise _other_units(said.units)
    if side := side or sampled_side(solution):
        analysis.kind.require_units(side)
        people, names = Units.of(solution, side), solution.request.sampling.units
        drawn = people.replicates(solution) or Replicates.of("", np.arange(people.count))
        drawn = replace(drawn, name=side if is_side else ":".join(names) or side)
        strata = ":".join(said.strata) if drawn.strata.any() else ""
        resampler = _of_points(prepare(people.table), side, drawn, strata)
    else:
        sample = solution.sample
        sample = sample.settled() if sample.units else checked_sample(sample, analysis)
        if sample.are_counts:
            return None
        analysis.kind.require_no_gaps()
        resampler = _added_up(prepare(analysis.table), sample)
    if not resampler.df:
        raise XcaError(
            f"Each band or point has just one of the units, {resampler.name}, so there is nothing "
            "to draw. Drop the bands, or name smaller units."
        )
    return resampler
