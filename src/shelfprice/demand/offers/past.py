"""What the offers of the history earned."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand
from shelfprice.demand.common.features import DIPS, cuts
from shelfprice.demand.common.outlook import Scenarios
from shelfprice.demand.common.perception import SLIGHT
from shelfprice.demand.offers.lift import LiftSplit
from shelfprice.support.arrays import Floats, Ints

NEVER = 10_000


@dataclass(frozen=True)
class PastOffers:
    """One category's."""

    since: Ints  # (series,) periods at the regular price since the last offer, or `NEVER`.
    # By item, channel and date. `new_value` and `new_cost` are those of the new sales at regular
    # prices. None where the model has no response to offers.
    scores: pl.DataFrame | None


def past_offers(history: Panel, demand: Demand, fitted: Floats) -> PastOffers:
    """`fitted` is the model's forecast of the history."""
    is_offer = cuts(history) > SLIGHT
    since = np.where(is_offer.any(axis=1), is_offer[:, ::-1].argmax(axis=1), NEVER)
    is_offer &= np.isfinite(history.units.T)
    if not demand.has_offers or not is_offer.any():
        return PastOffers(since, None)
    asked = Scenarios(**vars(history.hiding()))
    steady = replace(
        asked,
        price=np.where(is_offer.T, asked.regular_price, asked.price),
        drivers={
            name: values * ~(is_offer.T & (name in KNOWN_DRIVERS))
            for name, values in asked.drivers.items()
        },
    )
    forecasts = [demand.forecast(steady).mean, demand.forecast(asked).mean, fitted]
    without, undipped, dipped, sold, price, regular = (
        np.nan_to_num(each.T)
        for each in (*forecasts, history.units, history.price, history.regular_price)
    )
    split = LiftSplit(
        is_offer, history.codes("zone"), without, undipped, dipped, DIPS[history.frequency][1]
    )
    # What an offer really sold counts, and only the rest rests on the model.
    lift = split.lift + sold - dipped
    cost = history.shelf["cost"].cast(pl.Float64).to_numpy()[:, None] + 0 * sold
    cost = (
        cost if history.cost is None else np.where(np.isnan(history.cost.T), cost, history.cost.T)
    )

    def new(worth: Floats) -> Floats:
        return lift * worth - split.taken(worth) - split.borrowed(worth)

    figures = {
        "regular_value": regular * sold,
        "discount": (regular - price) * sold,
        "units": sold,
        "lift": lift,
        "taken": split.taken(np.ones(1)),
        "borrowed": split.borrowed(np.ones(1)),
        "new_value": new(regular),
        "new_cost": new(np.nan_to_num(cost)) + 0 * cost,
    }
    series, period = np.nonzero(is_offer)
    rows = history.shelf.select("item", "channel")[series].with_columns(
        date=history.dates[period], **{name: each[is_offer] for name, each in figures.items()}
    )
    scores = rows.group_by("item", "channel", "date", maintain_order=True)
    return PastOffers(since, scores.agg(pl.len().alias("zones"), pl.col(figures).sum()))
