"""A model's attraction demand, and how far a season's sales may stray from it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel
from shelfprice.demand.common.stacked import stacked
from shelfprice.demand.families.auto.attraction import attraction_of
from shelfprice.demand.families.imported.attraction import GivenAttraction
from shelfprice.demand.families.share.response import Attraction, like_periods
from shelfprice.demand.model import CategoryModel
from shelfprice.errors import InputError, some, suggest
from shelfprice.planning.context import PlanningContext
from shelfprice.solvers.newsvendor import Markets
from shelfprice.solvers.newsvendor.noise import (
    FAMILIES,
    DemandDistribution,
    DistributionFamily,
    Tabulated,
)
from shelfprice.support.arrays import Floats

LOW_WEIGHT = 0.5
NARROWEST = 1e-4
ALIASES = {"normal": "truncated-normal", "truncnorm": "truncated-normal", "log-normal": "lognormal"}


def with_attraction(context: PlanningContext) -> tuple[PlanningContext, Markets, list[str]]:
    """The context under the attraction models, the solver's markets, and warnings."""
    pairs = zip(context.model.on_sale, context.outlooks, strict=True)
    parts, weights = zip(*(_attraction(*pair) for pair in pairs), strict=True)
    response = stacked(list(parts))
    shelf = replace(context.shelf, units=response.units(context.shelf.current))
    weak = [
        f"{category.name} ({weight:.0%})"
        for category, weight in zip(context.model.on_sale, weights, strict=True)
        if weight < LOW_WEIGHT
    ]
    warning = (
        "Orders rest on the share model alone, but held-out sales gave it little weight in "
        f"{some(weak)}. Keep prices near the current ones with a `change` rule."
    )
    warnings = [warning] if weak else []
    return replace(context, response=response, shelf=shelf), _markets(parts), warnings


def _attraction(category: CategoryModel, outlook: Panel) -> tuple[Attraction, float]:
    response, weight = attraction_of(category.demand, outlook)
    if response is None:
        raise InputError(
            f"Orders need an attraction model, but this one is '{category.demand.title}'. Fit with "
            "--model share, or import with --form mnl, or the form mci or linear-attraction."
        )
    return response, weight


def _markets(parts: tuple[Attraction, ...]) -> Markets:
    """The categories side by side. Periods with equal attractions count as one."""
    a, size = np.hstack([part.a for part in parts]), np.hstack([part.size for part in parts])
    first, kind = like_periods(a)
    starts = np.cumsum([0, *(part.size.shape[1] for part in parts)])
    markets = Markets(
        np.concatenate([np.full(len(part.b), part.form) for part in parts]),
        np.concatenate([part.market + start for part, start in zip(parts, starts, strict=False)]),
        (kind == np.arange(len(first))[:, None]) @ size,
        a[first],
        np.concatenate([part.b for part in parts]),
    )
    if all(part.nest is None for part in parts):
        return markets
    nests = [part.market if part.nest is None else part.nest for part in parts]
    levels = [
        np.ones(p.size.shape[1]) if p.dissimilarity is None else p.dissimilarity for p in parts
    ]
    starts = np.cumsum([0, *map(len, levels)])
    nest = np.concatenate([each + start for each, start in zip(nests, starts, strict=False)])
    return replace(markets, nest=nest, dissimilarity=np.concatenate(levels))


@dataclass(frozen=True)
class Uncertainty:
    """What the user said of demand's distribution: a name or a SciPy one, and its variation."""

    market: Any = None
    cv: float | None = None

    def __post_init__(self) -> None:
        if self.cv is not None and not 0 < self.cv < np.inf:
            raise InputError(f"--cv is {self.cv:g}. Give a fraction above 0, such as 0.25.")
        if self.name is None:
            self._check_distribution()
        elif self.name not in FAMILIES:
            raise InputError(
                f"There is no --market '{self.market}'. {suggest(self.name, FAMILIES)}"
            )

    def _check_distribution(self) -> None:
        if self.cv is not None:
            raise InputError("A SciPy distribution has a spread of its own. Leave out --cv.")
        try:
            mean, _ = float(self.market.mean()), self.market.cdf(0)
        except (AttributeError, TypeError):
            raise InputError(
                f"--market must be one of {', '.join(FAMILIES)}, or a SciPy distribution with its "
                "parameters given, such as scipy.stats.weibull_min(4)."
            ) from None
        if not 0 < mean < np.inf:
            raise InputError(f"The market's mean is {mean:g}. It must be finite and above 0.")

    @property
    def name(self) -> str | None:
        if not isinstance(self.market, str):
            return "gamma" if self.market is None else None
        name = "-".join(self.market.lower().replace("_", " ").split())
        return ALIASES.get(name, name)

    def stated(self, by_row: Floats) -> Floats:
        """Each row's variation as the terms or --cv give it. NaN is left to the forecast."""
        if self.name is None:
            if not np.isnan(by_row).all():
                raise InputError(
                    "A SciPy distribution has a spread of its own. Drop the cv column."
                )
            return np.ones(len(by_row))
        return np.where(np.isnan(by_row), self.cv or np.nan, by_row)

    def noise(self, context: PlanningContext, stated: Floats, prices: Floats) -> DemandDistribution:
        if self.name is None:
            return Tabulated.of(self.market)
        family, cv = FAMILIES[self.name], stated
        if np.isnan(stated).any():
            cv = np.where(np.isnan(stated), _forecast_cv(context, prices), stated)
        if len(wide := np.flatnonzero(cv > family.widest)):
            remedy = "Write 25% as --cv 0.25" if cv[wide[0]] > 2 else "Use --market gamma"
            raise InputError(
                f"Demand for {context.shelf.names(wide)} has a coefficient of variation of "
                f"{cv[wide[0]]:g}, and a {self.name} market allows at most {family.widest:.3g}. "
                f"{remedy}."
            )
        return family(np.maximum(cv, NARROWEST))


def _forecast_cv(context: PlanningContext, prices: Floats) -> Floats:
    """The variation of each row's units over the whole horizon, as the model forecasts it."""
    found, start = [], 0
    for category, outlook in zip(context.model.on_sale, context.outlooks, strict=True):
        if isinstance(category.demand, GivenAttraction):
            raise InputError(
                "An imported model has no forecast errors to show how uncertain demand is. Say so "
                "with --market and --cv, such as --market gamma --cv 0.25."
            )
        active, planned = outlook.shelf["active"].to_numpy(), outlook.price.copy()
        planned[:, active] = prices[start : (start := start + active.sum())]
        planned[np.isnan(outlook.price)] = np.nan
        forecast = category.demand.forecast(replace(outlook, price=planned, regular_price=planned))
        mean, variance = (np.nan_to_num(x[:, active]) for x in (forecast.mean, forecast.variance))
        shared = _persistence(category.history)
        total = (1 - shared) * variance.sum(axis=0) + shared * np.sqrt(variance).sum(axis=0) ** 2
        found.append(np.sqrt(total) / np.maximum(mean.sum(axis=0), 1e-9))
    cv = np.clip(np.concatenate(found), NARROWEST, DistributionFamily.widest)
    # To 1%, far finer than it is known, so that rows can share their quantiles.
    return np.minimum(np.exp(np.log(cv).round(2)), DistributionFamily.widest)


def _persistence(history: pl.DataFrame) -> float:
    """The correlation of an item's held-out errors between periods, which do not cancel."""
    error = pl.col("actual") - pl.col("forecast")
    items = (
        history.filter("held_out", error.is_finite(), error != 0)
        .group_by("item", maintain_order=True)
        .agg(excess=error.sum() ** 2 / (error**2).sum() - 1, others=pl.len() - 1)
    )
    others = int(items["others"].sum())
    return float(np.clip(float(items["excess"].sum()) / others, 0, 1)) if others else 0.0
