import numpy as np
import pytest

import xca
from tests.naive import close, close_up_to_sign, pairwise, sample


@pytest.fixture
def parts(hair_eye):
    f = hair_eye.values / hair_eye.values.sum()
    return f, f.sum(axis=1)[:, None], f.sum(axis=0)


POINTS = {
    "chi2": lambda f, r, c: f / r / np.sqrt(c),
    "nonsymmetric": lambda f, r, c: f / r,
    "hellinger": lambda f, r, c: 2 * np.sqrt(f / r),
    "log-ratio": lambda f, r, c: np.log(f / r) * np.sqrt(c),
    "spectral-map": lambda f, r, c: (np.log(f) - (np.log(f) @ c)[:, None]) * np.sqrt(c),
    "variation-diagram": lambda f, r, c: (np.log(f) - np.log(f).mean(axis=1)[:, None]) / 2,
    "taguchi": lambda f, r, c: np.cumsum(f / r, axis=1) / 2,
    xca.Power(0.3, 0.8): lambda f, r, c: (f / r / c) ** 0.3 / 0.3 * c**0.8,
}


@pytest.mark.parametrize("metric", POINTS, ids=str)
def test_the_map_has_the_papers_distance_between_rows(hair_eye, parts, metric):
    fit = xca.ca(hair_eye, metric=metric)
    wanted = pairwise(POINTS[metric](*parts))
    close(pairwise(fit.rows.principal), wanted)
    mass = fit.rows.mass.values
    close(fit.coefficients["geometric_variability"], mass @ wanted**2 @ mass / 2)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.5, 0.5), (0.2, 0.7)])
def test_principal_rows_and_standard_columns_rebuild_x(hair_eye, parts, alpha, beta):
    f, r, c = parts
    fit = xca.ca(hair_eye, metric=xca.Power(alpha, beta))
    close(
        fit.rows.principal.values @ fit.columns.standard.values.T,
        ((f / r / c) ** alpha - 1) / alpha,
    )
    close(fit.coefficients["pearson_coefficient"], fit.total_inertia)


def test_nonsymmetric_columns_are_v_lambda_and_tau_is_goodman_and_kruskals(hair_eye, parts):
    f, r, c = parts
    fit = xca.ca(hair_eye, metric="nonsymmetric")
    _, s, vt = np.linalg.svd(np.sqrt(r) * (f / r - c))
    close_up_to_sign(fit.columns.principal, (vt.T * s)[:, :3])
    assert round(fit.coefficients["tau"], 6) == 0.079058


def test_hellingers_coefficient_is_the_papers_over_alpha_squared(hair_eye, parts):
    f, r, c = parts
    found = xca.ca(hair_eye, metric="hellinger").coefficients
    close(found["pearson_coefficient"] / 4, 2 * (1 - np.sqrt(f * r * c).sum()))
    close(found["geometric_variability"] / 4, 1 - np.sum(np.sqrt(f * r).sum(axis=0) ** 2))


@pytest.mark.parametrize("alpha", [1e-4, 1e-8, 1e-12, 1e-15])
def test_power_tends_to_log_ratio_without_losing_digits(hair_eye, alpha):
    limit, fit = (
        xca.ca(hair_eye, metric=m) for m in ("log-ratio", xca.Power(alpha, centre="rows"))
    )
    close(fit.rows.principal, limit.rows.principal, 5 * alpha + 1e-13)
    close(fit.reconstruct(), hair_eye)


def test_a_power_goes_with_any_model():
    table = sample(0, mean=2)
    f, a = table.counts / table.counts.sum(), table.expected("intra-block")
    close(table.fit("ibca", metric=xca.Power(0.5)).residuals, 2 * (np.sqrt(f) - np.sqrt(a)))


def test_the_logarithm_of_zero_names_its_cell(ica):
    with pytest.raises(xca.ModelError, match=r"department='Cesar'.*score='inferior'.*hellinger"):
        ica.update(model="independence", metric="log-ratio")


def test_a_power_of_a_negative_expected_count_names_its_cell():
    table = sample(0, mean=1)
    assert table.expected("internal").min() < 0
    with pytest.raises(xca.ModelError, match=r"negative count in the cell A=.*intra-block"):
        table.fit(metric="hellinger")


@pytest.mark.parametrize(
    "options", [{"alpha": -1}, {"alpha": "1"}, {"beta": np.nan}, {"centre": "row"}]
)
def test_bad_parameters_are_refused(options):
    with pytest.raises(xca.XcaError, match=next(iter(options))):
        xca.Power(**options)


def test_imposed_weights_are_escofiers(hair_eye, parts):
    f, r, c = parts
    p, q = np.array([1, 2, 3, 4, 5.0]), {"dark": 0.1, "light": 0.2, "blue": 0.3, "medium": 0.4}
    fit = xca.ca(hair_eye, metric=xca.Weights(rows=p, columns=q))
    close(fit.residuals, (f - r * c) / np.sqrt(np.outer(p, [0.2, 0.3, 0.4, 0.1])))
    close(fit.project_rows(hair_eye[::-1]).principal, fit.rows.principal[::-1])
    with pytest.raises(xca.ModelError, match="eye='light' is missing"):
        xca.ca(hair_eye, metric=xca.Weights(columns={"dark": 1}))


@pytest.mark.parametrize("shape", [(2400, 130), (130, 2400)], ids=str)
@pytest.mark.parametrize("alpha", [0, 0.05, 0.5])
def test_a_table_of_many_blocks_follows_the_formula(shape, alpha):
    table = sample(0, shape, least=1)
    f, a, h = (
        table.counts / table.counts.sum(),
        *map(table.expected, ("intra-block", "independence")),
    )
    x = ((f / h) ** alpha - (a / h) ** alpha) / alpha if alpha else np.log(f / a)
    s = (x - f.sum(axis=1) @ x) * np.sqrt(h)
    fit = table.fit("intra-block", metric=xca.Power(alpha, centre="rows"), n_axes=3)
    close(fit.eigenvalues, np.linalg.svd(s, compute_uv=False)[:3] ** 2)
    close(fit.rows.inertia, (s**2).sum(axis=1))


def test_a_zero_in_a_late_block_is_named():
    table = sample(0, (2400, 130), least=1)
    table.counts[2345, 7] = 0
    with pytest.raises(xca.ModelError, match=r"B='b2345'.*D='d7' is zero"):
        table.fit("independence", metric="log-ratio")


def test_a_metrics_name_may_be_spelt_loosely():
    assert xca.ca(xca.datasets.hair_eye(), metric=" Log_Ratio").metric == "log-ratio"
