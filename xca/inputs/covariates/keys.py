"""Which factors of the data label a source of covariates."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xca.errors import DataError, listing, nearest, quoted
from xca.formula import Formula
from xca.inputs.covariates.sources import Source
from xca.inputs.labels import factor_names
from xca.table.points import as_index, locate

Labels = Mapping[str, pd.Index]


def whole_if_whole(labels: pd.Index) -> pd.Index:
    """Labels that a gap has turned into floats, as the whole numbers that they were."""
    is_whole = labels.dtype.kind == "f" and (abs(labels) < 2**53).all() and (labels % 1 == 0).all()
    return labels.astype(np.int64) if is_whole else labels


def _distinct(labels: pd.Index) -> pd.Index:
    return whole_if_whole(as_index(labels.dropna()).unique())


def _is_numbering(labels: pd.Index) -> bool:
    """Whether labels may be pandas' line numbers, sorted, shuffled or filtered."""
    return labels.dtype.kind in "iu" and labels.is_unique and 0 in labels


def likely_keys(source: Source, formula: Formula) -> Sequence[str]:
    """The names of a source's labels, as far as can be told without the data."""
    if source.keys or source.index:
        return source.keys or source.index
    inner = (*formula.rows.groups[-1], *formula.columns.groups[-1])
    unique = [n for n in inner if n in source.columns and source.columns[n].dropna().is_unique]
    is_numbered = all(map(_is_numbering, source.unnamed))
    return unique[:1] or (list(source.columns)[:1] if is_numbered else ())


def _owner(labels: pd.Index, factors: Labels, own: Collection[str], least: float) -> str | None:
    """The one factor whose levels some labels hold, to more than the share `least`."""
    held, scores = _distinct(labels), {}
    for name, values in factors.items():
        levels = _distinct(values)
        found = locate(held, levels)
        share = float(np.mean(found >= 0)) if len(levels) else 0.0
        is_exact = share == 1 and len(levels) == len(held)
        # Some numbers hold the levels of any coded column, so outside the formula they must be all.
        if name not in own and levels.dtype.kind in "biuf" and not is_exact:
            continue
        # Line numbers from 0 are no labels, unless the table's points are numbered so too.
        if share > least and (not _is_numbering(labels) or (share == 1 and 0 in held[found])):
            scores[name] = (share, is_exact)
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise DataError(
            f"The covariates' labels could be those of {best[0]!r} or of {best[1]!r}. Name their "
            f"index, or the first column of their file, as in frame.rename_axis({best[0]!r})."
        )
    return best[0] if best else None


def _by_content(source: Source, factors: Labels, formula: Formula) -> Source | None:
    """The source keyed by the factors whose levels its unnamed index or its first column holds."""
    owners = [_owner(level, factors, formula.factors, 0.5) for level in source.unnamed]
    found = dict(zip(map(str, owners), source.unnamed, strict=True)) if None not in owners else {}
    name, first = next(iter(source.columns.items()), ("", pd.Index([], float)))
    may_label = (
        all(level.dtype.kind in "iu" for level in source.unnamed) and name not in formula.covariates
    )
    if may_label and whole_if_whole(first).dtype.kind != "f" and (first.is_unique or not found):
        # Codes such as 1, 2, 3 often equal some points' labels by chance.
        is_telling = first.is_unique and (first.dtype.kind not in "iuf" or name in source.index)
        owner = _owner(first, factors, formula.factors, 0.5 if is_telling else 1 - 1e-9)
        if owner in found and not (found[owner].astype(str) == first.astype(str)).all():
            raise DataError(
                f"Both the index of the covariates and their column {name!r} could hold the labels "
                f"of {owner!r}, and they differ. Give the right one the name {owner!r}."
            )
        if owner and not found:
            found, source = {owner: first}, replace(source, index=(*source.index, name))
    columns = {**source.columns, **found}
    return replace(source, columns=columns, keys=tuple(found)) if found else None


def _unjoined(source: Source, factors: Labels) -> DataError:
    """The error for a source whose labels are those of no factor, with the nearest miss."""
    known, hint = listing(map(quoted, factors), len(factors), 4), ""
    own = [level for level in source.unnamed if not _is_numbering(level)]
    own += source.columns.values()
    for name, values in factors.items() if own else ():
        held, levels = _distinct(own[0]), _distinct(values)
        lost = levels[locate(held, levels) < 0]
        if not hint and len(lost) and (near := nearest(lost[0], held)) is not None:
            hint = (
                f" {len(lost):,} of the {len(levels):,} labels of {name!r} have no partner: "
                f"{listing(map(quoted, lost), len(lost), 3)}. The nearest spelling of the first is "
                f"{quoted(near)}."
            )
    return DataError(
        f"Covariates are joined by label, and the labels in {source.where} are those of no factor "
        f"of the data ({known}).{hint} Spell them alike, in a column or an index named after that "
        "factor."
    )


def keyed(source: Source, labels: Labels, formula: Formula) -> Source:
    """The source with its keys, given the labels that the data have under each name.

    The keys are its named index, or else as few of the data's factors as tell its records apart,
    or else the factor whose levels its unnamed index or its first column holds.
    """
    if source.keys:
        return source
    renamed = factor_names(list(source.columns), list(labels))
    columns = {renamed.get(name, name): values for name, values in source.columns.items()}
    index = tuple(renamed.get(name, name) for name in source.index)
    source = replace(source, columns=columns, index=index).respelt(formula.factors)
    factors = {
        name: values
        for name, values in labels.items()
        if name in formula.factors or (values.dtype.kind != "f" and name not in formula.covariates)
    }
    named = [name for name in source.index if name in labels]
    order = [*named, *formula.rows.factors[::-1], *formula.columns.factors[::-1], *source.columns]
    usable = source.columns.keys() & {*factors, *named}
    shared = [name for name in dict.fromkeys(order) if name in usable]
    for count in range(max(len(named), 1), len(shared) + 1):
        records = pd.DataFrame({name: source.columns[name] for name in shared[:count]})
        if not records.dropna().duplicated().any():
            return replace(source, keys=tuple(shared[:count]))
    others = {name: values for name, values in factors.items() if name not in source.columns}
    if not named and (found := _by_content(source, others, formula)):
        return found
    if named or shared:
        return replace(source, keys=tuple(named or shared))
    raise _unjoined(source, factors)
