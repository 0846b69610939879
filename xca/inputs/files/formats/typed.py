"""Stata, SPSS and Parquet files, which know their own columns, through pandas."""

from __future__ import annotations

import io
import re
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xca.errors import DataError, XcaError, import_extra, listing, quoted
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.files.options import FileOptions
from xca.inputs.tabulate.answers import LONGEST_SCALE
from xca.table.points import level_text
from xca.table.provenance import Note

_KIND = re.compile(
    rb"(?P<Stata><stata_dta>|[\x66-\x73][\x01\x02]\x01\x00)|(?P<SPSS>\$FL[23])"
    rb"|(?P<Parquet>PAR1[\x00-\x08\x0e-\x1f])"
)


Labels = Mapping[Any, str]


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
        if doubtful := {
            code: text for code, text in labels.items() if not _spells_code(code, text)
        }:
            named = (f"{level_text(code)} as {quoted(text)}" for code, text in doubtful.items())
            message = (
                f"{name!r} was read as a number, though it labels {listing(named, len(doubtful))}. "
                "If that stands for no value, mark it as missing in the file."
            )
            notes.append(Note(message, is_warning=True, column=name))
        return values
    uses = Counter(labels.values())
    levels = [
        f"{level} ({level_text(code)})" if uses[level := labels.get(code, code)] > 1 else level
        for code in codes
    ]
    return pd.Categorical.from_codes(pd.Index(codes).get_indexer(values), levels, ordered=True)


def _spss(data: bytes) -> tuple[pd.DataFrame, Mapping[str, Labels]]:
    reader = import_extra("pyreadstat", "formats", "Reading an SPSS file")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.sav")).write_bytes(data)
        frame, meta = reader.read_sav(str(path))
    return frame, meta.variable_value_labels


def _stata(data: bytes) -> tuple[pd.DataFrame, Mapping[str, Labels]]:
    with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # Variables share sets of labels, and pandas has no public way to say which has which.
        uses = zip(frame, vars(reader)["_lbllist"], strict=True)
        return frame, {name: sets[own] for name, own in uses if own in sets}


def typed_frame(
    data: bytes, options: FileOptions, notes: list[Note]
) -> tuple[str, pd.DataFrame] | None:
    """The name of the format and the file's frame; None for a file of another kind."""
    if not (found := _KIND.match(data)):
        return None
    kind = str(found.lastgroup)
    options.refuse(
        f"a file of {kind}", "layout", "sheet", "encoding", "sep", "decimal", "thousands", "blank"
    )
    try:
        if kind == "Parquet":
            parquet = import_extra("pyarrow.parquet", "formats", "Reading a Parquet file")
            return kind, as_pandas(parquet.read_table(io.BytesIO(data)))
        frame, labelled = _stata(data) if kind == "Stata" else _spss(data)
        for name, labels in labelled.items():
            frame[name] = _with_labels(name, frame[name], labels, notes)
        return kind, frame
    except (XcaError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"This {kind} file cannot be read ({error!s:.200}). Save it again, or read it with "
            "pandas and pass the frame."
        ) from error
