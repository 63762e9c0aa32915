"""What each kind of job does. Each writes into its own folder, and returns a little JSON."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from shelfprice import InputError, RuleConflict, fit, inspect
from shelfprice.api.frontend import page_data
from shelfprice.api.rule_sets import rules_to_dict
from shelfprice.api.sales import preview
from shelfprice.workbench.kinds.base import KEY, Pricing
from shelfprice.workbench.kinds.opening import open_pricing
from shelfprice.workbench.refusals import all_for_page, for_page
from shelfprice.workbench.store.uploads import PARQUET

Request = dict[str, Any]

FOLDERS = {"read": "readings", "fit": "models", "draft": "plans", "plan": "plans"}
PAGE = "page.json"  # What a screen shows of a reading or a model.
ROWS = "rows.parquet"  # What the grid shows of a draft or a plan.
SOLD = "sold.parquet"  # What an export's forecast is compared with.
SAVED = "saved"  # The model or plan, in its usual format.


class MendableConflict(Exception):
    def __init__(self, details: Request) -> None:
        self.details = details


def folder_of(job: Request) -> str:
    return f"{FOLDERS[job['kind']]}/{job['id']}"


def read(workspace: Path, request: Request, folder: Path) -> Request:
    with _sales(workspace, request, folder) as (source, options):
        seen = preview(source, **options)
    page: Request = {"columns": seen.columns.to_dicts(), "rows": seen.rows.rows()}
    if seen.sales is None:
        assert seen.error
        page["error"] = for_page(seen.error.message)
    else:
        sales, found = seen.sales, inspect(seen.sales)
        sales.frame.select("date", "item", "zone", "channel", "units", "price").write_parquet(
            folder / SOLD
        )
        page |= {
            "summary": found.summary.splitlines(),
            "notes": all_for_page(sales.notes),
            "warnings": all_for_page(sales.warnings),
            "too_steady": [int(found.items["too_steady"].sum()), found.items.height],
            "without_cost": sales.shelf.filter("active")["cost"].null_count(),
        }
    (folder / PAGE).write_text(json.dumps(page), encoding="utf-8")
    return {"is_readable": seen.sales is not None, "headers": seen.rows.columns}


def fit_model(workspace: Path, request: Request, folder: Path) -> Request:
    with _sales(workspace, request, folder) as (source, options):
        model = fit(source, request["family"], scratch=folder / "scratch", **options)
        model.save(folder / SAVED)
    page = page_data(model)
    page["warnings"] = all_for_page(page["warnings"])
    (folder / PAGE).write_text(json.dumps(page), encoding="utf-8")
    on_sale = model.shelf.filter("active")
    return {
        "last_date": model.last_date,
        "prices": on_sale.height,
        "has_costs": not on_sale["cost"].has_nulls(),
    }


@contextmanager
def _sales(workspace: Path, request: Request, folder: Path) -> Iterator[tuple[Path, Request]]:
    """Several files of sales are read as one folder."""
    paths = {role: [workspace / at for at in places] for role, places in request["files"].items()}
    options = request["options"] | {"join": paths["join"]}
    options |= {role: paths[role][-1] for role in ("items", "stores") if paths[role]}
    if len(paths["sales"]) == 1:
        yield paths["sales"][0], options
        return
    if len({path.suffix.lower() in PARQUET for path in paths["sales"]}) > 1:
        raise InputError(
            "Parquet files of sales cannot be read together with others. Use files of one kind."
        )
    (together := folder / "sales").mkdir()
    for path in paths["sales"]:
        # In a folder, the reader passes over names that programs give to their own files.
        target = together / (f"-{path.name}" if path.name[0] in "_~" else path.name)
        try:
            os.link(path, target)
        except OSError:
            shutil.copyfile(path, target)
    yield together, options
    shutil.rmtree(together)


def draft(workspace: Path, request: Request, folder: Path) -> Request:
    pricing = open_pricing(workspace, request)
    with _offering_mends(pricing, request):
        try:
            rows = pricing.draft(request["locks"], request["time_limit"])
        except InputError:  # Time ran out, or the plan will fail too and say why.
            rows = None
    return {} if rows is None else _keep_rows(pricing, rows, folder)


def plan(workspace: Path, request: Request, folder: Path) -> Request:
    pricing = open_pricing(workspace, request)
    with _offering_mends(pricing, request):
        rows, headline = pricing.solve(request["locks"], request["time_limit"], folder / SAVED)
    headline["warnings"] = all_for_page(headline["warnings"])
    return _keep_rows(pricing, rows, folder) | {"headline": headline}


def _keep_rows(pricing: Pricing, rows: pl.DataFrame, folder: Path) -> Request:
    """The digest tells whether a page still shows the recommended prices."""
    check = pricing.check(rows, rows["price"])
    rows = rows.with_columns(check.prices.select("units", "revenue", "profit", "breaks"))
    rows.write_parquet(folder / ROWS)
    digest = rows.select(pl.struct(KEY, "price").hash().sum()).item()
    return {"digest": str(digest), "check": page_data(check)}


@contextmanager
def _offering_mends(pricing: Pricing, request: Request) -> Iterator[None]:
    try:
        yield
    except RuleConflict as conflict:
        mends = [
            {"rule": m.rule, "text": m.text, "limits": m.limits, "rules": rules_to_dict(m.rules)}
            for m in pricing.mends(conflict, request["locks"])
        ]
        details = {"message": conflict.message, "conflict": conflict.rules, "mends": mends}
        raise MendableConflict(details) from None


TASKS: dict[str, Callable[[Path, Request, Path], Request]] = {
    "read": read,
    "fit": fit_model,
    "draft": draft,
    "plan": plan,
}
