"""The options of a map, their defaults and their checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypedDict

from xca.errors import XcaError, suggest

Labels = bool | int | Sequence[Any] | None
Scaling = Literal["symmetric", "asymmetric", "row-principal", "column-principal", "contribution"]


class MapOptions(TypedDict, total=False):
    """The options of `Fit.plot`, which documents them."""

    axes: Sequence[int] | int | None
    scaling: Scaling
    show: str | Sequence[str]
    centroids: bool
    lines: str | Sequence[str] | None
    select: Mapping[str, Any] | None
    min_cos2: float | None
    min_contribution: float | None
    labels: Labels
    ellipses: Any
    legend: bool


def checked(options: MapOptions) -> MapOptions:
    """Every option: as it was given, or else None, but for the three that have a default."""
    known = dict.fromkeys(MapOptions.__annotations__)
    if unknown := [name for name in options if name not in known]:
        hint = suggest(unknown[0], known, "options")
        raise XcaError(f"A map has no option {unknown[0]!r}. {hint}")
    for name in ("min_cos2", "min_contribution"):
        value = options.get(name)
        if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= 1):
            raise XcaError(f"{name} is a fraction from 0 to 1, such as 0.2, and is {value!r}.")
    show = ("rows", "columns", "supplementary")
    every: Any = known | {"scaling": "symmetric", "show": show, "legend": True}
    return every | options
