"""The data of a call, and how they are to be read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from xca.inputs.adapters.lazy import LazyRecords
from xca.inputs.counts import CountsOption, Missing
from xca.inputs.covariates.sources import Source
from xca.inputs.files.options import ReadOptions
from xca.table.selection import Listed


@dataclass(frozen=True, eq=False)
class Inputs:
    """Data in memory, the content of a file or an earlier fit's table; and their covariates."""

    data: Any = None
    lazy: LazyRecords | None = None
    """The records of which `data` are the sums, in case another column is wanted."""
    layer: str | None = None
    counts: CountsOption = None
    finds_counts: bool = False
    """Whether `counts` was found among a survey's columns, and is to be found again in new ones."""
    missing: Missing | Literal["level", "impute"] = "raise"
    levels: Listed = field(default_factory=dict)
    reading: ReadOptions = field(default_factory=ReadOptions)
    covariates: tuple[Source, ...] = ()
    inherited: tuple[Source, ...] = ()
    """The labels and covariates in the data of the fit from which this table was made."""
    named: frozenset[str] = frozenset()
    """Every name that has been used as a covariate so far. Its column never becomes counts."""
    files: tuple[Path, ...] = ()
    """The files that were read, which no result may replace."""
    clusterings: list[Any] = field(default_factory=list)
    """The labels of the clusters that any fit of these data has found. They cannot be tested."""
