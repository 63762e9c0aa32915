"""What prices really earn on simulated markets, beside what was claimed for them.

    python benchmarks/earnings.py [--seeds 20] [--first-seed 1000] [--hard]

Development used seeds below 100.
"""

import argparse

import numpy as np
from usual import regress_then_optimise

import shelfprice
from shelfprice.rules import Ladder
from shelfprice.simulate import Conditions, market
from shelfprice.simulate.markets import LADDER
from shelfprice.simulate.shoppers import KINDS

# Most offers run in every zone at once, so zones add little evidence.
HARD = Conditions(chain_wide=0.7, shocks=0.08)


def trial(kind: str, seed: int, conditions: Conditions, model: str) -> list[float]:
    truth = market(kind, seed=seed, conditions=conditions)
    figures = [truth.best_lift]
    for pooled in (False, True):
        prices, claimed = regress_then_optimise(truth, pooled)
        figures += [truth.lift(prices), claimed]
    plan = shelfprice.optimize(truth.sales, [Ladder(changes=LADDER)], model=model, explain=False)
    earned, lift = truth.lift(plan.prices), plan.lift
    return [*figures, earned, lift.expected, lift.low <= earned <= lift.high, earned < 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--kinds", nargs="*", default=list(KINDS), choices=KINDS)
    parser.add_argument("--model", default="auto")
    parser.add_argument("--hard", action="store_true", help="Mostly chain-wide offers.")
    args = parser.parse_args()
    conditions = HARD if args.hard else Conditions()
    print("Profit earned / claimed; 8 items, 12 zones, 104 weeks, a ladder of ±5% and ±10%.\n")
    print(
        "| Market | True best | OLS by series | OLS pooled | shelfprice | Share of the best "
        "| 80% interval covers | Plans that lose |\n|---|---|---|---|---|---|---|---|"
    )
    for kind in args.kinds:
        seeds = range(args.first_seed, args.first_seed + args.seeds)
        trials = [trial(kind, seed, conditions, args.model) for seed in seeds]
        best, *pairs, covered, lost = np.mean(trials, axis=0)
        cells = [f"{pairs[at]:+.2%} / {pairs[at + 1]:+.2%}" for at in (0, 2, 4)]
        print(
            f"| {kind} | {best:+.2%} | {' | '.join(cells)} | {pairs[4] / best:.0%} "
            f"| {covered:.0%} | {lost:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
