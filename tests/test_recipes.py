"""Each recipe of the manual gives what its method's own formula does."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.naive import close


@pytest.fixture(scope="module")
def page():
    text, names = (Path(__file__).parent.parent / "docs/recipes.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), names)
    return SimpleNamespace(**names)


def squares(s, count=2):
    return np.linalg.svd(s, compute_uv=False)[:count] ** 2


def residuals(counts):
    f = np.asarray(counts, float) / np.sum(np.asarray(counts))
    expected = np.outer(f.sum(axis=1), f.sum(axis=0))
    return (f - expected) / np.sqrt(expected)


def test_foucart(page):
    tables = [page.deaths.sel(year=year).values for year in (1979, 2006)]
    close(page.foucart.eigenvalues[:2], squares(residuals(sum(t / t.sum() for t in tables))))
    filled = tables[0][tables[0].any(axis=1)]
    profiles = filled / filled.sum(axis=1, keepdims=True)
    close(page.in_1979.principal, profiles @ page.foucart.columns.standard.values)


def test_class_specific_mca(page):
    z = pd.get_dummies(page.opinions.astype(str), dtype=float)
    cloud = (z / np.sqrt(4 * z.mean()))[page.science["sex"] == 2]
    close(page.class_eigenvalues[:2], squares(cloud - cloud.mean()) / len(cloud))


def test_multiple_response_ca(page):
    f, r = page.ticks.values / 871, page.tastings.values / 871
    expected = np.outer(r, f.sum(axis=0))
    close(page.response_eigenvalues[:2], squares((f - expected) / np.sqrt(expected)))


def test_doubled_ratings(page):
    x = (page.opinions - 1) / 4
    z = (x - x.mean()) / np.sqrt(x.mean() * (1 - x.mean()))
    close(page.doubled.eigenvalues[:2], squares(z) / z.size)


def test_mfa_of_blocks(page):
    parts = [residuals(z) for z in page.indicators.values()]
    close(
        page.balanced.eigenvalues[:2], squares(np.hstack([s / squares(s, 1) ** 0.5 for s in parts]))
    )


def test_the_fourth_corner(page):
    pairs = np.meshgrid(page.aravo.snow, page.aravo.sla, indexing="ij")
    covariance = np.cov(np.reshape(pairs, (2, -1)), aweights=page.aravo.values.ravel())
    close(page.correlation, abs(covariance[0, 1]) / np.sqrt(np.diag(covariance).prod()))


def test_lancaster(page):
    f = page.table / 4526
    a, b, c = (f.sum([d for d in f.dims if d != dim]) for dim in f.dims)
    pairs = sum(f.sum(own.dims[0]) * own for own in (a, b, c))
    close(page.three_way, 4526 * ((f - pairs + 2 * a * b * c) ** 2 / (a * b * c)).sum())


def test_texts(page):
    kept = ~np.isin(page.counter.get_feature_names_out(), ["the", "and", "of"])
    close(page.themes.eigenvalues[:2], squares(residuals(page.counts.toarray()[:, kept])))


def test_two_communities(page):
    r, products = page.plants.sum(axis=1).values, []
    for own in (page.is_tall, ~page.is_tall):
        n = page.plants.values[:, own]
        s = (n - np.outer(n.sum(axis=1), n.sum(axis=0)) / n.sum()) / np.sqrt(
            np.outer(r, n.sum(axis=0))
        )
        products.append(s @ s.T / np.linalg.norm(s @ s.T))
    close(page.rv, np.sum(products[0] * products[1]))


def test_the_association_inside_one_side_is_that_of_its_margin(page):
    close(page.applying.eigenvalues, squares(residuals(page.admissions.sum("admit")), 1))
    cells = page.admissions.transpose("admit", "gender", "department").values
    expected = np.einsum("ag,ad,a->gd", cells.sum(2), cells.sum(1), 1 / cells.sum((1, 2)))
    close(page.given_the_outcome.expected.values, expected, 1e-8)


def test_rates_are_those_of_a_poisson_regression_with_an_offset(page):
    """The figures are those of R's glm."""
    assert page.standardised.deviance == pytest.approx(23.98953, abs=1e-4)
    found = page.rate_ratio[["odds_ratio", "se"]].iloc[0].tolist()
    assert found == pytest.approx([np.exp(0.3545356), 0.1073741], rel=1e-4)
    assert page.rates.to_frame()["deviance"].iloc[-1] == pytest.approx(12.13237, abs=1e-3)
