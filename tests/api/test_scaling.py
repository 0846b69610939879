import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, close_up_to_sign, pairwise


@pytest.mark.parametrize("metric", ["chi2", "nonsymmetric", "hellinger", "log-ratio", "taguchi"])
def test_scaling_a_fits_distances_gives_its_map(hair_eye, metric):
    fit = xca.ca(hair_eye, metric=metric)
    scaled = xca.metric_scaling(fit.distances("rows"), fit.rows.mass)
    close_up_to_sign(scaled.principal, fit.rows.principal, 1e-8)
    close(scaled.geometric_variability, fit.total_inertia)
    assert list(scaled.hair.values) == list(hair_eye.hair.values)


def test_nested_labels_come_through(ica):
    scaled = xca.metric_scaling(ica.distances("columns"), ica.columns.mass, n_axes=2)
    close_up_to_sign(
        scaled.principal.sel(shift="morning"), ica.columns.principal.sel(shift="morning")[:, :2]
    )


def test_columns_are_matched_with_rows_by_label():
    distances = pd.DataFrame(pairwise([[0, 0], [3, 0], [0, 4]]), list("abc"), list("abc"))
    close(pairwise(xca.metric_scaling(distances[list("cab")]).principal), distances)


def test_distances_that_are_not_euclidean_warn():
    with pytest.warns(xca.XcaWarning, match="not Euclidean"):
        xca.metric_scaling([[0, 1, 5], [1, 0, 1], [5, 1, 0]])


@pytest.mark.parametrize(
    "matrix",
    [[[0, 1], [2, 0]], [[1, 1], [1, 0]], [[0, -1], [-1, 0]], [[0, np.nan], [np.nan, 0]], [[0, 1]]],
)
def test_a_matrix_that_holds_no_distances_is_refused(matrix):
    with pytest.raises(xca.DataError, match=r"[Dd]istances"):
        xca.metric_scaling(matrix)
