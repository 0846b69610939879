"""What a stack adds to the results: adjusted inertias and correlation ratios."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xca.errors import ModelError
from xca.formula import LEVEL, VARIABLE
from xca.results.clouds import View, axis_index, dataset, number_correlations
from xca.solve import decompose_operator
from xca.storage import Storage, Swept
from xca.table.points import Points, SideName
from xca.table.respondents import answers_given
from xca.table.twoway import TwoWay
from xca.utils.arrays import Block, Floats, divide, entry_rows, sum_rows, transposed


class Answers(NamedTuple):
    """What each respondent answered to one variable, and with what weight; NaN and 0 for none."""

    levels: pd.Index
    weights: Floats


def given_answers(data: TwoWay, respondents: Points, variable: str) -> Answers | None:
    """A variable of the columns' stack, as the table has it; None unless each row has one level."""
    side = data.columns.side
    if variable not in map(":".join, side.stack) or variable in side.numbers:
        return None
    columns = np.flatnonzero(data.columns.factors[VARIABLE].values() == variable)
    cells = sparse.csr_array(data.counts.storage.take(None, columns).load())
    cells = cells[data.rows.find(respondents), :]
    cells.eliminate_zeros()
    if np.diff(cells.indptr).max() > 1:
        return None
    codes = np.full(len(respondents), -1)
    codes[entry_rows(cells)] = cells.indices
    levels = data.columns.factors[LEVEL].take(columns).values()
    return Answers(
        pd.CategoricalIndex(pd.Categorical.from_codes(codes, levels, ordered=True)),
        cells @ np.ones(len(columns)),
    )


def _mca_eigenvalues(view: View) -> tuple[Floats, SideName]:
    """All an MCA's eigenvalues, and the side of its levels. The Burt table has their squares."""
    analysis, table = view.analysis, view.analysis.table
    is_burt = analysis.kind.is_burt
    side = "rows" if is_burt else analysis.kind.respondents
    if side is None:
        raise ModelError(
            "Adjusted inertias are for multiple CA, with one line a respondent, as in "
            "respondent ~ A + B + C, or for its Burt table. Use fit.explained."
        )
    if analysis.kind.is_mixed:
        raise ModelError("Adjusted inertias are for multiple CA. Mixed data have fit.explained.")
    facing = table.facing(side)
    sizes = np.bincount(facing.counts.column_codes, facing.counts.column_totals)
    is_complete = (
        np.allclose(sizes, sizes[0]) if is_burt else np.all(answers_given(facing) == len(sizes))
    )
    is_within = not is_burt and facing.rows.side.bands and getattr(analysis.traits.structure, side)
    kind = analysis.kind
    is_plain = kind.is_chi2 and not (kind.has_terms or analysis.balance or is_within)
    is_changed = (is_burt and not kind.is_whole) or analysis.method.groups
    if is_changed or not (is_plain and is_complete and len(sizes) > 1):
        raise ModelError(
            "Adjusted inertias need complete answers to two or more variables, and a plain MCA: no "
            "bands or terms, no balance, and the chi2 metric. Use fit.explained."
        )
    s = view.solved.s
    if np.sum(s**2) < (1 - 1e-12) * view.solved.total:
        s = decompose_operator(analysis.residual, min(table.shape), analysis.noise).s
    return (s if is_burt else s**2), facing.T.side


def adjusted(view: View) -> xr.Dataset:
    """The inertias of an MCA less what its coding alone gives them (Greenacre 2007, chapter 19).

    For Q variables and J levels, an eigenvalue λ > 1/Q becomes (Q/(Q−1))² (λ − 1/Q)². Benzécri
    (1979) takes its share of their sum, and Greenacre of Q/(Q−1) (Σ λ² − (J−Q)/Q²).
    """
    eigenvalues, side = _mca_eigenvalues(view)
    levels = view.analysis.table.facing(side).rows
    q, j = len(levels.bands), len(levels)
    values = (q / (q - 1) * (eigenvalues[eigenvalues > (1 + 1e-9) / q] - 1 / q)) ** 2
    between = q / (q - 1) * (np.sum(eigenvalues**2) - (j - q) / q**2)
    # With passive points, the diagonal blocks of the Burt table no longer give (J−Q)/Q².
    whole = between if view.analysis.kind.is_whole else np.nan
    shares = {"eigenvalue": 1.0, "benzecri": values.sum(), "greenacre": whole}
    count = min(len(values), len(view.axes))
    variables = {name: (("axis",), values[:count] / total) for name, total in shares.items()}
    return dataset(variables, axis=axis_index(count))


def _moments(block: Block, scores: Floats) -> Swept:
    return Swept(summed=(transposed(block) @ scores,))


def _level_sums(by_respondent: Storage, scores: Floats) -> Floats:
    return np.asarray(by_respondent.sweep(_moments, scores, cells=2**20).summed[0])


def correlation_ratios(view: View) -> xr.DataArray:
    """η²: the share of an axis's variance that lies between a variable's levels.

    It is taken over the other side's points, among those that have a value of the variable. For a
    number it is the squared correlation.
    """
    stacks = [v for v in (view.opposite, view) if v.side in view.analysis.kind.levels]
    if not stacks:
        raise ModelError(
            f"Correlation ratios are for the variables of a stack, and {view.analysis.formula} has "
            "none. For covariates, use fit.describe()."
        )
    units = stacks[0].opposite
    table, count = view.analysis.table.facing(units.side), len(view.axes)
    scores = np.zeros((table.shape[0], 1 + 2 * count))
    own = np.column_stack([np.ones(len(units.points)), units.principal, units.principal**2])
    scores[slice(None) if units.analysed.kept is None else units.analysed.kept] = own
    levels, sums = table.columns, _level_sums(table.counts.storage, scores)
    if extra := table.supplementary_columns:
        levels = levels.followed_by(extra.points)
        sums = np.vstack([sums, _level_sums(extra.storage.T, scores)])
    variable = levels.factors[VARIABLE].used()
    sizes, first, second = sums[:, :1], sums[:, 1 : 1 + count], sums[:, 1 + count :]

    def by_variable(values: Floats) -> Floats:
        return sum_rows(values, variable.codes, len(variable.levels))

    centre = by_variable(first) ** 2 / by_variable(sizes)
    between = by_variable(divide(first**2, sizes)) - centre
    ratios = np.clip(divide(between, by_variable(second) - centre, np.nan), 0, 1)
    ratios[variable.codes[levels.is_number]] = number_correlations(units, levels) ** 2
    is_active = np.isin(np.arange(len(ratios)), variable.codes[: len(table.columns)])
    index = pd.Index(variable.levels, name=VARIABLE)
    dims = VARIABLE, "axis"
    found = dataset({"correlation_ratio": (dims, ratios)}, variable=index, axis=view.axes)
    found = found.assign_coords(is_active=(VARIABLE, is_active))
    return found["correlation_ratio"]
