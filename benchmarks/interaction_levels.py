"""How often the tests of single interactions reject a true null. calibration.py runs these."""

from __future__ import annotations

import numpy as np
import xarray as xr

import xca
from xca.engine.arguments import requested
from xca.inference.loglinear.type_two import type_two_test
from xca.models.interactions import Hierarchy
from xca.storage import Dense
from xca.table.counts import Counts
from xca.table.sample import Sample

TRIALS, LEVEL = 2000, 0.05
FORMULAS = {
    "admissions": "gender:department ~ admit",
    "housing": "influence:type:contact ~ satisfaction",
}


def rejections(table: str, fraction: float) -> list[str]:
    """Each term in turn is absent from the population, while the others are as in the dataset."""
    formula, data = FORMULAS[table], getattr(xca.datasets, table)()
    rng, rates, n = np.random.default_rng(2024), [], round(fraction * data.sum().item())
    observed = requested(formula, data).tables()[1]
    hierarchy = Hierarchy(observed, data.ndim)
    for term in hierarchy.terms:
        expected, found = hierarchy.model(hierarchy.without(term)).expected(), []
        for counts in rng.multinomial(n, expected.ravel() / expected.sum(), TRIALS):
            drawn = Counts.unbanded(Dense(1.0 * counts.reshape(expected.shape)))
            sample = Hierarchy(observed.with_counts(drawn)[0], data.ndim)
            found.append(type_two_test(sample, term, Sample()).tested.p_value <= LEVEL)
        rates.append(f"{100 * np.mean(found):.1f}")
    return [table, f"{n:,}", "`interactions()`", ", ".join(rates)]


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
    for counts in rng.multinomial(4526, (shares / 4526).values.ravel(), TRIALS):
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
        *((rejections, table, fraction) for table in FORMULAS for fraction in (1, 0.2)),
        (starred,),
    ],
)
