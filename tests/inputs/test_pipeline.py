"""Every form of one table gives one fit and the same findings."""

import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import close, refusal

FORMULA = "site ~ bird"


def random_table(rng):
    height, width = rng.integers(5, 12, 2)
    counts = 1 + rng.poisson(40 * rng.gamma(2, size=(height, width)))
    frame = pd.DataFrame(counts, [f"s{i}" for i in range(height)], [f"b{k}" for k in range(width)])
    return frame.rename_axis(index="site", columns="bird")


def with_row(frame, name, values):
    return pd.concat([frame, values.to_frame(name).T]).rename_axis(index="site", columns="bird")


ADDED = {
    "nothing": lambda t: t,
    "a labelled total": lambda t: t.assign(Total=t.sum(axis=1)),
    "both margins": lambda t: with_row(t := t.assign(All=t.sum(axis=1)), "All", t.sum()),
    "an inexact total": lambda t: with_row(t, "Total", t.sum() + (t.columns == "b1")),
    "an unlabelled total": lambda t: with_row(t, "county", t.sum()),
    "a subtotal": lambda t: t.assign(pair=t.iloc[:, -1] + t.iloc[:, -2]),
}


def forms(frame, folder):
    long = frame.stack().rename("count").reset_index()
    long.to_csv(folder / "long.csv", index=False)
    frame.to_csv(folder / "wide.csv")
    return [frame, xr.DataArray(frame), long, folder / "long.csv", folder / "wide.csv"]


def fitted(data, totals):
    """The fit, and its warnings without their places in a file."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = xca.ca_wrt_model(FORMULA, data, totals=totals)
    texts = [re.sub(r" \((line|column) \d+\)", "", str(w.message)) for w in caught]
    assert len(set(texts)) == len(texts)
    return fit, [sorted(re.findall(r"\w+='\w+'|\w+", text)) for text in texts]


@pytest.mark.parametrize("totals", [None, "drop"])
@pytest.mark.parametrize("added", ADDED)
@pytest.mark.parametrize("seed", range(3))
def test_every_form_gives_the_same_fit_and_findings(seed, added, totals, tmp_path):
    clean = random_table(np.random.default_rng(seed))
    frame = ADDED[added](clean)
    is_left_out = totals == "drop" or added in ("nothing", "a labelled total", "both margins")
    if not is_left_out and totals is None:
        refusals = (refusal(partial(fitted, data, None)) for data in forms(frame, tmp_path))
        assert all("totals='keep'" in text for text in refusals)
        return
    findings = []
    for data in forms(frame, tmp_path):
        fit, found = fitted(data, totals)
        findings.append([set(words) for words in found])
        close(fit.observed, clean if is_left_out else frame)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xca.XcaWarning)
            close(fit.project_rows(data).principal, fit.rows.principal)
            close(fit.project_columns(data).mass, fit.columns.mass)
    assert all(found == findings[0] for found in findings)
    assert bool(findings[0]) == (totals is None and added != "nothing")


def test_a_summed_level_that_the_fit_left_out_stays_out_of_new_data():
    rng = np.random.default_rng(0)
    men, women = rng.poisson(60 * rng.gamma(2, size=(2, 6, 5)))
    sexes = {"sex": ["men", "women", "persons"]}
    table = xr.DataArray([men, women, men + women], sexes, ["sex", "site", "bird"])
    fit = xca.ca_wrt_model(FORMULA, table, totals="drop")
    assert fit.n == (men + women).sum()
    close(fit.project_rows(table).mass, fit.rows.mass)


def test_the_summary_shows_what_was_read_and_added_up(tmp_path):
    path = tmp_path / "birds.csv"
    path.write_text("Birds of 2020\n\nsite,owl,jay,tit\na,9,1,3\nb,2,8,3\nc,1,2,7\n")
    text = " ".join(str(xca.ca_wrt_model(FORMULA, path).summary()).split())
    assert "header on line 3, and the labels in column 1" in text
    assert "a, b, c" in text and "owl, jay, tit" in text
    summed = xca.ca_wrt_model("department ~ score", xca.datasets.schools())
    assert re.search(r"Added up\s.*shift", str(summed.summary()))


def test_rows_that_a_covariate_has_the_name_of_are_not_added_up_in_silence(tmp_path):
    frame = random_table(np.random.default_rng(1)).rename_axis(index=None)
    frame.to_csv(tmp_path / "birds.csv")
    sites = pd.DataFrame({"site": np.arange(len(frame)) % 3}, frame.index).astype(str)
    with pytest.raises(xca.XcaError, match=r"does not name its .* labels"):
        xca.ca_wrt_model(FORMULA, tmp_path / "birds.csv", covariates=sites)


def test_no_message_is_longer_than_600_characters():
    frame = random_table(np.random.default_rng(2))
    new = frame.rename(columns=lambda name: name * 200)
    with pytest.raises(xca.DataError) as error:
        xca.ca(frame).project_rows(new)
    assert len(str(error.value)) <= 600


def test_a_loaded_tables_excluded_cells_stay_become_zeros_or_are_refused(hair_eye, tmp_path):
    xca.ca(hair_eye.where(hair_eye > 3), missing="exclude").save(tmp_path / "fit.nc")
    fit = xca.load(tmp_path / "fit.nc")
    zeros = xca.ca(hair_eye.where(hair_eye > 3, 0))
    close(fit.update(missing="zero").eigenvalues, zeros.eigenvalues)
    assert fit.update(n_axes=1).total_inertia == pytest.approx(fit.total_inertia)
    with pytest.raises(xca.DataError, match="has excluded cells"):
        fit.update(missing="raise")


def test_plain_ca_of_a_file_with_three_factors_asks_for_a_formula(tmp_path):
    xca.datasets.admissions().to_series().rename("count").to_csv(tmp_path / "t.csv")
    with pytest.raises(xca.DataError, match=r"has the factors .* with a formula, or pass layout"):
        xca.ca(tmp_path / "t.csv")
