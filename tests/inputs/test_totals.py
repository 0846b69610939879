import numpy as np
import pandas as pd

from xca.inputs.totals import find_totals


def totals(counts, per_label=False, **labels):
    counts = np.array(counts, dtype=float).reshape(len(counts), -1)
    labels = {name: pd.Index(values) for name, values in labels.items()}
    found = find_totals(labels, lambda adder: adder @ counts, per_label)
    return found.confirmed.tolist(), found.doubtful.tolist()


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
    assert totals([1, 2, 3, 40, 50, 6], per_label=True, **labels) == ([], [])


def test_counts_are_not_read_unless_a_label_is_a_total():
    labels = {"a": np.array([f"word {i}" for i in range(200_000)], dtype=object)}
    assert not len(find_totals(labels, None).confirmed)
