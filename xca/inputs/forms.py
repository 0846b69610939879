"""The two forms that all data take: an array with labelled axes, or records."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from xca.errors import DataError
from xca.storage import Dense, Storage, store
from xca.table.order import as_listed, is_alphabetical
from xca.table.points import Factor, as_index, describe, locate
from xca.table.provenance import Label, Provenance
from xca.utils.arrays import Floats, Indices, Mask, first_repeat
from xca.utils.caching import cached_property


def _come_round(codes: Indices) -> bool:
    """Whether some codes run 0, 1, 2 to their last, once or again and again."""
    runs, count = codes[np.append(True, codes[1:] != codes[:-1])], int(codes.max()) + 1
    return (
        count > 1
        and not len(runs) % count
        and bool((runs.reshape(-1, count) == np.arange(count)).all())
    )


def _among(place: Callable[[int], str], kept: Indices, position: int) -> str:
    return place(kept[position])


@dataclass(frozen=True, eq=False)
class Axis:
    """The labels and covariates along one dimension of an array, or down the records."""

    labels: Mapping[str, pd.Index]
    key: str | None = None
    """The label that is meant to name each position, as an index does."""
    is_named: bool = True
    """False if the data did not name its labels, and a formula or a default did."""
    is_text: bool = False
    """Whether numbers may have come as text, as a file's labels do."""
    measured: tuple[str, ...] = ()
    """The labels that are known to be no factors."""
    place: Callable[[int], str] | None = None
    """Where a position is in its file."""
    is_listed: bool = False
    """Whether the positions are the lines of records, whose order means nothing."""
    has_counts: bool = False
    """Whether those lines have counts, and so may be a table that is written out cell by cell."""
    unordered: Collection[str] = ()
    """The labels of an array that are still in the order of the lines that it was made from."""
    _factors: dict[str, Factor] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(next(iter(self.labels.values())))

    @property
    def telling(self) -> list[str]:
        """The labels that can tell positions apart: all but measurements and lists."""
        labels = ((n, values) for n, values in self.labels.items() if n not in self.measured)
        return [n for n, v in labels if v.dtype.kind != "f" and isinstance(v[0], Hashable)]

    def factor(self, name: str) -> Factor:
        if name not in self._factors:
            factor = Factor.of(self.labels[name], name)
            if not isinstance(self.labels[name], pd.CategoricalIndex):
                factor = replace(factor, has_order=name not in self.unordered)
                factor = as_listed(factor) if self.is_listed else factor
                if self.has_counts and not factor.has_order and self._is_written_out(factor):
                    factor = replace(factor, has_order=not is_alphabetical(factor.levels))
            self._factors[name] = factor
        return self._factors[name]

    def _is_written_out(self, factor: Factor) -> bool:
        """Whether the lines go through a table's cells in turn, and so through these levels."""
        if not _come_round(factor.codes):
            return False
        turning = [own for own in (self.codes(n) - 1 for n in self.telling) if _come_round(own)]
        # A column that numbers the lines comes round in any data.
        turning = [own for own in turning if own.max() < len(self) - 1]
        return len(turning) > 1 and first_repeat(turning) is None

    def levels(self, name: str) -> pd.Index:
        """A factor's distinct labels, which it needs anyway; or all of them, if it has gaps."""
        try:
            return self.factor(name).levels
        except DataError:
            return self.labels[name]

    def codes(self, name: str) -> Indices:
        """A number for each distinct value, with 0 for a gap."""
        return pd.factorize(self.labels[name])[0] + 1

    def having(self, label: Label) -> Mask:
        """The positions with all these levels."""
        found = np.full(len(self), label.keys() <= self.labels.keys())
        for name, level in label.items() if found.any() else ():
            codes, levels = pd.factorize(self.labels[name])
            found &= (codes >= 0) & (codes == locate(as_index(levels), as_index([level]))[0])
        return found

    def label(self, position: int) -> dict[str, Any]:
        return {name: values[int(position)] for name, values in self.labels.items()}

    def describe(self, position: int) -> str:
        return describe(self.label(position))

    def take(self, kept: Indices) -> Axis:
        """Some positions, less the categories that only the others had."""

        def part(values: pd.Index) -> pd.Index:
            if not isinstance(values, pd.CategoricalIndex):
                return values[kept]
            return values[kept].remove_categories(set(values.dropna()) - set(values[kept].dropna()))

        labels = {name: part(values) for name, values in self.labels.items()}
        return replace(self, labels=labels, place=self.place and partial(_among, self.place, kept))


@dataclass(frozen=True, eq=False)
class Records:
    """One record for each cell, observation or respondent. Those with equal labels add up."""

    axis: Axis
    counts: Floats | None
    """None if each record is one observation."""
    counts_name: Any = None
    """The column of counts; False if the user said that there is none."""
    provenance: Provenance = field(default_factory=Provenance)
    advice: str = ""
    """What to try if a factor is not found."""

    @property
    def axes(self) -> Sequence[Axis]:
        return [self.axis]

    @property
    def size(self) -> int:
        return len(self.axis) * len(self.axis.labels)

    def along(self, axis: int) -> Storage:
        """The counts as a matrix with a row for each record."""
        return Dense((np.ones(len(self.axis)) if self.counts is None else self.counts)[:, None])

    def take(self, axis: int, kept: Indices) -> Records:
        counts = None if self.counts is None else self.counts[kept]
        return replace(self, axis=self.axis.take(kept), counts=counts)

    def records(self) -> Records:
        return self


@dataclass(frozen=True, eq=False)
class Array:
    """Real numbers in a NumPy, sparse or Dask array, with an axis for each dimension."""

    values: Any
    axes: Sequence[Axis]
    provenance: Provenance = field(default_factory=Provenance)
    further: Sequence[Axis] = ()
    """Covariates that lie over several dimensions, each with the labels of those."""
    unstored_is_nan: bool = False

    @property
    def names(self) -> list[str]:
        return [name for axis in self.axes for name in axis.labels]

    @property
    def size(self) -> int:
        return math.prod(self.values.shape)

    @cached_property
    def _stored(self) -> Storage:
        return store(self.values)

    def cell(self, flat: int, order: Sequence[int]) -> str:
        """The labels of a cell, numbered along the dimensions in the given order."""
        places = np.unravel_index(flat, [self.values.shape[axis] for axis in order])
        return ", ".join(self.axes[a].describe(int(p)) for a, p in zip(order, places, strict=True))

    def matrix(self, down: Sequence[int], across: Sequence[int]) -> Storage:
        """The array with some dimensions stacked as rows, and the others as columns."""
        values, order = self.values, (*down, *across)
        if len(values.shape) == 2 and len(down) == 1:
            return self._stored if order == (0, 1) else self._stored.T
        shape = tuple(math.prod(values.shape[axis] for axis in part) for part in (down, across))
        return store(values.transpose(order).reshape(shape))

    def along(self, axis: int) -> Storage:
        """The counts as a matrix with a row for each position of one axis."""
        return self.matrix([axis], [a for a in range(len(self.axes)) if a != axis])

    def take(self, axis: int, kept: Indices) -> Array:
        is_raw = isinstance(self.values, np.ndarray) and (
            self.values.dtype.kind not in "biuf" or type(self.values) is not np.ndarray
        )
        if len(self.axes) == 2 and not is_raw:
            values = self._stored.take(*(kept if a == axis else None for a in (0, 1)))
        else:
            values = self.values[(slice(None),) * axis + (kept,)]
        axes = [own.take(kept) if a == axis else own for a, own in enumerate(self.axes)]
        return replace(self, values=values, axes=axes)

    def records(self) -> Records:
        """A record for each cell, or for each that a sparse array stores."""
        cells = self.along(0).load()
        if sparse.issparse(cells):
            cells = cells.tocoo()
            flat, counts = cells.row.astype(np.int64) * cells.shape[1] + cells.col, cells.data
        else:
            flat, counts = np.arange(cells.size), cells.ravel()
        places = zip(self.axes, np.unravel_index(flat, self.values.shape), strict=True)
        labels = {name: v.take(at) for axis, at in places for name, v in axis.labels.items()}
        unordered = [name for axis in self.axes for name in axis.unordered]
        axis = Axis(labels, is_text=self.axes[0].is_text, unordered=unordered)
        return Records(axis, counts, None, self.provenance)


Form = Array | Records
