"""Recognise totals and subtotals left in a table, by their labels and by their sums."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from xca.errors import listing, warn
from xca.table.names import name_in
from xca.table.points import as_index, locate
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


NO_TOTALS = Totals(np.empty(0, dtype=int), np.empty(0, dtype=int))


@dataclass(frozen=True)
class Wishes:
    """What the caller has said of some levels."""

    totals: str | None = None
    """With "keep" no label is a total's, and with "drop" totals go without a warning."""
    supplementary: Mapping[str, list[Any]] = field(default_factory=dict)
    """The levels that are set aside, and so may be totals."""
    left_out: Mapping[str, list[Any]] = field(default_factory=dict)
    """The levels that are known to be totals, whatever their labels."""


NO_WISHES = Wishes()


def total_labels(values: Any) -> dict[str, str]:
    """The labels that read as a total, each with the rest of its text ("P5" in "Total P5")."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.dtype.categories
    if values.dtype.kind not in "OUT":
        return {}
    values = np.asarray(values)
    if len(values) and not isinstance(values[0], Hashable):
        return {}
    distinct = set(values[: 2 * _MOST_PATTERNS].tolist())
    if len(values) > 2 * _MOST_PATTERNS:
        if len(distinct) > _MOST_PATTERNS:
            return dict.fromkeys(_SPELLINGS.intersection(values.flat), "")
        distinct = set(values.tolist())
    texts = [v for v in distinct if isinstance(v, str)]
    # One look at all the text is far quicker than the pattern on each label.
    joined = "\n".join(texts).lower()
    if not any(word in joined for word in _WORDS):
        return {}
    matches = {v: _TOTAL.fullmatch(v.strip()) for v in texts}
    return {v: (m[1] or m[2] or "").strip("()") for v, m in matches.items() if m}


def names_a_total(label: str) -> bool:
    """Whether a label, or a line of it, reads as a total. "All other causes" does not."""
    lines = (line.strip() for line in label.split("\n"))
    return "other" not in label.lower() and any(map(_TOTAL.fullmatch, lines))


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
        return NO_TOTALS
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
        return NO_TOTALS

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
        texts = list(map(str, levels))
        is_word = np.fromiter(map(words[name].__contains__, texts), bool, len(texts))
        blank = pd.isna(levels) | ~np.fromiter(map(str.strip, texts), bool, len(texts))
        # "Total P5" stands for the level P5 where that is a level of the same factor.
        named = np.full(len(levels), -1)
        if any(words[name].values()):
            place = {text: i for i, text in enumerate(texts) if text}
            named[is_word] = [place.get(words[name][level], -1) for level in levels[is_word]]
        codes.append(np.where(named[code] >= 0, named[code], code))
        marked.append(is_word[code])
        free.append(((is_word & (named < 0)) | blank)[code])
    return np.array(codes), np.array(marked), np.array(free)


def telling_labels(labels: Mapping[str, Any], factors: Collection[str]) -> dict[str, Any]:
    """The labels that can tell points apart: the factors, and all but measurements and lists."""
    return {
        name: values
        for name, values in labels.items()
        if name in factors or (values.dtype.kind != "f" and isinstance(values[0], Hashable))
    }


def labelled_totals(
    labels: Mapping[str, Any],
    factors: Collection[str],
    combine: Callable[[Any], Floats],
    per_label: bool = False,
) -> Totals:
    """As `find_totals`, beside labels that are no factors and may hold anything for a total."""
    labels = telling_labels(labels, factors)
    found = find_totals(labels, combine, per_label)
    plain = {name: v for name, v in labels.items() if name in factors or v.dtype.kind not in "iu"}
    if len(found.confirmed) or len(plain) == len(labels):
        return found
    second = find_totals(plain, combine, per_label)
    return second if len(second.confirmed) else found


def without_unused(labels: pd.Index, kept: Indices) -> pd.Index:
    """The kept labels, less the categories that only the other lines had."""
    if not isinstance(labels, pd.CategoricalIndex):
        return labels[kept]
    return labels[kept].remove_categories(set(labels.dropna()) - set(labels[kept].dropna()))


def _having(labels: Mapping[str, Any], levels: Mapping[str, list[Any]]) -> Indices:
    """The points that have one of the listed levels."""
    found = [np.empty(0, dtype=int)]
    for factor, listed in levels.items():
        if (name := name_in(factor, labels)) in labels:
            codes, own = pd.factorize(labels[name])
            places = locate(as_index(own), as_index(listed))
            found.append(np.flatnonzero(np.isin(codes, places[places >= 0])))
    return np.concatenate(found)


def settle(
    found: Totals, labels: Mapping[str, Any], wishes: Wishes, name: Callable[[int], str]
) -> tuple[Indices, tuple[str, ...]]:
    """The points to leave out, and the notes on them. `name` describes the point at a position."""

    def named(positions: Indices) -> str:
        return listing((f"({name(position)})" for position in positions), len(positions), 3)

    if not any(map(len, found)) and not wishes.left_out:
        return found.confirmed, ()
    aside = _having(labels, wishes.supplementary if any(map(len, found)) else {})
    confirmed, doubtful = (np.setdiff1d(positions, aside) for positions in found)
    notes = []
    if wishes.totals == "drop":
        confirmed = np.union1d(confirmed, doubtful)
        notes += [f"Left out as totals: {named(confirmed)}."] if len(confirmed) else []
    else:
        if len(confirmed):
            notes.append(f"Left out as totals, which they match: {named(confirmed)}.")
        if len(doubtful):
            notes.append(
                f"Labelled as totals but kept, as they differ from the sums: {named(doubtful)}. "
                "Remove them if they are totals."
            )
        for note in notes:
            warn(note)
    return np.union1d(confirmed, _having(labels, wishes.left_out)), tuple(notes)
