"""Get the arrays that have one entry a row to Dask's tasks, and to a cluster only once."""

from __future__ import annotations

import hashlib
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask
import numpy as np

from xca.storage.workers import cluster_client

# Well under the 10 MB at which Dask warns of a large graph.
_PARCEL_BYTES = 2**21
_SMALL_BYTES = 2**16


class _Shipment(NamedTuple):
    key: tuple[Any, ...]
    """The client, and the array's contents."""
    rows_each: int
    parcels: list[Any]


# By the identity of an array, for as long as it lives.
_shipments: dict[int, _Shipment] = {}


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    """A call as a node of the graph."""
    return dask.delayed(function, pure=False)(*arguments)


def constant(value: Any) -> Any:
    """One node of the graph that tasks share, and that Dask does not look into."""
    return dask.delayed(value, traverse=False, pure=False)


def _shipment(values: np.ndarray, client: Any) -> _Shipment:
    digest = hashlib.sha256(np.ascontiguousarray(values).data).digest()
    key, sent = (client.id, values.dtype, values.shape, digest), _shipments.get(id(values))
    if sent is None:
        weakref.finalize(values, _shipments.pop, id(values), None)
    # A restart of the cluster cancels its futures.
    if sent is None or sent.key != key or any(parcel.cancelled() for parcel in sent.parcels):
        each = max(1, _PARCEL_BYTES // values[:1].nbytes)
        # Unlike scattered data, the result of a task outlasts the worker that holds it.
        parcels = [
            client.submit(np.asarray, values[start : start + each], pure=False)
            for start in range(0, len(values), each)
        ]
        sent = _shipments[id(values)] = _Shipment(key, each, parcels)
    return sent


def _unpacked(start: int, stop: int, *parcels: np.ndarray) -> np.ndarray:
    return (parcels[0] if len(parcels) == 1 else np.concatenate(parcels))[start:stop]


def pieces(values: Any, spans: Sequence[tuple[int, int]]) -> list[Any]:
    """A node of the graph for each ``values[start:stop]``. None stays None."""
    if values is None or not spans:
        return [None] * len(spans)
    is_large = isinstance(values, np.ndarray) and values.nbytes > _SMALL_BYTES
    if not is_large or (client := cluster_client()) is None:
        return [constant(values[start:stop]) for start, stop in spans]
    _, each, parcels = _shipment(values, client)
    nodes = []
    for start, stop in spans:
        first, last = start // each, (stop - 1) // each
        offset = first * each
        nodes.append(task(_unpacked, start - offset, stop - offset, *parcels[first : last + 1]))
    return nodes
