"""Recognise totals and subtotals left in a table, by their labels and by their sums."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from xca.utils.arrays import Floats, Indices, number_groups

_WORDS = (
    "total", "totals", "subtotal", "sub-total", "subtotals", "grand total", "row total",
    "column total", "sum", "all", "(all)", "margin", "overall", "totale", "totaux", "totales",
    "totaal", "sous-total", "ensemble", "gesamt", "insgesamt", "summe", "suma", "soma",
)  # fmt: skip
_WORD = "|".join(map(re.escape, sorted(_WORDS, key=len, reverse=True)))
_TOTAL = re.compile(rf"(?:{_WORD})(?:[\s:,]+(.*))?|(.*?)[\s:,]+(?:{_WORD})", re.IGNORECASE)
_SPELLINGS = frozenset(s for w in _WORDS for s in (w, w.upper(), w.title(), w.capitalize()))
# Past this many labels only the bare words are looked for, which costs one hash a label.
_MOST_PATTERNS = 2000


class Totals(NamedTuple):
    """Positions of the points that are labelled as totals."""

    confirmed: Indices
    """Those that equal the sum of the points that they cover."""
    doubtful: Indices
    """Those that are as large as a total would be, but differ from the sum."""


def total_labels(values: Any) -> dict[str, str]:
    """The labels that read as a total, each with the rest of its text ("P5" in "Total P5")."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.dtype.categories
    if values.dtype.kind not in "OUT":
        return {}
    values = np.asarray(values)
    distinct = set(values[: 2 * _MOST_PATTERNS].tolist())
    if len(values) > 2 * _MOST_PATTERNS:
        if len(distinct) > _MOST_PATTERNS:
            return dict.fromkeys(_SPELLINGS.intersection(values.flat), "")
        distinct = set(values.tolist())
    matches = {v: _TOTAL.fullmatch(v.strip()) for v in distinct if isinstance(v, str)}
    return {v: (m[1] or m[2] or "").strip("()") for v, m in matches.items() if m}


def find_totals(
    labels: Mapping[str, Any], combine: Callable[[Any], Floats], per_label: bool = False
) -> Totals:
    """Find the totals among some points: the rows or columns of a table, or its lines.

    A total covers the ordinary points that agree with it on every factor where its own label
    is neither blank nor a word for "total".

    Parameters
    ----------
    labels
        For each factor, one label a point, as an array or a pandas object.
    combine
        Takes a sparse matrix with one column a point, and returns its product with the counts
        (one row a point, NaN taken as zero).
    per_label
        Whether points with the same total label stand or fall together. Lines do, because a
        single number can equal a sum by chance.
    """
    words = {name: total_labels(values) for name, values in labels.items()}
    if not any(words.values()):
        return Totals(np.empty(0, dtype=int), np.empty(0, dtype=int))
    found = _check_sums(labels, words, combine, per_label)
    if not len(found.doubtful):
        return found
    # A level such as "All other causes" reads as a total, yet belongs in the sum of the true one.
    narrower = {}
    for name, marks in words.items():
        levels = set(map(str, pd.unique(np.asarray(labels[name], dtype=object))))
        narrower[name] = {v: rest for v, rest in marks.items() if not rest or rest in levels}
    if narrower == words:
        return found
    second = _check_sums(labels, narrower, combine, per_label)
    return second if len(second.confirmed) > len(found.confirmed) else found


def _check_sums(
    labels: Mapping[str, Any],
    words: Mapping[str, Mapping[str, str]],
    combine: Callable[[Any], Floats],
    per_label: bool,
) -> Totals:
    codes, marked, free = _read_labels(labels, words)
    is_total = np.asarray(marked.any(axis=0))
    candidates, ordinary = np.flatnonzero(is_total), np.flatnonzero(~is_total)
    if not len(candidates) or not len(ordinary):
        return Totals(candidates[:0], candidates[:0])

    def add(groups: Indices, points: Indices, size: int) -> Floats:
        shape = (size, len(is_total))
        adder = sparse.csr_array((np.ones(len(points)), (groups, points)), shape=shape)
        return np.asarray(combine(adder)).reshape(size, -1)

    own = add(np.arange(len(candidates)), candidates, len(candidates))
    sums, covered = np.zeros_like(own), np.zeros(len(candidates))
    for pattern in np.unique(free[:, candidates], axis=1).T:
        these = np.flatnonzero((pattern == free[:, candidates].T).all(axis=1))
        keys = number_groups([np.zeros_like(codes[0]), *codes[~pattern]])[0]
        wanted, slot = np.unique(keys[candidates[these]], return_inverse=True)
        inside = ordinary[np.isin(keys[ordinary], wanted)]
        groups = np.searchsorted(wanted, keys[inside])
        sums[these] = add(groups, inside, len(wanted))[slot]
        covered[these] = np.bincount(groups, minlength=len(wanted))[slot]

    kinds: Indices = np.arange(len(candidates))
    if per_label:
        kinds = number_groups(list(np.where(marked, codes + 2, free)[:, candidates]))[0]
    differs = np.bincount(kinds, ~np.isclose(own, sums, rtol=1e-6, atol=0).all(axis=1))[kinds] > 0
    size, whole = (np.bincount(kinds, part.sum(axis=1))[kinds] for part in (own, sums))
    covers = np.bincount(kinds, covered)[kinds] > 0
    # An ordinary level may be called "Total" or "All"; it is then far smaller than the sum.
    plausible = covers & (size > 0.75 * whole)
    return Totals(candidates[covers & ~differs], candidates[differs & plausible])


def _read_labels(
    labels: Mapping[str, Any], words: Mapping[str, Mapping[str, str]]
) -> tuple[Indices, Indices, Indices]:
    """Codes, total marks and the factors summed over, each as a (factor, point) array."""
    codes, marked, free = [], [], []
    for name, values in labels.items():
        code, levels = pd.factorize(np.asarray(values, dtype=object), use_na_sentinel=False)
        place = {str(level): i for i, level in enumerate(levels)}
        is_word = np.array([level in words[name] for level in levels])
        blank = np.array([pd.isna(level) is True or not str(level).strip() for level in levels])
        # "Total P5" stands for the level P5 where that is a level of the same factor.
        named = np.array([place.get(words[name].get(level) or "\0", -1) for level in levels])
        codes.append(np.where(named[code] >= 0, named[code], code))
        marked.append(is_word[code])
        free.append(((is_word & (named < 0)) | blank)[code])
    return np.array(codes), np.array(marked), np.array(free)


def keeps_totals(data: Any) -> bool:
    """Whether a table says, by ``attrs["totals"] = "keep"``, that none of its levels is a total."""
    return bool(getattr(data, "attrs", {}).get("totals") == "keep")
