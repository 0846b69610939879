"""A request carried out: all that a fit holds."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.analysis import Analysis
from xca.engine.arguments import changed
from xca.engine.imputation import Impute
from xca.engine.request import SAME_TABLE, Request
from xca.errors import DataError
from xca.formula import VARIABLE, Side, formula_of
from xca.inputs.adapters.normalise import is_copied
from xca.inputs.covariates.join import attach, lined_up
from xca.inputs.covariates.sources import SHARED_READING
from xca.inputs.new_data import (
    aligned,
    new_points,
    new_table,
    points_without_counts,
    under_fitted_names,
)
from xca.results.clouds import (
    View,
    active_points,
    band_aids,
    check_axes,
    eigenvalues,
    further_points,
    supplementary_points,
)
from xca.results.multiple import Answers, given_answers
from xca.results.predictors import fitted_points
from xca.results.relations import agreement
from xca.solve import Spectrum
from xca.table.names import spelling
from xca.table.points import SIDES, Points, SideName, level_text, locate, side_named
from xca.table.sample import Sample
from xca.table.table import Table
from xca.table.twoway import TwoWay
from xca.utils.arrays import Floats
from xca.utils.caching import cached_property

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
# The results that read no counts. The last is worked out with the fit.
_OF_AXES_ALONE = (eigenvalues, active_points, band_aids, supplementary_points)

_FEW_UNSEEN = 5


@dataclass(frozen=True, eq=False)
class Solution:
    """The call, its table, the matrix that was decomposed, and the axes."""

    request: Request
    data: TwoWay
    analysis: Analysis
    spectrum: Spectrum

    @cached_property
    def views(self) -> list[View]:
        """The rows, then the columns."""
        return [View(self.analysis, self.spectrum, side) for side in SIDES]

    @property
    def whole_inertia(self) -> float:
        """What an axis's share is of: with terms, the inertia before them."""
        return self.analysis.whole.inertia if self.analysis.kind.has_terms else self.spectrum.total

    @property
    def sample(self) -> Sample:
        """What was sampled."""
        return self.data.provenance.sample.sample

    def view(self, side: SideName) -> View:
        """One side, as a user names it."""
        return self.views[SIDES.index(side_named(side))]

    @property
    def intact(self) -> Solution:
        """The solution, for a question that reads its counts again."""
        if not is_copied(self.request.inputs.data):
            self.data.counts.check_unchanged()
        return self

    @cached_property
    def _kept(self) -> dict[Any, Any]:
        return {}

    def kept(self, compute: Callable[[View], Labelled], side: SideName = "rows") -> Labelled:
        """Compute a result once, and hand out copies that share its read-only arrays."""
        if (compute, side) not in self._kept:
            is_of_axes = compute in _OF_AXES_ALONE and not self.analysis.kind.has_terms
            self._kept[compute, side] = compute((self if is_of_axes else self.intact).view(side))
        return self._kept[compute, side].copy(deep=False)

    def updated(self, changes: Mapping[str, Any]) -> Solution:
        """With other arguments. The table is built again only if they can change it."""
        if "data" in changes and "formula" not in changes:
            named = under_fitted_names(changes["data"], self.request.builder, self.data)
            changes = {**changes, "data": named}
        same_table = changes.keys() <= SAME_TABLE
        tables = (self.data, self.analysis.table) if same_table else None
        request = (self if "data" in changes else self.intact).request
        return solve(changed(request, **changes), tables)

    def project(
        self, side: SideName, data: Any, covariates: Any, unseen: str, options: Mapping[str, Any]
    ) -> xr.Dataset:
        """New points on the axes: by their counts, or if they have none by their covariates."""
        if data is None:
            unused = {} if unseen == "raise" else {"unseen": unseen}
            return self._predict(self.view(side), covariates, {**options, **unused})
        options = {**options, "missing": self._missing_in_new(side, options["missing"])}
        data = new_table(self.request.builder, self.data, side, data, covariates, options)
        points = new_points(self.analysis.table, data, side, unseen)
        if side == "columns" and points.points.is_number.any():
            raise DataError("New numbers are placed by their correlations. Use fit.correlate().")
        return further_points(self.view(side), points, None)

    def _missing_in_new(self, side: SideName, missing: Any) -> Any:
        """New lines are completed by the fit's own imputation, if and only if it has one."""
        has_own = self.analysis.imputation is not None and side_named(side) == "rows"
        if has_own and missing not in (None, "impute", "raise", "drop"):
            raise DataError(
                "This fit imputes the gaps of new lines as it did its own. Leave out missing=."
            )
        if not has_own and (missing == "impute" or isinstance(missing, Impute)):
            raise DataError(
                "Only the new lines of an imputed fit can be imputed. Use "
                "fit.update(missing='impute').project_rows(), or pass missing='drop'."
            )
        return missing

    def principal_of(self, data: Any, labels: pd.Index) -> Floats:
        """New rows, each on the line of its label. One with no known counts is at 0."""
        table = new_table(
            self.request.builder, self.data, "rows", data, None, {"counts": None, "missing": None}
        )
        principal = np.zeros((len(labels), len(self.spectrum.s)))
        rows = aligned(self.analysis.table, table, "rows", "ignore")
        placed = len(rows.points) if rows else 0
        lost = int(np.count_nonzero(table.counts.row_totals)) - placed
        _check_unseen(self.analysis.table.all_columns, table.columns, lost, placed)
        if rows:
            (lines,) = (locate(labels, factor.values()) for factor in rows.points.factors.values())
            principal[lines] = further_points(self.views[0], rows, None)["principal"].values
        return principal

    def _predict(self, view: View, covariates: Any, options: Mapping[str, Any]) -> xr.Dataset:
        if not view.points.side.terms or covariates is None:
            raise DataError(
                f"New {view.side} need counts, as data=. Only [...] terms on that side can place "
                "them from covariates= alone."
            )
        reading = {name: value for name, value in options.items() if value is not None}
        if unused := reading.keys() - SHARED_READING:
            raise DataError(f"{min(unused)}= is for data=, and there are none. Leave it out.")
        own = points_without_counts(self.request.builder, view.points.side, covariates, reading)
        return fitted_points(view, own)

    def under(self, sides: Mapping[SideName, Side], n_axes: int | None) -> Solution:
        """The same table under other terms among those that it has. It is not built again."""
        rows, columns = (sides.get(side, getattr(self.request.formula, side)) for side in SIDES)
        formula, data = formula_of(rows, columns), self.data
        data = replace(data, rows=data.rows.under(rows), columns=data.columns.under(columns))
        request = replace(self.request, formula=formula, written=None, n_axes=n_axes, is_quiet=True)
        request = replace(request, is_auto=False, counted=None)
        table = self.analysis.table.under(rows, columns)
        return solve(request, (replace(data, formula=formula), table))

    def builders(self, side: SideName) -> set[str]:
        """The variables of a side's points that shaped the axes, and cannot be tested on them."""
        stack = self.view(side).opposite.points.side.stack
        aside = self.request.subset.supplementary.get(VARIABLE, ())
        return {*self.request.needs[side], *({n for names in stack for n in names} - set(aside))}

    def is_own_clustering(self, name: object, values: Any) -> bool:
        """Whether some points' values are the labels of clusters that these data have given."""
        is_numbers = np.asarray(values).dtype.kind in "iuf"
        is_coded = isinstance(getattr(values, "dtype", None), pd.CategoricalDtype) or not is_numbers
        found = (c for c in self.request.inputs.clusterings if is_coded or c.name == name)
        texts = [level_text(value) for value in np.asarray(values, object)]
        return any(list(map(level_text, labels)) == texts for labels in found)

    def answers(self, side: SideName, variable: str) -> Answers | None:
        """What one side's points answered, if they are respondents and this is in their stack."""
        data = self.data if side == "rows" else self.data.T
        is_facing = side == self.analysis.kind.facing_levels
        return given_answers(data, self.view(side).points, variable) if is_facing else None

    def described(
        self, side: SideName, names: Sequence[str] | None = None, as_given: Sequence[str] = ()
    ) -> Points:
        """A side's points with the named covariates, or with all that can be found for them.

        A named variable of the stack has the levels that the fit gave it, unless it is `as_given`.
        """
        view, known = self.view(side), self.request.builder.names
        if names is None:
            return attach(view.points, known.sources, (), known.all)
        found = {name: self.answers(view.side, name) for name in names if name not in as_given}
        stacked = {name: answers.levels for name, answers in found.items() if answers}
        numbers = view.opposite.points.side.numbers
        stacked |= {n: view.points.covariates[n] for n in names if n in numbers}
        points = known.described(view.points, view.side, [n for n in names if n not in stacked])
        return replace(points, covariates={**points.covariates, **stacked})

    def lined_up(self, side: SideName | None, values: Any) -> tuple[SideName, Points]:
        """The points of the side that some values label, with just those as their covariates."""
        views = self.views if side is None else [self.view(side)]
        return lined_up(values, {view.side: view.points for view in views}, self.analysis.formula)

    def flipped(self, axes: int | Sequence[int]) -> Solution:
        signs = np.ones(len(self.spectrum.s))
        signs[np.array(check_axes(axes, len(signs))) - 1] = -1
        return replace(self, spectrum=self.spectrum.signed(signs))

    def aligned(self, other: Solution) -> Solution:
        """With each axis turned to agree with the other's, on the points that they share."""
        found = (agreement(mine, theirs) for mine in self.views for theirs in other.views)
        if not (scores := [score for score in found if score is not None]):
            raise DataError("The two fits have no row or column in common. Use flip() instead.")
        opposed = np.flatnonzero(np.sum(scores, axis=0) < 0) + 1
        return self.flipped(opposed.tolist()) if len(opposed) else self

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        if callable(self.request.method.model):
            try:
                pickle.dumps(self.request.method.model)
            except (pickle.PicklingError, AttributeError, TypeError):
                request = self.request.self_contained(self.analysis)
                state |= {"request": request, "analysis": request.analyse(self.analysis.table)}
        return state


def _check_unseen(fitted: Points, new: Points, lost: int, placed: int) -> None:
    """Refuse new lines whose levels were not recognised. A test set may have a few new ones."""
    cure = "Give them the spelling and the type of the data that were fitted."
    if lost > placed and lost >= _FEW_UNSEEN:
        fact = f"{lost:,} line(s) have only levels that the fit has not seen"
        raise DataError(f"{fact}, and would be put at the origin. {cure}")
    if fitted.side.is_stack and len(unseen := np.flatnonzero(fitted.find(new) < 0).tolist()):
        known = {spelling(text): text for text in map(fitted.text, range(len(fitted)))}
        for text in (text for text in map(new.text, unseen) if spelling(text) in known):
            raise DataError(f"The new lines have {text!r} for {known[spelling(text)]!r}. {cure}")


def solve(request: Request, tables: tuple[TwoWay, Table] | None = None) -> Solution:
    """Carry out a request, on its tables if those have been built."""
    if isinstance(request.inputs.data, TwoWay) and not tables:
        request.inputs.data.counts.check_unchanged()
    request, data, table = (request, *tables) if tables else request.built()
    analysis = request.analyse(table).converged()
    solution = Solution(request, data, analysis, analysis.solve(request.n_axes))
    # A supplementary point that cannot be placed is an error of the call, not of a later look.
    for side in SIDES:
        if table.facing(side).supplementary_rows:
            solution.kept(supplementary_points, side)
    return solution
