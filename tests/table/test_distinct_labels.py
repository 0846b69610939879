import numpy as np
import pandas as pd
import pytest

import xca
from xca.table.points import Factor

LABELS = [f"item {number}" for number in range(3000)]


def test_one_late_repeat_among_distinct_labels_is_seen():
    for repeated in np.random.default_rng(0).integers(0, len(LABELS), 100):
        factor = Factor.of(pd.Index([*LABELS, LABELS[repeated]], object), "item")
        assert list(factor.codes[-2:]) == [len(LABELS) - 1, repeated]


@pytest.mark.parametrize("dtype", [object, "string[python]"])
@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_one_late_gap_among_distinct_labels_is_refused(gap, dtype):
    with pytest.raises(xca.DataError, match="position 3000"):
        Factor.of(pd.Index([*LABELS, gap], dtype), "item")
