"""The superimposed representation: each point joined to its partial points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from xca.errors import check_whole
from xca.plot.scene.captions import point_names
from xca.plot.scene.clouds import band_keys, check_some, cloud_of, nested_side, selected
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import Caption, Dots, Key, Scene, Stroke
from xca.plot.scene.palette import MOST_COLOURS
from xca.plot.static.canvas import add_legend, draw, paint
from xca.plot.static.fonts import legible
from xca.plot.static.style import new_axes, palette_for
from xca.results.partials import is_absent
from xca.results.text.report import counted
from xca.table.points import SideName, other_side, side_named
from xca.utils.arrays import Floats


def partial_coordinates(fit: Drawable, side: SideName, axes: Sequence[int]) -> Floats:
    """The partial points of one side, over (point, band, axis).

    A point that is absent from a band has NaN, if the model only puts it at the origin there.
    """
    measure = "principal" if fit.kind.is_balanced else "per_mass"
    found = getattr(fit.results, f"partial_{side}")[measure]
    is_unplaced = is_absent(fit.solution.view(side)) & ~found.to_numpy().any(axis=2)
    return np.where(is_unplaced[..., None], np.nan, found.sel(axis=list(axes)).to_numpy())


def absence_notes(partial: Floats) -> list[str]:
    count = int(np.isnan(partial[..., 0]).sum())
    return [f"not drawn: {counted(count, 'point')} with no count in a band"] * bool(count)


def draw_partial(
    fit: Drawable,
    ax: Axes | None,
    side: SideName | None,
    axes: Sequence[int] | None,
    select: Mapping[str, Any] | None,
    most: int | None,
) -> Axes:
    """Each point joined to its partial points."""
    side = side_named(side, others=[None])
    across = nested_side(fit, side and other_side(side), "A plot of partial points")
    side, axes = other_side(across), fit.plane(axes)
    clouds = (cloud_of(fit, name, axes) for name in (side, across))
    cloud, bands = (check_some(c.take(selected(fit, c, select))) for c in clouds)
    count = len(cloud)
    most = check_whole("most", most) if most is not None else count if select or count <= 12 else 8
    cloud = cloud.take(np.argsort(-cloud.rank, kind="stable")[:most])
    centres, partial = cloud.xy, partial_coordinates(fit, side, axes)[cloud.places]
    if len(axes) == 1:
        lines = np.arange(len(cloud), dtype=float)[::-1, None]
        centres = np.hstack([centres, lines])
        partial = np.dstack([partial, np.broadcast_to(lines, partial.shape[:2])])

    scene = Scene(fit.titles(axes), palette_for(ax))
    keys = band_keys(fit, across, scene.palette)
    for band in np.unique(bands.groups):
        # A triangle at the end of a ray would be read as an arrow.
        key = keys[band]._replace(marker="sDpP"[band % 4])
        if len(keys) > MOST_COLOURS:
            key = key._replace(name="one band", marker="s")
        rays = np.stack([centres, partial[:, band]], axis=1)[~np.isnan(partial[:, band, 0])]
        scene.strokes += [Stroke(key, ray, width=0.9, opacity=1) for ray in rays]
        scene.dots.append(Dots(key, rays[:, 1], 4.6))
    scene.notes += absence_notes(partial[:, np.unique(bands.groups)])
    whole = Key("all bands", scene.palette.ink, "o")
    scene.dots.append(Dots(whole, centres, 6))
    names = point_names(cloud.points)
    if scene.is_plane:
        scene.labels = [
            Caption(0, xy, name, whole) for xy, name in zip(centres, names, strict=True)
        ]
        ax = draw(scene, ax)
    else:
        ax = new_axes(ax, (8.6, 5.8))
        paint(ax, scene, lanes=names[::-1])
        add_legend(ax, scene)
    if len(cloud) < count:
        title = f"The {len(cloud)} largest contributions among {count:,} {side}"
        ax.set_title(title, loc="left", fontsize=9)
    return legible(ax)
