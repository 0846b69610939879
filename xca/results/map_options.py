"""The options of a map, their defaults and their checks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, SupportsIndex, TypedDict, TypeGuard, get_args

import numpy as np

from xca.errors import XcaError, check_choice, check_flag, check_level, suggest
from xca.table.points import SIDES, as_index, side_named

Labels = bool | SupportsIndex | Sequence[Any] | Mapping[Any, Any] | None
Threshold = float | Mapping[str, float] | None
Scaling = Literal["symmetric", "asymmetric", "row-principal", "column-principal", "contribution"]
Scales = Literal["shared", "free"]
_SHOWN = (*SIDES, "supplementary")
# What vegan's numbers come nearest to.
_FROM_R = {1: "row-principal", 2: "column-principal", 3: "symmetric"}
_OF_AN_SVD = ("scaling", "min_cos2", "min_goodness", "shares", "ellipses", "projected")


class MapOptions(TypedDict, total=False):
    """The options of `Fit.plot`, which documents them."""

    axes: Sequence[int] | int | None
    scaling: Scaling
    magnify: bool | float | None
    show: str | Sequence[str]
    select: Mapping[str, Any] | None
    min_cos2: Threshold
    min_goodness: Threshold
    min_contribution: Threshold
    labels: Labels
    label_by: Literal["contribution", "cos2", "goodness"] | None
    label_variables: bool | None
    shares: Literal["benzecri", "greenacre"] | None
    color: Any
    marker: Any
    surface: Any
    outline: Literal["hull", "ellipse", "mean"] | None
    level: float | None
    lines: str | Sequence[str] | None
    centroids: bool
    ellipses: Any
    predictors: Any
    max_p: float | None
    projected: bool
    sort: bool
    legend: bool


def as_list(value: Any) -> list[Any]:
    """One value, several or None as a list."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def _plain(value: Any) -> Any:
    """A NumPy or xarray scalar as the Python value that it holds."""
    return np.asarray(value).item() if getattr(value, "ndim", None) == 0 else value


def is_by_side(labels: Labels) -> TypeGuard[Mapping[str, Any]]:
    """Whether a dict has the labels of each side, and does not rename points."""
    if not (isinstance(labels, Mapping) and labels and labels.keys() <= set(SIDES)):
        return False
    return not any(isinstance(own, str) for own in labels.values())


def _checked_threshold(name: str, value: Any) -> dict[str, float]:
    by_side = dict(value) if isinstance(value, Mapping) else dict.fromkeys(SIDES, value)
    by_side = {side_named(side, f"A side in {name}"): least for side, least in by_side.items()}
    for least in by_side.values():
        if least is not None and not (isinstance(least, Real) and 0 <= float(least) <= 1):
            raise XcaError(f"{name} is a fraction from 0 to 1, such as 0.2, and is {least!r}.")
    return {side: least for side, least in by_side.items() if least is not None}


def _checked_labels(labels: Any) -> Labels:
    if is_by_side(labels):
        return {side: _checked_labels(_plain(labels.get(side, False))) for side in SIDES}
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
    for name in ("min_cos2", "min_goodness", "min_contribution"):
        every[name] = _checked_threshold(name, every[name])
    _checked_threshold("max_p", every["max_p"])
    if isinstance(scaling := every["scaling"], int) and (name := _FROM_R.get(scaling, "")):
        raise XcaError(f"Scalings have names. For vegan's {scaling}, pass scaling={name!r}.")
    check_choice("label_by", every["label_by"], (None, "contribution", "cos2", "goodness"))
    magnify = every["magnify"]
    if magnify and not (isinstance(magnify, Real) and 1 <= float(magnify) < np.inf):
        raise XcaError(f"magnify= is True, False or a factor of 1 or more, and is {magnify!r}.")
    if magnify is None and "scaling" in options:
        # A scaling is chosen for what it says of the two clouds' relative positions.
        every["magnify"] = False
    for name in ("projected", "label_variables", "sort"):
        if every[name] is not None:
            check_flag(name, every[name])
    check_choice("scaling", every["scaling"], get_args(Scaling))
    check_choice("outline", every["outline"], (None, "hull", "ellipse", "mean"))
    if every["level"] is not None:
        every["level"] = check_level(every["level"])
        if every["outline"] not in ("ellipse", "mean"):
            raise XcaError(
                "level= is for outline='ellipse' or 'mean'. A bootstrap's ellipses have the level "
                "that was given to bootstrap()."
            )
    check_choice("shares", every["shares"], (None, "benzecri", "greenacre"))
    every["show"] = [side_named(name, "show", _SHOWN[2:]) for name in as_list(every["show"])]
    every["labels"] = _checked_labels(every["labels"])
    return every


def on_own_scale(given: Any, what: str) -> MapOptions:
    """The options for a map whose axes are no SVD's, and whose two clouds share one unit."""
    refused = [name for name in _OF_AN_SVD if given.get(name) is not None]
    measures = (name for name in ("color", "label_by") if isinstance(given.get(name), str))
    refused += [name for name in measures if given[name] in ("cos2", "goodness")]
    if refused:
        raise XcaError(
            f"{what} has its own scale and no cos2, so it cannot take this {refused[0]}=. Leave "
            "it out. For a covariate, use color= or surface=."
        )
    options: Any = {"magnify": False, **given}
    return options
