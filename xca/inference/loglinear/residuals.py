"""A model's own residuals, cell by cell."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import special

from xca.inference.loglinear.contrasts import ModelStep
from xca.inference.sampled import are_frequencies, unit_cells
from xca.models.interface import Model, traits_of
from xca.results.clouds import dataset
from xca.score.cells import kinds_of
from xca.storage import check_dense
from xca.table.sample import Sample
from xca.utils.arrays import Floats, divide, sum_by

# A cell with no more room than this under a leverage of 1 is fitted exactly.
_EXACT = 1e-9
# A cell is thin if it expects fewer independent counts than this.
_AMPLE = 5
_BATCH = 2**22


def _room(model: Model) -> Floats:
    """1 − leverage; 0 where the model fits exactly, or does not say what it keeps."""
    room = np.zeros(model.table.shape)
    if traits_of(model).classifiers:
        step = ModelStep(model, None, model.df or 0)
        room[step.cells] = 1 - step.cell_leverages
    return np.where(room > _EXACT, room, 0)


def _design_effects(model: Model, sample: Sample, room: Floats) -> tuple[Floats, bool]:
    """Each residual's variance over what independent counts give; and if units are single."""
    step, effects = ModelStep(model, None, model.df or 0), np.zeros(room.shape)
    units = unit_cells(sample, model.table, step.cells)
    (vectors, flips), size = kinds_of(units, step), len(step.roots)
    width, variances = max(1, _BATCH // max(vectors.shape)), []
    for start in range(0, size, width):
        cells = np.eye(size, min(width, size - start), -start)
        variances.append(flips.variances(vectors @ step.times(cells)))
    effects[step.cells] = divide(np.concatenate(variances), room[step.cells])
    if units.are_single:
        # A cell that happens to get few lines, or light ones, shows too little of its variance.
        rows, columns = (own[units.cells] for own in np.nonzero(step.cells))
        down, across = (
            divide(sum_by(lines, units.counts**2, length), sum_by(lines, units.counts, length))
            for lines, length in zip((rows, columns), room.shape, strict=True)
        )
        effects = np.maximum(effects, np.minimum(down[:, None], across))
    return effects, units.are_single


def cell_residuals(model: Model, sample: Sample) -> xr.Dataset:
    """Pearson's residuals, those over sqrt(1 − leverage) (Haberman 1973), and `z`."""
    table = model.table
    check_dense(table.shape, "The residuals", copies=12)
    counts, expected = table.dense(), model.expected()
    gaps, room = counts - expected, _room(model)
    pearson = divide(gaps, np.sqrt(expected), np.nan)
    deviances = 2 * (special.xlog1py(counts, divide(gaps, expected)) - gaps)
    is_known, effects, can_be_thin = bool(traits_of(model).classifiers), np.ones_like(room), True
    if not are_frequencies(sample):
        effects, can_be_thin = _design_effects(model, sample, room) if room.any() else (room, False)
    is_thin = can_be_thin & (expected > 0) & (expected < _AMPLE * effects)
    raw = np.where(is_thin, np.sign(gaps) * np.sqrt(np.maximum(deviances, 0)), pearson)
    variables = {
        "pearson": pearson,
        "adjusted": divide(pearson, np.sqrt(room), np.nan),
        "z": divide(raw, np.sqrt(effects * (room if is_known else 1)), np.nan),
    }
    cells = {name: (("row", "column"), values) for name, values in variables.items()}
    return dataset(cells, row=table.rows, column=table.columns)
