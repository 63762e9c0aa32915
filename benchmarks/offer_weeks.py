"""Forecasts of the rows on offer in held-out weeks of real sales, beside gradient boosting.

    python benchmarks/offer_weeks.py DATA

Each of three rounds holds out 8 weeks, with their prices and drivers known. A row is on offer at 5%
or more below its regular price. Absolute error rewards a median, so each library also gets a model
that is trained for one.
"""

import argparse
from pathlib import Path

import catboost
import lightgbm
import numpy as np
import polars as pl
from forecast import HELD_OUT, tree_features

from shelfprice.data.io.options import ReadOptions
from shelfprice.data.panel import category_panel
from shelfprice.data.prepare.reading import read_sales
from shelfprice.demand.registry import family

ROUNDS, TREES = 3, 500


def ours(panel, origin):
    kind = family("auto")
    forecast = kind.fit(panel.periods(0, origin), kind.options()).forecast(panel.periods(origin))
    return {"mean": forecast.mean, "median": forecast.quantile(0.5)}


def boosted(train):
    """A Poisson model for the mean, and least squares on log units for the median."""

    def forecast(panel, origin):
        features, seen = tree_features(panel), panel.usable[:origin]
        rows, units = features[:origin][seen], panel.units[:origin][seen]
        future = features[origin:].reshape(-1, features.shape[-1])
        mean = train(rows, units, is_count=True).predict(future)
        median = np.expm1(train(rows, np.log1p(units), is_count=False).predict(future))
        return {"mean": mean.reshape(HELD_OUT, -1), "median": median.reshape(HELD_OUT, -1)}

    return forecast


def train_lightgbm(rows, target, is_count):
    settings = {"objective": "poisson" if is_count else "l2", "learning_rate": 0.05}
    rows = lightgbm.Dataset(rows, target, categorical_feature=[0, 1])
    return lightgbm.train(settings | {"num_leaves": 63, "verbose": -1}, rows, TREES)


def train_catboost(rows, target, is_count):
    loss = "Poisson" if is_count else "RMSE"
    trees = catboost.CatBoostRegressor(
        TREES, 0.1, 8, loss_function=loss, verbose=False, allow_writing_files=False
    )
    return trees.fit(rows, target)


def panels(data):
    frat = ReadOptions(items=data / "frat/product-lookup-table.csv")
    sales = read_sales(data / "frat/transactions.csv.gz", frat)
    for name in ("COLD CEREAL", "BAG SNACKS"):
        yield name.capitalize(), category_panel(sales, name)
    juice = pl.read_csv(data / "orange_juice/sales.csv.gz", infer_schema_length=None)
    sales = read_sales(juice.drop("week"), ReadOptions())
    yield "Orange juice", category_panel(sales, sales.frame["category"][0])


def errors(model, panel):
    actual, found = [], {"mean": [], "median": []}
    for back in range(ROUNDS):
        origin = len(panel.dates) - (back + 1) * HELD_OUT
        known = panel.periods(0, origin + HELD_OUT)
        tested = (known.usable & (known.price <= 0.95 * known.regular_price))[origin:]
        actual.append(known.units[origin:][tested])
        for name, values in model(known.hiding(slice(origin, None)), origin).items():
            found[name].append(values[tested])
    actual = np.concatenate(actual)
    mean, median = (np.concatenate(each) - actual for each in found.values())
    cells = [f"{100 * np.abs(each).sum() / actual.sum():.1f}" for each in (median, mean)]
    return f"{len(actual):,} | {' | '.join(cells)} | {mean.sum() / actual.sum():+.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds frat/ and orange_juice/")
    parser.add_argument("--only-ours", action="store_true")
    args = parser.parse_args()
    models = {"shelfprice": ours}
    if not args.only_ours:
        models |= {"LightGBM": boosted(train_lightgbm), "CatBoost": boosted(train_catboost)}
    print(
        "| Category | Model | Rows | WMAPE of the median | WMAPE of the mean | Bias of the mean |"
    )
    print("|---|---|--:|--:|--:|--:|")
    for category, panel in panels(args.data):
        for name, model in models.items():
            print(f"| {category} | {name} | {errors(model, panel)} |", flush=True)


if __name__ == "__main__":
    main()
