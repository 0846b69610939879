"""Markers against Lebart's test value, written out."""

import numpy as np
import pandas as pd

import xca
from tests.naive import close

GROUPS = pd.Series(list("aaabbbbbcc"), name="group").rename_axis("row")


def test_under_equal_totals_a_marker_has_lebarts_test_value():
    counts = np.random.default_rng(0).multinomial(60, [0.5, 0.3, 0.2], 10)
    counts = np.column_stack([counts, np.full(10, 7)])
    found = xca.ca(counts, totals="keep").markers(GROUPS).sort_index()
    shares, sizes = (
        pd.DataFrame(counts / 67),
        GROUPS.value_counts().sort_index().to_numpy()[:, None],
    )
    means = shares.groupby(GROUPS).mean()
    errors = np.sqrt((10 - sizes) / 9 / sizes) * shares.std(ddof=0).to_numpy()
    values = found["test_value"].unstack()
    close(values.iloc[:, :3], (means - shares.mean()).iloc[:, :3] / errors[:, :3])
    close(values[3], 0)
    close(found["share"].unstack(), means)
