"""The options of a map, their defaults and their checks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, SupportsIndex, TypedDict, get_args

import numpy as np

from xca.errors import XcaError, check_choice, suggest
from xca.table.points import SIDES, as_index

Labels = bool | SupportsIndex | Sequence[Any] | Mapping[Any, str] | None
Scaling = Literal["symmetric", "asymmetric", "row-principal", "column-principal", "contribution"]
Scales = Literal["shared", "free"]
_SHOWN = (*SIDES, "supplementary")


class MapOptions(TypedDict, total=False):
    """The options of `Fit.plot`, which documents them."""

    axes: Sequence[int] | int | None
    scaling: Scaling
    magnify: bool | float | None
    show: str | Sequence[str]
    select: Mapping[str, Any] | None
    min_cos2: float | None
    min_contribution: float | None
    labels: Labels
    color: Any
    outline: Literal["hull", "ellipse"] | None
    lines: str | Sequence[str] | None
    centroids: bool
    ellipses: Any
    predictors: Any
    projected: bool
    legend: bool


def as_list(value: Any) -> list[Any]:
    """One value, several or None as a list."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def _plain(value: Any) -> Any:
    """A NumPy or xarray scalar as the Python value that it holds."""
    return np.asarray(value).item() if getattr(value, "ndim", None) == 0 else value


def _checked_labels(labels: Any) -> Labels:
    if isinstance(labels, Real) and not (isinstance(labels, int) and labels >= 0):
        raise XcaError(
            f"labels= is True, False, a count, a list of labels or a dict that renames some, and "
            f"is {labels}."
        )
    if getattr(labels, "ndim", None) == 1:
        return list(as_index(np.asarray(labels)))
    return labels if isinstance(labels, int | Mapping | None) else as_list(labels)


def checked(options: MapOptions) -> MapOptions:
    """Every option, with None for one that was not given and has no default."""
    every: Any = dict.fromkeys(MapOptions.__annotations__)
    if unknown := [name for name in options if name not in every]:
        hint = suggest(unknown[0], every, "options")
        raise XcaError(f"A map has no option {unknown[0]!r}. {hint}")
    every |= {"scaling": "symmetric", "show": _SHOWN, "legend": True}
    every |= {name: _plain(value) for name, value in options.items()}
    for name in ("min_cos2", "min_contribution"):
        value = every[name]
        if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= 1):
            raise XcaError(f"{name} is a fraction from 0 to 1, such as 0.2, and is {value!r}.")
    magnify = every["magnify"]
    if magnify and not (isinstance(magnify, Real) and 1 <= float(magnify) < np.inf):
        raise XcaError(f"magnify= is True, False or a factor of 1 or more, and is {magnify!r}.")
    if magnify is None and "scaling" in options:
        # A scaling is chosen for what it says of the two clouds' relative positions.
        every["magnify"] = False
    if not isinstance(every["projected"], bool | None):
        raise XcaError(f"projected= is True or False, and is {every['projected']!r}.")
    check_choice("scaling", every["scaling"], get_args(Scaling))
    check_choice("outline", every["outline"], (None, "hull", "ellipse"))
    every["show"], every["labels"] = as_list(every["show"]), _checked_labels(every["labels"])
    for name in every["show"]:
        check_choice("show", name, _SHOWN)
    return every
