"""Data and covariates made into the table of any formula.

The table is first built for the factors that the data have, with the keys of any covariates. Its
points then get their covariates, and are nested, added up or stacked as the formula says.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from xca.errors import DataError, suggest, warn
from xca.formula import Formula, Side, error_at, formula_of, unconstrained
from xca.inputs.covariates import Source, is_wide, own_sources
from xca.inputs.factors import frame_labels
from xca.inputs.files import FileTable, ReadOptions
from xca.inputs.holding import beside_counts, file_formula, hold_for, repeated_in
from xca.inputs.intake import tabulated
from xca.inputs.joining import attach
from xca.inputs.keys import keyed
from xca.inputs.long import COUNT_NAMES, CountsOption, read_frame
from xca.inputs.stacks import Responses, cells_as_lines, stacked
from xca.inputs.surveys import RESPONDENT, weights_column, with_respondents
from xca.inputs.totals import Wishes
from xca.table.points import SIDES, Factor, Points, SideName
from xca.table.regroup import as_covariate, regroup
from xca.table.selection import Listed
from xca.table.twoway import TwoWay

Needs = Mapping[SideName, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Material:
    """Data as `hold` left them, or the table of an earlier fit, and how to read them."""

    formula: Formula
    held: Any
    covariates: Sequence[Source]
    named: Collection[str]
    """Every name that has been used as a covariate with these data, and so is not counts."""
    counts: CountsOption
    missing: Any
    totals: str | None
    fitted: TwoWay | None = None
    """The table of the fit, if these data are to be projected on it."""

    def hold(self, reading: ReadOptions) -> Any:
        """The data as a fit keeps them."""
        return hold_for(self.formula, self.held, self.covariates, self.named, self.counts, reading)

    @cached_property
    def data(self) -> Any:
        return with_respondents(self.held, self.formula)

    @cached_property
    def own(self) -> list[Source]:
        sides = self.formula.rows.variables + self.formula.columns.variables
        return own_sources(self.data, {*self.named, *sides})

    @cached_property
    def labels(self) -> dict[str, pd.Index]:
        """What the data have under each name. A stack brings two factors of its own."""
        stack = Side.stacking(()).factors if self.formula.has_stack else ()
        labels = {name: values for source in self.own for name, values in source.columns.items()}
        return dict.fromkeys(stack, pd.Index([], object)) | labels

    @cached_property
    def given(self) -> list[Source]:
        formula, counts = self.formula, (str(self.counts),) if self.counts else COUNT_NAMES
        labels = {
            name: values
            for name, values in self.labels.items()
            if name in formula.factors or (name not in counts and name.casefold() not in counts)
        }
        try:
            return [keyed(source, labels, formula) for source in self.covariates]
        except DataError:
            # If the data lack a factor altogether, that is the cause, and has the better error.
            known = {*labels, *(name for source in self.covariates for name in source.columns)}
            if not formula.has_stack and not known.issuperset(formula.factors):
                self._tabulated(file_formula(formula, self.covariates), {})
            raise

    @property
    def sources(self) -> list[Source]:
        return [*self.own, *self.given]

    def two_way(self, supplementary: Listed, needs: Needs, optional: Collection[str]) -> TwoWay:
        """The formula's table, whose points have the covariates that each side `needs`.

        An `optional` covariate goes to whichever side it has one value a point for.
        """
        formula, is_kept = self.formula, isinstance(self.held, TwoWay)
        if not (self.named or self.covariates or formula.has_stack or is_kept):
            return self._tabulated(formula, supplementary)
        if is_kept or not (formula.has_stack and self._is_long):
            data = self._kept() if is_kept else self._tabulated(self._finer(needs), supplementary)
            data = self._attached(data, self.sources, needs, optional)
            if data.formula.has_stack or not formula.has_stack:
                return self._checked(regroup(self._complete(data), formula, optional), needs)
            lines = cells_as_lines(data, self._point_labels(data))
        else:
            lines = self._lines([*needs["rows"], *needs["columns"], *optional])
        data = stacked(lines, formula, self.missing, self.fitted is not None)
        is_text = any(source.is_text for source in self.own)
        sources = [Source(lines.labels, is_text=is_text), *self.given]
        return self._checked(self._attached(data, sources, needs, optional), needs)

    def with_all_covariates(self, data: TwoWay) -> TwoWay:
        """The table with every covariate that is worth keeping beside it.

        The unused columns of a frame or a file are not: they may be anything, and personal too.
        """
        is_lines = isinstance(self.held, pd.DataFrame | FileTable)
        sources = self.given if is_lines else self.sources
        names = [name for source in sources for name in source.columns if name != self.counts]
        rows, columns = (
            attach(points, sources, (), [n for n in names if n not in points.covariates])
            for points in (data.rows, data.columns)
        )
        return replace(data, rows=rows, columns=columns)

    def _tabulated(self, formula: Formula, supplementary: Listed) -> TwoWay:
        data, notes = self.data, list[str]()
        frame = data.frame if isinstance(data, FileTable) else data
        if isinstance(frame, pd.DataFrame):
            named = {*self.named, *(data.covariates if isinstance(data, FileTable) else ())}
            if is_wide(frame):
                named |= repeated_in(frame, self.covariates)
            aside = [
                n for n in frame.columns if n in named and n not in (*formula.factors, self.counts)
            ]
            if aside:
                notes = beside_counts(frame, aside, formula.factors) if is_wide(frame) else []
                frame = frame.drop(columns=aside)
                data = replace(data, frame=frame) if isinstance(data, FileTable) else frame
        missing: Any = (
            "raise" if self.formula.has_stack and self.missing == "level" else self.missing
        )
        table = tabulated(
            data, formula, self.counts, missing, supplementary, self.totals, self.fitted
        )
        return replace(table, notes=(*table.notes, *notes)) if notes else table

    def _keys(self, name: str) -> Sequence[str]:
        """The factors by which `covariates=` has a name."""
        offers = (s for s in self.given if name in s.columns and name not in s.keys)
        usable = [s for s in offers if not (s.is_fallback and name in self.labels)]
        return [key for source in usable for key in source.keys if key in self.labels]

    def _finer(self, needs: Needs) -> Formula:
        """The formula for which the data themselves are tabulated."""
        formula, names = self.formula, []
        for side, own in zip(SIDES, (formula.rows, formula.columns), strict=True):
            factors = [n for n in own.variables if n in self.labels or not self._keys(n)]
            wanted = [n for n in (*own.variables, *needs[side]) if n not in self.labels]
            keys = (key for name in wanted for key in self._keys(name))
            names.append(list(dict.fromkeys([*factors, *(k for k in keys if len(self.labels[k]))])))
        rows, columns = names
        if formula.has_stack:
            columns = [name for name in columns if name not in rows]
            rows, columns = (rows, columns) if columns else (rows[:1], rows[1:])
        elif [tuple(rows), tuple(columns)] == [formula.rows.factors, formula.columns.factors]:
            return unconstrained(formula)
        if shared := [name for name in rows if name in columns]:
            wanted = [*formula.covariates, *formula.factors, *needs["rows"], *needs["columns"]]
            name = next(name for name in wanted if shared[0] in self._keys(name))
            raise DataError(
                f"The covariate {name!r} has a value for each {shared[0]}, so it belongs on the "
                f"same side as {shared[0]!r}. Move it there."
            )
        unknown = [n for n in (*rows, *columns) if n not in self.labels]
        if unknown and self.covariates and self.labels:
            formula.require([name for source in self.sources for name in source.columns])
        return formula_of(Side.crossing(rows), Side.crossing(columns))

    def _kept(self) -> TwoWay:
        """An earlier fit's table, turned so that its rows are the formula's."""
        formula, data = self.formula, self.held
        if data.excluded is not None and self.missing != "exclude":
            if self.missing != "zero":
                raise DataError("The table has excluded cells. Pass missing='exclude' or 'zero'.")
            data = replace(data, excluded=None)

        def has(points: Points, side: Side) -> bool:
            if points.side.is_stack or (side.is_stack and data.formula.has_stack):
                return points.side.stack == side.stack
            borrowed = (n for n in side.variables if n not in (*points.factors, *points.covariates))
            return all(
                self._keys(n) and set(self._keys(n)) <= set(points.factors) for n in borrowed
            )

        for turned in (data, data.T):
            if has(turned.rows, formula.rows) and has(turned.columns, formula.columns):
                return turned
        if not data.formula.has_stack:
            formula.require([name for source in self.sources for name in source.columns])
        raise DataError(
            f"The fit keeps only the table of {unconstrained(data.formula)}, and {formula} cannot "
            "be made from that. Pass data= again too."
        )

    def _attached(
        self, data: TwoWay, sources: Sequence[Source], needs: Needs, optional: Collection[str]
    ) -> TwoWay:
        sides = []
        for side, points in zip(SIDES, (data.rows, data.columns), strict=True):
            own: Side = getattr(self.formula, side)
            names = [*(() if points.side.is_stack else own.variables), *needs[side]]
            # Both sides of a Burt table name the same variables, which the data have only once.
            is_firm = not self.formula.has_stack or data.formula.has_stack or not own.is_stack
            loose = () if points.side.is_stack else (*optional, *(() if is_firm else names))
            constrained = points.under(points.side.constrained(own.terms, own.given))
            sides.append(attach(constrained, sources, names if is_firm else (), loose))
        return replace(data, rows=sides[0], columns=sides[1])

    def _complete(self, data: TwoWay) -> TwoWay:
        """The table, if each side has all that is to label its points."""
        formula = self.formula
        return self._checked(
            data, {"rows": formula.rows.factors, "columns": formula.columns.factors}
        )

    def _checked(self, data: TwoWay, needs: Needs) -> TwoWay:
        """The table, if each side has the covariates that it needs."""
        for side, points in zip(SIDES, (data.rows, data.columns), strict=True):
            if lacking := [
                n for n in needs[side] if n not in (*points.factors, *points.covariates)
            ]:
                raise error_at(self.formula, lacking[0], self.why_lacking(lacking[0], side))
        return data

    def why_lacking(self, name: str, side: SideName) -> str:
        known = dict.fromkeys(name for source in self.sources for name in source.columns)
        if name in known:
            return (
                f"The covariate {name!r} does not have one value for each of the {side}. Use it "
                "on the side whose points it describes."
            )
        others = [n for n in known if n not in self.formula.factors and n != self.counts]
        cure = "Pass it in covariates=."
        if isinstance(self.held, FileTable | TwoWay):
            cure = "Pass it in covariates=, or pass data= again if it is there."
        return f"There is no covariate {name!r}. {suggest(name, others, 'covariates')} {cure}"

    @property
    def _is_long(self) -> bool:
        data = self.data
        return isinstance(data, FileTable | pd.Series) or (
            isinstance(data, pd.DataFrame) and not is_wide(data)
        )

    def _lines(self, covariates: Sequence[str]) -> Responses:
        """A long table's lines, with whatever `covariates=` adds to them."""
        data, counts, notes = self.data, self.counts, ()
        if isinstance(data, FileTable):
            data, counts, notes = data.frame, data.counts, data.notes
        notes = (*notes, *data.attrs.get("notes", ()))
        totals = self.totals or data.attrs.get("totals")
        variables = [*self.formula.rows.variables, *self.formula.columns.variables]
        if isinstance(data, pd.DataFrame) and RESPONDENT in self.formula.factors:
            counts = weights_column(data, [*variables, *covariates]) if counts is None else counts
            if (
                self.fitted is None
                and not frame_labels(data.filter([RESPONDENT]))[RESPONDENT].is_unique
            ):
                warn(
                    "Some lines have the same respondent, and are added up into one row. If they "
                    "are different people, give each its own label, or use xca.mca()."
                )
        lines = read_frame(data, counts, [*variables, *covariates], Wishes(totals))
        labels = dict(lines.labels)
        for name in (n for n in (*variables, *covariates) if n not in lines.labels):
            if keys := [key for key in self._keys(name) if key in lines.labels]:
                points = Points.crossed({key: Factor.of(labels[key], key) for key in keys})
                labels |= attach(points, self.given, [name]).covariates
        return Responses(labels, lines.counts, notes + lines.notes)

    def _point_labels(self, data: TwoWay) -> dict[str, tuple[int, pd.Index]]:
        labels = {}
        for axis, points in enumerate((data.rows, data.columns)):
            for name in (*points.covariates, *points.factors):
                values = as_covariate(points, name)
                is_levels = isinstance(values, pd.CategoricalIndex)
                labels[name] = (axis, values.remove_unused_categories() if is_levels else values)
        return labels
