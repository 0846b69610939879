"""What was fitted, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product

import numpy as np

from xca.engine.analysis import Analysis
from xca.errors import listing
from xca.formula import Formula, Side, spell
from xca.metrics import metric_option
from xca.models.bands.structures import tables_side
from xca.models.brackets import maximal, spell_generators
from xca.results.report import counted, number, percent

# Past this many factors only the two-way interactions are listed.
_MOST_FACTORS = 10


def _subsets(names: Sequence[str], least: int) -> Iterator[tuple[str, ...]]:
    return (c for size in range(least, len(names) + 1) for c in combinations(names, size))


def _spelled(terms: Sequence[Sequence[str]], more: bool = False) -> str:
    text = listing((":".join(map(spell, term)) for term in terms), len(terms), 6) or "nothing"
    return f"{text}, and higher ones" if more else text


def term_interactions(formula: Formula) -> str:
    """The interactions that one term of the decomposition describes, simplest first."""

    def parts(side: Side) -> list[tuple[str, ...]]:
        outer, inner = islice(_subsets(side.bands, 0), 32), islice(_subsets(side.groups[-1], 1), 32)
        return [a + b for a, b in product(outer, inner)]

    terms = sorted((a + b for b in parts(formula.columns) for a in parts(formula.rows)), key=len)
    if len(formula.factors) > 6:
        return _spelled(terms[:4], more=True)
    return _spelled(terms)


def _removed_and_left(analysis: Analysis) -> tuple[str, str] | None:
    formula, traits = analysis.table.formula, analysis.traits
    rows, columns, generators = formula.rows, formula.columns, traits.margins
    if traits.removed_and_left or generators is None:
        return traits.removed_and_left
    is_long = len(formula.factors) > _MOST_FACTORS
    terms = (
        list(islice(product(rows.factors, columns.factors), 1000))
        if is_long
        else list(_subsets(formula.factors, 1))
    )
    removed, left = [], []
    for term in terms:
        if not any(set(term) <= set(margin) for margin in generators):
            left.append(term)
        elif set(term) & set(rows.factors) and set(term) & set(columns.factors):
            removed.append(term)
    return _spelled(removed, is_long) if removed else "the margins only", _spelled(left, is_long)


def model_facts(analysis: Analysis) -> list[tuple[str, str]]:
    """The model, its log-linear equivalent, and the interactions that it removes and leaves."""
    formula, model = analysis.table.formula, analysis.model
    facts = [("Model", analysis.traits.words or model.name)]
    if model.generators is not None:
        generators = maximal(map(set, model.generators), formula.factors)
        facts.append(("Log-linear", spell_generators(generators)))
    elif analysis.traits.structure:
        facts.append(("Log-linear", "none: the model is additive, and can expect negative counts"))
    if interactions := _removed_and_left(analysis):
        facts += zip(("Removed", "Left"), interactions, strict=True)
    return facts


def metric_text(analysis: Analysis) -> str:
    """The metric and the balance."""
    text = analysis.nature.words or str(metric_option(analysis.metric))
    if analysis.balance:
        which = "rows and columns" if analysis.balance == "both" else analysis.balance
        is_mfact = analysis.is_chi2 and tables_side(analysis.traits.structure) == analysis.balance
        text += f", with the bands of {which} balanced{' (MFACT)' * is_mfact}"
    return text


def table_text(analysis: Analysis) -> str:
    """The size of the active table."""
    table, sides = analysis.table, []
    for points, noun in ((table.rows, "row"), (table.columns, "column")):
        bands = f" in {counted(len(points.bands), 'band')}" if points.side.bands else ""
        sides.append(counted(len(points), noun) + bands)
    n = table.counts.n
    total = f"{n:,.0f}" if n.is_integer() and n < 1e18 else f"{n:,.6g}"
    excluded = (
        "" if table.excluded is None else f", {counted(table.excluded.sum(), 'cell')} excluded"
    )
    return f"{sides[0]} x {sides[1]}, n = {total}{excluded}"


def margin_notes(analysis: Analysis) -> list[str]:
    """What follows when a model does not keep the table's margins."""
    if analysis.traits.structure:
        return []
    counts, residual = analysis.table.counts, analysis.model.residual().dense()
    gaps = {
        "row": (residual.sum(axis=1), counts.row_totals),
        "column": (residual.sum(axis=0), counts.column_totals),
    }
    shifts = {side: np.abs(gap / totals).max() for side, (gap, totals) in gaps.items()}
    sides = [side for side, shift in shifts.items() if shift > 1e-6]
    if not sides:
        return []
    clouds = " and ".join({"row": "columns", "column": "rows"}[side] for side in sides[::-1])
    worst = max(shifts.values())
    return [
        f"The model's {' and '.join(sides)} margins differ from the table's, by up to "
        f"{percent(worst) if worst > 1e-3 else f'{worst:.0e} of one'}. So the {clouds} are not "
        "centred, the axes show that difference as well as association, and the inertia is not a "
        "part of plain CA's."
    ]


def decomposition_notes(analysis: Analysis, total: float) -> list[str]:
    """A reminder for a fit whose own inertia is not among the terms."""
    name, structure = analysis.model.name, analysis.traits.structure
    if analysis.balance:
        return [f"The balanced fit's inertia, {number(total)}, is not a term of this split."]
    if structure and not structure.blocks:
        return []
    return [f"The {name} model's inertia, {number(total)}, is not a term of this split."]
