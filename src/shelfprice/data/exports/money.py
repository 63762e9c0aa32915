"""Check the columns of units and money against each other, and choose among them.

Every choice is one that --col could make, and none is made for a role that the user has named.
"""

import polars as pl

from shelfprice.data.exports.costs import choose_cost, choose_profit
from shelfprice.data.exports.discounts import choose_discount
from shelfprice.data.exports.values import (
    agree,
    candidates,
    distance_from_median,
    figures,
    figures_of,
    is_line_total,
    is_open,
    items_of,
    per_unit,
    sample_of,
    share,
    unit_price,
)
from shelfprice.data.io.numbers import positive
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import squash
from shelfprice.data.io.tables import Table


def choose_money(table: Table) -> Table:
    """The table with a role named for each column whose header is at odds with its values."""
    sample = sample_of(table)
    checks = (_units, _two_prices, _price_or_total, _paid, _discount, choose_cost, choose_profit)
    for check in checks:
        if (units := figures_of(sample, "units")) is None:
            break
        sample = sample.with_roles(**check(sample, units, table.remarks))
    return table.with_roles(**sample.options.columns)


def money_decimals(table: Table) -> int | None:
    """The decimals of the table's money, which a price worked out from it should have too."""
    sample = sample_of(table)
    amounts = (figures_of(sample, role) for role in ("price", "revenue", "paid"))
    if (money := next((each for each in amounts if each is not None), None)) is None:
        return 2
    units = figures_of(sample, "units")
    prices = None if units is None else unit_price(sample, units)
    if share(money == money.round()) == 1 and prices is not None and (prices >= 100).all():
        return 0  # A currency without cents.
    return 2 if share((money - money.round(2)).abs() < 1e-6) >= 0.9 else None


def _units(table: Table, units: pl.Series, remarks: Remarks) -> dict[str, str]:
    """Of two quantities, the one that matches revenue, or that is not the size of a multi-buy."""
    usual, *others = candidates(table, "units")
    if not is_open(table, "units") or squash(usual) == "units":
        return {}
    price, revenue = figures_of(table, "price"), figures_of(table, "revenue")

    def matches(values: pl.Series) -> bool:
        paid = per_unit(revenue, values)
        return price is not None and paid is not None and share(agree(paid, price)) > 0.5

    for other in others:
        values = figures(table, other)
        if values is None or matches(units) or share(values != units) < 0.2:
            continue
        if share(distance_from_median(table, values / units) < 0.01) > 0.9:
            continue  # The same sales in litres or cases.
        steady = [share(distance_from_median(table, each) == 0) > 0.6 for each in (units, values)]
        if matches(values) or steady == [True, False]:
            remarks.notes.append(f"Took the units from '{other}', since '{usual}' fits no sales.")
            return {"units": other} | _bundle(table, usual, units, remarks)
        if steady == [False, True]:
            return _bundle(table, other, values, remarks)
        remarks.warnings.append(
            f"'{usual}' and '{other}' may both be the units sold, and they differ. '{usual}' was "
            f"used. Settle it with --col units='{usual}' or --col units='{other}'."
        )
    return {}


def _bundle(table: Table, header: str, sizes: pl.Series, remarks: Remarks) -> dict[str, str]:
    """A quantity is the size of a multi-buy if the price rises with it."""
    price = figures_of(table, "price")
    if (
        price is None
        or not is_open(table, "bundle")
        or not is_line_total(items_of(table), sizes, price)
    ):
        return {}
    remarks.notes.append(f"The price is for a multi-buy of '{header}' units, and was divided.")
    return {"bundle": header}


def _two_prices(table: Table, units: pl.Series, remarks: Remarks) -> dict[str, str]:
    """The price is the one that matches revenue, or the one that dips below the other."""
    price = figures_of(table, "price")
    if price is None or not is_open(table, "price"):
        return {}
    usual, *others = candidates(table, "price")
    paid = per_unit(figures_of(table, "revenue"), units)
    price = positive(price)

    def is_offer(low: pl.Series, high: pl.Series) -> bool:
        same = share(agree(low, high).fill_null(True))
        return 0.2 < same < 1 and share(low <= 1.005 * high) > 0.98

    for other in others:
        if (values := figures(table, other)) is None:
            continue
        values = positive(values)
        has_regular = table.find("regular_price") or not is_open(table, "regular_price")
        if price.null_count() > values.null_count() and is_offer(price, values):
            return {} if has_regular else {"regular_price": other}
        if share(agree(values, price)) > 0.98 or not values.count():
            continue
        fits = [0.0 if paid is None else share(agree(paid, each)) for each in (price, values)]
        if is_offer(values, price) and fits[0] < 0.98:
            remarks.notes.append(
                f"Took '{other}' as the price paid, since it dips below '{usual}'."
            )
            return {"price": other} | ({} if has_regular else {"regular_price": usual})
        if fits[1] > max(fits[0], 0.9):
            remarks.notes.append(f"Took '{other}' as the price, since it matches the revenue.")
            return {"price": other}
        if fits[0] < 0.9 and squash(usual) != "price" and not is_offer(price, values):
            remarks.warnings.append(
                f"'{usual}' and '{other}' may both be the price, and they differ. '{usual}' was "
                f"used. Settle it with --col price='{usual}' or --col price='{other}'."
            )
    return {}


def _price_or_total(table: Table, units: pl.Series, remarks: Remarks) -> dict[str, str]:
    price, revenue = figures_of(table, "price"), figures_of(table, "revenue")
    if price is None:
        if revenue is None or table.find("price") or not is_open(table, "revenue"):
            return {}
        if is_line_total(items_of(table), units, revenue) is not False:
            return {}
        header = table.require("revenue")
        remarks.warnings.append(
            f"'{header}' stays the same whatever the units, so it was read as the price of one. "
            f"Confirm that with --col price='{header}', or pass --col revenue='{header}'."
        )
        return {"price": header, "revenue": ""}
    header = table.require("price")
    if not is_open(table, "revenue") or not is_line_total(items_of(table), units, price):
        return {}
    said = remarks.notes if is_open(table, "price") else remarks.warnings
    said.append(
        f"'{header}' grows with the units, so it was read as the total of the line, as with "
        f"--col revenue='{header}'. If it is the price of one, pass --col revenue= with no header."
    )
    return {"price": "", "revenue": table.find("revenue") or header}


def _paid(table: Table, units: pl.Series, remarks: Remarks) -> dict[str, str]:
    """Revenue below price times units shows a list price, and discounts at the till."""
    price, revenue = table.find("price"), table.find("revenue")
    listed, paid = unit_price(table, units), per_unit(figures_of(table, "revenue"), units)
    if not price or listed is None or paid is None or not is_open(table, "paid"):
        return {}
    differs = ~agree(paid, listed)
    if share(differs) < 0.02:
        return {}
    if share(differs) > 0.5 and share(distance_from_median(table, paid / listed) < 0.01) > 0.98:
        remarks.notes.append(f"'{revenue}' is a fixed share of price times units, as tax would be.")
        return {}
    lower = share((paid < listed).filter(differs.fill_null(False))) > 0.9
    if lower and is_open(table, "price"):
        remarks.notes.append(
            f"'{price}' is before discounts, so the price paid is '{revenue}' over units."
        )
        return {"paid": revenue or "", "revenue": ""}
    if lower or share(differs) > 0.1:
        remarks.warnings.append(
            f"'{price}' times units differs from '{revenue}' in {share(differs):.0%} of rows. "
            f"'{price}' was used. If '{revenue}' is what was paid, pass --col paid='{revenue}'. "
            "If not, pass --col paid= with no header."
        )
    return {}


def _discount(table: Table, units: pl.Series, remarks: Remarks) -> dict[str, str]:
    price = unit_price(table, units)
    if price is None and is_open(table, "price") and (regular := table.find("regular_price")):
        roles = choose_discount(table, units, figures_of(table, "regular_price"), remarks)
        return roles | ({"price": regular, "regular_price": ""} if any(roles.values()) else {})
    return choose_discount(table, units, price, remarks)
