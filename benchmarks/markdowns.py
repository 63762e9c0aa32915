"""Markdowns on simulated truth: against the exact dynamic programme, against two rules, at scale.

    python benchmarks/markdowns.py [known] [learnt] [scale] [tune] [--first-seed N] [--seeds N]

Seeds from 5000 are for evaluation. Those under 1000 are for development, and `tune` uses them to
find the settings of the two rules.
"""

import argparse
import itertools
import resource
import time

import numpy as np
import polars as pl
from scipy.stats import poisson

import shelfprice
from shelfprice.rules import Budget, Rules
from shelfprice.simulate import clearance
from shelfprice.solvers.markdowns.entry import solve_paths
from shelfprice.solvers.markdowns.problem import UNLIMITED, Moves, PathProblem, Stocks, make_terms
from shelfprice.solvers.problem import SolverLimits

WEEKS, DEPTHS = 12, np.arange(8) / 10  # The default ladder, which every method uses.
# What `tune` finds.
SCHEDULE = (0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 6)  # Rungs.
COVER = {"limit": 1.5, "stride": 3.0, "look_back": 2, "wait": 2, "deepest": 5, "pooled": False}


def random_items(count, rng):
    """Stock lasts from 0.8 to 4 seasons at the regular price."""
    price, stock = rng.choice([20.0, 40.0, 60.0], count), np.ceil(rng.lognormal(3.2, 0.8, count))
    return pl.DataFrame(
        {
            "item": [f"item {at}" for at in range(count)],
            "price": price,
            "units": stock / WEEKS / np.exp(rng.uniform(np.log(0.8), np.log(4), count)),
            "elasticity": -rng.uniform(1.2, 3.5, count),
            "stock": stock,
            "salvage": np.round(price * rng.uniform(0, 0.25, count), 2),
        }
    )


def imported(items):
    keys = [key for key in ("item", "zone") if key in items.columns]
    own = items.select(*keys, "elasticity", price_of="item")
    return shelfprice.import_model(items[[*keys, "price", "units"]], "loglog", elasticities=own)


def dynamic_programme(item, policy=None):
    """The expected value of the best policy, or of rungs given by (week, stock, rung in force)."""
    stock, prices = np.arange(int(item["stock"]) + 1), item["price"] * (1 - DEPTHS)
    mean = item["units"] * (1 - DEPTHS) ** item["elasticity"]
    moves = poisson.pmf(stock[:, None] - stock, mean[:, None, None])  # Rung, before, after.
    moves[:, :, 0] = poisson.sf(stock - 1, mean[:, None])
    revenue = prices * (stock - moves @ stock).T
    value = np.tile(item["salvage"] * stock[:, None], len(DEPTHS))
    for week in reversed(range(WEEKS)):
        taking = revenue + np.einsum("kab,bk->ak", moves, value)
        best = np.maximum.accumulate(taking[:, ::-1], axis=1)[:, ::-1]
        value = best if policy is None else np.take_along_axis(taking, policy[week], axis=1)
    return value[-1, 0]


def known(seeds):
    """Each state is planned as an item of its own, so the policy's value is exact."""
    found = []
    for seed in seeds:
        for item in random_items(5, np.random.default_rng(seed)).iter_rows(named=True):
            states = itertools.product(
                range(1, int(item["stock"]) + 1), item["price"] * (1 - DEPTHS)
            )
            states = pl.DataFrame(states, ["stock", "current_price"], orient="row").with_columns(
                pl.col("current_price").round(2),
                item=pl.int_range(pl.len()).cast(pl.String),
                **{name: item[name] for name in ("price", "units", "elasticity", "salvage")},
            )
            model, stock = imported(states), states[["item", "stock", "current_price", "salvage"]]
            policy = np.zeros((WEEKS, int(item["stock"]) + 1, len(DEPTHS)), dtype=int)
            for week in reversed(range(WEEKS)):
                plan = shelfprice.markdown(model, stock, Rules(periods=WEEKS - week))
                rungs = np.round(10 * (1 - plan.items["price"].to_numpy() / item["price"]))
                policy[week, 1:] = rungs.reshape(-1, len(DEPTHS))
            fixed = plan.items["value"][-len(DEPTHS)]
            found.append([dynamic_programme(item), dynamic_programme(item, policy), fixed])
    exact, weekly, fixed = np.transpose(found)
    print(f"Known demand, {len(exact)} items. Short of the exact dynamic programme by:")
    for name, value in (("planned weekly", weekly), ("the first path, kept", fixed)):
        total, worst = 1 - value.sum() / exact.sum(), (1 - value / exact).max()
        print(f"  {name:<22}{total:7.2%} in all, {worst:.2%} for the worst item")


def at_rungs(shop, rungs):
    return np.round(shop.truth["regular_price"].to_numpy() * (1 - DEPTHS[rungs]), 2)


def on_schedule(shop, schedule=SCHEDULE):
    for rung in schedule:
        shop = shop.after(at_rungs(shop, rung))
    return shop


def by_cover(shop, limit, stride, look_back, wait, deepest, pooled):
    """Cut a rung where the weeks of cover pass `limit` times the weeks left, and one more for each
    further factor of `stride`. A `pooled` rule judges an item by all its stores."""
    keys, item = shop.stock[["item", "zone"]], shop.stock["item"].rle_id().to_numpy()
    history = keys.join(shop.sales, ["item", "zone"], maintain_order="left_right")
    recent = history.group_by("item", "zone", maintain_order=True).agg(pl.col("units").tail(4))
    sold = list(np.array(recent["units"].to_list(), dtype=float).T)
    rung, held = np.zeros(len(keys), dtype=int), np.full(len(keys), 4)
    while shop.weeks_left:
        stock, weeks = shop.stock["stock"].to_numpy(), np.minimum(held, look_back)
        rate = np.cumsum(sold[::-1], axis=0)[weeks - 1, np.arange(len(keys))] / weeks
        left, rate = (np.bincount(item, x)[item] if pooled else x for x in (stock, rate))
        excess = (left + 1e-9) / (rate + 0.1) / shop.weeks_left / limit
        steps = np.ceil(np.log(excess) / np.log(stride)).clip(0).astype(int) * (held >= wait)
        lower = np.minimum(rung + steps, deepest)
        rung, held = lower, np.where(lower > rung, 1, held + 1)
        shop = shop.after(at_rungs(shop, rung))
        sold.append(stock - shop.stock["stock"].to_numpy())
    return shop


def next_prices(shop, plan):
    first = plan.markdowns.filter(period=1)
    return shop.stock.join(first, ["item", "zone"], maintain_order="left")["price"].to_numpy()


def planned_weekly(shop):
    while shop.weeks_left:
        shop = shop.after(next_prices(shop, shelfprice.markdown(shop.sales, shop.stock)))
    return shop


def clairvoyant(shop):
    """Planned weekly on the truth: each item's elasticity, coming shocks, and stock by size."""
    count, rungs, none = len(shop.stock), len(DEPTHS), np.zeros(0, dtype=int)
    ladder = np.column_stack([at_rungs(shop, rung) for rung in range(rungs)])
    rung, ones = np.zeros(count, dtype=int), np.ones(count, dtype=int)
    while weeks := shop.weeks_left:
        sizes = shop._season.stock.shape[1]
        means = [shop._season.shoppers(np.tile(price[:, None], weeks)) for price in ladder.T]
        stocks = Stocks(
            np.arange(count * sizes),
            np.arange(count + 1) * sizes,
            shop._season.stock.flatten(),
            np.full(count * sizes, np.inf),
            np.transpose(means, (1, 3, 2, 0)).reshape(-1, weeks, rungs).copy(),
            np.repeat(ladder - shop.stock[["salvage"]].to_numpy(), sizes, axis=0),
        )
        is_open = np.repeat(np.arange(rungs) >= rung[:, None, None], weeks, axis=1)
        free = np.full(ladder.shape, UNLIMITED), np.zeros(ladder.shape, dtype=int)
        moves = Moves(ladder, is_open, weeks * ones, 0.0 * ones, np.inf * ones, ones, *free)
        terms = make_terms(stocks, none, none, ladder[:0], ladder[:0])
        problem = PathProblem(moves, stocks, terms, *np.zeros((3, 0)))
        rung = solve_paths(problem, SolverLimits()).paths[:, 0]
        shop = shop.after(at_rungs(shop, rung))
    return shop


def claim(shop):
    """The first plan's gain as stated, and its true gain if it were kept to the end."""
    plan = shelfprice.markdown(shop.sales, shop.stock)
    rows = shop.stock.join(plan.markdowns, ["item", "zone"], maintain_order="left_right")
    paths = rows["price"].to_numpy().reshape(-1, WEEKS)
    held = shop.expected_value(np.tile(shop.truth["price"].to_numpy()[:, None], WEEKS))
    return plan.lift.expected, plan.lift.low, plan.lift.high, shop.expected_value(paths) / held - 1


def learnt(seeds):
    def earnings(policy, stock_column=False):
        ends = (policy(clearance(stock_column=stock_column, seed=seed)) for seed in seeds)
        return np.array([[shop.revenue + shop.salvage, shop.revenue] for shop in ends])

    rules = {
        "no markdown": earnings(lambda shop: on_schedule(shop, [0] * WEEKS)),
        "the fixed schedule": earnings(on_schedule),
        "weeks of cover": earnings(lambda shop: by_cover(shop, **COVER)),
    }

    def compare(title, earned):
        print(f"{title:<36}revenue plus salvage   revenue   seasons won")
        for name, theirs in rules.items():
            gain = earned / theirs - 1
            error, won = gain[:, 0].std(ddof=1) / np.sqrt(len(gain)), (gain[:, 0] > 0).sum()
            value, revenue = gain.mean(axis=0)
            figures = f"{value:+13.1%} ± {error:.1%}{revenue:+10.1%}{won:>8} of {len(gain)}"
            print(f"  over {name:<29}{figures}", flush=True)

    compare("Knowing the truth", earnings(clairvoyant))
    for stock_column in (False, True):
        title = f"Learnt {'with' if stock_column else 'without'} a stock column"
        compare(title, earnings(planned_weekly, stock_column))
        shops = (clearance(stock_column=stock_column, seed=seed) for seed in seeds)
        stated, low, high, true = np.transpose(list(map(claim, shops)))
        print(
            f"  The first plan states {stated.mean():+.1%} and earns {true.mean():+.1%}. Its 80% "
            f"range holds the truth in {((low <= true) & (true <= high)).sum()} of {len(true)}."
        )


def tune(_):
    """Coordinate search, on development seeds."""
    shops = [clearance(seed=seed) for seed in range(20)]

    def climb(start, options, policy):
        def value(settings):
            return np.mean(
                [np.log(s.revenue + s.salvage) for s in (policy(x, settings) for x in shops)]
            )

        best, before = (value(start), start), None
        while before != best:
            before = best
            for name in options:
                trials = [best[1] | {name: each} for each in options[name] if each != best[1][name]]
                best = max([best, *((value(t), t) for t in trials)], key=lambda each: each[0])
        return best[1]

    def schedule(starts):
        return tuple(sum(week >= start for start in starts.values()) for week in range(WEEKS))

    starts = dict(enumerate([0, 0, 4, 8, 12, 12, 12]))  # The week in which each rung is reached.
    options = dict.fromkeys(range(6), range(WEEKS + 1))
    print("SCHEDULE =", schedule(climb(starts, options, lambda s, x: on_schedule(s, schedule(x)))))
    options = {
        "limit": (0.5, 0.65, 0.8, 0.9, 1.0, 1.15, 1.3, 1.5, 2.0),
        "stride": (1.2, 1.35, 1.5, 2.0, 3.0, 10.0),
        "look_back": (1, 2, 3, 4),
        "wait": (1, 2, 3, 4),
        "deepest": (2, 3, 4, 5, 6, 7),
        "pooled": (False, True),
    }
    print("COVER =", climb(COVER, options, lambda shop, settings: by_cover(shop, **settings)))


def scale(seeds):
    rng = np.random.default_rng(seeds[0])
    items = random_items(100_000, rng).with_columns(
        item=pl.format("item {}", pl.int_range(pl.len()) // 50),
        zone=pl.format("store {}", pl.int_range(pl.len()) % 50),
    )
    model, stock = imported(items), items[["item", "zone", "stock", "salvage"]]
    shelfprice.markdown(
        model, stock.head(5), Rules(periods=WEEKS, rules=[Budget(max=50)])
    )  # Compile.
    budget = 0.1 * float(items["price"] @ items["stock"])
    started, used = time.perf_counter(), time.process_time()
    plan = shelfprice.markdown(model, stock, Rules(periods=WEEKS, rules=[Budget(max=budget)]))
    seconds, used = time.perf_counter() - started, time.process_time() - used
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{len(stock):,} item-stores over {WEEKS} weeks: gap {plan.gap:.4%} in {seconds:.1f} s "
        f"({used:.1f} s of CPU) and {memory:.2f} GB, with {plan.plan.discounts / budget:.3%} of "
        "the budget spent."
    )
    ladder = items["price"].to_numpy()[:, None] * (1 - DEPTHS)
    mean = (
        WEEKS
        * items["units"].to_numpy()[:, None]
        * (1 - DEPTHS) ** items[["elasticity"]].to_numpy()
    )
    units, salvage = items[["stock"]].to_numpy(), items[["salvage"]].to_numpy()
    sold = mean * poisson.cdf(units - 2, mean) + units * poisson.sf(units - 1, mean)
    fits = ((ladder[:, :1] - ladder) * sold).sum(axis=0) <= budget
    uniform = (ladder * sold + salvage * (units - sold)).sum(axis=0)[fits].max()
    print(f"  That earns {plan.objective / uniform - 1:+.1%} over the best one discount for all.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scale", "known", "learnt"])
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--seeds", type=int, default=20)
    asked = parser.parse_args()
    for part in asked.parts:
        run = {"known": known, "learnt": learnt, "scale": scale, "tune": tune}[part]
        run(range(asked.first_seed, asked.first_seed + asked.seeds))
