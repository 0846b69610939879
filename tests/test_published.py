"""Other programs' results and the papers' printed figures. Each file names its source."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close

FOLDER = Path(__file__).parent / "published"


def in_case_order(variable, labels):
    """A result's first axes as a (point, axis) array, for the points that a case lists."""
    first = variable.isel(axis=0, drop=True)
    table = pd.DataFrame(variable.values.reshape(first.size, -1))
    for factor in labels:
        table[factor] = first[factor].variable.set_dims(first.sizes).values.ravel().astype(str)
    wanted = pd.DataFrame(labels).astype(str)
    assert len(table) == len(wanted)
    return wanted.merge(table, how="left").drop(columns=list(labels)).to_numpy()


@pytest.mark.filterwarnings("ignore:Some expected counts are small")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_the_published_figures_come_out(path):
    case = json.loads(path.read_text(encoding="utf-8"))
    name, expect, tolerance = case["table"], case["expect"], case.get("tolerance", 1e-8)
    data = FOLDER / "furniture.csv" if name == "furniture" else getattr(xca.datasets, name)()
    fit = getattr(xca, case["call"])(case["formula"], data, **case["options"])
    for figure in ("total_inertia", "eigenvalues"):
        if figure in expect:
            close(getattr(fit, figure), expect.pop(figure), tolerance)
    for term, inertia in expect.pop("decomposition", {}).items():
        close(fit.decompose().to_frame().loc[term, "inertia"], inertia, tolerance)
    for figure, value in expect.pop("test", {}).items():
        close(getattr(fit.test(), figure), value, tolerance)
    for by, lines in expect.pop("anova", {}).items():
        wanted = pd.DataFrame(lines).T
        close(fit.anova(by, n_resamples=1).to_frame().loc[wanted.index, wanted.columns], wanted)
    for figure, values in expect.pop("adjusted", {}).items():
        close(fit.adjusted[figure], values, tolerance)
    if "rows" in expect:
        wanted = np.array(expect["rows"]["principal"])
        got = in_case_order(fit.rows.principal, expect["rows"]["labels"])[:, : wanted.shape[1]]
        backwards = np.flatnonzero((got * wanted).sum(axis=0) < 0) + 1
        fit = fit.flip(list(backwards)) if len(backwards) else fit
    for cloud, variables in expect.items():
        labels = variables.pop("labels")
        for variable, wanted in variables.items():
            got = in_case_order(getattr(fit, cloud)[variable], labels)
            close(got[:, : len(wanted[0])], wanted, tolerance)


def test_pardo_section_5_1_and_5_3(ica, ibca):
    terms = ica.decompose()
    assert terms.to_frame()["inertia"].round(4).tolist() == [0.0062, 0.0442, 0.0281, 0.1863]
    assert round(terms.total_inertia, 4) == 0.2648
    assert round(ibca.total_inertia, 4) == 0.1856


def test_pardo_table_2(ibca):
    columns, rows = ibca.column_bands, ibca.row_bands
    assert (1e4 * columns.inertia).round().values.tolist() == [636, 806, 414]
    assert (1e4 * rows.inertia).round().values.tolist() == [1162, 459, 179, 56]
    assert (1e4 * rows.axis_inertia.sel(axis=1)).round().values.tolist() == [872, 310, 108, 9]
    assert (100 * columns.quality.sel(axis=1)).round(1).values.tolist() == [59.2, 75.9, 75.3]
    assert (100 * rows.mass).round(1).values.tolist() == [58.0, 25.2, 13.1, 3.7]


def test_pardo_section_5_4(ibca):
    assert (100 * ibca.partial_rows.similarity[:2]).round(1).values.tolist() == [81.1, 29.9]
    assert (100 * ibca.partial_columns.similarity[:2]).round(1).values.tolist() == [46.9, 28.8]
    within = ibca.partial_rows.within_inertia.sel(axis=1)
    assert within.sel(department="Bolívar").round(4).item() == 0.0028 == within.max().round(4)
