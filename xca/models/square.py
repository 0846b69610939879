"""Models for a table whose rows and columns have the same labels, or each of whose layers has."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xca.errors import ModelError
from xca.models.bands.expectation import Structure
from xca.models.bands.structures import kept_margins
from xca.models.interface import Classifier, Sampler, Traits
from xca.models.layers import inner, layer_codes, layer_factors, layer_words
from xca.models.loglinear import LogLinear, Margin
from xca.table.points import SIDES, Points
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, Mask, first_repeat, first_true, members

_UNEVEN = "its two sides have different numbers of factors"
_NO_LAYERS = "each label of one side lies in just one band, so the bands are no layers"
_CURES = {
    _UNEVEN: "Write a factor that makes layers as a band, as in origin(country) ~ destination.",
    _NO_LAYERS: "Leave the bands out of the formula.",
}


def _relabelled(points: Points, like: Points) -> Points:
    """The points under the other side's factor names, matched in the formula's order."""
    factors = zip(like.side.factors, points.side.factors, strict=True)
    return Points(like.side, {name: points.factors[own] for name, own in factors})


@dataclass(frozen=True)
class _Square:
    """Which row and column are one category: by all their labels, or inside each layer."""

    is_layered: bool

    @classmethod
    def of(cls, name: str, table: Table) -> _Square:
        """Bands are layers, unless the table is square with them."""
        is_layered = bool(layer_factors(table)) and cls(False).mismatch(table, False) is not None
        rows, columns = (len(side.groups[-1]) for side in (table.rows.side, table.columns.side))
        square = cls(is_layered and rows == columns)
        if reason := square.mismatch(table, active_only=name == "symmetry"):
            cure = "Give both sides the same labels, or leave that level out of both."
            cure = _CURES.get(reason, cure)
            raise ModelError(f"The {name} model needs a square table, and {reason}.", cure)
        return square

    def _labelled(self, points: Points) -> Points:
        return inner(points) if self.is_layered else points

    def categories(self, rows: Points, columns: Points) -> tuple[Indices, Indices]:
        """One number for each label, the same on both sides."""
        rows, columns = self._labelled(rows), self._labelled(columns)
        codes = rows.followed_by(_relabelled(columns, rows)).group(rows.side.factors)[0]
        return codes[: len(rows), None], codes[len(rows) :]

    def diagonal(self, rows: Points, columns: Points) -> Mask:
        i, k = self.categories(rows, columns)
        return i == k

    def pairs(self, rows: Points, columns: Points) -> Indices:
        (i, k), count = self.categories(rows, columns), len(rows) + len(columns)
        layers = layer_codes(rows, columns) if self.is_layered else 0
        return (layers * count + np.minimum(i, k)) * count + np.maximum(i, k)

    def mismatch(self, table: Table, active_only: bool = True) -> str | None:
        """Why the table is not square by label, or None if it is."""
        if len(self._labelled(table.rows).factors) != len(self._labelled(table.columns).factors):
            return _UNEVEN
        for facing in map(table.facing, SIDES):
            others = facing.columns if active_only else facing.all_columns
            i, k = self.categories(facing.rows, others)
            bands = others.band_codes * (self.is_layered and active_only)
            for band in members(bands):
                if (lone := first_true(~np.isin(i[:, 0], k[band]))) is not None:
                    kind = "active, non-empty " * active_only + facing.T.side[:-1]
                    where = f" in {others.bands.describe(bands[band[0]])}" if bands.any() else ""
                    point = f"{facing.side[:-1]} {facing.rows.describe(lone)}"
                    return f"the {point} has no {kind} of that label{where}"
            if self.is_layered and facing.rows.band_codes.any() and not first_repeat([i[:, 0]]):
                return _NO_LAYERS
        return None

    def sides(self, table: Table) -> list[Margin]:
        margins = kept_margins(Structure(self.is_layered, self.is_layered, True), table.formula)
        return [Margin.of(names, table) for names in margins]

    def says(self, table: Table, words: str, removed: str, left: str) -> Traits:
        return Traits(
            words + layer_words(table) * self.is_layered,
            (removed, left),
            layers=layer_factors(table) * self.is_layered,
            suits=self.mismatch(table) is None,
        )

    def coin_sampler(self, table: Table, counts: Floats) -> Sampler:
        """Each pair of mirror cells keeps its sum, and splits it as a fair coin would."""
        cells = np.flatnonzero(~self.diagonal(table.rows, table.columns))
        pairs = self.pairs(table.rows, table.columns).ravel()[cells]
        first, second = cells[np.argsort(pairs, kind="stable")].reshape(-1, 2).T
        order = np.lexsort([second, first // counts.shape[1]])
        first, second, flat = first[order], second[order], counts.ravel()
        sums = (flat[first] + flat[second]).astype(np.int64)

        def draw(rng: np.random.Generator, size: int) -> Floats:
            tables = np.tile(flat, (size, 1))
            tables[:, first] = rng.binomial(sums, 0.5, (size, len(sums)))
            tables[:, second] = sums - tables[:, first]
            return tables.reshape(size, *counts.shape)

        return draw


def quasi_independence(table: Table) -> LogLinear:
    """Independence off the diagonal, which is fitted exactly (Goodman 1968)."""
    square = _Square.of(name := "quasi-independence", table)
    says = square.says(
        table,
        f"{name}: independence off the diagonal",
        "both margins and the diagonal",
        "the association off the diagonal",
    )
    return LogLinear(name, table, square.sides(table), exact=square.diagonal, says=says)


def symmetry(table: Table) -> LogLinear:
    """a_ik = a_ki = (n_ik + n_ki) / 2 (Bowker 1948)."""
    square = _Square.of(name := "symmetry", table)
    says = square.says(
        table,
        f"{name}: each cell equals its mirror image",
        "everything symmetric",
        "asymmetry, with the difference between the margins",
    )
    if table.excluded is None:
        says = replace(says, sampler=partial(square.coin_sampler, table))
    kept = [square.pairs]
    return LogLinear(name, table, kept, exact=square.diagonal, needs_mirror=True, says=says)


def quasi_symmetry(table: Table) -> LogLinear:
    """Symmetric association with both margins free (Caussinus 1965)."""
    square = _Square.of(name := "quasi-symmetry", table)
    says = square.says(
        table,
        f"{name}: symmetric association, with free margins",
        "both margins and the symmetric association",
        "asymmetric association",
    )
    kept: list[Classifier] = [square.pairs, *square.sides(table)]
    return LogLinear(name, table, kept, exact=square.diagonal, needs_mirror=True, says=says)
