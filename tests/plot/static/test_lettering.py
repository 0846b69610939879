"""Labels say whose they are, and stay apart whatever becomes of the figure."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xca
from tests.naive import close
from tests.plot.looks import assert_equal_scales, assert_labels_are_apart_and_inside, legend, texts


@pytest.mark.parametrize(
    ("name", "formula", "least"),
    [
        ("schools", "department(group) ~ score(shift)", 38),
        ("ardeche", "species(order) ~ site(date)", 70),
        ("mortality", "cause ~ age(year)", 35),
    ],
)
def test_labels_do_not_collide(name, formula, least):
    ax = xca.ca_wrt_model(formula, getattr(xca.datasets, name)()).plot()
    assert len(ax.texts) >= least
    assert_labels_are_apart_and_inside(ax)


def test_labels_stay_apart_when_the_layout_resizes_the_axes(mortality):
    fit = xca.mfact("cause ~ age(year)", mortality)
    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
    for ax in axes.flat:
        fit.plot(ax)
    for size in [(10, 8), (7.5, 6)]:
        figure.set_size_inches(size)
        figure.canvas.draw()
        for ax in axes.flat:
            assert_labels_are_apart_and_inside(ax)
            assert_equal_scales(ax)
            assert ax.get_title("right") == f"{len(ax.texts)} of 80 labels"


def test_labels_follow_a_zoom_and_are_all_in_the_first_picture_after_it(ica):
    ax = ica.plot()
    ax.set(xlim=(0.1, 0.6), ylim=(-0.2, 0.3))
    ax.figure.canvas.draw()
    assert "Bogotá" in texts(ax) and "Bolívar" not in texts(ax)
    assert_labels_are_apart_and_inside(ax)
    ax.set(xlim=(-1, 0), ylim=(-0.4, 0.6))
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.set_layout_engine("none")
        ax.figure.savefig(picture := io.StringIO(), format="svg")
    assert (picture.getvalue().count("Bolívar"), picture.getvalue().count("Bogotá")) == (1, 0)


def test_a_label_lies_by_its_own_point(hair_eye):
    fit = xca.ca(hair_eye)
    ax = fit.plot(show="rows")
    spots = ax.transData.transform(fit.rows.principal[:, :2])
    for text in ax.texts:
        nearest = np.linalg.norm(spots - text.get_window_extent().corners().mean(axis=0), axis=1)
        assert fit.rows.hair[nearest.argmin()] == text.get_text()


def test_a_users_changes_to_labels_last(ica):
    ax = ica.plot(show="rows")
    moved, removed, *others = ax.texts
    moved.set_position((0.1, 0.2))
    removed.remove()
    plt.setp(others, fontsize=12)
    ax.set_title("mine", loc="right")
    ax = pickle.loads(pickle.dumps(ax.figure)).axes[0]
    ax.figure.canvas.draw()
    assert_labels_are_apart_and_inside(ax)
    assert removed.get_text() not in texts(ax)
    close(ax.texts[0].get_position(), [0.1, 0.2])
    assert {text.get_fontsize() for text in ax.texts[1:]} == {12}
    assert ax.get_title("right") == "mine"


@pytest.mark.parametrize("count", [3, np.int64(3), np.uint8(3), np.array(3), xr.DataArray(3)])
def test_a_count_of_labels_is_any_whole_number(hair_eye, count):
    fit = xca.ca(hair_eye.assign_coords(eye=list("abcd")))
    inertias = [
        (c.contribution * fit.eigenvalues)[:, :2].sum("axis") for c in (fit.rows, fit.columns)
    ]
    ranked = sorted((-v, name) for own in inertias for name, v in own.to_series().items())
    assert texts(fit.plot(labels=count)) == {name for _, name in ranked[:3]}


def test_a_label_of_several_bands_carries_its_band(ica):
    assert texts(ica.plot(labels=["low", "Meta", "high (morning)"])) == {
        "low (full day)", "low (morning)", "low (afternoon)", "Meta", "high (morning)",
    }  # fmt: skip


def test_a_mapping_renames_levels_and_points_and_leaves_the_other_labels(ica):
    new = {"Bogotá": "Capital", "morning": "am", "low (afternoon)": "X", "Chocó": None}
    ax = ica.plot(labels=new)
    assert {"Capital", "inferior (am)", "X", "Bolívar"} <= texts(ax)
    assert not {"Bogotá", "Chocó", "None", "low (afternoon)"} & texts(ax)
    assert "score (am)" in legend(ax)


def test_two_maps_on_one_axes_keep_their_labels_apart(hair_eye):
    fit = xca.ca(hair_eye)
    ax = fit.plot(show="rows", labels=fit.rows.hair[:4])
    fit.update(metric="hellinger").plot(ax, show="rows")
    assert len(ax.texts) == 9
    assert_labels_are_apart_and_inside(ax)
