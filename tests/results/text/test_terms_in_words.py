"""What the printouts say of the terms, for a table in which B goes with C, and A with D."""

import numpy as np
import xarray as xr

import xca
from tests.naive import words

LINK = np.array([[9, 1], [1, 9]])
TABLE = xr.DataArray(10 * np.einsum("bc,ad->abcd", LINK, LINK), dims=list("ABCD"))


def test_an_internal_term_that_is_only_a_product_is_said_to_be():
    text = words(xca.decompose("B(A) ~ D(C)", TABLE, totals="keep"))
    assert f"Only 0.0000 of the internal inertia, {0.8**4:.4f}" in text
    assert "the product of B:C and A:D" in text


def test_a_margin_that_the_model_does_not_fit_is_among_what_is_left():
    fit = xca.ca_wrt_model("A:B ~ C:D", TABLE, "[A C][B]", totals="keep")
    assert "Removed A:C Left D, A:B" in words(fit.summary())
