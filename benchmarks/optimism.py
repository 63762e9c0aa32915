"""Ito and Fujimaki's study of overestimation (their section 5.3), on simulated linear demand.

As in the paper, prices were random and the model is additive, fitted by least squares. One of
items, noise and weeks varies at a time. Figures are gains in profit over current prices.
"""

import argparse

import numpy as np

import shelfprice
from shelfprice.rules import Ladder
from shelfprice.simulate import Conditions, market
from shelfprice.simulate.markets import LADDER

USUAL = {"items": 10, "noise": 0.1, "weeks": 200}
VARIED = {"items": (5, 10, 20), "noise": (0.05, 0.2), "weeks": (100, 400, 800)}
SETTINGS = {"transforms": ["x"], "learner": "ols", "calendar": False, "drift": False}


def trial(items, noise, weeks, seed):
    conditions = Conditions(
        promotions=0.3,
        timing=0,
        displays=0,
        repricing=26,
        season=0,
        shocks=0,
        noise=noise,
        units=1000,
    )
    truth = market("linear", items=items, zones=1, weeks=weeks, conditions=conditions, seed=seed)
    sales, rules = truth.sales.drop("display"), [Ladder(changes=LADDER)]
    plan = shelfprice.optimize(sales, rules, model="additive", settings=SETTINGS, explain=False)
    return truth.best_lift, truth.lift(plan.prices), plan.lift.model, plan.lift.expected


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(1000, 1000 + parser.parse_args().seeds)
    print("| Items | Noise | Weeks | True best | Earned | Model's claim | Corrected claim |")
    print("|--:" * 7 + "|")
    for name, values in VARIED.items():
        for value in values:
            size = USUAL | {name: value}
            gains = np.mean([trial(**size, seed=seed) for seed in seeds], axis=0)
            cells = [*map(str, size.values()), *(f"{gain:+.2%}" for gain in gains)]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
