"""Detrending, downweighting, markers and mixed data.

The figures are those of vegan 2.7-5 (decorana, downweight, spenvcor) and FactoMineR 2.7 (FAMD).
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import xca
from tests.naive import close, close_up_to_sign
from tests.regression import lebart
from xca.sklearn import CA, FAMD, MCA

DUNE, ARAVO = xca.datasets.dune(), xca.datasets.aravo()
FIT, SCIENCE = xca.ca(DUNE), xca.datasets.science()
SITES = FIT.covariates()


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_detrended_axes_are_decoranas(convert):
    found = xca.ca(convert(ARAVO.values)).detrend().to_frame()
    assert list(found["eigenvalue"]) == pytest.approx(
        [0.658857, 0.282984, 0.153494, 0.093607], abs=1e-4
    )
    assert list(found["decorana_value"]) == pytest.approx(
        [0.660684, 0.338291, 0.21019, 0.110779], abs=1e-4
    )
    assert list(found["length"]) == pytest.approx([5.502059, 3.09748, 2.582457, 2.085121], abs=1e-3)


def test_detrended_scores_are_vegans_and_follow_the_segments():
    assert abs(FIT.detrend(2).rows.score.values[0]) == pytest.approx([0.758352, 1.344321], abs=1e-4)
    values = FIT.detrend(segments=12).to_frame()["decorana_value"]
    assert list(values) == pytest.approx([0.536005, 0.325629, 0.126712, 0.081534], abs=1e-5)


def test_a_supplementary_row_is_at_the_mean_of_its_columns():
    found = xca.ca(DUNE, supplementary={"site": [3]}).detrend()
    counts = DUNE.sel(site=3).values
    close(found.supplementary_rows.score[0], counts @ found.columns.score.values / counts.sum())
    assert found.plot(color="use").get_xlabel().endswith("SD long)")


def test_only_a_plain_ca_is_detrended_and_its_map_has_no_cos2():
    with pytest.raises(xca.ModelError, match="plain CA"):
        FIT.update(metric="hellinger").detrend()
    with pytest.raises(xca.XcaError, match="min_cos2="):
        FIT.detrend().plot(min_cos2=0.5)


def test_a_split_table_has_no_length():
    table = sparse.block_diag([DUNE.values, DUNE.values[:10]]).toarray()
    found = xca.ca(table[:, table.any(axis=0)], totals="keep").detrend(1)
    assert found.to_frame()["length"].isna().all() and "falls apart" in str(found)


@pytest.mark.parametrize("table", [DUNE, DUNE.to_pandas(), sparse.csr_array(DUNE.values)])
def test_downweighting_is_vegans_and_gets_no_warning(table):
    assert xca.ca(xca.downweight(table)).total_inertia == pytest.approx(1.9645328)
    close(xca.ca(xca.downweight(table, 100)).total_inertia, FIT.total_inertia)


def test_an_arch_is_named():
    places = np.linspace(0, 10, 40)[:, None] - np.linspace(0, 10, 25)
    assert "fit.detrend()" in str(
        xca.ca(np.round(30 * np.exp(-(places**2) / 4)), totals="keep").summary()
    )
    assert "arch" not in str(xca.ca(np.random.default_rng(0).poisson(9, (40, 25))).summary())


def test_the_summary_has_the_species_environment_correlations():
    text = str(xca.ca_wrt_model("site[moisture + management] ~ species", DUNE).summary())
    assert "0.948, 0.883, 0.814, 0.753" in " ".join(text.split())


def test_markers_of_known_groups_leave_out_points_without_one():
    groups = SITES["management"].astype(object).mask(SITES.index < 3)
    partial, whole = FIT.markers(groups), FIT.markers("management")
    assert set(partial.index.get_level_values(0)) == {"BF", "HF", "NM", "SF"}
    assert whole.equals(FIT.markers(SITES["management"].astype(object)))
    totals, inside = DUNE.sum("species").values, (groups == "NM").to_numpy()
    wanted = {
        species: (
            lebart(counts.to_numpy() / totals, inside, totals),
            counts[inside].sum() / totals[inside].sum(),
            counts.sum() / totals.sum(),
            np.mean(counts[inside] > 0),
        )
        for species, counts in DUNE.to_pandas().items()
    }
    for found in (partial.loc["NM"], whole.loc["NM"]):
        assert found["p_value"].is_monotonic_increasing and len(found) == len(wanted)
        close(found.drop(columns="p_value"), [wanted[species] for species in found.index])


def test_mixed_data_are_as_in_factominer():
    fit = xca.famd(SITES)
    assert list(fit.eigenvalues.values[:3]) == pytest.approx([2.54208482, 1.85779253, 1.23060751])
    assert "FAMD" in str(fit) and "MCA" not in str(fit)


@pytest.mark.parametrize("categories", [[], ["use"], ["use", "management"]])
@pytest.mark.parametrize("is_named", [True, False])
def test_mixed_data_are_a_pca_of_standardised_numbers_and_scaled_indicators(categories, is_named):
    numbers = SITES[["moisture", "manure", "thickness"]]
    z = [(numbers - numbers.mean()) / numbers.std(ddof=0)]
    z += [
        (d - d.mean()) / np.sqrt(d.mean())
        for d in (1 * pd.get_dummies(SITES[n]) for n in categories)
    ]
    u, s, _ = np.linalg.svd(np.hstack(z), full_matrices=False)
    frame = SITES[[*numbers, *categories]]
    frame = frame if is_named else frame.reset_index(drop=True)
    close_up_to_sign(xca.famd(frame).rows.principal.values[:, :3], (u * s)[:, :3])
    close_up_to_sign(FAMD(3).fit(frame).transform(frame), (u * s)[:, :3])


@pytest.mark.parametrize("categories", [[], ["use"], ["use", "management"]])
def test_mixed_data_take_new_lines_and_name_only_their_own_variables(categories, tmp_path):
    frame = SITES[["moisture", "thickness", *categories]]
    fit = xca.famd(frame)
    close(fit.project_rows(frame[:3]).principal, fit.rows.principal[:3])
    frame[2:].to_csv(path := tmp_path / "sites.csv")
    for data in (frame[2:], path):
        close(fit.update(data=data).eigenvalues, xca.famd(frame[2:]).eigenvalues)
    assert not re.search(r"\((all|everyone)\)", f"{fit} {fit.summary()} {fit.to_frame()}")
    assert "moisture" in str(fit).splitlines()[0] and "=moisture" not in str(fit.summary())


@pytest.mark.parametrize("name", ["moisture", "use"])
def test_mixed_data_drop_a_variable_of_either_kind(name):
    fit = xca.famd(SITES, drop={"variable": [name]})
    close(fit.eigenvalues, xca.famd(SITES.drop(columns=name)).eigenvalues)
    assert f"Dropped  variable {name}" in str(fit)


def test_a_dropped_variable_cannot_stay_a_covariate():
    with pytest.raises(xca.DataError, match="'sex', which is a term"):
        xca.ca_wrt_model("respondent[sex] ~ A + B + sex", SCIENCE, drop={"variable": ["sex"]})
    later = xca.famd(SITES).update(drop={"variable": ["moisture"]})
    close(later.eigenvalues, xca.famd(SITES.drop(columns="moisture")).eigenvalues)


@pytest.mark.parametrize(
    ("kind", "frame"), [(CA, DUNE.to_pandas()), (MCA, SITES[["use", "management"]]), (FAMD, SITES)]
)
def test_a_sample_weight_is_so_many_repeats(kind, frame):
    weights = np.arange(20) % 3 + 1 + 9 * (np.arange(20) == 16)
    repeated = kind().fit(frame.iloc[np.repeat(np.arange(20), weights)])
    close(kind().fit(frame, sample_weight=weights).transform(frame), repeated.transform(frame))


def test_the_transformers_take_passive_levels():
    passive, frame = {"column": ["Agrostol"]}, DUNE.to_pandas()
    close(
        CA(passive=passive).fit(frame).fit_.total_inertia,
        xca.ca(DUNE, passive={"species": ["Agrostol"]}).total_inertia,
    )
    assert (
        MCA(passive={"level": ["NM"]})
        .fit(SITES[["use", "management"]])
        .fit_.columns.sizes["column"]
        == 6
    )


def test_a_result_lines_up_with_the_users_own_table():
    table = xca.datasets.admissions()
    fit = xca.ca_wrt_model("gender(department) ~ admit", table)
    expected = table.sum("gender") * table.sum("admit") / table.sum(["admit", "gender"])
    close(abs((table - xca.as_table(fit.expected)) - (table - expected)).max(), 0)


def test_a_files_line_numbers_are_not_a_variable_in_silence(tmp_path):
    SITES.to_csv(path := tmp_path / "sites.csv")
    with pytest.raises(xca.XcaError, match="'site' looks like the lines' numbers"):
        xca.famd(path)
    close(xca.famd(path, list(SITES)).eigenvalues, xca.famd(SITES).eigenvalues)


def test_a_category_can_be_supplementary_to_numbers_alone():
    fit = xca.famd(SITES, ["moisture", "manure"], supplementary={"variable": ["use"]})
    close(fit.eigenvalues, np.linalg.eigvalsh(SITES[["moisture", "manure"]].corr())[::-1])
    assert fit.supplementary_columns.sizes["column"] == 3


def test_markers_take_clusters_and_codes():
    clusters = FIT.cluster(3)
    for own in (clusters, clusters.labels):
        close(FIT.markers(own).drop(columns="p_value"), clusters.markers)
        assert FIT.markers(own)["p_value"].isna().all()
    assert FIT.markers("factor(manure)").equals(FIT.markers("manure"))


def test_a_supplementary_row_is_at_the_mean_of_its_detrended_columns():
    found, counts = xca.ca(DUNE, supplementary={"site": [1, 5]}).detrend(), DUNE.sel(site=[1, 5])
    close(
        found.supplementary_rows.score,
        (counts / counts.sum("species")).values @ found.columns.score.values,
    )


def test_the_share_of_an_arch_is_that_of_a_weighted_parabola():
    places = np.linspace(0, 10, 40)[:, None] - np.linspace(0, 10, 25)
    counts = np.round(30 * np.exp(-(places**2) / 4)) * np.arange(1, 41)[:, None]
    fit = xca.ca(counts, totals="keep")
    (x, y), masses = fit.rows.standard.values[:, :2].T, fit.rows.mass.values
    share = masses @ np.polyval(np.polyfit(x, y, 2, w=np.sqrt(masses)), x) ** 2
    assert f"The rows form an arch: {share:.0%} of" in " ".join(str(fit.summary()).split())


def test_a_table_with_excluded_cells_is_not_detrended():
    counts = DUNE.astype(float)
    counts[0, 0] = np.nan
    with pytest.raises(xca.ModelError, match="plain CA"):
        xca.ca(counts, missing="exclude").detrend()


def test_markers_take_the_side_of_groups_that_would_fit_either():
    by = pd.Series(list("aabb"))
    fit = xca.ca(pd.DataFrame(np.random.default_rng(0).poisson(30, (4, 4))))
    turned = xca.ca(pd.DataFrame(fit.observed.values.T))
    close(fit.markers(by, "columns"), turned.markers(by, "rows"))
    assert not np.allclose(fit.markers(by, "columns"), fit.markers(by, "rows"))
