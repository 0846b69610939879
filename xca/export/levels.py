"""A factor's levels as JSON, each with its type, and back."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from xca.errors import DataError
from xca.table.points import as_index


def _timestamp(value: pd.Timestamp) -> list[Any]:
    zone = None if value.tz is None else getattr(value.tz, "key", getattr(value.tz, "zone", None))
    return [value.isoformat(), value.unit, zone]


def _read_timestamp(text: str, unit: str, zone: str | None) -> pd.Timestamp:
    # Before standard time, zones had offsets with seconds, which pandas writes and cannot read.
    if found := re.fullmatch(r"(.*)([-+]\d\d:\d\d:\d\d)", text):
        offset = datetime.datetime.strptime(found[2], "%z").tzinfo
        value = pd.Timestamp(found[1]).as_unit(unit).tz_localize(offset)
        return value.tz_convert(ZoneInfo(zone)) if zone else value
    value = pd.Timestamp(text).as_unit(unit)
    return value.tz_convert(zone) if zone else value


# For each type: its tag, its parts, and how they make it again. A subclass precedes its parent.
_TYPES: list[tuple[type, str, Callable[[Any], list[Any]], Callable[..., Any]]] = [
    (pd.Timestamp, "timestamp", _timestamp, _read_timestamp),
    (
        pd.Timedelta,
        "timedelta",
        lambda v: [int(v.asm8.view("i8")), v.unit],
        lambda count, unit: pd.Timedelta(np.timedelta64(count, unit)),
    ),
    (
        pd.Period,
        "period",
        lambda v: [v.ordinal, v.freqstr],
        lambda n, f: pd.Period(ordinal=n, freq=f),
    ),
    (
        pd.Interval,
        "interval",
        lambda v: [encode(v.left), encode(v.right), v.closed],
        lambda left, right, closed: pd.Interval(decode(left), decode(right), closed),
    ),
    (datetime.datetime, "datetime", lambda v: [v.isoformat()], datetime.datetime.fromisoformat),
    (datetime.date, "date", lambda v: [v.isoformat()], datetime.date.fromisoformat),
    (datetime.time, "time", lambda v: [v.isoformat()], datetime.time.fromisoformat),
    (
        datetime.timedelta,
        "duration",
        lambda v: [v.days, v.seconds, v.microseconds],
        datetime.timedelta,
    ),
    (Decimal, "decimal", lambda v: [str(v)], Decimal),
    (bytes, "bytes", lambda v: [v.hex()], bytes.fromhex),
    (
        tuple,
        "tuple",
        lambda v: [encode(part) for part in v],
        lambda *parts: tuple(map(decode, parts)),
    ),
]


def encode(level: Any) -> Any:
    """A level as a JSON value: itself if JSON has its type, or else [tag, parts...]."""
    if isinstance(level, np.datetime64 | np.timedelta64):
        level = pd.Index([level])[0]
    elif isinstance(level, np.generic):
        level = level.item()
    if level is None or type(level) in (str, bool, int, float):
        return level
    # A label that could not be read back must be refused now, and not when it is loaded.
    with suppress(ValueError, KeyError):
        for kind, tag, parts, _ in _TYPES:
            if isinstance(level, kind):
                decode(saved := [tag, *parts(level)])
                return saved
    raise DataError(
        f"The label {level!r} is a {type(level).__name__}, which cannot be saved without pickle. "
        "Turn such labels into text, and fit again."
    )


def decode(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    return {tag: build for _, tag, _, build in _TYPES}[value[0]](*value[1:])


def encode_levels(levels: pd.Index) -> dict[str, Any]:
    is_plain = levels.dtype.kind in "biuf" or levels.dtype == object
    return {"dtype": str(levels.dtype) if is_plain else None, "values": list(map(encode, levels))}


def decode_levels(saved: dict[str, Any]) -> pd.Index:
    values = list(map(decode, saved["values"]))
    if saved["dtype"] is None:
        return as_index(values)
    return pd.Index(values, dtype=saved["dtype"], tupleize_cols=False)
