"""The one door for other libraries' data: Polars, Arrow and AnnData."""

from __future__ import annotations

from typing import Any

from xca.errors import DataError
from xca.inputs.columnar import as_pandas, is_from
from xca.inputs.labelled import LabelledMatrix


def is_anndata(data: Any) -> bool:
    return is_from(data, "anndata") and hasattr(data, "obs")


def _from_anndata(data: Any) -> LabelledMatrix:
    if (values := data.X) is None:
        raise DataError(
            "The AnnData has no X. Put the counts there, as in adata.X = adata.layers['counts']."
        )
    if hasattr(values, "to_memory"):
        values = values.to_memory()
    obs, var = (
        frame.to_memory() if hasattr(frame, "to_memory") else frame
        for frame in (data.obs, data.var)
    )
    names = [obs.index.name or "obs", var.index.name or "var"]
    if names[0] == names[1]:
        names = ["obs", "var"]
    return LabelledMatrix(values, obs.rename_axis(names[0]), var.rename_axis(names[1]))


def native(data: Any) -> Any:
    """Another library's data in a form that xca reads; anything else as it is.

    Polars and Arrow frames become DataFrames, and their columns Series. An AnnData becomes a
    `LabelledMatrix` of its X, whose frames are obs and var; their indexes keep their own names, or
    are called "obs" and "var".
    """
    return _from_anndata(data) if is_anndata(data) else as_pandas(data)
