"""The default solver on simulated categories and chains."""

import argparse
import time
from dataclasses import replace

import numpy as np
from instances import (
    Market,
    average_price,
    chained,
    changes,
    constrained,
    hard_market,
    paper_problem,
    profit_problem,
    sharing,
    volume_floor,
    with_rules,
)

from shelfprice.solvers import SOLVERS, SolverLimits, solve
from shelfprice.solvers.problem import Expression


def categories(seed):
    for name, market in {
        "additive 250": Market(250),
        "additive 2,000": Market(2000),
        "log 250": Market(250, log=True),
        "log 4,000": Market(4000, log=True),
        "dense 250": Market(250, rivals=249),
        "hard sparse 250": Market(250, cross=6),
        "hard dense 250": hard_market(250, seed),
        "log hard dense 250": replace(hard_market(250, seed), log=True),
    }.items():
        problem = profit_problem(replace(market, seed=seed))
        yield name, problem
        yield f"{name}, changes and volume", with_rules(problem, market.items * 6 // 25)
    paper = paper_problem(250, seed)
    yield "paper's 250", paper
    yield "paper's 250, changes and volume", with_rules(paper, volume=1.001)
    market = Market(250, log=True, seed=seed)
    ordered = chained(profit_problem(market), market, 5)
    yield "log 250, price gaps", ordered
    yield "log 250, price gaps, changes and volume", with_rules(ordered)
    yield "200 lone prices, 2,001 options", profit_problem(Market(200, 0, options=2001, seed=seed))


def everyday(seed):
    for items, zones in ((8, 12), (20, 40)):
        market = Market(items, items - 1, zones, options=9, complements=0.1, log=True, seed=seed)
        problem, name = profit_problem(market), f"{items} items in {zones} zones"
        yield name, problem
        yield f"{name}, national prices", sharing(problem, problem.variable % items)


def chains(seed):
    market = Market(20, 19, zones=100, options=15, complements=0.1, log=True, seed=seed)
    chain = profit_problem(market)
    rows = np.arange(len(chain.variable))
    zones = np.split(rows, market.zones)
    yield "100 zones", chain
    yield (
        "100 zones, 30 items, 30 options",
        profit_problem(replace(market, items=30, rivals=29, options=30)),
    )
    yield (
        "100 zones, chain limits",
        constrained(with_rules(chain, 500), average_price(market, rows)),
    )
    yield "100 zones, 500 changes exactly", constrained(chain, changes(chain, rows, 500, 500))
    counted = constrained(chain, *(changes(chain, zone, 5) for zone in zones))
    yield "100 zones, changes by zone", counted
    yield (
        "100 zones, changes by zone, chain volume",
        constrained(counted, volume_floor(chain, rows)),
    )
    both = constrained(counted, *(volume_floor(chain, zone) for zone in zones))
    yield "100 zones, changes and volume by zone", both
    brands = (average_price(market, rows[rows % 20 // 4 == brand]) for brand in range(5))
    yield "100 zones, average price by brand", constrained(chain, *brands)
    yield "100 zones, price gaps, chain limits", with_rules(chained(chain, market, 4), 500)
    national = sharing(chain, rows % 20)
    yield "national prices", national
    yield "national prices, limits", with_rules(national, 500)
    online = sharing(chain, np.where(rows % 20 < 3, rows % 20, rows))
    yield "three shared prices", online
    yield "three shared prices, limits", with_rules(online, 500)
    nothing = replace(chain, objective=Expression(rows))
    for ratio in (1.15, 1.2):
        constraints = changes(chain, rows, 600), volume_floor(chain, rows, ratio)
        yield f"feasibility, volume × {ratio}", constrained(nothing, *constraints)


def timed(problem, limits, solver):
    """The solution, checked, with the seconds and the CPU seconds that it took."""
    wall, cpu = time.perf_counter(), time.process_time()
    found = solve(problem, limits, solver)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    if found.choice is not None and not problem.feasible(found.choice):
        raise SystemExit(f"The solver '{solver}' broke a limit.")
    return found, wall, cpu


def row(problem, limits, solver):
    found, wall, cpu = timed(problem, limits, solver)
    moved = "" if found.choice is None else f"{np.mean(found.choice != problem.start):.0%}"
    return (
        f"{found.status} | {found.value:,.1f} | {found.gap:.4%} | {moved} | {wall:.2f} | {cpu:.2f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", default=[""], help="parts of instance names")
    parser.add_argument("--solver", nargs="*", default=["default"], choices=SOLVERS)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--chains", action="store_true", help="add chains of 100 zones")
    args = parser.parse_args()
    families = [categories, everyday, chains] if args.chains else [categories, everyday]
    solve(profit_problem(Market(8)))  # Compile first.
    print("| Instance | Solver | Status | Value | Gap | Prices moved | Seconds | CPU seconds |")
    print("|---|---|---|--:|--:|--:|--:|--:|")
    for name, problem in (each for family in families for each in family(args.seed)):
        for solver in args.solver if any(part in name for part in args.only) else ():
            print(
                f"| {name} | {solver} | "
                f"{row(problem, SolverLimits(args.gap, args.seconds), solver)} |"
            )


if __name__ == "__main__":
    main()
