"""A printout that is one table of figures."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from xca.results.text.report import Report, shown


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Printout:
    """A table to read or to publish, as `Fit.interpret` and `Clusters.describe` return it.

    Like every result that prints, it has `to_latex` and `to_markdown`.

    Examples
    --------
    >>> import xca
    >>> "tabular" in xca.ca(xca.datasets.hair_eye()).interpret().to_latex()
    True
    """

    _shown: Report
    _frame: pd.DataFrame

    def _report(self) -> Report:
        return self._shown

    def to_frame(self) -> pd.DataFrame:
        """All the lines, of which the printout may show only the first.

        Returns
        -------
        DataFrame
            As the call that made it describes.

        Examples
        --------
        >>> import xca
        >>> xca.ca(xca.datasets.hair_eye()).interpret(1, "columns").to_frame()["count"].tolist()
        [1311.0, 1580.0]
        """
        return self._frame.copy()
