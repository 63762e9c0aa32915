"""One category of a large table: where its rows lie, and how to read them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from shelfprice.data.io.options import ReadOptions
from shelfprice.data.io.sources import ROW, open_frame
from shelfprice.data.io.tables import Table, stack
from shelfprice.data.prepare.reading import TableDecisions, sales_from_part
from shelfprice.data.sales import CheckedSales
from shelfprice.errors import InputError


@dataclass(frozen=True)
class Fragment:
    """A Parquet file of the user's, or one of ours whose rows keep their numbers in `origin`."""

    origin: str
    path: Path = field(compare=False)
    digest: str
    constants: tuple[tuple[str, str | None], ...] = ()  # From folders named like category=Tea.
    separator: str = ""
    files: tuple[tuple[int, str], ...] = ()  # See `Table.files`.

    def table(self, options: ReadOptions) -> Table:
        try:
            content = self.path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {self.origin}: {error.strerror}.") from None
        if hashlib.sha256(content).hexdigest() != self.digest:
            raise InputError(f"{self.origin} changed during the run. Run again.")
        cells = pl.read_parquet(content)
        cells = cells if ROW in cells.columns else open_frame(cells)
        table = Table(
            self.origin, cells.drop(ROW), cells[ROW].alias("row"), options, self.separator
        )
        return self.with_constants(replace(table, files=self.files))

    def with_constants(self, table: Table) -> Table:
        added = {
            header: pl.lit(value, dtype=pl.String)
            for header, value in self.constants
            if header not in table.frame.columns
        }
        return replace(table, name=self.origin, frame=table.frame.with_columns(**added))


@dataclass(frozen=True)
class CategoryOnDisk:
    """One category's rows, left in the files that the split wrote."""

    name: str
    pieces: tuple[Fragment, ...]
    source: str
    headers: tuple[str, ...]  # Of the whole table.
    marks: dict[str, str]
    options: ReadOptions
    decisions: TableDecisions

    def read(self) -> CheckedSales:
        tables = [piece.table(self.options) for piece in self.pieces]
        for table in tables:
            self._check_headers(table)
        origins = origins_of(self.pieces)
        table = stack(tables, origins.pop() if len(origins) == 1 else self.source)
        table = replace(with_headers(table, self.headers), marks=self.marks)
        return sales_from_part(table, self.decisions)

    def _check_headers(self, table: Table) -> None:
        headers = self.decisions.columns.headers
        money = "revenue" if headers.get("revenue") in table.frame.columns else "price"
        for role in ("date", "item", "zone", "channel", "units", money):
            if role in headers and headers[role] not in table.frame.columns:
                raise InputError(
                    f"{table.name} has no column '{headers[role]}', as other files of "
                    f"{self.source} do. Give every file the same headers."
                )


def origins_of(pieces: Iterable[Fragment]) -> set[str]:
    """The names of the user's files that the rows come from."""
    return {name for piece in pieces for _, name in piece.files or [(0, piece.origin)]}


def with_headers(table: Table, headers: tuple[str, ...]) -> Table:
    """The table under all of these headers, blank where it had no such column."""
    blanks = {h: pl.lit(None, pl.String) for h in headers if h not in table.frame.columns}
    return replace(table, frame=table.frame.with_columns(**blanks)[list(headers)])


@dataclass(frozen=True)
class CategoryInMemory:
    """One category of sales that are already in memory."""

    name: str
    sales: CheckedSales

    def read(self) -> CheckedSales:
        return self.sales


def held_parts(sales: CheckedSales) -> list[CategoryInMemory]:
    frames = sales.frame.partition_by("category", as_dict=True)
    return [
        CategoryInMemory(str(key[0]), replace(sales, frame=frames[key], shelf=shelf))
        for key, shelf in sales.shelf.partition_by("category", as_dict=True).items()
    ]
