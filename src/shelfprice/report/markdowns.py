"""The words and exhibits of a markdown plan."""

import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.errors import plural
from shelfprice.planning.feasibility.violations import violations_exhibit
from shelfprice.planning.markdowns.result import MarkdownResult
from shelfprice.report.findings import Findings, varying
from shelfprice.report.outputs import main_facts
from shelfprice.report.wording import CLEARANCE_GOAL, NO_RANGE, amount, percent
from shelfprice.support.exhibits import Chart, Exhibit, Format

MOST_LISTED, MOST_DRAWN = 2_000, 200  # Paths on the page. The CSV files have them all.
_MONEY = ("price", "current_price", "last_price", "regular_price", "revenue", "gain", "cost")
FORMATS: dict[str, Format] = {
    **dict.fromkeys(_MONEY, "money"),
    **dict.fromkeys(["discount", "sell_through"], "percent"),
}
_BAND = ("stock_low", "stock_high")


def markdown_findings(plan: MarkdownResult) -> Findings:
    verb = "broken" if plan.status == "evaluated" else "bent"
    exhibits = [
        *([violations_exhibit(plan.violations, verb)] if plan.violations.height else []),
        _items(plan),
        _periods(plan),
        *_paths(plan),
        *([_rule_costs(plan)] if plan.rule_costs.height else []),
    ]
    return Findings(
        "Your markdowns" if plan.status == "evaluated" else "Markdown plan",
        " ".join(filter(None, [_advice(plan), _gain(plan), _proof(plan)])),
        _figures(plan),
        exhibits,
        main_facts(plan, CLEARANCE_GOAL) | {f"{verb}_rules": plan.violations.to_dicts()},
        plan.warnings,
        plan.notes,
        {"markdowns": plan.markdowns, "items": plan.items, "periods": plan.periods},
    )


def _advice(plan: MarkdownResult) -> str:
    step = plan.items.filter(pl.col("stock") > 0)["next_step"]
    now, later = int((step == 1).sum()), int((step > 1).sum())
    return (
        f"Of {plural(len(step), 'price')}, cut {now:,} now and {later:,} later, and keep "
        f"{step.null_count():,}."
    )


def _gain(plan: MarkdownResult) -> str:
    lift, baseline = plan.lift, abs(plan.baseline.value)
    if plan.plan == plan.baseline:
        return ""
    text = (
        f"Over {plan.horizon}, revenue plus salvage is expected to change by "
        f"{percent(lift.expected)} ({amount(lift.expected * baseline, signed=True)}) against "
        "keeping the prices in force."
    )
    if lift.low is None or lift.high is None:
        return f"{text} {NO_RANGE}"
    loss = " A loss is possible." * (lift.low < 0 <= lift.expected)
    return f"{text} 80% range: {percent(lift.low)} to {percent(lift.high)}.{loss}"


def _proof(plan: MarkdownResult) -> str:
    if plan.bound is None:
        return ""
    room = plan.bound - plan.objective
    more = f"over {amount(room)} more" if room >= 0.005 else "more"
    return (
        f"Under the model, no other allowed paths that are fixed today earn {more}. Plan again "
        f"each {plan.period_name}, with the new sales and stock."
    )


def _figures(plan: MarkdownResult) -> list[tuple[str, str]]:
    low, high = plan.periods.select(_BAND).row(-1)
    return [
        ("Revenue plus salvage", amount(plan.objective)),
        ("At the prices in force", amount(plan.baseline.value)),
        ("Sell-through", percent(plan.plan.sell_through, signed=False)),
        ("Units likely to be left", f"{plan.plan.stock_left:,.0f} ({low:,.0f} to {high:,.0f})"),
        ("Given in discounts", amount(plan.plan.discounts)),
    ]


def _largest(plan: MarkdownResult, most: int) -> tuple[pl.DataFrame, str]:
    """The paths with the most stock by value, and a sentence if they are not all."""
    items = plan.items.filter(pl.col("stock") > 0)
    ranked = items.sort(
        pl.col("stock") * pl.col("current_price"), descending=True, maintain_order=True
    )
    rest = f" These are the {most:,} of {len(items):,} with the most stock by value."
    return ranked.head(most), rest * (len(items) > most)


def _keys(plan: MarkdownResult) -> list[str]:
    return ["item", *varying(plan.items, "zone", "channel")]


def _items(plan: MarkdownResult) -> Exhibit:
    items, rest = _largest(plan, MOST_LISTED)
    table = items.select(
        *_keys(plan),
        "current_price",
        "price",
        "last_price",
        pl.col("stock", "stock_left").round(1),
        "sell_through",
        "gain",
        reason=pl.when(pl.col("caution") == "")
        .then("reason")
        .otherwise(pl.format("{} Caution: {}.", "reason", "caution")),
    )
    text = (
        f"The price is that of the next {plan.period_name}, and the last price that of the end. "
        f"The gain is the model's own, before any correction.{rest}"
    )
    return Exhibit("items", "Prices", text, table, formats=FORMATS)


def _periods(plan: MarkdownResult) -> Exhibit:
    text = (
        f"All the stock at the end of each {plan.period_name}, with an 80% range, beside what the "
        "prices in force would leave. The discount is a mean, weighted by the stock's value."
    )
    table = plan.periods.with_columns(pl.col("^stock.*$", "units").round())
    table = table.drop("date") if plan.period_name == "period" else table
    chart = Chart("line", "period", ("stock_left", "stock_if_held"), band=_BAND)
    return Exhibit("periods", "Stock", text, table, chart, FORMATS)


def _paths(plan: MarkdownResult) -> list[Exhibit]:
    items, rest = _largest(plan, MOST_DRAWN)
    rows = items.select(*KEYS, path=pl.concat_str(_keys(plan), separator=", "))
    cells = rows.join(plan.markdowns, KEYS, maintain_order="left_right").drop(*KEYS, "date")
    cells = cells.rename({"path": "item"})
    stock = cells.select("item", "period", "price", pl.col("units", "^stock.*$").round(1))
    name = plan.period_name
    return [
        Exhibit(
            "discounts",
            "Discounts",
            f"Off the regular price, in each {name}.{rest}",
            cells.select("item", "period", pl.col("discount").round(2)),
            Chart("heatmap", "period", ("item",), "discount"),
            FORMATS,
            show_table=False,
        ),
        Exhibit(
            "price_paths",
            "Each price",
            f"The price in each {name}.{rest}",
            cells.select("item", "period", "price"),
            Chart("bar", "period", ("price",), picker="item"),
            FORMATS,
            show_table=False,
        ),
        Exhibit(
            "stock_paths",
            "Each stock",
            f"The stock at the end of each {name}, with an 80% range.{rest}",
            stock,
            Chart("line", "period", ("stock_left",), band=_BAND, picker="item"),
            FORMATS,
            show_table=False,
        ),
    ]


def _rule_costs(plan: MarkdownResult) -> Exhibit:
    text = (
        "What the model would earn beyond this plan without each rule, and the rows that it binds."
    )
    return Exhibit("rule_costs", "What the rules cost", text, plan.rule_costs, formats=FORMATS)
