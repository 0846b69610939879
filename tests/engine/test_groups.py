"""Groups of covariates beside the tables of MFACT."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, close_up_to_sign
from tests.regression import check_axes, check_same, community

SITES = community()
SITES = SITES.assign(**{name: pd.Categorical(SITES.sites[name]) for name in ("g", "region")})
GROUPS = {"numbers": ["x", "z"], "classes": ["region"], "mixed": ["z", "g"]}
FORMULA = "site ~ species(family)"


def coded(names):
    """A group's standardised columns, and their weights."""
    x = SITES.design(" ".join(names))[:, 1:]
    is_level, means = np.isin(x, (0, 1)).all(axis=0), SITES.r @ x
    variances = np.where(is_level, means, SITES.r @ (x - means) ** 2)
    return (x - means) / np.sqrt(variances), np.where(is_level, means, 1)


def bands():
    """Each band's columns of S before the balance, with zeros in the others; and the weights."""
    s = SITES.s @ SITES.T.kept(None, "family")
    groups = {name: coded(names) for name, names in GROUPS.items()}
    s = np.hstack([s, *(np.sqrt(SITES.r)[:, None] * x for x, _ in groups.values())])
    labels = np.array([*SITES.species["family"], *(n for n in groups for _ in groups[n][1])])
    weights = np.concatenate([SITES.c, *(w for _, w in groups.values())])
    return {str(name): s * (labels == name) for name in labels}, labels, weights


@pytest.fixture(scope="module")
def fit():
    return xca.mfact(FORMULA, SITES.data(), groups=GROUPS)


def test_each_group_is_a_band_balanced_by_its_first_eigenvalue(fit):
    blocks, labels, weights = bands()
    firsts = {name: np.linalg.norm(block, 2) for name, block in blocks.items()}
    blocks = {name: block / firsts[name] for name, block in blocks.items()}
    weights = weights / np.array([firsts[name] for name in labels]) ** 2
    v = check_axes(fit, sum(blocks.values()), SITES.r, weights)
    relations = fit.relations()
    for name, block in blocks.items():
        close(fit.column_bands.inertia.sel(band=name), np.sum(block**2))
        close(fit.partial_rows.principal.sel(band=name), 5 * block @ v / np.sqrt(SITES.r)[:, None])
        for other, second in blocks.items():
            lg = np.sum((block.T @ second) ** 2)
            close(relations.lg.sel(band=name, other_band=other), lg)
            sizes = np.linalg.norm(block.T @ block) * np.linalg.norm(second.T @ second)
            close(relations.rv.sel(band=name, other_band=other), lg / sizes)


def test_a_numbers_coordinates_are_its_correlations(fit):
    wanted = fit.correlate(SITES.sites.set_index("site")[["x", "z"]])
    close(fit.columns.principal.sel(family="numbers"), wanted)


def test_each_group_alone_is_its_own_pca_or_mca(fit):
    parts = fit.separate()
    for name, block in bands()[0].items():
        values = np.linalg.svd(block, compute_uv=False) ** 2
        wanted = values[values > 1e-12]
        close(parts[name].explained, wanted / wanted.sum())
        if name in GROUPS:
            close(parts[name].eigenvalues, wanted)


def test_units_offsets_and_the_side_of_the_tables_change_nothing(fit):
    moved = SITES.assign(x=1e6 + SITES.sites["x"], z=1e-8 * SITES.sites["z"])
    check_same(xca.mfact(FORMULA, moved.data(), groups=GROUPS), fit, 1e-7)
    turned = xca.mfact("species(family) ~ site", SITES.data(), groups=GROUPS)
    close_up_to_sign(turned.columns.principal, fit.rows.principal)


def test_further_rows_are_standardised_as_the_active_ones_are(fit):
    close(fit.project_rows(SITES.take(slice(3)).data()).principal, fit.rows.principal[:3])
    twin = SITES.take([*range(24), 2])
    twin = twin.assign(site=[*SITES.sites["site"], "twin"])
    aside = xca.mfact(FORMULA, twin.data(), groups=GROUPS, supplementary={"site": ["twin"]})
    check_same(aside, fit)
    close(aside.supplementary_rows.principal, fit.rows.principal[2:3])


def test_one_table_is_the_band_named_after_its_factor():
    fit = xca.mfact("site ~ species", SITES.data(), groups={"soil": ["x"]})
    assert list(fit.column_bands.band.values) == ["species", "soil"]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"soil": ["x", "flat"]}, "'flat' of the group 'soil' is the same.*Drop it"),
        ({"soil": ["gappy"]}, "'gappy' has no value for site='s0000'"),
        ({"soil": ["regoin"]}, "Did you mean 'region'"),
        ({"soil": ["t"]}, "'t' does not have one value for each of the rows"),
        ({"soil": []}, "'soil'"),
        ({"herb": ["x"]}, "Rename that group"),
        (["x", "z"], "maps names to covariates"),
    ],
)
def test_a_bad_group_is_refused(groups, message):
    sites = SITES.assign(flat=1e6 + 0.1, gappy=SITES.sites["x"].shift())
    with pytest.raises(xca.XcaError, match=message):
        xca.mfact(FORMULA, sites.data(), groups=groups)


def test_a_factor_of_too_many_levels_is_refused_before_it_is_coded():
    sites = community(0, (5001, 3)).assign(k=np.arange(5001))
    with pytest.raises(xca.DataError, match=r"5,001 numbers and levels.*limit is 5,000"):
        xca.mfact("site ~ species", sites.data(), groups={"a": ["factor(k)"]})
    with pytest.raises(xca.DataError, match=r"limit is 5,000.*as a band"):
        sites.fit("site[factor(k)] ~ species")
