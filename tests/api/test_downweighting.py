"""What `downweight` takes and gives."""

import pytest

import xca
from tests.naive import close

DUNE = xca.datasets.dune()


@pytest.mark.parametrize("fraction", [0.5, True, "5"])
def test_a_fraction_is_a_number_from_one(fraction):
    with pytest.raises(xca.XcaError, match="1 or more"):
        xca.downweight(DUNE, fraction)


def test_an_array_stays_one_and_each_column_is_weighted_by_its_effective_rows():
    n2 = DUNE.sum("site") ** 2 / (DUNE**2).sum("site")
    found = xca.downweight(DUNE, 1)
    close(found, DUNE * n2 / n2.max())
    assert found.coords.equals(DUNE.coords)


def test_unnamed_sides_keep_the_names_that_a_fit_gives_them():
    frame = DUNE.to_pandas().rename_axis(index=None, columns=None)
    assert str(xca.ca(xca.downweight(frame)).formula) == str(xca.ca(frame).formula)


def test_it_takes_the_cure_for_a_doubtful_table():
    frame = DUNE.to_pandas()
    with pytest.raises(xca.DataError, match="totals='drop'"):
        xca.downweight(summed := frame.assign(plants=frame.sum(axis=1)))
    close(xca.downweight(summed, totals="drop"), xca.downweight(frame))
