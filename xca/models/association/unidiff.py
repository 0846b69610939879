"""Unidiff: one pattern of association, with a strength for each layer.

log m_lik = row_li + column_lk + s_l ψ_ik (Erikson and Goldthorpe 1992; Xie 1992).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xca.cures import advice
from xca.errors import ModelError
from xca.formula import spell
from xca.models.association.pattern import (
    SIMPLER,
    NewRow,
    Pattern,
    best_pattern,
    of_known_labels,
    of_new_label,
    pattern_df,
)
from xca.models.association.refusals import (
    check_size,
    check_slopes,
    local_note,
    runs_off,
    vanishing_cell,
)
from xca.models.association.scored import LEAST_PHI
from xca.models.association.scores import independence
from xca.models.bands.expectation import Structure
from xca.models.bands.structures import kept_margins
from xca.models.interface import Classifier, Slopes, Traits
from xca.models.layers import Layer, further_layers, inner, layer_factors, layer_labels, layers_of
from xca.models.loglinear import LogLinear, Margin
from xca.solve import Matrix
from xca.table.order import sorted_order
from xca.table.points import Points, SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Indices, first_true, members
from xca.utils.caching import cached_property

NAME = "unidiff"


def _in_order(table: Table, layers: list[Layer]) -> list[Layer]:
    """Text that has no order is sorted, so that the lines' order does not choose the first."""
    ranks = [
        f.codes if f.has_order else np.argsort(sorted_order(list(f.levels)))[f.codes]
        for f in layer_labels(table, layers).factors.values()
    ]
    return [layers[place] for place in np.lexsort(ranks[::-1])]


@dataclass(frozen=True, eq=False)
class Unidiff:
    """The layers share their log odds ratios, but for a factor."""

    table: Table
    name = NAME
    generators = None
    noise = 1e-9

    def __post_init__(self) -> None:
        if not layer_factors(self.table):
            formula = self.table.formula
            (row, *others), columns = formula.rows.factors, formula.columns.constrained()
            rows = f"{spell(row)}({':'.join(map(spell, others)) or 'layer'})"
            raise ModelError(
                f"The unidiff model compares layers, and {formula} has no bands. Nest one side in "
                f"the layers' factor, as in {rows} ~ {columns}."
            )

    @cached_property
    def traits(self) -> Traits:
        margins = kept_margins(Structure(True, True, True), self.table.formula)
        bands = ":".join(layer_factors(self.table))
        return Traits(
            f"unidiff: one pattern of association, with a strength for each band of {bands}",
            ("each band's margins, and the common pattern", "differences of pattern between bands"),
            classifiers=[Margin(names, False, False) for names in margins],
            slopes=self.slopes,
            suits=False,
        )

    @property
    def pattern_classes(self) -> Margin:
        rows, columns = self.table.rows.side, self.table.columns.side
        return Margin(rows.groups[-1] + columns.groups[-1], False, False)

    @property
    def constant(self) -> LogLinear:
        """The model with equal strengths."""
        kept: list[Classifier] = [*(self.traits.classifiers or ()), self.pattern_classes]
        return LogLinear(SIMPLER, self.table, kept)

    @cached_property
    def _counts(self) -> Floats:
        return self.table.dense("An association model", copies=8)

    def _layers(self) -> list[Layer]:
        table = self.table
        layers = _in_order(table, layers_of(table.rows, table.columns, self._counts))
        if len(layers) == 1:
            raise ModelError(
                "The unidiff model compares layers, and only one band has counts. Use more of the "
                "table."
            )
        for layer in (own for own in layers if min(map(len, own)) < 2):
            raise ModelError(
                f"There is no association in {layer.where(table.rows, table.columns)}, whose "
                "counts lie in one row or column. Leave it out, or merge it with another."
            )
        return layers

    @cached_property
    def fitted(self) -> Pattern:
        table, layers, size = self.table, self._layers(), self._counts.mean()
        down, across = (inner(points).combinations for points in (table.rows, table.columns))
        shape = len(layers), int(down.max()) + 1, int(across.max()) + 1
        check_size(NAME, shape[1] * shape[2], int(np.prod(shape)) * (shape[1] + shape[2]))
        counts, offset, possible = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
        for place, layer in enumerate(layers):
            at = np.ix_(down[layer.rows], across[layer.columns])
            own, is_free = self._counts[layer.cells] / size, layer.free(table.excluded)
            counts[place][at], possible[place][at] = own, is_free
            offset[place][at] = independence(own, is_free)
        is_empty = np.asarray(possible.any(axis=0) & ~counts.any(axis=0))
        df, found = pattern_df(free := possible & ~is_empty), best_pattern(counts, free, offset)
        if is_empty.any() and np.ptp(np.sign(found.model.u)):
            # Where a band reverses the pattern, no cell of it can go to minus infinity.
            free, is_empty = possible, np.zeros_like(is_empty)
            df, found = pattern_df(free), best_pattern(counts, free, offset)
        logarithms, strength = found.model.logarithms.reshape(shape), found.model.u[:, 0]
        pattern = found.model.v.reshape(shape[1:])
        if np.abs(logarithms - offset)[free].max() < LEAST_PHI:
            raise ModelError(
                "No band has any association, so the unidiff model has no pattern.",
                advice("Leave out {model}."),
            )
        if not found.has_converged:
            cell = None
            if (worst := vanishing_cell(logarithms - offset, counts, free)) is not None:
                rows, columns = layers[worst[0]]
                i, k = rows[down[rows] == worst[1]], columns[across[columns] == worst[2]]
                cell = table.cell(i[0], k[0])
            raise runs_off(NAME, "the table", cell, SIMPLER)
        cells = free, logarithms + np.log(size)
        return Pattern(
            layers, down, across, *cells, strength, pattern, is_empty, df, found.is_local
        )

    @property
    def parts(self) -> list[Pattern]:
        return [self.fitted]

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [local_note("the table")] * self.fitted.is_local
        if count := int(self.fitted.is_empty.sum()):
            notes.append(
                f"{count} cell(s) of the pattern are empty in every band. The fit expects 0 there, "
                "and the degrees of freedom leave them out."
            )
        return tuple(notes)

    def slopes(self) -> list[Slopes]:
        check_slopes(NAME, self._counts.size * self.fitted.size)
        return [self.fitted.slopes(self.table.shape[1])]

    @property
    def df(self) -> int:
        return self.fitted.df

    def expected(self) -> Floats:
        fit, expected = self.fitted, np.zeros(self.table.shape)
        cube = np.exp(fit.logarithms, out=np.zeros(fit.free.shape), where=fit.free)
        for own, layer in zip(cube, fit.layers, strict=True):
            expected[layer.cells] = own[fit.labels_in(layer)]
        return expected

    def residual(self) -> Matrix:
        return Matrix(self._counts - self.expected())

    def residual_of(
        self, side: SideName, extra: SupplementaryPoints, mirror: SupplementaryPoints | None
    ) -> Matrix:
        """A new band gets a strength of its own, and a new label its own line of the pattern."""
        fit, table = self.fitted if side == "rows" else self.fitted.T, self.table.facing(side)
        labels = np.append(fit.row_labels, -1)[inner(table.rows).find(inner(extra.points))]
        counts, unseen = extra.dense(), list[NewRow]()
        expected = np.zeros(counts.shape)
        for layer, known in further_layers(table, fit.layers, extra):
            own, across = labels[layer.rows], fit.column_labels[layer.columns]
            if known is None:
                _refuse_unseen(extra.points.take(layer.rows), own)
            is_seen, free = own >= 0, layer.free(extra.excluded)
            seen = Layer(layer.rows[is_seen], layer.columns)
            if is_seen.any():
                cells = counts[seen.cells], free[is_seen]
                expected[seen.cells] = of_known_labels(fit, known, own[is_seen], across, *cells)
            for row, is_free in zip(layer.rows[~is_seen], free[~is_seen], strict=True):
                line = np.zeros((2, fit.pattern.shape[1]))
                line[:, across] = counts[row, layer.columns], is_free
                unseen.append(NewRow(row, known or 0, line[0], line[1] > 0))
        new_labels = inner(extra.points).combinations[[own.row for own in unseen]]
        for alike in filter(len, members(new_labels)):
            rows = [unseen[place] for place in alike]
            for new, line in zip(rows, of_new_label(fit, rows), strict=True):
                columns = fit.layers[new.layer].columns
                expected[new.row, columns] = line[fit.column_labels[columns]]
        return Matrix(counts - expected)


def _refuse_unseen(points: Points, labels: Indices) -> None:
    if (new := first_true(labels < 0)) is not None:
        raise ModelError(
            f"Both the band and the label of {points.describe(new)} are new, so the unidiff model "
            "has neither a strength nor a pattern for it. Make one of them active."
        )
