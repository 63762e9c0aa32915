"""Reading and inspecting sales."""

from collections.abc import Mapping, Sequence
from typing import TypedDict, Unpack

from shelfprice.data import inspection, reading
from shelfprice.data.inspection import Inspection
from shelfprice.data.options import ReadOptions, Source
from shelfprice.data.sales import Sales
from shelfprice.errors import InputError, suggest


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


def inspect(sales: "Source | Sales", **options: Unpack[Reading]) -> Inspection:
    """What was read, what was mended, and which items have too little price movement."""
    return inspection.inspect(read_sales(sales, **options))
