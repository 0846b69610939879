import numpy as np
import pytest

from tests.naive import close, sample


@pytest.mark.parametrize("balance", [None, "columns"])
def test_lg_with_the_whole_is_over_the_bands_and_the_global_first_eigenvalue(balance):
    table = sample(2)
    s = table.residuals("internal")
    products = [s[:, table.c == band] @ s[:, table.c == band].T for band in range(3)]
    normed = [w / np.linalg.eigvalsh(w)[-1] for w in products]
    whole = sum(normed if balance else products)
    wanted = [np.trace(w @ whole) / np.linalg.eigvalsh(whole)[-1] for w in normed]
    close(table.fit(balance=balance).relations("columns").lg_global, wanted)
