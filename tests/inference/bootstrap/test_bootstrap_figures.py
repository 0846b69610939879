"""The bootstrap's quantiles against sampling theory, and its ellipses against plain NumPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import orthogonal_procrustes

import xca
from tests.naive import close


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_an_interval_leaves_half_of_the_rest_in_each_tail(level):
    # With equal margins, phi is normal with the variance (1 - phi²) / n.
    phi, n = 0.6, 100_000
    boot = xca.ca([[40_000, 10_000], [10_000, 40_000]]).bootstrap(799, 0, level=level)
    ends = np.sqrt(boot.to_frame()[["low", "high"]].to_numpy())
    z = stats.norm.ppf([(1 - level) / 2, (1 + level) / 2])
    assert np.abs((ends - phi) / np.sqrt((1 - phi**2) / n) - z).max() < 0.15


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_noise_and_the_top_of_an_interval_within_it_are_chi_square_quantiles(level):
    # Near independence, n times the inertia of a table of two rows is chi-square.
    table = np.array([[1001, 1000, 1000, 1000, 1000], [999, 1000, 1000, 1000, 1000]])
    frame = xca.ca(table).bootstrap(799, 0, level=level).to_frame() * table.sum()
    close(stats.chi2.cdf(frame["noise"], 4), level, 0.02)
    close(stats.chi2.cdf(frame["high"], 4), (1 + level) / 2, 0.02)


def weighted_map(counts, plane):
    """Rows then columns on a plane, each times the root of its mass; and those roots."""
    f = counts / counts.sum()
    r, c = f.sum(axis=1), f.sum(axis=0)
    u, s, vt = np.linalg.svd((f - np.outer(r, c)) / np.sqrt(np.outer(r, c)), full_matrices=False)
    return (np.vstack([u, vt.T]) * s)[:, plane], np.sqrt(np.append(r, c))[:, None]


@pytest.mark.parametrize("axes", [(1, 2), (3, 1)])
def test_each_resample_is_turned_onto_the_fit_by_procrustes_on_both_clouds(axes):
    # The eigenvalues are close, so the resamples' axes point anywhere in their plane.
    counts = np.array(
        [[60, 22, 18, 30], [20, 64, 21, 28], [19, 20, 58, 35], [9, 12, 10, 50], [70, 60, 66, 80]]
    )
    fit, plane = xca.ca(counts), np.array(axes) - 1
    roots = weighted_map(counts, plane)[1]
    target = roots * np.vstack([fit.rows.principal, fit.columns.principal])[:, plane]
    turned = []
    for draw in np.random.default_rng(4).multinomial(
        counts.sum(), counts.ravel() / counts.sum(), 40
    ):
        points, roots = weighted_map(draw.reshape(counts.shape), plane)
        turned.append(points @ orthogonal_procrustes(points, target)[0] / roots)
    boot = fit.bootstrap(40, 4, axes=axes)
    wanted = [np.cov(point.T) for point in np.swapaxes(turned, 0, 1)]
    close(np.vstack([boot.rows.covariance, boot.columns.covariance]), wanted)
