"""Where the heat maps put their cells, borders and labels."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, sample
from tests.plot.looks import assert_ticks_are_apart, laid_out, turns


def banded(rows, columns):
    """A fit whose bands have these names and sizes."""
    a, c = (np.repeat(list(sizes), list(sizes.values())) for sizes in (rows, columns))
    drawn = sample(0, (len(a), len(c)))
    return type(drawn)(drawn.counts, a, c).fit("independence")


def plain(height, width, row="r", column=""):
    counts = np.random.default_rng(0).poisson(9, (height, width)) + 1
    names = ([f"{stem}{i}" for i in range(n)] for stem, n in ((row, height), (column, width)))
    return xca.ca(pd.DataFrame(counts, *names), totals="keep")


def test_a_line_parts_the_bands_and_each_has_its_name_at_its_middle():
    ax = banded({"x": 2, "y": 5}, {"p": 3, "q": 4, "r": 2}).plot.residuals()
    flat = [line.get_ydata()[0] for line in ax.lines if len(set(line.get_ydata())) == 1]
    upright = [line.get_xdata()[0] for line in ax.lines if len(set(line.get_xdata())) == 1]
    assert (flat, upright) == ([1.5], [2.5, 6.5])
    right, top = laid_out(ax).child_axes
    close(right.get_yticks(), [0.5, 4])
    close(top.get_xticks(), [1, 4.5, 7.5])
    assert [label.get_text() for label in top.get_xticklabels()] == ["C=p", "C=q", "C=r"]
    assert right.bbox.x0 >= ax.bbox.x1 - 1 and top.bbox.y0 >= ax.bbox.y1 - 1


@pytest.mark.parametrize(
    ("columns", "turn"),
    [
        ({"p": 3, "q": 4}, 0),
        ({"north-western": 3, "q": 4}, 90),
        ({"north-western": 5, "q": 5}, 0),
        (dict.fromkeys("abcdefghijk", 2), 90),
    ],
)
def test_only_the_column_bands_names_turn_and_only_where_they_lack_room(columns, turn):
    rows = {f"a long name of a band, {i}": 2 for i in range(11)}
    right, top = banded(rows, columns).plot.residuals().child_axes
    assert (turns(right.yaxis), turns(top.xaxis)) == ({0}, {turn})


def test_many_bands_keep_their_borders_and_lose_their_names():
    ax = banded(dict.fromkeys(range(41), 2), {"p": 2, "q": 2}).plot.residuals()
    assert (len(ax.lines), len(ax.child_axes)) == (41, 1)


@pytest.mark.parametrize(("width", "stem", "turn"), [(9, "", 0), (9, "long", 90), (41, "", 90)])
def test_the_columns_labels_turn_if_they_are_long_or_many(width, stem, turn):
    assert turns(plain(5, width, column=stem).plot.residuals().xaxis) == {turn}


@pytest.mark.parametrize(
    ("height", "width", "stem"), [(60, 5, "r"), (5, 25, ""), (90, 90, "c"), (16, 12, "w" * 40)]
)
def test_the_figure_grows_until_no_label_touches_another(height, width, stem):
    ax = laid_out(plain(height, width, stem, stem).plot.residuals())
    assert_ticks_are_apart(ax.xaxis, ax.yaxis)
    inches = ax.bbox.size / ax.figure.dpi
    assert (inches > 1.5).all()


def test_an_axis_says_so_if_it_names_only_some_points():
    ax = plain(200, 4).plot.residuals()
    assert (ax.get_ylabel(), ax.get_xlabel()) == ("row (67 of 200 named)", "column")
    assert {b - a for a, b in pairwise(ax.get_yticks())} == {3}


def test_the_colour_bar_of_a_tall_table_stays_about_three_inches_long():
    ax = laid_out(plain(70, 4).plot.residuals())
    assert 2 < ax.images[0].colorbar.ax.bbox.height / ax.figure.dpi < 3.5
