"""What makes a simulated history hard to learn from, and the habits of retailers by name."""

from typing import Any

import numpy as np
from pydantic import Field

from shelfprice.errors import InputError, suggest
from shelfprice.support.checked import Checked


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
    overpricing: float = Field(default=0.0, ge=-0.3, le=0.3)  # Of all prices together.

    # How shoppers take offers and prices.
    offer_strength: float = Field(default=1.0, ge=0.5, le=4)  # A cut of 1% acts like so many.
    # A further elasticity of offers, whose sales come from no other item.
    offer_expansion: float = Field(default=0.0, ge=0, le=6)
    # The share of an offer's lift that is borrowed from the next 4 weeks.
    stockpiling: float = Field(default=0.0, ge=0, le=1)
    left_digit: float = Field(default=0.0, ge=0, le=0.5)  # The part of the cents that is ignored.
    popularity: float = Field(default=0.0, ge=0, le=1)  # How far an item's appeal drifts in a year.

    # What the retailer does.
    following: float = Field(default=0.0, ge=0, le=1)  # Log price added for each unit of appeal.
    local_repricing: float = Field(default=0.0, ge=0, le=26)  # One zone's own changes in a year.
    pass_through: float = Field(default=0.0, ge=0, le=1)  # The share of repricings due to costs.
    inflation: float = Field(default=0.0, ge=0, le=1)  # Of prices, costs and incomes, in a year.
    peak: float = Field(default=0.0, ge=0, le=2.5)  # Log traffic, in a season of higher prices.
    stockouts: float = Field(default=0.0, ge=0, le=0.3)  # The share of rows. None is flagged.
    advertising: float = Field(default=0.0, ge=0, le=1)  # Log appeal. None is flagged.
    tested_weeks: int = Field(default=0, ge=0)  # The last weeks have prices drawn at random.

    # What the export shows.
    offer_columns: bool = True  # regular_price and display.
    zero_rows: bool = True


_STOCKPILING = {"offer_strength": 2.0, "stockpiling": 0.3}
HABITS: dict[str, dict[str, Any]] = {
    "none": {},
    "stockpiling": _STOCKPILING,
    "hidden-offers": _STOCKPILING | {"offer_columns": False},
    "following": {"popularity": 0.2, "following": 0.25, "repricing": 2.0},
    "inflation": {"inflation": 0.12},
    "left-digit": {"left_digit": 0.2},
    "slow": {"units": 1.0},
    "missing-zeros": {"units": 1.0, "zero_rows": False},
    "peak-season": {"peak": 0.35},
    "stockouts": {"stockouts": 0.04},
    "advertising": {"advertising": 0.3},
    "far-prices": {"mispricing": 0.35, "overpricing": -0.1},
}


def habit(name: str) -> Conditions:
    """The default conditions with one habit of ordinary retail."""
    if name not in HABITS:
        raise InputError(f"There is no habit '{name}'. {suggest(name, HABITS)}")
    return Conditions(**HABITS[name])


def random_conditions(random: np.random.Generator) -> Conditions:
    """A mix of habits, each at a strength of its own."""

    def sometimes(chance: float, low: float, high: float, otherwise: float = 0.0) -> float:
        strength = float(random.uniform(low, high))
        return strength if random.random() < chance else otherwise

    units = float(np.exp(random.uniform(np.log(2), np.log(80))))
    popularity = sometimes(0.6, 0.05, 0.25)
    return Conditions(
        promotions=random.uniform(0.05, 0.25),
        chain_wide=random.uniform(0.2, 0.8),
        repricing=random.uniform(0.7, 3),
        shocks=random.uniform(0.03, 0.08),
        units=units,
        mispricing=random.uniform(0.1, 0.3),
        overpricing=sometimes(0.5, -0.1, 0.1),
        offer_strength=sometimes(0.6, 1.2, 2.2, otherwise=1.0),
        offer_expansion=sometimes(0.3, 0.5, 2),
        stockpiling=sometimes(0.6, 0.1, 0.4),
        left_digit=sometimes(0.5, 0.1, 0.25),
        popularity=popularity,
        following=sometimes(0.5, 0.1, 0.3),
        local_repricing=sometimes(0.5, 0.2, 1.5),
        pass_through=sometimes(0.5, 0.3, 0.8),
        inflation=sometimes(0.4, 0.03, 0.12),
        peak=sometimes(0.2, 0.15, 0.4),
        stockouts=sometimes(0.4, 0.01, 0.05),
        advertising=sometimes(0.4, 0.1, 0.4),
        offer_columns=bool(random.random() < 0.6),
        zero_rows=bool(random.random() < 0.6),
    )
