import openpyxl
import pandas as pd
import pytest

import xca
from tests.naive import SCHOOLS, close


def test_each_table_has_a_sheet_that_reads_back(ica, tmp_path):
    path = tmp_path / "fit.xlsx"
    ica.to_excel(path)
    sheets = pd.read_excel(path, sheet_name=None)
    close(sheets["rows"]["principal_2"], ica.rows.principal.sel(axis=2))
    close(sheets["partial rows"]["principal_1"], ica.partial_rows.principal[..., 0].values.ravel())
    close(sheets["decomposition"]["inertia"], ica.decompose().to_frame()["inertia"])
    assert sheets["supplementary rows"]["department"].tolist() == ["Chocó"]
    again = xca.ca_wrt_model(SCHOOLS, xca.read_table(path, SCHOOLS, sheet="observed"))
    close(again.eigenvalues, ica.eigenvalues)


def test_a_label_that_looks_like_a_formula_stays_text(tmp_path):
    labels = ["=1+1", "#N/A", "007", "a\x00b"]
    frame = pd.DataFrame([[9, 1], [1, 9], [4, 4], [2, 3]], labels, ["=A1", "@x"]).rename_axis("=r")
    xca.ca(frame, totals="keep").to_excel(tmp_path / "fit.xlsx")
    book = openpyxl.load_workbook(tmp_path / "fit.xlsx")
    assert {c.data_type for sheet in book for line in sheet for c in line if c.value} == {"s", "n"}
    assert [cell.value for cell in book["rows"]["A"]] == ["=r", *labels[:3], r"a\x00b"]


def test_sheets_and_axes_can_be_chosen_and_a_surveys_partial_rows_are_asked_for(tmp_path):
    fit, path = xca.mca(xca.datasets.science().head(120), list("ABC")), tmp_path / "fit.xlsx"
    fit.to_excel(path)
    assert "partial rows" not in pd.ExcelFile(path).sheet_names
    fit.to_excel(path, sheets=["columns", "partial rows"], axes=[2])
    sheets = pd.read_excel(path, None)
    assert list(sheets) == ["columns", "partial rows"] and "principal_1" not in sheets["columns"]
    close(sheets["columns"]["principal_2"], fit.columns.principal.sel(axis=2))
    with pytest.raises(xca.XcaError, match="Did you mean 'rows'"):
        fit.to_excel(path, sheets="row")
