"""The order of levels that came in none."""

import numpy as np
import pandas as pd
import pytest

from xca.table.order import in_sequence, sorted_order
from xca.table.points import locate


@pytest.mark.parametrize(
    "levels",
    [
        ["(0,5]", "(5,1000]", "(1000,2000]"],
        ["under 500", "500-1,000", "2,000+"],
        ["under 5 years", "5-9 yr", "10 years", "unknown"],
        ["1 May", "2 June", "10 April"],
        ["5", "10", "a", "b"],
        ["8", "adult", "child", "under 3"],
    ],
)
def test_classes_of_a_number_go_by_size_if_most_levels_are_such(levels):
    assert [levels[::-1][i] for i in sorted_order(levels[::-1])] == levels


def test_a_line_follows_text_as_it_came_and_all_else_in_its_order():
    assert in_sequence(pd.Series(["spring", "autumn"])) == ["spring", "autumn"]
    assert in_sequence(pd.Series([3, 1])) == [1, 3]
    chosen = pd.Categorical(["b", "a"], ["a", "b"], ordered=True)
    assert in_sequence(pd.Series(chosen)) == ["a", "b"]


def test_a_label_is_found_by_its_text_where_its_value_fails():
    widened = pd.Index(np.float32([0.1, 0.3]).astype(float))
    assert locate(widened, pd.Index([0.3, 0.2, 0.1])).tolist() == [1, -1, 0]
    assert locate(pd.Index(["a", "1979"], object), pd.Index([1979, "a"], object)).tolist() == [1, 0]
