"""Where the lines on a map go, and how they are drawn."""

import numpy as np
import pytest

import xca
from tests.naive import close
from xca.plot.scene.marks import Key, Scene
from xca.plot.scene.palette import GREY
from xca.plot.scene.shapes import _add_path


@pytest.mark.parametrize(
    ("titles", "path", "head"),
    [
        (["1", "2"], [[9, 9], [1, 2], [11, 7]], [[[5, 4], [7, 5]]]),
        (["1", "2"], [[9, 9], [1, 2], [1, 2]], []),
        (["1", "2"], [[1, 2]], []),
        (["1"], [[1, 2], [11, 7]], []),
    ],
)
def test_an_arrowhead_is_halfway_along_a_last_leg_that_has_a_direction(titles, path, head):
    _add_path(scene := Scene(titles, None), Key("", GREY), np.array(path, float), 1)
    close([stroke.xy for stroke in scene.strokes if stroke.kind == "arrow"], head)


def test_a_line_has_its_active_points_colour_and_is_thinner_without_any(mortality):
    young = {"age": mortality.age.values[:1]}
    fit = xca.ca_wrt_model("cause ~ age(year)", mortality, "independence", supplementary=young)

    def paths(fit, through):
        ax = fit.plot(show=["columns", "supplementary"], lines=through, labels=False)
        return [line for line in ax.lines if line.get_linestyle() == "-"]

    by_age = paths(fit, "columns")
    assert [len(line.get_xdata()) for line in by_age] == [mortality.sizes["age"]] * 2
    assert len({line.get_color() for line in by_age} - {GREY}) == 2
    by_year = paths(fit, "year")
    assert [line.get_color() for line in by_year].count(GREY) >= len(by_year) - 1
    assert sorted(line.get_linewidth() for line in by_year)[:2] == [0.6, 1.0]
