"""A fit's sample, as the tests of a whole table's counts take it."""

from __future__ import annotations

import numpy as np

from xca.cures import advice, anova_call, aside
from xca.engine.analysis import Analysis
from xca.errors import DataError
from xca.score.cells import UnitCells
from xca.table.sample import Entries, Sample, filled_cells
from xca.table.table import Table
from xca.utils.arrays import Indices, Mask


def checked_sample(sample: Sample, analysis: Analysis) -> Sample:
    """The sample, if it is clear what was drawn to make these counts."""
    analysis.kind.require_independent_counts()
    sample, table = sample.settled(), analysis.table
    if are_frequencies(sample) and not table.counts.are_whole():
        has_terms = any(analysis.points(side).side.terms for side in analysis.sides)
        raise DataError(
            "Some counts are not whole, so they do not tell how large the sample was. Use the raw "
            "counts, or a survey's own lines with their weights.",
            advice("If sites or clusters were sampled, name them in {units}."),
            advice("To permute whole points, use {}.", anova_call()) if has_terms else "",
        )
    return sample


def require_counts(sample: Sample) -> None:
    if not sample.are_counts:
        raise DataError(
            f"The Monte Carlo test draws independent counts, and here {sample.words}.",
            advice("Leave out {n_resamples} and {seed}: the score test needs neither."),
        )


def entries_of(sample: Sample, table: Table) -> tuple[Entries, Indices]:
    """The table's counts by unit, and each unit's stratum. Counts of a cell and stratum are one."""
    units = sample.units
    if units is not None and units.kind != "counts":
        return units.entries(table.rows, table.columns), units.strata
    if units is None:
        rows, columns, counts = filled_cells(table.counts.storage)
        strata = 0 * rows
    else:
        groups, rows, columns, counts = units.entries(table.rows, table.columns)
        strata = units.strata[groups]
    return Entries(np.arange(len(counts)), rows, columns, counts), strata


def are_frequencies(sample: Sample) -> bool:
    return sample.units is None or sample.units.kind == "counts"


def unit_cells(sample: Sample, table: Table, cells: Mask | None = None) -> UnitCells:
    """The same over some of the table's cells, which are numbered row by row."""
    entries, strata = entries_of(sample, table)
    places = entries.rows * table.shape[1] + entries.columns
    kept = slice(None) if cells is None else cells.ravel()[places]
    places = places if cells is None else np.cumsum(cells)[places] - 1
    found = entries.units[kept], places[kept], entries.counts[kept]
    return UnitCells(*found, strata, are_frequencies(sample))


def doubt_note(doubt: str) -> str:
    return "There is no p-value, as it is not clear what was sampled. " + aside(doubt)


def sampling_note(sample: Sample) -> str:
    """The line that goes under every test of a table's counts."""
    if sample.doubt:
        return doubt_note(sample.doubt)
    if sample.said.units or sample.said.frequencies:
        return f"Sampled: {sample.words}."
    cure = advice(" If they come in clusters, name those in {units}.")
    return f"Sampled: {sample.words}, and they are taken to be independent." + aside(cure)
