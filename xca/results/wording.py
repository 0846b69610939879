"""What was fitted, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product

import numpy as np

from xca.engine.analysis import Analysis
from xca.errors import listing
from xca.formula import Formula, Side, spell
from xca.metrics import METRICS, Simultaneous, metric_option
from xca.models import BandModel
from xca.models.brackets import maximal, spell_generators
from xca.results.report import counted, number, percent

_MODELS = {
    "independence": "independence of rows and columns (plain CA)",
    "intra-row": "intra-row: independence inside each band of {rows}",
    "intra-column": "intra-column: independence inside each band of {columns}",
    "internal": "internal (ICA): within the bands of both {rows} and {columns}",
    "intra-block": "intra-block (IBCA): independence inside each block of {rows} and {columns}",
    "quasi-independence": "quasi-independence: independence off the diagonal",
    "symmetry": "symmetry: each cell equals its mirror image",
    "quasi-symmetry": "quasi-symmetry: symmetric association, with free margins",
    "user": "user: your own expected counts",
}
_SQUARE = {
    "quasi-independence": ("both margins and the diagonal", "the association off the diagonal"),
    "symmetry": ("everything symmetric", "asymmetry, with the difference between the margins"),
    "quasi-symmetry": ("both margins and the symmetric association", "asymmetric association"),
}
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
    formula, model = analysis.table.formula, analysis.model
    if model.name in _SQUARE:
        return _SQUARE[model.name]
    rows, columns, generators = formula.rows, formula.columns, model.generators
    if model.name == "internal":
        generators = (rows.factors + columns.bands, rows.bands + columns.factors)
    if generators is None:
        return None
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
    bands = {s: ":".join(getattr(formula, s).bands) for s in ("rows", "columns")}
    facts = [("Model", _MODELS.get(model.name, "log-linear, fitted iteratively").format(**bands))]
    if model.generators is not None:
        generators = maximal(map(set, model.generators), formula.factors)
        facts.append(("Log-linear", spell_generators(generators)))
    elif model.name == "internal":
        facts.append(("Log-linear", "none: the model is additive, and can expect negative counts"))
    if interactions := _removed_and_left(analysis):
        facts += zip(("Removed", "Left"), interactions, strict=True)
    return facts


def metric_text(analysis: Analysis) -> str:
    """The metric and the balance."""
    metric = analysis.metric
    if isinstance(metric, Simultaneous):
        weight = "" if metric.weight == "none" else f", over its {metric.weight.replace('-', ' ')}"
        return f"each table's own chi2 (Simultaneous Analysis){weight}"
    text = str(metric_option(metric))
    if analysis.balance:
        which = "rows and columns" if analysis.balance == "both" else analysis.balance
        is_mfact = metric == METRICS["chi2"] and f"{analysis.model.name}s" == f"intra-{which}"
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
    if isinstance(analysis.model, BandModel):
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
    name = analysis.model.name
    if analysis.balance:
        return [f"The balanced fit's inertia, {number(total)}, is not a term of this split."]
    if name in ("independence", "intra-row", "intra-column", "internal"):
        return []
    return [f"The {name} model's inertia, {number(total)}, is not a term of this split."]
