"""Where the mosaic puts its tiles and their names."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from tests.plot.looks import assert_ticks_are_apart, laid_out, turns

pytestmark = pytest.mark.filterwarnings("ignore:Some expected counts are small")
COUNTS = np.array([[30, 10, 20, 25], [15, 40, 25, 20], [50, 30, 10, 45], [20, 20, 35, 30]])
SIDES = [
    pd.MultiIndex.from_product([list(n + "z"), ["1", "2"]], names=list(n + m))
    for n, m in ("ab", "cd")
]


def mosaic(counts=COUNTS, sides=SIDES, formula="a:b ~ c:d"):
    table = pd.DataFrame(counts, *sides)
    return laid_out(xca.ca_wrt_model(formula, table, totals="keep").test().plot())


def plain(counts, columns):
    sides = pd.Index([f"r{i}" for i in range(len(counts))], name="a"), pd.Index(columns, name="c")
    return mosaic(counts, sides, "a ~ c")


def corners(ax):
    """The left, top, right and bottom of each tile."""
    return np.array([path.get_extents().extents for path in ax.collections[0].get_paths()])


def test_the_tiles_fill_the_square_and_each_has_the_area_of_its_count():
    left, top, right, bottom = corners(mosaic()).T.reshape(4, 4, 4)
    close([left[:, 0], right[:, -1]], [[0] * 4, [1] * 4])
    assert 0 < top[0, 0] < 0.01 and 0.99 < bottom[-1, 0] < 1
    areas = (right - left) * (bottom - top)
    close(areas / areas.sum(), COUNTS / COUNTS.sum())
    close(left[0, 1:] - right[0, :-1], [0.012, 0.03, 0.012])
    inside, between, _ = top[1:, 0] - bottom[:-1, 0]
    assert between > 3 * inside > 0


def test_a_thin_row_has_its_label_level_with_it_and_clear_of_the_next():
    counts = np.repeat([[900, 900], [1, 1]], [2, 30], axis=0)
    ax = plain(counts, ["x", "y"])
    _, top, _, bottom = corners(ax)[::2].T
    close(ax.get_yticks(), (top + bottom) / 2)
    close((bottom - top) / (bottom - top).sum(), counts[:, 0] / counts[:, 0].sum())
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert all(upper.y0 > lower.y1 - 1 for upper, lower in pairwise(boxes))


def test_names_stand_at_the_middles_of_their_tiles_and_bands_on_the_far_edge():
    ax = mosaic()
    left, top, right, bottom = corners(ax).T.reshape(4, 4, 4)
    down, across = (top + bottom)[:, 0] / 2, (left + right)[0] / 2
    close(ax.get_yticks(), down)
    assert np.abs(ax.get_xticks() - across).max() < 0.05
    far_right, below = ax.child_axes
    close(far_right.get_yticks(), down.reshape(2, 2).mean(axis=1))
    close(below.get_xticks(), across.reshape(2, 2).mean(axis=1))
    titles = ax.get_ylabel(), far_right.get_ylabel(), ax.get_xlabel(), below.get_xlabel()
    assert titles == ("b", "a", "d", "c")
    # A short line leads from each name to its tile.
    close([line.get_ydata()[1] for line in ax.lines[2:6]], down)
    close([line.get_xdata()[1] for line in ax.lines[6:]], across)
    # A rule runs down each band.
    close(
        [line.get_ydata() for line in ax.lines[:2]], np.column_stack([top[::2, 0], bottom[1::2, 0]])
    )
    assert ax.get_legend().get_window_extent().y1 < below.bbox.y0


def test_an_empty_cell_is_a_dot_where_its_tile_would_be():
    ax = plain(np.array([[20, 0, 30], [25, 40, 10]]), list("xyz"))
    _, top, right, bottom = corners(ax)[0]
    close(ax.collections[1].get_offsets(), [[right + 0.03, (top + bottom) / 2]])


@pytest.mark.parametrize(("stem", "turn"), [("c", 0), ("a long label ", 90)])
def test_the_names_of_thin_tiles_do_not_touch(stem, turn):
    counts = np.outer([900, *[1] * 38, 900], [90, 1, 1, 1, 90])
    ax = plain(counts, [f"{stem}{k}" for k in range(5)])
    assert_ticks_are_apart(ax.xaxis, ax.yaxis)
    assert (turns(ax.xaxis), turns(ax.yaxis)) == ({turn}, {0})
    assert all(0 <= place <= 1 for place in (*ax.get_xticks(), *ax.get_yticks()))
