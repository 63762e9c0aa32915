"""What a markdown needs of a category, from its fitted model or straight from its sales."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import polars as pl

from shelfprice.data.panel import category_panel
from shelfprice.data.sales import CheckedSales
from shelfprice.data.shelf import LONG_AGO
from shelfprice.demand.base import Demand, FitOptions
from shelfprice.demand.clearance.seasonal import SeasonalSales, seasonal_sales
from shelfprice.demand.clearance.standing import Standing, standing_of
from shelfprice.demand.model import CategoryModel
from shelfprice.demand.price_groups import with_price_groups


@dataclass(frozen=True)
class ClearanceCategory:
    """A life cycle forecasts the series that `seasonal` covers, and `demand` the others."""

    shelf: pl.DataFrame
    standing: Standing | None = None  # An imported model has none, nor has one of format 1.
    seasonal: SeasonalSales | None = None
    demand: Demand | None = None

    @classmethod
    def of(cls, model: CategoryModel) -> Self:
        return cls(model.shelf, model.standing, model.seasonal, model.demand)

    @classmethod
    def fit(
        cls, sales: CheckedSales, items: Collection[str], family: type[Demand], options: FitOptions
    ) -> Self:
        """As `of` a full fit, without the parts that these items do not need."""
        wanted = sales.shelf["item"].is_in(list(items)).to_numpy()
        if not wanted.any():
            return cls(sales.shelf)
        history = category_panel(sales, sales.shelf["category"][0])
        seasonal = seasonal_sales(history)
        found = cls(history.shelf, standing_of(history), seasonal)
        if seasonal is None or not seasonal.covers[wanted].all():
            found = replace(found, demand=family.fit(history, options))
        return cast(Self, with_price_groups(cast(CategoryModel, found), history, sales.layout))

    @property
    def prices(self) -> pl.DataFrame:
        """The columns of `Standing`. Without one, no step is known to have been taken."""
        current = self.shelf["current_price"].to_numpy()
        none = np.zeros(len(current), dtype=np.int64)
        return pl.DataFrame(
            vars(self.standing or Standing(current, current, none, none + LONG_AGO))
        )
