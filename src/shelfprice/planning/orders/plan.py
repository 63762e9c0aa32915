"""From a context and terms to prices and quantities, checked and explained."""

from dataclasses import dataclass
from time import perf_counter
from typing import Literal

import numpy as np
import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.errors import InputError
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.warnings import (
    HELD_NEAR_SEEN,
    caution_column,
    row_cautions,
    shelf_warnings,
)
from shelfprice.planning.orders.choosing import SeasonSearch
from shelfprice.planning.orders.demand import Uncertainty, with_attraction
from shelfprice.planning.orders.outcome import OrderOutcome
from shelfprice.planning.orders.seen import held_near_seen, near_prices_seen
from shelfprice.planning.orders.tables import SeasonPrices
from shelfprice.planning.orders.terms import OrderTerms
from shelfprice.planning.result import proven
from shelfprice.rules.policy import violation_warnings
from shelfprice.solvers.newsvendor import Stocking
from shelfprice.solvers.newsvendor.noise import DemandDistribution
from shelfprice.solvers.problem import SolverLimits, relative_gap
from shelfprice.support.arrays import Bools, Floats

NOTHING = 0.005  # Profit that rounds to no cent.
ROUNDING = 1e-6  # Of money or units: rounding error, even where the total is 0.
UNPROFITABLE = "cannot make a profit"
PASSES = 3  # Forecast errors depend on the prices, and the prices a little on them.
SETTLED = 0.02


@dataclass(frozen=True)
class OrderRequest:
    """What an order is planned under, besides the model and the rules."""

    terms: OrderTerms
    uncertainty: Uncertainty
    exact_service: bool
    limits: SolverLimits


@dataclass(frozen=True)
class OrderResult:
    """Prices and quantities with their forecast, proof and cautions."""

    orders: pl.DataFrame
    status: Literal["optimal", "feasible"]
    objective: float  # Expected profit.
    bound: float | None
    gap: float | None
    spread: float  # The standard deviation of profit, if markets vary independently.
    joint_spread: float  # If they all vary together.
    current_profit: float  # At current prices, with the best orders under the same terms.
    case_cost: float  # The profit given up by ordering whole cases.
    service_costs: pl.DataFrame
    exact_service: bool
    horizon: str
    unprofitable: tuple[str, ...]  # Items.
    bent_rules: pl.DataFrame
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    seconds: dict[str, float]


def plan_orders(context: PlanningContext, request: OrderRequest) -> OrderResult:
    if context.rule_set.objective != "profit":
        raise InputError(
            f"The rules ask for the most {context.rule_set.objective}, and no order would be "
            'too large for that. Set objective = "profit", and protect the rest with a `total` '
            "rule."
        )
    started, terms = perf_counter(), request.terms
    context, markets, warned = with_attraction(context)
    context, limits = near_prices_seen(context), request.limits.share()
    stated, current = request.uncertainty.stated(terms.cv), context.shelf.current
    stocking = latest = at_current = _stocking(context, request, stated, current)
    for _ in range(PASSES):
        stocking, choice = latest, SeasonSearch(context, markets, latest, limits.share(0.9)).best()
        latest = _stocking(context, request, stated, choice.prices)
        if not np.isnan(stated).any() or _alike(stocking.noise, latest.noise, context):
            break
    seconds = perf_counter() - started
    loose = OrderOutcome.best(stocking, choice.prices, context.response.units(choice.prices))
    stock = loose.in_cases(terms.case_pack)
    objective, case_cost = float(stock.profit.sum()), float((loose.profit - stock.profit).sum())
    # Exact service forbids the very rounding that cases force, so its bound says nothing of them.
    bounded = not (request.exact_service and np.isfinite(terms.case_pack).any())
    bound = max(choice.bound, objective) if bounded else np.inf
    proof = proven(objective, bound, relative_gap(objective, bound) <= max(limits.gap, 1e-9))
    if bound - objective <= ROUNDING:
        proof |= {"status": "optimal", "gap": 0.0}
    row_spread, spread, joint_spread = stock.spreads(markets.market)
    unprofitable = _unprofitable(choice, loose)
    at_bound = _at_bound(choice, loose) & ~unprofitable
    unseen = held_near_seen(context, choice.prices)
    cautions = row_cautions(context, choice.prices, at_bound & ~unseen)
    cautions[HELD_NEAR_SEEN] = unseen & ~unprofitable
    losing = {
        UNPROFITABLE: unprofitable,
        "expected to make a loss": (stock.profit < -NOTHING) & ~unprofitable,
    }
    bent = context.violations(context.checks, choice.prices)

    return OrderResult(
        orders=_table(
            context, stock, terms, row_spread, caution_column(context, losing | cautions)
        ),
        objective=objective,
        **proof,
        spread=spread,
        joint_spread=joint_spread,
        current_profit=float(
            OrderOutcome.best(at_current, current, context.shelf.units)
            .in_cases(terms.case_pack)
            .profit.sum()
        ),
        case_cost=case_cost,
        service_costs=loose.service_curve(),
        exact_service=request.exact_service,
        horizon=context.horizon,
        unprofitable=tuple(
            context.shelf.frame["item"].filter(unprofitable).unique(maintain_order=True)
        ),
        bent_rules=bent,
        warnings=(
            *_loss_warnings(context, stock, losing),
            *violation_warnings(bent, "bent"),
            *warned,
            *terms.warnings,
            *shelf_warnings(context, cautions),
        ),
        notes=(_demand_note(request.uncertainty, stated), *context.model.notes),
        seconds={
            "read": context.model.seconds[0],
            "fit": context.model.seconds[1],
            "solve": seconds,
        },
    )


def _stocking(
    context: PlanningContext, request: OrderRequest, stated: Floats, prices: Floats
) -> Stocking:
    terms, noise = request.terms, request.uncertainty.noise(context, stated, prices)
    least = np.zeros(len(prices))
    for target, cover in [
        (terms.service_level, noise.quantile),
        (terms.fill_rate, noise.cover_to_fill),
    ]:
        rows = np.flatnonzero(target > 0)
        least[rows] = np.maximum(least[rows], cover(rows, target[rows]))
    if request.exact_service and len(untargeted := np.flatnonzero(least == 0)):
        raise InputError(
            f"--exact-service would order nothing for {context.shelf.names(untargeted)}, where the "
            "target is 0. Give a target, or drop the flag."
        )
    net = 1 / (1 + context.rule_set.tax)
    return Stocking(noise, terms.cost, terms.salvage, least, request.exact_service, net)


def _alike(first: DemandDistribution, second: DemandDistribution, context: PlanningContext) -> bool:
    quantiles = [noise.quantiles(context.rows, np.array([0.95])) - 1 for noise in (first, second)]
    return np.allclose(quantiles[0], quantiles[1], rtol=SETTLED, atol=0)


def _unprofitable(choice: SeasonPrices, stock: OrderOutcome) -> Bools:
    """The rows that would earn nothing at any allowed price, even alone in their market."""
    season, rows = choice.season, np.flatnonzero(stock.profit < NOTHING)
    rungs, markets = season.rungs, season.markets
    low, high = (end[season.variable[rows]] for end in rungs.ends)
    prices = rungs.price(rungs.by_ratio(low, high, 200))
    attraction = markets.curves(rows, prices)[0]
    if markets.nest is not None and markets.dissimilarity is not None:
        attraction = attraction ** markets.dissimilarity[markets.nest[rows], None]
    demand = (markets.size[:, markets.market[rows], None] * attraction / (1 + attraction)).sum(
        axis=0
    )
    unprofitable = np.zeros(len(stock.rows), dtype=bool)
    unprofitable[rows] = (demand * season.stocking.worth(rows[:, None], prices)[0] < NOTHING).all(
        axis=1
    )
    return unprofitable


def _at_bound(choice: SeasonPrices, stock: OrderOutcome) -> Bools:
    season = choice.season
    low, high = (season.rungs.price(end)[season.variable] for end in season.rungs.ends)
    return (
        ((choice.prices == low) | (choice.prices == high))
        & (low < high)
        & (stock.demand > ROUNDING)
    )


def _table(
    context: PlanningContext,
    stock: OrderOutcome,
    terms: OrderTerms,
    spread: Floats,
    cautions: list[str],
) -> pl.DataFrame:
    low, high = stock.profit_range
    table = context.shelf.frame.select(KEYS).with_columns(
        price=stock.prices,
        quantity=stock.quantity.round(9),
        service_level=stock.service_level.round(12),
        fill_rate=stock.fill_rate.round(12),
        stockout_chance=(1 - stock.service_level).round(12),
        demand=stock.demand,
        sales=stock.sales,
        leftovers=stock.quantity - stock.sales,
        profit=stock.profit,
        profit_sd=spread,
        profit_low=low,
        profit_high=high,
        next_point_cost=stock.next_point_cost,
        current_price=context.shelf.current,
        cost=terms.cost,
        salvage=terms.salvage,
        target_service_level=terms.service_level,
        target_fill_rate=terms.fill_rate,
        cases=(stock.quantity / terms.case_pack).round(),
        caution=pl.Series(cautions),
    )
    return table.with_columns(pl.col(pl.Float64).fill_nan(None)).cast({"cases": pl.Int64})


def _loss_warnings(
    context: PlanningContext, stock: OrderOutcome, losing: dict[str, Bools]
) -> list[str]:
    warnings = []
    for phrase, rows in losing.items():
        if rows.any():
            loss = -stock.profit[rows].sum()
            text = (
                f"{context.shelf.names(np.flatnonzero(rows))}: {phrase}"
                + " at any allowed price" * (phrase == UNPROFITABLE)
                + "."
            )
            remedy = (
                f" Stocking to the service target is expected to lose {loss:,.2f}. Lower the "
                "target, allow a higher price, or order none."
            )
            warnings.append(text + remedy * bool(loss > NOTHING))
    return warnings


def _demand_note(uncertainty: Uncertainty, stated: Floats) -> str:
    if uncertainty.name is None:
        return "Demand has the shape of your distribution, scaled to the model's mean."
    given = stated[~np.isnan(stated)]
    ends = dict.fromkeys(f"{end(given):g}" for end in (np.min, np.max) if len(given))
    sources = [f"a coefficient of variation of {' to '.join(ends)}"] * bool(ends)
    sources += ["the spread of the model's own forecast errors"] * (len(given) < len(stated))
    return f"Demand follows a {uncertainty.name} distribution, with {', or else '.join(sources)}."
