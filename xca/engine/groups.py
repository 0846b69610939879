"""Groups of covariates beside the tables of MFACT (Bécue-Bertaut and Pagès 2004, conclusion).

Under the masses r of the side that the tables share, a number is standardised, and a level's
indicator z with the mean m becomes (z − m) / sqrt(m). Each is a new column of S, times sqrt(r).
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.engine.coding import TRANSFORMS, Coding
from xca.errors import DataError, ModelError, quoted
from xca.formula import Atom, Side
from xca.solve import Operator
from xca.solve.derived import LowRank, corrected, picked
from xca.table.points import Factor, Points, as_index, locate
from xca.utils.arrays import Floats, first_cell, first_true
from xca.utils.limits import check_columns

GroupsOption = Mapping[Any, Iterable[str]]
Grouped = Mapping[Any, tuple[str, ...]]


def listed_groups(groups: GroupsOption | None) -> Grouped:
    """The `groups=` option with a tuple of names for each group."""
    if groups is None:
        return {}
    if not isinstance(groups, Mapping) or not all(isinstance(v, Iterable) for v in groups.values()):
        raise DataError(
            f"groups= maps names to covariates, as {{'soil': ['pH', 'clay']}}, and is {groups!r}."
        )
    listed = {k: (v,) if isinstance(v, str) else tuple(map(str, v)) for k, v in groups.items()}
    for group, names in listed.items():
        if not names or len(set(names)) < len(names):
            raise DataError(
                f"The group {quoted(group)} is {list(names)}. List its covariates once."
            )
    return listed


def atom_of(name: str) -> Atom:
    """A group's covariate, which may be written as factor(x), log(x), log1p(x) or sqrt(x)."""
    call = re.fullmatch(rf"(factor|{'|'.join(TRANSFORMS)})\((.+)\)", name)
    return Atom(call[2], call[1]) if call else Atom(name)


@dataclass(frozen=True, eq=False)
class Groups:
    """The covariates' columns, learnt from the shared side's active points."""

    codings: tuple[Coding, ...]
    bands: tuple[Any, ...]
    """The group of each column."""
    means: Floats
    scales: Floats

    @classmethod
    def of(cls, groups: Grouped, shared: Points, masses: Floats) -> Groups:
        members = [(g, Coding.of(atom_of(n), shared, masses)) for g in groups for n in groups[g]]
        codings = tuple(coding for _, coding in members)
        bands = tuple(group for group, coding in members for _ in coding.labels)
        check_columns(len(shared), len(bands), "The groups", "Merge levels, or drop that factor.")
        x, weights = np.hstack([c.columns(shared, True) for c in codings]), masses / masses.sum()
        means = weights @ x
        deviations = np.sqrt(weights @ (x - means) ** 2)
        found = cls(codings, bands, means, deviations)
        sizes = np.array([abs(coding.centre) for coding in codings for _ in coding.labels])
        if (constant := first_true(deviations <= 1e-13 * (sizes + np.abs(x).max(0)))) is not None:
            raise DataError(
                f"The covariate {found.labels[constant]!r} of the group {quoted(bands[constant])} "
                "is the same for every point. Drop it from the group."
            )
        return replace(found, scales=np.where(found.is_level, np.sqrt(np.abs(means)), deviations))

    @property
    def labels(self) -> list[str]:
        return [label for coding in self.codings for label in coding.labels]

    @property
    def is_level(self) -> Any:
        return np.array([coding.is_categorical for coding in self.codings for _ in coding.labels])

    @property
    def weights(self) -> Floats:
        """1 for a number, whose coordinates are then correlations, and m for a level."""
        return np.where(self.is_level, self.means, 1.0)

    def beside(self, tables: Operator, shared: Points, roots: Floats | float) -> Operator:
        """Some points' rows of the tables, and after them those of the covariates."""
        x = np.hstack([coding.columns(shared, True) for coding in self.codings])
        if gap := first_cell(np.isnan(x)):
            name = [c.atom.name for c in self.codings for _ in c.labels][gap[1]]
            raise DataError(
                f"The point {shared.describe(gap[0])} has no value of {name!r} that the active "
                "points have.",
                advice("Give it one in the data or in {covariates}, or drop the point."),
            )
        width, count = tables.shape[1], x.shape[1]
        padded = picked(tables, None, np.append(np.arange(width), np.full(count, -1)))
        columns = np.reshape(roots, (-1, 1)) * (x - self.means) / self.scales
        return corrected(padded, LowRank(columns, np.eye(width + count, count, -width)))

    def after(self, tables: Points, taken: Iterable[str]) -> Points:
        """The tables' points and then the covariates, each group being one more band."""
        side, factors = tables.side, dict(tables.factors)
        if not side.bands:
            band = "table"
            while band in (*taken, *factors):
                band += "_"
            name = pd.Index([":".join(side.factors)], object)
            factors = {band: Factor(name, np.zeros(len(tables), dtype=np.intp))} | factors
            side = Side(((band,), *side.groups), hides_band=True)
        bands, own = as_index(list(self.bands)), factors[side.bands[-1]].used().levels
        if (clash := first_true(locate(own, bands) >= 0)) is not None:
            raise ModelError(f"A table is called {quoted(bands[clash])} too. Rename that group.")
        labels = dict.fromkeys(side.factors, pd.Index([""] * len(bands)))
        labels |= {side.bands[-1]: bands, side.factors[-1]: pd.Index(self.labels, object)}
        added = Points(side, {name: Factor.of(labels[name], name) for name in side.factors})
        return Points(side, factors).followed_by(added)
