"""The table by which axes are read: the points that build them, and the levels that follow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from xca.formula import VARIABLE, Atom
from xca.inference.units import Units
from xca.inference.variables import at_units
from xca.results.clouds import View, active_points, check_axes, split_ties, supplementary_points
from xca.results.solution import Solution
from xca.results.text.printout import Printout
from xca.results.text.report import Report, Sheet, percent
from xca.results.text.wording import subject
from xca.table.points import SideName, label_text

TELLING = 2.0
"""A test value beyond this is worth a look."""
_MOST_LINES = 20
_COLUMNS = ["axis", "cloud", "point", "count", "principal", "contribution", "cos2", "test_value"]


def _builders(solution: Solution, view: View, axis: int) -> Iterator[list[Any]]:
    """The points of more than the mean contribution, the largest first."""
    found = solution.kept(active_points, view.side).sel(axis=axis)
    figures = np.column_stack([found[name] for name in ("principal", "contribution", "cos2")])
    totals = view.analysis.table.facing(view.side).counts.row_totals
    counts, shares = np.append(totals, np.nan)[view.analysed.in_table], figures[:, 1]
    counts[view.points.is_number] = np.nan
    order = np.argsort(-shares.round(12), kind="stable")
    # If all contribute alike, all build the axis.
    is_large = shares > (1 + 1e-9) / len(shares) if np.ptp(shares) > 1e-9 else shares > 0
    for i in order[is_large[order]].tolist():
        yield [axis, view.side, view.points.text(i), counts[i], *figures[i], np.nan]


def _followers(solution: Solution, view: View, axes: Sequence[int]) -> Iterator[list[Any]]:
    """The supplementary levels and numbers of a survey that go with an axis."""
    people, further = view.opposite, view.analysis.table.facing(view.side).supplementary_rows
    if further is None or view.analysis.kind.respondents != people.side:
        return
    units, tests = Units.of(solution, people.side), dict[str, Any]()
    sampled = units.replicates(solution)
    for name in map(label_text, further.points.factors[VARIABLE].used().levels):
        if solution.answers(people.side, name):
            points = solution.described(people.side, [name])
            variable = at_units(solution, units, points, Atom(name), people.principal, name)
            assert variable.coding.levels is not None
            own = sampled and sampled.take(variable.kept)
            texts = (f"{name}={label_text(level)}" for level in variable.coding.levels)
            tests |= dict(zip(texts, variable.level_test_values(own), strict=True))
        elif name in further.points.side.numbers:
            points = solution.described(people.side, [name])
            variable = at_units(solution, units, points, Atom(name), people.principal, name)
            tests[name] = variable.number_test_values(sampled and sampled.take(variable.kept))
    counts = np.where(further.points.is_number, np.nan, further.totals)
    found, texts_of = solution.kept(supplementary_points, view.side), further.points.text
    known = [i for i in range(len(further.points)) if texts_of(i) in tests]
    for axis in axes:
        principal, cos2 = (found[name].values[:, axis - 1] for name in ("principal", "cos2"))
        values = {i: v for i in known if abs(v := tests[texts_of(i)][axis - 1]) > TELLING}
        for i in sorted(values, key=lambda i: -abs(values[i])):
            figures = [counts[i], principal[i], np.nan, cos2[i], values[i]]
            yield [axis, f"supplementary_{view.side}", texts_of(i), *figures]


def _sheet(frame: pd.DataFrame, axis: int) -> Sheet:
    """One axis, with each cloud's positive end and then its negative one."""
    styles = {
        "count": "{:,.6g}".format if frame["count"].max() < 1e5 else "{:,.0f}".format,
        "principal": "{:.3f}".format,
        "contribution": percent,
        "cos2": "{:.3f}".format,
        "test_value": "{:.1f}".format,
    }
    shown = [name for name in styles if frame[name].notna().any()]
    lines = []
    for (cloud, sign), part in frame.groupby(["cloud", "sign"], sort=False):
        title = [f"{sign} {'supplementary' if '_' in cloud else cloud}"] + [""] * _MOST_LINES
        for head, (_, line) in zip(title[:-1], part.iterrows(), strict=False):
            figures = ("" if np.isnan(line[n]) else styles[n](line[n]) for n in shown)
            lines.append([head, line["point"], *figures])
        if len(part) > _MOST_LINES:
            lines.append(["", f"and {len(part) - _MOST_LINES:,} more", *[""] * len(shown)])
    header = [f"axis {axis}", "", *(name.replace("_", " ") for name in shown)]
    return Sheet(header, lines, "<<" + ">" * len(shown))


def interpret(
    solution: Solution, axes: int | Sequence[int] | None, side: SideName | None
) -> Printout:
    """Le Roux and Rouanet's (2010) method of contributions. A survey is read by its levels."""
    people = solution.analysis.kind.respondents
    others = [view for view in solution.views if view.side != people]
    views = others if side is None else [solution.view(side)]
    chosen = check_axes(axes, len(solution.spectrum.s), most=2 if axes is None else None)
    lines = [line for view in views for axis in chosen for line in _builders(solution, view, axis)]
    lines += [line for view in views for line in _followers(solution, view, chosen)]
    frame = pd.DataFrame(lines, columns=_COLUMNS)
    frame.insert(3, "sign", np.where(frame["principal"] > 0, "+", "-"))
    frame = frame.iloc[
        np.lexsort([frame["sign"] == "-", pd.factorize(frame["cloud"])[0], frame["axis"]])
    ]
    parts: list[Sheet | str] = [_sheet(frame[frame["axis"] == axis], axis) for axis in chosen]
    means = " and ".join(f"{percent(1 / len(view.points))} for the {view.side}" for view in views)
    rule = f"Listed are the contributions above the mean, which is {means}"
    has_tests = frame["test_value"].notna().any()
    parts.append(f"{rule}, and test values beyond {TELLING:g}." if has_tests else f"{rule}.")
    # Each axis is read alone, so one of each run of tied axes calls for the note.
    for run in solution.spectrum.ties:
        parts += split_ties(
            solution.spectrum, np.intersect1d(run + 1, chosen)[:1].tolist(), "this table"
        )
    report = Report(f"The axes of {subject(solution)}", parts)
    return Printout(report, frame.set_index(["axis", "cloud", "point"]))
