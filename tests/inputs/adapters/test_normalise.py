"""Which data are small enough for a fit to keep its own copy."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from xca.inputs.adapters import normalise


@pytest.mark.parametrize(
    ("data", "is_copied"),
    [
        (pd.DataFrame(np.ones((100, 12))), True),
        (pd.DataFrame(np.ones((100, 13))), False),
        (pd.DataFrame(np.ones((100, 90), np.int8)), True),
        (sparse.csr_array(np.ones((100, 8))), True),
        (sparse.csr_array(np.ones((100, 9))), False),
    ],
)
def test_data_are_copied_up_to_so_many_bytes(monkeypatch, data, is_copied):
    monkeypatch.setattr(normalise, "COPY_BYTES", 9600)
    assert normalise.is_copied(data) == is_copied
