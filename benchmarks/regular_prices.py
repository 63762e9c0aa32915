"""Elasticities fitted to earlier weeks, against what later weeks show store against store.

The later figure is a Poisson regression of units on log price with item-by-store, item-by-week and
store-by-week effects, so only stores whose price moved apart from the others speak. It keeps quiet
rows: at the regular price with no feature or display, as was the week before. The same regression
on the model's forecasts of those rows gives the model's figure, so both weigh items alike.

Data: dunnhumby's Breakfast at the Frat, and Dominick's orange juice from the Kilts Center.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl

from shelfprice.data.io.options import ReadOptions
from shelfprice.data.panel import category_panel
from shelfprice.data.prepare.reading import read_sales
from shelfprice.demand.registry import family

EARLIER = 2 / 3
ROUNDS, SWEEPS = 8, 40


def quiet_cells(panel):
    quiet = panel.usable & (panel.price >= 0.99 * panel.regular_price)
    for values in panel.drivers.values():
        quiet &= values == 0
    return quiet & np.vstack([np.zeros_like(quiet[:1]), quiet[:-1]])


def within(values, weights, groups):
    for _ in range(SWEEPS):
        for group in groups:
            means = np.bincount(group, weights * values) / (np.bincount(group, weights) + 1e-300)
            values = values - means[group]
    return values


def store_against_store(panel, units, cells):
    """The elasticity, and its standard error with each item in a store as one observation."""
    week, series = np.nonzero(cells)
    weeks = len(panel.dates)
    groups = [series, *(panel.codes(key)[series] * weeks + week for key in ("item", "zone"))]
    sold, log_price = units[cells], np.log(panel.price[cells])
    mean = (sold + sold.mean()) / 2
    for _ in range(ROUNDS):
        working = np.log(mean) + sold / mean - 1
        x, y = within(log_price, mean, groups), within(working, mean, groups)
        slope = (mean * x) @ y / ((mean * x) @ x)
        mean = np.exp(np.maximum(working - (y - slope * x), -20))
    scores = np.bincount(series, x * (sold - mean))
    return slope, np.sqrt(scores @ scores) / ((mean * x) @ x)


def line(name, panel):
    start, kind = round(EARLIER * len(panel.dates)), family("auto")
    early = panel.periods(0, start)
    forecast = kind.fit(early, kind.options()).forecast(panel.hiding()).mean
    cells = quiet_cells(panel) & early.usable.any(axis=0)
    is_later = np.arange(len(cells))[:, None] >= start
    found = [
        store_against_store(panel, panel.units, cells & side) for side in (~is_later, is_later)
    ]
    fitted, _ = store_against_store(panel, forecast, cells & is_later)
    shown = " | ".join(f"{slope:.2f} ± {error:.2f}" for slope, error in found)
    return f"| {name} | {shown} | {fitted:.2f} | {fitted / found[1][0] - 1:+.0%} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds frat/ and orange_juice/")
    data = parser.parse_args().data
    options = ReadOptions(items=data / "frat/product-lookup-table.csv")
    frat = read_sales(data / "frat/transactions.csv.gz", options)
    juice = pl.read_csv(data / "orange_juice/sales.csv.gz", infer_schema_length=None).drop("week")
    print("| Category | Earlier weeks | Later weeks | Model, fitted to earlier | Off by |")
    print("|---|--:|--:|--:|--:|")
    for category in ("COLD CEREAL", "BAG SNACKS"):
        print(line(category.capitalize(), category_panel(frat, category)), flush=True)
    print(line("Orange juice", category_panel(read_sales(juice), "all")))


if __name__ == "__main__":
    main()
