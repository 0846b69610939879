"""Axes with equal eigenvalues."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import circulant

import xca
from tests.naive import close

# Its first two eigenvalues are equal, and so are the next two.
RING = pd.DataFrame(circulant([9, 5, 1, 1, 5]), list("abcde"), list("vwxyz"))
ANSWERS = xca.datasets.science()[list("ABCD")]


@pytest.mark.parametrize("n_axes", [None, 1, 3])
def test_tied_axes_do_not_depend_on_the_order_of_the_data(n_axes):
    fit, shuffled = (xca.ca(t, n_axes=n_axes) for t in (RING, RING.iloc[[3, 0, 4, 2, 1], ::-1]))
    close(shuffled.rows.principal.to_pandas().sort_index(), fit.rows.principal)
    if not n_axes:
        close(fit.reconstruct(), RING)


def test_the_summary_says_that_the_first_axes_are_tied():
    assert "Axes 1 and 2 have the same eigenvalue" in str(xca.ca(RING).summary())
    assert "same eigenvalue" not in str(xca.mca(ANSWERS).summary())


def test_a_tied_axis_has_no_correlation_with_another_fits():
    parts = xca.mca(ANSWERS).separate()
    assert parts.correlations.isnull().all() and "no correlation" in str(parts)
    both = xca.compare(xca.ca(RING), xca.ca(RING, metric="hellinger"))
    assert both.correlations.sel(axis=[1, 2]).isnull().all()


@pytest.mark.parametrize("n_axes", [None, 3])
def test_a_figure_of_some_tied_axes_without_the_others_gets_a_note(n_axes):
    fit, x = xca.ca(RING * 20, n_axes=n_axes), pd.Series(np.arange(5.0), RING.index)
    calls = (
        lambda axes: fit.describe(x, axes=axes),
        lambda axes: fit.cluster(2, n_axes=max(axes)),
        lambda axes: fit.bootstrap(2, seed=0, axes=axes[-2:]),
    )
    for call in calls:
        assert "arbitrary" not in str(call([1, 2])) and "arbitrary" in str(call([1, 2, 3]))
