"""An array's NaN cells: refused, taken as zeros, or excluded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from xca.inputs.counts import Missing, bad_count
from xca.storage import Storage, Swept, check_dense
from xca.utils import arrays
from xca.utils.arrays import Block, Floats, Indices, Mask, entry_rows, stored, with_values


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
    block: Block, unread_rows: Mask, unread_columns: Mask, absent_columns: Mask, slabs: Indices
) -> Swept:
    """The NaN that are not in a column or a row's slab of NaN, nor between unread points."""
    sizes = np.bincount(slabs)
    in_slab = arrays.at_entries(arrays.sum_columns(_gaps(block), slabs, len(sizes)), block, slabs)
    columns = block.indices if sparse.issparse(block) else slice(None)
    explained = absent_columns[columns] | (in_slab == sizes[slabs][columns])
    rows = entry_rows(block) if sparse.issparse(block) else (slice(None), None)
    explained |= unread_rows[rows] & unread_columns[columns]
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
    unread: Sequence[Mask],
) -> tuple[Storage, Mask | None]:
    """Refuse bad counts, and turn NaN into zero where that is allowed.

    `slabs` gives each column's combination of the dimensions that will be summed over. A row
    that is NaN all through a slab, or a column that is NaN all through, does not exist. Nothing
    reads a cell between a row and a column that are both `unread`, so it may be NaN too.
    Returns the counts and, for ``missing="exclude"``, which cells are present.
    """

    def refuse(columns: Indices, values: Floats) -> None:
        if (row := arrays.first_true(columns >= 0)) is not None:
            raise bad_count(values[row], where(row, columns[row]))

    bad, (gaps,) = storage.sweep(_survey)
    refuse(*bad)
    present = None
    if missing == "raise":
        absent = gaps == storage.shape[0]
        kernel = partial(_unexplained, unread_columns=unread[1], absent_columns=absent, slabs=slabs)
        refuse(*storage.sweep(kernel, unread[0]).stacked)
    elif missing == "exclude":
        check_dense(storage.shape, "A table with structural zeros", copies=8)
        present = storage.sweep(_present, densify=True).stacked[0]
    return storage.map(_zero_filled, width=storage.shape[1]), present
