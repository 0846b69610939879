import numpy as np
import pytest
from scipy import stats

import xca
from tests.naive import BAND_MODELS, NESTED, SCHOOLS, close, sample


def test_a_formula_is_fitted_under_every_model_that_it_allows(schools, mortality, mobility):
    assert list(xca.compare(SCHOOLS, schools)) == BAND_MODELS
    assert list(xca.compare("cause ~ age(year)", mortality)) == ["independence", "intra-column"]
    assert len(xca.compare("father ~ son", mobility)) == 4


def test_shares_rv_and_correlations_follow_their_definitions():
    table = sample(0)
    shuffled = table.long().sample(frac=1, random_state=0)
    both = xca.compare(table.fit(), blocks=xca.ca_wrt_model(NESTED, shuffled, "ibca"))
    s, t = table.residuals("internal"), table.residuals("intra-block")
    plain = np.sum(table.residuals("independence") ** 2)
    close(both.to_frame()["share"], [np.sum(s**2) / plain, np.sum(t**2) / plain])
    v, w = s @ s.T, t @ t.T
    close(both.rv.loc["internal", "blocks"], np.sum(v * w) / np.linalg.norm(v) / np.linalg.norm(w))
    first = [np.linalg.svd(x)[0][:, 0] for x in (s, t)]
    found = both.correlations.sel(fit="internal", other_fit="blocks", axis=1, other_axis=1)
    close(abs(found), abs(first[0] @ first[1]))


def test_only_nested_models_get_a_difference_of_deviances(mobility, schools):
    frame = xca.compare("father ~ son", mobility).to_frame()
    assert frame["against"].fillna("").tolist() == ["", "independence", "", "symmetry"]
    step = frame.loc["quasi-symmetry"]
    close(step["deviance_difference"], frame.loc["symmetry", "deviance"] - step["deviance"])
    assert step["df_difference"] == 4
    models = [
        "[group shift][score]",
        "[group score][shift score]",
        "[group shift][group score][shift score]",
    ]
    fits = [
        xca.ca_wrt_model("group ~ shift:score", schools, model, frequencies=True)
        for model in models
    ]
    frame = xca.compare(*fits).to_frame()
    assert frame["against"].isna().tolist() == [True, True, False]
    last = frame.iloc[-1]
    close(last["p_value"], stats.chi2.sf(last["deviance_difference"], last["df_difference"]))


def test_the_same_table_under_another_formula_is_comparable(ica):
    assert len(xca.compare(ica, ica.update(formula="department ~ shift:score"))) == 2


def test_fits_of_different_tables_are_refused(ica):
    with pytest.raises(xca.DataError, match="active rows differ"):
        xca.compare(ica, ica.update(supplementary=None))
    table = sample(0)
    counts = table.counts.copy()
    counts[:2, :2] += [[1, -1], [-1, 1]]
    with pytest.raises(xca.DataError, match="counts differ"):
        xca.compare(table.fit(), table.with_counts(counts).fit())


def test_unnamed_fits_are_named_by_what_differs(hair_eye):
    fit = xca.ca(hair_eye)
    assert list(xca.compare(fit, fit.update(metric="hellinger"), fit)) == [
        "chi2",
        "hellinger",
        "chi2 (2)",
    ]


def test_empty_margins_do_not_inflate_the_df_of_a_step():
    ardeche = xca.datasets.ardeche()
    step = xca.compare("species ~ site(date)", ardeche).to_frame().loc["intra-column"]
    margin = stats.chi2_contingency(ardeche.sum("site"), lambda_=0)
    close([step["deviance_difference"], step["df_difference"]], [margin.statistic, margin.dof])


def test_counts_that_are_not_whole_are_compared_without_tests(schools):
    found = xca.compare(SCHOOLS, schools / 7)
    frame = found.to_frame()
    assert frame[["p_value", "model_p_value", "aic", "bic"]].isna().all(axis=None)
    close(
        7 * frame["deviance"].dropna(),
        xca.compare(SCHOOLS, schools).to_frame()["deviance"].dropna(),
    )
    assert "not clear what was sampled. Some counts are not whole" in " ".join(str(found).split())
    assert "not whole" not in found.to_latex()


def test_models_can_be_listed_after_the_data_and_must_be_a_list(mortality):
    found = xca.compare("cause ~ age(year)", mortality, ["independence", "intra-column"])
    assert list(found) == ["independence", "intra-column"]
    for models in ("independence", []):
        with pytest.raises(xca.XcaError, match="is a list"):
            xca.compare("cause ~ age(year)", mortality, models=models)


def test_fits_of_other_layouts_are_named_by_their_formulas():
    table, formulas = (
        xca.datasets.admissions(),
        ["gender:department ~ admit", "gender ~ department:admit"],
    )
    assert list(xca.compare([xca.ca_wrt_model(f, table) for f in formulas])) == formulas
    changed = table.copy(data=table.to_numpy()[::-1])
    with pytest.raises(xca.DataError, match="different tables"):
        xca.compare(xca.ca_wrt_model(formulas[0], table), xca.ca_wrt_model(formulas[1], changed))
