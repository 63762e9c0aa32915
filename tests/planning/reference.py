"""A plain second reading of every rule, sharing no code with `rules`, and a brute force."""

from itertools import product

import numpy as np

from shelfprice import rules as kinds
from shelfprice.planning.context import make_context

STEPS = [-0.1, 0, 0.1]
TINY = 1e-9


class Reference:
    def __init__(self, model):
        context = make_context(model, kinds.Rules())
        self.rows = context.shelf.frame.to_dicts()
        self.current, self.cost = context.shelf.current, context.shelf.cost
        ladders = [[round(price * (1 + step), 2) for step in STEPS] for price in self.current]
        self.prices = np.array(list(product(*ladders)))
        self.units = context.response.units(self.prices)
        self.base = context.response.units(self.current)

    def amount(self, of, prices, units):
        return units * {"units": 1, "revenue": prices, "profit": prices - self.cost}[of]

    def best(self, rules, objective="profit"):
        """The optimum, or None if no plan obeys the rules."""
        values = self.amount(objective, self.prices, self.units).sum(axis=1)[self.allowed(rules)]
        return values.max() if len(values) else None

    def allowed(self, rules):
        keep = np.ones(len(self.prices), dtype=bool)
        for rule in rules:
            keep &= self.excess(rule) <= TINY
        return keep

    def excess(self, rule):
        """How far each plan is outside the rule."""
        worst = np.zeros(len(self.prices))
        picked, per = self.pick(rule.where), getattr(rule, "per", ())
        for key in {self.key(row, per) for row in picked}:
            rows = [row for row in picked if self.key(row, per) == key]
            for value, low, high in self.readings(rule, rows, key):
                worst = np.maximum(worst, np.maximum(low - value, value - high))
        return worst

    def pick(self, where):
        return [
            at for at, row in enumerate(self.rows) if all(row[c] == v for c, v in where.items())
        ]

    def key(self, row, per):
        return tuple(self.rows[row][column] for column in per)

    def readings(self, rule, rows, key):
        prices, current = self.prices[:, rows], self.current[rows]
        low = -np.inf if getattr(rule, "min", None) is None else rule.min
        high = np.inf if getattr(rule, "max", None) is None else rule.max
        match rule.kind:
            case "price":
                return [(each, low, high) for each in prices.T]
            case "change":
                return [(each, low, high) for each in (prices / current - 1).T]
            case "margin":
                return [(each, low, high) for each in (1 - self.cost[rows] / prices).T]
            case "lock":
                return [(each, 0, 0) for each in (prices - current).T]
            case "same_price":
                return [(np.ptp(prices, axis=1), 0, 0)]
            case "count":
                counted = prices != current if rule.of == "changes" else prices < current
                return [(counted.sum(axis=1), low, high)]
            case "average_price":
                return [(prices.mean(axis=1) / current.mean(), low, high)]
            case "price_index":
                against = [self.rows[row][rule.column or "current_price"] for row in rows]
                return [(prices @ self.base[rows] / (against @ self.base[rows]), low, high)]
            case "total":
                now = self.amount(rule.of, self.prices, self.units)[:, rows].sum(axis=1)
                before = self.amount(rule.of, self.current, self.base)[rows].sum()
                return [(now / before, low, high)]
            case "linear":
                value = rule.price * prices.sum(axis=1) + rule.units * self.units[:, rows].sum(
                    axis=1
                )
                return [(value, low, high)]
        others = [row for row in self.pick(rule.than) if self.key(row, rule.per) == key]
        return [
            (
                each,
                low * self.prices[:, other] + rule.offset,
                high * self.prices[:, other] + rule.offset,
            )
            for each in prices.T
            for other in others
        ]


def random_rule(rng, name):
    def one(*choices):
        return choices[rng.integers(len(choices))]

    def side(low, high):
        return {one("min", "max"): round(rng.uniform(low, high), 3)}

    where = one({}, {}, {"brand": "Fizz"}, {"item": "tonic"}, {"zone": "north"})
    per = one([], [], ["zone"], ["brand"], ["item"])
    named = {"name": name, "where": where}
    grouped = {**named, "per": per}
    return one(
        lambda: kinds.Price(**named, **side(1.8, 3.1)),
        lambda: kinds.Change(**named, **side(-0.06, 0.06)),
        lambda: kinds.Margin(**named, min=rng.uniform(0.2, 0.42)),
        lambda: kinds.Lock(name=name, where={"item": one("cola", "lime"), "zone": "south"}),
        lambda: kinds.SamePrice(**named, per=["item"]),
        lambda: kinds.Count(
            **grouped, of=one("changes", "discounts"), **{one("min", "max"): one(1, 2)}
        ),
        lambda: kinds.AveragePrice(**grouped, **side(0.95, 1.05)),
        lambda: kinds.PriceIndex(**grouped, **side(0.95, 1.05)),
        lambda: kinds.PriceIndex(**grouped, column="highest_seen", **side(0.82, 0.95)),
        lambda: kinds.Total(**grouped, of=one("units", "revenue", "profit"), **side(0.9, 1.12)),
        lambda: kinds.Linear(name=name, price=-100.0, units=0.5, **side(1500, 2500)),
        lambda: kinds.Gap(
            name=name,
            where={"item": "cola"},
            than={"item": "lime"},
            per=one([], ["zone"]),
            offset=one(0, -0.1),
            **side(0.7, 0.95),
        ),
    )()
