"""The price list as an Excel workbook, to read, edit and hand back."""

import math
from datetime import datetime
from io import BytesIO

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from shelfprice.errors import InputError
from shelfprice.planning.result import PlanResult
from shelfprice.report import wording

MONEY, UNITS, CHANGE, TEXT = "#,##0.00", "#,##0.0", "+0.0%;-0.0%;0.0%", "@"
PRICE = "#,##0.00##"
NUMBER_FORMATS = {
    **dict.fromkeys(("current_price", "price", "lowest_seen", "highest_seen"), PRICE),
    **dict.fromkeys(("cost", "revenue", "profit", "current_profit"), MONEY),
    **dict.fromkeys(("units", "current_units"), UNITS),
    "change": CHANGE,
}
HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1D2B33", "valign": "vcenter"}
EDITABLE = {"bold": True, "bg_color": "#FFF8E1"}
MOST_ROWS = 1_048_575


def plan_workbook(plan: PlanResult) -> bytes:
    """A sheet of prices under their plain column names, then a sheet with the summary."""
    if plan.prices.height > MOST_ROWS:
        raise InputError(
            f"A worksheet holds {MOST_ROWS:,} prices and the plan has {plan.prices.height:,}. "
            "Plan a part at a time with --where."
        )
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        # A fixed date, so that the same plan gives the same bytes.
        book.set_properties({"title": "Price plan", "created": datetime(2000, 1, 1)})
        _write_prices(book, plan.prices)
        _write_summary(book, plan)
    return content.getvalue()


def _write_prices(book: Workbook, prices: pl.DataFrame) -> None:
    sheet = book.add_worksheet("Prices")
    header = book.add_format(HEADER)
    for place, column in enumerate(prices):
        numeric = column.dtype.is_numeric()
        values = column.cast(pl.Float64 if numeric else pl.String)
        look = {"num_format": NUMBER_FORMATS.get(column.name, "General") if numeric else TEXT}
        style = book.add_format(look | EDITABLE if column.name == "price" else look)
        sheet.set_column(place, place, _width(values))
        sheet.write_string(0, place, column.name, header)
        for row, value in enumerate(values, start=1):
            _write_cell(sheet, (row, place), value, style)
    sheet.set_row(0, 22)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, prices.height, prices.width - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.repeat_rows(0)


def _write_summary(book: Workbook, plan: PlanResult) -> None:
    sheet = book.add_worksheet("Summary")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 3, 24)
    bold = book.add_format({"bold": True})
    prose = book.add_format({"text_wrap": True, "valign": "top"})
    money, change = (book.add_format({"num_format": code}) for code in (MONEY, CHANGE))

    sheet.write_row(0, 0, ["Price plan"], book.add_format(HEADER))
    sheet.write_row(
        0, 1, ["Current", "Plan", "Change"], book.add_format(HEADER | {"align": "right"})
    )
    totals = wording.comparisons(plan)
    for row, total in enumerate(totals, start=1):
        sheet.write_string(row, 0, total.label, bold)
        sheet.write_row(row, 1, [total.baseline, total.plan], money)
        _write_cell(sheet, (row, 3), total.change, change)

    row = len(totals)
    for title, paragraphs in _sections(plan).items():
        row += 2
        sheet.write_string(row, 0, title, bold)
        for paragraph in filter(None, paragraphs):
            row += 1
            sheet.merge_range(row, 0, row, 3, "", prose)
            _write_cell(sheet, (row, 0), paragraph, prose)
            sheet.set_row(row, 15 * math.ceil(len(paragraph) / 95) + 2)  # Merged cells never grow.


def _sections(plan: PlanResult) -> dict[str, tuple[str, ...]]:
    gain = wording.headline(plan), wording.uncertainty(plan), wording.adjustment(plan)
    sections = {
        "Result": (*gain, wording.moves(plan)),
        wording.verdict(plan): (wording.proof(plan),),
        "What to distrust": plan.warnings,
        "Notes": plan.notes,
    }
    return {title: paragraphs for title, paragraphs in sections.items() if paragraphs}


def _write_cell(
    sheet: Worksheet, cell: tuple[int, int], value: str | float | None, style: Format
) -> None:
    """Write by type, since `write` would take some text for a formula or a link."""
    if isinstance(value, str):
        if value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would pass this on as its own markup. In fragments it is escaped.
            sheet.write_rich_string(*cell, value[:1], value[1:2], value[2:], style)
        elif value:
            sheet.write_string(*cell, value, style)
    elif value is not None and math.isfinite(value):
        sheet.write_number(*cell, value, style)


def _width(column: pl.Series) -> int:
    longest = 10
    if column.dtype == pl.String:
        longest = max(column.str.len_chars().drop_nulls(), default=0)
    return min(70, max(longest + 2, len(column.name) + 4))  # The filter button takes room.
