"""What was fitted, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice, product

import numpy as np

from xca.cures import advice, aside, either
from xca.engine.analysis import Analysis, Method
from xca.errors import listing, shortened
from xca.formula import VARIABLE, Formula, Side, spell
from xca.metrics import metric_option
from xca.models.bands.structures import nesting, tables_side
from xca.models.brackets import maximal, spell_generators
from xca.results.solution import Solution
from xca.results.text.report import counted, number, percent
from xca.table.points import SIDES, Points
from xca.table.table import Table

# Past this many factors only the two-way interactions are listed.
_MOST_FACTORS = 10
_LONGEST_NAME = 56


def _subsets(names: Sequence[str], least: int) -> Iterator[tuple[str, ...]]:
    return (c for size in range(least, len(names) + 1) for c in combinations(names, size))


def _spelled(terms: Sequence[Sequence[str]], more: bool = False) -> str:
    text = listing((":".join(map(spell, term)) for term in terms), len(terms), 6) or "nothing"
    return f"{text}, and higher ones" if more else text


def _piece_text(side: Side) -> str:
    if side.terms:
        text = listing(map(str, side.terms), len(side.terms), 4, " + ")
        given = listing(map(str, side.given), len(side.given), 2)
        return f"{text} after {given}" if given else text
    own = "the levels" if side.is_stack else ":".join(map(spell, side.groups[-1]))
    return f"the rest of {own}" if side.given else own


def _conditions(term: Formula, whole: Formula) -> str:
    """What a term holds fixed and what it adds up: Simpson's paradox lies between the two."""
    held = [name for side in (term.rows, term.columns) for name in side.nested_in]
    summed = [name for name in whole.factors if name not in term.factors]
    parts = {"given": held, "ignoring": list(map(spell, summed))}
    words = [f"{word} {listing(own, len(own), 3)}" for word, own in parts.items() if own]
    return f" ({'; '.join(words)})" if words else ""


def term_interactions(formula: Formula, whole: Formula) -> str:
    """The interactions that one term of the decomposition describes, simplest first."""
    if formula.covariates or formula.has_stack:
        return f"{_piece_text(formula.rows)} with {_piece_text(formula.columns)}"

    def parts(side: Side) -> list[tuple[str, ...]]:
        outer, inner = islice(_subsets(side.bands, 0), 32), islice(_subsets(side.groups[-1], 1), 32)
        return [a + b for a, b in product(outer, inner)]

    terms = sorted((a + b for b in parts(formula.columns) for a in parts(formula.rows)), key=len)
    text = _spelled(terms[:4], more=True) if len(formula.factors) > 6 else _spelled(terms)
    return text + _conditions(formula, whole)


def _removed_and_left(analysis: Analysis) -> tuple[str, str] | None:
    formula, traits = analysis.table.formula, analysis.traits
    rows, columns, generators = formula.rows, formula.columns, traits.margins
    if traits.removed_and_left or generators is None:
        return traits.removed_and_left
    is_long = len(formula.factors) > _MOST_FACTORS
    pairs = islice(product(rows.factors, columns.factors), 1000)
    terms = list(pairs if is_long else _subsets(formula.factors, 1))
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
    if formula.has_stack and analysis.traits.structure == nesting(formula):
        sides = (formula.rows, formula.columns)
        bands = "".join(f", within {':'.join(s.bands)}" for s in sides if s.nested_in)
        return [("Model", f"{model.name}: each variable against its own margins{bands}")]
    if analysis.kind.has_terms or formula.has_stack or not analysis.kind.is_whole:
        return [("Model", facts[0][1].removesuffix(" (plain CA)"))]
    if model.generators is not None:
        generators = maximal(map(set, model.generators), formula.factors)
        facts.append(("Log-linear", spell_generators(generators)))
    elif analysis.traits.structure:
        facts.append(("Log-linear", "none: the model is additive, and can expect negative counts"))
    if interactions := _removed_and_left(analysis):
        facts += zip(("Removed", "Left"), interactions, strict=True)
    return facts


def method_facts(analysis: Analysis) -> list[tuple[str, str]]:
    """The usual names of what terms, stacks and passive points make of an analysis."""
    if analysis.kind.is_mixed:
        return [("Method", "mixed data (FAMD): each variable has the same weight")]
    if any(analysed.is_covariate.all() for analysed in analysis.sides.values()):
        return [("Method", "principal axes of the covariates alone, under the table's masses")]
    rows, columns = analysis.table.rows.side, analysis.table.columns.side
    name = "CA"
    if analysis.kind.is_burt:
        name = "CA of the Burt table"
    elif analysis.kind.levels:
        name = "multiple CA (MCA)" if analysis.kind.respondents else "CA of stacked tables"
    words = []
    if any(analysed.kept is not None for analysed in analysis.sides.values()):
        words.append("specific" if "MCA" in name else "subset")
    if rows.given or columns.given:
        words.append("partial")
    atoms = [(a, side) for side in (rows, columns) for term in side.terms for a in term.atoms]
    if atoms and all(atom.degree and atom.name in side.factors for atom, side in atoms):
        words.append("ordered")
    elif atoms:
        words.append("double constrained" if rows.terms and columns.terms else "canonical")
    return [("Method", " ".join([*words, name]))] if words or name != "CA" else []


def metric_text(analysis: Analysis) -> str:
    """The metric and the balance."""
    text = analysis.nature.words or str(metric_option(analysis.metric))
    if analysis.balance:
        which = "rows and columns" if analysis.balance == "both" else analysis.balance
        tables = tables_side(analysis.traits.structure) or (analysis.method.groups and "columns")
        is_mfact = analysis.kind.is_chi2 and tables == analysis.balance
        text += f", with the bands of {which} balanced{' (MFACT)' * is_mfact}"
    return text


def table_text(analysis: Analysis) -> str:
    """The size of the active table."""
    table, sides = analysis.table, []
    if analysis.kind.is_mixed:
        numbers = int(table.columns.is_number.sum())
        others = len(table.columns.bands) - numbers
        kinds = [counted(numbers, "number")] if numbers else []
        kinds += [counted(others, "category", "categories")] if others else []
        return f"{counted(len(table.rows), 'row')} x {' and '.join(kinds)}"
    n, lines = table.counts.n, ""
    for points, noun in ((table.rows, "row"), (table.columns, "column")):
        bands = f" in {counted(len(points.bands), 'band')}" if points.side.bands else ""
        if points.side.is_stack:
            noun, bands = "level", f" of {counted(len(points.bands), 'variable')}"
            lines = " pairs of answers" if lines else " answers"
        sides.append(counted(len(points), noun) + bands)
    total = f"{n:,.0f}" if n.is_integer() and n < 1e18 else f"{n:,.6g}"
    gaps = table.excluded
    excluded = "" if gaps is None else f", {counted(gaps.sum(), 'cell')} excluded"
    return f"{sides[0]} x {sides[1]}, n = {total}{lines}{excluded}"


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
    if analysis.method.groups:
        return ["The split is of the tables alone, without the groups of covariates."]
    if analysis.balance and not analysis.kind.is_mixed:
        return [f"The balanced fit's inertia, {number(total)}, is not a term of this split."]
    if structure and not structure.blocks:
        return []
    return [f"The {name} model's inertia, {number(total)}, is not a term of this split."]


def product_notes(table: Table, internal: float) -> list[str]:
    """The caution for an internal term that is mostly the product of two other associations."""
    rows, columns = table.rows.side, table.columns.side
    if not (rows.nested_in and columns.nested_in) or table.formula.covariates or internal < 1e-12:
        return []
    inside = Analysis.of(table, Method(model="intra-block")).inertia
    if 2 * inside >= internal:
        return []
    b, d, a, c = (
        ":".join(x) for x in (rows.groups[-1], columns.groups[-1], rows.bands, columns.bands)
    )
    tests = either("interactions()", "--interactions")
    return [
        f"Only {number(inside, internal)} of the internal inertia, {number(internal)}, is "
        f"association inside the blocks. The internal term also holds the product of {b}:{c} and "
        f"{a}:{d}, even where {b} and {d} are independent in every block. "
        + aside(
            advice("Use {model} for the map, and {} for the tests.", tests, model="intra-block")
        )
    ]


def effect_name(term: Formula, whole: Formula) -> str:
    """A term of the split of A*B, by its own factors."""

    def own(side: Side, is_starred: bool) -> str:
        if is_starred and side.terms:
            return ":".join(spell(atom.name) for atom in side.terms[0].atoms)
        return str(side.constrained() if is_starred else side)

    rows, columns = (own(getattr(term, s), bool(getattr(whole, s).starred)) for s in SIDES)
    return f"{rows} with {columns}"


def brief_name(name: str) -> str:
    """A term's formula for a line of a table. In a long one, "..." stands for a list of terms."""
    if len(name) <= _LONGEST_NAME or " ~ " not in name:
        return name

    def brief(side: Side) -> str:
        own = [str(term) for term in side.terms]
        terms = f"[{' + '.join(own if len(own) < 3 else [own[0], '...'])}]" if own else ""
        return f"{side.constrained()}{terms}{' | ...' * bool(side.given)}"

    formula = Formula(name)
    return f"{brief(formula.rows)} ~ {brief(formula.columns)}"


def active_formula(table: Table) -> str:
    """A table's formula, in whose stacks only the variables with an active level are named."""

    def active(points: Points) -> Side:
        used = set(points.factors[VARIABLE].used().levels) if points.side.is_stack else set()
        stack = tuple(names for names in points.side.stack if ":".join(names) in used)
        return replace(points.side, stack=stack)

    return shortened(f"{active(table.rows)} ~ {active(table.columns)}", 300)


def subject(solution: Solution) -> str:
    """What a title says was analysed: the formula, and a survey's number of respondents."""
    analysis = solution.analysis
    if analysis.kind.is_mixed:
        names = analysis.points("columns").factors[VARIABLE].used().levels
        return shortened(listing(map(str, names), len(names), 5), 300)
    if not analysis.formula.has_stack:
        return shortened(str(analysis.formula), 300)
    if (side := analysis.kind.respondents) is None:
        return active_formula(analysis.table)
    weights = analysis.kind.line_weights(side)
    assert weights is not None
    count = round(weights.sum()) if solution.request.has_frequencies else len(weights)
    return f"{active_formula(analysis.table)}, for {counted(count, 'respondent')}"


def title(solution: Solution) -> str:
    method = "Factor analysis" if solution.analysis.kind.is_mixed else "Correspondence analysis"
    return f"{method} of {subject(solution)}"
