"""A surface's contours against the values that made them."""

import numpy as np
import pytest
from scipy import spatial

import xca
from tests.naive import close
from xca.plot.scene.marks import Scene
from xca.plot.scene.palette import LIGHT
from xca.plot.scene.surfaces import add_surface

XY = np.random.default_rng(0).uniform(-1, 1, (60, 2))
BOWL = 10 * (XY**2).sum(axis=1)


def surface(xy, values, titles=("1", "2")):
    add_surface(scene := Scene(list(titles), LIGHT, most_labels=5), xy, values, "depth")
    return scene


@pytest.mark.parametrize("unit", [0.01, 100])
def test_the_contours_of_a_bowl_are_its_circles_in_any_unit(unit):
    scene = surface(unit * XY, BOWL)
    heights = [10 * (label.xy**2).sum() / unit**2 for label in scene.labels]
    assert np.abs(np.subtract(heights, [float(label.text) for label in scene.labels])).max() < 0.4
    drawn = np.vstack([stroke.xy for stroke in scene.strokes])
    assert (spatial.Delaunay(unit * XY).find_simplex(drawn) >= 0).all()
    assert scene.notes == ["contours of depth, in boxes: adjusted r² 1.00"]
    close(scene.most_labels, 5 + len(scene.labels))


@pytest.mark.parametrize(
    "given", [(XY, BOWL, ["1"]), (XY[:7], BOWL[:7]), (XY, 0 * BOWL), (0 * XY, BOWL)]
)
def test_a_surface_needs_a_plane_of_points_and_values_that_vary(given):
    with pytest.raises(xca.XcaError, match=r"Use color='depth'\.$"):
        surface(*given)
