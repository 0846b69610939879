"""A term's odds ratios, to read, to draw and to publish."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xca.errors import UnknownKeyError, listing, suggest
from xca.inference.effects.errors import NO_REPLICATES
from xca.inference.effects.odds_ratios import LogOddsRatios
from xca.inference.effects.references import Contrasts
from xca.inference.sampled import sampling_note
from xca.results.text.report import Report, Sheet, figure, shown
from xca.table.points import label_text
from xca.table.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 60


@shown
class OddsRatios:
    """The odds ratios of one interaction, as `Interactions.odds_ratios` returns them.

    Index it as you would its frame, by a column's name or by a list of them.

    Attributes
    ----------
    level : float
    notes : tuple of str

    Examples
    --------
    >>> import xca
    >>> terms = xca.interactions("gender:department ~ admit", xca.datasets.admissions())
    >>> len(terms.odds_ratios("department:admit"))
    5
    """

    def __init__(
        self,
        term: str,
        contrasts: Contrasts,
        found: LogOddsRatios,
        level: float,
        sample: Sample,
        containing: Sequence[str],
    ) -> None:
        self._term, self._contrasts, self._found, self._sample = term, contrasts, found, sample
        labels = {name: factor.values() for name, factor in contrasts.labels.factors.items()}
        ratios, low, high = np.exp([found.estimates, found.low, found.high])
        figures = {"odds_ratio": ratios, "low": low, "high": high, **found.errors._asdict()}
        self._frame = pd.DataFrame(figures, pd.MultiIndex.from_frame(pd.DataFrame(labels)))
        self.level, notes = level, []
        if np.isinf(found.estimates).any():
            is_exact = sample.are_counts and len(labels) == 2
            end = "Its one finite limit is exact, as in Fisher's test." * is_exact
            notes.append(f"Empty cells make a ratio 0 or infinite, and its interval open. {end}")
        if np.isnan(found.estimates).any():
            notes.append("A ratio is missing where empty or absent cells leave it undetermined.")
        if (np.isfinite(found.estimates) & np.isnan(found.errors.se)).any():
            notes.append(f"A ratio has no interval where it {NO_REPLICATES}.")
        if containing:
            names = listing(containing, len(containing), 3)
            notes.append(f"These ratios are averages: they vary, as {names} has p under 0.05.")
        self.notes = tuple(note.strip() for note in notes)

    def __len__(self) -> int:
        return len(self._frame)

    def __getitem__(self, names: str | list[str]) -> Any:
        for name in names if isinstance(names, list) else [names]:
            if name not in list(self._frame):
                hint = suggest(name, list(self._frame), "columns")
                raise UnknownKeyError(f"There is no column {name!r}. {hint}")
        return self._frame[names].copy()

    def to_frame(self) -> pd.DataFrame:
        """Each `odds_ratio`, its interval from `low` to `high`, and the `se` of its logarithm.

        Returns
        -------
        DataFrame
            Indexed by the term's factors. `df` are those of Student's quantile, and are infinite
            for independent counts.

        Examples
        --------
        >>> import xca
        >>> terms = xca.interactions("gender:department ~ admit", xca.datasets.admissions())
        >>> terms.odds_ratios("gender:admit").to_frame()["se"].round(4).tolist()
        [0.0808]
        """
        return self._frame.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the forest plot, on a logarithmic scale. An open interval ends in an arrow.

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
        >>> terms = xca.interactions("gender:department ~ admit", xca.datasets.admissions())
        >>> terms.odds_ratios("department:admit").plot().get_xscale()
        'log'
        """
        from xca.plot.charts.forest import forest

        labels = self._contrasts.labels
        names = [
            ", ".join(f"{name}={label_text(level)}" for name, level in labels.label(i).items())
            for i in range(len(labels))
        ]
        what = "Odds ratio" if len(labels.factors) == 2 else "Ratio of odds ratios"
        titles = f"Against {self._contrasts.words}", f"{what}, with its {self._percent} interval"
        figures = self._frame[["odds_ratio", "low", "high"]].to_numpy()
        return forest(names, figures, titles, ax, null=1.0, is_ratio=True)

    @property
    def _percent(self) -> str:
        return f"{100 * self.level:g}%"

    def _reading(self) -> str:
        """The first line in words."""
        own, references = self._contrasts.labels.label(0), self._contrasts.references.label(0)
        pairs = [(n, label_text(own[n]), label_text(references[n])) for n in own]
        (name, level, base), *others, (outcome, event, other) = pairs
        text = (
            f"The first line is the odds of {outcome} {event} rather than {other}, for {name} "
            f"{level} over those for {base}"
        )
        more = (f"; and that ratio for {n} {a}, over the same for {b}" for n, a, b in others)
        return f"{text}{''.join(more)}."

    def _report(self) -> Report:
        found, frame = self._found, self._frame
        method = "maximum likelihood"
        if found.thin_strata:
            method = f"Mantel and Haenszel's, as the {found.thin_strata:,} strata are thin"
        if not self._sample.are_counts:
            method += ", with the sandwich's errors and Student's quantile"
        facts = [("Against", self._contrasts.words)]
        facts += [("Given", ", ".join(found.given))] * bool(found.given)
        lines = [
            [*map(label_text, labels), *map(figure, (ratio, low, high, se))]
            for labels, ratio, low, high, se, _ in frame.head(_MOST_LINES).itertuples()
        ]
        header = [*frame.index.names, "odds ratio", f"{self._percent} from", "to", "se of log"]
        parts: list[Sheet | str] = [
            Sheet(None, [*facts, ("Method", method)], "<<"),
            Sheet(header, lines, "<" * frame.index.nlevels + ">>>>"),
        ]
        if len(frame) > _MOST_LINES:
            parts.append(f"And {len(frame) - _MOST_LINES:,} more, which to_frame() has.")
        notes = self._reading(), *self.notes, sampling_note(self._sample)
        return Report(f"Odds ratios of {self._term}", [*parts, *notes])
