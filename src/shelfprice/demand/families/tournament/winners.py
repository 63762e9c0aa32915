"""Each product's winner, fitted to one run of history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand, Response
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.families.tournament.features import Features
from shelfprice.demand.families.tournament.response import ProductRegressor, TournamentResponse
from shelfprice.demand.families.tournament.training import (
    FittedRegressor,
    Forecaster,
    PanelForecasts,
    Training,
    TunedModel,
)
from shelfprice.support.arrays import Floats

LOWEST_LEVEL = 0.1  # With no sales at all, every price would look as good as any other.


@dataclass(frozen=True)
class Selection:
    """A product's best candidate, and its best among those that respond to price."""

    winner: TunedModel
    price_model: TunedModel


@dataclass(frozen=True)
class ProductWinner:
    """The fitted models of one product."""

    price_model: Forecaster
    leader: Forecaster | None  # A winner that ignores price. It sets the level at regular prices.
    scatter: float


@dataclass(frozen=True)
class Winners:
    """The winning model of every product, fitted and ready to forecast."""

    features: Features
    families: dict[str, Demand]
    picks: tuple[ProductWinner, ...]  # One a product.
    whole: bool

    @classmethod
    def of(cls, selections: Sequence[Selection], training: Training) -> Self:
        picks = []
        for product, selection in enumerate(selections):
            led = selection.winner.model != selection.price_model.model
            leader = training.fit(selection.winner, product) if led else None
            picks.append(
                ProductWinner(
                    training.fit(selection.price_model, product), leader, selection.winner.scatter
                )
            )
        units = training.history.units[training.history.usable]
        return cls(training.features, training.families, tuple(picks), not (units % 1).any())

    def forecast(self, future: Panel) -> Forecast:
        periods = PanelForecasts(future, self.features, self.families)
        levels = self._levels(future)
        mean, variance = np.zeros((2, *future.price.shape))
        for product, (pick, series) in enumerate(self._members):
            mean[:, series] = own = periods.mean(pick.price_model, product) * levels[:, series]
            if isinstance(pick.price_model, str) and pick.leader is None:
                variance[:, series] = periods.forecast(pick.price_model).variance[:, series]
            else:
                variance[:, series] = (self.whole or 0.5) * own + pick.scatter * own**2
        off_sale = np.isnan(future.price)
        mean[off_sale] = variance[off_sale] = np.nan
        return Forecast(mean, variance, self.whole)

    def response(self, outlook: Panel, respond: Callable[[Demand], Response]) -> TournamentResponse:
        active, levels = outlook.shelf["active"].to_numpy(), self._levels(outlook)
        periods, regressors = PanelForecasts(outlook, self.features, self.families), []
        factors: dict[str, Floats] = {}
        for product, (pick, series) in enumerate(self._members):
            if not len(sold := series[active[series]]):
                continue
            if isinstance(pick.price_model, FittedRegressor):
                level = levels[:, sold] * np.isfinite(outlook.price[:, sold])
                regressors.append(ProductRegressor(pick.price_model, sold, level))
            elif isinstance(pick.price_model, str):
                factor = factors.setdefault(pick.price_model, np.zeros(len(active)))
                factor[series] = 1.0
                if pick.leader is not None:
                    units = np.nan_to_num(periods.mean(pick.price_model, product)) + 1e-12
                    factor[series] = np.average(levels[:, series], axis=0, weights=units)
        families = [(respond(self.families[name]), each[active]) for name, each in factors.items()]
        return TournamentResponse(self.features, outlook, tuple(regressors), tuple(families))

    @property
    def _members(self) -> list[tuple[ProductWinner, np.ndarray]]:
        return list(zip(self.picks, self.features.members, strict=True))

    def _levels(self, future: Panel) -> Floats:
        """(periods, series) What takes each price model to its leader, at regular prices."""
        levels = np.ones(future.price.shape)
        regular = np.where(np.isnan(future.price), np.nan, self.features.last_regular)
        drivers = {name: np.zeros(regular.shape) for name in future.drivers}
        steady = replace(future, price=regular, regular_price=regular, drivers=drivers)
        periods = PanelForecasts(steady, self.features, self.families)
        for product, (pick, series) in enumerate(self._members):
            if pick.leader is not None:
                led, priced = (
                    periods.mean(each, product) for each in (pick.leader, pick.price_model)
                )
                levels[:, series] = np.where(priced > 0, led / np.maximum(priced, 1e-300), 1.0)
        levels[self.features.steps(future.dates) < len(self.features.base)] = 1.0
        return np.maximum(levels, LOWEST_LEVEL)
