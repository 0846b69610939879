"""Projections on a log-linear fit whose zeros drive some expected counts to 0."""

import numpy as np
import pytest
import xarray as xr

import xca
from tests.naive import close


@pytest.fixture(scope="module")
def counts():
    """Two opposite corners are empty, though no margin is."""
    values = np.random.default_rng(0).integers(2, 30, (4, 3, 3)).astype(float)
    values[:2, :1, :1] = values[2:, 1:, 1:] = 0
    return xr.DataArray(values, {"A": range(4), "B": range(3), "C": range(3)})


def limit(counts):
    """The Poisson regression on the cells that are not empty, by Newton's method."""
    filled = counts.ravel() > 0
    a, b, c = np.indices(counts.shape).reshape(3, -1)
    design = np.hstack([np.eye(12)[3 * i + j] for i, j in [(a, b), (a, c), (b, c)]])[filled]
    y = expected = counts.ravel()[filled]
    for _ in range(30):
        root, working = np.sqrt(expected), np.log(expected) + y / expected - 1
        beta = np.linalg.lstsq(root[:, None] * design, root * working, rcond=1e-10)[0]
        expected = np.exp(design @ beta)
    fitted = np.zeros(counts.size)
    fitted[filled] = expected
    return fitted.reshape(12, 3)


@pytest.mark.parametrize("side", ["rows", "columns"])
def test_new_counts_are_measured_against_the_limit_with_its_zeros(counts, side):
    fit = xca.ca_wrt_model("A:B ~ C" if side == "rows" else "C ~ A:B", counts, "[AB][AC][BC]")
    assert "10 expected" in " ".join(str(fit.summary()).split())
    project, across = (
        (fit.project_rows, fit.columns) if side == "rows" else (fit.project_columns, fit.rows)
    )
    new, expected = counts + np.arange(1, 4), limit(counts.values)
    profiles = [x / x.sum(axis=1, keepdims=True) for x in (new.values.reshape(12, 3), expected)]
    assert fit.total_inertia > 0.01
    close(project(new).principal, (profiles[0] - profiles[1]) @ across.standard.values, 1e-8)
    close(project(counts).principal, getattr(fit, side).principal, 1e-8)
