import numpy as np
import pytest

from tests.naive import close
from xca.plot.static.style import apart


@pytest.mark.parametrize(
    ("places", "wanted"),
    [
        ([0.1, 0.5, 0.8], [0.1, 0.5, 0.8]),
        ([0.1, 0.5, 0.5], [0.1, 0.45, 0.55]),
        ([0.0, 0.0, 0.0], [0.0, 0.1, 0.2]),
        ([1.0, 1.0, 1.0], [0.8, 0.9, 1.0]),
    ],
)
def test_places_move_only_as_far_as_parts_them_and_stay_on_the_axis(places, wanted):
    close(apart(np.array(places), 0.1), wanted)
