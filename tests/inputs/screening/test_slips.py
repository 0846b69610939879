"""Lines that were pasted twice, and levels that were typed in two ways."""

import numpy as np
import pandas as pd
import pytest

from xca.inputs.forms import Axis, Records
from xca.inputs.screening.slips import misspelt_levels, repeated_lines


def records(counts, is_text=True, **more):
    """A sparse list of ten cells, and then the first again."""
    labels = {name: pd.Index([*range(10), 0]) for name in "ab"}
    return Records(
        Axis(labels | more, is_text=is_text), np.array([*counts[:1] * 10, counts[1]], float)
    )


@pytest.mark.parametrize(
    ("given", "is_slip"),
    [
        (records([2, 2]), True),
        (records([2, 3]), False),
        (records([1, 1]), False),
        (records([2, 2], is_text=False), False),
        (records([2, 2], visit=pd.Index([1] * 10 + [2])), False),
    ],
)
def test_in_a_sparse_list_only_a_files_exact_copy_is_a_slip(given, is_slip):
    assert bool(list(repeated_lines(given, "ab"))) == is_slip


def test_only_the_factors_are_searched_and_each_spelling_has_its_line():
    labels = {name: pd.Index(["car", "bus", "bus", "bus "]) for name in ("mode", "remark")}
    (note,) = misspelt_levels(Records(Axis(labels, place="line {}".format), None), ["mode"])
    assert "'mode' has both 'bus' (line 1) and 'bus ' (line 3)" in note.text
