"""Whether a factor that was added up may be what was sampled, as sites in a treatment are."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from xca.cures import advice, refit, sentences
from xca.score.blocks import BlockResiduals
from xca.score.cells import UnitCells, score_test
from xca.table.sample import Entries, one_for_each
from xca.utils.arrays import Indices, number_groups, sum_by

# Levels differ by more than chance below this p. It is the share of sound tables that are refused.
BEYOND_CHANCE = 0.001
# A column whose levels cross the rows and the columns nearly always shows it in so many entries.
_GLANCE = 2000
# Lines are the cells of a finer table if a level has at least so many of them, on average.
_CELLS_A_LEVEL = 3


def _differ(levels: Indices, points: Indices, others: Indices, entries: Entries) -> bool:
    """Whether the levels inside a point have profiles that differ by more than chance."""
    cells, first = number_groups([levels, others])
    counts = sum_by(cells, entries.counts)
    contrast = BlockResiduals.of(levels[first], others[first], points[first], counts)
    sample = UnitCells.of_counts(np.arange(len(counts)), counts)
    return score_test(sample, contrast).p_value < BEYOND_CHANCE


def _nested(levels: Indices, entries: Entries) -> Iterator[tuple[str, Indices, Indices]]:
    """Each side in whose single points the levels lie: a noun, its points and the other's."""
    size = int(levels.max(initial=0)) + 1
    sides = ("row", entries.rows, entries.columns), ("column", entries.columns, entries.rows)
    for noun, points, others in sides:
        glances = (slice(_GLANCE), slice(None))
        if all(one_for_each(levels[at], points[at], size) is not None for at in glances):
            yield noun, points, others


def cluster_doubt(name: str, levels: Indices, entries: Entries, are_whole: bool) -> str:
    """The doubt on a factor that was added up, if its levels may be what was sampled."""
    for noun, points, others in _nested(levels, entries):
        fact = f"The counts were added up over {name!r}, whose levels each lie in one {noun}"
        cure = advice("If those were sampled, use {}.", refit(units=name))
        count, cells, pairs = (
            len(number_groups(codes)[1]) for codes in ([levels], [points, others], [levels, others])
        )
        # A column that only names the table's own cells gathers nothing.
        if are_whole and not count == cells == pairs and _differ(levels, points, others, entries):
            other = advice("If each count was, use {}.", refit(frequencies=True))
            return sentences(f"{fact} and differ by more than chance.", cure, other)
        if not are_whole and _CELLS_A_LEVEL * count <= pairs == len(levels):
            other = advice("If each line was, use {}.", refit(frequencies=False))
            return sentences(f"{fact}.", cure, other)
    return ""
