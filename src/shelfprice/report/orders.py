"""The words and exhibits of an order plan."""

from typing import Any

import polars as pl

from shelfprice.errors import plural
from shelfprice.planning.orders.plan import OrderResult
from shelfprice.report.findings import Findings, varying
from shelfprice.support.exhibits import Chart, Exhibit, Format

FORMATS: dict[str, Format] = {
    **dict.fromkeys(["price", "current_price", "profit", "low", "high", "spread"], "money"),
    **dict.fromkeys(["next_point_cost", "cost_of_this_point"], "money"),
    **dict.fromkeys(["service_level", "fill_rate", "stockout_chance"], "percent"),
}


def order_findings(plan: OrderResult) -> Findings:
    exhibits = [_orders(plan), _risks(plan), _service(plan)]
    return Findings(
        "Prices and orders",
        f"{_advice(plan)} {_proof(plan)}",
        _figures(plan),
        exhibits,
        _summary(plan),
        plan.warnings,
        (*_spread_notes(plan), *plan.notes),
        {"orders": plan.orders, "service_costs": plan.service_costs},
    )


def _total(plan: OrderResult, column: str) -> float:
    return float(plan.orders[column].to_numpy().sum())


def _advice(plan: OrderResult) -> str:
    target = "exactly" if plan.exact_service and plan.bound is not None else "or beaten"
    return (
        f"Order {_total(plan, 'quantity'):,.0f} units of "
        f"{plural(plan.orders['item'].n_unique(), 'item')} for {plan.horizon}. At the prices "
        f"below, expected profit is {plan.objective:,.2f}. At current prices it would be "
        f"{plan.current_profit:,.2f}. Every service target is met {target}."
    )


def _proof(plan: OrderResult) -> str:
    cases = f" Rounding up to whole cases costs {plan.case_cost:,.2f}." * (plan.case_cost >= 0.005)
    if plan.bound is None:
        return f"No bound on the best profit is known.{cases}"
    room = plan.bound - plan.objective - plan.case_cost
    start = "Before orders are rounded" if cases else "Under the model"
    more = f"more than {room:,.2f} extra" if room >= 0.005 else "more"
    return f"{start}, no other allowed prices and quantities earn {more}.{cases}"


def _figures(plan: OrderResult) -> list[tuple[str, str]]:
    demand = _total(plan, "demand")
    return [
        ("Expected profit", f"{plan.objective:,.0f}"),
        ("Its standard deviation", f"{plan.spread:,.0f}"),
        ("Units to order", f"{_total(plan, 'quantity'):,.0f}"),
        ("Expected leftovers", f"{_total(plan, 'leftovers'):,.0f}"),
        ("Mean chance of a stock-out", f"{_total(plan, 'stockout_chance') / len(plan.orders):.1%}"),
        ("Demand met", f"{_total(plan, 'sales') / demand if demand else 1:.1%}"),
    ]


def _shown(plan: OrderResult, *columns: str | pl.Expr) -> pl.DataFrame:
    """Without the keys and columns that say nothing."""
    keys = ["item", *varying(plan.orders, "zone", "channel")]
    table = plan.orders.with_columns(pl.col("caution").replace("", None)).select(*keys, *columns)
    return table.select(column for column in table if column.is_not_null().any())


def _orders(plan: OrderResult) -> Exhibit:
    table = _shown(
        plan,
        "current_price",
        "price",
        pl.col("quantity").round(1),
        "cases",
        "service_level",
        "fill_rate",
        "profit",
        "caution",
    )
    text = (
        "The service level is the chance that the stock lasts. The fill rate is the share of "
        "demand that it meets. Both pass their targets where more stock pays for itself."
    )
    if plan.exact_service:
        text = text.rpartition(" Both")[0]
    return Exhibit("orders", "What to order", text, table, formats=FORMATS)


def _risks(plan: OrderResult) -> Exhibit:
    table = _shown(
        plan,
        pl.col("demand", "leftovers").round(1),
        "stockout_chance",
        "profit",
        pl.col("profit_sd").alias("spread"),
        pl.col("profit_low").alias("low"),
        pl.col("profit_high").alias("high"),
        "next_point_cost",
    )
    text = (
        "Demand, leftovers and profit are means. The spread is the standard deviation of profit, "
        "which falls below the low figure one season in ten, and passes the high one at most as "
        "often. The last column is the profit given up for one more point of service."
    )
    return Exhibit("risks", "What may happen", text, table, formats=FORMATS)


def _service(plan: OrderResult) -> Exhibit:
    text = (
        "The profit that each point of service costs if every row has that target, at the prices "
        "above and before rounding to cases. New prices would win a little of it back."
    )
    return Exhibit(
        "service_costs",
        "What service costs",
        text,
        plan.service_costs.with_columns(pl.col("quantity", "leftovers").round(1)),
        Chart("bar", "service_level", ("cost_of_this_point",)),
        FORMATS,
    )


def _spread_notes(plan: OrderResult) -> list[str]:
    note = (
        "The standard deviation takes the demand of different markets as independent. If they all "
        f"rise and fall together, as with the weather, it is {plan.joint_spread:,.0f}."
    )
    return [note] if plan.joint_spread > 1.001 * plan.spread else []


def _summary(plan: OrderResult) -> dict[str, Any]:
    return {
        "status": plan.status,
        "goal": "profit",
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "service": "exact" if plan.exact_service else "at least",
        "horizon": plan.horizon,
        "baseline": {"profit": plan.current_profit},
        "plan": {
            **{name: _total(plan, name) for name in ("quantity", "demand", "sales", "leftovers")},
            "profit": plan.objective,
            "profit_sd": plan.spread,
            "profit_sd_if_markets_move_together": plan.joint_spread,
            "cost_of_whole_cases": plan.case_cost,
        },
        "unprofitable": list(plan.unprofitable),
        "bent_rules": plan.bent_rules.to_dicts(),
        "seconds": plan.seconds,
    }
