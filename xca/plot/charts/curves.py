"""An axis against a covariate, such as time, with the other side's scores beside it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from xca.errors import XcaError, shortened, suggest
from xca.plot.scene.captions import point_names
from xca.plot.scene.clouds import Cloud, cloud_of, values_of
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import keys_in_turn
from xca.plot.scene.palette import GREY, MOST_GROUPS
from xca.plot.static.style import LITERAL, SMALL, apart, literal_legend, new_axes, palette_for
from xca.results.clouds import check_axes
from xca.results.text.report import visible
from xca.table.order import as_dates, in_sequence, lack_of_order, levels_of
from xca.table.points import SIDES, as_index, label_text, level_text, locate, other_side
from xca.utils.arrays import Floats, Indices, divide, sum_by

_MOST_NAMED = 24


def _add_scores(ax: Axes, cloud: Cloud) -> None:
    """The other side's largest contributions, on a scale of their own with the same zero."""
    best = cloud.take(np.argsort(-cloud.rank, kind="stable")[:_MOST_NAMED])
    best = best.take(np.argsort(best.xy[:, 0]))
    scores, side = best.xy[:, 0], ax.inset_axes((1.1, 0, 0.05, 1))
    reach = 1.08 * np.abs(scores).max()
    places = reach * (2 * apart((scores / reach + 1) / 2, 0.032) - 1)
    for point, (score, place) in enumerate(zip(scores, places, strict=True)):
        side.plot([0, 0.25, 1], [score, score, place], color=GREY, lw=0.6)
        name = shortened(visible(point_names(best.points)[point]), 32)
        side.text(1.1, place, name, fontsize=SMALL, va="center", **LITERAL)
    side.set(xlim=(0, 1), ylim=(-reach, reach), xticks=[])
    side.spines[["top", "right", "bottom"]].set_visible(False)
    side.tick_params(labelsize=SMALL)
    some = f"\n{len(best)} of {len(cloud):,}" * (len(best) < len(cloud))
    side.set_title(visible(cloud.noun) + some, loc="left", fontsize=SMALL + 1, **LITERAL)


def _partner(cloud: Cloud, along: str) -> str | None:
    """The one covariate that another interacts with, among the terms."""
    terms = ({atom.name for atom in term.atoms} for term in cloud.everyone.side.terms)
    others = {name for names in terms if along in names for name in names} - {along}
    return others.pop() if len(others) == 1 else None


def _means(cloud: Cloud, is_in: pd.Series, at: Indices, count: int) -> Floats:
    """A group's weighted mean at each stop, or NaN where it has no point."""
    part = is_in.to_numpy(bool, na_value=False) & (at >= 0)
    masses, sums = (
        sum_by(at[part], w[part], count) for w in (cloud.masses, cloud.masses * cloud.xy[:, 0])
    )
    return divide(sums, masses, np.nan)


def _control(reference: Any, by: str | None, levels: Sequence[Any]) -> int:
    if by is None:
        raise XcaError("reference= is one of several curves. Name what sets them apart in by=.")
    if (place := int(locate(as_index(list(levels)), as_index([reference]))[0])) < 0:
        raise XcaError(f"{by} is never {reference!r}. {suggest(reference, levels, 'values')}")
    return place


def curves(
    fit: Drawable, ax: Axes | None, along: str, by: str | None, axis: int, reference: Any
) -> Axes:
    """The weighted mean of each group's points at each value of a covariate."""
    axes = check_axes(axis, fit.eigenvalues.size, most=1)
    clouds = {side: cloud_of(fit, side, axes) for side in SIDES}
    side, times = next(iter(values_of(fit, list(clouds.values()), along, "along").items()))
    cloud = next(own for own in clouds.values() if own.name == side)
    groups = pd.Series("", times.index)
    if (by := by or _partner(cloud, along)) is not None:
        groups = values_of(fit, [cloud], by, "by")[side]
    if len(levels := levels_of(groups)) > MOST_GROUPS:
        raise XcaError(f"{by} has {len(levels):,} values, and {MOST_GROUPS} curves are the most.")
    if (factor := cloud.points.factors.get(along)) and not factor.has_order:
        raise lack_of_order("A curve", along, list(factor.levels))
    stops = in_sequence(times, cloud.points.has_order)
    scale = pd.Index(stops) if (dates := as_dates(stops)) is None else dates
    is_scale = scale.inferred_type.startswith(("integer", "floating", "datetime"))
    places = np.array(list(scale)) if is_scale else np.arange(len(stops))
    at = pd.Index(stops, object).get_indexer(pd.Index(times, object))
    heights = np.array([_means(cloud, groups == level, at, len(stops)) for level in levels])
    title = fit.titles(axes)[0]
    if reference is not None:
        control = _control(reference, by, levels)
        heights -= heights[control].copy()
        title += f"\nless that of {visible(str(by))} {visible(level_text(levels[control]))}"
    ax = new_axes(ax, (9, 5.2))
    keys, entries = keys_in_turn(list(map(level_text, levels)), palette_for(ax).colours, "rows"), []
    for own, key in zip(heights, keys, strict=True):
        seen = np.flatnonzero(~np.isnan(own))
        seen = seen[np.argsort(places[seen], kind="stable")]
        means = own[seen]
        (line,) = ax.plot(places[seen], means, ms=4, color=key.colour, marker=key.marker)
        entries.append((line, key.name))
    if not is_scale:
        names = [shortened(visible(label_text(stop)), 24) for stop in stops]
        step, turn = 1 + len(names) // 40, 90 * (sum(map(len, names)) > 60)
        ax.set_xticks(places[::step], names[::step], rotation=turn, **LITERAL)
    ax.axhline(0, color=GREY, lw=0.6, ls=(0, (4, 3)), zorder=0.9)
    ax.set_ylim(np.abs(ax.get_ylim()).max() * np.array([-1, 1]))
    ax.set_xlabel(visible(along), **LITERAL)
    ax.set_ylabel(title, **LITERAL)
    if by is not None:
        literal_legend(ax, entries, by, loc="lower left", bbox_to_anchor=(0, 1), ncols=6)
    _add_scores(ax, clouds[other_side(cloud.side)])
    return ax
