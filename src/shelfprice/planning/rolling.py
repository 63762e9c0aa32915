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
from shelfprice.demand.families.loglog.response import ConstantElasticities
from shelfprice.errors import ShelfpriceError, some
from shelfprice.planning.context import Brief
from shelfprice.planning.optimize import Search, optimise
from shelfprice.planning.result import PlanResult
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Chart, Exhibit, Format
from shelfprice.support.progress import track

_COLUMNS = [*KEYS, "current_price", "price", "change", "units", "revenue", "profit"]
_MONEY: dict[str, Format] = dict.fromkeys(("current_price", "price", "revenue", "profit"), "money")


def with_rolling_prices(plan: PlanResult, brief: Brief, search: Search) -> PlanResult:
    """The plan, with tables of each period's own prices. The periods share one time limit."""
    dates = brief.outlooks[0].dates
    effort = replace(search.effort, seconds=search.effort.seconds / len(dates))
    plans = list(_roll(brief, replace(search, effort=effort, explain=False)))
    prices = pl.concat(
        each.prices.select(pl.lit(date).alias("date"), *_COLUMNS, "reason", "caution")
        for date, each in zip(dates.tolist(), plans, strict=True)
    )
    totals = pl.DataFrame(
        {
            "date": dates,
            "rolling": [getattr(each.plan, plan.goal) for each in plans],
            "held": _steady(brief, plan.prices["price"].to_numpy()),
            "current": _steady(brief, brief.shelf.current),
            "status": [each.status for each in plans],
            "gap": pl.Series([each.gap for each in plans], dtype=pl.Float64),
            "bent_rules": [_bent(each) for each in plans],
        }
    )
    return replace(plan, exhibits=(*_exhibits(brief, prices, totals), *plan.exhibits))


def _roll(brief: Brief, search: Search) -> Iterator[PlanResult]:
    paths = [replace(each, price=each.price.copy()) for each in brief.outlooks]
    starts = np.cumsum([each.active.height for each in brief.model.on_sale])[:-1]
    for period, date in enumerate(track(paths[0].dates, "Pricing each period")):
        try:
            plan = optimise(_brief_of_period(brief, paths, period), search)
        except ShelfpriceError as error:
            error.args = (f"For the period of {date} alone: {error}", *error.args[1:])
            raise
        for path, prices in zip(
            paths, np.split(plan.prices["price"].to_numpy(), starts), strict=True
        ):
            path.price[period, path.shelf["active"].to_numpy()] = prices
        yield plan


def _brief_of_period(brief: Brief, paths: list[Panel], period: int) -> Brief:
    """`paths` hold the chosen prices before the period, and current ones from it on."""
    response = _response_of_period(brief, paths, period)
    return replace(
        brief,
        shelf=replace(brief.shelf, units=response.units(brief.shelf.current)),
        response=response,
        outlooks=tuple(each.periods(period, period + 1) for each in brief.outlooks),
    )


def _response_of_period(brief: Brief, paths: list[Panel], period: int) -> Response:
    pairs = zip(brief.model.on_sale, paths, strict=True)
    return stacked([_carried(each.demand, path.periods(0, period + 1)) for each, path in pairs])


def _carried(demand: Demand, path: Panel) -> Response:
    """The response in the path's last period, after what the earlier prices did to demand."""
    last = path.periods(-1)
    response = demand.response(last)
    if not isinstance(response, ConstantElasticities):
        return response
    active = path.shelf["active"].to_numpy()
    after, alone = (demand.forecast(each).mean[-1, active] for each in (path, last))
    return replace(response, base=response.base * after / np.where(alone > 0, alone, 1))


def _steady(brief: Brief, prices: Floats) -> list[float]:
    """Each period's objective with these prices as the regular ones throughout."""
    paths, periods = list(brief.outlooks), range(len(brief.outlooks[0].dates))
    responses = (_response_of_period(brief, paths, period) for period in periods)
    return [float(brief.earnings(prices, response).sum()) for response in responses]


def _bent(plan: PlanResult) -> str:
    tables = [each.table for each in plan.exhibits if each.name == "bent_rules"]
    return ", ".join(dict.fromkeys(rule for table in tables for rule in table["rule"]))


def _exhibits(brief: Brief, prices: pl.DataFrame, totals: pl.DataFrame) -> tuple[Exhibit, ...]:
    memory = (
        "A price below today's counts as an offer, and the dip after it enters the next forecast."
    )
    if forgetful := [
        category.name
        for category, outlook in zip(brief.model.on_sale, brief.outlooks, strict=True)
        if not isinstance(category.demand.response(outlook), ConstantElasticities)
    ]:
        memory = (
            "Earlier prices enter a period's forecast only with the models bsts and loglog, and so "
            f"not in the categories {some(forgetful)}."
        )
    kind: Format = "number" if brief.book.objective == "units" else "money"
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
            f"The model's own forecast of {brief.book.objective}, with no correction for optimism: "
            "at each period's prices, at the plan's prices held throughout, and at current prices.",
            totals,
            Chart("bar", "date", ("rolling", "held", "current")),
            dict.fromkeys(("rolling", "held", "current"), kind) | {"gap": "percent"},
        ),
    )
