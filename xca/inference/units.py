"""Resamples of whole rows or columns, for counts that are clustered in them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xca.engine.analysis import Analysis
from xca.errors import ModelError, XcaError, warn
from xca.inference.resampling import Seed, batches, generator
from xca.storage import store
from xca.table.counts import Counts
from xca.table.points import SideName, other_side
from xca.table.table import Table
from xca.utils.limits import check_memory

_FEW = 10


def check_units(analysis: Analysis, side: SideName) -> None:
    """Refuse a side whose points cannot be a sample."""
    edge, structure = analysis.edges[side], analysis.traits.structure
    if edge.points.side.is_stack:
        is_both = analysis.points(other_side(side)).side.is_stack
        cure = (
            "Fit respondent ~ A + B, and use units='rows'."
            if is_both
            else f"Use units={other_side(side)!r}."
        )
        raise ModelError(f"The {side} are the levels of a stack, and no sample. {cure}")
    if structure is None or analysis.table.has_structural_zeros:
        raise ModelError(
            f"Whole {side} can be the units only under a band model, without excluded cells, and "
            f"this is {analysis.model.name}. Use fit.update(model=None, missing='zero')."
        )
    if not edge.is_whole:
        raise ModelError(
            f"Some of the {side} are passive or are covariates, so the {side} are no sample. Use "
            "fit.update(passive=None, groups=None, balance=None)."
        )
    if side in analysis.nature.ordered:
        raise ModelError(
            f"This metric cumulates the {side}, so they are no sample. Use "
            "fit.update(metric='chi2')."
        )


def unit_resamples(table: Table, side: SideName, n_resamples: int, seed: Seed) -> Iterator[Table]:
    """Tables of points drawn with replacement, with their covariates, inside each band."""
    facing, rng = table.facing(side), generator(seed)
    codes, storage = facing.counts.row_codes, facing.counts.storage
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    if sizes.max() == 1:
        raise XcaError(
            f"Each band has one of the {side}, so there is nothing to draw. Drop the bands."
        )
    if len(codes) < _FEW:
        warn(f"There are only {len(codes)} {side} to draw from, so the intervals mean little.")
    if storage.is_lazy:
        if not storage.is_sparse:
            check_memory(int(np.prod(table.shape)), "Resampling the table", "Fit fewer levels.", 2)
        storage = store(storage.load())
    starts = np.cumsum(sizes) - sizes
    for size in batches(n_resamples, int(np.prod(table.shape)) * 16):
        for _ in range(size):
            drawn = np.sort(order[starts[codes] + rng.integers(sizes[codes])])
            counts = Counts.scan(storage.take(drawn), codes[drawn], facing.counts.column_codes)
            points = facing.rows.take(drawn)
            resample = replace(facing, rows=points, extra_rows=None, extra_columns=None)
            yield resample.with_counts(counts)[0].facing(side)
