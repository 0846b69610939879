"""Terms on either side, against least squares."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, close_up_to_sign
from tests.regression import check_axes, check_same, community, hat

# Each side's text, the terms that it keeps, and those that it removes.
ROWS = [
    ("site", None, ""),
    ("site[x + g]", "x g", ""),
    ("site[g] | x + z", "g", "x z"),
    ("site | x + g", None, "x g"),
    ("site(region)[x + z] | g", "x z", "region g"),
    ("site(region) | x", None, "region x"),
    ("site[x*g]", "x g x:g", ""),
    ("site[x:z + g:region]", "x:z g:region", ""),
]
COLUMNS = [
    ("species", None, ""),
    ("species[t + h]", "t h", ""),
    ("species | t", None, "t"),
    ("species(family)[h] | t", "h", "family t"),
]
SITES = community()


@pytest.mark.parametrize("columns", COLUMNS, ids=lambda side: side[0])
@pytest.mark.parametrize("rows", ROWS, ids=lambda side: side[0])
def test_the_fit_is_the_svd_of_p_s_q(rows, columns):
    fit = SITES.fit(f"{rows[0]} ~ {columns[0]}")
    p, q, s = SITES.kept(*rows[1:]), SITES.T.kept(*columns[1:]), SITES.s
    v = check_axes(fit, p @ s @ q, SITES.r, SITES.c)
    close(fit.residuals, p @ s @ q)
    assert fit.eigenvalues.size == min(round(np.trace(p)), round(np.trace(q)))
    if fit.formula.covariates:
        u = p @ s @ v / np.sqrt(fit.eigenvalues.values)
        close(fit.rows.projected, SITES.kept(None, rows[2]) @ s @ v / np.sqrt(SITES.r)[:, None])
        own = SITES.T.kept(None, columns[2]) @ s.T @ u
        close(fit.columns.projected, own / np.sqrt(SITES.c)[:, None])


@pytest.mark.parametrize(
    "formula",
    [
        "site[x + g] | z ~ species",
        "site(region)[x*g] ~ species(family)",
        "site(region) | x ~ species[t + h]",
    ],
)
def test_the_terms_add_up_and_each_is_the_fit_of_its_formula(formula):
    terms = SITES.fit(formula).decompose()
    inertias = terms.to_frame()["inertia"]
    close(inertias.sum(), np.sum(SITES.s**2))
    assert terms.to_frame()["df"].sum() == 23 * 12
    for name, inertia in inertias.items():
        alone = SITES.fit(name)
        close(alone.total_inertia, inertia)
        check_same(terms[name], alone)


def test_the_terms_are_named_in_the_order_written():
    assert list(SITES.fit("site[z + x] | g ~ species").decompose().to_frame().index) == [
        "site[g] ~ species",
        "site[z] | g ~ species",
        "site[x] | g + z ~ species",
        "site | g + z + x ~ species",
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_class_kept_is_its_own_table_and_a_class_removed_is_a_band(seed):
    sites = community(seed)
    close(sites.fit("site[g] ~ species").eigenvalues, sites.fit("g ~ species").eigenvalues)
    close(sites.fit("site[g] ~ species[h]").eigenvalues, sites.fit("g ~ h").eigenvalues)
    check_same(sites.fit("site | g ~ species"), sites.fit("site(g) ~ species"))
    check_same(sites.fit("site[x] | g ~ species | h"), sites.fit("site(g)[x] ~ species(h)"))


@pytest.mark.parametrize("model", ["independence", "intra-row", "intra-column", "internal"])
def test_terms_come_after_their_own_bands_under_every_band_model(model):
    across = "family" if model in ("intra-column", "internal") else ""
    s = SITES.kept("x g", "region") @ SITES.s @ SITES.T.kept(None, across)
    check_axes(SITES.fit("site(region)[x + g] ~ species(family)", model), s, SITES.r, SITES.c)


def test_functions_of_a_covariate_span_what_their_values_do():
    z, stage = SITES.sites["z"], np.arange(24) % 4
    sites = SITES.assign(lz=np.log(z), rz=np.sqrt(z), z2=z**2, z3=z**3, k=stage**2)
    sites = sites.assign(text=np.array(list("wxyz"))[stage])
    for written, meant in {
        "log(z)": "lz",
        "sqrt(z) + x": "rz x",
        "poly(z, 3)": "z z2 z3",
        "factor(k)": "text",
        "poly(k, 7)": "text",
    }.items():
        s = sites.kept(meant) @ sites.s
        check_axes(sites.fit(f"site[{written}] ~ species"), s, sites.r, sites.c)


def test_polynomials_of_levels_follow_their_order():
    order = ["b", "c", "a"]
    ranks = SITES.sites["g"].map(order.index)
    sites = SITES.assign(g=pd.Categorical(SITES.sites["g"], order), k=ranks, k2=ranks**2)
    terms = sites.fit("site[poly(g, 1) + poly(g, 2)] ~ species").decompose().to_frame()
    wanted = [np.sum((p @ sites.s) ** 2) for p in (sites.kept("k"), sites.kept("k2", "k"))]
    close(terms["inertia"].iloc[:2], wanted)
    with pytest.raises(xca.XcaError, match=r"needs the order of 'g'.*levels="):
        SITES.fit("site[poly(g, 1)] ~ species")
    close(SITES.fit("site[poly(g, 1)] ~ species", levels={"g": order}).total_inertia, wanted[0])


@pytest.mark.parametrize("terms", ["x + z", "x*z", "x*g", "poly(x, 3) + z"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 1e6), (1e-9, 0), (-1e9, 1e12)])
def test_units_and_offsets_change_nothing(terms, scale, offset):
    moved = SITES.assign(**{name: offset + scale * SITES.sites[name] for name in "xz"})
    for formula in (f"site[{terms}] ~ species", f"site(region) | {terms} ~ species"):
        check_same(moved.fit(formula), SITES.fit(formula), 1e-6)


def test_the_order_of_terms_does_not_change_the_fit():
    check_same(*(SITES.fit(f"site[{t}] ~ species") for t in ("x + g + x:g", "g:x + g + x")))


@pytest.mark.parametrize(
    "idle",
    [3.0, "same", 1e6 + 0.1 * SITES.sites["x"] - SITES.sites["z"], SITES.sites["g"] == "a"],
    ids=["constant", "one level", "collinear", "a level of g"],
)
def test_a_term_that_adds_nothing_has_no_df_and_is_named(idle):
    fit = SITES.assign(idle=idle).fit("site[x + z + g + idle] ~ species")
    check_same(fit, SITES.fit("site[x + z + g] ~ species"))
    line = fit.anova(n_resamples=9).to_frame().iloc[3]
    assert line["df"] == 0 == line["inertia"] and np.isnan(line["p_value"])
    assert "add nothing to those before them: idle" in " ".join(str(fit.summary()).split())


def test_a_band_of_one_site_leaves_that_site_at_the_origin():
    sites = SITES.assign(region=["alone", *SITES.sites["region"][1:]])
    fit = sites.fit("site(region)[x + z] ~ species")
    check_axes(fit, sites.kept("x z", "region") @ sites.s, sites.r, sites.c)
    close(fit.rows.projected.sel(site="s0000"), 0)


def test_as_many_predictors_as_points_is_a_fit_with_a_notice_and_no_test():
    few = community(1, (4, 7)).assign(y=[1, 5, 2, 2])
    fit = few.fit("site[x + z + y + g] ~ species")
    check_same(fit, few.fit("site ~ species"))
    assert "constrain nothing" in " ".join(str(fit.summary()).split())
    assert fit.anova().p_value.isna().all() and "no test" in fit.anova().notes[-1]


@pytest.mark.parametrize(
    "metric", ["nonsymmetric", "hellinger", "log-ratio", "spectral-map", "taguchi"]
)
def test_terms_project_the_residuals_of_any_metric_that_centres(metric):
    data = xca.LabelledMatrix(SITES.counts + 1, SITES.sites, SITES.species)
    plain = xca.ca_wrt_model("site ~ species", data, metric=metric)
    s, masses = plain.residuals.values, plain.rows.mass.values
    p = hat(SITES.design("z x g"), masses) - hat(SITES.design("z"), masses)
    close(plain.update(formula="site[x + g] | z ~ species").residuals, p @ s)


def test_a_balance_weights_each_band_by_its_first_constrained_eigenvalue():
    s, c = SITES.kept("x g", "z") @ SITES.s @ SITES.T.kept(None, "family"), SITES.c
    for family in ("grass", "herb"):
        inside = (SITES.species["family"] == family).to_numpy()
        first = np.linalg.norm(s[:, inside], 2)
        s[:, inside], c[inside] = s[:, inside] / first, c[inside] / first**2
    check_axes(xca.mfact("site[x + g] | z ~ species(family)", SITES.data()), s, SITES.r, c)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("site(region)[x] ~ species(family)", {"model": "intra-block"}, "Leave out model="),
        ("site[x] ~ species", {"metric": "double-cumulative"}, "centres the rows.*chi2"),
        ("site[x] ~ species", {"passive": {"site": ["s0001"]}}, "both terms and passive"),
    ],
)
def test_terms_are_refused_where_they_have_no_meaning(formula, options, message):
    with pytest.raises(xca.ModelError, match=message):
        SITES.fit(formula, **options)


@pytest.mark.parametrize("columns", COLUMNS, ids=lambda side: side[0])
@pytest.mark.parametrize("rows", ROWS[1:5], ids=lambda side: side[0])
def test_an_active_point_projects_onto_itself(rows, columns):
    fit = SITES.fit(f"{rows[0]} ~ {columns[0]}")
    for name in ("principal", "projected", "cos2"):
        close(fit.project_rows(SITES.take(slice(5)).data())[name], fit.rows[name][:5])
    placed = fit.project_columns(SITES.data())
    close(placed.principal, fit.columns.principal)
    close(placed.projected, fit.columns.projected)


def test_new_sites_are_predicted_by_the_regression_of_the_active_ones():
    old, new = SITES.take(slice(20)), SITES.take(slice(20, None))
    fit = old.fit("site[x + g] | z ~ species")
    standard, roots = fit.columns.standard.values, np.sqrt(old.r)[:, None]

    def scores(sites):
        return sites.counts / sites.counts.sum(axis=1, keepdims=True) @ standard

    def predicted(terms):
        solution = np.linalg.lstsq(roots * old.design(terms), roots * scores(old), rcond=1e-10)
        return SITES.design(terms)[20:] @ solution[0]

    aside = SITES.fit(fit.formula, supplementary={"site": list(new.sites["site"])})
    check_same(aside, fit)
    for placed in (fit.project_rows(new.data()), aside.supplementary_rows):
        close(placed.principal, predicted("z x g") - predicted("z"))
        close(placed.projected, scores(new) - predicted("z"))


def test_a_new_site_of_an_unseen_level_has_only_its_own_position():
    fit, new = SITES.fit("site[g] ~ species"), SITES.take([0]).assign(site="new", g="d")
    with pytest.warns(xca.XcaWarning, match="site='new' has g='d'"):
        placed = fit.project_rows(new.data())
    assert placed.principal.isnull().all()
    close(placed.projected, fit.rows.projected[:1])
    with pytest.raises(xca.DataError, match=r"site='new' has g='d'.*drop"):
        SITES.fit("site | g ~ species").project_rows(new.data())


def test_turning_the_formula_turns_the_results():
    fit = SITES.fit("site(region)[x + g] | z ~ species | t")
    turned = SITES.fit("species | t ~ site(region)[x + g] | z")
    close_up_to_sign(turned.columns.projected, fit.rows.projected)
    close_up_to_sign(turned.column_predictors.centroid, fit.row_predictors.centroid)
    close(turned.anova(seed=1).p_value, fit.anova(seed=1).p_value)
