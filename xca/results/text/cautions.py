"""What can make a correct map mislead: tied axes, a disconnected table, an axis of rare points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from xca.cures import advice, aside, refit, sentences
from xca.engine.analysis import Analysis
from xca.errors import listing, shortened
from xca.formula import LEVEL, VARIABLE, is_plain_survey
from xca.inputs.tabulate.answers import MISSING
from xca.results.clouds import View, tie_text
from xca.results.parts import connected_parts
from xca.results.solution import Solution
from xca.results.strays import are_rare, builders, builders_names, builders_text
from xca.results.text.report import counted
from xca.solve import Operator
from xca.table.points import SIDES, literal
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, divide, sum_by, sum_rows

# The axes of the default map, and those that are searched for one that is not the data's own.
_AXES, _SEARCHED_AXES = 2, 10
_PARTS_SHOWN, _LEVELS_SHOWN = 3, 10
_ROUNDING = 1e-8
_FEWEST_FOR_ARCH = 10
# A survey's first two eigenvalues are often close, and its arch then leans by some degrees.
_TILTS = (-20, -10, 0, 10, 20)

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
    return [*(faults + _non_response(solution) or _arch(views)), *_later_strays(views)]


def _parabola(view: View, tilt: float = 0.0) -> float:
    """The share of axis 2 that is a parabola of axis 1, once both are turned by some degrees."""
    cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    first, second = (view.standard[:, :2] @ [[cos, -sin], [sin, cos]]).T
    roots = np.sqrt(view.masses)
    x, y = roots[:, None] * np.vander(first, 3), roots * second
    return float(y @ x @ np.linalg.lstsq(x, y, rcond=None)[0])


def _arch(views: Sequence[View]) -> list[str]:
    """The note on a second axis that is mostly a parabola of the first."""
    kind = views[0].analysis.kind
    is_survey = kind.levels and kind.is_chi2 and not (kind.has_terms or kind.is_mixed)
    enough = (v for v in views if len(v.points) >= _FEWEST_FOR_ARCH and len(v.axes) > 1)
    for view in enough:
        if kind.is_plain and (share := _parabola(view)) > 0.5:
            return [
                f"The {view.side} form an arch: {share:.0%} of axis 2 is a parabola of axis 1. One "
                "long gradient does that, so axis 2 may mean nothing of its own."
                + aside(" See the gradient with fit.plot.ordered(), or undo it with fit.detrend().")
            ]
        is_levels = is_survey and view.side in kind.levels
        if is_levels and max(_parabola(view, tilt) for tilt in _TILTS) > 0.5:
            return [
                "The levels form an arch over axis 1. Ordered answers do that, and axis 2 then "
                "sets the extreme answers against the middle ones."
            ]
    return []


def _non_response(solution: Solution) -> list[str]:
    """The note on axes that the levels of missing="level" give over half of."""
    for view in solution.views if solution.request.inputs.missing == "level" else ():
        if view.side not in solution.analysis.kind.levels:
            continue
        is_gap = view.points.factors[LEVEL].values().isin([MISSING, f"({MISSING})"])
        shares = np.sum(view.spectrum.u[is_gap, :_SEARCHED_AXES] ** 2, axis=0)
        if named := [f"axis {a + 1} ({shares[a]:.0%})" for a in np.flatnonzero(shares > 0.5)]:
            kind = solution.analysis.kind
            can_impute = kind.respondents and is_plain_survey(solution.analysis.formula)
            cure = {"missing": "impute" if can_impute else "zero"}
            return [
                f"Missing answers give most of {listing(named, len(named), 4)}, which shows who "
                "did not answer." + aside(advice(" To keep that off the map, pass {}.", cure))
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
    if analysis.table.counts.is_absent:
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


def _found(views: Sequence[View], axes: Iterable[int]) -> dict[int, list[Indices]]:
    """For each of some axes that one or two points build, those of each side."""
    every = {a: [builders(v, a) for v in views] for a in axes if a < len(views[0].solved.s)}
    return {axis: sides for axis, sides in every.items() if any(map(len, sides))}


def _sentences(views: Sequence[View], found: Mapping[int, Sequence[Indices]]) -> list[str]:
    notes = []
    for axis, sides in found.items():
        texts = [builders_text(v, axis, b) for v, b in zip(views, sides, strict=True) if len(b)]
        notes.append(f"Axis {axis + 1} is built mostly by {', and by '.join(texts)}.")
    return notes


def _blamed(views: Sequence[View], sides: Sequence[Indices]) -> list[Indices]:
    """Of an axis's builders, the rare ones; or else those of the side where they weigh less."""
    pairs = list(zip(views, sides, strict=True))
    if any(map(len, rare := [own[are_rare(view)[own]] for view, own in pairs])):
        return rare
    masses = [view.masses[own].sum() / view.masses.sum() or np.inf for view, own in pairs]
    return [own if place == np.argmin(masses) else own[:0] for place, own in enumerate(sides)]


def _rare_points(views: Sequence[View], supplementary: Levels) -> list[str]:
    if not (found := _found(views, range(_AXES))):
        return []
    blamed = (_blamed(views, sides) for sides in found.values())
    chosen = [np.unique(np.concatenate(side)) for side in zip(*blamed, strict=True)]
    return [sentences(*_sentences(views, found), aside(_advice(views, chosen, supplementary)))]


def _later_strays(views: Sequence[View]) -> list[str]:
    named = [
        f"{axis + 1} ({builders_names(views, sides)})"
        for axis, sides in _found(views, range(_AXES, _SEARCHED_AXES)).items()
    ]
    fact = f"One or two points give over half of ax{'e' if len(named) > 1 else 'i'}s"
    return [f"{fact} {', '.join(named)}."] if named else []


def stray_axes(views: Sequence[View]) -> list[str]:
    """The note on those of the first ten axes that one or two points build, with no advice."""
    notes = [*_sentences(views, _found(views, range(_AXES))), *_later_strays(views)]
    return [" ".join(notes)] if notes else []
