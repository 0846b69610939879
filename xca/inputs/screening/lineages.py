"""Higher ranks of a lineage: labels that are the start of others, and add those up."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from xca.inputs.screening.findings import Finding, Kind
from xca.inputs.screening.totals import sums_of
from xca.table.counts import Counts
from xca.table.points import Points

_BREAK = re.compile(r"[\W_]")
_MOST_LEVELS, _SAMPLED = 100_000, 200
# Each child was rounded apart from its parent, which may so be off by this share of its size.
_ROUNDING = 1e-3
# Fewer cells than this agree by chance, as when a genus and its species were each seen once.
_LEAST_CELLS = 4


def _starts(label: str) -> Iterator[str]:
    """What a label starts with, up to each break between words, from the longest down."""
    breaks = reversed([found.start() for found in _BREAK.finditer(label, 1, len(label) - 1)])
    return (label[:end] for place in breaks for end in (place + 1, place))


def higher_ranks(points: Points, counts: Counts) -> Iterator[Finding]:
    """The levels that are higher ranks, among some points that are the rows of the counts."""
    for name, factor in points.factors.items():
        if factor.levels.dtype.kind not in "OUT" or len(factor.levels) > _MOST_LEVELS:
            continue
        sample = map(str, factor.levels[:: 1 + len(factor.levels) // _SAMPLED])
        starts = {start for label in sample for start in _starts(label)}
        if not starts or not (labels := factor.levels.astype(str)).isin(starts).any():
            continue
        place = {label: i for i, label in enumerate(labels.tolist())}
        parents = np.array([next((place[s] for s in _starts(v) if s in place), -1) for v in labels])
        ranks = np.unique(parents[parents >= 0])
        own, below = (
            sums_of(counts.storage, ranks.searchsorted(codes[rows]), rows, len(ranks))
            for codes in (factor.codes, parents[factor.codes])
            for rows in [np.flatnonzero(np.isin(codes, ranks))]
        )
        agrees = np.abs(own - below).sum(axis=1) <= _ROUNDING * below.sum(axis=1)
        if 2 * agrees.sum() > len(ranks) and np.count_nonzero(own[agrees]) >= _LEAST_CELLS:
            for rank, is_sum in zip(ranks, agrees, strict=True):
                evidence = f"is a higher rank of others, {'and' if is_sum else 'but not'} their sum"
                kind = Kind.TOTAL if is_sum else Kind.DOUBTFUL
                yield Finding(kind, {name: factor.levels[rank]}, evidence)
