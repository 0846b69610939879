"""Which units a resample or a half-sample takes."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from xca.api.fit import solution_of
from xca.inference.bootstrap.samples import Resampler, resampler_of


def test_two_halves_share_out_each_stratum_and_both_have_a_lone_unit():
    sample = Resampler("u", np.array([0, 0, 1, 1, 1, 1, 2]), "", lambda times, _: times, {})
    first, second = sample.halves(1, np.random.default_rng(0))
    assert (first + second).tolist() == [1, 1, 1, 1, 1, 1, 2]
    assert np.bincount(sample.strata, first).tolist() == [1, 2, 1]


@pytest.mark.parametrize(
    ("groups", "within", "drawn"),
    [("aaaabbbbbbbb", "their rows", [4, 8]), ("ab", "", [12, 12])],
)
def test_added_up_units_stay_in_their_row_if_they_have_just_one(groups, within, drawn):
    lines = pd.MultiIndex.from_product([range(12), list("xy"), list("pqr")], names=["u", "g", "s"])
    lines = lines.to_frame(index=False).assign(count=[1, 2, 0, 3, 1, 1] * 12)
    lines["g"] = [groups[u] for u in lines["u"]] if within else lines["g"]
    sample = resampler_of(solution_of(xca.ca_wrt_model("g ~ s", lines)), "u", lambda table: table)
    assert (sample.within, sample.df) == (within, 10 if within else 11)
    close(sample.sizes["rows"], [drawn, drawn])
    close(sample.sizes["columns"], [[12] * 3, [sample.df + 1] * 3])
