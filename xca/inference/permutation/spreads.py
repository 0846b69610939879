"""How much each unit varies, so that a test can weigh an inertia against its own noise.

A small group that varies more than the rest, or that has large survey weights, has a large inertia
without any effect. So the inertia is divided by what noise alone would give it, as Anderson, Walsh,
Clarke, Gorley and Guerra-Castro (2017) do for groups:

    T = ‖Q'S‖² / Σ_i h_i v_i,    v_i = ‖S_i‖² / (1 − g_i)

S is the table less the bands and conditions, which have the leverages g. Q is an orthonormal basis
of the tested term, with the leverages h. The v are the units' spreads.
"""

from __future__ import annotations

import numpy as np

from xca.inference.permutation.hypothesis import BATCH_CELLS, Hypothesis, Response
from xca.utils.arrays import Floats, Indices, divide, sum_by, sum_rows

# A unit that the conditions fit this closely has no residual to show its spread.
_FITTED = 1e-9


def _over_room(squares: Floats, room: Floats) -> Floats:
    """Sums of squares over 1 − g."""
    return divide(np.maximum(squares, 0), np.where(room > _FITTED, room, 0))


def _of_units(null: Hypothesis, response: Response) -> Floats:
    """The spreads from products with Y alone, as S may be too large to write down."""
    y, bands, conditions = response.y, null.bands, null.conditions
    # Each unit's entry in its band's column of an orthonormal basis of the bands.
    entries = np.sqrt(null.masses / sum_by(bands, null.masses)[bands])
    squares, count = response.row_squares.copy(), int(bands.max()) + 1
    step = max(1, BATCH_CELLS // max(y.shape))
    for start in range(0, count, step):
        basis = entries[:, None] * (bands[:, None] == np.arange(start, min(start + step, count)))
        means = y.transposed_times(basis)
        squares += basis**2 @ np.sum(means**2, axis=0) - 2 * np.sum(basis * y.times(means), axis=1)
    if conditions.shape[1]:
        slopes = y.transposed_times(conditions)
        products = y.times(slopes)
        products -= entries[:, None] * sum_rows(entries[:, None] * products, bands, count)[bands]
        squares += np.sum(conditions * (conditions @ (slopes.T @ slopes) - 2 * products), axis=1)
    return _over_room(squares, 1 - entries**2 - np.sum(conditions**2, axis=1))


def _of_cells(null: Hypothesis, response: Response, cells: Indices) -> Floats:
    """For each unit the spread of its cell's mean, as the samples of a plot vary together."""
    entries = np.sqrt(null.masses / sum_by(cells, null.masses)[cells])
    count, step, found = int(cells.max()) + 1, max(1, BATCH_CELLS // response.longest), []
    for start in range(0, count, step):
        means = (np.arange(start, min(start + step, count))[:, None] == cells) * entries
        left = null.less_conditions(means / np.sqrt(null.masses))
        found.append(_over_room(response.explained(left, 1).ravel(), np.sum(left**2, axis=1)))
    return np.concatenate(found)[cells]


def spreads(null: Hypothesis, response: Response, cells: Indices | None = None) -> Floats:
    """The v of each unit. Where whole plots are exchanged, `cells` are what moves as one."""
    if cells is None or cells.max() + 1 == len(cells):
        return _of_units(null, response)
    return _of_cells(null, response, cells)
