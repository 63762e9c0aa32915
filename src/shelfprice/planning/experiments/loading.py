"""Read a plan, a price list or a saved test."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from shelfprice.data.io.tables import Table, read_table
from shelfprice.data.sales import KEYS, CheckedSales
from shelfprice.errors import InputError
from shelfprice.planning.evaluate import read_prices
from shelfprice.planning.experiments.trial import PRICE_COLUMNS, PriceChange, Trial

_TEXT = [*KEYS, "category"]
_PLAN_COLUMNS = [*PRICE_COLUMNS, "current_units", "units", "revenue"]


def plan_change(prices: pl.DataFrame, goal: str, gain: float | None) -> PriceChange:
    # Revenue is net of any tax that prices include.
    gross, net = prices.select((pl.col("price") * pl.col("units")).sum(), pl.sum("revenue")).row(0)
    return PriceChange(
        prices.select(_PLAN_COLUMNS), goal, gain, round(net / gross, 6) if gross else 1.0
    )


def saved_plan(folder: Path) -> PriceChange:
    summary = _summary(folder, "goal", "lift")
    prices = _typed(read_table(folder / "prices.csv"), _PLAN_COLUMNS)
    return plan_change(prices, summary["goal"], summary["lift"].get("expected"))


def listed_change(table: Table, sales: CheckedSales, goal: str | None) -> PriceChange:
    """A price list, against the current prices and costs that it gives, or else `sales` do."""
    shelf = sales.shelf.with_columns(price=read_prices(table, sales.shelf))
    keys = [key for key in KEYS if key == "item" or table.find(key)]
    for name in filter(table.find, ("current_price", "cost")):
        given = pl.DataFrame(
            [*map(table.ids, keys), table.numbers(name, blanks=True).alias("as listed")]
        ).unique(keys, keep="first")
        shelf = shelf.join(given, on=keys, how="left", maintain_order="left")
        shelf = shelf.with_columns(pl.coalesce("as listed", name).alias(name)).drop("as listed")
    shelf = shelf.with_columns(pl.col("price").fill_nan(None).fill_null(pl.col("current_price")))
    usual = "profit" if shelf["cost"].count() else "revenue"
    return PriceChange(shelf.select(PRICE_COLUMNS), goal or usual, None)


def is_trial(folder: Path) -> bool:
    return (folder / "scope.csv").is_file()


def saved_trial(folder: Path) -> Trial:
    summary = _summary(folder, "goal", "expected_gain", "net_share", "confidence")
    prices = _typed(read_table(folder / "scope.csv"), PRICE_COLUMNS)
    change = PriceChange(prices, summary["goal"], summary["expected_gain"], summary["net_share"])
    table = read_table(folder / "stores.csv")
    zones, groups = table.ids("zone"), table.text("group").str.to_lowercase()
    table.refuse("group", ~groups.is_in(["test", "control"]), "is no group. Write test or control")
    table.refuse("zone", zones.is_duplicated(), "is listed twice. Keep one")
    table.refuse("zone", ~zones.is_in(prices["zone"].implode()), "is not in the plan. Correct it")
    pairs = table.numbers("pair", blanks=True).cast(pl.Int64)
    change = replace(change, warnings=tuple(summary.get("plan_warnings", ())))
    try:
        after = date.fromisoformat(summary["after"]) if summary.get("after") else None
    except (TypeError, ValueError):
        raise InputError(
            f"{folder / 'summary.json'}: 'after' is not a date. Write it as 2024-03-31."
        ) from None
    stores = pl.DataFrame([zones, groups, pairs])
    return Trial(change, stores, summary["confidence"], after, bool(summary.get("drawn")))


def measured_dates(folder: Path) -> tuple[date, date] | None:
    """The first and last date of a test, if the folder holds its result."""
    if "verdict" not in _summary(folder):
        return None
    table = read_table(folder / "history.csv")
    dates = table.dates("date").filter(table.text("phase") == "test").sort()
    return (dates[0], dates[-1]) if len(dates) else None


def _typed(table: Table, names: list[str]) -> pl.DataFrame:
    return pl.DataFrame(
        [table.ids(n) if n in _TEXT else table.numbers(n, blanks=n == "cost") for n in names]
    )


def _summary(folder: Path, *keys: str) -> dict[str, Any]:
    try:
        summary = dict(json.loads((folder / "summary.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        summary = {}
    if not summary.keys() >= set(keys):
        raise InputError(
            f"{folder} has no summary.json of a plan or a test. Give a folder that `optimize`, "
            "`evaluate` or `measure` wrote, or a price list."
        )
    return summary
