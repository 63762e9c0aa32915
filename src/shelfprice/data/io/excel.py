"""Write Excel workbooks in which users' text stays text."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from io import BytesIO
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1D2B33", "valign": "vcenter"}


@contextmanager
def workbook(content: BytesIO, title: str = "") -> Iterator[Workbook]:
    with Workbook(content, {"in_memory": True, "remove_timezone": True}) as book:
        # A fixed date, so that the same tables give the same bytes.
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})
        yield book


def write_sheet(
    book: Workbook,
    name: str,
    table: pl.DataFrame,
    looks: Mapping[str, dict[str, Any]] | None = None,
) -> None:
    """`looks` has XlsxWriter's format for any column that needs one."""
    sheet, header = book.add_worksheet(name), book.add_format(HEADER)
    for place, column in enumerate(table):
        values, code = _as_cells(column)
        style = book.add_format({"num_format": code} | (looks or {}).get(column.name, {}))
        sheet.set_column(place, place, _width(values))
        write_cell(sheet, (0, place), column.name, header)
        if values.dtype == pl.Float64 and values.is_finite().fill_null(False).all():
            for row, value in enumerate(values.to_list(), start=1):  # The same, but sooner.
                sheet.write_number(row, place, value, style)
        else:
            for row, value in enumerate(values.to_list(), start=1):
                write_cell(sheet, (row, place), value, style)
    sheet.set_row(0, 22)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.height, table.width - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.repeat_rows(0)


def write_cell(sheet: Worksheet, cell: tuple[int, int], value: object, style: Format) -> None:
    """Write by type, since `write` would take some text for a formula or a link."""
    match value:
        case str() if value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would pass this on as its own markup. In fragments it is escaped.
            sheet.write_rich_string(*cell, value[:1], value[1:2], value[2:], style)
        case str() if value:
            sheet.write_string(*cell, value, style)
        case bool():
            sheet.write_boolean(*cell, value, style)
        case int() | float() if math.isfinite(value):
            sheet.write_number(*cell, value, style)
        case date():
            sheet.write_datetime(*cell, value, style)


def _as_cells(column: pl.Series) -> tuple[pl.Series, str]:
    """The values in a type that a cell holds, and their number format."""
    if column.dtype.is_numeric():
        return column.cast(pl.Float64), "General"
    if column.dtype in (pl.Date, pl.Datetime):
        return column, "yyyy-mm-dd"
    return (column, "General") if column.dtype == pl.Boolean else (column.cast(pl.String), "@")


def _width(column: pl.Series) -> int:
    longest = 10
    if column.dtype == pl.String:
        longest = max(column.str.len_chars().drop_nulls(), default=0)
    return min(70, max(longest + 2, len(column.name) + 4))  # The filter button takes room.
