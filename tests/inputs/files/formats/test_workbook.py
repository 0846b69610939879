import datetime
import io
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import xca
from xca.errors import DataError, MissingExtraError, XcaError

openpyxl = pytest.importorskip("openpyxl")

ROWS = [["hair", "light", "dark"], ["fair", 688, 98], ["red", 116, 48]]


def with_cell(row, column, value):
    rows = [list(cells) for cells in ROWS]
    rows[row][column] = value
    return {"data": rows}


def restyled(path, cell, style):
    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()))
    book.active[cell].number_format = style
    book.save(path)
    return path


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


def test_a_stored_number_is_never_ambiguous(read):
    assert read(with_cell(1, 1, 1.234))["eye=light hair=fair"] == 1.234
    assert read(with_cell(1, 1, 1.234), decimal=",")["eye=light hair=fair"] == 1.234
    with pytest.raises(DataError, match="cell B2 of 'data' could be"):
        read(with_cell(1, 1, "1.234"))


def test_a_sheet_of_prose_is_passed_over(read):
    assert read({"about": [["Hair and eyes"], ["From a survey"]], "data": ROWS}) == read(
        {"a": ROWS}
    )


def test_several_tables_need_a_sheet(read):
    book = {"men": ROWS, "women": with_cell(1, 1, 5)["data"]}
    with pytest.raises(DataError, match=r"'men', 'women'\. Choose one with sheet="):
        read(book)
    assert read(book, sheet="Women") == read(book, sheet=1) != read(book, sheet=0)
    with pytest.raises(DataError, match="Did you mean 'women'"):
        read(book, sheet="woman")


def test_a_formula_needs_its_saved_value(read, save):
    path = save(with_cell(2, 2, "=40+9"))
    with pytest.raises(DataError, match="C3 of 'data' is a formula"):
        read(path)
    assert read(rewritten(path, b"</f><v", b"</f><v>49</v><x"))["eye=dark hair=red"] == 49


def test_a_label_that_became_a_date_gets_a_warning(read):
    table = read(with_cell(2, 0, datetime.date(2024, 1, 5)), warns="is a date")
    assert table["eye=dark hair=2024-01-05"] == 48


def test_a_format_keeps_leading_zeros_and_marks_percentages(read, save):
    assert "eye=dark hair=01" in read(restyled(save(with_cell(2, 0, 1)), "A3", "00"))
    with pytest.raises(DataError, match="'25%' at cell C3"):
        read(restyled(save(with_cell(2, 2, 0.25)), "C3", "0%"))


def test_a_wrong_stated_size_loses_no_rows(read, save):
    whole = read({"data": ROWS})
    assert read(rewritten(save({"data": ROWS}), b'ref="A1:C3"', b'ref="A1:B2"')) == whole


def test_a_damaged_workbook_is_refused(read, save):
    with pytest.raises(DataError, match="damaged"):
        read(save(save({"data": ROWS}).read_bytes()[:900], ".xlsx"))


def test_options_for_text_are_refused(read):
    with pytest.raises(XcaError, match="sep= does not apply"):
        read({"data": ROWS}, sep=";")


def test_a_missing_extra_is_named(read, save, monkeypatch):
    path = save({"data": ROWS})
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtraError, match="'excel' extra"):
        read(path)


def test_the_zero_that_stands_in_for_a_value_is_no_count(read, save):
    def stored(*values):
        path = save({"data": [*ROWS[:2], ["red", "=A", "=B"]]})
        for name, value in zip("AB", values, strict=True):
            rewritten(path, f"{name}</f><v".encode(), f"{name}</f><v>{value}</v><x".encode())
        return path

    with pytest.raises(DataError, match="B3 of 'data' is a formula"):
        read(stored(0, 0))
    read(stored(7, 0), doubts="C3 of 'data' is a formula")
    computed = rewritten(stored(7, 0), b'fullCalcOnLoad="1"', b"")
    assert read(computed)["eye=dark hair=red"] == 0


def test_an_escaped_line_break_is_a_line_break(read):
    assert "eye=dark hair=dark red" in read(with_cell(2, 0, "dark_x000D_\nred"))


def write_xls(path, sheets):
    book = pytest.importorskip("xlwt").Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for (i, j), value in np.ndenumerate(np.array(rows, dtype=object)):
            sheet.write(i + 2, j + 1, value)
    book.save(path)


def write_ods(path, sheets):
    pytest.importorskip("odf")
    with pd.ExcelWriter(path, engine="odf") as book:
        for title, rows in sheets.items():
            frame = pd.DataFrame(rows)
            frame.to_excel(
                book, sheet_name=title, header=False, index=False, startrow=2, startcol=1
            )


@pytest.mark.parametrize(("suffix", "write"), [("xls", write_xls), ("ods", write_ods)])
def test_xls_and_ods_are_read_like_xlsx(read, save, tmp_path, suffix, write):
    pytest.importorskip("python_calamine")
    path, rows = tmp_path / f"book.{suffix}", [*ROWS, [2020, 1.234, 7]]
    write(path, {"men": rows, "women": [*ROWS[:2], ["red", 116, "4b"], rows[3]]})
    assert read(path, sheet=0) == read({"data": rows})
    with pytest.raises(DataError, match="'4b' at cell D5 of 'women'"):
        read(path, sheet="women")
    with pytest.raises(DataError, match="Choose one with sheet="):
        read(path)
    with pytest.raises(DataError, match="damaged"):
        read(save(path.read_bytes()[:700], path.suffix))


def with_parts_changed(path, change):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()))
    return path


SQUARE = {"s": [["a", "u", "v"], ["x", 20, 5], ["y", 5, 20]]}


def test_a_strict_workbook_is_read(save):
    pytest.importorskip("python_calamine")

    def strict(text):
        usual = r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/(main|relat)"
        return re.sub(usual, r"purl.oclc.org/ooxml/\1/\2", text)

    assert xca.ca(with_parts_changed(save(SQUARE), strict)).total_inertia == pytest.approx(0.36)


@pytest.mark.filterwarnings("ignore::UserWarning:openpyxl")
def test_styles_and_extensions_that_openpyxl_does_not_know_change_no_count(save):
    def unusual(text):
        text = re.sub("<cellStyles.*</cellStyles>", "", text)
        return text.replace("</worksheet>", '<extLst><ext uri="{0}"/></extLst></worksheet>')

    assert xca.ca(with_parts_changed(save(SQUARE), unusual)).total_inertia == pytest.approx(0.36)


def test_hidden_rows_and_columns_are_read_and_named(save):
    path = save({"data": [["", "x", "y", "z"], ["a", 9, 1, 4], ["b", 2, 8, 3], ["c", 5, 4, 17]]})
    assert "hidden" not in str(xca.ca(path))
    book = pytest.importorskip("openpyxl").load_workbook(path)
    book.active.row_dimensions[3].hidden = book.active.row_dimensions[9].hidden = True
    book.active.column_dimensions.group("C", "D", hidden=True)
    book.save(path)
    fit = xca.ca(path)
    assert fit.n == 53 and "too: row 3." in str(fit) and "too: column C, column D." in str(fit)
    with pytest.warns(xca.XcaWarning, match="hidden"):
        xca.read_table(path)
