"""The terms into which a formula's nesting splits the inertia of plain CA."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from xca.engine.analysis import Analysis
from xca.errors import ModelError
from xca.metrics import METRICS
from xca.table.points import Points
from xca.table.table import Table
from xca.utils.arrays import Indices


@dataclass(frozen=True, eq=False)
class Term:
    """The table added up to one depth of each side, under the model that its nesting implies."""

    table: Table
    codes: tuple[Indices | None, Indices | None]
    """The term's point for each row and each column of the whole table; None for itself."""

    @cached_property
    def inertia(self) -> float:
        return Analysis.of(self.table, None, METRICS["chi2"], None).inertia

    @property
    def df(self) -> int:
        (height, width), bands = self.table.shape, self.table.counts.n_bands
        return (height - bands[0]) * (width - bands[1])


def _depths(points: Points) -> list[tuple[Points, tuple[Indices, Indices] | None, Indices | None]]:
    """For each depth: its points, how the bands merge into them, and how the points do."""
    depths: list[tuple[Points, tuple[Indices, Indices] | None, Indices | None]] = []
    for depth in range(1, points.side.depth):
        coarse, codes = points.bands.merged(points.side.outer(depth))
        depths.append((coarse, (codes, coarse.band_codes), codes[points.band_codes]))
    return [*depths, (points, None, None)]


def split(table: Table) -> list[Term]:
    """Sabatier's terms (Pardo et al. 2013, equation 21), for any depth of nesting."""
    if table.excluded is not None:
        raise ModelError(
            "The inertia does not split into terms when cells are excluded. Compare log-linear "
            "models with xca.compare instead, or use missing='zero'."
        )
    return [
        Term(Table.of(rows, columns, table.counts.merged(down, across)), (i, k))
        for columns, across, k in _depths(table.columns)
        for rows, down, i in _depths(table.rows)
    ]


def term_index(terms: Sequence[Term]) -> pd.Index:
    """The terms' formulas, as the index of a table of results."""
    return pd.Index([str(term.table.formula) for term in terms], name="term")
