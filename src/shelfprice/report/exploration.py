"""The page that `inspect` writes: what the sales look like, before any model."""

from calendar import month_abbr
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from shelfprice.data.explore.exploration import MOST_DRAWN, MOST_IN_MATRIX, Exploration
from shelfprice.data.explore.inspection import SalesInspection
from shelfprice.data.prepare.periods import PERIOD_NOUN
from shelfprice.data.sales import CheckedSales, item_titles
from shelfprice.report.findings import Findings, Reported
from shelfprice.support.exhibits import Chart, Exhibit, Format

MOST_POINTS = 300  # Of one item's scatter: its latest periods.


@dataclass(frozen=True, repr=False)
class ExplorationReport(Reported):
    sales: CheckedSales
    inspection: SalesInspection

    @cached_property
    def exhibits(self) -> tuple[Exhibit, ...]:
        found, period = Exploration(self.sales), PERIOD_NOUN[self.sales.layout.frequency]
        return (
            *_sizes(found, period, self.inspection),
            *_timing(found, period),
            _promotions(found),
            *_prices(found, period),
        )

    def _findings(self) -> Findings:
        inspection, shelf = self.inspection, self.sales.shelf
        counts = {
            "rows": self.sales.frame.height,
            "items": shelf["item"].n_unique(),
            "zones": shelf["zone"].n_unique(),
            "items with too little price movement": int(inspection.items["too_steady"].sum()),
        }
        notes = [*inspection.notes, "Sold-out rows are left out of every figure."]
        if counts["items"] > MOST_DRAWN:
            notes.append(f"Charts of single items cover the {MOST_DRAWN} best sellers by revenue.")
        titles = dict(zip(shelf["item"], item_titles(shelf), strict=True))
        return Findings(
            title="Sales explored",
            lead=inspection.summary.replace("\n", ". ") + ".",
            figures=[(label.capitalize(), f"{count:,}") for label, count in counts.items()],
            exhibits=[_titled(each, titles) for each in self.exhibits],
            summary={label.replace(" ", "_"): count for label, count in counts.items()},
            warnings=inspection.warnings,
            notes=notes,
            tables={each.name: each.table for each in self.exhibits},
        )


def _titled(exhibit: Exhibit, titles: dict[str, str]) -> Exhibit:
    """The page names items by their descriptions too. The CSV files keep plain ids."""
    named = pl.col("^(item|price_of)$").replace(titles)
    return replace(exhibit, table=exhibit.table.with_columns(named))


def _by_item(name: str, title: str, text: str, table: pl.DataFrame, chart: Chart) -> Exhibit:
    shares = ("share_of_rows", "sales", "discount", "lift", "mean_discount")
    formats: dict[str, Format] = {each: "percent" for each in shares if each in table.columns}
    return Exhibit(name, title, text, table, replace(chart, picker="item"), formats, False)


def _sizes(found: Exploration, period: str, inspection: SalesInspection) -> list[Exhibit]:
    steady = inspection.items.select("item", "too_steady")
    items = found.items().join(steady, "item", "left", maintain_order="left")
    shares = [name for name in items.columns if "discount" in name or name.startswith("with_")]
    formats: dict[str, Format] = {"median_price": "money", **dict.fromkeys(shares, "percent")}
    return [
        Exhibit(
            "items",
            "Items",
            f"Best sellers first. A row is one {period} in one zone and channel. A discount is a "
            "price at least 2% below the regular one.",
            items.with_columns(pl.col("mean_units", "skew").round(1)),
            formats=formats,
        ),
        _by_item(
            "distribution",
            "Distribution",
            f"Units sold in a {period} in one zone. A long right tail usually comes from "
            "promotions. The last bar holds all larger sales.",
            found.distribution(),
            Chart("bar", "units_from", ("share_of_rows",)),
        ),
    ]


def _timing(found: Exploration, period: str) -> list[Exhibit]:
    months = found.months().with_columns(pl.col("year").cast(pl.String))
    # Every year gets all its months, so that the columns run from January in any history.
    every = pl.DataFrame({"month": range(1, 13)}, {"month": months["month"].dtype})
    months = (
        months.select("item", "year")
        .unique(maintain_order=True)
        .join(every, how="cross", maintain_order="left_right")
        .join(months, ["item", "year", "month"], "left", maintain_order="left")
        .with_columns(pl.col("month").replace_strict(dict(enumerate(month_abbr))))
    )
    return [
        _by_item(
            "sales_by_month",
            "Months",
            "Each month's units against the item's own average. A month that is high in every "
            "year suggests a season, unless the discounts below explain it.",
            months.drop("discount"),
            Chart("heatmap", "month", ("year",), value="sales"),
        ),
        _by_item(
            "discounts_by_month",
            "Discounts",
            "The mean cut below the regular price, over all of the month's rows.",
            months.drop("sales"),
            Chart("heatmap", "month", ("year",), value="discount"),
        ),
        _by_item(
            "autocorrelation",
            "Autocorrelation",
            f"How log units resemble those of so many {period}s before. Chance alone rarely takes "
            "the autocorrelation outside the band. The partial one removes what shorter lags "
            "explain.",
            found.autocorrelation(),
            Chart("line", "lag", ("autocorrelation", "partial"), band=("low", "high")),
        ),
    ]


def _promotions(found: Exploration) -> Exhibit:
    exhibit = _by_item(
        "promotion_lift",
        "Promotions",
        "Extra units under each kind of promotion, against the same zones with none. Supported "
        "discounts tend to be deeper too, so compare the mean discounts in the table.",
        found.promotion_lift(),
        Chart("bar", "promotion", ("lift",)),
    )
    return replace(exhibit, show_table=True)


def _prices(found: Exploration, period: str) -> list[Exhibit]:
    latest = pl.col("date").rank(descending=True).over("item") <= MOST_POINTS
    return [
        _by_item(
            "price_and_sales",
            "Price and sales",
            f"One point a {period}, against each zone's own average. On these log scales 0.1 is "
            "about 10%, and the slope is the elasticity.",
            found.periods.filter(latest),
            Chart("scatter", "log_price", ("log_units",)),
        ),
        Exhibit(
            "own_elasticities",
            "Own elasticities",
            "The slope of log units on log price, with an 80% interval. It credits the price with "
            "the displays and seasons that came with it, so set prices from a fitted model "
            "instead. Items whose price never moved are left out.",
            found.own_elasticities(),
            Chart("bar", "item", ("elasticity",), band=("low", "high"), picker="category"),
            show_table=False,
        ),
        Exhibit(
            "cross_elasticities",
            "Cross elasticities",
            "The slope of each item's log units on one price at a time, for up to "
            f"{MOST_IN_MATRIX} best sellers of a category. Above zero suggests substitutes. Items "
            "that are promoted together look like complements, whether they are or not.",
            found.cross_elasticities(),
            Chart("heatmap", "price_of", ("item",), value="elasticity", picker="category"),
            show_table=False,
        ),
    ]
