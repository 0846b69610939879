"""Mixed data on a map: a level among its members, and an arrow for each number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xca.plot.scene.clouds import Cloud, cloud_of, stretch
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import Key, Scene, Stroke, round_down
from xca.plot.scene.palette import Palette
from xca.utils.arrays import Floats

_FEW_ARROWS = 10


def arrow_length(fit: Drawable, scaling: str, axes: Sequence[int]) -> float:
    """A round length for a correlation of 1, at which the arrows about fill the main cloud."""
    cloud = cloud_of(fit, "rows" if fit.kind.is_mixed else "columns", axes)
    xy = cloud.xy * stretch(fit, cloud.side, scaling, axes, cloud.masses)
    return round_down(float(np.quantile(np.linalg.norm(xy, axis=1), 0.98)) or 1.0)


def stretch_of(fit: Drawable, cloud: Cloud, scaling: str, axes: Sequence[int]) -> Floats:
    """As `stretch`, for a cloud that may have numbers or the levels of mixed data.

    A level's principal coordinates are the mean of its members' standard ones. So the root of the
    eigenvalue takes it to the centroid of their principal ones.
    """
    factors = stretch(fit, cloud.side, scaling, axes, cloud.masses)
    if fit.kind.is_mixed and cloud.side == "columns" and scaling == "symmetric":
        factors *= np.sqrt(fit.eigenvalues.sel(axis=list(axes)).to_numpy())
    if cloud.is_number.any():
        factors[cloud.is_number] = arrow_length(fit, scaling, axes)
    return factors


def with_number_keys(cloud: Cloud, palette: Palette) -> Cloud:
    """The numbers share one key, as each arrow has its name beside it."""
    if not cloud.is_number.any():
        return cloud
    key = Key("number", palette.ink if cloud.is_active else palette.colours[5], "arrow")
    groups = np.where(cloud.is_number, len(cloud.keys), cloud.groups)
    return replace(cloud, keys=[*cloud.keys, key], groups=groups)


def add_number_arrows(scene: Scene, cloud: Cloud) -> None:
    # Many arrows would hide the points under them, so they are thinner and fainter.
    look = (0.9, 0.75) if cloud.is_number.sum() <= _FEW_ARROWS else (0.6, 0.4)
    for point in np.flatnonzero(cloud.is_number).tolist():
        tip = cloud.xy[point]
        ends = np.array([[0, 0 if scene.is_plane else tip[1]], tip])
        key = cloud.key(point)._replace(marker="arrow")
        scene.strokes.append(Stroke(key, ends, "arrow", *look))
