"""The parameters of an association model, with their errors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import aside
from xca.errors import DataError, UnknownKeyError, check_level, suggest
from xca.inference.effects.association import parameter_errors, unreplicated_side
from xca.inference.effects.errors import NO_REPLICATES, Errors
from xca.inference.sampled import checked_sample, sampling_note
from xca.models.association.goodman import Goodman
from xca.models.association.refusals import TooManySlopes
from xca.models.association.scored import UNIFORM
from xca.results.association import DIMENSIONS, Estimates
from xca.results.solution import Solution
from xca.results.text.report import Report, Sheet, figure, shown
from xca.results.text.wording import table_text
from xca.table.provenance import TERM_MARGIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES, _MOST_AXES = 40, 2


def _errors(solution: Solution, estimates: Estimates) -> tuple[list[dict[str, Errors]] | None, str]:
    """The errors if there can be any, and what is to be said of them."""
    if not solution.data.provenance.is_observed:
        return None, f"There are no errors. {TERM_MARGIN.text}"
    try:
        sample = checked_sample(solution.sample, solution.analysis)
        if side := unreplicated_side(estimates, sample):
            return None, f"There are no errors, as each score of the {side} {NO_REPLICATES}."
        return parameter_errors(estimates, sample), sampling_note(sample)
    except TooManySlopes as error:
        return None, error.message
    except DataError as error:
        return None, "There are no errors, as it is not clear what was sampled. " + aside(
            error.message
        )


@shown
class Association(Mapping[str, xr.DataArray]):
    """The parameters of an association model, as `Fit.association` returns them.

    Take each by its name, as a key or as an attribute, and its standard error by that name with
    `_se`. A model that is fitted in each band has `band` as a first dimension.

    Attributes
    ----------
    phi : DataArray
        The size of the association, over `axis`.
    row_score, column_score : DataArray
        Over (`row` or `column`, `axis`). Given scores are as given, with an error of 0. Estimated
        ones have mean 0 and variance 1 under the margins, and are orthogonal.
    strength : DataArray
        Under unidiff, each band's multiple of the first band's log odds ratios.
    pattern : DataArray
        Under unidiff, the first band's interaction, over (`row`, `column`). `phi` and the scores
        are its decomposition, under the margins of all the bands together.
    level : float
    notes : tuple of str

    Examples
    --------
    >>> import xca
    >>> xca.ca(xca.datasets.mental_health(), model="RC(1)").association().phi.round(3).item()
    0.166
    """

    def __init__(self, solution: Solution, level: float) -> None:
        self.level, self._analysis = check_level(level), solution.analysis
        self._estimates = estimates = Estimates.of(solution.analysis)
        errors, self._sampling = _errors(solution, estimates)
        self._arrays, self._margins = dict[str, xr.DataArray](), dict[str, xr.DataArray]()
        for name in (name for name in DIMENSIONS if name in estimates.parts[0].figures):
            values = [part.figures[name] for part in estimates.parts]
            own = (
                [part[name] for part in errors]
                if errors
                else [Errors(x * np.nan, x) for x in values]
            )
            self._arrays[name] = estimates.labelled(name, values).rename(name)
            self._arrays[f"{name}_se"] = estimates.labelled(name, [e.se for e in own]).rename(
                f"{name}_se"
            )
            self._margins[name] = estimates.labelled(name, [e.margins(self.level) for e in own])
        self.notes = tuple(self._notes(errors is not None))

    def _notes(self, has_errors: bool) -> Iterator[str]:
        yield from self._estimates.model.notes
        if "strength" in self and (self["strength"] < 0).any():
            yield "A negative strength is the first band's pattern reversed."
        if "pattern" in self and np.isinf(self["pattern"]).any():
            yield "The pattern is minus infinity in those cells, so it has no phi or scores."
        is_lacking = (np.isfinite(self[n]) & np.isnan(self[f"{n}_se"]) for n in self._margins)
        if has_errors and any(own.any() for own in is_lacking):
            yield f"A figure has no error where it {NO_REPLICATES}."

    def __len__(self) -> int:
        return len(self._arrays)

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Association) and self.to_frame().equals(other.to_frame())

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in list(self._arrays):
            hint = suggest(name, self._arrays, "model's parameters")
            raise UnknownKeyError(f"There is no parameter {name!r}. {hint}")
        return self._arrays[name].copy(deep=False)

    def __getattr__(self, name: str) -> xr.DataArray:
        if name not in vars(self).get("_arrays", ()):
            raise AttributeError(f"This association has no {name!r}.")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._arrays]

    def _texts(self, dim: str) -> Sequence[Any]:
        if dim == "axis":
            return self["phi"]["axis"].to_numpy().tolist()
        points = getattr(self._estimates, f"{dim}s")
        return list(map(points.text, range(len(points))))

    def _lines(self, name: str) -> pd.DataFrame:
        dims = list(map(str, self[name].dims))
        frame = pd.DataFrame(product(*map(self._texts, dims)), columns=dims)
        values, margins = self[name].to_numpy().ravel(), self._margins[name].to_numpy().ravel()
        figures = {"estimate": values, "se": self[f"{name}_se"].to_numpy().ravel()}
        low, high = values - margins, values + margins
        if name == "strength" and (values > 0).all():
            # A strength is a ratio, whose logarithm is nearer normal.
            low, high = (values * np.exp(np.minimum(x / values, 700)) for x in (-margins, margins))
        return frame.assign(**figures, low=low, high=high)

    def to_frame(self) -> pd.DataFrame:
        """One line a figure, with its `estimate`, its `se`, and its interval from `low` to `high`.

        Returns
        -------
        DataFrame
            Indexed by `parameter`. The columns `band`, `row` and `column` have the labels as text,
            and `axis` has the dimension.

        Examples
        --------
        >>> import xca
        >>> found = xca.ca(xca.datasets.mental_health(), model="uniform").association()
        >>> found.to_frame().loc["phi", ["estimate", "low", "high"]].astype(float).round(3).tolist()
        [0.091, 0.061, 0.12]
        """
        lines = {name: self._lines(name).dropna(subset="estimate") for name in self._margins}
        frame = pd.concat(lines, names=["parameter"]).droplevel(1).astype({"axis": "Int64"})
        return frame.filter(["band", "row", "column", "axis", "estimate", "se", "low", "high"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the strengths, or else φ, with their intervals. For the scores, see `Fit.plot`.

        Parameters
        ----------
        ax : Axes, optional
            By default those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import xca
        >>> table = xca.datasets.erikson()
        >>> fit = xca.ca_wrt_model("origin(country) ~ destination", table, "unidiff")
        >>> fit.association().plot().get_xlabel()
        'Strength, with its 95% interval'
        """
        from xca.plot.charts.forest import forest

        has_strength, bands = "strength" in self, self._estimates.bands
        frame = self._lines("strength" if has_strength else "phi")
        axes = [""] if has_strength else [f"dimension {axis}" for axis in self._texts("axis")]
        axes = [""] if bands and len(axes) == 1 else axes
        own = list(map(bands.caption, range(len(bands)))) if bands else [""]
        names = [", ".join(filter(None, pair)) for pair in product(own, axes)]
        what = f"{'Strength' if has_strength else 'φ'}, with its {100 * self.level:g}% interval"
        titles = f"{self._estimates.model.name} model of {self._analysis.formula}", what
        figures = frame[["estimate", "low", "high"]].to_numpy()
        return forest(names, figures, titles, ax, null=1.0 * has_strength, is_ratio=False)

    def _titled(self, dim: str) -> str:
        return dim if dim == "axis" else ":".join(getattr(self._estimates, f"{dim}s").factors)

    def _sizes(self, name: str) -> Sheet:
        frame = self._lines(name).dropna(subset="estimate")
        dims = list(frame.columns[:-4])
        lines = [
            [*map(str, line[:-4]), *map(figure, line[-4:])]
            for line in frame.head(_MOST_LINES).itertuples(index=False)
        ]
        header = [*map(self._titled, dims), name, "se", f"{100 * self.level:g}% from", "to"]
        return Sheet(header, _with_rest(lines, len(frame)), "<" * len(dims) + ">>>>")

    def _scores(self, dim: str) -> Sheet:
        scores, errors = (self[f"{dim}_score{end}"][..., :_MOST_AXES] for end in ("", "_se"))
        dims, axes = list(map(str, scores.dims[:-1])), scores["axis"].to_numpy()
        figures = np.stack([scores, errors], axis=-1).reshape(-1, 2 * len(axes))
        labels = product(*map(self._texts, dims))
        kept = [pair for pair in zip(labels, figures, strict=True) if not np.isnan(pair[1][0])]
        lines = [
            [*own, *("-" if np.isnan(x) else f"{x:.3f}" for x in line)]
            for own, line in kept[:_MOST_LINES]
        ]
        titles = [title for axis in axes for title in (f"score {axis}", "se")]
        align = "<" * len(dims) + ">" * len(titles)
        return Sheet([*map(self._titled, dims), *titles], _with_rest(lines, len(kept)), align)

    def _report(self) -> Report:
        model, analysis = self._estimates.model, self._analysis
        facts = [("Table", table_text(analysis)), ("Model", analysis.traits.words)]
        parts: list[Sheet | str] = [Sheet(None, facts, "<<")]
        if not isinstance(model, Goodman):
            parts.append(self._sizes("strength"))
            reading = "A band's log odds ratios are those of the first band, times its strength."
        else:
            parts.append(self._sizes("phi"))
            parts += [
                self._scores(dim) for dim in ("row", "column") if f"{dim}s" not in model.given
            ]
            reading = (
                "The log odds ratio of two rows and two columns is phi, times the difference of "
                "the rows' scores, times that of the columns'"
                + (", added up over the axes." if model.form.rank > 1 else ".")
            )
            if model.form == UNIFORM and not self._estimates.is_by_band:
                ratio = figure(np.exp(self["phi"].item()))
                reading += f" So for a difference of 1 on each side, the odds ratio is {ratio}."
        title = f"Association of {analysis.formula}"
        return Report(title, [*parts, reading, *self.notes, self._sampling])


def _with_rest(lines: list[list[str]], count: int) -> list[list[str]]:
    rest = [f"and {count - len(lines):,} more", *[""] * (len(lines[0]) - 1)]
    return [*lines, rest] if count > len(lines) else lines
