"""Stata, SPSS and Parquet files, which know their own columns, through pandas."""

from __future__ import annotations

import io
import re
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xca.errors import DataError, XcaError, import_extra, listing, quoted
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.files.formats.decoding import decode
from xca.inputs.files.formats.suffixes import PARQUET, STATA
from xca.inputs.files.options import FileOptions
from xca.inputs.tabulate.answers import LONGEST_SCALE
from xca.table.points import level_text
from xca.table.provenance import End, Note

Labels = Mapping[Any, str]
_UNICODE_STATA = 118


def _spells_code(code: Any, label: str) -> bool:
    """Whether a label holds its own number, as "30 or older" does."""
    return level_text(code) in re.findall(r"-?\d+(?:\.\d+)?", label)


def _is_quantity(codes: Sequence[Any], labels: Labels) -> bool:
    """Whether a variable is a number of which a few values have labels, and no list of answers."""
    bare = [code for code in codes if code not in labels]
    if len(bare) <= len(labels) or isinstance(codes[0], str):
        return False
    if len(bare) > LONGEST_SCALE or all(_spells_code(*entry) for entry in labels.items()):
        return True
    # One label at the end of a count, such as "none". A code for no answer stands further off.
    return len(labels) == 1 and np.ptp(np.diff(codes)) == 0


def _with_labels(name: str, values: pd.Series, labels: Labels, notes: list[Note]) -> Any:
    """A column under its value labels, in the order of their codes."""
    codes = sorted(values.dropna().unique().tolist())
    if not (labels := {code: labels[code] for code in codes if code in labels}):
        return values
    if _is_quantity(codes, labels):
        doubtful = {code: text for code, text in labels.items() if not _spells_code(code, text)}
        if doubtful:
            named = (f"{level_text(code)} as {quoted(text)}" for code, text in doubtful.items())
            message = (
                f"{name!r} is read as a number, though it labels {listing(named, len(doubtful))}. "
                "If that stands for no value, mark it as missing in the file."
            )
            bare = [code for code in codes if code not in doubtful]
            # A label next to the other values, such as "none" for 0, is no code for a gap.
            is_apart = not all(min(bare) - 1 <= code <= max(bare) + 1 for code in doubtful)
            notes.append(Note(message, End.DOUBT if is_apart else End.SHOWN, name))
        return values
    uses = Counter(labels.values())
    levels = [
        f"{level} ({level_text(code)})" if uses[level := labels.get(code, code)] > 1 else level
        for code in codes
    ]
    return pd.Categorical.from_codes(pd.Index(codes).get_indexer(values), levels, ordered=True)


def _weight_by(data: bytes, widths: Mapping[str, int]) -> str | None:
    """The variable that SPSS weights the cases by, which pyreadstat does not give.

    The header has its place from 1, in units of 8 bytes. Long text is cut into pieces of 252.
    """
    order: Any = "little" if data[64] else "big"
    place = int.from_bytes(data[76:80], order)
    for name, width in widths.items():
        if place == 1:
            return name
        pieces = (width - 1) // 252 if width > 256 else 0
        place -= 32 * pieces + -(-(width - 252 * pieces) // 8)
    return None


def _spss(data: bytes) -> tuple[pd.DataFrame, Mapping[str, Labels], str | None]:
    reader = import_extra("pyreadstat", "formats", "Reading an SPSS file")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.sav")).write_bytes(data)
        frame, meta = reader.read_sav(str(path))
    return frame, meta.variable_value_labels, _weight_by(data, meta.variable_storage_width)


def _stata(data: bytes, options: FileOptions) -> tuple[pd.DataFrame, Mapping[str, Labels]]:
    with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to give a file's version, or each variable's set of labels.
        version, uses = vars(reader)["_format_version"], vars(reader)["_lbllist"]
    labelled = {name: sets[own] for name, own in zip(frame, uses, strict=True) if own in sets}
    if version >= _UNICODE_STATA:
        options.refuse("a file of Stata 14 or later, which is Unicode", "encoding")
        return frame, labelled

    def decoded(text: str) -> str:
        # pandas reads an older file as Latin-1, which gives its bytes back unchanged.
        return decode(text.encode("latin-1"), options.encoding, f"{quoted(text)} in the file")

    for name in (name for name, dtype in frame.dtypes.items() if dtype.kind == "O"):
        frame[name] = frame[name].map(cache(decoded))
    return frame.rename(columns=decoded), {
        decoded(name): {code: decoded(label) for code, label in labels.items()}
        for name, labels in labelled.items()
    }


def typed_frame(
    kind: str, data: bytes, options: FileOptions, notes: list[Note]
) -> tuple[pd.DataFrame, str | None]:
    """The columns of a file under their value labels, and the one that it weights them by."""
    try:
        if kind == PARQUET:
            parquet = import_extra("pyarrow.parquet", "formats", "Reading a Parquet file")
            return as_pandas(parquet.read_table(io.BytesIO(data))), None
        frame, labelled, weights = (*_stata(data, options), None) if kind == STATA else _spss(data)
        for name, labels in labelled.items():
            if name != weights:
                frame[name] = _with_labels(name, frame[name], labels, notes)
        return frame, weights
    except (XcaError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"This {kind} file cannot be read ({error!s:.200}). Save it again, or read it with "
            "pandas and pass the frame."
        ) from error
