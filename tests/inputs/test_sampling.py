"""What is taken for a unit, and what is refused until that is said."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import xca
from tests.naive import close
from xca.cli import main

NHANES, DUNE = xca.datasets.nhanes(), xca.datasets.dune()
DESIGN = {"counts": "weight", "units": "psu", "strata": "stratum"}
SITES = DUNE.to_series().rename("n").reset_index()
SITES = SITES.join(xca.ca(DUNE).covariates()[["management"]], "site")
TABLE_QUESTIONS = {
    "test": lambda fit: fit.test().p_value,
    "interactions": lambda fit: fit.interactions().to_frame()["p_value"].iloc[0],
    "terms": lambda fit: fit.decompose().test(19).p_value.iloc[0],
    "bootstrap": lambda fit: fit.bootstrap(9).eigenvalues["high"].iloc[0],
}


def survey(formula="race ~ cholesterol", data=NHANES, **options):
    return xca.ca_wrt_model(formula, data, **DESIGN | options)


def words(view):
    return " ".join(str(view).split())


def test_nhanes_agrees_with_r():
    """svychisq of survey 4.1 gives 0.059, 0.0099 and 7e-15, by another statistic."""
    found = [survey(f"{name} ~ cholesterol").test().p_value for name in ("race", "sex", "age")]
    assert 0.03 < found[0] < 0.12 and 0.005 < found[1] < 0.03 and found[2] < 1e-4


def test_the_record_is_printed_and_changes_no_axis():
    fit, plain = survey(), survey(units=None, strata=None)
    line = "31 units (psu), in 15 strata (stratum)"
    for view in (fit, fit.summary(), fit.test(), fit.interactions(), xca.compare(fit, plain)):
        assert line in words(view)
    assert "Sampled" not in str(plain) and "each of 1,160 lines is a unit" in words(plain.test())
    xr.testing.assert_allclose(fit.rows, plain.rows)
    assert "Pearson" not in str(fit.test()) and np.isnan(fit.test().pearson_p_value)
    assert f"{fit.test().statistic / fit.test().design_effect:.2f}" in str(fit.test())
    assert "deviance" not in str(fit.interactions())


@pytest.mark.parametrize("options", [{}, {"units": None, "strata": None}, {"units": None}])
def test_every_test_of_two_factors_is_the_same_whatever_the_sides_and_the_weights_size(options):
    fit = survey(**options)
    wanted = fit.test().p_value
    scaled = survey(data=NHANES.assign(weight=NHANES["weight"] / 7e9), **options)
    for own in (fit, scaled, survey("cholesterol ~ race", **options)):
        found = [TABLE_QUESTIONS[name](own) for name in ("test", "interactions", "terms")]
        close([*found, xca.compare(own).to_frame()["model_p_value"].item()], [wanted] * 4, 1e-7)


def test_a_unit_without_lines_still_counts():
    is_lost = (NHANES["race"] == "other") | (NHANES["stratum"] < 78) & (NHANES["psu"] == 1)
    marked = NHANES.assign(lost=np.where(is_lost, "yes", "no"))
    zeroed = survey("sex ~ cholesterol", marked.assign(weight=marked["weight"] * ~is_lost))
    dropped = survey("sex ~ cholesterol", marked, drop={"lost": ["yes"]})
    gaps = survey(
        "sex ~ cholesterol", marked.assign(sex=marked["sex"].mask(is_lost)), missing="drop"
    )
    for fit in (dropped, gaps):
        assert "31 units" in words(fit)
        close(fit.test().p_value, zeroed.test().p_value)
    with pytest.raises(xca.DataError, match=r"3 of the 15 strata.*only one unit") as refusal:
        survey(data=NHANES[~is_lost]).test()
    assert "strata=None" in str(refusal.value)


def test_units_are_found_wherever_the_data_keep_them(tmp_path):
    wanted = xca.ca_wrt_model("management ~ species", DUNE, units="site").test().p_value
    wide, sites = DUNE.to_pandas(), xca.ca(DUNE).covariates()[["management"]]
    SITES.to_csv(tmp_path / "long.csv", index=False)
    matrix = xca.LabelledMatrix(
        sparse.csr_array(wide), sites.reset_index(), wide.columns.to_frame(False)
    )
    for data, options in (
        (SITES, {}),
        (tmp_path / "long.csv", {}),
        (wide, {"covariates": sites}),
        (wide.T, {"covariates": sites}),
        (matrix, {}),
        (DUNE / 3, {}),
    ):
        for formula in ("management ~ species", "species ~ management"):
            close(
                xca.ca_wrt_model(formula, data, units="site", **options).test().p_value,
                wanted,
                1e-7,
            )
    nested = xca.ca_wrt_model("site(management) ~ species", DUNE, units="rows")
    close(nested.decompose()["management ~ species"].test().p_value, wanted, 1e-7)
    close(nested.decompose().test().p_value.iloc[0], wanted, 1e-7)
    close(nested.interactions().to_frame()["p_value"].iloc[0], wanted, 1e-7)


def test_a_column_of_units_is_no_count_question_or_term():
    wide = DUNE.to_pandas().assign(pond=np.arange(20) // 2)
    close(xca.ca(wide, units="pond").eigenvalues, xca.ca(DUNE).eigenvalues)
    close(
        xca.mca(NHANES, **DESIGN).eigenvalues,
        xca.mca(NHANES.iloc[:, 2:], counts="weight").eigenvalues,
    )
    assert "psu" not in xca.famd(NHANES, **DESIGN).formula.columns.variables
    assert "use" not in xca.ca_wrt_model("site[.] ~ species", DUNE, units="use").formula.covariates


def test_units_that_are_the_points_themselves_have_no_test():
    fit = xca.ca_wrt_model("site(management) ~ species", DUNE, units="site")
    with pytest.raises(xca.ModelError, match="no replicates"):
        fit.test()
    for found in (fit.interactions(), fit.decompose().test()):
        assert found.to_frame()["p_value"].isna().tolist() == [False, True]
        assert "no replicates" in found.notes[0]


@pytest.mark.parametrize("question", TABLE_QUESTIONS.values(), ids=TABLE_QUESTIONS)
@pytest.mark.parametrize(
    ("data", "options", "cause", "cures"),
    [
        (DUNE, {}, "added up over 'site'", [{"units": "site"}, {"frequencies": True}]),
        (SITES, {}, "added up over 'site'", [{"units": "site"}, {"frequencies": True}]),
        (
            SITES.assign(n=SITES["n"] / 3),
            {},
            "over 'site'",
            [{"units": "site"}, {"frequencies": False}],
        ),
        (
            SITES.rename(columns={"n": "cover"}),
            {"counts": "cover"},
            "'cover' is whole",
            [{"frequencies": True}, {"frequencies": False}],
        ),
    ],
    ids=["array", "records", "fractions", "weights"],
)
def test_a_doubt_names_cures_that_work(data, options, cause, cures, question):
    fit = xca.ca_wrt_model("management ~ species", data, **options)
    with pytest.raises(xca.DataError, match=cause) as refusal:
        question(fit)
    assert list(refusal.value.message.cures[:2]) == cures
    assert all(np.isfinite(question(fit.update(**cure))) for cure in cures)


def test_levels_that_differ_only_by_chance_or_cross_the_rows_raise_no_doubt():
    rng = np.random.default_rng(0)
    alike = DUNE.copy(data=rng.poisson(3, DUNE.shape))
    assert xca.ca_wrt_model("management ~ species", alike).test().method == "Pearson's X2"
    admissions = xca.datasets.admissions()
    lines = admissions.to_series().rename("Freq").reset_index().rename_axis("line").reset_index()
    lines["cell"] = lines["gender"] + lines["admit"]
    for data in (admissions, lines):
        close(xca.ca_wrt_model("gender ~ admit", data).test().pearson, 92.205, 1e-4)


def test_a_model_fitted_by_iteration_keeps_its_deviance_where_the_sample_is_in_doubt():
    model = "[group shift][group score][shift score]"
    fit = xca.ca_wrt_model("group ~ shift:score", xca.datasets.schools(), model)
    test, vouched = fit.test(), fit.update(frequencies=True).test()
    assert np.isnan(test.p_value) and test.deviance == vouched.deviance and vouched.p_value < 1e-4
    assert "0.0001" not in str(test) and "units='department'" in words(test)
    with pytest.raises(xca.DataError, match="added up over 'department'"):
        test.plot()


def test_covariates_of_clustered_points_are_not_tested_by_their_counts():
    fit = xca.ca_wrt_model("site[moisture] ~ species", DUNE)
    for call in (fit.test, fit.decompose().test):
        with pytest.raises(xca.DataError, match=r"rows differ by more than chance.*units='rows'"):
            call()
    assert (
        fit.update(frequencies=True).test().p_value < fit.update(units="rows").test().p_value < 0.01
    )


@pytest.mark.parametrize(
    "make",
    [
        survey,
        lambda: survey(units=None, strata=None),
        lambda: survey(data=NHANES.round(), units=None, frequencies=True),
        lambda: xca.ca_wrt_model("species ~ site[moisture]", DUNE, units="site"),
        lambda: xca.ca_wrt_model("site[moisture] ~ species", DUNE, units="site"),
    ],
)
def test_a_saved_or_pickled_fit_has_the_same_sample(make, tmp_path):
    (fit := make()).save(tmp_path / "fit.nc")
    loaded = xca.load(tmp_path / "fit.nc")
    for own in (loaded, loaded.update(n_axes=1), pickle.loads(pickle.dumps(fit))):
        close(own.test().p_value, fit.test().p_value)
        assert str(own.test()) == str(fit.test())


def test_a_saved_fit_keeps_its_doubt_and_no_label_of_a_unit(tmp_path):
    xca.ca_wrt_model("management ~ species", DUNE).save(path := tmp_path / "fit.nc")
    with pytest.raises(xca.DataError, match="added up over 'site'"):
        xca.load(path).test()
    for change in ({"units": "site"}, {"frequencies": False}):
        with pytest.raises(xca.DataError, match="Pass data= again"):
            xca.load(path).update(**change)
    survey(data=NHANES.assign(psu="Elm Street " + NHANES["psu"].astype(str))).save(path)
    assert b"Elm Street" not in path.read_bytes()
    close(
        xca.load(path).update(drop={"race": ["other"]}).test().p_value,
        survey(drop={"race": ["other"]}).test().p_value,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "spu"}, "units='spu' is no factor.*Did you mean 'psu'"),
        ({"strata": NHANES["stratum"]}, "strata= names a factor"),
        ({"weights": "weight"}, "counts="),
        ({"units": ["race", "cholesterol"]}, "both sides"),
        ({"data": NHANES.assign(psu=NHANES["psu"].mask(NHANES.index == 3))}, "1 missing label"),
    ],
)
def test_a_slip_is_an_error_of_the_call(options, message):
    with pytest.raises(xca.XcaError, match=message):
        survey(**options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: survey().test(99), "draws independent counts"),
        (lambda: survey().interactions(seed=1), "draws independent counts"),
        (lambda: survey().bootstrap(9, units="stratum"), "units are psu"),
        (lambda: survey().bootstrap(9, units="rows"), "units are psu"),
        (lambda: survey("age[poly(age, 1)] ~ cholesterol").anova(), "cut across the rows"),
        (lambda: survey(data=NHANES.assign(psu=1), strata=None).test(), "of one unit"),
        (lambda: xca.compare(survey(), survey(strata=None)).to_frame(), "differ in units="),
    ],
)
def test_what_would_ignore_the_units_is_refused(call, message):
    with pytest.raises(xca.XcaError, match=message):
        call()


def test_the_criteria_take_the_deviance_over_the_design_effect():
    simple = survey("race(age) ~ cholesterol", model="independence")
    frame = xca.compare(simple, simple.update(model="intra-row")).to_frame()
    scaled = frame["deviance"] / simple.test().design_effect
    close(frame["aic"], scaled - 2 * frame["df"])
    close(frame["bic"], scaled - np.log(31) * frame["df"])
    terms = simple.interactions()
    assert terms.select().model == "[age race][age cholesterol]"
    weights_as_counts = survey(
        "race(age) ~ cholesterol", NHANES.round(), units=None, strata=None, frequencies=True
    )
    assert weights_as_counts.interactions().select().model == "[age race cholesterol]"


def test_the_command_takes_the_same_flags(capsys, tmp_path):
    NHANES.to_csv(path := tmp_path / "people.csv", index=False)
    flags = ["--counts", "weight", "--units", "psu", "--strata", "stratum", "--test"]
    assert main(["race ~ cholesterol", str(path), *flags]) == 0
    assert str(survey().test()) in capsys.readouterr().out
    assert main(["management ~ species", "--dataset", "dune", "--test"]) == 1
    assert "--units 'site'" in capsys.readouterr().err


def test_a_gap_in_a_factor_does_not_hide_it_and_lists_are_passed_over():
    lines = SITES.assign(site=SITES["site"].astype(str).mask(SITES.index == 0))
    lines.insert(0, "tags", [None, *[["a"]] * 599])
    fit = xca.ca_wrt_model(
        "management ~ species", lines.drop(columns="n")[SITES["n"] > 0], counts=False
    )
    assert fit.test().df == 87
    with pytest.raises(xca.DataError, match="added up over 'site'"):
        xca.ca_wrt_model("management ~ species", lines.drop(columns="tags")).test()


def test_a_point_without_a_unit_is_refused_though_gaps_are_dropped():
    ponds = DUNE.assign_coords(pond=("site", [np.nan, *np.arange(19) // 2]))
    covariates = ponds["pond"].to_series()
    for data, options in ((ponds, {}), (DUNE, {"covariates": covariates})):
        with pytest.raises(xca.DataError, match=r"label.* pond|pond.* label"):
            xca.ca_wrt_model("management ~ species", data, units="pond", missing="drop", **options)


@pytest.mark.parametrize("formula", ["management ~ species", "species ~ management"])
def test_sites_are_seen_in_an_array_that_crosses_them_with_their_groups(formula):
    crossed = SITES.set_index(["site", "management", "species"])["n"].to_xarray().fillna(0)
    with pytest.raises(xca.DataError, match="added up over 'site'"):
        xca.ca_wrt_model(formula, crossed).test()


def test_the_cells_of_an_array_can_be_a_surveys_weighted_lines(tmp_path):
    fit = xca.mca(xca.datasets.housing(), frequencies=False)
    fit.save(tmp_path / "fit.nc")
    assert str(xca.load(tmp_path / "fit.nc").bootstrap(9)) == str(fit.bootstrap(9))
    assert "each line is a unit" in str(fit)


def test_a_loaded_fit_of_weighted_lines_can_be_told_that_they_are_no_frequencies(tmp_path):
    (fit := survey(units=None, strata=None)).save(tmp_path / "fit.nc")
    again = xca.load(tmp_path / "fit.nc").update(frequencies=False)
    close(again.test().p_value, fit.test().p_value)
