"""Penalised quasi-likelihood: linearise the counts, solve, revise the variances, and repeat."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.arrays import Floats
from shelfprice.data.panel import PERIODS_A_YEAR, Panel
from shelfprice.demand.level import smooth
from shelfprice.demand.loglog.fitting import OUTLIER
from shelfprice.demand.loglog.noise import learn_lumpiness
from shelfprice.demand.pooling import revise
from shelfprice.demand.share.design import Design, Places
from shelfprice.demand.share.equations import Equations
from shelfprice.demand.share.grid import Grid, shelf_column
from shelfprice.demand.share.hierarchy import Hierarchy
from shelfprice.demand.share.layer import Layer, rest
from shelfprice.demand.share.options import ShareOptions
from shelfprice.demand.share.response import TINY
from shelfprice.demand.share.surface import Surface
from shelfprice.errors import InputError

FEWEST_ROUNDS, MOST_ROUNDS = 4, 10
SETTLED = 0.03  # Root mean square change in fitted log units at which the rounds stop.
STEADY = 0.02  # The same for the share that buys, and for the independence.
ZONE_SPREADS = (0.15, 0.1)  # Of slopes before any data: a zone's as a whole, and each series'.
LEAST_MEAN = 1e-4  # As a part of a series' usual sales.


class Fit:
    """The state of one fit. Passing shocks count as noise, so that the fitted value is a mean."""

    def __init__(self, history: Panel, options: ShareOptions) -> None:
        self.design = design = Design.of(history, options)
        self.columns, grid = design.columns(history), design.grid
        self.seen = grid.spread(history.usable.T)
        self.units = grid.spread(np.where(history.usable, history.units, 0).T)
        self.whole = bool((self.units == np.round(self.units)).all())
        self.unit = 1.0 if self.whole else min(1.0, self.units[self.seen].mean() / 10)
        self.lumpiness = self.unit
        self.typical = self._typical_sales()[..., None]
        arenas, slots, zones, periods = self.seen.shape
        year = PERIODS_A_YEAR[history.frequency]
        self.splits = Layer(np.log(self.typical).reshape(-1, zones), periods, year)
        self.totals = Layer(np.zeros((arenas, zones)), periods, year)
        self.totals.noise = replace(self.totals.noise, scatter=self.totals.noise.scatter / 5)
        places = Places.of(design, self.columns)
        self.hierarchy = Hierarchy(places, options)
        expected = np.tile(self.hierarchy.expected[places.mean], (arenas, 1))
        share = _given_share(history, grid, options)
        self.surface = Surface(design, places, expected, np.zeros(grid.shape), share)
        self.zone_variance = np.square(ZONE_SPREADS)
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
        self.rounds = done

    def _shape(self) -> Floats:
        surface = self.surface
        return np.stack([surface.share[:, 0, 0, 0], surface.independence.ravel()])

    def _typical_sales(self) -> Floats:
        """A series never seen takes its slot's and its zone's usual size."""
        periods = self.seen.sum(axis=3)
        known = periods > 0
        own = np.log((self.units.sum(axis=3) + self.unit / 2) / np.maximum(periods, 1))
        guess = np.full(own.shape, own[known].mean())
        for axes in ((2,), (0, 1)):
            total = (known * (own - guess)).sum(axis=axes, keepdims=True)
            guess += total / np.maximum(known.sum(axis=axes, keepdims=True), 1)
        return np.exp(np.where(known, own, guess))

    def _after_coefficients(self) -> None:
        self.factor, self.size_factor = self.surface.effects(self.columns)
        self._after_splits()
        open_ = self.seen.any(axis=1, keepdims=True)
        pull = self.surface.pulls(self.plain, self.factor)[0].sum(axis=1, keepdims=True)
        usual = (pull * open_).sum(axis=3, keepdims=True) / (open_.sum(3, keepdims=True) + TINY)
        listed = self.design.grid.spread(np.ones(len(self.design.reference)))[..., None]
        unseen = (self.typical * listed).sum(axis=1, keepdims=True)
        self.usual_pull = np.where(usual > 0, usual, np.where(unseen > 0, unseen, 1))

    def _after_splits(self) -> None:
        self.plain = np.exp(self.splits.level).reshape(self.seen.shape) * self.columns.present

    def _predict(self) -> None:
        bought = self.usual_pull * self.size_factor * np.exp(self.totals.level)[:, None]
        self.choices = self.surface.sales(self.plain, self.factor, self.usual_pull, bought)
        self.mean = np.clip(self.choices.mean, LEAST_MEAN * self.typical, self.typical / LEAST_MEAN)
        self.log_mean = np.log(self.mean)

    def _linearise(self, around: Floats, mean: Floats) -> None:
        """Working log units, their precision, and each cell's weight in its market's mean."""
        self.counting = self.lumpiness / mean
        variance = self.counting + self._by_slot(self.splits.noise.scatter)
        limit = OUTLIER * np.sqrt(variance + self._by_slot(self.splits.noise.shock)) + OUTLIER / 2
        self.working = np.log(around) + np.minimum(self.units / around - 1, limit)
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
        equations = Equations(self.surface, self.columns, self.choices)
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
        self.solution, coefficients, self.held = self.hierarchy.solve(gram, moment)
        self.hierarchy.learn(self.solution)
        leaning = self.solution.leaning
        covariance = self.solution.covariance + leaning @ self.solution.mean_covariance @ leaning.mT
        self.spent = np.einsum("aij,aij->a", covariance, between[:, :-1, :-1])
        self.surface = replace(self.surface, coefficients=coefficients)
        self._after_coefficients()
        self._predict()

    def _fit_splits(self, learn: bool) -> None:
        cells, markets = self._residuals()
        precision = _by_group(self.precision)
        shared, gaps, _ = parts = self.splits.split(_by_group(cells), precision)
        if learn:
            among_slots = _by_group((1 - self.weight) * self.seen)
            apart = among_slots * rest(precision, axis=1)
            self._learn_lumpiness(gaps, apart, cells + markets[:, None])
            kept = (among_slots * precision).sum(axis=1) / (precision.sum(axis=1) + TINY)
            shared = shared / np.sqrt(np.maximum(kept, 1e-3))
            self.splits.learn(shared, gaps, precision, apart, _by_group(self.counting))
        self.splits.absorb(parts, precision)
        self._after_splits()
        self._predict()

    def _learn_lumpiness(self, gaps: Floats, apart: Floats, residual: Floats) -> None:
        # Gaps are free of every shared shock, so they are the better guide.
        if (compared := apart > 0.25).sum() > self.seen.sum() / 2:
            evidence = gaps / np.sqrt(np.maximum(apart, 1e-6)), self.lumpiness / self.counting
        else:
            evidence, compared = (residual, self.lumpiness / self.counting), self.seen
        values, mean, seen = (each.reshape(-1, gaps.shape[-1]) for each in (*evidence, compared))
        before = self.lumpiness
        self.lumpiness = learn_lumpiness(values, mean, seen, before, self.unit)
        self.counting *= self.lumpiness / before

    def _fit_totals(self, learn: bool) -> None:
        precision = self.market_precision
        shared, gaps, _ = parts = self.totals.split(self._residuals()[1], precision)
        if learn:
            # Residuals are smaller than the noise, by the degrees of freedom that the fit spent.
            periods = np.maximum(precision.any(axis=1).sum(axis=1), 1)
            shared = shared / np.sqrt(np.maximum(1 - self.spent / periods, 0.25))[:, None]
            own = self.counting + self._by_slot(self.splits.noise.scatter)
            counting = np.einsum("ajzt,ajzt,ajzt->azt", self.weight, self.weight, own)
            self.totals.learn(shared, gaps, precision, rest(precision, axis=1), counting)
        self.totals.absorb(parts, precision)
        self._predict()

    def _fit_zone_slopes(self) -> None:
        """Shrink each zone's slopes toward the chain's: first all of them together, then each."""
        periods, surface = self.seen.shape[3], self.surface
        column = surface.price_column(self.columns.move) * (1 - self.choices.shares)
        if self.choices.in_nest is not None:
            inside = self.choices.in_nest - self.choices.shares
            column -= surface.price_column(self.columns.move) * (1 - surface.independence) * inside
        scatter = self.totals.noise.scatter[:, None, None, None]
        precision = self.precision / (1 + self.precision * scatter)
        flat = column.reshape(-1, periods), precision.reshape(-1, periods)
        level = smooth(*flat, self.splits.noise.zone_drift)
        contrast = precision * (
            column - (level.constant[:, None] + level.path).reshape(column.shape)
        )
        residual = self.working - self.log_mean
        shared = np.einsum("ajzt,ajzt->ajt", residual, precision) / (precision.sum(axis=2) + TINY)
        information = np.einsum("ajzt,ajzt,ajzt->ajz", contrast, column, rest(precision, axis=2))
        information = np.maximum(information, 0)
        score = np.einsum("ajzt,ajzt->ajz", contrast, residual - shared[:, :, None])
        slope, self.zone_doubt = self._shrink(score + information * surface.zone_slope, information)
        self.surface = replace(surface, zone_slope=slope)
        self._after_coefficients()
        self._predict()

    def _shrink(self, score: Floats, information: Floats) -> tuple[Floats, Floats]:
        for _ in range(4):
            of_zones, of_series = self.zone_variance
            damping = 1 / (1 + information * of_series)
            together = (information * damping).sum(axis=(0, 1))
            doubt = 1 / (together + 1 / of_zones)
            zone = (score * damping).sum(axis=(0, 1)) * doubt
            own = (score - information * zone) * damping * of_series
            self.zone_variance = np.array(
                [
                    revise(zone**2, together * doubt, ZONE_SPREADS[0]),
                    revise(own**2, 1 - damping, ZONE_SPREADS[1]),
                ]
            )
        known = self.seen.any(axis=3)
        zones = np.maximum(known.sum(axis=2, keepdims=True), 1)
        slope = zone + own - ((zone + own) * known).sum(axis=2, keepdims=True) / zones
        return slope, (of_series * damping + doubt * damping**2) * (1 - known / zones)

    def _by_slot(self, values: Floats) -> Floats:
        return values.reshape(*self.seen.shape[:2], 1, 1)


def _by_group(cells: Floats) -> Floats:
    return cells.reshape(-1, *cells.shape[2:])


def _given_share(history: Panel, grid: Grid, options: ShareOptions) -> Floats | None:
    """(arenas, zones) the part of each market that usually buys, where the user has said."""
    arenas, _, zones = grid.shape
    if options.market_size is None:
        share = options.market_share
        return None if share is None else np.full((arenas, zones), share)
    size = np.full(len(grid.zone), options.market_size)
    if isinstance(options.market_size, str):
        column = shelf_column(history.shelf, options.market_size, "market_size")
        size = column.cast(pl.Float64, strict=False).to_numpy()
    largest = grid.spread(size).max(axis=1)
    seen = grid.spread(history.usable.T)
    each = grid.spread(np.where(history.usable, history.units, 0).sum(axis=0))
    sold = each.sum(axis=1) / np.maximum(seen.any(axis=1).sum(axis=2), 1)
    usual = sold[grid.arena, grid.zone]
    if (wrong := ~(size > usual) | (size != largest[grid.arena, grid.zone])).any():
        row = int(wrong.argmax())
        raise InputError(
            f"The setting market_size does not suit item '{history.shelf['item'][row]}' in zone "
            f"'{history.shelf['zone'][row]}', whose market sells {usual[row]:,.4g} units a period. "
            "Give all the rows of that market one number above that, or give market_share."
        )
    return np.maximum(sold / np.where(largest > 0, largest, 1), 1e-6)
