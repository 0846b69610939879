import ast
import re

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from xca.api.fit import solution_of
from xca.inputs.screening.symptoms import (
    counts_as_answers,
    indicators,
    labels_like_counts,
    outsized,
)

RNG = np.random.default_rng(0)
COUNTS = pd.DataFrame(RNG.poisson(30 * RNG.gamma(2, size=(14, 6))) + 1, columns=list("abcdef"))
COUNTS.index = [f"s{i}" for i in range(14)]


def test_two_coordinates_beside_shares_do_not_hide_each_other():
    shares = COUNTS.div(COUNTS.sum(axis=1), axis=0).round(3) * RNG.uniform(50, 100, (14, 1))
    places = {"u": RNG.uniform(2e5, 6e5, 14), "v": RNG.uniform(1e6, 4e6, 14)}
    with pytest.raises(xca.DataError, match=r"'u' .*'v' "):
        xca.ca(shares.assign(**places))


@pytest.mark.parametrize("lacking", [{"header": False}, {"index": False}])
def test_labels_that_are_counts_are_pointed_out(tmp_path, lacking):
    (COUNTS * 7 + np.arange(14)[:, None]).to_csv(tmp_path / "t.csv", **lacking)
    with pytest.raises(xca.DataError, match="look like counts"):
        xca.ca(tmp_path / "t.csv")


@pytest.mark.filterwarnings("ignore:.*Very rare")
def test_a_line_of_question_texts_is_pointed_out():
    answers = xca.datasets.science()[["A", "B", "C"]].astype(str)
    answers.iloc[0] = ["Do you agree?", "Why?", "How much?"]
    with pytest.raises(xca.DataError, match=r"share no answer.*agree"):
        xca.mca(answers)


def test_the_higher_ranks_of_a_lineage_are_left_out():
    species = COUNTS[:5].set_axis(["k|p1|s1", "k|p1|s2", "k|p2|s3", "k|p3|s4", "k|p3|s5"])
    phyla = species.groupby(species.index.str[:4]).sum()
    ranks = pd.concat([species.sum().to_frame("k").T, phyla, species])
    close(xca.ca(ranks, totals="drop").observed, species)


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
def test_a_total_does_not_condemn_rare_species_that_match_by_chance():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        counts = rng.poisson(np.append(rng.gamma(2, 5, 6), np.full(24, 0.06)), (12, 30))
        table = np.column_stack([counts, counts.sum(axis=1)])
        assert xca.ca(table, totals="drop").n == counts.sum()


def test_sums_that_three_small_rows_cannot_prove_are_named_but_not_dropped():
    table = pd.DataFrame([[2, 3, 5, 10], [2, 1, 3, 6], [3, 1, 4, 8]], columns=list("abcd"))
    with pytest.raises(xca.DataError, match="'c' is the sum of 'a' and 'b'"):
        xca.ca(table, totals="drop")


CODES = 1000 * np.array([102, 114, 206, 231, 318, 402, 455, 517, 603, 688, 712, 804, 811, 950])
RISING = {
    "codes": {"k": CODES},
    "groups": {"k": np.repeat([1, 2, 3, 4], [4, 3, 3, 4])},
    "first and last year": {"k": 1 + 100 * np.arange(14), "l": 100 + 100 * np.arange(14)},
}


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("kind", RISING)
def test_a_column_that_never_falls_is_named_with_a_cure_that_works(kind, is_first):
    extra = pd.DataFrame(RISING[kind], COUNTS.index)
    table = pd.concat([extra, COUNTS] if is_first else [COUNTS, extra], axis=1)
    with pytest.raises(xca.DataError, match="never falls") as caught:
        xca.ca(table)
    drop = ast.literal_eval(re.search(r"drop=(\{.*?\})", str(caught.value))[1])
    close(xca.ca(table, drop=drop).total_inertia, xca.ca(COUNTS).total_inertia)


def test_sorted_and_seriated_tables_are_quiet():
    rng = np.random.default_rng(0)
    by_totals = rng.poisson(
        np.outer(1.6 ** np.arange(14), [900, 20, 30, 10, 25]) * rng.gamma(30, 1 / 30, (14, 5))
    )
    seriated = rng.poisson(900 * np.exp(-((np.arange(14)[:, None] - [0, 4, 9, 15]) ** 2) / 90))
    assert (np.diff(by_totals[:, 0]) > 0).all() and (np.diff(seriated[:, -1]) > 0).all()
    for table in (by_totals, seriated, COUNTS.sort_values("a", ascending=False)):
        assert xca.ca(table).columns.sizes["column"] == table.shape[1]


def test_a_first_line_that_is_the_largest_is_no_header(tmp_path):
    table = COUNTS * 30 + np.arange(6)
    table.iloc[0] *= 9
    table.to_csv(tmp_path / "t.dat", sep=" ", header=False)
    with pytest.raises(xca.DataError, match="no header"):
        xca.ca(tmp_path / "t.dat")


@pytest.mark.parametrize("label", ["Base", "Unweighted base (n)", "n ="])
def test_a_base_under_percentages_is_named(label):
    table = COUNTS.clip(upper=95)
    table.loc[label] = [180, 120, 410, 220, 99, 150]
    with pytest.raises(xca.DataError, match=re.escape(f"{label}' stands beside shares")):
        xca.ca(table)


ANSWERS = xca.datasets.science()[["A", "B", "C", "D"]].head(60).astype(str).reset_index(drop=True)


@pytest.mark.filterwarnings("ignore:.*Very rare")
def test_a_tally_under_the_answers_is_named_with_a_cure_that_works():
    tally = pd.DataFrame([[12, 14, 9, 9], [14, 12, 9, 11], [9, 14, 12, 11]], columns=list("ABCD"))
    frame = pd.concat([ANSWERS, tally.astype(str)], ignore_index=True)
    with pytest.raises(xca.DataError, match=r"tally.*drop=\{'respondent': \[60, 61, 62\]\}"):
        xca.mca(frame)
    cured = xca.mca(frame, drop={"respondent": [60, 61, 62]})
    close(cured.eigenvalues, xca.mca(ANSWERS).eigenvalues)


def test_a_header_that_comes_again_after_a_gap_is_named(tmp_path):
    halves = (half.to_csv(index=False) for half in (ANSWERS[:30], ANSWERS[30:]))
    (tmp_path / "t.csv").write_text("\n".join(halves))
    with pytest.raises(xca.DataError, match="comes again on line 33"):
        xca.mca(tmp_path / "t.csv")


def test_mca_of_counts_names_ca():
    with pytest.raises(xca.DataError, match=r"xca\.ca\("):
        xca.mca(COUNTS.head(6))
    with pytest.raises(xca.DataError, match=r"xca\.ca\("):
        xca.mca(COUNTS * 100 + np.arange(14)[:, None])


@pytest.mark.filterwarnings("ignore:.*Very rare")
@pytest.mark.parametrize("options", [{}, {"dtype": int}, {"drop_first": True}])
def test_mca_of_indicator_columns_says_so(options):
    with pytest.raises(xca.DataError, match="indicator"):
        xca.mca(pd.get_dummies(ANSWERS, **options))


def test_ticked_boxes_are_no_indicator_columns():
    ticks = pd.DataFrame(np.random.default_rng(0).random((60, 6)) < 0.2).add_prefix("brand_")
    close(xca.mca(ticks).total_inertia, 1)


@pytest.mark.filterwarnings("ignore:.*Very rare")
@pytest.mark.parametrize(
    "typed", ["mid.", "ｍｉｄ", "Mid", "m id", "mid\u200b", "#DIV/0!", "#¡VALOR!"]
)
def test_a_slip_among_the_answers_is_named(typed):
    frame = ANSWERS.replace("3", "mid")
    frame.loc[0, "B"] = typed
    with pytest.raises(xca.DataError, match=re.escape(repr(typed))):
        xca.mca(frame)


@pytest.mark.parametrize(
    "extra", [[1] * 6 + [2] * 6, [1] * 2 + [2] * 7 + [3] * 3, [2001, 2002, 2003] * 4]
)
def test_few_groups_and_years_in_turn_are_named(extra):
    with pytest.raises(xca.DataError, match=r"drop=\{'column': \['k'\]\}"):
        xca.ca((1 + COUNTS[:12] // 8).assign(k=extra))


@pytest.mark.parametrize("label", ["N", "Base size", "Weighted N"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_base_in_a_file_is_no_header(label, is_first, tmp_path):
    shares = COUNTS.clip(upper=95)
    base = pd.DataFrame([[180, 120, 410, 220, 199, 150]], [label], shares.columns)
    pd.concat([base, shares] if is_first else [shares, base]).to_csv(path := tmp_path / "t.csv")
    with pytest.raises(xca.DataError, match=f"{label}' stands beside shares"):
        xca.ca(path)
    close(xca.ca(path, drop={"row": [label]}).observed, shares)


def test_a_row_that_is_called_n_is_counts_among_counts(tmp_path):
    COUNTS[:4].set_axis(list("SENW")).to_csv(path := tmp_path / "t.csv")
    close(xca.ca(path).observed, COUNTS[:4])


@pytest.mark.filterwarnings("ignore:.*Very rare")
def test_a_tally_that_starts_with_the_answers_is_named():
    tally = pd.DataFrame([["1", "20", "18"], ["2", "22", "21"]], columns=list("ABC"))
    with pytest.raises(xca.DataError, match=r"tally.*\[60, 61\]"):
        xca.mca(pd.concat([ANSWERS[list("ABC")], tally], ignore_index=True))


def test_mca_of_a_tiny_table_of_counts_names_ca():
    with pytest.raises(xca.DataError, match=r"xca\.ca\("):
        xca.mca(COUNTS.iloc[:3, :3])


@pytest.mark.filterwarnings("ignore:.*Very rare")
def test_indicator_columns_in_any_order_are_named():
    dummies = pd.get_dummies(ANSWERS)
    with pytest.raises(xca.DataError, match="indicator"):
        xca.mca(dummies[sorted(dummies, key=lambda name: name[::-1])])


def test_a_first_line_that_falls_is_no_header_unless_it_is_years(tmp_path):
    table = (COUNTS * 37).sort_values("s0", axis=1, ascending=False) + np.arange(6)[::-1]
    table.to_csv(path := tmp_path / "t.csv", header=False)
    with pytest.raises(xca.DataError, match="no header"):
        xca.ca(path)
    table.set_axis([2021, 2011, 2001, 1991, 1981, 1961], axis=1).to_csv(path)
    close(xca.ca(path).observed, table)


def test_a_row_that_is_called_n_is_no_base_for_being_the_largest():
    table = COUNTS[:4].clip(upper=60).set_axis(list("SENW"))
    table.loc["N"] = [95, 40, 70, 25, 88, 61]
    close(xca.ca(table).observed, table)


def symptom(labels):
    own = solution_of(xca.ca(COUNTS[: len(labels)].set_axis(labels), totals="keep")).analysis.table
    return bool(list(labels_like_counts(own.rows, own.counts, True)))


@pytest.mark.parametrize(
    ("labels", "is_found"),
    [
        ([31, 0, 77, 52], True),
        ([31, 32, 52, 77], False),
        ([77, 52, 31, 12], True),
        ([75, 50, 35, 10], False),
        ([3100, 900, 7700, 5200], False),
        (["1100", "300", "2700", "1200"], True),
        (["1100", "1900", "1400", "1200"], False),
        (["9100", "3000", "7700", "8200"], False),
    ],
)
def test_labels_look_like_counts_if_they_are_of_their_size_and_in_no_telling_order(
    labels, is_found
):
    assert symptom(labels) == is_found


@pytest.mark.parametrize(
    ("names", "sizes", "is_found"),
    [
        ("ab", (6, 6, 0), True),
        ("ab", (11, 1, 0), False),
        ("ab", (20, 20, 1), False),
        (["q_a", "q_b"], (20, 20, 10), True),
        (["q_a", "q_b"], (20, 20, 20), False),
    ],
)
def test_indicators_are_found_where_chance_would_have_marked_them_together(names, sizes, is_found):
    marks = pd.DataFrame(np.eye(3, 2, dtype=int).repeat(sizes, axis=0), columns=list(names))
    table = solution_of(xca.mca(marks, totals="keep")).data
    assert bool(list(indicators(table))) == is_found


@pytest.mark.parametrize(
    ("height", "levels", "least", "is_found"),
    [
        (30, 11, 20, True),
        (30, 9, 20, False),
        (30, 11, -3, False),
        (30, 11, 0, False),
        (60, 12, 0, True),
    ],
)
def test_many_numbers_with_few_respondents_each_are_counts(height, levels, least, is_found):
    answers = pd.DataFrame({"a": np.arange(height) % levels, "b": np.arange(height)[::-1] % levels})
    table = solution_of(xca.mca(answers + least, totals="keep")).data
    assert bool(list(counts_as_answers(table))) == is_found


GROWING = np.array([4011, 8203, 6107, 12345, 10099, 2155])


@pytest.mark.parametrize(
    ("heavy", "light", "is_found"),
    [
        (GROWING.round(-2), GROWING // 100, True),
        (GROWING.round(-2), GROWING // 1000 * 10, False),
        (GROWING.round(-1), GROWING // 100, False),
        (GROWING.round(-2), GROWING // 40, False),
        (GROWING[:4].round(-2), GROWING[:4] // 100, False),
        ([*GROWING.round(-2)[:5], 300], GROWING // 100, False),
        (GROWING, 133 - GROWING // 100, True),
        (GROWING, np.full(6, 41), False),
    ],
)
def test_a_column_with_97_percent_is_doubted_if_round_or_unrelated_to_the_rest(
    heavy, light, is_found
):
    table = pd.DataFrame(
        {"a": light // 2 - 3, "b": light - light // 2 + 3, "c": light, "pay": heavy}
    )
    own = solution_of(xca.ca(table, totals="keep")).analysis.table.T
    found = outsized(own.rows, own.counts, np.arange(4), np.arange(len(table)))
    assert bool(list(found)) == is_found


@pytest.mark.parametrize(
    ("scale", "labels", "is_found"),
    [
        (1, [31.5, 9.2, 77.1, 52.3], False),
        (0.77, [31.5, 9.2, 77.1, 52.3], True),
        (0.77, [31, 9, 77, 52], True),
        (3.77, [131, 109, 177, 152], False),
    ],
)
def test_labels_are_like_counts_only_if_both_are_whole_or_neither_or_they_are_small(
    scale, labels, is_found
):
    own = solution_of(xca.ca(scale * COUNTS[:4].set_axis(labels), totals="keep")).analysis.table
    assert bool(list(labels_like_counts(own.rows, own.counts, True))) == is_found
