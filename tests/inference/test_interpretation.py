"""Test values, the table of the axes, and who is in a cluster."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from tests.regression import lebart

SCIENCE = xca.datasets.science()
ASIDE = {"variable": ["sex", "age", "edu"]}
FIT = xca.mca(SCIENCE, supplementary=ASIDE)


def test_weights_give_effective_sizes_whatever_their_unit():
    weights = np.random.default_rng(0).gamma(2, size=len(SCIENCE))
    for unit in (1, 1000):
        fit = xca.mca(SCIENCE.assign(w=unit * weights), counts="w", supplementary=ASIDE)
        wanted = lebart(fit.rows.principal.values[:, 0], (SCIENCE.edu == 2).values, weights)
        close(fit.describe("edu", n_resamples=1).test_value.sel(level="edu=2", axis=1), wanted)


def test_frequencies_give_the_table_of_one_line_a_person():
    fit = xca.mca(SCIENCE.value_counts().to_xarray().fillna(0), supplementary=ASIDE).align(FIT)
    close(*(own.interpret().to_frame().drop(columns="sign").fillna(0) for own in (fit, FIT)))
    assert "for 871 respondents" in str(fit)


@pytest.mark.parametrize("fit", [FIT, xca.ca(xca.datasets.dune())])
def test_the_table_lists_the_contributions_above_the_mean(fit):
    found = fit.interpret(axes=[2], side="columns").to_frame().loc[(2, "columns")]
    own = fit.columns.sel(axis=2)
    wanted = own.isel(column=own.contribution.values > 1 / own.sizes["column"])
    close(np.sort(found["principal"]), np.sort(wanted.principal))
    close(np.sort(found["count"]), np.sort(wanted.mass * fit.n))
    assert list(found["sign"]) == sorted(np.where(wanted.principal > 0, "+", "-"))


def test_the_table_lists_the_supplementary_levels_beyond_two():
    values = FIT.describe(ASIDE["variable"], n_resamples=1).test_value.sel(axis=1).to_series()
    found = FIT.interpret(1).to_frame().loc[(1, "supplementary_columns"), "test_value"]
    close(found.sort_index(), values[values.abs() > 2].sort_index())


def test_a_cluster_is_described_by_shares_and_means():
    fit = xca.ca(xca.datasets.dune())
    clusters, sites, masses = fit.cluster(3), fit.covariates(), fit.rows.mass.values
    found, inside = clusters.describe(["use", "moisture"]).to_frame(), clusters.labels.values == 2
    for name, x in {"moisture": sites.moisture, "use=pasture": sites.use == "pasture"}.items():
        x = x.to_numpy(float)
        means = np.average(x[inside], weights=masses[inside]), masses @ x
        close(found.loc[(2, name)], [*means, lebart(x, inside, masses)])


def test_consolidation_leaves_each_point_nearest_its_own_weighted_centroid():
    fit = xca.ca(xca.datasets.aravo(), n_axes=4)
    ward, refined = fit.cluster(7), fit.cluster(7, consolidate=True)
    labels, points = refined.labels.values, pd.DataFrame(fit.rows.principal.values)
    masses = pd.Series(fit.rows.mass.values)
    centroids = (
        points.mul(masses, axis=0).groupby(labels).sum().div(masses.groupby(labels).sum(), axis=0)
    )
    distances = ((points.values[:, None] - centroids.values) ** 2).sum(axis=2)
    assert (distances.argmin(axis=1) + 1 == labels).all() and (labels != ward.labels).any()
    between = masses.groupby(labels).sum() @ (centroids**2).sum(axis=1)
    assert f"{between:.4f} of" in str(refined)


@pytest.mark.parametrize("axes", [[1, 2], [2], [1, 2, 3]])
def test_a_tie_among_any_of_the_axes_is_noted_once(axes):
    counts = np.array([[20, 2, 2, 1], [2, 20, 2, 1], [2, 2, 20, 1], [1, 1, 1, 200]])
    fit = xca.ca(counts, totals="keep")
    text = str(fit.interpret(axes))
    assert text.count("Axes 2 and 3 have the same eigenvalue") == text.count("arbitrary") == 1
    assert "arbitrary" not in str(fit.interpret(1))


def test_each_axis_lists_its_own_test_values():
    people = xca.datasets.science()
    fit = xca.mca(people, list("ABCD"), supplementary={"variable": ["edu", "age"]})
    wanted = fit.describe(["edu", "age"], n_resamples=1).test_value.sel(axis=2).to_series()
    listed = fit.interpret(2).to_frame()["test_value"].dropna().droplevel(["axis", "cloud"])
    assert len(listed) and set(listed.index) == set(wanted[wanted.abs() > 2].index)
    assert np.allclose(listed, wanted[listed.index])


def test_an_answer_that_repeats_its_questions_name_is_listed():
    people = xca.datasets.science()
    people = people.assign(keen=np.where(people["A"] < 3, "keen", "no"))
    fit = xca.mca(people, list("ABCD"), supplementary={"variable": ["keen"]})
    assert "keen=keen" in list(fit.interpret(1).to_frame().reset_index()["point"])
