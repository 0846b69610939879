"""Reweight the bands so that none dominates."""

from __future__ import annotations

from typing import Literal

import numpy as np

from xca.errors import ConvergenceWarning, ModelError, check_choice, warn
from xca.solve import Operator, first_eigenvalues
from xca.table.points import SIDES, Points
from xca.table.table import Table
from xca.utils.arrays import Floats, first_true

Balance = Literal["rows", "columns", "both"] | None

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


def _column_factors(residual: Operator, table: Table, noise: float) -> Floats:
    """1 / λ₁ of each column band's own part of S (Bécue-Bertaut and Pagès 2004, section 4.2.2)."""
    first = first_eigenvalues(residual, table.counts.column_codes, noise)
    return 1 / refuse_idle_bands(first, table.columns.bands)


def band_factors(
    balance: Balance, residual: Operator, weights: tuple[Floats, Floats], table: Table, noise: float
) -> tuple[list[Floats], tuple[str, ...]]:
    """What each row band's and each column band's weights are multiplied by, and any notes."""
    check_choice("balance", balance, (None, *SIDES, "both"))
    factors: list[Floats] = [np.ones(size) for size in table.counts.n_bands]
    for side in SIDES:
        if balance in (side, "both") and table.facing(side).rows.side.depth == 1:
            raise ModelError(
                f"balance={balance!r} needs bands of {side}, and the formula {table.formula} has "
                f"none. Nest the {side}, as in {'B(A) ~ D' if side == 'rows' else 'B ~ D(C)'}."
            )
    if balance == "columns":
        factors[1] = _column_factors(residual, table, noise)
    elif balance == "rows":
        factors[0] = _column_factors(residual.T, table.T, noise)
    elif balance == "both":
        return _alternate(factors, residual, weights, table, noise)
    return factors, ()


def _alternate(
    factors: list[Floats],
    residual: Operator,
    weights: tuple[Floats, Floats],
    table: Table,
    noise: float,
) -> tuple[list[Floats], tuple[str, ...]]:
    """Balance each side in turn until the weights settle, each side's summing to 1."""
    steps = ((1, residual, table), (0, residual.T, table.T))
    for _ in range(MOST_ROUNDS):
        change = 0.0
        for side, operator, facing in steps:
            counts = facing.counts
            operator = operator.scaled(np.sqrt(factors[1 - side])[counts.row_codes], 1.0)
            found = _column_factors(operator, facing, noise)
            found /= found[counts.column_codes] @ weights[side]
            change = max(change, np.abs(found / factors[side] - 1).max())
            factors[side] = found
        if change <= TOLERANCE:
            return factors, ()
    note = (
        f"The balance has not converged: the weights still move by {change:.1e} a round. "
        "Balance one side only."
    )
    warn(note, ConvergenceWarning)
    return factors, (note,)
