"""The five band models by name: which bands each removes, and the margins that it keeps."""

from __future__ import annotations

from functools import partial

from xca.formula import Formula
from xca.models.bands.expectation import Structure
from xca.models.bands.random_tables import block_sampler
from xca.models.brackets import maximal
from xca.models.interface import Generators, Traits
from xca.table.points import SideName
from xca.table.table import Table

INDEPENDENCE = Structure(rows=False, columns=False)
INTERNAL = Structure(rows=True, columns=True)
STRUCTURES = {
    "independence": INDEPENDENCE,
    "intra-row": Structure(rows=True, columns=False),
    "intra-column": Structure(rows=False, columns=True),
    "internal": INTERNAL,
    "intra-block": Structure(rows=True, columns=True, blocks=True),
}
NAMES = {structure: name for name, structure in STRUCTURES.items()}
_WORDS = {
    "independence": "independence of rows and columns (plain CA)",
    "intra-row": "intra-row: independence inside each band of {rows}",
    "intra-column": "intra-column: independence inside each band of {columns}",
    "internal": "internal (ICA): within the bands of both {rows} and {columns}",
    "intra-block": "intra-block (IBCA): independence inside each block of {rows} and {columns}",
}


def nesting(formula: Formula) -> Structure:
    """The structure that a formula implies."""
    return Structure(formula.rows.depth > 1, formula.columns.depth > 1)


def allowed(formula: Formula) -> list[str]:
    """The band models that a formula has the bands for."""
    has = nesting(formula)
    return [n for n, s in STRUCTURES.items() if s.rows <= has.rows and s.columns <= has.columns]


def tables_side(structure: Structure | None) -> SideName | None:
    """The side whose bands a one-sided model takes as separate tables."""
    if structure is None or structure.rows == structure.columns:
        return None
    return "rows" if structure.rows else "columns"


def kept_margins(structure: Structure, formula: Formula) -> Generators:
    """Each side's points, crossed with the other side's bands if the model removes those."""
    rows, columns = formula.rows, formula.columns
    return (
        rows.factors + (columns.bands if structure.columns else ()),
        (rows.bands if structure.rows else ()) + columns.factors,
    )


def structure_of(generators: Generators, formula: Formula) -> Structure | None:
    """The band model that a log-linear model is, if it is one."""

    def canonical(margins: Generators) -> set[tuple[str, ...]]:
        return set(maximal(map(set, margins), formula.factors))

    log_linear = (STRUCTURES[name] for name in allowed(formula) if name != NAMES[INTERNAL])
    wanted = canonical(generators)
    return next((s for s in log_linear if canonical(kept_margins(s, formula)) == wanted), None)


def band_traits(structure: Structure, table: Table) -> Traits:
    """What a band model says of itself, however it is fitted."""
    formula = table.formula
    bands = {"rows": ":".join(formula.rows.bands), "columns": ":".join(formula.columns.bands)}
    can_draw = structure != INTERNAL and table.excluded is None
    down = table.counts.row_codes * structure.rows
    across = table.counts.column_codes * structure.columns
    return Traits(
        words=_WORDS[NAMES[structure]].format(**bands),
        margins=kept_margins(structure, formula),
        structure=structure,
        sampler=partial(block_sampler, down, across) if can_draw else None,
    )
