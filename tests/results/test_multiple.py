"""Adjusted inertias and correlation ratios."""

import numpy as np
import pytest

import xca
from tests.naive import close
from tests.regression import Community, indicator, survey

FRAME, NAMES = survey(1, 150), ["A", "B", "C", "sex"]


@pytest.mark.parametrize("n_axes", [None, 1])
def test_adjusted_shares_are_of_the_inertia_between_different_variables(n_axes):
    table = Community(indicator(FRAME, NAMES), None, None)
    values = np.linalg.svd(table.s, compute_uv=False) ** 2
    adjusted = (4 / 3 * (values[values > 1 / 4] - 1 / 4)) ** 2
    pairs = [
        Community(indicator(FRAME, [a]).T @ indicator(FRAME, [b]), None, None)
        for a in NAMES
        for b in NAMES
        if a != b
    ]
    found = xca.mca(FRAME, NAMES, n_axes=n_axes).adjusted
    close(found.eigenvalue, adjusted[:n_axes])
    close(found.benzecri, adjusted[:n_axes] / adjusted.sum())
    close(found.greenacre, adjusted[:n_axes] / np.mean([np.sum(pair.s**2) for pair in pairs]))


def test_a_specific_mca_has_benzecris_shares_only():
    fit = xca.mca(FRAME, NAMES, passive={"A": ["unsure"]})
    excess = fit.eigenvalues.values[fit.eigenvalues > 1 / 4 + 1e-9] - 1 / 4
    close(fit.adjusted.benzecri, excess**2 / np.sum(excess**2))
    assert fit.adjusted.greenacre.isnull().all()


@pytest.mark.parametrize(
    "formula", ["A ~ B", "sex ~ A + B", "respondent(sex) ~ A + B", "respondent[age] ~ A + B"]
)
def test_only_a_plain_mca_has_adjusted_inertias(formula):
    with pytest.raises(xca.ModelError, match=r"Use fit\.explained"):
        _ = xca.ca_wrt_model(formula, FRAME).adjusted


@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_correlation_ratio_is_the_variance_between_levels_among_those_who_answered(has_gaps):
    frame = FRAME.assign(A=FRAME["A"].mask((FRAME.index < 20) & has_gaps))
    fit = xca.mca(frame, NAMES[:3], counts="w", missing="zero", supplementary={"variable": ["sex"]})
    scores = fit.rows.principal.values
    for name in NAMES:
        z = indicator(frame, [name]) * frame[["w"]].to_numpy()
        centred = scores - np.average(scores, 0, z.sum(axis=1))
        between = np.sum((z.T @ centred) ** 2 / z.sum(axis=0)[:, None], axis=0)
        close(fit.correlation_ratios.sel(variable=name), between / (z.sum(axis=1) @ centred**2))
    assert fit.correlation_ratios.is_active.values.tolist() == [True, True, True, False]
    if not has_gaps:
        close(fit.correlation_ratios[:3].mean("variable"), fit.eigenvalues)


def test_the_summary_shows_adjusted_shares_and_correlation_ratios():
    fit = xca.mca(FRAME, NAMES)
    text = str(fit.summary())
    assert f"{fit.adjusted.greenacre[0].item():.1%}" in text
    assert f"{fit.correlation_ratios.sel(variable='sex', axis=1).item():.3f}" in text
