"""Reading and inspecting sales."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import polars as pl

from shelfprice.api.options import Reading, read_options, refuse_options
from shelfprice.data.explore import inspection
from shelfprice.data.explore.preview import TableKind, column_roles, first_rows, table_kind
from shelfprice.data.exports.opening import open_sales
from shelfprice.data.exports.saved import write_layout
from shelfprice.data.io.options import Source
from shelfprice.data.prepare import reading
from shelfprice.data.sales import CheckedSales
from shelfprice.errors import InputError
from shelfprice.support.files import PathLike

__all__ = ["Inspection", "Preview", "Sales", "guess_table", "inspect", "preview", "read_sales"]

PREVIEW_ROWS = 5


@dataclass(frozen=True, repr=False)
class Sales(CheckedSales):
    """Checked sales. See `frame`, `shelf`, `notes` and `warnings`."""

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([inspection.inspect(self).summary, *warnings])

    def _repr_html_(self) -> str:
        from shelfprice.report import notebook  # Reading sales should not wait for the report.

        return notebook.notebook_view(repr(self), notebook.sales_charts(self.frame))


def read_sales(source: Source | Sales, **options: Unpack[Reading]) -> Sales:
    """Read a sales export: a CSV, xlsx or Parquet file, a folder, or a Polars or pandas frame."""
    if isinstance(source, Sales):
        refuse_options(options, "sales that are already read")
        return source
    return Sales(**vars(reading.read_sales(source, read_options(options))))


@dataclass(frozen=True, repr=False)
class Inspection(inspection.SalesInspection):
    """What a sales export holds. See `columns`, `items`, `warnings` and `tables`."""

    _sales: Sales

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The exploration's tables by name, such as promotion_lift and cross_elasticities."""
        return {exhibit.name: exhibit.table for exhibit in self._report.exhibits}

    def save(self, folder: PathLike) -> None:
        """Write the exploration as report.html, with its tables as CSV files."""
        self._report.save(folder)

    def save_layout(self, file: PathLike) -> None:
        """Write how the export was read. `layout=file` reads the next one the same way."""
        write_layout(self._sales.options, file)

    def _repr_html_(self) -> str:
        from shelfprice.report.notebook import notebook_view

        return notebook_view(repr(self), self._report.exhibits)

    @cached_property
    def _report(self) -> Any:
        # Reading sales should not wait for the report's imports.
        from shelfprice.report.exploration import ExplorationReport

        return ExplorationReport(self._sales, self)


def inspect(sales: Source | Sales, **options: Unpack[Reading]) -> Inspection:
    """What was read, what was mended, and which items have too little price movement."""
    read = read_sales(sales, **options)
    return Inspection(**vars(inspection.inspect(read)), _sales=read)


@dataclass(frozen=True)
class Preview:
    """The top of an export, with each column's role. It has either `sales` or an `error`."""

    rows: pl.DataFrame  # As text, under the export's own headers.
    columns: pl.DataFrame  # column, role. A role may also be driver, attribute or ignored.
    sales: Sales | None
    error: InputError | None


def preview(source: Source, **options: Unpack[Reading]) -> Preview:
    """Read an export as far as it can be read. It raises only if no table can be opened."""
    table = open_sales(source, read_options(options))[0]
    try:
        sales, error = read_sales(source, **options), None
    except InputError as refusal:
        sales, error = None, refusal
    return Preview(first_rows(table, PREVIEW_ROWS), column_roles(table, sales), sales, error)


def guess_table(source: Source, **options: Unpack[Reading]) -> tuple[TableKind, list[str]]:
    """Whether a table seems to hold sales, or to be for `items`, `stores` or `join`.

    Its headers come with the answer.
    """
    return table_kind(source, read_options(options))
