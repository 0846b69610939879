"""Which factors of the data label a table of covariates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from xca.errors import DataError, listing, quoted
from xca.formula import Formula
from xca.inputs.covariates import Source
from xca.table.names import coordinate_name
from xca.table.points import as_index, locate


def _distinct(labels: pd.Index) -> pd.Index:
    return whole_if_whole(as_index(labels.dropna()).unique())


def whole_if_whole(labels: pd.Index) -> pd.Index:
    """Labels that a gap has turned into floats, as the whole numbers that they were."""
    is_whole = (
        labels.dtype.kind == "f" and (np.abs(labels) < 2**53).all() and (labels % 1 == 0).all()
    )
    return labels.astype(np.int64) if is_whole else labels


def _owner(
    labels: pd.Index, factors: Mapping[str, pd.Index], formula: Formula, least: float
) -> str | None:
    """The one factor whose levels some labels hold, to more than the share `least`."""
    held, scores = _distinct(labels), {}
    for name, values in factors.items():
        levels = _distinct(values)
        found = locate(held, levels)
        share = float(np.mean(found >= 0)) if len(levels) else 0.0
        is_exact = share == 1 and len(levels) == len(held)
        # Some numbers hold the levels of any coded column, so outside the formula they must be all.
        if name not in formula.factors and levels.dtype.kind in "biuf" and not is_exact:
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


def _is_numbering(labels: pd.Index) -> bool:
    """Whether labels may be pandas' line numbers, sorted, shuffled or filtered."""
    return labels.dtype.kind in "iu" and labels.is_unique and 0 in labels


def _are_unique(source: Source, keys: list[str]) -> bool:
    return not pd.DataFrame({key: source.columns[key] for key in keys}).dropna().duplicated().any()


def _first_column(
    source: Source,
    factors: Mapping[str, pd.Index],
    formula: Formula,
    by_index: Mapping[str, pd.Index],
) -> dict[str, pd.Index]:
    """The labels in the first column, under any name, unless a numbered index has the same."""
    name, labels = next(iter(source.columns.items()), ("", pd.Index([], float)))
    is_label = labels.dtype.kind != "f" and name not in formula.covariates
    if not is_label or (by_index and not labels.is_unique):
        return dict(by_index)
    if (owner := _owner(labels, factors, formula, 1 - 1e-9)) is None:
        return dict(by_index)
    if owner in by_index and not (by_index[owner].astype(str) == labels.astype(str)).all():
        raise DataError(
            f"Both the index of the covariates and their column {name!r} could hold the labels of "
            f"{owner!r}, and they differ. Give the right one the name {owner!r}."
        )
    return dict(by_index) or {owner: labels}


def keyed(source: Source, labels: Mapping[str, pd.Index], formula: Formula) -> Source:
    """The source with its keys, given the labels that the data have under each name.

    The keys are its named index, or else as few of the data's factors as tell its lines apart, or
    else the factor whose levels its unnamed index or its first column holds.
    """
    if source.keys:
        return source
    # A result calls a factor `mass_` where the data have `mass`.
    renamed = {coordinate_name(n): n for n in labels if n not in source.columns}
    columns = {renamed.get(name, name): values for name, values in source.columns.items()}
    index = [name for n in source.index if (name := renamed.get(n, n)) in labels]
    source = replace(source, columns=columns)
    factors = {
        name: values
        for name, values in labels.items()
        if name in formula.factors or (values.dtype.kind != "f" and name not in formula.covariates)
    }
    innermost_first = [*formula.rows.factors[::-1], *formula.columns.factors[::-1], *columns]
    shared = [n for n in dict.fromkeys([*index, *innermost_first]) if n in columns]
    shared = [name for name in shared if name in factors or name in index]
    for count in range(max(len(index), 1), len(shared) + 1):
        if _are_unique(source, shared[:count]):
            return replace(source, keys=tuple(shared[:count]))
    if index:
        return replace(source, keys=tuple(index))
    others = {name: values for name, values in factors.items() if name not in columns}
    owners = [_owner(level, others, formula, 0.5) for level in source.unnamed]
    found = dict(zip(filter(None, owners), source.unnamed, strict=False))
    found = found if len(found) == len(owners) else {}
    if shared and not found:
        return replace(source, keys=tuple(shared))
    if all(level.dtype.kind in "iu" for level in source.unnamed):
        found = _first_column(source, others, formula, found)
    if found:
        return replace(source, columns=columns | found, keys=tuple(found))
    known = listing(map(quoted, factors), len(factors))
    raise DataError(
        f"Covariates are joined by label, and the labels in {source.where} are those of no factor "
        f"of the data ({known}). Give them a column or an index named after that factor."
    )
