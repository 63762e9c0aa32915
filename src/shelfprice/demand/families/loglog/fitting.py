"""Penalised quasi-likelihood: linearise the counts, solve, revise the variances, and repeat."""

from dataclasses import dataclass, replace

import numpy as np

from shelfprice.data.panel import PERIODS_A_YEAR, Panel
from shelfprice.demand.common.cells import usable
from shelfprice.demand.common.counts import (
    FEWEST_ROUNDS,
    ZONE_SPREAD,
    ZoneSlopes,
    carry_over,
    count_unit,
    is_settled,
    matched,
    starting_levels,
    working_residual,
)
from shelfprice.demand.common.level import LevelFilter, smooth
from shelfprice.demand.common.noise import Noise, learn_dispersion
from shelfprice.demand.common.pooling import HierarchicalPrior
from shelfprice.demand.common.sampling import zone_sample
from shelfprice.demand.common.truncation import untruncated
from shelfprice.demand.families.loglog.design import CURVE, PRICE, LogLogDesign
from shelfprice.demand.families.loglog.equations import normal_equations
from shelfprice.demand.families.loglog.response import CURVE_REACH
from shelfprice.demand.judgement import FLATTEST
from shelfprice.support.arrays import Floats, in_single_precision

MOST_ROUNDS = 6
TINY = 1e-300


@dataclass(frozen=True)
class LogLogStart:
    """A warm start, from another fit to the same products."""

    design: LogLogDesign
    coefficients: Floats
    noise: Noise
    # The log mean and the product's level in each cell. A pilot fit gives these in place of its
    # coefficients, which mean something else under another perception.
    fitted: tuple[Floats, Floats] | None = None


class LogLogFit:
    """The state of one fit. Its arrays are over the usable cells.

    log mean = start + effects + zone slope · log price + product's level + zone's level.
    Passing shocks are left out of it and counted as noise, so that it stays the mean.
    """

    def __init__(
        self, history: Panel, design: LogLogDesign, warm: LogLogStart | None = None
    ) -> None:
        self.design, self.product, history = design, design.product, untruncated(history)
        self.columns = design.columns(history).only(usable(history))
        self.cells = cells = self.columns.cells
        self.periods_a_year = PERIODS_A_YEAR[history.frequency]
        self.units = cells.read(history.units)
        self.whole, self.unit = count_unit(self.units)
        sold, periods = cells.by_series(self.units), cells.counts
        zone = history.codes("zone")
        self.start = starting_levels(sold, periods, self.unit, self.product, zone)
        self.noise = Noise.guess(self.product, self.periods_a_year, self.unit)
        priors, widths = zip(*self.columns.kinds, strict=True)
        kind = np.repeat(np.arange(len(widths)), widths)
        self.prior = HierarchicalPrior.of(priors, kind, cells.groups)
        self.coefficients = np.zeros((cells.groups, len(kind)))
        self.zones = ZoneSlopes(self.product, zone, np.ones(len(zone), bool), (0, ZONE_SPREAD), 3)
        self.explained = self._start = cells.of_series(self.start)
        self.shared_level = np.zeros(len(cells))
        # A start from a sample of zones leaves the noise still to be learnt on all of them.
        self.is_noise_learnt = warm is not None
        if warm is None and (sample := zone_sample(history)):
            (rough := LogLogFit(sample, design)).run()
            warm = LogLogStart(design, rough.coefficients, rough.noise)
        self.is_warm = warm is not None
        if warm:
            self._start_from(warm)
        else:
            typical = cells.of_series(np.exp(self.start))
            self._linearise((2 * self.units + typical) / 3, typical)

    def _start_from(self, warm: LogLogStart) -> None:
        self.noise = warm.noise.regrouped(warm.design.product, self.product)
        self.zones.rounds *= FEWEST_ROUNDS
        if warm.fitted:
            mean, self.shared_level = in_single_precision(np.exp, warm.fitted[0]), warm.fitted[1]
        else:
            carry_over(warm.coefficients, warm.design.names, self.coefficients, self.design.names)
            self.explained = self._start + self.columns.effects(self.coefficients)
            typical = self._matched(in_single_precision(np.exp, self.explained))
            self._linearise((2 * self.units + typical) / 3, typical)
            self._fit_levels(learn=False, slopes=False)
            mean = self._matched(in_single_precision(np.exp, self.log_mean))
        self._linearise(mean, mean)

    def run(self) -> None:
        fewest = 1 if self.is_warm else FEWEST_ROUNDS
        learns_at_once = self.is_warm and not self.is_noise_learnt
        for done in range(1, MOST_ROUNDS + 1):
            before = self.log_mean
            self._fit_coefficients(revisions=FEWEST_ROUNDS - fewest if done == 1 else 0)
            self._fit_levels(learn=done > 1 or learns_at_once)
            change = self.log_mean - before
            if done == MOST_ROUNDS or (done >= fewest and is_settled(change, self.is_noise_learnt)):
                break
            mean = in_single_precision(np.exp, self.log_mean)
            self._linearise(mean, mean)

    def _matched(self, mean: Floats) -> Floats:
        return matched(self.cells, mean, self.units, True, self.unit)

    def _linearise(self, around: Floats, mean: Floats) -> None:
        """Working log units, and their precision."""
        self.mean, self.log_mean, cells = around, in_single_precision(np.log, around), self.cells
        variance = self.noise.dispersion / mean + cells.of_groups(self.noise.scatter)
        total = variance + cells.of_groups(self.noise.shock)
        self.working = self.log_mean + working_residual(self.units, around, total)
        self.precision = 1 / variance

    def _residual(self) -> tuple[Floats, Floats]:
        """What the columns leave unexplained, less each series' constant; and that constant."""
        cells, residual = self.cells, self.working - self.explained
        total = cells.by_series((residual - self.shared_level) * self.precision)
        constant = cells.of_series(total / (cells.by_series(self.precision) + TINY))
        return residual - constant, constant

    def _fit_coefficients(self, revisions: int) -> None:
        equations = normal_equations(self.columns, self._residual()[0], self.precision, self.noise)
        moment = equations.moment + np.einsum("mij,mj->mi", equations.gram, self.coefficients)
        self.prior = self.prior.learnt(equations.gram, moment, revisions)
        self.pooled = self.prior.pool(equations.gram, moment)
        self.prior = self.prior.revised(self.pooled)
        covariance = self.pooled.covariance
        self.spent = np.einsum("mij,mij->m", covariance, equations.between)
        # The sign constraint: the other coefficients move to their best values along with it.
        excess = np.maximum(self.pooled.coefficients[:, PRICE] - FLATTEST, 0)
        along = covariance[:, PRICE] / covariance[:, PRICE, PRICE, None]
        self.coefficients = self.pooled.coefficients - excess[:, None] * along
        self.held = excess > 0
        if self.design.curvature:  # However deep a cut, a deeper one must sell no less.
            sharpest = self.coefficients[:, PRICE] / -np.expm1(-CURVE_REACH)
            self.coefficients[:, CURVE] = np.clip(self.coefficients[:, CURVE], 0.9 * sharpest, 0)
        self.explained = self._start + self.columns.effects(self.coefficients)
        self.explained += self.cells.of_series(self.zones.slope) * self.columns.log_price

    def _fit_levels(self, learn: bool, slopes: bool = True) -> None:
        cells, (residual, constant) = self.cells, self._residual()
        total = cells.by_period(self.precision)
        shared = cells.by_period(self.precision * residual) / (total + TINY)
        gaps = residual - cells.of_periods(shared)
        # The part of a cell's noise that is left in its gap: none if it is the only zone.
        apart = np.maximum(1 - self.precision / cells.of_periods(total), 0)
        if learn:
            self._learn_noise(residual, (shared, total), (gaps, apart))
        noise = self.noise
        self.level = smooth(shared, total / (1 + total * noise.shock[:, None]), noise.drift)
        self.shared_level = cells.of_periods(self.level.constant[:, None] + self.level.path)
        zones = LevelFilter(cells, self.precision, noise.zone_drift)
        moved = self._fit_zone_slopes(gaps, apart, zones) if slopes else 0.0
        self.zone_level = zones.smooth(gaps + constant - moved)
        self.explained = self.explained + moved
        fitted = self.explained + self.shared_level + self.zone_level.path
        fitted += cells.of_series(self.zone_level.constant)
        self.log_mean = np.clip(fitted, self._start - 8, self._start + 8)

    def _fit_zone_slopes(self, gaps: Floats, apart: Floats, levels: LevelFilter) -> Floats:
        """Shrink each zone's own elasticity toward its product's. Returns the change in fit."""
        zones, before, log_price = self.zones, self.zones.slope, self.columns.log_price
        zones.fit(log_price, gaps, apart, levels)
        zones.slope = np.minimum(zones.slope, FLATTEST - self.coefficients[self.product, PRICE])
        return self.cells.of_series(zones.slope - before) * log_price

    def _learn_noise(
        self, residual: Floats, between: tuple[Floats, Floats], within: tuple[Floats, Floats]
    ) -> None:
        (shared, total), (gaps, apart), seen = between, within, np.ones(len(residual), bool)
        dispersion = learn_dispersion(
            self.cells, residual, within, self.mean, seen, self.noise.dispersion, self.unit
        )
        # Residuals are smaller than the noise, by the degrees of freedom that the fit spent.
        periods = np.maximum((total > 0).sum(axis=1), 1)
        inflation = 1 / np.sqrt(np.maximum(1 - self.spent / periods, 0.25))
        self.noise = replace(self.noise, dispersion=dispersion).revised(
            self.cells,
            (shared * inflation[:, None], total),
            (gaps, self.precision, apart),
            dispersion / self.mean,
            self.periods_a_year,
        )
