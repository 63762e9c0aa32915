"""Fit any candidate to one run of history, and forecast with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand, FitOptions
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.families.tournament.baselines import BASELINES, Path
from shelfprice.demand.families.tournament.features import Features
from shelfprice.demand.families.tournament.learners import Hyperparameters, TrainingSet, learners
from shelfprice.demand.families.tournament.options import FALLBACK, OUR_FAMILIES, TournamentOptions
from shelfprice.demand.families.tournament.regressors import LinearRegressor
from shelfprice.demand.registry import family
from shelfprice.solvers.regressions import Regressor
from shelfprice.support.arrays import Floats, Ints

FEWEST_LINES = 12  # With fewer, a product gets the fallback and no candidate of its own.
BELOW_SEEN, ABOVE_SEEN = 1.5, 0.7  # How far log units may be forecast beyond those seen.


@dataclass(frozen=True)
class TunedModel:
    """A candidate with its tuning."""

    model: str
    setting: Hyperparameters = field(default_factory=dict)
    smear: float = 1.0  # From the exponential of a forecast log to the mean.
    scatter: float = 0.1  # The relative variance of units, beyond counting noise.


@dataclass(frozen=True)
class FittedRegressor:
    """A regressor of log units, and the way from its predictions to units."""

    regressor: Regressor
    limits: tuple[float, float]
    smear: float
    offset: float  # An elasticity that the regressor only corrects, or 0.
    dearest: float  # The highest price feature seen.
    tail: float  # A further elasticity past it, where trees and neighbours see no change.

    def scale(self, usual_units: Floats, price_feature: Floats) -> Floats:
        beyond = np.maximum(price_feature - self.dearest, 0)
        return self.smear * np.exp(usual_units + self.offset * price_feature + self.tail * beyond)

    def logs(self, lines: Floats) -> Floats:
        predicted = self.regressor.predict(lines.reshape(-1, lines.shape[-1]))
        return np.clip(predicted, *self.limits).reshape(lines.shape[:-1])


Forecaster = FittedRegressor | Path | str  # The name of one of our own families.


@dataclass
class PanelForecasts:
    """Forecasts for one panel, which share the work that they have in common."""

    panel: Panel
    features: Features
    families: Mapping[str, Demand]
    _forecasts: dict[str, Forecast] = field(default_factory=dict)
    _table: tuple[int, Floats] | None = None  # Of the last product asked for.

    def forecast(self, name: str) -> Forecast:
        if name not in self._forecasts:
            self._forecasts[name] = self.families[name].forecast(self.panel)
        return self._forecasts[name]

    def mean(self, forecaster: Forecaster, product: int) -> Floats:
        """(periods, the product's series)."""
        series = self.features.members[product]
        if isinstance(forecaster, str):
            return self.forecast(forecaster).mean[:, series]
        if isinstance(forecaster, Path):
            return forecaster.at(self.features.steps(self.panel.dates))
        if self._table is None or self._table[0] != product:
            self._table = product, self.features.table(self.panel, series)
        table = self._table[1]
        scale = forecaster.scale(self.features.usual_units[series], table[..., 0])
        return scale * np.exp(forecaster.logs(table))


@dataclass
class Training:
    """One run of history, with the features and fits that its candidates share."""

    history: Panel
    given: FitOptions
    most_lines: int  # A regressor learns from a sample of this many cells.
    earlier: Mapping[str, Demand] = field(default_factory=dict)  # Families to keep the form of.
    overrides: Mapping[str, dict[str, int]] = field(default_factory=dict)  # Quicker settings.
    families: dict[str, Demand] = field(default_factory=dict)
    _training_set: tuple[int, TrainingSet] | None = None  # Of the last product asked for.

    @cached_property
    def options(self) -> TournamentOptions:
        return TournamentOptions.of(self.given)

    @cached_property
    def features(self) -> Features:
        return Features.of(self.history)

    def has_enough_sales(self, product: int) -> bool:
        return bool(self._lines[product] >= FEWEST_LINES and self._sold[product])

    @cached_property
    def _lines(self) -> Floats:
        return np.bincount(self.features.product, self.history.usable.sum(axis=0)).astype(float)

    @cached_property
    def _sold(self) -> Floats:
        units = np.where(self.history.usable, self.history.units, 0).sum(axis=0)
        return np.bincount(self.features.product, units).astype(float)

    def fit(self, entry: TunedModel, product: int) -> Forecaster:
        if entry.model in OUR_FAMILIES:
            return self._family(entry.model)
        if not self.has_enough_sales(product):
            return self._family(FALLBACK)
        if entry.model in BASELINES:
            series = self.features.members[product]
            return BASELINES[entry.model].learn(self.history, series, **entry.setting)
        training_set, setting = self.training_set(product), dict(entry.setting)
        elasticity = min(float(self.features.elasticity[product]), 0.0)
        offset = elasticity * setting.pop("anchored", 0)
        training_set = replace(
            training_set, targets=training_set.targets - offset * training_set.features[:, 0]
        )
        regressor = learners(self.options.regressors)[entry.model].learn(training_set, **setting)
        flat = not isinstance(regressor, LinearRegressor)
        return FittedRegressor(
            regressor,
            (
                float(training_set.targets.min()) - BELOW_SEEN,
                float(training_set.targets.max()) + ABOVE_SEEN,
            ),
            entry.smear,
            offset,
            float(training_set.features[:, 0].max()),
            (min(elasticity, -1.0) - offset) * flat,
        )

    def _family(self, name: str) -> str:
        if name not in self.families:
            kind = family(name)
            learn = self.earlier[name].refit if name in self.earlier else kind.fit
            options = kind.options.of(self.given).model_copy(update=self.overrides.get(name))
            self.families[name] = learn(self.history, options)
        return name

    def training_set(self, product: int) -> TrainingSet:
        if self._training_set is None or self._training_set[0] != product:
            self._training_set = product, self._prepare(self.features.members[product])
        return self._training_set[1]

    def _prepare(self, series: Ints) -> TrainingSet:
        cells = np.flatnonzero(self.history.usable[:, series])
        rng = np.random.default_rng(self.options.seed)
        cells = np.sort(rng.permutation(cells)[: self.most_lines])
        table = self.features.table(self.history, series)
        # Rounded as the libraries round them, so that no threshold falls on a price by accident.
        lines = table.reshape(-1, table.shape[-1])[cells].astype(np.float32).astype(float)
        targets = self.features.targets(self.history, series).ravel()[cells]
        directions = [each * self.options.monotone for each in self.features.directions]
        return TrainingSet(lines, targets, directions, self.options.seed)
