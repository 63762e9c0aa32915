"""The files that a plan is delivered as."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from shelfprice.data.io.writing import write_table
from shelfprice.planning.result import PlanResult
from shelfprice.report.html import plan_page
from shelfprice.report.workbook import plan_workbook
from shelfprice.support.files import PathLike, whole_folder


def write_plan(plan: PlanResult, folder: PathLike) -> None:
    """Write the price list, summary, report and exhibits: all of them, or none."""
    tables = {"prices": plan.prices} | {exhibit.name: exhibit.table for exhibit in plan.exhibits}
    if len(tables) <= len(plan.exhibits):
        raise ValueError("Each exhibit needs a name of its own, other than 'prices'.")
    text = json.dumps(summary(plan), indent=2, allow_nan=False)
    with whole_folder(folder) as draft:
        for name, table in tables.items():
            write_table(table, draft / f"{name}.csv")
        (draft / "prices.xlsx").write_bytes(plan_workbook(plan))
        (draft / "summary.json").write_text(text + "\n", encoding="utf-8")
        (draft / "report.html").write_text(plan_page(plan), encoding="utf-8")


def summary(plan: PlanResult) -> dict[str, Any]:
    """The content of summary.json. A number that is unknown or infinite is None."""
    fixed = {
        "status": plan.status,
        "goal": plan.goal,
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "horizon": plan.horizon,
        "baseline": asdict(plan.baseline),
        "plan": asdict(plan.plan),
        "lift": asdict(plan.lift),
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
