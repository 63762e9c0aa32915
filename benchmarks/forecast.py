"""Forecast accuracy and fitting time on dunnhumby's Breakfast at the Frat.

The last 8 weeks are held out, with their prices and promotions known. The baselines are a log-log
regression for each series and one LightGBM for the category. All run on one thread.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import lightgbm
import numpy as np
from threadpoolctl import threadpool_limits

from shelfprice.data.io.options import ReadOptions
from shelfprice.data.panel import category_panel
from shelfprice.data.prepare.reading import read_sales
from shelfprice.demand.registry import family

HELD_OUT = 8
CATEGORIES = ("COLD CEREAL", "BAG SNACKS")


def fit_ours(name, panel, origin):
    kind = family(name)
    model = kind.fit(panel.periods(0, origin), kind.options())

    def predict():
        forecast = model.forecast(panel.periods(origin))
        return forecast.mean, (forecast.quantile(0.1), forecast.quantile(0.9))

    return predict


def fit_ols(panel, origin):
    """Log units on log price and drivers, smeared back to a mean."""
    columns = np.stack([np.log(panel.price), *panel.drivers.values()], axis=-1)
    seen = panel.usable[:origin]
    mean = np.zeros_like(panel.units[origin:])
    for series in np.flatnonzero(seen.any(axis=0)):
        known = columns[:origin, series][seen[:, series]]
        target = np.log(np.maximum(panel.units[:origin, series][seen[:, series]], 0.5))
        centre, level = known.mean(axis=0), target.mean()
        varied = np.where(known.std(axis=0) > 1e-3, known - centre, 0)
        slopes = np.linalg.lstsq(varied, target - level)[0]
        smear = np.exp(target - level - varied @ slopes).mean()
        mean[:, series] = smear * np.exp(level + (columns[origin:, series] - centre) @ slopes)
    return lambda: (mean, None)


def fit_lightgbm(panel, origin):
    """Poisson trees on ids, prices, drivers, the week, and sales known 8 weeks ahead."""
    features = tree_features(panel)
    seen = panel.usable[:origin]
    rows = lightgbm.Dataset(
        features[:origin][seen], panel.units[:origin][seen], categorical_feature=[0, 1]
    )
    settings = {"objective": "poisson", "learning_rate": 0.05, "num_leaves": 63}
    trees = lightgbm.train(settings | {"num_threads": 1, "verbose": -1}, rows, 500)
    future = features[origin:].reshape(-1, features.shape[-1])
    return lambda: (trees.predict(future, num_threads=1).reshape(HELD_OUT, -1), None)


def tree_features(panel):
    zone = panel.codes("zone")
    cut = panel.price / panel.regular_price
    same_zone = (zone[:, None] == zone) & ~np.eye(len(zone), dtype=bool)
    rival_cut = np.nan_to_num(1 - cut) @ same_zone
    week = (panel.dates - panel.dates.astype("datetime64[Y]")).astype(int)[:, None] // 7
    columns = [panel.codes("item"), zone, week, panel.price, panel.regular_price, cut, rival_cut]
    columns += [*panel.drivers.values(), lagged(cut, 1)]
    columns += [lagged(trailing_mean(panel.units, window), HELD_OUT) for window in (4, 13, 52)]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def lagged(values, periods):
    return np.vstack([np.full_like(values[:periods], np.nan), values[:-periods]])


def trailing_mean(values, window):
    totals = np.cumsum([np.nan_to_num(values), np.isfinite(values)], axis=1)
    totals[:, window:] -= totals[:, :-window].copy()
    return totals[0] / np.where(totals[1] > 0, totals[1], np.nan)


def score(fit, panel):
    """WMAPE, bias, coverage and processor seconds, as table cells."""
    origin = len(panel.dates) - HELD_OUT
    blind = panel.hiding(slice(origin, None))
    started = time.process_time()
    predict = fit(blind, origin)
    seconds = time.process_time() - started
    mean, interval = predict()
    tested, units = panel.usable[origin:], panel.units[origin:]
    error, total = (mean - units)[tested], units[tested].sum()
    covered = ""
    if interval:
        covered = f"{((interval[0] <= units) & (units <= interval[1]))[tested].mean():.1%}"
    wmape = 100 * np.abs(error).sum() / total
    return f"{wmape:.1f}", f"{error.sum() / total:+.1%}", covered, f"{seconds:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds frat/")
    parser.add_argument("--models", nargs="*", default=["auto", "loglog", "share", "additive"])
    args = parser.parse_args()
    folder = args.data / "frat"
    options = ReadOptions(items=folder / "product-lookup-table.csv")
    sales = read_sales(folder / "transactions.csv.gz", options)
    models = {name: partial(fit_ours, name) for name in args.models}
    models |= {"OLS for each series": fit_ols, "LightGBM": fit_lightgbm}
    print("| Category | Model | WMAPE | Bias | 80% interval covers | Fit, s |")
    print("|---|---|--:|--:|--:|--:|")
    for category in CATEGORIES:
        panel = category_panel(sales, category)
        fit_ours("auto", panel, HELD_OUT)  # Compiles the kernels, outside the timing.
        for name, fit in models.items():
            with threadpool_limits(1):
                cells = " | ".join(score(fit, panel))
            print(f"| {category.capitalize()} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
