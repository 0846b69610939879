"""Read a grid that has a column for each factor, and a line for each cell or observation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from xca.cures import advice
from xca.errors import DataError, listing, quoted
from xca.inputs.counts import counts_column
from xca.inputs.files.grid import Grid
from xca.inputs.files.layouts.columns import NamedColumns
from xca.inputs.files.layouts.footnotes import table_end
from xca.inputs.files.layouts.header import no_factors, refuse_wide
from xca.inputs.files.layouts.labels import (
    Labels,
    as_labels,
    carry_down,
    listed_lines,
    repeats,
    stray_dates,
    worded,
)
from xca.inputs.files.layouts.numerals import cell_counts, refuse_blanks
from xca.inputs.files.layouts.variables import lines_under, named_columns, refuse_unnamed
from xca.inputs.files.options import WIDE, FileOptions
from xca.inputs.forms import Axis, Records
from xca.inputs.labels import respell
from xca.table.provenance import End, Note, Provenance
from xca.utils.arrays import Indices, Mask, first_cell


def read_long(
    grid: Grid, header: int, typed: NamedColumns, options: FileOptions, notes: list[Note]
) -> Records:
    """The labels, the `typed` covariates and the count of each line."""
    names = respell(grid.row(header), filter(None, [*options.factors, options.counts or ""]))
    if options.formula:
        cure = f"These are the cells of {grid.line(header)}. "
        cure += advice("Pass {} if they are levels.", WIDE)
        options.formula.require(list(filter(None, names)), cure + grid.or_sep())
    columns = named_columns(grid, header, names, advice(", or pass {} if they are levels", WIDE))
    counts = counts_column(columns, options.counts, options.factors)
    counted = np.array([columns.pop(counts)] if counts else [], dtype=int)
    if len(columns) < 2:
        raise DataError(
            f"A table needs two factors, and {grid.line(header)} reads {grid.excerpt(header)}.",
            advice("Pass {} if these are levels.", WIDE) + grid.or_sep(),
        )
    needed = np.array([columns[name] for name in options.factors or columns])
    rows = lines_under(grid, header, table_end(grid, header + 1, needed, counted, notes), notes)
    refuse_unnamed(grid, header, rows, names)
    labels = {name: grid.codes[rows, j] for name, j in columns.items()}
    spare, is_total, values = no_factors(grid, labels, options), np.zeros(len(rows), bool), None
    factors = {name: codes for name, codes in labels.items() if name not in spare}
    provenance = Provenance(read=f"the header on {grid.line(header)}, then a record a line")
    if counts:
        refuse_wide(grid, grid.codes[rows, 0], labels, counts, options)
        is_total = worded(grid, factors)
        labels |= (factors := _completed(grid, factors, is_total, notes))
        is_lost, dropped = listed_lines(grid, labels, options.subset.drop)
        if is_lost.any() and not is_lost.all():
            labels = {name: codes[~is_lost] for name, codes in labels.items()}
            rows, is_total = rows[~is_lost], is_total[~is_lost]
            provenance = provenance.dropping(dropped)
        values = cell_counts(grid, rows, counted, options, notes)
        is_needed = ~is_total & ~_between_supplementary(grid, labels, options)
        refuse_blanks(grid, rows, counted, np.isnan(values) & is_needed[:, None], options)
        values = np.nan_to_num(values) if options.blank == "zero" else values
    else:
        options.refuse("a file without counts", "decimal", "thousands")
        if options.totals == "drop":
            options.refuse("a file without counts, unless it is 'keep'", "totals")
        if options.blank == "zero":
            options.refuse("a file without counts, unless it is 'missing'", "blank")
    wanted = {name: labels[name] for name in options.factors or factors}
    kept = is_total | ~_unlabelled(grid, wanted, rows, is_total, columns, options, notes)
    labels, rows = {name: codes[kept] for name, codes in labels.items()}, rows[kept]
    for name in wanted:
        notes += stray_dates(grid, name, labels[name], grid.places(rows))
    found = as_labels(grid, labels) | typed.values(grid.lines[rows], options, notes)
    axis = Axis(found, is_text=True, measured=spare, place=grid.places(rows))
    axis = replace(axis, is_listed=True, has_counts=bool(counts))
    numbers = None if values is None else values[kept, 0]
    return Records(axis, numbers, counts or options.counts, provenance)


def _between_supplementary(grid: Grid, labels: Labels, options: FileOptions) -> Mask:
    """The lines with supplementary levels of two factors. The fit refuses them if need be."""
    aside = options.subset.supplementary
    return np.sum([listed_lines(grid, labels, {n: aside[n]})[0] for n in aside], axis=0) > 1


def _completed(grid: Grid, typed: Labels, is_total: Mask, notes: list[Note]) -> Labels:
    """The labels, with those of a band carried down if that leaves no two lines alike."""
    labels = carry_down(typed, is_total)
    carried = [name for name in typed if labels[name] is not typed[name]]
    if carried and (repeats(labels.values())[0] & ~is_total).any():
        return typed
    if carried:
        names = listing(map(quoted, carried), len(carried))
        notes.append(Note(f"Blank labels of {names} were taken to repeat the one above."))
    return labels


def _unlabelled(
    grid: Grid,
    labels: Labels,
    rows: Indices,
    is_total: Mask,
    columns: dict[str, int],
    options: FileOptions,
    notes: list[Note],
) -> Mask:
    """The lines that lack a label, if they may be left out."""
    blank = np.array([(codes == 0) & ~is_total for codes in labels.values()]).T
    lacking = np.asarray(blank.any(axis=1))
    if cell := first_cell(blank):
        row, name = rows[cell[0]], list(labels)[cell[1]]
        problem = f"{name!r} has no label at {grid.cell(row, columns[name])}"
        if options.blank != "missing" or lacking.all():
            cure = {"missing": "drop"} if options.is_of_fit else {"blank": "missing"}
            raise DataError(
                f"{problem}, in {grid.excerpt(row)}.",
                advice("Fill it in, or pass {} to leave out such lines.", cure),
            )
        text = f"Lines without a label were left out, {lacking.sum():,} in all: {problem}."
        notes.append(Note(text, End.SHOWN))
    return lacking
