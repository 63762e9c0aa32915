"""The prices, promotions and sales of a simulated retailer's past."""

from dataclasses import dataclass

import numpy as np

from shelfprice.data.panel import PERIODS_A_YEAR
from shelfprice.simulate.conditions import Conditions
from shelfprice.simulate.shoppers import Random, Shoppers
from shelfprice.support.arrays import Bools, Floats

WEEKS_A_YEAR = PERIODS_A_YEAR["weekly"]


CATCH_UP = 13  # Weeks between the rises with which a price follows inflation.
PEAK_WEEKS, PEAK_RISE = 13, 0.1
DIP = np.array([0.4, 0.3, 0.2, 0.1])  # How the borrowed sales fall on the weeks after an offer.
TEST_CHANGES = (-0.1, -0.05, 0.0, 0.05, 0.1)


@dataclass(frozen=True)
class WeeksAhead:
    """The true mean sales after a history, under any offers. The season goes on."""

    shoppers: Shoppers
    conditions: Conditions
    traffic: Floats  # (zones, 1)
    current: Floats  # (zones, items)
    phase: float  # Of the season in the first week, in years.
    display: Floats  # (items,) the log appeal that a display adds.
    extra: Floats  # (items,) each item's `offer_strength`, less 1.
    recent: tuple[Floats, Floats, Floats]  # The last weeks' prices, regular prices and log appeal.

    def __call__(self, price: Floats, shown: Bools) -> Floats:
        """All are (weeks, ..., zones, items)."""
        coming = price, np.broadcast_to(self.current, price.shape), self.display * shown
        middle = tuple(range(1, price.ndim - 2))
        before = len(self.recent[0])
        paid, regular, boost = (
            np.vstack([np.broadcast_to(np.expand_dims(a, middle), (before, *b.shape[1:])), b])
            for a, b in zip(self.recent, coming, strict=True)
        )
        terms = boost, self.extra, self.conditions
        units = _demand(self.shoppers, (paid, regular), np.ones(1), *terms)[before:]
        wave = np.cos(2 * np.pi * (np.arange(len(price)) / WEEKS_A_YEAR + self.phase))
        return ((self.traffic * units).T * np.exp(self.conditions.season * wave)).T


@dataclass(frozen=True)
class History:
    """Arrays are (weeks, zones, items), or broadcast to that."""

    price: Floats
    regular_price: Floats
    display: Bools
    units: Floats
    cost: Floats  # As a multiple of today's.
    tested: Bools
    ahead: WeeksAhead


def simulate_history(
    shoppers: Shoppers,
    current: Floats,
    traffic: Floats,
    weeks: int,
    conditions: Conditions,
    random: Random,
) -> History:
    """`current` is (zones, items), the last regular prices. `traffic` is (zones, 1)."""
    shape = (weeks, *current.shape)
    habit_draws = random.spawn(1)[0]  # Its own stream, so that a habit changes no other draw.
    phase = random.random()
    wave = np.cos(2 * np.pi * (np.arange(weeks) / WEEKS_A_YEAR + phase))[:, None, None]
    spells = _regular_prices(current, weeks, conditions, random)
    depth, shown = _offers(wave, shape, conditions, random)
    display = random.uniform(0.2, 0.5, shape[2])
    boost: Floats = display * shown
    boost += conditions.shocks * random.standard_normal((weeks, 1, shape[2]))
    busy = conditions.season * wave + conditions.shocks * random.standard_normal((weeks, 1, 1))

    appeal, peak = (
        _popularity(shape, conditions, habit_draws),
        _peak(weeks, conditions, habit_draws),
    )
    years = ((np.arange(weeks) - weeks + 1) / WEEKS_A_YEAR)[:, None, None]
    index: Floats = (1 + conditions.inflation) ** years
    regular: Floats = spells * np.exp(conditions.following * _when_repriced(appeal, spells))
    regular *= _local_changes(shape, conditions, habit_draws) * _catching_up(
        index, shape, habit_draws
    )
    regular *= 1 + PEAK_RISE * peak
    tested = (np.arange(weeks) >= weeks - conditions.tested_weeks)[:, None, None]
    drawn = current * (1 + habit_draws.choice(TEST_CHANGES, current.shape))
    regular = np.where(tested, drawn, regular).round(2).astype(float)
    price = np.round(regular * (1 - depth * ~tested), 2)

    boost += appeal + _advertising(price, regular, conditions, habit_draws)
    mean = traffic * np.exp(busy + conditions.peak * peak)
    extra = (conditions.offer_strength - 1) * np.exp(0.25 * habit_draws.standard_normal(shape[2]))
    mean = mean * _demand(shoppers, (price, regular), index, boost, extra, conditions)
    if conditions.noise:
        mean *= random.gamma(conditions.noise**-2, conditions.noise**2, shape)
    sold_out = habit_draws.random(shape) < conditions.stockouts * np.where(price < regular, 2, 1)
    mean *= np.where(sold_out, habit_draws.uniform(0, 0.5, shape), 1)
    cost = index * _cost_changes(spells, conditions, habit_draws)
    recent = price[-len(DIP) :], regular[-len(DIP) :], boost[-len(DIP) :]
    phase += weeks / WEEKS_A_YEAR
    ahead = WeeksAhead(shoppers, conditions, traffic, current, phase, display, extra, recent)
    return History(price, regular, shown, random.poisson(mean).astype(float), cost, tested, ahead)


def perceived(prices: Floats, conditions: Conditions) -> Floats:
    """Left-digit bias: the cents that shoppers perceive are shrunk towards 50."""
    return prices - conditions.left_digit * (prices - np.floor(prices + 1e-9) - 0.5)


def _demand(
    shoppers: Shoppers,
    prices: tuple[Floats, Floats],
    index: Floats,
    boost: Floats,
    extra: Floats,
    conditions: Conditions,
) -> Floats:
    """Mean units for one unit of traffic. `prices` are those paid and the regular ones."""
    price, regular = (perceived(each, conditions) / index for each in prices)
    effective = price * (price / regular) ** extra
    units = shoppers(effective, boost) * (regular / price) ** conditions.offer_expansion
    if not conditions.stockpiling:
        return units
    lift = (price < regular) * np.maximum(units - shoppers(regular, boost), 0)
    borrowed = np.zeros_like(units)
    for lag, part in enumerate(DIP, 1):
        borrowed[lag:] += conditions.stockpiling * part * lift[:-lag]
    return np.maximum(units - borrowed, 0.2 * units)


def _popularity(shape: tuple[int, ...], conditions: Conditions, random: Random) -> Floats:
    """A random walk for each item, which ends at today's appeal."""
    steps = random.standard_normal((shape[0], 1, shape[2])) / np.sqrt(WEEKS_A_YEAR)
    walk = conditions.popularity * steps.cumsum(axis=0)
    return walk - walk[-1]


def _changed(spells: Floats) -> Bools:
    return np.diff(spells[:, :1], axis=0, prepend=0) != 0


def _held(values: Floats, changed: Bools) -> Floats:
    """In each week, the value at the latest change so far, less that at the final change."""
    weeks = np.arange(len(changed))[:, None, None]
    at = np.maximum.accumulate(np.where(changed, weeks, 0), axis=0)
    held = np.take_along_axis(np.broadcast_to(values, changed.shape), at, axis=0)
    return held - held[-1]


def _when_repriced(appeal: Floats, spells: Floats) -> Floats:
    return _held(appeal, _changed(spells))


def _local_changes(shape: tuple[int, ...], conditions: Conditions, random: Random) -> Floats:
    changed = random.random(shape) < conditions.local_repricing / WEEKS_A_YEAR
    changed[-8:] = False
    return np.exp(_held(random.uniform(-0.05, 0.05, shape), changed))


def _catching_up(index: Floats, shape: tuple[int, ...], random: Random) -> Floats:
    weeks = np.arange(shape[0])[:, None, None]
    return np.exp(
        _held(np.log(index), weeks % CATCH_UP == random.integers(CATCH_UP, size=shape[2]))
    )


def _peak(weeks: int, conditions: Conditions, random: Random) -> Bools:
    """It is over some weeks before the history ends."""
    since = (weeks - 1 - np.arange(weeks) - random.integers(8, 36)) % 52
    return ((since < PEAK_WEEKS) & (conditions.peak > 0))[:, None, None]


def _advertising(price: Floats, regular: Floats, conditions: Conditions, random: Random) -> Floats:
    """For half of the offers that all zones run, for new lower prices, and now and then besides."""
    everywhere = (price < regular).all(axis=1, keepdims=True)
    advertised = random.random(everywhere.shape) < np.where(everywhere, 0.5, 0.04)
    lowered = np.diff(regular, axis=0, prepend=regular[:1]).max(axis=1, keepdims=True) < 0
    for lag in range(3):
        advertised[lag:] |= lowered[: len(lowered) - lag]
    return np.where(advertised, conditions.advertising, 0.0)


def _cost_changes(spells: Floats, conditions: Conditions, random: Random) -> Floats:
    moves = np.diff(np.log(spells[:, :1]), axis=0, prepend=np.log(spells[:1, :1]))
    path = (moves * (random.random(moves.shape) < conditions.pass_through)).cumsum(axis=0)
    return np.exp(path - path[-1])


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
