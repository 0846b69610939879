"""`surface=`: the contours of a smooth fit of a covariate over the map."""

from __future__ import annotations

import numpy as np
from contourpy import contour_generator
from matplotlib.ticker import MaxNLocator
from scipy import spatial
from scipy.interpolate import RBFInterpolator

from xca.errors import XcaError
from xca.plot.scene.marks import Caption, Key, Scene, Stroke, cells
from xca.utils.arrays import Floats, Indices, number_groups, sum_rows

_FEWEST, _MOST_KNOTS, _FOLDS, _GRID = 8, 300, 10, 120
_SMOOTHINGS = np.logspace(-3, 3, 13)


def _spline(xy: Floats, values: Floats, smoothing: float) -> RBFInterpolator:
    """A thin-plate spline. In a crowd, the points of a small square are one heavier knot."""
    knots: Indices = np.arange(len(xy))
    if len(xy) > _MOST_KNOTS:
        knots = number_groups(list(cells(xy, 16).T))[0]
    sizes = np.bincount(knots)
    means = sum_rows(np.column_stack([xy, values]), knots, len(sizes)) / sizes[:, None]
    return RBFInterpolator(means[:, :2], means[:, 2], smoothing=smoothing / sizes)


def _held_out_error(xy: Floats, values: Floats, smoothing: float) -> float:
    # The folds follow the points' places, and so not the order in which they came.
    folds, squares = np.argsort(np.lexsort([values, *xy.round(9).T])) % _FOLDS, 0.0
    for held in (folds == fold for fold in np.unique(folds)):
        predicted = _spline(xy[~held], values[~held], smoothing)(xy[held])
        squares += np.sum((values[held] - predicted) ** 2)
    return squares


def add_surface(scene: Scene, xy: Floats, values: Floats, name: str) -> None:
    """Contours inside the points' hull, as smooth as cross-validation finds best."""
    xy, values = xy[np.isfinite(values)], values[np.isfinite(values)]
    scale = np.sqrt(xy.var(axis=0).sum()) if len(xy) else 0
    cure = f"surface= needs {_FEWEST} points that span the plane, and values of {name} that vary."
    if not scene.is_plane or len(xy) < _FEWEST or not (np.ptp(values) and scale):
        raise XcaError(f"{cure} Use color={name!r}.")
    try:
        errors = [_held_out_error(xy / scale, values, smoothing) for smoothing in _SMOOTHINGS]
        hull = spatial.Delaunay(xy)
    except (np.linalg.LinAlgError, spatial.QhullError) as error:
        raise XcaError(f"{cure} Use color={name!r}, or projected=True.") from error
    spline = _spline(xy / scale, values, _SMOOTHINGS[np.argmin(errors)])
    across, up = np.meshgrid(*np.linspace(xy.min(axis=0), xy.max(axis=0), _GRID).T)
    grid = np.column_stack([across.ravel(), up.ravel()])
    heights = np.ma.array(spline(grid / scale), mask=hull.find_simplex(grid) < 0)
    contours = contour_generator(across, up, heights.reshape(across.shape), line_type="Separate")
    key, count = Key("", scene.palette.colours[7]), len(scene.labels)
    for level in MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(heights.min(), heights.max()):
        lines = sorted(map(np.asarray, contours.lines(level)), key=len)
        scene.strokes += [Stroke(key, line, width=0.8) for line in lines]
        scene.labels += [
            Caption(2, own[len(own) // 2], f"{level:g}", key, "italic") for own in lines[-1:]
        ]
    if scene.most_labels is not None:
        scene.most_labels += len(scene.labels) - count
    total = len(values) * values.var()
    r2, validated = 1 - np.array([np.sum((values - spline(xy / scale)) ** 2), min(errors)]) / total
    scene.notes.append(f"contours of {name}: r² {r2:.2f}, cross-validated {max(validated, 0):.2f}")
