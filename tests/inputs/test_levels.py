"""A table has the order in which it is written. Records have none, but for `levels=`."""

import datetime

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, refusal
from xca.cli import main

DOSES = ["none", "low", "medium", "high"]
RNG = np.random.default_rng(0)
STEP = RNG.integers(0, 4, 300)
TRIAL = pd.DataFrame(
    {"dose": np.array(DOSES)[STEP], "grade": np.clip(STEP + RNG.integers(-1, 2, 300), 0, 3)}
)
TABLE = pd.crosstab(TRIAL["grade"], TRIAL["dose"])[DOSES]
TAGUCHI = xca.ca(TABLE, metric="taguchi").total_inertia
LINEAR = xca.ca_wrt_model("grade ~ dose[poly(dose, 1)]", TABLE).total_inertia


def taguchi(data, **options):
    return xca.ca_wrt_model("grade ~ dose", data, metric="taguchi", **options).total_inertia


@pytest.mark.parametrize(
    "labels",
    [
        [5, 10, 15, 20],
        ["2", "5", "10", "40"],
        ["under 5", "5-9", "10-1,000", "2,000+"],
        pd.interval_range(0, 4),
        [datetime.date(2020, month, 1) for month in (1, 3, 10, 11)],
        ["2020-01-09", "2020-03-01", "2020-10-01", "2021-01-01"],
    ],
)
def test_numbers_dates_and_classes_are_sorted_however_the_lines_lie(labels):
    lines = TRIAL.assign(dose=[labels[step] for step in STEP])
    close([taguchi(lines), taguchi(lines[::-1])], TAGUCHI)
    close(xca.ca_wrt_model("grade ~ dose[poly(dose, 1)]", lines[::-1]).total_inertia, LINEAR)


def forms(folder):
    TRIAL.to_csv(path := folder / "trial.csv", index=False)
    by_size = TRIAL.value_counts().reset_index()
    by_alphabet = TABLE.sort_index(axis=1).stack().rename("count").reset_index()
    return [TRIAL, path, by_size, by_alphabet, xca.as_table(TRIAL), xca.read_table(path)]


def test_whatever_uses_the_order_of_text_in_records_asks_for_it(tmp_path):
    for data in forms(tmp_path):
        fit = xca.ca_wrt_model("grade ~ dose", data)
        fit.save(tmp_path / "fit.nc")
        calls = [
            lambda fit=fit: fit.update(metric="taguchi"),
            lambda fit=fit: fit.update(formula="grade ~ dose[poly(dose, 1)]"),
            lambda fit=fit: fit.plot(lines="dose"),
            lambda fit=fit: fit.plot.curves("dose"),
            lambda: xca.load(tmp_path / "fit.nc").update(metric="taguchi"),
        ]
        assert ["levels={'dose': [" in refusal(call) for call in calls] == [True] * len(calls)
        close(taguchi(data, levels={"dose": DOSES}), TAGUCHI)
        linear = xca.ca_wrt_model("grade ~ dose[poly(dose, 1)]", data, levels={"dose": DOSES})
        close(linear.total_inertia, LINEAR)


def test_a_table_that_is_written_out_cell_by_cell_keeps_its_order():
    for long in (TABLE.stack(), TABLE.T.stack(), xca.as_table(TRIAL).sel(dose=DOSES).to_series()):
        close(taguchi(long.rename("count").reset_index()), TAGUCHI)
    close(taguchi(xca.as_table(TRIAL).sel(dose=DOSES)), TAGUCHI)
    close(taguchi(TABLE.set_axis(pd.Index(list("ABCD"), name="dose"), axis=1).stack()), TAGUCHI)
    assert "levels=" in refusal(lambda: taguchi(TRIAL.iloc[np.argsort(STEP)]))


def test_two_levels_need_no_order_and_a_survey_needs_one_for_each_text():
    assert taguchi(TRIAL[STEP < 2]) == pytest.approx(taguchi(TRIAL[STEP < 2][::-1]))
    people = TRIAL.assign(g=np.arange(300) % 3)
    call = lambda **o: xca.ca_wrt_model("g ~ dose + grade", people, metric="taguchi", **o)  # noqa: E731
    assert "levels=" in refusal(call)
    assert list(call(levels={"dose": DOSES}).columns["level"].values[:4]) == DOSES


def test_levels_reorder_a_table_and_give_a_covariate_its_reference():
    close(taguchi(TABLE.sort_index(axis=1), levels={"dose": DOSES}), TAGUCHI)
    dune = xca.datasets.dune()
    use = dune["use"].to_series().astype(str)
    order = sorted(use.unique())[::-1]
    fit = xca.ca_wrt_model(
        "site[use] ~ species", dune.to_pandas(), covariates=use, levels={"use": order}
    )
    assert list(fit.row_predictors["level"].values) == [f"use={level}" for level in order]


@pytest.mark.filterwarnings("ignore:Left out for having no counts")
def test_a_step_that_nobody_took_counts_in_a_polynomial():
    gapped = xca.ca_wrt_model(
        "grade ~ dose[poly(dose, 1)]", TRIAL[STEP != 2], levels={"dose": DOSES}
    )
    by_number = TRIAL.assign(dose=STEP)[STEP != 2]
    close(gapped.total_inertia, xca.ca_wrt_model("grade ~ dose[dose]", by_number).total_inertia)


@pytest.mark.parametrize(
    ("levels", "fault"),
    [
        (
            {"dose": ["none", "lwo", "medium", "high"]},
            "lacks these levels of 'dose': 'low'. It has 'lwo'",
        ),
        ({"dose": [*DOSES, "low"]}, "twice"),
        ({"dose": set(DOSES)}, "no order"),
        ({"dosis": DOSES}, "Did you mean 'dose'"),
    ],
)
def test_a_bad_list_of_levels_is_named(levels, fault):
    assert fault in refusal(lambda: xca.ca_wrt_model("grade ~ dose", TRIAL, levels=levels))


def test_the_command_takes_the_levels_in_turn(tmp_path, capsys):
    flags = [f"--levels=dose={level}" for level in DOSES]
    assert main(["grade ~ dose", str(forms(tmp_path)[1]), "--metric", "taguchi", *flags]) == 0
    assert f"{TAGUCHI:.4f}" in capsys.readouterr().out


@pytest.mark.parametrize("convert", [datetime.date.fromisoformat, str])
def test_dates_are_drawn_to_scale(convert):
    days = [convert(f"2020-01-{day:02}") for day in [31, 1, 3, 2] * 5]
    dune = xca.datasets.dune().to_pandas()
    ax = xca.ca(dune, covariates=pd.DataFrame({"day": days}, dune.index)).plot.curves("day")
    close(np.diff(ax.lines[0].get_xydata()[:, 0]), [1, 1, 28])


def test_a_total_needs_no_place_among_the_levels():
    with pytest.warns(xca.XcaWarning, match="Left out as totals"):
        found = taguchi(
            TABLE.sort_index(axis=1).assign(Total=TABLE.sum(axis=1)), levels={"dose": DOSES}
        )
    close(found, TAGUCHI)
