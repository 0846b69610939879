"""Unidiff on a cube of layers by labels: its fit, its figures, and what it expects of new rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xca.errors import ModelError
from xca.models.association.bilinear import (
    Bilinear,
    Estimate,
    ascend,
    count_parameters,
    highest,
    limiting_counts,
)
from xca.models.association.scores import standardised
from xca.models.interface import Slopes
from xca.models.layers import Layer
from xca.utils.arrays import Floats, Indices, Mask, divide

SIMPLER = "constant association"
# Besides equal strengths, so many axes of the layers' departures from independence get a start.
_AXES = 2


def _margins(shape: tuple[int, ...]) -> Floats:
    """The design of a two-way table's margins, with a line for each cell."""
    i, k = np.indices(shape).reshape(2, -1)
    return np.hstack([np.eye(shape[0])[i], np.eye(shape[1])[k, 1:]])


@dataclass(frozen=True, eq=False)
class Pattern:
    """The fit. Its arrays are over (layer, row label, column label), or some of those."""

    layers: list[Layer]
    row_labels: Indices
    """That of each of the table's rows."""
    column_labels: Indices
    free: Mask
    logarithms: Floats
    strength: Floats
    pattern: Floats
    is_empty: Mask
    """The cells that are empty in every layer, where the pattern is minus infinity."""
    df: int
    is_local: bool

    @property
    def T(self) -> Pattern:
        return replace(
            self,
            layers=[own.T for own in self.layers],
            row_labels=self.column_labels,
            column_labels=self.row_labels,
            free=self.free.transpose(0, 2, 1),
            logarithms=self.logarithms.transpose(0, 2, 1),
            pattern=self.pattern.T,
            is_empty=self.is_empty.T,
        )

    @property
    def is_known(self) -> Mask:
        """Where the pattern has an estimate."""
        return self.free.sum(axis=0) > 0

    def labels_in(self, layer: Layer) -> tuple[Indices, ...]:
        return np.ix_(self.row_labels[layer.rows], self.column_labels[layer.columns])

    @property
    def size(self) -> int:
        return self.strength.size + self.pattern.size

    def slopes(self, width: int) -> Slopes:
        """For a table of so many columns."""
        places = np.zeros(self.free.shape, dtype=np.intp)
        for own, layer in zip(places, self.layers, strict=True):
            own[self.labels_in(layer)] = layer.rows[:, None] * width + layer.columns
        layers, cells = np.nonzero(self.free.reshape(len(places), -1))
        values, lines = np.zeros((len(cells), self.size)), np.arange(len(cells))
        values[lines, layers] = self.pattern.ravel()[cells]
        values[lines, len(places) + cells] = self.strength[layers]
        return Slopes(places[self.free], values)

    def figures(self, shift: Floats, r: Floats, c: Floats) -> dict[str, Floats]:
        """The strengths, and the first layer's pattern and its scores, under some margins."""
        strength = self.strength + shift[: len(self.strength)]
        pattern = strength[0] * (self.pattern.ravel() + shift[len(strength) :])
        is_known, margins = self.is_known, _margins(self.pattern.shape)
        roots = np.sqrt(np.outer(r, c) * is_known).ravel()
        pattern -= margins @ np.linalg.lstsq(roots[:, None] * margins, roots * pattern, None)[0]
        pattern = pattern.reshape(is_known.shape) * is_known
        short = np.eye(min(pattern.shape))
        left, right = (pattern, short) if len(short) == len(c) else (short, pattern.T)
        scores = {name: x[..., :-1] for name, x in standardised(left, right, r, c).items()}
        if self.is_empty.any():
            scores = {name: np.full(x.shape, np.nan) for name, x in scores.items()}
        pattern = np.where(is_known, pattern, np.where(self.is_empty, -np.inf, np.nan))
        return {"strength": strength / strength[0], "pattern": pattern, **scores}

    def lines(self) -> tuple[Indices, Indices]:
        """The row and the column label of each cell of the slopes."""
        return np.nonzero(self.free)[1], np.nonzero(self.free)[2]

    def column_effects(self, layer: int) -> Floats:
        """Those of one layer, but for a constant."""
        row = self.row_labels[self.layers[layer].rows[0]]
        return self.logarithms[layer, row] - self.strength[layer] * self.pattern[row]


def best_pattern(counts: Floats, free: Mask, offset: Floats) -> Estimate:
    """The layers are the rows of a table of cells, whose association has one dimension."""
    margins = _margins(counts.shape[1:])
    flat = len(counts), -1
    counts, free, offset = counts.reshape(flat), free.reshape(flat), offset.reshape(flat)
    expected = np.exp(offset) * free
    sizes = np.sqrt(expected.sum(axis=1, keepdims=True))
    axes = np.linalg.svd(divide(counts - expected, np.sqrt(expected)), full_matrices=False)[0]
    axes = axes[:, :_AXES] / sizes * np.linalg.norm(sizes)
    found = list[Estimate]()
    for strength in (np.ones(len(counts)), *axes.T):
        start = ascend(Bilinear.linear(offset, margins, strength[:, None]), counts, free, most=2)
        known = found[0] if found else None
        found.append(ascend(start.model.T.released(1).T, counts, free, known=known))
    return highest(found, counts, free)


def pattern_df(free: Mask) -> int:
    count, height, width = free.shape
    if free.all():
        return (count - 1) * ((height - 1) * (width - 1) - 1)
    weights = 1.0 * free.reshape(count, -1)
    constant = Bilinear.linear(0 * weights, _margins((height, width)), np.ones((count, 1)))
    parameters = count_parameters(constant.T.released(1).T.at_random(), weights)
    if parameters < count_parameters(constant, weights) + count - 1:
        raise ModelError(
            "The unidiff model cannot find a strength for every band, as too few of their cells "
            f"are the same. Leave out the bands that have few, or use {SIMPLER}."
        )
    return int(free.sum()) - parameters


class NewRow(NamedTuple):
    """A further row in one of the fit's layers, over the column labels."""

    row: int
    layer: int
    counts: Floats
    free: Mask


def of_known_labels(
    fit: Pattern, layer: int | None, rows: Indices, columns: Indices, counts: Floats, free: Mask
) -> Floats:
    """The expected counts of new rows, in one of the fit's layers or in a new one."""
    cells = np.ix_(rows, columns)
    pattern, is_known = fit.pattern[cells], fit.is_known[cells]
    # A cell of which the pattern knows nothing is taken as it is.
    exact, free = counts * ~(is_known | fit.is_empty[cells]), free & is_known
    counts = counts * free
    if layer is not None:
        logarithms = fit.column_effects(layer)[columns] + fit.strength[layer] * pattern
        profiles = np.exp(logarithms, out=np.zeros(free.shape), where=free)
        return exact + profiles * divide(counts.sum(axis=1), profiles.sum(axis=1))[:, None]
    design = np.column_stack([_margins(counts.shape), pattern.ravel() / np.abs(pattern).max()])
    offset = np.log(np.outer(*(counts.sum(axis) + counts.mean() for axis in (1, 0))))
    start = Bilinear.linear(offset.reshape(1, -1), design, np.empty((1, 0)))
    found = limiting_counts(start, counts.reshape(1, -1), free.reshape(1, -1))
    return exact + found.reshape(counts.shape)


def of_new_label(fit: Pattern, rows: list[NewRow]) -> Floats:
    layers = [own.layer for own in rows]
    counts, free = np.array([own.counts for own in rows]), np.array([own.free for own in rows])
    offset = np.array(list(map(fit.column_effects, layers)))
    start = Bilinear.linear(offset, np.ones((counts.shape[1], 1)), fit.strength[layers, None])
    return limiting_counts(start, counts, free)
