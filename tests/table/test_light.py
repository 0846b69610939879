"""`min_total=`, against naming the same points as supplementary."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import xca
from tests.naive import NESTED, close, sample, words
from xca.cli import main


@pytest.fixture
def reads():
    counts = np.random.default_rng(0).poisson(6, (12, 8))
    counts[:3] = 0
    counts[0, 0], counts[1, 1:3] = 5, 10
    labels = pd.Index([f"s{i}" for i in range(12)], name="sample")
    return pd.DataFrame(counts, labels, pd.Index(list("abcdefgh"), name="taxon"))


def aside(fit):
    return fit.supplementary_rows["sample"].values.tolist()


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
class TestLightSamples:
    @pytest.mark.parametrize(("least", "light"), [(20, ["s0"]), (20.5, ["s0", "s1"])])
    def test_those_under_the_total_are_supplementary(self, reads, least, light):
        got = xca.ca(reads, min_total={"sample": least})
        wanted = xca.ca(reads, supplementary={"sample": light})
        assert aside(got) == light
        close(got.rows.principal, wanted.rows.principal)
        close(got.supplementary_rows.principal, wanted.supplementary_rows.principal)
        assert f"of sample under {least}, made supplementary" in words(got.summary())

    def test_a_total_is_over_the_columns_that_are_active(self, reads):
        fit = xca.ca(reads, min_total={"sample": 11}, supplementary={"taxon": ["b"]})
        assert aside(fit) == ["s0", "s1"]

    def test_they_are_found_again_for_other_data_and_other_totals(self, reads, tmp_path):
        fit = xca.ca(reads, min_total={"sample": 21}, supplementary={"sample": ["s7"]})
        fit.save(tmp_path / "fit.nc")
        for own in (fit, xca.load(tmp_path / "fit.nc")):
            assert aside(own) == aside(own.update(n_axes=1)) == ["s0", "s1", "s7"]
            assert aside(own.update(min_total=None)) == ["s7"]
            assert aside(own.update(supplementary=None)) == ["s0", "s1"]
            assert aside(own.update(data=2 * reads)) == ["s0", "s7"]
            assert "2 levels of sample under 21" in words(own.summary())

    def test_the_test_and_the_bootstrap_leave_them_out(self, reads):
        got = xca.ca(reads, min_total={"sample": 21})
        wanted = xca.ca(reads, supplementary={"sample": ["s0", "s1"]})
        assert got.test().p_value == wanted.test().p_value
        assert got.bootstrap(5, 0).to_frame().equals(wanted.bootstrap(5, 0).to_frame())

    def test_the_command_takes_it(self, reads, tmp_path, capsys):
        reads.to_csv(path := str(tmp_path / "reads.csv"))
        assert main([path, "--min-total", "sample=21"]) == 0
        assert "2 levels of sample under 21" in capsys.readouterr().out
        assert main([path, "--min-total", "sample=many"]) != 0
        assert "sample=1000" in capsys.readouterr().err


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_a_band_or_a_column_can_be_light(convert):
    table = sample(0)
    totals = {
        "A": pd.Series(table.counts.sum(axis=1)).groupby(table.a).sum(),
        "D": pd.Series(table.counts.sum(axis=0), table.columns["D"]),
    }
    least = {name: own.min() + 1 for name, own in totals.items()}
    light = {name: [own.idxmin()] for name, own in totals.items()}
    data, wanted = table.data(convert), table.fit(supplementary=light)
    close(xca.ca_wrt_model(NESTED, data, min_total=least).eigenvalues, wanted.eigenvalues)
    close(xca.model_matrix(NESTED, data, min_total=least), wanted.expected)
    assert str(xca.decompose(NESTED, data, min_total=least)) == str(wanted.decompose())


@pytest.mark.parametrize(
    ("given", "text"),
    [
        (1000, "maps a factor"),
        ({"B": -1}, "maps a factor"),
        ({"B": True}, "maps a factor"),
        ({"B": np.nan}, "maps a factor"),
        ({"b": 5}, "no factor of the rows or columns"),
        ({"B": 1e6}, "No level of B has 1,000,000 counts"),
    ],
)
def test_a_total_that_cannot_apply_is_refused(given, text):
    with pytest.raises(xca.XcaError, match=text):
        sample(0).fit(min_total=given)


def test_a_least_total_of_zero_sets_nothing_aside():
    close(sample(0).fit(min_total={"B": 0}).eigenvalues, sample(0).fit().eigenvalues)
