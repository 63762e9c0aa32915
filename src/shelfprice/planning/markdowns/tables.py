"""The forecast of some paths, by row and period, by row, and in total."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import gammainc, gammaincc

from shelfprice.data.sales import KEYS
from shelfprice.demand.common.forecast import Forecast
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.planning.markdowns.demand import units_sold
from shelfprice.planning.markdowns.result import SeasonTotals
from shelfprice.planning.markdowns.terms import LINE
from shelfprice.rules.clauses import EPSILON
from shelfprice.support.arrays import Floats


@dataclass(frozen=True)
class PathForecast:
    """At (N, T) prices."""

    context: MarkdownContext
    prices: Floats

    @cached_property
    def rates(self) -> Floats:
        return self.context.demand.along(self.prices)

    @cached_property
    def joint_rates(self) -> Floats:
        """With the effects of the rows' prices on each other."""
        return self.rates * self.context.demand.together(self.prices)

    @cached_property
    def stock(self) -> Floats:
        return self.context.column("stock")

    @cached_property
    def units(self) -> Floats:
        return units_sold(self.rates, self.stock, self.context.demand.shape)

    @cached_property
    def left(self) -> Floats:
        return np.maximum(self.stock[:, None] - self.units.cumsum(axis=1), 0)

    @cached_property
    def values(self) -> Floats:
        return self.context.values(self.prices, self.units)

    @property
    def revenue(self) -> Floats:
        return self.prices / (1 + self.context.shelf.tax) * self.units

    @cached_property
    def _ends(self) -> dict[str, Floats]:
        mean, demand = self.rates.cumsum(axis=1), self.context.demand
        wanted = Forecast(mean, mean + mean**2 * demand.level_variance[:, None])
        stock, ends = self.stock[:, None], {}
        for name, chance in (("stock_low", 0.9), ("stock_high", 0.1)):
            shoppers = wanted.quantile(chance)
            sold = np.minimum(shoppers, stock)
            if (is_sized := demand.size_variance > 0).any():
                # A gamma level again stands for the sizes that run out.
                shape, own = 1 / demand.size_variance[is_sized, None], shoppers[is_sized] + 1e-12
                edge = shape * stock[is_sized] / own
                sold[is_sized] = own * gammainc(shape + 1, edge) + stock[is_sized] * gammaincc(
                    shape, edge
                )
            outward = np.ceil(sold - 1e-6) if chance > 0.5 else np.floor(sold + 1e-6)
            ends[name] = np.maximum(stock - np.where(sold < stock, outward, sold), 0)
        return ends

    @property
    def totals(self) -> SeasonTotals:
        column, left = self.context.column, self.left[:, -1]
        value, revenue = float(self.values.sum()), float(self.revenue.sum())
        profit = value - float(column("cost") @ self.stock)
        return SeasonTotals(
            units=float(self.units.sum()),
            revenue=revenue,
            profit=None if np.isnan(profit) else profit,
            salvage=float(column("salvage") @ left),
            value=value,
            stock_left=float(left.sum()),
            sell_through=1 - float(left.sum() / column("received").sum()),
            discounts=float(((column("regular_price")[:, None] - self.prices) * self.units).sum()),
        )

    def markdowns(self) -> pl.DataFrame:
        """By period, then in the order of the stock table. A sold-out row keeps its price."""
        rows, dates = self.context.rows, self.context.season.dates
        figures = {"price": self.prices, "units": self.units, "stock_left": self.left, **self._ends}
        figures["revenue"] = self.revenue
        parts = []
        for frame in (rows.frame, rows.sold_out):
            row, period = np.nonzero(np.arange(len(dates)) < frame[["periods_left"]].to_numpy())
            own = {name: each[row, period] for name, each in figures.items() if frame is rows.frame}
            idle = dict.fromkeys(figures, pl.lit(0.0)) | {"price": pl.col("current_price")}
            part = frame.select(LINE, *KEYS, "regular_price", "current_price")[row]
            parts.append(part.with_columns(period=period + 1, date=dates[period], **(own or idle)))
        discount = (1 - pl.col("price") / pl.col("regular_price")).round(4).alias("discount")
        first = pl.concat(parts).sort("period", LINE)
        return first.select("period", "date", *KEYS, *list(figures)[:-1], discount, "revenue")

    def items(self, held: "PathForecast") -> pl.DataFrame:
        context = self.context
        last = np.arange(len(self.prices)), context.season.is_live.sum(axis=1) - 1
        is_step = (self.prices < context.held - EPSILON) & context.season.is_live
        first = pl.Series(is_step.argmax(axis=1) + 1)
        return context.shelf.frame.select(
            *KEYS,
            "category",
            "regular_price",
            "current_price",
            price=self.prices[:, 0],
            last_price=self.prices[last],
            next_step=pl.when(pl.Series(is_step.sum(axis=1) > 0)).then(first),
            stock="stock",
            stock_left=self.left[last],
            **{name: each[last] for name, each in self._ends.items()},
            sell_through=1 - self.left[last] / context.column("received"),
            value=self.values,
            gain=self.values - held.values,
        )

    def periods(self, held: "PathForecast", ends: Floats) -> pl.DataFrame:
        """The discount is a mean over the rows on sale, weighted by their stock's regular value."""
        season, regular = self.context.season, self.context.column("regular_price")[:, None]
        weight = self.stock[:, None] * season.is_live
        return pl.DataFrame(
            {
                "period": np.arange(1, len(season.dates) + 1),
                "date": season.dates,
                "discount": 1 - (weight * self.prices).sum(axis=0) / (weight * regular).sum(axis=0),
                "units": self.units.sum(axis=0),
                "revenue": self.revenue.sum(axis=0),
                "stock_left": self.left.sum(axis=0),
                "stock_low": ends[0],
                "stock_high": ends[1],
                "stock_if_held": held.left.sum(axis=0),
            }
        )
