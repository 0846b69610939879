"""Data and covariates made into the table of any formula.

The table is first built for the factors that the data have, with the keys of any covariates. Its
points then get their covariates, and are nested, added up or stacked as the formula says.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.formula import Formula, Side
from xca.inputs.catalogue import Catalogue, Needs
from xca.inputs.covariates import Source, is_wide, own_sources
from xca.inputs.files import FileTable, ReadOptions
from xca.inputs.holding import beside_counts, file_formula, hold_for, repeated_in
from xca.inputs.intake import tabulated
from xca.inputs.joining import attach
from xca.inputs.long import CountsOption, read_frame
from xca.inputs.stacks import Responses, cells_as_lines, stacked
from xca.inputs.surveys import RESPONDENT, check_respondents, weights_column, with_respondents
from xca.inputs.totals import Wishes
from xca.table.points import SIDES, Factor, Points
from xca.table.regroup import regroup
from xca.table.selection import Listed
from xca.table.twoway import TwoWay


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
    def catalogue(self) -> Catalogue:
        formula = self.formula
        own = own_sources(
            self.data, {*self.named, *formula.rows.variables, *formula.columns.variables}
        )
        catalogue = Catalogue(formula, own, self.covariates, self.counts)
        known = {
            *catalogue.labels,
            *(name for source in self.covariates for name in source.columns),
        }
        if self.covariates and not formula.has_stack and not known.issuperset(formula.factors):
            # The data lack a factor, which has a better error than that no key is found.
            self._tabulated(file_formula(formula, self.covariates), {})
        return catalogue

    def two_way(self, supplementary: Listed, needs: Needs, optional: Collection[str]) -> TwoWay:
        """The formula's table, whose points have the covariates that each side `needs`.

        An `optional` covariate goes to whichever side it has one value a point for.
        """
        formula, is_kept = self.formula, isinstance(self.held, TwoWay)
        if not (self.named or self.covariates or formula.has_stack or is_kept):
            return self._tabulated(formula, supplementary)
        catalogue = self.catalogue
        if formula.has_stack and self._is_long:
            lines = self._lines([*needs["rows"], *needs["columns"], *optional])
        else:
            data = (
                self._kept() if is_kept else self._tabulated(catalogue.finer(needs), supplementary)
            )
            data = self._attached(data, catalogue.sources, needs, optional)
            if data.formula.has_stack == formula.has_stack:
                catalogue.require(data, {side: getattr(formula, side).factors for side in SIDES})
                return catalogue.require(regroup(data, formula, optional), needs)
            lines = cells_as_lines(data)
        data = stacked(lines, formula, self.missing, self.fitted is not None)
        is_text = any(source.is_text for source in catalogue.own)
        sources = [Source(lines.labels, is_text=is_text), *catalogue.given]
        return catalogue.require(self._attached(data, sources, needs, optional), needs)

    def with_all_covariates(self, data: TwoWay) -> TwoWay:
        """The table with every covariate that is worth keeping beside it.

        The unused columns of a frame or a file are not: they may be anything, and personal too.
        """
        is_lines = isinstance(self.held, pd.DataFrame | FileTable)
        sources = self.catalogue.given if is_lines else self.catalogue.sources
        names = [name for source in sources for name in source.columns if name != self.counts]
        rows, columns = (
            attach(points, sources, (), [n for n in names if n not in points.covariates])
            for points in (data.rows, data.columns)
        )
        return replace(data, rows=rows, columns=columns)

    def _tabulated(self, formula: Formula, supplementary: Listed) -> TwoWay:
        """The counts under a formula that only nests, less any columns that are covariates."""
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

    def _kept(self) -> TwoWay:
        """An earlier fit's table, turned so that its rows are the formula's."""
        data = self.held
        if data.excluded is not None and self.missing != "exclude":
            if self.missing != "zero":
                raise DataError("The table has excluded cells. Pass missing='exclude' or 'zero'.")
            data = replace(data, excluded=None)
        return self.catalogue.turned(data)

    def _attached(
        self, data: TwoWay, sources: Sequence[Source], needs: Needs, optional: Collection[str]
    ) -> TwoWay:
        """The table with its points' covariates, and with the factors that are borrowed."""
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
            counts = "count" if isinstance(self.held, xr.DataArray) else counts
            counts = weights_column(data, [*variables, *covariates]) if counts is None else counts
            if self.fitted is None:
                check_respondents(data)
        lines = read_frame(data, counts, [*variables, *covariates], Wishes(totals))
        labels = dict(lines.labels)
        for name in (n for n in (*variables, *covariates) if n not in lines.labels):
            if keys := [key for key in self.catalogue.keys(name) if key in lines.labels]:
                points = Points.crossed({key: Factor.of(labels[key], key) for key in keys})
                labels |= attach(points, self.catalogue.given, [name]).covariates
        return Responses(labels, lines.counts, notes + lines.notes)
