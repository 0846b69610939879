"""When the lines of records are a table that is written out."""

import pandas as pd
import pytest

from xca.inputs.forms import Axis


@pytest.mark.parametrize(
    ("doses", "others", "has_order"),
    [
        ("low mid high " * 2, "aaabbb", True),
        ("low low mid mid high high", "ababab", True),
        ("low mid high low high mid", "aaabbb", False),
        ("high low mid " * 2, "aaabbb", False),
        ("low mid high " * 4, "aaabbbaaabbb", False),
        ("low low mid mid high high", "abcdef", False),
        ("low mid high " * 2, "aaaaaa", False),
    ],
)
def test_each_cell_comes_once_and_each_factors_levels_in_turn(doses, others, has_order):
    labels = {"dose": pd.Index(doses.split()), "other": pd.Index(list(others))}
    assert Axis(labels, is_listed=True, has_counts=True).factor("dose").has_order == has_order
    assert not Axis(labels, is_listed=True).factor("dose").has_order


def test_a_position_keeps_its_place_in_the_file_when_others_go():
    axis = Axis({"a": pd.Index(list("xyz"))}, place="line {}".format)
    assert axis.take([0, 2]).place(1) == "line 2"
