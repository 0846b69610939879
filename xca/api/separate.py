"""The analysis of each band or block alone."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from itertools import product
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import aside
from xca.engine.analysis import Analysis
from xca.engine.request import Request
from xca.errors import ModelError, UnknownKeyError, check_choice, suggest
from xca.metrics import METRICS, Weights
from xca.models.bands.structures import tables_side
from xca.results.clouds import View, axis_index, dataset
from xca.results.frames import flat_frame
from xca.results.relations import correlations, cosines
from xca.results.solution import Solution, solve
from xca.results.text.report import Report, Sheet, number, shown
from xca.table.coordinates import coordinates
from xca.table.points import SIDES, Factor, Points, label_text
from xca.table.table import part_of
from xca.utils.arrays import Floats, Indices, members, sum_columns
from xca.utils.caching import cached_property

Parts = Literal["blocks", "row_bands", "column_bands"]
_MOST_LINES = 30


FitT = TypeVar("FitT")


def default_parts(analysis: Analysis) -> Parts:
    """The parts inside which the model is independence, or else all that the formula has."""
    formula, tables = analysis.formula, tables_side(analysis.traits.structure)
    if tables == "rows" or (formula.rows.bands and not formula.columns.bands):
        return "row_bands"
    return "blocks" if formula.rows.bands and not tables else "column_bands"


@shown
class Separate(Mapping[Any, FitT]):
    """A mapping from each band's or block's label to the fit of that part alone.

    It comes from `Fit.separate`. A block's key is (row band, column band), and a block of zeros
    has none.

    Examples
    --------
    >>> import xca
    >>> parts = xca.mfact("cause ~ age(year)", xca.datasets.mortality()).separate()
    >>> [int(year) for year in parts]
    [1979, 2006]
    """

    def __init__(
        self,
        solution: Solution,
        fit: Callable[[Solution], FitT],
        by: Parts | None,
        weights: Literal["own", "global"] | None,
    ) -> None:
        check_choice("by", by, (None, "blocks", "row_bands", "column_bands"))
        check_choice("weights", weights, (None, "own", "global"))
        views, analysis = solution.views, solution.analysis
        if analysis.kind.is_mixed or analysis.kind.is_imputed:
            raise ModelError(
                "separate() is for tables, and each band here is one variable. Use "
                "fit.correlation_ratios."
            )
        self._views, self._fit = views, fit
        self._request = solution.request.having(model=None)
        self._provenance = solution.data.provenance
        self._by = by or default_parts(analysis)
        self._solutions: dict[Any, Solution] = {}
        self._cut = [self._by != "column_bands", self._by != "row_bands"]
        is_mfact = analysis.kind.is_chi2 and analysis.balance == self._by.replace("_band", "")
        self._is_global = weights == "global" or (weights is None and is_mfact)
        if self._is_global and (self._by == "blocks" or not analysis.kind.is_chi2):
            raise ModelError("weights='global' is for bands of one side, under the chi2 metric.")
        counts, factors = analysis.table.counts, dict[str, Factor]()
        bands = [
            v.bands("separate()") if c else None for v, c in zip(views, self._cut, strict=True)
        ]
        pairs = np.array(list(product(*(range(len(b)) if b else [0] for b in bands))))
        if self._by == "blocks":
            if not analysis.kind.is_whole:
                raise ModelError(
                    "With passive points or groups, pass by='row_bands' or 'column_bands'."
                )
            sums = sum_columns(counts.band_sums, counts.column_codes, counts.n_bands[1])
            pairs = pairs[sums.ravel() > 0]
        for side, points in enumerate(bands):
            own = points.take(pairs[:, side]).factors if points else {}
            # Both sides of a Burt table have a factor `variable`.
            factors |= {f"column_{n}" if n in factors else n: f for n, f in own.items()}
        self._labels = Points.crossed(factors)
        keys = (tuple(self._labels.label(i).values()) for i in range(len(pairs)))
        self._pairs = {k if len(k) > 1 else k[0]: p for k, p in zip(keys, pairs, strict=True)}
        self._fits: dict[Any, FitT] = {}

    def __len__(self) -> int:
        return len(self._pairs)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._pairs)

    def __getitem__(self, key: Any) -> FitT:
        if not isinstance(key, Hashable) or key not in self._pairs:
            raise UnknownKeyError(f"There is no part {key!r}. {suggest(key, list(self), 'parts')}")
        if key not in self._fits:
            self._fits[key] = self._fit(self._solved(key))
        return self._fits[key]

    def _solved(self, key: Any) -> Solution:
        if key not in self._solutions:
            self._solutions[key] = solve(self._part_request(key))
        return self._solutions[key]

    def _positions(self, key: Any) -> list[Indices | None]:
        parts = zip(self._views, self._cut, self._pairs[key], strict=True)
        return [members(view.points.band_codes)[band] if cut else None for view, cut, band in parts]

    @property
    def _shared(self) -> View:
        """The side over which a part's axes are compared with the global ones."""
        return self._views[1 if self._by == "row_bands" else 0]

    def _part_request(self, key: Any) -> Request:
        analysis, metric = self._views[0].analysis, self._request.method.metric
        if self._is_global:
            shared = self._shared
            margins = analysis.geometry.weights[SIDES.index(shared.side)]
            labelled = xr.DataArray(
                margins, coordinates(row=analysis.table.facing(shared.side).rows), "row"
            )
            metric = Weights(**{shared.side: labelled})
        elif not analysis.nature.suits_parts:
            metric = METRICS["chi2"]
        request, positions = self._request, self._positions(key)
        for place, (view, inside) in enumerate(zip(self._views, positions, strict=True)):
            if inside is None or view.analysed.is_whole:
                continue
            if view.analysed.is_covariate[inside[0]]:
                return self._group_request(view, key)
            # The band's passive points belong to its table too.
            own = analysis.table.facing(view.side).rows
            first = inside[0] if view.analysed.kept is None else view.analysed.kept[inside[0]]
            positions[place] = np.flatnonzero(own.band_codes == own.band_codes[first])
        part = part_of(analysis.table, *positions)
        return request.of_part(
            analysis.table.formula,
            part,
            self._provenance,
            model="independence",
            metric=metric,
            n_axes=request.n_axes,
        )

    def _group_request(self, view: View, key: Any) -> Request:
        """A group alone: the tables give the masses, and are themselves passive."""
        analysis, request = view.analysis, self._request
        group = key[-1] if isinstance(key, tuple) else key
        tables = analysis.table.facing(view.side).rows
        name = tables.side.factors[0]
        return request.of_part(
            analysis.table.formula,
            part_of(analysis.table, None, None),
            self._provenance,
            model=analysis.model.name,
            metric=request.method.metric,
            n_axes=request.n_axes,
            passive={**request.method.passive, name: list(tables.factors[name].used().levels)},
            groups={group: request.method.groups[group]},
        )

    def _correlate(self, key: Any) -> Floats:
        whole = self._shared
        part = self._solved(key).view(whole.side)
        inside = self._positions(key)[SIDES.index(whole.side)]
        inside = np.arange(len(whole.points)) if inside is None else inside
        found = inside[whole.points.take(inside).find(part.points, part.points.side.factors)]
        if self._is_global or whole.analysis.nature.partial_masses:
            # Both analyses have the weights inside their vectors; an absent point has a zero.
            padded = np.zeros((len(whole.points), len(part.spectrum.s)))
            padded[found] = part.spectrum.u
            return cosines(padded, whole.spectrum.u)
        return correlations(part.principal, whole.principal[found], whole.masses[found])

    @cached_property
    def _results(self) -> xr.Dataset:
        spectra = [self._solved(key).spectrum for key in self]
        most, axes = max(len(s.s) for s in spectra), self._shared.axes
        eigenvalues = np.full((len(self), most), np.nan)
        related = np.full((len(self), most, len(axes)), np.nan)
        for place, (key, spectrum) in enumerate(zip(self, spectra, strict=True)):
            eigenvalues[place, : len(spectrum.s)] = spectrum.s**2
            is_tied = spectrum.is_tied[:, None] | self._shared.solved.is_tied
            related[place, : len(spectrum.s)] = np.where(is_tied, np.nan, self._correlate(key))
        variables = {
            "inertia": (("band",), np.array([s.total for s in spectra])),
            "eigenvalue": (("band", "separate_axis"), eigenvalues),
            "correlation": (("band", "separate_axis", "axis"), related),
        }
        own_axes = axis_index(most, "separate_axis")
        return dataset(variables, band=self._labels, separate_axis=own_axes, axis=axes)

    @property
    def correlations(self) -> xr.DataArray:
        """Each part's axes against the global ones, over (`band`, `separate_axis`, `axis`).

        They are taken over the rows, or over the columns when the parts are bands of rows. An axis
        that shares its eigenvalue with another has no direction of its own, and has NaN.
        """
        return self._results["correlation"].copy(deep=False)

    def to_frame(self) -> pd.DataFrame:
        """One line for each axis of each part: its eigenvalue and its correlations.

        Returns
        -------
        DataFrame
            The part's labels, `eigenvalue`, and a `correlation` for each global axis.

        Examples
        --------
        >>> import xca
        >>> parts = xca.mfact("cause ~ age(year)", xca.datasets.mortality()).separate()
        >>> len(parts.to_frame())
        16
        """
        frame = flat_frame(self._results, "band", "separate_axis")
        return frame.dropna(subset="eigenvalue").reset_index(drop=True)

    def _report(self) -> Report:
        results, lines = self._results, []
        for place in range(min(len(self), _MOST_LINES)):
            name = ", ".join(map(label_text, self._labels.label(place).values()))
            same = np.diagonal(results["correlation"].to_numpy()[place])
            first = np.append(results["eigenvalue"].to_numpy()[place], np.nan)[0]
            related = (
                "-" if np.isnan(r) else f"{r:.2f}" for r in np.append(same, [np.nan] * 2)[:2]
            )
            lines.append([name, number(float(results["inertia"][place])), number(first), *related])
        header = ["part", "inertia", "axis 1", "r with global 1", "axis 2: r with global 2"]
        more: list[str] = [
            f"These are {_MOST_LINES} of {len(self):,} parts." + aside(" to_frame() has them all.")
        ] * (len(self) > _MOST_LINES)
        if any(self._solved(key).spectrum.is_tied[:2].any() for key in self):
            more.append("Axes with equal eigenvalues have no direction, and so no correlation.")
        title = f"Separate analyses of the {self._by.replace('_', ' ')}"
        return Report(title, [Sheet(header, lines, "<>>>>"), *more])
