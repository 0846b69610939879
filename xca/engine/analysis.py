"""The one pipeline: table, model, metric, predictors, balance, axes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from xca.cures import advice
from xca.engine.flips import Margin, count_in_answers
from xca.engine.groups import Grouped, Groups
from xca.engine.imputation import Imputation, Impute
from xca.engine.kind import Kind
from xca.engine.numbers import Numbers
from xca.engine.sides import AnalysedSide, projected
from xca.engine.signs import rule_rotation, rule_signs
from xca.errors import ModelError
from xca.formula import Formula, formula_of
from xca.metrics import METRICS, Geometry, Metric
from xca.metrics.balance import Balance, band_factors
from xca.metrics.interface import Nature, nature_of
from xca.models import Model, ModelOption, fit_model
from xca.models.bands.expectation import Structure
from xca.models.bands.structures import NAMES, nesting, tables_side
from xca.models.interface import Traits, traits_of
from xca.solve import Operator, Spectrum, decompose_operator
from xca.solve.derived import LowRank, picked
from xca.table.points import SIDES, Points, SideName, other_side
from xca.table.selection import Listed
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Mask, divide, sum_by
from xca.utils.caching import cached_property

ALL_AXES_UP_TO = 200
DEFAULT_AXES = 10


@dataclass(frozen=True, eq=False)
class Method:
    """What is done to a table. By default, chi-square CA of what its nesting leaves."""

    model: ModelOption = None
    metric: Metric = METRICS["chi2"]
    balance: Balance = None
    passive: Listed = field(default_factory=dict)
    groups: Grouped = field(default_factory=dict)
    frequencies: bool | None = None
    """A request fills this in from its `Sampling`. It changes only degrees of freedom."""
    is_mixed: bool = False
    """Whether it is a factor analysis of mixed data, which gives each variable the mass 1."""
    impute: Impute | None = None

    @property
    def of_terms(self) -> Method:
        """What the terms of a decomposition keep of it."""
        balance = self.balance if self.is_mixed else None
        return replace(self, model=None, metric=METRICS["chi2"], balance=balance, groups={})


class Placed(NamedTuple):
    """Further points of one side. Their principal coordinates are `positions` times V."""

    positions: Operator
    masses: Floats
    own: Operator
    """The positions of their own counts, where `positions` are what predictors fit."""
    is_unfitted: Mask
    """Which lack the covariates for that fit."""


def _turned(s: Operator, side: SideName) -> Operator:
    return s if side == "rows" else s.T


def _check_terms(table: Table, model: Model, analysed: AnalysedSide, side: SideName) -> None:
    structure = traits_of(model).structure
    if table.has_structural_zeros:
        cure = advice("Pass {missing}.", missing="zero")
        raise ModelError("Terms need a table without excluded cells.", cure)
    if structure is None or structure.blocks:
        raise ModelError(
            "Terms go with the models independence, intra-row, intra-column and internal, and "
            f"this is {model.name}.",
            advice("Leave out {model}."),
        )
    if not analysed.is_whole:
        other = "groups" if analysed.groups else "passive points"
        raise ModelError(
            f"The {side} cannot have both terms and {other}. Leave out one of the two."
        )


def _unit_masses(table: Table, geometry: Geometry, analysed: AnalysedSide) -> list[Floats]:
    """The band factors that give each variable of the columns' stack the mass 1."""
    masses = sum_by(table.columns.band_codes, geometry.weights[1])
    return [np.ones(1), 1 / masses[table.columns.bands.find(analysed.points.bands)]]


@dataclass(frozen=True, eq=False)
class Analysis:
    """The matrix S that is to be decomposed, and all that went into it."""

    table: Table
    method: Method
    model: Model
    geometry: Geometry
    sides: Mapping[SideName, AnalysedSide]
    unconstrained: Operator
    """S before its predictors and its balance."""
    unbalanced: Operator
    band_factors: list[Floats]
    notes: tuple[str, ...] = ()
    numbers: Numbers | None = None
    imputation: Imputation | None = None
    """If there is one, S is that of its completed table, while `table` keeps the gaps."""

    @classmethod
    def of(cls, table: Table, method: Method) -> Analysis:
        if method.impute is None:
            return cls._of_complete(table, method)
        if (count := method.impute.n_axes) is None:
            given = cls._of_complete(table, replace(method, impute=None, passive={}))
            heads = given.kind.whole_weights("rows") if method.frequencies else None
            lines = Margin(np.arange(len(table.rows)), np.sqrt(given.masses("rows"))[:, None])
            count = count_in_answers(given.residual, lines, table.columns.band_codes, heads)
        imputation = Imputation.of(table, count)
        analysis = cls._of_complete(imputation.table, replace(method, impute=Impute(count)))
        # The points keep their gaps, so that a number is described by the values that were given.
        rows = analysis.sides["rows"]
        sides = {**analysis.sides, "rows": replace(rows, points=table.rows.take(rows.in_table))}
        return replace(analysis, table=table, sides=sides, imputation=imputation)

    @classmethod
    def _of_complete(cls, table: Table, method: Method) -> Analysis:
        model = fit_model(method.model, table)
        geometry = method.metric.geometry(table, model)
        if (method.balance or method.groups) and nature_of(
            method.metric, table, model, geometry
        ).band_weights:
            raise ModelError(advice("This metric weights its tables itself. Leave out {balance}."))
        noise, structure = model.noise * geometry.scale, traits_of(model).structure
        tables = (tables_side(structure) or "columns") if method.groups else None
        sides = {
            side: AnalysedSide(table.facing(side).rows, weights).less_passive(
                method.passive, side, side == tables
            )
            for side, weights in zip(SIDES, geometry.weights, strict=True)
        }
        s, numbers = geometry.residual, Numbers.of(table.rows, table.columns, geometry.weights)
        s = numbers.added_to(s, table.rows, np.sqrt(geometry.weights[0])) if numbers else s
        s = picked(s, sides["rows"].kept, sides["columns"].kept)
        if tables:
            shared = other_side(tables)
            points, weights = sides[shared].points, sides[shared].weights
            groups = Groups.of(method.groups, points, weights)
            sides[tables] = sides[tables].with_groups(groups, points)
            s = _turned(groups.beside(_turned(s, shared), points, np.sqrt(weights)), shared)
        for side in (side for side in SIDES if table.facing(side).rows.side.predictors):
            _check_terms(table, model, sides[side], side)
            is_free = getattr(structure, side) or not sides[side].points.side.bands
            is_free = is_free and method.metric == METRICS["chi2"] and not tables
            sides[side] = sides[side].with_pieces(_turned(s, side), side, noise, is_free)
        unbalanced = projected(s, sides)
        weighted = [(analysed.points, analysed.weights) for analysed in sides.values()]
        factors, notes = (
            (_unit_masses(table, geometry, sides["columns"]), ())
            if method.is_mixed
            else band_factors(method.balance, unbalanced, weighted, noise)
        )
        return cls(table, method, model, geometry, sides, s, unbalanced, factors, notes, numbers)

    @cached_property
    def as_given(self) -> Analysis:
        """The analysis with nothing imputed. Tests read this one."""
        if self.imputation is None:
            return self
        return self._of_complete(self.table, replace(self.method, impute=None))

    @property
    def method_by_label(self) -> Method:
        """The method for a resample, whose points may lie elsewhere."""
        by_label = self.nature.by_label
        return replace(self.method, metric=by_label()) if by_label else self.method

    @property
    def unconverged(self) -> list[str]:
        """What is to be said of a model or a balance whose iteration stopped short."""
        return [*(self.traits.unconverged or list)(), *self.notes]

    def converged(self) -> Analysis:
        """The analysis itself, unless its figures would be approximate."""
        if faults := self.unconverged:
            raise ModelError(*faults)
        return self

    @property
    def metric(self) -> Metric:
        return self.method.metric

    @property
    def balance(self) -> Balance:
        return self.method.balance

    @property
    def traits(self) -> Traits:
        """What the model says of itself."""
        return traits_of(self.model)

    @property
    def nature(self) -> Nature:
        """What the metric says of itself."""
        return nature_of(self.metric, self.table, self.model, self.geometry)

    @cached_property
    def kind(self) -> Kind:
        """What the analysis is, and what it supports."""
        return Kind(
            self.table,
            self.sides,
            self.model.name,
            self.traits.structure,
            is_chi2=self.metric == METRICS["chi2"],
            is_balanced=bool(self.balance),
            cumulated=self.nature.ordered,
            frequencies=self.method.frequencies,
            is_mixed=self.method.is_mixed,
            is_imputed=self.imputation is not None,
        )

    @property
    def formula(self) -> Formula:
        return formula_of(self.points("rows").side, self.points("columns").side)

    def points(self, side: SideName) -> Points:
        """The points that have coordinates."""
        return self.sides[side].points

    def _factors(self, side: SideName) -> Floats:
        return self.band_factors[SIDES.index(side)][self.points(side).band_codes]

    def masses(self, side: SideName) -> Floats:
        """The weights of one side's points, balanced."""
        weights = self.sides[side].weights
        return weights * self._factors(side) if self.balance else weights

    def _balanced(self, s: Operator) -> Operator:
        return s.scaled(*(np.sqrt(self._factors(side)) for side in SIDES)) if self.balance else s

    @cached_property
    def residual(self) -> Operator:
        """S."""
        return self._balanced(self.unbalanced)

    def facing(self, side: SideName) -> Operator:
        """S with one side as its rows."""
        return _turned(self.residual, side)

    def own_counts(self, side: SideName) -> Operator:
        """As `facing`, but with this side's points as they are, and not as their terms fit them."""
        return _turned(self._balanced(projected(self.unconstrained, self.sides, side)), side)

    @cached_property
    def noise(self) -> float:
        """The norm of S that rounding alone can give."""
        stretch = np.sqrt(self.band_factors[0].max() * self.band_factors[1].max())
        return float(self.model.noise * self.geometry.scale * stretch)

    @cached_property
    def squares(self) -> dict[SideName, Floats]:
        """The sum of squares of S at each point."""
        return dict(zip(SIDES, self.residual.squares(), strict=True))

    @property
    def inertia(self) -> float:
        """The sum of squares of S, which needs no axes."""
        total = float(self.squares["rows"].sum())
        return total if total > self.noise**2 else 0.0

    @cached_property
    def plain(self) -> Analysis:
        """The analysis under independence and without terms. A stack still loses its bands."""
        rows, columns = self.table.rows.side, self.table.columns.side
        model = NAMES[Structure("rows" in self.kind.levels, "columns" in self.kind.levels)]
        table = self.table.under(rows.constrained(), columns.constrained())
        return Analysis.of(table, Method(model, self.metric, passive=self.method.passive))

    @cached_property
    def whole(self) -> Analysis:
        """That of which a fit with terms is a part: the plain one, under any balance and groups."""
        if not (self.balance or self.method.groups):
            return self.plain
        sides = {side: replace(own, pieces=None) for side, own in self.sides.items()}
        return replace(self, sides=sides, unbalanced=self.unconstrained)

    def side_df(self, side: SideName) -> int:
        """The dimensions that a band model and the terms leave to one side."""
        analysed, points = self.sides[side], self.table.facing(side).rows
        pieces, repeats = analysed.pieces, self.kind.people_beyond_lines(side)
        if pieces:
            return pieces.kept.shape[1] if pieces.is_constrained else pieces.rest_df + repeats
        codes = points.band_codes * getattr(self.traits.structure or nesting(self.formula), side)
        sizes = np.bincount(codes)
        own = codes if analysed.kept is None else codes[analysed.kept]
        kept = np.bincount(own, minlength=len(sizes))
        return int(np.minimum(kept, sizes - 1).sum()) + repeats

    def distance_noise(self, side: SideName) -> float:
        """The squared distance from the origin that rounding alone can give a point."""
        return float(divide(self.noise**2, self.masses(side).sum()))

    def place(
        self, side: SideName, extra: SupplementaryPoints, mirror: SupplementaryPoints | None = None
    ) -> Placed:
        """Further points of one side, in the space of its active points."""
        analysed, opposite = self.sides[side], self.sides[other_side(side)]
        if self.imputation and side == "rows":
            extra = self.imputation.further(extra)
        residual = self.model.residual_of(side, extra, mirror)
        positions, masses = self.geometry.place(side, extra, residual)
        if self.numbers and side == "rows":
            positions = self.numbers.added_to(positions, extra.points, 1.0)
        positions = picked(positions, None, opposite.kept)
        if opposite.groups:
            positions = opposite.groups.beside(positions, extra.points, 1.0)
        active = _turned(self.unconstrained, side)
        if opposite.pieces:
            positions = opposite.pieces.project(positions.T).T
            active = opposite.pieces.project(active.T).T if analysed.pieces else active
        own, is_unfitted = positions, np.zeros(len(masses), dtype=bool)
        if analysed.pieces:
            own, left, right = analysed.pieces.place(active, extra.points, positions)
            is_unfitted = np.isnan(left.sum(axis=1))
            is_fitted = analysed.pieces.is_constrained
            positions = LowRank(np.nan_to_num(left), right) if is_fitted else own
        if self.balance:
            scale = np.sqrt(self._factors(other_side(side)))
            positions, own = positions.scaled(1.0, scale), own.scaled(1.0, scale)
            masses = masses * self._factors_of(side, extra.points)
        return Placed(positions, masses, own, is_unfitted)

    def _factors_of(self, side: SideName, further: Points) -> Floats | float:
        points, factors = self.points(side), self.band_factors[SIDES.index(side)]
        if not further.side.bands:
            return float(factors[0])
        # A further variable of mixed data has the mass of an active one that everyone has.
        of_new = factors.min() if self.method.is_mixed else 1.0
        return np.append(factors, of_new)[points.bands.find(further, points.side.bands)]

    def counts_from(self, s: Floats) -> Floats:
        """The table that would have this matrix for S."""
        self.kind.require_all_points()
        rows, columns = (np.sqrt(self._factors(side)) for side in SIDES)
        return self.geometry.counts_from(s / rows[:, None] / columns)

    def spectrum(self, count: int) -> Spectrum:
        """At most `count` axes of non-zero inertia, with any signs."""
        s = self.residual
        if isinstance(s, LowRank):
            return s.spectrum(count, self.noise)
        return decompose_operator(s, count, self.noise)

    def solve(self, n_axes: int | None) -> Spectrum:
        """The axes that a fit keeps."""
        s = self.residual
        shortest = min(*s.shape, s.left.shape[1]) if isinstance(s, LowRank) else min(s.shape)
        count = n_axes or (max(shortest, 1) if shortest <= ALL_AXES_UP_TO else DEFAULT_AXES)
        # Where it costs little, one more axis shows whether the last that is kept is tied.
        found = self.spectrum(count + 1 if count < shortest <= ALL_AXES_UP_TO else count)
        if len(found.s) > count and found.is_tied[count]:
            found = self.spectrum(shortest)
        clouds = [(self.points("rows"), found.u), (self.points("columns"), found.v)]
        points, vectors = min(clouds, key=lambda cloud: (len(cloud[0]), cloud[0].side.factors))
        for run in found.ties:
            rotation = rule_rotation(points, vectors[:, run])
            for _, turned in clouds:
                turned[:, run] = turned[:, run] @ rotation
        signs = rule_signs(clouds)
        for _, turned in clouds:
            turned *= signs
        return found.first(count)
