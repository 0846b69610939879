"""Where each name of a formula is found: in the data, or in `covariates=` under some keys."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from xca.errors import DataError, suggest
from xca.formula import Formula, Side, error_at, formula_of, unconstrained
from xca.inputs.covariates import Source
from xca.inputs.keys import keyed
from xca.inputs.long import COUNT_NAMES, CountsOption
from xca.table.points import SIDES, Points, SideName
from xca.table.twoway import TwoWay

# The covariates that each side must have.
Needs = Mapping[SideName, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """All the sources of labels and covariates that a fit has."""

    formula: Formula
    own: Sequence[Source]
    """Those of the data."""
    covariates: Sequence[Source]
    counts: CountsOption

    @cached_property
    def labels(self) -> dict[str, pd.Index]:
        """What the data have under each name. A stack brings two factors of its own."""
        stack = Side.stacking(()).factors if self.formula.has_stack else ()
        labels = {name: values for source in self.own for name, values in source.columns.items()}
        return dict.fromkeys(stack, pd.Index([], object)) | labels

    @cached_property
    def given(self) -> list[Source]:
        """The sources of `covariates=`, each with its keys. Counts are never a key."""
        formula, counts = self.formula, (str(self.counts),) if self.counts else COUNT_NAMES
        labels = {
            name: values
            for name, values in self.labels.items()
            if name in formula.factors or (name not in counts and name.casefold() not in counts)
        }
        return [keyed(source, labels, formula) for source in self.covariates]

    @property
    def sources(self) -> list[Source]:
        return [*self.own, *self.given]

    @property
    def names(self) -> list[str]:
        """Every name that is no column of counts."""
        names = dict.fromkeys(name for source in self.sources for name in source.columns)
        return [name for name in names if name != self.counts]

    def keys(self, name: str) -> Sequence[str]:
        """The factors by which `covariates=` has a name."""
        offers = (s for s in self.given if name in s.columns and name not in s.keys)
        usable = [s for s in offers if not (s.is_fallback and name in self.labels)]
        return [key for source in usable for key in source.keys if key in self.labels]

    def finer(self, needs: Needs) -> Formula:
        """The formula for which the data themselves are tabulated.

        A name that they lack gives way to the keys by which `covariates=` has it.
        """
        formula, names = self.formula, []
        for side, own in zip(SIDES, (formula.rows, formula.columns), strict=True):
            factors = [n for n in own.variables if n in self.labels or not self.keys(n)]
            wanted = [n for n in (*own.variables, *needs[side]) if n not in self.labels]
            keys = (key for name in wanted for key in self.keys(name))
            names.append(list(dict.fromkeys([*factors, *(k for k in keys if len(self.labels[k]))])))
        rows, columns = names
        if formula.has_stack:
            columns = [name for name in columns if name not in rows]
            rows, columns = (rows, columns) if columns else (rows[:1], rows[1:])
        elif [tuple(rows), tuple(columns)] == [formula.rows.factors, formula.columns.factors]:
            return unconstrained(formula)
        if shared := [name for name in rows if name in columns]:
            wanted = [*formula.covariates, *formula.factors, *needs["rows"], *needs["columns"]]
            name = next(name for name in wanted if shared[0] in self.keys(name))
            raise DataError(
                f"The covariate {name!r} has a value for each {shared[0]}, so it belongs on the "
                f"same side as {shared[0]!r}. Move it there."
            )
        unknown = [n for n in (*rows, *columns) if n not in self.labels]
        if unknown and self.covariates and self.labels:
            formula.require(self.names)
        return formula_of(Side.crossing(rows), Side.crossing(columns))

    def _can_label(self, points: Points, side: Side, has_stack: bool) -> bool:
        if points.side.is_stack or (side.is_stack and has_stack):
            return points.side.stack == side.stack
        borrowed = (n for n in side.variables if n not in (*points.factors, *points.covariates))
        return all(self.keys(n) and set(self.keys(n)) <= set(points.factors) for n in borrowed)

    def turned(self, data: TwoWay) -> TwoWay:
        """An earlier fit's table, or its transpose, so that its rows can be the formula's."""
        formula, has_stack = self.formula, data.formula.has_stack
        for table in (data, data.T):
            pairs = (table.rows, formula.rows), (table.columns, formula.columns)
            if all(self._can_label(points, side, has_stack) for points, side in pairs):
                return table
        if not has_stack:
            formula.require(self.names)
        raise DataError(
            f"The fit keeps only the table of {unconstrained(data.formula)}, and {formula} cannot "
            "be made from that. Pass data= again too."
        )

    def require(self, data: TwoWay, needs: Needs) -> TwoWay:
        """The table, if each side has the factors or covariates that it needs."""
        for side, points in zip(SIDES, (data.rows, data.columns), strict=True):
            has = {*points.factors, *points.covariates}
            if lacking := [name for name in needs[side] if name not in has]:
                raise error_at(self.formula, lacking[0], self.why_lacking(lacking[0], side))
        return data

    def why_lacking(self, name: str, side: SideName) -> str:
        if name in self.names:
            return (
                f"The covariate {name!r} does not have one value for each of the {side}. Use it "
                "on the side whose points it describes."
            )
        hint = suggest(name, [n for n in self.names if n not in self.formula.factors], "covariates")
        # Of a file or a saved fit, only the covariates that were asked for are at hand.
        is_read = any(source.is_text or source.is_fallback for source in self.own)
        again = ", or pass data= again if it is there" if is_read else ""
        return f"There is no covariate {name!r}. {hint} Pass it in covariates={again}."
