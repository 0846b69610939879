"""Which interactions a table has, and their degrees of freedom."""

import numpy as np
import pytest
import xarray as xr

import xca
from xca.api.fit import solution_of
from xca.models.interactions import Hierarchy


def hierarchy(formula, sizes, order):
    counts = xr.DataArray(
        np.full(list(sizes.values()), 5), {n: np.arange(k) for n, k in sizes.items()}
    )
    return Hierarchy(
        solution_of(xca.ca_wrt_model(formula, counts, totals="keep")).analysis.table, order
    )


def test_each_term_takes_the_product_of_its_factors_df():
    found = hierarchy("a:b ~ c:d", {"a": 2, "b": 3, "c": 4, "d": 5}, 3)
    assert list(map(str, found.terms)) == [
        "a:c", "a:d", "b:c", "b:d", "a:b:c", "a:b:d", "a:c:d", "b:c:d",
    ]  # fmt: skip
    cells = np.ones((6, 20), bool)
    left = [found.df(found.terms[:k], cells) for k in range(9)]
    assert left[0] == 5 * 19 and (-np.diff(left)).tolist() == [3, 4, 6, 8, 6, 8, 12, 24]


def test_a_nested_factor_carries_its_band(schools):
    table = solution_of(xca.ca_wrt_model("department(group) ~ score", schools)).analysis.table
    assert list(map(str, Hierarchy(table, 3).terms)) == ["group:score", "department:score"]


def test_over_255_terms_are_refused():
    assert len(hierarchy("a:b:c:d ~ e:f:g:h", dict.fromkeys("abcdefgh", 2), 8).terms) == 225
    with pytest.raises(xca.ModelError, match="more than 255"):
        _ = hierarchy("a:b:c:d ~ e:f:g:h:i", dict.fromkeys("abcdefghi", 2), 9).terms


def test_the_df_of_a_full_table_need_no_rank_of_the_whole_design(monkeypatch):
    found = hierarchy("a:b ~ c", {"a": 2, "b": 3, "c": 4}, 3)
    monkeypatch.delattr(Hierarchy, "model")
    assert found.df(found.terms[:2], np.ones((6, 4), bool)) == 6
