"""Lines with their frequencies, against the same people with one line each."""

import numpy as np
import pytest

import xca
from tests.naive import close
from tests.regression import survey

FORMULA = "respondent[sex] ~ A + B + C"
LINES = survey()[["A", "B", "C", "sex"]].value_counts().rename("Freq").reset_index()
PEOPLE = LINES.loc[LINES.index.repeat(LINES["Freq"])].drop(columns="Freq").reset_index(drop=True)
TESTS = {
    "anova": lambda fit: fit.anova("model", n_resamples=99, seed=0).to_frame(),
    "within": lambda fit: fit.anova(within="B", n_resamples=99, seed=0).to_frame(),
    "bootstrap": lambda fit: fit.bootstrap(9, seed=0, units="rows").to_frame(),
    "describe": lambda fit: plain(fit).describe("sex", n_resamples=99, seed=0).to_frame(),
    "markers": lambda fit: plain(fit).cluster(2).markers,
}


def plain(fit):
    return fit.update(formula="respondent ~ A + B + C")


def of_lines(**options):
    return xca.ca_wrt_model(FORMULA, LINES, counts="Freq", **options)


@pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)
def test_every_figure_is_that_of_one_line_a_person(test):
    wanted = test(xca.ca_wrt_model(FORMULA, PEOPLE))
    close(test(of_lines(frequencies=True)).fillna(0), wanted.fillna(0))


@pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)
def test_whole_weights_are_refused_until_the_user_says_what_they_are(test):
    with pytest.raises(xca.DataError, match=r"90 people.*frequencies=True.*frequencies=False"):
        test(of_lines())
    assert not test(of_lines(frequencies=True)).equals(test(of_lines(frequencies=False)))


def test_the_cells_of_an_array_are_frequencies():
    array = LINES.set_index(["A", "B", "C", "sex"])["Freq"].to_xarray().fillna(0)
    found, wanted = (
        xca.ca_wrt_model(FORMULA, data).anova(n_resamples=1) for data in (array, PEOPLE)
    )
    close(found["df"], wanted["df"])
    close(found["F"].iloc[0], wanted["F"].iloc[0])


def test_lines_of_one_variable_are_frequencies_too():
    fit = xca.ca_wrt_model("index[sex] ~ A", LINES.reset_index(), frequencies=True)
    assert fit.anova(n_resamples=1)["df"].tolist() == [1, len(PEOPLE) - 2]


def test_a_term_of_the_decomposition_keeps_them():
    assert of_lines(frequencies=True).decompose()[FORMULA].anova(n_resamples=1)["df"].sum() == 89


def test_what_cannot_be_frequencies_is_refused():
    with pytest.raises(xca.DataError, match=r"not whole.*frequencies=False"):
        xca.mca(survey(), ["A", "B"], counts="w", frequencies=True)
    with pytest.raises(xca.DataError, match="without lines"):
        xca.ca(xca.datasets.hair_eye(), frequencies=False)
    with pytest.raises(xca.XcaError, match="True or False"):
        of_lines(frequencies="Freq")
    many = LINES.assign(Freq=np.int64(10**12))
    with pytest.raises(xca.DataError, match="One line a person"):
        xca.ca_wrt_model(FORMULA, many, counts="Freq", frequencies=True).anova()
