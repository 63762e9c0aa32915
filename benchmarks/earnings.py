"""What prices really earn on simulated markets, beside what was claimed for them.

    python benchmarks/earnings.py TABLE [--seeds 10] [--margin] [--released OLD/src]

Seeds from 5,000 are for this table alone. Development uses those below 1,000.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
import polars as pl
from released import Released
from usual import regress_then_optimise

import shelfprice
from shelfprice.rules import Ladder
from shelfprice.simulate import Conditions, market
from shelfprice.simulate.conditions import HABITS
from shelfprice.simulate.markets import LADDER
from shelfprice.simulate.shoppers import KINDS

FIRST_SEED = 6_000
BOTH = ("logit", "constant-elasticity")
# Each row of a table: its name, and the arguments of the markets that it averages over.
TABLES = {
    "habits": {
        **{
            name: [
                {
                    "kind": kind,
                    "items": 24 if "units" in habit else 8,
                    "conditions": Conditions(**habit),
                }
                for kind in BOTH
            ]
            for name, habit in HABITS.items()
        },
        "retail": [{"kind": "retail"}, {"kind": "retail", "offset": 500}],
    },
    "kinds": {kind: [{"kind": kind}] for kind in KINDS},
    "chain-wide": {
        kind: [{"kind": kind, "conditions": Conditions(chain_wide=0.7, shocks=0.08)}]
        for kind in KINDS
    },
    "tested": {
        f"stockpiling, {weeks} weeks tested": [
            {
                "kind": "logit",
                "weeks": 104 + weeks,
                "conditions": Conditions(**HABITS["stockpiling"], tested_weeks=weeks),
            }
        ]
        for weeks in (0, 12)
    },
}
released = cache(Released)


def trial(args: argparse.Namespace, case: tuple[str, dict, int]) -> dict:
    name, terms, seed = case
    terms = dict(terms)
    truth = market(seed=seed + terms.pop("offset", 0), **terms)
    sales, margin = truth.sales, None
    if args.margin:  # The analyst knows the category's mean margin, to the nearest 5 points.
        mean = truth.shelf.select(1 - (pl.col("cost") / pl.col("current_price")).mean()).item()
        sales, margin = sales.drop("cost"), max(round(mean * 20) / 20, 0.05)
    plan = shelfprice.optimize(sales, Ladder(changes=LADDER), margin=margin, explain=False)
    prices, claimed = regress_then_optimise(truth, margin)
    found = {"name": name, "kind": truth.kind, "seed": seed, "best": truth.best_lift}
    found |= score(
        "ours", truth.lift(plan.prices), plan.lift.expected, plan.lift.low, plan.lift.high
    )
    found |= score("ols", truth.lift(prices), claimed, claimed, claimed)
    if args.released:
        prices, claim = released(args.released).price(sales, margin)
        found |= score("old", truth.lift(prices), *claim)
    return found | {"raw": plan.lift.model, "model": plan.details["models"]["all"]}


def score(who: str, earned: float, claimed: float, low: float, high: float) -> dict:
    """A plan that changes nothing states no range, so it counts neither way."""
    covered = float(low <= earned <= high) if claimed or low < high else None
    return {
        who: earned,
        f"{who} claim": claimed,
        f"{who} covers": covered,
        f"{who} reach": (high - low) / 2,
    }


def line(name: str, rows: pl.DataFrame) -> str:
    mean = rows.select(pl.col(pl.Float64).mean().fill_null(np.nan)).row(0, named=True)
    cells = [name, f"{mean['best']:+.1%}", f"{mean['ols']:+.1%} / {mean['ols claim']:+.1%}"]
    for who in ("old", "ours"):
        if who in mean:
            cells.append(f"{mean[who]:+.1%} / {mean[f'{who} claim']:+.1%}")
            cells.append(f"{mean[who] / mean['best']:.0%}, {mean[f'{who} covers']:.0%}")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--only", nargs="*", help="Rows of the table.")
    parser.add_argument(
        "--margin", action="store_true", help="Hide the costs, and assume a margin."
    )
    parser.add_argument("--released", metavar="SRC", help="Also run the release in this folder.")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", help="Write every trial to this CSV file.")
    args = parser.parse_args()
    # Each row has seeds of its own, so that the rows' errors are independent.
    cases = [
        (name, terms, args.first_seed + (args.table == "habits") * args.seeds * row + seed)
        for row, (name, markets) in enumerate(TABLES[args.table].items())
        for terms in markets
        for seed in range(args.seeds)
        if not args.only or name in args.only
    ]
    with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
        trials = pl.DataFrame(list(pool.map(partial(trial, args), cases)), infer_schema_length=None)
    if args.out:
        trials.write_csv(args.out)
    names = ["Released", "Share, cover"] * bool(args.released) + ["shelfprice", "Share, cover"]
    print("Profit earned / claimed; the share of the best gain, and how often the range held.\n")
    print(f"| Market | True best | Pooled OLS | {' | '.join(names)} |")
    print(f"|---|{'--:|' * (2 + len(names))}")
    for (name,), rows in trials.group_by("name", maintain_order=True):
        print(line(name, rows))
    if args.table == "habits":
        for kind in BOTH:
            print(line(f"All {kind}", trials.filter(pl.col("name") != "retail", kind=kind)))
    print(line("All", trials))


if __name__ == "__main__":
    main()
