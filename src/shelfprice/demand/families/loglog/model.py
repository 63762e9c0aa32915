"""The fitted model: forecasts, and the response to regular prices."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand, FitOptions, Flag
from shelfprice.demand.common.cells import priced
from shelfprice.demand.common.confounding import is_well_tested
from shelfprice.demand.common.diagnostics import WRONG_SIGN, price_flags
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.common.level import Level
from shelfprice.demand.common.noise import Noise
from shelfprice.demand.common.perception import Perception
from shelfprice.demand.common.posterior import Posterior, main_directions, with_evidence_error
from shelfprice.demand.families.loglog.design import (
    CURVE,
    OTHER_CHANNELS,
    PRICE,
    SUBSTITUTE_PRICES,
    LogLogDesign,
)
from shelfprice.demand.families.loglog.fitting import LogLogFit, LogLogStart
from shelfprice.demand.families.loglog.pilot import learn_perception
from shelfprice.demand.families.loglog.response import ConstantElasticities, Curvature
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class LogLog(Demand):
    """A hierarchical count model with constant elasticities. See docs/models/loglog.md."""

    name: ClassVar[str] = "loglog"
    has_offers: ClassVar[bool] = True
    has_warm_start: ClassVar[bool] = True

    design: LogLogDesign
    coefficients: Floats  # (products, columns)
    elasticities: Floats  # (products, terms): own, then each substitute's.
    zone_slope: Floats  # (series,) added to the product's own elasticity.
    level: Level  # Of each product.
    zone_level: Level  # Of each series.
    noise: Noise
    whole: bool
    posterior: Posterior
    findings: tuple[Flag, ...]

    @classmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        history.require_sales()
        perception, warm = learn_perception(history, options.holidays, False)
        return cls.fit_under(perception, history, options, warm)

    def refit(self, history: Panel, options: FitOptions) -> Self:
        return self.fit_under(self.design.perception or Perception(), history, options, self._warm)

    def without_last(self, history: Panel, periods: int, options: FitOptions) -> Self:
        """Here and in `halves` only sales are hidden, so the design and its columns serve again."""
        return self._fitted(history.ignoring(np.s_[-periods:]), self.design, self._warm)

    def halves(self, history: Panel, options: FitOptions) -> tuple[Self, ...]:
        return tuple(self._fitted(half, self.design, self._warm) for half in history.halves())

    @property
    def _warm(self) -> LogLogStart:
        return LogLogStart(self.design, self.coefficients, self.noise)

    @classmethod
    def fit_under(
        cls, perception: Perception, history: Panel, options: FitOptions, warm: LogLogStart | None
    ) -> Self:
        history.require_sales()
        model = cls._fitted(history, LogLogDesign.of(history, options.holidays, perception), warm)
        return replace(model, findings=(*price_flags(history), *model.findings))

    @classmethod
    def _fitted(cls, history: Panel, design: LogLogDesign, warm: LogLogStart | None) -> Self:
        fit = LogLogFit(history, design, warm)
        fit.run()
        assert design.perception
        zone_level = fit.zone_level.level()
        terms = elasticity_terms(fit)
        held = history.shelf["item"].filter(fit.held[fit.product]).unique(maintain_order=True)
        return cls(
            design=fit.design,
            coefficients=fit.coefficients,
            elasticities=np.einsum("mij,mj->mi", terms, fit.coefficients),
            zone_slope=fit.zones.slope,
            level=fit.level,
            zone_level=replace(zone_level, constant=zone_level.constant + fit.start),
            noise=fit.noise,
            whole=fit.whole,
            posterior=_posterior(
                fit, terms, design.perception.evidence_error(is_well_tested(history))
            ),
            findings=tuple(Flag(item, "sign", WRONG_SIGN) for item in held),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return self.design.notes

    @property
    def flags(self) -> tuple[Flag, ...]:
        return self.findings

    def forecast(self, future: Panel) -> Forecast:
        return self._table_of_cells(future)

    def forecast_cells(self, future: Panel) -> Forecast:
        columns, steps, noise = self.design.columns(future), self.design.steps(future), self.noise
        cells, mean = columns.cells, self._mean(future)
        shared = self.level.variance_at(steps) + (noise.scatter + noise.shock)[:, None]
        relative = cells.of_periods(shared) + self.zone_level.variance_at_cells(steps, cells)
        relative += cells.of_series(self._own_variance()) * columns.log_price**2
        return Forecast(mean, noise.dispersion * mean + relative * mean**2, self.whole)

    def _mean(self, future: Panel) -> Floats:
        columns, steps = self.design.columns(future), self.design.steps(future)
        cells, log_mean = columns.cells, columns.effects(self.coefficients)
        log_mean += cells.of_series(self.zone_slope) * columns.log_price
        log_mean += cells.of_periods(self.level.at(steps)) + self.zone_level.at_cells(steps, cells)
        return np.exp(log_mean)

    def response(self, outlook: Panel) -> ConstantElasticities:
        active = outlook.shelf["active"].to_numpy()
        current = outlook.shelf["current_price"].to_numpy().astype(float)
        steady = np.where(active & ~np.isnan(outlook.price), current, np.nan)
        outlook = replace(outlook, price=steady, regular_price=steady)
        base = priced(outlook).by_series(self._mean(outlook))
        series = np.flatnonzero(active)
        row_of = np.append(np.where(active, np.cumsum(active) - 1, -1), -1)
        sources = row_of[np.column_stack([series, self.design.substitutes.series[series]])]
        # SciPy may sort a row's entries in place, which would part them from their terms.
        slots = np.argsort(sources, axis=1)
        sources = np.take_along_axis(sources, slots, axis=1)
        terms = self.design.product[series, None] * slots.shape[1] + slots
        values = self.elasticities.ravel()[terms] + (slots == 0) * self.zone_slope[series, None]
        kept = sources >= 0
        starts = np.r_[0, np.cumsum(kept.sum(axis=1))]
        return ConstantElasticities(
            base=base[series],
            reference=current[series],
            elasticities=sparse.csr_array(
                (values[kept], sources[kept], starts), (len(series),) * 2
            ),
            posterior=replace(self.posterior, zone=self.posterior.zone[series]),
            terms=terms[kept],
            curvature=self._curvature(series),
        )

    def _curvature(self, series: Ints) -> Curvature | None:
        if not self.design.curvature:
            return None
        strength = self.coefficients[self.design.product[series], CURVE]
        return Curvature(strength, self.design.reference[series])

    def _own_variance(self) -> Floats:
        """Of each series' own elasticity."""
        loadings = np.hstack([self.posterior.category[:, 0], self.posterior.product[:, 0]])
        return (loadings**2).sum(axis=1)[self.design.product] + self.posterior.zone**2


def elasticity_terms(fit: LogLogFit) -> Floats:
    """(products, terms, columns): how coefficients add up to own and cross elasticities."""
    substitutes, first_substitute = fit.design.substitutes, len(fit.design.features)
    products, columns = fit.coefficients.shape
    terms = np.zeros((products, 1 + substitutes.slots, columns))
    terms[:, 0, PRICE] = 1
    terms[:, 1:, SUBSTITUTE_PRICES] = substitutes.share
    terms[:, 1:, OTHER_CHANNELS] = substitutes.same_item
    terms[:, 1:, first_substitute : first_substitute + substitutes.slots] = np.eye(
        substitutes.slots
    )
    return terms


def _posterior(fit: LogLogFit, terms: Floats, evidence_error: float) -> Posterior:
    pooled = fit.pooled
    category = terms @ pooled.shrinkage @ np.linalg.cholesky(pooled.group_covariance)
    elasticities = np.einsum("mij,mj->mi", terms, fit.coefficients)
    return Posterior(
        category=with_evidence_error(main_directions(category, 1e-4), elasticities, evidence_error),
        product=np.linalg.cholesky(terms @ pooled.covariance @ terms.transpose(0, 2, 1)).astype(
            float
        ),
        zone=np.sqrt(fit.zones.variance),
    )
