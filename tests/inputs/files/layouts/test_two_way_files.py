import math
import re

import pytest

import xca
from xca.errors import DataError, XcaError

WIDE = "hair,light,dark\nfair,688,98\nred,116,48\nblack,4,85\n"
LONG = (
    "hair,eye,count\nfair,light,688\nfair,dark,98\nred,light,116\nred,dark,48\n"
    "black,light,4\nblack,dark,85\n"
)
CLEAN = {
    f"eye={eye} hair={hair}": int(count)
    for hair, eye, count in (line.split(",") for line in LONG.splitlines()[1:])
}


def renamed(**labels):
    table = CLEAN
    for old, new in labels.items():
        table = {key.replace(f"={old}", f"={new}"): count for key, count in table.items()}
    return table


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def quote_all(line, sep=","):
    return sep.join(f'"{cell}"' for cell in line.split(","))


def numbered(text, corner):
    lines = text.splitlines()
    return "\n".join([corner + lines[0], *(f'"{i}",{line}' for i, line in enumerate(lines) if i)])


HARMLESS = {
    "plain": lambda t: t,
    "utf-8 mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16, big end first": lambda t: f"\ufeff{t}".encode("utf-16-be"),
    "padded with nulls": lambda t: t + "\0" * 9,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "cr cr lf": lambda t: t.replace("\n", "\r\r\n"),
    "no last line end": str.strip,
    "semicolons": lambda t: t.replace(",", ";"),
    "spaces": lambda t: t.replace(",", " "),
    "aligned": lambda t: each_line(t, lambda s: "".join(c.rjust(8) for c in s.split(","))),
    "markdown": lambda t: each_line(t, lambda s: f"| {s.replace(',', ' | ')} |").replace(
        "\n", "\n|---|---|---|\n", 1
    ),
    "sep line": lambda t: "sep=^\n" + t.replace(",", "^"),
    "quotes": lambda t: each_line(t, quote_all),
    "spaces around quotes": lambda t: each_line(t, lambda s: quote_all(s, " , ")),
    "stray spaces": lambda t: t.replace(",", " ,\xa0"),
    "name in capitals": lambda t: t.replace("hair", "HAIR"),
    "title": lambda t: "Colours in Caithness\n" + t,
    "title with commas": lambda t: "People by hair, eye, and place, 1940\n\n" + t,
    "title with commas, semicolons": lambda t: "By hair, eye, 1940\n" + t.replace(",", ";"),
    "title, spaces": lambda t: "People by hair and eye in 1940\n\n" + t.replace(",", " "),
    "export details": lambda t: "Exported,2024\nRows,6\n\n" + t,
    "source": lambda t: t + "Source: Fisher, 1940\n",
    "notes": lambda t: t + "\nFigures are provisional\n* rounded\n1,Includes the very dark\n",
    "empty rows": lambda t: t.replace("\n", "\n,,\n"),
    "empty columns": lambda t: each_line(t, lambda s: f",{s},".replace(",", ",,")),
    "write.csv": lambda t: numbered(t, '"",'),
    "write.table": lambda t: numbered(t, "").replace(",", " "),
    "write.table with tabs": lambda t: numbered(t, "").replace(",", "\t"),
}


@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("form", HARMLESS)
def test_the_form_of_a_file_changes_neither_counts_nor_order(read, text, form):
    assert list(read(HARMLESS[form](text)).items()) == list(CLEAN.items())


@pytest.mark.parametrize(
    "header",
    [
        ",light,dark",
        "light,dark",
        "hair\\eye,light,dark",
        "Hair / Eye,light,dark",
        "eye,light,dark\nhair,,",
        ",eye,\nhair,light,dark",
        "hair,eye,\n,light,dark",
        "hair,light,dark\n,n,n",
        "Count of id,Column Labels,\nRow Labels,light,dark",
    ],
)
def test_any_corner_gives_the_same_table(read, header):
    assert read(WIDE.replace("hair,light,dark", header)) == CLEAN


def test_the_names_in_a_file_outrank_the_sides_of_the_formula(read):
    assert read(WIDE, "eye ~ hair") == CLEAN
    assert read(WIDE.replace("hair", "hair\\eye"), "eye ~ hair") == CLEAN


@pytest.mark.parametrize("text", [LONG, WIDE.replace("hair", "hair\\eye")])
def test_a_file_that_names_its_factors_needs_no_formula(read, text):
    assert read(text, None) == CLEAN


@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize(
    "labels",
    [
        {"fair": "NA", "red": "01", "black": "1-5", "light": "null", "dark": "1.0"},
        {"fair": "1990", "red": "2000", "black": "2010", "light": "1", "dark": "2"},
        {"light": "N", "dark": "S"},
        {"black": "* other"},
    ],
)
def test_labels_stay_as_typed(read, text, labels):
    for old, new in labels.items():
        text = text.replace(old, new)
    is_doubted = "NA" in labels.values() and "count" in text
    assert read(text, doubts="is 'NA' on" * is_doubted) == renamed(**labels)


def test_numeric_labels_are_found_beside_an_empty_corner(read):
    table = read(",2001,2002\n1,5,6\n2,7,8\n", "age ~ year")
    assert table == {
        "age=1 year=2001": 5,
        "age=1 year=2002": 6,
        "age=2 year=2001": 7,
        "age=2 year=2002": 8,
    }


@pytest.mark.parametrize(
    ("first", "second", "options", "values"),
    [
        ("1.234", "0.5", {}, (1.234, 0.5)),
        ("1.234", "0,5", {}, (1234, 0.5)),
        ("1,234", "1,234,567", {}, (1234, 1234567)),
        ("1,234", "0,125", {}, (1.234, 0.125)),
        ("1\u202f234", "1'234.5", {}, (1234, 1234.5)),
        ("1.200E+03", "7", {}, (1200, 7)),
        ("1,23,456", "1.5e3", {}, (123456, 1500)),
        ("1.234", "7", {"thousands": "."}, (1234, 7)),
        ("1.234", "7", {"decimal": "."}, (1.234, 7)),
        ("1,234", "7", {"decimal": "."}, (1234, 7)),
    ],
)
def test_one_decimal_mark_holds_for_the_whole_file(read, first, second, options, values):
    text = WIDE.replace(",", ";").replace("688", first).replace("98", second)
    assert tuple(read(text, **options).values())[:2] == values


def test_decimal_commas_do_not_pass_for_separators(read):
    for sep in ";\t ":
        text = "hair,a,b\nfair,1#5,2#5\nred,3#5,4#5\n".replace(",", sep).replace("#", ",")
        assert list(read(text).values()) == [1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("688", "1.234"), r"'1.234' at line 2, column 2 .* thousands='\.'"),
        (WIDE.replace(",", ";").replace("688", "1,234"), "decimal=','"),
        ("hair;a;b\nfair;1,5;2\nred;3;4.5\n", "two ways: '4.5' at line 3.*'1,5' at line 2"),
        (WIDE.replace("688", "1,234"), "column 4 have no label|line 3, column 4 is blank"),
        (LONG.replace("688", "1,234"), "'234' at line 2, column 4 is under no name"),
        (WIDE.replace("116", "11b"), "'11b' at line 3, column 2 is not a count"),
        (WIDE.replace("688,98", "x,x"), "'x' at line 2, column 2"),
        (WIDE.replace("688", "<5").replace("116", "<5"), "'<5' at line 2, column 2"),
        (WIDE.replace("4,85", "4a,85b"), "'4a' at line 4"),
        (WIDE.replace("48", "48²"), "line 3, column 3"),
        (WIDE.replace("48", "1e999"), "line 3, column 3"),
        (WIDE.replace("48", "-48"), "line 3, column 3 is negative"),
        (WIDE.replace("48", "-"), "line 3, column 3 is '-'.*blank='zero'"),
        (WIDE.replace(",85", ""), "line 4, column 3 is blank"),
        (LONG.replace("116", "NA"), "line 4, column 3 is 'NA'"),
        (LONG.replace(",85", ""), "line 7, column 3 is blank"),
        (LONG + "black\n", "line 8, column 3 is blank"),
        (LONG + "\ngrey,light,\n", "line 9, column 3 is blank"),
        (LONG.replace("red,dark", ",dark"), "'hair' has no label at line 5, column 1"),
        (WIDE.replace("red", ""), "line 3 have no label for 'hair'"),
        (WIDE.replace("red", '"red'), "line 3 .* quote"),
        (LONG.replace("fair,dark", '",dark').replace("red,light", '",light'), "line 3 .* quote"),
        (WIDE + "red,1,2\n", r"'red' \(line 5\) has the same labels as line 3"),
        (WIDE.replace("light", "dark"), "same labels as column 2"),
        (WIDE + "\n" + WIDE, "line 6, column 2"),
        (WIDE.split("\n", 1)[1], "The file names 'fair'"),
        (WIDE.replace("hair", "colour"), "The file names 'colour'"),
        (LONG.replace("eye", "eyes"), "Did you mean 'eyes'"),
        (LONG.replace("eye,count", "iris,people"), "no factor 'eye'"),
        ("id,hair,eyes,age,size\n7,a,b,30,1\n9,a,c,31,2\n", "Did you mean 'eyes'"),
        (LONG.replace("count", "people"), "counts='people'"),
        ("hair,eye,n,freq\na,b,1,2\n", "Choose with counts="),
        (WIDE.replace(",", "^"), "sep="),
        ("", "empty"),
        ("hair,eye,count\n", "no data"),
        (bytes(range(256)) * 4, "kind's suffix"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(XcaError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (WIDE + "Total,808,231\n", "Left out as totals: hair='Total' (line 5)"),
        (
            "hair,light,dark,Sum\nfair,688,98,786\nred,116,48,164\nblack,4,85,89\nSum,808,231,",
            "Sum",
        ),
        (WIDE.replace("black", "Total pale,804,146\nblack") + "Total,808,231\n", "Total pale"),
        (LONG + "Total,,1039\n", "line 8"),
        (LONG + "Total,light,808\nTotal,dark,231\nTotal,Total,1039\n", "line 10"),
        (LONG + "Source: Fisher,Annals,1940\n", "Line 8 was left out as a note"),
        (WIDE + "grey,,\n", "grey"),
        (WIDE.replace("red", "grey,-,-\nred"), "'grey' (line 3)"),
        (WIDE.replace("dark", "dark,remarks").replace("48", "48,see text"), "column 4"),
    ],
)
def test_what_is_left_out_is_announced(read, text, warning):
    assert read(text, warns=warning) == CLEAN


def test_a_crosstab_of_spss_has_its_names_beside_the_labels(read):
    text = (
        ",,eye,,Total\n,,light,dark,\nhair,fair,688,98,786\n,red,116,48,164\n,black,4,85,89\n"
        "Total,,808,231,1039\n"
    )
    assert read(text, warns="as totals") == CLEAN


def test_a_note_with_a_number_is_not_silently_filled_with_zeros(read):
    read(WIDE + "\nUpdated,2024\n", blank="zero", doubts="Line 6 may be a note")


def test_a_level_called_all_others_counts_towards_the_total(read):
    text = WIDE.replace("black", "All others") + "Total,808,231\n"
    assert read(text, warns="'Total' (line 5).") == renamed(black="All others")


@pytest.mark.parametrize(
    ("text", "warning", "n"),
    [
        (WIDE + "Total,808,230\n", r"'Total' \(line 5\) .* totals='drop'", 1039),
        (LONG + "Total,light,808\nTotal,dark,230\n", r"\(line 9\) .* totals='drop'", 1039),
        (WIDE + "Итого,808,231\n", "sum of all the others.*totals='drop'", 1039),
        ("hair,a,b,N\nfair,688,98,786\nred,116,48,164\n", "'N' is the sum", 950),
        ("hair,N,a,b\nfair,786,688,98\nred,164,116,48\n", "'N' is the sum", 950),
    ],
)
def test_a_total_in_doubt_is_refused_until_it_is_kept_or_dropped(save, text, warning, n):
    with pytest.raises(xca.XcaError, match=warning):
        xca.ca_wrt_model("hair ~ eye", save(text))
    assert xca.ca_wrt_model("hair ~ eye", save(text), totals="keep").n > n
    assert xca.ca_wrt_model("hair ~ eye", save(text), totals="drop").n == n
    assert xca.read_table(save(text), "hair ~ eye", totals="drop").sum() == n


def test_totals_can_be_dropped_or_kept_by_order(read):
    assert read(WIDE + "Total,808,230\n", totals="drop") == CLEAN
    assert read(WIDE + "Total,808,231\n", totals="keep")["eye=dark hair=Total"] == 231
    assert read(WIDE + "Total,8,2\n", doubts="is no sum")["eye=dark hair=Total"] == 2


@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("cell", ["", "-", "NA"])
def test_a_blank_means_what_the_caller_says(read, text, cell):
    text = text.replace("48", cell)
    assert read(text, blank="zero")["eye=dark hair=red"] == 0
    assert math.isnan(read(text, blank="missing")["eye=dark hair=red"])


def test_a_comma_is_asked_about_unless_a_last_zero_shows_it_to_group_thousands(read):
    grouped = WIDE.replace("688", '"1,688"')
    with pytest.raises(xca.DataError, match="thousands=',' or decimal=','"):
        read(grouped)
    found = [
        read(grouped, **{option: ","})["eye=light hair=fair"] for option in ("thousands", "decimal")
    ]
    assert found == [1688, 1.688]
    assert read(WIDE.replace("688", '"1,680"'))["eye=light hair=fair"] == 1680


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (LONG.replace("red,dark", "Red,dark"), "'red' (line 4) and 'Red' (line 5)"),
        (WIDE.replace("red", "jet black").replace("fair", "jet  black"), "Spell them alike"),
        (
            WIDE.replace("red", "05-Jan").replace("fair", "6-10"),
            "'05-Jan' (line 3) of 'hair' is a date",
        ),
        (LONG + "red,dark,48\n", "line 8 repeats line 5"),
        ("hair,a,b,c\nfair,<5,7,9\nred,<5,8,3\n", "'a' (column 2) would be taken as labels"),
        (
            "hair,a,b\nfair,1,234,98\nred,2,116,48\n",
            "under 'hair' would be read as labels",
        ),
        ("hair,eye\na,b\na,b\nc,d\n\nCounted in May, by hand\n", "Line 6 may be a note"),
        ("hair,eye\na,b\na,b\nc,d\nTotal,3\n", "Line 5 may be a note"),
        ("hair,eye,sex,age\na,b,m,30\na,b,f,41\nc,d,m,30\nc,b,f,9\n", "counts='age'"),
    ],
)
def test_a_likely_slip_is_refused(read, text, doubt):
    with pytest.raises(xca.DataError, match=re.escape(doubt)):
        read(text)


def test_lines_without_counts_are_observations(read):
    text = "id,hair,eye\n1,fair,light\n2,red,dark\n3,fair,light\n"
    assert read(text) == read(text, None) == {"eye=light hair=fair": 2, "eye=dark hair=red": 1}
    assert read(text + "4,red,\n", blank="missing", warns="line 5") == read(text)


@pytest.mark.parametrize(
    "form", ["plain", "quotes", "title with commas", "notes", "empty rows", "write.table with tabs"]
)
def test_a_large_file_is_read_like_a_small_one(read, form):
    header, body = LONG.split("\n", 1)
    text = HARMLESS[form](header + "\n" + body * 100)
    assert read(text) == {key: 100 * count for key, count in CLEAN.items()}


@pytest.mark.parametrize("line", ["red,dark,1,234", 'red,"dark,5', "red,dark", "red,dark,x"])
def test_a_fault_deep_in_a_large_file_is_named_by_line(read, line):
    body = LONG.split("\n", 1)[1]
    with pytest.raises(DataError, match="line 608"):
        read(LONG + body * 100 + line + "\n" + body)


@pytest.mark.parametrize("line", [199, 200, 201, 202, 401])
def test_lines_are_counted_past_cells_that_span_several(read, line):
    start = 'hair,eye,count\n"a\nlong\nlabel",b,1\n'
    with pytest.raises(DataError, match=f"'234' at line {line},"):
        read(start + "a,b,1\n" * (line - 5) + "a,c,1,234\n" + "d,b,1\n" * 9)


@pytest.mark.parametrize("rest", [2, 30_000])
def test_a_quote_that_is_never_closed_is_named_by_its_line(read, rest):
    with pytest.raises(DataError, match="A cell on line 252 does not end"):
        read("hair,eye,count\n" + "a,b,1\n" * 250 + 'a,"c,1\n' + "d,b,1\n" * rest)


def test_files_joined_end_to_end_add_up(read):
    assert read(LONG + LONG) == {key: 2 * count for key, count in CLEAN.items()}


def test_the_column_of_counts_can_be_named(read):
    text = LONG.replace("count", "People")
    assert read(text, counts="people") == read(text, None, counts="People") == CLEAN


def test_a_column_of_percentages_is_no_factor(read):
    text = each_line(LONG, lambda line: line + ",12.5%").replace("count,12.5%", "count,share")
    assert read(text + "Total,,1039,100%\n", warns="as totals") == CLEAN


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WIDE, {"sheet": 0}, "sheet= does not apply"),
        (WIDE, {"layout": "wide", "counts": "n"}, "counts= does not apply"),
        ("hair,eye\na,b\n", {"decimal": ","}, "decimal= does not apply"),
        ("hair,eye\na,b\n", {"blank": "zero"}, "blank= does not apply"),
        (WIDE, {"blank": "zeros"}, "Did you mean 'zero'"),
        (WIDE, {"sep": "::"}, "one character"),
        (WIDE, {"encoding": "rot13"}, "not a text encoding"),
        (WIDE, {"encoding": 1252}, "not a text encoding"),
        (WIDE, {"decimal": ",", "thousands": ","}, "both"),
        (LONG, {"counts": "cuont"}, "Did you mean 'count'"),
        (",a,b\n" + WIDE.replace("hair", ""), {"formula": None}, "Pass a formula"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(read, text, options, message):
    with pytest.raises(XcaError, match=message):
        read(text, **options)


def test_a_path_that_is_no_file_is_refused(read, tmp_path):
    for path, message in ((tmp_path, "folder"), (tmp_path / "none", "no file"), (3, "path must")):
        with pytest.raises(DataError, match=message):
            read(path)


def test_a_negative_count_gets_the_drop_of_its_own_column(save):
    with pytest.raises(xca.DataError, match=r"negative.*\['y'\]"):
        xca.ca(save("site,x,y,z\na,3,4,5\nb,6,-2,1\nc,2,8,9\n"))


def test_a_long_file_may_have_one_line_and_then_a_note(read):
    assert read("hair,eye,count\nfair,light,688\n\nSource: a notebook\n") == {
        "eye=light hair=fair": 688
    }
