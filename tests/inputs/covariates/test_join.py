"""Covariates as people hold them are joined by label, and bad ones are refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import close
from tests.regression import check_same, community
from xca.inputs.covariates.join import _numbers

COMMUNITY, FORMULA = community(), "site[x + g] | z ~ species"
LABELS = pd.Index(np.arange(1, 25), name="site")
SITES = COMMUNITY.sites.drop(columns="site").set_axis(LABELS)
SHUFFLED = SITES.sample(frac=1, random_state=0)
WIDE = pd.DataFrame(COMMUNITY.counts, LABELS, pd.Index(COMMUNITY.species["species"]))
LONG = WIDE.stack().rename("count").reset_index()
WANTED = np.linalg.svd(COMMUNITY.kept("x g", "z") @ COMMUNITY.s, compute_uv=False)[:3] ** 2


def eigenvalues(data, covariates=None, formula=FORMULA):
    return xca.ca_wrt_model(formula, data, covariates=covariates).eigenvalues


def changed(name, value, site=7):
    """The covariates with one value replaced."""
    values = [value if label == site else old for label, old in SHUFFLED[name].items()]
    return SHUFFLED.assign(**{name: values})


GIVEN = {
    "an index": SHUFFLED,
    "a column": SHUFFLED.reset_index(),
    "an unnamed index": SHUFFLED.rename_axis(None),
    "an index of another name": SHUFFLED.rename_axis("plot"),
    "a first column of another name": SHUFFLED.rename_axis("plot").reset_index(),
    "labels as text": SHUFFLED.rename(index=str),
    "labels as floats": SHUFFLED.rename(index=float),
    "a MultiIndex": SHUFFLED.set_index("g", append=True),
    "Series": [SHUFFLED[name] for name in SITES],
    "two halves": [SHUFFLED[:10], SHUFFLED[10:]],
    "a Dataset": SHUFFLED.to_xarray(),
    "nullable types": SHUFFLED.convert_dtypes(),
    "objects": SHUFFLED.astype(object),
    "an unused level": SHUFFLED.assign(g=pd.Categorical(SHUFFLED["g"], list("dcba"))),
    "sites that the table lacks": pd.concat(
        [SHUFFLED, pd.DataFrame({"x": ["lost", "lost"]}, pd.Index([99, 99], name="site"))]
    ),
}


@pytest.mark.parametrize("form", GIVEN)
def test_covariates_are_joined_by_label(form):
    close(eigenvalues(WIDE, GIVEN[form]), WANTED)


INSIDE = {
    "long": LONG[LONG["count"] > 0].join(SITES, on="site").sample(frac=1, random_state=1),
    "a line an observation": LONG.loc[LONG.index.repeat(LONG["count"].astype(int))]
    .drop(columns="count")
    .join(SITES, on="site"),
    "beside the counts": WIDE.join(SITES[["x", "z", "g"]]).rename_axis(columns="species"),
    "in the index": WIDE.set_index([SITES[name] for name in "xzg"], append=True),
    "coordinates": xr.DataArray(WIDE).assign_coords(SITES.to_xarray()),
    "variables": SITES.to_xarray().assign(count=xr.DataArray(WIDE)),
}


@pytest.mark.parametrize("form", INSIDE)
def test_covariates_are_found_in_the_data(form):
    close(eigenvalues(INSIDE[form]), WANTED)
    close(eigenvalues(INSIDE[form], SHUFFLED), WANTED)


FILES = {
    "plain": SHUFFLED.to_csv(),
    "European": SHUFFLED.to_csv(sep=";", decimal=","),
    "R's write.csv": SHUFFLED.rename_axis(None).to_csv(quoting=2),
    "R's write.table": SHUFFLED.to_csv(sep=" ", index_label=False),
    "numbered by pandas": SHUFFLED.reset_index().to_csv(),
    "labels last": SHUFFLED.reset_index().iloc[:, ::-1].to_csv(index=False),
    "title and source": f"Sites in 1982\n\n{SHUFFLED.to_csv()}\nSource: the field book\n",
}


@pytest.mark.parametrize("form", FILES)
def test_a_species_file_and_a_site_file_are_joined(tmp_path, form):
    WIDE.to_csv(tmp_path / "species.csv")
    (tmp_path / "sites.txt").write_text(FILES[form], encoding="utf-8")
    close(eigenvalues(tmp_path / "species.csv", tmp_path / "sites.txt"), WANTED)


def test_one_file_can_hold_counts_and_covariates(tmp_path):
    for frame in (INSIDE["long"].set_index("site"), INSIDE["beside the counts"]):
        frame.to_csv(tmp_path / "all.csv")
        close(eigenvalues(tmp_path / "all.csv"), WANTED)


def test_dates_in_a_workbook_label_the_same_points_as_dates_in_text(tmp_path):
    def dated(frame):
        return frame.rename(index=lambda day: pd.Timestamp(2020, 1, day))

    dated(WIDE).to_csv(tmp_path / "species.csv")
    dated(SHUFFLED).to_excel(tmp_path / "sites.xlsx")
    close(eigenvalues(tmp_path / "species.csv", tmp_path / "sites.xlsx"), WANTED)


def test_a_point_may_be_labelled_by_two_factors():
    index = pd.MultiIndex.from_product([range(6), list("pqrs")], names=["plot", "season"])
    covariates = SITES.set_axis(index).swaplevel().iloc[::-1]
    close(eigenvalues(WIDE.set_axis(index), covariates, "plot:season[x + g] | z ~ species"), WANTED)


def test_an_empty_site_needs_no_covariates():
    with pytest.warns(xca.XcaWarning, match="no counts"):
        close(eigenvalues(WIDE.reindex(range(25), fill_value=0).rename_axis("site"), SITES), WANTED)


def test_a_covariate_can_be_a_band_a_side_or_a_selection():
    def fit(formula, **options):
        return xca.ca_wrt_model(formula, WIDE, covariates=SHUFFLED, **options)

    check_same(fit("site(g) ~ species"), COMMUNITY.fit("site | g ~ species"))
    close(fit("g ~ species").eigenvalues, xca.ca(WIDE.groupby(SITES["g"]).sum()).eigenvalues)
    aside = fit("site ~ species", supplementary={"g": ["b"]})
    check_same(aside, xca.ca(WIDE[SITES["g"] != "b"]))
    assert list(aside.supplementary_rows.site.values) == list(SITES.index[SITES["g"] == "b"])


def test_a_fit_keeps_its_own_copy_and_update_takes_new_values():
    covariates = SHUFFLED.copy()
    fit = xca.ca_wrt_model("site[x] ~ species", WIDE, covariates=covariates)
    covariates.loc[:, "z"] = covariates["z"].to_numpy()[::-1]
    close(fit.update(formula=FORMULA).eigenvalues, WANTED)
    close(fit.covariates()["z"], SITES["z"])
    other = fit.update(formula=FORMULA, covariates=covariates)
    close(other.eigenvalues, eigenvalues(WIDE, covariates))
    assert abs(other.eigenvalues[0] - WANTED[0]) > 1e-4


BAD = {
    "no line": (SHUFFLED.drop(7), r"'[xzg]' has no value for site=7.*missing='drop'"),
    "a gap": (changed("x", np.nan), "'x' has no value for site=7.*missing='drop'"),
    "a blank": (changed("g", " "), "'g' has no value for site=7"),
    "infinite": (changed("x", np.inf), "'x' is inf for site=7.*Correct it"),
    "twice": (pd.concat([SHUFFLED, SITES.loc[[7]]]), "more than one line for site=7.*Keep one"),
    "a remark": (changed("x", "n.d."), "'x' is mostly numbers.*'n.d.' for site=7.*Correct"),
    "text": (SHUFFLED.astype({"x": str}), "'x' is numbers stored as text.*to_numeric"),
    "two values": ([SITES, changed("g", "d")], "'g' of site=7 is .*'d'.*Make them agree"),
    "by position": (SITES.reset_index(drop=True), "joined by label.*named after that factor"),
    "with units": (SITES.assign(x=SITES["x"].round(2).astype(str) + " cm"), "'x'.* cm' for site=1"),
    "a near label": (SITES.rename(index=str).rename(index={"7": "07"}), "no value for site=7"),
    "an array": (SITES.to_numpy(), "joined by label.*DataFrame"),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_covariate_is_named_with_its_point_and_the_cure(fault):
    covariates, message = BAD[fault]
    with pytest.raises(xca.DataError, match=message):
        eigenvalues(WIDE, covariates)


def test_a_remark_in_a_file_is_no_level(tmp_path):
    changed("x", "<0.1").to_csv(tmp_path / "sites.csv")
    with pytest.raises(xca.DataError, match=r"'x' is .*'<0\.1' for site=7"):
        eigenvalues(WIDE, tmp_path / "sites.csv")


@pytest.mark.parametrize(("term", "value"), [("log(z)", 0), ("sqrt(z)", -1)])
def test_a_function_outside_its_domain_names_the_point(term, value):
    with pytest.raises(xca.DataError, match=r"'z' is .* for site=7.*(add a constant|write log1p)"):
        eigenvalues(WIDE, changed("z", value), f"site[{term}] ~ species")


def test_a_covariate_may_not_vary_within_a_point():
    long = LONG.join(SITES, on="site")
    long.loc[long.index[long["site"] == 7][3], "x"] = 9.0
    with pytest.raises(xca.DataError, match=r"'x' varies within site=7.*Correct it"):
        eigenvalues(long)
    with pytest.raises(xca.DataError, match="'x' varies within g="):
        eigenvalues(WIDE, SITES, "g[x] ~ species")


def test_the_data_and_the_covariates_may_not_disagree():
    with pytest.raises(xca.DataError, match=r"'x' of site=7 .* in the data, and 9.* covariates="):
        eigenvalues(INSIDE["coordinates"], changed("x", 9.0))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("site[regoin] ~ species", "(?s)Did you mean 'region'.*\\^"),
        ("site ~ species[x]", "'x'.*side"),
        ("site[log(g)] ~ species", "needs numbers"),
    ],
)
def test_a_term_that_the_covariates_cannot_give_is_refused(formula, message):
    with pytest.raises(xca.XcaError, match=message):
        eigenvalues(WIDE, SITES, formula)


def test_line_numbers_are_no_labels_even_after_sorting():
    """The site table is the longer, so that its line numbers hold every label of the counts."""
    wide, lines = WIDE[:20], SITES.rename_axis("plot").reset_index().sort_values("x")
    close(eigenvalues(wide, lines), eigenvalues(wide, SITES))
    with pytest.raises(xca.DataError, match="joined by label"):
        eigenvalues(wide, lines.drop(columns="plot"))


def test_an_unused_covariate_beside_the_counts_is_not_quietly_a_species():
    depth = pd.Series(np.arange(24) % 5, LABELS, name="depth")
    wide = WIDE.join(SITES["x"]).join(depth).join(SITES[["z", "g"]]).rename_axis(columns="species")
    close(eigenvalues(wide, depth), WANTED)
    with pytest.raises(xca.XcaError, match="depth"):
        eigenvalues(wide)


def test_levels_that_differ_by_a_blank_are_refused():
    with pytest.raises(xca.XcaError, match="'a '"):
        eigenvalues(WIDE, changed("g", "a "))


def test_the_formula_names_the_sides_of_a_wide_table():
    close(eigenvalues(WIDE.rename_axis(index=None, columns=None), SITES), eigenvalues(WIDE, SITES))


def test_the_reference_level_does_not_depend_on_the_order_of_the_lines():
    one, two = (
        xca.ca_wrt_model(FORMULA, WIDE.loc[lines.index], covariates=SITES).row_predictors
        for lines in (SITES.sort_values("g"), SITES.sort_values("g", ascending=False))
    )
    close(one.level_coefficient, two.level_coefficient)
    close(one.level_vif, two.level_vif)


def test_a_species_may_have_the_name_of_a_covariate():
    """As the words of a corpus include "year" and "author"."""
    close(eigenvalues(WIDE.rename(columns={"p0000": "region"}), SITES), WANTED)


def test_an_unused_column_of_anything_does_no_harm(tmp_path):
    fit = xca.ca_wrt_model(FORMULA, WIDE, covariates=SITES.assign(photos=[["a.jpg"]] * 24))
    fit.save(tmp_path / "fit.nc")
    close(xca.load(tmp_path / "fit.nc").update(n_axes=3).eigenvalues, WANTED)


@pytest.mark.parametrize("is_named", [True, False])
def test_a_failed_join_shows_the_nearest_spelling(is_named):
    sites = SITES.rename(index="plot-{}".format).rename_axis("site" if is_named else None)
    with pytest.raises(xca.DataError, match=r"'plot_1'.*nearest spelling.*'plot-1'"):
        eigenvalues(WIDE.rename(index="plot_{}".format), sites)


def test_correlate_takes_what_describe_takes():
    fit, frame = xca.ca(WIDE), SITES[["x"]].reset_index()[::-1]
    close(fit.correlate(frame), fit.correlate(SITES["x"]))
    assert len(fit.describe(frame, n_resamples=9, seed=0).to_frame())


@pytest.mark.parametrize(
    ("texts", "wanted"),
    [
        (["9007199254740993", "-2"], [9007199254740993, -2]),
        (["1", ""], [1, np.nan]),
        (["1" + "0" * 20, "2"], [1e20, 2]),
    ],
)
def test_a_files_whole_numbers_keep_every_digit_that_they_can(texts, wanted):
    assert _numbers(pd.Index(texts, object), is_text=True).equals(pd.Index(wanted))
    assert _numbers(pd.Index(texts, object), is_text=False) is None
