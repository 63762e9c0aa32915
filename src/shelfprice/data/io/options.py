"""What a user can say about a table."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import polars as pl

from shelfprice.data.io.calendars import PATTERNS, FiscalYear
from shelfprice.errors import InputError, suggest
from shelfprice.support.files import PathLike
from shelfprice.support.keywords import flag_of


class PandasFrame(Protocol):
    """Stands for a pandas DataFrame, since pandas need not be installed."""

    @property
    def iloc(self) -> Any: ...


Source: TypeAlias = PathLike | pl.DataFrame | pl.LazyFrame | PandasFrame

_CHOICES = {
    "decimal": (".", ","),
    "period": ("daily", "weekly", "monthly"),
    "duplicates": ("sum", "first", "last"),
    "missing": ("auto", "zero", "zero-throughout", "unknown"),
    "fiscal_pattern": tuple(PATTERNS),
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a sales table. What is left unset is worked out from the table."""

    columns: Mapping[str, str] = field(default_factory=dict)  # Role -> header; "" for no column.
    drivers: Sequence[str] = ()
    where: Mapping[str, object] = field(default_factory=dict)  # Column -> a value or a list.
    items: Source | None = None
    stores: Source | None = None
    margin: float | None = None  # Assumed where there is no cost.
    date_format: str | None = None  # dmy, mdy, ymd or a pattern such as %d.%m.%Y.
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    period: str | None = None
    duplicates: str | None = None  # What to do with rows of one date, item, zone and channel.
    missing: str | None = None  # What it means that a series has no row in a period.
    join: Sequence[Source] = ()  # Tables of prices, costs or dates that the sales lack.
    fiscal_start: str | None = None
    fiscal_pattern: str | None = None
    saved_columns: Mapping[str, str] = field(default_factory=dict)  # Used where the table has them.

    def __post_init__(self) -> None:
        if isinstance(self.drivers, str):
            object.__setattr__(self, "drivers", (self.drivers,))
        # An iterator is kept as a list, since `where` is read more than once.
        where = {k: list(v) if isinstance(v, Iterator) else v for k, v in self.where.items()}
        object.__setattr__(self, "where", where)
        if not isinstance(self.join, list | tuple):
            object.__setattr__(self, "join", () if self.join is None else (self.join,))
        if self.fiscal_start is not None:
            object.__setattr__(self, "fiscal_start", str(self.fiscal_start))
            FiscalYear.parse(str(self.fiscal_start))
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                listed = " or ".join(f"'{choice}'" for choice in choices)
                raise InputError(f"{flag_of(name)} cannot be '{value}'. Use {listed}.")
        if self.margin is not None and not 0 <= self.margin <= 1:
            raise InputError(f"--margin is {self.margin:g}. Give a fraction: 0.3 means 30%.")
        orders = ("dmy", "mdy", "ymd")
        if self.date_format and self.date_format not in orders and "%" not in self.date_format:
            raise InputError(
                f"--date-format cannot be '{self.date_format}'. Use dmy, mdy, ymd or a pattern "
                "such as %d.%m.%Y."
            )
        if self.encoding:
            try:
                codecs.lookup(self.encoding)
            except LookupError:
                hint = suggest(self.encoding, ["utf-8", "utf-16", "cp1252", "cp1250", "cp1251"])
                raise InputError(f"--encoding '{self.encoding}' is not known. {hint}") from None


def where_values(wanted: object) -> list[str]:
    """The values that `where` asks of one column, as text."""
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return [str(value) for value in wanted]
    return [str(wanted)]
