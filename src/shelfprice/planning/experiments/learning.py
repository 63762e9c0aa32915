"""A store test to learn from: random prices, with what they cost and what they are worth."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shelfprice.data.panel import PERIODS_A_YEAR, group_codes
from shelfprice.data.sales import KEYS
from shelfprice.demand import judgement
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError, plural
from shelfprice.planning.context import PlanningContext, make_context
from shelfprice.planning.experiments.drawing import PriceDraw
from shelfprice.planning.experiments.information import CategoryInformation, value_of_sample
from shelfprice.planning.experiments.trial import CHANGED, PriceChange, Trial
from shelfprice.planning.optimize import choose
from shelfprice.rules.rule_set import Rules
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats

WEEKS, HORIZON = 12, 52
MOST_WEEKS, LONGEST_HORIZON = 104, 520


@dataclass(frozen=True)
class LearningRequest:
    """How long the test runs, and for how many weeks after it the better prices count."""

    weeks: int = WEEKS
    horizon: int = HORIZON

    def __post_init__(self) -> None:
        for name, most in (("weeks", MOST_WEEKS), ("horizon", LONGEST_HORIZON)):
            if (given := getattr(self, name)) not in range(1, most + 1):
                raise InputError(f"--{name} is {given}. Give whole weeks, from 1 to {most}.")


@dataclass(frozen=True)
class LearningDesign:
    """Random prices, and their expected cost and worth in amounts of the goal."""

    trial: Trial
    weeks: int
    horizon: int
    cost: float  # Against current prices, over the test. A gain is negative.
    worth: float  # The expected value of sample information, over the horizon.
    worth_error: float  # The standard error of the simulation behind it.
    items: pl.DataFrame  # category, item, channel, most_worth, full_cost, stores_up, stores_down.
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def design_learning(
    model: FittedModel,
    rule_set: Rules,
    request: LearningRequest,
    confidence: float,
    limits: SolverLimits,
) -> LearningDesign:
    """A product is moved in fewer stores where that would cost more than knowing all about it."""
    a_week = PERIODS_A_YEAR[model.layout.frequency] / PERIODS_A_YEAR["weekly"]
    periods = max(round(request.weeks * a_week), 1)
    weeks, limits = round(periods / a_week), limits.share()
    context = make_context(model, rule_set.model_copy(update={"periods": periods}))
    context, times = replace(context, is_test=True), request.horizon / weeks
    if not context.response.unknowns:
        raise InputError(
            "The model carries no measure of its own error, so nothing says where a test would "
            "teach most. Fit the sales with --model auto."
        )
    draw = PriceDraw(today := choose(context, "default", limits.share(1 / 5)))
    draw.require_stores()
    parts = [(rows, CategoryInformation(part)) for rows, part in context.categories]
    stakes, losses = np.hstack([each.stakes(*draw.ends[:, rows]) for rows, each in parts])
    stakes *= times
    chance = np.divide(stakes, losses, out=np.ones(len(stakes)), where=losses > stakes)
    chance = np.maximum(chance, judgement.LEAST_CHANCE)
    product = group_codes(context.shelf.frame, "category", "item", "channel")
    prices = draw.prices(product, chance, stakes, limits.share(1 / 4))
    table = context.shelf.frame.select(*KEYS, "category", "current_price", "cost")
    table = table.with_columns(price=prices, most_worth=stakes[product], full_cost=losses[product])
    if table.filter(CHANGED).is_empty():
        raise InputError(
            "The rules and ladders leave no store price that is worth drawing at random. Widen "
            "the ladders, or leave out a rule for the test."
        )
    updates = [each.update(prices[rows], limits.seed) for rows, each in parts]
    worth, error = (times * each for each in value_of_sample(today, updates, limits.share()))
    trial, cost = _trial(context, table, prices, confidence)
    warnings = [*model.warnings, *context.policy.warnings, *trial.change.warnings]
    if count := int(draw.is_fixed.sum()):
        warnings.append(
            f"The test leaves {plural(count, 'price')} alone, being online or tied to prices in "
            "other stores."
        )
    return LearningDesign(
        trial,
        weeks,
        request.horizon,
        cost,
        worth,
        error,
        _items(table),
        tuple(warnings),
        model.notes,
    )


def _trial(
    context: PlanningContext, table: pl.DataFrame, prices: Floats, confidence: float
) -> tuple[Trial, float]:
    """The test, and its cost."""
    before, after = context.earnings(np.stack([context.shelf.current, prices]))
    rows = table.with_columns(current_units=context.shelf.units)
    gain = float((after - before).sum())
    net_share = round(1 / (1 + context.rule_set.tax), 6)
    change = PriceChange(rows, context.rule_set.objective, gain / (before.sum() or 1), net_share)
    change = change.in_stores()
    stores = change.prices.group_by("zone").agg(
        group=pl.when(CHANGED.any()).then(pl.lit("test")).otherwise(pl.lit("control"))
    )
    stores = stores.with_columns(pair=pl.lit(None, pl.Int64)).sort("zone")
    return Trial(change, stores, confidence, context.model.last_date, is_drawn=True), -gain


def _items(table: pl.DataFrame) -> pl.DataFrame:
    step = pl.col("price") - pl.col("current_price")
    items = table.group_by("category", "item", "channel", maintain_order=True).agg(
        pl.first("most_worth", "full_cost"),
        stores_up=(step > 1e-9).sum(),
        stores_down=(step < -1e-9).sum(),
    )
    return items.sort("most_worth", descending=True, maintain_order=True)
