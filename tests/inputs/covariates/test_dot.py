import numpy as np
import pytest

import xca
from tests.naive import close

DUNE = xca.datasets.dune()
COUNTS, SITES = DUNE.to_pandas(), xca.ca(DUNE).covariates()[["thickness", "moisture", "use"]]
WANTED = xca.ca_wrt_model("site[thickness + use] | moisture ~ species", DUNE)
LONG = COUNTS.stack().reset_index(name="count").join(SITES, on="site")


def saved(frame, path, **options):
    frame.to_csv(path, **options)
    return path


SOURCES = {
    "frames": lambda tmp: {"data": COUNTS, "covariates": SITES[::-1]},
    "a long frame": lambda tmp: {"data": LONG},
    "a long file": lambda tmp: {"data": saved(LONG, tmp / "a", sep=";", decimal=",", index=False)},
    "two files": lambda tmp: {
        "data": saved(COUNTS, tmp / "a"),
        "covariates": saved(SITES.rename_axis("plot"), tmp / "b"),
    },
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_dot_is_written_out_from_any_source(source, tmp_path):
    fit = xca.ca_wrt_model("site[.] | moisture ~ species", **SOURCES[source](tmp_path))
    assert fit.formula == WANTED.formula
    close(fit.eigenvalues, WANTED.eigenvalues)


def test_each_side_has_its_own_dot():
    fit = xca.ca(xca.datasets.aravo()).update(formula="site[snow] | . ~ species[.]")
    assert "grazing" in map(str, fit.formula.rows.given)
    assert "height" in map(str, fit.formula.columns.terms)


@pytest.mark.parametrize(
    "column",
    [
        {"tag": [f"t{i}" for i in range(20)]},
        {"plot_id": np.arange(20)[::-1] * 7},
        {"line": np.arange(20)},
        {"depth": SITES.thickness.where(SITES.index != 3)},
    ],
)
def test_an_identifier_or_a_gap_is_named(column):
    with pytest.raises(xca.DataError, match=rf"'{next(iter(column))}'.*list the terms"):
        xca.ca_wrt_model("site[.] ~ species", COUNTS, covariates=SITES.assign(**column))


def test_a_dot_needs_covariates():
    with pytest.raises(xca.DataError, match="there are none"):
        xca.ca_wrt_model("site[.] ~ species", COUNTS)


@pytest.mark.parametrize("text", [". ~ b", "a[.:x] ~ b", "a[log(.)] ~ b", "a[.] | . ~ b"])
def test_a_dot_is_one_whole_term(text):
    with pytest.raises(xca.FormulaError, match=r"'\.'"):
        xca.Formula(text)
