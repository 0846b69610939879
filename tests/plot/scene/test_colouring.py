"""`color=`, the outlines of its groups, and the palettes."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from scipy import stats

import xca
from tests.naive import close, sample
from tests.plot.looks import legend, look_at, scatters
from xca.plot.scene.palette import DARK, LIGHT

# Normal sight, then full protanopia, deuteranopia and tritanopia: Machado, Oliveira and Fernandes
# (2009), on linear RGB.
SIGHTS = [
    np.eye(3),
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def xyz(colour, sight=SIGHTS[0]):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return TO_XYZ @ np.clip(sight @ linear, 0, 1) / TO_XYZ.sum(axis=1)


def lab(colour, sight):
    own = xyz(colour, sight)
    x, y, z = np.where(own > 0.008856, np.cbrt(own), 7.787 * own + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def contrast(one, other):
    low, high = sorted(xyz(colour)[1] + 0.05 for colour in (one, other))
    return high / low


def colours(ax, cloud):
    return [look_at(ax, spot)[0] for spot in cloud.principal[:, :2].values]


def same_groups(found, wanted):
    return pd.Series(found).factorize()[0].tolist() == pd.Series(wanted).factorize()[0].tolist()


@pytest.mark.parametrize("palette", [LIGHT, DARK])
@pytest.mark.parametrize(("count", "least"), [(6, 18), (11, 11)])
def test_a_palettes_colours_stay_apart_for_colour_blind_readers(palette, count, least):
    for sight in SIGHTS:
        seen = [lab(colour, sight) for colour in palette.colours[:count]]
        assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > least


@pytest.mark.parametrize("style", ["default", "dark_background", "ggplot"])
def test_bands_differ_in_shape_and_can_be_read_on_the_styles_background(ica, style):
    with plt.style.context(style):
        ax = ica.plot(show=["rows", "columns"])
    assert len({points.get_paths()[0].vertices.tobytes() for points in scatters(ax)}) == 7
    assert min(contrast(p.get_facecolor()[0], ax.get_facecolor()) for p in scatters(ax)) > 1.6
    assert min(contrast(text.get_color(), ax.get_facecolor()) for text in ax.texts) > 3.5


def test_a_factor_colours_its_side_and_the_other_turns_grey(ica):
    ax = ica.plot(color="score", labels=False)
    assert same_groups(colours(ax, ica.columns), ica.columns.score.values)
    assert len(set(colours(ax, ica.rows))) == 1
    assert not set(colours(ax, ica.rows)) & set(colours(ax, ica.columns))
    assert ax.get_legend().get_title().get_text() == "score"
    assert legend(ax)[:4] == ["inferior", "low", "medium", "high"]


@pytest.mark.parametrize("measure", ["cos2", "contribution"])
def test_a_measure_on_the_plane_gets_a_colour_bar(ica, measure):
    ax = ica.plot(color=measure, labels=False, axes=(1, 2))
    (bar,) = (own for own in ax.figure.axes if own is not ax)
    assert bar.get_ylabel().startswith(measure)
    weights = ica.eigenvalues / ica.eigenvalues[:2].sum() if measure == "contribution" else 1
    for cloud in (ica.rows, ica.columns):
        values = (cloud[measure] * weights)[:, :2].sum("axis").values
        close(colours(ax, cloud), bar.collections[-1].to_rgba(values), 0.02)
        assert len(set(colours(ax, cloud))) > 8


@pytest.mark.parametrize("side", ["rows", "columns"])
def test_clusters_colour_their_side_as_in_the_dendrogram(ica, side):
    clusters = ica.cluster(3, side=side)
    for color in (clusters, clusters.labels):
        ax = ica.plot(color=color, labels=False)
        wanted = [(*to_rgb(LIGHT.colours[k - 1]), 1) for k in clusters.labels.values]
        close(colours(ax, getattr(ica, side)), wanted)
        assert legend(ax)[:3] == ["1", "2", "3"]


def test_values_are_joined_by_label_and_a_gap_is_shown(hair_eye):
    fit = xca.ca(hair_eye)
    tone = pd.Series({"black": "deep", "red": "warm", "fair": "warm", "dark": "deep"})
    ax = fit.plot(color=tone.rename_axis("hair"))
    assert same_groups(colours(ax, fit.rows), tone.reindex(fit.rows.hair.values).fillna("").values)
    assert legend(ax) == ["deep", "warm", "no value", "eye"]


def test_a_covariate_is_found_by_name(hair_eye):
    shade = ("hair", [0.1, 0.5, 0.2, 0.7, 0.9])
    fit = xca.ca(hair_eye.assign_coords(shade=shade, is_pale=("eye", [True, True, False, False])))
    ax = fit.plot(color="shade")
    close(colours(ax, fit.rows), ax.figure.axes[1].collections[-1].to_rgba(shade[1]), 0.02)
    assert same_groups(colours(fit.plot(color="is_pale"), fit.columns), [1, 1, 0, 0])
    with pytest.raises(xca.XcaError, match="Did you mean 'shade'"):
        fit.plot(color="shades")


def test_more_groups_than_can_be_told_apart_are_refused():
    with pytest.raises(xca.XcaError, match="50 groups"):
        sample(0, (50, 4), (1, 1)).fit().plot(color="B")


def test_a_hull_is_the_smallest_convex_outline_of_its_group(ica):
    ax = ica.plot(color="group", outline="hull", labels=False)
    for patch, group in zip(ax.patches, pd.unique(ica.rows.group.values), strict=True):
        points, corners = ica.rows.principal.sel(group=group)[:, :2].values, patch.get_xy()
        assert {tuple(corner) for corner in corners} <= {tuple(point) for point in points}
        edges, towards = np.diff(corners, axis=0), points[:, None] - corners[:-1]
        assert (edges[:, 0] * towards[..., 1] - edges[:, 1] * towards[..., 0] > -1e-12).all()


def test_a_groups_ellipse_has_its_weighted_mean_and_covariance(ica):
    fit = ica.update(model="independence")
    ellipse = fit.plot(show="rows", outline="ellipse", labels=False).patches[0]
    group = fit.rows.sel(group="P5")
    xy, weights = group.principal[:, :2].values, (group.mass / group.mass.sum()).values
    centred = xy - weights @ xy
    rim = ellipse.get_patch_transform().transform([[1, 0], [0, 1], [0.6, 0.8]]) - weights @ xy
    distances = np.diag(rim @ np.linalg.inv(centred.T * weights @ centred) @ rim.T)
    close(distances, stats.chi2.ppf(0.95, 2), 1e-8)


@pytest.mark.parametrize("outline", ["hull", "ellipse"])
def test_groups_of_one_or_two_points_can_be_outlined(hair_eye, outline):
    fit = xca.ca(hair_eye)
    ax = fit.plot(color=fit.cluster(4), outline=outline)
    assert len(ax.patches) == (4 if outline == "hull" else 1)


def test_columns_drawn_alone_take_the_most_distinct_colours(ica):
    found = set(colours(ica.plot(show="columns", labels=False), ica.columns))
    assert found == {(*to_rgb(colour), 1) for colour in LIGHT.colours[1:4]}


def test_a_column_colours_the_rows_by_its_counts(hair_eye):
    fit = xca.ca(hair_eye, supplementary={"eye": ["blue"]})
    by_name = fit.plot(color="blue")
    by_values = fit.plot(color=1.0 * hair_eye.sel(eye="blue", drop=True))
    for spot in fit.rows.principal.values[:, :2]:
        assert look_at(by_name, spot) == look_at(by_values, spot)
    assert len({look_at(by_name, spot) for spot in fit.rows.principal.values[:, :2]}) > 3


@pytest.mark.parametrize("color", ["A", "place"])
def test_in_a_crowd_no_group_is_drawn_last(color):
    table = sample(0, (6000, 8))
    rows = table.rows.assign(A=np.arange(6000) // 2000, place=np.linspace(0, 1, 6000))
    fit = xca.ca_wrt_model("B ~ D", xca.LabelledMatrix(table.counts, rows, table.columns))
    ax = fit.plot(color=color, labels=False)
    ax.figure.draw_without_rendering()
    crowd = max(scatters(ax), key=lambda own: len(own.get_offsets()))
    xy = fit.rows.principal.values[:, :2]
    places = pd.Index(xy[:, 0]).drop_duplicates().get_indexer(crowd.get_offsets()[-600:, 0])
    assert len(crowd.get_offsets()) > 5900 and 2500 < places.mean() < 3500


def test_a_crowd_keeps_its_markers():
    table = sample(0, (6000, 8))
    rows = table.rows.assign(A=np.arange(6000) % 3, kind=np.where(np.arange(6000) < 2000, "p", "q"))
    fit = xca.ca_wrt_model("B ~ D", xca.LabelledMatrix(table.counts, rows, table.columns))
    ax = fit.plot(color="A", marker="kind", labels=False)
    crowd = max(scatters(ax), key=lambda own: len(own.get_offsets()))
    kinds = dict(zip(fit.rows.principal.values[:, 0], rows["kind"], strict=True))
    drawn = zip(crowd.get_offsets()[:, 0], crowd.get_paths(), strict=False)
    pairs = {(kinds[x], path.vertices.tobytes()) for x, path in drawn}
    assert len(pairs) == len({shape for _, shape in pairs}) == 2
