"""Rank the candidates for a product by expanding-window validation, dropping the worst early."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.base import FitOptions
from shelfprice.demand.families.tournament.baselines import BASELINES
from shelfprice.demand.families.tournament.learners import Hyperparameters, learners
from shelfprice.demand.families.tournament.options import OUR_FAMILIES, TournamentOptions
from shelfprice.demand.families.tournament.training import (
    FittedRegressor,
    PanelForecasts,
    Training,
    TunedModel,
)
from shelfprice.errors import InputError
from shelfprice.support.arrays import Bools, Floats

WINDOW = {"daily": 28, "weekly": 8, "monthly": 3}  # Periods that each fold forecasts.
SHORTEST_TRAINING = 8
MOST_LINES = 2_000  # That a regressor learns from in a fold.
DROPPED_ABOVE = 1.3  # Times the best error after the opening round.
FAR_TOO_LOW = 0.7  # Every metric likes a forecast of zero for a slow seller, but it is no mean.
MANY_ZONES = 8  # From so many up, each fold says more, and fewer are needed.
FOLD_SETTINGS = {"bsts": {"chains": 1}}  # A fold needs only the mean of the draws.


@dataclass(frozen=True)
class HalvingSchedule:
    """Successive halving: all candidates run the opening folds, and only the best run the rest."""

    folds: int
    opening: tuple[int, ...]  # The folds of the first two rounds.
    spared: int  # So many of the best price-aware candidates are never dropped.
    tuned: int  # The most candidates whose other settings are tried.
    finalists: int  # The most settings that go through every fold.


FEW_ZONES_SCHEDULE = HalvingSchedule(folds=5, opening=(0, -1), spared=4, tuned=5, finalists=7)
MANY_ZONES_SCHEDULE = HalvingSchedule(folds=3, opening=(0,), spared=2, tuned=2, finalists=3)


@dataclass(frozen=True)
class Fold:
    """One training window and the periods that follow it."""

    training: Training
    test: Panel

    @cached_property
    def periods(self) -> PanelForecasts:
        return PanelForecasts(self.test.hiding(), self.training.features, self.training.families)

    @cached_property
    def scored(self) -> Bools:
        return self.test.usable & self.training.history.usable.any(axis=0)

    def cells(self, values: Floats, product: int) -> Floats:
        """The scored ones among values for the product's series."""
        return values[self.scored[:, self.training.features.members[product]]]

    def actual(self, product: int) -> Floats:
        return self.cells(self.test.units[:, self.training.features.members[product]], product)


def errors(actual: Floats, mean: Floats, median: Floats) -> dict[str, float]:
    """Percentage errors leave out the cells where they would divide by zero."""
    sold, several = actual > 0, actual > 1
    logs = np.log(np.maximum(median[several], 0.5)) / np.log(actual[several])
    return {
        "wmape": float(np.abs(mean - actual).sum() / actual.sum()) if sold.any() else np.nan,
        "rmspe": _root_mean_square(mean[sold] / actual[sold] - 1),
        "log_rmspe": _root_mean_square(logs - 1),
    }


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan


@dataclass(eq=False)
class ValidationScore:
    """One setting of one candidate, and its forecasts of the folds that it has been through."""

    entry: TunedModel
    forecasts: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)  # Actual, forecast.
    errors: dict[str, float] = field(default_factory=dict)
    opening: float = np.nan  # Its error on the opening folds, which every trial runs.
    share: float = 1.0  # Its total forecast over the total sold.
    finalist: bool = False
    learnt: FittedRegressor | None = None  # From its latest fold, if it is a regressor.

    def run(self, folds: dict[int, Fold], product: int) -> None:
        plain = replace(self.entry, smear=1.0)
        for number in sorted(folds.keys() - self.forecasts.keys()):
            fold = folds[number]
            forecaster = fold.training.fit(plain, product)
            forecast = fold.cells(fold.periods.mean(forecaster, product), product)
            self.forecasts[number] = fold.actual(product), forecast
            if isinstance(forecaster, FittedRegressor) and number == max(self.forecasts):
                self.learnt = forecaster
        actual, forecast = map(np.concatenate, zip(*self.forecasts.values(), strict=True))
        smear = 1.0
        if self.learnt:
            least = next(iter(folds.values())).training.features.least_units
            # Duan's smearing, on errors out of sample and without their mean.
            bias = np.log(np.maximum(actual, least) / forecast).mean()
            smear = float(np.clip(np.mean(actual / forecast) / np.exp(bias), 0.2, 2))
        mean = np.maximum(smear * forecast, 1e-9)
        scatter = float(np.sum((actual - mean) ** 2 / mean - 1) / mean.sum())
        self.entry = replace(self.entry, smear=smear, scatter=float(np.clip(scatter, 1e-4, 10)))
        self.errors, self.share = errors(actual, mean, forecast), float(mean.sum() / actual.sum())


class Validation:
    """The folds on which candidates are scored."""

    def __init__(self, history: Panel, given: FitOptions) -> None:
        self.options = TournamentOptions.of(given)
        zones = history.shelf.height / (history.codes("item", "channel").max() + 1)
        self.schedule = MANY_ZONES_SCHEDULE if zones >= MANY_ZONES else FEW_ZONES_SCHEDULE
        length = len(history.dates)
        window = int(np.clip(length // 6, 1, WINDOW[history.frequency]))
        self.folds: list[Fold] = []
        for origin in range(length - window * self.schedule.folds, length, window):
            past = history.periods(0, max(origin, 0))
            if origin >= max(length // 2, SHORTEST_TRAINING) and past.usable.any():
                earlier = self.folds[0].training.families if self.folds else {}
                training = Training(past, given, MOST_LINES, earlier, FOLD_SETTINGS)
                self.folds.append(Fold(training, history.periods(origin, origin + window)))
        self._unfit: set[str] = set()

    def rank(self, product: int) -> list[ValidationScore]:
        """Each candidate's best trial, finalists first. Empty if there is no fold to use."""
        folds = {
            number: fold
            for number, fold in enumerate(self.folds)
            if fold.training.has_enough_sales(product) and fold.actual(product).sum() > 0
        }
        if not folds:
            return []
        numbers = [list(folds)[place] for place in self.schedule.opening]
        trials = self._open({number: folds[number] for number in numbers}, product)
        survivors = self._survivors(trials)
        tuned = [each for each in survivors if self._tunable(each)][: self.schedule.finalists]
        # These cost little, or are fitted once for the whole category.
        plain = [
            each
            for each in trials
            if not self._tunable(each) and (each.entry.model in BASELINES or each in survivors)
        ]
        finalists = self._round(tuned + plain, folds, product)
        finalists.sort(key=lambda each: each.entry.model in BASELINES and each.share < FAR_TOO_LOW)
        best: dict[str, ValidationScore] = {}
        for trial in finalists + trials:
            trial.finalist = trial in finalists
            best.setdefault(trial.entry.model, trial)
        return list(best.values())

    def _open(self, folds: dict[int, Fold], product: int) -> list[ValidationScore]:
        """Every candidate's first setting, and then the other settings of the best."""
        trials = [
            ValidationScore(TunedModel(name, self._settings(name)[0]))
            for name in self.options.all_candidates
        ]
        trials = self._round(trials, folds, product)
        tunable = [each.entry.model for each in self._survivors(trials) if self._tunable(each)]
        for name in tunable[: self.schedule.tuned]:
            trials += [
                ValidationScore(TunedModel(name, setting)) for setting in self._settings(name)[1:]
            ]
        trials = self._round(trials, folds, product)
        for trial in trials:
            trial.opening = self._error(trial)
        return trials

    def _tunable(self, trial: ValidationScore) -> bool:
        return len(self._settings(trial.entry.model)) > 1

    def _settings(self, name: str) -> tuple[Hyperparameters, ...]:
        if name in OUR_FAMILIES:
            return ({},)
        return (BASELINES | learners(self.options.regressors))[name].settings

    def _round(
        self, trials: list[ValidationScore], folds: dict[int, Fold], product: int
    ) -> list[ValidationScore]:
        for trial in trials:
            try:
                if trial.entry.model not in self._unfit:
                    trial.run(folds, product)
            except InputError:
                if trial.entry.model not in OUR_FAMILIES:
                    raise
                self._unfit.add(trial.entry.model)  # It does not take this category.
        return sorted((t for t in trials if t.entry.model not in self._unfit), key=self._error)

    def _survivors(self, ranked: list[ValidationScore]) -> list[ValidationScore]:
        """Those near the best that may set prices."""
        best = {each.entry.model: self._error(each) for each in reversed(ranked)}
        pricing = sorted(error for name, error in best.items() if name not in BASELINES) or [np.inf]
        worst = max(DROPPED_ABOVE * pricing[0], *pricing[: self.schedule.spared])
        return [each for each in ranked if self._error(each) <= worst]

    def _error(self, trial: ValidationScore) -> float:
        error = trial.errors[self.options.metric]
        return float(np.nan_to_num(trial.errors["wmape"] if np.isnan(error) else error, nan=np.inf))
