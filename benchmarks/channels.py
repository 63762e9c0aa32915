"""Pricing stores and online together: what it truly earns, and how fast online is re-priced."""

import argparse
import time
from dataclasses import replace

import numpy as np
import polars as pl

import shelfprice
from shelfprice.rules import AveragePrice, Change, Ladder, Rules, SamePrice, Total
from shelfprice.simulate import omnichannel

RULES = [Ladder(endings=[0.24, 0.49, 0.74, 0.99]), Change(min=-0.2, max=0.2)]


def earnings(seed):
    chain = omnichannel(seed=seed)
    model = shelfprice.fit(chain.sales)
    # Each channel's team knows only its own sales, and takes each item on its own.
    apart = chain.sales.with_columns(item=pl.format("{}/{}", "item", "channel"))
    alone = shelfprice.optimize(
        apart.with_columns(category="item"), RULES, model="share", explain=False
    )
    alone = replace(alone, prices=alone.prices.with_columns(pl.col("item").str.replace("/.*", "")))
    plans = {
        "Together": shelfprice.optimize(model, RULES, explain=False),
        "Each channel alone": alone,
        "One price everywhere": shelfprice.optimize(
            model, [*RULES, SamePrice(per=["item"])], explain=False
        ),
        "Matched where it costs under 1%": shelfprice.match_prices(model, RULES, within=0.01),
    }
    return {name: (chain.lift(plan.prices), plan.lift.expected) for name, plan in plans.items()}


def timings(items):
    """Whole calls, with reasons and curves, on imported coefficients for 40 zones and 8 weeks."""
    shelf = omnichannel(items=items, zones=40, weeks=1).shelf.rename({"current_price": "price"})
    steep = pl.Series(np.random.default_rng(0).uniform(3, 5, shelf.height))
    table = shelf.with_columns(market_size=40, a=steep - 0.6, b=steep / shelf["price"])
    model = shelfprice.import_model(table, "mnl")
    rules = Rules(
        periods=8,
        rules=(
            Ladder(changes=list(np.arange(-10, 10) / 50)),
            Total(of="units", min=1.02, per=["item"]),
            AveragePrice(max=1.0, per=["item"]),
        ),
    )
    calls = {
        "Stores and online": lambda: shelfprice.optimize(model, rules, explain=False),
        "Online alone": lambda: shelfprice.reprice(model, plan, rules),
    }
    plan = calls["Stores and online"]()
    for name, call in calls.items():
        started = time.perf_counter()
        found = call()
        whole, search = time.perf_counter() - started, found.seconds["solve"]
        times = " | ".join(f"{1000 * seconds / items:.1f}" for seconds in (search, whole))
        print(f"| {name} | {found.status} | {times} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--items", type=int, default=100, help="For the timings.")
    args = parser.parse_args()
    if trials := [earnings(1000 + seed) for seed in range(args.seeds)]:
        print("| Simulated chain, priced | Profit earned | Claimed |\n|---|--:|--:|")
        for name in trials[0]:
            earned, claimed = np.mean([trial[name] for trial in trials], axis=0)
            print(f"| {name} | {earned:+.2%} | {claimed:+.2%} |")
    print("\n| Priced | Status | Search, ms an item | Whole plan, ms an item |\n|---|---|--:|--:|")
    timings(args.items)


if __name__ == "__main__":
    main()
