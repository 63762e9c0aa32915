"""Simulated chains whose shoppers follow an attraction model with known parameters."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shelfprice.demand.families.share import Share, ShareOptions
from tests.demand.markets import outlook, panel

CHANNELS = ("store", "online", "app")


@dataclass
class Chain:
    """Arrays are (periods, items, channels, zones). Rows compete along the axes `substitutes`."""

    form: str = "mnl"
    items: int = 1
    channels: int = 2
    zones: int = 12
    periods: int = 80
    share: float = 0.5
    dissimilarity: float = 1.0  # Of nests by channel.
    substitutes: tuple = (-2,)
    shock: float = 0.02
    seed: int = 0

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        self.slope = rng.uniform(1.6, 2.8, (self.items, self.channels, 1))
        appeal = rng.uniform(0.5, 1.5, (self.items, self.channels, self.zones))
        self.appeal = (
            appeal / appeal.sum(self.substitutes, keepdims=True) * self.share / (1 - self.share)
        )
        self.traffic = rng.uniform(500, 1500, self.zones)

    def shares(self, price, boost=0.0):
        ratio = price / 2
        factor = {
            "mnl": np.exp(-self.slope * (ratio - 1)),
            "mci": ratio**-self.slope,
            "linear": np.maximum(1 - self.slope * (ratio - 1), 0),
        }[self.form]
        pull = self.appeal * factor * np.exp(boost)
        gain = pull.sum(-3, keepdims=True) / self.appeal.sum(-3, keepdims=True)
        pull = pull * gain ** (self.dissimilarity - 1)
        return pull / (1 + pull.sum(self.substitutes, keepdims=True))

    def history(self, substitute_effect=0.0):
        rng, shape = self.rng, (self.periods, *self.appeal.shape)
        price = 2 * rng.uniform(0.78, 1.2, shape)
        price[:, :, 1:] = price[:, :, 1:, :1]
        price[-1] = 2
        promo = rng.random(shape) < 0.15
        substitute = np.broadcast_to(rng.normal(0, 0.1, (*shape[:3], 1)), shape)
        boost = (
            0.3 * promo
            + substitute_effect * substitute
            + rng.normal(0, self.shock, (*shape[:3], 1))
        )
        weeks = np.arange(self.periods)[:, None, None, None]
        busy = 0.2 * np.sin(weeks / 8.3) + rng.normal(0, self.shock, weeks.shape)
        mean = self.traffic * np.exp(busy) * self.shares(price, boost)
        units = rng.poisson(mean * rng.gamma(200, 1 / 200, shape))
        units, price, promo = (
            x.reshape(self.periods, -1, self.zones) for x in (units, price, promo)
        )
        history = panel(units, price, promo=promo)
        item, channel, _ = np.indices(self.appeal.shape).reshape(3, -1)
        shelf = history.shelf.with_columns(
            item=pl.Series([f"item {each}" for each in item]),
            channel=pl.Series([CHANNELS[each] for each in channel]),
        )
        substitutes = (
            {"competitor_a": np.exp(substitute).reshape(self.periods, -1)}
            if substitute_effect
            else {}
        )
        return replace(history, shelf=shelf, competitors=substitutes)

    def elasticities(self):
        def units(prices):
            return self.shares(prices.reshape(-1, *self.appeal.shape)).reshape(prices.shape)

        return elasticities(units, self.appeal.size, self.zones)


def elasticities(units, rows, zones):
    """(products, products) at a price of 2, as the mean over zones."""
    step = 1e-4 * np.eye(rows // zones).repeat(zones, axis=1)
    slopes = np.log(units(2 * np.exp(step)) / units(2 * np.exp(-step))) / 2e-4
    return slopes.reshape(len(step), -1, zones).mean(axis=2).T


def fit(history, **settings):
    return Share.fit(history, ShareOptions(**settings))


def fitted_elasticities(model, history):
    response = model.response(outlook(history))
    return elasticities(response.units, history.shelf.height, history.shelf["zone"].n_unique())
