"""The fitted model: each product's posterior, laid out as a constant-elasticity equation."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel
from shelfprice.demand.base import CategorySummary, Demand, FitOptions, Flag
from shelfprice.demand.common.diagnostics import WRONG_SIGN, price_flags
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.common.posterior import Posterior
from shelfprice.demand.families.bsts.kalman import SHOCK
from shelfprice.demand.families.bsts.observations import Observations
from shelfprice.demand.families.bsts.options import BstsOptions
from shelfprice.demand.families.bsts.posterior import PosteriorSummary, Trend
from shelfprice.demand.families.bsts.sampler import sample
from shelfprice.demand.families.bsts.structures import (
    AssignedOptions,
    CategoryShape,
    StructureChoice,
    choose_for_items,
)
from shelfprice.demand.families.bsts.tables import bsts_exhibits, inclusion_table, product_table
from shelfprice.demand.families.loglog import ConstantElasticities, LogLog
from shelfprice.demand.families.loglog.design import PRICE
from shelfprice.demand.families.loglog.fitting import FLATTEST
from shelfprice.demand.families.loglog.model import elasticity_terms
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.progress import track

LONGER = 5  # Times as many draws, for an item whose chains disagree at first.
UNCONVERGED = (
    "has chains that did not converge, so its elasticities and their ranges are rough. "
    "Raise the setting `draws`"
)


@dataclass(frozen=True)
class Bsts(Demand):
    """A Bayesian structural time series for each item. See docs/models/bsts.md."""

    name: ClassVar[str] = "bsts"
    has_offers: ClassVar[bool] = True
    options: ClassVar[type[FitOptions]] = BstsOptions

    equation: LogLog
    choices: tuple[StructureChoice, ...]  # Of each product.
    products: pl.DataFrame
    inclusion: pl.DataFrame

    @classmethod
    def summary(cls, history: Panel, options: FitOptions) -> CategorySummary:
        return CategoryShape.of(Observations(history, BstsOptions.of(options)))

    @classmethod
    def fit(cls, history: Panel, options: FitOptions) -> Self:
        evidence = Observations(history, BstsOptions.of(options))
        if isinstance(options, AssignedOptions):
            return cls._sampled(evidence, (options.choice,) * evidence.products.height)
        return cls._sampled(evidence, choose_for_items(evidence))

    def refit(self, history: Panel, options: FitOptions) -> Self:
        return self._sampled(Observations(history, BstsOptions.of(options)), self.choices)

    def halves(self, history: Panel, options: FitOptions) -> tuple[Demand, ...]:
        return ()

    @classmethod
    def _sampled(cls, evidence: Observations, choices: tuple[StructureChoice, ...]) -> Self:
        estimates = [
            _estimate(evidence, product, choice.structure)
            for product, choice in enumerate(track(choices, "Sampling items"))
        ]
        products = product_table(evidence, choices, estimates)
        held = products["item"].filter([each.held for each in estimates])
        unsettled = products["item"].filter(~products["converged"])
        flags = (
            *price_flags(evidence.history),
            *(Flag(item, "sign", WRONG_SIGN) for item in dict.fromkeys(held)),
            *(Flag(item, "unconverged", UNCONVERGED) for item in dict.fromkeys(unsettled)),
        )
        inclusion = inclusion_table(evidence, estimates)
        return cls(_equation(evidence, estimates, flags), choices, products, inclusion)

    @property
    def flags(self) -> tuple[Flag, ...]:
        return self.equation.flags

    def forecast(self, future: Panel) -> Forecast:
        return self.equation.forecast(future)

    def response(self, outlook: Panel) -> ConstantElasticities:
        return self.equation.response(outlook)

    def exhibits(self, shelf: pl.DataFrame) -> tuple[Exhibit, ...]:
        return bsts_exhibits(self.products, self.inclusion, self.choices)


def _estimate(evidence: Observations, product: int, structure: str) -> PosteriorSummary:
    options = evidence.options
    regression, kept = evidence.regression(product, structure)
    random = np.random.default_rng([options.seed, product])
    for draws in (options.draws, LONGER * options.draws):
        estimate = PosteriorSummary.of(
            regression, kept, sample(regression, options.chains, draws, random)
        )
        if estimate.converged:
            break
    return estimate


def _equation(
    evidence: Observations, estimates: list[PosteriorSummary], flags: tuple[Flag, ...]
) -> LogLog:
    fit = evidence.fit
    terms = elasticity_terms(fit)
    coefficients = np.array([each.coefficients for each in estimates])
    covariance = terms @ np.array([each.covariance for each in estimates]) @ terms.mT
    eigenvalues, directions = np.linalg.eigh(covariance)
    return LogLog(
        design=fit.design,
        coefficients=coefficients,
        elasticities=np.einsum("mij,mj->mi", terms, coefficients),
        zone_slope=np.minimum(fit.zones.slope, FLATTEST - coefficients[fit.product, PRICE]),
        level=Trend.of(estimates, reach=round(fit.periods_a_year)),
        zone_level=evidence.zone_level(coefficients),
        noise=replace(fit.noise, shock=np.array([each.spreads[SHOCK] for each in estimates]) ** 2),
        whole=fit.whole,
        posterior=Posterior(
            category=np.zeros((*terms.shape[:2], 0)),
            product=directions * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :],
            zone=np.sqrt(fit.zones.variance),
        ),
        findings=flags,
    )
