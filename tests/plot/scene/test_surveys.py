import numpy as np
import pytest
from scipy import stats

import xca
from tests.naive import close
from tests.plot.looks import legend, texts
from xca.table.order import natural_order

SCIENCE = xca.datasets.science()
CLASSES = ["[5,15]", "(15,25]", "(25,35]", "(35,50]", "(50,100]", "(100,120]"]
FRAME = SCIENCE[["A", "B", "C"]].assign(
    age=np.array(CLASSES)[SCIENCE["age"] - 1], sex=np.array(["male", "female"])[SCIENCE["sex"] - 1]
)
FIT = xca.mca(FRAME, supplementary={"variable": ["age", "sex"]})


@pytest.mark.parametrize(
    "levels",
    [
        CLASSES,
        ["under 5", "5-9 years", "10-14 years", "65+", "missing"],
        ["(-inf, -2.5]", "(-2.5, 0.0]", "(0.0, inf]"],
        ["<$5,000", "$5,000-$20,000", "$100,000+"],
        ["q1", "q2", "q10"],
    ],
)
def test_sorted_text_gets_its_natural_order(levels):
    assert [sorted(levels)[i] for i in natural_order(sorted(levels))] == levels


@pytest.mark.parametrize(
    "levels", [["fair", "red", "dark"], ["9 May", "20 May", "1 June"], ["Q4 19", "Q1 20", "Q2 20"]]
)
def test_a_chosen_order_stays(levels):
    assert natural_order(levels) == [0, 1, 2]


def test_legends_and_lines_have_the_same_order():
    assert legend(FIT.plot(show="rows", color="age"))[:6] == CLASSES
    ax = FIT.plot(show="supplementary", select={"variable": "age"}, lines="level")
    wanted = FIT.supplementary_columns.principal.sel(variable="age", level=CLASSES, axis=1)
    close(ax.lines[0].get_xdata(), wanted)


def test_a_level_has_its_variable_where_it_needs_it():
    options = {"show": ["columns", "supplementary"], "labels": True}
    assert {"male", "A=1", "age=[5,15]"} <= set(texts(FIT.plot(**options)))
    assert "sex=male" in texts(FIT.plot(label_variables=True, **options))
    assert "[5,15]" in texts(FIT.plot(label_variables=False, **options))


@pytest.mark.parametrize(("options", "level"), [({}, 0.95), ({"level": 0.5}, 0.5)])
def test_a_mean_has_hotellings_ellipse(options, level):
    ax = FIT.plot(show="rows", color="sex", outline="mean", **options)
    women = FIT.rows.principal.values[FRAME["sex"] == "female", :2]
    n = len(women)
    hotelling = 2 * (n - 1) / (n - 2) * stats.f.ppf(level, 2, n - 2)
    radii = np.sqrt(hotelling * np.linalg.eigvalsh(np.cov(women.T) / n))
    ellipse = ax.patches[0]
    close([*ellipse.center, ellipse.height / 2, ellipse.width / 2], [*women.mean(axis=0), *radii])
    assert set(texts(ax)) == {"female", "male"}


def test_titles_can_have_the_adjusted_shares():
    share = FIT.adjusted.greenacre.sel(axis=2).item()
    assert f"{share:.1%}" in FIT.plot(shares="greenacre", show="columns").get_ylabel()


def test_a_described_supplementary_level_is_drawn_once():
    ax = FIT.describe("sex", n_resamples=1).plot(labels=True, show=["columns", "supplementary"])
    assert sum(text.endswith("female") for text in texts(ax)) == 1


def test_the_contributions_are_those_of_the_levels():
    assert all("=" in label.get_text() for label in FIT.plot.contributions().get_yticklabels())


def test_a_mean_has_the_same_ellipse_from_frequencies_as_from_their_people():
    lines = FRAME.groupby(list(FRAME)).size().rename("n").reset_index()
    tallied = FIT.update(data=lines, counts="n", frequencies=True)
    found, wanted = (
        sorted(
            (p.width, p.height) for p in fit.plot(show="rows", color="sex", outline="mean").patches
        )
        for fit in (tallied, FIT)
    )
    assert len(wanted) == 2
    close(found, wanted)
