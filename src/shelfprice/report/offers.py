"""The words and exhibits of an offer calendar."""

from dataclasses import replace

import polars as pl

from shelfprice.data.sales import KEYS, item_titles
from shelfprice.errors import plural
from shelfprice.planning.offers.calendar import OfferResult
from shelfprice.planning.offers.tables import SPLIT
from shelfprice.report import wording
from shelfprice.report.findings import Findings, varying
from shelfprice.report.outputs import summary
from shelfprice.support.exhibits import Chart, Exhibit, Format

MOST_CELLS, MOST_ROWS = 40_000, 5_000  # On the page. The CSV files have all.
FORMATS: dict[str, Format] = {
    **dict.fromkeys(["regular_price", "price", "added", "added_revenue", "added_profit"], "money"),
    **dict.fromkeys(["discount", "lost_money"], "percent"),
    **dict.fromkeys(["units", *SPLIT, "from_other_items", "from_later"], "integer"),
}
_SOURCES = {"taken": "from_other_items", "borrowed": "from_later"}


def calendar_findings(plan: OfferResult) -> Findings:
    offers = plan.prices.filter(pl.col("discount") > 0)
    titles = _titles(plan.prices)
    exhibits = [*plan.exhibits, _calendar(plan.prices, titles)]
    if offers.height:
        exhibits += [_sources(offers, titles), _offers(offers, titles, plan.goal)]
    tables = {"calendar": plan.prices, "offers": offers}
    if plan.past_offers.height:
        exhibits += _past(plan.past_offers, titles)
        tables["past_offers"] = plan.past_offers
    lift = {name: float(offers[name].sum()) for name in SPLIT}
    as_prices = replace(plan, prices=plan.prices.rename({"regular_price": "current_price"}))
    sentences = [
        wording.headline(plan),
        wording.uncertainty(as_prices),
        f"{wording.verdict(plan)}. {wording.proof(plan)}",
    ]
    return Findings(
        "Offer calendar",
        " ".join(filter(None, sentences)),
        _figures(plan, offers, lift),
        exhibits,
        summary(plan) | {"offers": offers.height, "lift_units": lift},
        plan.warnings,
        (*filter(None, [wording.adjustment(plan)]), *plan.notes),
        tables,
    )


def _figures(
    plan: OfferResult, offers: pl.DataFrame, lift: dict[str, float]
) -> list[tuple[str, str]]:
    figures = [("Rows on offer", f"{offers.height:,} of {plan.prices.height:,}")]
    figures += [
        (
            f"{each.label}, by the model",
            f"{wording.amount(each.plan)} ({wording.percent(each.change)})",
        )
        for each in wording.comparisons(plan)
    ]
    given = offers.select(
        ((pl.col("regular_price") - pl.col("price")) * pl.col("units")).sum()
    ).item()
    figures.append(("Given in discounts", wording.amount(given)))
    for label, column in (("Supplier funding", "funding"), ("Cost of vehicles", "vehicle_cost")):
        if total := float(offers[column].sum()):
            figures.append((label, wording.amount(total)))
    if lift["lift"] > 0:
        figures.append(("Extra units that are new", f"{lift['new'] / lift['lift']:.0%}"))
    return figures


def _titles(calendar: pl.DataFrame) -> pl.Expr:
    """The column item, with each id replaced by its title."""
    items = calendar.unique("item")
    return pl.col("item").replace(items["item"], item_titles(items))


def _calendar(calendar: pl.DataFrame, titles: pl.Expr) -> Exhibit:
    is_offer = pl.col("discount") > 0
    cells = calendar.with_columns(
        titles, discount=pl.when(is_offer).then(pl.col("discount").round(2))
    )
    # Rounding to a tick leaves depths a little apart, in zones that still share their offers.
    by_item = cells.group_by("item", "channel", "date").agg(
        is_shared=(is_offer.n_unique() == 1)
        & (pl.col("vehicle").n_unique() == 1)
        & ((pl.max("discount") - pl.min("discount")).fill_null(0) < 0.025)
    )
    keys = varying(cells, "category", *["zone"] * (not by_item["is_shared"].all()), "channel")
    place = pl.concat_str(keys, separator=", ") if keys else pl.lit("")
    cells = cells.select(place.alias("place"), "item", "date", "discount", "vehicle")
    cells = cells.unique(["place", "item", "date"], keep="first", maintain_order=True)
    # The page opens on the first place, so that should have offers to show.
    cells = cells.sort(pl.count("discount").over("place"), descending=True, maintain_order=True)
    places = cells.group_by("place", maintain_order=True).len()
    shown = places.filter(pl.col("len").cum_sum() - pl.col("len") < MOST_CELLS)
    text = "The depth of each offer, with its vehicle."
    if "zone" not in keys and calendar["zone"].n_unique() > 1:
        text += " All zones have the same offers."
    if shown.height < places.height:
        text += f" These are {shown.height:,} of {places.height:,} calendars. calendar.csv has all."
    chart = Chart(
        "heatmap", "date", ("item",), "discount", picker="place" if keys else None, label="vehicle"
    )
    return Exhibit(
        "calendar", "Calendar", text, cells.join(shown, "place", "semi"), chart, FORMATS, False
    )


def _sources(offers: pl.DataFrame, titles: pl.Expr) -> Exhibit:
    table = offers.group_by(titles, maintain_order=True).agg(pl.sum(*SPLIT, "added"))
    table = table.sort("lift", descending=True).rename(_SOURCES)
    text = (
        "The extra units that each item sells on offer. Only the new ones are a gain: the rest "
        "would have been sold of other items, or in later periods."
    )
    chart = Chart("bar", "item", ("new", *_SOURCES.values()))
    return Exhibit("lift_by_item", "Where the lift comes from", text, table, chart, FORMATS)


def _offers(offers: pl.DataFrame, titles: pl.Expr, goal: str) -> Exhibit:
    shown: list[str | pl.Expr] = ["date", titles, *varying(offers, *KEYS[1:]), "price", "discount"]
    shown += ["vehicle"] * offers["vehicle"].is_not_null().any()
    table = (
        offers.sort("added", descending=True)
        .head(MOST_ROWS)
        .select(*shown, "units", *SPLIT, "added")
    )
    text = f"Added is the {goal} that an offer brings after all of that, the most first."
    return Exhibit(
        "offers",
        "Offers",
        text + _cut_short(offers, "offers"),
        table.rename(_SOURCES),
        formats=FORMATS,
    )


def _past(past: pl.DataFrame, titles: pl.Expr) -> list[Exhibit]:
    goal = "profit" if past["added_profit"].is_not_null().all() else "revenue"
    added = pl.col(f"added_{goal}")
    lost = past.filter(added < 0)
    by_item = past.group_by(titles, maintain_order=True).agg(
        pl.len().alias("offers"),
        (added < 0).mean().alias("lost_money"),
        pl.sum(*SPLIT),
        added.sum(),
    )
    text = (
        f"Of {plural(past.height, 'offer')} in the history, {lost.height:,} lost {goal}, "
        f"{wording.amount(-lost.select(added.sum()).item())} in all. Each is an item in one "
        "period, over the zones that ran it. Funding and the cost of vehicles are not on "
        "record, and do not count."
    )
    worst = past.head(MOST_ROWS).select(
        "date", titles, *varying(past, "channel"), "zones", "discount", "units", *SPLIT, added
    )
    about = "What each really sold, less the forecast without it. The worst comes first."
    chart = Chart("bar", "item", (f"added_{goal}",))
    return [
        Exhibit(
            "past_offers_by_item",
            "Past offers by item",
            text,
            by_item.sort(added).rename(_SOURCES),
            chart,
            FORMATS,
        ),
        Exhibit(
            "past_offers",
            "Past offers",
            about + _cut_short(past, "past_offers"),
            worst.rename(_SOURCES),
            formats=FORMATS,
        ),
    ]


def _cut_short(table: pl.DataFrame, name: str) -> str:
    return f" These are the first {MOST_ROWS:,}. {name}.csv has all." * (table.height > MOST_ROWS)
