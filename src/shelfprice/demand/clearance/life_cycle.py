"""The demand of items that sell for one season: a level, fading with age, and a response to price.

    log units = series' level + item's level + fade(age) + season(date) + response(price / regular)

Arrays with a leading axis of draws have the estimate first, and then draws from its posterior.
"""

from dataclasses import dataclass

import numpy as np

from shelfprice.support.arrays import Dates, Floats, Ints

AGE_KNOTS = np.array([0, 1, 3, 6, 9, 12, 16, 20, 24, 28, 34, 40, np.inf])  # Weeks.
WAVES, WEEKS, WEEKDAYS = 4, 53, 7


@dataclass(frozen=True)
class LifeCycle:
    """One category's fit."""

    item: Ints  # (series,) −1 for a series that it does not cover.
    series_level: Floats
    series_variance: Floats
    regular_price: Floats  # (series,) which cuts are measured from.
    bought: Floats  # The most stock that it has held, as far as that is known.
    launch: Dates  # (items,)
    last_seen: Dates
    level: Floats  # (draws, items) when last seen.
    fade: Floats  # (draws, items) a week, beyond the category's.
    elasticity: Floats  # (draws, items) at the regular price.
    curvature: Floats  # (draws,) the weight on the second of `price_features`.
    ageing: Floats  # (draws, segments) the category's change a week, between two knots.
    season: Floats  # (draws, features)
    drift: float  # The variance that a week adds to an item's level.
    dispersion: float  # The squared relative noise of a period, beyond that of counting.
    breakage: float  # See `assortment.py`.
    is_unsteady: bool  # Prices have often risen again.
    deepest: float  # The lowest share of its regular price at which an item has sold.
    marked_down: int  # Items that have sold below their regular price.

    def log_demand(self, draw: int, dates: Dates) -> Floats:
        """(items, periods) at the regular price. Age is never expected to raise demand."""
        ages = weeks_between(self.launch[:, None], np.append(dates[0] - 1, dates))
        aged = age_features(ages) @ self.ageing[draw] + self.fade[draw, :, None] * ages
        aged = np.minimum.accumulate(aged, axis=1)[:, 1:]
        return self.level[draw, :, None] + aged + season_features(dates) @ self.season[draw]

    def log_lift(self, draw: int, items: Ints, ratio: Floats) -> Floats:
        """At (n, K) shares of the regular price."""
        slope, curvature = price_features(ratio)
        return self.elasticity[draw, items, None] * slope + self.curvature[draw] * curvature


def weeks_between(first: Dates, last: Dates) -> Floats:
    return (last - first).astype("timedelta64[D]").astype(float) / 7


def age_features(ages: Floats) -> Floats:
    """The weeks spent between each two knots."""
    return np.clip(ages[..., None] - AGE_KNOTS[:-1], 0, np.diff(AGE_KNOTS))


def season_features(dates: Dates) -> Floats:
    """Two yearly waves, the week of the year, and the day of the week."""
    day = (dates - dates.astype("datetime64[Y]")).astype(int)
    angles = 2 * np.pi * day[:, None] / 365.25 * np.arange(1, WAVES // 2 + 1)
    weekday = dates.astype("datetime64[D]").astype(int) % WEEKDAYS
    week, weekday = np.eye(WEEKS)[day // 7], np.eye(WEEKDAYS)[weekday]
    return np.hstack([np.sin(angles), np.cos(angles), week, weekday])


def price_features(ratio: Floats) -> tuple[Floats, Floats]:
    """The log price, and a term for curvature.

    With no weight on the second, the elasticity is constant. With equal weights, demand is
    exponential in the price.
    """
    return np.log(ratio), ratio - 1 - np.log(ratio)
