"""The number of real axes, in data that were made with a known number."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import xca
from tests.naive import close, refusal
from tests.regression import community
from xca.engine import flips
from xca.engine.flips import is_built_by_two
from xca.inference import counting

pytestmark = pytest.mark.filterwarnings("ignore::xca.XcaWarning")


def answers(seed, axes, size=500):
    rng, found = np.random.default_rng(seed), {}
    classes = rng.integers(axes + 1, size=size)
    for question in range(12):
        shares = rng.dirichlet(np.ones(4), axes + 1)[classes]
        found[f"q{question}"] = (rng.random((size, 1)) > shares.cumsum(axis=1)).sum(axis=1)
    return pd.DataFrame(found)


def counts(seed, axes, shape=(80, 40), level=2, factors=1):
    """Overdispersed counts, in which each column has a dispersion of its own."""
    rng = np.random.default_rng(seed)
    means = np.exp(rng.normal(level, 1, shape[1]) + 0.5 * rng.normal(size=(shape[0], 1)))
    mixtures = rng.dirichlet(np.full(axes + 1, 0.3), shape[0])
    means *= factors * (mixtures @ rng.exponential(1, (axes + 1, shape[1])))
    sizes = rng.lognormal(1, 1, shape[1])
    return rng.poisson(rng.gamma(sizes, means / sizes))


def sites(table, **covariates):
    labels = {"site": range(table.shape[0]), "species": range(table.shape[1])}
    coords = {name: ("site", own) for name, own in covariates.items()}
    return xr.DataArray(table, labels, tuple(labels)).assign_coords(coords)


def ca(table, **options):
    return xca.ca(table, totals="keep", **options)


def mostly(found, wanted):
    found = list(found)
    return found.count(wanted) >= 0.8 * len(found)


@pytest.mark.parametrize("axes", [0, 1, 3])
def test_the_axes_of_a_survey_and_of_a_table_are_found(axes):
    assert mostly((xca.mca(answers(seed, axes)).count_axes() for seed in range(5)), axes)
    assert mostly((ca(counts(seed, axes)).count_axes() for seed in range(10)), axes)


@pytest.mark.parametrize("axes", [0, 2])
def test_a_large_sparse_table_is_counted_as_it_lies(axes, monkeypatch):
    monkeypatch.setattr("xca.inference.counting._DENSE_CELLS", 0)
    monkeypatch.setattr("xca.engine.flips._NARROW", 0)
    tables = (sparse.csr_array(counts(seed, axes, (300, 120), -1)) for seed in range(20))
    assert mostly((ca(table, n_axes=1).count_axes() for table in tables), axes)


@pytest.mark.parametrize("axes", [0, 2])
def test_an_outlier_is_not_counted(axes):
    tables = [counts(seed, axes) for seed in range(10)]
    for table in tables:
        table[0, :3] = 30 * table[0, :3] + 100
    assert mostly((ca(table).count_axes() for table in tables), axes)


def test_the_count_is_of_what_bands_and_conditions_leave():
    band, own = np.arange(80) // 20, np.random.default_rng(0).lognormal(0, 0.6, (4, 40))
    data = sites(counts(0, 0, factors=own[band]), band=band.astype(str))
    formulas = (
        "site ~ species",
        "site(band) ~ species",
        "site | factor(band) ~ species",
        "site[factor(band)] ~ species",
    )
    found = [xca.ca_wrt_model(f, data, totals="keep", n_axes=1).count_axes() for f in formulas]
    assert found == [3, 0, 0, 3]
    frame = answers(0, 0).assign(group=np.arange(500) % 2)
    frame.iloc[::2, :6] = 0
    stack = " + ".join(frame.columns[:12])
    for rows, wanted in (("respondent", 1), ("respondent(group)", 0), ("respondent | group", 0)):
        assert xca.ca_wrt_model(f"{rows} ~ {stack}", frame).count_axes() == wanted


def test_the_people_of_one_cluster_flip_together():
    frame = answers(1, 0, 40).loc[np.arange(400) // 10].reset_index(drop=True)
    assert xca.mca(frame).count_axes() > 3
    assert xca.mca(frame.assign(psu=np.arange(400) // 10), units="psu").count_axes() == 0


def test_the_sites_of_one_pond_flip_together():
    pond = np.arange(120) // 4
    data = sites(np.random.default_rng(0).poisson(counts(0, 0, (30, 40))[pond] + 0.1), pond=pond)
    assert ca(data).count_axes() > 3 and ca(data, units="pond").count_axes() == 0


def test_a_line_of_frequencies_is_so_many_people():
    people = answers(0, 1, 3000).iloc[:, :3]
    lines = people.value_counts().rename("people").reset_index()
    assert (
        xca.mca(lines, counts="people", frequencies=True).count_axes()
        == xca.mca(people).count_axes()
        > 0
    )
    assert "frequencies=" in refusal(xca.mca(lines, counts="people").count_axes)


def test_a_small_table_is_measured_against_its_counts(hair_eye):
    assert xca.ca(hair_eye).count_axes(0.01) == 2
    assert xca.ca((hair_eye / 30).round()).count_axes() == 1
    assert xca.ca(np.outer([10, 20, 30], [3, 2, 4]) + np.eye(3), totals="keep").count_axes() == 0
    assert "not whole" in refusal(xca.ca(hair_eye / hair_eye.sum()).count_axes)


def test_what_was_sampled_chooses_the_noise():
    table = counts(0, 0, (30, 12))
    assert ca(table).count_axes() == 0 and ca(table, frequencies=True).count_axes() > 5
    data = sites(counts(0, 0, (40, 12)), group=np.arange(40) // 10)
    fit = xca.ca_wrt_model("group ~ species", data, totals="keep")
    assert "units=" in refusal(fit.count_axes)
    assert fit.update(units="site").count_axes() == 0 < fit.update(frequencies=True).count_axes()


def test_alpha_is_the_chance_of_an_axis_in_noise():
    fits = [ca(counts(seed, 0, (30, 15))) for seed in range(30)]
    strict, loose = (sum(fit.count_axes(alpha) > 0 for fit in fits) for alpha in (0.01, 0.6))
    assert strict <= 1 and 10 <= loose <= 25
    assert (
        len(
            {fits[0].count_axes(0.5, seed=seed) for seed in range(3)}
            | {fit.count_axes(0.5) for fit in fits}
        )
        > 1
    )
    assert fits[0].count_axes(0.001) == 0
    for alpha in (0, 0.0009, 5):
        assert "alpha" in refusal(lambda alpha=alpha: fits[0].count_axes(alpha))


def test_auto_keeps_the_real_axes_and_counts_again_for_new_data(tmp_path):
    fit = ca(counts(0, 2), n_axes="auto")
    close(fit.rows.principal, ca(counts(0, 2)).rows.principal[:, :2])
    assert "standing out from noise: 2 axes" in str(fit)
    fit.save(tmp_path / "fit.nc")
    assert str(xca.load(tmp_path / "fit.nc").summary()) == str(fit.summary())
    assert fit.update(data=counts(0, 3)).eigenvalues.size == 3
    assert "noise" not in str(fit.update(n_axes=4)) and fit.update(n_axes=4).eigenvalues.size == 4
    none = fit.update(data=counts(0, 0))
    assert none.eigenvalues.size == 1 and "No axis stands out" in str(none)


def test_auto_keeps_more_than_the_usual_ten():
    group = np.arange(240) % 13
    table = np.random.default_rng(0).poisson(1 + 9 * (group[:, None] == np.arange(260) % 13))
    assert ca(table, n_axes="auto").eigenvalues.size == 12


def test_what_has_no_noise_of_its_own_is_refused():
    science, admissions = xca.datasets.science(), xca.datasets.admissions()
    assert "respondent ~" in refusal(xca.ca_wrt_model("A + B ~ A + B", science).count_axes)
    formula = "gender:department ~ admit"
    assert "no noise" in refusal(xca.interactions(formula, admissions)["gender:admit"].count_axes)
    assert "no noise" in refusal(lambda: xca.interactions(formula, admissions, n_axes="auto"))
    assert "'auto'" in refusal(lambda: xca.ca(admissions.sum("gender"), n_axes="all"))


def test_clusters_use_the_real_axes_and_pass_over_outliers():
    frame = answers(0, 3)
    found = xca.mca(frame).cluster()
    assert (found.n_axes, found.n_clusters) == (3, 4) and "3 (3 clear of noise)" in str(found)
    assert xca.mca(answers(0, 0)).cluster().n_axes == 2
    group = np.arange(60) % 3
    table = np.random.default_rng(0).poisson(5 + 10 * (group[:, None] == np.arange(30) % 3))
    table[0, :2], table[1, 28] = 900, 400
    found = ca(table).cluster()
    assert (found.n_axes, found.n_clusters) == (4, 3) and "joined the nearest: 0, 1." in " ".join(
        str(found).split()
    )
    assert pd.crosstab(found.labels.values[2:], group[2:]).gt(0).sum().tolist() == [1, 1, 1]
    assert sorted(t.get_text() for t in found.plot().texts) == [f"cluster {k}" for k in (1, 2, 3)]
    assert np.bincount(ca(table).cluster(3).labels.values)[1:].min() == 1


def test_clusters_use_every_axis_where_the_noise_is_not_known(hair_eye):
    found = xca.ca(hair_eye / hair_eye.sum()).cluster()
    assert found.n_axes == 3 and "not known" in str(found)


def test_frequencies_are_their_people_also_inside_bands():
    people = answers(3, 1, 2000).iloc[:, :3].assign(group=np.arange(2000) % 2)
    lines = people.value_counts().rename("people").reset_index()
    formula = "respondent(group) ~ q0 + q1 + q2"
    by_line = xca.ca_wrt_model(formula, lines, counts="people", frequencies=True)
    assert by_line.count_axes() == xca.ca_wrt_model(formula, people).count_axes() == 1


def test_two_of_many_points_build_an_axis_but_not_two_of_four():
    many = np.append([0.7, -0.7], np.full(30, np.sqrt(0.02 / 30)))
    assert is_built_by_two(many) and not is_built_by_two(np.full(32, 32**-0.5))
    assert not is_built_by_two(np.array([1, -1, 0, 0]) / np.sqrt(2))


def test_a_strict_alpha_takes_enough_permutations_to_be_reached(monkeypatch):
    drawn, anova = [], counting.anova

    def watched(solution, by, terms, options):
        drawn.append(options.n_resamples)
        return anova(solution, by, terms, options)

    monkeypatch.setattr(counting, "anova", watched)
    fit = community(effect=1).fit("site[x] ~ species")
    assert [fit.count_axes(alpha) for alpha in (0.05, 0.001)] == [1, 1]
    assert drawn == [999, 5000]


def test_the_gram_matrix_of_a_narrow_sparse_table_adds_up_its_blocks(monkeypatch):
    monkeypatch.setattr(flips, "BLOCK_CELLS", 50)
    table = counts(0, 2, (31, 8)).astype(float)
    close(flips._gram(sparse.csr_array(table)), table.T @ table)
