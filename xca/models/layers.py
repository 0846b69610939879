"""Bands as layers: the parts of a table in which a square or association model is fitted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xca.table.points import Points, describe
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Indices, Mask, members


def inner(points: Points) -> Points:
    """The points under their labels inside a band, which may then repeat."""
    return Points.crossed({name: points.factors[name] for name in points.side.groups[-1]})


def layer_factors(table: Table) -> tuple[str, ...]:
    return table.rows.side.bands + table.columns.side.bands


def layer_codes(rows: Points, columns: Points) -> Indices:
    """Each cell's layer: its band, or its block if both sides have bands."""
    return rows.band_codes[:, None] * (columns.band_codes.max() + 1) + columns.band_codes


def layer_words(table: Table) -> str:
    """What a model's description ends in."""
    return f", in each band of {':'.join(names)}" if (names := layer_factors(table)) else ""


class Layer(NamedTuple):
    """The places in a table of the rows and the columns that have counts in one layer."""

    rows: Indices
    columns: Indices

    @property
    def T(self) -> Layer:
        return Layer(self.columns, self.rows)

    @property
    def cells(self) -> tuple[Indices, ...]:
        return np.ix_(self.rows, self.columns)

    def free(self, excluded: Mask | None) -> Mask:
        shape = len(self.rows), len(self.columns)
        return np.ones(shape, dtype=bool) if excluded is None else ~excluded[self.cells]

    def where(self, rows: Points, columns: Points) -> str:
        """The layer as an error names it."""
        label = rows.label(self.rows[0]) | columns.label(self.columns[0])
        bands = {name: label[name] for name in rows.side.bands + columns.side.bands}
        return f"the band {describe(bands)}" if bands else "the table"


def layers_of(rows: Points, columns: Points, counts: Floats) -> list[Layer]:
    """The layers that have any counts, in the order of the bands."""
    found = []
    for down in members(rows.band_codes):
        for across in members(columns.band_codes):
            if (block := counts[np.ix_(down, across)]).any():
                found.append(Layer(down[block.any(axis=1)], across[block.any(axis=0)]))
    return found


def layer_labels(table: Table, layers: list[Layer]) -> Points:
    """One point for each layer of a table that has bands."""
    rows = table.rows.take(np.array([layer.rows[0] for layer in layers]))
    columns = table.columns.take(np.array([layer.columns[0] for layer in layers]))
    factors = {**rows.factors, **columns.factors}
    return Points.crossed({name: factors[name] for name in layer_factors(table)})


def further_layers(
    table: Table, layers: Sequence[Layer], extra: SupplementaryPoints
) -> Iterator[tuple[Layer, int | None]]:
    """The layers of further rows, and which of the table's each is.

    One that the table has takes the columns that it has there.
    """
    counts, rows, columns = extra.dense(), table.rows, table.columns.band_codes
    known = {(rows.band_codes[own.rows[0]], columns[own.columns[0]]): own for own in layers}
    firsts = rows.find(extra.points, rows.side.bands)
    bands = np.append(rows.band_codes, -1)[firsts]
    for new in layers_of(extra.points, table.columns, counts):
        if (key := (bands[new.rows[0]], columns[new.columns[0]])) not in known:
            yield new, None
        elif len(kept := new.rows[counts[np.ix_(new.rows, known[key].columns)].any(axis=1)]):
            yield Layer(kept, known[key].columns), list(known).index(key)
