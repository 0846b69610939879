import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import xca
from tests.naive import close

RNG = np.random.default_rng(0)
SITES = pd.Index([f"s{i}" for i in range(8)], name="site")
WARES = pd.Index(["bowl", "jar", "lamp", "cup"], name="ware")
COUNTS = pd.DataFrame(RNG.poisson(20 * RNG.gamma(2, size=(8, 4))) + 1, SITES, WARES)
# Cells that no table of counts could hold.
UNTIDY = COUNTS.assign(east=[-3.5, 2, np.nan, 4, 1, 0, 8, 2])
DROP = {"ware": ["east"], "site": ["s2"]}
WANTED = xca.ca(COUNTS.drop(index="s2"))


def long(frame):
    return frame.melt(ignore_index=False, value_name="count").reset_index()


def file(frame, path):
    frame.to_csv(path)
    return path


FORMS = {
    "wide": lambda path: UNTIDY,
    "wide with a remark": lambda path: COUNTS.assign(east=[1, 2, 3, "<4", 5, 1, 2, 2]),
    "long": lambda path: long(UNTIDY),
    "array": lambda path: xr.DataArray(UNTIDY),
    "sparse": lambda path: xca.LabelledMatrix(sparse.csr_array(UNTIDY), SITES, UNTIDY.columns),
    "wide file": lambda path: file(UNTIDY, path),
    "long file": lambda path: file(long(UNTIDY).set_index("site"), path),
}


@pytest.mark.parametrize("form", FORMS)
def test_dropped_points_are_as_if_the_data_had_never_held_them(form, tmp_path):
    data = FORMS[form](tmp_path / "t.csv")
    fit = xca.ca_wrt_model("site ~ ware", data, drop=DROP)
    xr.testing.assert_allclose(fit.rows, WANTED.rows)
    assert "east" in str(fit) and "s2" in str(fit.summary())
    fit.save(tmp_path / "fit.nc")
    loaded = xca.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(fit.summary())
    for own in (fit, loaded):
        close(own.project_rows(data).principal, WANTED.rows.principal)
        close(own.update(data=data).eigenvalues, WANTED.eigenvalues)
        more = own.update(drop=DROP | {"ware": ["east", "cup"]})
        close(more.eigenvalues, xca.ca(COUNTS.drop(index="s2", columns="cup")).eigenvalues)
    with pytest.raises(xca.DataError, match="data= again"):
        loaded.update(drop=None)


def test_every_call_with_supplementary_takes_drop():
    close(xca.model_matrix("site ~ ware", UNTIDY, drop=DROP), WANTED.expected)
    terms = xca.decompose("site ~ ware", UNTIDY, drop=DROP).to_frame()
    close(terms["inertia"].sum(), WANTED.total_inertia)
    assert xca.compare("site ~ ware", UNTIDY, drop=DROP).to_frame()["inertia"].iloc[0] == (
        pytest.approx(WANTED.total_inertia)
    )


def test_a_dropped_row_can_be_projected_and_taken_back():
    fit = xca.ca(COUNTS, drop={"site": "s2"})
    close(
        fit.project_rows(COUNTS.loc[["s2"]]).principal, WANTED.project_rows(COUNTS).principal[2:3]
    )
    close(fit.update(drop=None).eigenvalues, xca.ca(COUNTS).eigenvalues)


def test_a_stop_list_may_hold_other_words():
    fit = xca.ca(COUNTS, drop={"ware": ["the", "cup", "of"]})
    assert list(fit.columns.ware.values) == ["bowl", "jar", "lamp"]
    assert "do not have: 'the', 'of'" in str(fit)


def test_a_summed_factor_or_a_covariate_may_choose_the_points(schools):
    fit = xca.ca_wrt_model("department ~ score", schools, drop={"shift": ["morning"]})
    less = xca.ca_wrt_model("department ~ score", schools.drop_sel(shift="morning"))
    close(fit.eigenvalues, less.eigenvalues)
    soil = pd.DataFrame({"soil": list("ccscccc" + "c")}, SITES)
    close(xca.ca(COUNTS, covariates=soil, drop={"soil": "s"}).eigenvalues, WANTED.eigenvalues)


def test_a_survey_drops_a_variable_or_the_lines_with_an_answer(tmp_path):
    people = xca.datasets.science()[["A", "B", "C"]]
    fit = xca.mca(people.assign(serial=range(871)), drop={"variable": ["serial"], "A": [5]})
    wanted = xca.mca(people[people["A"] != 5].astype(int))
    assert fit.formula == wanted.formula and "serial" in str(fit)
    close(fit.eigenvalues, wanted.eigenvalues)
    fit.save(tmp_path / "fit.nc")
    close(xca.load(tmp_path / "fit.nc").update(n_axes=2).eigenvalues, wanted.eigenvalues[:2])
    assert xca.mca(people, drop={"variable": "C"}).update(drop=None).formula == wanted.formula


@pytest.mark.parametrize(
    ("drop", "words"),
    [
        ({"cup": [1]}, r"drop=\{'ware': \['cup'\]\}"),
        ({"wares": ["cup"]}, "Did you mean 'ware'"),
        ({"site": SITES}, "every point"),
        (["cup"], "maps factors to levels"),
    ],
)
def test_a_wrong_drop_is_refused(drop, words):
    with pytest.raises(xca.DataError, match=words):
        xca.ca(COUNTS, drop=drop)


@pytest.mark.parametrize(
    "layout", [lambda frame: frame, lambda frame: long(frame).set_index("site")]
)
def test_a_file_may_have_a_gap_between_supplementary_points(layout, tmp_path):
    gaps = COUNTS.astype(float)
    gaps.loc["s7", "cup"] = np.nan
    aside = {"site": ["s7"], "ware": ["cup"]}
    fit = xca.ca_wrt_model("site ~ ware", file(layout(gaps), tmp_path / "t"), supplementary=aside)
    close(fit.eigenvalues, xca.ca(COUNTS.iloc[:-1, :-1]).eigenvalues)
