"""What is noticed ends in a refusal, a warning or a note, and each cure works as typed."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, refusal, words
from xca.cli import main
from xca.inputs.verdict import Verdict
from xca.table.provenance import End, Note

DUNE = xca.datasets.dune().to_pandas()
HAIR = xca.datasets.hair_eye().to_pandas()
ANSWERS = xca.datasets.science()[list("ABCD")]
FEW = (HAIR // 5 + 1).iloc[:, :3]
SPOILT = DUNE.assign(year=np.arange(20) % 5 + 2001, id=np.arange(1, 21), plants=DUNE.sum(axis=1))


def typed_drop(message):
    return ast.literal_eval(re.search(r"drop=(\{.*?\})", message)[1])


@pytest.mark.parametrize(
    ("end", "options", "wanted"),
    [
        (End.NOTED, {}, "note"),
        (End.SHOWN, {"has_printout": True}, "note"),
        (End.SHOWN, {}, "warning"),
        (End.LEFT_OUT, {"has_printout": True}, "warning"),
        (End.DOUBT, {}, "refusal"),
        (End.DOUBT, {"totals": "keep"}, "nothing"),
        (End.DOUBT, {"drop": {"site": ["a"]}}, "nothing"),
        (End.DOUBT, {"drop": {"site": ["b"]}}, "refusal"),
        (End.QUESTION, {"totals": "keep"}, "refusal"),
    ],
)
def test_each_note_has_one_end(end, options, wanted, recwarn):
    kept = []
    note = Note("Seen.", end, about=({"site": "a"},))
    said = refusal(lambda: kept.extend(Verdict(**options).on([note, note])))
    got = "refusal" if said else "warning" if len(recwarn) == 1 else "note" if kept else "nothing"
    assert got == wanted and ("totals='keep'" in said) == (end is End.DOUBT and bool(said))


def test_a_doubt_on_a_column_waits_until_that_is_used():
    note = Note("Seen.", End.DOUBT, column="ph")
    assert Verdict(used=["depth"]).on([note]) == (note,)
    assert "Seen." in refusal(lambda: Verdict(used=["ph"]).on([note]))


def test_one_refusal_names_every_suspect_and_one_drop_cures_them_all():
    message = refusal(lambda: xca.ca(SPOILT, drop={"site": [3]}))
    drop = typed_drop(message)
    assert drop["site"] == [3] and sorted(drop["species"]) == ["id", "plants", "year"]
    cured = xca.ca(SPOILT, drop=drop)
    close(cured.eigenvalues, xca.ca(DUNE.drop(index=3)).eigenvalues)
    assert xca.ca(SPOILT, totals="keep").n == SPOILT.to_numpy().sum()


def test_the_commands_cures_work_as_typed(tmp_path, capsys):
    SPOILT.to_csv(path := str(tmp_path / "t.csv"))
    assert main([path]) == 1
    message = capsys.readouterr().err
    drop, keep = re.search(r"pass (--drop .*?) \. .* pass (--totals 'keep')", message).groups()
    assert main([path, *shlex.split(keep)]) == main([path, *shlex.split(drop)]) == 0
    out, err = capsys.readouterr()
    assert f"{xca.ca(DUNE).total_inertia:.4f}" in out and not err


def test_a_files_doubts_come_with_those_of_its_table(tmp_path):
    text = SPOILT.drop(columns="plants").to_csv() + "Others:" + ",1" * 30 + ",2003,21\n"
    (path := tmp_path / "t.csv").write_text(text)
    message = refusal(lambda: xca.ca(path))
    assert "may be a note" in message and "'year'" in message
    close(xca.ca(path, drop=typed_drop(message)).eigenvalues, xca.ca(DUNE).eigenvalues)


def test_beside_a_measurement_the_columns_that_may_be_more_are_listed():
    heights = np.random.default_rng(0).integers(100, 900, 20)
    series = {f"sp{k}": np.roll(heights, k) for k in (1, 2, 3)}
    message = refusal(lambda: xca.ca(DUNE.assign(year=SPOILT["year"], tall=heights, **series)))
    assert "so check them: 'tall'. To leave it out" in message


@pytest.mark.parametrize(
    ("name", "values", "is_refused"),
    [
        ("pay", [21000, 47000, 18000, 64000, 33000], True),
        ("pay", [64123, 47456, 18789, 21012, 33345], True),
        ("pay", [2100, 4700, 1800, 6400, 3300], False),
        ("unharmed", 40 * FEW.sum(axis=1) + [7, 3, 11, 5, 9], False),
        ("none of these", [64123, 47456, 18789, 21012, 33345], False),
    ],
)
def test_a_column_with_nearly_everything_is_doubted_if_it_is_round_or_goes_its_own_way(
    name, values, is_refused
):
    assert ("of the mass" in refusal(lambda: xca.ca(FEW.assign(**{name: values})))) == is_refused


@pytest.mark.parametrize(
    ("listed", "meant"), [(["Red"], ["red"]), (["fair", "blak"], ["fair", "black"]), (["x"], None)]
)
def test_a_misspelt_drop_is_refused_with_the_list_that_was_meant(listed, meant):
    message = refusal(lambda: xca.ca(HAIR, drop={"hair": listed}))
    assert typed_drop(message) == {"hair": meant} if meant else "Correct the list" in message


def test_a_long_stop_list_and_one_that_suited_earlier_data_may_miss():
    stop_list = [f"word{i}" for i in range(9)]
    assert xca.ca(HAIR, drop={"hair": [*stop_list, "redd"]}).n == HAIR.to_numpy().sum()
    assert "'red'" in refusal(lambda: xca.ca(HAIR, drop={"hair": [*stop_list, "Red"]}))
    assert xca.ca(HAIR, drop={"hair": ["red"]}).update(data=HAIR.drop("red")).rows.sizes["row"] == 4


@pytest.mark.parametrize(
    ("levels", "is_refused"),
    [
        (["bus", "bus "], True),
        (["bus", "Bus"], True),
        (["bus", "<b>bus</b>"], True),
        (["bus", "bus&nbsp;"], True),
        (["R&D", "R&amp;D"], True),
        (["H", "h"], False),
        (["rose", "Rose", *map("w{}".format, range(200))], False),
        (["rose ", "rose", *map("w{}".format, range(200))], True),
    ],
)
def test_levels_that_look_alike_are_refused_unless_they_are_codes_or_words(levels, is_refused):
    lines = pd.DataFrame({"a": [*levels, "car"] * 3, "b": list("xyx") * (len(levels) + 1)})
    lines["b"] = np.sort(lines["b"])
    assert ("Spell them alike" in refusal(lambda: xca.ca_wrt_model("a ~ b", lines))) == is_refused


def test_a_few_repeated_lines_of_a_full_table_are_a_slip_and_many_are_weights():
    long = HAIR.stack().rename("count").reset_index()
    fit = lambda frame: xca.ca_wrt_model("hair ~ eye", frame)  # noqa: E731
    assert "position 20 repeats position 0" in refusal(lambda: fit(pd.concat([long, long[:2]])))
    assert fit(pd.concat([long, long[:3]])).n == HAIR.to_numpy().sum() + long["count"][:3].sum()
    assert not refusal(lambda: fit(long.iloc[[0, 5, 10, 15, 16, 16]]))


def test_a_question_with_one_answer_is_left_out_until_the_data_vary():
    fit = xca.mca(ANSWERS.assign(E="yes"))
    close(fit.eigenvalues, xca.mca(ANSWERS).eigenvalues)
    assert "everyone gave one answer: 'E'" in words(fit) and "'E'" in words(fit.update(n_axes=2))
    varied = ANSWERS.assign(E=["yes", "no", "no"] * 290 + ["no"])
    close(fit.update(data=varied).eigenvalues, xca.mca(varied).eigenvalues)
    close(fit.project_rows(varied).principal, fit.rows.principal)
    assert "fewer than two" in refusal(lambda: xca.mca(ANSWERS[["A"]].assign(E="yes")))
    mixed = ANSWERS.assign(x=np.sin(range(871)))
    close(xca.famd(mixed.assign(E="yes", k=3.5)).eigenvalues, xca.famd(mixed).eigenvalues)


def test_a_column_called_n_is_the_weights_only_in_a_list_of_patterns():
    patterns = ANSWERS.value_counts().rename("n").reset_index()
    fit = xca.mca(patterns)
    close(fit.eigenvalues, xca.mca(ANSWERS).eigenvalues)
    assert "'n' is each line's weight" in words(fit)
    people = ANSWERS.assign(n=np.arange(871) % 3 + 1, id=np.arange(871))
    assert "counts='n' if it is, and counts=False" in refusal(lambda: xca.mca(people, list("ABCD")))


def test_a_column_called_weight_is_asked_about():
    people = ANSWERS.assign(weight=np.arange(871) % 3 + 1)
    assert "counts='weight' if it is, and counts=False" in refusal(lambda: xca.mca(people))
    assert [xca.mca(people, counts=c).columns.sizes["column"] for c in ("weight", False)] == [
        20,
        23,
    ]


@pytest.mark.parametrize(("size", "is_refused"), [(4, False), (5, True)])
def test_from_five_lines_on_a_word_for_each_is_a_name(size, is_refused):
    boats = pd.DataFrame({"boat": list("PQRST"), "hull": list("wwssw"), "rig": list("kyyky")})[
        :size
    ]
    assert ("drop={'variable': ['boat']}" in refusal(lambda: xca.mca(boats))) == is_refused


def test_a_fits_own_clusters_have_no_test_and_no_confidence_ellipse():
    fit = xca.ca(DUNE)
    labels = fit.cluster(3).labels
    for given in (labels, labels.to_series(), labels.rename("type")):
        assert fit.describe(given, n_resamples=9).p_value.isna().all()
        assert "the clusters" in refusal(lambda given=given: fit.plot(color=given, outline="mean"))
    assert xca.ca(DUNE).describe(labels, n_resamples=9).p_value.notna().all()
    by_cluster = fit.update(formula="site[cluster] ~ species", covariates=labels)
    assert "pure noise" in refusal(by_cluster.anova) and "pure noise" in refusal(by_cluster.step)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: xca.interactions(
                "gender:department ~ admit", xca.datasets.admissions().isel(admit=[0])
            ),
            "one level",
        ),
        (lambda: xca.ca(HAIR, drop={"hair": [["red"]]}), "flat list"),
        (lambda: xca.ca(DUNE).detrend(segments=10_001), "at most 10,000"),
        (lambda: xca.ca(HAIR * 1e17).interactions(n_resamples=9), "more observations"),
    ],
)
def test_what_cannot_be_done_is_refused_by_its_cause(call, cause):
    assert cause in refusal(call)


def test_the_rows_of_a_surveys_header_make_one_name():
    fit = xca.mca(ANSWERS.set_axis(pd.MultiIndex.from_product([["view"], ANSWERS]), axis=1))
    close(fit.eigenvalues, xca.mca(ANSWERS).eigenvalues)
    assert fit.columns["variable"][0] == "view:A"


def test_a_total_under_the_covariates_is_no_point_and_so_no_doubt(tmp_path):
    sites = pd.DataFrame({"x": np.sin(np.arange(20))}, DUNE.index)
    (path := tmp_path / "x.csv").write_text(sites.to_csv() + "Total,0.08\n")
    fits = (xca.ca_wrt_model("site[x] ~ species", DUNE, covariates=own) for own in (path, sites))
    close(*(fit.eigenvalues for fit in fits))
    assert "may be a total" in refusal(lambda: xca.read_covariates(path))
    assert len(xca.read_covariates(path, totals="keep")) == 21


def test_a_first_column_with_repeats_is_counts_if_the_labels_stand_later(tmp_path):
    DUNE.assign(plot=[f"p{i}" for i in range(20)]).to_csv(tmp_path / "t.csv", index=False)
    close(xca.ca(tmp_path / "t.csv").eigenvalues, xca.ca(DUNE).eigenvalues)


def test_a_suspect_that_two_factors_name_has_no_drop():
    note = Note("Seen.", End.DOUBT, about=({"site": "a", "year": 1},))
    assert "remove it from the data" in refusal(lambda: Verdict(drop={}).on([note]))


def test_a_variable_with_one_active_level_beside_a_supplementary_one_stays():
    answers = ANSWERS.assign(E=["no"] + ["yes"] * 870)
    assert "one answer" not in words(xca.mca(answers, supplementary={"E": ["no"]}))
