"""Gaps in records, surveys and covariates."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, refusal, words

PAIRS = (
    [("day", "bus")] * 9 + [("day", "car")] * 4 + [("night", "bus")] * 3 + [("night", "car")] * 8
)
TRIPS = pd.DataFrame(PAIRS, columns=["shift", "mode"])
WANTED = xca.ca([[9, 4], [3, 8]]).total_inertia
ANSWERS = xca.datasets.science()[["A", "B", "C", "sex"]]
DUNE = xca.datasets.dune()


@pytest.mark.parametrize("gap", [None, "", "NA", "NaN"])
@pytest.mark.parametrize("is_file", [False, True])
def test_no_value_is_no_level_and_its_lines_can_be_dropped(gap, is_file, tmp_path):
    data = pd.concat([TRIPS, pd.DataFrame({"shift": [gap, "day"], "mode": ["car", gap]})])
    if is_file:
        data.to_csv(tmp_path / "t.csv", index=False)
        data = tmp_path / "t.csv"
    assert "missing='drop'" in refusal(lambda: xca.ca_wrt_model("shift ~ mode", data))
    fit = xca.ca_wrt_model("shift ~ mode", data, missing="drop")
    close(fit.total_inertia, WANTED)
    assert "2 of 26 lines" in words(fit) or "left out, 2 in all" in words(fit)


def test_na_is_a_level_among_other_codes_or_if_that_is_said():
    regions = TRIPS.replace({"day": "NA", "night": "EU"})
    close(xca.ca_wrt_model("shift ~ mode", regions).total_inertia, WANTED)
    named = TRIPS.replace({"day": "NA"})
    assert "is 'NA' on 13 line" in refusal(
        lambda: xca.ca_wrt_model("shift ~ mode", named.replace({"night": "pm"}))
    )
    close(xca.ca_wrt_model("shift ~ mode", named, totals="keep").total_inertia, WANTED)


def test_a_line_without_its_count_is_dropped():
    long = TRIPS.value_counts().reset_index()
    long.loc[4] = ["noon", "bus", np.nan]
    close(xca.ca_wrt_model("shift ~ mode", long, missing="drop").total_inertia, WANTED)


def test_a_respondent_goes_for_a_gap_in_an_active_variable_alone():
    gaps = ANSWERS.assign(
        A=ANSWERS["A"].mask(np.arange(871) < 9), sex=ANSWERS["sex"].mask(np.arange(871) > 850)
    )
    fit = xca.mca(gaps, missing="drop", supplementary={"variable": ["sex"]})
    close(fit.eigenvalues, xca.mca(ANSWERS[9:], list("ABC")).eigenvalues)
    assert "9 of 871 lines (A 9)" in words(fit)
    assert "All the lines" in refusal(lambda: xca.mca(ANSWERS.assign(A=np.nan), missing="drop"))


@pytest.mark.parametrize("formula", ["site[depth] ~ species", "site(kind) ~ species"])
def test_a_point_goes_for_a_gap_in_a_covariate_that_is_used(formula, tmp_path):
    table = DUNE.to_pandas()
    sites = pd.DataFrame(
        {"depth": DUNE["moisture"], "kind": DUNE["use"], "spare": np.nan}, table.index
    )
    fit = xca.ca_wrt_model(formula, table, covariates=sites[2:], missing="drop")
    close(fit.eigenvalues, xca.ca_wrt_model(formula, table[2:], covariates=sites).eigenvalues)
    fit.save(tmp_path / "fit.nc")
    assert "2 of 20 rows" in words(fit) and "2 of 20 rows" in words(xca.load(tmp_path / "fit.nc"))
    assert "data= again" in refusal(lambda: xca.load(tmp_path / "fit.nc").update(missing="raise"))


def test_the_cells_without_a_line_are_excluded_when_that_is_asked(mobility):
    long = mobility.to_dataframe("count").reset_index()
    is_moved = long["father"] != long["son"]
    fit = lambda data: xca.ca_wrt_model("father ~ son", data, missing="exclude")  # noqa: E731
    wanted = xca.ca(mobility, model="quasi-independence").test()
    for data in (long[is_moved], long.assign(count=long["count"].where(is_moved))):
        close([fit(data).test().deviance, fit(data).test().df], [wanted.deviance, wanted.df], 1e-8)
    both = long.assign(count=long["count"].where(is_moved)).drop(index=1)
    assert "zeros or excluded" in refusal(lambda: fit(both))
