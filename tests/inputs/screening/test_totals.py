import numpy as np
import pandas as pd

from xca.inputs.forms import Array, Axis, Records
from xca.inputs.screening.findings import Kind
from xca.inputs.screening.totals import labelled_totals


def totals(counts, as_records=False, **labels):
    """The positions of the exact totals, and of the inexact ones."""
    counts = np.array(counts, dtype=float).reshape(len(counts), -1)
    axis = Axis({name: pd.Index(values) for name, values in labels.items()})
    across = Axis({"column": pd.RangeIndex(counts.shape[1])})
    form = Records(axis, counts[:, 0]) if as_records else Array(counts, [axis, across])
    found = labelled_totals(form, 0, list(labels))
    return tuple(
        sorted(p for finding, positions in found if finding.kind is kind for p in positions)
        for kind in (Kind.TOTAL, Kind.INEXACT_TOTAL)
    )


def test_a_total_is_confirmed_by_its_sum():
    assert totals([[1, 2], [3, 4], [4, 6]], a=["x", "y", "TOTAL"]) == ([2], [])
    assert totals([[1, 2], [3, 4], [4, 7]], a=["x", "y", "TOTAL"]) == ([], [2])


def test_a_small_level_may_be_called_total():
    assert totals([10, 30, 4], a=["Shell", "BP", "Total"]) == ([], [])


def test_a_subtotal_covers_its_band():
    bands = ["p", "p", "Total p", "q", "q", "q", "All"]
    members = ["x", "y", "", "z", "w", "Sum", ""]
    assert totals([1, 2, 3, 4, 5, 9, 12], band=bands, member=members) == ([2, 5, 6], [])


def test_a_level_that_starts_like_a_total_is_part_of_the_sum():
    assert totals([5, 6, 2, 13], a=["x", "y", "All other causes", "Total"]) == ([3], [])
    assert totals([5, 6, 20, 31], a=["x", "y", "All other causes", "Total"]) == ([3], [])


def test_lines_with_one_label_stand_or_fall_together():
    labels = {"a": ["x", "y", "All"] * 2, "b": ["u"] * 3 + ["v"] * 3}
    assert totals([1, 2, 3, 40, 50, 6], as_records=True, **labels) == ([], [])


def test_counts_are_not_read_unless_a_label_is_a_total():
    axis = Axis({"a": pd.Index([f"word {i}" for i in range(200_000)])})
    assert not labelled_totals(Array(None, [axis]), 0, ["a"])
