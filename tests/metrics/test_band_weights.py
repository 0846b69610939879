"""Weights that depend on a point's band, against their definitions."""

import numpy as np
import pytest

import xca
from tests.naive import close, sample


def first_eigenvalue(matrix):
    return np.linalg.norm(matrix, 2) ** 2


@pytest.mark.parametrize("balance", ["rows", "columns"])
def test_a_supplementary_mass_is_its_margin_over_its_bands_first_eigenvalue(balance):
    table = sample(1, (12, 10))
    fit = table.fit(balance=balance, supplementary={"B": ["b10", "b11"], "D": ["d8", "d9"]})
    active = type(table)(table.counts[:10, :8], table.a[:10], table.c[:8])
    s, n = active.residuals("internal"), active.counts.sum()
    rows, columns = table.counts[10:, :8].sum(axis=1) / n, table.counts[:10, 8:].sum(axis=0) / n
    if balance == "rows":
        rows /= [first_eigenvalue(s[active.a == band]) for band in table.a[10:]]
    else:
        columns /= [first_eigenvalue(s[:, active.c == band]) for band in table.c[8:]]
    close(fit.supplementary_rows.mass, rows)
    close(fit.supplementary_columns.mass, columns)


def test_a_copy_of_a_point_has_its_mass_when_both_sides_are_balanced():
    table = sample(1)
    fit = table.fit(balance="both")
    close(fit.project_rows(table.data()).mass, fit.rows.mass)
    close(fit.project_columns(table.data()).mass, fit.columns.mass)


def test_nairs_weights_are_those_of_each_band_alone():
    # Band 0 has 20, 30 and 50 of its 100, and band 1 has 75, 75 and 150 of its 300.
    table = sample(0, (2, 6), bands=(1, 2))
    counts = np.array([[15.0, 25, 10, 45, 25, 100], [5, 50, 20, 30, 25, 50]])
    table = type(table)(counts, table.a, np.array([0, 1, 0, 1, 0, 1]))
    fit = xca.ca_wrt_model("B ~ D(C)", table.data(), metric=xca.Cumulative(weights="nair"))
    masses = fit.columns.mass.to_series().droplevel("C")
    close(masses[["d0", "d2", "d4"]], [1 / (0.2 * 0.8), 1 / (0.5 * 0.5), 0])
    close(masses[["d1", "d3", "d5"]], [1 / (0.25 * 0.75), 1 / (0.5 * 0.5), 0])
    # The first row has 50 and 170 of the bands, and these cumulated residuals; the second has
    # their opposites.
    cumulated = np.array([15 - 10, 25 - 25, 25 - 42.5, 70 - 85]) / 400
    squares = cumulated**2 @ [1 / 0.16, 4, 1 / 0.1875, 4]
    close(fit.total_inertia, squares * (400 / 220 + 400 / 180))
