"""What is said when a figure cannot be taken at its face value."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import close
from tests.regression import community
from xca.engine.analysis import Method
from xca.results.terms import split, split_inertias

DUNE = xca.datasets.dune()


def test_confidence_ellipses_of_the_group_that_built_the_axes_are_refused():
    options = {"show": "rows", "color": "management", "outline": "mean", "projected": True}
    with pytest.raises(xca.XcaError, match="axes and management are not independent"):
        xca.ca_wrt_model("site[management] ~ species", DUNE).plot(**options)
    xca.ca_wrt_model("site[use] ~ species", DUNE).plot(**options)
    with pytest.raises(xca.XcaError, match="axes and manure are not independent"):
        fit = xca.ca_wrt_model("site[factor(manure)] ~ species", DUNE)
        fit.plot(**options | {"color": "factor(manure)"})


def test_a_test_of_presences_says_that_it_assumes_equal_effort():
    tests = (
        xca.ca_wrt_model("site[use] ~ species", t).anova(n_resamples=9) for t in (DUNE > 0, DUNE)
    )
    assert ["searched equally" in " ".join(test.notes) for test in tests] == [True, False]


def test_small_counts_are_no_presences():
    fit = xca.ca_wrt_model("site[use] ~ species", DUNE.clip(max=2))
    assert "searched equally" not in " ".join(fit.anova(n_resamples=9).notes)


def test_describe_says_when_its_statistic_is_cautious():
    fit = xca.ca(DUNE)
    tests = (fit.describe("use", n_resamples=9, weights=w) for w in ("precision", "mass"))
    assert ["very variable" in str(test) for test in tests] == [True, False]


def test_a_term_on_which_deep_and_shallow_rows_disagree_is_named():
    rng = np.random.default_rng(0)
    x, is_deep = np.arange(40) % 2, np.arange(40) < 4
    logs = 3 + 6 * is_deep[:, None] + 2 * np.outer(x * is_deep, rng.normal(size=12))
    counts = rng.poisson(np.exp(logs) * rng.gamma(2, 0.5, logs.shape))
    data = xr.DataArray(counts, {"site": range(40), "species": range(12)})
    fit = xca.ca_wrt_model("site[x] ~ species", data.assign_coords(x=("site", x)), totals="keep")
    assert any("disagree" in note for note in fit.anova(n_resamples=9).notes)
    assert not any("disagree" in note for note in fit.anova(n_resamples=9, weights="mass").notes)


def test_resamples_that_fall_apart_are_named():
    fit = xca.ca(sum(np.eye(15, 17, k) for k in range(3)), totals="keep")
    with pytest.raises(xca.XcaError, match=r"unconnected|disconnected|apart"):
        fit.bootstrap(39, 0, units="rows")


def test_a_point_that_a_band_lacks_is_not_drawn_there():
    counts = np.random.default_rng(0).poisson(30, (4, 2, 5))
    counts[0, 0] = 0
    data = xr.DataArray(counts, {"brand": list("abcd"), "year": [1, 2], "image": list("vwxyz")})
    first, second = xca.mfact("brand ~ image(year)", data).plot.bands(labels=True).axes
    assert ["a" in {text.get_text() for text in ax.texts} for ax in (first, second)] == [
        False,
        True,
    ]


def test_a_filtered_questions_levels_lie_among_their_own_respondents():
    people = xca.datasets.science()[["A", "B", "C"]]
    asked = pd.Series(np.where(np.arange(871) % 2, "yes", "no"), people.index).where(people.A == 1)
    fit = xca.mca(people.assign(Q=asked), missing="zero", supplementary={"variable": ["Q"]})
    centroid = fit.rows.standard.values[(asked == "yes").to_numpy(bool)].mean(axis=0)
    close(fit.supplementary_columns.principal.sel(variable="Q", level="yes"), centroid)


def test_the_resamples_quick_split_is_the_decomposition():
    table = community().fit("site(region)[x + g] | z ~ species[t]")._solution.analysis.table
    close(split_inertias(table, Method()), [term.inertia for term in split(table, Method())])
