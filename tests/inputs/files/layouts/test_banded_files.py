import itertools

import pandas as pd
import pytest

from xca import read_table
from xca.errors import XcaError

FORMULA = "town(region) ~ size(season)"
TOWNS = [("north", "Ayr"), ("north", "Fort William"), ("south", "Rye"), ("south", "Deal")]
COLUMNS = list(itertools.product(["early spring", "fall"], ["small", "big"]))
FRAME = pd.DataFrame(
    [(*a, *b, 11 + i * i % 37) for i, (a, b) in enumerate(itertools.product(TOWNS, COLUMNS))],
    columns=["region", "town", "season", "size", "count"],
)


def pivot(frame=FRAME, **options):
    sides = {"index": ["region", "town"], "columns": ["season", "size"]}
    return frame.pivot_table("count", **sides, aggfunc="sum", sort=False, **options)


def once(labels):
    return [label if i == 0 or label != labels[i - 1] else "" for i, label in enumerate(labels)]


def report(wide, corner=("Region", "Town")):
    """Rows of cells as a person types them, with each band's label written once."""
    bands, inner = zip(*wide.columns, strict=True)
    body = zip(
        once([band for band, _ in wide.index]), wide.index, wide.to_numpy().tolist(), strict=True
    )
    return [
        ["", "", *once(bands)],
        [*corner, *inner],
        *([band, town, *counts] for band, (_, town), counts in body),
    ]


def text(rows):
    return "".join(";".join(map(str, row)) + "\n" for row in rows)


def ftable(wide, quote):
    """The layout of R's write.ftable: labels flush left, and the rest flush right."""
    rows = report(wide)
    rows = [
        ["", "", "season", *rows[0][2:]],
        ["", "", "size", *rows[1][2:]],
        ["region", "town", *[""] * (len(rows[0]) - 1)],
        *([*row[:2], "", *row[2:]] for row in rows[2:]),
    ]
    cells = [[quote + c + quote if c and isinstance(c, str) else str(c) for c in r] for r in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        " ".join(f"{c:{'<' if j < 3 else '>'}{widths[j]}}" for j, c in enumerate(row))
        for row in cells
    )


def long_once(frame):
    return frame.assign(region=once(list(frame.region)), town=once(list(frame.town)))


FORMS = {
    "pandas": lambda f: pivot(f).to_csv(),
    "pandas without row names": lambda f: pivot(f).rename_axis([None, None]).to_csv(),
    "pandas without header names": lambda f: pivot(f).rename_axis([None, None], axis=1).to_csv(),
    "pandas transposed": lambda f: pivot(f).T.to_csv(),
    "report": lambda f: "Fish, by town, 2020\n" + text(report(pivot(f))) + "\nSource: a survey",
    "report with an empty corner": lambda f: text(report(pivot(f), ("", ""))),
    "report under a split title": lambda f: "Table;1\n\n" + text(report(pivot(f), ("", ""))),
    "report with empty rows": lambda f: text(report(pivot(f))).replace("\n", "\n\n"),
    "workbook": lambda f: {"fish": report(pivot(f))},
    "ftable": lambda f: ftable(pivot(f), '"'),
    "printed ftable": lambda f: ftable(pivot(f), ""),
    "ftable under a title": lambda f: (
        "Fish caught in all of the towns in the year 2020\n" + ftable(pivot(f), '"')
    ),
    "long with bands once": lambda f: long_once(f).to_csv(index=False),
}
YEARS = {"Ayr": 1990, "Fort William": 1991, "Rye": 1992, "Deal": 1993, "small": 1, "big": 2}
BANDS = {"north": 1, "south": 2, "early spring": 2001, "fall": 2002}


@pytest.mark.parametrize("labels", [{}, YEARS, YEARS | BANDS], ids=["text", "inner", "all"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_long_table(read, form, labels):
    frame = FRAME.map(lambda cell: str(labels.get(cell, cell)) if isinstance(cell, str) else cell)
    assert read(FORMS[form](frame), FORMULA) == read(frame.to_csv(index=False), FORMULA)


@pytest.fixture
def clean(read):
    return read(FRAME.to_csv(index=False), FORMULA)


@pytest.mark.parametrize("form", ["pandas", "ftable", "long with bands once"])
@pytest.mark.parametrize("formula", [None, "town ~ size", "region ~ season", "size ~ season"])
def test_factors_outside_the_formula_are_kept(read, clean, form, formula):
    assert read(FORMS[form](FRAME), formula) == clean


@pytest.mark.parametrize("formula", ["town ~ size", "town(regoin) ~ size", "town:season ~ size"])
def test_unnamed_header_rows_are_not_guessed(read, formula):
    with pytest.raises(XcaError, match=r"one factor for each header row|Did you mean"):
        read(FORMS["report"](FRAME), formula)


def test_a_wide_file_is_not_taken_for_observations(read):
    with pytest.raises(XcaError, match="layout='wide'"):
        read("region,town,a,b\nn,x,5,6\nn,y,7,8\ns,z,9,3\n", "region ~ town")


def test_merged_cells_are_bands(read, clean, tmp_path):
    pytest.importorskip("openpyxl")
    pivot().to_excel(tmp_path / "fish.xlsx", startrow=2, startcol=1)
    assert read(tmp_path / "fish.xlsx", FORMULA) == read(tmp_path / "fish.xlsx", None) == clean


def test_the_margins_of_pandas_are_left_out(read, clean):
    assert read(pivot(margins=True).to_csv(), FORMULA, warns="'All'") == clean


@pytest.mark.parametrize(
    ("subtotal", "total"),
    [
        (("", "Total"), ("Total", "")),
        (("", "Subtotal"), ("", "Total")),
        (("{} Total", ""), ("Grand Total", "")),
        (("", "Total {}"), ("All", "All")),
    ],
)
def test_subtotals_are_checked_and_left_out(read, clean, subtotal, total):
    wide = pivot()
    rows = report(wide)
    for place, band in ((6, "south"), (4, "north")):
        rows.insert(place, [*(label.format(band) for label in subtotal), *wide.loc[band].sum()])
    rows.append([*total, *wide.sum()])
    for row, top in zip(rows, [("",) * 3, ("Total",) * 3, *[None] * 7], strict=True):
        first, second, whole = top or (sum(row[2:4]), sum(row[4:]), sum(row[2:]))
        row[4:] = [first, *row[4:], second, whole]
    assert read(text(rows), FORMULA, warns="Left out as totals") == clean
    rows[4][2] += 1
    read(text(rows), FORMULA, doubts="(line 5) is labelled as a total, but differs")


def test_a_band_may_have_a_line_of_its_own(read, clean):
    lines = text(report(pivot())).replace("north;", "north\n;").replace("south;", "south\n;")
    assert read(lines, FORMULA) == clean


def test_a_blank_column_of_a_ragged_table_does_not_exist(read, clean):
    wide = pivot().astype(float)
    wide["fall", "big"] = float("nan")
    expected = {key: n for key, n in clean.items() if "season=fall size=big" not in key}
    assert read(wide.to_csv(), FORMULA) == expected


def test_one_blank_among_repeated_band_labels_is_not_filled(read):
    wide = "region,town,a,b\nn,x,5,6\nn,y,7,8\n,z,9,3\ns,w,1,1\n"
    with pytest.raises(XcaError, match="line 4 have no label for 'region'"):
        read(wide, "town(region) ~ size")


def test_a_band_label_in_the_middle_of_its_band_is_refused(read):
    with pytest.raises(XcaError, match="column 2 have no label for 'season'"):
        read(
            ",,x,,,y,\ntown,a,b,c,d,e,f\nAyr,1,2,3,4,5,6\nRye,6,5,4,3,2,2\n", "town ~ size(season)"
        )


def test_read_table_keeps_totals_by_order(save):
    table = read_table(save("town,a,b\nAyr,1,2\nRye,3,4\nAll,4,6\n"), "town ~ size", totals="keep")
    assert table.sel(town="All", size="b") == 6


def test_read_table_keeps_the_order_and_the_nesting(save):
    table = read_table(save(FORMS["report"](FRAME)), FORMULA)
    assert table.dims == ("town", "season", "size")
    assert list(zip(table.region.values, table.town.values, strict=True)) == TOWNS
    assert table.values.ravel().tolist() == FRAME["count"].tolist()
