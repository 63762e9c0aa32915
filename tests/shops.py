"""Small simulated sales tables with known elasticities."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

import shelfprice

ITEMS = {"cola": (1.99, 1.2), "lime": (2.49, 1.3), "tonic": (2.99, 2.0)}  # Price and cost.
ELASTICITIES = np.array([[-2.5, 0.6, 0.1], [0.7, -2.0, 0.0], [0.0, 0.2, -3.0]])
FIRST_WEEK = date(2024, 1, 7)


def drinks(zones=("north",), weeks=60, seed=0):
    rng = np.random.default_rng(seed)
    regular, cost = np.array(list(ITEMS.values())).T
    rows = []
    for zone in zones:
        for week in range(weeks):
            shelf = regular if week >= weeks - 6 else regular + rng.integers(-3, 4, 3) / 10
            deal = (rng.random(3) < 0.1) * (week < weeks - 6)
            price = np.round(shelf * (1 - 0.2 * deal), 2)
            units = rng.poisson(300 * np.exp(ELASTICITIES @ np.log(price / regular) + 0.3 * deal))
            rows += [
                {
                    "date": FIRST_WEEK + timedelta(weeks=week),
                    "item": item,
                    "zone": zone,
                    "brand": "Fizz" if at < 2 else "Quin",
                    "units": int(units[at]),
                    "price": price[at],
                    "regular_price": round(shelf[at], 2),
                    "cost": cost[at],
                    "deal": int(deal[at]),
                }
                for at, item in enumerate(ITEMS)
            ]
    return pl.DataFrame(rows)


@cache
def drinks_model(*zones):
    return shelfprice.fit(drinks(zones or ("north",)), "loglog")


def future(prices, weeks=4, zone="north"):
    """The weeks after the history, at a price for each item."""
    days = [FIRST_WEEK + timedelta(weeks=60 + week) for week in range(weeks)]
    return pl.DataFrame(
        [
            {"date": day, "item": item, "zone": zone, "price": float(price)}
            for day in days
            for item, price in zip(ITEMS, prices, strict=True)
        ]
    )


def imported(**columns):
    """Every item sells 100 at its price, costs 1, and has an elasticity of -2."""
    table = pl.DataFrame(columns).with_columns(units=100.0, cost=1.0)
    own = table.select("item", price_of="item", elasticity=-2.0).unique()
    return shelfprice.import_model(table, "loglog", elasticities=own)
