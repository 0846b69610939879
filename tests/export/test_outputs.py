import csv

import pytest

import xca
from xca.cli import main
from xca.export.outputs import write_output, write_picture


def test_labels_in_a_csv_stay_whole_and_inert(tmp_path):
    deaths = xca.datasets.mortality()
    deaths = deaths.assign_coords(cause=["=1+1", *deaths["cause"].values[1:]])
    write_output(
        str(tmp_path / "fit.csv"), xca.ca_wrt_model("cause ~ age(year)", deaths), None, [], {}
    )
    with open(tmp_path / "fit.csv", encoding="utf-8-sig") as file:
        lines = list(csv.DictReader(file))
    assert {line["year"] for line in lines} == {"", "1979", "2006"}
    assert lines[0]["cause"] == "'=1+1"


def test_a_map_can_be_a_web_page(tmp_path):
    pytest.importorskip("plotly")
    write_picture(str(tmp_path / "map.html"), xca.ca(xca.datasets.mobility()))
    assert "UpNM" in (tmp_path / "map.html").read_text("utf-8")


def test_a_page_is_html_and_a_text_file_is_the_printout(tmp_path, capsys):
    for name in ("fit.html", "fit.txt"):
        assert main(["--dataset", "hair_eye", "--output", str(tmp_path / name)]) == 0
    assert (tmp_path / "fit.html").read_text("utf-8").startswith("<!doctype html>")
    assert (tmp_path / "fit.txt").read_text("utf-8").startswith("Correspondence analysis")
