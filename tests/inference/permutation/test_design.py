"""Blocks and whole plots, against regressions on every way of dealing out the treatments."""

from itertools import permutations, product

import numpy as np
import pytest

import xca
from tests.naive import close
from tests.regression import community, hat, precisions


def experiment(sizes=(3,) * 6, seed=0):
    """Six ponds in two blocks, each with its dose and sampled over weeks, in no order."""
    pond = np.repeat(np.arange(6), sizes)
    week = np.concatenate([np.arange(size) for size in sizes])
    order = np.random.default_rng(seed).permutation(len(pond))
    pond, week = pond[order], week[order]
    labels = {"pond": pond, "week": week.astype(str), "block": pond // 3, "dose": DOSES[pond]}
    return community(seed, (len(pond), 7)).assign(**labels)


DOSES = np.array([0.0, 1.0, 3.0, 0.0, 2.0, 7.0])
ANY = list(map(list, permutations(range(6))))
IN_BLOCKS = [[*a, *b] for a, b in product(permutations(range(3)), permutations(range(3, 6)))]


def pond_spreads(sites, before):
    """For each sample, the inertia of its pond's own effect."""
    pond = sites.sites["pond"].to_numpy()
    left = (np.eye(len(pond)) - before) @ (np.sqrt(sites.r)[:, None] * np.eye(6)[pond])
    return (np.sum((left.T @ sites.s) ** 2, axis=1) / np.sum(left**2, axis=0))[pond]


def dealt_p(sites, term, given, deals, is_studentised=False):
    """The share of the deals of the doses in which a term explains as much."""
    before, inertias = hat(sites.design(given), sites.r), []
    for deal in deals:
        dealt = sites.assign(dose=DOSES[deal][sites.sites["pond"]])
        h = hat(dealt.design(f"{given} {term}"), sites.r) - before
        noise = np.diag(h) @ pond_spreads(sites, before) if is_studentised else 1
        inertias.append(np.sum((h @ sites.s) ** 2) / noise)
    return np.mean(np.array(inertias) >= inertias[0] * (1 - 1e-9))


def last_p(table):
    return table.p_value.dropna().iloc[-1]


@pytest.mark.parametrize("sizes", [(3,) * 6, (1, 4, 2, 3, 5, 2)], ids=["equal", "unequal"])
@pytest.mark.parametrize(
    ("rows", "given", "within", "deals"),
    [
        ("site[dose]", "", None, ANY),
        ("site[dose] | x", "x", None, ANY),
        ("site(week)[dose]", "week", None, ANY),
        ("site[dose]", "", "block", IN_BLOCKS),
    ],
)
def test_a_term_of_whole_plots_is_dealt_out_to_them(sizes, rows, given, within, deals):
    sites = experiment(sizes)
    fit = sites.fit(f"{rows} ~ species")
    found = fit.anova("model", between="pond", within=within, weights="mass")
    close(last_p(found), dealt_p(sites, "dose", given, deals))
    assert "each pond as a whole" in found.permutations


def test_bands_that_hold_whole_plots_are_blocks():
    sites = experiment().assign(block=lambda sites: sites["block"].astype(str))
    found = sites.fit("site(block)[dose] ~ species").anova("model", between="pond")
    close(last_p(found), dealt_p(sites.by_precision, "dose", "block", IN_BLOCKS, True))


def test_unequal_plots_count_by_their_precision_too():
    sites = experiment((1, 4, 2, 3, 5, 2))
    table, pond = sites.by_precision.counts, sites.sites["pond"].to_numpy()
    sums, sizes = np.array([table[pond == k].sum(axis=0) for k in range(6)]), np.bincount(pond)
    weights = precisions(sums / sums.sum(axis=1, keepdims=True), sizes) / sizes
    weighted = type(sites)(table * weights[pond, None], sites.sites, sites.species)
    found = sites.fit("site[dose] ~ species").anova(between="pond")
    close(last_p(found), dealt_p(weighted, "dose", "", ANY, True))


@pytest.mark.parametrize("repeats", [0, 4], ids=["once a week", "with replicates"])
def test_an_interaction_with_time_moves_each_week_to_the_same_week(repeats):
    sites = experiment()
    sites = sites.take(np.r_[:18, :repeats]).assign(site=np.arange(18 + repeats))
    fit = sites.fit("site[dose:week] | week ~ species")
    found = fit.anova(between="pond", weights="mass")
    close(last_p(found), dealt_p(sites, "dose:week", "week", ANY))


def test_bands_and_axes_are_tested_with_whole_plots_too():
    sites = experiment()
    term = sites.fit("site[factor(block)] ~ species")
    bands = sites.fit("site(block) ~ species").anova(units="rows", between="pond")
    assert "all 20 " in bands.permutations
    for by in ("term", "axis"):
        assert last_p(term.anova(by, between="pond")) == last_p(bands)


def test_describe_takes_the_same_designs():
    sites = experiment((1, 4, 2, 3, 5, 2))
    fit, r = sites.fit("site ~ species"), sites.r
    plane = hat(fit.rows.principal.values[:, :2], r)
    for within, deals in ((None, ANY), ("block", IN_BLOCKS)):
        doses = DOSES[np.array(deals)][:, sites.sites["pond"]]
        y = np.sqrt(r) * (doses - (doses @ r)[:, None])
        r2 = np.sum((y @ plane) ** 2, axis=1) / np.sum(y**2, axis=1)
        found = fit.describe(["dose", "x"], between="pond", within=within, weights="mass")
        close(found.p_value["dose"], np.mean(r2 >= r2[0] - 1e-9))
        assert np.isnan(found.p_value["x"]) and "within='pond'" in str(found)


@pytest.mark.parametrize(
    ("design", "tested", "cure"),
    [
        ({"within": "pond"}, [False, True, False], "between='pond'"),
        ({"between": "pond"}, [True, False, True], "within='pond'"),
    ],
)
def test_a_term_that_the_design_cannot_move_has_no_p_value(design, tested, cure):
    found = experiment().fit("site[dose * week] | x ~ species").anova(seed=0, **design)
    assert found.p_value.notna().tolist() == [*tested, False]
    assert found["F"].iloc[:3].notna().all() and cure in found.notes[0]


def test_plots_that_do_not_match_are_named():
    fit = experiment((3, 3, 3, 3, 2, 3)).fit("site[dose:week] | week ~ species")
    with pytest.raises(xca.DataError, match="match in week, and pond=4 has no week='2'"):
        fit.anova(between="pond")


def test_plots_whose_labels_start_again_in_each_block_get_the_call():
    sites = experiment()
    fit = sites.assign(plot=sites.sites["pond"] % 3).fit("site[dose] ~ species")
    with pytest.raises(xca.DataError, match=r"between=\['block', 'plot'\]"):
        fit.anova(within="block", between="plot")
    found = fit.anova(within="block", between=["block", "plot"])
    assert last_p(found) == last_p(fit.anova(within="block", between="pond"))


def test_within_refuses_a_term_with_a_covariate_of_whole_blocks():
    fit = experiment().fit("site[dose:week] | week + factor(pond) ~ species")
    with pytest.raises(xca.ModelError, match=r"inside each pond.*between='pond'.*units='pond'"):
        fit.anova(within="pond", seed=0)
    assert fit.update(units="pond").anova().p_value.notna().any()
    assert not experiment().fit("site[x] ~ species").anova(within="pond", seed=0).notes
