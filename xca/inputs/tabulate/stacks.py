"""Tables laid end to end: N = Z' diag(w) Y, where Z and Y mark each record's rows and columns."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from xca.cures import advice
from xca.errors import DataError, check_choice, listing
from xca.formula import LEVEL, VARIABLE, Formula, Side, is_plain_survey
from xca.inputs.forms import Axis, Records
from xca.inputs.tabulate.answers import MISSING_CHOICES, answers, check_answered, check_levels
from xca.inputs.tabulate.numbers import numbers
from xca.inputs.tabulate.records import DENSE_CELLS
from xca.inputs.verdict import IN_A_FOLD
from xca.storage import Dense, Storage, store
from xca.table.counts import Counts
from xca.table.points import Factor, Points, as_index, describe, label_text
from xca.table.provenance import End, Note
from xca.table.regroup import as_covariate
from xca.table.twoway import TwoWay
from xca.utils.arrays import Floats, Indices, first_true, number_groups


def _crossed(factors: list[Factor]) -> Factor:
    """The combinations of some variables' levels; a gap in any is a gap."""
    if len(factors) == 1:
        return factors[0]
    records = np.flatnonzero(np.all([factor.codes >= 0 for factor in factors], axis=0))
    groups, first = number_groups([factor.codes[records] for factor in factors])
    texts = [":".join(label_text(f.levels[f.codes[i]]) for f in factors) for i in records[first]]
    codes = np.full(len(factors[0].codes), -1)
    codes[records] = groups
    return Factor(pd.Index(texts, object), codes)


def _stack_points(side: Side, levels: list[pd.Index], has_order: bool) -> Points:
    """One point for each level of each variable. Levels that read alike share a label."""
    labels = [level for own in levels for level in own]
    if len({isinstance(level, bool | np.bool_) for level in labels}) > 1:
        # True would otherwise be the same label as 1.
        labels = [str(v) if isinstance(v, bool | np.bool_) else v for v in labels]
    codes = pd.factorize(np.array(list(map(label_text, labels)), dtype=object))[0]
    shared = as_index([labels[i] for i in number_groups([codes])[1]])
    names = pd.Index([":".join(names) for names in side.stack], object)
    bands = np.repeat(np.arange(len(levels)), list(map(len, levels)))
    return Points(side, {VARIABLE: Factor(names, bands), LEVEL: Factor(shared, codes, has_order)})


def _indicator(places: Indices, width: int, weights: Floats | None) -> Any:
    """A record's weight in each of its places, which are its row of `places`; -1 is no place."""
    height, depth = places.shape
    values = np.ones(places.size) if weights is None else np.repeat(weights, depth)
    kind = np.int32 if places.size < 2**31 else np.int64
    starts: Indices = np.arange(0, places.size + 1, depth, dtype=kind)
    columns: Indices = places.ravel().astype(kind, copy=False)
    if places.min(initial=0) < 0:
        starts = np.append(0, np.cumsum((places >= 0).sum(axis=1))).astype(kind)
        values, columns = values[columns >= 0], columns[columns >= 0]
    matrix = sparse.csr_array((values, columns, starts), shape=(height, width))
    matrix.has_canonical_format = True
    return matrix


class _Stacker:
    """Turns the records into each side's points, and into the places of each record among them."""

    def __init__(
        self,
        records: Records,
        formula: Formula,
        missing: str,
        is_new: bool,
        totals: str | None,
        spare: Collection[str],
    ) -> None:
        self.spare, self.can_impute = spare, False
        self.values: dict[str, pd.Index] = {}
        """Each number's value on each record."""
        self.records, self.missing, self.is_new = records, missing, is_new
        self.is_fold = totals == IN_A_FOLD
        self.notes: list[Note] = []
        self.units = [s for s in (formula.rows, formula.columns) if not s.is_stack]
        names = (n for s in (formula.rows, formula.columns) if s.is_stack for n in s.variables)
        self.are_numbers = all(records.axis.labels[name].dtype.kind in "iuf" for name in names)

    def _where(self, record: int) -> str:
        names = self.units[0].factors if self.units else ()
        label = {name: self.records.axis.labels[name][record] for name in names}
        return describe(label) or f"position {record}"

    def _variable(self, name: str) -> Factor:
        values = self.records.axis.labels[name]
        factor, notes = answers(name, values, self.missing, self._where, self.can_impute)
        if not self.is_new:
            are_people = self.records.counts is None or bool(self.units)
            doubts = check_levels(name, values, factor, are_people, self.are_numbers)
            if not self.is_fold:
                self.notes += [*(Note(text, End.LEFT_OUT) for text in notes), *doubts]
        return factor

    def _number(self, name: str) -> Factor:
        """A number has one level, which the records that have a value of it share."""
        may_lack = self.missing == "impute" or (name in self.spare and self.missing != "raise")
        values = self.records.axis.labels[name]
        if not self.is_new:
            check_answered(name, Factor(values[:0], -1 * values.isna()))
        self.values[name] = pd.Index(numbers(name, values, may_lack, self._where))
        return Factor(pd.Index([name], object), -1 * self.values[name].isna())

    def refuse_blank_lines(self, side: Side, places: Indices) -> None:
        """Nothing can be imputed for a line that has no value of any active variable."""
        is_active = [":".join(names) not in self.spare for names in side.stack]
        if len(blank := np.flatnonzero((places[:, is_active] < 0).all(axis=1)).tolist()):
            named = listing(map(self._where, blank), len(blank), 5, "; ")
            raise DataError(
                f"{len(blank):,} line(s) have no value to impute from: {named}. Leave them out of "
                "the data, as frame.dropna(how='all', subset=variables) does,",
                advice("or pass {missing} to leave out every line with a gap.", missing="drop"),
            )

    def _stack(self, side: Side) -> tuple[Points, Indices]:
        # The numbers come first, as a gap in one of those has the fewest cures.
        of_numbers = {name: self._number(name) for name in side.numbers}
        factors = [
            _crossed([of_numbers.get(name) or self._variable(name) for name in names])
            for names in side.stack
        ]
        levels, codes = [f.levels for f in factors], np.stack([f.codes for f in factors]).T
        starts = np.cumsum([0, *map(len, levels[:-1])], dtype=np.int32)
        places = np.add(codes, starts, dtype=np.int32, order="C")
        if codes.min(initial=0) < 0:
            places[codes < 0] = -1
        return _stack_points(side, levels, all(f.has_order for f in factors)), places

    def _factor(self, name: str) -> Factor:
        values = self.records.axis.labels[name]
        if self.missing == "level" and values.hasnans:
            return answers(name, values, "level", self._where)[0]
        return Factor.of(values, name)

    def side(self, side: Side) -> tuple[Points, Indices | None]:
        """A side's points, and each record's places; None if each record is its own point."""
        if side.is_stack:
            return self._stack(side)
        points = Points(side, {name: self._factor(name) for name in side.factors})
        if points.are_distinct():
            return points, None
        for name in side.factors if self.records.axis.is_listed else ():
            if not self.records.axis.labels[name].hasnans:
                points = replace(
                    points, factors={**points.factors, name: self.records.axis.factor(name)}
                )
        points, codes = points.merged(side)
        return points, codes[:, None]


def stacked(
    records: Records,
    formula: Formula,
    missing: str,
    is_new: bool,
    totals: str | None,
    spare: Collection[str],
) -> TwoWay:
    """The table of a formula that has a stack, in which the `spare` variables are supplementary.

    New data are not held to the rules for levels.
    """
    check_choice("missing", missing, MISSING_CHOICES)
    formula.require(records.axis.labels)
    if records.counts is not None and (gap := first_true(np.isnan(records.counts))) is not None:
        record = describe({name: records.axis.labels[name][gap] for name in formula.rows.variables})
        raise DataError(
            f"The count or weight at {record} is missing. Fill it in, or drop the line."
        )
    stacker = _Stacker(records, formula, missing, is_new, totals, spare)
    rows, down = stacker.side(formula.rows)
    stacker.can_impute = down is None and is_plain_survey(formula) and not is_new
    columns, across = stacker.side(formula.columns)
    if stacker.values and down is not None:
        raise DataError("Numbers need one line a row, and some lines share a label. Relabel them.")
    if missing == "impute" and stacker.can_impute and across is not None:
        stacker.refuse_blank_lines(formula.columns, across)
    rows = replace(rows, covariates=stacker.values)
    storage: Storage
    if down is None or across is None:
        places = across if down is None else down
        assert places is not None
        storage = store(_indicator(places, len(columns if down is None else rows), records.counts))
        storage = storage if down is None else storage.T
    else:
        weighted = _indicator(across, len(columns), records.counts)
        sums = _indicator(down, len(rows), None).T @ weighted
        is_small = len(rows) * len(columns) <= min(DENSE_CELLS, 4 * sums.nnz)
        storage = Dense(sums.toarray()) if is_small else store(sums)
    counts = Counts.scan(storage, rows.band_codes, columns.band_codes)
    notes = stacker.notes
    provenance = replace(records.provenance.noting(*notes), is_observations=records.counts is None)
    return TwoWay(formula, rows, columns, counts, None, replace(provenance, lists_cells=True))


def cells_as_records(data: TwoWay) -> Records:
    """A table's filled cells, each with the factors and covariates of its row and its column."""
    cells, labels = sparse.coo_array(data.counts.storage.load()), {}
    for points, places in ((data.rows, cells.row), (data.columns, cells.col)):
        for name in (*points.covariates, *points.factors):
            values = as_covariate(points, name)
            if isinstance(values, pd.CategoricalIndex):
                values = values.remove_unused_categories()
            labels[name] = values.take(places)
    return Records(Axis(labels), cells.data, None, data.provenance)
