"""Plain descriptions of sales, before any model: the exploration of Lee et al., section 2.3.

A row is compared with its own series, so that large and small stores can share a figure.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy.linalg import solve_toeplitz

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.panel import category_panel, count_steps
from shelfprice.data.sales import KEYS, CheckedSales
from shelfprice.support.arrays import Floats, members_of

MOST_DRAWN = 200  # The best sellers that are drawn.
MOST_IN_MATRIX = 30  # Items of one category, in its matrix of elasticities.
BINS = 24
LAGS = {"daily": 35, "weekly": 56, "monthly": 24}
DISCOUNT = 0.02  # A smaller cut is rounding.
LEAST_SPREAD = 0.005  # The spread of log price below which no slope is shown.
NO_PROMOTION = "no promotion"
Z80, Z95 = 1.2816, 1.96
_UNITS, _DEPTH = pl.col("units"), pl.col("depth")


class Exploration:
    """Each method gives a table, with the best sellers first. Sold-out rows are left out."""

    def __init__(self, sales: CheckedSales) -> None:
        self.sales = sales
        revenue = (_UNITS * pl.col("price")).sum().over("item")
        # A row with no sales has no log. It counts as half of the item's smallest sale.
        least = _UNITS.filter(_UNITS > 0).min().over("item").fill_null(1) / 2
        logs = {
            "log_units": pl.max_horizontal(_UNITS, least).log(),
            "log_price": pl.col("price").log(),
        }
        self.every_row = (
            sales.frame.filter(~pl.col("stockout"))
            .with_columns(
                **logs,
                depth=(1 - pl.col("price") / pl.col("regular_price")).clip(0),
                series=pl.struct(KEYS).rank("dense"),
                revenue=revenue,
            )
            .with_columns(pl.col(*logs) - pl.col(*logs).mean().over("series"))
            .sort("revenue", "item", descending=[True, False], maintain_order=True)
        )
        drawn = self.every_row["item"].unique(maintain_order=True).head(MOST_DRAWN)
        self.rows = self.every_row.filter(pl.col("item").is_in(drawn.to_list()))
        self.promotions = [name for name in sales.layout.drivers if name in KNOWN_DRIVERS]

    def items(self) -> pl.DataFrame:
        cut = _DEPTH >= DISCOUNT
        return self.every_row.group_by("category", "item", maintain_order=True).agg(
            rows=pl.len(),
            mean_units=_UNITS.mean(),
            median_units=_UNITS.median(),
            skew=_UNITS.skew().fill_nan(None),
            median_price=pl.col("price").median(),
            discounted=cut.mean(),
            mean_discount=_DEPTH.filter(cut).mean(),
            **{f"with_{name}": (pl.col(name) > 0).mean() for name in self.promotions},
        )

    def distribution(self) -> pl.DataFrame:
        """Histograms of a row's units. The last bin takes the whole tail."""
        records = []
        for (item,), rows in self.rows.select("item", "units").group_by(
            "item", maintain_order=True
        ):
            units = rows["units"].to_numpy()
            top = float(np.quantile(units, 0.99)) or 1.0
            width = float(f"{top / BINS:.1g}")
            width = max(width, 1) if (units == units.round()).all() else width
            counts = np.bincount(np.minimum(units / width, top / width + 1).astype(int))
            records += [
                (item, at * width, count / len(units)) for at, count in enumerate(counts.tolist())
            ]
        schema = {"item": pl.String, "units_from": pl.Float64, "share_of_rows": pl.Float64}
        return pl.DataFrame(records, schema, orient="row")

    def months(self) -> pl.DataFrame:
        """Units against the series' own means, and the mean discount, by year and month."""
        date, usual = pl.col("date"), pl.col("usual").sum()
        return (
            self.rows.with_columns(usual=_UNITS.mean().over("series"))
            .group_by("revenue", "item", year=date.dt.year(), month=date.dt.month())
            .agg(sales=(_UNITS.sum() / usual - 1).fill_nan(None), discount=_DEPTH.mean())
            .sort(-pl.col("revenue"), "item", "year", "month")
            .drop("revenue")
        )

    @cached_property
    def periods(self) -> pl.DataFrame:
        """Log price and log units against the series' own means, averaged over zones."""
        return self.rows.group_by("item", "date", maintain_order=True).agg(
            pl.col("log_price", "log_units").mean()
        )

    def autocorrelation(self) -> pl.DataFrame:
        """Of log units. Outside `low` to `high`, an autocorrelation is significant at 5%."""
        frequency, records = self.sales.layout.frequency, []
        for (item,), rows in self.periods.group_by("item", maintain_order=True):
            dates, values = rows["date"].to_numpy(), rows["log_units"].to_numpy()
            series = np.bincount(count_steps(dates.min(), dates, frequency), values - values.mean())
            lags = min(LAGS[frequency], len(values) // 2)
            if series.std() > 1e-9:
                acf, partial = _correlations(series.astype(float), lags)
                # Bartlett's formula: the bound widens with the correlations at shorter lags.
                bound = Z95 * np.sqrt((2 * np.cumsum(acf[:-1] ** 2) - 1) / len(values))
                figures = zip(acf[1:], partial, -bound, bound, strict=True)
                records += [(item, lag, *each) for lag, each in enumerate(figures, 1)]
        numbers = dict.fromkeys(["autocorrelation", "partial", "low", "high"], pl.Float64)
        return pl.DataFrame(records, {"item": pl.String, "lag": pl.Int64, **numbers}, orient="row")

    def promotion_lift(self) -> pl.DataFrame:
        """Units under each kind of promotion, against the same series' rows with none."""
        parts = {"discount": _DEPTH >= DISCOUNT} | {n: pl.col(n) > 0 for n in self.promotions}
        named = (pl.when(on).then(pl.lit(name)) for name, on in parts.items())
        kind = pl.concat_str(named, separator="+", ignore_nulls=True).replace("", NO_PROMOTION)
        plain = pl.col("promotion") == NO_PROMOTION
        return (
            self.rows.with_columns(promotion=kind)
            .with_columns(usual=_UNITS.filter(plain).mean().over("series"))
            .filter(pl.col("usual") > 0, ~plain)
            .group_by("revenue", "item", "promotion")
            .agg(
                rows=pl.len(),
                mean_discount=_DEPTH.mean(),
                lift=_UNITS.sum() / pl.col("usual").sum() - 1,
            )
            .sort(-pl.col("revenue"), "item", pl.col("promotion").str.len_chars(), "promotion")
            .drop("revenue")
        )

    def own_elasticities(self) -> pl.DataFrame:
        """Slopes of log units on log price, with 80% intervals from errors clustered by period."""
        price, squares, products = pl.col("log_price"), pl.col("squares"), pl.col("products")
        slope, periods = products.sum() / squares.sum(), (squares > 0).sum()
        residual = ((products - slope * squares) ** 2).sum() * periods / (periods - 2)
        error = pl.when(periods > 2).then(Z80 * residual.sqrt() / squares.sum())
        return (
            self.every_row.group_by("category", "item", "date", maintain_order=True)
            .agg(
                squares=(price**2).sum(),
                products=(price * pl.col("log_units")).sum(),
                rows=pl.len(),
            )
            .filter(
                squares.sum().over("item") > LEAST_SPREAD**2 * pl.col("rows").sum().over("item")
            )
            .group_by("category", "item", maintain_order=True)
            .agg(elasticity=slope, low=slope - error, high=slope + error)
        )

    def cross_elasticities(self) -> pl.DataFrame:
        """Slopes of an item's log units on one price at a time, within zones and channels."""
        names = dict.fromkeys(["category", "item", "price_of"], pl.String)
        records = []
        for (category,), rows in self.rows.group_by("category", maintain_order=True):
            items = rows["item"].unique(maintain_order=True).head(MOST_IN_MATRIX).to_list()
            slopes = self._slopes(category, rows.filter(pl.col("item").is_in(items)), items)
            records += [(category, items[i], items[j], at) for (i, j), at in np.ndenumerate(slopes)]
        table = pl.DataFrame(records, names | {"elasticity": pl.Float64}, orient="row")
        return table.fill_nan(None)

    def _slopes(self, category: str, rows: pl.DataFrame, items: list[str]) -> Floats:
        logs = rows.select("date", "category", *KEYS, units="log_units", price="log_price")
        shelf = self.sales.shelf.filter(pl.col("item").is_in(items))
        panel = category_panel(replace(self.sales, frame=logs, shelf=shelf), category)
        item = np.array([items.index(name) for name in panel.shelf["item"]])
        place = panel.codes("zone", "channel")
        products, squares, counted = np.zeros((3, len(items), len(items)))
        for series in members_of(place):
            seen = np.isfinite(panel.units[:, series]).astype(float)
            units, price = (np.nan_to_num(each[:, series]) for each in (panel.units, panel.price))
            # Each pair is centred on the periods in which both were on sale.
            both, prices = seen.T @ seen, seen.T @ price
            mean_price, pairs = prices / np.maximum(both, 1), np.ix_(item[series], item[series])
            products[pairs] += units.T @ price - units.T @ seen * mean_price
            squares[pairs] += seen.T @ price**2 - prices * mean_price
            counted[pairs] += both
        return products / np.where(squares > LEAST_SPREAD**2 * counted, squares, np.nan)


def _correlations(series: Floats, lags: int) -> tuple[Floats, list[float]]:
    """Autocorrelations from lag 0, and partial ones from lag 1. A missing period holds zero."""
    acf = np.array([series[lag:] @ series[: len(series) - lag] for lag in range(lags + 1)])
    acf /= acf[0]
    return acf, [solve_toeplitz(acf[:k], acf[1 : k + 1])[-1] for k in range(1, lags + 1)]
