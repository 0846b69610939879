import inspect
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import xca
import xca.sklearn
from tests.naive import close, refusal
from xca.sklearn import CA, MCA

SCIENCE, COVER = xca.datasets.science(), xca.datasets.dune().to_pandas()
ANSWERS = SCIENCE[list("ABCD")]


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
@parametrize_with_checks([CA(), MCA()])
def test_the_checks_of_scikit_learn(estimator, check):
    if isinstance(estimator, MCA) and "X -= X.mean()\n" in inspect.getsource(check.func):
        pytest.skip("This older check fails by itself, as it centres integer codes in place.")
    check(estimator)


@pytest.mark.parametrize("form", [pd.DataFrame, np.asarray, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize(("kind", "data", "call"), [(CA, COVER, xca.ca), (MCA, ANSWERS, xca.mca)])
def test_the_components_are_the_principal_coordinates(kind, data, call, form):
    fitted = pickle.loads(pickle.dumps(clone(kind(3)).fit(form(data))))
    close(fitted.transform(form(data)), call(data).rows.principal[:, :3])
    close(fitted.fit_.eigenvalues, call(data).eigenvalues[:3])


def test_every_row_gets_a_line_in_its_place():
    counts = COVER.assign(never=0)
    counts.iloc[1] = 0
    fitted = CA().set_output(transform="pandas").fit(counts)
    new = counts.iloc[[3, 1, 0, 3]].assign(never=5)
    found = fitted.transform(new)
    assert found.index.equals(new.index) and list(found) == ["ca0", "ca1"]
    wanted = fitted.fit_.rows.principal.sel(row=[4, 1]).values
    close(found, [wanted[0], [0, 0], wanted[1], wanted[0]])
    close(fitted.transform(counts.iloc[[1]]), [[0, 0]])


def test_an_unseen_level_is_no_answer():
    fitted, new = MCA().fit(ANSWERS), ANSWERS.head(3).assign(A=[9, 9, 1])
    new.iloc[1] = 9
    wanted = fitted.fit_.project_rows(new.replace(9, np.nan).iloc[[0, 2]], missing="zero").principal
    close(fitted.transform(new), [wanted[0], [0, 0], wanted[1]])
    close(fitted.fit_.project_rows(new.iloc[[0, 2]], unseen="ignore").principal, wanted)


def test_an_axis_that_the_table_lacks_is_zero():
    close(abs(CA(3).fit_transform([[20, 5], [5, 20]])), [[0.6, 0, 0]] * 2)


def test_a_pipeline_is_cross_validated():
    model = make_pipeline(MCA(), LogisticRegression())
    assert cross_val_score(model, ANSWERS, ANSWERS["B"] > 3, error_score="raise").min() > 0.7


def test_importing_xca_does_not_import_scikit_learn():
    code = "import sys, xca; assert 'sklearn' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_answers_in_single_precision_are_the_same_answers():
    doses = np.random.default_rng(0).integers(1, 4, (80, 3)) / 10
    wanted = MCA().fit_transform(doses)
    for fitted, given in ((doses, doses.astype("f4")), (doses.astype("f4"), doses)):
        assert np.allclose(MCA().fit(fitted).transform(given), wanted)


def test_a_fit_that_fails_leaves_the_transformer_unfitted():
    counts = np.array([[20, 5], [5, 20]])
    model = CA().fit(counts)
    with pytest.raises(ValueError, match="Negative"):
        model.fit(-counts)
    with pytest.raises(pytest.importorskip("sklearn.exceptions").NotFittedError):
        model.transform(counts)


def test_each_row_keeps_its_own_weight_in_any_order():
    counts = 1 + np.random.default_rng(0).poisson(8, (12, 5))
    frame = pd.DataFrame(counts, columns=list("abcde")).sample(frac=1, random_state=0)
    metric = xca.Weights(rows=pd.Series(np.arange(1.0, 13)))
    wanted = xca.ca(frame, metric=metric).rows.principal.sel(row=frame.index)[:, :2]
    assert np.allclose(CA(metric=metric).fit_transform(frame), wanted)
    assert not np.allclose(CA().fit_transform(frame), wanted)


def test_lines_with_no_known_answer_are_not_put_at_the_origin_in_silence():
    doses = np.random.default_rng(0).integers(1, 4, (80, 3)) / 10
    with pytest.raises(xca.XcaError, match=r"80 line.* not seen"):
        MCA().fit(doses).transform(doses.astype(np.float16))


@pytest.mark.parametrize("weights", [[1, 2], [1, -1, 1], [1, np.nan, 1]])
def test_there_is_one_weight_for_each_line_and_none_is_negative(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        xca.sklearn.CA(1).fit(np.array([[3, 1], [1, 4], [2, 2]]), sample_weight=weights)


def test_a_list_keeps_its_numbers_and_its_gaps():
    rows = [["ab"[k % 2], np.nan if k % 7 == 0 else "xyz"[k % 3], k % 11 / 3] for k in range(40)]
    assert "nan" not in MCA(missing="zero").fit([row[:2] for row in rows]).fit_.columns.level.values
    fit = xca.sklearn.FAMD(missing="zero").fit(rows).fit_
    close(fit.eigenvalues, xca.famd(pd.DataFrame(rows), missing="zero", n_axes=2).eigenvalues)


def test_a_column_of_years_is_refused_in_ten_rows_or_more_unless_it_is_kept():
    table = xca.datasets.dune().to_pandas().assign(year=np.arange(20) % 5 + 2001)
    assert "'year'" in refusal(lambda: CA().fit(table[:10]))
    assert not refusal(lambda: CA().fit(table[:9]) and CA(totals="keep").fit(table))
    assert not refusal(lambda: CA().fit(table.T.set_axis(list(map(str, range(20))), axis=1)))


def test_no_small_fold_of_a_survey_fails_by_chance():
    rng = np.random.default_rng(0)
    people = pd.DataFrame(
        {"a": rng.choice(list("uvwxyzst"), 400), "b": rng.choice(["no", "yes"], 400, p=[0.9, 0.1])}
    )
    for start in range(0, 390, 8):
        fitted = MCA().fit(people[start : start + 6])
        assert fitted.transform(people[start + 6 : start + 8]).shape == (2, 2)


def test_a_new_level_that_looks_like_a_fitted_one_is_refused():
    people = pd.DataFrame({"a": ["yes", "no"] * 6, "b": ["red", "blue", "blue"] * 4})
    fitted = MCA().fit(people)
    assert "'a=Yes' for 'a=yes'" in refusal(lambda: fitted.transform(people[:1].assign(a="Yes")))
    unseen = pd.DataFrame({"a": ["maybe"] * 5, "b": "green"})
    assert not fitted.transform(unseen[:4]).any() and "5 line" in refusal(
        lambda: fitted.transform(unseen)
    )


def test_a_fold_may_leave_famd_one_variable_that_varies():
    frame = pd.DataFrame({"x": np.sin(np.arange(30)), "rare": ["no"] * 30})
    found = np.asarray(xca.sklearn.FAMD(n_components=1).fit_transform(frame))[:, 0]
    assert abs(np.corrcoef(found, frame["x"])[0, 1]) == pytest.approx(1)


def test_a_transformer_advises_no_drop_as_it_takes_none():
    message = refusal(lambda: CA().fit(COVER.assign(year=np.arange(2001, 2021))))
    assert "year" in message and "drop=" not in message
