"""The numbers of a stack, as in the factor analysis of mixed data (Pagès 2004).

In the table, a number is one column, which counts the lines that have a value of it. The model
leaves nothing of that column. So S takes sqrt(r) z sqrt(c) there, for the standardised values z,
and the column's principal coordinates are the number's correlations with the axes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xca.formula import VARIABLE
from xca.solve import Operator
from xca.solve.derived import LowRank, corrected
from xca.table.points import Points
from xca.utils.arrays import Floats, divide


def values_of(lines: Points, levels: Points) -> Floats:
    """Over (line, number), the values of the numbers among some `levels`, with NaN for a gap."""
    names = levels.factors[VARIABLE].values()[levels.is_number]
    values = np.array([lines.covariates[name] for name in names], dtype=float)
    return values.reshape(len(names), len(lines)).T


def moments(values: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, among the lines that have a value."""
    weights = masses[:, None] * ~np.isnan(values)
    weights = divide(weights, weights.sum(axis=0))
    means = np.nansum(weights * values, axis=0)
    deviations = np.sqrt(np.nansum(weights * (values - means) ** 2, axis=0))
    return means, np.where(deviations > 1e-13 * np.abs(means), deviations, 0.0)


@dataclass(frozen=True, eq=False)
class Numbers:
    """The numbers among a table's columns, standardised over its active lines."""

    columns: Points
    column_masses: Floats
    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, lines: Points, columns: Points, weights: tuple[Floats, Floats]) -> Numbers | None:
        if not columns.is_number.any():
            return None
        return cls(columns, weights[1], *moments(values_of(lines, columns), weights[0]))

    def added_to(self, s: Operator, lines: Points, roots: Floats | float) -> Operator:
        """Some lines' rows of S with their numbers. A gap is at the mean."""
        z = np.nan_to_num(divide(values_of(lines, self.columns) - self.means, self.deviations))
        places = np.flatnonzero(self.columns.is_number)
        right = np.zeros((len(self.columns), len(places)))
        right[places, np.arange(len(places))] = np.sqrt(self.column_masses[places])
        return corrected(s, LowRank(np.reshape(roots, (-1, 1)) * z, right))
