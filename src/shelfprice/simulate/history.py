"""The prices, promotions and sales of a simulated retailer's past."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from shelfprice.simulate.shoppers import Random, Shoppers
from shelfprice.support.arrays import Bools, Floats
from shelfprice.support.checked import Checked

WEEKS_A_YEAR = 365.25 / 7


class Conditions(Checked):
    """What makes a history hard to learn from. Shocks and noise are standard deviations of logs."""

    promotions: float = Field(default=0.15, ge=0, le=0.5)  # The share of weeks on offer.
    timing: float = Field(default=0.7, ge=0, le=1)  # How far offers favour the peak season.
    displays: float = Field(default=0.6, ge=0, le=1)  # The share of offers that get a display.
    chain_wide: float = Field(default=0.3, ge=0, le=1)  # The share of offers that all zones run.
    repricing: float = Field(default=1.0, ge=0, le=26)  # Changes of a regular price in a year.
    season: float = Field(default=0.25, ge=0, le=2)
    shocks: float = Field(default=0.05, ge=0, le=1)  # Of a week, and of an item in it; all zones.
    noise: float = Field(default=0.2, ge=0, le=2)  # Of one row, on top of counting noise.
    units: float = Field(default=40.0, gt=0, le=1e9)  # Of an average row.
    mispricing: float = Field(default=0.15, ge=0, le=0.5)  # Most that a price is off the best.


@dataclass(frozen=True)
class History:
    """Arrays are (weeks, zones, items)."""

    price: Floats
    regular_price: Floats
    display: Bools
    units: Floats


def live_through(
    shoppers: Shoppers,
    current: Floats,
    traffic: Floats,
    weeks: int,
    conditions: Conditions,
    random: Random,
) -> History:
    """`current` is (zones, items), the last regular prices. `traffic` is (zones, 1)."""
    shape = (weeks, *current.shape)
    wave = np.cos(2 * np.pi * (np.arange(weeks) / WEEKS_A_YEAR + random.random()))[:, None, None]
    regular = _regular_prices(current, weeks, conditions, random)
    depth, shown = _offers(wave, shape, conditions, random)
    price = np.round(regular * (1 - depth), 2)
    boost = random.uniform(0.2, 0.5, shape[2]) * shown
    boost += conditions.shocks * random.standard_normal((weeks, 1, shape[2]))
    busy = conditions.season * wave + conditions.shocks * random.standard_normal((weeks, 1, 1))
    mean = traffic * np.exp(busy) * shoppers(price, boost)
    if conditions.noise:
        mean *= random.gamma(conditions.noise**-2, conditions.noise**2, shape)
    return History(price, regular, shown, random.poisson(mean).astype(float))


def _regular_prices(current: Floats, weeks: int, conditions: Conditions, random: Random) -> Floats:
    """Spells at levels near the current one, which holds in the last weeks."""
    items = current.shape[1]
    changes = random.random((weeks, items)) < conditions.repricing / WEEKS_A_YEAR
    changes[-8:] = False
    spell = changes[::-1].cumsum(axis=0)[::-1]
    levels = np.vstack([np.ones(items), random.uniform(0.93, 1.07, (spell.max(), items))])
    return np.round(current * np.take_along_axis(levels, spell, axis=0)[:, None, :], 2)


def _offers(
    wave: Floats, shape: tuple[int, ...], conditions: Conditions, random: Random
) -> tuple[Floats, Bools]:
    chance = conditions.promotions * (1 + conditions.timing * wave)
    across = (shape[0], 1, shape[2])
    depth = np.zeros(shape)
    for size, share in ((shape, 1 - conditions.chain_wide), (across, conditions.chain_wide)):
        cut = random.choice([0.1, 0.15, 0.2, 0.25, 0.3], size)
        depth = np.where(random.random(size) < chance * share, cut, depth)
    shown = random.random(shape) < np.where(depth > 0, conditions.displays, 0.02)
    return depth, shown
