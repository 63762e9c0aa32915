"""The price list as an Excel workbook, to read, edit and hand back."""

import math
from typing import Any

import polars as pl
from xlsxwriter import Workbook

from shelfprice.data.io.excel import HEADER, workbook, write_cell
from shelfprice.planning.result import PlanResult
from shelfprice.report import wording

MONEY, UNITS, CHANGE = "#,##0.00", "#,##0.0", "+0.0%;-0.0%;0.0%"
PRICE = "#,##0.00##"
NUMBER_FORMATS = {
    **dict.fromkeys(("current_price", "price", "lowest_seen", "highest_seen"), PRICE),
    **dict.fromkeys(("cost", "revenue", "profit", "current_profit"), MONEY),
    **dict.fromkeys(("units", "current_units"), UNITS),
    "change": CHANGE,
}
EDITABLE = {"bold": True, "bg_color": "#FFF8E1"}


def plan_workbook(plan: PlanResult, prices: pl.DataFrame) -> bytes:
    """A sheet of these prices under their plain column names, then a sheet with the summary."""
    looks: dict[str, dict[str, Any]] = {n: {"num_format": c} for n, c in NUMBER_FORMATS.items()}
    looks["price"] |= EDITABLE
    return workbook("Prices", prices, looks, lambda book: _write_summary(book, plan))


def _write_summary(book: Workbook, plan: PlanResult) -> None:
    book.set_properties({"title": "Price plan"})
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
        write_cell(sheet, (row, 3), total.change, change)

    row = len(totals)
    for title, paragraphs in _sections(plan).items():
        row += 2
        sheet.write_string(row, 0, title, bold)
        for paragraph in filter(None, paragraphs):
            row += 1
            sheet.merge_range(row, 0, row, 3, "", prose)
            write_cell(sheet, (row, 0), paragraph, prose)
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
