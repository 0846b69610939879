"""The standard errors of smooth functions of a table's counts, under what was sampled."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from xca.inference.sampled import unit_cells
from xca.table.sample import Sample
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, divide, sum_by

_BATCH = 2**22
# A figure compares two groups. A cluster that makes nearly half of it is all of one group, and has
# no replicates.
_MOST_OF_ONE = 0.45
NO_REPLICATES = "rests on single units, which cannot show how units vary"


class Errors(NamedTuple):
    se: Floats
    df: Floats
    """Those of Student's quantile. They are infinite for independent counts."""

    def margins(self, level: float) -> Floats:
        """Half the width of each interval."""
        return self.se * special.stdtrit(np.minimum(self.df, 1e12), (1 + level) / 2)


@dataclass(frozen=True, eq=False)
class Sandwich:
    """A sample's units, whose linearised contributions to a figure vary inside their strata."""

    counts: Any
    """A sparse matrix, with a line for each kind of unit and a column for each cell."""
    heads: Floats
    """How many units there are of each kind."""
    strata: Indices
    are_clusters: bool

    @classmethod
    def of(cls, sample: Sample, table: Table) -> Sandwich:
        units, cells, counts, strata, are_frequencies = found = unit_cells(sample, table)
        heads = sum_by(units, counts, len(strata)) if are_frequencies else np.ones(len(strata))
        shape = len(strata), int(np.prod(table.shape))
        by_unit = sparse.csc_array((counts / heads[units], (units, cells)), shape)
        return cls(by_unit, heads, strata, not found.are_single)

    def errors(self, cells: Indices, gradients: Floats) -> Errors:
        """From each figure's derivatives by some cells' counts, a column a figure (Binder 1983)."""
        counts, width = self.counts[:, cells], max(1, _BATCH // len(self.heads))
        starts = range(0, gradients.shape[1], width)
        found = [self._of_some(counts, gradients[:, start : start + width]) for start in starts]
        return Errors(*np.hstack(found))

    def _of_some(self, counts: Any, gradients: Floats) -> Floats:
        sizes = sum_by(self.strata, self.heads)
        members = sparse.csr_array((self.heads, (self.strata, np.arange(len(self.heads)))))
        scores = counts @ gradients
        scores -= divide(members @ scores, sizes[:, None])[self.strata]
        variances = (self.heads * divide(sizes, sizes - 1)[self.strata]) @ scores**2
        # The df are Kish's effective number of units, by how far each could move the figure. The
        # means of the two groups cost two of them, and as much again since the sandwich is too
        # small by that share.
        reach = counts @ np.abs(gradients)
        total, squares = self.heads @ reach, self.heads @ reach**2
        effective = divide(total**2, squares, np.inf)
        within = np.maximum(sizes - 1, 0).sum() / (sizes.sum() - 1)
        df = np.maximum(effective * (1 - 2 / effective) ** 2 * within, 1)
        is_known = variances >= 1e-12 * squares
        if self.are_clusters:
            is_known &= reach.max(axis=0) <= _MOST_OF_ONE * total
        return np.where(is_known, [np.sqrt(variances), df], np.nan)


def standard_errors(
    sandwich: Sandwich | None, cells: Indices, expected: Floats, gradients: Floats
) -> Errors:
    """The sandwich's; or for independent counts, whose variance is what is expected, Fisher's."""
    if sandwich:
        return sandwich.errors(cells, gradients)
    return Errors(np.sqrt(expected @ gradients**2), np.full(gradients.shape[1], np.inf))
