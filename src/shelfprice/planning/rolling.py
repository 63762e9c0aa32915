"""A price for each period, chosen in turn: the loop of Gupte et al.

Every period is a plan of its own under the same rules and `risk`, and its forecast knows the prices
chosen before it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel
from shelfprice.data.sales import KEYS
from shelfprice.demand.base import Demand, Response
from shelfprice.demand.common.stacked import stacked
from shelfprice.demand.offers.response import HeldOffers, steady_units
from shelfprice.errors import ShelfpriceError
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.offers.discounts import held_offers
from shelfprice.planning.optimize import SearchOptions, optimize_prices
from shelfprice.planning.result import PlanResult
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Chart, Exhibit, Format
from shelfprice.support.progress import track

_COLUMNS = [*KEYS, "current_price", "price", "change", "units", "revenue", "profit"]
_MONEY: dict[str, Format] = dict.fromkeys(("current_price", "price", "revenue", "profit"), "money")


def optimize_rolling(context: PlanningContext, search: SearchOptions) -> PlanResult:
    """The plan of steady prices, and each period's own. They have half of the time limit each."""
    limits = search.limits.share()
    plan = optimize_prices(context, replace(search, limits=limits.share(1 / 2)))
    return _with_rolling_prices(plan, context, replace(search, limits=limits.share()))


def _with_rolling_prices(
    plan: PlanResult, context: PlanningContext, search: SearchOptions
) -> PlanResult:
    """The plan, with tables of each period's own prices. The periods share one time limit."""
    dates = context.outlooks[0].dates
    limits = replace(search.limits, seconds=search.limits.seconds / len(dates))
    plans = list(_roll(context, replace(search, limits=limits, explain=False)))
    prices = pl.concat(
        each.prices.select(pl.lit(date).alias("date"), *_COLUMNS, "reason", "caution")
        for date, each in zip(dates.tolist(), plans, strict=True)
    )
    totals = pl.DataFrame(
        {
            "date": dates,
            "rolling": [getattr(each.plan, plan.goal) for each in plans],
            "held": _steady(context, plan.prices["price"].to_numpy()),
            "current": _steady(context, context.shelf.current),
            "status": [each.status for each in plans],
            "gap": pl.Series([each.gap for each in plans], dtype=pl.Float64),
            "bent_rules": [_bent(each) for each in plans],
        }
    )
    return replace(plan, exhibits=(*_exhibits(context, prices, totals), *plan.exhibits))


def _roll(context: PlanningContext, search: SearchOptions) -> Iterator[PlanResult]:
    paths = [replace(each, price=each.price.copy()) for each in context.outlooks]
    starts = np.cumsum([each.active.height for each in context.model.on_sale])[:-1]
    offers = held_offers(context, None, halves=False) if _has_offers(context) else []
    for period, date in enumerate(track(paths[0].dates, "Pricing each period")):
        try:
            plan = optimize_prices(_context_of_period(context, paths, period, offers), search)
        except ShelfpriceError as error:
            error.args = (f"For the period of {date} alone: {error.message}", *error.args[1:])
            raise
        for path, prices in zip(
            paths, np.split(plan.prices["price"].to_numpy(), starts), strict=True
        ):
            path.price[period, path.shelf["active"].to_numpy()] = prices
        yield plan


def _context_of_period(
    context: PlanningContext, paths: list[Panel], period: int, offers: list[HeldOffers]
) -> PlanningContext:
    """`paths` hold the chosen prices before the period, and current ones from it on."""
    response = _response_of_period(context, period)
    if offers:
        parts = zip(context.model.on_sale, paths, offers, strict=True)
        response = stacked(
            [_offered(c.demand, path.periods(0, period + 1), each) for c, path, each in parts]
        )
    return replace(
        context,
        shelf=replace(context.shelf, units=response.units(context.shelf.current)),
        response=response,
        outlooks=tuple(each.periods(period, period + 1) for each in context.outlooks),
    )


def _response_of_period(context: PlanningContext, period: int) -> Response:
    """To regular prices."""
    pairs = zip(context.model.on_sale, context.outlooks, strict=True)
    return stacked([each.demand.response(path.periods(period, period + 1)) for each, path in pairs])


def _has_offers(context: PlanningContext) -> bool:
    is_able = all(each.demand.has_offers for each in context.model.on_sale)
    return is_able and context.rule_set.offers is not False


def _offered(demand: Demand, path: Panel, offers: HeldOffers) -> Response:
    """The response to offers in the path's last period, in the dip of the earlier ones."""
    path = replace(path, regular_price=np.fmax(path.price, path.regular_price))
    return HeldOffers(replace(offers.whole, base=steady_units(demand, path)[:, -1:]), 1)


def _steady(context: PlanningContext, prices: Floats) -> list[float]:
    """Each period's objective with these prices throughout."""
    parts = [part.response for _, part in context.categories]
    if held := [each for each in parts if isinstance(each, HeldOffers)]:
        own = zip(held, context.categories, strict=True)
        units = np.vstack(
            [each.by_period(prices[rows])[:, : each.periods] for each, (rows, _) in own]
        )
        return list(
            context.shelf.unit_value(context.rule_set.objective, context.rows, prices) @ units
        )
    periods = range(len(context.outlooks[0].dates))
    responses = (_response_of_period(context, period) for period in periods)
    return [float(context.earnings(prices, response).sum()) for response in responses]


def _bent(plan: PlanResult) -> str:
    tables = [each.table for each in plan.exhibits if each.name == "bent_rules"]
    return ", ".join(dict.fromkeys(rule for table in tables for rule in table["rule"]))


def _exhibits(
    context: PlanningContext, prices: pl.DataFrame, totals: pl.DataFrame
) -> tuple[Exhibit, ...]:
    memory = (
        "A price below today's counts as an offer, and the dip after it enters the next forecast."
    )
    if not _has_offers(context):
        memory = "Each price counts as a regular one, and leaves the next period's demand alone."
    kind: Format = "number" if context.rule_set.objective == "units" else "money"
    return (
        Exhibit(
            "rolling_prices",
            "A price for each period",
            "Each period is priced in turn, under the same rules, which still measure change from "
            f"today's prices. {memory} The rest of this report is about prices that hold "
            "throughout.",
            prices,
            formats=_MONEY | {"change": "percent"},
        ),
        Exhibit(
            "rolling_totals",
            "Period by period",
            f"The model's own forecast of {context.rule_set.objective}, with no correction for "
            "optimism: at each period's prices, at the plan's prices held throughout, and at "
            "current prices.",
            totals,
            Chart("bar", "date", ("rolling", "held", "current")),
            dict.fromkeys(("rolling", "held", "current"), kind) | {"gap": "percent"},
        ),
    )
