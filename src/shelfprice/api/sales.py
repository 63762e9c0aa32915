"""Reading and inspecting sales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypedDict, Unpack

import polars as pl

from shelfprice.data.explore import inspection
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.prepare import reading
from shelfprice.data.sales import Sales
from shelfprice.errors import InputError, suggest
from shelfprice.support.files import PathLike

if TYPE_CHECKING:
    from shelfprice.report.exploration import ExplorationReport


class Reading(TypedDict, total=False):
    """The keywords of `read_sales`. Every function that takes sales takes them too."""

    columns: Mapping[str, str]
    drivers: Sequence[str]
    where: Mapping[str, object]
    items: "Source | None"
    stores: "Source | None"
    margin: float | None
    date_format: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    period: str | None
    duplicates: str | None


def read_options(given: Reading) -> ReadOptions:
    for name in given.keys() - Reading.__annotations__.keys():
        raise InputError(f"There is no option '{name}'. {suggest(name, Reading.__annotations__)}")
    return ReadOptions(**given)


def refuse_options(given: Mapping[str, object], what: str) -> None:
    if names := [name for name, value in given.items() if value not in (None, (), [], {})]:
        raise InputError(
            f"The option '{names[0]}' has no effect on {what}. Drop it, or start from sales."
        )


def read_sales(source: "Source | Sales", **options: Unpack[Reading]) -> Sales:
    """Read a sales export: a CSV, TSV, gzip, xlsx or Parquet file, or a Polars or pandas frame."""
    if isinstance(source, Sales):
        refuse_options(options, "sales that are already read")
        return source
    return reading.read_sales(source, read_options(options))


@dataclass(frozen=True, repr=False)
class Inspection(inspection.Inspection):
    """What a sales export holds. See `columns`, `items`, `warnings` and `tables`."""

    _sales: Sales

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The exploration's tables by name, such as promotion_lift and cross_elasticities."""
        return {exhibit.name: exhibit.table for exhibit in self._report.exhibits}

    def save(self, folder: PathLike) -> None:
        """Write the exploration as report.html, with its tables as CSV files."""
        self._report.save(folder)

    @cached_property
    def _report(self) -> "ExplorationReport":
        # Reading sales should not wait for the report's imports.
        from shelfprice.report.exploration import ExplorationReport

        return ExplorationReport(self._sales, self)


def inspect(sales: "Source | Sales", **options: Unpack[Reading]) -> Inspection:
    """What was read, what was mended, and which items have too little price movement."""
    read = read_sales(sales, **options)
    return Inspection(**vars(inspection.inspect(read)), _sales=read)
