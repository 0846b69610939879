"""What the caller says about a file."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypedDict

from xca.cures import passing
from xca.errors import XcaError, check_choice, check_flag, check_whole
from xca.formula import Formula
from xca.table.selection import Subset

LONG, WIDE = {"layout": "long"}, {"layout": "wide"}


class ReadOptions(TypedDict, total=False):
    """The options of `read_table` that say how a file is written."""

    layout: str | None
    header: bool | None
    labels: bool | None
    sheet: str | int | None
    encoding: str | None
    sep: str | None
    decimal: str | None
    thousands: str | None
    blank: str | None
    totals: str | None


@dataclass(frozen=True)
class FileOptions:
    """The arguments of `read_table`, checked."""

    formula: Formula | None = None
    counts: str | Literal[False] | None = None
    subset: Subset = field(default_factory=Subset)
    is_of_fit: bool = False
    """False for `read_table`, whose cures cannot name `drop=`."""
    layout: str | None = None
    header: bool | None = None
    labels: bool | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    blank: str | None = None
    totals: str | None = None

    def __post_init__(self) -> None:
        check_choice("layout", self.layout, (None, "long", "wide"))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("thousands", self.thousands, (None, ",", ".", " ", "'"))
        check_choice("blank", self.blank, (None, "zero", "missing"))
        check_choice("totals", self.totals, (None, "drop", "keep"))
        if not (self.counts is False or isinstance(self.counts, str | None)):
            raise XcaError(f"counts must be a column's name or False, and is {self.counts!r}.")
        if not isinstance(self.sheet, str | None):
            check_whole("sheet, unless it is a name,", self.sheet, 0)
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError) as error:
            raise XcaError(
                passing({"encoding": self.encoding}),
                "is not a text encoding. Examples are 'utf-8' and 'cp1252'.",
            ) from error
        if self.sep is not None and (
            not isinstance(self.sep, str) or len(self.sep) != 1 or self.sep in '"\r\n\0'
        ):
            raise XcaError(
                "sep must be one character, such as ';', '\\t', or ' ' for any run of spaces, "
                f"and is {self.sep!r}."
            )
        if self.decimal is not None and self.decimal == self.thousands:
            raise XcaError(f"decimal and thousands are both {self.decimal!r}. Change one of them.")
        for name in (name for name in ("header", "labels") if getattr(self, name) is not None):
            # True is the default, and so applies to every file.
            object.__setattr__(self, name, None if check_flag(name, getattr(self, name)) else False)
        if self.layout == "long":
            self.refuse("a long file, whose header names its columns", "header", "labels")
        if self.layout == "wide" or self.is_bare:
            self.refuse("a wide file, whose cells are the counts", "counts")

    @property
    def is_bare(self) -> bool:
        """Whether the file is said to lack its header or its labels."""
        return self.header is False or self.labels is False

    @property
    def factors(self) -> tuple[str, ...]:
        """The factors that the formula names."""
        return self.formula.factors if self.formula else ()

    def refuse(self, what: str, *names: str) -> None:
        """Raise an error if one of these options was given."""
        if given := [name for name in names if getattr(self, name) is not None]:
            raise XcaError(passing({given[0]: ...}), f"does not apply to {what}. Leave it out.")
