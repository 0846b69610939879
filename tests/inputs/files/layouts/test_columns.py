import itertools

import pandas as pd
import pytest

import xca
from tests.naive import refusal
from xca.errors import XcaError

TREES = pd.DataFrame(
    {
        "soil": ["clay", "clay", "sand", "sand"],
        "site": ["s1", "s2", "s3", "s4"],
        "ash": [9, 2, 1, 5],
        "elm": [1, 8, 2, 4],
        "oak": [3, 3, 7, 1],
    }
)
FORMULA = "site(soil) ~ tree"
ORDERS = list(itertools.permutations(range(5), 2))


def placed(frame, soil, site):
    counts = iter(frame.columns[2:])
    return frame[[{soil: "soil", site: "site"}.get(j) or next(counts) for j in range(5)]]


@pytest.mark.parametrize(
    "labels",
    [
        {},
        {"soil": [1, 1, 2, 2], "site": [12, 7, 30, 4]},
        {"site": ["top", "foot", "top", "foot"]},
    ],
    ids=["words", "numbers", "crossed"],
)
@pytest.mark.parametrize("around", ["{}", "Trees of 2020\n{}\nSource: a survey\n"])
def test_label_columns_may_stand_anywhere(read, labels, around):
    frame = TREES.assign(**labels)
    wanted = read(frame.melt(["soil", "site"], var_name="tree").to_csv(), FORMULA, counts="value")
    for order in ORDERS:
        assert read(around.format(placed(frame, *order).to_csv(index=False)), FORMULA) == wanted


@pytest.mark.parametrize("order", [(4, 0), (1, 0), (3, 4)])
def test_a_band_to_the_right_may_be_written_once(read, order):
    once = placed(TREES.assign(soil=["clay", "", "sand", ""]), *order)
    assert read(once.to_csv(index=False), FORMULA) == read(TREES.to_csv(index=False), FORMULA)


@pytest.mark.parametrize("formula", [FORMULA, "site ~ tree", "soil ~ tree"])
def test_a_total_needs_no_label_to_the_right(read, formula):
    text = placed(TREES, 4, 0).to_csv(index=False) + "Total,17,15,14,\n"
    assert read(text, formula, warns="line 6") == read(TREES.to_csv(index=False), formula)


def test_labels_to_the_right_need_no_formula(save, read):
    table = xca.read_table(save(placed(TREES, 4, 0).to_csv(index=False)))
    assert table.dims == ("site", "column")
    assert table["soil"].values.tolist() == TREES["soil"].tolist()
    last = TREES[["ash", "elm", "oak", "site"]].to_csv(index=False)
    assert (
        read(last, None, doubts="'ash' (column 1) would be read as counts")["column=ash site=s2"]
        == 2
    )


def test_a_first_column_of_numbers_is_not_taken_for_labels_in_silence(read):
    text = TREES[["ash", "elm", "oak", "soil"]].to_csv(index=False)
    read(text, "soil ~ tree", doubts="'ash' (column 1) would be read as labels")


def test_labels_stand_beside_several_header_rows(read):
    wide = TREES.set_index(["soil", "site"])
    wide.columns = pd.MultiIndex.from_arrays([list("aab"), list("xyx")], names=["kind", "tree"])
    right = wide.droplevel("soil").assign(soil=TREES["soil"].to_numpy())
    formula = "site(soil) ~ tree(kind)"
    assert read(right.to_csv(), formula) == read(wide.to_csv(), formula)


@pytest.mark.parametrize("corner", ["site", ""])
@pytest.mark.parametrize("label", ["n", "N", "count", "row", "column", "site", "tree"])
@pytest.mark.parametrize("old", ["ash", "elm", "oak", "s1", "s2", "s4"])
def test_a_level_may_have_any_name(read, old, label, corner):
    text = TREES.iloc[:, 1:].to_csv(index=False).replace("site", corner)
    wanted = {k.replace(f"={old}", f"={label}"): n for k, n in read(text, "site ~ tree").items()}
    if old in TREES and label == "site" and not corner:
        # These could be the numbers of the sites, beside row names.
        with pytest.raises(xca.DataError, match=r"under 'site'.* would be read as labels"):
            read(text.replace(old, label), "site ~ tree")
    else:
        layout = "wide" if old in TREES and label == "tree" else None
        assert read(text.replace(old, label), "site ~ tree", layout=layout) == wanted
        said = refusal(lambda: read(text.replace(old, label), "site ~ tree"))
        assert ("layout='wide'" in said) == bool(layout)


@pytest.mark.parametrize("header", [",m,n,o", "site,m,n", "site,n,o", "site,count,b,c"])
@pytest.mark.parametrize(
    "labels", [["s1", "s2", "s3", "s4"], [1, 2, 3, 4], [1990, 2000, 2010, 2020]]
)
def test_without_a_formula_a_column_called_n_needs_the_layout(save, header, labels):
    counts = TREES.iloc[:, 2 : 2 + header.count(",")].set_axis(labels)
    path = save(f"{header}\n{counts.to_csv(header=False)}")
    with pytest.raises(XcaError, match="layout='wide'"):
        xca.read_table(path)
    assert xca.read_table(path, layout="wide").values.tolist() == counts.values.tolist()


@pytest.mark.parametrize("label", ["n", "count", "site", "soil", "tree", "kind"])
@pytest.mark.parametrize("old", ["ash", "oak", "soft", "s1", "s3", "clay"])
def test_a_level_of_a_banded_table_may_have_any_name(read, old, label):
    wide = TREES.set_index(["soil", "site"])
    wide.columns = pd.MultiIndex.from_arrays([["hard", "hard", "soft"], wide.columns])
    text, formula = wide.rename_axis(columns=["kind", "tree"]).to_csv(), "site(soil) ~ tree(kind)"
    wanted = {k.replace(f"={old}", f"={label}"): n for k, n in read(text, formula).items()}
    assert read(text.replace(old, label), formula) == wanted


def test_factors_in_codes_still_make_a_long_file(save):
    text = ",a,b,n\n1,1,1,5\n2,1,2,6\n3,2,1,7\n4,2,2,9\n"
    assert xca.read_table(save(text)).values.tolist() == [[5, 6], [7, 9]]
