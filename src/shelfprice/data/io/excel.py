"""Write Excel workbooks in which users' text stays text.

XlsxWriter takes ten microseconds a cell, which is half a minute for a chain. So it writes each
column's distinct texts and dates only once, and Polars repeats that markup down the rows.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime
from io import BytesIO
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1D2B33", "valign": "vcenter"}
Looks = Mapping[str, dict[str, Any]]  # XlsxWriter's format for any column that needs one.

_FIRST_SHEET, _TEXTS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
_CELL = re.compile(r'<c r="([A-Z]+)(\d+)"([^>]*><v>)([^<]*)</v>')
_ROWS_AT_ONCE = 20_000


def workbook(
    name: str,
    table: pl.DataFrame,
    looks: Looks | None = None,
    complete: Callable[[Workbook], None] | None = None,
) -> bytes:
    """With the table as its first sheet. `complete` may add further sheets and a title."""
    table = pl.DataFrame(map(_as_cells, table))
    distinct = [_distinct(column) for column in table]
    with Workbook(draft := BytesIO(), {"in_memory": True, "remove_timezone": True}) as book:
        _write_distinct(book, name, distinct, table.height, looks or {})
        if complete:
            complete(book)
        # A fixed date, so that the same tables give the same bytes.
        book.set_properties(book.doc_properties | {"created": datetime(2000, 1, 1)})
    with (
        ZipFile(draft) as old,
        ZipFile(whole := BytesIO(), "w", ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for entry in old.namelist():
            content = old.read(entry).decode()
            if entry == _TEXTS:  # How often they are used is optional, and no longer true.
                content = re.sub(r' count="\d+"', "", content, count=1)
            with new.open(entry, "w") as stream:
                for text in (
                    _filled(content, table, distinct) if entry == _FIRST_SHEET else [content]
                ):
                    stream.write(text.encode())
    return whole.getvalue()


def _write_distinct(
    book: Workbook, name: str, distinct: list[pl.Series], rows: int, looks: Looks
) -> None:
    sheet, header = book.add_worksheet(name), book.add_format(HEADER)
    for place, values in enumerate(distinct):
        code = {pl.String: "@", pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd"}
        look = {"num_format": code.get(type(values.dtype), "General")} | looks.get(values.name, {})
        style = book.add_format(look)
        sheet.set_column(place, place, _width(values))
        write_cell(sheet, (0, place), values.name, header)
        for row, value in enumerate(values.to_list(), start=1):
            write_cell(sheet, (row, place), value, style)
    sheet.set_row(0, 22)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, rows, len(distinct) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.repeat_rows(0)


def _filled(sheet: str, table: pl.DataFrame, distinct: list[pl.Series]) -> Iterator[str]:
    """The sheet's XML, with the table's rows in place of the distinct values."""
    header, _, rest = sheet.partition("</row>")
    body, closing, end = rest.partition("</sheetData>")
    written = defaultdict[str, dict[int, tuple[str, str]]](dict)
    for letter, row, opening, value in _CELL.findall(body):
        written[letter][int(row) - 2] = opening, value
    number, cells = pl.first(), []
    for place, values in enumerate(distinct):
        found, column = written[letter := xl_col_to_name(place)], pl.nth(place + 1)
        if not found:
            continue
        if values.dtype == pl.Float64:
            markup = pl.lit(found[0][0]) + column.cast(pl.String).str.strip_suffix(".0")
        else:
            texts = pl.Series(list(map("".join, found.values())))
            markup = column.replace_strict(values.gather(list(found)), texts, default=None)
        cells.append(
            pl.concat_str(
                pl.lit(f'<c r="{letter}'), number, pl.lit('"'), markup, pl.lit("</v></c>")
            )
        )
    line = pl.concat_str(
        pl.lit('<row r="'), number, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True
    )
    size = f'<dimension ref="A1:{xl_col_to_name(table.width - 1)}{table.height + 1}"'
    yield re.sub(r'<dimension ref="[^"]*"', size, header) + "</row>"
    for rows in table.with_row_index("\0row", 2).iter_slices(_ROWS_AT_ONCE):
        yield rows.with_columns(pl.first().cast(pl.String)).select(line.str.join()).item()
    yield closing + end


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


def _as_cells(column: pl.Series) -> pl.Series:
    """The values in a type that a cell holds."""
    if column.dtype.is_numeric():
        numbers = column.cast(pl.Float64)
        return numbers.set(~numbers.is_finite().fill_null(False), None)
    is_kept = column.dtype in (pl.Date, pl.Datetime, pl.Boolean)
    return column if is_kept else column.cast(pl.String)


def _distinct(column: pl.Series) -> pl.Series:
    """All numbers have the same markup, so one stands for them."""
    known = column.drop_nulls()
    return known.head(1) if column.dtype == pl.Float64 else known.unique(maintain_order=True)


def _width(column: pl.Series) -> int:
    longest = 10
    if column.dtype == pl.String:
        longest = max(column.str.len_chars(), default=0)
    return min(70, max(longest + 2, len(column.name) + 4))  # The filter button takes room.
