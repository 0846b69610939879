"""Which points are labelled, and with what text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from xca.errors import XcaError, suggest
from xca.formula import LEVEL
from xca.inputs.tabulate.answers import MISSING
from xca.plot.scene.clouds import Cloud, all_points, points_of
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import Caption, cells
from xca.plot.scene.palette import MOST_COLOURS
from xca.results.map_options import Labels, is_by_side
from xca.table.points import SIDES, VAGUE, Points, label_text
from xca.utils.arrays import Floats, Indices, Mask, number_groups

MOST_LABELS = 100
_MOST_ASKED = 3000
_FEW = 30


def renames(labels: Labels) -> dict[str, str]:
    """The new text for each level or label that `labels` renames."""
    if is_by_side(labels):
        return {old: new for own in labels.values() for old, new in renames(own).items()}
    if not isinstance(labels, Mapping):
        return {}
    return {label_text(old): "" if new is None else str(new) for old, new in labels.items()}


def point_names(
    points: Points,
    with_band: Mask | bool = True,
    new: Mapping[str, str] | None = None,
    is_bare: bool = False,
) -> list[str]:
    """Each point's text: ``inferior``, ``inferior (morning)``, or in a stack ``sex=male``.

    Unless it is bare, a vague level of a band or of crossed factors has its factor: ``a (sex=1)``.
    """
    new, inner = new or {}, points.side.groups[-1]
    texts = {name: [label_text(v) for v in f.values()] for name, f in points.factors.items()}
    vague = points.vague_factors - set(inner if len(inner) == 1 else ())

    def spelled(point: int, is_whole: bool, new: Mapping[str, str], is_bare: bool) -> str:
        def level(name: str) -> str:
            text = texts[name][point]
            return new.get(text, text if is_bare or name not in vague else f"{name}={text}")

        own, *bands = (":".join(map(level, group)) for group in points.side.groups[::-1])
        if not (bands and is_whole and own) or points.is_number[point]:
            return own
        return f"{bands[0]}={own}" if points.side.is_stack else f"{own} ({', '.join(bands)})"

    wholes = enumerate(np.broadcast_to(with_band, len(points)).tolist())
    names = [spelled(point, is_whole, new, is_bare) for point, is_whole in wholes]
    for way in {is_bare, True} if new else ():
        names = [new.get(spelled(p, True, {}, way), name) for p, name in enumerate(names)]
    return names


def _needs_variable(levels: Points) -> Mask:
    """The levels of the variables in which some level is a code, or is another variable's too."""
    factor = levels.factors[LEVEL]
    is_vague = np.array([bool(VAGUE.fullmatch(label_text(level))) for level in factor.levels])
    is_unclear = (is_vague | (np.bincount(factor.codes, minlength=len(is_vague)) > 1))[factor.codes]
    is_gap = np.array([level == MISSING for level in factor.levels], dtype=bool)[factor.codes]
    return is_gap | np.isin(levels.band_codes, levels.band_codes[is_unclear & ~is_gap])


def needs_band(fit: Drawable, cloud: Cloud, variables: bool | None = None) -> Mask:
    """Which points neither their own levels nor their colour would identify."""
    everyone = all_points(fit, cloud.side)
    side = everyone.side
    start = 0 if cloud.is_active else len(everyone) - len(cloud.everyone)
    if side.is_stack:
        needs = _needs_variable(everyone)[start + cloud.places]
        return needs if variables is None else np.full(len(cloud), variables)
    if not side.bands or len(everyone.bands) > MOST_COLOURS:
        return np.full(len(cloud), bool(side.bands))
    own = everyone.group(side.groups[-1])[0]
    is_repeated = (np.bincount(own) > 1)[own][start + cloud.places]
    return is_repeated | (points_of(fit, cloud.side).bands.find(cloud.points, side.bands) < 0)


def _spellings(points: Points) -> list[pd.Index]:
    """Each way to call the points: by a level, by their own levels, and in full."""
    levels = [pd.Index(map(label_text, f.levels)).take(f.codes) for f in points.factors.values()]
    if len(levels) == 1:
        return levels
    ways = product((False, True), repeat=2)
    return [*levels, *(pd.Index(point_names(points, whole, None, bare)) for whole, bare in ways)]


def check_listed(fit: Drawable, labels: Labels, others: Sequence[str] = ()) -> None:
    """Refuse a listed label that neither a point nor one of `others` has."""
    if is_by_side(labels):
        labels = [
            text for own in labels.values() if isinstance(own, list | Mapping) for text in own
        ]
    if not isinstance(labels, Sequence | Mapping):
        return
    texts = (text for side in SIDES for way in _spellings(all_points(fit, side)) for text in way)
    known = dict.fromkeys([*texts, *others])
    if unknown := [text for text in map(label_text, labels) if text not in known]:
        hint = suggest(unknown[0], known, "labels")
        raise XcaError(f"No point has the label {unknown[0]!r}. {hint}")


def _interest(cloud: Cloud) -> Floats:
    """A light point far out contributes little, yet it is the one that a reader asks about."""
    reach = np.sum(cloud.xy**2, axis=1)
    if len(cloud) <= MOST_LABELS:
        return np.maximum(cloud.rank, reach / (reach.sum() or 1.0))
    # As shares among its leaders, or a long side would get no label beside a short one.
    rank, reach = (v / (np.sort(v)[-2 * _FEW :].sum() or 1.0) for v in (cloud.rank, reach))
    interest = np.maximum(rank, reach / 2)
    # The leaders of a crowd stand together, so each patch of the map sends its best first.
    order = np.argsort(-interest, kind="stable")
    best = order[number_groups(list(cells(cloud.xy[order], 20).T))[1]]
    return np.where(np.isin(np.arange(len(cloud)), best), interest, interest / 4)


def are_open(labels: Labels) -> bool:
    """Whether it is left to the map which points are labelled."""
    return labels is None or isinstance(labels, Mapping)


def leaders(cloud: Cloud, labels: Labels) -> tuple[Indices, Floats, int]:
    """The points to label, best first; their ranks; and how many are wanted in all."""
    is_open = are_open(labels)
    rank = _interest(cloud) if is_open else cloud.rank
    if not cloud.is_active and len(cloud) <= _FEW:
        rank = rank + 1
    # An arrow says nothing without its name.
    rank = rank + 2 * (cloud.is_number & is_open)
    wanted = np.ones(len(cloud), dtype=bool)
    if isinstance(labels, Sequence | Mapping):
        texts = set(map(label_text, labels))
        listed = np.logical_or.reduce([way.isin(texts) for way in _spellings(cloud.points)])
        wanted, rank = (wanted, rank + listed) if is_open else (listed, rank)
    order = np.flatnonzero(wanted)[np.argsort(-rank[wanted], kind="stable")]
    if labels is not True and isinstance(labels, int):
        order = order[:labels]
    chosen = order[: MOST_LABELS if is_open else _MOST_ASKED]
    return chosen, rank[chosen], len(order)


def labels_of(cloud: Cloud, ranks: Floats, with_band: Mask | bool, labels: Labels) -> list[Caption]:
    """A label for each point of a cloud, but for one that is renamed to nothing."""
    names = point_names(cloud.points, with_band, renames(labels))
    return [
        Caption(ranks[i], cloud.xy[i], name, cloud.key(i)) for i, name in enumerate(names) if name
    ]
