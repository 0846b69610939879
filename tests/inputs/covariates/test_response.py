import re

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from xca.inputs.covariates.response import _describes
from xca.inputs.covariates.sources import Source
from xca.inputs.forms import Axis

DUNE = xca.datasets.dune()
WIDE = DUNE.to_pandas().rename(index="s{}".format)
SITES = xca.ca(DUNE).covariates()[["moisture", "use"]].set_axis(WIDE.index)
BARE = WIDE.rename_axis(index=None, columns=None)
DATA = {
    "array": (DUNE, None),
    "named": (WIDE, SITES),
    "unnamed table": (BARE, SITES),
    "no names": (BARE, SITES.rename_axis(None)),
    "long": (WIDE.stack().rename("n").reset_index(), SITES),
}


@pytest.mark.parametrize("terms", ["moisture + use", "use", "moisture * use", "log(moisture)"])
@pytest.mark.parametrize("form", DATA)
def test_vegans_formula_is_answered_with_one_that_works(form, terms):
    table, sites = DATA[form]
    with pytest.raises(xca.FormulaError) as refusal:
        xca.ca_wrt_model(f"Y ~ {terms}", table, covariates=sites)
    ours = re.search("write (.*)", str(refusal.value))[1]
    wanted = xca.ca_wrt_model(f"site[{terms}] ~ species", DUNE)
    close(xca.ca_wrt_model(ours, table, covariates=sites).eigenvalues, wanted.eigenvalues)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("dune ~ .", "site[.]"),
        ("Y ~ a + Condition(log(b)) + c", "site[a + c] | log(b)"),
        ("Y ~ a + poly(b, 2)", "site[a + poly(b, 2)]"),
        ("~ a + b", "site[a + b]"),
    ],
)
def test_a_formula_that_only_vegan_can_read_is_answered_with_ours(theirs, ours):
    with pytest.raises(xca.FormulaError, match=re.escape(f"write {ours} ~ species")):
        xca.Formula(theirs)


def test_where_vegans_formula_is_a_stack_of_numbers_it_is_doubted():
    with pytest.raises(xca.XcaError, match=r"site\[moisture \+ use\] ~ "):
        xca.ca_wrt_model("Y ~ moisture + use", WIDE.rename_axis(columns=None), covariates=SITES)


def test_a_factor_after_the_bar_is_told_to_be_a_band(schools):
    for table in (schools, schools.to_dataframe("n").reset_index()):
        with pytest.raises(xca.XcaError, match=r"department\(shift\)"):
            xca.ca_wrt_model("department | shift ~ score", table)


def test_a_constant_as_the_only_term_is_named():
    with pytest.raises(xca.XcaError, match=r"Nothing in \[soil\]"):
        xca.ca_wrt_model("site[soil] ~ species", WIDE, covariates=SITES.assign(soil="clay"))


def test_correlate_takes_names():
    fit = xca.ca(DUNE)
    by_value = fit.correlate(fit.covariates()[["moisture"]].assign(t=np.log(DUNE.thickness.values)))
    close(fit.correlate(["moisture", "log(thickness)"]), by_value)
    assert "moisture" in [text.get_text() for text in fit.plot.correlations("moisture").texts]
    with pytest.raises(xca.DataError, match="describe"):
        fit.correlate("use")


def test_the_cure_has_the_names_of_the_data_also_if_the_labels_are_in_a_column():
    dune = xca.datasets.dune()
    table = dune.to_pandas().rename_axis(index="plot", columns="plant")
    sites = pd.DataFrame({"plot": table.index, "ph": range(20)})
    with pytest.raises(xca.FormulaError, match=r"write plot\[ph\] ~ plant"):
        xca.ca_wrt_model("Y ~ ph", table, covariates=sites)


def test_only_a_first_column_can_hold_the_labels_of_a_frame_without_an_index():
    axis = Axis({"plot": pd.Index(list("abc"))}, "plot")
    columns = {"x": pd.Index([1, 2, 3]), "name": pd.Index(list("abc"))}
    assert not _describes(Source(columns), axis)
    assert _describes(Source(dict(reversed(columns.items()))), axis)
