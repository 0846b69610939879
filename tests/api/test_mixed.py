"""Mixed data: which columns are numbers, and what a fit makes of them."""

import re

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, refusal
from xca.inputs.tabulate.numbers import is_quantity

FRAME = pd.DataFrame({"x": [0.3, 1.2, 0.8, 2.9, 2.2, 0.1, 1.7], "a": list("uuvvuvu")})


@pytest.mark.parametrize(
    ("values", "is_doubted"),
    [
        ([3, 4, 8, 9, 15, 16, 20], True),
        ([3, 1, 2, 7, 5, 4, 6], True),
        ([3, 1, 2, 9, 5, 4, 6], False),
        ([1, 2, 3, 4.5, 5, 6, 7], False),
        ([1, 2, 3, 4, 5], False),
    ],
)
def test_whole_numbers_that_rise_or_run_on_may_be_the_lines_own(values, is_doubted):
    frame = FRAME[: len(values)].assign(k=values)
    assert ("lines' numbers" in refusal(lambda: xca.famd(frame))) == is_doubted
    close(xca.famd(frame, totals="keep").eigenvalues, xca.famd(frame, list(frame)).eigenvalues)


@pytest.mark.parametrize("convert", [pd.Categorical, np.bool_])
def test_categories_and_booleans_are_no_numbers(convert):
    fit = xca.famd(FRAME.assign(k=convert([0, 1, 1, 0, 0, 1, 1])))
    assert (fit.columns["variable"] == "k").sum() == 2


SITES = xca.ca(xca.datasets.dune()).covariates()


def test_a_fit_of_numbers_alone_says_what_it_is():
    numbers = SITES[["thickness", "moisture", "manure"]]
    fit = xca.famd(numbers.assign(w=np.arange(1, 21) / 2), counts="w")
    assert str(fit.formula) == "site ~ thickness + moisture + manure" and fit.n == 105
    assert "20 rows x 3 numbers\n" in str(fit) and "Passive" not in str(fit.summary())
    close(fit.columns.mass, np.ones(3))
    close(fit.columns.principal, fit.correlate(list(numbers)))
    close(xca.famd(numbers).bootstrap(9).terms["estimate"], [3])


def test_categories_alone_give_the_axes_of_their_mca():
    answers = SITES[["use", "management"]]
    close(xca.famd(answers).eigenvalues, 2 * xca.mca(answers).eigenvalues)
    assert "20 rows x 2 categories\n" in str(xca.famd(answers))


def test_every_variable_has_one_ratio_and_those_add_up_to_the_eigenvalue():
    fit = xca.famd(SITES)
    ratios = fit.correlation_ratios
    assert sorted(ratios["variable"].values) == sorted(SITES)
    close(ratios.sum("variable"), fit.eigenvalues)
    first = fit.rows.principal.values[:, 0]
    close(ratios.sel(variable="manure", axis=1), np.corrcoef(first, SITES["manure"])[0, 1] ** 2)
    assert "=manure" not in f"{fit.summary()} {fit.interpret()} {fit.cluster(3)}"
    assert np.isnan(fit.interpret(1).to_frame().loc[(1, "columns", "manure"), "count"])


def test_a_supplementary_twin_is_placed_as_the_active_variable_is():
    frame = SITES.assign(twin=SITES["use"], dung=3 * SITES["manure"] + 1)
    fit = xca.famd(frame, supplementary={"variable": ["twin", "dung"]})
    close(fit.eigenvalues, xca.famd(SITES).eigenvalues)
    for further, active in (("twin", "use"), ("dung", "manure")):
        for name in ("principal", "mass", "cos2"):
            own = fit.supplementary_columns[name].sel(variable=further)
            close(own, fit.columns[name].sel(variable=active))
    assert fit.supplementary_columns["is_number"].values.tolist() == [False] * 3 + [True]


def test_an_mca_places_a_measurement_over_the_lines_that_have_it():
    science = xca.datasets.science()
    height = (science["A"] + np.random.default_rng(0).normal(size=871)).mask(science["B"] == 2)
    frame, aside = science.assign(height=height), {"variable": ["height", "age"]}
    assert "'height' has 1" in refusal(lambda: xca.mca(frame, [*"ABCD"], supplementary=aside))
    fit = xca.mca(frame, [*"ABCD"], supplementary=aside, missing="drop")
    close(fit.eigenvalues, xca.mca(science, [*"ABCD"]).eigenvalues)
    r = fit.rows.principal.sel(axis=1).to_series().corr(height.set_axis(fit.rows["row"].values))
    close(fit.supplementary_columns.principal.sel(variable="height", axis=1), [r])
    assert (fit.supplementary_columns["variable"] == "age").sum() == 6
    told = fit.interpret(1).to_frame().loc[(1, "supplementary_columns", "height")]
    close(told["test_value"], r * np.sqrt(height.count() - 1))
    assert "xca.famd()" in refusal(lambda: fit.update(supplementary=None))


@pytest.mark.parametrize("cell", ["n.d.", "6,1", "<4", np.inf])
def test_a_cell_that_is_no_number_is_named(cell, tmp_path):
    frame = SITES.assign(pH=np.linspace(4.05, 7.35, 20).round(2).astype(object))
    frame.loc[4, "pH"] = cell
    frame.to_csv(tmp_path / "sites.csv")
    for data in (frame, frame.astype({"pH": str}), tmp_path / "sites.csv"):
        words = refusal(lambda data=data: xca.famd(data, ["pH", "use"]))
        assert "'pH'" in words and str(cell) in words and "=4" in words
        assert not re.search("group|band|covariate|replace", words)


def test_a_covariates_stray_comma_is_not_taken_for_thousands():
    acidity = pd.Series(np.linspace(4.05, 7.35, 20).round(2).astype(str), SITES.index, name="pH")
    acidity[4] = "6,1"
    dune = xca.datasets.dune()
    words = refusal(lambda: xca.ca_wrt_model("site[pH] ~ species", dune, covariates=acidity))
    assert "'6,1' for site=4" in words and "replace" not in words


def test_numbers_as_text_are_numbers_and_a_word_among_codes_is_doubted():
    wanted = xca.famd(SITES).eigenvalues
    close(xca.famd(SITES.astype({"thickness": str})).eigenvalues, wanted)
    commas = SITES.assign(thickness=SITES["thickness"].astype(str).str.replace(".", ","))
    assert "replace('[,]', '.'" in refusal(lambda: xca.famd(commas))
    codes = SITES.assign(manure=SITES["manure"].astype(str).replace("0", "none"))
    assert "'manure' is numbers but for 'none'" in refusal(lambda: xca.famd(codes))
    for fit in (
        xca.famd(codes.replace("none", "5+")),
        xca.famd(codes, totals="keep"),
        xca.famd(SITES, levels={"manure": [4, 3, 2, 1, 0]}),
    ):
        assert (fit.columns["variable"] == "manure").sum() == 5


@pytest.mark.parametrize(
    "change", [{"metric": "hellinger"}, {"model": "independence"}, {"formula": "site ~ use + x"}]
)
def test_mixed_data_keep_their_method(change):
    assert f"its own {next(iter(change))}" in refusal(lambda: xca.famd(SITES).update(**change))


def test_numbers_are_no_counts(tmp_path):
    fit = xca.famd(SITES)
    for ask in (lambda: fit.observed, lambda: fit.expected, fit.reconstruct):
        assert "are numbers" in refusal(ask)
    assert "one variable" in refusal(fit.separate) and "fit.explained" in refusal(
        lambda: fit.adjusted
    )
    assert "correlate" in refusal(lambda: fit.project_columns(SITES))
    assert (
        fit.markers("use")
        .xs("manure", level="variable")[["share", "present"]]
        .isna()
        .all(axis=None)
    )
    fit.to_excel(tmp_path / "fit.xlsx")
    assert (
        "residuals" in (sheets := pd.read_excel(tmp_path / "fit.xlsx", None))
        and "observed" not in sheets
    )


def test_a_constant_number_is_left_out():
    fit = xca.famd(SITES.assign(year=1982.5))
    close(fit.eigenvalues, xca.famd(SITES).eigenvalues)
    assert "one answer: 'year'" in str(fit)


def test_new_lines_never_borrow_the_numbers_of_the_fits_own(tmp_path):
    xca.famd(SITES).save(tmp_path / "fit.nc")
    fit, lacking = xca.load(tmp_path / "fit.nc"), SITES.drop(columns="manure")
    assert "manure" in refusal(lambda: xca.famd(SITES).project_rows(lacking))
    assert "manure" in refusal(lambda: fit.update(data=lacking))
    aside = xca.famd(SITES, supplementary={"variable": ["manure"]})
    close(aside.project_rows(lacking).principal, aside.rows.principal)
    xca.famd(SITES, drop={"variable": ["manure"]}).save(tmp_path / "fit.nc")
    assert "manure" not in xca.load(tmp_path / "fit.nc").covariates()


def test_a_few_fractions_beside_a_remark_are_measurements_and_a_few_codes_are_not():
    assert is_quantity(pd.Series(["0.5", "1.5", "0.5", "<0.1"]))
    assert is_quantity(pd.Series([*map(str, range(40)), "<1"]))
    assert not is_quantity(pd.Series(["1", "2", "3", "4", "5+"]))
