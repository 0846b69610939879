"""What can make a correct map mislead: tied axes, a disconnected table, an axis of rare points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from xca.cures import advice, aside, refit, sentences
from xca.engine.analysis import Analysis
from xca.errors import listing, shortened
from xca.formula import LEVEL, VARIABLE
from xca.results.clouds import View, tie_text
from xca.results.parts import connected_parts
from xca.results.solution import Solution
from xca.results.text.report import counted
from xca.solve import Operator
from xca.table.points import SIDES, literal
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, Mask, divide, sum_by, sum_rows

# A mass is tiny under this share of its side's, or else under this fraction of the mean mass.
_TINY_SHARE, _TINY_OF_MEAN = 0.01, 0.1
# The axes of the default map. Later ones are often left to single points, and mislead no one.
_AXES = 2
# A second point is named if it gives this much of an axis.
_SECOND = 0.1
_PARTS_SHOWN, _LEVELS_SHOWN = 3, 10
_ROUNDING = 1e-8
_FEWEST_FOR_ARCH = 10

Levels = Mapping[str, Sequence[Any]]


def cautions(solution: Solution) -> list[str]:
    """The notes that a fit deserves."""
    if not len(solution.spectrum.s):
        return []
    views = solution.views
    ties = [
        f"{tie_text(solution.spectrum, run)} Read them together, and no figure of one alone."
        for run in solution.spectrum.ties
        if run[0] < _AXES
    ]
    aside = solution.request.subset.supplementary
    faults = [*ties, *_disconnected(views), *_rare_points(views, aside)]
    return faults or _arch(views)


def _arch(views: Sequence[View]) -> list[str]:
    """The note on a second axis that is mostly a parabola of the first."""
    if not views[0].analysis.kind.is_plain or len(views[0].solved.s) < 2:
        return []
    for view in (view for view in views if len(view.points) >= _FEWEST_FOR_ARCH):
        x = np.sqrt(view.masses)[:, None] * np.vander(view.standard[:, 0], 3)
        second = view.spectrum.u[:, 1]
        if (share := second @ x @ np.linalg.lstsq(x, second, rcond=None)[0]) > 0.5:
            return [
                f"The {view.side} form an arch: {share:.0%} of axis 2 is a parabola of axis 1. One "
                "long gradient does that, so axis 2 may mean nothing of its own."
                + aside(" See the gradient with fit.plot.ordered(), or undo it with fit.detrend().")
            ]
    return []


def _is_plain(analysis: Analysis) -> bool:
    """Whether this is plain CA, where a disconnected table always has an eigenvalue of 1."""
    # A balance, or anything else that comes after the metric, makes another matrix of S.
    is_last = analysis.residual is analysis.geometry.residual
    return analysis.kind.is_independence and analysis.kind.is_chi2 and is_last


def _maps_the_table(analysis: Analysis) -> bool:
    """Whether the points on the map are all those of the table, and no others."""
    return analysis.residual.shape == analysis.table.shape


def _spans_parts(matrix: Operator, parts: Sequence[Indices], scales: Sequence[Floats]) -> bool:
    """Whether a matrix of residuals sets any parts against each other, as seen from both sides.

    Give each part a score. A row's residuals, weighted by how far their columns' scores are from
    its own, add up to zero if the model expects nothing outside the row's part.
    """
    scores = np.sqrt(1 + np.arange(parts[0].max() + 1))
    for operator, own, across in ((matrix, 0, 1), (matrix.T, 1, 0)):
        probes = np.column_stack([scores[parts[across]] * scales[across], scales[across]])
        scored, plain = operator.times(probes).T
        if np.abs((scored - scores[parts[own]] * plain) / scales[own]).max() < _ROUNDING:
            return False
    return True


def _is_removed(views: Sequence[View], parts: Sequence[Indices]) -> bool:
    """Whether the model, or else the predictors, take the split into parts out of the analysis."""
    analysis, counts = views[0].analysis, views[0].analysis.table.counts
    roots = [np.sqrt(counts.row_totals), np.sqrt(counts.column_totals)]
    if not _spans_parts(analysis.model.residual().scaled(1 / roots[0], 1 / roots[1]), parts, roots):
        return True
    roots = [np.sqrt(view.masses) for view in views]
    can_tell = analysis.kind.is_chi2 and _maps_the_table(analysis)
    return can_tell and not _spans_parts(analysis.residual, parts, roots)


def _axes_between(views: Sequence[View], parts: Sequence[Indices]) -> int:
    """How many of the first axes have a single value in each part, on both sides."""
    is_between = np.ones(len(views[0].solved.s), dtype=bool)
    for view, codes in zip(views, parts, strict=True):
        sums = sum_rows(np.sqrt(view.masses)[:, None] * view.spectrum.u, codes, codes.max() + 1)
        is_between &= divide(sums**2, sum_by(codes, view.masses)[:, None]).sum(0) > 1 - _ROUNDING
    return int(is_between.cumprod().sum())


def _part_text(table: Table, parts: Sequence[Indices], part: int) -> str:
    sides = []
    for side, codes in zip(SIDES, parts, strict=True):
        points, inside = table.facing(side).rows, np.flatnonzero(codes == part).tolist()
        names = listing((shortened(points.text(i), 30) for i in inside), len(inside), 3)
        sides.append(f"{side[:-1] if len(inside) == 1 else side} {names}")
    return " with ".join(sides)


def _disconnected(views: Sequence[View]) -> list[str]:
    analysis, eigenvalues = views[0].analysis, views[0].solved.s ** 2
    if _is_plain(analysis) and views[0].solved.converged and eigenvalues[0] < 1 - 1e-6:
        return []
    parts = connected_parts(analysis.table.counts)
    count = int(parts[0].max()) + 1
    if count == 1 or _is_removed(views, parts):
        return []
    named = [
        _part_text(analysis.table, parts, part) for part in range(min(count, _PARTS_SHOWN + 1))
    ]
    if count > len(named):
        named.append(f"and {counted(count - len(named), 'smaller part')}")
    effect = "The axes can show that split as well as the association inside the parts."
    if _maps_the_table(analysis) and (between := _axes_between(views, parts)):
        axes = "Axis 1 only tells" if between == 1 else f"Axes 1 to {between} only tell"
        values = "its eigenvalue is" if between == 1 else "their eigenvalues are"
        are_one = np.abs(eigenvalues[:between] - 1).max() < _ROUNDING
        effect = f"{axes} the parts apart{f', and {values} therefore 1' if are_one else ''}."
    return [
        f"The table falls into {count:,} disconnected parts, with no counts between them: "
        f"{'; '.join(named)}. {effect} Analyse each part alone."
    ]


def _is_rare(view: View) -> Mask:
    """Which points have a tiny share of the masses, and also of the counts.

    Where a metric gives equal masses, the commonest of many columns is no rare point.
    """
    table = view.analysis.table.facing(view.side)
    of_counts = np.append(table.counts.row_totals / table.counts.n, 1)[view.analysed.in_table]
    shares = np.maximum(view.masses / view.masses.sum(), of_counts)
    is_rare = shares < max(_TINY_SHARE, _TINY_OF_MEAN / len(shares))
    # One point alone has no axes, so there would be nothing to fall back on.
    return is_rare & (np.sum(~is_rare) != 1)


def _rare_builders(view: View, axis: int) -> Indices:
    """The one or two points of tiny mass that give over half of an axis, if there are such."""
    contributions = view.spectrum.u[:, axis] ** 2
    if len(large := np.flatnonzero(contributions >= _SECOND)):
        large = large[_is_rare(view)[large]]
    largest = large[np.argsort(-contributions[large].round(9), kind="stable")[:2]]
    return largest if contributions[largest].sum() > 0.5 else largest[:0]


def _builders_text(view: View, axis: int, builders: Indices) -> str:
    names = " and ".join(shortened(view.points.text(i), 40) for i in builders)
    share = np.sum(view.spectrum.u[builders, axis] ** 2)
    mass = np.format_float_positional(
        100 * view.masses[builders].sum() / view.masses.sum(), 2, fractional=False, trim="-"
    )
    noun = view.dim if len(builders) == 1 else view.side
    return f"the {noun} {names} ({share:.0%} of the axis, {mass}% of the mass)"


def _own_factor(view: View, chosen: Indices, point: int) -> str | None:
    """The innermost factor whose level at a point belongs to no point but the chosen ones."""
    for name in reversed(view.points.side.factors):
        codes = view.points.factors[name].codes
        is_own = np.isin(np.flatnonzero(codes == codes[point]), chosen).all()
        if is_own and name not in view.opposite.points.factors:
            return name
    return None


def _levels_of(view: View, chosen: Indices) -> list[Levels] | None:
    """The supplementary levels that take just the chosen points, if there are such."""
    found: list[Levels] = []
    for point in chosen.tolist():
        if (name := _own_factor(view, chosen, point)) is None:
            return None
        names = [name]
        if getattr(view.analysis.model, "needs_mirror", False):
            names.append(view.opposite.points.side.factors[view.points.side.factors.index(name)])
        found.append({factor: [view.points.label(point)[name]] for factor in names})
    return found


def _joined(*selections: Levels) -> dict[str, list[Any]]:
    joined: dict[str, list[Any]] = {}
    for selection in selections:
        for name, levels in selection.items():
            joined[name] = list(dict.fromkeys([*joined.get(name, ()), *map(literal, levels)]))
    return joined


def _advice(views: Sequence[View], chosen: Sequence[Indices], supplementary: Levels) -> str:
    """How to fit again without just the chosen points of each side."""
    levels = [v.points.take(c) for v, c in zip(views, chosen, strict=True) if len(c)]
    sides_chosen = {view.side for view, own in zip(views, chosen, strict=True) if len(own)}
    if sides_chosen <= set(views[0].analysis.kind.levels):
        # In a stack, a level set aside would leave a gap in its variable; a passive one does not.
        labels = (points.label(i) for points in levels for i in range(len(points)))
        chosen_levels = ({label[VARIABLE]: [label[LEVEL]]} for label in labels)
        passive = _joined(views[0].analysis.method.passive, *chosen_levels)
        return advice("To keep rare levels from building axes, use {}.", refit(passive=passive))
    them, their = ("it", "its") if sum(map(len, chosen)) == 1 else ("them", "their")
    sides = {v.side: _levels_of(v, c) for v, c in zip(views, chosen, strict=True) if len(c)}
    if None in sides.values():
        calls = " and ".join(f"project_{side}" for side in sides)
        return advice("{supplementary} takes whole levels, ") + (
            f"and cannot single {them} out. Set {their} counts to 0 in the data, fit again, and "
            f"place {them} with {calls}."
        )
    wanted = [levels for side in sides.values() for levels in side or ()]
    if sum(map(len, supplementary.values())) > _LEVELS_SHOWN:
        return f"To set {them} aside, add {_joined(*wanted)} to the supplementary levels."
    call = refit(supplementary=_joined(supplementary, *wanted))
    return advice("To set {} aside, use {}.", them, call)


def _rare_points(views: Sequence[View], supplementary: Levels) -> list[str]:
    axes = range(min(len(views[0].solved.s), _AXES))
    builders = [[_rare_builders(view, axis) for view in views] for axis in axes]
    notes = []
    for axis, sides in enumerate(builders):
        texts = [_builders_text(v, axis, b) for v, b in zip(views, sides, strict=True) if len(b)]
        if texts:
            notes.append(f"Axis {axis + 1} is built mostly by {', and by '.join(texts)}.")
    if not notes:
        return []
    chosen = [np.unique(np.concatenate(side)) for side in zip(*builders, strict=True)]
    return [sentences(*notes, aside(_advice(views, chosen, supplementary)))]
