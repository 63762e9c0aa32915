"""Small calendars with random rules, and their best offers by trying every one."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

import shelfprice
from shelfprice import rules as r
from shelfprice.simulate import habit, market

DEPTHS = np.array([0, 0.2, 0.4])


@cache
def stockpiling(kind="logit", items=4, zones=3):
    truth = market(kind, items=items, zones=zones, conditions=habit("stockpiling"), seed=2)
    return truth, shelfprice.fit(truth.sales)


@dataclass
class Case:
    model: shelfprice.Model
    rules: r.Rules
    offers: pl.DataFrame | None
    best: float  # −inf if no calendar obeys the rules.

    def plan(self, **keywords):
        return shelfprice.promote(self.model, self.rules, offers=self.offers, **keywords)


def _demand(rng, names, regular, cost):
    """An imported model, and its units as a function of (..., items) prices."""
    count, items = len(names), pl.DataFrame({"item": names, "price": regular, "cost": cost})
    form = rng.choice(["loglog", "linear", "mnl"])
    if form == "mnl":
        b = rng.uniform(2, 6, count) / regular
        a = b * regular - rng.uniform(0, 2, count)
        model = shelfprice.import_model(
            items.with_columns(market=0, market_size=100, a=a, b=b), "mnl"
        )
        return (
            model,
            lambda p: 100 * np.exp(a - b * p) / (1 + np.exp(a - b * p).sum(-1, keepdims=True)),
        )
    units, e = rng.uniform(5, 50, count), rng.uniform(-0.3, 0.8, (count, count))
    np.fill_diagonal(e, -rng.uniform(1.5, 6, count))
    pairs = pl.DataFrame([*itertools.product(names, names)], ["item", "price_of"], orient="row")
    model = shelfprice.import_model(
        items.with_columns(units=units), form, elasticities=pairs.with_columns(elasticity=e.ravel())
    )
    if form == "linear":
        return model, lambda p: np.maximum(units * (1 + (p / regular - 1) @ e.T), 0)
    return model, lambda p: units * np.exp(np.log(p / regular) @ e.T)


def _windows(on, width):
    return sum(on[:, at : on.shape[1] - width + 1 + at] for at in range(width))


def random_case(seed):
    rng = np.random.default_rng(seed)
    count, periods = [(1, 6), (2, 4), (3, 3)][rng.integers(3)]
    names, regular = list("abc"[:count]), rng.choice([5.0, 10.0, 20.0], count)
    cost = (regular * rng.uniform(0.15, 0.7, count)).round(2)
    model, demand = _demand(rng, names, regular, cost)
    choice = np.indices([3] * (count * periods)).reshape(count * periods, -1).T
    depth = DEPTHS[choice.reshape(-1, periods, count)]
    price, on = regular * (1 - depth), (depth > 0).astype(int)
    units, steady = demand(price), demand(regular)
    funding = rng.choice([0, 1.5]) * (np.arange(count) == 0) * (depth >= 0.4)
    profit, given = ((price - cost + funding) * units).sum((1, 2)), (regular - price) * units

    edged = np.pad(on, ((0, 0), (1, 1), (0, 0)))
    starts, ends = np.diff(edged, axis=1)[:, :-1] == 1, np.diff(edged, axis=1)[:, 1:] == -1
    is_steady = ((depth[:, 1:] == depth[:, :-1]) | (on[:, 1:] * on[:, :-1] == 0)).all((1, 2))
    durations = [
        ([], _windows(on, 2) < 2),
        ([r.Duration(max=2)], (_windows(on, 3) < 3).all((1, 2)) & is_steady),
        ([r.Duration(min=2, max=9)], ~(starts & ends).any((1, 2)) & is_steady),
    ]
    cap, low = rng.uniform(0, 150 * count), float(0.7 * regular[0])
    options = [
        (r.Spacing(min=2), ~(ends[:, :-2] & starts[:, 2:])),
        (r.Budget(max=cap), given.sum((1, 2)) <= cap),
        (r.Budget(max=cap / 2, per="date"), given.sum(2) <= cap / 2),
        (r.Count(of="discounts", max=1, per="date"), on.sum(2) <= 1),
        (r.Count(of="discounts", min=1, max=2, per="item"), np.isin(on.sum(1), [1, 2])),
        (r.Count(of="discounts", min=4), on.sum((1, 2)) >= 4),
        (r.SameOffer(per="date"), depth == depth[..., :1]),
        (r.Price(min=low, where={"item": "a"}), price[..., 0] >= low),
        (r.Margin(min=0.153), price >= cost / 0.847),
        (r.Lock(where={"item": "a", "period": 2}), on[:, 1, 0] == 0),
        (r.Total(of="units", min=1.4), units.sum((1, 2)) >= 1.4 * periods * steady.sum()),
        (r.PriceIndex(min=0.913), (price @ steady).mean(1) >= 0.913 * regular @ steady),
    ]
    if count > 1:
        rule = r.Gap(where={"item": "a"}, than={"item": "b"}, min=0.9, per="date")
        options.append((rule, price[..., 0] >= 0.9 * price[..., 1]))
    chosen = [options[at] for at in rng.choice(len(options), rng.integers(0, 4), replace=False)]
    timing, is_timed = durations[rng.choice(3, p=[0.5, 0.25, 0.25])]
    fits = np.ones(len(price), dtype=bool)
    for obeys in [is_timed, *(obeys for _, obeys in chosen)]:
        fits &= obeys.reshape(len(price), -1).all(axis=1)
    rules = [r.Ladder(changes=(-DEPTHS).tolist()), *timing, *(rule for rule, _ in chosen)]
    offers = pl.DataFrame({"item": ["a"], "funding": [1.5], "min_discount": [0.4]})
    return Case(
        model,
        r.Rules(periods=periods, rules=rules),
        offers if funding.any() else None,
        profit[fits].max(initial=-np.inf),
    )
