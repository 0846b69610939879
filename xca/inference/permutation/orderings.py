"""The orderings of the units that a permutation test goes through."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import numpy as np

from xca.errors import XcaError
from xca.utils.arrays import Floats, Indices, first_true, members, number_groups

# With more units than this, the orderings are not counted: there are next to never few.
_MOST_COUNTED = 500
# Nor are they all listed if that would take more positions than this.
_MOST_LISTED = 2**26


def own_orderings(given: Any, size: int, which_order: str) -> Indices:
    """The user's orderings, checked, and less the one that moves nothing."""
    try:
        orderings = np.asarray(given if hasattr(given, "shape") else list(given))
    except (TypeError, ValueError):
        orderings = np.empty(0)
    if orderings.ndim != 2 or orderings.shape[1] != size or orderings.dtype.kind not in "iuf":
        raise XcaError(
            f"permutations= must have one line an ordering, of the positions of the {size:,} "
            f"units, and has the shape {orderings.shape}. {which_order}"
        )
    is_wrong = (np.sort(orderings, axis=1) != np.arange(size)).any(axis=1)
    if (wrong := first_true(is_wrong)) is not None:
        cure = "Subtract 1 from R's positions." if orderings.min() == 1 else "Correct it."
        raise XcaError(
            f"Line {wrong} of permutations= does not hold each of 0 to {size - 1} once. {cure}"
        )
    orderings = orderings[(orderings != np.arange(size)).any(axis=1)].astype(np.intp)
    if not len(orderings):
        raise XcaError("permutations= has no ordering that moves a point. Give it some.")
    return orderings


def _arrangements(kinds: Sequence[Indices], places: tuple[int, ...]) -> Iterator[dict[int, int]]:
    """Each way to deal kinds of units to places, as the unit that stands for each place's kind."""
    if not kinds:
        yield {}
        return
    for chosen in combinations(places, len(kinds[0])):
        for rest in _arrangements(kinds[1:], tuple(p for p in places if p not in chosen)):
            yield dict.fromkeys(chosen, int(kinds[0][0])) | rest


def _all_orderings(blocks: Indices, values: Floats, most: int) -> Indices | None:
    """Every ordering that gives other values, if there are no more than `most`."""
    if len(blocks) > _MOST_COUNTED:
        return None
    rounded = np.round(values / (np.abs(values).max() or 1), 9) + 0.0
    alike = np.unique(rounded, axis=0, return_inverse=True)[1].ravel()
    parts, count = [], 1
    for block in members(blocks):
        kinds = [block[kind] for kind in members(number_groups([alike[block]])[0])]
        count *= math.factorial(len(block)) // math.prod(math.factorial(len(k)) for k in kinds)
        parts.append((kinds, tuple(block.tolist())))
    if count > min(most, _MOST_LISTED // len(blocks)):
        return None
    found = np.empty((count, len(blocks)), dtype=np.intp)
    for ordering, deals in zip(found, product(*(_arrangements(*p) for p in parts)), strict=True):
        for deal in deals:
            ordering[list(deal)] = list(deal.values())
    # The observed ordering is among them, and is counted apart.
    return found[(alike[found] != alike).any(axis=1)]


@dataclass(frozen=True, eq=False)
class _Plots:
    """Units in plots that have the same cells, such as one for each week."""

    of_units: Indices
    places: Indices
    """Each unit's cell, counted inside its plot."""
    members: Indices
    """A unit from each cell, over (plot, place)."""

    def spread(self, orderings: Indices) -> Indices:
        """Orderings of the plots as orderings of the units, each of which keeps its place."""
        return self.members[orderings[:, self.of_units], self.places]


@dataclass(frozen=True, eq=False)
class Permutations:
    """Orderings other than the observed one: those that are listed, or else random ones.

    An ordering names, for each unit, the unit whose values it gets.
    """

    blocks: Indices
    """Units, or plots, move only inside these."""
    count: int
    seed: int
    listed: Indices | None = None
    is_complete: bool = False
    plots: _Plots | None = None

    @classmethod
    def of(cls, blocks: Indices, values: Floats, n_resamples: int, seed: int) -> Permutations:
        """All the orderings of some values if they are few, and else a sample."""
        listed = _all_orderings(blocks, values, n_resamples + 1)
        count = n_resamples if listed is None else len(listed)
        return cls(blocks, count, seed, listed, listed is not None)

    @classmethod
    def of_plots(
        cls, blocks: Indices, plots: Indices, cells: Indices, values: Floats, count: int, seed: int
    ) -> Permutations:
        """As `of`, for whole plots. Cells are numbered plot by plot, and have one value each."""
        first = number_groups([plots])[1]
        starts = np.searchsorted(plots[number_groups([cells])[1]], np.arange(len(first)))
        places = cells - starts[plots]
        units = np.repeat(first[:, None], places.max() + 1, axis=1)
        units[plots, places] = np.arange(len(plots))
        by_plot = np.zeros((*units.shape, values.shape[1]))
        by_plot[plots, places] = values
        found = cls.of(blocks[first], by_plot.reshape(len(first), -1), count, seed)
        return replace(found, plots=_Plots(plots, places, units))

    @classmethod
    def identity(cls, size: int) -> Permutations:
        """The observed ordering alone."""
        return cls(np.zeros(size, dtype=np.intp), 1, 0, np.arange(size)[None])

    def written_down(self) -> Indices | None:
        """The orderings, to be `listed` in many tests and not drawn again; None if too many."""
        if self.listed is not None or not 0 < self.count * len(self.blocks) <= _MOST_LISTED // 4:
            return self.listed
        return next(replace(self, plots=None).batches(self.count))

    def batches(self, size: int) -> Iterator[Indices]:
        rng, order = np.random.default_rng(self.seed), np.argsort(self.blocks, kind="stable")
        for start in range(0, self.count, size):
            shape = (min(size, self.count - start), len(order))
            if self.listed is not None:
                batch = self.listed[start : start + shape[0]]
            elif not self.blocks.any():
                batch = rng.permuted(np.broadcast_to(order, shape), axis=1)
            else:
                batch = np.empty(shape, dtype=np.intp)
                batch[:, order] = order[np.argsort(self.blocks[order] + rng.random(shape), axis=1)]
            yield self.plots.spread(batch) if self.plots else batch
