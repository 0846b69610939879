"""Unidiff, against gnm 1.1-2 and against tables that it fits exactly."""

import numpy as np
import pytest
import xarray as xr

import xca
from tests.naive import close, refusal, words

ERIKSON, LAYERS = xca.datasets.erikson(), "origin(country) ~ destination"
PATTERN = np.random.default_rng(0).normal(0, 0.5, (4, 3))


def cube(strengths, pattern=PATTERN):
    margins = np.random.default_rng(1).normal(0, 0.4, (2, 4, 3, len(strengths)))
    counts = 50 * np.exp(margins[0, :, :1] + margins[1, :1] + pattern[..., None] * strengths)
    return xr.DataArray(counts, {"a": range(4), "b": range(3), "t": range(len(strengths))})


def fit(data=ERIKSON, formula=None, **options):
    formula = formula or (LAYERS if "country" in data.dims else "a(t) ~ b")
    return xca.ca_wrt_model(formula, data, "unidiff", totals="keep", **options)


@pytest.mark.parametrize("formula", [LAYERS, "origin ~ destination(country)"])
def test_the_figures_are_gnms(formula):
    own = fit(formula=formula)
    assert (own.test().deviance, own.test().df) == (pytest.approx(186.618521), 126)
    found = own.association()
    close(np.log(found.strength), [0, 0.0994962, -0.1810178], 1e-6)
    close(found.strength_se / found.strength, [0, 0.0349, 0.0566], 1e-4)
    line = found.to_frame().loc["strength"].iloc[2]
    close(np.log([line.low, line.high]), -0.1810178 + np.array([-1.96, 1.96]) * 0.0566, 1e-3)


@pytest.mark.parametrize("strengths", [[1, 2, 0.5], [2, -1, 3, 0.1]])
def test_an_exact_table_gives_back_its_strengths_and_its_odds_ratios(strengths):
    found = fit(cube(strengths)).association()
    close(found.strength, np.divide(strengths, strengths[0]), 1e-8)
    close(
        np.diff(np.diff(found.pattern), axis=0),
        strengths[0] * np.diff(np.diff(PATTERN), axis=0),
        1e-8,
    )
    close(
        found.row_score.values * found.phi.values @ found.column_score.values.T, found.pattern, 1e-8
    )
    assert ("reversed" in words(found)) == (min(strengths) < 0)


def test_the_lines_order_does_not_choose_the_first_band():
    records = ERIKSON.to_series().rename("count").reset_index().sample(frac=1, random_state=2)
    found = xca.ca_wrt_model(LAYERS, records, "unidiff").association().strength
    assert records["country"].iloc[0] != "EW" and found.country.values.tolist() == ["EW", "F", "S"]
    levels = {"country": ["S", "F", "EW"]}
    chosen = xca.ca_wrt_model(LAYERS, records, "unidiff", levels=levels).association().strength
    close(chosen, (found / found[2]).values[::-1], 1e-8)


def test_excluded_cells_and_absent_rows_cost_their_df():
    movers = fit(ERIKSON.where(ERIKSON.origin != ERIKSON.destination), missing="exclude")
    assert movers.test().df == 126 - 2 * 9
    assert np.isnan(np.diag(movers.association().pattern)).all()
    data = cube([1, 2, 0.5])
    data[1, :, 2] = 0
    ragged = fit(data)
    assert ragged.total_inertia == 0 and fit(data.round()).test().df == 2 * 5 - 2
    close(ragged.association().strength, [1, 2, 0.5], 1e-8)


def test_a_cell_that_is_empty_in_every_band_is_minus_infinity():
    data = cube([1, 2, 0.5]).round()
    data[0, 0] = 0
    own, excluded = fit(data), fit(data.where(data > 0), missing="exclude")
    assert (own.test().deviance, own.test().df) == (pytest.approx(excluded.test().deviance), 8)
    found = own.association()
    assert found.pattern[0, 0] == -np.inf and np.isnan(found.phi).all() and len(found.notes) == 2
    close(found.strength_se, excluded.association().strength_se, 1e-7)
    assert "no finite scores" in refusal(own.plot.association)
    steps = xca.compare(own, own.update(model="uniform")).steps
    assert steps["df_difference"].item() == (3 * 6 - 3) - 10
    reversed_ = cube([1, -1, 0.5]).round()
    reversed_[0, 0] = 0
    assert "run off to infinity" in refusal(lambda: fit(reversed_))


@pytest.mark.parametrize(
    ("name", "level", "side"),
    [("origin", "III", "rows"), ("destination", "II", "columns"), ("country", "F", "rows")],
)
def test_a_supplementary_point_is_an_active_one_of_no_weight(name, level, side):
    aside = getattr(fit(supplementary={name: [level]}), f"supplementary_{side}")
    light = getattr(fit(ERIKSON * xr.where(ERIKSON[name] == level, 1e-7, 1)), side)
    close(aside.squared_distance.values, light.sel({name: [level]}).squared_distance.values, 1e-4)


def test_an_active_point_is_placed_where_it_is():
    own = fit()
    close(own.project_rows(ERIKSON).principal.values, own.rows.principal.values, 1e-8)
    close(own.project_columns(ERIKSON).principal.values, own.columns.principal.values, 1e-8)


def _one_row():
    data = cube([1, 2, 0.5])
    data[1:, :, 1] = 0
    return data


def _apart():
    data = cube([1, 2])
    data[:2, :, 0] = data[2:, :, 1] = 0
    return data


def _perfect():
    data = cube([1, 1], np.eye(4, 3)).round()[:2, :2]
    data[0, 1, 1] = data[1, 0, 1] = 0
    return data


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: fit(formula="origin:country ~ destination"),
            "as in origin(country) ~ destination",
        ),
        (lambda: fit(ERIKSON[..., :1]), "only one band"),
        (lambda: fit(_one_row()), "the band t=1, whose counts lie in one row"),
        (lambda: fit(_apart()), "cannot find a strength"),
        (lambda: fit(cube([0, 0])), "No band has any association"),
        (lambda: fit(_perfect()), "run off to infinity to fit empty cells such as t=1"),
        (lambda: fit(supplementary={"country": ["S"], "origin": ["I"]}), "are new"),
    ],
)
def test_what_has_no_estimate_is_refused(call, message):
    assert message in refusal(call)


def test_the_limits_count_the_patterns_cells_and_the_derivatives(monkeypatch):
    counts = cube([1, 0.5]).round()
    monkeypatch.setattr("xca.models.association.refusals.MOST_SLOPES", 200)
    assert "limit for its errors" in words(fit(counts).association())
    monkeypatch.setattr("xca.models.association.refusals.MOST_SHARED", 11)
    assert "12 parameters at once, from 168 derivatives" in refusal(lambda: fit(counts))
