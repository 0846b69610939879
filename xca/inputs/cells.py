"""What a cell may hold, and what is done about one that holds something else."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from xca.errors import DataError, quoted
from xca.storage import Storage, Swept, check_dense
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    Mask,
    at_entries,
    entry_rows,
    first_true,
    stored,
    sum_columns,
    with_values,
)

Missing = Literal["raise", "zero", "exclude"]
MISSING_CHOICES = ("raise", "zero", "exclude")


def as_numbers(values: Any, where: Callable[[int], str], what: str = "count") -> Any:
    """An array of real numbers, or an error that names an entry by `where(flat position)`."""
    if isinstance(values, np.ma.MaskedArray):
        return as_numbers(np.ma.filled(values.astype(float), np.nan), where)
    if isinstance(values, np.matrix):
        return np.asarray(values)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return values
    entries = np.asarray(values, dtype=object).ravel()
    absent = pd.isna(entries)
    if values.dtype.kind in "mM":
        wrong = np.arange(len(entries))
    else:
        is_number = [isinstance(entry, Real | Decimal | np.bool_) for entry in entries]
        wrong = np.flatnonzero(~absent & ~np.array(is_number, dtype=bool))
    if not len(wrong):
        return np.where(absent, np.nan, entries).astype(float).reshape(np.shape(values))
    # Where one bad entry has turned a column into text, that entry is the one to name.
    unreadable = pd.to_numeric(pd.Series(entries[wrong].astype(str)), errors="coerce").isna()
    first = int(wrong[np.argmax(unreadable.to_numpy())])
    raise DataError(
        f"The {what} at {where(first)} is {quoted(entries[first])}, which is not a real number. "
        f"Correct it, or convert the {what}s with pandas.to_numeric."
    )


def bad_count(value: float, where: str) -> DataError:
    """The error for a count that is negative, infinite or missing."""
    if np.isnan(value):
        return DataError(
            f"The count at {where} is missing (NaN). Pass missing='zero' if such cells are zeros, "
            "or missing='exclude' if they cannot occur (structural zeros, for log-linear models)."
        )
    fault = "infinite" if np.isinf(value) else f"negative ({value:g})"
    return DataError(f"The count at {where} is {fault}. Correct it: counts are finite and >= 0.")


def _first_marked(block: Block, marked: Mask) -> tuple[Indices, Floats]:
    """For each row, the column of a marked value (or -1) and that value."""
    if sparse.issparse(block):
        rows, columns = entry_rows(block)[marked], block.indices[marked]
    else:
        rows, columns = np.nonzero(marked)
    found, values = np.full(block.shape[0], -1), np.zeros(block.shape[0])
    found[rows[::-1]], values[rows[::-1]] = columns[::-1], stored(block)[marked][::-1]
    return found, values


def _gaps(block: Block) -> Block:
    return with_values(block, np.isnan(stored(block)).astype(float))


def _survey(block: Block) -> Swept:
    values = stored(block)
    bad = _first_marked(block, (values < 0) | np.isinf(values))
    return Swept(bad, (np.ones(block.shape[0]) @ _gaps(block),))


def _unexplained(
    block: Block, rows_aside: Mask, columns_aside: Mask, absent_columns: Mask, slabs: Indices
) -> Swept:
    """The NaN that are not in a column or a row's slab of NaN, nor between points set aside."""
    sizes = np.bincount(slabs)
    in_slab = at_entries(sum_columns(_gaps(block), slabs, len(sizes)), block, slabs)
    columns = block.indices if sparse.issparse(block) else slice(None)
    explained = absent_columns[columns] | (in_slab == sizes[slabs][columns])
    rows = entry_rows(block) if sparse.issparse(block) else (slice(None), None)
    explained |= rows_aside[rows] & columns_aside[columns]
    return Swept(_first_marked(block, np.isnan(stored(block)) & ~explained))


def _zero_filled(block: Block) -> Block:
    return with_values(block, np.nan_to_num(stored(block)))


def _present(block: Block) -> Swept:
    return Swept((~np.isnan(block),))


def clean_cells(
    storage: Storage,
    slabs: Indices,
    missing: Missing,
    where: Callable[[int, int], str],
    aside: Sequence[Mask],
) -> tuple[Storage, Mask | None]:
    """Refuse bad counts, and turn NaN into zero where that is allowed.

    `slabs` gives each column's combination of the dimensions that will be summed over. A row
    that is NaN all through a slab, or a column that is NaN all through, does not exist. Nothing
    reads a cell between a row and a column that are both set `aside`, so it may be NaN too.
    Returns the counts and, for ``missing="exclude"``, which cells are present.
    """

    def refuse(columns: Indices, values: Floats) -> None:
        if (row := first_true(columns >= 0)) is not None:
            raise bad_count(values[row], where(row, columns[row]))

    bad, (gaps,) = storage.sweep(_survey)
    refuse(*bad)
    present = None
    if missing == "raise":
        kernel = partial(
            _unexplained,
            columns_aside=aside[1],
            absent_columns=gaps == storage.shape[0],
            slabs=slabs,
        )
        refuse(*storage.sweep(kernel, aside[0]).stacked)
    elif missing == "exclude":
        check_dense(storage.shape, "A table with structural zeros", copies=8)
        present = storage.sweep(_present, densify=True).stacked[0]
    return storage.map(_zero_filled, width=storage.shape[1]), present
