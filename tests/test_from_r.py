"""Each line of docs/from-r.md turns xca's figures into R's, or differs as the page says.

tests/from_r.R prints the figures, with vegan 2.6-4, ade4 1.7-22, FactoMineR 2.7, ca 0.71.1 and
factoextra 1.0.7. A coordinate or an aid is that of the first point on axis 2, without its sign.
The lines that tests/published holds are not repeated.
"""

from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import xca
from tests.plot.looks import scatters

DUNE, SCIENCE = xca.datasets.dune(), xca.datasets.science()
OPINIONS = ["A", "B", "C", "D"]


def first(values):
    return abs(values.sel(axis=2)[0].item())


def firsts(fit, *results):
    return [first(attrgetter(result)(fit)) for result in results]


def firsts_drawn(ax):
    """The first point of each cloud on a map."""
    return [abs(points.get_offsets()[0, 1]) for points in scatters(ax)]


def root(fit):
    return np.sqrt(fit.eigenvalues.sel(axis=2).item())


def from_r(figures):
    return pytest.approx(figures, rel=1e-7)


@pytest.fixture(scope="module")
def plain():
    return xca.ca(DUNE)


@pytest.fixture(scope="module")
def cca():
    return xca.ca_wrt_model("site[moisture + thickness + management] ~ species", DUNE)


@pytest.fixture(scope="module")
def partial_cca():
    """cca(dune ~ moisture + thickness + management + Condition(manure))."""
    return xca.ca_wrt_model("site[moisture + thickness + management] | manure ~ species", DUNE)


@pytest.fixture(scope="module")
def mca():
    return xca.mca(SCIENCE, OPINIONS)


@pytest.fixture(scope="module")
def specific_mca():
    return xca.mca(SCIENCE, OPINIONS, passive={"level": [3]})


@pytest.fixture(scope="module")
def mfa():
    groups = {"soil": ["thickness", "moisture"], "farm": ["management", "use"]}
    return xca.mfact("site ~ species", DUNE, groups=groups)


# Plain CA


def test_ade4_factominer_and_ca_have_the_same_plain_ca(plain):
    """The three programs print the same ten digits."""
    assert [root(plain) ** 2, plain.rows.mass[0]] == from_r([0.4001436192, 0.02627737226])
    assert firsts(plain, "rows.principal", "columns.principal", "rows.standard") == from_r(
        [0.6848644095, 0.08460595283, 1.082671363]
    )
    assert firsts(plain, "rows.contribution", "rows.cos2") == from_r([0.03080173876, 0.1533669272])


def test_a_supplementary_row_is_principal_in_ade4_and_standard_in_ca():
    fit = xca.ca(DUNE, supplementary={"site": [1]})
    for placed in (fit.supplementary_rows, fit.project_rows(DUNE.sel(site=[1]))):
        assert first(placed.principal) / np.array([1, root(fit)]) == from_r(
            [0.6441837059, 1.026021115]
        )


def test_a_supplementary_column_is_principal_in_ade4_and_standard_in_ca():
    fit = xca.ca(DUNE, supplementary={"species": ["Achimill"]})
    own = first(fit.supplementary_columns.principal)
    assert own / np.array([1, root(fit)]) == from_r([0.08864479547, 0.1380587096])


def test_passive_rows_are_those_that_subsetrow_leaves_out():
    assert first(xca.ca(DUNE, passive={"site": [1, 2]}).rows.standard) == from_r(0.871295194)


# vegan


@pytest.mark.parametrize(
    ("result", "powers", "scores"),
    [
        ("rows.principal", [0, -1, -0.5], [0.5413781786, 1.327913574, 0.8478817322]),
        ("rows.projected", [0, -1, -0.5], [0.5001194494, 1.226712549, 0.7832641984]),
        ("row_predictors.centroid", [0, -1, -0.5], [0.07994870717, 0.1961013163, 0.1252120071]),
        ("columns.principal", [-1, 0, -0.5], [0.1014145952, 0.04134579985, 0.06475389993]),
        (
            "row_predictors.correlation",
            [1, 0, 0.5],
            [0.002294656071, 0.005628422173, 0.003593785346],
        ),
    ],
)
def test_vegans_three_scalings_are_powers_of_the_singular_value(
    partial_cca, result, powers, scores
):
    """The results are vegan's displays lc, wa, cn, sp and bp."""
    own = first(attrgetter(result)(partial_cca))
    assert own * root(partial_cca) ** np.array(powers) == from_r(scores)


def test_vegans_coefficients_are_those_of_the_standard_coordinates(partial_cca):
    found, s = partial_cca.row_predictors, root(partial_cca)
    assert first(found.coefficient) / s == from_r(0.06965750423)
    assert first(found.level_coefficient[1:]) / s == from_r(0.9903218339)
    assert [found.vif[0], found.level_vif[1]] == from_r([1.569189689, 2.697336296])


def test_vegans_unconstrained_axes_are_the_last_term(partial_cca):
    *_, last = partial_cca.decompose().values()
    written = xca.ca_wrt_model("site | manure + moisture + thickness + management ~ species", DUNE)
    for fit in (last, written):
        assert [root(fit) ** 2, first(fit.rows.principal)] == from_r([0.1515722964, 0.2057878314])


def test_anova_by_axis_has_vegans_df_inertia_and_f(partial_cca):
    line = partial_cca.anova("axis", n_resamples=1).to_frame().loc["axis 2"]
    assert line[["df", "inertia", "F"]].tolist() == from_r([1, 0.1662118077, 2.102469595])


@pytest.mark.parametrize(
    ("rows", "share", "adjusted"),
    [
        ("site[WatrCont + SubsDens] | Substrate + Shrub + Topo", 0.1305641, 0.129),
        ("site(Topo)[WatrCont + SubsDens]", 0.2265849, 0.209),
    ],
)
def test_the_adjusted_share_of_a_partial_fit_is_close_to_vegans(rows, share, adjusted):
    """On mite (Borcard and Legendre 1994). The two programs permute in different ways."""
    folder = Path(__file__).parent / "published"
    fit = xca.ca_wrt_model(
        f"{rows} ~ species", folder / "mite.csv", covariates=folder / "mite_sites.csv"
    )
    line = fit.anova("model", seed=0).to_frame().iloc[0]
    assert line["share"] == pytest.approx(share, abs=1e-7)
    assert line["adjusted_share"] == pytest.approx(adjusted, abs=0.01)


def test_within_goes_through_the_orderings_of_vegans_blocks():
    """With equal masses and all 144 orderings, the two programs' p-values are one number."""
    sites = DUNE.isel(site=slice(8))
    profiles = (sites / sites.sum("species")).sel(species=sites.sum("site") > 0)
    found = xca.ca_wrt_model("site[thickness] ~ species", profiles).anova(
        "model", within="management", weights="mass"
    )
    assert found["p_value"].iloc[0] == from_r(0.6527777778)


def test_predict_gives_the_lc_scores_in_scaling_2(partial_cca):
    values = {"moisture": 3, "thickness": 5.0, "management": "HF", "manure": 2}
    new = DUNE.sel(site=[1]).assign_coords(
        site=[21], **{k: ("site", [v]) for k, v in values.items()}
    )
    assert first(partial_cca.project_rows(new).principal) / root(partial_cca) == from_r(1.124823686)


def test_vegan_does_not_centre_the_numbers_of_an_interaction():
    fit = xca.ca_wrt_model("site[moisture * thickness] ~ species", DUNE)
    moisture, _, both = fit.row_predictors.coefficient.sel(axis=2).values / root(fit)
    at_zero = moisture - both * np.average(DUNE.thickness, weights=fit.rows.mass)
    assert np.abs([at_zero, both]) == from_r([1.155863803, 0.1803429957])
    # vif.cca gives this for centred numbers, and 9.730320821 for the numbers as they are.
    assert fit.row_predictors.vif[0].item() == from_r(1.247529118)


def test_r_moves_an_interaction_behind_the_main_effects():
    def inertia(terms, place):
        fit = xca.ca_wrt_model(f"site[{terms}] ~ species", DUNE)
        return fit.anova(n_resamples=1)["inertia"].iloc[place]

    manure = from_r(0.2341793041)
    assert inertia("moisture + thickness + manure + moisture:thickness", 2) == manure
    assert inertia("moisture * thickness + manure", 3) != manure


def test_envfit_has_the_centroids_and_in_scaling_1_a_factors_r2(plain):
    found = plain.describe("management", n_resamples=1)
    assert first(found.centroid) * root(plain) ** np.array([0, -1, -0.5]) == from_r(
        [0.08939509107, 0.1413206815, 0.1123982882]
    )
    # In scaling 2 it is 0.4441406786.
    assert found.r2["management"] == from_r(0.4180006608)


def test_a_numbers_r2_is_that_of_lm_and_within_1_percent_of_envfits(plain):
    found = plain.describe(["thickness", "moisture", "manure"], n_resamples=1)
    assert found.r2["moisture"] == from_r(0.6804820679)
    assert found.r2.values == pytest.approx([0.3103863504, 0.6802302195, 0.4848168977], rel=0.01)
    arrows = np.abs(found.correlation.sel(axis=2).values)
    assert arrows == pytest.approx([0.03376924116, 0.2454131981, 0.6864161481], rel=0.01)


def test_describe_on_a_constrained_fit_is_envfit_on_the_lc_scores(cca):
    found = cca.describe("use", n_resamples=1)
    assert [first(found.centroid), found.r2["use"]] == from_r([0.4107442133, 0.1322941049])


def test_envfit_takes_the_wa_scores_by_default(cca):
    chosen = DUNE.use.values == "haypastu"
    centroid = np.average(cca.rows.projected.sel(axis=2)[chosen], weights=cca.rows.mass[chosen])
    assert abs(centroid) == from_r(0.3524121924)


def test_goodness_is_the_cumulative_cos2_as_a_share_of_the_inertia_in_plain_ca(partial_cca, plain):
    pairs = [(partial_cca.rows, plain.rows), (partial_cca.columns, plain.columns)]
    shares = [
        first(own.cos2.cumsum("axis")) * own.inertia[0].item() / whole.inertia[0].item()
        for own, whole in pairs
    ]
    assert shares == from_r([0.134628413, 0.3570064816])


def test_vegans_map_has_the_wa_scores_and_principal_columns(partial_cca):
    ax = partial_cca.plot(projected=True, scaling="column-principal")
    assert firsts_drawn(ax)[:2] == from_r([1.226712549, 0.04134579985])


def test_the_ordered_factors_of_dune_env_are_written_with_factor():
    fit = xca.ca_wrt_model("site[factor(moisture) + factor(manure)] ~ species", DUNE)
    assert root(fit) ** 2 == from_r(0.3015253941)


# ade4


def test_bca_is_the_ca_of_the_bands():
    fit = xca.ca_wrt_model("management ~ species", DUNE)
    assert first(fit.columns.principal) == from_r(0.7262223474)


def test_witwitsepan_has_the_eigenvalues_of_the_separate_blocks():
    parts = xca.ca_wrt_model("species(order) ~ site(date)", xca.datasets.ardeche()).separate()
    blocks = [parts["Eph", "jul82"], parts["Tri", "feb83"]]
    assert [root(block) ** 2 for block in blocks] == from_r([0.07489366877, 0.2402831228])


def test_pcaiv_has_the_same_scores_and_correlations(cca):
    results = "rows.principal", "rows.projected", "columns.principal", "row_predictors.correlation"
    assert firsts(cca, *results) == from_r([0.1986441629, 0.2651913349, 0.3715196089, 0.1443992946])


def test_the_loadings_of_pcaiv_are_coefficients_for_one_standard_deviation(cca):
    deviation = np.sqrt(np.cov(DUNE.moisture, aweights=cca.rows.mass, ddof=0))
    assert first(cca.row_predictors.coefficient) * deviation == from_r(0.1341673369)


def test_inertia_dudi_also_takes_cos2_of_the_fitted_part(cca):
    assert firsts(cca, "rows.cos2", "columns.cos2") == from_r([0.049456034, 0.1452243344])


def test_pcaivortho_is_the_ca_of_what_the_terms_leave():
    fit = xca.ca_wrt_model("site | moisture + thickness + management ~ species", DUNE)
    assert firsts(fit, "rows.principal", "columns.principal") == from_r(
        [0.02748361241, 0.5373448283]
    )


def test_dudi_acm_is_mca(mca):
    assert firsts(mca, "rows.principal", "columns.principal", "correlation_ratios") == from_r(
        [0.4431020008, 0.4775622127, 0.3819754827]
    )


# Multiple CA


def test_eta2_and_the_r2_of_dimdesc_are_the_correlation_ratios(mca):
    assert [first(mca.correlation_ratios)] * 2 == from_r([0.3819754827, 0.3819754827])


def test_row_weights_are_counts_which_eta2_heeds_and_dimdesc_does_not():
    fit = xca.mca(SCIENCE, [*OPINIONS, "sex"], supplementary={"variable": ["sex"]}, counts="edu")
    results = "rows.principal", "columns.principal", "supplementary_columns.principal"
    assert firsts(fit, *results) == from_r([0.4839199742, 0.757205123, 0.06868959053])
    assert first(fit.correlation_ratios) == from_r(0.3572768724)
    scores = fit.rows.principal.sel(axis=2).to_pandas()
    means = scores.groupby(SCIENCE["A"].to_numpy()).transform("mean")
    assert means.var() / scores.var() == from_r(0.3387768365)


def test_excl_is_passive_and_its_modified_rates_are_benzecris_rounded(specific_mca):
    assert firsts(specific_mca, "rows.principal", "columns.principal") == from_r(
        [0.239742204, 0.716374666]
    )
    assert (100 * specific_mca.adjusted.benzecri.values[:3]).round(2) == from_r(
        [63.51, 29.58, 6.36]
    )


def test_eta2_leaves_out_the_passive_levels_and_dimdesc_does_not(specific_mca):
    levels = specific_mca.columns.contribution.sel(variable="A", axis=2)
    eta2 = len(OPINIONS) * root(specific_mca) ** 2 * levels.sum().item()
    assert [eta2, first(specific_mca.correlation_ratios)] == from_r([0.2686377596, 0.2903120147])


def test_the_burt_method_moves_the_levels_and_not_factominers_respondents(mca):
    fit = xca.ca_wrt_model("A + B + C + D ~ A + B + C + D", SCIENCE)
    assert first(fit.columns.principal) == from_r(0.3135099694)
    assert first(mca.rows.principal) == from_r(0.4431020008)


def test_factominer_makes_a_level_of_missing_answers():
    gaps = SCIENCE.assign(A=SCIENCE["A"].astype("Int64").mask(SCIENCE.index <= 30))
    assert first(xca.mca(gaps, OPINIONS, missing="level").rows.principal) == from_r(0.3922740117)


def test_mjca_scales_the_levels_by_the_indicator_or_the_adjusted_inertias(mca):
    assert first(mca.columns.principal) == from_r(0.4775622127)
    assert first(mca.columns.standard * np.sqrt(mca.adjusted.eigenvalue)) == from_r(0.17552694)


def test_subsetcat_has_the_subsets_levels_and_the_whole_mcas_eigenvalues(specific_mca, mca):
    assert [first(specific_mca.columns.principal), root(mca) ** 2] == from_r(
        [0.716374666, 0.4309657926]
    )


def test_mjca_adjusts_a_subset_otherwise(specific_mca):
    assert specific_mca.adjusted.eigenvalue.sel(axis=2).item() < 0.95 * 0.03499756045


def test_mjca_puts_a_supplementary_level_at_its_centroid():
    fit = xca.mca(SCIENCE, OPINIONS, supplementary={"variable": ["sex"]})
    assert first(fit.supplementary_columns.principal) * root(fit) == from_r(0.01923311057)


# Several tables, and other methods


def test_mfa_has_the_same_columns_and_puts_a_level_at_its_centroid(mfa):
    columns = mfa.columns.principal
    assert [first(columns), first(columns[30:])] == from_r([0.4006135928, 0.1379941521])
    assert first(columns[32:]) * root(mfa) == from_r(0.3293202674)


def test_mfa_has_the_same_lg_and_rv(mfa):
    pair = mfa.relations().sel(band="species", other_band="soil")
    assert [pair.lg, pair.rv, pair.lg_global] == from_r([0.8378889187, 0.5322425094, 1.850746293])


def test_hcpc_clusters_on_the_five_axes_that_factominer_keeps(mfa):
    labels = mfa.cluster(4, n_axes=5).labels.values
    assert labels.tolist() == [2, 1, 2, 2, 1, 1, 1, 4, 1, 1, 1, 2, 2, 4, 4, 4, 3, 3, 3, 3]


@pytest.mark.filterwarnings("ignore:Some expected counts are small")
def test_loglin_has_the_same_deviance_but_counts_the_df_of_an_empty_margin():
    def figures(table):
        model = "[department shift][shift score]"
        found = xca.ca_wrt_model("department ~ shift:score", table, model).test()
        return np.array([found.deviance, found.df])

    schools = xca.datasets.schools().copy()
    assert figures(schools) == from_r([2266.526405, 252])
    schools.loc[{"department": "Antioquia", "shift": "full day"}] = 0
    assert np.add(figures(schools), [0, schools.sizes["score"] - 1]) == from_r([2235.328564, 252])


# Plots


@pytest.mark.parametrize(
    ("scaling", "points"),
    [
        ("asymmetric", [0.6848644095, 0.1337497481]),
        ("contribution", [0.6848644095, 0.02044126076]),
        ("symmetric", [0.6848644095, 0.08460595283]),
    ],
)
def test_the_scalings_are_those_of_rowprincipal_rowgreen_and_fviz_ca_biplot(plain, scaling, points):
    assert firsts_drawn(plain.plot(scaling=scaling)) == from_r(points)


def test_cos2_is_on_the_plane_as_in_factoextra_and_min_cos2_selects_columns_too(plain):
    assert plain.rows.cos2.sel(axis=[1, 2])[0].sum().item() == from_r(0.2688330104)
    rows, columns = (len(points.get_offsets()) for points in scatters(plain.plot(min_cos2=0.5)))
    assert rows == 5
    assert columns < DUNE.sizes["species"]


def test_factoextras_ellipses_are_wider_by_its_f_quantile_and_its_n_less_1(mca):
    ax = mca.plot(show="rows", color="sex", outline="ellipse")
    areas = np.array([np.pi * oval.width * oval.height / 4 for oval in ax.patches])
    n = SCIENCE["sex"].value_counts().sort_index().to_numpy()
    factors = n / (n - 1) * 2 * stats.f.ppf(0.95, 2, n - 1) / stats.chi2.ppf(0.95, 2)
    assert np.sort(areas * factors) == from_r([8.257118403, 8.332769646])


def test_the_map_of_the_variables_is_that_of_mca_cor(mca):
    assert firsts_drawn(mca.plot.variables())[0] == from_r(0.3819754827)


def test_the_charts_have_eigenvalues_and_fractions_where_factoextra_has_percentages(plain):
    second = plain.plot.scree().patches[1].get_height()
    assert 100 * second / plain.total_inertia == from_r(18.91696099)
    bars = plain.plot.contributions(1, "rows").patches
    assert 100 * max(abs(bar.get_width()) for bar in bars) == from_r(19.31423926)


def test_the_dendrogram_is_as_high_as_that_of_fviz_dend(plain):
    assert plain.cluster(4, n_axes=5).plot().dataLim.x1 == from_r(0.4513245829)


# Moving a table

WRITTEN = {
    "write.csv": (
        '"","hair","eye","Freq"\n'
        '"1","dark","blue",110\n'
        '"2","fair","blue",326\n'
        '"3","dark","dark",681\n'
        '"4","fair","dark",98\n'
    ),
    "write.ftable": (
        '       "eye" "blue" "dark"\n'
        '"hair"                    \n'
        '"dark"          110    681\n'
        '"fair"          326     98\n'
    ),
}


@pytest.mark.parametrize("writer", WRITTEN)
def test_a_table_that_r_wrote_is_read(writer, tmp_path):
    path = tmp_path / ("x.csv" if writer == "write.csv" else "x.txt")
    path.write_text(WRITTEN[writer])
    counts = xca.datasets.hair_eye().sel(hair=["dark", "fair"], eye=["blue", "dark"])
    assert xca.ca_wrt_model("hair ~ eye", path).observed.values.tolist() == counts.values.tolist()


def test_a_frame_and_its_covariates_that_r_wrote_are_joined(tmp_path):
    table, env = tmp_path / "x.csv", tmp_path / "env.csv"
    table.write_text('"","Elymrepe","Poatriv"\n"1",4,2\n"2",4,7\n"3",4,6\n')
    env.write_text(
        '"","thickness","moisture","management"\n"1",2.8,1,"SF"\n"2",3.5,1,"BF"\n"3",4.3,2,"SF"\n'
    )
    fit = xca.ca_wrt_model("site[thickness] ~ species", table, covariates=env)
    sites = DUNE.sel(site=[1, 2, 3], species=["Elymrepe", "Poatriv"])
    assert fit.total_inertia == from_r(xca.ca_wrt_model(fit.formula, sites).total_inertia)


def test_hellinger_on_profiles_is_the_rda_of_the_transformed_table():
    profiles = DUNE / DUNE.sum("species")
    fit = xca.ca_wrt_model("site[thickness + management] ~ species", profiles, metric="hellinger")
    wanted = [0.09736590768, 0.07311074312, 0.02666329991, 0.01723380066]
    assert (fit.eigenvalues * 20 / 19 / 4).values == from_r(wanted)


def test_a_survey_is_read_as_in_factominer():
    fit = xca.mca(SCIENCE, supplementary={"variable": ["sex", "age", "edu"]}, n_axes=5)
    found = fit.describe(["sex", "edu"], axes=1, n_resamples=1)
    assert [first(found.test_value), found.r2["edu"]] == from_r([0.8474424348, 0.028839055958])
    years = SCIENCE["age"].rename("years").rename_axis("respondent")
    clusters = fit.cluster(3, n_axes=5)
    assert list(clusters.describe(years).to_frame().loc[3, "years"]) == from_r(
        [3.723004695, 3.491389208, 2.40046299]
    )
    women = clusters.describe("sex").to_frame().loc[3, "sex=2"]
    assert 100 * women["value"] == from_r(62.44131455)
    assert women["test_value"] == pytest.approx(3.855332278, rel=0.005)
    men = fit.plot(show="rows", color="sex", outline="mean").patches[0]
    turn = np.radians(men.angle)
    width = np.hypot(men.width * np.cos(turn), men.height * np.sin(turn))
    # FactoMineR's radius is chi-square's, and this one is Hotelling's.
    n = np.sum(SCIENCE["sex"] == 1)
    radius = 2 * (n - 1) / (n - 2) * stats.f.ppf(0.95, 2, n - 2) / stats.chi2.ppf(0.95, 2)
    assert width == pytest.approx(0.1542393449 * np.sqrt(radius), rel=1e-6)


def test_famd_as_in_factominer():
    fit = xca.famd(xca.ca(DUNE).covariates(), supplementary={"variable": ["thickness"]})
    on_2 = fit.columns.principal.sel(axis=2)
    found = [
        abs(on_2.sel(variable="manure").item()),
        abs(on_2.sel(variable="management", level="NM").item()) * root(fit),
        fit.correlation_ratios.sel(variable="use", axis=2).item(),
        first(fit.supplementary_columns.principal),
    ]
    assert found == from_r(
        [0.000825780300805, 0.725582221239513, 0.077928629881531, 0.4943676052307]
    )
