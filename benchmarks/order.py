"""`shelfprice.order` beside multi-start SLSQP on problem (P), for simulated two-channel items."""

import argparse
import time

import numpy as np
import polars as pl
from scipy.optimize import minimize
from scipy.special import gammainc, gammaincinv

import shelfprice

CV = 0.25
SHAPE = CV**-2
PULLS = {
    "mnl": lambda a, b, prices: np.exp(a - b * prices),
    "mci": lambda a, b, prices: a * prices**-b,
    "linear-attraction": lambda a, b, prices: np.maximum(a - b * prices, 1e-12),
}


def items(count, form, random):
    """A row for each item and channel, with its coefficients and terms."""
    price = np.round(random.uniform(10, 60, (count, 1)) * random.uniform(0.9, 1.1, (count, 2)), 2)
    pull, steep = np.exp(random.normal(-0.5, 0.6, price.shape)), random.uniform(2, 4, price.shape)
    a, b = {
        "mnl": (np.log(pull) + steep, steep / price),
        "mci": (pull * price**steep, steep),
        "linear-attraction": (pull * (1 + steep), pull * steep / price),
    }[form]
    cost = np.round(price * random.uniform(0.3, 0.6, price.shape), 2)
    figures = {
        "price": price,
        "cost": cost,
        "a": a,
        "b": b,
        "market_size": np.repeat(random.uniform(200, 2_000, count), 2),
        "salvage": cost * random.uniform(0, 0.6, price.shape),
        "service_level": random.uniform(0.5, 0.99, price.shape),
    }
    return pl.DataFrame(
        {"item": np.repeat([f"item {n:05}" for n in range(count)], 2)}
        | {"channel": ["online", "store"] * count}
        | {name: values.ravel() for name, values in figures.items()}
    )


def ours(table, form):
    """Each item's profit, the plan's status, and the seconds of the whole call."""
    model = shelfprice.import_model(table.drop("salvage", "service_level"), form)
    terms = table.select("item", "channel", "salvage", "service_level")
    started = time.process_time()
    plan = shelfprice.order(model, terms, market="gamma", cv=CV)
    seconds = time.process_time() - started
    return plan.orders["profit"].to_numpy().reshape(-1, 2).sum(axis=1), plan.status, seconds


def slsqp(item, form, starts, random):
    """The best profit from any start: as found, and with the prices rounded to the cent."""
    names = ("price", "cost", "a", "b", "market_size", "salvage", "service_level")
    price, cost, a, b, size, salvage, target = (item[name].to_numpy() for name in names)
    least, scale = gammaincinv(SHAPE, target) / SHAPE, np.append(price, size)

    def demand(prices):
        pull = PULLS[form](a, b, prices)
        return np.maximum(size * pull / (1 + pull.sum()), 1e-12)

    def profit(prices, quantities):
        mean = demand(prices)
        cover = SHAPE * quantities / mean
        sold = mean * gammainc(SHAPE + 1, cover) + quantities * (1 - gammainc(SHAPE, cover))
        return ((prices - salvage) * sold - (cost - salvage) * quantities).sum()

    def served(prices, cover):
        return profit(prices, np.maximum(cover, least) * demand(prices))

    best = np.full(2, -np.inf)
    tops = a / b / price if form == "linear-attraction" else np.full(2, 20.0)
    for _ in range(starts):
        start = random.uniform(cost / price, np.minimum(tops, 2))
        found = minimize(
            lambda x: -profit(x[:2] * price, x[2:] * size) / (price @ size),
            np.append(start, least * demand(start * price) / size * random.uniform(1, 1.5, 2)),
            method="SLSQP",
            bounds=[*zip(cost / price, tops, strict=True), (0, None), (0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda x: x[2:] - least * demand(x[:2] * price) / size,
            },
            options={"ftol": 1e-10, "maxiter": 200},
        )
        prices, quantities = np.split(found.x * scale, 2)
        cover = quantities / demand(prices)
        best = np.maximum(best, [served(prices, cover), served(prices.round(2), cover)])
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--compared", type=int, default=30, help="The items that SLSQP solves.")
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    random = np.random.default_rng(asked.seed)
    ours(items(1, "mnl", random), "mnl")  # So that imports are not timed.
    print(
        f"| Form | {asked.items:,} items, CPU s | Status | {asked.compared} items: ours, s "
        f"| SLSQP from {asked.starts} starts, s | Times as fast | With one call an item "
        "| Items where SLSQP earns more in whole cents | Its best lead between cents |"
    )
    print("|---" * 9 + "|")
    for form in PULLS:
        table = items(asked.items, form, random)
        _, status, all_seconds = ours(table, form)
        sample = table.head(2 * asked.compared)
        profit, _, seconds = ours(sample, form)
        singly = sum(ours(item, form)[2] for item in sample.iter_slices(2))
        started = time.process_time()
        rival = np.array(
            [slsqp(item, form, asked.starts, random) for item in sample.iter_slices(2)]
        )
        rival_seconds = time.process_time() - started
        lead = (rival - profit[:, None]) / np.abs(profit[:, None])
        print(
            f"| {form} | {all_seconds:.1f} | {status} | {seconds:.3f} | {rival_seconds:.1f} "
            f"| {rival_seconds / seconds:.0f} | {rival_seconds / singly:.1f} "
            f"| {(lead[:, 1] > 1e-9).sum()} | {lead[:, 0].max():.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
