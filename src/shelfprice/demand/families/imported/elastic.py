"""The forms `loglog` and `linear`: units at today's prices, and elasticities around them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import polars as pl
from scipy import sparse

from shelfprice.data.io.tables import Table
from shelfprice.data.panel import Panel
from shelfprice.data.sales import KEYS
from shelfprice.demand.base import Demand, Response
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.families.additive.response import AddedEffects
from shelfprice.demand.families.imported.base import GivenDemand, poisson_forecast
from shelfprice.demand.families.imported.links import read_links
from shelfprice.demand.families.imported.shelf import read_listing
from shelfprice.demand.families.loglog.response import ConstantElasticities
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError
from shelfprice.support.arrays import Floats


@dataclass(frozen=True)
class GivenLogLog(GivenDemand):
    """units · Π (p / price) ^ e in each period."""

    name: ClassVar[str] = "imported loglog"

    units: Floats
    prices: Floats
    elasticities: sparse.csr_array

    def forecast(self, future: Panel) -> Forecast:
        prices = np.where(np.isnan(future.price), self.prices, future.price)
        return poisson_forecast(future, self._over(1).units(prices))

    def response(self, outlook: Panel) -> Response:
        return self._over(len(outlook.dates))

    def _over(self, periods: int) -> Response:
        return ConstantElasticities(periods * self.units, self.prices, self.elasticities)


@dataclass(frozen=True)
class GivenLinear(GivenLogLog):
    """units · (1 + Σ e (p / price - 1)) in each period, and never below zero."""

    name: ClassVar[str] = "imported linear"

    def _over(self, periods: int) -> Response:
        base, effects = periods * self.units, self.elasticities.copy()
        effects.data *= np.repeat(base, np.diff(effects.indptr))
        return AddedEffects(base[None], self.prices, effects)


def import_elasticities(table: Table, form: str, elasticities: Table | None) -> FittedModel:
    if elasticities is None:
        raise InputError(
            f"The form '{form}' needs --elasticities FILE, with the columns item, price_of and "
            "elasticity."
        )
    listing = read_listing(table, ["units"])
    units = listing.table.numbers("units")
    listing.table.refuse("units", units < 0, "is below zero. Give the units sold at that price")
    sold = listing.keys.with_columns(units)
    links = read_links(elasticities, listing, table)
    kind = GivenLogLog if form == "loglog" else GivenLinear

    def demand_of(shelf: pl.DataFrame) -> Demand:
        first = int(listing.shelf["category"].index_of(shelf["category"][0]) or 0)
        rows = slice(first, first + shelf.height)
        units = shelf.select(KEYS).join(sold, on=KEYS, maintain_order="left")["units"]
        return kind(units.to_numpy(), shelf["current_price"].to_numpy(), links[rows, rows])

    return listing.model(demand_of)
