import pytest
import xarray as xr

import xca
from tests.naive import SCHOOLS, close


def independence(observed):
    return observed.sum("row") * observed.sum("column") / observed.sum()


def test_expected_counts_are_aligned_by_label(schools):
    wanted = xca.ca_wrt_model(SCHOOLS, schools, "intra-column")
    by_shift = (
        schools.sum("score") * schools.sum("department") / schools.sum(["department", "score"])
    )
    for model in (by_shift[::-1, :, ::-1].T, by_shift.drop_vars("group"), wanted.expected[::-1]):
        fit = xca.ca_wrt_model(SCHOOLS, schools, model)
        close(fit.rows.principal, wanted.rows.principal)
        assert "margins differ" not in str(fit.summary())


def test_a_function_places_supplementary_points_as_the_named_model_does(schools):
    options = {"supplementary": {"department": "Chocó", "score": "low"}}
    mine, named = (
        xca.ca_wrt_model(SCHOOLS, schools, m, **options) for m in (independence, "independence")
    )
    close(mine.supplementary_rows.principal, named.supplementary_rows.principal)
    close(mine.supplementary_columns.principal, named.supplementary_columns.principal)


def uniform(observed):
    return xr.full_like(observed, observed.mean())


def test_a_function_that_cannot_place_a_point_says_so(hair_eye):
    with pytest.raises(xca.ModelError, match="cannot place"):
        xca.ca(hair_eye, model=uniform, supplementary={"hair": "red"})


def test_the_summary_says_what_follows_from_other_margins(hair_eye):
    text = " ".join(str(xca.ca(hair_eye, model=uniform).summary()).split())
    assert "row and column margins differ" in text
    assert "not centred" in text


def test_a_model_of_proportions_is_refused(hair_eye):
    with pytest.raises(xca.XcaError, match="proportions"):
        xca.ca(hair_eye, model=lambda observed: independence(observed) / observed.sum())


def test_a_cell_that_the_model_lacks_is_named(hair_eye):
    with pytest.raises(xca.ModelError, match="hair='red'"):
        xca.ca(hair_eye, model=hair_eye.drop_sel(hair="red"))


def test_the_user_gives_the_degrees_of_freedom(hair_eye):
    mine, named = xca.ca(hair_eye, model=independence), xca.ca(hair_eye).test()
    assert mine.test().df is None
    close([mine.test(df=12).pearson, mine.test(df=12).p_value], [named.pearson, named.p_value])
