import numpy as np
import pytest

import xca
from tests.naive import SCHOOLS, close, sample
from xca.metrics import balance

DEATHS = "cause ~ age(year)"


def first_eigenvalue(part):
    return np.linalg.norm(part.values, 2) ** 2


@pytest.fixture(scope="module")
def fit(mortality):
    return xca.mfact(DEATHS, mortality)


def test_each_table_has_a_first_eigenvalue_of_one(fit):
    close([first_eigenvalue(fit.residuals.sel(year=year)) for year in (1979, 2006)], 1)


def test_the_transition_formulae_hold(fit):
    """Bécue-Bertaut and Pagès (2004), equations 10 and 11."""
    f, s = fit.observed.values / fit.n, np.sqrt(fit.eigenvalues.values)
    weights = np.repeat(fit.column_bands.balance_weight.values, 9)
    rows, columns = fit.rows.principal.values, fit.columns.principal.values
    close((f / f.sum(axis=1)[:, None] * weights) @ columns / s, rows, 1e-8)
    own = np.repeat(f.reshape(62, 2, 9).sum(axis=2), 9, axis=1)
    close((f / f.sum(axis=0) - own / own.sum(axis=0)).T @ rows / s, columns, 1e-8)


def test_lg_and_rv_follow_their_definitions(fit):
    parts = [fit.residuals.sel(year=year).values for year in (1979, 2006)]
    v, w = (part @ part.T for part in parts)
    found = fit.relations()
    close(found.lg, [[np.sum(v * v), np.sum(v * w)], [np.sum(v * w), np.sum(w * w)]])
    close(
        found.rv.sel(year=1979, other_band=2006),
        np.sum(v * w) / np.linalg.norm(v) / np.linalg.norm(w),
    )
    close(found.rv_global[0], np.sum(v * (v + w)) / np.linalg.norm(v) / np.linalg.norm(v + w))


@pytest.mark.parametrize("method", [xca.mfact, xca.simultaneous])
def test_tables_may_share_their_columns(mortality, method):
    options = {"supplementary": {"cause": "Falls", "age": "25-34"}}
    fit, turned = (method(f, mortality, **options) for f in (DEATHS, "age(year) ~ cause"))
    for one, other in (("rows", "columns"), ("columns", "rows")):
        for name in ("{}", "supplementary_{}"):
            close(
                getattr(turned, name.format(one)).principal,
                getattr(fit, name.format(other)).principal,
                1e-8,
            )
    close(turned.partial_columns.principal, fit.partial_rows.principal, 1e-8)
    close(turned.reconstruct().T, fit.observed, 1e-7)


def test_balancing_both_sides_equalises_both(ibca):
    fit = ibca.update(balance="both")
    close([fit.rows.mass.sum(), fit.columns.mass.sum()], 1)
    bands = [{"group": g} for g in ("P2", "P3", "P4", "P5")] + [{"shift": "morning"}]
    firsts = [first_eigenvalue(fit.residuals.sel(band)) for band in bands]
    close(firsts[:4], firsts[0], 1e-9)
    close(first_eigenvalue(fit.residuals.sel(shift="afternoon")), firsts[4], 1e-9)


def test_a_balance_that_has_not_settled_is_refused(ibca, monkeypatch):
    monkeypatch.setattr(balance, "MOST_ROUNDS", 2)
    with pytest.raises(xca.ModelError, match=r"not converged.*balance='rows'"):
        ibca.update(balance="both")


@pytest.mark.parametrize("method", [xca.mfact, xca.simultaneous])
def test_a_band_without_inertia_is_named(method):
    table = sample(0)
    table.c[-1] = 9
    with pytest.raises(xca.ModelError, match="band C=9 has no inertia"):
        method("B ~ D(C)", table.data())


@pytest.mark.parametrize("method", [xca.mfact, xca.simultaneous])
def test_the_tables_must_be_clear_from_the_formula(schools, method):
    with pytest.raises(xca.ModelError, match="cannot tell"):
        method(SCHOOLS, schools)
    with pytest.raises(xca.ModelError, match="no bands"):
        method("group ~ score", schools)
    assert method(SCHOOLS, schools, model="intra-row").model == "intra-row"
