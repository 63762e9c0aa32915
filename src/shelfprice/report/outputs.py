"""The files that a plan is delivered as."""

import json
import math
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from shelfprice.data.io.writing import write_csv_parts
from shelfprice.data.sales import KEYS
from shelfprice.planning.chain.combine import chapter_place
from shelfprice.planning.markdowns.result import MarkdownResult
from shelfprice.planning.result import PlanResult
from shelfprice.report.chain import chain_page
from shelfprice.report.html import plan_page
from shelfprice.report.workbook import plan_workbook
from shelfprice.support.files import PathLike, whole_folder
from shelfprice.support.limits import MOST_EXCEL_ROWS

MOST_CELLS = 200_000  # A chain's workbook with more keeps only the columns below.
_ESSENTIAL = [*KEYS, "category", "current_price", "price", "change"]
_ROWS_AT_ONCE = 50_000


@contextmanager
def output_folder(
    folder: PathLike, tables: Mapping[str, pl.DataFrame], facts: Mapping[str, Any], page: str
) -> Iterator[Path]:
    """Write the tables, summary.json, report.html and what the block adds: all of them, or none."""
    text = json.dumps(facts, indent=2, allow_nan=False)
    with whole_folder(folder) as draft:
        for name, table in tables.items():
            parts = table.iter_slices(_ROWS_AT_ONCE) if table.height else [table]
            write_csv_parts(parts, draft / f"{name}.csv")
        (draft / "summary.json").write_text(text + "\n", encoding="utf-8")
        (draft / "report.html").write_text(page, encoding="utf-8")
        yield draft


def write_plan(plan: PlanResult, folder: PathLike) -> None:
    """The price list, summary, report and exhibits, and a folder for each chapter of a chain."""
    plan, sheet = _for_excel(plan)
    tables = {"prices": plan.prices} | {exhibit.name: exhibit.table for exhibit in plan.exhibits}
    if len(tables) <= len(plan.exhibits):
        raise ValueError("Each exhibit needs a name of its own, other than 'prices'.")
    page = chain_page(plan) if plan.chapters else plan_page(plan)
    with output_folder(folder, tables, summary(plan), page) as draft:
        if sheet is not None:
            (draft / "prices.xlsx").write_bytes(plan_workbook(plan, sheet))
        for number, chapter in enumerate(plan.chapters, 1):
            (place := draft / chapter_place(number)).mkdir(parents=True)
            for file in chapter.folder.iterdir():
                if not file.name.startswith("."):
                    shutil.copyfile(file, place / file.name)


def _for_excel(plan: PlanResult) -> tuple[PlanResult, pl.DataFrame | None]:
    """What the workbook can hold, with a note if that is not everything."""
    prices, sheet = plan.prices, None
    if prices.height > MOST_EXCEL_ROWS:
        note = f"There is no prices.xlsx, as a sheet holds {MOST_EXCEL_ROWS:,} prices."
    elif plan.chapters and prices.height * prices.width > MOST_CELLS:
        note, sheet = (
            "The chain's prices.xlsx has only the main columns.",
            prices.select(_ESSENTIAL),
        )
    else:
        return plan, prices
    note += (
        " prices.csv is complete" + ", as is each category's workbook" * bool(plan.chapters) + "."
    )
    return replace(plan, notes=tuple(dict.fromkeys([note, *plan.notes]))), sheet


def main_facts(plan: PlanResult | MarkdownResult, goal: str) -> dict[str, Any]:
    """What summary.json starts with."""
    return {
        "status": plan.status,
        "goal": goal,
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "horizon": plan.horizon,
        "baseline": asdict(plan.baseline),
        "plan": asdict(plan.plan),
        "lift": asdict(plan.lift),
        "seconds": plan.seconds,
    }


def summary(plan: PlanResult) -> dict[str, Any]:
    """The content of summary.json. A number that is unknown or infinite is None."""
    fixed = main_facts(plan, plan.goal) | {
        "seconds": {"read": 0.0, "fit": 0.0, "solve": 0.0} | plan.seconds,
        "warnings": plan.warnings,
        "notes": plan.notes,
    }
    further = {key: value for key, value in plan.details.items() if key not in fixed}
    return {key: _plain(value) for key, value in (fixed | further).items()}


def _plain(value: object) -> object:
    """The value in types that strict JSON holds."""
    match value:
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case pl.DataFrame():
            return _plain(value.to_dicts())
        case Mapping():
            return {str(key): _plain(entry) for key, entry in value.items()}
        case list() | tuple():
            return [_plain(entry) for entry in value]
        case float():
            return value if math.isfinite(value) else None
        case None | int() | str():
            return value
    return str(value)
