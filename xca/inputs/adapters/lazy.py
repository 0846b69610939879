"""Lazy records, added up by their own engine. Only the sums come back."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, XcaError, import_extra, suggest
from xca.inputs.adapters.foreign import as_pandas, is_from
from xca.inputs.adapters.frames import Frame
from xca.inputs.counts import COUNT_NAMES, CountsOption, counts_column
from xca.inputs.labels import respell
from xca.utils.atomic import as_path

# A folder is added up so many lines at a time.
_BATCH = 2**20
_MOST_WIDE_LINES = 100_000
_LINES, _KNOWN, _SUM, _LEAST = "(lines)", "(known)", "(sum)", "(least)"


def is_folder(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) and os.path.isdir(as_path(data))


def is_lazy_frame(data: Any) -> bool:
    """Whether these are the records of Polars, Dask, DuckDB, Spark, Arrow or a folder, unread."""
    if is_from(data, "polars") or is_from(data, "pyspark"):
        return hasattr(data, "collect")
    if is_from(data, "dask") or is_from(data, "dask_expr"):
        return hasattr(data, "columns")
    is_arrow = is_from(data, "pyarrow") and hasattr(data, "to_batches") and hasattr(data, "scanner")
    return is_arrow or type(data).__name__ == "DuckDBPyRelation" or is_folder(data)


def parts_in(folder: Path) -> list[Path]:
    """The Parquet files, less those that Spark has not finished, whose folders start with _."""
    files = sorted(file for suffix in ("parquet", "pq") for file in folder.rglob(f"*.{suffix}"))
    return [f for f in files if not any(name[0] in "._" for name in f.relative_to(folder).parts)]


def _dataset(files: list[str], folder: Path) -> Any:
    """With every file's columns. Arrow by itself would take those of the first."""
    reader = import_extra("pyarrow.dataset", "formats", "Reading a folder of Parquet")
    options = {"partitioning": "hive", "partition_base_dir": str(folder)}
    first = reader.dataset(files, **options)
    schemas = [first.schema, *(part.physical_schema for part in first.get_fragments())]
    arrow = import_extra("pyarrow", "formats", "Reading a folder of Parquet")
    return reader.dataset(
        files, arrow.unify_schemas(schemas, promote_options="permissive"), **options
    )


@dataclass(frozen=True, eq=False)
class LazyRecords:
    """A source of records. It may hold a connection, so a pickle leaves it behind."""

    source: Any

    @classmethod
    def of(cls, data: Any) -> LazyRecords:
        if not is_folder(data):
            return cls(data)
        folder = as_path(data)
        if not (files := list(map(str, parts_in(folder)))):
            raise DataError(f"{folder} is a folder, and has no Parquet file. Name a file in it.")
        return cls(_by_engine(lambda: _dataset(files, folder)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def _parts(self, columns: Sequence[str]) -> Iterator[Any]:
        """Narwhals frames that have the lines between them."""
        import narwhals

        if not is_from(self.source, "pyarrow"):
            yield narwhals.from_native(self.source).select(*map(_column, columns))
            return
        arrow, held = import_extra("pyarrow", "formats", "Reading Parquet"), list[Any]()
        scanner = self.source.scanner(
            columns=list(columns), fragment_readahead=1, batch_readahead=2
        )

        def joined(batches: list[Any]) -> Any:
            table = arrow.Table.from_batches(batches, scanner.projected_schema)
            return narwhals.from_native(table.unify_dictionaries()).lazy()

        for batch in scanner.to_batches():
            if sum(map(len, held)) >= _BATCH:
                yield joined(held)
                held = []
            held.append(batch)
        yield joined(held)

    @property
    def _types(self) -> Mapping[str, Any]:
        import narwhals

        own = self.source.schema.empty_table() if is_from(self.source, "pyarrow") else self.source
        return _by_engine(lambda: narwhals.from_native(own).collect_schema())

    @property
    def columns(self) -> list[str]:
        return list(self._types)

    @property
    def labels(self) -> list[str]:
        """The columns that are neither measurements nor lists."""
        return [n for n, kind in self._types.items() if not (kind.is_float() or kind.is_nested())]

    def has_repeats(self, name: str) -> bool:
        import narwhals

        def most_lines(part: Any) -> Any:
            lines = part.group_by(name).agg(narwhals.len().alias(_LINES))
            return lines.select(_column(_LINES).max())

        return bool((self.collected([name], most_lines)[_LINES] > 1).any())

    def collected(self, columns: Sequence[str], step: Callable[[Any], Any] | None = None) -> Any:
        """Some columns as a DataFrame, after a step that each part's engine takes."""

        def run() -> list[Any]:
            parts = (step(part) if step else part for part in self._parts(columns))
            return [as_pandas(part.collect().to_native()) for part in parts]

        return pd.concat(_by_engine(run), ignore_index=True)

    def as_wide(self, lacking: str) -> Frame:
        """All the columns, for a factor that is none of them. But a slip must not load a corpus."""
        import narwhals

        columns = self.columns
        lines = self.collected(columns[:1], lambda part: part.select(narwhals.len()))
        if lines.to_numpy().sum() > _MOST_WIDE_LINES:
            raise DataError(
                f"The records have no column {lacking!r}.",
                suggest(lacking, columns, "columns"),
                "If they are a wide table, collect it first.",
            )
        return Frame(self.collected(columns), has_index=False)

    def spelt(self, wanted: Collection[str]) -> list[str]:
        """The columns that some names mean."""
        columns = self.columns
        return [
            own
            for own, name in zip(columns, respell(columns, wanted), strict=True)
            if name in wanted
        ]


def _column(name: str) -> Any:
    import narwhals

    return narwhals.col(name)


def _by_engine(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except (XcaError, MemoryError):
        raise
    # Each engine has errors of its own.
    except Exception as error:
        raise DataError(
            f"The records cannot be read and added up ({type(error).__name__}: {error!s:.300}). "
            "Check that their engine can collect them, and that the counts are numbers."
        ) from error


def _sums(records: LazyRecords, keys: Sequence[str], counts: str | None) -> pd.DataFrame:
    """Each group's number of lines; and of its counts, the number, the sum and the least."""
    import narwhals

    def step(part: Any) -> Any:
        figures = [narwhals.len().alias(_LINES)]
        if counts is not None:
            # As floats, small integers cannot overflow, and single precision loses no digits.
            part = part.with_columns(_column(counts).cast(narwhals.Float64))
            own = _column(counts)
            figures += [own.count().alias(_KNOWN), own.sum().alias(_SUM), own.min().alias(_LEAST)]
        return part.group_by(*keys).agg(*figures)

    sums = records.collected([*keys] if counts is None else [*keys, counts], step)
    ways = {name: "min" if name == _LEAST else "sum" for name in sums.columns[len(keys) :]}
    if is_from(records.source, "pyarrow"):
        return sums.groupby(list(keys), observed=True, dropna=False, as_index=False).agg(ways)
    # An engine gives its groups in another order each time.
    return sums.sort_values(list(keys), ignore_index=True)


def summed(
    records: LazyRecords, keys: Sequence[str], counts: CountsOption, taken: Collection[str]
) -> Frame:
    """A long table with a line for each combination of the keys."""
    columns = records.columns
    name = counts_column(
        respell(columns, [counts] if isinstance(counts, str) else []), counts, taken
    )
    column = None if name is None else records.spelt([name])[0]
    keys = [key for key in keys if key != column]
    sums = _sums(records, keys, column)
    frame, lines = sums[keys], sums[_LINES].to_numpy()
    unread = tuple(own for own in records.labels if own not in (*keys, column))
    of_sums = partial(Frame, has_index=False, hides_lines=lines.max(initial=0) > 1, unread=unread)
    if column is None:
        if lines.max(initial=0) <= 1:
            return _as_lines(records, frame, counts)
        name = next(own for own in (*COUNT_NAMES, _SUM) if own not in keys)
        return of_sums(frame.assign(**{name: 1.0 * lines}), summed=name)
    # A sum would hide a gap or a negative count, so each such group gets a line that shows it.
    known, least = sums[_KNOWN].to_numpy(), sums[_LEAST].to_numpy(float, na_value=np.nan)
    values = np.where(least < 0, least, sums[_SUM].to_numpy(float, na_value=np.nan))
    parts = frame.assign(**{name: values})[known > 0], frame.assign(**{name: np.nan})[known < lines]
    frame = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return of_sums(frame, summed=name)


def _as_lines(records: LazyRecords, frame: pd.DataFrame, counts: CountsOption) -> Frame:
    """Lines that all differ may be the cells of a table, whose counts have another name."""
    if counts is None and len(frame) and (others := [n for n in records.columns if n not in frame]):
        raise DataError(
            "No two lines have the same labels, as in a table of counts.",
            advice("Name the column of counts in {counts},"),
            advice("or pass {counts} if these are presences.", counts=False),
            f"The other columns are {others[:8]}.",
        )
    return Frame(frame, has_index=False)
