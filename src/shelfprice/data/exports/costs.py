"""What a column of cost or profit holds: money for one unit, money for the line, or a share."""

import polars as pl

from shelfprice.data.exports.discounts import as_fractions
from shelfprice.data.exports.values import (
    agree,
    distance_from_median,
    figures_of,
    has_percent_sign,
    is_line_total,
    is_open,
    items_of,
    per_unit,
    share,
    unit_price,
)
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.tables import Table
from shelfprice.errors import InputError

PROFITS = {
    "profit": "the profit of the line",
    "margin_percent": "a share of the price",
    "unit_profit": "the profit on one unit",
}


def implied_cost(role: str, profit: pl.Series, units: pl.Series, price: pl.Series) -> pl.Series:
    if role == "margin_percent":
        return (price * (1 - as_fractions(profit))).round(8)
    each = profit / units.set(units.fill_null(0) == 0, None) if role == "profit" else profit
    return (price - each).round(8)


def choose_cost(table: Table, units: pl.Series, remarks: Remarks) -> dict[str, str]:
    """A cost may be the line's, whatever its header, or the selling price under another name."""
    if not is_open(table, "cost") or not is_open(table, "total_cost"):
        return {}
    role = "cost" if table.find("cost") else "total_cost"
    if (cost := figures_of(table, role)) is None:
        return {}
    header, price = table.require(role), unit_price(table, units)
    if price is not None and share(agree(cost, price)) > 0.95:
        remarks.warnings.append(
            f"'{header}' equals the price in nearly every row, so it was not read as a cost. Name "
            "the cost with --col cost=HEADER, or pass --col cost= with no header."
        )
        return {role: ""}
    is_total = is_line_total(items_of(table), units, cost)
    if is_total is None and price is not None and share(cost > 2 * price) > 0.5:
        is_total = share(cost < price * units) > 0.9 or None
    if is_total is None or is_total == (role == "total_cost"):
        return {}
    right = "total_cost" if is_total else "cost"
    remarks.notes.append(
        f"'{header}' {'grows' if is_total else 'does not grow'} with the units, so it was read as "
        f"the cost of {'the whole line' if is_total else 'one unit'}."
    )
    return {role: "", right: header}


def choose_profit(table: Table, units: pl.Series, remarks: Remarks) -> dict[str, str]:
    """Costs seldom change, so the right meaning of a profit is the one with the steadiest cost."""
    if any(table.options.columns.get(role) for role in PROFITS):
        return {role: "" for role in PROFITS if is_open(table, role)}
    found = {role: header for role in PROFITS if (header := table.find(role))}
    unused, price = dict.fromkeys(found, ""), unit_price(table, units)
    if not found or price is None or table.find("cost") or table.find("total_cost"):
        return unused
    role, header = list(found.items())[-1]
    try:
        values = table.percentages(header, blanks=True)
    except InputError:
        return unused
    if has_percent_sign(table, header):
        role = "margin_percent"
    elif role == "profit":
        paid = per_unit(figures_of(table, "paid"), units)
        costs = {
            r: implied_cost(r, values, units, price if paid is None else paid) for r in PROFITS
        }
        spread = {
            r: float(distance_from_median(table, cost).sum())
            for r, cost in costs.items()
            if share((cost > 0.02 * price) & (cost < 2 * price)) > 0.9
        }
        least = min(spread.values(), default=0)
        fitting = [r for r in spread if spread[r] <= 2 * least + 1e-3]
        if not fitting or any(share(agree(costs[r], costs[fitting[0]])) < 0.9 for r in fitting):
            ways = ", or ".join(f"--col {r}='{header}' if it is {PROFITS[r]}" for r in PROFITS)
            remarks.notes.append(f"'{header}' was not used. It gives the cost with {ways}.")
            return unused
        role = fitting[0]
    remarks.notes.append(f"Took the cost from '{header}', read as {PROFITS[role]}.")
    return unused | {role: header}
