"""The exports of common shop systems: how to know each, and what its headers mean."""

from dataclasses import dataclass, replace

from shelfprice.data.io.tables import Table


@dataclass(frozen=True)
class ShopSystem:
    """Headers that are usual anywhere are in `io.roles`, and need no entry here."""

    name: str
    signatures: tuple[str, ...]  # An export has every header of one of these lists.
    columns: dict[str, str]  # Role -> headers, best first. No header leaves the role empty.
    unless: str | None = None  # A role whose usual header shows that this is another layout.
    first_week: str | None = None  # The first day of week 1, where weeks are only numbered.
    repeats_lines: bool = False  # Two lines of one order may be alike in every cell.


SYSTEMS = (
    ShopSystem(
        "a Shopify order export",
        ("Lineitem quantity, Lineitem price",),
        {
            "date": "Created at, Paid at",
            "item": "Lineitem sku, Lineitem name",
            "item_name": "Lineitem name",
            "units": "Lineitem quantity",
            "price": "Lineitem price",
            "discount": "Lineitem discount",
            "invoice": "Name, Id",
        },
    ),
    ShopSystem(
        "a Square item report",
        ("Price Point Name, Qty",),
        {"item": "SKU, Item", "item_name": "Item", "variant": "Price Point Name"},
        repeats_lines=True,
    ),
    ShopSystem(
        "a WooCommerce order export",
        (
            "Item Cost, Quantity (- Refund)",
            "Item Cost, Order Total Amount",
            "Item Cost, Order Number, Order Status",
        ),
        {
            "item": "SKU, Item Name, Product Name",
            "item_name": "Item Name, Product Name",
            "units": "Quantity (- Refund), Quantity",
            "price": "Item Cost",  # What the customer paid for one.
            "invoice": "Order Number, Order ID",
            "revenue": "",
            "discount": "",
        },
        unless="price",
    ),
    ShopSystem(
        "an Amazon order report",
        ("purchase-date, item-price", "amazon-order-id, item-price"),
        {
            "date": "purchase-date",
            "units": "quantity, quantity-purchased, quantity-shipped",
            "revenue": "item-price",
            "discount": "item-promotion-discount",
            "invoice": "amazon-order-id, order-id",
        },
    ),
    ShopSystem(
        "a Nielsen report",
        ("Periods, Markets", "Periods, $", "Period, Market, $", "Period Description, $"),
        {
            "date": "Periods, Period, Period Description",
            "item": "UPC, Products, Product, Item",
            "zone": "Markets, Market, Market Display Name",
            "revenue": "$, Dollars",
            "regular_price": "Base Unit Price, Avg Base Price",
        },
    ),
    ShopSystem(
        "a Circana report",
        ("Geography, Time", "Time, Dollar Sales, Unit Sales"),
        {
            "date": "Time",
            "item": "UPC 13 digit, UPC, Product",
            "zone": "Geography",
            "units": "Unit Sales",
            "regular_price": "Base Price per Unit, Weighted Average Base Price Per Unit",
        },
    ),
    ShopSystem(
        "a Dominick's movement file",
        ("STORE, UPC, WEEK, MOVE, QTY, PRICE",),
        {
            "units": "MOVE",
            "bundle": "QTY",
            "margin_percent": "PROFIT",
            "promo": "SALE",
            "valid": "OK",
        },
        first_week="1989-09-14",
    ),
    ShopSystem(
        "M5's sales",
        ("item_id, dept_id, cat_id, store_id",),
        {"category": "dept_id"},
    ),
)


def with_system_roles(table: Table) -> Table:
    """Name the columns of a known export, apart from those that the user has named."""
    if (system := system_of(table)) is None:
        return table
    named = table.options.columns
    taken = {table.header(header) for header in named.values() if header}
    roles = {}
    for role, headers in system.columns.items():
        found = [h for name in headers.split(", ") if name and (h := table.header(name))]
        found = [h for h in found if h not in taken and table.frame[h].count()]
        if role not in named and (found or not headers):
            roles[role] = found[0] if found else ""
    table.remarks.notes.append(f"Recognised {table.name} as {system.name}.")
    if system.first_week and not table.find("year"):
        start = table.options.fiscal_start or system.first_week
        table = replace(table, options=replace(table.options, fiscal_start=start))
    return table.with_roles(**roles)


def system_of(table: Table) -> ShopSystem | None:
    return next((each for each in SYSTEMS if _matches(each, table)), None)


def _matches(system: ShopSystem, table: Table) -> bool:
    signed = any(all(map(table.header, each.split(", "))) for each in system.signatures)
    return signed and not (system.unless and table.find(system.unless))
