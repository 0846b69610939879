"""The parameters of an association model, under the labels of their rows, columns and bands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xca.cures import advice, refit
from xca.engine.analysis import Analysis
from xca.engine.signs import rule_signs
from xca.errors import ModelError
from xca.formula import Side
from xca.models.association.goodman import Goodman
from xca.models.association.pattern import Pattern
from xca.models.association.scored import Scored
from xca.models.association.unidiff import Unidiff
from xca.models.layers import inner, layer_factors, layer_labels
from xca.results.clouds import axis_index
from xca.table.coordinates import coordinates
from xca.table.points import Points
from xca.utils.arrays import Floats, Indices, number_groups, sum_by

Figures = Mapping[str, Floats]
DIMENSIONS = {
    "strength": ("band",),
    "phi": ("axis",),
    "row_score": ("row", "axis"),
    "column_score": ("column", "axis"),
    "pattern": ("row", "column"),
}
_SCORES = ("row_score", "column_score")


def turned(figures: Figures, signs: Floats) -> Figures:
    """With the scores of some dimensions reversed on both sides, which changes no fit."""
    return {name: x * signs if name in _SCORES else x for name, x in figures.items()}


class Part(NamedTuple):
    """What is fitted alone: a layer; or under unidiff, the whole table."""

    fitted: Scored | Pattern
    rows: Indices
    """Its labels' places among those of all the parts."""
    columns: Indices
    counts: Floats
    """Over those labels."""
    figures: Figures

    @classmethod
    def of(cls, fitted: Scored | Pattern, rows: Indices, columns: Indices, counts: Floats) -> Part:
        figures = fitted.figures(np.zeros(fitted.size), counts.sum(axis=1), counts.sum(axis=0))
        return cls(fitted, rows, columns, counts, figures)

    @property
    def margins(self) -> tuple[Floats, Floats]:
        return self.counts.sum(axis=1), self.counts.sum(axis=0)


def _labels(points: Points) -> tuple[Points, Indices]:
    """The distinct labels inside the bands, and which each point has."""
    codes, first = number_groups([inner(points).combinations])
    own = points.take(first)
    is_alone = len(first) == len(points)
    side = Side((points.side.groups[-1],))
    return Points(side, inner(own).factors, own.covariates if is_alone else {}), codes


def _with_signs(parts: Sequence[Part], rows: Points, columns: Points) -> list[Part]:
    """The heaviest part's dimensions get their signs as axes do, and the others agree with it."""

    def vectors(part: Part) -> Floats:
        spread = np.zeros((len(rows) + len(columns), len(part.figures["phi"])))
        places = part.rows, len(rows) + part.columns
        for name, at, masses in zip(_SCORES, places, part.margins, strict=True):
            spread[at] = part.figures[name] * np.sqrt(masses / masses.sum())[:, None]
        return spread

    leader = vectors(max(parts, key=lambda part: part.counts.sum()))
    leader *= rule_signs([(rows, leader[: len(rows)]), (columns, leader[len(rows) :])])
    signs = (np.where(np.sum(vectors(part) * leader, axis=0) < 0, -1.0, 1.0) for part in parts)
    return [p._replace(figures=turned(p.figures, s)) for p, s in zip(parts, signs, strict=True)]


@dataclass(frozen=True, eq=False)
class Estimates:
    model: Goodman | Unidiff
    rows: Points
    columns: Points
    bands: Points | None
    parts: Sequence[Part]

    @classmethod
    def of(cls, analysis: Analysis) -> Estimates:
        model, table = analysis.model, analysis.table
        if not isinstance(model, Goodman | Unidiff):
            raise ModelError(
                f"The model {model.name} has no association parameters.",
                advice("Use {}, or 'uniform', 'row-effects',", refit(model="RC(1)")),
                "'column-effects' or 'unidiff'.",
            )
        (rows, down), (columns, across) = _labels(table.rows), _labels(table.columns)
        counts, shape = table.dense(), (len(rows), len(columns))
        if isinstance(model, Unidiff):
            pooled = sum_by((down[:, None] * shape[1] + across).ravel(), counts.ravel())
            every = np.arange(shape[0]), np.arange(shape[1])
            layers, parts = (
                model.fitted.layers,
                [Part.of(model.fitted, *every, pooled.reshape(shape))],
            )
            has_free_signs = not model.fitted.is_empty.any()
        else:
            layers, has_free_signs = [own.layer for own in model.parts], not model.form.is_linear
            parts = [
                Part.of(own, down[layer.rows], across[layer.columns], counts[layer.cells])
                for own, layer in zip(model.parts, layers, strict=True)
            ]
        bands = layer_labels(table, layers) if layer_factors(table) else None
        return cls(
            model,
            rows,
            columns,
            bands,
            _with_signs(parts, rows, columns) if has_free_signs else parts,
        )

    @property
    def is_by_band(self) -> bool:
        """Whether each band has scores of its own."""
        return self.bands is not None and isinstance(self.model, Goodman)

    def labelled(self, name: str, values: Sequence[Floats]) -> xr.DataArray:
        """One parameter's figures, from those of each part. A band that lacks a label has NaN."""
        dims, axes = DIMENSIONS[name], axis_index(len(self.parts[0].figures["phi"]))
        labels = {"band": self.bands, "row": self.rows, "column": self.columns, "axis": axes}
        whole = np.full((len(values), *(len(labels[dim]) for dim in dims)), np.nan)
        for own, part, found in zip(whole, self.parts, values, strict=True):
            at = {"row_score": part.rows, "column_score": part.columns}.get(name, slice(None))
            own[at] = found
        whole.flags.writeable = False
        dims = ("band",) * self.is_by_band + dims
        coords = coordinates(**{dim: labels[dim] for dim in dims})
        return xr.DataArray(whole if self.is_by_band else whole[0], coords, dims)
