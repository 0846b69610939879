"""The one record of what an analysis is, and of which questions it can answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from xca.cures import advice, anova_call, refit
from xca.engine.sides import AnalysedSide
from xca.errors import ModelError
from xca.models.bands.expectation import Structure
from xca.models.bands.structures import INDEPENDENCE
from xca.table.points import SIDES, SideName, other_side
from xca.table.respondents import respondent_weights
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices
from xca.utils.caching import cached_property

_WITHOUT_EXTRAS = advice("Use {}.", refit(passive=None, groups=None, balance=None))


@dataclass(frozen=True, eq=False)
class Kind:
    """Callers ask this record, and do not work the answer out from the formula or the metric.

    Each `require_` method raises the one refusal for an analysis that lacks what it names.
    """

    table: Table
    sides: Mapping[SideName, AnalysedSide]
    model_name: str
    structure: Structure | None
    """The band model that the model is, if it is one."""
    is_chi2: bool
    is_balanced: bool
    cumulated: tuple[SideName, ...]
    """The sides whose order the metric uses."""
    frequencies: bool | None
    """Whether a line's weight is its number of people; None if that has not been said."""
    is_mixed: bool = False
    """Whether it is a factor analysis of mixed data."""
    is_imputed: bool = False
    _weights: dict[SideName, Floats | None] = field(default_factory=dict, init=False)

    @cached_property
    def levels(self) -> tuple[SideName, ...]:
        """The sides whose points are the levels of several variables."""
        return tuple(side for side in SIDES if self.table.facing(side).rows.side.is_stack)

    @property
    def is_burt(self) -> bool:
        """Whether both sides are the levels of the same variables."""
        return len(self.levels) == 2 and self.table.rows.side.stack == self.table.columns.side.stack

    @property
    def facing_levels(self) -> SideName | None:
        """The side of respondents, or of groups of them, that stands opposite such levels."""
        return other_side(self.levels[0]) if len(self.levels) == 1 else None

    def line_weights(self, side: SideName) -> Floats | None:
        """The weight of each of the table's points, if each is one line of a survey."""
        if side not in self._weights:
            is_lines = side not in self.levels
            self._weights[side] = respondent_weights(self.table.facing(side)) if is_lines else None
        return self._weights[side]

    @property
    def respondents(self) -> SideName | None:
        """The side whose points are single respondents, if the table is an indicator matrix."""
        side = self.facing_levels
        return side if side and self.line_weights(side) is not None else None

    def whole_weights(self, side: SideName) -> Indices | None:
        """The lines' weights, if they could be numbers of people and some are above 1."""
        if self.frequencies is False or not (self.frequencies or self.levels):
            return None
        weights = self.line_weights(side)
        if weights is None or (weights == 1).all() or (weights != weights.round()).any():
            return None
        return weights.astype(np.intp)

    def people_beyond_lines(self, side: SideName) -> int:
        """How many more points a side would have with one line a person."""
        weights = self.whole_weights(side) if self.frequencies else None
        if weights is None:
            return 0
        places = self.sides[side].in_table
        return int(np.sum(weights[places[places >= 0]] - 1))

    @property
    def is_whole(self) -> bool:
        """Whether the axes are for all the table's points, and for no others."""
        return all(analysed.is_whole for analysed in self.sides.values())

    @property
    def has_terms(self) -> bool:
        return any(analysed.pieces for analysed in self.sides.values())

    @property
    def has_groups(self) -> bool:
        return any(analysed.groups for analysed in self.sides.values())

    @property
    def is_independence(self) -> bool:
        """Whether the model is independence in every cell, with none excluded."""
        return self.structure == INDEPENDENCE and self.table.excluded is None

    @property
    def is_part_of_plain(self) -> bool:
        """Whether, under independence and without terms, it would be the plain CA of its table."""
        return self.is_chi2 and self.is_whole and not self.levels

    @property
    def is_plain(self) -> bool:
        """Whether it is the plain CA of its table, with nothing removed, kept or reweighted."""
        is_changed = self.has_terms or self.is_balanced
        return self.is_part_of_plain and self.is_independence and not is_changed

    def splits(self, side: SideName) -> bool:
        """Whether a side's bands and terms split the inertia into orthogonal pieces."""
        return self.is_chi2 and side not in self.levels

    def require_independent_counts(self) -> None:
        """The cells must be a multinomial sample, which those of a stack are not."""
        if not self.levels:
            return
        cure = "Fit the respondents with terms, as in respondent[age] ~ A + B, and test those."
        if self.is_mixed or self.is_imputed:
            cure = "Use fit.count_axes(), or resample whole lines with fit.bootstrap()."
        elif self.respondents:
            cure = "Resample whole respondents with fit.bootstrap(), or give them terms to test."
        raise ModelError(
            "A stack counts each respondent once for every variable, so its counts are not "
            "independent observations.",
            cure,
        )

    def require_model_alone(self, call: str) -> None:
        """The analysis must be a model of a whole table of counts, and no more."""
        self.require_independent_counts()
        if self.has_terms:
            raise ModelError(
                f"{call} is of the model alone, and would say nothing of the terms.",
                advice("To test the terms use {}, or else leave them out.", anova_call()),
            )
        self.require_whole_table(call)

    def require_whole_table(self, call: str) -> None:
        """The analysis must be of all of a table of counts, and of nothing else."""
        self.require_independent_counts()
        if self.has_groups:
            raise ModelError(
                f"{call} is of the tables alone. Use fit.update(groups=None, balance=None).{call}."
            )
        if not self.is_whole:
            raise ModelError(
                f"{call} is of the whole table, passive points too. Use "
                f"fit.update(passive=None).{call}."
            )

    def require_counts(self, what: str) -> None:
        """The columns must all be counts, as the numbers of mixed data are not."""
        if self.table.columns.is_number.any():
            raise ModelError(
                f"{what} is for counts and levels, and some of these variables are numbers. "
                "fit.residuals has their standardised values."
            )

    def require_all_points(self) -> None:
        self.require_counts("Rebuilding the table")
        if not self.is_whole:
            raise ModelError(
                "With passive points or groups the axes do not span the table, so they cannot "
                "rebuild it.",
                _WITHOUT_EXTRAS,
            )

    def require_units(self, side: SideName) -> None:
        """A side's points must be able to be a sample."""
        if side in self.levels:
            use = "Use" if self.facing_levels else "Fit respondent ~ A + B, and use"
            cure = advice("{} {units}.", use, units=self.facing_levels or "rows")
            raise ModelError(f"The {side} are the levels of a stack, and no sample.", cure)
        if self.structure is None or self.table.has_structural_zeros:
            raise ModelError(
                f"Whole {side} can be the units only under a band model, without excluded cells, "
                f"and this is {self.model_name}.",
                advice("Use {}.", refit(model=None, missing="zero")),
            )
        if not self.sides[side].is_whole:
            raise ModelError(
                f"Some of the {side} are passive or are covariates, so the {side} are no sample.",
                _WITHOUT_EXTRAS,
            )
        if side in self.cumulated:
            raise ModelError(
                f"This metric cumulates the {side}, so they are no sample.",
                advice("Use {}.", refit(metric="chi2")),
            )

    def require_no_gaps(self) -> None:
        if self.table.has_structural_zeros:
            raise ModelError(
                "Whole units cannot be drawn from a table with excluded cells. Use "
                "fit.update(missing='zero')."
            )

    def require_orthogonal_pieces(self) -> None:
        if self.is_mixed:
            raise ModelError("Mixed data have no terms to test. Use fit.describe() for covariates.")
        if self.is_balanced or self.has_groups or (self.structure and self.structure.blocks):
            raise ModelError(
                "anova() splits the inertia into orthogonal pieces, which a balance, groups and "
                "the intra-block model do not.",
                advice("Use {}.", refit(model=None, balance=None, groups=None)),
            )
