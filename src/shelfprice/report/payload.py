"""The data that a page carries, in compact columns."""

import json
from dataclasses import asdict
from typing import Any

import polars as pl

from shelfprice.planning.result import PlanResult
from shelfprice.support.exhibits import Exhibit

# Limits that keep the page of a whole chain small enough to send.
MOST_CROSS_EFFECTS = 150_000
MOST_HISTORY_POINTS = 120_000


def embed(data: object) -> str:
    """JSON that is safe inside a script element: no text in it can open or close a tag."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False, ensure_ascii=False)
    return text.replace("<", "\\u003c")


def pack(table: pl.DataFrame, decimals: int = 6) -> list[dict[str, Any]]:
    """Columns in order. Text is stored once a distinct value, with a code for each row."""
    return [{"name": column.name, **_pack_column(column, decimals)} for column in table]


def _pack_column(column: pl.Series, decimals: int) -> dict[str, Any]:
    if column.dtype.is_integer():
        return {"type": "integer", "values": column.to_list()}
    if column.dtype.is_numeric():
        numbers = column.cast(pl.Float64).round(decimals)
        return {"type": "number", "values": numbers.set(~numbers.is_finite(), None).to_list()}
    if column.dtype == pl.Boolean:
        return {"type": "flag", "values": column.cast(pl.Int8).to_list()}
    if column.dtype.is_nested():
        column = pl.Series([str(value) for value in column.to_list()], dtype=pl.String)
    codes: dict[str | None, int] = {}
    values = [codes.setdefault(text, len(codes)) for text in column.cast(pl.String).to_list()]
    kind = "date" if column.dtype == pl.Date else "text"
    return {"type": kind, "labels": list(codes), "values": values}


def exhibit_data(exhibit: Exhibit) -> dict[str, Any]:
    return {
        "table": pack(exhibit.table),
        "chart": asdict(exhibit.chart) if exhibit.chart else None,
        "formats": exhibit.formats,
        "showTable": exhibit.show_table,
    }


def plan_data(plan: PlanResult) -> dict[str, Any]:
    evidence = plan.evidence
    data: dict[str, Any] = {"goal": plan.goal, "prices": pack(plan.prices, decimals=4)}
    if evidence.curves.height:
        data["curves"] = _curves(evidence.curves, plan.prices.height)
    if evidence.elasticities.height:
        data["elasticities"] = elasticity_data(evidence.elasticities)
    if evidence.history.height:
        data["history"] = history_data(evidence.history)
    return data


def _curves(curves: pl.DataFrame, rows: int) -> dict[str, Any]:
    """The points of row `r` run from `starts[r]` to `starts[r + 1]`."""
    starts = curves["row"].cast(pl.Int64).search_sorted(pl.int_range(rows + 1, eager=True), "left")
    points = curves.select("price", pl.col("gain").round_sig_figs(4), "allowed")
    return {"starts": starts.to_list(), "points": pack(points, decimals=4)}


def elasticity_data(entries: pl.DataFrame) -> dict[str, Any]:
    """Every own effect, and the strongest cross effects that there is room for."""
    is_own = pl.col("item") == pl.col("price_of")
    cross = entries.filter(~is_own)
    strongest = cross.sort(pl.col("elasticity").abs(), descending=True, maintain_order=True)
    kept = pl.concat([entries.filter(is_own), strongest.head(MOST_CROSS_EFFECTS)])
    return {"entries": pack(kept, decimals=2), "omitted": entries.height - kept.height}


def history_data(history: pl.DataFrame) -> dict[str, Any]:
    """Totals of every category, and the series of as many best sellers as there is room for."""
    amounts = pl.col("actual", "forecast")
    history = history.with_columns(amounts.cast(pl.Float64).fill_nan(None))
    totals = (
        history.drop_nulls(["actual", "forecast"])
        .group_by("category", "date")
        .agg(amounts.sum(), pl.col("held_out").any())
        .sort("category", "date")
    )
    sellers = (
        history.group_by("category", "item")
        .agg(sold=pl.col("actual").sum(), points=pl.len())
        .sort("sold", "category", "item", descending=[True, False, False])
    )
    best = sellers.filter(pl.col("points").cum_sum() <= MOST_HISTORY_POINTS)
    series = history.join(best, on=["category", "item"], how="semi").sort("item", "date")
    return {
        "totals": pack(totals, decimals=2),
        "series": pack(series, decimals=2),
        "omitted": sellers.height - best.height,
    }
