"""A calendar's rows, with the split of each offer's lift, and the scores of past offers."""

import numpy as np
import polars as pl

from shelfprice.data.panel import group_codes
from shelfprice.data.sales import KEYS
from shelfprice.demand.common.cells import Cells
from shelfprice.demand.offers.lift import LiftSplit
from shelfprice.planning.offers.context import OfferContext
from shelfprice.planning.offers.reasons import describe_offer
from shelfprice.rules.clauses import EPSILON
from shelfprice.support.arrays import Floats
from shelfprice.support.vehicles import price_of, vehicle_of

SPLIT = ["lift", "new", "taken", "borrowed"]
PAST = pl.Schema(
    {
        "date": pl.Date,
        "category": pl.String,
        "item": pl.String,
        "channel": pl.String,
        "zones": pl.Int64,
    }
    | dict.fromkeys(["discount", "units", *SPLIT, "added_revenue", "added_profit"], pl.Float64)
)


def calendar_table(context: OfferContext, offers: Floats) -> pl.DataFrame:
    """Every row of the shelf. `added` is each offer's share of the gain in the objective."""
    shelf, regular, units = context.shelf, context.shelf.current, context.response.units(offers)
    prices, vehicle = price_of(offers, regular), vehicle_of(offers, regular)
    is_offer, shape = prices < regular - EPSILON, (-1, shelf.periods)
    undipped = context.multiplied.undipped.units(offers) if shelf.after else units
    market = group_codes(shelf.frame[:: shelf.periods], "category", "zone")
    cells = Cells.every(len(market), shelf.periods).grouped(market)
    split = LiftSplit(cells, is_offer, shelf.units, undipped, units, shelf.after)
    lift, taken, borrowed = split.lift, split.taken(np.ones(1)), split.borrowed(np.ones(1))
    unit_value = shelf.unit_value(context.rule_set.objective, context.rows, regular)
    lost = split.taken(unit_value) + split.borrowed(unit_value)
    # An offer's own terms: its discount and funding on all its units, and its vehicle.
    own = context.objective.terms(offers, units) - context.objective.terms(regular, units)
    revenue, profit = (context.total(goal).terms(offers, units) for goal in ("revenue", "profit"))

    def after(values: Floats) -> Floats:
        later = (values * ~context.is_planned).reshape(shape).sum(axis=1)
        is_last = np.arange(shelf.periods) == shelf.periods - shelf.after - 1
        return (later[:, None] * is_last).ravel() + 0.0

    names = np.array([each.name or None for each in context.terms.vehicles], dtype=object)
    table = shelf.frame.select(
        pl.col("date").str.to_date(), *KEYS, "category", regular_price="current_price"
    )
    table = table.with_columns(
        price=prices,
        discount=1 - prices / regular,
        vehicle=pl.Series(names[vehicle].tolist(), dtype=pl.String),
        cost=shelf.cost,
        units=units,
        revenue=revenue,
        profit=profit,
        baseline_units=shelf.units,
        funding=shelf.funding * (prices <= shelf.highest_funded) * units,
        vehicle_cost=shelf.vehicle_costs[vehicle],
        lift=lift,
        new=lift - taken - borrowed,
        taken=taken,
        borrowed=borrowed,
        added=own + lift * unit_value - lost,
        units_after=after(units - shelf.undipped),
        profit_after=after(profit),
    )
    return table.with_columns(pl.col(pl.Float64).fill_nan(None) + 0.0)


def offer_texts(context: OfferContext, offers: Floats, table: pl.DataFrame) -> list[str]:
    """What each row does, for the start of its reason."""
    texts, goal = ["No offer."] * len(offers), context.rule_set.objective
    rows = np.flatnonzero(table["discount"].to_numpy() > 0)
    for row, (added, lift, new, taken, borrowed) in zip(
        rows, table[rows].select("added", *SPLIT).iter_rows(), strict=True
    ):
        offer = describe_offer(context, offers[row], context.shelf.current[row])
        texts[row] = (
            f"{offer} {'adds' if added >= 0 else 'loses'} {abs(added):,.2f} {goal}. Of "
            f"{lift:z,.1f} extra units, {new:z,.1f} are new, {taken:z,.1f} come from other items "
            f"and {borrowed:z,.1f} from later."
        )
    return texts


def past_table(context: OfferContext) -> pl.DataFrame:
    """The worst first. Funding and the cost of vehicles are not on record, and do not count."""
    tables, net = [PAST.to_frame()], 1 / (1 + context.rule_set.tax)
    for category in context.model.on_sale:
        if category.past_offers is None or (scores := category.past_offers.scores) is None:
            continue
        # A margin may have been assumed after the fit.
        ratio = category.shelf.group_by("item").agg(
            ratio=(pl.col("cost") / pl.col("current_price")).mean()
        )
        cost = pl.col("new_cost").fill_nan(None).fill_null(pl.col("new_value") * pl.col("ratio"))
        revenue = net * (pl.col("new_value") - pl.col("discount"))
        table = scores.join(ratio, "item", maintain_order="left").with_columns(
            category=pl.lit(category.name),
            discount=(pl.col("discount") / pl.col("regular_value")).fill_nan(None),
            new=pl.col("lift") - pl.col("taken") - pl.col("borrowed"),
            added_revenue=revenue,
            added_profit=revenue - cost,
        )
        tables.append(table.select(PAST.names()).cast(PAST))
    return pl.concat(tables).sort(
        "added_profit", "added_revenue", nulls_last=True, maintain_order=True
    )
