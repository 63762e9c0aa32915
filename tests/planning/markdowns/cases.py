"""Small clearances with random rules, and their best paths by trying every one."""

import itertools
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.stats import poisson

import shelfprice
from shelfprice import rules as r


def imported(items):
    keys = [key for key in ("item", "zone") if key in items.columns]
    own = items.select(*keys, "elasticity", price_of="item")
    kept = [name for name in (*keys, "price", "units", "cost", "style") if name in items.columns]
    return shelfprice.import_model(items[kept], "loglog", elasticities=own)


def coats(**stock):
    """A slow coat and a quick scarf, as a model and a stock table."""
    items = pl.DataFrame(
        {
            "item": ["coat", "scarf"],
            "price": [100.0, 20.0],
            "units": [2.0, 9.0],
            "elasticity": [-3.0, -2.0],
            "cost": [45.0, 8.0],
        }
    )
    table = {"item": ["coat", "scarf"], "stock": [60, 20], "salvage": [10.0, 1.0], "periods": 6}
    return imported(items), pl.DataFrame(table | stock)


def sales_of(means, stock):
    """Expected sales in each period of the last axis, as sums of tail probabilities."""
    sold = poisson.sf(np.arange(stock), np.cumsum(means, axis=-1)[..., None]).sum(axis=-1)
    return np.diff(sold, axis=-1, prepend=0)


@dataclass
class Case:
    items: pl.DataFrame
    rules: list
    periods: int
    best: float  # −inf if no paths obey the rules.

    @property
    def stock(self):
        return self.items.select("item", "stock", "salvage", "current_price", "steps", "since")

    def plan(self, rules=None, **keywords):
        rules = r.Rules(periods=self.periods, rules=self.rules if rules is None else rules)
        return shelfprice.markdown(imported(self.items), self.stock, rules, **keywords)


def random_case(seed):
    rng = np.random.default_rng(seed)
    count, periods = int(rng.integers(1, 4)), int(rng.integers(2, 5))
    rungs = 50.0 * np.array([1, 0.8, 0.6, 0.3])
    start = rng.choice(3, count, p=[0.7, 0.2, 0.1])
    items = pl.DataFrame(
        {
            "item": list("abc"[:count]),
            "price": 50.0,
            "units": rng.uniform(0.3, 5, count),
            "elasticity": -rng.uniform(0.7, 4, count),
            "cost": rng.uniform(5, 30, count).round(),
            "stock": rng.integers(1, 40, count),
            "salvage": rng.choice([-2.0, 0, 5, 20], count),
            "current_price": rungs[start],
            "steps": np.minimum(start, 1),
            "since": np.where(start > 0, rng.integers(1, 4, count), 99),
        }
    )
    own = np.array(list(itertools.combinations_with_replacement(range(4), periods)))
    choice = np.indices([len(own)] * count).reshape(count, -1).T
    price = rungs[own][choice]  # (plans, items, periods)
    now, since, stock = (items[n].to_numpy() for n in ("current_price", "since", "stock"))
    means = [u * (rungs[own] / 50) ** e for u, e in items[["units", "elasticity"]].rows()]
    sales = np.stack([sales_of(means[i], stock[i])[choice[:, i]] for i in range(count)], axis=1)
    fall = -np.diff(price, axis=2, prepend=np.tile(now[:, None], (len(price), 1, 1)))
    held = sales[(fall == 0).all(axis=(1, 2))][0]
    given, sold, week = ((50 - price) * sales), sales.sum(axis=2), np.arange(periods)
    apart = (
        week
        - np.maximum.accumulate(
            np.concatenate(
                [np.tile(-since[:, None], (len(price), 1, 1)), np.where(fall > 0, week, -99)], 2
            ),
            axis=2,
        )[:, :, :-1]
    )
    cap, share, low = rng.uniform(0, 120 * count), rng.uniform(0.2, 0.8), rng.choice([20, 35])
    steps, gap, more = int(rng.integers(0, 3)), int(rng.integers(1, 4)), rng.uniform(1, 1.8)
    allowed_steps = np.maximum(steps - items["steps"].to_numpy(), 0)
    options = [
        (r.Price(min=low, where={"item": "a"}), price[:, 0] >= low),
        (r.Change(max=-0.2, where={"period": periods}), price[:, :, -1] <= 40),
        (r.Change(min=-0.45), price >= 27.5),
        (r.Margin(min=0.1), price >= items[["cost"]].to_numpy() / 0.9),
        (r.Lock(where={"item": "a", "period": 1}), fall[:, 0, 0] == 0),
        (r.SamePrice(), price == price[:, :1]),
        (r.Steps(max=steps), (fall > 0).sum(axis=2) <= allowed_steps),
        (r.Step(min=0.3), (fall == 0) | (fall >= 15)),
        (r.Step(max=0.3), fall <= 15),
        (r.Spacing(min=gap), (fall == 0) | (apart >= gap)),
        (r.Budget(max=cap), given.sum(axis=(1, 2)) <= cap),
        (r.Budget(max=cap / 2, per="date"), given.sum(axis=1) <= cap / 2),
        (r.Budget(min=cap, max=1.5 * cap), abs(given.sum(axis=(1, 2)) / cap - 1.25) <= 0.25),
        (r.SellThrough(min=share), sold.sum(axis=1) >= share * stock.sum()),
        (r.SellThrough(min=share, per="item"), sold >= share * stock),
        (r.Total(of="units", min=more), sold.sum(axis=1) >= more * held.sum()),
        (r.Count(of="discounts", max=1), (price < now[:, None]).sum(axis=1) <= 1),
        (r.AveragePrice(min=0.857), price.sum(axis=(1, 2)) >= 0.857 * periods * now.sum()),
    ]
    if count > 1:
        rule = r.Gap(where={"item": "a"}, than={"item": "b"}, min=1)
        options.append((rule, price[:, 0] >= price[:, 1]))
    chosen = [options[at] for at in rng.choice(len(options), rng.integers(0, 5), replace=False)]
    fits = np.ones(len(price), dtype=bool)
    for obeys in [fall >= 0, *(obeys for _, obeys in chosen)]:
        fits &= obeys.reshape(len(price), -1).all(axis=1)
    value = (price * sales).sum(axis=(1, 2)) + (stock - sold) @ items["salvage"].to_numpy()
    rules = [r.Ladder(changes=[0, -0.2, -0.4, -0.7]), *(rule for rule, _ in chosen)]
    return Case(items, rules, periods, value[fits].max(initial=-np.inf))
