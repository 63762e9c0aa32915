"""One known sales history, and the layouts that shop systems would export it in.

Each layout takes the history and a folder. It returns what to read, and any options that it needs.
"""

from datetime import date, timedelta

import numpy as np
import polars as pl
from xlsxwriter import Workbook

from tests.data.exports import MONDAY

WEEKS = 26
DAY, UNITS, PRICE, REGULAR, COST = map(pl.col, ["date", "units", "price", "regular", "cost"])
REVENUE = (UNITS * PRICE).round(2)
PLAIN = ["date", "item", "zone", "units", "price"]
LAYOUTS = {}


def history(seed):
    random = np.random.default_rng(seed)
    rows = []
    for item in ("A1", "B2", "C3"):
        regular = 5.0 * int(random.integers(1, 12))
        for week in range(WEEKS):
            depth = random.choice([0.1, 0.2]) if week % 4 == 1 else 0
            for zone in ("North", "South"):
                units = 3 + random.poisson(9 * (1 - depth) ** -2.5)
                price = round(regular * (1 - depth), 2)
                rows.append((MONDAY + timedelta(7 * week), item, zone, units, price, regular))
    frame = pl.DataFrame(rows, [*PLAIN, "regular"], orient="row")
    return frame.with_columns(cost=(0.6 * REGULAR).round(2))


def layout(write):
    LAYOUTS[write.__name__] = write
    return write


def csv(frame, folder, name="sales.csv", **options):
    frame.write_csv(folder / name)
    return folder / name, options


def lines(truth):
    """Order lines of one to three units, on every day of the week. Two lines make an order."""
    rows = []
    for row in truth.sort("date", "zone").iter_rows(named=True):
        left = row["units"]
        while left:
            units = min(left, 1 + len(rows) % 3)
            rows.append(
                row | {"units": units, "order": f"{row['date']}{row['zone']}{len(rows) // 2}"}
            )
            left -= units
    order = pl.col("order").rle_id()
    found = pl.DataFrame(rows).with_columns(order=order + 1000)
    return found.with_columns(DAY + pl.duration(days=pl.col("order") % 7))


def with_cancelled(truth):
    sold = lines(truth).with_columns(cancelled=False)
    undone = sold.gather_every(5).with_columns(pl.col("order") + 90_000, cancelled=True)
    return pl.concat([sold, undone])


def either(yes, no):
    return pl.when("cancelled").then(pl.lit(yes)).otherwise(pl.lit(no))


def named(frame, columns):
    return frame.select(**columns)


def workbook(path, sheets):
    with Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place, 0, row)
    return path


@layout
def shopify(truth, folder):
    first = pl.col("order").is_first_distinct()
    columns = {
        "Name": pl.format("#{}", "order"),
        "Financial Status": pl.when(first).then(either("voided", "paid")),
        "Currency": pl.when(first).then(pl.lit("USD")),
        "Total": pl.when(first).then(REVENUE.sum().over("order")),
        "Created at": DAY.dt.strftime("%Y-%m-%d 10:31:00 -0500"),
        "Lineitem quantity": UNITS,
        "Lineitem name": pl.format("Mug {}", "item"),
        "Lineitem price": REGULAR,
        "Lineitem sku": "item",
        "Cancelled at": pl.when(first, "cancelled").then(DAY),
        "Location": pl.when(first).then("zone"),
        "Lineitem discount": (UNITS * (REGULAR - PRICE)).round(2),
    }
    return csv(named(with_cancelled(truth), columns), folder)


@layout
def square(truth, folder):
    columns = {
        "Date": DAY.dt.strftime("%m/%d/%y"),
        "Time": pl.lit("10:15:00"),
        "Item": pl.lit("Cake"),
        "Qty": UNITS,
        "Price Point Name": pl.format("Size {}", "item"),
        "SKU": "item",
        "Gross Sales": pl.format("${}", UNITS * REGULAR),
        "Discounts": pl.format("-${}", (UNITS * REGULAR - REVENUE).round(2)),
        "Net Sales": pl.format("${}", REVENUE),
        "Transaction ID": "order",
        "Event Type": pl.lit("Payment"),
        "Location": "zone",
    }
    return csv(named(lines(truth), columns), folder)


@layout
def woocommerce(truth, folder):
    columns = {
        "Order Number": "order",
        "Order Status": either("Failed", "Completed"),
        "Order Date": DAY.dt.strftime("%Y-%m-%d 09:00"),
        "Order Total Amount": REVENUE.sum().over("order"),
        "SKU": "item",
        "Item #": pl.int_range(1, pl.len() + 1).over("order"),
        "Item Name": pl.lit("Mug"),
        "Quantity (- Refund)": UNITS,
        "Item Cost": PRICE,
        "Cost of goods": (UNITS * COST).round(2),
        "Store": "zone",
    }
    return csv(named(with_cancelled(truth), columns), folder)


@layout
def amazon(truth, folder):
    columns = {
        "amazon-order-id": "order",
        "purchase-date": DAY.dt.strftime("%Y-%m-%dT10:00:00+00:00"),
        "last-updated-date": DAY + timedelta(3),
        "order-status": either("Cancelled", "Shipped"),
        "product-name": pl.lit("Mug"),
        "sku": "item",
        "quantity": UNITS,
        "currency": pl.lit("USD"),
        "item-price": UNITS * REGULAR,
        "item-promotion-discount": pl.when(PRICE < REGULAR).then(
            (UNITS * REGULAR - REVENUE).round(2)
        ),
        "store": "zone",
        "order-item-id": pl.int_range(pl.len()),
    }
    named(with_cancelled(truth), columns).write_csv(folder / "orders.txt", separator="\t")
    return folder / "orders.txt", {}


@layout
def nielsen(truth, folder):
    weeks = truth.select(
        "zone", DAY.dt.strftime("1 w/e %m/%d/%y"), "item", REVENUE.alias("$"), UNITS
    )
    sums = pl.col("$", "units").sum()
    year = weeks.group_by("zone", "item").agg(sums, date=pl.lit("Latest 52 Wks - w/e 06/24/24"))
    market = weeks.group_by("date", "item").agg(sums * 3, zone=pl.lit("Total US xAOC"))
    headers = {"zone": "Markets", "date": "Periods", "item": "UPC", "units": "Units"}
    return csv(pl.concat([weeks, year, market], how="diagonal").rename(headers), folder)


@layout
def circana(truth, folder):
    columns = {
        "Geography": "zone",
        "Time": DAY.dt.strftime("Week Ending %m-%d-%y"),
        "Product": "item",
        "Dollar Sales": REVENUE,
        "Unit Sales": UNITS,
        "Volume Sales": UNITS * 0.75,
        "Price per Unit": PRICE,
    }
    return csv(named(truth, columns), folder)


@layout
def dominicks(truth, folder):
    bundle = pl.when(PRICE < REGULAR).then(2).otherwise(1)
    columns = {
        "STORE": "zone",
        "UPC": "item",
        "WEEK": (DAY - MONDAY).dt.total_days() // 7 + 1,
        "MOVE": UNITS,
        "QTY": bundle,
        "PRICE": PRICE * bundle,
        "SALE": pl.when(PRICE < REGULAR).then(pl.lit("B")),
        "PROFIT": 100 * (1 - COST / PRICE),
        "OK": 1,
    }
    rows = named(truth, columns)
    suspect = rows.head(3).with_columns(pl.col("MOVE") + 500, pl.col("OK") * 0)
    return csv(pl.concat([rows, suspect]), folder, fiscal_start=MONDAY)


def _priced(name, **columns):
    def write(truth, folder):
        return csv(truth.select("date", "item", "zone", **{"qty": UNITS} | columns), folder)

    LAYOUTS[name] = write


_OFF = (1 - PRICE / REGULAR).round(2)
_BUNDLE = pl.when(PRICE < REGULAR).then(3).otherwise(1)
_priced("line totals", price=REVENUE, cost=UNITS * COST)
_priced("cost of goods", sales=REVENUE, cogs=UNITS * COST)
_priced("profit", sales=REVENUE, profit=REVENUE - UNITS * COST)
_priced("margin", price=PRICE, margin=pl.format("{}%", 100 * (1 - COST / PRICE)))
_priced("list price", unit_price=REGULAR, discount=_OFF, net_sales=REVENUE)
_priced("discount fraction", unit_price=REGULAR, discount=_OFF)
_priced("discount percent", list_price=REGULAR, discount_pct=100 * _OFF)
_priced("discount a unit", price=REGULAR, discount_per_unit=REGULAR - PRICE)
_priced("discount a line", gross_sales=UNITS * REGULAR, discounts=REVENUE - UNITS * REGULAR)
_priced("discount already off", price=PRICE, discount=_OFF)
_priced("tax in revenue", price=PRICE, sales=(REVENUE * 1.2).round(2))
_priced("blank sale price", regular_price=REGULAR, sale_price=pl.when(_OFF > 0).then(PRICE))
_priced("price and sale price", price=REGULAR, sale_price=pl.when(_OFF > 0).then(PRICE))
_priced("two prices", unit_price=REGULAR, price_paid=PRICE)
_priced("multi-buy", qty=_BUNDLE, sold=UNITS, price=PRICE * _BUNDLE)
_priced("multi-buy in words", price=pl.format("{} for ${}", _BUNDLE, (PRICE * _BUNDLE).round(2)))
_priced("currency word", price=pl.format("{} Euro", PRICE))


@layout
def variants(truth, folder):
    return csv(truth.select(PLAIN).rename({"item": "SKU"}).with_columns(Item=pl.lit("Tea")), folder)


@layout
def weekday_beside_date(truth, folder):
    rows = truth.select(PLAIN).with_columns(day=DAY.dt.strftime("%A"))
    return csv(rows.rename({"date": "When"}), folder)


@layout
def one_row_a_unit(truth, folder):
    units = lines(truth).with_columns(units=pl.int_ranges(UNITS)).explode("units")
    return csv(units.select("date", "item", "zone", "price", order_id="order"), folder)


@layout
def subtotals(truth, folder):
    rows = truth.select(*PLAIN[:4], sales=REVENUE).with_columns(DAY.cast(str))
    sums = pl.col("units", "sales").sum()
    parts = [
        rows.group_by("date", "zone").agg(sums, item=pl.lit("Subtotal")),
        rows.group_by("date", "item").agg(sums, zone=pl.lit("All stores")),
        rows.group_by("item", "zone").agg(sums, date=pl.lit("Total")),
        rows.group_by("zone").agg(sums).with_columns(pl.format("{} Total", "zone")),
    ]
    return csv(pl.concat([rows, *parts], how="diagonal").sort("date", "zone"), folder)


@layout
def totals_by_department(truth, folder):
    department = pl.when(pl.col("item") == "A1").then(pl.lit("Tea")).otherwise(pl.lit("Coffee"))
    totals = truth.group_by("date", "zone", item=department + " Total").agg(
        UNITS.sum(), PRICE.mean()
    )
    return csv(pl.concat([truth.select(PLAIN), totals], how="diagonal"), folder)


@layout
def no_units(truth, folder):
    return csv(truth.select("date", "item", "zone", "price", revenue=REVENUE), folder)


@layout
def unlabelled_total(truth, folder):
    chain = truth.group_by("date", "item").agg(UNITS.sum(), PRICE.mean(), zone=pl.lit("Chain"))
    return csv(pl.concat([truth.select(PLAIN), chain], how="diagonal").sort("date"), folder)


@layout
def fiscal_weeks(truth, folder):
    week = (DAY - date(2023, 10, 2)).dt.total_days() // 7 + 1
    rows = truth.select(*PLAIN[1:], FY=pl.lit("FY24"), week=week)
    return csv(rows, folder, fiscal_start="2023-10-02")


@layout
def week_of_the_month(truth, folder):
    middle = DAY + timedelta(3)
    week = (middle.dt.day() - 1) // 7 + 1
    return csv(
        truth.select(*PLAIN[1:], year=2024, month=middle.dt.strftime("%b"), week=week), folder
    )


def across(truth, value):
    return truth.pivot("date", index=["item", "zone"], values=value)


@layout
def wide_with_wide_prices(truth, folder):
    csv(across(truth, "price"), folder, "prices.csv")
    csv(across(truth, "cost"), folder, "costs.csv")
    rows = across(truth, "units").with_columns(Total=pl.sum_horizontal(pl.selectors.numeric()))
    return csv(rows, folder, join=[folder / "prices.csv", folder / "costs.csv"])


@layout
def wide_with_measures_in_headers(truth, folder):
    return csv(across(truth, ["units", "price"]), folder)


@layout
def wide_with_a_row_a_measure(truth, folder):
    parts = [across(truth, name).with_columns(Measure=pl.lit(name)) for name in ("units", "price")]
    return csv(pl.concat(parts, how="vertical_relaxed").sort("item", "zone"), folder)


@layout
def wide_under_two_header_rows(truth, folder):
    days = truth["date"].unique().sort()
    rows = [[None, None, *(cell for day in days for cell in (day, None))]]
    rows.append(["Item", "Store", *["Units", "Price"] * WEEKS])
    for keys, part in truth.group_by("item", "zone"):
        rows.append([*keys, *part.select("units", "price").to_numpy().ravel().tolist()])
    return workbook(folder / "sales.xlsx", {"Report": rows}), {}


@layout
def price_changes_beside(truth, folder):
    changed = truth.filter(zone="North").filter(PRICE.diff().over("item").fill_null(1) != 0)
    changes = changed.select("item", "price", "cost", valid_from=DAY - timedelta(2))
    return csv(truth.select(PLAIN[:4]), folder, join=csv(changes, folder, "changes.csv")[0])


@layout
def m5(truth, folder):
    week = (DAY - MONDAY).dt.total_days() // 7 + 1
    rows = truth.with_columns(d=pl.format("d_{}", week), wm_yr_wk=week + 11100)
    rows = rows.rename({"item": "item_id", "zone": "store_id", "price": "sell_price"})
    sales = rows.pivot("d", index=["item_id", "store_id"], values="units")
    csv(sales.with_columns(dept_id=pl.lit("FOODS_1"), cat_id=pl.lit("FOODS")), folder)
    csv(rows.select("date", "wm_yr_wk", "d").unique().sort("date"), folder, "calendar.csv")
    csv(rows.select("store_id", "item_id", "wm_yr_wk", "sell_price"), folder, "sell_prices.csv")
    return folder, {}


def by_month(truth):
    parts = truth.select(PLAIN).with_columns(month=DAY.dt.strftime("%b %Y"))
    return parts.partition_by("month", as_dict=True, include_key=False).items()


@layout
def folder_of_months(truth, folder):
    for number, ((month,), rows) in enumerate(by_month(truth)):
        if number % 2:
            workbook(folder / f"{month}.xlsx", {"Sheet1": [rows.columns, *rows.rows()]})
        else:
            csv(rows.rename(str.upper).select(pl.nth(4, 0, 1, 2, 3)), folder, f"{month}.csv")
    return folder, {}


@layout
def sheet_a_month(truth, folder):
    sheets = {month: [rows.columns, *rows.rows()] for (month,), rows in by_month(truth)}
    return workbook(folder / "sales.xlsx", {"Notes": [["Ask the till"]]} | sheets), {}


@layout
def file_a_store(truth, folder):
    for (zone,), rows in truth.select(PLAIN).group_by("zone"):
        csv(rows.drop("zone"), folder, f"{zone}.csv")
    return folder, {"columns": {"zone": "file"}}
