"""The usual workflow, as a baseline: regress log units on log prices, then optimise."""

import numpy as np
import polars as pl

from shelfprice.simulate.markets import LADDER, Market, best_on_ladder


def regress_then_optimise(
    market: Market, margin: float | None = None
) -> tuple[pl.DataFrame, float]:
    """The prices and the gain claimed, by OLS pooled over zones.

    Regressors: every price, the display if the export shows it, and the season.
    """
    shelf, zones = market.shelf, market.shelf["zone"].n_unique()
    current, cost = (shelf[n].to_numpy().reshape(zones, -1) for n in ("current_price", "cost"))
    cost = cost if margin is None else current * (1 - margin)
    cells = (
        market.sales.select("date")
        .unique()
        .sort("date")
        .join(shelf["item", "zone"], how="cross", maintain_order="left_right")
    )
    sales = cells.join(market.sales, ["date", "item", "zone"], "left", maintain_order="left")
    sales = sales.with_columns(
        pl.col("price").forward_fill().backward_fill().over("item", "zone"),
        display=sales.get_column("display", default=pl.zeros(len(sales), eager=True)).fill_null(0),
    )
    units, price, display = (
        sales[name].to_numpy().reshape(-1, *current.shape).swapaxes(0, 1)
        for name in ("units", "price", "display")
    )
    items, angle = current.shape[1], 2 * np.pi * np.arange(units.shape[1]) / 52.18
    season = np.tile(np.c_[np.sin(angle), np.cos(angle)], (zones, 1, 1))
    moves = np.nan_to_num(np.log(price / current[:, None]))
    elasticity, base = np.empty((items, items)), np.empty(current.shape)
    for item in range(items):
        x = np.concatenate([moves, display[..., [item]], season], axis=2)
        y = np.log(units[..., item] + 0.5)
        seen = np.isfinite(y)[..., None]
        count = np.maximum(seen.sum(axis=1), 1)
        centre = (x * seen).sum(axis=1) / count
        fit = np.linalg.lstsq(np.vstack((x - centre[:, None]) * seen), np.nan_to_num(y).ravel())[0]
        elasticity[item] = fit[:items]
        base[:, item] = np.exp(np.nansum(y, axis=1) / count[:, 0] - centre @ fit)

    def profit(prices):
        change = np.log(prices / current) @ elasticity.T
        return (base * np.exp(change) * (prices - cost)).sum(axis=-1)

    best = best_on_ladder(profit, current, LADDER)
    return shelf.with_columns(price=best.ravel()), profit(best).sum() / profit(current).sum() - 1
