"""Bring a category's model up to date with a longer history. See docs/forecast.md.

Every coefficient and level is estimated again, from a warm start. What a few more weeks hardly move
is kept: the choice of form, the perception of prices, and the record of forecasts.
"""

from dataclasses import replace

from shelfprice.data.panel import Panel
from shelfprice.data.sales import KEYS
from shelfprice.demand.base import FitOptions
from shelfprice.demand.clearance.seasonal import seasonal_sales
from shelfprice.demand.clearance.standing import standing_of
from shelfprice.demand.model import CategoryModel, WholeFit
from shelfprice.demand.offers.past import with_new_offers

LONGEST = 91  # Days of new sales, after which the model selection is due again.


def obstacle_to_update(earlier: CategoryModel | None, history: Panel, now: WholeFit) -> str | None:
    """Why the category needs a whole fit, as a clause."""
    if earlier is None:
        return "the earlier model lacks this category"
    if (then := earlier.whole_fit) is None:
        return "the earlier model was imported, or saved by an older version"
    before, after = (
        each.select("item", "channel").unique(maintain_order=True)
        for each in (earlier.shelf, history.shelf)
    )
    obstacles = {
        "the model or its settings differ": (now.family, now.settings)
        != (then.family, then.settings),
        f"the {now.family} model has no update": not earlier.demand.has_warm_start,
        "the period, the drivers or the competitors differ": now.columns != then.columns,
        "the items or channels differ": not before.equals(after),
        "there are new rows from a price test": now.tested_rows > then.tested_rows,
        "these sales end before those of the earlier model": now.last_date < then.last_date,
        "the last whole fit is over 13 weeks old": (now.last_date - then.last_date).days > LONGEST,
    }
    return next((reason for reason, holds in obstacles.items() if holds), None)


def updated(
    earlier: CategoryModel, history: Panel, options: FitOptions
) -> tuple[CategoryModel, str]:
    """With a note that says what was kept."""
    assert earlier.whole_fit
    demand, halves = earlier.demand.refit(history, options), earlier.halves
    if earlier.shelf.select(KEYS).equals(history.shelf.select(KEYS)):
        halves = tuple(fit.for_shelf(history, options) for fit in halves)
    else:
        pairs = zip(halves, history.halves(), strict=False)  # A thinner history may have none.
        halves = tuple(fit.refit(half, options) for fit, half in pairs)
    category = replace(
        earlier,
        shelf=history.shelf,
        demand=demand,
        halves=halves,
        past_offers=with_new_offers(
            earlier.past_offers, earlier.whole_fit.last_date, history, demand
        ),
        standing=standing_of(history),
        seasonal=seasonal_sales(history),
        notes=(),
        warnings=(),
    )
    return category, (
        "Updated from an earlier model. The choice of form, the held-out error and the track "
        f"record are those of the whole fit to {earlier.whole_fit.last_date}."
    )
