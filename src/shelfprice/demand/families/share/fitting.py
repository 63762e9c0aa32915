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
from shelfprice.demand.common.noise import learn_dispersion
from shelfprice.demand.common.perception import Perception
from shelfprice.demand.families.share.design import CoefficientIndex, ShareDesign
from shelfprice.demand.families.share.equations import ShareEquations
from shelfprice.demand.families.share.grid import MarketGrid, given_share
from shelfprice.demand.families.share.hierarchy import BoundedSolver, share_prior
from shelfprice.demand.families.share.layer import LevelModel, flat, rest
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.demand.families.share.response import TINY
from shelfprice.demand.families.share.surface import Surface
from shelfprice.support.arrays import Floats

FEWEST_ROUNDS, MOST_ROUNDS = 4, 10
SETTLED = 0.03  # Root mean square change in fitted log units at which the rounds stop.
STEADY = 0.02  # The same for the share that buys, and for the dissimilarity.
NEST_EFFECT, NEST_EVIDENCE = 0.07, 3.0  # Least fall in dissimilarity, and in standard errors.
SERIES_SPREAD = 0.1  # Of a series' slope around its zone's, before any data.
LEAST_MEAN = 1e-4  # As a part of a series' usual sales.


class ShareFit:
    """The state of one fit. Passing shocks count as noise, so that the fitted value is a mean."""

    def __init__(self, history: Panel, options: ShareOptions, perception: Perception) -> None:
        self.design = design = ShareDesign.of(history, options, perception)
        self.columns, grid = design.columns(history), design.grid
        self.seen = grid.spread(history.usable.T)
        self.units = grid.spread(np.where(history.usable, history.units, 0).T)
        self.whole, self.unit = count_unit(self.units[self.seen])
        self.dispersion = self.unit
        choice_sets, _, zones, periods = self.seen.shape
        group, zone = np.divmod(np.arange(np.prod(grid.shape)), zones)
        start = starting_levels(flat(self.units), flat(self.seen), self.unit, group, zone)
        self.typical = np.exp(start).reshape(*grid.shape, 1)
        year = PERIODS_A_YEAR[history.frequency]
        self.splits = LevelModel(np.log(self.typical).reshape(-1, zones), periods, year)
        self.totals = LevelModel(np.zeros((choice_sets, zones)), periods, year)
        self.totals.noise = replace(self.totals.noise, scatter=self.totals.noise.scatter / 5)
        places = CoefficientIndex.of(design, self.columns)
        self.prior, self.solver = share_prior(design, places), BoundedSolver(places, options)
        expected = np.tile(self.prior.expected, (choice_sets, 1))
        share = given_share(history, grid, options)
        self.surface = Surface(design, places, expected, np.zeros(grid.shape), share)
        self.zones = ZoneSlopes(
            group, zone, flat(self.seen).sum(axis=1) > 0, (ZONE_SPREAD, SERIES_SPREAD), 4
        )
        self._after_coefficients()
        self._predict()

    def run(self) -> None:
        around = (2 * self.units + self.typical) / 3
        for done in range(1, MOST_ROUNDS + 1):
            before, shape = self.log_mean, self._shape()
            self._linearise(*((around, self.typical) if done == 1 else (self.mean, self.mean)))
            self._fit_coefficients()
            self._fit_splits(learn=done > 1)
            self._fit_totals(learn=done > 1)
            if done > 1:
                self._fit_zone_slopes()
            change = np.mean((self.log_mean - before)[self.seen] ** 2)
            steady = np.mean((self._shape() - shape) ** 2, axis=1).max() < STEADY**2
            if done >= FEWEST_ROUNDS and change < SETTLED**2 and steady:
                break

    def favours(self, grid: MarketGrid) -> bool:
        """Whether items lose clearly more sales to the rest of their nest than this fit expects.

        It is a score test, so it needs no second fit.
        """
        attraction = self.plain * self.factor
        gain = np.log((grid.nest_totals(attraction) + TINY) / (grid.nest_totals(self.plain) + TINY))
        gain, own = (self._contrast(each) for each in (gain, np.log(self.factor)))
        # Each alternative's own coefficients have already taken up what its own effects explain.
        taken = (self.precision * own * gain).sum(axis=(2, 3), keepdims=True)
        gain -= own * taken / ((self.precision * own**2).sum(axis=(2, 3), keepdims=True) + TINY)
        scores = (self.precision * gain * self._residuals()[0]).sum(axis=(0, 1, 2))
        information = (self.precision * gain**2).sum()
        clear = NEST_EVIDENCE * np.sqrt(max(scores @ scores, information))
        return bool(-scores.sum() > max(NEST_EFFECT * information, clear, 1.0))

    def _contrast(self, cells: Floats) -> Floats:
        """Less each market's mean in the period, and then each series' mean."""
        cells = cells - (self.weight * cells).sum(axis=1, keepdims=True)
        total = self.precision.sum(axis=3, keepdims=True) + TINY
        return cells - (self.precision * cells).sum(axis=3, keepdims=True) / total

    def _shape(self) -> Floats:
        surface = self.surface
        return np.stack([surface.share[:, 0, 0, 0], surface.dissimilarity.ravel()])

    def _after_coefficients(self) -> None:
        self.factor, self.size_factor = self.surface.effects(self.columns)
        self.dips = self.surface.dips(self.columns)
        self._after_splits()
        trading = self.seen.any(axis=1, keepdims=True)
        attraction = self.surface.attractions(self.plain, self.factor)[0].sum(axis=1, keepdims=True)
        usual = (attraction * trading).sum(axis=3, keepdims=True) / (
            trading.sum(3, keepdims=True) + TINY
        )
        listed = self.design.grid.spread(np.ones(len(self.design.reference)))[..., None]
        unseen = (self.typical * listed).sum(axis=1, keepdims=True)
        self.usual_attraction = np.where(usual > 0, usual, np.where(unseen > 0, unseen, 1))

    def _after_splits(self) -> None:
        self.plain = np.exp(self.splits.level).reshape(self.seen.shape) * self.columns.present

    def _predict(self) -> None:
        bought = self.usual_attraction * self.size_factor * np.exp(self.totals.level)[:, None]
        self.choices = self.surface.choices(
            self.plain, self.factor, self.usual_attraction, bought, self.dips
        )
        self.mean = np.clip(self.choices.mean, LEAST_MEAN * self.typical, self.typical / LEAST_MEAN)
        self.log_mean = np.log(self.mean)

    def _linearise(self, around: Floats, mean: Floats) -> None:
        """Working log units, their precision, and each cell's weight in its market's mean."""
        self.counting = self.dispersion / mean
        variance = self.counting + self._by_alternative(self.splits.noise.scatter)
        total = variance + self._by_alternative(self.splits.noise.shock)
        self.working = np.log(around) + working_residual(self.units, around, total)
        self.precision = self.seen / variance
        self.pooled = self.precision.sum(axis=1)
        self.weight = self.precision / (self.pooled[:, None] + TINY)
        scatter = self.totals.noise.scatter[:, None, None]
        self.market_precision = self.pooled / (1 + self.pooled * scatter)

    def _residuals(self) -> tuple[Floats, Floats]:
        """Of each cell from its market's, and of each market."""
        residual = self.working - self.log_mean
        market = np.einsum("ajzt,ajzt->azt", residual, self.weight)
        return residual - market[:, None], market

    def _fit_coefficients(self) -> None:
        cells, markets = self._residuals()
        equations = ShareEquations(self.surface, self.columns, self.choices)
        between = equations.add_totals(
            self.totals, markets + self.totals.path, self.market_precision, self.weight
        )
        equations.add_splits(
            self.splits, cells + self.splits.path.reshape(cells.shape), self.precision
        )
        gram = equations.gram[:, :-1, :-1]
        moment = equations.gram[:, :-1, -1] + np.einsum(
            "aij,aj->ai", gram, self.surface.coefficients
        )
        self.solution, coefficients, self.held = self.solver.solve(self.prior, gram, moment)
        self.prior = self.prior.revised(self.solution)
        shrinkage = self.solution.shrinkage
        covariance = (
            self.solution.covariance + shrinkage @ self.solution.group_covariance @ shrinkage.mT
        )
        self.spent = np.einsum("aij,aij->a", covariance, between[:, :-1, :-1])
        self.surface = replace(self.surface, coefficients=coefficients)
        self._after_coefficients()
        self._predict()

    def _fit_splits(self, learn: bool) -> None:
        cells, markets = self._residuals()
        precision = _by_group(self.precision)
        shared, gaps, _ = parts = self.splits.split(_by_group(cells), precision)
        if learn:
            among_alternatives = _by_group((1 - self.weight) * self.seen)
            apart = among_alternatives * rest(precision, axis=1)
            self._learn_dispersion(gaps, apart, cells + markets[:, None])
            kept = (among_alternatives * precision).sum(axis=1) / (precision.sum(axis=1) + TINY)
            shared = shared / np.sqrt(np.maximum(kept, 1e-3))
            self.splits.learn(shared, gaps, precision, apart, _by_group(self.counting))
        self.splits.absorb(parts, precision)
        self._after_splits()
        self._predict()

    def _learn_dispersion(self, gaps: Floats, apart: Floats, residual: Floats) -> None:
        before = self.dispersion
        mean, within = before / flat(self.counting), (flat(gaps), flat(apart))
        self.dispersion = learn_dispersion(
            flat(residual), within, mean, flat(self.seen), before, self.unit
        )
        self.counting *= self.dispersion / before

    def _fit_totals(self, learn: bool) -> None:
        precision = self.market_precision
        shared, gaps, _ = parts = self.totals.split(self._residuals()[1], precision)
        if learn:
            # Residuals are smaller than the noise, by the degrees of freedom that the fit spent.
            periods = np.maximum(precision.any(axis=1).sum(axis=1), 1)
            shared = shared / np.sqrt(np.maximum(1 - self.spent / periods, 0.25))[:, None]
            own = self.counting + self._by_alternative(self.splits.noise.scatter)
            counting = np.einsum("ajzt,ajzt,ajzt->azt", self.weight, self.weight, own)
            self.totals.learn(shared, gaps, precision, rest(precision, axis=1), counting)
        self.totals.absorb(parts, precision)
        self._predict()

    def _fit_zone_slopes(self) -> None:
        surface, choices = self.surface, self.choices
        exposure = 1 - surface.dissimilarity * choices.shares
        if choices.in_nest is not None:
            exposure -= (1 - surface.dissimilarity) * choices.in_nest
        scatter = self.totals.noise.scatter[:, None, None, None]
        precision = self.precision / (1 + self.precision * scatter)
        residual, total = self.working - self.log_mean, precision.sum(axis=2) + TINY
        shared = np.einsum("ajzt,ajzt->ajt", residual, precision) / total
        self.zones.fit(
            flat(surface.price_column(self.columns.move) * exposure),
            flat(residual - shared[:, :, None]),
            flat(precision),
            flat(rest(precision, axis=2)),
            self.splits.noise.zone_drift,
        )
        self.surface = replace(surface, zone_slope=self.zones.slope.reshape(self.design.grid.shape))
        self._after_coefficients()
        self._predict()

    def _by_alternative(self, values: Floats) -> Floats:
        return values.reshape(*self.seen.shape[:2], 1, 1)


def _by_group(cells: Floats) -> Floats:
    return cells.reshape(-1, *cells.shape[2:])
