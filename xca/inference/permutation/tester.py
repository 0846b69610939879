"""The lines of an analysis of variance that have one side's points as their units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from xca.formula import Predictor, Side, formula_of
from xca.inference.permutation.design import PermutationDesign
from xca.inference.permutation.hypothesis import Hypothesis, permutation_p
from xca.inference.permutation.orderings import Permutations
from xca.inference.permutation.regression import Regression
from xca.inference.permutation.spreads import spreads
from xca.inference.replicates import Replicates
from xca.inference.units import Units
from xca.results.terms import band_pieces, rest_piece, term_pieces
from xca.results.text.report import percent
from xca.table.points import Points
from xca.utils.arrays import Floats, divide
from xca.utils.caching import cached_property

By = Literal["term", "margin", "axis", "model"]
Figures = dict[str, float]

# A term gets a note if the precision weights change its share by more than this factor.
_DISPUTED = 2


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


def _own_name(piece: Side) -> str:
    return " + ".join(map(str, piece.terms)) or str(piece)


def _axes_of(regression: Regression, model: Hypothesis) -> tuple[Floats, Floats]:
    """A model's eigenvalues, descending, and its basis turned to their axes."""
    values, vectors = np.linalg.eigh(model.observed(regression.response))
    return values[::-1], model.tested @ vectors[:, ::-1]


@dataclass(frozen=True, eq=False)
class Tester:
    """The tests of one side's pieces against one piece of the other side.

    The figures are those of the fit. The p-values are from the table under the units' weights.
    """

    units: Units
    design: PermutationDesign
    opposite: Side
    unmoved: list[str] = field(default_factory=list)
    """The terms that the design was found to leave in place."""
    slopes: list[float] = field(default_factory=list)
    """In a test by mass, how steeply the log totals follow each tested term."""
    confounded: list[str] = field(default_factory=list)
    """The terms that `within=` cannot test, as part of them is constant inside each block."""
    disputed: list[str] = field(default_factory=list)
    """The terms whose share the units' weights change much, each with both shares."""

    @cached_property
    def fitted(self) -> Regression:
        return Regression(self.units.analysis, self.units.table, self.units.side, self.opposite)

    @cached_property
    def weighted(self) -> Regression:
        table = self.units.weighted
        return self.fitted if table is self.units.table else replace(self.fitted, table=table)

    def name(self, piece: Side) -> str:
        sides = (piece, self.opposite) if self.units.side == "rows" else (self.opposite, piece)
        return str(formula_of(*sides))

    def lines(self, pieces: Sequence[Side], by: By, most_axes: int) -> dict[str, Figures]:
        """A line for each piece, or for each axis of the one piece, and then the rest."""
        if by == "axis":
            lines = self._axes(pieces[0], most_axes)
        else:
            lines = {self.name(piece): self.line(piece, by == "model") for piece in pieces}
        rest = {"inertia": self.fitted.rest, "df": self.fitted.rest_df}
        return lines | {self.name(rest_piece(self.fitted.points.side)): rest}

    def line(self, piece: Side, with_adjusted: bool = False) -> Figures:
        """A piece's figures, and its p-value if the design can move it."""
        fitted, points = self.fitted, self.fitted.tested(piece)
        hypothesis = fitted.hypothesis(points)
        line = self._figures(float(np.trace(hypothesis.observed(fitted.response))), hypothesis.df)
        if np.isnan(line["F"]):
            return line
        if with_adjusted:
            line["adjusted"] = fitted.adjusted(hypothesis, line["inertia"], self.design)
        if self.can_move(piece, points):
            if self.weighted is not fitted:
                hypothesis = self.weighted.hypothesis(points)
                self._compare_shares(piece, line["inertia"], hypothesis)
            line["p_value"] = self._p_value(
                piece, points, hypothesis, line["inertia"] + fitted.rest
            )
        return line

    def _p_value(self, piece: Side, points: Points, test: Hypothesis, scale: float) -> float:
        if units := self.replicates(piece, points):
            return self.design.score_p(_own_name(piece), units, test, self.weighted.response)
        test = self.ready(points, test)
        return test.p_value(self.weighted.response, self._orderings(points, test), scale)

    def replicates(self, piece: Side, points: Points) -> Replicates | None:
        """The units of a piece's score test; None if its points can be permuted.

        They are the fit's. If it names none, its nesting says: an outer band has the bands inside
        it, and a term with a covariate of whole bands has those.
        """
        design, whole = self.design, self.fitted.points
        if not design.is_open:
            return design.replicates
        if set(piece.factors) < set(whole.side.bands):
            depths = (whole.side.outer(depth) for depth in range(1, whole.side.depth))
            inner = next(own for own in depths if set(own.factors) > set(piece.factors))
            return Replicates.of(":".join(inner.groups[-1]), whole.group(inner.factors)[0])
        return self._blocks_as_units(points)

    def _blocks_as_units(self, points: Points) -> Replicates | None:
        if not self.design.of_blocks(points):
            return None
        units = self.design.blocks_as_units(points)
        return units if units.can_test(self.fitted.hypothesis(points)) else None

    def _figures(self, inertia: float, df: int) -> Figures:
        rest, rest_df = self.fitted.rest, self.fitted.rest_df
        inertia, f = inertia if inertia > self.units.analysis.noise**2 else 0.0, np.nan
        if df and rest_df and (inertia or rest):
            f = inertia / df / (rest / rest_df) if rest else np.inf
        return {"inertia": inertia, "df": df, "F": f}

    def can_move(self, piece: Side, points: Points) -> bool:
        unmoved = self.design.unmoved(points)
        self.unmoved.extend(str(term if piece.terms else piece) for term in unmoved)
        mixed = [str(term) for term in self.design.of_blocks(points) if term not in unmoved]
        if mixed and self.design.blocks is not None and self._blocks_as_units(points):
            self.confounded.extend(mixed)
            return False
        return len(unmoved) < len(points.side.terms)

    def _compare_shares(self, piece: Side, inertia: float, weighted: Hypothesis) -> None:
        response = self.weighted.response
        by_mass = inertia / self.fitted.response.inertia
        by_precision = float(divide(np.trace(weighted.observed(response)), response.inertia))
        if max(by_mass, by_precision) > _DISPUTED * min(by_mass, by_precision) + 1e-9:
            shares = f"{percent(by_mass)} against {percent(by_precision)}"
            self.disputed.append(f"{_own_name(piece)} ({shares})")

    def ready(self, points: Points, hypothesis: Hypothesis) -> Hypothesis:
        """A hypothesis on the weighted table, as this design and this statistic need it."""
        cells = self.design.cells(points)
        if self.units.is_studentised:
            own = spreads(hypothesis, self.weighted.response, cells)
            hypothesis = replace(hypothesis, spreads=own)
        else:
            self.slopes.append(hypothesis.slope)
        return hypothesis if cells is None else hypothesis.by_cell(cells)

    def _orderings(self, points: Points, hypothesis: Hypothesis) -> Permutations:
        return self.design.permutations(points, hypothesis.residuals)

    def _axes(self, piece: Side, most: int) -> dict[str, Figures]:
        """Each axis against the first of permuted predictors, given the axes before it.

        An axis is no more significant than one before it (Legendre, Oksanen and ter Braak 2011).
        """
        points = self.fitted.tested(piece)
        values = _axes_of(self.fitted, self.fitted.hypothesis(points))[0]
        least = max(self.units.analysis.noise**2, 1e-13 * values.max(initial=0))
        lines = [self._figures(float(value), 1) for value in values[values > least][:most]]
        if lines and not np.isnan(lines[0]["F"]) and self.can_move(piece, points):
            model, rest, p = self.weighted.hypothesis(points), self.weighted.rest, 0.0
            (values, basis), units = _axes_of(self.weighted, model), self.replicates(piece, points)
            for axis, line in enumerate(lines):
                conditions = np.hstack([model.conditions, basis[:, :axis]])
                later = replace(model, conditions=conditions, tested=basis[:, axis:])
                response = self.weighted.response
                if units:
                    own = self.design.score_p(f"axis {axis + 1}", units, later, response)
                    line["p_value"] = p = float(np.maximum(p, own))
                    continue
                later = self.ready(points, later)
                orderings = self._orderings(points, later)
                inertias, first = later.permuted_first_axis(response, orderings)
                if self.units.is_studentised:
                    as_it_is = Permutations.identity(len(points))
                    observed = later.permuted_first_axis(response, as_it_is)[1].item()
                else:
                    # λ₁ / (λ₁ + the rest) rises with F, and stays finite where nothing is left.
                    first = first / (first + rest + values[axis:].sum() - inertias)
                    observed = values[axis] / (values[axis] + rest)
                line["p_value"] = p = max(p, permutation_p(first, observed, 1.0))
        return {f"axis {axis + 1}": line for axis, line in enumerate(lines)}
