import ast
import re

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import xca
from tests.naive import close


def poisson(height, width, mean=60.0, seed=0):
    rng = np.random.default_rng(seed)
    logs = sum(rng.normal(0, 0.6, shape) for shape in ((height, 1), width, (height, width)))
    return rng.poisson(mean * np.exp(logs))


def frame_of(values):
    rows, columns = ([f"{c}{i}" for i in range(n)] for c, n in zip("sb", values.shape, strict=True))
    return pd.DataFrame(values, pd.Index(rows, name="site"), pd.Index(columns, name="bird"))


BIRDS = frame_of(poisson(9, 6))
ALL = BIRDS.sum(axis=1)


def doubts_of(call, *arguments, **options):
    with pytest.raises(xca.DataError, match=r"totals='keep'\.$") as caught:
        call(*arguments, **options)
    return str(caught.value)


def as_file(frame, folder):
    frame.to_csv(folder / "birds.csv")
    return folder / "birds.csv"


def matrix_of(convert):
    return lambda frame, _: xca.LabelledMatrix(
        convert(frame.to_numpy()), frame.index.to_frame(), frame.columns.to_frame()
    )


FORMS = {
    "wide": lambda frame, _: frame,
    "long": lambda frame, _: frame.stack().reset_index(name="count"),
    "array": lambda frame, _: xr.DataArray(frame),
    "sparse": matrix_of(sparse.csr_array),
    "dask": matrix_of(lambda values: da.from_array(values, 4)),
    "path": as_file,
    "read": lambda frame, folder: xca.read_table(as_file(frame, folder), "site ~ bird"),
}


def with_subtotals(frame):
    land, sea = frame.iloc[:, :4], frame.iloc[:, 4:]
    sums = [
        part.sum(axis=1).rename(n) for n, part in (("aves", frame), ("land", land), ("sea", sea))
    ]
    return pd.concat([sums[1], land, sums[0], sums[2], sea], axis=1).rename_axis(columns="bird")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("formula", ["site ~ bird", "bird ~ site"])
def test_subtotals_are_named_in_every_form_and_each_cure_works(form, formula, tmp_path):
    data = FORMS[form](with_subtotals(BIRDS), tmp_path)
    text = doubts_of(xca.ca_wrt_model, formula, data)
    assert set(re.findall(r"bird='(\w+)'", text)) == {"aves", "land", "sea"}
    dropped = xca.ca_wrt_model(formula, data, totals="drop")
    close(dropped.eigenvalues, xca.ca(BIRDS).eigenvalues)
    assert "aves" in str(dropped.summary())
    assert xca.ca_wrt_model(formula, data, totals="keep").n == 3 * ALL.sum()
    aside = {"bird": ["aves", "land", "sea"]}
    assert xca.ca_wrt_model(formula, data, supplementary=aside).n == ALL.sum()


@pytest.mark.parametrize("shape", [(4, 12), (40, 30)])
def test_subtotals_are_found_in_any_order(shape):
    values = poisson(*shape, mean=500)
    sums = [values[:, start::3].sum(axis=1) for start in range(3)]
    table = np.column_stack([values, *sums, sum(sums)])
    shuffled = np.random.default_rng(1).permutation(table, axis=1)
    assert xca.ca(shuffled, totals="drop").n == values.sum()


def test_a_taxonomy_of_uneven_depth_loses_all_but_its_leaves():
    rng = np.random.default_rng(3)

    def clade(depth):
        """The lines of a clade with its own first, and the number of its leaves."""
        if not depth or rng.random() < 0.15:
            return [rng.integers(1, 900, 5)], 1
        children = [clade(depth - 1) for _ in range(rng.integers(1, 5))]
        lines = [line for child, _ in children for line in child]
        return [sum(child[0] for child, _ in children), *lines], sum(n for _, n in children)

    lines, leaves = max((clade(5) for _ in range(3)), key=lambda found: found[1])
    fit = xca.ca(np.array(lines), totals="drop")
    assert (fit.rows.sizes["row"], fit.n) == (leaves, lines[0].sum())


def test_a_total_that_was_rounded_apart_from_its_parts_is_found():
    rounded = (BIRDS.assign(aves=ALL) * 13.7).round(-1)
    assert (rounded["aves"] != rounded.iloc[:, :-1].sum(axis=1)).any()
    assert "'aves' is the sum of all the others" in doubts_of(xca.ca, rounded)


@pytest.mark.parametrize("formula", ["area ~ age(sex)", "area:sex ~ age", "area ~ age"])
@pytest.mark.parametrize("is_long", [False, True])
def test_a_level_that_is_a_total_is_named_once_even_if_it_is_summed_over(formula, is_long):
    parts = poisson(7, 8).reshape(7, 2, 4)
    values = np.concatenate([parts.sum(axis=1, keepdims=True), parts], axis=1)
    data = xr.DataArray(values, {"sex": ["persons", "men", "women"]}, ("area", "sex", "age"))
    data = data.to_dataframe("count").reset_index() if is_long else data
    assert doubts_of(xca.ca_wrt_model, formula, data).count("sex='persons'") == 1
    assert xca.ca_wrt_model(formula, data, totals="drop").n == parts.sum()


@pytest.mark.parametrize("normalize", ["index", "columns"])
@pytest.mark.parametrize(("name", "digits"), [("All", 2), ("Everyone", 17)])
@pytest.mark.parametrize("shape", [(4, 3), (5, 9)])
def test_the_margin_of_a_normalised_crosstab_is_found(normalize, name, digits, shape):
    long = frame_of(poisson(*shape)).stack().reset_index(name="n")
    options = {"values": long.n, "aggfunc": "sum", "normalize": normalize}
    shares = pd.crosstab(long.site, long.bird, margins=True, margins_name=name, **options)
    assert f"'{name}' is the margin" in doubts_of(xca.ca, shares.round(digits))
    assert xca.ca(shares.round(digits), totals="drop").observed.shape == shape


ODD = {
    "Unnamed: 0": [3, 0, 11, 5, 7, 20, 1, 2, 9],
    "index": [0, 1, 4, 5, 6, 9, 12, 13, 20],
    "first": range(1, 10),
    "plot_id": range(101, 119, 2),
    "effort": [12] * 9,
    "north": np.linspace(51.13, 53.9, 9),
    "acid": [6.5, 6.0, 6.5, 7.5, 7.0, 6.5, 6.0, 6.5, 6.5],
    "b0 share": BIRDS["b0"] / ALL,
    "b0 %": (100 * BIRDS["b0"] / ALL).round(),
    "visited": [2019, 2021, 2020, 2019, 2023, 2022, 2021, 2019, 2020],
    "elevation (m)": [120, 340, 55, 610, 90, 230, 415, 70, 150],
}


@pytest.mark.parametrize("name", ODD)
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_line_that_counts_nothing_is_named_with_a_cure_that_works(name, is_turned):
    frame = BIRDS.copy()
    frame.insert(0, name, ODD[name])
    frame = frame.T if is_turned else frame
    text = doubts_of(xca.ca, frame, supplementary={"site": ["s8"]})
    assert re.findall(r"bird='(.*?)'", text) == [name]
    cure = ast.literal_eval(re.search(r"drop=(\{.*\})", text)[1])
    cured = xca.ca(frame, supplementary={"site": ["s8"]}, drop=cure)
    close(cured.eigenvalues, xca.ca(BIRDS[:8]).eigenvalues)
    xca.ca(frame, totals="keep")


def test_a_measurement_is_found_beside_weighted_counts_and_under_a_coarser_formula():
    weighted = BIRDS * np.random.default_rng(0).uniform(0.7, 1.4, BIRDS.shape)
    assert "'north'" in doubts_of(xca.ca, weighted.assign(north=ODD["north"]))
    regions = BIRDS.assign(first=ODD["first"], region=list("aabbbcccc"))
    assert "'first'" in doubts_of(xca.ca_wrt_model, "region ~ bird", regions)


def test_a_base_beside_percentages_and_a_mean_are_found():
    percentages = (100 * BIRDS.div(ALL, axis=0)).round(1)
    assert "'asked'" in doubts_of(xca.ca, percentages.assign(asked=ALL))
    assert "'Mean' is the mean" in doubts_of(xca.ca, BIRDS.assign(Mean=ALL // 6))


def test_named_measurements_may_outnumber_the_counts():
    names = ["pH", "depth_m", "area", "temperature"]
    measured = pd.DataFrame(np.random.default_rng(0).uniform(1, 90, (9, 4)), BIRDS.index, names)
    text = doubts_of(xca.ca, BIRDS.iloc[:, :3].join(measured))
    assert re.findall(r"column='(\w+)'", text) == names


def test_a_measurement_does_not_hide_a_total():
    frame = BIRDS.assign(north=ODD["north"])
    frame.loc["coast"] = [*BIRDS.sum(), 52.5]
    assert {"north", "coast"} == set(re.findall(r"(?:site|bird)='(\w+)'", doubts_of(xca.ca, frame)))


TALL = poisson(5000, 16, mean=4).astype(float)
LARGE = {
    "column=16": np.column_stack([TALL, TALL.sum(axis=1)]),
    "column=0": np.column_stack([np.arange(5000), TALL]),
    "row=5000": np.vstack([TALL, TALL.sum(axis=0)]),
    "row=2600": np.insert(TALL, 2600, TALL[2000:2600].sum(axis=0), axis=0),
}


@pytest.mark.parametrize(
    "convert", [np.asarray, sparse.csr_array, lambda x: da.from_array(x, 2000)]
)
def test_a_large_table_is_searched_from_its_corners_and_margins(convert, monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.normalise.COPY_BYTES", 0)
    for line, values in LARGE.items():
        assert re.findall(r"\w+=\d+", doubts_of(xca.ca, convert(values))) == [line]
    monkeypatch.setattr("xca.inputs.screening.search._Part.in_passes", None)
    xca.ca(convert(TALL))


def sound_tables(rng):
    shape = rng.integers(3, 12, 2)
    counts = poisson(*shape, mean=rng.choice([3, 30, 3000]), seed=rng) + np.eye(*shape)
    counts[0] += 1
    counts[:, 0] += 1
    yield counts
    yield (100 * counts / counts.sum(axis=1, keepdims=True)).round(1)
    yield counts * rng.choice([1, 0.5, 1.3], (shape[0], 1))
    yield np.minimum(counts, 1)
    yield np.array([0, 0.1, 0.5, 1, 2, 3, 4, 5])[np.ceil(7 * counts / counts.max()).astype(int)]


def test_sound_tables_are_quiet():
    rng = np.random.default_rng(0)
    for _ in range(40):
        for table in sound_tables(rng):
            xca.ca(table)


@pytest.mark.parametrize(
    "table",
    [
        np.arange(1, 61).reshape(6, 10),
        np.outer([1, 2, 3, 5], [110, 230, 370, 510]),
        np.full((5, 6), 70),
        np.vstack([BIRDS, BIRDS[-1:]]),
        np.hstack([BIRDS, 2000 - BIRDS]),
        np.random.default_rng(0).permuted(np.tile(np.arange(1, 13), (5, 1)), axis=1),
        BIRDS.set_axis(["index", "year", "mean", "rate", "no", "all"], axis=1),
        BIRDS.set_axis(["0-10%", "10-25%", "25-50%", "50-75%", "75-90%", "90%+"], axis=1),
        (BIRDS // 9).rename(columns={"b0": "5% cover", "b1": "salt 0.5 %", "b5": "over50%"}),
        BIRDS.rename(columns={"b0": "", "b1": "level_1", "b2": "Unnamed: 3", "b5": "X"}),
        [[3, 0, 0.5, 1], [1, 0.1, 0, 2], [5, 0, 0.1, 3], [4, 0, 0, 1]],
    ],
    ids=[
        "arange",
        "outer",
        "flat",
        "twins",
        "doubled",
        "ranks",
        "words",
        "classes",
        "doses",
        "blanks",
        "cover",
    ],
)
def test_a_pattern_that_is_the_nature_of_a_table_is_quiet(table):
    xca.ca(table)


def test_refits_and_projections_do_not_warn_again(tmp_path):
    frame = with_subtotals(BIRDS).assign(wood=list("aaabbbccc"))
    fit = xca.ca_wrt_model("site(wood) ~ bird", frame, totals="drop")
    fit.decompose()["wood ~ bird"]
    fit.project_rows(frame)
    fit.save(tmp_path / "fit.nc")
    assert "aves" in str(xca.load(tmp_path / "fit.nc").update(n_axes=2).summary())


def test_new_data_lose_the_totals_that_the_fit_lost():
    frame = with_subtotals(BIRDS)
    fit = xca.ca(frame, totals="drop")
    close(fit.project_rows(frame.loc["s3"]).principal, fit.rows.principal[3:4])


@pytest.mark.parametrize("form", ["wide", "long", "array"])
def test_a_labelled_total_obeys_the_options(form):
    data = FORMS[form](BIRDS.assign(Total=ALL), None)
    fit = xca.ca_wrt_model("site ~ bird", data, supplementary={"bird": ["Total"]})
    close(fit.supplementary_columns.principal, np.zeros((1, 5)))
    assert xca.ca_wrt_model("site ~ bird", data, totals="keep").n == 2 * ALL.sum()
    wrong = FORMS[form](BIRDS.assign(Total=ALL + 90), None)
    assert xca.ca_wrt_model("site ~ bird", wrong, totals="drop").n == ALL.sum()
    with pytest.raises(xca.XcaError, match="totals='all' is not known"):
        xca.ca_wrt_model("site ~ bird", data, totals="all")


def test_covariates_beside_the_factors_do_not_disturb_a_total():
    long = pd.concat([BIRDS, BIRDS.sum().to_frame("Total").T]).rename_axis("site").stack()
    long = long.reset_index(name="count")
    long = long.assign(line=range(60), wet=np.r_[np.nan, np.linspace(0, 1, 59)], tags=[["a"]] * 60)
    with pytest.warns(xca.XcaWarning, match="Left out as totals"):
        assert xca.ca_wrt_model("site ~ bird", long).n == ALL.sum()


def test_a_total_with_one_wrong_cell_is_found():
    assert "'aves'" in doubts_of(xca.ca, BIRDS.assign(aves=ALL.mask(ALL.index == "s2", 0)))


def test_a_total_in_a_file_can_be_supplementary(tmp_path):
    path, aside = as_file(BIRDS.assign(Total=ALL), tmp_path), {"bird": "Total"}
    assert xca.ca_wrt_model("site ~ bird", path, supplementary=aside).n == ALL.sum()
    assert xca.ca_wrt_model("site ~ bird", path, supplementary=aside, totals="keep").n == ALL.sum()


def test_the_check_reads_one_corner_of_a_lazy_table(monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.normalise.COPY_BYTES", 0)

    def reads(**options):
        seen = []
        lazy = da.from_array(TALL * 97 + TALL[::-1], (500, -1))
        xca.ca(lazy.map_blocks(lambda x: seen.append(1) or x, meta=TALL[:0]), **options)
        return len(seen)

    assert reads() == reads(totals="keep") + 1
