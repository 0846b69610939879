"""A large text's decimals are taken as numbers at once, with the same result."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from xca.inputs.files.formats import delimited

VALUES = np.random.default_rng(0).normal(size=(450, 2)).round(5)
VALUES[[300, 400], [0, 1]] = np.nan
SITES = pd.DataFrame(VALUES, pd.Index([f"s{i}" for i in range(450)], name="site"), ["x", "y"])
SITES["dose"] = [0.25, 0.75] * 225


@pytest.fixture(autouse=True)
def _every_text_is_large(monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE", 100)


@pytest.mark.parametrize(("mark", "gap"), [(".", ""), (",", "NA")])
def test_varied_decimals_become_measures_and_keep_their_gaps(save, mark, gap):
    text = SITES.to_csv(sep=";", decimal=mark, na_rep=gap)
    measures = delimited.text_grid(text, None, (), ".,").measures
    assert list(measures) == [2, 3]
    close(np.transpose([measures[2], measures[3]])[202:], VALUES[200:])
    close(xca.read_covariates(save(text))[["x", "y", "dose"]], SITES)


def test_a_word_far_down_makes_the_column_text(save):
    text = SITES.to_csv().replace("s420,", "s420,about ")
    assert not delimited.text_grid(text, None, (), ".,").measures
    assert "about" in str(xca.read_covariates(save(text))["x"].iloc[420])


def test_lines_are_counted_past_a_cell_that_spans_two():
    grid = delimited.text_grid('a,b\n"x\ny",1\nz,2\n', None, ())
    assert grid.lines.tolist() == [1, 2, 4]
