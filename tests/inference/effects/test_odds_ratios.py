"""Odds ratios, against R's glm, svyglm and mantelhaen.test, and against formulas."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.stats.contingency import odds_ratio

import xca
from tests.naive import close, refusal, words
from xca.cli import main
from xca.inference.effects import fourfold

ADMISSIONS, GENDER = xca.datasets.admissions(), "gender:department ~ admit"
TERMS = xca.interactions(GENDER, ADMISSIONS)


def array(counts, names="abc"):
    counts = np.array(counts, float)
    levels = dict(zip(names, map(range, counts.shape), strict=False))
    return xr.DataArray(counts, levels, list(levels))


def ratios(formula, data, term, level=0.95, **options):
    return xca.interactions(formula, data, totals="keep", **options).odds_ratios(term, level)


@pytest.mark.parametrize(
    ("term", "logs", "errors"),
    [
        ("admit:gender", [-0.0998701], [0.0808465]),
        (
            "gender:department:admit",
            [0.832053, 1.176998, 0.970089, 1.252263, 0.863180],
            [0.510395, 0.299558, 0.302619, 0.330322, 0.402667],
        ),
    ],
)
def test_the_ratios_and_errors_are_glms(term, logs, errors):
    found = TERMS.odds_ratios(term, 0.9)
    close(np.log(found["odds_ratio"]), logs, 1e-6)
    close(found["se"], errors, 1e-5)
    margins = stats.norm.ppf(0.95) * np.array(errors)
    close(np.log(found[["low", "high"]]).T, [logs - margins, logs + margins], 1e-4)


def test_in_a_survey_they_are_svyglms():
    design = {"counts": "weight", "units": "psu", "strata": "stratum"}
    terms = xca.interactions("race ~ cholesterol", xca.datasets.nhanes(), **design)
    assert "reference={'race': ['black']" in refusal(lambda: terms.odds_ratios("race:cholesterol"))
    first = {"race": "Hispanic", "cholesterol": "normal"}
    found = terms.odds_ratios("race:cholesterol", reference=first).to_frame().sort_values("se")
    close(np.log(found["odds_ratio"]), [0.2038548, -0.2802102, -0.0200414], 1e-6)
    close(found["se"], [0.0861964, 0.1625431, 0.2949756], 1e-6)
    assert ((found["df"] > 3) & (found["df"] < 16)).all()
    close(
        np.log(found["high"] / found["odds_ratio"]), stats.t.ppf(0.975, found["df"]) * found["se"]
    )


def test_equal_clusters_have_the_error_and_the_df_of_two_means():
    yes = np.array([10, 14, 9, 20, 12, 25, 31, 22, 28, 30])
    sites = array(np.column_stack([50 - yes, yes]), "sb").assign_coords(a=("s", np.arange(10) // 5))
    found = ratios("a ~ b", sites, "a:b", units="s").to_frame().iloc[0]
    shares = yes.reshape(2, 5) / 50
    slopes = 1 / (shares.mean(1) * (1 - shares.mean(1)))
    close(found["se"] ** 2, 10 / 9 * slopes**2 @ shares.var(1) / 5)
    assert 6 < found["df"] <= 10 * 0.8**2
    alone = ratios("a ~ b", sites[4:], "a:b", units="s")
    assert np.isnan(alone[["se", "low"]]).all(axis=None) and "single units" in alone.notes[0]


def test_counts_in_strata_vary_only_inside_them():
    found = ratios(
        "gender ~ admit", ADMISSIONS, "gender:admit", frequencies=True, strata="department"
    )
    counts = ADMISSIONS.transpose("department", "gender", "admit").values.reshape(6, 4)
    scores = np.array([1, -1, -1, 1]) / counts.sum(axis=0)
    variances = [own.sum() * np.cov(scores, fweights=own) for own in counts]
    close(found["se"] ** 2, sum(variances))


def test_a_reference_turns_the_ratios_and_the_printout_names_it():
    usual = TERMS.odds_ratios("department:admit")["odds_ratio"].to_numpy()
    found = TERMS.odds_ratios("department:admit", reference={"department": "C", "admit": "no"})
    close(found["odds_ratio"], usual[1] / np.r_[1, usual[0], usual[2:]])
    assert found.to_frame().index[0] == ("A", "yes")
    text = words(found)
    assert "Against department C; admit no Given gender" in text
    assert "odds of admit yes rather than no, for department A over those for C" in text
    assert "gender:department:admit has p under" in text
    assert "averages" not in words(TERMS.odds_ratios("gender:department:admit"))


def test_a_nested_factor_is_compared_inside_its_band():
    counts = np.random.default_rng(0).poisson(40, (5, 2))
    data = array(counts).assign_coords(band=("a", list("xxyyy")))
    terms = xca.interactions("a(band) ~ b", data)
    odds = counts[:, 1] / counts[:, 0]
    close(terms.odds_ratios("a:b")["odds_ratio"], odds[[1, 3, 4]] / odds[[0, 2, 2]])
    chosen = terms.odds_ratios("a:b", reference={"a": [4]})
    close(chosen["odds_ratio"], odds[[1, 2, 3]] / odds[[0, 4, 4]])
    assert "a 0, 4, each in its own band" in words(chosen)
    x, y = counts[:2].sum(axis=0), counts[2:].sum(axis=0)
    close(terms.odds_ratios("band:b")["odds_ratio"], y[1] * x[0] / y[0] / x[1])
    assert "several are listed" in refusal(
        lambda: terms.odds_ratios("a:b", reference={"a": [0, 1]})
    )


def test_levels_that_never_meet_are_compared_through_a_third():
    counts = np.full((3, 2, 2), np.nan)
    counts[:2, :, 0], counts[1:, :, 1] = [[40, 20], [30, 30]], [[50, 20], [25, 30]]
    close(ratios("a(c) ~ b", array(counts), "a:b")["odds_ratio"], [2, 6])


def test_an_empty_cell_gives_an_infinite_ratio_and_fishers_limit():
    counts = np.array([[10, 5, 3], [4, 0, 6], [0, 0, 2], [0, 7, 3]])
    found = ratios("a ~ b", array(counts), "a:b", 0.9).to_frame()
    assert found["odds_ratio"].fillna(-1).round(9).tolist() == [0, 5, -1, np.inf, np.inf, np.inf]
    for (i, k), line in found[found["se"].isna()].dropna(subset="odds_ratio").iterrows():
        wanted = odds_ratio(counts[np.ix_([0, i], [0, k])]).confidence_interval(0.9)
        np.testing.assert_allclose([line.low, line.high], wanted, 1e-7)
    assert found.loc[(2, 1), ["low", "high"]].tolist() == [0, np.inf]


def test_zeros_that_no_margin_shows_leave_no_number():
    counts = [[[0, 6], [5, 7]], [[8, 9], [4, 0]]]
    found = ratios("a:c ~ b", array(counts), "a:b").to_frame().iloc[0]
    assert found["odds_ratio"] == found["low"] == 0 and 0 < found["high"] < 1
    assert ratios("a:c ~ b", array(counts), "a:c:b")[["low", "high"]].iloc[0].tolist() == [
        0,
        np.inf,
    ]


def pairs(both, case_only, control_only, neither):
    kinds = np.repeat([[1, 1], [0, 1], [1, 0], [0, 0]], [both, case_only, control_only, neither], 0)
    places = np.indices(kinds.shape).reshape(2, -1)
    return pd.DataFrame({"set": places[0], "b": places[1], "a": kinds.ravel()})


def test_matched_pairs_give_the_ratio_of_the_discordant_ones_and_not_its_square():
    found = ratios("a(set) ~ b", pairs(12, 30, 10, 25), "a:b", counts=False)
    close(found[["odds_ratio", "se"]], [[3, np.sqrt(1 / 30 + 1 / 10)]])
    assert "Mantel and Haenszel's, as the 77 strata are thin" in words(found)
    by_set = ratios("a(set) ~ b", pairs(12, 30, 10, 25), "a:b", counts=False, units="set")
    close(by_set["se"], found["se"] * np.sqrt(77 / 76))
    limit = ratios("a(set) ~ b", pairs(12, 9, 0, 25), "a:b", counts=False).to_frame().iloc[0]
    share = 0.025 ** (1 / 9)
    assert [limit.odds_ratio, limit.low] == [np.inf, pytest.approx(share / (1 - share))]


def test_mantel_and_haenszels_figures_are_those_of_mantelhaen_test():
    tables = ADMISSIONS.transpose("gender", "admit", "department").values.reshape(4, -1)
    log, se = fourfold.mantel_haenszel(tables), fourfold.robins_error(tables)
    close(
        np.exp(log + stats.norm.ppf([0.5, 0.025, 0.975]) * se),
        [0.9046968, 0.7719074, 1.0603298],
        1e-6,
    )
    moved = [fourfold.mantel_haenszel(tables + 1e-4 * x) for x in np.eye(24).reshape(-1, 4, 6)]
    close(fourfold.gradients(tables).ravel(), (np.array(moved) - log) / 1e-4, 1e-7)


def test_strata_are_thin_only_if_the_model_gives_them_parameters():
    data = array(np.random.default_rng(0).poisson(3, (2, 2, 5, 5, 3)), "abcde")
    assert "Mantel" in words(ratios("a:c:d:e ~ b", data, "a:b"))
    assert "maximum likelihood" in words(ratios("a:c:d:e ~ b", data, "a:b", order=2))
    assert "maximum likelihood" in words(ratios("a:c:d:e ~ b", 20 * data, "a:b"))
    people = pairs(12, 30, 10, 25).assign(c=np.random.default_rng(0).integers(2, size=154))
    assert "thin strata" in refusal(lambda: ratios("a:c(set) ~ b", people, "a:c:b", counts=False))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"term": "gender:admitted"}, "no term"),
        ({"level": 95}, "level"),
        ({"reference": {"department": "A"}}, "not in gender:admit"),
        ({"reference": {"gender": "femal"}}, "'female'"),
    ],
)
def test_a_bad_argument_is_refused(arguments, message):
    assert message in refusal(lambda: TERMS.odds_ratios(**{"term": "gender:admit"} | arguments))


def test_too_many_ratios_are_refused_and_many_are_cut_in_the_printout():
    counts = np.random.default_rng(0).poisson(30, (50, 50))
    assert "2,401 odds ratios" in refusal(lambda: ratios("a ~ b", array(counts), "a:b"))
    many = ratios("a ~ b", array(counts[:11, :10]), "a:b")
    assert "And 30 more" in words(many) and "limit is 80" in refusal(many.plot)
    assert "no column 'ratio'" in refusal(lambda: many["ratio"])


def test_the_forest_has_each_interval_and_arrows_for_open_ones():
    found = ratios("a ~ b", array([[10, 5, 3], [4, 0, 6]]).assign_coords(a=["$x$", "y"]), "a:b")
    ax, frame = found.plot(), found.to_frame()
    assert [t.get_text() for t in ax.get_yticklabels()] == ["a=y, b=1", "a=y, b=2"]
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    close(ends, [[ax.get_xlim()[0], frame["high"].iloc[0]], frame[["low", "high"]].iloc[1]])
    marks = {line.get_marker(): list(line.get_ydata()) for line in ax.lines}
    assert (marks["s"], marks["<"], marks[">"]) == ([1], [0], [])
    assert "$x$" in ax.get_title("left") and "tabular" in found.to_latex()


@pytest.mark.parametrize("suffix", ["csv", "nc", "xlsx", "html"])
def test_the_command_prints_and_writes_them(suffix, tmp_path, capsys):
    path = tmp_path / f"out.{suffix}"
    flags = ["--odds-ratios", "gender:admit", "--reference", "admit=no", "--test"]
    assert main([GENDER, "--dataset", "admissions", *flags, "--output", str(path)]) == 0
    assert "1.105" in capsys.readouterr().out
    read = {
        "csv": lambda: pd.read_csv(path)["odds_ratios_odds_ratio"].dropna(),
        "nc": lambda: xr.load_dataset(path)["odds_ratios_odds_ratio"],
        "xlsx": lambda: pd.read_excel(path, "odds_ratios", engine="openpyxl")["odds_ratio"],
        "html": lambda: np.array(1.105 * ("1.105" in path.read_text("utf-8"))),
    }
    assert read[suffix]().item() == pytest.approx(1.105, abs=1e-4)
    assert main([GENDER, "--dataset", "admissions", *flags[2:]]) == 1
