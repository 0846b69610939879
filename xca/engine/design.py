"""The design matrix of a side's terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise, product

import numpy as np
import pandas as pd

from xca.engine.coding import Coding
from xca.formula import Atom, Predictor
from xca.table.points import Points, describe
from xca.table.regroup import as_covariate
from xca.utils.arrays import Floats
from xca.utils.caching import cached_property
from xca.utils.limits import check_columns


def _interaction(x: Floats, y: Floats) -> Floats:
    return (x[:, :, None] * y[:, None, :]).reshape(len(x), -1)


@dataclass(frozen=True, eq=False)
class Design:
    """A block of columns for each term: the products of its atoms' columns.

    Every level has a column. Those that add nothing are found later, as all redundancy is.
    """

    predictors: tuple[Predictor, ...]
    codings: Mapping[Atom, Coding]
    epsilon: float = 0.0
    """The precision to which the coarsest of its numbers is stored."""

    @classmethod
    def of(cls, points: Points, masses: Floats) -> Design:
        predictors = points.side.predictors
        atoms = dict.fromkeys(atom for term in predictors for atom in term.atoms)
        given = (points.covariates[n] for n in points.side.covariates if n in points.covariates)
        epsilon = max((np.finfo(v.dtype).eps for v in given if v.dtype.kind == "f"), default=0.0)
        codings = {atom: Coding.of(atom, points, masses) for atom in atoms}
        return cls(predictors, codings, float(epsilon))

    @cached_property
    def blocks(self) -> list[slice]:
        widths = (math.prod(len(self.codings[a].labels) for a in t.atoms) for t in self.predictors)
        return [slice(*edges) for edges in pairwise(accumulate(widths, initial=0))]

    def labels(self, term: Predictor) -> list[str]:
        return [":".join(parts) for parts in product(*(self.codings[a].labels for a in term.atoms))]

    def is_categorical(self, term: Predictor) -> bool:
        return all(self.codings[atom].is_categorical for atom in term.atoms)

    def block(self, place: int, points: Points, as_given: bool = False) -> Floats:
        """One term's columns.

        A number is centred where the term without it comes earlier. That spans the same space, and
        keeps the digits of a covariate such as 1,000,000 ± 1.
        """
        atoms = self.predictors[place].atoms
        earlier = {frozenset[Atom](), *(frozenset(term.atoms) for term in self.predictors[:place])}
        centred = {a for a in atoms if not as_given and frozenset(atoms) - {a} in earlier}
        columns = (self.codings[atom].columns(points, atom in centred) for atom in atoms)
        return reduce(_interaction, columns)

    def matrix(self, points: Points) -> Floats:
        cure = "Use fewer terms or levels. A factor of many levels is cheap as a band: B(A)."
        check_columns(len(points), self.blocks[-1].stop, "The terms", cure)
        return np.hstack([self.block(place, points) for place in range(len(self.predictors))])

    def lack(self, points: Points, position: int) -> str:
        """Why a further point has no row of the design."""
        point = points.take(np.array([position]))
        for atom, coding in self.codings.items():
            if np.isnan(coding.columns(point, is_centred=False)).any():
                is_known = atom.name in (*point.factors, *point.covariates)
                if not is_known or pd.isna(value := as_covariate(point, atom.name)[0]):
                    return f"has no value of {atom.name!r}"
                return f"has {describe({atom.name: value})}, which no active point has"
        return "has a combination of values that the active points say nothing of"
