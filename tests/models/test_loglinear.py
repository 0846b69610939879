import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import SCHOOLS, close, sample
from xca.models import ipf

pytestmark = pytest.mark.filterwarnings("ignore:Some expected counts are small")
CLOSED = {
    "independence": "[AB][CD]",
    "intra-row": "[AB][ACD]",
    "intra-column": "[A B C][C D]",
    "intra-block": "[ABC] [A,C,D]",
}


def poisson_regression(frame, margins):
    """Newton's method on the design matrix: the expected counts and the residual df."""
    for margin in margins:
        frame = frame[frame.groupby(list(margin))["count"].transform("sum") > 0]
    design = np.hstack(
        [pd.get_dummies(frame.groupby(list(m)).ngroup(), dtype=float) for m in margins]
    )
    counts = frame["count"].to_numpy()
    mean = counts + 0.5
    for _ in range(40):
        root, working = np.sqrt(mean), np.log(mean) + (counts - mean) / mean
        mean = np.exp(
            design @ np.linalg.lstsq(design * root[:, None], working * root, rcond=1e-11)[0]
        )
    return pd.Series(mean, frame.index), len(frame) - np.linalg.matrix_rank(design)


@pytest.mark.parametrize("name", CLOSED)
@pytest.mark.parametrize("seed", range(4))
def test_a_closed_form_equals_its_iterative_fit(seed, name):
    table = sample(seed, mean=1)
    table.counts[np.ix_(table.a == 0, table.c == 1)] = 0
    table.counts[0, table.c != 1] += 1
    table.counts[table.a == 0, 0] += 1
    table.counts[1] += 1
    closed, iterative = table.fit(name), table.fit(CLOSED[name])
    close(iterative.expected, closed.expected)
    assert iterative.test().df == closed.test().df
    close(iterative.test().deviance, closed.test().deviance)


@pytest.mark.parametrize(
    "margins", [["AB", "BC", "CD"], ["AB", "AC", "BC", "AD", "CD"], ["A", "D"]]
)
def test_ragged_tables_empty_margins_and_excluded_cells_agree_with_poisson_regression(margins):
    index = pd.MultiIndex.from_product([range(3), range(3), range(2), range(4)], names=list("ABCD"))
    frame = index.to_frame(False).assign(count=np.random.default_rng(1).poisson(9, 72) + 1.0)
    frame = frame.query("not (A == 0 and B == 2)").reset_index(drop=True)
    frame.loc[(frame["B"] == 1) & (frame["C"] == 0), "count"] = 0
    frame.loc[[3, 22, 40], "count"] = np.nan
    model = "".join(f"[{margin}]" for margin in margins)
    fit = xca.ca_wrt_model("B(A) ~ D(C)", frame, model, missing="exclude")
    expected, df = poisson_regression(frame.dropna(), margins)
    close(fit.expected.values.ravel(), expected.reindex(frame.index, fill_value=0), 1e-9)
    assert fit.test().df == df
    assert fit.observed.isnull().sum() == 3


def test_an_excluded_diagonal_is_quasi_independence(mobility):
    quasi = xca.ca(mobility, model="quasi-independence").test()
    excluded = xca.ca(mobility.where(~np.eye(5, dtype=bool)), missing="exclude").test()
    close([excluded.pearson, excluded.deviance, excluded.df], [quasi.pearson, quasi.deviance, 11])


def test_the_internal_model_cannot_exclude_cells(schools):
    with pytest.raises(xca.ModelError, match="intra-block"):
        xca.ca_wrt_model(SCHOOLS, schools.where(schools != 309), missing="exclude")


@pytest.mark.parametrize("model", ["quasi-independence", "symmetry", "quasi-symmetry"])
def test_square_models_match_rows_with_columns_by_label(mobility, model):
    fit, shuffled = xca.ca(mobility, model=model), xca.ca(mobility[:, [3, 0, 4, 2, 1]], model=model)
    close(shuffled.rows.principal, fit.rows.principal, 1e-8)
    close(fit.project_rows(mobility[[2]]).principal, fit.rows.principal[[2]], 1e-8)
    close(fit.project_columns(mobility[:, [1]]).principal, fit.columns.principal[[1]], 1e-8)
    with pytest.raises(xca.ModelError, match="father='Farm' has no"):
        xca.ca(mobility.assign_coords(son=[*mobility.son.values[:4], "farm"]), model=model)


@pytest.mark.parametrize("model", ["quasi-independence", "symmetry", "quasi-symmetry"])
def test_a_supplementary_category_is_the_limit_of_a_light_one(mobility, model):
    fit = xca.ca(mobility, model=model, supplementary={"father": "Farm", "son": "Farm"})
    weight = np.array([1, 1, 1, 1, 1e-8])
    light = xca.ca(mobility * np.outer(weight, weight), model=model).align(fit)
    close(abs(fit.supplementary_rows.principal[0, :2]), abs(light.rows.principal[4, :2]), 1e-5)


def test_a_new_row_without_a_mirror_is_refused(mobility):
    with pytest.raises(xca.ModelError, match="mirror"):
        xca.ca(mobility, model="symmetry").project_rows(mobility[:1].assign_coords(father=["new"]))


def test_an_estimate_on_the_boundary_is_its_limit_and_says_so():
    data = xr.DataArray([[[0, 5], [4, 7]], [[6, 3], [8, 0]]], dims=list("ABC"))
    fit = xca.ca_wrt_model("A ~ B:C", data, "[AB][AC][BC]")
    assert "2 expected" in " ".join(str(fit.summary()).split())
    close(fit.expected, fit.observed)
    assert (fit.test().df, fit.eigenvalues.size) == (0, 0)


def test_a_model_that_has_not_converged_is_refused_unless_it_was_saved(
    schools, monkeypatch, tmp_path
):
    arguments = "group ~ shift:score", schools, "[group shift][group score][shift score]"
    xca.ca_wrt_model(*arguments).save(tmp_path / "fit.nc")
    monkeypatch.setattr(ipf, "MOST_CYCLES", 2)
    for call in (xca.ca_wrt_model, xca.model_matrix):
        with pytest.raises(xca.ModelError, match="has not converged"):
            call(*arguments)
    with pytest.warns(xca.ConvergenceWarning):
        assert "has not converged" in str(xca.load(tmp_path / "fit.nc").summary())
    terms = xca.interactions(*arguments[:2], frequencies=True)
    assert terms.to_frame()["p_value"].isna().any() and "not converged" in terms.notes[0]


@pytest.mark.parametrize(
    ("model", "words"),
    [("[group shfit]", "Did you mean 'shift'"), ("[group", "brackets"), ("[]", "brackets")],
)
def test_a_bad_model_has_a_caret(schools, model, words):
    with pytest.raises(xca.ModelError, match=rf"(?s){words}.*\^"):
        xca.ca_wrt_model(SCHOOLS, schools, model)
