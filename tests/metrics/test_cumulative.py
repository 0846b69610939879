import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, close_up_to_sign, sample


@pytest.mark.parametrize("weights", ["uniform", "nair"])
def test_taguchis_statistic_and_columns_are_the_papers(hair_eye, weights):
    counts = hair_eye.values
    sizes, d = counts.sum(axis=1)[:, None], np.cumsum(counts.sum(axis=0))[:-1] / counts.sum()
    w = 1 / (d * (1 - d)) if weights == "nair" else np.full(3, 1 / 4)
    gaps = np.cumsum(counts, axis=1)[:, :-1] / sizes - d
    fit = xca.ca(hair_eye, metric=xca.Cumulative(weights=weights))
    close(fit.coefficients["taguchi_statistic"], np.sum(w * sizes * gaps**2))
    _, s, vt = np.linalg.svd(np.sqrt(sizes / counts.sum() * w) * gaps)
    close_up_to_sign(fit.columns.principal[:-1], vt.T * s / np.sqrt(w)[:, None])
    close(fit.columns.principal[-1], 0)


def test_nested_sides_are_cumulated_inside_each_band():
    table = sample(0)
    f = table.counts / table.counts.sum()
    lower, upper = (np.tril(np.equal.outer(x, x)) for x in (table.a, table.c))
    wanted = lower @ (f - table.expected("internal")) @ upper.T
    wanted /= np.sqrt(f.sum(axis=1)[:, None] * len(table.c))
    close(table.fit(metric="double-cumulative").residuals, wanted)


def test_nairs_weights_refuse_a_residual_that_they_would_lose():
    with pytest.raises(xca.ModelError, match="last column of a band"):
        sample(0).fit("independence", metric=xca.Cumulative(weights="nair"))


def test_a_supplementary_column_needs_a_place_in_the_order(hair_eye):
    fit = xca.ca(hair_eye, metric="taguchi", supplementary={"eye": "blue"})
    assert np.isfinite(fit.supplementary_columns.principal).all()
    with pytest.raises(xca.ModelError, match="no place in their order"):
        fit.project_columns(hair_eye[:, :1].assign_coords(eye=["green"]))


@pytest.mark.parametrize("shape", [(2400, 120), (1100, 260)], ids=str)
def test_a_table_of_many_blocks_is_cumulated_inside_its_bands(shape):
    table = sample(0, shape)
    f = table.counts / table.counts.sum()
    running = pd.DataFrame((f - table.expected("internal")).T).groupby(table.c).cumsum().to_numpy()
    s = running.T / np.sqrt(f.sum(axis=1, keepdims=True) * shape[1])
    fit = table.fit(metric="taguchi", n_axes=3)
    close(fit.eigenvalues, np.linalg.svd(s, compute_uv=False)[:3] ** 2)
