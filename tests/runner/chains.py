"""A small simulated chain, in the forms that a user may have it in."""

from datetime import date
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import shelfprice
from shelfprice.runner import pricing

NAMES = ["../<b>tea</b>", "coffee", "juice"]
QUICK = {"model": "loglog"}
ROUTES = ["one plan", "groups", "multipliers"]


def price_as(route, monkeypatch):
    """Send a small model along the route that a larger one would take."""
    if route != "one plan":
        monkeypatch.setattr(pricing, "ONE_PLAN_ROWS", 0)
    if route == "multipliers":
        monkeypatch.setattr(pricing, "JOINT_ROWS", 0)


@cache
def sales():
    weeks, frames = pl.date_range(date(2023, 1, 2), date(2023, 7, 24), "1w", eager=True), []
    for number, name in enumerate(NAMES):
        random = np.random.default_rng(number)
        for item, zone in product(range(2), ("north", "south")):
            regular = 2.99 + item + number
            price = np.round(regular * random.choice([0.8, 0.9, 1, 1, 1.1], len(weeks)), 2)
            mean = 200 * (price / regular) ** -(1.5 + item + number / 2)
            columns = {"date": weeks, "item": f"{number}-{item}", "zone": zone, "category": name}
            figures = {"units": random.poisson(mean), "price": price, "regular_price": regular}
            brand = {"brand": f"brand {number}{item}", "cost": round(0.6 * regular, 2)}
            frames.append(pl.DataFrame(columns | figures | brand))
    return pl.concat(frames)


def write_folder(folder, frame=None):
    """One file a category."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, rows in enumerate((sales() if frame is None else frame).partition_by("category")):
        rows.write_parquet(folder / f"{number}.parquet")
    return folder


@cache
def small_model():
    return shelfprice.fit(sales(), **QUICK)


@cache
def chain_model():
    with TemporaryDirectory() as folder:
        return shelfprice.fit(write_folder(Path(folder)), **QUICK)
