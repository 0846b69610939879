from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import xca
from tests.naive import close, sample

ONE_AXES = ["scree", "contributions", "partial", "residuals", "correlations", "tables"]


def drawn(ax):
    return np.vstack(
        [points.get_offsets() for points in ax.collections if hasattr(points, "get_sizes")]
    )


def in_order(points):
    points = np.asarray(points)
    return points[np.argsort(points[:, 0])]


def test_the_map_shows_the_coordinates_on_equal_scales(ibca):
    ax = ibca.plot(axes=(2, 3))
    clouds = (ibca.rows, ibca.columns, ibca.supplementary_rows)
    close(in_order(drawn(ax)), in_order(np.vstack([c.principal.sel(axis=[2, 3]) for c in clouds])))
    ax.figure.canvas.draw()
    across, up = np.diff(ax.transData.transform([[0, 0], [1, 1]]), axis=0)[0]
    close(across / up, 1, 1e-6)
    assert ax.get_xlabel() == "Axis 2: 0.0254 (13.7%)"
    assert len({tuple(points.get_edgecolor()[0]) for points in ax.collections}) == 7


def test_the_scalings_stretch_the_columns(hair_eye):
    fit = xca.ca(hair_eye)
    standard = fit.columns.standard[:, :2]
    close(drawn(fit.plot(scaling="asymmetric", show="columns")), standard)
    close(
        drawn(fit.plot(scaling="contribution", show="columns")),
        standard * np.sqrt(fit.columns.mass),
    )
    close(drawn(fit.plot(scaling="column-principal", show="rows")), fit.rows.standard[:, :2])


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
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) >= least
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_points_are_selected_by_band_label_cos2_and_contribution(ica):
    def count(**options):
        return len(drawn(ica.plot(show="rows", labels=False, **options)))

    plane = ica.rows.sel(axis=[1, 2])
    assert count(select={"group": "P5"}) == 7
    assert count(select={"department": ["Valle", "Meta"]}) == 2
    assert count(min_cos2=0.8) == (plane.cos2.sum("axis") >= 0.8).sum()
    shares = (plane.contribution * ica.eigenvalues).sum("axis") / ica.eigenvalues[:2].sum()
    assert count(min_contribution=0.05) == (shares >= 0.05).sum()
    assert {text.get_text() for text in ica.plot(labels=["Valle", "Meta"]).texts} == {
        "Valle",
        "Meta",
    }


def test_lines_and_centroids_follow_the_bands(ica):
    fit = ica.update(model="independence")
    ax = fit.plot(show="columns", lines="score", centroids=True, labels=False)
    close(ax.lines[1].get_xydata(), fit.columns.principal.sel(shift="morning")[:, :2])
    close(drawn(ax)[-3:], fit.column_bands.centroid[:, :2])


def test_ellipses_have_the_bootstraps_covariance(hair_eye):
    fit = xca.ca(hair_eye)
    boot = fit.bootstrap(99, 0)
    ellipse = boot.plot().patches[0]
    area = 5.9915 * np.sqrt(np.linalg.det(boot.rows.covariance[0]))
    close(ellipse.width * ellipse.height / 4 / area, 1, 1e-4)
    close(
        np.sin(np.radians(2 * fit.flip(1).plot(ellipses=boot).patches[0].angle)),
        -np.sin(np.radians(2 * ellipse.angle)),
    )
    with pytest.raises(xca.XcaError, match="another fit"):
        fit.update(metric="hellinger").plot(ellipses=boot)


@pytest.mark.parametrize("n_axes", [1, 2])
def test_every_plot_draws_labels_as_typed_and_changes_no_setting(n_axes):
    wide = sample(0, (6, 6), (2, 2)).wide()
    wide = wide.rename(index={0: "_x", "b0": "$5-$10"}, columns={0: "_$a^$", "d0": "<b>"})
    fit = xca.ca_wrt_model("B(A) ~ D(C)", wide, n_axes=n_axes)
    before, figures = dict(plt.rcParams), [fit.plot().figure, fit.plot.bands()]
    figures.append(xca.compare(**{"$a^$": fit, "_b": fit.update(model="ibca")}).plot())
    for draw in [fit.decompose().plot, *(getattr(fit.plot, name) for name in ONE_AXES)]:
        ax = plt.subplots()[1]
        assert draw(ax=ax) is ax
        figures.append(ax.figure)
    for figure in figures:
        figure.canvas.draw()
        assert not any(t.get_parse_math() for t in figure.findobj(Text) if "$" in t.get_text())
    texts = {text.get_text() for text in figures[0].findobj(Text)}
    assert {"$5-$10", "<b>", "B (_x)"} <= texts
    assert dict(plt.rcParams) == before


def test_a_comparison_shares_one_scale_and_aligns_signs(ica, ibca):
    figure = plt.figure()
    assert xca.compare(ica, ibca.flip(1)).plot(figure, labels=False) is figure
    left, right = figure.axes
    close(left.get_xlim(), right.get_xlim(), 1e-6)
    assert np.corrcoef(drawn(left)[:, 0], drawn(right)[:, 0])[0, 1] > 0.99


def test_bars_and_heat_map_show_the_figures(ica):
    close([bar.get_height() for bar in ica.plot.scree().patches], ica.eigenvalues)
    widths = [abs(bar.get_width()) for bar in ica.plot.contributions(2, "rows", most=3).patches]
    close(widths, np.sort(ica.rows.contribution.sel(axis=2))[:-4:-1])
    close(ica.plot.residuals().images[0].get_array(), ica.residuals)
    close(
        [bar.get_width() for bar in ica.decompose().plot().patches],
        ica.decompose().to_frame()["share"],
    )
    close(drawn(ica.plot.tables()), ica.column_bands.axis_inertia[:, :2])


def test_a_circle_takes_variables(hair_eye):
    shade = pd.Series(range(5), hair_eye.hair.values, name="shade")
    assert [text.get_text() for text in xca.ca(hair_eye).plot.correlations(shade).texts] == [
        "shade"
    ]


def test_a_crowd_has_only_its_leaders_labelled():
    ax = sample(0, (5000, 30)).fit(n_axes=2).plot()
    assert len(drawn(ax)) == 5030
    assert 5 < len(ax.texts) <= 40


@pytest.mark.parametrize(
    "options",
    [{"axes": (1, 12)}, {"axes": (1, 1)}, {"scaling": "x"}, {"select": {"group": "P9"}},
     {"min_cos2": 80}, {"lines": "x"}, {"labels": ["x"]}, {"show": "x"}, {"ellipses": True},
     {"colour": 1}],
    ids=str,
)  # fmt: skip
def test_a_bad_option_is_refused(ica, options):
    with pytest.raises(xca.XcaError):
        ica.plot(**options)


def test_a_fit_without_axes_says_so():
    with pytest.raises(xca.XcaError, match="no axis"):
        xca.ca([[1, 2], [2, 4]]).plot()
