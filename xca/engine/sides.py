"""What comes between the metric and the balance: passive points, groups, and predictors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from xca.cures import advice
from xca.engine.groups import Groups
from xca.engine.pieces import Pieces
from xca.errors import DataError, ModelError
from xca.solve import Operator
from xca.table.points import Points, SideName
from xca.table.selection import Listed, marked
from xca.utils.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class AnalysedSide:
    """One side of S. It is a side of the table, less its passive points and with any groups."""

    points: Points
    weights: Floats
    kept: Indices | None = None
    """Which of the table's points are not passive; None if all."""
    groups: Groups | None = None
    """The covariates that follow the table's points."""
    pieces: Pieces | None = None

    @property
    def is_whole(self) -> bool:
        """Whether its points are those of the table."""
        return self.kept is None and self.groups is None

    @property
    def is_covariate(self) -> Mask:
        added = len(self.groups.bands) if self.groups else 0
        return np.arange(len(self.points)) >= len(self.points) - added

    @property
    def in_table(self) -> Indices:
        """Each point's place among the table's; -1 for a covariate."""
        added = len(self.groups.bands) if self.groups else 0
        own = np.arange(len(self.points) - added) if self.kept is None else self.kept
        return np.append(own, np.full(added, -1))

    def less_passive(self, passive: Listed, side: SideName, has_groups: bool) -> AnalysedSide:
        is_passive = marked(self.points, passive)
        if not is_passive.any():
            return self
        if is_passive.all() and not has_groups:
            raise DataError(f"All the {side} are passive.", advice("List fewer in {passive}."))
        kept = np.flatnonzero(~is_passive)
        return AnalysedSide(self.points.take(kept), self.weights[kept], kept)

    def with_groups(self, groups: Groups, opposite: Points) -> AnalysedSide:
        points = groups.after(self.points, opposite.factors)
        return AnalysedSide(points, np.append(self.weights, groups.weights), self.kept, groups)

    def with_pieces(self, s: Operator, side: SideName, noise: float, is_free: bool) -> AnalysedSide:
        """With its terms read. S has this side as its rows.

        `is_free` says that S is known to be centred in each band. If not, one pass finds out.
        """
        pieces = Pieces.of(self.points, self.weights)
        if is_free:
            return replace(self, pieces=pieces)
        scores = np.sqrt(2 + self.points.band_codes)
        probes = np.sqrt(self.weights)[:, None] * np.column_stack([np.ones(len(scores)), scores])
        left = np.linalg.norm(s.transposed_times(probes), axis=0) / np.linalg.norm(probes, axis=0)
        if left[0] > 100 * noise:
            raise ModelError(
                f"Terms on the {side} need a metric that centres the {side}, and this one does "
                "not.",
                advice("Use {metric}, which centres both sides.", metric="chi2"),
            )
        return replace(self, pieces=pieces.removing_bands() if left[1] > 100 * noise else pieces)


def projected(
    s: Operator, sides: Mapping[SideName, AnalysedSide], loose: SideName | None = None
) -> Operator:
    """P S Q. The `loose` side keeps all that its bands and `|` terms leave."""
    with_terms = [(side, analysed.pieces) for side, analysed in sides.items() if analysed.pieces]
    # A side that keeps only its [...] terms leaves a thin matrix, so it goes last.
    with_terms.sort(key=lambda pair: pair[1].is_constrained and pair[0] != loose)
    for side, pieces in with_terms:
        step = pieces.partialled if side == loose else pieces.project
        s = step(s) if side == "rows" else step(s.T).T
    return s
