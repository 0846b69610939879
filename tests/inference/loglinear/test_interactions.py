"""Interactions, residuals and criteria, against Poisson regressions written out here."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats
from scipy.linalg import orth

import xca
from tests.naive import close
from xca.cli import main

ADMISSIONS, HOUSING = xca.datasets.admissions(), xca.datasets.housing()
GENDER, HOMES = "gender:department ~ admit", "influence:type:contact ~ satisfaction"


def glm(cells, margins):
    """The expected counts, the deviance, the rank and the leverages, by Newton's method."""
    groups = (cells.groupby(list(margin)).ngroup() for margin in margins)
    x, y = orth(np.hstack([pd.get_dummies(g).to_numpy(float) for g in groups])), cells["n"].values
    mu = y + 0.5
    for _ in range(30):
        w = np.sqrt(mu)[:, None] * x
        mu = np.exp(x @ np.linalg.lstsq(w, np.sqrt(mu) * (np.log(mu) + y / mu - 1), rcond=None)[0])
    return mu, 2 * np.sum(special.xlogy(y, y / mu)), x.shape[1], np.sum(orth(w) ** 2, axis=1)


def table(gaps=""):
    counts = np.random.default_rng(0).poisson(
        40 * np.random.default_rng(1).gamma(9, 0.1, (3, 3, 2, 3))
    )
    data = xr.DataArray(
        1.0 * counts, {n: range(k) for n, k in zip("ABCD", counts.shape, strict=True)}, list("ABCD")
    )
    if gaps == "a row":
        data[0, 1] = np.nan
    if gaps == "cells":
        data[0, 1, 0, 2] = data[2, 2, 1, 0] = np.nan
    return data


def cells_of(data):
    return data.to_series().dropna().rename("n").reset_index()


@pytest.mark.parametrize("gaps", ["", "a row", "cells"])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_each_term_is_a_difference_of_two_regressions(gaps, order):
    data = table(gaps)
    found = xca.interactions("A:B ~ C:D", data, order, missing="exclude")
    every = (set(c) for size in range(2, order + 1) for c in combinations("ABCD", size))
    terms, cells = [t for t in every if t & set("AB") and t & set("CD")], cells_of(data)
    assert len(found) == len(terms)
    for term in terms:
        others = ["AB", "CD", *(other for other in terms if not term <= other)]
        smaller, larger = glm(cells, others), glm(cells, [*others, term])
        fall, df, name = smaller[1] - larger[1], larger[2] - smaller[2], ":".join(sorted(term))
        margin = cells.assign(m=smaller[0]).groupby(sorted(term))[["n", "m"]].sum()
        r, c = (
            margin.groupby(sorted(term & {*side}))["n"].transform("sum") for side in ("AB", "CD")
        )
        inertia = np.sum((margin["n"] - margin["m"]) ** 2 / r / c)
        wanted = [fall, df, stats.chi2.sf(fall, df), inertia]
        np.testing.assert_allclose(found.to_frame().loc[name], wanted, 1e-7)
        np.testing.assert_allclose(found[name].total_inertia, inertia, 1e-7)


def test_a_nested_factor_carries_its_band_as_in_r():
    """The figures are those of R 4.2's glm."""
    aside = {"department": ["Chocó"]}
    fit = xca.ca_wrt_model(
        "department(group) ~ score(shift)", xca.datasets.schools(), supplementary=aside
    )
    terms = fit.interactions()
    found = terms.to_frame().loc[["group:shift", "department:score", "department:shift:score"]]
    assert len(terms) == 6 and found["df"].tolist() == [6, 72, 144]
    assert found["deviance"].tolist() == pytest.approx([87.942968, 1505.902351, 328.82085])
    assert terms.select().supplementary_rows.department.item() == "Chocó"


def test_cells_that_an_empty_margin_fixes_have_no_df():
    data = table().sum("C")
    data[0, :, 0] = 0
    found = xca.interactions("A:B ~ D", data)
    assert found.to_frame().loc["A:B:D", "df"] == 8 - 2 and "A:B:D" in found.notes[0]


def test_the_monte_carlo_p_is_near_chi_squares_in_an_ample_table():
    exact = xca.interactions(HOMES, HOUSING).to_frame()["p_value"]
    drawn = xca.interactions(HOMES, HOUSING, n_resamples=999, seed=0).to_frame()["p_value"]
    assert 0 < (drawn - exact).abs().max() < 0.05 and drawn.min() == 0.001


def test_the_criteria_choose_as_rs_step_does():
    terms = xca.interactions(GENDER, ADMISSIONS)
    assert terms.select("aic").model == "[gender department admit]"
    assert terms.select("bic").test().deviance == pytest.approx(21.73551)
    assert xca.interactions(HOMES, HOUSING).select("aic").test().deviance == pytest.approx(38.6622)


def test_a_terms_fit_is_not_tested_as_a_sample():
    terms = xca.interactions(GENDER, ADMISSIONS)
    with pytest.raises(xca.ModelError, match="its line of interactions"):
        terms["admit:gender"].test()
    assert terms["gender:department:admit"].test().deviance == pytest.approx(20.204275)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xca.interactions(GENDER, ADMISSIONS / 3), "not whole.*units="),
        (lambda: xca.mca(xca.datasets.science()).interactions(), "stack.*bootstrap"),
        (lambda: xca.interactions(GENDER, ADMISSIONS, 1), "order"),
        (lambda: xca.interactions(GENDER, ADMISSIONS, metric="hellinger"), "metric='chi2'"),
        (lambda: xca.interactions(GENDER, ADMISSIONS)["gender:admt"], "'gender:admit'"),
        (lambda: xca.Formula("C(A*B) ~ D"), "innermost"),
        (lambda: xca.Formula("A*B[x] ~ D"), "innermost"),
    ],
)
def test_what_cannot_be_done_says_why(call, message):
    with pytest.raises(xca.XcaError, match=message):
        call()


def test_too_many_terms_are_refused_with_a_cure_that_works():
    names = list("abcdefghij")
    data = xr.DataArray(
        np.random.default_rng(0).poisson(30, [2] * 10), dict.fromkeys(names, range(2)), names
    )
    with pytest.raises(xca.ModelError, match="order=2"):
        xca.interactions("a:b:c:d:e ~ f:g:h:i:j", data)
    assert len(xca.interactions("a:b:c:d:e ~ f:g:h:i:j", data, order=2)) == 25


@pytest.mark.parametrize("gaps", ["", "cells"])
@pytest.mark.parametrize(
    ("model", "margins"),
    [
        ("independence", ["AB", "CD"]),
        ("intra-block", ["ABC", "ACD"]),
        ("[A B][C D][A D][B C]", ["AB", "CD", "AD", "BC"]),
    ],
)
def test_residuals_are_those_of_the_regression(model, margins, gaps):
    data = table(gaps)
    found = xca.ca_wrt_model("B(A) ~ D(C)", data, model, missing="exclude").test().residuals
    (expected, _, _, leverage), known = glm(cells_of(data), margins), data.notnull().values.ravel()
    pearson = (cells_of(data)["n"] - expected) / np.sqrt(expected)
    np.testing.assert_allclose(found["pearson"].values.ravel()[known], pearson, atol=1e-8)
    adjusted = found["adjusted"].values.ravel()
    np.testing.assert_allclose(adjusted[known], pearson / np.sqrt(1 - leverage), atol=1e-8)
    assert np.isnan(adjusted[~known]).all()


def test_a_mosaics_tiles_have_the_counts_for_areas_and_are_white_where_the_model_fits():
    fit = xca.ca_wrt_model("gender(department) ~ admit", ADMISSIONS)
    tiles = fit.test().plot().collections[0]
    areas = np.array([np.prod(path.get_extents().size) for path in tiles.get_paths()])
    counts = ADMISSIONS.transpose("department", "gender", "admit").values.ravel()
    close(areas / areas.sum(), counts / counts.sum())
    is_white = tiles.get_facecolor()[:, :3].min(axis=1) > 0.9
    assert is_white.tolist() == [False] * 4 + [True] * 20
    with pytest.raises(xca.XcaError, match="could not be read"):
        xca.ca(np.random.default_rng(0).poisson(50, (90, 3))).test().plot()


@pytest.mark.parametrize("levels", [list("ABCDEF"), [1, 2, 3, 4, 5, 9]])
def test_a_star_has_the_main_effects_and_their_interaction(levels):
    data = ADMISSIONS.assign_coords(department=levels)
    fit = xca.ca_wrt_model("gender*department ~ admit", data)
    terms = fit.decompose()
    assert str(fit.formula) == "gender*department ~ admit" == str(terms.formula)
    assert terms.to_frame()["df"].tolist() == [1, 5, 5]
    close(terms.total_inertia, fit.total_inertia)
    close(terms.to_frame()["inertia"].iloc[0], xca.ca(data.sum("department")).total_inertia)
    close([own.total_inertia for own in terms.values()], terms.to_frame()["inertia"])


def test_the_bias_of_a_term_with_covariates_is_its_df_over_n_under_independence():
    data = xr.DataArray(
        np.full((3, 4, 3), 500), {"A": list("abc"), "B": list("stuv"), "C": list("xyz")}
    )
    found = xca.decompose("A*B ~ C", data).test(999, seed=0).to_frame()
    np.testing.assert_allclose(found["bias"] * 18000, found["df"], rtol=0.08)


def test_a_permutation_of_a_few_large_cells_names_the_better_test():
    fit = xca.ca_wrt_model("gender:department[gender + department] ~ admit", ADMISSIONS)
    assert "fit.interactions()" in str(fit.anova(n_resamples=9))
    assert fit.interactions() == xca.interactions(GENDER, ADMISSIONS)
    assert fit.interactions().select().test().df == 6


def test_an_internal_term_that_is_only_a_product_is_named():
    b, d = np.array([[9, 1], [1, 1]]), np.array([[9, 1], [1, 9]])
    counts = 10 * np.einsum("cb,ad->abcd", b, d)
    data = xr.DataArray(counts, {name: [name + "1", name + "2"] for name in "ABCD"}, list("ABCD"))
    fit = xca.ca_wrt_model("B(A) ~ D(C)", data)
    assert all(
        "product of B:C" in " ".join(str(v).split()) for v in (fit.summary(), fit.decompose())
    )
    assert "product" not in str(
        xca.decompose("department(group) ~ score(shift)", xca.datasets.schools())
    )


def test_a_term_says_what_it_holds_fixed_and_what_it_ignores():
    marginal, conditional = (
        xca.decompose(formula, ADMISSIONS).to_frame()["describes"]
        for formula in ("department(gender) ~ admit", "gender(department) ~ admit")
    )
    assert marginal.iloc[0] == "gender:admit (ignoring department)"
    assert conditional.iloc[1].endswith("(given department)")


def test_a_terms_df_allow_for_an_empty_block():
    data = table().sum("C")
    data[0, :, 0] = 0
    assert xca.decompose("B(A) ~ D", data).to_frame()["df"].tolist() == [4, 2 + 4 + 4]


def test_a_comparison_has_criteria_across_layouts_and_names_what_is_added():
    plain, other = (xca.ca_wrt_model(f, ADMISSIONS) for f in (GENDER, "admit(department) ~ gender"))
    found = xca.compare(plain=plain, other=other)
    line, deviance = (
        found.to_frame().loc["other"],
        glm(cells_of(ADMISSIONS), [["admit", "department"], ["gender", "department"]])[1],
    )
    wanted = [deviance - 12, deviance - 6 * np.log(4526), stats.chi2.sf(deviance, 6)]
    close(line[["aic", "bic", "model_p_value"]].astype(float), wanted)
    assert line[["against", "added", "df_difference"]].tolist() == ["plain", "department:admit", 5]
    assert np.isnan(found.rv.loc["plain", "other"]) and len(found.plot().axes) == 2
    with pytest.raises(xca.DataError, match="different tables"):
        xca.compare(plain, other.update(data=ADMISSIONS.copy(data=ADMISSIONS.values[::-1])))


def test_a_comparison_takes_a_list_of_models_or_of_fits():
    models = ["independence", "[gender department][department admit]"]
    found = xca.compare(GENDER, ADMISSIONS, models=models)
    assert list(found) == models == list(xca.compare(list(found.fits.values())))


def test_a_map_of_one_axis_has_a_line_for_each_point_and_band():
    fit = xca.ca_wrt_model("gender(department) ~ admit", ADMISSIONS)
    ax = fit.plot(show="rows", lines="gender", ellipses=fit.bootstrap(39, 0))
    names = dict(zip(ax.get_yticks(), (t.get_text() for t in ax.get_yticklabels()), strict=True))
    assert [names[y] for y in sorted(names, reverse=True)][:4] == [
        "department=A",
        "male",
        "female",
        "department=B",
    ]
    x, y = ax.collections[0].get_offsets()[1]
    close(x, fit.rows.principal.sel(department="A", gender="female", axis=1))
    assert names[y] == "female" and len(ax.lines) == 6 + 12 + 1


def test_the_command_prints_the_interactions(capsys):
    assert main([HOMES, "--dataset", "housing", "--interactions", "--order", "2"]) == 0
    lines = capsys.readouterr().out.split("Interactions of")[1]
    assert "type:satisfaction" in lines and "type:contact:satisfaction" not in lines


def test_a_comparison_does_not_test_a_terms_expected_counts():
    term = xca.interactions("gender:department ~ admit", xca.datasets.admissions())["gender:admit"]
    comparison = xca.compare(term, term.update(model=None))
    assert comparison.to_frame()[["deviance", "aic", "p_value"]].isna().all(axis=None)
    assert "deviance" not in str(comparison)


def test_the_tests_of_a_star_are_printed_by_effect():
    terms = xca.decompose("gender*department ~ admit", xca.datasets.admissions())
    assert "\ngender:department with admit " in str(terms.test(19, seed=0))


def test_the_number_of_resamples_and_the_seed_reach_every_way_in(capsys):
    formula, data = "gender:department ~ admit", xca.datasets.admissions()
    fit = xca.ca_wrt_model(formula, data)
    wanted = fit.interactions(n_resamples=49, seed=1)
    p_values = wanted.to_frame()["p_value"]
    assert p_values.iloc[1] == 1 / 50
    # No tables can be drawn with three margins, so that term keeps its chi-square.
    assert p_values.iloc[2] == fit.interactions().to_frame()["p_value"].iloc[2]
    assert wanted == xca.interactions(formula, data, n_resamples=49, seed=1)
    assert wanted != fit.interactions(n_resamples=49, seed=2)
    flags = ["--interactions", "--n-resamples", "49", "--seed", "1"]
    assert main([formula, "--dataset", "admissions", *flags]) == 0
    assert str(wanted).split("\n\n")[2] in capsys.readouterr().out


def test_a_terms_map_is_of_its_own_factors_and_is_saved_as_what_it_is(tmp_path):
    fit = xca.interactions(GENDER, ADMISSIONS)["gender:admit"]
    assert (str(fit.formula), fit.eigenvalues.size) == ("gender ~ admit", 1)
    close(fit.observed.values, ADMISSIONS.sum("department").transpose("gender", "admit").values)
    fit.save(tmp_path / "fit.nc")
    loaded = xca.load(tmp_path / "fit.nc")
    assert "this margin of [gender department][department admit]" in str(loaded) == str(fit)
    nested = xca.interactions("department(group) ~ score(shift)", xca.datasets.schools())
    assert str(nested["department:shift"].formula) == "department(group) ~ shift"


def test_a_selected_models_printout_names_its_terms():
    best = xca.interactions(GENDER, ADMISSIONS).select()
    assert "log-linear, with gender:department, department:admit" in str(best)
