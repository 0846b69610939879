"""The axes that one or two points build, and that so say little of the others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from xca.engine.flips import is_built_by_two
from xca.errors import shortened
from xca.results.clouds import View
from xca.utils.arrays import Floats, Indices, Mask

# A mass is tiny under this share of its side's, or else under this fraction of the mean mass.
_TINY_SHARE, _TINY_OF_MEAN = 0.01, 0.1
# Points that are not rare are named if they give so many times their share of the mass.
_TIMES_ITS_MASS, _FEWEST_POINTS = 5, 12
# A second point is named if it gives this much of an axis.
_SECOND = 0.1


def _weights(view: View) -> Floats:
    """Each point's share of the masses, or of the counts if that is larger.

    Where a metric gives equal masses, the commonest of many columns is no light point.
    """
    table = view.analysis.table.facing(view.side)
    of_counts = np.append(table.counts.row_totals / table.counts.n, 1)[view.analysed.in_table]
    return np.maximum(view.masses / view.masses.sum(), of_counts)


def are_rare(view: View) -> Mask:
    shares = _weights(view)
    is_rare = shares < max(_TINY_SHARE, _TINY_OF_MEAN / len(shares))
    # One point alone has no axes, so there would be nothing to fall back on.
    return is_rare & (np.sum(~is_rare) != 1)


def builders(view: View, axis: int) -> Indices:
    """The one or two points that give over half of an axis, if their masses do not explain it."""
    vector, none = view.spectrum.u[:, axis], np.empty(0, np.intp)
    shares = vector**2
    large = np.flatnonzero(shares >= _SECOND)
    large = large[np.argsort(-shares[large].round(9), kind="stable")]
    if shares[large[:2]].sum() <= 0.5:
        return none
    if shares[rare := large[are_rare(view)[large]][:2]].sum() > 0.5:
        return rare
    # An axis of one of a few points, or of one of a survey's variables, is a finding.
    if len(shares) < _FEWEST_POINTS or view.side in view.analysis.kind.levels:
        return none
    masses = _weights(view)
    for own in (large[:1], large[:2] if is_built_by_two(vector, 0.01) else none):
        if shares[own].sum() > max(0.5, _TIMES_ITS_MASS * masses[own].sum()):
            return own
    return none


def builders_names(views: Sequence[View], sides: Sequence[Indices]) -> str:
    """The builders of one axis, on both sides."""
    named = []
    for view, own in zip(views, sides, strict=True):
        if names := ", ".join(shortened(view.points.text(i), 24) for i in own):
            named.append(f"{view.dim if len(own) == 1 else view.side} {names}")
    return "; ".join(named)


def builders_text(view: View, axis: int, points: Indices) -> str:
    names = " and ".join(shortened(view.points.text(i), 40) for i in points)
    share = np.sum(view.spectrum.u[points, axis] ** 2)
    mass = np.format_float_positional(
        100 * view.masses[points].sum() / view.masses.sum(), 2, fractional=False, trim="-"
    )
    noun = view.dim if len(points) == 1 else view.side
    return f"the {noun} {names} ({share:.0%} of the axis, {mass}% of the mass)"
