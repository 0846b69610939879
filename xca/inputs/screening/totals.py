"""Totals and subtotals that are labelled as such, checked against their sums.

A total covers the ordinary positions that agree with it on every label where its own is neither a
word for "total" nor one that they lack, as a blank is.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from xca.inputs.forms import Axis, Form, Records
from xca.inputs.labels import fold, total_labels
from xca.inputs.screening.chance import PRECISION
from xca.inputs.screening.findings import Finding, Kind
from xca.storage import Storage, Swept
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    Mask,
    dense,
    members,
    number_groups,
    stored,
    with_values,
)

# An ordinary level may be called "Total" or "All". It is then under this share of the sum.
_LEAST_SHARE = 0.75
Words = Mapping[str, Mapping[str, str]]


def _add(block: Block, down: Block | None, across: Block | None) -> Swept:
    if not np.isfinite(stored(block)).all():
        block = with_values(block, np.nan_to_num(stored(block), posinf=0, neginf=0))
    if down is None:
        return Swept((dense(block @ across),))
    return Swept(summed=(dense(down.T @ block),))


def sums_of(matrix: Storage, groups: Indices, rows: Indices, size: int) -> Floats:
    """Some rows added up by group, in one pass, with NaN as zero."""
    adder = sparse.csr_array((np.ones(len(rows)), (rows, groups)), shape=(matrix.shape[0], size))
    # For a few sums, a dense product is several times quicker.
    adder = adder.toarray() if size <= 2 else adder
    if matrix.suits_rows():
        return matrix.sweep(partial(_add, across=None), adder, cells=2**22).summed[0]
    return matrix.T.sweep(partial(_add, across=adder), None, cells=2**22).stacked[0].T


def _patterns(axis: Axis, words: Words, is_total: Mask) -> tuple[Indices, Mask]:
    """The labels' codes, and where a total adds up over a label, each over (label, position)."""
    codes, free = [], []
    for name, marks in words.items():
        code, levels = pd.factorize(np.asarray(axis.labels[name], object), use_na_sentinel=False)
        # "Total P5" stands for the level P5 where that is a level of the same factor.
        place = {str(level): i for i, level in enumerate(levels)} if any(marks.values()) else {}
        if place:
            meant = [place.get(marks.get(level) or "\0", i) for i, level in enumerate(levels)]
            code = np.array(meant)[code]
        is_blank = pd.isna(levels) | (levels == "")
        is_unused = np.bincount(code[~is_total], minlength=len(levels)) == 0
        codes.append(code)
        free.append((is_blank | is_unused)[code])
    return np.array(codes), np.array(free)


def _covered(matrix: Storage, axis: Axis, words: Words, is_total: Mask) -> tuple[Floats, Indices]:
    """For each total, the sum that its labels promise, and a number for its kind of label."""
    totals, ordinary = np.flatnonzero(is_total), np.flatnonzero(~is_total)
    codes, free = _patterns(axis, words, is_total)
    sums = np.zeros((len(totals), matrix.shape[1]))
    for these in members(number_groups(list(free[:, totals].astype(int)))[0]):
        keys = number_groups([np.zeros_like(codes[0]), *codes[~free[:, totals[these[0]]]]])[0]
        wanted, slot = np.unique(keys[totals[these]], return_inverse=True)
        inside = ordinary[np.isin(keys[ordinary], wanted)]
        sums[these] = sums_of(matrix, wanted.searchsorted(keys[inside]), inside, len(wanted))[slot]
    marked = [axis.codes(n)[totals] * axis.labels[n][totals].isin(list(words[n])) for n in words]
    return sums, number_groups([*marked, *free[:, totals].astype(int)])[0]


def _neighbours(matrix: Storage, is_total: Mask) -> list[Floats]:
    """For each total, the run before it, the run after it, and everything: what layout suggests."""
    runs, ordinary = np.cumsum(is_total.astype(int)), np.flatnonzero(~is_total)
    sums = sums_of(matrix, runs[ordinary], ordinary, runs[-1] + 1)
    whole = sums.sum(axis=0, keepdims=True)
    sums[np.bincount(runs[ordinary], minlength=len(sums)) < 2] = np.nan
    return [sums[:-1], sums[1:], whole] if matrix.shape[1] > 1 else [whole]


def _judged(form: Form, place: int, words: Words) -> Iterator[tuple[Finding, Indices]]:
    axis, matrix = form.axes[place], form.along(place)
    is_total = np.any([axis.labels[name].isin(list(words[name])) for name in words], axis=0)
    if is_total.all() or not len(totals := np.flatnonzero(is_total)):
        return
    own, (sums, kinds) = dense(matrix.take(totals).load()), _covered(matrix, axis, words, is_total)

    def equals(other: Floats) -> Mask:
        # The cell where two totals meet is often left blank.
        return (np.isclose(own, other, rtol=PRECISION, atol=0) | np.isnan(own)).all(axis=1)

    sizes, promised = np.nansum(own, axis=1), sums.sum(axis=1)
    agrees = equals(sums)
    if not agrees.all() and (sizes > 0.1 * promised)[~agrees].any() | (axis.place is not None):
        agrees |= (sizes > 0) & np.any(list(map(equals, _neighbours(matrix, is_total))), axis=0)
    # One number can equal a sum by chance, so records with one label stand or fall together.
    for these in members(kinds if isinstance(form, Records) else np.arange(len(totals))):
        first, size, whole = int(totals[these[0]]), sizes[these].sum(), promised[these].sum()
        label = {n: v for n, v in axis.label(first).items() if n in words and v in words[n]}
        is_last = totals[these[-1]] == len(axis) - 1 and "total" in fold(" ".join(label.values()))
        if agrees[these].all() and (size or whole):
            kind, evidence = Kind.TOTAL, "is the sum of those that it covers"
        elif size > _LEAST_SHARE * whole > 0:
            kind, evidence = Kind.INEXACT_TOTAL, "is labelled as a total, but differs from the sum"
            first = int(totals[these[np.argmin(agrees[these])]])
        elif is_last:
            kind, evidence = Kind.DOUBTFUL, "is labelled as a total, but is no sum of the others"
        else:
            continue
        yield Finding(kind, label, evidence, axis.place(first) if axis.place else ""), totals[these]


def labelled_totals(
    form: Form, place: int, factors: Collection[str]
) -> list[tuple[Finding, Indices]]:
    """The findings along one axis, each with its positions."""
    axis = form.axes[place]
    names = [name for name in axis.labels if name in factors or name in axis.telling]
    words = {
        name: total_labels(axis.levels(name) if name in factors else axis.labels[name])
        for name in names
    }
    if not any(words.values()):
        return []
    # A level such as "All other causes" reads as a total, yet belongs in the sum of the true one.
    narrow = {
        name: {v: rest for v, rest in marks.items() if not rest or rest in axis.labels[name]}
        for name, marks in words.items()
    }
    # A covariate or a remark beside a total may hold anything.
    essential = {name: marks for name, marks in words.items() if marks or name in factors}
    attempts = []
    for reading in (words, *(other for other in (narrow, essential) if other != words)):
        attempts.append(found := list(_judged(form, place, reading)))
        if found and all(finding.kind is Kind.TOTAL for finding, _ in found):
            break
    return max(attempts, key=lambda found: sum(f.kind is Kind.TOTAL for f, _ in found))
