"""Penalised quasi-likelihood: linearise the counts, solve, revise the variances, and repeat."""

from dataclasses import replace

import numpy as np

from shelfprice.data.panel import PERIODS_A_YEAR, Panel
from shelfprice.demand.common.counts import (
    ZONE_SPREAD,
    ZoneSlopes,
    count_unit,
    starting_levels,
    working_residual,
)
from shelfprice.demand.common.features import membership
from shelfprice.demand.common.level import smooth
from shelfprice.demand.common.noise import Noise, learn_dispersion
from shelfprice.demand.common.pooling import HierarchicalPrior
from shelfprice.demand.common.truncation import untruncated
from shelfprice.demand.families.loglog.design import CURVE, PRICE, LogLogDesign
from shelfprice.demand.families.loglog.equations import normal_equations
from shelfprice.demand.families.loglog.response import CURVE_REACH
from shelfprice.demand.judgement import FLATTEST
from shelfprice.support.arrays import Floats

FEWEST_ROUNDS, MOST_ROUNDS = 4, 6
SETTLED = 0.03  # Root mean square change in fitted log units at which the rounds stop.
TINY = 1e-300


class LogLogFit:
    """The state of one fit. Arrays over cells are (series, periods).

    log mean = start + effects + zone slope · log price + product's level + zone's level.
    Passing shocks are left out of it and counted as noise, so that it stays the mean.
    """

    def __init__(self, history: Panel, design: LogLogDesign) -> None:
        self.design, self.product, history = design, design.product, untruncated(history)
        self.columns = design.columns(history)
        self.periods_a_year = PERIODS_A_YEAR[history.frequency]
        self.seen = np.ascontiguousarray(history.usable.T)
        self.units = np.ascontiguousarray(np.where(self.seen, history.units.T, 0))
        self.whole, self.unit = count_unit(self.units[self.seen])
        series, products = len(self.product), self.product.max() + 1
        self.by_product = membership(self.product)
        zone = history.codes("zone")
        self.start = starting_levels(self.units, self.seen, self.unit, self.product, zone)
        self.noise = Noise.guess(self.product, self.periods_a_year, self.unit)
        priors, widths = zip(*self.columns.kinds, strict=True)
        self.prior = HierarchicalPrior.of(
            priors, np.repeat(np.arange(len(widths)), widths), products
        )
        self.coefficients = np.zeros((products, len(self.prior.kind)))
        self.zones = ZoneSlopes(self.product, zone, np.ones(series, bool), (0, ZONE_SPREAD), 3)
        self.explained = self.start[:, None] + np.zeros_like(self.units)
        self.shared_level = np.zeros_like(self.units)
        self.log_mean = np.log((2 * self.units + np.exp(self.explained)) / 3)

    def run(self) -> None:
        for done in range(1, MOST_ROUNDS + 1):
            before = self.log_mean
            self._linearise(first=done == 1)
            self._fit_coefficients()
            self._fit_levels(learn=done > 1)
            change = (self.log_mean - before)[self.seen]
            if done >= FEWEST_ROUNDS and np.mean(change**2) < SETTLED**2:
                break

    def _linearise(self, first: bool) -> None:
        """Working log units, and their precision, around the current mean."""
        self.mean = np.exp(self.log_mean)
        typical = np.exp(self.start)[:, None] if first else self.mean
        variance = self.noise.dispersion / typical + self.noise.scatter[self.product, None]
        total = variance + self.noise.shock[self.product, None]
        self.working = self.log_mean + working_residual(self.units, self.mean, total)
        self.precision = self.seen / variance

    def _residual(self) -> tuple[Floats, Floats]:
        """What the columns leave unexplained, less each series' constant; and that constant."""
        residual = self.working - self.explained
        constant = self._series_mean(residual - self.shared_level)
        return residual - constant, constant

    def _series_mean(self, values: Floats) -> Floats:
        total = np.einsum("st,st->s", values, self.precision)
        return (total / (self.precision.sum(axis=1) + TINY))[:, None]

    def _fit_coefficients(self) -> None:
        equations = normal_equations(
            self.design, self.columns, self._residual()[0], self.precision, self.noise
        )
        moment = equations.moment + np.einsum("mij,mj->mi", equations.gram, self.coefficients)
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
        self.explained = self.start[:, None] + self.design.effects(self.columns, self.coefficients)
        self.explained += self.zones.slope[:, None] * self.columns.log_price

    def _fit_levels(self, learn: bool) -> None:
        residual, constant = self._residual()
        total = self.by_product @ self.precision
        shared = self.by_product @ (self.precision * residual) / (total + TINY)
        gaps = residual - shared[self.product]
        # The part of a cell's noise that is left in its gap: none if it is the only zone.
        apart = np.maximum(1 - self.precision / (total[self.product] + TINY), 0) * self.seen
        if learn:
            self._learn_noise(residual, (shared, total), (gaps, apart))
        noise = self.noise
        self.level = smooth(shared, total / (1 + total * noise.shock[:, None]), noise.drift)
        self.shared_level = (self.level.constant[:, None] + self.level.path)[self.product]
        moved = self._fit_zone_slopes(gaps, apart)
        self.zone_level = smooth(gaps + constant - moved, self.precision, noise.zone_drift)
        self.explained += moved
        fitted = self.explained + self.shared_level + self.zone_level.path
        fitted += self.zone_level.constant[:, None]
        self.log_mean = np.clip(fitted, self.start[:, None] - 8, self.start[:, None] + 8)

    def _fit_zone_slopes(self, gaps: Floats, apart: Floats) -> Floats:
        """Shrink each zone's own elasticity toward its product's. Returns the change in fit."""
        zones, before, log_price = self.zones, self.zones.slope, self.columns.log_price
        zones.fit(log_price, gaps, self.precision, apart, self.noise.zone_drift)
        zones.slope = np.minimum(zones.slope, FLATTEST - self.coefficients[self.product, PRICE])
        return (zones.slope - before)[:, None] * log_price

    def _learn_noise(
        self, residual: Floats, between: tuple[Floats, Floats], within: tuple[Floats, Floats]
    ) -> None:
        (shared, total), (gaps, apart) = between, within
        dispersion = learn_dispersion(
            residual, (gaps, apart), self.mean, self.seen, self.noise.dispersion, self.unit
        )
        # Residuals are smaller than the noise, by the degrees of freedom that the fit spent.
        periods = np.maximum((total > 0).sum(axis=1), 1)
        inflation = 1 / np.sqrt(np.maximum(1 - self.spent / periods, 0.25))
        self.noise = replace(self.noise, dispersion=dispersion).revised(
            (shared * inflation[:, None], total),
            (gaps, self.precision, apart),
            dispersion / self.mean,
            self.product,
            self.periods_a_year,
        )
