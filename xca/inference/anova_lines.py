"""The lines of an analysis of variance that have one side's points as their units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from xca.engine.analysis import Analysis
from xca.engine.pieces import Pieces
from xca.formula import Atom, Predictor, Side, formula_of
from xca.inference.orderings import Orderings
from xca.inference.permutation import Hypothesis, Response, permutation_p
from xca.models.bands.expectation import Structure
from xca.models.bands.structures import NAMES
from xca.results.terms import Term, band_pieces, rest_piece, term_pieces
from xca.table.points import Points, SideName, other_side
from xca.utils.arrays import Floats, Indices

By = Literal["term", "margin", "axis", "model"]
Line = dict[str, Any]


def outer_terms(side: Side) -> list[Predictor]:
    """The terms that no interaction includes."""
    atoms = [set(term.atoms) for term in side.predictors]
    return [term for term in side.terms if not any(set(term.atoms) < other for other in atoms)]


def tested_pieces(side: Side, by: By, with_bands: bool) -> list[Side]:
    """The pieces of a side that get a line."""
    bands = band_pieces(side) if with_bands else []
    if by == "term":
        return [*bands, *term_pieces(side)]
    if not side.terms:
        return [bands[-1] if by == "margin" else Side.crossing(side.bands)] if bands else []
    if by != "margin":
        return [side]
    return [
        side.constrained([term], [*side.given, *(t for t in side.terms if t != term)])
        for term in outer_terms(side)
    ]


def _hypothesis(points: Points, masses: Floats, piece: Side) -> Hypothesis:
    if piece.factors != points.side.factors:
        # A depth of bands is a categorical term, inside the bands above it.
        inner = tuple(name for name in points.side.factors if name not in piece.bands)
        side = Side((*piece.groups[:-1], inner), (Predictor((Atom("band", "factor"),)),))
        points = Points(side, points.factors, {"band": pd.Index(points.group(piece.factors)[0])})
    else:
        points = points.under(piece)
    pieces = Pieces.of(points, masses)
    return Hypothesis(masses, points.band_codes, pieces.given, pieces.kept)


@dataclass(frozen=True, eq=False)
class Tester:
    """The tests that have one side's points as their units."""

    analysis: Analysis
    side: SideName
    n_resamples: int
    seed: int
    blocks: Indices | None
    listed: Indices | None
    used: list[Orderings] = field(default_factory=list)
    tilts: list[float] = field(default_factory=list)

    @property
    def points(self) -> Points:
        return self.analysis.points(self.side)

    def name(self, piece: Side, opposite: Side) -> str:
        return str(
            formula_of(piece, opposite) if self.side == "rows" else formula_of(opposite, piece)
        )

    def _term(self, piece: Side, removes_bands: bool, opposite: Side) -> Term:
        """A piece of the units' side with one of the other. The fit's own piece keeps its model."""
        analysis, structure = self.analysis, self.analysis.traits.structure
        across = bool(opposite.bands)
        if not analysis.is_chi2:
            removes_bands, across = (
                getattr(structure, self.side),
                getattr(structure, other_side(self.side)),
            )
        elif opposite.is_stack:
            across = getattr(structure, other_side(self.side))
        model, sides = Structure(removes_bands, across), (piece, opposite)
        if self.side == "columns":
            model, sides = model.T, (opposite, piece)
        return Term.of(analysis.table, *sides, replace(analysis.method, model=NAMES[model]))

    def _permuted(self, hypothesis: Hypothesis, response: Response) -> Floats:
        blocks = hypothesis.bands if self.blocks is None else self.blocks
        if self.listed is None:
            orderings = Orderings.of(blocks, hypothesis.residuals, self.n_resamples, self.seed)
        else:
            orderings = Orderings(blocks, len(self.listed), self.seed, self.listed)
        self.used.append(orderings)
        self.tilts.append(hypothesis.tilt)
        return hypothesis.permuted(response, orderings)

    def lines(self, pieces: Sequence[Side], opposite: Side, by: By, most: int) -> dict[str, Line]:
        """A line for each piece, or for each axis of the one piece, and then the rest."""
        side, masses = self.points.side, self.analysis.edges[self.side].weights
        response = Response.of(
            self._term(side.constrained(), False, opposite).analysis().facing(self.side)
        )
        term = self._term(rest_piece(side), bool(side.bands), opposite)
        rest = _Rest(term.inertia, term.side_df(self.side), self.analysis.noise**2)
        hypotheses = [_hypothesis(self.points, masses, piece) for piece in pieces]
        if by == "axis":
            lines = dict(self._axes(hypotheses[0], response, rest, most))
        else:
            names = (self.name(piece, opposite) for piece in pieces)
            lines = {
                n: self._line(h, response, rest) for n, h in zip(names, hypotheses, strict=True)
            }
        return lines | {
            self.name(rest_piece(side), opposite): {"inertia": rest.inertia, "df": rest.df}
        }

    def _line(self, hypothesis: Hypothesis, response: Response, rest: _Rest) -> Line:
        """F rises with the inertia that a term explains, so that is what the orderings compare."""
        inertia = float(np.trace(hypothesis.observed(response))) if hypothesis.df else 0.0
        line = rest.line(inertia, hypothesis.df)
        if not np.isnan(line["F"]):
            permuted = self._permuted(hypothesis, response).sum(axis=1)
            whole = inertia + rest.inertia
            line["p_value"] = permutation_p(permuted, inertia, whole)
            # Peres-Neto et al. (2006): the share beyond that which permuted predictors explain.
            chance = float(permuted.mean()) if len(permuted) else np.nan
            line["adjusted"] = (inertia - chance) * whole / ((whole - chance) or np.nan)
        return line

    def _axes(
        self, model: Hypothesis, response: Response, rest: _Rest, most: int
    ) -> Iterator[tuple[str, Line]]:
        """Each axis against the first of permuted predictors, given the axes before it.

        An axis is no more significant than one before it (Legendre, Oksanen and ter Braak 2011).
        """
        values, vectors = np.linalg.eigh(model.observed(response) if model.df else np.empty((0, 0)))
        values, basis, least = values[::-1], model.tested @ vectors[:, ::-1], 0.0
        count = int(np.sum(values > max(rest.noise, 1e-13 * values.max(initial=0))))
        for axis in range(min(count, most)):
            line = rest.line(float(values[axis]), 1)
            if not np.isnan(line["F"]):
                conditions = np.hstack([model.conditions, basis[:, :axis]])
                later = replace(model, conditions=conditions, tested=basis[:, axis:])
                permuted, whole = (
                    self._permuted(later, response),
                    rest.inertia + values[axis:].sum(),
                )
                # λ₁ / (λ₁ + the rest) rises with F, and stays finite where nothing is left.
                first = permuted[:, -1] / (permuted[:, -1] + whole - permuted.sum(axis=1))
                observed = values[axis] / (values[axis] + rest.inertia)
                line["p_value"] = least = max(least, permutation_p(first, observed, 1.0))
            yield f"axis {axis + 1}", line


@dataclass(frozen=True)
class _Rest:
    """What all the bands and terms leave on the units' side."""

    inertia: float
    df: int
    noise: float

    def line(self, inertia: float, df: int) -> Line:
        inertia, f = inertia if inertia > self.noise else 0.0, np.nan
        if df and self.df and (inertia or self.inertia):
            f = inertia / df / (self.inertia / self.df) if self.inertia else np.inf
        return {"inertia": inertia, "df": df, "F": f}
