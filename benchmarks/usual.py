"""The usual workflow, as a baseline: regress log units on log prices, then optimise."""

import numpy as np
import polars as pl

from shelfprice.simulate import Market
from shelfprice.simulate.markets import LADDER, best_on_ladder


def regress_then_optimise(market: Market, pooled: bool) -> tuple[pl.DataFrame, float]:
    """The prices, and the gain claimed. Regressors: every price, the display and the season."""
    shelf, zones = market.shelf, market.shelf["zone"].n_unique()
    current, cost = (
        shelf[name].to_numpy().reshape(zones, -1) for name in ("current_price", "cost")
    )
    units, price, display = (
        market.sales[name].to_numpy().reshape(-1, *current.shape).swapaxes(0, 1)
        for name in ("units", "price", "display")
    )
    items, angle = current.shape[1], 2 * np.pi * np.arange(units.shape[1]) / 52.18
    season = np.tile(np.c_[np.sin(angle), np.cos(angle)], (zones, 1, 1))
    elasticity, base = np.empty((zones, items, items)), np.empty(current.shape)
    for item in range(items):
        x = np.concatenate([np.log(price / current[:, None]), display[..., [item]], season], axis=2)
        y, centred = np.log(units[..., item] + 0.5), x - x.mean(axis=1, keepdims=True)
        if pooled:
            fit = np.tile(np.linalg.lstsq(np.vstack(centred), y.ravel())[0], (zones, 1))
        else:
            fit = np.array([np.linalg.lstsq(*each)[0] for each in zip(centred, y, strict=True)])
        elasticity[:, item] = fit[:, :items]
        base[:, item] = np.exp(y.mean(axis=1) - (x.mean(axis=1) * fit).sum(axis=1))

    def profit(prices):
        change = (elasticity @ np.log(prices / current)[..., None])[..., 0]
        return (base * np.exp(change) * (prices - cost)).sum(axis=-1)

    best = best_on_ladder(profit, current, LADDER)
    return shelf.with_columns(price=best.ravel()), profit(best).sum() / profit(current).sum() - 1
