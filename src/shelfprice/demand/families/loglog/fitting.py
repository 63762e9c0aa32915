"""Penalised quasi-likelihood: linearise the counts, solve, revise the variances, and repeat."""

from dataclasses import replace

import numpy as np

from shelfprice.data.panel import PERIODS_A_YEAR, Panel
from shelfprice.demand.common.features import membership
from shelfprice.demand.common.level import learn_drift, smooth
from shelfprice.demand.common.noise import Noise, learn_dispersion, learn_zone_noise
from shelfprice.demand.common.pooling import Prior, revise
from shelfprice.demand.families.loglog.design import CURVE, PRICE, LogLogDesign
from shelfprice.demand.families.loglog.equations import normal_equations
from shelfprice.demand.families.loglog.response import CURVE_REACH
from shelfprice.support.arrays import Floats

FEWEST_ROUNDS, MOST_ROUNDS = 4, 6
SETTLED = 0.03  # Root mean square change in fitted log units at which the rounds stop.
FLATTEST = -0.05  # The highest own elasticity that a fit may report.
ZONE_SPREAD = 0.15  # Of zones' own elasticities around their product's, before any data.
OUTLIER = 8.0  # Standard deviations beyond which a sale pulls no harder.
TINY = 1e-300


class LogLogFit:
    """The state of one fit. Arrays over cells are (series, periods).

    log mean = start + effects + zone slope · log price + product's level + zone's level.
    Passing shocks are left out of it and counted as noise, so that it stays the mean.
    """

    def __init__(self, history: Panel, design: LogLogDesign) -> None:
        self.design, self.product = design, design.product
        self.columns = design.columns(history)
        self.periods_a_year = PERIODS_A_YEAR[history.frequency]
        self.seen = np.ascontiguousarray(history.usable.T)
        self.units = np.ascontiguousarray(np.where(self.seen, history.units.T, 0))
        self.whole = bool((self.units == np.round(self.units)).all())
        series, products = len(self.product), self.product.max() + 1
        self.by_product = membership(self.product)
        self.unit = 1.0 if self.whole else min(1.0, self.units[self.seen].mean() / 10)
        self.start = self._starting_levels(history)
        self.noise = Noise.guess(self.product, self.periods_a_year, self.unit)
        self.prior = Prior.of(self.columns.kinds, products)
        self.coefficients = np.zeros((products, len(self.prior.kind)))
        self.zone_slope, self.zone_slope_variance = np.zeros((2, series))
        self.zone_variance = ZONE_SPREAD**2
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

    def _starting_levels(self, history: Panel) -> Floats:
        """Log mean units. A series never seen takes its product's and its zone's usual size."""
        periods = self.seen.sum(axis=1)
        known = periods > 0
        own = np.log((self.units.sum(axis=1) + self.unit / 2) / np.maximum(periods, 1))
        guess = np.full(len(own), own[known].mean())
        for group in (self.product, history.codes("zone")):
            total = np.bincount(group, known * (own - guess))
            guess += (total / np.maximum(np.bincount(group, known), 1))[group]
        return np.where(known, own, guess)

    def _linearise(self, first: bool) -> None:
        """Working log units, and their precision, around the current mean."""
        self.mean = np.exp(self.log_mean)
        typical = np.exp(self.start)[:, None] if first else self.mean
        variance = self.noise.dispersion / typical + self.noise.scatter[self.product, None]
        limit = OUTLIER * np.sqrt(variance + self.noise.shock[self.product, None]) + OUTLIER / 2
        self.working = self.log_mean + np.minimum(self.units / self.mean - 1, limit)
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
        self.explained += self.zone_slope[:, None] * self.columns.log_price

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
        log_price = self.columns.log_price
        level = smooth(log_price, self.precision, self.noise.zone_drift)
        contrast = self.precision * (log_price - level.constant[:, None] - level.path)
        information = np.maximum(np.einsum("st,st,st->s", contrast, log_price, apart), 0)
        score = np.einsum("st,st->s", contrast, gaps) + information * self.zone_slope
        for _ in range(3):
            variance = 1 / (information + 1 / self.zone_variance)
            self.zone_variance = revise(
                (score * variance) ** 2, information * variance, ZONE_SPREAD
            )
        zones = np.bincount(self.product)[self.product]
        slope = score * variance
        slope -= np.bincount(self.product, slope)[self.product] / zones
        slope = np.minimum(slope, FLATTEST - self.coefficients[self.product, PRICE])
        moved = (slope - self.zone_slope)[:, None] * log_price
        self.zone_slope, self.zone_slope_variance = slope, variance * (1 - 1 / zones)
        return moved

    def _learn_noise(
        self, residual: Floats, between: tuple[Floats, Floats], within: tuple[Floats, Floats]
    ) -> None:
        (shared, total), (gaps, apart) = between, within
        noise = self.noise
        gaps = gaps / np.sqrt(np.maximum(apart, 1e-6))
        # Gaps between zones are free of shared shocks, so they are the better guide.
        if (compared := apart > 0.25).sum() > self.seen.sum() / 2:
            dispersion = learn_dispersion(gaps, self.mean, compared, noise.dispersion, self.unit)
        else:
            dispersion = learn_dispersion(
                residual, self.mean, self.seen, noise.dispersion, self.unit
            )
        scatter, zone_variance = learn_zone_noise(
            gaps,
            dispersion / self.mean,
            self.precision * apart * (apart > 1e-6),
            self.product,
            noise.zone_drift.persistence[0],
        )
        # Residuals are smaller than the noise, by the degrees of freedom that the fit spent.
        periods = np.maximum((total > 0).sum(axis=1), 1)
        inflation = 1 / np.sqrt(np.maximum(1 - self.spent / periods, 0.25))
        drift, shock = learn_drift(shared * inflation[:, None], total, self.periods_a_year)
        zone_drift = replace(noise.zone_drift, variance=zone_variance[self.product])
        self.noise = Noise(dispersion, scatter, shock, drift, zone_drift)
