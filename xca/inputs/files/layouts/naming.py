"""Name the label columns and the header rows of a wide table, from its corner and the formula."""

from __future__ import annotations

import numpy as np

from xca.cures import advice
from xca.errors import DataError, listing, nearest, quoted
from xca.formula import Formula, spell
from xca.inputs.files.grid import Grid
from xca.inputs.files.layouts.outline import Outline, split_corner
from xca.inputs.files.options import FileOptions
from xca.inputs.labels import fold, names_a_total, respell
from xca.table.provenance import End, Note
from xca.utils.arrays import Indices

# What Excel's pivot tables show in place of a name.
_PLACEHOLDERS = frozenset(("row labels", "etiquetas de fila", "zeilenbeschriftungen"))


def corner_names(
    grid: Grid, outline: Outline, columns: Indices, options: FileOptions
) -> tuple[list[str], list[str]]:
    """The names that the file gives its label columns and its header rows; "" where none."""
    corner = [grid.row(row)[: outline.left] for row in outline.headers]
    wanted = set(map(fold, options.factors))
    if outline.names_line is not None:
        down = grid.row(outline.names_line)
    elif _names_headers(corner, options.formula):
        down = [""] * outline.left
    else:
        down, corner[-1] = corner[-1], [""] * outline.left
        # A name that is merged down the header is stored in its top cell.
        for cells in reversed(corner):
            for j in columns:
                if not down[j]:
                    down[j], cells[j] = cells[j], ""
    across = [next(filter(None, reversed(cells)), "") for cells in corner]
    down = ["" if fold(down[j]) in _PLACEHOLDERS - wanted else down[j] for j in columns]
    if down and not across[-1] and len(parts := split_corner(down[-1], wanted)) == 2:
        down[-1], across[-1] = parts
    return down, across


def _names_headers(corner: list[list[str]], formula: Formula | None) -> bool:
    """Whether the corner names only the header rows, as pandas does for an unnamed index."""
    names = [[fold(cell) for cell in cells if cell] for cells in corner]
    if formula is None or len(names) < 2 or any(len(cells) != 1 for cells in names):
        return False
    found = {cells[0] for cells in names}
    return any(found <= set(map(fold, side.factors)) for side in (formula.rows, formula.columns))


def drop_captions(
    grid: Grid, headers: list[int], codes: Indices, names: list[str], options: FileOptions
) -> tuple[list[int], Indices, list[str]]:
    """Leave out header rows or label columns with one label: a unit, or the name of the next."""
    codes, names, kept = codes.copy(), list(names), list(range(len(headers)))
    wanted = set(map(fold, options.factors))
    for i in range(len(headers)):
        is_total = np.array(list(map(names_a_total, grid.texts[codes[i]])), dtype=bool)
        labels = np.unique(codes[i][(codes[i] > 0) & ~is_total])
        if len(labels) > 1 or names[i] or len(kept) == 1:
            continue
        kept.remove(i)
        if i + 1 < len(headers):
            codes[i + 1] = np.where(is_total & (codes[i + 1] == 0), codes[i], codes[i + 1])
            if len(labels) and fold(grid.texts[labels[0]]) in wanted:
                names[i + 1] = names[i + 1] or grid.texts[labels[0]]
    return [headers[i] for i in kept], codes[kept], [names[i] for i in kept]


def complete_names(
    names: list[str],
    places: list[str],
    split: int,
    named: list[str],
    options: FileOptions,
    notes: list[Note],
) -> list[str]:
    """Fill in the names that the file lacks. The first `split` are those of the label columns.

    `named` are the names of label columns that stand elsewhere.
    """
    names = respell(names, options.factors)
    known = list(filter(None, names + named))
    if twice := [name for name in known if known.count(name) > 1]:
        raise DataError(f"Two factors of the file are called {quoted(twice[0])}. Rename one.")
    unnamed = [i for i, name in enumerate(names) if not name]
    slots = [i for i in unnamed if i < split], [i for i in unnamed if i >= split]
    where = listing((places[i] for i in unnamed), len(unnamed))
    formula = options.formula
    if formula is None:
        if (split, len(names)) == (1, 2) and not {"row", "column"} & set(known):
            return [names[0] or "row", names[1] or "column"]
        if unnamed:
            example = ""
            if unnamed == [split] == [len(names) - 1]:
                rows = ":".join(map(spell, known))
                example = f", as {rows} ~ column does"
            raise DataError(
                f"The file does not name the factor in {where}. Pass a formula that names each "
                + advice("one{}, or {counts} if one column has the counts.", example)
            )
        return names
    sides = [
        [n for n in side.factors if n not in known] for side in (formula.rows, formula.columns)
    ]
    if {*names[:split]} & {*formula.columns.factors} or {*names[split:]} & {*formula.rows.factors}:
        sides.reverse()
    spare = [fold(name) for name in known if name not in formula.factors]
    for name in (*sides[0], *sides[1]):
        if nearest(name, spare, 0.8) is not None:
            formula.require([*known, *(other for other in formula.factors if other != name)])
    for order in (sides, sides[::-1]):
        pairs = list(zip(slots, order, strict=True))
        if all(len(given) in (0, len(slot)) for slot, given in pairs):
            for i, name in (pair for s, given in pairs for pair in zip(s, given, strict=False)):
                names[i] = name
                notes.append(Note(f"The labels in {places[i]} were taken as the factor {name!r}."))
            for place in (place for name, place in zip(names, places, strict=True) if not name):
                message = f"The labels in {place} have no name, and became the factor {place!r}."
                message += " Name them in the file or the formula."
                notes.append(Note(message, End.SHOWN))
            return [name or place for name, place in zip(names, places, strict=True)]
    lacking = [*sides[0], *sides[1]]
    if not unnamed:
        formula.require(known)
    raise DataError(
        f"The formula's {listing(map(quoted, lacking), len(lacking))} cannot be matched with the "
        f"labels that the file leaves unnamed, in {where}. The file names "
        f"{listing(map(quoted, known), len(known)) or 'no factor'}. Use its names, and give "
        "read_table a formula with one factor for each header row, all on one side: its result "
        "can then be analysed with any formula."
    )
