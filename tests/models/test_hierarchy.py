"""Which model is a special case of which."""

import numpy as np
import xarray as xr

import xca
from tests.naive import close
from xca.api.fit import solution_of
from xca.models.hierarchy import added_parameters, added_terms, is_nested
from xca.models.ipf import leverages

COUNTS = np.random.default_rng(0).poisson(20, (2, 3, 2)).astype(float)
TABLE = xr.DataArray(COUNTS, {"a": [1, 2], "b": [1, 2, 3], "c": [1, 2]})


def model(formula, name, table=TABLE, **options):
    return solution_of(xca.ca_wrt_model(formula, table, name, **options)).analysis.model


def test_models_nest_by_their_margins_across_layouts_unless_cells_are_excluded():
    simple, rich = model("a:b ~ c", "[a b][c]"), model("a ~ b:c", "[a b][b c]")
    assert is_nested(simple, rich) and not is_nested(rich, simple)
    assert (added_terms(simple, rich), added_parameters(simple, rich)) == ("b:c", 2)
    holed = TABLE.where(COUNTS.max() != COUNTS)
    assert not is_nested(model("a:b ~ c", "[a b][c]", holed, missing="exclude"), rich)


def test_the_added_terms_start_with_the_simplest():
    simple, rich = model("a:b ~ c", "[a][b][c]"), model("a:b ~ c", "[a b c]")
    assert added_terms(simple, rich) == "a:b, a:c, b:c and 1 more"


def test_under_one_margin_a_leverage_is_the_cells_share_of_its_class():
    close(leverages(np.array([1.0, 3, 2, 8]), [np.array([0, 0, 1, 1])]), [0.25, 0.75, 0.2, 0.8])
