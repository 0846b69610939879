"""New points that lack the names of a fit's data."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, sample

DATA = sample(0, (9, 8))


def test_a_bare_vector_is_one_point_of_either_side():
    fit = xca.ca(DATA.counts)
    close(fit.project_rows(DATA.counts[2]).principal, fit.rows.principal[2:3])
    close(fit.project_columns(DATA.counts[:, 2]).principal, fit.columns.principal[2:3])
    with pytest.raises(xca.DataError, match="does not show which of its columns"):
        fit.project_rows(DATA.counts[:, :7])


def test_a_bare_matrix_cannot_stand_for_nested_factors():
    with pytest.raises(xca.DataError, match="no named factors"):
        xca.ca_wrt_model("B(A) ~ D", DATA.data()).project_rows(DATA.counts)


@pytest.mark.parametrize("name", ["ab", (0, "b", "c")])
def test_a_series_is_named_by_a_level_of_each_factor(name):
    with pytest.raises(xca.DataError, match="Name it with a tuple"):
        DATA.fit().project_rows(DATA.wide().iloc[0].rename(name))


def test_a_column_under_the_row_factors_name_holds_the_labels_unless_it_is_a_level():
    table = pd.DataFrame(DATA.counts[:, :3], list("abcdefghi"), ["site", "x", "y"])
    fit = xca.ca(table.rename_axis(index="site", columns="kind"))
    close(fit.project_rows(table).principal, fit.rows.principal)
    fit = xca.ca(table.iloc[:, 1:].rename_axis(index="site", columns="kind"))
    found = fit.project_rows(table.iloc[:, 1:].reset_index(names="site"))
    assert found["site"].values.tolist() == list("abcdefghi")
    close(found.principal, np.asarray(fit.rows.principal))


def test_a_new_variable_may_come_beside_those_of_the_fit():
    answers = xca.datasets.science()
    fit = xca.mca(answers, ["A", "B"])
    assert set(fit.project_columns(answers[["A", "B", "C"]])["variable"].values) == {"A", "B"}
    assert set(fit.project_columns(answers[["A", "C"]])["variable"].values) == {"A", "C"}
