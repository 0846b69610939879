"""An AnnData, in memory or in its .h5ad file, as a labelled matrix of counts."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from xca.cures import advice
from xca.errors import DataError, XcaError, import_extra, suggest
from xca.inputs.adapters.foreign import is_from
from xca.inputs.adapters.matrices import LabelledMatrix
from xca.storage import is_dask, store
from xca.utils.atomic import as_path
from xca.utils.limits import memory_bytes

# A chunk of a matrix on disk stores about so many values.
_CHUNK = 2**20
_LINES_SEEN = 100


@dataclass(frozen=True, eq=False, repr=False)
class Cells(LabelledMatrix):
    """One matrix of an AnnData. The index of each frame is the factor that names its points."""


def is_anndata(data: Any) -> bool:
    return isinstance(data, Cells) or (is_from(data, "anndata") and hasattr(data, "obs"))


def is_h5ad(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) and as_path(data).suffix.lower() == ".h5ad"


def _opened(path: str | os.PathLike[str]) -> Any:
    return import_extra("h5py", "anndata", "Reading an .h5ad file").File(path, "r")


def _lines(path: str, key: str, start: int, stop: int) -> Any:
    """Some rows of a stored matrix, or of the transpose of one that is stored by columns."""
    with _opened(path) as file:
        if "shape" not in (stored := file[key]).attrs:
            return stored[start:stop]
        starts = stored["indptr"][start : stop + 1]
        parts = (stored[name][starts[0] : starts[-1]] for name in ("data", "indices"))
        width = stored.attrs["shape"][int(stored.attrs["encoding-type"] == "csr_matrix")]
        return sparse.csr_array(
            (*parts, (starts - starts[0]).astype(np.int32)), (stop - start, width)
        )


def _chunk(path: str, key: str, block_info: Any = None) -> Any:
    return _lines(path, key, *block_info[None]["array-location"][0])


def _on_disk(path: str, key: str) -> Any:
    """A stored matrix as a Dask array, of which each pass reads a chunk at a time."""
    array = import_extra("dask.array", "dask", "Reading a large .h5ad file in chunks")
    with _opened(path) as file:
        stored = file[key]
        is_turned = stored.attrs.get("encoding-type") == "csc_matrix"
        height, width = map(int, stored.attrs.get("shape", getattr(stored, "shape", ())))
        height, width = (width, height) if is_turned else (height, width)
        ends = stored["indptr"][:] if "shape" in stored.attrs else np.arange(height + 1) * width
    edges = np.unique([0, *np.searchsorted(ends, np.arange(0, ends[-1], _CHUNK)), height])
    empty, chunks = _lines(path, key, 0, 0), (tuple(np.diff(edges).tolist()), (width,))
    # The file's time of change is in the name, so that no scheduler takes an older file's chunks.
    name = f"h5ad-{hash((path, key, os.stat(path).st_mtime_ns))}"
    options = {"chunks": chunks, "dtype": empty.dtype, "meta": empty[:, :0], "name": name}
    lazy = array.map_blocks(partial(_chunk, path, key), **options)
    return lazy.T if is_turned else lazy


def _key(layer: str | None, layers: Collection[str], has_x: bool, has_raw: bool) -> str:
    """Where the file keeps what `layer=` names."""
    keys = {"X": "X"} if has_x else {}
    keys |= {"raw": "raw/X"} if has_raw else {}
    keys |= {name: f"layers/{name}" for name in layers if name is not None}
    if not isinstance(layer, str | None):
        raise XcaError(f"layer= is the name of a layer, and is a {type(layer).__name__}.")
    if (name := "X" if layer is None else layer) not in keys:
        hint = suggest(name, keys, "matrices") if keys else "It has no matrix, so read it again."
        fact = f"The AnnData has no {name if layer is None else repr(name)}."
        raise DataError(fact, advice("Name the counts in {layer}.") if keys else "", hint)
    return keys[name]


def _in_memory(frame: Any) -> pd.DataFrame:
    return frame.to_memory() if hasattr(frame, "to_memory") else frame


def _parts(data: Any, layer: str | None) -> tuple[Any, Any, Any, list[str], bool]:
    """The matrix, obs and var; the other matrices' names; and whether scanpy notes a logarithm."""
    is_backed = data.isbacked and not data.is_view
    names = [*data.layers.keys(), *["raw"] * (data.raw is not None)]
    has_x = "X" in data.file if is_backed else data.X is not None
    key = _key(layer, list(data.layers.keys()), has_x, data.raw is not None)
    source = data.raw if key == "raw/X" else data
    if key.startswith("layers/"):
        values = data.layers[layer]
    else:
        values = _on_disk(os.path.abspath(data.filename), key) if is_backed else source.X
    values = values.to_memory() if hasattr(values, "to_memory") else values
    return values, _in_memory(data.obs), _in_memory(source.var), names, "log1p" in data.uns


def _parts_of_file(path: Any, layer: str | None) -> tuple[Any, Any, Any, list[str], bool]:
    """The same, with only that one matrix read; and that in chunks, if it is large."""
    read = import_extra("anndata.io", "anndata", "Reading an .h5ad file").read_elem
    if not (file := as_path(path).absolute()).is_file():
        raise DataError(f"There is no file {file}. Check the path.")
    try:
        with _opened(file) as opened:
            layers, has_raw = list(opened.get("layers", ())), "raw/X" in opened
            stored = opened[key := _key(layer, layers, "X" in opened, has_raw)]
            count = (stored["data"] if "shape" in stored.attrs else stored).size
            values = _on_disk(str(file), key) if 100 * count > memory_bytes() else read(stored)
            obs, var = read(opened["obs"]), read(opened["raw/var" if key == "raw/X" else "var"])
            return values, obs, var, layers + ["raw"] * has_raw, "uns/log1p" in opened
    except (OSError, KeyError) as error:
        raise DataError(
            f"{file} cannot be read as an AnnData ({error!s:.200}). Write it again with anndata."
        ) from error


def _has_fractions(values: Any) -> bool:
    """Judged by a corner, as whole rows are dear to cut from a matrix that is stored by columns."""
    block = values.blocks[0, 0].compute() if is_dask(values) else values
    is_by_columns = getattr(block, "format", None) == "csc"
    corner = (block[:, : 20 * _LINES_SEEN] if is_by_columns else block)[:_LINES_SEEN]
    return bool(np.nan_to_num(sparse.csr_array(corner, dtype=float).data % 1).any())


def _transformation(values: Any, is_logged: bool) -> str:
    """What has been done to some counts, as their first lines show; empty if nothing has."""
    if not _has_fractions(values):
        return ""
    lines = sparse.csr_array(store(values[:_LINES_SEEN]).load(), dtype=float)
    if lines.data.min() < 0:
        return "scaled"
    rows = [own for own in np.split(lines.data, lines.indptr[1:-1]) if (own > 0).sum() > 1]
    totals = np.array([own.sum() for own in rows])
    if not is_logged and len(rows) > 2 and np.ptp(totals) < 1e-4 * totals.max():
        return "normalised"
    # Before its logarithm, each value of a row was a whole multiple of that of one count.
    grown = (np.expm1(np.minimum(own[own > 0], 30)) for own in rows)
    multiples = [own / own.min() for own in grown if np.ptp(own)]
    are_logs = [np.allclose(own, own.round(), rtol=1e-4, atol=0) for own in multiples]
    return "log-normalised" if is_logged or 2 * sum(are_logs) > len(are_logs) else ""


def cells_of(
    data: Any, layer: str | None = None, is_vouched: bool = False, has_options: bool = True
) -> Cells:
    """The counts under obs and var, whose indexes keep their own names, or else get those."""
    if isinstance(data, Cells):
        return data
    values, obs, var, others, has_log = (_parts_of_file if is_h5ad(data) else _parts)(data, layer)
    names = [obs.index.name or "obs", var.index.name or "var"]
    names = ["obs", "var"] if names[0] == names[1] else names
    cells = Cells(values, obs.rename_axis(names[0]), var.rename_axis(names[1]))
    is_x = layer in (None, "X")
    if is_vouched or 0 in cells.values.shape or cells.values.dtype.kind != "f":
        return cells
    if done := _transformation(cells.values, has_log and is_x):
        others = [name for name in ["X"] * (not is_x) + others if name not in (layer, None)]
        likely = min(others, key=lambda name: "count" not in name.lower(), default=...)
        fact = f"The AnnData's {'X' if is_x else repr(layer)} has been {done}, and CA is of counts."
        if not has_options:
            raise DataError(fact, "Put those in X, as in adata.X = adata.layers['counts'].")
        raise DataError(
            fact,
            advice("Name the layer that has those, as in {layer}.", layer=likely),
            f"It has {others}." if others else "It has no other matrix, so read the counts again.",
            advice("To take these values as they are, pass {totals}.", totals="keep"),
        )
    return cells
