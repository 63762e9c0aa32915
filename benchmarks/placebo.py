"""False alarms, coverage and power of `measure`, on Dominick's orange juice.

Each trial picks a date, draws stores from the weeks before it, and measures a change that never
happened. It then scales the test stores' profit by the gain that was promised to be detectable.
The baseline is the usual difference in differences, with store-weeks taken as independent.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

import shelfprice
from shelfprice.planning.experiments.comparison import compare
from shelfprice.planning.experiments.earnings import store_earnings
from shelfprice.planning.experiments.matching import random_pairs
from shelfprice.planning.experiments.power import power_curve
from shelfprice.planning.experiments.trial import PriceChange, StoreGroups

CONFIDENCE = 0.95


def paired(most):
    def design(earnings, seed):
        everyone = np.ones(len(earnings.zones), dtype=bool)
        return lambda start: random_pairs(earnings, start, everyone, most, seed)

    return design


def picked(count, alike):
    """Any stores, or those that move most like one store, as a region's would."""

    def design(earnings, seed):
        order = np.random.default_rng(seed).permutation(len(earnings.zones))
        if alike:
            swings = earnings.values[:40] / np.nanmean(earnings.values[:40], axis=0)
            order = np.argsort(np.nanmean((swings - swings[:, order[:1]]) ** 2, axis=0))
        return lambda start: StoreGroups(order[:count], order[count:], paired=False)

    return design


DESIGNS = {
    "All stores, random pairs": paired(None),
    "10 random pairs": paired(10),
    "10 listed stores, any": picked(10, alike=False),
    "10 listed stores, alike": picked(10, alike=True),
}


def usual_alarm(earnings, groups, start, stop):
    """A t-test of store-weeks, net of each store's baseline and each week's mean."""
    growth = earnings.values[start:stop] / np.nanmean(earnings.values[start - 26 : start], axis=0)
    growth -= np.nanmean(growth, axis=1, keepdims=True)
    cells = [growth[:, stores].ravel() for stores in (groups.test, groups.control)]
    return stats.ttest_ind(*cells, nan_policy="omit").pvalue < 1 - CONFIDENCE


def trial(earnings, design, weeks, seed):
    start = int(np.random.default_rng([seed, 1]).integers(52, len(earnings.dates) - weeks + 1))
    stop, draw = start + weeks, design(earnings, seed)
    groups = draw(start)
    past = replace(earnings, values=earnings.values[:start], dates=earnings.dates[:start])
    gain = power_curve(past, draw, None, CONFIDENCE)["detectable_gain"][weeks - 1]
    changed = earnings.values.copy()
    changed[start:, groups.test] *= 1 + gain
    _, low, high = compare(earnings, groups, start, stop).gain(CONFIDENCE)
    found = compare(replace(earnings, values=changed), groups, start, stop).gain(CONFIDENCE)
    usual = usual_alarm(earnings, groups, start, stop)
    return usual, low > 0 or high < 0, gain, found[0], found[1] <= gain <= found[2], found[1] > 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder that holds orange_juice/.")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--weeks", type=int, nargs="+", default=[8])
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    sales = shelfprice.read_sales(given.data / "orange_juice" / "sales.csv.gz")
    prices = sales.shelf.with_columns(price=pl.col("current_price"))
    earnings = store_earnings(sales, PriceChange(prices, "profit", None))
    print(
        "| Stores | Weeks | False alarms, usual | False alarms, ours (5%) | Gain injected "
        "| Gain measured | Covered (95%) | Detected (80%) |\n|---|" + "--:|" * 7
    )
    for name, design in DESIGNS.items():
        for weeks in given.weeks:
            seeds = range(given.seed, given.seed + given.trials)
            means = np.mean([trial(earnings, design, weeks, seed) for seed in seeds], axis=0)
            print(f"| {name} | {weeks} | " + " | ".join(f"{x:.1%}" for x in means) + " |")


if __name__ == "__main__":
    main()
