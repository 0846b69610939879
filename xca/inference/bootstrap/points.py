"""Each point's confidence ellipse, if it rests on enough counts or units for an honest one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import listing, shortened
from xca.inference.bootstrap.refits import Refits
from xca.inference.bootstrap.samples import Resampler
from xca.results.clouds import View, dataset
from xca.results.ellipses import squared_radius
from xca.results.solution import Solution
from xca.utils.arrays import Floats

# A point's covariance has about this many more degrees of freedom than it has effective units.
# With it, the ellipses of columns cover 94 to 96% at 20 to 150 rows.
_EXTRA_DF = 3
# A point gets an ellipse if it rests on more effective units than this. One that is at just two
# sites was seen to cover 71%.
_FEWEST_UNITS = 2
# For independent counts, a point's spread rests on those outside its largest cell. With under 5
# it has no ellipse, and with under 30 a normal one covers as little as 89%, so it is Hotelling's.
_FEWEST_COUNTS, _AMPLE_COUNTS = 5, 30


def with_ellipses(
    view: View, refits: Refits, axes: tuple[int, ...], level: float, sample: Resampler | None
) -> xr.Dataset:
    """A side's points with their ellipses.

    With whole units a point rests on few of them. So its covariance takes in the resamples' bias,
    and its radius is Hotelling's.
    """
    principal = view.principal[:, np.array(axes) - 1]
    covariance: Floats = np.full((*principal.shape, len(axes)), np.nan)
    df = np.full(len(principal), np.nan)
    if moments := refits.moments.get(view.side):
        covariance = moments.covariance()
    if moments and not sample:
        counts = view.analysis.table.facing(view.side).dense()
        df = np.append(counts.sum(axis=1) - counts.max(axis=1), np.inf)[view.analysed.in_table]
        df = np.select([df < _FEWEST_COUNTS, df < _AMPLE_COUNTS], [np.nan, df], np.inf)
    if moments and sample:
        bias, (effective, drawn) = moments.bias(), sample.sizes[view.side]
        covariance = covariance + bias[:, :, None] * bias[:, None, :]
        of_table = np.minimum(drawn - 1, _EXTRA_DF + effective)
        of_table[(effective < _FEWEST_UNITS + 1e-9) | (of_table < len(axes))] = np.nan
        df = np.append(of_table, len(sample.strata) - 1)[view.analysed.in_table]
    covariance[np.isnan(df)] = np.nan
    variables = {
        "principal": ((view.dim, "axis"), principal),
        "covariance": ((view.dim, "axis", "other_axis"), covariance),
        "squared_radius": ((view.dim,), squared_radius(level, df, len(axes))),
        "df": ((view.dim,), df),
    }
    index = pd.Index(axes)
    return dataset(variables, **{view.dim: view.points}, axis=index, other_axis=index)


def lacking_ellipses(
    solution: Solution, refits: Refits, clouds: Sequence[xr.Dataset], sample: Resampler | None
) -> list[str]:
    """The note on the points that have no ellipse, though they were not themselves drawn."""
    names = [
        shortened(view.points.text(point), 30)
        for view, cloud in zip(solution.views, clouds, strict=True)
        if view.side in refits.moments
        for point in np.flatnonzero(cloud["squared_radius"].isnull()).tolist()
    ]
    fact = f"Too few {'units' if sample else 'counts'} for an honest ellipse"
    return [f"{fact}: {listing(names, len(names), 6)}."] if names else []
