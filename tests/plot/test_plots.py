import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import xca
from tests.naive import close, sample
from tests.plot.looks import assert_equal_scales, drawn, in_order, look_at, notes, texts

ONE_AXES = ["scree", "contributions", "partial", "residuals", "correlations", "tables"]


def test_the_map_shows_the_coordinates_on_equal_scales(ibca):
    ax = ibca.plot(axes=(2, 3))
    clouds = (ibca.rows, ibca.columns, ibca.supplementary_rows)
    close(in_order(drawn(ax)), in_order(np.vstack([c.principal.sel(axis=[2, 3]) for c in clouds])))
    ax.figure.canvas.draw()
    assert_equal_scales(ax)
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
    assert {"$5-$10", "<b>", "B (_x)"} <= {text.get_text() for text in figures[0].findobj(Text)}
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


@pytest.mark.parametrize(
    "options",
    [{"axes": (1, 12)}, {"axes": (1, 1)}, {"scaling": "x"}, {"select": {"group": "P9"}},
     {"min_cos2": 80}, {"lines": "x"}, {"labels": ["x"]}, {"show": "x"}, {"ellipses": True},
     {"colour": 1}, {"labels": np.float32(2)}, {"labels": np.int8(-1)}, {"labels": {"x": "y"}},
     {"magnify": 0.5}, {"magnify": True, "show": "rows"}, {"outline": "box"}, {"color": 3},
     {"outline": "hull", "axes": 1}, {"outline": "hull", "color": "cos2"}, {"predictors": True},
     {"predictors": "x"}, {"projected": True}, {"color": "shift", "show": "rows"}],
    ids=str,
)  # fmt: skip
def test_a_bad_option_is_refused(ica, options):
    with pytest.raises(xca.XcaError):
        ica.plot(**options)
    assert not plt.get_fignums()


def test_a_fit_without_axes_says_so():
    with pytest.raises(xca.XcaError, match="no axis"):
        xca.ca([[1, 2], [2, 4]]).plot()


@pytest.mark.parametrize("plot", ["__call__", "bands", "partial"])
@pytest.mark.parametrize(
    "select",
    [{"shift": []}, {"group": ()}, {"group": "P5", "department": "Meta"}, {"department": "Chocó"}],
    ids=str,
)
def test_a_selection_of_nothing_is_refused(ica, plot, select):
    options = {"show": "rows"} if plot == "__call__" else {}
    with pytest.raises(xca.XcaError, match="select="):
        getattr(ica.plot, plot)(select=select, **options)


def test_plots_in_threads_leave_stdout_alone_and_print_nothing(hair_eye, capsys):
    fit, before, seen = xca.ca(hair_eye), sys.stdout, set()

    def plot(size):
        figure = Figure((size, size))
        figure.canvas.mpl_connect("draw_event", lambda _: seen.add(sys.stdout))
        return len(fit.plot(ax=figure.add_subplot()).texts)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(plot, [0.2, 6, 6])) == [0, 9, 9]
    assert seen | {sys.stdout} == {before}
    assert not capsys.readouterr().out


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_plots_draw_in_subfigures(mortality, layout):
    fit = xca.mfact("cause ~ age(year)", mortality.isel(cause=slice(6), age=slice(3)))
    figure = Figure((12, 9), layout=layout)
    upper, lower = figure.subfigures(2)
    left, right = upper.subfigures(1, 2)
    assert fit.plot.bands(figure=lower) is lower
    fit.plot(left.add_subplot(), color="cos2")
    fit.plot.correlations(ax=right.add_subplot())
    for ax in (left.axes[0], *right.axes, *lower.axes):
        assert_equal_scales(ax)
        assert ax.texts


def test_a_far_smaller_cloud_is_magnified_by_a_stated_factor():
    fit = xca.mfact("species ~ site(date)", xca.datasets.ardeche())
    rows, columns = fit.rows.principal[:, :2], fit.columns.principal[:, :2]
    for options, factor in [({}, 6), ({"magnify": 3}, 3), ({"scaling": "symmetric"}, 1)]:
        ax = fit.plot(labels=False, **options)
        close(in_order(drawn(ax)), in_order(np.vstack([rows, factor * columns])))
        assert notes(ax) == (f"columns magnified × {factor}" if factor > 1 else "")
    assert 0.6 < 6 * np.ptp(columns.values) / np.ptp(rows.values) <= 1


def test_ellipses_are_magnified_with_their_points(hair_eye):
    boot = xca.ca(hair_eye).bootstrap(19, 0)
    plain, large = (boot.plot(labels=False, magnify=factor).patches for factor in (False, 3))
    assert {round(b.width / a.width, 9) for a, b in zip(plain, large, strict=True)} == {1, 3}
    for a, b in zip(plain, large, strict=True):
        close(np.divide(b.center, a.center), b.width / a.width)


def test_panels_share_a_scale_only_while_all_can_be_read(ibca):
    def widths(fit, **options):
        return {round(np.ptp(ax.get_xlim()), 2) for ax in fit.plot.bands(**options).axes}

    ardeche = xca.ca_wrt_model("species(order) ~ site(date)", xca.datasets.ardeche())
    two = {"labels": False, "select": {"date": ["nov82", "apr83"]}}
    assert len(widths(ardeche, **two)) == 2
    assert len(widths(ardeche, scales="shared", **two)) == 1
    assert len(widths(ibca, labels=False)) == 1


def test_a_panel_holds_its_bands_members_and_the_partial_points(ibca):
    ax = ibca.plot.bands(select={"shift": "morning"}, labels=["low"], magnify=2).axes[0]
    members = ibca.columns.principal.sel(shift="morning")[:, :2]
    partial = ibca.partial_rows.per_mass.sel(band="morning")[:, :2]
    close(in_order(drawn(ax)), in_order(np.vstack([partial, 2 * members])))
    assert texts(ax) == {"low"}


def test_among_many_ellipses_the_widest_are_faint_and_named(ica):
    boot = ica.bootstrap(49, 0)
    ax = boot.plot()
    narrowest, *_, widest = sorted(ax.patches, key=lambda ellipse: ellipse.width)
    assert 20 < len(ax.patches) < 40
    assert f"for {len(ax.patches)} of 40 points" in ax.artists[-1].txt.get_text()
    assert widest.get_facecolor()[3] == 0 < narrowest.get_facecolor()[3]
    assert widest.zorder < narrowest.zorder
    owner = np.abs(ica.rows.principal[:, :2] - np.array(widest.center)).sum("axis").argmin("row")
    italics = {text.get_text() for text in ax.texts if text.get_style() == "italic"}
    assert ica.rows.department[owner].item() in italics
    (picked,) = (p for p in boot.plot(labels="Meta").patches if p.get_facecolor()[3])
    close(picked.center, ica.rows.principal.sel(department="Meta")[0, :2])


def test_in_a_crowd_the_labelled_and_the_outlying_points_keep_their_size():
    rng = np.random.default_rng(0)
    counts = rng.poisson(20, (5000, 6))
    counts[7] = [3, 0, 0, 0, 0, 0]
    fit = xca.ca(counts)
    xy, ax = fit.rows.principal[:, :2].values, fit.plot()
    assert len(drawn(ax)) == 5006
    assert 5 < len(ax.texts) <= 40
    central, other = np.argsort(np.linalg.norm(xy, axis=1))[:2]
    ax = fit.plot(labels=[central])
    assert look_at(ax, xy[7])[1] == look_at(ax, xy[central])[1] > 4 * look_at(ax, xy[other])[1]


def test_the_circle_of_correlations_is_whole_wherever_the_arrows_point():
    ax = xca.mfact("cause ~ age(year)", xca.datasets.mortality()).plot.correlations()
    assert max(ax.get_xlim()[0], ax.get_ylim()[0]) < -1
