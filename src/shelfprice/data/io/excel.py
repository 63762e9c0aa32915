"""Write Excel workbooks in which users' text stays text.

XlsxWriter takes ten microseconds a cell, which is half a minute for a chain. So it writes all but
the rows of the table, and Polars spells out their XML a column at a time.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from io import BytesIO
from typing import Any, cast
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1D2B33", "valign": "vcenter"}
Looks = Mapping[str, dict[str, Any]]  # XlsxWriter's format for any column that needs one.

_FIRST_SHEET = "xl/worksheets/sheet1.xml"
_ROWS_AT_ONCE = 20_000
_ZIP64_CELLS = 10_000_000  # More may pass the 2 GB of a plain zip entry.
_LONGEST = 32_767  # Characters in a cell.
_DAY_ZERO = datetime(1899, 12, 30)
_FORMATS = {pl.String: "@", pl.Datetime: "yyyy-mm-dd"}
# XML cannot hold most control characters, so Excel has escapes of its own for them.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {
    chr(code): f"_x{code:04X}_" for code in (*range(9), *range(11, 32), 0xFFFE, 0xFFFF)
}


def workbook(
    name: str,
    table: pl.DataFrame,
    looks: Looks | None = None,
    complete: Callable[[Workbook], None] | None = None,
) -> bytes:
    """With the table as its first sheet. `complete` may add further sheets and a title."""
    table = pl.DataFrame([_as_cells(column) for column in table])
    with Workbook(draft := BytesIO(), {"in_memory": True}) as book:
        _lay_out(book, name, table, looks or {})
        if complete:
            complete(book)
        # A fixed date, so that the same tables give the same bytes.
        book.set_properties(book.doc_properties | {"created": datetime(2000, 1, 1)})
    whole, is_huge = BytesIO(), table.height * table.width > _ZIP64_CELLS
    with ZipFile(draft) as old, ZipFile(whole, "w", ZIP_DEFLATED, compresslevel=1) as new:
        for entry in old.namelist():
            content = old.read(entry).decode()
            with new.open(entry, "w", force_zip64=is_huge and entry == _FIRST_SHEET) as stream:
                for text in _with_rows(content, table) if entry == _FIRST_SHEET else [content]:
                    stream.write(text.encode())
    return whole.getvalue()


def _lay_out(book: Workbook, name: str, table: pl.DataFrame, looks: Looks) -> None:
    """The header, and under it one blank row that shows each column's style."""
    sheet, header = book.add_worksheet(name), book.add_format(HEADER)
    for place, column in enumerate(table):
        look = {"num_format": _FORMATS.get(type(column.dtype), "General")}
        sheet.set_column(place, place, _width(column))
        write_cell(sheet, (0, place), column.name, header)
        sheet.write_blank(1, place, None, book.add_format(look | looks.get(column.name, {})))
    sheet.set_row(0, 22)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.height, table.width - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.repeat_rows(0)


def _with_rows(sheet: str, table: pl.DataFrame) -> Iterator[str]:
    """The sheet's XML, with the table's rows in place of the blank one."""
    header, _, rest = sheet.partition("</row>")
    blank, _, end = rest.partition("</row>")
    number, cells = pl.first(), list[pl.Expr]()
    for (letter, style), dtype in zip(
        re.findall(r'<c r="([A-Z]+)2"([^/]*)/>', blank), table.dtypes, strict=True
    ):
        opening, value, closing = _markup(pl.nth(len(cells) + 1), dtype)
        start, middle = pl.lit(f'<c r="{letter}'), pl.lit(f'"{style}{opening}')
        cells.append(pl.concat_str(start, number, middle, value, pl.lit(f"{closing}</c>")))
    line = pl.concat_str(
        pl.lit('<row r="'), number, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True
    )
    size = f'<dimension ref="A1:{xl_col_to_name(table.width - 1)}{table.height + 1}"'
    yield re.sub(r'<dimension ref="[^"]*"', size, header) + "</row>"
    for rows in table.with_row_index("\0row", 2).iter_slices(_ROWS_AT_ONCE):
        yield rows.with_columns(number.cast(pl.String)).select(line.str.join()).item()
    yield end


def _markup(values: pl.Expr, dtype: pl.DataType) -> tuple[str, pl.Expr, str]:
    """A cell's value and what surrounds it. A null value leaves the cell out."""
    if dtype == pl.String:
        text = values.str.head(_LONGEST).str.replace_all("_x[0-9a-fA-F]{4}_", "_x005F$0")
        text = pl.when(values != "").then(text.str.replace_many(_ESCAPES))
        return ' t="inlineStr"><is><t xml:space="preserve">', text, "</t></is>"
    if dtype == pl.Boolean:
        return ' t="b"><v>', values.cast(pl.Int8), "</v>"
    if dtype == pl.Datetime:
        values = (
            values.dt.replace_time_zone(None) - _DAY_ZERO
        ).dt.total_milliseconds() / 86_400_000
    digits = pl.when(values.is_finite()).then(values).cast(pl.String)
    return "><v>", digits.str.strip_suffix(".0"), "</v>"


def write_cell(sheet: Worksheet, cell: tuple[int, int], value: object, style: Format) -> None:
    """Write by type, since `write` would take some text for a formula or a link."""
    match value:
        case str() if value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would pass this on as its own markup. In fragments it is escaped.
            sheet.write_rich_string(*cell, value[:1], value[1:2], value[2:], style)
        case str() if value:
            sheet.write_string(*cell, value, style)
        case int() | float() if math.isfinite(value):
            sheet.write_number(*cell, value, style)


def _as_cells(column: pl.Series) -> pl.Series:
    """The values in a type that a cell holds."""
    if column.dtype in (pl.Boolean, pl.Datetime):
        return column
    if column.dtype == pl.Date:
        return column.cast(pl.Datetime)
    return column.cast(pl.Float64 if column.dtype.is_numeric() else pl.String)


def _width(column: pl.Series) -> int:
    longest = 10
    if column.dtype == pl.String:
        longest = cast(int, column.alias("").str.len_chars().max() or 0)
    return min(70, max(longest + 2, len(column.name) + 4))  # The filter button takes room.
