"""A simulated plan, with the awkward names that real exports hold."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from shelfprice.planning.result import Lift, PlanEvidence, PlanResult, Totals
from shelfprice.support.exhibits import Chart, Exhibit

MARKUP = "</script><img src=x onerror=alert(1)>"
AWKWARD = [
    "<script>",
    "=1+1",
    MARKUP,
    "012345678901",
    "https://shop.example/a",
    "{=1+1}",
    "<r>&</r>",
]
STEPS = np.linspace(-0.1, 0.1, 9)


def make_plan(items=30, zones=2):
    random = np.random.default_rng(0)
    names = (AWKWARD + [f"item {number}" for number in range(items)])[:items]
    goods = pl.DataFrame(
        {"item": names, "category": [f"aisle {number // 25}" for number in range(items)]}
    )
    prices = make_prices(goods, zones, random)
    baseline = prices["current_profit"].sum()
    profit = prices["profit"].sum()
    gain = profit / baseline - 1
    current_revenue = (prices["current_units"] * prices["current_price"]).sum()
    return PlanResult(
        prices=prices,
        status="optimal",
        goal="profit",
        objective=profit,
        bound=profit,
        gap=0.0,
        baseline=Totals(prices["current_units"].sum(), current_revenue, baseline),
        plan=Totals(prices["units"].sum(), prices["revenue"].sum(), profit),
        lift=Lift(0.8 * gain, 0.3 * gain, 1.3 * gain, gain),
        horizon="4 weeks from 2024-01-01",
        evidence=PlanEvidence(
            make_curves(prices), make_elasticities(goods, random), make_history(goods, random)
        ),
        warnings=(f"The price of {MARKUP} never moved.", "=1+1 has no cost."),
        notes=("The data is simulated.",),
        exhibits=make_exhibits(),
        seconds={"read": 0.1, "fit": 0.2, "solve": 0.3},
    )


def make_prices(goods, zones, random):
    rows = goods.join(pl.DataFrame({"zone": [str(zone) for zone in range(zones)]}), how="cross")
    current = random.integers(2, 12, rows.height) - 0.01
    price = (current * (1 + random.choice([-0.05, 0, 0.05, 0.1], rows.height))).round(2)
    before = random.uniform(20, 900, rows.height)
    units, cost = before * (price / current) ** -2, 0.65 * current
    columns = {
        "item": rows["item"],
        "zone": rows["zone"],
        "channel": "all",
        "category": rows["category"],
        "current_price": current,
        "price": price,
        "change": price / current - 1,
        "cost": cost,
        "units": units,
        "revenue": units * price,
        "profit": units * (price - cost),
        "current_units": before,
        "current_profit": before * (current - cost),
        "lowest_seen": (0.8 * current).round(2),
        "highest_seen": (1.06 * current).round(2),
        "reason": np.where(price > current, "The margin outweighs the lost sales.", "Held."),
        "caution": np.where(price > 1.06 * current, "Above any price seen.", ""),
        "__proto__": random.choice(["own label", "<b>national</b>"], rows.height),
        "=size (oz)": random.integers(8, 12, rows.height),
    }
    return pl.DataFrame(columns)


def make_curves(prices):
    points = prices.with_row_index("row").join(pl.DataFrame({"step": STEPS}), how="cross")
    price = (pl.col("current_price") * (1 + pl.col("step"))).round(2)
    units = pl.col("current_units") * (price / pl.col("current_price")) ** -2
    return points.select(
        "row",
        price=price,
        gain=units * (price - pl.col("cost")) - pl.col("profit"),
        allowed=price <= pl.col("price"),
    ).sort("row", "price")


def make_elasticities(goods, random):
    pairs = goods.join(goods.rename({"item": "price_of"}), on="category", maintain_order="left")
    own = (pairs["item"] == pairs["price_of"]).to_numpy()
    value = np.where(own, -2.0, random.normal(0.08, 0.12, pairs.height))
    entries = pairs.with_columns(elasticity=value, low=value - 0.1, high=value + 0.1)
    return entries.filter(own | (random.random(pairs.height) < 0.6))


def make_history(goods, random):
    weeks = [date(2023, 1, 2) + timedelta(weeks=week) for week in range(52)]
    rows = goods.join(pl.DataFrame({"date": weeks}), how="cross")
    forecast = random.uniform(50, 150, rows.height)
    return rows.with_columns(
        actual=random.poisson(forecast), forecast=forecast, held_out=pl.col("date") >= weeks[-8]
    )


def make_exhibits():
    units = np.linspace(900, 1100, 60)
    profit = 500 - (units - 950) ** 2 / 200
    table = pl.DataFrame(
        {
            "units": units,
            "profit": profit,
            "low": profit - 20,
            "high": profit + 20,
            "share": np.linspace(-0.2, 0.4, 60),
            "item": AWKWARD[:6] * 10,
            "zone": np.repeat([f"zone {zone}" for zone in range(10)], 6),
        }
    )
    charts = {
        "line": Chart("line", "units", ("profit",), band=("low", "high"), mark=1000),
        "bar": Chart("bar", "item", ("profit", "low"), band=("low", "high"), picker="zone"),
        "scatter": Chart("scatter", "profit", ("low",), diagonal=True),
        "heatmap": Chart("heatmap", "zone", ("item",), value="share"),
    }
    formats = {"profit": "money", "units": "integer", "share": "percent"}
    return tuple(
        Exhibit(kind, f"A {kind} <i>chart", "Simulated.", table, chart, formats, kind == "line")
        for kind, chart in charts.items()
    )
