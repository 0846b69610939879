import numpy as np
import pytest
import xarray as xr

import xca
from tests.naive import BAND_MODELS, NESTED, SCHOOLS, close, sample


@pytest.mark.parametrize("seed", range(8))
def test_the_terms_are_sabatiers_distances_and_add_up(seed):
    table = sample(seed, mean=3)
    f, (h, e, by_column, by_row, c) = (
        table.counts / table.counts.sum(),
        (
            table.expected(m)
            for m in ("independence", "between", "intra-column", "intra-row", "internal")
        ),
    )
    wanted = [np.sum((x - y) ** 2 / h) for x, y in ((e, h), (by_column, e), (by_row, e), (f, c))]
    frame = xca.decompose(NESTED, table.data()).to_frame()
    assert list(frame.index) == ["A ~ C", "B(A) ~ C", "A ~ D(C)", "B(A) ~ D(C)"]
    close(frame["inertia"], wanted)
    close(frame["inertia"].sum(), np.sum((f - h) ** 2 / h))
    assert frame["df"].sum() == (len(table.a) - 1) * (len(table.c) - 1)
    assert frame["describes"].iloc[1] == "B:C, A:B:C (given A; ignoring D)"


@pytest.mark.parametrize(
    ("formula", "count"),
    [("c(b(a)) ~ e(d)", 6), ("b:c(a) ~ d:e", 2), ("a ~ e(d(c))", 3), ("a ~ e", 1)],
)
def test_each_term_equals_the_fit_of_its_own_formula(formula, count):
    counts = np.random.default_rng(0).poisson(6, (2, 3, 2, 3, 4))
    counts[0, 1] = 0
    data = xr.DataArray(counts, dims=list("abcde"))
    terms = xca.decompose(formula, data)
    assert len(terms) == count
    close(terms.total_inertia, xca.ca_wrt_model(formula, data, "independence").total_inertia)
    for name, term in terms.items():
        own = xca.ca_wrt_model(name, data)
        close(term.rows.principal, own.rows.principal, 1e-8)
        close(terms.to_frame().loc[name, "inertia"], own.total_inertia)


def test_terms_use_the_active_cells_and_keep_the_supplementary_points_that_they_can(ica, schools):
    terms, active = ica.decompose(), schools.drop_sel(department="Chocó")
    for name in terms:
        close(terms[name].eigenvalues, xca.ca_wrt_model(name, active).eigenvalues)
    assert terms["group/department ~ shift"].supplementary_rows.sizes["row"] == 1
    assert terms["group ~ shift"].supplementary_rows.sizes["row"] == 0


@pytest.mark.parametrize("model", BAND_MODELS)
def test_every_chi_square_fit_has_the_same_split(ica, model):
    terms = ica.update(model=model).decompose()
    assert terms == xca.decompose(ica)
    assert ("not a term" in str(terms)) == (model == "intra-block")


def test_another_metric_has_no_split(schools):
    with pytest.raises(xca.ModelError, match="chi2"):
        xca.ca_wrt_model(SCHOOLS, schools, metric="nonsymmetric").decompose()
    with pytest.raises(xca.ModelError, match="chi2"):
        xca.decompose(SCHOOLS, schools, metric="hellinger")


def test_an_unknown_term_lists_the_known_ones(ica):
    with pytest.raises(KeyError, match="'group ~ shift'"):
        ica.decompose()["group ~ score"]
