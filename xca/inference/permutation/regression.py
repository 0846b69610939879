"""A table as the response in a regression on the bands and terms of its units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xca.engine.analysis import Analysis
from xca.engine.pieces import Pieces
from xca.formula import Atom, Predictor, Side
from xca.inference.permutation.design import PermutationDesign
from xca.inference.permutation.hypothesis import WRITTEN_CELLS, Hypothesis, Response
from xca.models.bands.expectation import Structure
from xca.models.bands.structures import NAMES
from xca.results.terms import Component, rest_piece
from xca.table.points import Points, SideName, other_side
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices
from xca.utils.caching import cached_property

# The mean inertia of permuted bands, in a large table, is taken from at least so many orderings.
_FEWEST_ORDERINGS = 19
# A difference of inertias under this share of the larger is rounding.
_CANCELLED = 1e-12


@dataclass(frozen=True, eq=False)
class Regression:
    """One piece of the other side, under a fit's metric, against the units of `side`."""

    analysis: Analysis
    table: Table
    """The fit's table, or one with its points repeated or reweighted."""
    side: SideName
    opposite: Side

    @property
    def points(self) -> Points:
        return self.table.facing(self.side).rows

    def _term(self, piece: Side, removes_bands: bool) -> Component:
        """A piece of the units' side with the opposite one. The fit's own piece keeps its model."""
        analysis, structure = self.analysis, self.analysis.traits.structure
        across = bool(self.opposite.bands)
        if not analysis.kind.is_chi2:
            removes_bands = getattr(structure, self.side)
        if not analysis.kind.splits(other_side(self.side)):
            across = getattr(structure, other_side(self.side))
        model, sides = Structure(removes_bands, across), (piece, self.opposite)
        if self.side == "columns":
            model, sides = model.T, (self.opposite, piece)
        return Component.of(self.table, *sides, replace(analysis.method, model=NAMES[model]))

    @cached_property
    def _unconstrained(self) -> Analysis:
        return self._term(self.points.side.constrained(), False).analysis()

    @cached_property
    def response(self) -> Response:
        return Response.of(self._unconstrained.facing(self.side))

    @property
    def masses(self) -> Floats:
        return self._unconstrained.sides[self.side].weights

    @cached_property
    def _rest(self) -> tuple[float, int]:
        side = self.points.side
        if side.bands:
            term = self._term(rest_piece(side), True)
            return term.inertia, term.side_df(self.side)
        # Without bands it is the response less its fit, which saves passes over the table.
        pieces, whole = self._pieces(self.points), self.response.inertia
        rest = whole - float(np.sum(self.response.y.transposed_times(pieces.basis) ** 2))
        return rest if rest > max(_CANCELLED * whole, self.analysis.noise**2) else 0, pieces.rest_df

    @property
    def rest(self) -> float:
        """The inertia that all the bands and terms leave."""
        return self._rest[0]

    @property
    def rest_df(self) -> int:
        return self._rest[1]

    def _pieces(self, points: Points) -> Pieces:
        own = self.analysis.sides[self.side].pieces
        is_fitted = own and self.table is self.analysis.table and points.side == own.points.side
        return own if own and is_fitted else Pieces.of(points, self.masses)

    def tested(self, piece: Side) -> Points:
        """The units under a piece's terms. A depth of bands is a term inside the bands above it."""
        points = self.points
        if piece.factors == points.side.factors:
            return points.under(piece)
        inner = tuple(name for name in points.side.factors if name not in piece.bands)
        side = Side((*piece.groups[:-1], inner), (Predictor((Atom("band", "factor"),)),))
        return Points(side, points.factors, {"band": pd.Index(points.group(piece.factors)[0])})

    def hypothesis(self, points: Points) -> Hypothesis:
        pieces = self._pieces(points)
        return Hypothesis(self.masses, points.band_codes, pieces.given, pieces.kept)

    def chance(self, bands: Indices, basis: Floats, design: PermutationDesign) -> float:
        """The mean share of the response that some bands and predictors explain when permuted."""
        if not basis.shape[1] and not bands.any():
            return 0.0
        model = Hypothesis(self.masses, bands, basis[:, :0], basis)
        permutations = design.free(np.column_stack([bands, model.residuals]))
        if np.prod(self.response.y.shape) > WRITTEN_CELLS:
            # Each band may cost a product with the table, and also makes the mean steadier.
            enough = max(_FEWEST_ORDERINGS, permutations.count // (int(bands.max()) + 1))
            permutations = replace(permutations, count=min(enough, permutations.count))
        inertias = model.with_bands(self.response.rough, permutations)
        return float(inertias.mean()) / self.response.inertia if len(inertias) else np.nan

    def adjusted(self, model: Hypothesis, inertia: float, design: PermutationDesign) -> float:
        """The adjusted inertia of everything, less that of the bands and conditions alone.

        Predictors that leave the inertia e, and explain the share k by chance, leave e / (1 − k)
        once adjusted (Peres-Neto et al. 2006).
        """
        before = self.chance(model.bands, model.conditions, design)
        after = self.chance(model.bands, np.hstack([model.conditions, model.tested]), design)
        return (self.rest + inertia) / (1 - before) - self.rest / ((1 - after) or np.nan)
