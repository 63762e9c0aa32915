"""What a reader should distrust in a plan."""

import numpy as np
import polars as pl

from shelfprice.errors import plural, some
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.result import Lift
from shelfprice.rules.ladder import DEFAULT_LADDER, DEFAULT_REACH
from shelfprice.support.arrays import Bools, Floats

POOR_FORECAST = 0.6
MOSTLY = 0.8
UNSEEN = "outside the prices ever seen"
AT_BOUND = "held only by a bound"
HELD_NEAR_SEEN = "held near the prices seen"
UNSETTLED = "not settled by the data"
_MEANING = {
    UNSETTLED: "Half of the history, or another credible form of demand, expects a loss there. "
    "Keep the price, or test it.",
    HELD_NEAR_SEEN: "The model would go further, but the sales say nothing of such prices. To "
    'allow them, add a rule of kind = "price" or "change".',
    UNSEEN: "The model is extrapolating there.",
    AT_BOUND: "The model would go further: test before you widen the ladder or the rule.",
}
_ADVICE = "Keep those prices, or test them first."
_FLAGS = {
    "borrowed": "Too little price movement to learn from, so the price response is borrowed from "
    "similar items",
    "inseparable": "The price always moved with another price or a promotion, so their effects "
    "cannot be told apart",
    "sign": "Sales seemed to rise with price, so the price response was held to a plausible sign",
    "rising": "By the model, sales rise with the price, which is seldom true",
    "uncertain": "The sales hardly show the size of the market, so how many shoppers a "
    "higher price sends to other items or channels is partly assumed",
    "second-best": "The best forecaster ignores price, so the next best sets the price response",
    "unconverged": "The sampler had not settled, so estimates may change with more draws",
}


def row_cautions(context: PlanningContext, prices: Floats, at_bound: Bools) -> dict[str, Bools]:
    shelf = context.shelf
    lowest, highest = (
        shelf.numbers(name, context.rows) for name in ("lowest_seen", "highest_seen")
    )
    unseen = ((prices < lowest - 0.005) | (prices > highest + 0.005)) & (prices != shelf.current)
    return {
        **context.response.cautions(prices),
        "below cost": shelf.unit_value("profit", context.rows, prices) < 0,
        UNSEEN: unseen,
        AT_BOUND: at_bound,
    }


def caution_column(context: PlanningContext, cautions: dict[str, Bools]) -> list[str]:
    flagged = {
        f"price response {kind}" if kind != "sign" else "sign constraint binds": (
            context.shelf.frame["item"].is_in(flags["item"].to_list()).to_numpy()
        )
        for (kind,), flags in context.model.flags.group_by("kind", maintain_order=True)
    }
    phrases = cautions | flagged
    table = np.column_stack(list(phrases.values()))
    return ["; ".join(each for each, on in zip(phrases, row, strict=True) if on) for row in table]


def plan_warnings(
    context: PlanningContext, prices: Floats, lift: Lift, cautions: dict[str, Bools]
) -> list[str]:
    warnings = []
    if lift.expected <= 0 < lift.model:
        warnings.append(
            "The gain did not hold up on periods that had no part in choosing the prices. Keep "
            "current prices, or test these first."
        )
    elif lift.low is not None and lift.low < 0 < lift.expected:
        warnings.append(
            "The range of the gain includes a loss. Test these prices in a few stores first."
        )
    if names := _upside_down(context):
        warnings.append(
            f"By the model, raising every price would sell more in the category {some(names)}. "
            f"That is seldom true, so its effects between items are suspect. {_ADVICE}"
        )
    if (prices > context.shelf.current).mean() > MOSTLY:
        warnings.append(
            "Most prices rise. A sales history does not show shoppers who leave slowly, or "
            "competitors who answer. To hold your price image, pass --hold index or add a rule of "
            'kind = "price_index".'
        )
    return warnings + shelf_warnings(context, cautions) + _setup_warnings(context)


def _setup_warnings(context: PlanningContext) -> list[str]:
    """Where the ladders or the horizon limit the plan in a way that is easily missed."""
    warnings, candidates, shelf = [], context.policy.candidates, context.shelf
    stuck = np.isfinite(candidates.prices).sum(axis=1) == 1
    stuck &= np.array(candidates.source) == DEFAULT_LADDER
    stuck &= ~context.model.is_confounded(shelf.frame["item"])  # These have their own warning.
    if stuck.any() and context.held is None:
        items = shelf.titles.filter(stuck).unique(maintain_order=True)
        warnings.append(
            f"The default ladder has no candidates for {plural(int(stuck.sum()), 'price')} "
            f"({some(items, 3)}): no other price is within {DEFAULT_REACH:.0%}, keeps the ending, "
            'covers the cost and is near those seen. To move them, add a rule of kind = "ladder".'
        )
    days = context.rule_set.periods if context.model.layout.frequency == "daily" else None
    if days and days % 7:
        warnings.append(
            f"The plan covers {plural(days, 'day')}, so some days of the week count more than "
            "others. Set `periods` to whole weeks, such as 28."
        )
    return warnings


def shelf_warnings(context: PlanningContext, cautions: dict[str, Bools]) -> list[str]:
    """What to distrust in the data, the rules, the model and single prices."""
    flagged = _flag_warnings(context)
    gravest = [flagged.pop(kind) for kind in ("rising", "sign", "borrowed") if kind in flagged]
    warnings = [*context.model.warnings, *(f"{each} {_ADVICE}" for each in gravest)]
    warnings += context.policy.warnings
    for phrase, rows in cautions.items():
        if count := int(rows.sum()):
            items = context.shelf.titles.filter(rows).unique(maintain_order=True)
            warnings.append(
                f"{plural(count, 'price')} {'is' if count == 1 else 'are'} {phrase} "
                f"({some(items, 3)}). {_MEANING.get(phrase, '')}".strip()
            )
    warnings += flagged.values()
    if poor := [each for each in context.model.on_sale if (each.error or 0) > POOR_FORECAST]:
        errors = some(f"{each.name} ({each.error:.0%})" for each in poor)
        warnings.append(f"Forecasts of single rows missed widely on held-out periods: {errors}.")
    return warnings


def _upside_down(context: PlanningContext) -> list[str]:
    """The categories that would sell more, at today's values, if all their prices rose."""
    current = context.shelf.current
    more = (context.response.smooth.units(1.01 * current) - context.shelf.units) * current
    rows = context.shelf.frame.select("category", more=more)
    totals = rows.group_by("category", maintain_order=True).sum()
    return totals.filter(pl.col("more") > 1e-9)["category"].to_list()


def suspect_rows(context: PlanningContext) -> Bools:
    """Where the model fails a test of common sense, so that its own error is no guide."""
    rows = context.shelf.frame
    upside_down = rows["category"].is_in(_upside_down(context)).to_numpy()
    return upside_down | context.model.is_confounded(rows["item"])


def _flag_warnings(context: PlanningContext) -> dict[str, str]:
    flags = context.model.flags.filter(pl.col("item").is_in(context.shelf.frame["item"].to_list()))
    warnings = {}
    for (kind,), rows in flags.group_by("kind", maintain_order=True):
        flagged = context.shelf.frame["item"].is_in(rows["item"].to_list())
        items = context.shelf.titles.filter(flagged).unique(maintain_order=True)
        what = _FLAGS.get(kind, f"The model raised the flag '{kind}'")
        warnings[kind] = f"{what}, for {plural(len(items), 'item')}: {some(items, 3)}."
    return warnings
