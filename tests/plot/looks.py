"""What a reader sees on a matplotlib Axes."""

from itertools import combinations, pairwise

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.offsetbox import AnchoredText


def scatters(ax):
    return [points for points in ax.collections if isinstance(points, PathCollection)]


def drawn(ax):
    return np.vstack([points.get_offsets() for points in scatters(ax)])


def in_order(points):
    points = np.asarray(points)
    return points[np.lexsort(points.round(9).T[::-1])]


def look_at(ax, spot):
    """The colour and the area of the marker at a spot."""
    for points in scatters(ax):
        for place in np.flatnonzero(np.isclose(points.get_offsets(), np.asarray(spot)).all(axis=1)):
            colours = points.get_edgecolor()
            return tuple(colours[place % len(colours)]), points.get_sizes()[0]
    raise AssertionError(f"No marker at {spot}")


def texts(ax):
    return {text.get_text() for text in ax.texts}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def notes(ax):
    return "\n".join(box.txt.get_text() for box in ax.artists if isinstance(box, AnchoredText))


def assert_labels_are_apart_and_inside(ax):
    boxes = [text.get_window_extent() for text in ax.texts]
    assert boxes
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1) for box in boxes)


def assert_equal_scales(ax):
    across, up = np.diff(ax.transData.transform([[0, 0], [1, 1]]), axis=0)[0]
    assert abs(across / up - 1) < 1e-6


def laid_out(ax):
    ax.figure.draw_without_rendering()
    return ax


def turns(axis):
    return {label.get_rotation() for label in axis.get_ticklabels()}


def assert_ticks_are_apart(*axes):
    for axis in axes:
        boxes = [label.get_window_extent() for label in axis.get_ticklabels()]
        assert not any(a.overlaps(b) for a, b in pairwise(boxes))
