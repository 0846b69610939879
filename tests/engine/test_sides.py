"""Passive points: subset CA."""

import numpy as np
import pytest

import xca
from tests.naive import BAND_MODELS, close, sample
from tests.regression import check_axes, community

SITES = community()


@pytest.mark.parametrize("model", BAND_MODELS)
@pytest.mark.parametrize(("rows", "columns"), [([1, 4], []), ([], [0, 5]), ([2], [3, 4])])
def test_passive_points_count_in_the_model_and_are_left_out_of_s(model, rows, columns):
    table = sample(0)
    passive = {"B": [f"b{i}" for i in rows], "D": [f"d{k}" for k in columns]}
    fit, f = table.fit(model, passive=passive), table.counts / table.counts.sum()
    s = np.delete(np.delete(table.residuals(model), rows, 0), columns, 1)
    check_axes(fit, s, np.delete(f.sum(axis=1), rows), np.delete(f.sum(axis=0), columns))
    placed = fit.project_rows(table.data()).principal
    close(np.delete(placed.values, rows, 0), fit.rows.principal)


def test_the_inertias_of_complementary_subsets_add_up_term_by_term():
    formula = "site(region)[x] ~ species"
    halves = [SITES.fit(formula, passive={"family": [name]}) for name in ("grass", "herb")]
    close(
        sum(half.decompose().to_frame()["inertia"] for half in halves),
        SITES.fit(formula).decompose().to_frame()["inertia"],
    )


@pytest.mark.parametrize(
    ("passive", "message"),
    [
        ({"family": ["grass", "herb"]}, "All the columns are passive"),
        ({"family": ["gras"]}, "Did you mean 'grass'"),
        ({"famly": ["grass"]}, "'famly', which is not in the formula"),
        (["grass"], "maps factors to levels"),
    ],
)
def test_a_bad_selection_is_refused(passive, message):
    with pytest.raises(xca.XcaError, match=message):
        SITES.fit("site ~ species", passive=passive)
