"""A model's own residuals, cell by cell."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xca.models.interface import Model, traits_of
from xca.models.ipf import leverages
from xca.results.clouds import dataset
from xca.storage import check_dense
from xca.utils.arrays import divide

# A cell with no more room than this under a leverage of 1 is fitted exactly.
_EXACT = 1e-9


def cell_residuals(model: Model) -> xr.Dataset:
    """Pearson's residuals, and those over sqrt(1 − leverage) (Haberman 1973)."""
    table, traits = model.table, traits_of(model)
    check_dense(table.shape, "The residuals", copies=12)
    expected = model.expected()
    pearson = divide(table.dense() - expected, np.sqrt(expected), np.nan)
    room = np.zeros(table.shape)
    if traits.classifiers:
        free = expected > 0
        if traits.exact:
            free &= ~traits.exact(table.rows, table.columns)
        classes = [classify(table.rows, table.columns)[free] for classify in traits.classifiers]
        room[free] = 1 - leverages(expected[free], classes)
    adjusted = divide(pearson, np.sqrt(np.where(room > _EXACT, room, 0)), np.nan)
    cells = ("row", "column")
    variables = {"pearson": (cells, pearson), "adjusted": (cells, adjusted)}
    return dataset(variables, row=table.rows, column=table.columns)
