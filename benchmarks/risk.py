"""True revenue against the level of risk, on simulated markets.

The first table repeats the study of Gupte et al., "Robust Price Optimization in Retail": five items
with linear demand, fitted by OLS on 10 to 40 periods an item. The paper does not give its
generator, so this one is ours. The second uses the markets of `shelfprice.simulate`. Each entry is
the mean true gain over current prices; the baseline is the column for risk 0.
"""

import argparse
import itertools
from datetime import date, timedelta

import numpy as np
import polars as pl

import shelfprice
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.planning.context import make_context
from shelfprice.planning.risk.path import LEVELS, favoured, held_out_gains
from shelfprice.planning.risk.problem import RobustProblem
from shelfprice.planning.risk.robust import SolveBudget
from shelfprice.rules import Ladder, Rules
from shelfprice.simulate import market
from shelfprice.solvers.problem import SolverLimits

ITEMS = 5
PRICES = np.array([0.6, 0.7, 0.8, 0.9, 1.0])
NOISE = 5.0
OLS = {"learner": "ols", "transforms": "x", "calendar": False, "drift": False}
SHOWN = (*LEVELS, 10.0)
LIMITS = SolverLimits(gap=1e-3)


def plans(model, rule_set):
    """The rows, and their prices at each level of risk and then at the level that auto takes."""
    context = make_context(model, rule_set)
    builder = ProblemBuilder(
        context.response, context.policy.candidates.prices, context.shelf.current
    )
    clauses = context.policy.clauses
    plain = builder.best(clauses, context.objective, SolverLimits()).prices
    risky, grid = RobustProblem(context, clauses), builder.grid(clauses)
    robust = risky.solver_on(grid, plain)
    for level in SHOWN[1:]:
        robust.improve(level, SolveBudget(LIMITS, 4))
    auto = favoured(held_out_gains(risky, grid, plain, LIMITS))
    return context.shelf.frame, [grid.prices(robust.best(each).choice) for each in (*SHOWN, auto)]


def linear_market(seed, periods):
    """Sales, and the true gain in revenue at any prices. Most periods are at or near list price."""
    rng = np.random.default_rng(seed)
    slopes = rng.uniform(0, 2, (ITEMS, ITEMS))
    np.fill_diagonal(slopes, -rng.uniform(4 * ITEMS, 7 * ITEMS, ITEMS))
    level = rng.uniform(3.5 * ITEMS, 4.5 * ITEMS, ITEMS) - slopes.sum(axis=1)
    prices = rng.choice(PRICES, (periods, ITEMS), p=[0.1, 0.1, 0.1, 0.2, 0.5])
    units = level + prices @ slopes.T + rng.normal(0, NOISE, prices.shape)
    sales = pl.DataFrame(
        {
            "date": [date(2020, 1, 5) + timedelta(weeks=n // ITEMS) for n in range(prices.size)],
            "item": [f"item {n % ITEMS}" for n in range(prices.size)],
            "units": np.maximum(units, 0).ravel(),
            "price": prices.ravel(),
            "regular_price": 1.0,
        }
    )

    def revenue(at):
        return (at * (level + at @ slopes.T)).sum(axis=-1)

    return sales, lambda at: revenue(np.array(at)) / revenue(np.ones(ITEMS)) - 1


def papers_study(seeds):
    header("Periods", "Form")
    ladder, everything = Ladder(prices=PRICES.tolist()), list(itertools.product(PRICES, repeat=5))
    for periods in (10 * ITEMS, 20 * ITEMS, 30 * ITEMS, 40 * ITEMS):
        gains = {"matrix-normal": [], "gain": []}
        for seed in seeds:
            sales, gain = linear_market(seed, periods)
            model = shelfprice.fit(sales, "additive", settings=OLS)
            for form, found in gains.items():
                rule_set = Rules(rules=(ladder,), objective="revenue", risk_form=form)
                found.append([*gain(plans(model, rule_set)[1]), gain(everything).max()])
        for form, found in gains.items():
            row(periods, form, found)


def simulated_markets(seeds, families):
    header("Market", "Model")
    rule_set = Rules(rules=(Ladder(changes=[-0.1, -0.05, 0, 0.05, 0.1]),))
    for kind, family in itertools.product(("mixed-logit", "constant-elasticity"), families):
        gains = []
        for seed in seeds:
            truth = market(kind, seed=seed)
            shelf, found = plans(shelfprice.fit(truth.sales, family), rule_set)
            tables = [shelf.select("item", "zone", price=prices) for prices in found]
            gains.append([*map(truth.lift, tables), truth.best_lift])
        row(kind, family, gains)


def header(*names):
    cells = [*names, *(f"risk {level:g}" for level in SHOWN), "auto", "True best"]
    print("\n| " + " | ".join(cells) + " |\n" + "|---" * len(cells) + "|")


def row(first, second, gains):
    cells = " | ".join(f"{gain:+.2%}" for gain in np.mean(gains, axis=0))
    print(f"| {first} | {second} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="Markets in the paper's study.")
    parser.add_argument("--markets", type=int, default=4, help="Of each kind in the second table.")
    parser.add_argument("--models", nargs="+", default=["auto", "additive"])
    parser.add_argument("--first-seed", type=int, default=1000)
    args = parser.parse_args()
    if args.seeds:
        papers_study(range(args.first_seed, args.first_seed + args.seeds))
    if args.markets:
        simulated_markets(range(args.first_seed, args.first_seed + args.markets), args.models)


if __name__ == "__main__":
    main()
