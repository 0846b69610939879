"""A term's log odds ratios and their intervals, in the model that the term is tested in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xca.cures import advice
from xca.errors import ModelError
from xca.inference.effects import fourfold
from xca.inference.effects.errors import Errors, Sandwich, standard_errors
from xca.inference.effects.references import Contrasts
from xca.inference.sampled import are_frequencies, entries_of
from xca.models.interactions import Hierarchy, Interaction
from xca.models.interface import Slopes
from xca.models.span import MOST_SLOPES, Span
from xca.table.points import Points
from xca.table.sample import Sample
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, sum_by
from xca.utils.limits import check_memory

MOST_RATIOS = 2000


class LogOddsRatios(NamedTuple):
    estimates: Floats
    errors: Errors
    low: Floats
    high: Floats
    given: tuple[str, ...]
    """The other factors, which are held fixed."""
    thin_strata: int
    """How many strata those make, if the ratios are Mantel and Haenszel's; else 0."""


def _others(points: Points, held: frozenset[str], named: tuple[str, ...]) -> list[str]:
    """The factors that cross a term's. One that is nested in a factor of the term does not."""

    def size(*names: str) -> int:
        return len(points.group(names)[1])

    own = [name for name in named if name in points.factors]
    others = (name for name in points.side.factors if name not in held and size(name) > 1)
    return [name for name in others if all(size(name, band) > size(name) for band in own)]


@dataclass(frozen=True, eq=False)
class _Strata:
    """A table's cells by the other factors' levels and by the term's margin."""

    contrasts: Contrasts
    factors: tuple[str, ...]
    shape: tuple[int, int, int]
    """The last row and column stay empty, for the corners that the margin lacks."""
    places: Indices

    @classmethod
    def of(cls, table: Table, term: Interaction, contrasts: Contrasts) -> _Strata:
        margin, sides = contrasts.margin, (table.rows, table.columns)
        down, across = (_others(points, term.held, term.named) for points in sides)
        i, k = table.rows.group(down)[0], table.columns.group(across)[0]
        shape = int((i.max() + 1) * (k.max() + 1)), len(margin.rows) + 1, len(margin.columns) + 1
        check_memory(int(np.prod(shape)), "The strata", "Fit fewer factors.", copies=6)
        at = i[:, None] * (k.max() + 1) + k, margin.row_codes[:, None], margin.column_codes
        return cls(contrasts, (*down, *across), shape, np.ravel_multi_index(at, shape).ravel())

    def sums(self, cells: Floats) -> Floats:
        return sum_by(self.places, cells.ravel(), int(np.prod(self.shape))).reshape(self.shape)

    def at(self, ratio: int) -> tuple[Indices, Indices]:
        """The rows and the columns of a ratio's corners. For two factors they are a, b, c, d."""
        rows, columns = self.contrasts.rows.corners, self.contrasts.columns.corners
        i, k = divmod(ratio, len(columns))
        return np.repeat(rows[i], columns.shape[1]), np.tile(columns[k], rows.shape[1])

    def corners(self, sums: Floats, ratio: int) -> Floats:
        """Over (corner, stratum)."""
        return sums[:, *self.at(ratio)].T


def _are_thin(hierarchy: Hierarchy, term: Interaction, sample: Sample, strata: _Strata) -> bool:
    """Whether the strata that have parameters of their own outnumber the root of the sample.

    Maximum likelihood overstates a log odds ratio by about one part in a stratum's size. From
    there on, that is no longer small beside its standard error.
    """
    table, cells = hierarchy.table, np.ones(hierarchy.table.shape, dtype=bool)
    size = table.counts.n
    if sample.units and not are_frequencies(sample):
        counts = entries_of(sample, table)[0].counts
        size = len(counts) if sample.units.kind == "lines" else size / counts.min()
    if strata.shape[0] == 1 or strata.shape[0] ** 2 <= size:
        return False
    with_strata = [other for other in hierarchy.without(term) if other.held & set(strata.factors)]
    return (1 + hierarchy.df((), cells) - hierarchy.df(with_strata, cells)) ** 2 > size


def _by_mantel_haenszel(
    table: Table, strata: _Strata, sandwich: Sandwich | None
) -> tuple[Floats, Errors]:
    counts, count = strata.sums(table.dense()), len(strata.contrasts)
    estimates, se, df = np.full((3, count), np.nan)
    for ratio in range(count):
        tables = strata.corners(counts, ratio)
        estimates[ratio] = fourfold.mantel_haenszel(tables)
        if np.isfinite(estimates[ratio]) and sandwich:
            gradients = np.zeros(strata.shape)
            gradients[:, *strata.at(ratio)] = fourfold.gradients(tables).T
            cells = np.flatnonzero(own := gradients.ravel()[strata.places])
            (se[ratio],), (df[ratio],) = sandwich.errors(cells, own[cells, None])
        elif np.isfinite(estimates[ratio]):
            se[ratio], df[ratio] = fourfold.robins_error(tables), np.inf
    return estimates, Errors(se, df)


def _limits(table: Table, expected: Floats, strata: _Strata, ratios: Indices) -> Floats:
    """Where ratios tend that zeros leave no estimate: to either infinity, or nowhere."""
    possible = np.ones(table.shape) if table.excluded is None else 1.0 * ~table.excluded
    possible, expected, found = strata.sums(possible), strata.sums(expected), []
    is_above = np.outer(strata.contrasts.rows.signs, strata.contrasts.columns.signs).ravel() > 0
    for ratio in ratios.tolist():
        is_zero = (
            strata.corners(expected, ratio)[:, strata.corners(possible, ratio).all(axis=0)] == 0
        )
        above, below = is_zero[is_above].any(axis=0), is_zero[~is_above].any(axis=0)
        found.append(
            np.inf if (below > above).any() else -np.inf if (above > below).any() else np.nan
        )
    return np.array(found)


def _by_likelihood(
    hierarchy: Hierarchy, term: Interaction, strata: _Strata, sandwich: Sandwich | None
) -> tuple[Floats, Errors]:
    """The coefficients of the compared cells' indicators, beside the smaller model's margins."""
    table, others, contrasts = hierarchy.table, hierarchy.without(term), strata.contrasts
    larger = hierarchy.model([*others, term])
    if not larger.has_converged:
        cure = advice("Merge rare levels, or pass a lower {order}.")
        raise ModelError(
            f"The model with {term} has not converged, so it has no odds ratios.", cure
        )
    expected, margin = larger.expected(), contrasts.margin
    i, k = np.nonzero(is_positive := expected > 0)
    down = margin.row_codes[i, None] == contrasts.rows.places
    across = margin.column_codes[k, None] == contrasts.columns.places
    indicators = 1.0 * (down[:, :, None] & across[:, None, :]).reshape(len(i), -1)
    m, roots = expected[is_positive], np.sqrt(expected[is_positive])
    classifiers = hierarchy.model(others).classifiers
    span = Span.of([own(table.rows, table.columns)[is_positive] for own in classifiers], roots)
    (directions,) = span.beyond([Slopes(np.arange(len(i)), indicators)], roots)
    gradients = directions.basis @ directions.steps.T / roots[:, None]
    estimates = m * np.log(m / m.mean()) @ gradients
    errors = standard_errors(sandwich, np.flatnonzero(is_positive), m, gradients)
    lacking = np.flatnonzero(directions.is_aliased)
    estimates[lacking] = _limits(table, expected, strata, lacking)
    errors.se[lacking] = errors.df[lacking] = np.nan
    return estimates, errors


def _check_size(table: Table, term: Interaction, count: int) -> None:
    if not count:
        raise ModelError(f"No cell of {term} differs from the reference in all its factors.")
    if count > MOST_RATIOS or count * int(np.prod(table.shape)) > MOST_SLOPES:
        raise ModelError(
            f"{term} has {count:,} odds ratios. The limits are {MOST_RATIOS:,} of them, and "
            f"{MOST_SLOPES:,} for their number times the cells. Merge levels, or use its map."
        )


def log_odds_ratios(
    hierarchy: Hierarchy, term: Interaction, contrasts: Contrasts, sample: Sample, level: float
) -> LogOddsRatios:
    table = hierarchy.table
    _check_size(table, term, len(contrasts))
    strata, is_fourfold = _Strata.of(table, term, contrasts), len(term.named) == 2
    sandwich = None if sample.are_counts else Sandwich.of(sample, table)
    if not (are_thin := _are_thin(hierarchy, term, sample, strata)):
        estimates, errors = _by_likelihood(hierarchy, term, strata, sandwich)
    elif is_fourfold:
        estimates, errors = _by_mantel_haenszel(table, strata, sandwich)
    else:
        raise ModelError(
            f"{':'.join(strata.factors)} cuts the table into {strata.shape[0]:,} thin strata, in "
            f"which maximum likelihood overstates {term}, and Mantel and Haenszel's ratio is for "
            "two factors. Fit each level of the third alone, or merge strata."
        )
    low, high = estimates - errors.margins(level), estimates + errors.margins(level)
    counts = strata.sums(table.dense())
    for ratio in np.flatnonzero(np.isinf(estimates)).tolist():
        low[ratio], high[ratio], tables = -np.inf, np.inf, strata.corners(counts, ratio)
        if is_fourfold and sample.are_counts and estimates[ratio] > 0:
            low[ratio] = fourfold.exact_lower_limit(tables, level)
        elif is_fourfold and sample.are_counts:
            high[ratio] = -fourfold.exact_lower_limit(tables[[1, 0, 3, 2]], level)
    low[np.isnan(estimates)], high[np.isnan(estimates)] = -np.inf, np.inf
    given = tuple(n for n in table.formula.factors if n in strata.factors)
    return LogOddsRatios(estimates, errors, low, high, given, strata.shape[0] * are_thin)
