"""Reweight the bands so that none dominates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from xca.cures import advice, passing
from xca.errors import ModelError, check_choice
from xca.solve import Operator, first_eigenvalues
from xca.table.points import SIDES, Points
from xca.utils.arrays import Floats, first_true

Balance = Literal["rows", "columns", "both"] | None
# The points and the weights of the rows, then those of the columns.
Sides = Sequence[tuple[Points, Floats]]

TOLERANCE = 1e-11
MOST_ROUNDS = 1000


def refuse_idle_bands(inertias: Floats, bands: Points) -> Floats:
    """The bands' inertias or first eigenvalues, if none is zero."""
    if (band := first_true(inertias == 0)) is not None:
        raise ModelError(
            f"The band {bands.describe(band)} has no inertia under this model, so it cannot be "
            "weighted by it. Leave that band out, or do without the weighting."
        )
    return inertias


def _column_factors(residual: Operator, columns: Points, noise: float) -> Floats:
    """1 / λ₁ of each column band's own part of S (Bécue-Bertaut and Pagès 2004, section 4.2.2)."""
    first = first_eigenvalues(residual, columns.band_codes, noise)
    return 1 / refuse_idle_bands(first, columns.bands)


def band_factors(
    balance: Balance, residual: Operator, sides: Sides, noise: float
) -> tuple[list[Floats], tuple[str, ...]]:
    """What each row band's and each column band's weights are multiplied by, and any notes."""
    check_choice("balance", balance, (None, *SIDES, "both"))
    (rows, _), (columns, _) = sides
    factors: list[Floats] = [np.ones(points.band_codes.max() + 1) for points in (rows, columns)]
    for side, points in zip(SIDES, (rows, columns), strict=True):
        if balance in (side, "both") and not points.side.bands:
            raise ModelError(
                passing({"balance": balance}),
                f"needs bands of {side}, and the formula {rows.side} ~ "
                f"{columns.side} has none. Nest the {side}, as in "
                f"{'B(A) ~ D' if side == 'rows' else 'B ~ D(C)'}.",
            )
    if balance == "columns":
        factors[1] = _column_factors(residual, columns, noise)
    elif balance == "rows":
        factors[0] = _column_factors(residual.T, rows, noise)
    elif balance == "both":
        return _alternate(factors, residual, sides, noise)
    return factors, ()


def _alternate(
    factors: list[Floats], residual: Operator, sides: Sides, noise: float
) -> tuple[list[Floats], tuple[str, ...]]:
    """Balance each side in turn until the weights settle, each side's summing to 1."""
    for _ in range(MOST_ROUNDS):
        change = 0.0
        for side, operator in ((1, residual), (0, residual.T)):
            (points, weights), opposite = sides[side], sides[1 - side][0]
            operator = operator.scaled(np.sqrt(factors[1 - side])[opposite.band_codes], 1.0)
            found = _column_factors(operator, points, noise)
            found /= found[points.band_codes] @ weights
            change = max(change, np.abs(found / factors[side] - 1).max())
            factors[side] = found
        if change <= TOLERANCE:
            return factors, ()
    fact = f"The balance has not converged: the weights still move by {change:.1e} a round."
    return factors, (
        advice("{} Pass {} or {}.", fact, {"balance": "rows"}, {"balance": "columns"}),
    )
