"""Who is in each cluster: its levels and means beside everyone's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from xca.inference.interpretation import TELLING
from xca.inference.units import Units
from xca.inference.variables import at_units, find_variables, gaps_note
from xca.results.solution import Solution
from xca.results.text.printout import Printout
from xca.results.text.report import Report, Sheet, percent
from xca.results.typicality import group_means
from xca.table.points import SideName
from xca.utils.arrays import Indices
from xca.utils.limits import check_columns

_MOST_LINES, _MOST_CLUSTERS = 12, 20


def _lines(frame: pd.DataFrame, levels: set[str]) -> Iterator[list[str]]:
    for cluster in frame.index.unique("cluster")[:_MOST_CLUSTERS]:
        own = frame.loc[cluster].sort_values("test_value", key=abs, ascending=False, kind="stable")
        telling = own[own["test_value"].abs() > TELLING]
        shown = telling.head(_MOST_LINES).sort_values("test_value", ascending=False, kind="stable")
        lines = [
            [name, *map(percent if name in levels else "{:.4g}".format, means), f"{v:.1f}"]
            for name, *means, v in shown.itertuples()
        ]
        if len(telling) > len(shown) or not lines:
            more = f"and {len(telling) - len(shown):,} more" if lines else "nothing stands out"
            lines.append([more, "", "", ""])
        yield from ([str(cluster) * (not k), *line] for k, line in enumerate(lines))


def describe_clusters(solution: Solution, side: SideName, codes: Indices, given: Any) -> Printout:
    """A level is taken as its indicator, whose mean is its share."""
    view, points, atoms = find_variables(solution, given, side)
    units, count = Units.of(solution, side), int(codes.max()) + 1
    found, levels, sizes = dict[str, Any](), set[str](), {}
    for atom in atoms:
        variable = at_units(solution, units, points, atom, view.principal[:, :0], given)
        coding, groups = variable.coding, codes[units.positions[variable.kept]]
        check_columns(len(groups), len(coding.labels), "The levels", "Merge the rare ones.")
        values = coding.columns(variable.points, is_centred=False)
        of_groups = group_means(values, variable.masses, groups, count)
        figures = np.stack(np.broadcast_arrays(*of_groups))
        sizes[variable.name] = len(groups)
        found |= dict(zip(coding.labels, figures.T, strict=True))
        levels |= set(coding.labels if coding.is_categorical else ())
    index = pd.MultiIndex.from_product([range(1, count + 1), found], names=["cluster", "variable"])
    figures = np.stack(list(found.values()), axis=1).reshape(-1, 3)
    frame = pd.DataFrame(figures, index, ["value", "overall", "test_value"])
    header = ["cluster", "", "in the cluster", "overall", "test value"]
    note = (
        f"Listed are the test values beyond {TELLING:g}. Those of a variable that built the axes "
        "only rank its levels, as the clusters were made to differ in it."
    )
    sheet = Sheet(header, list(_lines(frame, levels)), "><>>>")
    parts: list[Sheet | str] = [sheet, note, *gaps_note(sizes, units.count, side)]
    return Printout(Report(f"What sets each cluster of {side} apart", parts), frame)
