"""What each kind of analysis says that it is."""

import numpy as np
import pytest

import xca
from xca.api.fit import solution_of

DUNE, ANSWERS = xca.datasets.dune(), xca.datasets.science()[["A", "B", "C"]]
HOLED = xca.datasets.hair_eye().where(lambda counts: counts > counts.min())
PLAIN = {"is_independence", "is_part_of_plain", "is_plain"}
FITS = {
    "plain": (lambda: xca.ca(DUNE), PLAIN),
    "terms": (lambda: xca.ca_wrt_model("site[use] ~ species", DUNE), PLAIN - {"is_plain"}),
    "hellinger": (lambda: xca.ca(DUNE, metric="hellinger"), {"is_independence"}),
    "excluded": (lambda: xca.ca(HOLED, missing="exclude"), {"is_part_of_plain"}),
    "survey": (lambda: xca.mca(ANSWERS), {"respondents"}),
    "groups": (lambda: xca.ca_wrt_model("A ~ B + C", ANSWERS), set()),
    "burt": (lambda: xca.ca_wrt_model("A + B ~ A + B", ANSWERS), {"is_burt"}),
    "stacks": (lambda: xca.ca_wrt_model("A + B ~ A + C", ANSWERS), set()),
    "mixed": (lambda: xca.famd(ANSWERS.assign(x=np.sin(range(871)))), {"is_mixed", "respondents"}),
}


@pytest.mark.parametrize(("fit", "wanted"), FITS.values(), ids=FITS)
def test_a_kind_has_just_its_own_properties(fit, wanted):
    kind = solution_of(fit()).analysis.kind
    asked = PLAIN | {"respondents", "is_burt", "is_mixed"}
    assert {name for name in asked if getattr(kind, name)} == wanted
    assert kind.splits("columns") == (kind.is_chi2 and not kind.levels)


def test_weights_are_people_only_if_that_is_said():
    weighted = ANSWERS.assign(w=np.arange(871) % 3 + 1)
    kinds = [
        solution_of(xca.mca(weighted, counts="w", frequencies=said)).analysis.kind
        for said in (True, False)
    ]
    assert [kind.people_beyond_lines("rows") for kind in kinds] == [weighted["w"].sum() - 871, 0]
    assert kinds[1].whole_weights("rows") is None


@pytest.mark.parametrize("change", [{"model": "[hair][eye]"}, {"model": "independence"}])
def test_whole_rows_are_no_units_beside_excluded_cells(change):
    with pytest.raises(xca.ModelError, match="only under a band model"):
        solution_of(FITS["excluded"][0]().update(**change)).analysis.kind.require_units("rows")


def test_the_levels_of_a_stack_point_to_the_respondents_side():
    with pytest.raises(xca.ModelError, match="Use units='columns'"):
        xca.ca_wrt_model("A + B ~ respondent", ANSWERS).bootstrap(units="rows")
