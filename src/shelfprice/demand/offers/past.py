"""What the offers of the history earned."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.panel import Panel
from shelfprice.data.shelf import LONG_AGO
from shelfprice.demand.base import Demand
from shelfprice.demand.common.cells import Cells, priced
from shelfprice.demand.common.features import DIPS, cuts
from shelfprice.demand.common.outlook import Scenarios
from shelfprice.demand.common.perception import SLIGHT
from shelfprice.demand.offers.lift import LiftSplit
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class PastOffers:
    """One category's."""

    since: Ints  # (series,) periods at the regular price since the last offer, or `LONG_AGO`.
    # By item, channel and date. `new_value` and `new_cost` are those of the new sales at regular
    # prices. None where the model has no response to offers.
    scores: pl.DataFrame | None


def past_offers(history: Panel, demand: Demand, fitted: Floats) -> PastOffers:
    """`fitted` is the model's forecast of the history's `priced` cells."""
    cells = priced(history).grouped(history.codes("zone"))
    is_offer = cuts(history, cells) > SLIGHT
    since = _since(cells[is_offer])
    sold, price, regular = map(cells.read, (history.units, history.price, history.regular_price))
    is_offer &= np.isfinite(sold)
    if not demand.has_offers or not is_offer.any():
        return PastOffers(since, None)
    asked, offered = Scenarios.of(history.hiding()), cells.table(is_offer, False)
    steady = replace(
        asked,
        price=np.where(offered, asked.regular_price, asked.price),
        drivers={
            name: values * ~offered if name in KNOWN_DRIVERS else values
            for name, values in asked.drivers.items()
        },
    )
    without = demand.forecast_cells(steady).mean
    del steady  # A thinly filled table is large.
    forecasts = without, demand.forecast_cells(asked).mean, fitted
    without, undipped, dipped, sold, regular = map(np.nan_to_num, (*forecasts, sold, regular))
    split = LiftSplit(cells, is_offer, without, undipped, dipped, DIPS[history.frequency][1])
    # What an offer really sold counts, and only the rest rests on the model.
    lift = split.lift + sold - dipped
    cost = cells.of_series(history.shelf["cost"].cast(pl.Float64).to_numpy())
    if history.cost is not None:
        cost = np.where(np.isnan(known := cells.read(history.cost)), cost, known)

    def new(unit_value: Floats) -> Floats:
        return lift * unit_value - split.taken(unit_value) - split.borrowed(unit_value)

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
    series, period = cells.series[is_offer], cells.period[is_offer]
    rows = history.shelf.select("item", "channel")[series].with_columns(
        date=history.dates[period], **{name: each[is_offer] for name, each in figures.items()}
    )
    scores = rows.group_by("item", "channel", "date", maintain_order=True)
    return PastOffers(since, scores.agg(pl.len().alias("zones"), pl.col(figures).sum()))


def with_new_offers(
    earlier: PastOffers | None, known: date, history: Panel, demand: Demand
) -> PastOffers:
    """Score again only the offers whose dip was not over on the date `known`."""
    memory = DIPS[history.frequency][1]
    first = max(int(np.searchsorted(history.dates, np.datetime64(known))) - memory, 0)
    recent = history.periods(max(first - memory, 0))  # With the offers whose dips reach those.
    new = past_offers(recent, demand, demand.forecast_cells(recent.hiding()).mean).scores
    is_new, old = pl.col("date") >= history.dates[first].item(), earlier.scores if earlier else None
    parts = [t.filter(kept) for t, kept in ((old, ~is_new), (new, is_new)) if t is not None]
    cells = priced(history)
    offers = cells[cuts(history, cells) > SLIGHT]
    return PastOffers(_since(offers), pl.concat(parts) if parts else None)


def _since(offers: Cells) -> Ints:
    since = np.full(len(offers.group), LONG_AGO)
    np.minimum.at(since, offers.series, offers.periods - 1 - offers.period)
    return since
