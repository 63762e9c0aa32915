"""Model selection between two forms of demand, by how they predict unseen price changes.

Plain forecast error is no guide: a form can match every item's sales well and still misjudge what a
price does to the category, which is what decides profit. So two things are tested, each by a
forecast-encompassing regression: the category's total, and the sales of rows whose own price moved.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.special import expit

from shelfprice.data.panel import Panel
from shelfprice.demand import judgement
from shelfprice.demand.base import Demand
from shelfprice.demand.common.cells import Cells, priced, usable
from shelfprice.demand.common.truncation import untruncated
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.threads import concurrently

OUTLIER = 4.0  # Standard deviations beyond which a miss counts no more.
TINY = 1e-9


@dataclass(frozen=True)
class FormWeights:
    """How much one form counts, in prices and in forecasts."""

    weight: float = 1.0  # In the response to regular prices.
    forecast_weight: float = 1.0  # In the rest of a forecast: season, level and offers.
    credible: bool = True

    @property
    def among_weighted(self) -> Self:
        """For a model that keeps only the forms that set prices."""
        return replace(self, forecast_weight=self.weight)


@dataclass(frozen=True)
class CrossForecast:
    """One form's forecasts of every cell, each by the fit to the half that did not hold it."""

    mean: Floats
    variance: Floats
    steady: Floats  # Had every price stood at its usual level.

    @classmethod
    def of(cls, asked: Panel, calm: Panel, first_half: Panel, fits: tuple[Demand, ...]) -> Self:
        def guess(fit: Demand) -> Floats:
            forecast = fit.forecast_cells(asked)
            return np.stack([forecast.mean, forecast.variance, fit.forecast_cells(calm).mean])

        return cls(*np.where(usable(first_half), guess(fits[1]), guess(fits[0])))


def weigh_forms(
    history: Panel, fits: Sequence[tuple[Demand, ...]], by_prices: float
) -> list[FormWeights]:
    """The weights of two forms, from their fits to each half of the history, if it has halves.

    `by_prices` is the log odds that current prices give to the second form.
    """
    odds, forecast_weight = (
        float(np.clip(by_prices, -judgement.MOST_FROM_PRICES, judgement.MOST_FROM_PRICES)),
        0.5,
    )
    if halves := history.halves():
        cells, asked, usual = priced(history), history.hiding(), _usual_prices(history)
        steady = cells.table(usual)
        calm = replace(asked, price=steady, regular_price=steady)
        first, second = concurrently(partial(CrossForecast.of, asked, calm, halves[0]), fits)
        in_both = np.all([cells.by_series(usable(half)) for half in halves], axis=0)
        units = cells.read(untruncated(history).units)
        figures = np.stack([units, *vars(first).values(), *vars(second).values()])
        figures[:, ~(usable(history) & cells.of_series(in_both) & np.isfinite(figures.sum(0)))] = 0
        moved = np.abs(np.log(cells.read(history.price) / usual)) > judgement.MOVED
        of_rows = cells.period[moved], figures[:, moved]
        for period, tested in (_market_totals(history, cells, figures), of_rows):
            coefficient, error = _encompassing(
                period, tested[0], CrossForecast(*tested[1:4]), CrossForecast(*tested[4:])
            )
            odds += (coefficient - 0.5) / (error**2 + judgement.LEAST_ENCOMPASSING_ERROR**2)
        forecast_weight = _forecast_weight(
            figures[0], CrossForecast(*figures[1:4]), CrossForecast(*figures[4:])
        )
    weight = float(odds > 0) if abs(odds) > judgement.CLEAR else round(float(expit(odds)), 2)
    return [
        FormWeights(1 - weight, 1 - forecast_weight, bool(odds < judgement.RULED_OUT)),
        FormWeights(weight, forecast_weight, bool(odds > -judgement.RULED_OUT)),
    ]


def _market_totals(history: Panel, cells: Cells, figures: Floats) -> tuple[Ints, Floats]:
    """Of each zone; or of each item in it, where an item's channels compete. Periods come first."""
    several = history.codes("item", "channel").max() > history.codes("item").max()
    markets = cells.grouped(history.codes("zone", "item") if several else history.codes("zone"))
    places, market = np.unique(markets.place, return_inverse=True)
    return places % cells.periods, np.stack([np.bincount(market, each) for each in figures])


def _forecast_weight(units: Floats, first: CrossForecast, second: CrossForecast) -> float:
    """The second form's part in the best mix of forecasts, drawn a little toward an even one."""
    mixes, miss = np.linspace(0, 1, 11), units - first.mean
    errors = [np.abs(miss - mix * (second.mean - first.mean)).sum() for mix in mixes]
    return 0.5 + 0.75 * (float(mixes[np.argmin(errors)]) - 0.5)


def _usual_prices(history: Panel) -> Floats:
    """For each cell, its series' mean regular price."""
    cells = priced(history)
    regular = cells.read(history.regular_price)
    total, known = cells.by_series(np.nan_to_num(regular)), cells.by_series(np.isfinite(regular))
    return cells.of_series(total / np.maximum(known, 1) + TINY)


def _encompassing(
    period: Ints, units: Floats, first: CrossForecast, second: CrossForecast
) -> tuple[float, float]:
    """How far sales follow the second form's price response (1) and not the first's (0).

    The forms also differ in season and level, which is held apart. The standard error that comes
    with it counts each period as one observation.
    """
    one, two = (np.log(np.maximum([each.mean, each.steady], TINY)) for each in (first, second))
    spread = np.sqrt(first.variance / np.exp(2 * one[0]) + second.variance / np.exp(2 * two[0]))
    level = two[1] - one[1]
    miss = units / np.exp((one[0] + two[0]) / 2) - 1
    scored = np.minimum(first.mean, second.mean) > TINY
    columns = np.stack([miss, two[0] - one[0] - level, level]) * scored / (spread + TINY)
    columns[0] = np.clip(columns[0], -OUTLIER, OUTLIER)
    sums = [[np.bincount(period, a * b, 1) for a in columns] for b in columns]
    by_period = np.transpose(sums).astype(float)
    inverse = np.linalg.inv(by_period[:, 1:, 1:].sum(axis=0) + TINY * np.eye(2))
    fit = inverse @ by_period[:, 1:, 0].sum(axis=0)
    scores = (by_period[:, 1:, 0] - by_period[:, 1:, 1:] @ fit) @ inverse[0]
    return 0.5 + float(fit[0]), float(np.sqrt(max(scores @ scores, inverse[0, 0] / 2)))
