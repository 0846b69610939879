import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close

RNG = np.random.default_rng(0)
COUNTS = pd.DataFrame(RNG.poisson(30 * RNG.gamma(2, size=(14, 6))) + 1, columns=list("abcdef"))
COUNTS.index = [f"s{i}" for i in range(14)]


def test_two_coordinates_beside_shares_do_not_hide_each_other():
    shares = COUNTS.div(COUNTS.sum(axis=1), axis=0).round(3) * RNG.uniform(50, 100, (14, 1))
    places = {"u": RNG.uniform(2e5, 6e5, 14), "v": RNG.uniform(1e6, 4e6, 14)}
    with pytest.warns(xca.XcaWarning, match="'u' .*'v' "):
        xca.ca(shares.assign(**places))


@pytest.mark.parametrize("lacking", [{"header": False}, {"index": False}])
def test_labels_that_are_counts_are_pointed_out(tmp_path, lacking):
    (COUNTS * 7 + np.arange(14)[:, None]).to_csv(tmp_path / "t.csv", **lacking)
    with pytest.warns(xca.XcaWarning, match="look like counts"):
        xca.ca(tmp_path / "t.csv")


@pytest.mark.filterwarnings("ignore:.*Very rare")
def test_a_line_of_question_texts_is_pointed_out():
    answers = xca.datasets.science()[["A", "B", "C"]].astype(str)
    answers.iloc[0] = ["Do you agree?", "Why?", "How much?"]
    with pytest.warns(xca.XcaWarning, match="share no answer.*agree"):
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
    with pytest.warns(xca.XcaWarning, match="'c' is the sum of 'a' and 'b'"):
        assert xca.ca(table, totals="drop").n == 48
