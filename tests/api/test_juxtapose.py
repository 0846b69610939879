import pandas as pd
import pytest

import xca
from tests.naive import close


def test_rows_are_matched_by_label_and_columns_may_differ(mortality):
    parts = {1979: mortality.sel(year=1979)[:, :4], 2006: mortality.sel(year=2006)[::-1, 2:].T}
    both = xca.juxtapose(parts, band="year")
    wanted = mortality.stack(cell=["year", "age"]).isel(cell=[0, 1, 2, 3, *range(11, 18)])
    close(both, wanted)
    formula = "cause ~ age(year)"
    close(xca.mfact(formula, both).eigenvalues, xca.mfact(formula, wanted).eigenvalues)


def test_a_row_that_one_table_lacks_is_empty_there_if_that_is_said():
    men = pd.DataFrame([[5, 1], [2, 6], [3, 3]], list("abc"), list("xy"))
    women = pd.DataFrame([[4, 1, 2], [1, 7, 2], [2, 2, 9]], list("bad"), list("xzw"))
    with pytest.raises(xca.XcaError, match=r"'men' lacks these rows: 'd'.*missing='zero'"):
        xca.juxtapose({"men": men, "women": women})
    both = xca.juxtapose({"men": men, "women": women}, band="sex", missing="zero")
    close(both.sel(row="d"), [0, 0, 2, 2, 9])
    fit = xca.simultaneous("row ~ category(sex)", both)
    close(fit.partial_rows.principal.sel(row="d", sex="men"), 0)
    close(fit.reconstruct(), both)


def test_duplicate_rows_are_refused():
    with pytest.raises(xca.DataError, match="'a' twice"):
        xca.juxtapose({"one": pd.DataFrame([[1], [2]], ["a", "a"])})


def test_the_rows_bands_are_gathered_from_all_the_tables(schools):
    early, late = schools.sel(shift="morning")[1:], schools.sel(shift="afternoon")[:-1]
    both = xca.juxtapose({"early": early, "late": late}, missing="zero")
    assert list(both.group.sel(department=schools.department).values) == list(schools.group.values)
    with pytest.raises(xca.DataError, match="differ on the group"):
        xca.juxtapose({"a": early, "b": early.assign_coords(group=early.group + "x")})
