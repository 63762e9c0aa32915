"""Each product's winner, fitted to one run of history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand, Response
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.families.tournament.features import Features
from shelfprice.demand.families.tournament.response import Seller, Winners
from shelfprice.demand.families.tournament.training import (
    Entry,
    Forecaster,
    Learnt,
    Periods,
    Training,
)
from shelfprice.support.arrays import Floats

LOWEST_LEVEL = 0.1  # With no sales at all, every price would look as good as any other.


@dataclass(frozen=True)
class Verdict:
    """A product's best candidate, and its best among those that respond to price."""

    winner: Entry
    pricer: Entry


@dataclass(frozen=True)
class Pick:
    pricer: Forecaster
    leader: Forecaster | None  # A winner that ignores price. It sets the level at regular prices.
    scatter: float


@dataclass(frozen=True)
class Lineup:
    features: Features
    families: dict[str, Demand]
    picks: tuple[Pick, ...]  # One a product.
    whole: bool

    @classmethod
    def of(cls, verdicts: Sequence[Verdict], training: Training) -> Self:
        picks = []
        for product, verdict in enumerate(verdicts):
            led = verdict.winner.model != verdict.pricer.model
            leader = training.fit(verdict.winner, product) if led else None
            picks.append(
                Pick(training.fit(verdict.pricer, product), leader, verdict.winner.scatter)
            )
        units = training.history.units[training.history.usable]
        return cls(training.features, training.families, tuple(picks), not (units % 1).any())

    def forecast(self, future: Panel) -> Forecast:
        periods = Periods(future, self.features, self.families)
        levels = self._levels(future)
        mean, variance = np.zeros((2, *future.price.shape))
        for product, (pick, series) in enumerate(self._members):
            mean[:, series] = own = periods.mean(pick.pricer, product) * levels[:, series]
            if isinstance(pick.pricer, str) and pick.leader is None:
                variance[:, series] = periods.forecast(pick.pricer).variance[:, series]
            else:
                variance[:, series] = (self.whole or 0.5) * own + pick.scatter * own**2
        off_sale = np.isnan(future.price)
        mean[off_sale] = variance[off_sale] = np.nan
        return Forecast(mean, variance, self.whole)

    def response(self, outlook: Panel, respond: Callable[[Demand], Response]) -> Winners:
        active, levels = outlook.shelf["active"].to_numpy(), self._levels(outlook)
        periods, sellers = Periods(outlook, self.features, self.families), []
        factors: dict[str, Floats] = {}
        for product, (pick, series) in enumerate(self._members):
            if not len(sold := series[active[series]]):
                continue
            if isinstance(pick.pricer, Learnt):
                level = levels[:, sold] * np.isfinite(outlook.price[:, sold])
                sellers.append(Seller(pick.pricer, sold, level))
            elif isinstance(pick.pricer, str):
                factor = factors.setdefault(pick.pricer, np.zeros(len(active)))
                factor[series] = 1.0
                if pick.leader is not None:
                    units = np.nan_to_num(periods.mean(pick.pricer, product)) + 1e-12
                    factor[series] = np.average(levels[:, series], axis=0, weights=units)
        families = [(respond(self.families[name]), each[active]) for name, each in factors.items()]
        return Winners(self.features, outlook, tuple(sellers), tuple(families))

    @property
    def _members(self) -> list[tuple[Pick, np.ndarray]]:
        return list(zip(self.picks, self.features.members, strict=True))

    def _levels(self, future: Panel) -> Floats:
        """(periods, series) What takes each pricer to its leader, at regular prices."""
        levels = np.ones(future.price.shape)
        regular = np.where(np.isnan(future.price), np.nan, self.features.last_regular)
        drivers = {name: np.zeros(regular.shape) for name in future.drivers}
        steady = replace(future, price=regular, regular_price=regular, drivers=drivers)
        periods = Periods(steady, self.features, self.families)
        for product, (pick, series) in enumerate(self._members):
            if pick.leader is not None:
                led, priced = (periods.mean(each, product) for each in (pick.leader, pick.pricer))
                levels[:, series] = np.where(priced > 0, led / np.maximum(priced, 1e-300), 1.0)
        levels[self.features.steps(future.dates) < len(self.features.base)] = 1.0
        return np.maximum(levels, LOWEST_LEVEL)
