"""The score test against its steps written out, and its shortcuts against the exact traces."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats

import xca
from tests.naive import close
from tests.score.naive import flipped_p, hat, independence_p, one_for_each_count
from xca.inference.loglinear import contrasts
from xca.models.span import Span
from xca.score import cells
from xca.score.flips import Flips

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "a": RNG.integers(4, size=150),
        "b": RNG.integers(3, size=150),
        "stratum": np.arange(150) % 3,
        "psu": np.arange(150) % 4 % (2 + np.arange(150) % 3),
        "w": RNG.lognormal(0, 0.8, 150),
    }
)
LINES = np.eye(4)[PEOPLE["a"], :, None] * np.eye(3)[PEOPLE["b"], None]
WEIGHTED = LINES * PEOPLE["w"].to_numpy()[:, None, None]
THREE_WAY = "[a b][a c][b c]"


def p_value(data=PEOPLE, **options):
    return xca.ca_wrt_model("a ~ b", data, **options).test().p_value


def three_way(counts):
    return xca.ca_wrt_model("a:b ~ c", xr.DataArray(counts, dims=list("abc")), THREE_WAY)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(4, 5), (2, 2), (12, 9)])
def test_a_thin_table_has_a_unit_for_each_count(shape, convert):
    counts = np.random.default_rng(1).poisson(1.5, shape) + np.eye(*shape, dtype=int)
    test = xca.ca(convert(counts), totals="keep").test()
    assert test.method == "score test" and test.statistic == test.pearson
    close(test.p_value, independence_p(one_for_each_count(counts)), 1e-7)


def test_weighted_lines_are_units():
    close(p_value(counts="w"), independence_p(WEIGHTED), 1e-7)
    strata = PEOPLE["stratum"].to_numpy()
    close(p_value(counts="w", strata="stratum"), independence_p(WEIGHTED, strata), 1e-7)


def test_counts_in_strata_are_units_whether_listed_or_added_up():
    wanted = independence_p(LINES, PEOPLE["stratum"].to_numpy())
    cells = PEOPLE.groupby(["stratum", "a", "b"]).size().rename("n")
    for data in (PEOPLE, cells.reset_index(), cells.to_xarray().fillna(0)):
        close(p_value(data, strata="stratum"), wanted, 1e-7)
    assert abs(wanted - independence_p(LINES)) > 1e-4


def test_clusters_whose_labels_come_again_in_each_stratum():
    units = PEOPLE.groupby(["stratum", "psu"]).indices
    tables = np.array([WEIGHTED[lines].sum(axis=0) for lines in units.values()])
    wanted = independence_p(tables, np.array([stratum for stratum, _ in units]))
    close(p_value(counts="w", units="psu", strata="stratum"), wanted, 1e-7)
    close(p_value(counts="w", units=["stratum", "psu"]), independence_p(tables), 1e-7)


def test_the_moments_are_those_of_all_the_flips():
    scores = np.random.default_rng(2).normal(0.3, 1, (9, 2))
    sums = np.sum((np.array(list(product([-1, 1], repeat=9))) @ scores) ** 2, axis=1)
    flips, spread = Flips.of(np.zeros(9, int), np.zeros(9)), sums - sums.mean()
    df = 8 * sums.var() ** 3 / np.mean(spread**3) ** 2
    for z in (0.0, 1.0, 3.0):
        found = flips.test(sums.mean() + z * sums.std(), 2, scores)
        close(found.p_value, stats.chi2.sf(df + z * np.sqrt(2 * df), df))
    close(found.design_effect, sums.mean() / 2)


def test_scores_that_are_orthogonal_cannot_reject():
    assert Flips.of(np.zeros(3, int), np.zeros(3)).test(3.0, 3, np.eye(3)).p_value == 1
    assert xca.ca([[1, 1], [1, 1]]).test().p_value == 1


@pytest.mark.parametrize("seed", range(3))
def test_few_units_with_a_high_leverage_and_no_skew(seed):
    rng = np.random.default_rng(seed)
    scores, leverages = rng.normal(size=(4, 6)), np.array([0.1, 0.5, 0.8, 0.99])
    found = Flips.of(np.zeros(4, int), leverages).test(np.sum(scores.sum(0) ** 2), 6, scores)
    close(found.p_value, flipped_p(scores, leverages))


def test_a_count_has_the_leverage_of_the_models_curvature():
    counts = np.random.default_rng(3).poisson(2, (3, 3, 4)) + 1
    fit = three_way(counts)
    roots = np.sqrt(fit.expected.to_numpy().ravel())
    smaller = hat(roots.reshape(counts.shape) ** 2, [(0, 1), (0, 2), (1, 2)])
    rest, each = np.eye(36) - smaller, one_for_each_count(counts).reshape(-1, 36)
    bends = np.diag(rest @ (smaller**2 / np.outer(roots, roots)) @ rest) / np.diag(rest) / 2
    close(fit.test().p_value, flipped_p(each / roots @ rest, each @ bends), 1e-7)


def test_a_term_has_the_scores_of_what_its_model_adds():
    counts = np.random.default_rng(4).poisson(2, (3, 3, 4)) + 1
    found = xca.interactions("a:b ~ c", xr.DataArray(counts, dims=list("abc"))).to_frame()
    expected = counts.sum(2)[:, :, None] * (counts.sum(0) / counts.sum((0, 2))[:, None])
    added = hat(expected, [(0, 1), (0, 2), (1, 2)]) - hat(expected, [(0, 1), (1, 2)])
    each = one_for_each_count(counts)
    shares = each.sum((1, 3)) @ (1 / counts.sum((0, 2)))
    wanted = flipped_p((each / np.sqrt(expected)).reshape(-1, 36) @ added, shares)
    close(found.loc["a:c", "p_value"], wanted, 1e-7)


def test_a_thin_four_way_term_is_not_found_where_there_is_none():
    """With the rows' leverages in place of the curvature, the median is under 0.1."""
    model, found = "[a b c][a b d][a c d][b c d]", []
    for counts in np.random.default_rng(5).poisson(1.5, (12, 4, 4, 4, 3)):
        table = xr.DataArray(counts, dims=list("abcd"))
        found.append(xca.ca_wrt_model("a:b ~ c:d", table, model, totals="keep").test().p_value)
    assert 0.3 < np.median(found) < 0.85


def _estimating(monkeypatch):
    for name in ("_FEW_UNITS", "_FEW_VECTORS", "_CHEAP"):
        monkeypatch.setattr(cells, name, 0)
    monkeypatch.setattr(contrasts, "_WRITTEN", 0)


def _large(design):
    rng = np.random.default_rng(6)
    if design == "three-way":
        return three_way(rng.poisson(1.5 * rng.gamma(30, 1 / 30, (9, 6, 9))))
    counts = rng.poisson(rng.gamma(1, 1, (120, 25)))
    design_of_sites = {"g": ("site", np.arange(120) % 10), "s": ("site", np.arange(120) // 30)}
    table = xr.DataArray(counts * (1 + np.arange(120)[:, None] // 60), dims=("site", "species"))
    formula, options = {
        "counts": ("site ~ species", {"frequencies": True}),
        "units": ("g ~ species", {"units": "site"}),
        "strata": ("g ~ species", {"units": "site", "strata": "s"}),
        "terms": ("site[factor(g)] | factor(s) ~ species", {"units": "site"}),
    }[design]
    if design == "counts":
        table = table.copy(data=rng.poisson(1, (120, 25)))
    return xca.ca_wrt_model(formula, table.assign_coords(design_of_sites), totals="keep", **options)


@pytest.mark.parametrize("design", ["counts", "units", "strata", "terms", "three-way"])
def test_estimated_traces_give_nearly_the_exact_p(design, monkeypatch):
    monkeypatch.setattr(cells, "_CHEAP", 2**30)
    exact = _large(design).test()
    _estimating(monkeypatch)
    estimated = _large(design).test()
    assert 0.01 < exact.p_value < 0.99 and estimated.p_value != exact.p_value
    assert estimated.p_value == pytest.approx(exact.p_value, abs=0.06)
    assert estimated.design_effect == pytest.approx(exact.design_effect, rel=0.012)


def test_margins_that_are_far_from_orthogonal_are_still_projected_out():
    roots = np.exp(np.random.default_rng(7).normal(0, 1.5, (4, 3, 5)))
    margins, places = [(0, 1), (0, 2), (1, 2)], np.indices(roots.shape).reshape(3, -1)
    span = Span.of([5 * places[i] + places[k] for i, k in margins], roots.ravel())
    close(span.residuals(np.eye(60), 1e-12), np.eye(60) - hat(roots**2, margins), 1e-7)


def test_a_statistic_of_zero_still_has_its_design_effect():
    found = Flips.of(np.zeros(4, int), np.zeros(4)).test(
        0.0, 2, np.array([[1.0, 0], [-1, 0], [0, 2], [0, -2]])
    )
    assert (found.p_value, found.design_effect) == (1, pytest.approx(5))


def test_a_cell_that_the_model_fits_exactly_has_no_standardised_residual(mobility):
    residuals = xca.ca(mobility, model="quasi-independence").test().residuals
    assert np.isnan(np.diag(residuals["adjusted"])).all()


def test_the_estimated_trace_of_the_square_is_near_the_exact_one(monkeypatch):
    traces, refer = [], Flips.refer

    def watched(self, statistic, df, diagonal, squares, cube):
        traces.append(squares.sum())
        return refer(self, statistic, df, diagonal, squares, cube)

    monkeypatch.setattr(Flips, "refer", watched)
    _large("units").test()
    _estimating(monkeypatch)
    _large("units").test()
    assert traces[0] != traces[1] == pytest.approx(traces[0], rel=0.1)
