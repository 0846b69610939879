"""What the rest of xca may ask of a model that has been fitted to a table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from xca.models.bands.expectation import Structure
from xca.models.discrepancy import Discrepancy, cell_by_cell
from xca.solve import Operator
from xca.table.points import Points, SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Indices, Mask

# The margins that a log-linear model keeps, each a tuple of factors.
Generators = tuple[tuple[str, ...], ...]

# Numbers the cells of rows x columns so that those whose sum the model keeps share a number.
Classifier = Callable[[Points, Points], Indices]
# Draws a batch of tables of the given size.
Sampler = Callable[[np.random.Generator, int], Floats]


class Slopes(NamedTuple):
    """How the logarithms of some expected counts change with an association's parameters."""

    cells: Indices
    """Their places in the table, row by row."""
    values: Floats
    """A line for each cell, and a column for each parameter."""


# The residuals of a model that fits exactly stay under this share of the table.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Traits:
    """What a model says of itself. The defaults claim nothing, and are safe for any model."""

    words: str = ""
    """The model in a printout; by default its name."""
    removed_and_left: tuple[str, str] | None = None
    """By default the interactions inside and outside `margins`."""
    margins: Generators | None = None
    """Margins of the formula's factors that it keeps."""
    structure: Structure | None = None
    """The band model that it is, if it is one."""
    classifiers: Sequence[Classifier] | None = None
    """All that a log-linear model keeps: the sums of these classes, and the `exact` cells."""
    exact: Callable[[Points, Points], Mask] | None = None
    slopes: Callable[[], Sequence[Slopes]] | None = None
    """What an association model fits besides its classes, for each part that is fitted alone."""
    layers: tuple[str, ...] = ()
    """The factors in each of whose levels a model without `margins` is fitted alone."""
    suits: bool = True
    """Whether `compare` should try it on this table unasked."""
    discrepancy: Callable[[], Discrepancy] | None = None
    """Its X² and deviance, if they are not simply added up over `expected()`."""
    sampler: Callable[[Floats], Sampler] | None = None
    """Takes the counts, and gives tables that have all that the model keeps of them."""
    expected_of: Callable[[SideName, SupplementaryPoints], Floats] | None = None
    """Further points' expected counts, for a model that is saved as numbers and not by name."""
    unconverged: Callable[[], list[str]] | None = None
    """For a model that is fitted by iteration, what is to be said if that stopped short."""


class Model(Protocol):
    """Expected counts A for the active cells, and for further rows or columns.

    A model may also have `traits`, which are read through `traits_of`.
    """

    @property
    def name(self) -> str: ...

    @property
    def table(self) -> Table: ...

    @property
    def generators(self) -> Generators | None:
        """None unless the model is log-linear in the formula's factors."""

    @property
    def df(self) -> int | None:
        """The residual degrees of freedom, or None if they are not known."""

    @property
    def noise(self) -> float:
        """The share of the table below which a residual is only rounding."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the results has to know."""

    def expected(self) -> Floats:
        """A, in counts."""

    def residual(self) -> Operator:
        """N − A, in counts."""

    def residual_of(
        self, side: SideName, extra: SupplementaryPoints, mirror: SupplementaryPoints | None
    ) -> Operator:
        """N − A for further points of one side, one row a point, with the active fit unchanged.

        `mirror` holds the further points of the other side, which the symmetric models need.
        """


def traits_of(model: Model) -> Traits:
    """What a model says of itself, or else what its generators tell."""
    return getattr(model, "traits", None) or Traits(margins=model.generators)


def discrepancy(model: Model) -> Discrepancy:
    """How far a table is from a model, in the model's own metric."""
    own = traits_of(model).discrepancy
    return own() if own else cell_by_cell(model.table, model.expected())
