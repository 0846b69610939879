"""A map of one axis as a dot plot: a line for each point, under a line for its band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xca.plot.scene.clouds import Cloud, band_names
from xca.plot.scene.marks import LINE, Caption, Scene
from xca.utils.arrays import Mask, members, number_groups

MOST_LINES = 70


def on_lines(
    scene: Scene, clouds: Sequence[Cloud], masks: Sequence[Mask], with_names: bool, is_sorted: bool
) -> list[Cloud]:
    """The clouds with each kept point on a line of its own. The others are on their band's."""
    scene.lanes, placed, line = {}, [], 0.0
    for cloud, kept in zip(clouds, masks, strict=True):
        xy, points = cloud.xy.copy(), cloud.points
        # The numbers of a stack are one block, and need no heading each.
        blocks = number_groups([np.where(points.is_number, len(points), points.band_codes)])[0]
        names = band_names(points) or [""]
        for band in members(blocks):
            name = "numbers" if points.is_number[band[0]] else names[points.band_codes[band[0]]]
            if not len(shown := band[kept[band]]):
                continue
            shown = shown[np.argsort(-xy[shown, 0], kind="stable")] if is_sorted else shown
            line += 1.3 if name else 0.5 * bool(line)
            xy[band, 1] = -LINE * line
            if name and with_names:
                at = np.array([0, -LINE * line])
                scene.lanes[at[1]] = Caption(0, at, name, cloud.key(shown[0]), "bold")
            xy[shown, 1] = -LINE * (line + 1 + np.arange(len(shown)))
            line += len(shown)
        placed.append(replace(cloud, xy=xy))
    return placed


def name_lines(scene: Scene) -> None:
    """Move a dot plot's labels to its edge, where each has room."""
    assert scene.lanes is not None
    scene.lanes |= {label.xy[1]: label for label in scene.labels}
    scene.labels, scene.n_unlisted = [], 0
