import re

import numpy as np
import pandas as pd
import pytest

import xca
from xca.inputs.tabulate.answers import answers


@pytest.mark.parametrize("dtype", [object, "string[python]"])
@pytest.mark.parametrize("are_shared", [True, False])
def test_equal_answers_are_one_level_whichever_objects_hold_them(dtype, are_shared):
    pool = np.array(["yes", "".join(["y", "es"]), "no", None, np.nan], dtype=object)
    values = np.append(pool[np.random.default_rng(0).integers(0, 5, 3000)], "late")
    if not are_shared:
        values = np.array([f"{v} "[:-1] if isinstance(v, str) else v for v in values], dtype=object)
    factor, _ = answers("q", pd.Index(values, dtype), "level", str)
    assert list(factor.levels) == ["late", "no", "yes", "missing"]
    assert list(factor.values()) == list(pd.Series(values).fillna("missing"))


SURVEY = xca.datasets.science()[["A", "B"]]


@pytest.mark.filterwarnings("ignore:.*Very rare")
def test_a_number_with_few_people_at_each_value_is_pointed_to_describe():
    frame = SURVEY.head(55).assign(years=np.arange(55) % 16 * 4 + 18)
    with pytest.raises(xca.XcaError, match=r"16 different .* fit\.describe\(\['years'\]\)"):
        xca.mca(frame, supplementary={"variable": ["years"]})
    assert xca.mca(frame, ["A", "B"]).describe(["years"], n_resamples=1).correlation.size
    with pytest.raises(xca.DataError, match="describe"):
        xca.mca(SURVEY.assign(years=np.arange(871) % 60))


@pytest.mark.parametrize(
    ("given", "meant"),
    [({"weights": "w"}, "counts='w'"), ({"supplementary": ["sex"]}, "{'variable': ['sex']}")],
)
def test_a_habit_gets_the_call_that_was_meant(given, meant):
    with pytest.raises(xca.XcaError, match=re.escape(meant)):
        xca.mca(SURVEY, **given)


@pytest.mark.parametrize(
    "levels",
    [pd.to_timedelta([-10, -2, 100], "D"), pd.IntervalIndex.from_breaks([-20, -10, -5, 100])],
)
def test_durations_and_classes_are_in_their_own_order_and_not_that_of_their_text(levels):
    factor, _ = answers("q", levels[[2, 0, 1] * 10], "raise", str)
    assert list(factor.levels) == list(levels)
