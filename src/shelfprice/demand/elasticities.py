"""Elasticities of any response, by small price moves."""

import numpy as np
import polars as pl

from shelfprice.arrays import Floats, Ints
from shelfprice.demand.base import Response

DRAWS = 40
CELLS = 30_000_000  # Prices evaluated for the intervals; the draws thin out beyond that.
NEGLIGIBLE = 5e-4
Z80 = 1.2816


def places_in_group(groups: Ints) -> Ints:
    """0 for the first row of each group, 1 for the second, and so on."""
    order = np.argsort(groups, kind="stable")
    sizes = np.bincount(groups)
    places = np.empty_like(groups)
    places[order] = np.arange(len(groups)) - np.repeat(sizes.cumsum() - sizes, sizes)
    return places


def elasticity_table(shelf: pl.DataFrame, response: Response) -> pl.DataFrame:
    """Every own elasticity, and the cross elasticities that are not negligible."""
    current, groups = shelf["current_price"].to_numpy(), response.groups
    places = places_in_group(groups)
    # Groups do not interact, so one evaluation moves a price in each of them.
    moved = places == np.arange(places.max() + 1)[:, None]
    step = response.step
    high, low = current * np.exp(step * moved), current * np.exp(-step * moved)

    def slopes(of: Response) -> Floats:
        base = of.units(current)
        return (of.units(high) - of.units(low)) / (2 * step * np.where(base > 0, base, np.inf))

    slope = slopes(response)
    row_at = np.full((groups.max() + 1, len(moved)), -1)
    row_at[groups, places] = np.arange(len(groups))
    target, place = np.nonzero((moved | (np.abs(slope) >= NEGLIGIBLE)).T)
    source, value = row_at[groups[target], place], slope[place, target]
    spread = np.full(len(value), np.nan)
    if response.unknowns:
        errors = np.random.default_rng(0).standard_normal(
            (int(np.clip(CELLS // moved.size, 4, DRAWS)), response.unknowns)
        )
        squares = [(slopes(response.shifted(each))[place, target] - value) ** 2 for each in errors]
        spread = Z80 * np.sqrt(np.mean(squares, axis=0))
    table = shelf.select("item", "zone", "channel")[target].with_columns(
        price_of=shelf["item"][source],
        elasticity=value,
        low=value - spread,
        high=value + spread,
        price_of_channel=shelf["channel"][source],
        category=shelf["category"][target],
    )
    return table.with_columns(pl.col(pl.Float64).fill_nan(None).round(4))
