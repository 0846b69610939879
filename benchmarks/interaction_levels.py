"""How often the tests of single interactions reject a true null. calibration.py runs these."""

from __future__ import annotations

import numpy as np
import xarray as xr

import xca

TRIALS, RESAMPLES, LEVEL = 2000, 99, 0.05
FORMULAS = {
    "admissions": "gender:department ~ admit",
    "housing": "influence:type:contact ~ satisfaction",
}


def without(table: str, term: str) -> xr.DataArray:
    """A dataset's shares under the model that has every term but those that contain one."""
    terms = xca.interactions(FORMULAS[table], getattr(xca.datasets, table)())
    expected = xca.as_table(terms[term].expected)
    return expected / expected.sum()


def rejections(table: str, fraction: float, n_resamples: int | None) -> list[str]:
    data, rng, rates = getattr(xca.datasets, table)(), np.random.default_rng(2024), []
    n, trials = round(fraction * data.sum().item()), TRIALS // (4 if n_resamples else 2)
    options = {"n_resamples": n_resamples, "seed": rng if n_resamples else None, "totals": "keep"}
    for term in xca.interactions(FORMULAS[table], data):
        shares, found = without(table, term), []
        for counts in rng.multinomial(n, shares.values.ravel(), trials):
            sample = shares.copy(data=counts.reshape(shares.shape))
            tests = xca.interactions(FORMULAS[table], sample, **options)
            found.append(tests.to_frame()["p_value"].get(term, np.nan) <= LEVEL)
        rates.append(f"{100 * np.mean(found):.1f}")
    return [table, f"{n:,}", "Monte Carlo" if n_resamples else "chi-square", ", ".join(rates)]


def starred() -> list[str]:
    """The additive interaction of A*B, between large main effects and with unequal cells."""
    rng, found = np.random.default_rng(2024), []
    sizes = xca.datasets.admissions().sum("admit")
    rates = xr.DataArray([0.1, 0.25], dims="gender") + xr.DataArray(
        np.linspace(0, 0.5, 6), dims="department"
    )
    shares = xr.concat([sizes * rates, sizes * (1 - rates)], "admit").assign_coords(
        admit=["yes", "no"]
    )
    for counts in rng.multinomial(4526, (shares / 4526).values.ravel(), TRIALS // 2):
        terms = xca.decompose(
            "gender*department ~ admit",
            shares.copy(data=counts.reshape(shares.shape)),
            totals="keep",
        )
        found.append(terms.test(199, rng).p_value.iloc[-1] <= LEVEL)
    return ["`gender*department`", "4,526", "`decompose().test()`", f"{100 * np.mean(found):.1f}"]


STUDY = (
    ["table", "n", "p by", "rejected, term by term"],
    [
        *((rejections, table, 1, None) for table in FORMULAS),
        *((rejections, table, 0.2, RESAMPLES) for table in FORMULAS),
        (starred,),
    ],
)
