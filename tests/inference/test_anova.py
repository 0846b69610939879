"""Permutation tests, against one regression for every ordering."""

from itertools import permutations, product

import numpy as np
import pytest

import xca
from tests.naive import close
from tests.regression import community, hat, indicator, survey

TALL, WIDE = community(1, (18, 9), effect=0.2), community(2, (15, 25), effect=0.2)
both_shapes = pytest.mark.parametrize("sites", [TALL, WIDE], ids=["tall", "wide"])


def shuffles(size, count=39):
    rng = np.random.default_rng(size)
    return np.array([rng.permutation(size) for _ in range(count)])


def eigenvalues(sites, s, tested, given, orderings):
    """What the residuals of `tested` on `given` explain of s, as they are and in each ordering."""
    roots, before = np.sqrt(sites.r)[:, None], hat(given, sites.r)
    residuals = tested - before @ (roots * tested) / roots
    fits = (
        (hat(np.hstack([given, residuals[list(ordering)]]), sites.r) - before) @ s
        for ordering in [range(len(s)), *orderings]
    )
    return np.array([np.linalg.svd(fit, compute_uv=False) ** 2 for fit in fits])


def reached(statistics):
    return np.mean(statistics >= statistics[0] * (1 - 1e-9))


def naive_line(sites, s, terms, given, everything, orderings):
    """A line's inertia, df, F and p-value."""
    inertias = eigenvalues(sites, s, sites.design(terms), sites.design(given), orderings).sum(1)
    rest, df = sites.kept(None, everything), np.trace(sites.kept(terms, given))
    f = inertias[0] / df / (np.sum((rest @ s) ** 2) / np.trace(rest))
    return [inertias[0], df, f, reached(inertias)]


def figures(anova):
    return anova.to_frame()[["inertia", "df", "F", "p_value"]]


@both_shapes
@pytest.mark.parametrize(
    ("by", "lines"),
    [
        ("term", [("x", "z"), ("g", "z x")]),
        ("margin", [("x", "z g"), ("g", "z x")]),
        ("model", [("x g", "z")]),
    ],
)
def test_each_line_is_that_of_a_regression_on_permuted_residuals(sites, by, lines):
    orderings = shuffles(len(sites.r))
    anova = sites.fit("site[x + g] | z ~ species").anova(by, permutations=orderings)
    wanted = [naive_line(sites, sites.s, *line, "x g z", orderings) for line in lines]
    close(figures(anova).iloc[:-1], wanted)
    rest = anova.to_frame().iloc[-1]
    close(rest["inertia"], np.sum((sites.kept(None, "x g z") @ sites.s) ** 2))
    assert rest["df"] == len(sites.r) - 5 and np.isnan(rest["p_value"])
    close(anova["share"], anova["inertia"] / np.sum(sites.s**2))


@both_shapes
def test_bands_are_terms_and_each_piece_of_the_other_side_has_its_own_rest(sites):
    orderings = shuffles(len(sites.r))
    found = figures(sites.fit("site(g)[x] ~ species(h)").anova(permutations=orderings))
    for columns, q in {"h": sites.T.kept("h"), "species(h)": sites.T.kept(None, "h")}.items():
        for rows, line in {"g": ("g", ""), "site(g)[x]": ("x", "g")}.items():
            wanted = naive_line(sites, sites.s @ q, *line, "g x", orderings)
            close(found.loc[f"{rows} ~ {columns}"], wanted)
        assert np.isnan(found.loc[f"site(g) | x ~ {columns}", "p_value"])


@both_shapes
def test_each_axis_is_tested_after_those_before_it(sites):
    orderings, fit = shuffles(len(sites.r), 99), sites.fit("site[x + g] | z ~ species")
    scores, wanted = fit.rows.principal.values, []
    for axis in range(3):
        given = np.hstack([sites.design("z"), scores[:, :axis]])
        values = eigenvalues(sites, sites.s, scores[:, axis:], given, orderings)
        whole = np.sum((sites.s - hat(given, sites.r) @ sites.s) ** 2)
        f = values[:, 0] / (whole - values.sum(axis=1)) * (len(sites.r) - 5)
        wanted.append([values[0, 0], 1, f[0], max([reached(f), *(line[3] for line in wanted)])])
    close(figures(fit.anova("axis", permutations=orderings)).iloc[:3], wanted)


def test_with_terms_on_both_sides_p_is_the_larger():
    orderings = {"rows": shuffles(15), "columns": shuffles(25)}
    anova = WIDE.fit("site[x + z] ~ species[h] | t").anova("model", permutations=orderings)
    p, q = WIDE.kept("x z"), WIDE.T.kept("h", "t")
    down = naive_line(WIDE, WIDE.s @ q, "x z", "", "x z", orderings["rows"])
    across = naive_line(WIDE.T, WIDE.s.T @ p, "h", "t", "h t", orderings["columns"])
    line = anova.to_frame().iloc[0]
    close(line[["inertia", "df", "F", "p_rows"]], down)
    close(line[["inertia", "df_columns", "F_columns", "p_columns"]], across)
    assert anova.units == "both" and down[3] != across[3]
    assert line["p_value"] == max(down[3], across[3])


def test_the_adjusted_share_is_that_beyond_permuted_predictors():
    orderings, total = shuffles(18), np.sum(TALL.s**2)
    shares = eigenvalues(TALL, TALL.s, TALL.design("x g"), TALL.design(), orderings).sum(1) / total
    anova = TALL.fit("site[x + g] ~ species").anova("model", permutations=orderings)
    close(anova["adjusted_share"].iloc[0], 1 - (1 - shares[0]) / (1 - shares[1:].mean()))


@pytest.mark.parametrize(("terms", "given", "count"), [("x", "", 720), ("region", "", 20)])
def test_few_orderings_are_all_gone_through_and_ties_count(terms, given, count):
    sites = community(4, (6, 5))
    anova = sites.fit(f"site[{terms}] ~ species").anova()
    wanted = naive_line(sites, sites.s, terms, given, terms, list(permutations(range(6)))[1:])
    close(figures(anova).iloc[0], wanted)
    assert f"all {count} " in anova.permutations
    if terms == "region":
        assert wanted[3] >= 2 / 20


@pytest.mark.parametrize(
    ("formula", "within", "given"),
    [
        ("site[x] ~ species", "region", ""),
        ("site[x] | z ~ species", "region", "z"),
        ("site(region)[x] ~ species", None, "region"),
    ],
)
def test_units_move_only_inside_their_blocks(formula, within, given):
    sites = community(5, (8, 6), effect=0.1).assign(region=["north", "south"] * 4)
    halves = product(permutations(range(0, 8, 2)), permutations(range(1, 8, 2)))
    orderings = [np.column_stack(pair).ravel() for pair in halves][1:]
    wanted, fit = (
        naive_line(sites, sites.s, "x", given, f"x {given}", orderings),
        sites.fit(formula),
    )
    close(figures(fit.anova("model", within=within)).iloc[0], wanted)
    drawn = fit.anova("model", within=within, n_resamples=500, seed=0).p_value.iloc[0]
    assert abs(drawn - wanted[3]) < 0.07


def test_a_term_that_is_constant_in_each_block_cannot_be_significant():
    sites = community(0, (60, 20), effect=0.6)
    fit = sites.assign(level=sites.sites["g"] == "a").fit("site[level] ~ species")
    assert fit.anova(seed=0).p_value.iloc[0] == 0.001
    anova = fit.anova(within="g", seed=0)
    assert anova.p_value.iloc[0] == 1 and "inside each g" in anova.permutations


def test_respondents_are_the_units_of_a_constrained_mca():
    frame, orderings = survey(size=30), shuffles(30)
    people = type(TALL)(indicator(frame, "ABC") * frame[["w"]].to_numpy(), frame, None)
    fit = xca.ca_wrt_model("respondent[age] | sex ~ A + B + C", frame, counts="w")
    wanted = naive_line(people, people.s, "age", "sex", "age sex", orderings)
    close(figures(fit.anova(permutations=orderings)).iloc[0], wanted)


def test_another_metric_is_tested_on_its_own_residuals():
    orderings, plain = shuffles(18), TALL.fit("site ~ species", metric="nonsymmetric")
    anova = plain.update(formula="site[g] | x ~ species").anova(permutations=orderings)
    wanted = naive_line(TALL, plain.residuals.values, "g", "x", "g x", orderings)
    close(figures(anova).iloc[0], wanted)


def test_a_seed_repeats_the_test_whatever_the_scale_of_the_counts():
    fit = TALL.fit("site[x + g] ~ species")
    scaled = fit.update(data=TALL.data(lambda counts: counts / 7))
    close(figures(scaled.anova(seed=3)), figures(fit.anova(seed=3)))
    assert not fit.anova(seed=4).p_value.equals(fit.anova(seed=3).p_value)


def test_random_groupings_of_real_sites_are_seldom_significant():
    dune, rng = xca.datasets.dune(), np.random.default_rng(0)
    p_values = [
        xca.ca_wrt_model(
            "site[k] ~ species", dune.assign_coords(k=("site", rng.permutation(list("ab" * 10))))
        )
        .anova(n_resamples=19, seed=rng)
        .p_value.iloc[0]
        for _ in range(40)
    ]
    assert np.mean(np.array(p_values) <= 0.05) <= 0.15 and 0.35 < np.mean(p_values) < 0.7


def test_the_printout_names_its_units_and_orderings():
    text = str(TALL.fit("site(region) ~ species").anova(units="rows", n_resamples=99, seed=0))
    for part in ("Pr(>F)", "Units         rows", "99 random orderings", "region ~ species"):
        assert part in text


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("site(g) ~ species", {}, "units='rows' or units='columns'"),
        ("site ~ species", {"units": "rows"}, r"nothing to test.*B\[x\]"),
        ("site[x] ~ species", {"by": "terms"}, "'term'"),
        ("site[x] ~ species", {"within": "regoin"}, "Did you mean 'region'"),
        ("site[x] ~ species", {"n_resamples": 0}, "n_resamples"),
        ("site[x] ~ species", {"permutations": shuffles(18) + 1}, "Subtract 1"),
        ("site[x] ~ species", {"permutations": shuffles(17)}, "18 active rows"),
        ("site[x] ~ species", {"permutations": [range(18)]}, "no ordering that moves"),
        ("site[x] ~ species", {"permutations": shuffles(18), "within": "g"}, "Leave out within"),
        ("site[x] ~ species[t]", {"permutations": shuffles(18)}, "Each side"),
    ],
)
def test_a_test_that_cannot_be_made_says_why(formula, options, message):
    with pytest.raises(xca.XcaError, match=message):
        TALL.fit(formula).anova(**options)
