import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import BAND_MODELS, NESTED, SCHOOLS, Sample, close, pairwise, sample

SEEDS = range(6)
MODELS = [*BAND_MODELS, "[A B C][A D]", "[A C][B][D]"]
METRICS = [
    "chi2", "nonsymmetric", "hellinger", "log-ratio", "spectral-map", "variation-diagram",
    "taguchi", "double-cumulative", xca.Power(0.3, 0.8), xca.Cumulative(alpha=0.5),
    xca.Cumulative(weights="nair"),
]  # fmt: skip


@pytest.mark.parametrize("model", BAND_MODELS)
@pytest.mark.parametrize("seed", SEEDS)
def test_shuffling_transposing_and_scaling_change_nothing(seed, model):
    table = sample(seed)
    fit = table.fit(model)
    shuffled = table.long().sample(frac=1, random_state=seed)
    other = xca.ca_wrt_model(NESTED, shuffled.assign(count=shuffled["count"] * 0.37), model)
    swapped = {"intra-row": "intra-column", "intra-column": "intra-row"}.get(model, model)
    turned = xca.ca_wrt_model("D(C) ~ B(A)", table.wide(), swapped)
    for side, opposite, dim in (("rows", "columns", "row"), ("columns", "rows", "column")):
        wanted = getattr(fit, side).principal
        close(getattr(other, side).principal.sel({dim: list(wanted.indexes[dim])}), wanted, 1e-8)
        close(getattr(turned, opposite).principal, wanted, 1e-8)


def test_a_tie_for_the_sign_is_settled_by_label():
    frame = pd.DataFrame([[9, 1], [1, 9]], ["a", "b"], ["x", "y"]).rename_axis(
        index="r", columns="s"
    )
    for data in (frame, frame.iloc[::-1], frame.iloc[::-1, ::-1], frame.T):
        assert xca.ca_wrt_model("r ~ s", data).rows.principal.sel(r="a").item() > 0


def test_the_largest_contributor_is_on_the_positive_side(ica):
    both = pd.concat([ica.to_frame().loc["rows"], ica.to_frame().loc["columns"]], ignore_index=True)
    for axis in range(1, 10):
        assert both.loc[both[f"contribution_{axis}"].idxmax(), f"principal_{axis}"] > 0


@pytest.mark.parametrize("model", BAND_MODELS)
@pytest.mark.parametrize("seed", SEEDS)
def test_merging_proportional_columns_leaves_row_distances_alone(seed, model):
    table = sample(seed)
    counts = np.column_stack([table.counts, 0.7 * table.counts[:, 0]])
    counts[:, 0] *= 0.3
    split = Sample(counts, table.a, np.append(table.c, table.c[0]))
    close(split.fit(model).distances("rows"), table.fit(model).distances("rows"))


@pytest.mark.parametrize("balance", [None, "both"])
@pytest.mark.parametrize("metric", METRICS, ids=str)
def test_all_the_axes_rebuild_the_table_and_the_distances(metric, balance):
    table = sample(1, least=1)
    fit = table.fit("intra-block", metric=metric, balance=balance)
    close(fit.reconstruct(), table.counts, 1e-7)
    close(fit.distances("rows"), pairwise(fit.rows.principal), 1e-7)
    close(fit.distances("columns"), pairwise(fit.columns.principal), 1e-7)
    close((fit.rows.mass * fit.rows.principal**2).sum("row"), fit.eigenvalues)
    close((fit.residuals**2).sum(), fit.total_inertia)


@pytest.mark.parametrize("model", MODELS)
def test_no_axes_give_the_model_and_all_give_the_table(model):
    table = sample(3)
    close(table.fit(model).reconstruct(0), table.fit(model).expected)
    close(table.fit(model).reconstruct(), table.counts, 1e-8)


def test_reconstruction_past_the_kept_axes_is_refused(ica):
    with pytest.raises(xca.XcaError, match="n_axes=5"):
        ica.update(n_axes=2).reconstruct(5)


def test_shares_and_cos2_do_not_depend_on_the_axes_kept(ica):
    short = ica.update(n_axes=2)
    close(short.explained, ica.explained[:2])
    close(short.rows.cos2, ica.rows.cos2[:, :2])
    close(ica.rows.cos2.sum("axis"), 1)


def independence_function(observed):
    return observed.sum("column") * observed.sum("row") / observed.sum()


@pytest.mark.parametrize("model", [*MODELS, independence_function])
@pytest.mark.parametrize("seed", range(3))
def test_an_active_point_projected_as_new_returns_its_own_coordinates(seed, model):
    table = sample(seed, mean=4)
    fit, wide = table.fit(model), table.wide()
    rows = fit.project_rows(wide.iloc[[4, 1], ::-1])
    columns = fit.project_columns(wide.iloc[::-1, [5]])
    for name in ("principal", "cos2", "mass", "squared_distance"):
        close(rows[name], fit.rows[name][[4, 1]], 1e-8)
        close(columns[name], fit.columns[name][[5]], 1e-8)


@pytest.mark.parametrize("balance", [None, "columns", "rows"])
@pytest.mark.parametrize("metric", METRICS, ids=str)
def test_projection_holds_under_every_metric_and_balance(metric, balance):
    table = sample(4, least=1)
    fit = table.fit("intra-block", metric=metric, balance=balance)
    close(fit.project_rows(table.wide()).principal, fit.rows.principal, 1e-8)
    close(fit.project_columns(table.wide()).principal, fit.columns.principal, 1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_a_supplementary_point_is_the_limit_of_a_light_active_one(model):
    table = sample(5, least=1)
    fit = table.fit(model, supplementary={"B": "b8"})
    counts = table.counts.copy()
    counts[8] *= 1e-9
    light = table.with_counts(counts).fit(model).align(fit)
    close(fit.supplementary_rows.principal[0, :3], light.rows.principal[8, :3], 1e-6)


def test_supplementary_points_leave_the_axes_alone(ica, schools):
    alone = xca.ca_wrt_model(SCHOOLS, schools.drop_sel(department="Chocó"))
    close(ica.rows.principal, alone.rows.principal)
    close(
        alone.project_rows(schools.sel(department="Chocó")).principal,
        ica.supplementary_rows.principal,
    )
    assert ica.supplementary_columns.sizes["column"] == 0


def test_a_whole_supplementary_band_is_centred_on_itself(schools):
    fit = xca.ca_wrt_model(SCHOOLS, schools, supplementary={"shift": "morning"})
    extra = fit.supplementary_columns
    close((extra.mass * extra.principal).sum("column"), 0)
    assert abs(extra.principal).max() > 0.3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.drop_sel(score="low"), "lack these columns: low"),
        (
            lambda t: t.assign_coords(score=["inferior", "lwo", "medium", "high"]),
            "has not: lwo.* lack these columns: low",
        ),
    ],
)
def test_new_data_with_other_columns_are_refused(ica, schools, change, words):
    with pytest.raises(xca.DataError, match=words):
        ica.project_rows(change(schools))


def test_a_lone_point_of_an_unknown_band_is_refused(ica, schools):
    new = schools.sel(department="Chocó")
    with pytest.raises(xca.ModelError, match="alone in a band"):
        ica.project_rows(new.assign_coords(group="P9"))
    with pytest.raises(xca.DataError, match="band 'P2 ', and the fit has 'P2'"):
        ica.project_rows(new.assign_coords(group="P2 "))


def test_update_can_change_anything(ica, schools):
    other = ica.update(formula="group ~ score", supplementary=None, metric="hellinger")
    close(
        other.eigenvalues,
        xca.ca_wrt_model("group ~ score", schools, metric="hellinger").eigenvalues,
    )
    with pytest.raises(xca.XcaError, match="Did you mean 'model'"):
        ica.update(modle="ica")


def test_a_fit_is_immutable_and_holds_its_own_copy():
    table = sample(0)
    original = table.counts.copy()
    fit = table.fit()
    close(table.counts, original)
    table.counts[:] = 1
    close(fit.observed, original)
    close(fit.update(formula="B ~ D").observed, original)
    with pytest.raises(AttributeError):
        fit.model = "independence"
    with pytest.raises(ValueError, match="read-only"):
        fit.rows.principal.values[0] = 0
    fit.rows["mass"] = 0
    close(fit.rows.mass.sum(), 1)


def test_profiles_add_up_to_one(ica):
    close(ica.profiles("rows").sum("column"), 1)
    close(ica.profiles("columns") * ica.observed.sum("row"), ica.observed)


def test_flip_reverses_every_cloud_and_align_undoes_it(ibca):
    flipped = ibca.flip(2)
    for name in ("rows", "columns", "supplementary_rows", "partial_rows"):
        close(
            getattr(flipped, name).principal[..., :3],
            getattr(ibca, name).principal[..., :3] * [1, -1, 1],
        )
    close(flipped.flip([1, 3]).align(ibca).rows.principal, ibca.rows.principal)
    with pytest.raises(xca.XcaError, match="no axis 12"):
        ibca.flip(12)


@pytest.mark.parametrize("model", ["intra-block", lambda table: independence_function(table)])
def test_a_fit_pickles(ica, model):
    fit = ica.update(model=model)
    copy = pickle.loads(pickle.dumps(fit))
    close(copy.supplementary_rows.principal, fit.supplementary_rows.principal)
    assert pickle.loads(pickle.dumps(fit.decompose())) == copy.decompose()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "intra-blok"}, "Did you mean 'intra-block'"),
        ({"model": "intra-band"}, "exactly one side"),
        ({"model": 3}, "model= is a int"),
        ({"metric": "helinger"}, "Did you mean 'hellinger'"),
        ({"balance": "column"}, "Did you mean 'columns'"),
        ({"n_axes": 0}, "whole number"),
        ({"n_axes": 2.5}, "whole number"),
        ({"missing": "omit"}, "choices"),
        ({"counts": "n"}, "counts already"),
        ({"supplementary": ["Chocó"]}, "maps factors"),
        ({"supplementary": {"department": ["Choco"]}}, "Did you mean 'Chocó'"),
        ({"supplementary": {"dept": ["Chocó"]}}, "not in the formula"),
        ({"supplementary": {"shift": ["full day", "morning", "afternoon"]}}, "All the columns"),
    ],
)
def test_a_bad_option_is_named(schools, options, words):
    with pytest.raises(xca.XcaError, match=words):
        xca.ca_wrt_model(SCHOOLS, schools, **options)


@pytest.mark.parametrize("model", ["internal", "ibca", "intra-row"])
def test_a_model_that_the_formula_cannot_support_is_refused(mortality, model):
    with pytest.raises(xca.ModelError, match="needs bands"):
        xca.ca_wrt_model("cause ~ age(year)", mortality, model)


def test_importing_loads_neither_matplotlib_nor_dask():
    code = "import sys, xca; print([m for m in ('matplotlib', 'dask') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_new_data_are_counted_as_the_fits_were(tmp_path):
    frame = sample(0).long().assign(weighted=lambda f: f["count"] * np.where(f["D"] == "d1", 3, 1))
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    for data in (frame, path, frame.set_index(["B", "D"])[["count", "weighted"]].to_xarray()):
        fit = xca.ca_wrt_model("B ~ D", data, counts="weighted")
        close(fit.project_rows(data).principal, fit.rows.principal)


def test_a_fit_from_a_file_takes_other_data_but_cannot_recount(tmp_path):
    table = sample(0)
    table.long().to_csv(path := tmp_path / "t.csv", index=False)
    fit = xca.ca_wrt_model(NESTED, path)
    close(fit.update(data=table.wide()).eigenvalues, fit.eigenvalues)
    with pytest.raises(xca.DataError, match="data= again"):
        fit.update(counts="other")


def test_factors_are_selected_by_lists_in_the_order_given(ica):
    chosen = ica.rows.sel(department=["Meta", "Bogotá"])
    assert list(chosen.department.values) == ["Meta", "Bogotá"]
    close(chosen.mass[1], ica.rows.mass[0])
    assert ica.columns.principal.sel(shift="morning", score=["low", "high"], axis=1).size == 2
    with pytest.raises(KeyError, match="Lima"):
        ica.rows.sel(department=["Lima"])


@pytest.mark.parametrize(
    ("name", "spelled"),
    [
        ("independence", "[shift score][group department]"),
        ("intra-row", "[group department][group shift score]"),
        ("intra-block", "[group department shift][group shift score]"),
    ],
)
def test_a_model_is_the_same_however_it_is_spelled(ica, name, spelled):
    fits = [ica.update(model=model, metric="hellinger") for model in (name, spelled)]
    first, second = (fit.test(19, seed=0) for fit in fits)
    assert (first.statistic, first.method) == (second.statistic, second.method)
    assert fits[0].coefficients.equals(fits[1].coefficients)


def test_every_call_that_takes_a_path_takes_the_options_of_reading(tmp_path):
    path = tmp_path / "trees.csv"
    path.write_text("plot;ash;elm;oak\nBéa;9;;3\nZoë;2;8;3\nAnn;1;2;7\n", "cp1250")
    reading, formula = {"encoding": "cp1250", "blank": "zero"}, "plot ~ tree"
    wanted = xca.ca([[9, 0, 3], [2, 8, 3], [1, 2, 7]])
    fit = xca.ca_wrt_model(formula, path, **reading)
    found = [
        fit,
        fit.update(data=path),
        xca.ca(path, **reading),
        xca.decompose(formula, path, **reading),
        xca.compare(formula, path, **reading)["independence"],
    ]
    assert [one.total_inertia for one in found] == pytest.approx([wanted.total_inertia] * 5)
    assert np.allclose(xca.model_matrix(formula, path, **reading), wanted.expected)
    assert np.allclose(fit.project_rows(path).principal, fit.rows.principal)
    with pytest.raises(xca.DataError, match="Pass data= again"):
        fit.update(blank="missing")
    with pytest.raises(xca.DataError, match="sheet= is for a file"):
        xca.ca([[9, 0], [2, 8]], sheet="one")
    with pytest.raises(TypeError, match="Did you mean 'sheet'"):
        xca.ca_wrt_model(formula, path, shet="one")


def test_weights_by_position_follow_their_points_into_resamples():
    counts, weights = np.array([[45, 5, 15], [1, 0, 0], [10, 40, 15], [5, 10, 35]]), [1, 2, 3, 4]
    boots = [
        xca.ca(counts, metric=xca.Weights(rows=given)).bootstrap(30, seed=0)
        for given in (weights, dict(enumerate(weights)))
    ]
    assert boots[0].eigenvalues.equals(boots[1].eigenvalues)


def test_the_summary_names_no_point_that_contributes_nothing(hair_eye):
    assert " 0%" not in str(xca.ca(hair_eye, metric="taguchi").summary())
