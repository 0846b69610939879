"""`surface=`: the contours of a smooth fit of a covariate over the map."""

from __future__ import annotations

import numpy as np
from contourpy import contour_generator
from matplotlib.ticker import MaxNLocator
from scipy import spatial

from xca.errors import XcaError
from xca.plot.scene.marks import Caption, Key, Scene, Stroke
from xca.plot.scene.smoothing import smoothed
from xca.utils.arrays import Floats

_FEWEST, _GRID = 8, 120
# People try many covariates, and a picture of hills is believed. So the level is a strict one.
_ALPHA = 0.01


def _texts(levels: Floats) -> list[str]:
    """Evenly spaced levels, with the digits that tell them apart."""
    last = int(np.floor(np.log10(levels[1] - levels[0]) + 1e-6))
    first = int(np.floor(np.log10(np.abs(levels).max())))
    digits = max(first - last + 1, 6)
    return [f"{round(float(level), -last) + 0.0:.{digits}g}" for level in levels]


def add_surface(scene: Scene, xy: Floats, values: Floats, name: str) -> None:
    """Contours inside the points' hull, unless noise would give as good a surface."""
    xy, values = xy[np.isfinite(values)], values[np.isfinite(values)]
    cure = f"surface= needs {_FEWEST} points that span the plane, and values of {name} that vary."
    if not scene.is_plane or len(xy) < _FEWEST or not (np.ptp(values) and np.ptp(xy)):
        raise XcaError(f"{cure} Use color={name!r}.")
    spreads = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)
    if spreads[1] <= 1e-7 * spreads[0]:
        raise XcaError(f"{cure} Use color={name!r}, or projected=True.")
    surface = smoothed(xy, values)
    if surface.p_value > _ALPHA:
        scene.notes.append(f"no contours of {name}: not clear of noise (p = {surface.p_value:.2f})")
        return
    across, up = np.meshgrid(*np.linspace(xy.min(axis=0), xy.max(axis=0), _GRID).T)
    grid = np.column_stack([across.ravel(), up.ravel()])
    heights = np.ma.array(surface.at(grid), mask=spatial.Delaunay(xy).find_simplex(grid) < 0)
    contours = contour_generator(across, up, heights.reshape(across.shape), line_type="Separate")
    key, count = Key("", scene.palette.colours[7]), len(scene.labels)
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10])
    levels = np.asarray(ticks.tick_values(float(heights.min()), float(heights.max())))
    for level, text in zip(levels, _texts(levels), strict=True):
        lines = sorted(map(np.asarray, contours.lines(level)), key=len)
        scene.strokes += [Stroke(key, line, width=0.8) for line in lines]
        scene.labels += [Caption(2, own[len(own) // 2], text, key, "boxed") for own in lines[-1:]]
    if scene.most_labels is not None:
        scene.most_labels += len(scene.labels) - count
    scene.notes.append(f"contours of {name}, in boxes: adjusted r² {surface.r2:.2f}")
