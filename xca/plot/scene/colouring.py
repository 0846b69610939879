"""`color=`: the groups or the quantity that colour a map's clouds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError, XcaError
from xca.plot.scene.captions import renames
from xca.plot.scene.clouds import Cloud, band_keys, band_names, points_of, values_of
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import ColourBar, Key, Scene, keys_in_turn
from xca.plot.scene.numbers import with_number_keys
from xca.plot.scene.palette import GREY, MARKERS, MOST_COLOURS, MOST_GROUPS, SHAPES, Palette
from xca.results.map_options import MapOptions
from xca.results.protocols import Clustering
from xca.table.order import levels_of
from xca.table.points import SIDES, SideName, as_index, label_text, locate, other_side

_Found = dict[str, pd.Series]
"""For each cloud that has any, by its name, one value a point."""


def by_band(
    fit: Drawable,
    cloud: Cloud,
    palette: Palette,
    most: int,
    new: Mapping[str, str],
    is_alone: bool = False,
) -> Cloud:
    """A cloud with a key for each band, or with one for all if there are more than `most`."""
    side, opposite = (getattr(fit.formula, name) for name in (cloud.side, other_side(cloud.side)))
    count = len(band_names(points_of(fit, cloud.side))) or 1
    further = band_names(cloud.take(cloud.groups >= count).points, new)
    most += len(side.numbers)
    keys = band_keys(fit, cloud.side, palette, most, further, is_alone)
    names = [*(band_names(points_of(fit, cloud.side), new) or [""]), *further]
    if not side.bands or len(keys) > most:
        names = [cloud.noun] * len(keys)
    elif len(fit.kind.levels) == 2 and set(side.variables) & set(opposite.variables):
        names = [f"{name} ({cloud.side})" for name in names]
    # The name of a variable, or of a group of them, says enough.
    elif side.nested_in and "is_covariate" not in cloud.result.coords:
        names = [f"{cloud.noun} ({name})" if cloud.is_active else cloud.noun for name in names]
    keys = [key._replace(name=name) for key, name in zip(keys, names, strict=True)]
    return with_number_keys(replace(cloud, keys=keys), palette)


def _in_grey(cloud: Cloud) -> Cloud:
    """A cloud whose colours would be taken for those of `color=`."""
    keys = [key._replace(colour=GREY) for key in cloud.keys]
    if len(keys) > len(MARKERS[cloud.side]):
        keys = [Key(cloud.noun, GREY, MARKERS[cloud.side][0])] * len(keys)
    return replace(cloud, keys=keys)


def _named(fit: Drawable, clouds: Sequence[Cloud], name: str, axes: Sequence[int]) -> _Found:
    if name in fit.formula.factors:
        return values_of(fit, clouds, name, "color")
    where = "the plane" if len(axes) == 2 else f"axis {axes[0]}"
    if name == "cos2" or (name == "goodness" and name in fit.result("rows")):
        return {c.name: pd.Series(c.quality(name, axes), name=f"{name} on {where}") for c in clouds}
    if name == "contribution":
        title = f"contribution to {where}"
        return {c.name: pd.Series(c.rank, name=title) for c in clouds if c.is_active}
    if name not in fit.solution.request.builder.names.all and (found := _counts(fit, clouds, name)):
        return found
    return values_of(fit, clouds, name, "color")


def _counts(fit: Drawable, clouds: Sequence[Cloud], label: str) -> _Found:
    """The counts in a column, such as a gene's, at each row; or else those in a row."""
    for side, data in zip(SIDES, (fit.solution.data, fit.solution.data.T), strict=True):
        factor = data.columns.factors[data.columns.side.factors[-1]]
        is_named = factor.codes == locate(factor.levels, as_index([label]))[0]
        if is_named.any() and (own := [cloud for cloud in clouds if cloud.side == side]):
            counts = np.append(data.counts.times(1.0 * is_named), np.nan)
            title = f"count of {label}"
            return {c.name: pd.Series(counts[data.rows.find(c.points)], name=title) for c in own}
    return {}


def _labelled(fit: Drawable, color: Any, option: str = "color") -> _Found:
    sides: Sequence[SideName] = SIDES
    if isinstance(color, Clustering):
        color, sides = color.labels, [color.side]
    if not isinstance(color, pd.Series | xr.DataArray) or color.ndim != 1:
        raise XcaError(
            f"{option}= takes the name of a factor, a covariate or a measure, the result of "
            "fit.cluster(), or one labelled value a point, as a Series or DataArray. "
            f"This {type(color).__name__} is none of them."
        )
    if isinstance(color, xr.DataArray):
        sides = [side for side in sides if side[:-1] in color.dims] or sides
    found: _Found = {}
    failures = []
    for side in sides:
        try:
            values = fit.results.covariates(side, color.rename("color="))["color="].rename(
                color.name or ""
            )
        except DataError as error:
            failures.append(error)
            continue
        # A gap would turn integers, which may be groups, into floats.
        is_whole = color.dtype.kind in "iu" and values.dtype.kind == "f"
        found[side] = values.astype("Int64") if is_whole else values
    if not found:
        raise DataError(f"{option}= is joined to the points as a covariate is. {failures[0]}")
    # Labels such as 1, 2, 3 may find some points of the other side by chance.
    best = max(values.notna().mean() for values in found.values())
    return {side: values for side, values in found.items() if values.notna().mean() == best}


def given_values(fit: Drawable, clouds: Sequence[Cloud], given: Any, option: str) -> _Found:
    """The values that an option names or holds, for those of some clouds that have any."""
    if isinstance(given, str):
        return values_of(fit, clouds, given, option)
    found, shown = _labelled(fit, given, option), {cloud.name for cloud in clouds}
    if not shown & found.keys():
        raise XcaError(f"{option}= has no value for any point that is shown. Check it, and show=.")
    return {name: values for name, values in found.items() if name in shown}


def _levels(found: _Found, is_outlined: bool, is_lined: bool) -> list[Any] | None:
    """The groups that the values stand for, in order; None if they are a quantity."""
    levels: list[Any] = []
    for values in found.values():
        levels += levels_of(values)
    levels = list(dict.fromkeys(levels))
    first = next(iter(found.values()))
    if not pd.Index(levels).inferred_type.startswith(("integer", "floating", "mixed-integer-f")):
        return levels
    is_label = isinstance(first.dtype, pd.CategoricalDtype)
    if not is_label and first.dtype.kind not in "iu" and not is_lined:
        return None
    most = MOST_GROUPS if is_label or is_outlined else MOST_COLOURS
    return levels if len(levels) <= most else None


def _grouped(
    cloud: Cloud, values: pd.Series, levels: Sequence[Any], names: Sequence[str], palette: Palette
) -> Cloud:
    keys = keys_in_turn(names, palette.colours, cloud.side)
    groups = pd.Index(levels, dtype=object).get_indexer(pd.Index(values, dtype=object))
    of_gaps = Key("no value", GREY, MARKERS[cloud.side][0])
    return replace(cloud, groups=groups, keys=[*keys, of_gaps])


def coloured(
    scene: Scene, fit: Drawable, clouds: Sequence[Cloud], axes: Sequence[int], options: MapOptions
) -> list[Cloud]:
    """The clouds as `color=` colours them. The scene gets its colour bar or its legend's title."""
    color = options["color"]
    found = _named(fit, clouds, color, axes) if isinstance(color, str) else _labelled(fit, color)
    shown = {cloud.name for cloud in clouds}
    found = {name: v for name, v in found.items() if name in shown and v.notna().any()}
    if not found:
        raise XcaError("color= has no value for any point that is shown. Check it, and show=.")
    title = str(next(iter(found.values())).name)
    levels = _levels(found, options["outline"] is not None, bool(options["lines"]))
    if levels is None:
        numbers = {name: v.astype(float).to_numpy(na_value=np.nan) for name, v in found.items()}
        finite = np.concatenate([v[np.isfinite(v)] for v in numbers.values()])
        scene.colour_bar = ColourBar(title, finite.min(), finite.max())
        if isinstance(color, str) and color == "cos2":
            scene.colour_bar = ColourBar(title, 0, 1)
        return [replace(_in_grey(c), values=numbers.get(c.name)) for c in clouds]
    if len(levels) > MOST_GROUPS:
        raise XcaError(
            f"{title or 'color='} has {len(levels):,} groups, and at most {MOST_GROUPS} can be "
            "told apart. Merge the rare ones; or, for a colour bar, give numbers."
        )
    scene.legend_title, scene.grouped = title, [side for side in SIDES if side in found]
    new = renames(options["labels"])
    names = [new.get(text, text) for text in map(label_text, levels)]
    return [
        _grouped(c, found[c.name], levels, names, scene.palette) if c.name in found else _in_grey(c)
        for c in clouds
    ]


def marked(scene: Scene, fit: Drawable, clouds: Sequence[Cloud], by: Any) -> list[Cloud]:
    """The clouds with a shape for each group of `marker=`. The legend gets a grey key for each."""
    found = given_values(fit, clouds, by, "marker")
    levels = list(dict.fromkeys(level for own in found.values() for level in levels_of(own)))
    if len(levels) >= len(SHAPES):
        raise XcaError(
            f"marker= has {len(levels):,} groups, and at most {len(SHAPES) - 1} shapes can be told "
            "apart. Merge the rare ones, or use color=."
        )
    shaped = []
    for cloud in clouds:
        if (values := found.get(cloud.name)) is not None:
            groups = pd.Index(levels, object).get_indexer(pd.Index(values, object))
            shapes = np.full(len(cloud.everyone), "", object)
            shapes[cloud.places] = np.array(SHAPES)[groups]
            keys = [key._replace(marker=SHAPES[0]) for key in cloud.keys]
            cloud = replace(cloud, keys=keys, shapes=shapes)
            names = [*map(label_text, levels), "no value"]
            scene.shape_keys += [
                Key(f"{values.name or 'shape'}: {names[group]}", GREY, SHAPES[group])
                for group in dict.fromkeys(sorted(groups.tolist(), key=lambda g: g % len(SHAPES)))
            ]
        shaped.append(cloud)
    return shaped
