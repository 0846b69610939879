"""Goodman's (1979) association models: log m_ik = row + column + Σ φ u_i v_k, in each layer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xca.errors import listing
from xca.models.association.refusals import (
    check_slopes,
    local_note,
)
from xca.models.association.scored import (
    COLUMN_EFFECTS,
    ROW_EFFECTS,
    UNIFORM,
    Block,
    Form,
    Scored,
    fit_layer,
)
from xca.models.association.scores import GivenScores
from xca.models.bands.expectation import Structure
from xca.models.bands.structures import kept_margins
from xca.models.interface import Slopes, Traits
from xca.models.layers import Layer, further_layers, layer_factors, layer_words, layers_of
from xca.models.loglinear import Margin
from xca.solve import Matrix
from xca.table.points import SIDES, Points, SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Mask
from xca.utils.caching import cached_property


@dataclass(frozen=True, eq=False)
class Goodman:
    """Uniform association, row effects, column effects or RC(M), fitted in each layer."""

    form: Form
    table: Table
    generators = None
    noise = 1e-9

    @property
    def name(self) -> str:
        return self.form.name

    @cached_property
    def given(self) -> dict[SideName, GivenScores]:
        sides = (side for side in SIDES if not getattr(self.form, side))
        return {side: GivenScores.of(self.name, self.table.facing(side)) for side in sides}

    @cached_property
    def traits(self) -> Traits:
        form, formula = self.form, self.table.formula
        scored = "; ".join(own.words for own in self.given.values())
        words = {
            UNIFORM: "uniform association",
            ROW_EFFECTS: "row-effects: an estimated score for each row",
            COLUMN_EFFECTS: "column-effects: an estimated score for each column",
        }.get(form, f"{form.name}: association in {form.rank} dimension(s), with estimated scores")
        margins = kept_margins(Structure(True, True, True), formula)
        return Traits(
            words.replace("(s)", "s" * (form.rank > 1))
            + layer_words(self.table)
            + f", scoring {scored}" * bool(scored),
            ("both margins, and the association of the scores", "association of any other form"),
            classifiers=[Margin(names, False, False) for names in margins],
            slopes=self.slopes,
            layers=layer_factors(self.table),
            suits=False,
        )

    @cached_property
    def _counts(self) -> Floats:
        return self.table.dense("An association model", copies=8)

    def _block(
        self, side: SideName, rows: Points, counts: Floats, excluded: Mask | None, layer: Layer
    ) -> Block:
        """For rows that are points of one side, over the table's active points of the other."""
        facing = self.table.facing(side)
        u, v = (
            self.given[name].at(points.take(places))[:, None] if name in self.given else None
            for name, points, places in zip(
                (side, facing.T.side), (rows, facing.columns), layer, strict=True
            )
        )
        cells = counts[layer.cells], layer.free(excluded)
        return Block(layer, *cells, rows, facing.columns, (u, v))

    @cached_property
    def parts(self) -> list[Scored]:
        table, counts = self.table, self._counts
        return [
            fit_layer(self.form, self._block("rows", table.rows, counts, table.excluded, layer))
            for layer in layers_of(table.rows, table.columns, counts)
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        rows, columns = self.table.rows, self.table.columns
        names = [part.layer.where(rows, columns) for part in self.parts if part.is_local]
        return (local_note(listing(names, len(names), 3)),) if names else ()

    def slopes(self) -> list[Slopes]:
        check_slopes(self.name, self._counts.size * max(part.size for part in self.parts))
        return [part.slopes(self.table.shape[1]) for part in self.parts]

    @property
    def df(self) -> int:
        return sum(part.df for part in self.parts)

    def expected(self) -> Floats:
        expected = np.zeros(self.table.shape)
        for part in self.parts:
            expected[part.layer.cells] = part.expected
        return expected

    def residual(self) -> Matrix:
        return Matrix(self._counts - self.expected())

    def residual_of(
        self, side: SideName, extra: SupplementaryPoints, mirror: SupplementaryPoints | None
    ) -> Matrix:
        """The other side keeps its parameters. A band with no active point is fitted alone."""
        parts = [part if side == "rows" else part.T for part in self.parts]
        counts, layers = extra.dense(), [part.layer for part in parts]
        expected = np.zeros(counts.shape)
        for layer, known in further_layers(self.table.facing(side), layers, extra):
            block = self._block(side, extra.points, counts, extra.excluded, layer)
            expected[layer.cells] = (
                fit_layer(parts[0].form, block).expected
                if known is None
                else parts[known].further(block.counts, block.free, block.scores[0])
            )
        return Matrix(counts - expected)
