"""The facts at the head of a printout."""

import re

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import sample

DATA, DUNE = sample(0), xca.datasets.dune()


def fact(fit, name):
    found = re.search(rf"^{name}  +(.*(\n  .*)*)", str(fit.summary()), re.MULTILINE)
    return found and " ".join(found[1].split())


@pytest.mark.parametrize(
    ("options", "is_part"),
    [
        ({"model": "intra-row"}, True),
        ({"model": "independence"}, False),
        ({"model": "intra-row", "metric": "nonsymmetric"}, False),
    ],
)
def test_an_inertia_is_a_share_of_plain_cas_only_if_bands_were_removed(options, is_part):
    assert ("of plain CA's" in fact(DATA.fit(**options), "Inertia")) == is_part


def test_a_metric_with_coefficients_of_its_own_lists_them():
    assert "tau" in fact(xca.ca(DUNE, metric="nonsymmetric"), "Coefficients")
    assert not fact(xca.ca(DUNE), "Coefficients")


@pytest.mark.parametrize(
    ("options", "is_mfact"),
    [
        ({"balance": "columns"}, True),
        ({"balance": "rows"}, False),
        ({"balance": "columns", "metric": "nonsymmetric"}, False),
    ],
)
def test_only_balanced_tables_under_chi_square_are_an_mfact(options, is_mfact):
    assert ("(MFACT)" in fact(DATA.fit("intra-column", **options), "Metric")) == is_mfact


def test_a_fit_with_terms_or_passive_points_is_not_called_plain():
    fits = [{}, {"formula": "site[use] ~ species"}, {"passive": {"species": DUNE.species[:1]}}]
    models = [fact(xca.ca(DUNE).update(**change), "Model") for change in fits]
    assert ["(plain CA)" in model for model in models] == [True, False, False]


def test_mixed_data_count_their_kinds_and_name_six_numbers():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 7)), columns=list("abcdefg"))
    fit = xca.famd(frame.assign(k=list("uv") * 15, m=list("xyz") * 10))
    assert fact(fit, "Table") == "30 rows x 7 numbers and 2 categories"
    assert fact(fit, "Numbers") == "a, b, c, d, e, f and 1 more"
    grouped = xca.mfact("site ~ species", DUNE, groups={"soil": ["moisture"]})
    assert (fact(grouped, "Groups"), fact(grouped, "Numbers")) == ("soil: moisture", None)


def test_a_crossed_sides_decomposition_names_its_effects():
    lines = str(xca.decompose("gender*department ~ admit", xca.datasets.admissions())).split("\n")
    assert lines[2].split() == ["effect", "inertia", "share", "df"]
    assert re.fullmatch(r"total \(plain CA\) +0\.\d+ +100.0% +11", lines[6])


@pytest.mark.parametrize(("height", "has_arch"), [(9, False), (10, True)])
def test_an_arch_takes_ten_points(height, has_arch):
    places = np.linspace(0, 7, height)[:, None]
    counts = np.rint(60 * np.exp(-((places - np.arange(8)) ** 2) / 5)) + 1
    assert ("form an arch" in str(xca.ca(counts, totals="keep").summary())) == has_arch
