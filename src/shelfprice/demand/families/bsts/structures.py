"""Which components each cluster gets: those that forecast its last periods best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfprice.demand.base import CategorySummary, FitOptions
from shelfprice.demand.families.bsts.clusters import cluster, shape_of
from shelfprice.demand.families.bsts.kalman import filter_gains, run_filter
from shelfprice.demand.families.bsts.observations import Observations
from shelfprice.demand.families.bsts.options import BstsOptions
from shelfprice.demand.families.bsts.sampler import SpikeAndSlab, sample
from shelfprice.support.arrays import Floats, Ints

BEST_SELLERS = 6  # The best sellers that stand for a category, or for a cluster of items.
TRIAL_DRAWS = 80
FEWEST_TO_LEARN = 8  # Periods.
HORIZON = {"daily": 28, "weekly": 8, "monthly": 3}
LEAST_IMPROVEMENT = 0.01  # By how much a structure must beat a simpler one.


@dataclass(frozen=True)
class StructureChoice:
    """A cluster's held-out error under each structure, and so the one that it takes."""

    cluster: int
    structures: tuple[str, ...]  # Those tried, the simplest first.
    errors: tuple[float, ...]  # Root mean square, in log units. NaN where there was no trial.

    @property
    def structure(self) -> str:
        errors = np.nan_to_num(self.errors)
        return self.structures[int(np.argmax(errors <= (1 + LEAST_IMPROVEMENT) * errors.min()))]


class AssignedOptions(BstsOptions):
    """The options of a category whose structure the chain has chosen."""

    cluster: int
    errors: tuple[float | None, ...]

    @property
    def choice(self) -> StructureChoice:
        return StructureChoice(
            self.cluster, self.structures, tuple(np.array(self.errors, dtype=float))
        )


@dataclass(frozen=True)
class CategoryShape(CategorySummary):
    """The shape of a category's demand, and each structure's error on it."""

    shape: Floats
    errors: Floats  # (structures,)

    @classmethod
    def of(cls, evidence: Observations) -> Self:
        weight = evidence.revenue[:, None] * (evidence.precision > 0)
        centre = _mean(evidence.baselines, weight, axis=1)[:, None]
        demand = np.nan_to_num(_mean(evidence.baselines - np.nan_to_num(centre), weight, axis=0))
        everything = np.arange(len(weight))
        return cls(shape_of(demand, weight.sum(axis=0)), _errors(evidence, everything))

    @classmethod
    def decide(cls, summaries: Sequence[Self], options: FitOptions) -> list[FitOptions]:
        settings = BstsOptions.of(options)
        shapes = np.array([each.shape for each in summaries])
        errors = np.array([each.errors for each in summaries])
        labels = cluster(shapes, settings.clusters, settings.seed)
        decided: list[FitOptions] = []
        for label in labels:
            own = errors[labels == label]
            mean = _mean(np.nan_to_num(own), np.isfinite(own), axis=0)
            known = tuple(None if np.isnan(each) else each for each in mean)
            decided.append(AssignedOptions(**dict(settings), cluster=int(label), errors=known))
        return decided


def choose_for_items(evidence: Observations) -> tuple[StructureChoice, ...]:
    """Each product's choice, with products clustered in place of categories."""
    options = evidence.options
    shapes = np.array(list(map(shape_of, evidence.baselines, evidence.precision)))
    labels = cluster(shapes, options.clusters, options.seed)
    choices = [
        StructureChoice(
            label, options.structures, tuple(_errors(evidence, np.flatnonzero(labels == label)))
        )
        for label in range(labels.max() + 1)
    ]
    return tuple(choices[label] for label in labels)


def _errors(evidence: Observations, members: Ints) -> Floats:
    """Each structure's error on the members' best sellers, weighed by their revenue."""
    structures, (length, year) = evidence.options.structures, _span(evidence)
    # A whole year shows every season and holiday, if that leaves a year to learn them from.
    cut = length - min(year, max(length // 4, length - year))
    seen = evidence.precision[members] > 0
    able = members[(seen[:, :cut].sum(axis=1) >= FEWEST_TO_LEARN) & seen[:, cut:].any(axis=1)]
    best_sellers = able[np.argsort(-evidence.revenue[able], kind="stable")[:BEST_SELLERS]]
    if len(structures) == 1 or not len(best_sellers):
        return np.full(len(structures), np.nan)
    horizon, squares = HORIZON[evidence.history.frequency], []
    for product in best_sellers:
        seed = [evidence.options.seed, int(product)]
        regressions = (evidence.regression(product, name)[0] for name in structures)
        squares.append([_held_out_error(each, cut, horizon, seed) for each in regressions])
    return np.sqrt(_mean(np.array(squares), evidence.revenue[best_sellers, None], axis=0))


def _held_out_error(regression: SpikeAndSlab, cut: int, horizon: int, seed: Sequence[int]) -> float:
    """The mean squared error of the periods from `cut` on, forecast 1 to `horizon` periods ahead.

    Coefficients and spreads come from the periods before the cut. The level is filtered onward.
    """
    early = replace(
        regression,
        values=regression.values[:cut],
        precision=regression.precision[:cut],
        columns=regression.columns[:cut],
        gram=0 * regression.gram,  # The evidence within periods spans the cut.
        moment=0 * regression.moment,
    )
    draws = sample(early, 1, TRIAL_DRAWS, np.random.default_rng(seed))
    rest = regression.values - regression.columns @ draws.pooled.mean(axis=0)
    states, _ = run_filter(rest, filter_gains(regression.precision, draws.typical_spreads))
    target = cut + np.flatnonzero(regression.precision[cut:])
    origin = np.maximum(target - np.arange(1, horizon + 1)[:, None], cut - 1)
    forecast = states[origin, 0] + (target - origin) * states[origin, 1]
    return float(np.mean((rest[target] - forecast) ** 2))


def _span(evidence: Observations) -> tuple[int, int]:
    """Periods up to the last one seen, and in a year."""
    last = np.flatnonzero(evidence.precision.any(axis=0))[-1]
    return int(last) + 1, round(evidence.fit.periods_a_year)


def _mean(values: Floats, weight: np.ndarray, axis: int) -> Floats:
    """NaN where nothing has weight."""
    total = weight.sum(axis=axis)
    return (values * weight).sum(axis=axis) / np.where(total > 0, total, np.nan)
