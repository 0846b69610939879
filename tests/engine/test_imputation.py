"""Imputing, against the published loop in plain NumPy and against missMDA 1.21."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, refusal
from xca.sklearn import FAMD, MCA

SCIENCE = xca.datasets.science()
SITES = xca.ca(xca.datasets.dune()).covariates()


def holed(frame, every):
    i, k = np.indices(frame.shape)
    return frame.mask((i * 3 + k * k + i // 5) % every == 0)


ANSWERS, GAPS = holed(SCIENCE[[*"ABCD", "sex", "edu"]].map("v{}".format), 7), holed(SITES, 11)


def by_the_paper(frame, k, weights):
    """The eigenvalues of the completed table, and that table."""
    numbers, others = frame.select_dtypes("number"), frame.select_dtypes(exclude="number")
    dummies = (pd.get_dummies(v, dtype=float).mask(v.isna(), axis=0) for _, v in others.items())
    table, w = pd.concat([numbers, *dummies], axis=1), weights / weights.sum()
    is_gap, x = table.isna().to_numpy(), table.fillna(table.mean()).to_numpy(float)
    is_number, rank = np.arange(x.shape[1]) < numbers.shape[1], x.shape[1] - others.shape[1]
    for _ in range(400):
        means = w @ x
        scales = np.sqrt(np.where(is_number, w @ (x - means) ** 2, means))
        u, s, vt = np.linalg.svd(np.sqrt(w)[:, None] * (x - means) / scales, full_matrices=False)
        shrunk = s[:k] - np.mean(s[k:rank] ** 2) / s[:k]
        x = np.where(is_gap, (u[:, :k] * shrunk / np.sqrt(w)[:, None]) @ vt[:k] * scales + means, x)
    return s[:rank] ** 2, pd.DataFrame(x, table.index, table.columns)


def test_imputed_answers_have_missmdas_eigenvalues():
    fit = xca.mca(ANSWERS, missing=xca.Impute(2))
    assert list(fit.eigenvalues.values[:3]) == pytest.approx([0.2928204, 0.2632505, 0.1904888])
    gaps, lines = ANSWERS.isna().sum().sum(), ANSWERS.isna().any(axis=1).sum()
    assert f"{gaps} of 5,226 values ({gaps / 5226:.1%}), in {lines} lines, from 2 axes" in str(fit)


@pytest.mark.parametrize("k", [0, 1, 3])
def test_mixed_data_with_weights_are_completed_as_in_the_paper(k):
    weights = 1.0 + np.arange(20) % 4
    fit = xca.famd(GAPS.assign(w=weights), counts="w", missing=xca.Impute(k))
    eigenvalues, table = by_the_paper(GAPS, k, weights)
    np.testing.assert_allclose(fit.eigenvalues, eigenvalues, rtol=1e-5)
    found, numbers = fit.imputed, ["thickness", "moisture", "manure"]
    assert list(found) == list(GAPS) and found.index.equals(GAPS.index)
    np.testing.assert_allclose(found[numbers], table[numbers], rtol=1e-5)
    assert list(found["use"]) == list(table[SITES["use"].unique().tolist()].idxmax(axis=1))
    pd.testing.assert_frame_equal(found.mask(GAPS.isna()), GAPS)


def test_without_a_number_the_axes_are_counted_and_a_saved_fit_keeps_that_count(tmp_path):
    fit = xca.mca(ANSWERS, missing="impute")
    count = xca.mca(ANSWERS, missing="zero").count_axes()
    assert count == fit.count_axes() >= 2
    close(fit.eigenvalues, fit.update(missing=xca.Impute(count)).eigenvalues)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(xca.load(tmp_path / "fit.nc").imputed, fit.imputed)
    close(fit.update(missing="zero").eigenvalues, xca.mca(ANSWERS, missing="zero").eigenvalues)


def test_complete_data_are_left_as_they_are():
    fit = xca.famd(SITES, missing="impute")
    close(fit.rows.principal, xca.famd(SITES).rows.principal)
    pd.testing.assert_frame_equal(fit.imputed, SITES)
    assert "no gap" in str(fit) and "missing='impute'" in refusal(lambda: xca.famd(SITES).imputed)


def test_further_lines_are_completed_from_the_axes_and_further_variables_are_not():
    aside = {"variable": ["use", "manure"], "site": [1, 2, 3]}
    fit = xca.famd(GAPS, missing=xca.Impute(1), supplementary=aside)
    active = GAPS.drop(index=[1, 2, 3], columns=["use", "manure"])
    close(fit.eigenvalues, xca.famd(active, missing=xca.Impute(1)).eigenvalues)
    close(fit.project_rows(active).principal, fit.rows.principal)
    close(fit.project_rows(GAPS[:3]).principal, fit.supplementary_rows.principal)
    assert fit.imputed.isna().sum().to_dict() == {
        name: GAPS[name].isna().sum() * (name in aside["variable"]) for name in GAPS
    }
    assert list(fit.imputed.index) == list(GAPS.index)


@pytest.mark.parametrize(
    ("kind", "frame", "call"), [(MCA, ANSWERS, xca.mca), (FAMD, GAPS, xca.famd)]
)
def test_a_transformer_imputes_each_new_line_alone(kind, frame, call):
    fitted = kind(missing=xca.Impute(2)).fit(frame)
    close(fitted.transform(frame), call(frame, missing=xca.Impute(2)).rows.principal[:, :2])
    for line in np.flatnonzero(frame.isna().any(axis=1))[:5]:
        close(fitted.transform(frame.iloc[[line]]), fitted.transform(frame)[[line]])


def test_tests_read_only_the_answers_given():
    frame = ANSWERS.assign(age=SCIENCE["age"])
    imputed, given = (xca.mca(frame, list(ANSWERS), missing=m) for m in (xca.Impute(2), "zero"))
    close(imputed.markers("age", n_resamples=19), given.markers("age", n_resamples=19))
    assert imputed.describe("A", n_resamples=9).to_frame()["n"].item() == ANSWERS["A"].count()


def test_the_bootstrap_imputes_each_resample():
    imputed, given = (xca.mca(ANSWERS[:200], missing=m) for m in (xca.Impute(2), "zero"))
    first = imputed.bootstrap(19).eigenvalues.loc[1]
    assert first["estimate"] == pytest.approx(imputed.eigenvalues[0].item())
    # Resamples that were not imputed would have the far larger eigenvalues of the answers given.
    assert 0 < first["bias"] < given.eigenvalues[0].item() - first["estimate"]


@pytest.mark.parametrize(
    ("call", "frame"), [(xca.mca, ANSWERS), (xca.famd, GAPS[["thickness", "moisture", "manure"]])]
)
def test_imputing_is_the_first_cure_of_a_gap(call, frame):
    assert refusal(lambda: call(frame)).split("missing=")[1].startswith("'impute'")


def test_imputing_is_no_cure_where_it_is_refused():
    for formula in ("A ~ B + C", "respondent(sex) ~ A + B", "A + B ~ A + B"):
        frame = ANSWERS.assign(sex=SCIENCE["sex"], A=SCIENCE["A"])
        assert "impute" not in refusal(lambda f=formula, d=frame: xca.ca_wrt_model(f, d))
        words = refusal(lambda f=formula, d=frame: xca.ca_wrt_model(f, d, missing="impute"))
        assert words.startswith("Imputing") and "missing='zero'" in words


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: xca.famd(GAPS.assign(pH=np.nan), missing="impute"), "'pH' has no answer at all"),
        (lambda: xca.mca(ANSWERS.assign(E=None), missing="impute"), "'E' has no answer at all"),
        (lambda: xca.famd(GAPS.reindex([*GAPS.index, 99]), missing="impute"), "from: site=99"),
        (lambda: xca.famd(GAPS, missing=xca.Impute(8)), "xca.Impute(7) at most"),
        (lambda: xca.famd(GAPS, missing="zero"), "gap(s), the first at site="),
        (lambda: xca.Impute(-1), "0 or more"),
        (lambda: xca.mca(ANSWERS, missing="impute", metric="hellinger"), "the usual model"),
        (lambda: xca.ca(xca.datasets.dune(), missing="impute"), "a survey's answers"),
        (lambda: xca.famd(SITES).project_rows(GAPS, missing="impute"), "an imputed fit"),
        (lambda: xca.famd(GAPS, missing="impute").project_rows(GAPS, missing="zero"), "Leave out"),
    ],
)
def test_what_cannot_be_imputed_is_named(call, words):
    assert words in refusal(call)


def test_a_loop_that_does_not_converge_is_refused(monkeypatch):
    monkeypatch.setattr("xca.engine.imputation.MOST_ROUNDS", 2)
    words = refusal(lambda: xca.famd(GAPS, missing=xca.Impute(4)))
    assert "has not converged" in words and "xca.Impute(2)" in words


def test_an_axis_of_non_response_is_noted():
    frame = SCIENCE[[*"ABCD"]].mask((np.arange(871) < 60)[:, None] & [True, True, True, False])
    said = " ".join(str(xca.mca(frame, missing="level").summary()).split())
    assert "Missing answers give most of axis 1 (9" in said and "missing='impute'" in said
    assert "arch" not in said
    scattered = SCIENCE[[*"ABCD"]].mask(np.random.default_rng(0).random((871, 4)) < 0.1)
    assert "most of axis 1" not in str(xca.mca(scattered, missing="level").summary())


def test_new_lines_of_an_imputed_fit_may_ask_for_what_it_does():
    fit = xca.famd(GAPS, missing=xca.Impute(1))
    close(fit.project_rows(GAPS, missing="impute").principal, fit.rows.principal)
    assert "as it did its own" in refusal(lambda: fit.project_rows(GAPS, missing="zero"))
