"""Every kind of fit is one `Fit`: it prints, updates, compares, clusters, saves and exports."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import close
from tests.regression import community, survey

SITES, FRAME, ABC = community(), survey(), ["A", "B", "C"]
SITES = SITES.assign(dose=pd.Categorical.from_codes(np.arange(24) % 3, ["none", "low", "high"]))
GAPS = FRAME.assign(A=FRAME["A"].mask(FRAME.index % 7 == 0))
ASIDE = {"site": ["s0003"]}
KINDS = {
    "canonical": lambda: SITES.fit("site[x*g + poly(dose, 1)] ~ species", supplementary=ASIDE),
    "partial": lambda: SITES.fit("site(region)[log(z) + g] | x ~ species(family)"),
    "residual": lambda: SITES.fit("site | x + g ~ species | t"),
    "double": lambda: SITES.fit("site[x + g] ~ species[t + h]"),
    "merged": lambda: SITES.fit("g:region ~ species"),
    "subset": lambda: SITES.fit("site ~ species", passive={"h": ["low"], "site": ["s0001"]}),
    "groups": lambda: xca.mfact(
        "site ~ species", SITES.data(), groups={"a": ["x", "g"], "b": ["z"]}, supplementary=ASIDE
    ),
    "mca": lambda: xca.mca(FRAME, ABC, counts="w", supplementary={"variable": ["sex"]}),
    "specific": lambda: xca.mca(GAPS, ABC, missing="level", passive={"level": ["missing"]}),
    "incomplete": lambda: xca.mca(GAPS, ABC, missing="zero"),
    "constrained mca": lambda: xca.ca_wrt_model("respondent[age + sex] ~ A + B + C", FRAME),
    "burt": lambda: xca.ca_wrt_model("A + B + C ~ A + B + C", FRAME),
}
RESULTS = ["eigenvalues", "rows", "columns", "supplementary_rows", "supplementary_columns"]
every_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def fitted(kind):
    return KINDS[kind]()


def check_whole(got, fit):
    assert got.formula == fit.formula and str(got.summary()) == str(fit.summary())
    applies = {
        "row_predictors": fit.formula.rows.terms,
        "column_predictors": fit.formula.columns.terms,
        "correlation_ratios": fit.formula.has_stack,
    }
    for name in (*RESULTS, *filter(applies.get, applies)):
        xr.testing.assert_allclose(getattr(got, name), getattr(fit, name), atol=1e-10)
    if fit.formula.rows.terms:
        pd.testing.assert_frame_equal(
            *(f.anova(n_resamples=49, seed=0).to_frame() for f in (got, fit))
        )


@every_kind
def test_a_saved_fit_opens_whole_and_fits_again(kind, tmp_path):
    fit = fitted(kind)
    fit.save(tmp_path / "fit.nc")
    loaded = xca.load(tmp_path / "fit.nc")
    check_whole(loaded, fit)
    close(loaded.update(n_axes=2).rows.principal, fit.rows.principal[:, :2])


@every_kind
def test_a_fit_pickles_compares_and_clusters(kind):
    fit = fitted(kind)
    copy = pickle.loads(pickle.dumps(fit))
    xr.testing.assert_identical(copy.columns, fit.columns)
    assert len(xca.compare(fit, copy.update(n_axes=2)).to_frame()) == 2
    cloud, masses = fit.rows.principal.values, fit.rows.mass.values
    spread = masses @ (cloud - np.average(cloud, 0, masses)) ** 2
    close(np.sum(fit.cluster(2).heights), spread.sum())


@pytest.mark.parametrize(
    ("kind", "results"),
    [("double", ["row_predictors"]), ("groups", ["column_bands"]), ("mca", ["correlation_ratios"])],
)
def test_a_workbook_holds_the_results_of_its_kind(kind, results, tmp_path):
    fit = fitted(kind)
    fit.to_excel(tmp_path / "fit.xlsx")
    sheets = pd.read_excel(tmp_path / "fit.xlsx", sheet_name=None).values()
    cells = np.concatenate([sheet.select_dtypes("number").to_numpy().ravel() for sheet in sheets])
    for name in ("rows", "columns", *results):
        result = getattr(fit, name)
        for values in [result] if isinstance(result, xr.DataArray) else result.data_vars.values():
            first = values.values.ravel()[-1]
            assert np.isnan(first) or np.isclose(cells, first, 1e-9, 1e-12).any(), values.name


def test_a_loaded_fit_keeps_the_covariates_that_its_formula_did_not_use(tmp_path):
    SITES.fit("site ~ species").save(tmp_path / "fit.nc")
    formula = "site[x + poly(dose, 1)] | g ~ species[t]"
    check_whole(xca.load(tmp_path / "fit.nc").update(formula=formula), SITES.fit(formula))


@pytest.mark.parametrize(
    ("kind", "version"), [("partial", 2), ("subset", 2), ("groups", 2), ("burt", 2), ("merged", 1)]
)
def test_a_file_that_the_first_format_cannot_say_has_a_higher_version(kind, version, tmp_path):
    fitted(kind).save(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as opened:
        assert opened.attrs["xca_format_version"] == version
