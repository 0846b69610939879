"""The terms into which a formula's nesting splits the inertia of plain CA."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from xca.engine.analysis import Analysis, Method
from xca.engine.pieces import Pieces
from xca.engine.sides import AnalysedSide
from xca.errors import ModelError
from xca.formula import Atom, Formula, Predictor, Side
from xca.table.points import SIDES, Points, SideName
from xca.table.selection import marked
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices
from xca.utils.caching import cached_property


@dataclass(frozen=True, eq=False)
class Component:
    """The table added up to one piece of each side, under that piece's model and terms."""

    table: Table
    codes: tuple[Indices | None, Indices | None]
    """The term's point for each row and each column of the whole table; None for itself."""
    whole: Formula
    method: Method

    @classmethod
    def of(cls, table: Table, rows: Side, columns: Side, method: Method) -> Component:
        down, merge_down, i = _under(table.rows, rows)
        across, merge_across, k = _under(table.columns, columns)
        part = Table.of(down, across, table.counts.merged(merge_down, merge_across))
        if i is not None or k is not None:
            # A band of lines is one point, however many people it holds.
            method = replace(method, frequencies=None)
        return cls(part, (i, k), table.formula, method)

    def analysis(self) -> Analysis:
        return Analysis.of(self.table, self.method)

    @cached_property
    def _figures(self) -> tuple[float, dict[SideName, int], bool, int]:
        """What is kept of the analysis, which may be large."""
        analysis = self.analysis()
        df = {side: analysis.side_df(side) for side in SIDES}
        kind, whole_df = analysis.kind, df["rows"] * df["columns"]
        if kind.is_part_of_plain and not (kind.has_terms or self.method.frequencies):
            # The model's own allow for empty blocks.
            whole_df = analysis.model.df or 0
        return analysis.inertia, df, kind.is_part_of_plain, whole_df

    @cached_property
    def pieces(self) -> list[Pieces | None]:
        """The bases of the terms of the rows and of the columns."""
        sides = self.analysis().sides if self.table.formula.covariates else {}
        return [sides[side].pieces if sides else None for side in SIDES]

    @property
    def inertia(self) -> float:
        return self._figures[0]

    @property
    def df(self) -> int:
        return self._figures[3]

    def side_df(self, side: SideName) -> int:
        return self._figures[1][side]

    @property
    def is_part_of_plain(self) -> bool:
        return self._figures[2]


def _under(
    points: Points, side: Side
) -> tuple[Points, tuple[Indices, Indices] | None, Indices | None]:
    """A piece's points, how the bands merge into them, and how the points do."""
    if side.factors == points.side.factors:
        return points.under(side), None, None
    coarse, codes = points.bands.merged(side)
    return coarse, (codes, coarse.band_codes), codes[points.band_codes]


def band_pieces(side: Side) -> list[Side]:
    """A side's bands, depth by depth. Those of a stack are no piece."""
    return [side.outer(depth) for depth in range(1, side.depth)] if side.nested_in else []


def term_pieces(side: Side) -> list[Side]:
    """Each `[...]` term, after those before it."""
    terms, given = side.terms, side.given
    return [side.constrained([term], given + terms[:place]) for place, term in enumerate(terms)]


def rest_piece(side: Side) -> Side:
    """What the bands and all the terms leave."""
    return side.constrained(given=side.predictors)


def pieces_of(side: Side) -> list[Side]:
    """The orthogonal pieces of a side, each as the side of the formula that fits it."""
    given = [side.constrained(side.given)] if side.given else []
    return [*band_pieces(side), *given, *term_pieces(side), rest_piece(side)]


def _with_main_effects(points: Points) -> Points:
    """A*B as A:B[A + B], whose rest is the interaction. Levels that are numbers stay levels."""
    parts, factors = points.side.starred, points.factors
    if not parts:
        return points
    names = sum(parts, ())
    is_text = {name: factors[name].levels.inferred_type == "string" for name in names}
    atoms = {name: Atom(name, "" if is_text[name] else "factor") for name in names}
    sets = (sum(some, ()) for size in range(1, len(parts)) for some in combinations(parts, size))
    side = points.side.constrained(Predictor(tuple(atoms[n] for n in own)) for own in sets)
    levels = {
        name: pd.CategoricalIndex(pd.Categorical.from_codes(f.codes, f.levels, ordered=True))
        for name, f in factors.items()
        if name in names
    }
    return replace(points, side=side, covariates={**points.covariates, **levels})


def _written_out(table: Table) -> Table:
    rows, columns = map(_with_main_effects, (table.rows, table.columns))
    return replace(table, rows=rows, columns=columns)


def split(table: Table, method: Method) -> list[Component]:
    """Sabatier's terms (Pardo et al. 2013, equation 21), for any nesting and any covariates."""
    if table.excluded is not None:
        raise ModelError(
            "The inertia does not split into terms when cells are excluded. Compare log-linear "
            "models with xca.compare instead, or use missing='zero'."
        )
    method = method.of_terms
    whole, table = table.formula, _written_out(table)
    for side in SIDES:
        points = table.facing(side).rows
        if len(pieces_of(points.side)) > 1 and marked(points, method.passive).any():
            raise ModelError(
                f"The {side} cannot be split into pieces while some are passive. Use "
                "fit.update(passive=None), or make those points supplementary."
            )
    return [
        replace(Component.of(table, rows, columns, method), whole=whole)
        for columns in pieces_of(table.columns.side)
        for rows in pieces_of(table.rows.side)
    ]


def _bases(analysed: AnalysedSide) -> list[Floats]:
    """The orthonormal bases of a side's `|` terms together, and of each `[...]` term."""
    if (pieces := analysed.pieces) is None:
        return []
    given = len(pieces.points.side.given)
    terms = np.split(pieces.kept, np.cumsum(pieces.df[given:]), axis=1)[:-1]
    return [pieces.given] * bool(given) + terms


def _by_pieces(analysis: Analysis) -> Floats:
    """The inertia of each piece of the rows with each of the columns. The last are the rests."""
    s = analysis.residual if analysis.kind.is_mixed else analysis.unconstrained
    down, across = (_bases(analysis.sides[side]) for side in SIDES)
    found = np.zeros((len(down) + 1, len(across) + 1))
    for i, u in enumerate(down):
        fitted = s.transposed_times(u) if u.shape[1] else np.empty((s.shape[1], 0))
        found[i] = [*(np.sum((v.T @ fitted) ** 2) for v in across), np.sum(fitted**2)]
    along = (np.sum(s.times(v) ** 2) if v.shape[1] else 0 for v in across)
    found[-1] = [*along, s.squares()[0].sum()]
    found[-1] -= found[:-1].sum(axis=0)
    found[:, -1] -= found[:, :-1].sum(axis=1)
    return np.maximum(found, 0)


def split_inertias(table: Table, method: Method) -> Floats:
    """The inertias of `split`, from one analysis for each depth of bands and not for each term."""
    table = _written_out(table)
    rows, columns = ([*band_pieces(p.side), p.side] for p in (table.rows, table.columns))
    parts = [[Component.of(table, a, b, method.of_terms) for b in columns] for a in rows]
    return np.block([[_by_pieces(part.analysis()) for part in line] for line in parts]).T.ravel()


def term_index(terms: Sequence[Component]) -> pd.Index:
    """The terms' formulas, as the index of a table of results."""
    return pd.Index([str(term.table.formula) for term in terms], name="term")
