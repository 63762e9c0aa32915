"""The models of Lee et al.'s table 1 that see past sales alone."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.families.tournament.features import carried_forward
from shelfprice.demand.families.tournament.learners import Hyperparameters, library
from shelfprice.support.arrays import Floats, Ints

SEASON = {"daily": 7, "weekly": 52, "monthly": 12}
AHEAD = 60  # Periods of an ARIMA forecast that are kept. The last then holds.


@dataclass(frozen=True)
class Path:
    """Units by period from the start of the history. The last `cycle` periods repeat for ever."""

    units: Floats  # (periods, n), or (periods, 1) where the series move together.
    factor: Floats  # (n,)
    cycle: int = 1

    def at(self, steps: Ints) -> Floats:
        first = len(self.units) - self.cycle
        repeated = first + (steps - first) % self.cycle
        return self.factor * self.units[np.where(steps < first, steps.clip(0), repeated)]


def _sold(history: Panel, series: Ints) -> tuple[Floats, Floats]:
    """Usable units, and each series' mean. A series with none takes the mean of all."""
    units = np.where(history.usable[:, series], history.units[:, series], np.nan)
    counts = np.isfinite(units).sum(axis=0)
    means = np.nansum(units, axis=0) / np.maximum(counts, 1)
    return units, np.where(counts > 0, means, np.nanmean(units))


def _average(history: Panel, series: Ints) -> Path:
    return Path(np.ones((1, 1)), _sold(history, series)[1])


def _median(history: Panel, series: Ints) -> Path:
    units, means = _sold(history, series)
    units = np.where(np.isnan(units).all(axis=0), means, units)
    return Path(np.ones((1, 1)), np.nanmedian(units, axis=0))


def _repeat(history: Panel, series: Ints, cycle: int) -> Path:
    units, means = _sold(history, series)
    path = np.vstack([np.tile(means, (cycle, 1)), carried_forward(units, means)])
    return Path(path, np.ones(len(series)), cycle)


def _arima(history: Panel, series: Ints, p: int, d: int, q: int) -> Path:
    """One model for the log of all the zones' sales, each against its mean."""
    units, means = _sold(history, series)
    expected = np.isfinite(units) @ means
    index = np.nansum(units, axis=1) / np.where(expected > 0, expected, np.nan)
    logs = np.log(np.maximum(index, 0.05))
    arima = library("statsmodels.tsa.arima.model").ARIMA
    with warnings.catch_warnings(action="ignore"):  # A poor fit shows on the leaderboard.
        try:
            fitted = arima(logs, order=(p, d, q)).fit(cov_type="none")
        except (np.linalg.LinAlgError, ValueError):
            return _average(history, series)
        path = np.nan_to_num(fitted.predict(0, len(logs) + AHEAD))
        path = np.exp(path.clip(np.nanmin(logs), np.nanmax(logs)))
        return Path(path[:, None], means * np.nan_to_num(np.nanmean(index / path[: len(logs)])))


@dataclass(frozen=True)
class Baseline:
    learn: Callable[..., Path]  # From a history, a product's series, and a setting as keywords.
    settings: tuple[Hyperparameters, ...] = ({},)


_ORDERS = ((1, 0, 0), (2, 0, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1))
BASELINES = {
    "average": Baseline(_average),
    "median": Baseline(_median),
    "naive": Baseline(lambda history, series: _repeat(history, series, 1)),
    "seasonal_naive": Baseline(
        lambda history, series: _repeat(history, series, SEASON[history.frequency])
    ),
    "arima": Baseline(_arima, tuple(dict(zip("pdq", each, strict=True)) for each in _ORDERS)),
}
