"""How results show in a notebook: their summary as text, then their main charts."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape

import polars as pl

from shelfprice.demand.backtest import BacktestResult
from shelfprice.demand.model import FittedModel
from shelfprice.demand.track_record import record_exhibit
from shelfprice.planning.result import PlanResult
from shelfprice.report.html import render
from shelfprice.report.views import model_history
from shelfprice.support.exhibits import Chart, Exhibit

MOST_CHARTS = 2
MOST_BARS = 30
CHART_HEIGHT = 480  # Pixels, with its heading.


def notebook_view(text: str, exhibits: Sequence[Exhibit]) -> str:
    """The charts are the report's own, in a frame that can reach nothing outside itself."""
    drawn = [
        replace(each, show_table=False) for each in exhibits if each.chart and each.table.height
    ]
    view = f'<pre style="white-space: pre-wrap">{escape(text)}</pre>'
    if not (drawn := drawn[:MOST_CHARTS]):
        return view
    page = escape(render("notebook.html", drawn, {}, title="Charts", warnings=(), notes=()))
    size = f"width: 100%; height: {CHART_HEIGHT * len(drawn)}px; border: 0"
    frame = f'<iframe title="Charts" sandbox="allow-scripts" style="{size}" srcdoc="{page}">'
    return f"{view}{frame}</iframe>"


def sales_charts(frame: pl.DataFrame) -> list[Exhibit]:
    totals = frame.group_by("category", "date").agg(pl.sum("units"), price=pl.mean("price"))
    totals = totals.sort("category", "date")
    units, price = (
        Chart("line", "date", (name,), picker="category") for name in ("units", "price")
    )
    return [
        Exhibit("units", "Units sold", "Over all items and zones.", totals, units),
        Exhibit(
            "price", "Mean price", "Every row counts alike.", totals, price, {"price": "money"}
        ),
    ]


def model_charts(model: FittedModel) -> list[Exhibit]:
    """Of the first category alone, where the model is too large to hold."""
    model = model.only(model.names[:1]).in_memory() if model.is_on_disk else model
    if not model.on_sale:
        return []
    is_own = (pl.col("item") == pl.col("price_of")) & (
        pl.col("channel") == pl.col("price_of_channel")
    )
    own = model.elasticities.filter(is_own).group_by("category", "item", maintain_order=True)
    return [
        Exhibit(
            "elasticities",
            "Own elasticities",
            "The per cent change in units when the item's price rises 1%, as a mean over zones.",
            own.agg(pl.mean("elasticity")),
            Chart("bar", "item", ("elasticity",), picker="category"),
        ),
        _against_actual(model_history(model)),
    ]


def backtest_charts(backtest: BacktestResult) -> list[Exhibit]:
    errors = backtest.scores_by("category", "item").rename({"naive_wmape": "recent_average"})
    chart = Chart("bar", "item", ("wmape", "recent_average"), picker="category")
    text = "The model's WMAPE, beside that of a recent average."
    return [
        *([record_exhibit(backtest.track_record)] if backtest.track_record.height else []),
        _against_actual(backtest.forecasts.rename({"units": "forecast"})),
        Exhibit(
            "errors",
            "Error by item",
            text,
            errors,
            chart,
            {"wmape": "percent", "recent_average": "percent"},
        ),
    ]


def plan_charts(plan: PlanResult) -> list[Exhibit]:
    items = plan.prices.group_by("item").agg(pl.mean("change"), pl.sum("revenue"))
    items = items.sort("revenue", "item", descending=[True, False]).head(MOST_BARS)
    text = "For the best sellers, as a mean over zones and channels."
    changes = Exhibit(
        "changes",
        "Price changes",
        text,
        items,
        Chart("bar", "item", ("change",)),
        {"change": "percent"},
    )
    return [changes, *(each for each in plan.exhibits if each.name == "frontier")]


def _against_actual(rows: pl.DataFrame) -> Exhibit:
    totals = rows.group_by("category", "date").agg(pl.sum("actual", "forecast"))
    chart = Chart("line", "date", ("actual", "forecast"), picker="category")
    text = "Units over all items and zones, at the prices that were charged."
    return Exhibit(
        "history", "Forecast against actual", text, totals.sort("category", "date"), chart
    )
