"""A user's own calendar, from a table."""

import numpy as np
import polars as pl

from shelfprice.data.io.tables import Table
from shelfprice.data.sales import KEYS
from shelfprice.demand.model import FittedModel
from shelfprice.planning.offers.places import read_places, spread
from shelfprice.planning.offers.terms import OfferTerms, vehicle_numbers
from shelfprice.rules.currency import to_tick
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Floats
from shelfprice.support.vehicles import DECIMALS, with_vehicle


def read_calendar(table: Table, model: FittedModel, shelf: Shelf, terms: OfferTerms) -> Floats:
    """An offer for each row of the shelf. What the table leaves out has the regular price."""
    dates = shelf.frame["date"][: shelf.periods - shelf.after].str.to_date().to_numpy()
    table, rows = read_places(table, model, dates, blanks=False)
    column = "discount" if table.find("discount") and not table.find("price") else "price"
    if column == "price":
        values = table.numbers("price")
        table.refuse("price", values <= 0, "is not a price. Give one above zero")
    else:
        values = table.percentages("discount")
        problem = "is not a discount. Give a fraction, such as 0.2 for 20%"
        table.refuse("discount", ~values.is_between(0, 1, "left"), problem)
    names = (
        table.text("vehicle", blanks=True)
        if table.find("vehicle")
        else pl.repeat(None, len(table), eager=True)
    )
    rows = rows.with_columns(
        value=values, vehicle=vehicle_numbers(table, names, terms.vehicles).fill_null(0)
    )
    versions = rows.select(pl.struct("value", "vehicle").n_unique().over(*KEYS, "date")).to_series()
    table.refuse(
        "item", versions > 1, "is listed with two different offers for one period. Keep one"
    )
    given = spread(rows.with_row_index("at"), shelf.frame, ["value", "vehicle", "at"])
    regular, value = shelf.current, given["value"].to_numpy()
    prices = (
        value
        if column == "price"
        else np.where(value > 0, to_tick(regular * (1 - value), shelf.tick), regular)
    )
    is_offer, vehicle = prices < regular - 10.0**-DECIMALS, given["vehicle"].fill_null(0).to_numpy()
    for name, wrong, problem in (
        (
            column,
            prices > regular + 10.0**-DECIMALS,
            "is above the regular price. A calendar holds only offers, so give the regular price "
            "or less",
        ),
        (
            "vehicle",
            (vehicle > 0) & ~is_offer,
            "has no offer to support. Cut the price, or give the driver in --planned",
        ),
    ):
        table.refuse(
            name, pl.Series(np.isin(np.arange(len(table)), given["at"].filter(wrong))), problem
        )
    return np.where(is_offer, with_vehicle(np.round(prices, DECIMALS), vehicle), regular)
