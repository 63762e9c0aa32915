"""From a category's counts in many zones to one Gaussian time series a product.

A `loglog` fit turns counts into working log units of known precision. A product's mean over its
zones is its time series, with one shock a period however many zones there are. How zones differ
within a period is free of that shock and of the level, and joins as plain normal equations.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel
from shelfprice.demand.common.level import Level, LevelFilter
from shelfprice.demand.families.bsts.kalman import TURN
from shelfprice.demand.families.bsts.options import BstsOptions
from shelfprice.demand.families.bsts.priors import describe_columns, typical_spreads
from shelfprice.demand.families.bsts.sampler import SpikeAndSlab
from shelfprice.demand.families.loglog.design import PRICE, LogLogDesign
from shelfprice.demand.families.loglog.equations import normal_equations
from shelfprice.demand.families.loglog.fitting import TINY, LogLogFit
from shelfprice.support.arrays import Bools, Floats

CALENDAR = ("wave", "month", "holiday")


class Observations:
    """A product is an item in one channel. Arrays are (products, periods) unless they say not."""

    def __init__(self, history: Panel, options: BstsOptions) -> None:
        history.require_sales()
        self.history, self.options = history, options
        self.fit = fit = LogLogFit(history, LogLogDesign.of(history, options.holidays))
        fit.run()
        self.about = describe_columns(fit.design)
        self.kind = self.about["kind"].to_numpy()
        self.precision = fit.cells.by_period(fit.precision)
        residual = fit.working - fit.explained - fit.cells.of_series(fit.zone_level.constant)
        shared = self._over_zones(residual)
        gaps = residual - fit.cells.of_periods(shared)
        equations = normal_equations(fit.columns, gaps, fit.precision, fit.noise)
        self.gram = equations.gram - equations.between
        self.moment = equations.moment + np.einsum("mij,mj->mi", self.gram, fit.coefficients)
        self.values = shared + self.explained(fit.coefficients)

    @cached_property
    def products(self) -> pl.DataFrame:
        return self.history.shelf.select("item", "channel").unique(maintain_order=True)

    @cached_property
    def revenue(self) -> Floats:
        cells, history = self.fit.cells, self.history
        return cells.by_period(cells.read(history.units) * cells.read(history.price)).sum(axis=1)

    def explained(self, coefficients: Floats) -> Floats:
        """What (products, columns) coefficients add to each product's values."""
        varying, calendar = np.split(coefficients, [self._varying.shape[2]], axis=1)
        by_date = calendar @ self.fit.columns.calendar.T
        return np.einsum("mtc,mc->mt", self._varying, varying) + by_date

    @cached_property
    def baselines(self) -> Floats:
        """Log demand net of prices, drivers and weekdays: the level, the season and shocks."""
        return self.values - self.explained(self.fit.coefficients * ~np.isin(self.kind, CALENDAR))

    def regression(self, product: int, structure: str) -> tuple[SpikeAndSlab, Bools]:
        """A product's regression under a structure, and which of the design's columns it has."""
        fit, about = self.fit, self.about
        mean = self.options.prior_mean * about["direction"].to_numpy()
        mean[self.kind == "rival"] *= fit.design.substitutes.share[product]
        mean[PRICE] = fit.pooled.group_mean[PRICE]
        slab_sd = about["slab_sd"].to_numpy().copy()
        slab_sd[PRICE] = np.hypot(slab_sd[PRICE], fit.pooled.group_covariance[PRICE, PRICE] ** 0.5)
        spreads = typical_spreads(fit.periods_a_year)
        spreads[TURN:] *= "trend" in structure
        whole = SpikeAndSlab(
            values=self.values[product],
            precision=self.precision[product],
            columns=np.hstack([self._varying[product], fit.columns.calendar]),
            gram=self.gram[product],
            moment=self.moment[product],
            chance=np.where(self.kind == "price", 1.0, self.options.inclusion),
            mean=mean,
            slab_sd=slab_sd,
            spreads=spreads,
        )
        kept = self._allowed(structure) & self._worth_drawing(whole)
        return whole.keeping(kept), kept

    def zone_level(self, coefficients: Floats) -> Level:
        """Each series' level around its product's, once the coefficients have changed."""
        fit, cells = self.fit, self.fit.cells
        rest = fit.working - cells.of_series(fit.start) - fit.columns.effects(coefficients)
        rest -= cells.of_series(fit.zones.slope) * fit.columns.log_price
        rest -= cells.of_periods(self.values - self.explained(coefficients))
        level = LevelFilter(cells, fit.precision, fit.noise.zone_drift).smooth(rest).level()
        return replace(level, constant=level.constant + fit.start)

    def _allowed(self, structure: str) -> Bools:
        season = "season" in structure
        switches = {
            "rival prices": False,  # Their mean would hide which substitutes matter.
            "wave": season,
            "month": season and self.history.frequency == "monthly",
            "holiday": "holidays" in structure,
        }
        return np.array([switches.get(kind, True) for kind in self.kind])

    def _worth_drawing(self, whole: SpikeAndSlab) -> Bools:
        """Columns that moved, and prices: a plan may move those, so their error matters."""
        moved = (np.abs(whole.columns[whole.precision > 0]) > 1e-6).any(axis=0)
        return moved | (np.diag(whole.gram) > 1e-6) | np.isin(self.kind, ("price", "rival"))

    @cached_property
    def _varying(self) -> Floats:
        """(products, periods, columns): the columns that differ by zone, centred by series."""
        columns = self.fit.columns.of_cells(slice(None))[:-1]
        return np.stack([self._centred_mean(each) for each in columns], axis=2)

    def _centred_mean(self, values: Floats) -> Floats:
        cells, precision = self.fit.cells, self.fit.precision
        centre = cells.by_series(values * precision) / (cells.by_series(precision) + TINY)
        return self._over_zones(values - cells.of_series(centre))

    def _over_zones(self, values: Floats) -> Floats:
        return self.fit.cells.by_period(self.fit.precision * values) / (self.precision + TINY)
