"""The one-screen account of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xca.cures import sentences
from xca.engine.analysis import Analysis
from xca.engine.notices import notices
from xca.errors import ModelError, listing, shortened
from xca.models.bands.structures import INTERNAL
from xca.results.clouds import View, axis_index
from xca.results.coefficients import coefficients
from xca.results.multiple import adjusted, correlation_ratios
from xca.results.predictors import term_sheet
from xca.results.relations import correlations
from xca.results.solution import Solution
from xca.results.text.cautions import cautions, stray_axes
from xca.results.text.report import Bar, Report, Sheet, counted, number, percent, shown
from xca.results.text.wording import (
    margin_notes,
    method_facts,
    metric_text,
    model_facts,
    product_notes,
    table_text,
    title,
)
from xca.solve import Spectrum
from xca.table.points import SIDES, Points, label_text
from xca.table.respondents import answers_given
from xca.table.table import Table, vanished_notes
from xca.utils.numerals import is_number

_IN_BRIEF = ("Table", "Passive", "Groups", "Numbers", "Imputed")
_EIGENVALUES, _AXES, _LEADERS, _ROOM = 6, 2, 4, 82
_VARIABLES = 12
_COEFFICIENTS = {
    "geometric_variability": "geometric variability",
    "pearson_coefficient": "generalised Pearson",
    "tau": "Goodman and Kruskal's tau",
    "taguchi_statistic": "Taguchi's statistic",
}


def eigenvalue_frame(spectrum: Spectrum) -> pd.DataFrame:
    """Each axis's inertia and its share of the whole."""
    values = spectrum.s**2
    shares = values / (spectrum.total or 1.0)
    columns = {"eigenvalue": values, "explained": shares, "cumulative": np.cumsum(shares)}
    return pd.DataFrame(columns, axis_index(len(values)))


@shown
@dataclass(frozen=True, repr=False)
class Summary:
    """What was fitted, the eigenvalues and the points that build the first axes. Print it.

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca(xca.datasets.hair_eye())
    >>> print(fit.summary())
    Correspondence analysis of hair ~ eye
    ...
    """

    report: Report
    _frame: pd.DataFrame = field(compare=False)

    def _report(self) -> Report:
        return self.report

    def to_frame(self) -> pd.DataFrame:
        """The eigenvalues with their shares, one line an axis.

        Returns
        -------
        DataFrame
            `eigenvalue`, `explained` and `cumulative`, indexed by `axis`.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> fit.summary().to_frame()["explained"].round(2).tolist()
        [0.87, 0.13, 0.0]
        """
        return self._frame.copy()


def _some(points: Points, most: int = 3) -> str:
    names = (shortened(points.text(i), 30) for i in range(len(points)))
    return listing(names, len(points), most)


def _method_model_and_metric(analysis: Analysis, most: int | None = None) -> list[tuple[str, str]]:
    """With at most so many lines on the model. Mixed data have no choice of model or metric."""
    facts = method_facts(analysis)
    if analysis.kind.is_mixed:
        return facts
    return [*facts, *model_facts(analysis)[:most], ("Metric", metric_text(analysis))]


def brief(solution: Solution) -> Report:
    """The few lines that stand for a fit at the prompt."""
    analysis, spectrum = solution.analysis, solution.spectrum
    frame = eigenvalue_frame(spectrum)
    first = frame["eigenvalue"].max()
    whole, of = solution.whole_inertia, " of total" if analysis.kind.has_terms else ""
    axes = (f"{number(v, first)} ({percent(v / whole)}{of})" for v in frame["eigenvalue"])
    facts = [
        *(fact for fact in _table_facts(analysis) if fact[0] in _IN_BRIEF),
        *_data_facts(solution),
        *_method_model_and_metric(analysis, most=1),
        ("Inertia", number(spectrum.total)),
        ("Axes", listing(axes, len(frame), 3) or "none"),
    ]
    notes = [*solution.data.provenance.shown, *_counted_note(solution), *stray_axes(solution.views)]
    return Report(title(solution), [Sheet(None, facts, "<<"), *notes])


def _counted_note(solution: Solution) -> list[str]:
    if (count := solution.request.counted) is None:
        return []
    if not count:
        return ["No axis stands out from noise. The first is kept, but is not to be read."]
    return [f"Kept, as standing out from noise: {counted(count, 'axis', 'axes')}."]


def _extra_text(table: Table, points: Points, is_levels: bool) -> str:
    if is_levels and (table.rows.bands.find(points.bands) < 0).all():
        return f"variables {_some(points.bands, 6)}"
    return f"{table.side} {_some(points)}"


def _imputed_text(table: Table, n_axes: int) -> str:
    answers, variables = answers_given(table), len(table.columns.bands)
    assert answers is not None
    gaps, values = int(np.sum(variables - answers)), variables * len(answers)
    if not gaps:
        return "nothing, as there is no gap"
    lines = counted(int(np.sum(answers < variables)), "line")
    source = counted(n_axes, "axis", "axes") if n_axes else "the means"
    return f"{gaps:,} of {values:,} values ({percent(gaps / values)}), in {lines}, from {source}"


def _table_facts(analysis: Analysis) -> list[tuple[str, str]]:
    facts, sides = [("Table", table_text(analysis))], [analysis.table.facing(s) for s in SIDES]
    if extras := [
        _extra_text(t, t.supplementary_rows.points, t.side in analysis.kind.levels)
        for t in sides
        if t.supplementary_rows
    ]:
        facts.append(("Supplementary", "; ".join(extras)))
    passive = []
    for side, analysed in analysis.sides.items():
        if analysed.kept is not None and len(analysed.kept):
            points = analysis.table.facing(side).rows
            left_out = np.delete(np.arange(len(points)), analysed.kept)
            if len(left_out):
                passive.append(f"{side} {_some(points.take(left_out))}")
    if passive:
        facts.append(("Passive", "; ".join(passive)))
    if len(numbers := np.flatnonzero(analysis.table.columns.is_number)):
        facts.append(("Numbers", _some(analysis.table.columns.take(numbers), 6)))
    if analysis.imputation:
        facts.append(("Imputed", _imputed_text(analysis.table, analysis.imputation.n_axes)))
    if groups := analysis.method.groups:
        named = (f"{group}: {listing(names, len(names), 4)}" for group, names in groups.items())
        facts.append(("Groups", "; ".join(named)))
    if empty := [f"{t.side} {_some(points, 2)}" for t in sides if len(points := t.empty_rows())]:
        facts.append(("Empty", "; ".join(empty)))
    return facts


def _data_facts(solution: Solution) -> list[tuple[str, str]]:
    """What was read from a file, what was dropped, and what was summed over."""
    data, facts = solution.data, []
    if read := data.provenance.read:
        facts += [("Read", read), ("Rows", _some(data.rows)), ("Columns", _some(data.columns))]
    if dropped := [
        f"{name} {listing((shortened(label_text(level), 30) for level in levels), len(levels), 6)}"
        for name, levels in data.provenance.dropped.items()
        if levels
    ] + [f"{counted(n, 'level')} of {name}" for name, n in data.provenance.withheld.items()]:
        facts.append(("Dropped", "; ".join(dropped)))
    if summed := list(dict.fromkeys(data.provenance.added_up)):
        facts.append(("Added up", f"over {listing(summed, len(summed))}"))
    subset = solution.request.subset
    if light := [
        f"{counted(len(subset.light.get(name, ())), 'level')} of {name} under {least:,.10g}"
        for name, least in subset.min_total.items()
    ]:
        facts.append(("Too light", f"{'; '.join(light)}, made supplementary"))
    said = solution.request.said
    if said.names and solution.sample.units:
        facts.append(("Sampled", solution.sample.words))
    elif said.frequencies is not None:
        facts.append(("Sampled", f"each {'count' if said.frequencies else 'line'} is a unit"))
    return facts


def _inertia_facts(analysis: Analysis, total: float) -> list[tuple[str, str]]:
    text, facts = number(total), []
    if analysis.table.counts.is_absent:
        return [("Saved", "without its table"), ("Inertia", text)]
    sides = analysis.table.rows.side, analysis.table.columns.side
    structure = analysis.traits.structure or (False, False)
    removes = any(kept and side.nested_in for kept, side in zip(structure, sides, strict=False))
    is_part = analysis.kind.has_terms or (analysis.kind.is_chi2 and removes)
    if is_part and total and not analysis.balance and not analysis.method.groups:
        plain = analysis.plain.inertia
        whole = "plain CA's" if analysis.kind.is_part_of_plain else "the total of"
        text += f", {percent(total / plain)} of {whole} {number(plain)}"
        if any(side.terms and (side.given or side.bands) for side in sides):
            loose = analysis.table.under(*(side.constrained(given=side.given) for side in sides))
            left = Analysis.of(loose, analysis.method).inertia
            text += f"; {percent(total / left)} of the {number(left)} after bands and | terms"
    if ordered := analysis.nature.ordered:
        orders = (f"{side} {_some(analysis.table.facing(side).rows, 5)}" for side in ordered)
        facts.append(("Order", "; ".join(orders)))
    facts.append(("Inertia", text))
    if not analysis.kind.is_chi2 and len(found := coefficients(analysis, total)) > 1:
        named = (
            f"{_COEFFICIENTS.get(str(name), name)} {number(value)}" for name, value in found.items()
        )
        facts.append(("Coefficients", ", ".join(named)))
    return facts


def _scree(frame: pd.DataFrame) -> Sheet:
    first = frame["eigenvalue"].iloc[0]
    lines: list[list[str | Bar]] = [
        [str(axis), number(value, first), percent(share), percent(so_far), Bar(value / first)]
        for axis, value, share, so_far in frame.head(_EIGENVALUES).itertuples()
    ]
    so_far = frame["cumulative"].iloc[len(lines) - 1]
    if so_far < 1 - 1e-9:
        rest = number(first / frame["explained"].iloc[0] * (1 - so_far), first)
        lines.append(["rest", rest, percent(1 - so_far), percent(1.0), ""])
    return Sheet(["axis", "inertia", "share", "cumulative", ""], lines, ">>>><")


def _with_adjusted(scree: Sheet, solution: Solution) -> Sheet:
    """An MCA's eigenvalues with their adjusted shares, where it has them."""
    try:
        found = solution.kept(adjusted)
    except ModelError:
        return scree
    shares = np.column_stack([found["benzecri"], found["greenacre"]])
    lines = []
    for axis, (*figures, bar) in enumerate(scree.lines):
        has_own = axis < min(len(shares), _EIGENVALUES)
        lines.append([*figures, *(map(percent, shares[axis]) if has_own else ("", "")), bar])
    return Sheet(
        ["axis", "inertia", "share", "cumulative", "Benzecri", "Greenacre", ""], lines, ">>>>>><"
    )


def _with_whole(scree: Sheet, solution: Solution) -> Sheet:
    """The eigenvalues of a fit with terms, with their shares of the total inertia too."""
    values = solution.spectrum.s[:_EIGENVALUES] ** 2
    shares = np.append(values, solution.spectrum.total - values.sum()) / solution.whole_inertia
    lines = [
        [*line[:-1], percent(x), line[-1]] for line, x in zip(scree.lines, shares, strict=False)
    ]
    return Sheet(["axis", "inertia", "of this fit", "cumulative", "of total", ""], lines, ">>>>><")


def _term_correlations(views: Sequence[View]) -> list[str]:
    """How closely the terms give each axis: ter Braak's (1986) species-environment correlation."""
    found = []
    for view in (view for view in views if view.points.side.terms):
        fitted, projected = (own[:, :_EIGENVALUES] for own in (view.principal, view.projected))
        by_axis = np.diag(correlations(fitted, projected, view.masses))
        figures = ", ".join(f"{r:.3f}" for r in by_axis)
        found.append(
            f"Axis by axis, the {view.side}' fitted scores correlate with those of their own "
            f"counts by {figures} (the species-environment correlation). Many terms make it "
            "high by chance."
        )
    return found


def _ratios(solution: Solution) -> Sheet:
    """The variables that the first axes tell apart best."""
    ratios = solution.kept(correlation_ratios).isel(axis=slice(_AXES + 1))
    values, names = ratios.to_numpy(), ratios["variable"].to_numpy()
    shown = np.sort(np.argsort(-np.nan_to_num(values).max(axis=1), kind="stable")[:_VARIABLES])
    lines = [
        [
            shortened(str(names[i]), 40) + ("" if ratios["is_active"][i] else " (supplementary)"),
            *("-" if np.isnan(ratio) else f"{ratio:.3f}" for ratio in values[i]),
        ]
        for i in shown
    ]
    if len(shown) < len(names):
        lines.append([f"and {len(names) - len(shown):,} weaker ones", *[""] * values.shape[1]])
    has_numbers = bool(solution.request.formula.columns.numbers)
    measure = "squared correlation, or ratio" if has_numbers else "squared correlation ratio"
    header = [measure, *(f"axis {axis}" for axis in ratios["axis"].to_numpy())]
    return Sheet(header, lines, "<" + ">" * values.shape[1])


def _leaders(view: View, axis: int, sign: int) -> str:
    """The points at one end of an axis that contribute more than the average, on one line."""
    vector = sign * view.spectrum.u[:, axis]
    order = np.argsort(-vector.round(9), kind="stable")[:_LEADERS]
    # The first is named even below the average, unless it would print as 0%.
    average = 1 / len(vector)
    least = min(average, 0.005)
    leaders = [
        i for i in order if vector[i] > 0 and vector[i] ** 2 > (least if i == order[0] else average)
    ]
    names = [shortened(view.points.text(i), 33) for i in leaders]
    # A bare number would run into its share.
    names = [f"{name}:" if is_number(name) else name for name in names]
    entries = [f"{name} {vector[i] ** 2:.0%}" for name, i in zip(names, leaders, strict=True)]
    while len(", ".join(entries)) > _ROOM:
        entries.pop()
    return ", ".join(entries) or "-"


def _builders(views: Sequence[View], count: int) -> Sheet:
    lines = [
        [str(axis + 1), view.side, end, _leaders(view, axis, sign)]
        for axis in range(min(count, _AXES))
        for view in views
        for end, sign in (("+", 1), ("-", -1))
    ]
    return Sheet(["axis", "side", "", "largest contributions"], lines, "><<<")


def summarise(solution: Solution) -> Summary:
    """Put the summary of a fit together."""
    analysis, spectrum, views = solution.analysis, solution.spectrum, solution.views
    frame, n_axes = eigenvalue_frame(spectrum), solution.request.n_axes
    notes = [*analysis.model.notes, *analysis.notes, *solution.data.provenance.texts]
    notes += [*vanished_notes(analysis.table), *margin_notes(analysis)]
    facts = [*_table_facts(analysis), *_data_facts(solution), *_method_model_and_metric(analysis)]
    parts: list[Sheet | str] = [Sheet(None, facts + _inertia_facts(analysis, spectrum.total), "<<")]
    notes += [*_counted_note(solution), *notices(analysis)]
    if analysis.kind.has_terms:
        sheet, of_terms = term_sheet(views)
        parts.append(sheet)
        notes += of_terms
    if len(frame):
        people = analysis.kind.respondents
        if solution.data.provenance.is_observations and not people:
            notes.append("Each line is one observation.")
        if analysis.kind.has_terms:
            parts += [_with_whole(_scree(frame), solution), *_term_correlations(views)]
        else:
            parts.append(
                _with_adjusted(_scree(frame), solution) if analysis.kind.levels else _scree(frame)
            )
        parts.append(_builders([view for view in views if view.side != people], len(frame)))
        if people and solution.kept(correlation_ratios).size:
            parts.append(_ratios(solution))
    elif analysis.kind.has_terms:
        notes.insert(0, "The terms leave no inertia to map, so there is no axis.")
    else:
        notes.insert(0, "The model fits the table exactly, so there is no axis.")
    if n_axes and 0 < len(frame) < n_axes:
        axes = counted(len(frame), "axis", "axes")
        notes.append(f"n_axes is {n_axes}, but there are only {axes}.")
    if not spectrum.converged:
        notes.insert(0, "The solver has not converged: the axes are approximate.")
    if notes:
        parts.append(sentences(*(shortened(note, 400) for note in notes)))
    parts += cautions(solution)
    is_internal = analysis.traits.structure == INTERNAL and not analysis.table.counts.is_absent
    if is_internal and analysis.kind.is_part_of_plain and not analysis.balance:
        parts += product_notes(analysis.table, spectrum.total)
    return Summary(Report(title(solution), parts), frame)
