"""A winter range in two stores and online: prices and orders for one season."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from shelfprice.api.importing import import_model
from shelfprice.api.orders import OrderPlan, order
from shelfprice.rules import Change, Gap, Ladder

ABOUT = (
    "The range and its demand are made up: four winter items, sold in two zones and online. Stores "
    "must last the season 95% of the time, and the web shop must meet 90% of its demand. Prices "
    "end in .99, move by at most 25%, and are never dearer online than in a store."
)
RANGE = pl.DataFrame(
    [
        ("parka", 129.99, 58.0, 30.0, 900, 3.4, 6),
        ("snow boots", 84.99, 36.0, 15.0, 1_500, 3.0, 6),
        ("sledge", 34.99, 17.0, 2.0, 2_400, 3.8, 4),
        ("gloves", 21.99, 6.5, 3.0, 5_000, 3.2, 12),
    ],
    ["item", "price", "cost", "salvage", "shoppers", "sensitivity", "case_pack"],
    orient="row",
)
OUTLETS = pl.DataFrame(
    [
        ("north", "store", 1.0, 0.55, 0.9),
        ("north", "online", 1.0, 0.20, 1.15),
        ("south", "store", 0.6, 0.35, 1.05),
        ("south", "online", 0.6, 0.30, 1.25),
    ],
    ["zone", "channel", "traffic", "attraction", "relative_sensitivity"],
    orient="row",
)
RULES = [
    Ladder(endings=(0.99,)),
    Change(min=-0.25, max=0.25),
    Gap(where={"channel": "online"}, than={"channel": "store"}, max=1.0, per=("item", "zone")),
]


def run(out: Path) -> OrderPlan:
    rows = RANGE.join(OUTLETS, how="cross")
    sensitivity = pl.col("sensitivity") * pl.col("relative_sensitivity")
    coefficients = rows.select(
        "item",
        "zone",
        "channel",
        "price",
        "cost",
        market_size=pl.col("shoppers") * pl.col("traffic"),
        a=pl.col("attraction").log() + sensitivity,
        b=sensitivity / pl.col("price"),
    )
    in_store = pl.col("channel") == "store"
    terms = rows.filter(zone="north").select(
        "item",
        "channel",
        "salvage",
        "case_pack",
        service_level=pl.when(in_store).then(0.95),
        fill_rate=pl.when(~in_store).then(0.9),
    )
    plan = order(import_model(coefficients, "mnl"), terms, RULES, market="gamma", cv=0.25)
    plan = replace(plan, notes=(ABOUT, *plan.notes))
    plan.save(out)
    return plan
