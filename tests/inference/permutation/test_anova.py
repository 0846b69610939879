"""Permutation tests, against one regression for every ordering."""

from dataclasses import replace
from functools import cache, partial
from itertools import permutations, product

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import eigh, orth

import xca
from tests.naive import close
from tests.regression import STORAGES, community, hat, indicator, spreads, survey
from xca.inference.permutation.precision import precision_weights
from xca.storage import Dense
from xca.table.counts import Counts

TALL, WIDE = community(1, (18, 9), effect=0.2), community(2, (15, 25), effect=0.2)
BOTH = "site[x + z] ~ species[h] | t"
both_shapes = pytest.mark.parametrize("sites", [TALL, WIDE], ids=["tall", "wide"])


@pytest.fixture(params=["precision", "mass"])
def weights(request):
    return request.param


def weighted(sites, weights):
    return sites.by_precision if weights == "precision" else sites


def shuffles(size, count=39):
    rng = np.random.default_rng(size)
    return np.array([rng.permutation(size) for _ in range(count)])


def projections(sites, tested, given, orderings):
    """On the residuals of `tested` on `given`, as they are and in each ordering."""
    roots, before = np.sqrt(sites.r)[:, None], hat(given, sites.r)
    residuals = tested - before @ (roots * tested) / roots
    return [
        hat(np.hstack([given, residuals[list(ordering)]]), sites.r) - before
        for ordering in [range(len(roots)), *orderings]
    ]


def eigenvalues(sites, s, *design):
    fits = (h @ s for h in projections(sites, *design))
    return np.array([np.linalg.svd(fit, compute_uv=False) ** 2 for fit in fits])


def best_t(sites, tested, given, orderings):
    """The largest T of any one direction of the tested term."""
    v, found = spreads(sites.s, hat(given, sites.r)), []
    for h in projections(sites, tested, given, orderings):
        q = orth(h, 1e-8)
        found.append(eigh(q.T @ sites.s @ sites.s.T @ q, q.T * v @ q, eigvals_only=True)[-1])
    return np.array(found)


def reached(statistics):
    return np.mean(statistics >= statistics[0] * (1 - 1e-9))


def naive_line(sites, terms, given, everything, orderings, weights, response=lambda own: own.s):
    """A line's inertia, df and F, and its p-value from the table under the weights."""

    def inertias(own):
        return eigenvalues(own, response(own), own.design(terms), own.design(given), orderings).sum(
            1
        )

    rest, df, inertia = (
        sites.kept(None, everything),
        np.trace(sites.kept(terms, given)),
        inertias(sites)[0],
    )
    f = inertia / df / (np.sum((rest @ response(sites)) ** 2) / np.trace(rest))
    own = weighted(sites, weights)
    statistics = inertias(own)
    if weights != "mass":
        v = spreads(response(own), hat(own.design(given), own.r))
        hats = projections(own, own.design(terms), own.design(given), orderings)
        statistics /= [np.diag(h) @ v for h in hats]
    return [inertia, df, f, reached(statistics)]


def across(terms, given=""):
    """The response that some terms of the other side keep."""
    return lambda own: own.s @ own.T.kept(terms, given)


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
def test_each_line_is_that_of_a_regression_on_permuted_residuals(sites, by, lines, weights):
    orderings = shuffles(len(sites.r))
    anova = sites.fit("site[x + g] | z ~ species").anova(
        by, permutations=orderings, weights=weights
    )
    wanted = [naive_line(sites, *line, "x g z", orderings, weights) for line in lines]
    close(figures(anova).iloc[:-1], wanted)
    rest = anova.to_frame().iloc[-1]
    close(rest["inertia"], np.sum((sites.kept(None, "x g z") @ sites.s) ** 2))
    assert rest["df"] == len(sites.r) - 5 and np.isnan(rest["p_value"])
    close(anova["share"], anova["inertia"] / np.sum(sites.s**2))


@both_shapes
def test_bands_are_terms_and_each_piece_of_the_other_side_has_its_own_rest(sites, weights):
    orderings = shuffles(len(sites.r))
    found = figures(
        sites.fit("site(g)[x] ~ species(h)").anova(permutations=orderings, weights=weights)
    )
    for columns, q in {"h": across("h"), "species(h)": across(None, "h")}.items():
        for rows, line in {"g": ("g", ""), "site(g)[x]": ("x", "g")}.items():
            wanted = naive_line(sites, *line, "g x", orderings, weights, q)
            close(found.loc[f"{rows} ~ {columns}"], wanted)
        assert np.isnan(found.loc[f"site(g) | x ~ {columns}", "p_value"])


def axis_lines(sites, orderings, is_studentised=False):
    basis = np.linalg.svd(sites.kept("x g", "z") @ sites.s)[0][:, :3]
    scores, lines = basis / np.sqrt(sites.r)[:, None], []
    for axis in range(3):
        given = np.hstack([sites.design("z"), scores[:, :axis]])
        values = eigenvalues(sites, sites.s, scores[:, axis:], given, orderings)
        whole = np.sum((sites.s - hat(given, sites.r) @ sites.s) ** 2)
        f = values[:, 0] / (whole - values.sum(axis=1)) * (len(sites.r) - 5)
        p = reached(best_t(sites, scores[:, axis:], given, orderings) if is_studentised else f)
        lines.append([values[0, 0], 1, f[0], max([p, *(line[3] for line in lines)])])
    return np.array(lines)


@both_shapes
def test_each_axis_is_tested_after_those_before_it(sites, weights):
    orderings, fit = shuffles(len(sites.r), 99), sites.fit("site[x + g] | z ~ species")
    wanted = axis_lines(sites, orderings)
    wanted[:, 3] = axis_lines(weighted(sites, weights), orderings, weights != "mass")[:, 3]
    close(figures(fit.anova("axis", permutations=orderings, weights=weights)).iloc[:3], wanted)


def test_with_terms_on_both_sides_p_is_the_larger(weights):
    orderings, fit = {"rows": shuffles(15), "columns": shuffles(25)}, WIDE.fit(BOTH)
    anova = fit.anova("model", permutations=orderings, weights=weights)
    down = naive_line(WIDE, "x z", "", "x z", orderings["rows"], weights, across("h", "t"))
    over = naive_line(WIDE.T, "h", "t", "h t", orderings["columns"], weights, across("x z"))
    line = anova.to_frame().iloc[0]
    close(line[["inertia", "df", "F", "p_rows"]], down)
    close(line[["inertia", "df_columns", "F_columns", "p_columns"]], over)
    assert anova.units == "both" and down[3] != over[3]
    assert line["p_value"] == max(down[3], over[3])


def adjusted(sites, s, terms, orderings):
    """The adjusted inertia of some terms, as Peres-Neto et al. (2006) define it."""
    whole = np.sum(s**2)
    shares = eigenvalues(sites, s, sites.design(terms), sites.design(), orderings).sum(1) / whole
    return whole * (1 - (1 - shares[0]) / (1 - shares[1:].mean()))


@both_shapes
@pytest.mark.parametrize(
    ("rows", "everything", "conditions"),
    [
        ("site[x + g]", "x g", ""),
        ("site[x] | z + g", "x z g", "z g"),
        ("site(g)[x]", "x g", "g"),
        ("site(g)[x] | z", "x z g", "z g"),
    ],
)
def test_the_adjusted_share_is_that_of_everything_less_that_of_the_conditions(
    sites, rows, everything, conditions, weights
):
    orderings, fit = shuffles(len(sites.r)), sites.fit(f"{rows} ~ species")
    of = partial(adjusted, sites, sites.s, orderings=orderings)
    anova = fit.anova("model", permutations=orderings, weights=weights)
    close(anova["adjusted_share"].iloc[0], (of(everything) - of(conditions)) / np.sum(sites.s**2))


def test_with_terms_on_both_sides_the_adjusted_share_is_the_smaller():
    orderings = {"rows": shuffles(15), "columns": shuffles(25)}
    down = adjusted(WIDE, across("h", "t")(WIDE), "x z", orderings["rows"])
    of = partial(adjusted, WIDE.T, across("x z")(WIDE.T), orderings=orderings["columns"])
    over = of("h t") - of("t")
    found = WIDE.fit(BOTH).anova("model", permutations=orderings)["adjusted_share"].item()
    assert abs(down - over) > 1e-3
    close(found, min(down, over) / np.sum(WIDE.s**2))


def test_the_adjusted_share_does_not_depend_on_the_design():
    fit = TALL.fit("site[x] | z ~ species")
    free, blocked = (fit.anova("model", within=within, seed=0) for within in (None, "g"))
    assert free["adjusted_share"].iloc[0] == blocked["adjusted_share"].iloc[0]


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("shape", [(700, 200), (200, 700)])
@pytest.mark.parametrize("formula", ["site(g)[x] ~ species", "species ~ site(g)[x]"])
def test_precision_and_the_adjusted_share_hold_for_any_storage_and_side(storage, shape, formula):
    sites, orderings = community(3, shape, effect=0.004, mean=0.6), shuffles(shape[0], 19)
    fit = xca.ca_wrt_model(formula, sites.data(STORAGES[storage]), totals="keep")
    line = fit.anova("model", permutations=orderings).to_frame().iloc[0]
    wanted = swept_lines(shape)
    close(line[["p_value", "adjusted_share"]], wanted)


@cache
def swept_lines(shape):
    sites, orderings = community(3, shape, effect=0.004, mean=0.6), shuffles(shape[0], 19)

    def inertias(own, terms, given=""):
        roots, s = np.sqrt(own.r)[:, None], own.s
        before, x = roots * own.design(given), own.design(terms)[:, 1:]
        x = x - own.design(given) @ np.linalg.lstsq(before, roots * x, rcond=None)[0]
        bases = (orth(np.hstack([before, roots * x[o]])) for o in [slice(None), *orderings])
        return np.array([np.sum((u.T @ s) ** 2) for u in bases]) / np.sum(s**2)

    def share(terms):
        shares = inertias(sites, terms)
        return 1 - (1 - shares[0]) / (1 - shares[1:].mean())

    return reached(inertias(sites.by_precision, "x", "g")), share("g x") - share("g")


@pytest.mark.parametrize(("terms", "given", "count"), [("x", "", 720), ("region", "", 20)])
def test_few_orderings_are_all_gone_through_and_ties_count(terms, given, count):
    sites = community(4, (6, 5))
    anova = sites.fit(f"site[{terms}] ~ species").anova()
    wanted = naive_line(sites, terms, given, terms, list(permutations(range(6)))[1:], "precision")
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
        naive_line(sites, "x", given, f"x {given}", orderings, "precision"),
        sites.fit(formula),
    )
    close(figures(fit.anova("model", within=within)).iloc[0], wanted)
    drawn = fit.anova("model", within=within, n_resamples=500, seed=0).p_value.iloc[0]
    assert abs(drawn - wanted[3]) < 0.07


def test_poisson_counts_keep_their_masses_and_clustered_ones_get_equal_weights():
    rng = np.random.default_rng(0)
    means = np.outer(rng.lognormal(2, 1, 300), rng.uniform(1, 3, 60))
    for spread, like in ((1.0, means.sum(axis=1)), (20 * rng.gamma(1, 1, means.shape), 1.0)):
        counts = Counts.unbanded(Dense(rng.poisson(means * spread)))
        ratios = precision_weights(counts, counts.row_totals) / like
        assert np.std(np.log(ratios)) < 0.2


def test_an_effect_is_found_between_groups_of_unequal_depth():
    rng, deep = np.random.default_rng(0), np.arange(60) % 2
    logs = rng.normal(2, 1, 30) + 2 * deep[:, None] + 0.6 * np.outer(deep, rng.normal(size=30))
    sites = community(0, (60, 30)).assign(deep=deep)
    sites = replace(sites, counts=rng.poisson(np.exp(logs) * rng.gamma(0.5, 2, logs.shape)))
    fit = sites.fit("site[deep] ~ species")
    assert fit.anova(seed=0).p_value.iloc[0] < 0.01
    assert fit.anova(seed=0, weights="mass").p_value.iloc[0] > 0.05


@pytest.mark.parametrize(("slope", "factor"), [(0.35, None), (0.47, "1.6"), (1.1, "3.0")])
def test_the_note_on_steep_totals_gives_their_factor_for_a_standard_deviation(slope, factor):
    sites = community(0, (200, 10))
    x = sites.sites["x"].to_numpy()
    totals = np.exp(slope * x / x.std() + np.random.default_rng(0).normal(0, 0.01, 200))
    sites = replace(sites, counts=sites.counts * (totals / sites.r)[:, None])
    fit = sites.fit("site[x] ~ species")
    notes = fit.anova(n_resamples=1, weights="mass").notes
    assert [f"factor of {factor} for" in note for note in notes] == [True] * bool(factor)
    assert not fit.anova(n_resamples=1).notes


def test_respondents_are_the_units_of_a_constrained_mca():
    frame, orderings = survey(size=30), shuffles(30)
    people = type(TALL)(indicator(frame, "ABC") * frame[["w"]].to_numpy(), frame, None)
    fit = xca.ca_wrt_model("respondent[age] | sex ~ A + B + C", frame, counts="w")
    assert fit.anova(n_resamples=1).weights == "the respondents' own"
    wanted = naive_line(people, "age", "sex", "age sex", orderings, "own")
    close(figures(fit.anova(permutations=orderings)).iloc[0], wanted)


def test_another_metric_is_tested_on_its_own_residuals(weights):
    def nonsymmetric(own):
        return own.s * np.sqrt(own.c)

    orderings, fit = shuffles(18), TALL.fit("site[g] | x ~ species", metric="nonsymmetric")
    wanted = naive_line(TALL, "g", "x", "g x", orderings, weights, nonsymmetric)
    close(figures(fit.anova(permutations=orderings, weights=weights)).iloc[0], wanted)


def test_imposed_weights_stay_and_the_printout_says_so():
    fit = TALL.fit("site[x] ~ species", metric=xca.Power(1, centre="both", weighted=False))
    assert "the metric's own" in str(anova := fit.anova(seed=0))
    assert "Pr(>T)" in str(anova) and "Pr(>F)" in str(fit.anova(seed=0, weights="mass"))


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
    for part in (
        "Pr(>T)",
        "Units         rows",
        "99 random orderings",
        "by precision",
        "\nregion ",
    ):
        assert part in text


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("site(g) ~ species", {}, "units='rows' or units='columns'"),
        ("site ~ species", {"units": "rows"}, r"nothing to test.*B\[x\]"),
        ("site[x] ~ species", {"by": "terms"}, "'term'"),
        ("site[x] ~ species", {"within": "regoin"}, "Did you mean 'region'"),
        ("site[x] ~ species", {"n_resamples": 0}, "n_resamples"),
        ("site[x] ~ species", {"n_resamples": 10**12}, "the limit is 10,000,000"),
        ("site[x] ~ species", {"weights": "equal"}, "'precision', 'mass'"),
        ("site[x] ~ species", {"between": []}, "between= names a factor"),
        ("site[x] ~ species", {"permutations": shuffles(18) + 1}, "Subtract 1"),
        ("site[x] ~ species", {"permutations": shuffles(17)}, "18 units"),
        ("site[x] ~ species", {"permutations": [range(18)]}, "no ordering that moves"),
        ("site[x] ~ species", {"permutations": shuffles(18), "within": "g"}, "Leave out within"),
        ("site[x] ~ species[t]", {"permutations": shuffles(18)}, "Each side"),
    ],
)
def test_a_test_that_cannot_be_made_says_why(formula, options, message):
    with pytest.raises(xca.XcaError, match=message):
        TALL.fit(formula).anova(**options)


@pytest.mark.parametrize(
    ("shape", "count", "is_noted"),
    [((5, 10), 5, True), ((5, 11), 5, False), ((5, 10), 2, False)],
)
def test_a_few_large_cells_of_a_crossing_are_sent_to_the_interactions(shape, count, is_noted):
    counts = np.random.default_rng(0).poisson(count, (*shape, 3)) + 1
    table = xr.DataArray(
        counts, {d: np.arange(n) for d, n in zip("abc", counts.shape, strict=True)}
    )
    found = xca.ca_wrt_model("b(a) ~ c", table, totals="keep").anova(units="rows", n_resamples=9)
    assert ("fit.interactions()" in " ".join(found.notes)) == is_noted


@pytest.mark.parametrize(("most", "is_noted"), [(1, True), (2, False)])
def test_presences_are_noted(most, is_noted):
    fit = xca.ca_wrt_model("site[moisture] ~ species", xca.datasets.dune().clip(max=most))
    assert ("presences" in " ".join(fit.anova(n_resamples=9).notes)) == is_noted
