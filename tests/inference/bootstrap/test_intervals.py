"""What a bootstrap follows, says and refuses."""

import numpy as np
import pytest

import xca
from tests.naive import close, sample
from xca.engine.analysis import Analysis

DATA = sample(0, (14, 13), mean=400)
pytestmark = pytest.mark.filterwarnings("ignore:.*(same eigenvalue|tied|equal)")


def test_the_first_ten_axes_have_intervals_and_the_count_above_noise_says_so():
    found = xca.ca(np.eye(13) * 300 + 20, totals="keep").bootstrap(20, 0, axes=[1, 2])
    assert len(found.eigenvalues) == 10 and "Above noise: at least 10 axes" in str(found)


def test_the_points_are_the_fits_on_the_axes_that_are_asked_for():
    fit = xca.ca(DATA.counts)
    found = fit.bootstrap(2, 0, axes=[3, 1])
    close(found.rows.principal, fit.rows.principal.sel(axis=[3, 1]))
    assert "at least" not in str(found)


def test_a_columns_df_are_three_more_than_its_effective_rows_and_fewer_than_the_rows():
    counts = DATA.counts.copy()
    counts[:, 0] = [900, 800, 700, *[0] * 11]
    found = xca.ca(counts).bootstrap(5, 0, units="rows").columns.df
    close(found, np.minimum(13, 3 + counts.sum(axis=0) ** 2 / (counts**2).sum(axis=0)))


@pytest.mark.parametrize(
    ("change", "units", "has_terms"),
    [
        ({}, None, True),
        ({"metric": "hellinger"}, None, False),
        ({"formula": "site[use] ~ species"}, None, False),
        ({"formula": "site[use] ~ species"}, "rows", True),
    ],
)
def test_the_terms_have_intervals_where_the_resamples_can_follow_them(change, units, has_terms):
    fit = xca.ca_wrt_model("site(use) ~ species", 9 * xca.datasets.dune(), "independence")
    found = fit.update(**change).bootstrap(4, 0, units=units)
    assert (found.terms is not None) == has_terms


@pytest.mark.parametrize("failures", [2, 3])
def test_a_twentieth_of_the_resamples_may_fail(monkeypatch, failures):
    fit, real, left = xca.ca(DATA.counts), Analysis.of, iter(range(failures))

    def failing(*given):
        if next(left, None) is not None:
            raise xca.ModelError("No model.")
        return real(*given)

    fit = fit.update(metric="hellinger")
    monkeypatch.setattr(Analysis, "of", failing)
    refusal = pytest.raises(xca.ModelError, match="over 5%")
    with refusal if failures > 2 else pytest.warns(xca.XcaWarning, match="for 2 of the resamples"):
        assert "for 2 of the resamples" in fit.bootstrap(40, 0).notes[0]


def test_resamples_that_fall_apart_are_refused_unless_the_table_is_apart_already():
    counts = np.kron(np.eye(2), [[40, 20], [15, 45]])
    assert "unconnected" not in str(xca.ca(counts, totals="keep").bootstrap(20, 0))
    counts[0, 3] = 1
    with pytest.raises(xca.XcaError, match="% of the resamples fall into unconnected parts"):
        xca.ca(counts, totals="keep").bootstrap(20, 0)


def test_a_thin_table_has_no_intervals_for_its_terms():
    thin, ample = (xca.ca(sample(0, mean=mean).counts).bootstrap(5, 0) for mean in (4, 40))
    assert thin.terms[["low", "high"]].isna().all(axis=None) and "too few counts" in thin.notes[0]
    assert thin.eigenvalues.notna().all(axis=None) and ample.terms.notna().all(axis=None)


@pytest.mark.parametrize("level", [0, 1.5, "0.9"])
def test_a_level_lies_between_0_and_1(level):
    with pytest.raises(xca.XcaError, match="between 0 and 1"):
        xca.ca(DATA.counts).bootstrap(level=level)
