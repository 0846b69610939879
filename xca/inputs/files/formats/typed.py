"""Stata, SPSS and Parquet files, which know their own columns, through pandas."""

from __future__ import annotations

import io
import re
import tempfile
from pathlib import Path

import pandas as pd

from xca.errors import DataError, XcaError, import_extra
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.files.options import Options

_KIND = re.compile(
    rb"(?P<Stata><stata_dta>|[\x66-\x73][\x01\x02]\x01\x00)|(?P<SPSS>\$FL[23])|(?P<Parquet>PAR1[\x00-\x1f])"
)


def _spss(data: bytes) -> pd.DataFrame:
    """With value labels in the order of their codes. pandas would sort them as text."""
    reader = import_extra("pyreadstat", "formats", "Reading an SPSS file")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.sav")).write_bytes(data)
        frame, meta = reader.read_sav(str(path))
    for name, labels in meta.variable_value_labels.items():
        named = {code: labels.get(code, code) for code in sorted(frame[name].dropna().unique())}
        if named.keys() & labels.keys():
            levels = list(dict.fromkeys(named.values()))
            frame[name] = pd.Categorical(frame[name].map(named), levels, ordered=True)
    return frame


def typed_frame(data: bytes, options: Options) -> tuple[str, pd.DataFrame] | None:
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
        return kind, pd.read_stata(io.BytesIO(data)) if kind == "Stata" else _spss(data)
    except (XcaError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"This {kind} file cannot be read ({error!s:.200}). Save it again, or read it with "
            "pandas and pass the frame."
        ) from error
