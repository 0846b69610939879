"""The power family for α > 0 under a band model, with no dense table.

The powers of the counts are as sparse as the counts, and those of a log-linear band model are
again a rule for a row.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xca.models.bands.band_model import BandModel
from xca.models.bands.residual import Residual
from xca.solve import Operator
from xca.solve.derived import Corrected, LowRank
from xca.storage.absent import Absent
from xca.table.points import SIDES, SideName, other_side
from xca.utils.arrays import Floats
from xca.utils.caching import cached_property


@dataclass(frozen=True, eq=False)
class SweptPowers:
    """X = ((F/H)^α − (A/H)^α) / α, centred, as operators."""

    model: BandModel
    alpha: float
    centre: str | None
    weights: Mapping[SideName, Floats]

    def _gap(self, side: SideName, residual: Residual) -> Operator:
        """X for the points of one side whose N − A this is."""
        counts, alpha = self.model.table.facing(side).counts, self.alpha
        rows, columns = (counts.n / residual.totals) ** alpha, counts.column_totals**-alpha
        return residual.powered(alpha).scaled(rows / alpha, columns)

    @property
    def _swept_side(self) -> SideName:
        return "rows" if self.model.table.counts.by_rows else "columns"

    @cached_property
    def _swept(self) -> Operator:
        return self._gap(self._swept_side, self.model.swept)

    def uncentred(self, side: SideName) -> Operator:
        """The active X, with one side as its rows."""
        return self._swept if side == self._swept_side else self._swept.T

    def _shares(self, side: SideName) -> Floats:
        return self.weights[side] / self.weights[side].sum()

    @cached_property
    def means(self) -> dict[str, Floats]:
        """The mean point of each side that is centred."""
        if isinstance(storage := self.model.table.counts.swept, Absent):
            return dict(storage.means)
        sides = {None: (), "rows": SIDES[:1], "both": SIDES}[self.centre]
        return {
            s: self.uncentred(s).transposed_times(self._shares(s)[:, None])[:, 0] for s in sides
        }

    def _centred(self, side: SideName, x: Operator, own_means: Floats | None) -> Operator:
        """Points of one side less their mean point, and less their own means if those are given."""
        ones, left, right = [np.ones(size) for size in x.shape], list[Floats](), list[Floats]()
        if (mean := self.means.get(side)) is not None:
            left, right = [ones[0]], [-mean]
        if own_means is not None:
            overall = 0.0 if mean is None else mean @ self._shares(other_side(side))
            left, right = [*left, overall - own_means], [*right, ones[1]]
        return Corrected(x, LowRank(np.column_stack(left), np.column_stack(right))) if left else x

    @property
    def residual(self) -> Operator:
        side, across = self._swept_side, other_side(self._swept_side)
        s = self._centred(side, self._swept, self.means.get(across))
        s = s.scaled(np.sqrt(self.weights[side]), np.sqrt(self.weights[across]))
        return s if side == "rows" else s.T

    def positions(self, side: SideName, residual: Residual) -> Operator:
        """X diag(q)^(1/2) of further points."""
        x, across = self._gap(side, residual), other_side(side)
        own = x.times(self._shares(across)[:, None])[:, 0] if across in self.means else None
        return self._centred(side, x, own).scaled(1.0, np.sqrt(self.weights[across]))
