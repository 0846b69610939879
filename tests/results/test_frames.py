import pandas as pd
import pytest

import xca
from tests.naive import close
from xca.results.frames import point_frame


def test_the_chosen_axes_and_measures_are_columns_of_the_whole_frame(ica):
    frame = ica.to_frame(axes=[3, 1], measures=["cos2", "mass", "contribution"])
    figures = ["mass", "cos2_3", "cos2_1", "contribution_3", "contribution_1"]
    assert list(frame) == ["group", "department", "shift", "score", *figures]
    pd.testing.assert_frame_equal(frame, ica.to_frame()[list(frame)])
    assert list(ica.to_frame(axes=2, measures="principal"))[4:] == ["principal_2"]


def test_the_long_form_has_a_line_for_each_point_and_axis(ica):
    wide, long = ica.to_frame(), ica.to_frame(axes=(1, 3), long=True)
    assert list(long)[:6] == ["cloud", "group", "department", "shift", "score", "axis"]
    assert long.index.is_unique and len(long) == 2 * len(wide)
    third = long[long["axis"] == 3].set_index("cloud")
    pd.testing.assert_frame_equal(third.iloc[:, :4], wide.iloc[:, :4])
    close(
        third[["principal", "contribution", "mass"]],
        wide[["principal_3", "contribution_3", "mass"]],
    )


def test_two_sides_share_the_column_of_a_factor_and_need_not_share_a_measure(hair_eye):
    fit = xca.ca(hair_eye)
    rows = fit.rows.rename(hair="cloud").assign(projected=lambda cloud: 2 * cloud.principal)
    sides = {"rows": rows, "columns": fit.columns.rename(eye="cloud")}
    frame = point_frame(sides, 1, "projected", long=True)
    assert list(frame) == ["cloud_", "cloud", "axis", "projected"]
    assert frame["cloud"].tolist() == [*hair_eye.hair.values, *hair_eye.eye.values]
    close(frame["projected"], [*2 * fit.rows.principal.values[:, 0], *[float("nan")] * 4])


def test_a_fit_with_no_axis_still_has_its_masses():
    fit = xca.ca([[1, 2], [2, 4]])
    close(fit.to_frame(measures="mass")["mass"], [1 / 3, 2 / 3, 1 / 3, 2 / 3])
    assert fit.to_frame(long=True).empty


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"measures": ["mass", "contrib"]}, "Did you mean 'contribution'"),
        ({"measures": []}, "empty"),
        ({"measures": 3}, "not known"),
        ({"axes": [1, 40]}, "no axis 40"),
        ({"long": "wide"}, "True or False"),
    ],
)
def test_a_bad_choice_is_named(ica, options, words):
    with pytest.raises(xca.XcaError, match=words):
        ica.to_frame(**options)
