"""Models for a table whose rows and columns have the same labels."""

from __future__ import annotations

from functools import partial

import numpy as np

from xca.errors import ModelError
from xca.models.interface import Classifier, Sampler, Traits
from xca.models.loglinear import LogLinear, Margin
from xca.table.points import SIDES, Points
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, Mask, first_true


def _relabelled(points: Points, like: Points) -> Points:
    """The points under the other side's factor names, matched in the formula's order."""
    factors = zip(like.side.factors, points.side.factors, strict=True)
    return Points(like.side, {name: points.factors[own] for name, own in factors})


def _categories(rows: Points, columns: Points) -> tuple[Indices, Indices]:
    """One number for each label, the same on both sides."""
    codes = rows.followed_by(_relabelled(columns, rows)).group(rows.side.factors)[0]
    return codes[: len(rows), None], codes[len(rows) :]


def _diagonal(rows: Points, columns: Points) -> Mask:
    i, k = _categories(rows, columns)
    return i == k


def _pairs(rows: Points, columns: Points) -> Indices:
    i, k = _categories(rows, columns)
    return np.minimum(i, k) * (len(rows) + len(columns)) + np.maximum(i, k)


def _coin_sampler(table: Table, counts: Floats) -> Sampler:
    """Each pair of mirror cells keeps its sum, and splits it as a fair coin would."""
    order = _relabelled(table.columns, table.rows).find(table.rows)
    i, k = np.triu_indices(len(order), 1)
    pairs = (counts[i, order[k]] + counts[k, order[i]]).astype(np.int64)

    def draw(rng: np.random.Generator, size: int) -> Floats:
        tables = np.repeat(counts[None], size, axis=0)
        tables[:, i, order[k]] = rng.binomial(pairs, 0.5, (size, len(pairs)))
        tables[:, k, order[i]] = pairs - tables[:, i, order[k]]
        return tables

    return draw


def mismatch(table: Table, active_only: bool = True) -> str | None:
    """Why the table is not square by label, or None if it is."""
    if len(table.rows.factors) != len(table.columns.factors):
        return "its two sides have different numbers of factors"
    for side in SIDES:
        facing = table.facing(side)
        others = _relabelled(facing.columns if active_only else facing.all_columns, facing.rows)
        if (lone := first_true(others.find(facing.rows) < 0)) is not None:
            kind = "active, non-empty " if active_only else ""
            point = facing.rows.describe(lone)
            return f"the {side[:-1]} {point} has no {kind}{facing.T.side[:-1]} of that label"
    return None


def _check(name: str, table: Table, active_only: bool) -> None:
    if reason := mismatch(table, active_only):
        raise ModelError(
            f"The {name} model needs a square table, and {reason}. Give both sides the same "
            "labels, or leave that level out of both."
        )


def _sides(table: Table) -> list[Margin]:
    return [Margin.of(points.side.factors, table) for points in (table.rows, table.columns)]


def quasi_independence(table: Table) -> LogLinear:
    """Independence off the diagonal, which is fitted exactly (Goodman 1968)."""
    _check("quasi-independence", table, active_only=False)
    says = Traits(
        "quasi-independence: independence off the diagonal",
        ("both margins and the diagonal", "the association off the diagonal"),
        suits=mismatch(table) is None,
    )
    return LogLinear("quasi-independence", table, _sides(table), exact=_diagonal, says=says)


def symmetry(table: Table) -> LogLinear:
    """a_ik = a_ki = (n_ik + n_ki) / 2 (Bowker 1948)."""
    _check("symmetry", table, active_only=True)
    says = Traits(
        "symmetry: each cell equals its mirror image",
        ("everything symmetric", "asymmetry, with the difference between the margins"),
        sampler=partial(_coin_sampler, table) if table.excluded is None else None,
    )
    return LogLinear("symmetry", table, [_pairs], exact=_diagonal, needs_mirror=True, says=says)


def quasi_symmetry(table: Table) -> LogLinear:
    """Symmetric association with both margins free (Caussinus 1965)."""
    _check("quasi-symmetry", table, active_only=False)
    says = Traits(
        "quasi-symmetry: symmetric association, with free margins",
        ("both margins and the symmetric association", "asymmetric association"),
        suits=mismatch(table) is None,
    )
    kept: list[Classifier] = [_pairs, *_sides(table)]
    return LogLinear("quasi-symmetry", table, kept, exact=_diagonal, needs_mirror=True, says=says)
