"""What was sampled: the one record that every test and every resample asks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from xca.cures import advice
from xca.errors import DataError
from xca.storage import Storage
from xca.table.points import Points
from xca.utils.arrays import Floats, Indices, number_groups, sum_by
from xca.utils.caching import cached_property
from xca.utils.limits import check_memory

UnitKind = Literal["levels", "lines", "counts"]


@dataclass(frozen=True)
class Sampling:
    """What the caller has said of how the counts were sampled."""

    frequencies: bool | None = None
    """True if each count is a unit, and False if each line is one, with its count as a weight."""
    units: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.strata, *self.units)))


class Entries(NamedTuple):
    """The counts that are not 0, by unit, row and column."""

    units: Indices
    rows: Indices
    columns: Indices
    counts: Floats


def filled_cells(storage: Storage) -> tuple[Indices, Indices, Floats]:
    """The row, the column and the count of each cell that has one."""
    if storage.is_lazy and not storage.is_sparse:
        check_memory(storage.shape[0] * storage.shape[1], "The counts", "Fit fewer levels.", 8)
    cells = sparse.coo_array(storage.load())
    kept = cells.data > 0
    rows, columns = (places[kept].astype(np.intp) for places in (cells.row, cells.col))
    return rows, columns, cells.data[kept].astype(float)


def one_for_each(groups: Indices, codes: Indices, size: int) -> Indices | None:
    """The code of each of so many groups, or -1 if it has no item; None if some group has two."""
    found = np.full(size, -1)
    found[groups] = codes
    return found if np.array_equal(found[groups], codes) else None


@dataclass(frozen=True, eq=False)
class UnitCounts:
    """A table whose rows are parts: each has the counts of one unit at one point of a side.

    It is matched with a fit's table by label, so it also serves the tables of that fit's terms.
    """

    kind: UnitKind
    """What a unit is. For "counts", the `units` here only gather the counts of a stratum."""
    parts: Points
    opposite: Points
    storage: Storage
    totals: Floats
    units: Indices
    """Each part's unit."""
    strata: Indices
    """Each unit's stratum. The last units may have no part, as all their lines were left out."""

    def _places(self, own: Points, points: Points) -> Indices | None:
        names = points.side.factors
        if not own.factors.keys() >= set(names) or own.side.is_stack != points.side.is_stack:
            return None
        return points.find(own, names)

    def entries(self, rows: Points, columns: Points) -> Entries:
        """The units' counts in a table of these points."""
        for down, across, is_turned in ((rows, columns, False), (columns, rows, True)):
            i, k = self._places(self.parts, down), self._places(self.opposite, across)
            if i is not None and k is not None:
                parts, others, counts = filled_cells(self.storage)
                kept = (i[parts] >= 0) & (k[others] >= 0)
                places = [i[parts[kept]], k[others[kept]]]
                codes = [self.units[parts[kept]], *(places[::-1] if is_turned else places)]
                groups, first = number_groups(codes)
                units, i, k = (own[first] for own in codes)
                return Entries(units, i, k, sum_by(groups, counts[kept]))
        raise DataError(
            "The fit keeps its units only for the factors that it was made with.",
            "Use fit.update(data=...) to give it the data again.",
        )

    def at_points(self, points: Points, opposite: Points) -> tuple[Indices, Indices]:
        """The pairs of a point of one side and a unit that has counts there."""
        if (places := self._places(self.parts, points)) is None:
            entries = self.entries(points, opposite)
            return entries.rows, entries.units
        kept = (places >= 0) & (self.totals > 0)
        return places[kept], self.units[kept]

    def of_points(self, points: Points, opposite: Points) -> Indices | None:
        """Each point's unit, or None if some point has counts of several."""
        return one_for_each(*self.at_points(points, opposite), len(points))


@dataclass(frozen=True, eq=False)
class Sample:
    """The units and strata of a table. By default each count is a unit."""

    said: Sampling = Sampling()
    units: UnitCounts | None = None
    doubt: str = ""
    """Why the counts cannot be taken for a sample until more is said, with the cures."""

    @property
    def words(self) -> str:
        """For a printout."""
        units, said = self.units, self.said
        if units is None:
            return "each count is a unit"
        name = ":".join(said.units)
        text = {
            "levels": f"{len(units.strata):,} units ({name})",
            "lines": f"each of {len(units.strata):,} lines is a unit",
            "counts": "each count is a unit",
        }[units.kind]
        strata = f", in {units.strata.max() + 1:,} strata ({':'.join(said.strata)})"
        return text + strata * bool(said.strata)

    @property
    def are_counts(self) -> bool:
        """Whether each count is a unit, and the counts are all of one stratum."""
        return self.units is None

    def check_strata(self) -> None:
        """Refuse a stratum that cannot show how its units vary."""
        if self.units is None or self.units.kind == "counts":
            return
        sizes = np.bincount(self.units.strata)
        if not self.said.strata and sizes.sum() == 1:
            cure = advice("Name smaller ones in {units}.")
            raise DataError("All the counts are of one unit, and a test needs several.", cure)
        if alone := int(np.sum(sizes == 1)):
            raise DataError(
                f"{alone:,} of the {len(sizes):,} strata ({':'.join(self.said.strata)}) have only "
                "one unit, which cannot show how units vary there. Merge each with a like stratum,",
                advice("or pass {strata}, which errs on the safe side.", strata=None),
            )

    def settled(self) -> Sample:
        """The sample, if it is clear what its units are."""
        if self.doubt:
            raise DataError(self.doubt)
        self.check_strata()
        return self


@dataclass(frozen=True, eq=False)
class DeferredSample:
    """A sample that is worked out when it is first asked for, as most fits are never tested."""

    said: Sampling = Sampling()
    find: Callable[[], Sample] | Sample = Sample()

    @cached_property
    def sample(self) -> Sample:
        return self.find if isinstance(self.find, Sample) else self.find()
