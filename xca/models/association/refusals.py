"""What an association model says of a table that it cannot fit, or only with a caution."""

from __future__ import annotations

import numpy as np

from xca.errors import ModelError
from xca.models.span import MOST_SLOPES
from xca.utils.arrays import Floats, Indices, Mask

# The parameters that Newton's step solves for together, in a dense system.
MOST_SHARED = 3000
FEWER = "Merge levels, or leave some out."


def check_size(name: str, shared: int, derivatives: int) -> None:
    """For a step that solves for so many parameters together, from so many derivatives."""
    if shared > MOST_SHARED or derivatives > MOST_SLOPES:
        raise ModelError(
            f"The {name} model would solve for {shared:,} parameters at once, from "
            f"{derivatives:,} derivatives. The limits are {MOST_SHARED:,} and {MOST_SLOPES:,}.",
            FEWER,
        )


class TooManySlopes(ModelError):
    """The model can be fitted, but its errors and its score test would take too much memory."""


def check_slopes(name: str, count: int) -> None:
    if count > MOST_SLOPES:
        raise TooManySlopes(
            f"The cells times the parameters of the {name} model are over {MOST_SLOPES:,}, which "
            f"is the limit for its errors, residuals and score test. {FEWER}"
        )


def vanishing_cell(ratios: Floats, counts: Floats, free: Mask) -> Indices | None:
    """The empty cell that a fit drives furthest below independence, from the log of that ratio."""
    candidates = np.where(free & (counts == 0), ratios, np.inf)
    return np.argwhere(candidates == candidates.min())[0] if candidates.min() < -12 else None


def runs_off(name: str, where: str, cell: str | None, simpler: str) -> ModelError:
    cause = f"to fit empty cells such as {cell} with 0" if cell else "and reach no best fit"
    return ModelError(
        f"The {name} model has no finite estimate in {where}: its parameters run off to infinity "
        f"{cause}. Merge rare levels, or use {simpler}."
    )


def local_note(where: str) -> str:
    return (
        f"In {where} this is the highest finite peak of the likelihood. It is higher still where "
        "parameters run off to infinity, to fit a few cells exactly."
    )
