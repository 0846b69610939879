"""How many axes are real. Each kind of fit is measured against the noise that suits it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse, special

from xca.cures import advice
from xca.engine.analysis import Analysis
from xca.engine.flips import Flippable, Margin, count_in_answers, count_in_cells
from xca.errors import ModelError, XcaError, check_level, held_warnings
from xca.inference.bootstrap.refits import departure, first_eigenvalue, outside
from xca.inference.bootstrap.samples import Drawn, resampler_of, sampled_side
from xca.inference.permutation.anova import anova
from xca.inference.permutation.design import TestOptions
from xca.inference.resampling import Seed, generator, multinomial, whole_counts
from xca.inference.units import Units, replicates_of
from xca.metrics.linear import Linear
from xca.results.solution import Solution
from xca.storage import Dense
from xca.table.counts import Counts
from xca.table.points import SIDES, SideName, other_side
from xca.table.provenance import TERM_MARGIN
from xca.utils.arrays import Block, Floats, Indices, transposed
from xca.utils.limits import check_memory

# Flips have no power in a table with a shorter side than this, or with fewer cells.
_FEWEST_POINTS, _FEWEST_CELLS = 6, 150
# Past this many cells resampling is slow, and flips lose nothing to it.
_MOST_RESAMPLED = 2**16
_DENSE_CELLS = 2**21
_RESAMPLES, _LEAST_ALPHA = 199, 0.001
_BY_HAND = advice("Choose {n_axes} from the scree plot.")


def _with_axes(solution: Solution, most: int | None) -> Solution:
    """The solution with all its axes, or with the first `most`."""
    count = most or min(solution.analysis.residual.shape)
    kept = solution.spectrum
    if count <= len(kept.s) or np.sum(kept.s**2) >= (1 - 1e-9) * kept.total:
        return solution
    return replace(solution, spectrum=solution.analysis.solve(count))


def _by_permutation(solution: Solution, alpha: float, most: int | None, seed: Seed) -> int:
    """Those of the axes of `[...]` terms that `anova` finds."""
    solution = _with_axes(solution, most)
    solution = replace(solution, request=replace(solution.request, n_axes=most))
    options = TestOptions(None, None, "precision", max(999, round(5 / alpha)), seed)
    tests = anova(solution, "axis", None, options)
    if tests.p_value.isna().all():
        raise ModelError("These terms have no test.", *tests.notes, _BY_HAND)
    return int((tests.p_value <= alpha).cumprod().sum())


def _removed(analysis: Analysis, side: SideName) -> Floats:
    """The directions of a side's overall or band margins, and those of its `|` terms."""
    analysed = analysis.sides[side]
    roots = np.sqrt(analysis.masses(side)) * ~analysed.is_covariate
    codes = analysed.points.band_codes * getattr(analysis.traits.structure, side, False)
    check_memory(len(codes) * (int(codes.max()) + 1), "The bands", _BY_HAND, copies=6)
    bands = (codes[:, None] == np.arange(codes.max() + 1)) * roots[:, None]
    if analysed.pieces is None:
        return bands
    stretch = np.sqrt(analysis.masses(side) / analysed.weights)[:, None]
    return np.hstack([bands, analysed.pieces.given * stretch])


def _of_respondents(
    solution: Solution, side: SideName, alpha: float, most: int | None, seed: Seed
) -> int:
    analysis, heads = solution.analysis.as_given, Units.of(solution, side).people
    units, variables = replicates_of(solution, side), analysis.points(other_side(side)).band_codes
    groups = units.codes if units else np.arange(len(analysis.points(side)))
    lines = Margin(groups, _removed(analysis, side))
    s = analysis.facing(side)
    return count_in_answers(s, lines, variables, heads, alpha, most, generator(seed))


def _values(analysis: Analysis) -> Block:
    """S; or for a large sparse table, a sparse matrix that differs from S by what is removed."""
    counts, kind = analysis.table.counts, analysis.kind
    is_large = counts.storage.is_sparse and np.prod(counts.shape, dtype=float) > _DENSE_CELLS
    is_scaled = isinstance(analysis.geometry, Linear) and not kind.has_groups
    if not (is_large and is_scaled and kind.structure and not kind.structure.blocks):
        check_memory(int(np.prod(analysis.residual.shape)), "Counting the axes", _BY_HAND, copies=6)
        return analysis.residual.dense()
    if counts.storage.is_lazy:
        check_memory(counts.storage.stored, "Counting the axes", _BY_HAND, copies=6)
    rows, columns = (analysis.sides[side].in_table for side in SIDES)
    down, across = (
        sparse.diags_array(np.sqrt(analysis.masses(side)) / totals)
        for side, totals in zip(
            SIDES, (counts.row_totals[rows], counts.column_totals[columns]), strict=True
        )
    )
    return down @ sparse.csr_array(counts.storage.load())[rows][:, columns] @ across


def _margin(solution: Solution, side: SideName) -> Margin:
    """The points of one sampled unit flip together, and so do the levels of one covariate."""
    analysed = solution.analysis.sides[side]
    groups: Indices = np.arange(len(analysed.points))
    if side == sampled_side(solution) and (units := replicates_of(solution, side)):
        groups = units.codes
    if analysed.groups:
        sizes = [len(coding.labels) for coding in analysed.groups.codings]
        groups[analysed.is_covariate] = len(groups) + np.repeat(np.arange(len(sizes)), sizes)
    return Margin(groups, _removed(solution.analysis, side))


def _of_cells(
    solution: Solution, alpha: float, most: int | None, seed: Seed, among: int | None
) -> int:
    values, (long, short) = _values(solution.analysis), (_margin(solution, s) for s in SIDES)
    if among and max(values.shape) > among:
        if values.shape[0] < values.shape[1]:
            values, long, short = transposed(values), short, long
        some = np.sort(generator(seed).choice(values.shape[0], among, replace=False))
        values, long = values[some], long.take(some)
    return count_in_cells(Flippable.of(values, long, short), alpha, most, generator(seed))


def _multinomial(analysis: Analysis, count: int, seed: Seed) -> Iterator[Drawn]:
    table = analysis.table
    bands = table.counts.row_codes, table.counts.column_codes
    for batch in multinomial(whole_counts(table), count, seed):
        yield from (table.with_counts(Counts.scan(Dense(counts), *bands)) for counts in batch)


def _by_resampling(solution: Solution, alpha: float, most: int | None, seed: Seed) -> int:
    """An axis is real if S* − S, outside the axes before it, seldom reaches its eigenvalue."""
    analysis, count = solution.analysis, max(_RESAMPLES, round(5 / alpha))
    sample, cells = resampler_of(solution, None, lambda table: table), analysis.residual.shape
    check_memory(count * cells[0] * cells[1], "Counting the axes", _BY_HAND, copies=2)
    drawn, stretch = _multinomial(analysis, count, seed), 1.0
    if sample:
        drawn = sample.resamples(count, generator(seed), cells[0] * cells[1])
        # Few units tell their own spread only roughly.
        stretch = (special.stdtrit(sample.df, alpha / 2) / special.ndtri(alpha / 2)) ** 2
    solution, gaps, failures = _with_axes(solution, most), [], []
    observed, method = analysis.residual.dense(), analysis.method_by_label
    for table, rows, columns in drawn:
        try:
            with held_warnings():
                refitted = Analysis.of(table, method).converged()
            gaps.append(departure(solution.views, observed, refitted, rows, columns))
        except XcaError as error:
            failures.append(str(error))
    if len(failures) > alpha * count:
        raise ModelError(f"The axes cannot be counted, as resamples fail. {failures[0]}", _BY_HAND)
    spectrum = solution.spectrum.first(most or len(solution.spectrum.s))
    for axis, (u, s, v) in enumerate(zip(spectrum.u.T, spectrum.s, spectrum.v.T, strict=True)):
        reached = sum(stretch * first_eigenvalue(gap) >= s**2 for gap in gaps)
        if reached + 1 > alpha * (len(gaps) + 1) + 1e-9:
            return axis
        gaps = list(map(partial(outside, u=u, v=v), gaps))
    return len(spectrum.s)


def _is_flipped(solution: Solution) -> bool:
    """Whether a table's noise is found by flipping its cells, and not by resampling it."""
    analysis = solution.analysis
    kind, shape = analysis.kind, analysis.residual.shape
    can_flip = kind.structure and not (analysis.table.has_structural_zeros or kind.cumulated)
    if side := sampled_side(solution):
        if not can_flip:
            kind.require_units(side)
            raise ModelError(
                "This metric cumulates the cells, so none has noise of its own.", _BY_HAND
            )
        return True
    cells = shape[0] * shape[1]
    if not can_flip or cells > _MOST_RESAMPLED:
        return bool(can_flip)
    is_small = min(shape) < _FEWEST_POINTS or cells < _FEWEST_CELLS
    return not (is_small or solution.request.said.frequencies or solution.sample.units)


def count_axes(
    solution: Solution, alpha: float, seed: Seed, most: int | None = None, among: int | None = None
) -> int:
    """The number of axes that stand out from noise, up to `most`.

    With `among`, only so many points of a table's long side are looked at.
    """
    if (alpha := check_level(alpha, "alpha", 0.05)) < _LEAST_ALPHA:
        raise XcaError(f"alpha is at least {_LEAST_ALPHA}, and is {alpha}.")
    analysis, kind = solution.analysis, solution.analysis.kind
    if not solution.data.provenance.is_observed:
        raise ModelError(f"This fit has no noise to measure. {TERM_MARGIN.text}")
    if not len(solution.spectrum.s):
        return 0
    if any(analysis.points(side).side.terms for side in SIDES):
        return _by_permutation(solution, alpha, most, seed)
    if kind.respondents:
        return _of_respondents(solution, kind.respondents, alpha, most, seed)
    if kind.levels:
        raise ModelError(
            "This stack has added up its respondents, whose answers would tell its noise. Count "
            "the axes of respondent ~ A + B + C.",
            _BY_HAND,
        )
    if _is_flipped(solution):
        return _of_cells(solution, alpha, most, seed, among)
    return _by_resampling(solution, alpha, most, seed)


def with_counted_axes(solution: Solution) -> Solution:
    """Under n_axes="auto", the solution with its real axes, and with one if it has none."""
    if not solution.request.is_auto:
        return solution
    counted = count_axes(solution, 0.05, None)
    kept = max(counted, 1)
    request = replace(solution.request, n_axes=kept, counted=counted)
    return replace(
        solution, request=request, spectrum=_with_axes(solution, kept).spectrum.first(kept)
    )
