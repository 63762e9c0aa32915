"""The fitted model: forecasts, and the response to prices."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from shelfprice.data.panel import PERIODS_A_YEAR, Panel, count_steps
from shelfprice.demand.base import Demand, FitOptions, Flag
from shelfprice.demand.common.diagnostics import price_flags
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.common.level import Drift, Level, learn_drift, smooth
from shelfprice.demand.families.additive.design import (
    AdditiveColumns,
    AdditiveDesign,
    AdditiveOptions,
)
from shelfprice.demand.families.additive.fitting import ProductRegressions
from shelfprice.demand.families.additive.response import (
    AddedEffects,
    AdditivePosterior,
    AdditiveUncertainty,
    transformed,
)
from shelfprice.support.arrays import Floats, Ints

RISING = "sells more at a higher price in this model, probably for a reason the data do not show"


@dataclass(frozen=True)
class AdditiveDemand(Demand):
    """Equation 1 of Ito and Fujimaki, "Prescriptive Price Optimization", pooled over zones."""

    name: ClassVar[str] = "additive"
    options: ClassVar[type[FitOptions]] = AdditiveOptions

    design: AdditiveDesign
    coefficients: Floats  # (products, columns), as shares of a series' mean units.
    start: np.datetime64
    level: Level  # Of each series, likewise.
    noise: Floats  # (products, 2): a cell's variance is this times (1, mean²), likewise.
    whole: bool
    posterior: AdditivePosterior
    findings: tuple[Flag, ...]

    @classmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        history.require_sales()
        settings = AdditiveOptions.of(options)
        design = AdditiveDesign.of(history, settings)
        regressions = ProductRegressions(history, design, settings.learner)
        estimate, target = regressions.estimate(), regressions.target
        seen = regressions.weight > 0
        level = _level(estimate.residuals, seen, history, settings.drift)
        misses = estimate.residuals - level.at(np.arange(len(history.dates))).T
        return cls(
            design=design,
            coefficients=estimate.coefficients,
            start=history.dates[0],
            level=level,
            noise=_noise(target - misses, misses, seen, design.product),
            whole=bool((history.units[history.usable] % 1 == 0).all()),
            posterior=estimate.posterior,
            findings=(*price_flags(history), *_rising(history, design, estimate.coefficients)),
        )

    @property
    def flags(self) -> tuple[Flag, ...]:
        return self.findings

    def forecast(self, future: Panel) -> Forecast:
        shares, scale = np.maximum(self._shares(future), 0), self.design.scale
        steady, growing = self.noise[self.design.product].T
        drift = self.level.variance_at(self._steps(future)).T
        return Forecast(
            scale * shares, scale**2 * (steady + growing * shares**2 + drift), self.whole
        )

    def response(self, outlook: Panel) -> AddedEffects:
        design, active = self.design, outlook.shelf["active"].to_numpy()
        series, count = np.flatnonzero(active), len(design.transforms)
        usual = np.where(active, design.reference, np.nan) * np.ones(outlook.price.shape)
        base = design.scale * self._shares(replace(outlook, price=usual))
        row_of = np.append(np.where(active, np.cumsum(active) - 1, -1), -1)
        sources = row_of[design.source_series(series)]
        slots = np.argsort(sources, axis=1)
        sources = np.take_along_axis(sources, slots, axis=1)
        row, place = np.nonzero(sources >= 0)
        product, scale = design.product[series], design.scale[series]
        columns = slots[row, place, None] * count + np.arange(count)
        effects = sparse.csr_array(
            (
                (scale[row, None] * self.coefficients[product[row, None], columns]).ravel(),
                (sources[row, place, None] * count + np.arange(count)).ravel(),
                np.r_[0, np.cumsum(count * (sources >= 0).sum(axis=1))],
            ),
            (len(series), len(series) * count),
        )
        terms = product[row, None] * (1 + design.price_terms) + 1 + columns
        uncertainty = AdditiveUncertainty(self.posterior, product, scale, terms.ravel())
        reference = design.reference[series]
        return AddedEffects(base[:, series], reference, effects, design.transforms, uncertainty)

    def _steps(self, future: Panel) -> Ints:
        return count_steps(self.start, future.dates, future.frequency)

    def _shares(self, future: Panel) -> Floats:
        """Units over each series' mean, before negative ones are counted as none."""
        effects = AdditiveColumns(self.design, future).effects(self.coefficients)
        shares = self.level.at(self._steps(future)).T + effects
        return np.where(np.isnan(future.price), np.nan, shares)


def _level(residuals: Floats, seen: np.ndarray, history: Panel, drifting: bool) -> Level:
    counts = seen.sum(axis=0)
    constant = np.where(counts > 0, (seen * residuals).sum(axis=0) / np.maximum(counts, 1), 1.0)
    gaps = np.ascontiguousarray((seen * (residuals - constant)).T)
    if not drifting:
        still = np.zeros(len(constant))
        return Level(constant, still[:, None], still, Drift(still, still))
    # Half of the scatter is taken as known noise. The rest may be shocks or drift.
    known = ((gaps**2).sum(axis=1) + 0.01) / (counts + 1) / 2
    year = PERIODS_A_YEAR[history.frequency]
    drift, shocks = learn_drift(gaps, np.ascontiguousarray(seen.T / known[:, None]), year)
    level = smooth(gaps, np.ascontiguousarray(seen.T / (known + shocks)[:, None]), drift)
    return replace(level, constant=level.constant + constant)


def _noise(fitted: Floats, misses: Floats, seen: np.ndarray, product: Ints) -> Floats:
    """Split each product's squared misses into a steady part and one that grows with sales."""
    squares, errors = np.maximum(fitted, 0) ** 2, misses**2
    cells = np.maximum(np.bincount(product, seen.sum(axis=0)), 1)

    def mean(values: Floats) -> Floats:
        return np.bincount(product, (seen * values).sum(axis=0)) / cells

    size, error = mean(squares), mean(errors)
    slope = (mean(squares * errors) - size * error) / (mean(squares**2) - size**2 + 1e-9)
    growing = np.clip(slope, 0, 0.9 * error / np.maximum(size, 1e-9))
    return np.column_stack([error - growing * size, growing])


def _rising(history: Panel, design: AdditiveDesign, coefficients: Floats) -> list[Flag]:
    step = transformed(np.array(1.001), design.transforms)
    rising = (coefficients[:, : len(step)] @ step > 0)[design.product]
    items = history.shelf["item"].filter(rising).unique(maintain_order=True)
    return [Flag(item, "rising", RISING) for item in items]
