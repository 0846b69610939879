import numpy as np
import pytest

import xca
from tests.naive import close, pairwise

DEATHS = "cause ~ age(year)"


@pytest.mark.parametrize("weight", ["none", "first-eigenvalue", "inertia"])
@pytest.mark.parametrize("year", [1979, 2006])
def test_each_tables_chi_square_distances_are_kept(mortality, weight, year):
    fit, own = xca.simultaneous(DEATHS, mortality, weight=weight), xca.ca(mortality.sel(year=year))
    a = {"none": 1, "first-eigenvalue": own.eigenvalues[0].item(), "inertia": own.total_inertia}[
        weight
    ]
    close(
        pairwise(fit.columns.principal.sel(year=year)), own.distances("columns") / np.sqrt(a), 1e-8
    )
    close(
        pairwise(fit.partial_rows.principal.sel(year=year)),
        own.distances("rows") / np.sqrt(a),
        1e-8,
    )
    close(fit.column_bands.balance_weight.sel(year=year), 1 / a)
    close(fit.reconstruct(), fit.observed, 1e-7)


def test_the_compromise_and_its_inertia_follow_equations_15_and_19(mortality):
    fit = xca.simultaneous(DEATHS, mortality)
    roots = np.sqrt((mortality.sum("age") / mortality.sum(["age", "cause"])).values)[..., None]
    partial = fit.partial_rows
    close(
        (roots * partial.principal.values).sum(axis=1) / roots.sum(axis=1), fit.rows.principal, 1e-8
    )
    close(partial.specific_inertia, roots**2 * partial.principal.values**2)
    close((partial.specific_inertia + partial.common_inertia).sum(["row", "band"]), fit.eigenvalues)


def test_active_points_and_tables_projected_as_new_return_their_coordinates(mortality):
    fit = xca.simultaneous(DEATHS, mortality)
    close(fit.project_rows(mortality[:3]).principal, fit.rows.principal[:3], 1e-8)
    close(fit.project_columns(mortality[:, 1:, :2]).principal, fit.columns.principal[9:11], 1e-8)
    again = fit.project_columns(mortality[:, 1:].assign_coords(year=[2030]))
    close(again.principal, fit.columns.principal[9:], 1e-8)


def test_one_table_is_its_own_separate_analysis(mortality):
    fit = xca.simultaneous(DEATHS, mortality[:, :1], weight="none")
    close(fit.rows.principal, xca.ca(mortality[:, 0]).rows.principal, 1e-8)
    close(abs(fit.separate().correlations[0]), np.eye(8), 1e-8)


@pytest.mark.parametrize(
    "options", [{"balance": "columns"}, {"metric": "chi2"}, {"weight": "first"}]
)
def test_an_option_that_does_not_apply_is_refused(mortality, options):
    with pytest.raises(xca.XcaError, match=next(iter(options))):
        xca.simultaneous(DEATHS, mortality, **options)
