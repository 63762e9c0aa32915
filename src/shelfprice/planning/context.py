"""Everything that a plan starts from: the rows, their demand over the horizon, and the rules."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.data.future import Future
from shelfprice.data.panel import Panel, overlay
from shelfprice.data.sales import KEYS
from shelfprice.demand.base import Response
from shelfprice.demand.common.outlook import steady_outlook
from shelfprice.demand.common.stacked import stacked
from shelfprice.demand.model import FittedModel
from shelfprice.demand.prediction import planned_drivers
from shelfprice.errors import InputError, plural
from shelfprice.rules.clauses import Sum
from shelfprice.rules.policy import HeldPrices, Policy, apply_rules, holding
from shelfprice.rules.rule_set import Rules, blaming
from shelfprice.rules.shelf import Goal, Shelf
from shelfprice.support.arrays import Floats

DEFAULT_PERIODS = 4
PERIOD_NAMES = {"daily": "day", "weekly": "week", "monthly": "month"}


@dataclass(frozen=True)
class PlanningContext:
    model: FittedModel
    rule_set: Rules
    shelf: Shelf
    response: Response
    horizon: str
    outlooks: tuple[Panel, ...]  # Of each category on sale.
    standing: HeldPrices | None = None  # When only some prices are set again.

    @cached_property
    def policy(self) -> Policy:
        shelf = self.shelf
        if not self.rule_set.rules:  # A rule may need any price to move.
            shelf = replace(shelf, distrusted=self.model.is_confounded(shelf.frame["item"]))
        policy = apply_rules(self.rule_set, shelf)
        return policy if self.standing is None else holding(policy, self.standing)

    @cached_property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.shelf))

    @cached_property
    def folds(self) -> tuple[tuple[Response, Response], ...]:
        """Pairs of a response to choose prices by, and one with other errors to score them by.

        Each has half of the evidence: fits to alternate periods, or mirrored posterior draws.
        """
        categories = list(zip(self.model.on_sale, self.outlooks, strict=True))
        if not self.response.unknowns and not any(each.halves for each, _ in categories):
            return ()
        random, sides = np.random.default_rng(0), []
        for category, outlook in categories:
            if category.halves:
                sides.append(
                    [(h.response(outlook), h.unanchored_response(outlook)) for h in category.halves]
                )
                continue
            response = category.demand.response(outlook)
            error = random.standard_normal(response.unknowns)
            sides.append([(draw, draw) for draw in map(response.shifted, (error, -error))])
        return tuple(
            (
                stacked([side[half][0] for side in sides]),
                stacked([side[1 - half][1] for side in sides]),
            )
            for half in (0, 1)
        )

    @property
    def objective(self) -> Sum:
        return self.total(self.rule_set.objective)

    def total(self, goal: Goal) -> Sum:
        return Sum(goal, self.rows, weight=lambda prices: self.shelf.worth(goal, self.rows, prices))

    def earnings(self, prices: Floats, response: Response | None = None) -> Floats:
        """Each row's part of the objective at (..., R) prices."""
        worth = self.shelf.worth(self.rule_set.objective, self.rows, prices.T).T
        return worth * (response or self.response).units(prices)


def make_context(
    model: FittedModel, rule_set: Rules, planned: Future | None = None
) -> PlanningContext:
    """`planned` holds drivers and competitor prices for the horizon, by date and row."""
    if not model.on_sale:
        raise InputError("No item is still on sale at the end of the history. Export recent sales.")
    periods = rule_set.periods or model.periods or DEFAULT_PERIODS
    last = np.datetime64(model.last_date)
    outlooks = [steady_outlook(each.shelf, model.layout, last, periods) for each in model.on_sale]
    if planned is not None:
        drivers = planned_drivers(model, planned, periods)
        outlooks = [_with_planned(outlook, drivers) for outlook in outlooks]
    pairs = zip(model.on_sale, outlooks, strict=True)
    response = stacked([category.demand.response(outlook) for category, outlook in pairs])
    active = model.shelf.filter("active")
    shelf = Shelf(
        active,
        response.units(active["current_price"].to_numpy()),
        rule_set.tax,
        model.layout.headers,
        others=model.shelf.filter(~pl.col("active")),
    )
    if rule_set.objective == "profit":
        with blaming("Profit cannot be worked out"):
            shelf.require_cost(np.arange(len(shelf)))
    horizon = f"{plural(periods, PERIOD_NAMES[model.layout.frequency])} from {outlooks[0].dates[0]}"
    horizon = horizon if model.dated else plural(periods, "period")
    return PlanningContext(model, rule_set, shelf, response, horizon, tuple(outlooks))


def _with_planned(outlook: Panel, planned: pl.DataFrame) -> Panel:
    columns = [name for name in (*outlook.drivers, *outlook.competitors) if name in planned.columns]
    rows = planned.join(outlook.shelf.select(KEYS), on=KEYS, how="semi")
    return overlay(outlook, rows.select("date", *KEYS, *columns))
