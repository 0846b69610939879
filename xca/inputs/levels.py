"""The option `levels=`: the order of a factor's or a covariate's levels."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, listing, nearest, quoted
from xca.inputs.forms import Form, Records
from xca.inputs.labels import total_labels
from xca.table.points import as_index, label_text, locate
from xca.table.selection import Listed, listed_levels


def listed_orders(levels: Any) -> Listed:
    """The value of `levels=`, checked and copied."""
    if isinstance(levels, Mapping) and any(isinstance(v, set | frozenset) for v in levels.values()):
        raise DataError("A set has no order. Give levels= a list for each factor.")
    orders = listed_levels(levels, "levels")
    for name, own in orders.items():
        if len(set(map(label_text, own))) < len(own):
            raise DataError(advice("{levels} lists a level of {} twice. Keep one.", repr(name)))
    return orders


def _in_order(name: str, values: pd.Index, listed: list[Any], has_steps: bool) -> pd.Index:
    """Some labels as a Categorical. If it `has_steps`, it keeps the levels that no label has."""
    codes, found = pd.factorize(values)
    found = as_index(found)
    places = locate(as_index(listed), found)
    # Blanks and totals are no levels, and are dealt with as if no order had been given.
    others = {"", *total_labels(found)}
    if lacking := [level for level in found[places < 0] if level not in others]:
        near = nearest(lacking[0], np.delete(np.array(listed, object), places[places >= 0]))
        raise DataError(
            advice("{levels} lacks these levels of {}:", repr(name)),
            f"{listing(map(quoted, lacking), len(lacking))}.",
            "" if near is None else f"It has {quoted(near)}, which the data have not.",
            advice("Give each its place, or leave it out with {drop}."),
        )
    places[places < 0] = len(listed) + np.arange((places < 0).sum())
    # The data's own labels stay, as the 1 that was listed may be the "1" of a file.
    levels = dict(enumerate(listed)) | dict(zip(places.tolist(), found, strict=True))
    categories = as_index([levels[place] for place in sorted(levels)])
    ordered = pd.Categorical.from_codes(np.append(places, -1)[codes], categories, ordered=True)
    return pd.CategoricalIndex(ordered if has_steps else ordered.remove_unused_categories())


def ordered_columns(
    columns: Mapping[str, pd.Index], levels: Listed, scales: Collection[str]
) -> dict[str, pd.Index]:
    """Some columns, with those that `levels=` names in its order."""
    return {
        name: _in_order(name, values, levels[name], name in scales) if name in levels else values
        for name, values in columns.items()
    }


def ordered_form(form: Form, levels: Listed, scales: Collection[str]) -> Form:
    """The same for the labels of some data. The `scales` are those that `poly` takes."""
    if not levels:
        return form
    axes = [replace(a, labels=ordered_columns(a.labels, levels, scales)) for a in form.axes]
    return replace(form, axis=axes[0]) if isinstance(form, Records) else replace(form, axes=axes)
