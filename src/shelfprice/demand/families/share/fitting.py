"""Penalised quasi-likelihood: linearise the counts, solve, revise the variances, and repeat."""

from dataclasses import dataclass, replace

import numpy as np

from shelfprice.data.panel import PERIODS_A_YEAR, Panel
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
from shelfprice.demand.common.level import LevelFilter
from shelfprice.demand.common.noise import Noise, learn_dispersion
from shelfprice.demand.common.sampling import zone_sample
from shelfprice.demand.families.share.design import CoefficientIndex, ShareDesign
from shelfprice.demand.families.share.equations import ShareEquations
from shelfprice.demand.families.share.grid import given_share
from shelfprice.demand.families.share.hierarchy import BoundedSolver, share_prior
from shelfprice.demand.families.share.layer import LevelModel, rest
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.demand.families.share.response import TINY
from shelfprice.demand.families.share.surface import Surface
from shelfprice.support.arrays import Floats, Ints, in_single_precision

MOST_ROUNDS = 10
# The change in the share that buys, and in the dissimilarity, at which the rounds may stop.
STEADY, STEADY_WARM = 0.02, 0.05
NEST_EFFECT, NEST_EVIDENCE = 0.07, 3.0  # Least fall in dissimilarity, and in standard errors.
SERIES_SPREAD = 0.1  # Of a series' slope around its zone's, before any data.
LEAST_MEAN = 1e-4  # As a part of a series' usual sales.


@dataclass(frozen=True)
class ShareStart:
    """A warm start, from another fit to the same products."""

    surface: Surface
    dispersion: float
    splits: Noise
    totals: Noise


class ShareFit:
    """The state of one fit. Passing shocks count as noise, so that the fitted value is a mean.

    Its arrays are over the cells, or the markets, of each market and period that has a usable cell.
    """

    def __init__(
        self, history: Panel, design: ShareDesign, options: ShareOptions, warm: ShareStart | None
    ) -> None:
        self.design, grid, columns, usable = (
            design,
            design.grid,
            design.columns(history),
            history.usable,
        )
        self.columns = columns.of_markets(columns.layout.total(columns.source.read(usable)) > 0)
        self.layout = self.columns.layout
        self.cells = cells = self.layout.cells
        self.seen = self.columns.source.read(usable)
        self.units = np.where(self.seen, self.columns.source.read(history.units), 0)
        self.whole, self.unit = count_unit(self.units[self.seen])
        self.dispersion = self.unit
        choice_sets, _, zones = grid.shape
        zone, periods = np.arange(len(cells.group)) % zones, cells.by_series(self.seen)
        start = starting_levels(cells.by_series(self.units), periods, self.unit, cells.group, zone)
        self.typical = cells.of_series(np.exp(start))
        self._limits = LEAST_MEAN * self.typical, self.typical / LEAST_MEAN
        unseen = grid.spread(grid.gather(np.exp(start).reshape(grid.shape))).sum(axis=1)
        self._unseen_attraction = np.where(unseen > 0, unseen, 1)
        year = PERIODS_A_YEAR[history.frequency]
        self.splits = LevelModel(cells, start, year)
        self.totals = LevelModel(self.layout.markets, np.zeros(choice_sets * zones), year)
        self.totals.noise = replace(self.totals.noise, scatter=self.totals.noise.scatter / 5)
        places = CoefficientIndex.of(design, columns)
        self.prior, self.solver = share_prior(design, places), BoundedSolver(places, options)
        expected = np.tile(self.prior.expected, (choice_sets, 1))
        share = given_share(history, grid, options)
        self.surface = Surface(design, places, expected, np.zeros(grid.shape), share)
        self.zones = ZoneSlopes(cells.group, zone, periods > 0, (ZONE_SPREAD, SERIES_SPREAD), 4)
        # A start from a sample of zones leaves the noise still to be learnt on all of them.
        self.is_noise_learnt = warm is not None
        if warm is None and (sample := zone_sample(history)):
            (rough := ShareFit(sample, design, options, None)).run()
            warm = ShareStart(
                rough.surface, rough.dispersion, rough.splits.noise, rough.totals.noise
            )
        self.is_warm = warm is not None
        if warm:
            self._start_from(warm)
        self.plain = self.typical
        self._after_coefficients()

    def _start_from(self, warm: ShareStart) -> None:
        old, new = warm.surface, self.surface
        carry_over(old.coefficients, old.places.kinds, new.coefficients, new.places.kinds)
        self.dispersion, zones = warm.dispersion, old.design.grid.shape[2]
        for layer, noise in ((self.splits, warm.splits), (self.totals, warm.totals)):
            before = np.repeat(np.arange(layer.cells.groups), zones)
            layer.noise = noise.regrouped(before, layer.cells.group)
        self.zones.rounds *= FEWEST_ROUNDS - 1

    def run(self) -> None:
        typical = self._matched(self.mean) if self.is_warm else self.typical
        self._linearise((2 * self.units + typical) / 3, typical)
        if self.is_warm:
            self._fit_splits(learn=False)
            self._after_coefficients(have_changed=False)
            self._fit_totals(learn=False)
            self._linearise(*[self._matched(self.mean)] * 2)
        fewest = 1 if self.is_warm else FEWEST_ROUNDS
        steady = STEADY_WARM if self.is_noise_learnt else STEADY
        learns_at_once = self.is_warm and not self.is_noise_learnt
        for done in range(1, MOST_ROUNDS + 1):
            before, shape, learn = self._around, self._shape(), done > 1 or learns_at_once
            self._fit_coefficients(revisions=FEWEST_ROUNDS - fewest if done == 1 else 0)
            self._fit_splits(learn)
            self._fit_totals(learn)
            if learn or self.is_warm:
                self._fit_zone_slopes()
            is_still = is_settled((self.log_mean - before)[self.seen], self.is_noise_learnt)
            is_steady = np.mean((self._shape() - shape) ** 2, axis=1).max() < steady**2
            if done == MOST_ROUNDS or (done >= fewest and is_still and is_steady):
                break
            self._linearise(self.mean, self.mean)

    def favours(self, nest: Ints) -> bool:
        """Whether items lose clearly more sales to the rest of their nest than this fit expects.

        It is a score test, so it needs no second fit. `nest` labels the alternatives.
        """
        cells, factor, precision = self.cells, self.factors.attraction, self.precision
        after, before = (
            self.layout.nest_totals(e, nest) for e in (self.plain * factor, self.plain)
        )
        gain, own = map(self._contrast, (np.log((after + TINY) / (before + TINY)), np.log(factor)))
        # Each alternative's own coefficients have already taken up what its own effects explain.
        taken, size = (cells.by_period(precision * own * each).sum(axis=1) for each in (gain, own))
        gain -= own * cells.of_groups(taken / (size + TINY))
        scores = cells.by_period(precision * gain * self._residuals()[0]).sum(axis=0)
        information = (precision * gain**2).sum()
        clear = NEST_EVIDENCE * np.sqrt(max(scores @ scores, information))
        return bool(-scores.sum() > max(NEST_EFFECT * information, clear, 1.0))

    def _contrast(self, values: Floats) -> Floats:
        """Less each market's mean in the period, and then each series' mean."""
        cells, values = (
            self.cells,
            values - self.layout.total(self.weight * values)[self.layout.market],
        )
        total = cells.by_series(self.precision) + TINY
        return values - cells.of_series(cells.by_series(self.precision * values) / total)

    def _shape(self) -> Floats:
        return np.stack([self.surface.share[:, 0], self.surface.dissimilarity.ravel()])

    def _matched(self, mean: Floats) -> Floats:
        return matched(self.cells, mean, self.units, self.seen, self.unit)

    def _after_coefficients(self, have_changed: bool = True) -> None:
        if have_changed:
            self.factors = self.surface.factors(self.columns)
        layout, markets = self.layout, self.layout.markets
        attraction = self.surface.attractions(layout, self.plain, self.factors.attraction)[0]
        usual = markets.by_series(layout.total(attraction))
        usual /= markets.counts + TINY
        usual = usual.reshape(self._unseen_attraction.shape)
        self.usual_attraction = np.where(usual > 0, usual, self._unseen_attraction)
        self._predict()

    def _predict(self) -> None:
        self.choices = self.surface.choices(
            self.layout, self.plain, self.factors, self.usual_attraction, self.totals.level
        )
        self.mean = np.minimum(np.maximum(self.choices.mean, self._limits[0]), self._limits[1])
        self.log_mean = in_single_precision(np.log, self.mean)

    def _linearise(self, around: Floats, mean: Floats) -> None:
        """Working log units, their precision, and each cell's weight in its market's mean."""
        layout, noise = self.layout, self.splits.noise
        self.counting, self._around = self.dispersion / mean, in_single_precision(np.log, around)
        variance = self.counting + self.cells.of_groups(noise.scatter)
        total = variance + self.cells.of_groups(noise.shock)
        self.working = self._around + working_residual(self.units, around, total)
        self.precision = self.seen / variance
        pooled = layout.total(self.precision)
        self.weight = self.precision / pooled[layout.market]
        scatter = layout.markets.of_groups(self.totals.noise.scatter)
        self.market_precision = pooled / (1 + pooled * scatter)

    def _residuals(self) -> tuple[Floats, Floats]:
        """Of each cell from its market's, and of each market."""
        residual = self.working - self.log_mean
        market = self.layout.total(residual * self.weight)
        return residual - market[self.layout.market], market

    def _fit_coefficients(self, revisions: int) -> None:
        (cells, markets), splits, totals = self._residuals(), self.splits, self.totals
        equations = ShareEquations(self.surface, self.columns, self.choices)
        between = equations.add_totals(
            totals.noise, markets + totals.path, self.market_precision, self.weight
        )
        equations.add_splits(splits.noise, cells + splits.path, self.precision)
        gram = equations.gram[:, :-1, :-1]
        moment = equations.gram[:, :-1, -1] + np.einsum(
            "aij,aj->ai", gram, self.surface.coefficients
        )
        self.prior = self.prior.learnt(gram, moment, revisions, self.solver.ridge)
        self.solution, coefficients, self.held = self.solver.solve(self.prior, gram, moment)
        self.prior = self.prior.revised(self.solution)
        shrinkage = self.solution.shrinkage
        covariance = (
            self.solution.covariance + shrinkage @ self.solution.group_covariance @ shrinkage.mT
        )
        self.spent = np.einsum("aij,aij->a", covariance, between[:, :-1, :-1])
        self.surface = replace(self.surface, coefficients=coefficients)
        self._after_coefficients()

    def _fit_splits(self, learn: bool) -> None:
        cells, precision = self.cells, self.precision
        parts = self.splits.split(self._residuals()[0], precision)
        if learn:
            among_alternatives = (1 - self.weight) * self.seen
            apart = among_alternatives * rest(cells, precision, parts.total)
            self._learn_dispersion(parts.gaps, apart)
            kept = cells.by_period(among_alternatives * precision) / (parts.total + TINY)
            shared = parts.shared / np.sqrt(np.maximum(kept, 1e-3))
            self.splits.learn(parts, shared, apart, self.counting)
        self.splits.absorb(parts)
        self.plain = in_single_precision(np.exp, self.splits.level)
        self._predict()

    def _learn_dispersion(self, gaps: Floats, apart: Floats) -> None:
        before, residual = self.dispersion, self.working - self.log_mean
        self.dispersion = learn_dispersion(
            self.cells,
            residual,
            (gaps, apart),
            before / self.counting,
            self.seen,
            before,
            self.unit,
        )
        self.counting *= self.dispersion / before

    def _fit_totals(self, learn: bool) -> None:
        precision = self.market_precision
        parts = self.totals.split(self._residuals()[1], precision)
        if learn:
            # Residuals are smaller than the noise, by the degrees of freedom that the fit spent.
            periods = np.maximum((parts.total > 0).sum(axis=1), 1)
            shared = parts.shared / np.sqrt(np.maximum(1 - self.spent / periods, 0.25))[:, None]
            own = self.counting + self.cells.of_groups(self.splits.noise.scatter)
            apart = rest(self.layout.markets, precision, parts.total)
            self.totals.learn(parts, shared, apart, self.layout.total(self.weight**2 * own))
        self.totals.absorb(parts)
        self._predict()

    def _fit_zone_slopes(self) -> None:
        surface, choices, cells = self.surface, self.choices, self.cells
        dissimilarity = self.layout.of_grid(surface.dissimilarity)
        exposure = 1 - dissimilarity * choices.shares
        if choices.in_nest is not None:
            exposure -= (1 - dissimilarity) * choices.in_nest
        scatter = self.layout.of_grid(self.totals.noise.scatter[:, None, None])
        precision = self.precision / (1 + self.precision * scatter)
        residual, total = self.working - self.log_mean, cells.by_period(precision)
        self.zones.fit(
            surface.price_column(self.columns) * exposure,
            residual - cells.of_periods(cells.by_period(residual * precision) / (total + TINY)),
            rest(cells, precision, total),
            LevelFilter(cells, precision, self.splits.noise.zone_drift),
        )
        self.surface = replace(surface, zone_slope=self.zones.slope.reshape(self.design.grid.shape))
        self._after_coefficients()
