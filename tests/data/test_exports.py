"""Exports that can be misread: each gets the right result, a warning or an error with a remedy."""

import shlex
from datetime import date, timedelta

import polars as pl
import pytest

from shelfprice import InputError, inspect, read_sales
from shelfprice.api.options import read_options
from shelfprice.data.future import read_future
from tests.data.exports import MONDAY, saved, series
from tests.data.layouts import PLAIN, PRICE, REGULAR, REVENUE, UNITS, history, lines, workbook

TRUTH = history(0)


def test_missing_roles_are_named_at_once_with_flags_that_work():
    headers = {"item": "Menu code", "units": "No. of pieces", "price": "Checkout rate"}
    table = TRUTH.select(PLAIN).rename(headers)
    with pytest.raises(InputError, match="no item, units or price column") as raised:
        read_sales(table)
    words = shlex.split(str(raised.value).split("`")[1])
    columns = dict(word.split("=") for word in words if "=" in word)
    assert columns == headers and read_sales(table, columns=columns).frame.height == len(table)


@pytest.mark.parametrize(
    ("columns", "options", "remedy"),
    [
        ({"item_cost": PRICE}, {}, "--col cost="),
        ({"price": REVENUE}, {"columns": {"price": "price"}}, "--col revenue='price'"),
        (
            {"price": REGULAR, "sales": REVENUE},
            {"columns": {"price": "price"}},
            "--col paid='sales'",
        ),
        ({"sold": UNITS.reverse()}, {}, "--col units='sold'"),
    ],
)
def test_columns_that_disagree_get_one_warning(columns, options, remedy):
    table = TRUTH.with_columns(**columns).drop("regular", "cost").rename({"units": "qty"})
    (warning,) = read_sales(table, **options).warnings
    assert remedy in warning


def test_a_column_named_as_a_total_is_not_also_that_of_a_unit():
    table = series([2.0, 3.0], cost=[10.0, 10.0])
    assert read_sales(table, columns={"total_cost": "cost"}).shelf["cost"].item() == 1
    assert read_sales(table, columns={"revenue": "price"}).frame["price"].to_list() == [0.2, 0.3]


def test_unused_promotions_are_pointed_out():
    sales = read_sales(series([2.0, 1.0], emailer_for_promotion=[0, 1]))
    assert "may mark promotions: emailer_for_promotion" in " ".join(sales.notes)


def test_currencies_are_not_mixed(tmp_path):
    table = series([2.0, 22.0, 2.0], currency=["EUR", "SEK", "EUR"])
    with pytest.raises(InputError, match="'currency': 'EUR'"):
        read_sales(table)
    assert read_sales(table, where={"currency": "eur"}).frame["price"].to_list() == [2, 2]
    with pytest.raises(InputError, match="row 2, column 'price': '22 kr' is in another currency"):
        read_sales(series(["€2", "22 kr", "2 EUR"]))


@pytest.mark.parametrize("text", ["Rp 15.000", "Rp.15.000", '"15,000원"', '"¥15,000"', "15.000 ₫"])
def test_currencies_without_cents(text, tmp_path):
    path = saved(tmp_path, f"date,item,units,price\n2024-01-01,a,1,{text}\n")
    assert read_sales(path).frame["price"].item() == 15_000


def test_a_current_price_has_no_cents_where_the_currency_has_none():
    table = series([2999.0] * 3).rename({"price": "sales"})
    assert read_sales(table).shelf["current_price"].item() == 300


def test_round_thousands_are_questioned_but_fuel_prices_are_not(tmp_path):
    text = "date,item,units,price\n2024-01-01,a,1,{}\n"
    with pytest.raises(InputError, match="decimal="):
        read_sales(saved(tmp_path, text.format("15.000")))
    assert read_sales(saved(tmp_path, text.format("1.459"))).frame["price"].item() == 1.459


def test_a_product_called_total_stays():
    for name in ("Total", "Colgate Total", "All Bran"):
        table = TRUTH.select(PLAIN).with_columns(pl.col("item").replace("B2", name))
        assert read_sales(table).frame.height == len(table)


def test_a_few_blank_keys_are_counted_and_many_are_refused():
    table = series([2.0] * 6).with_columns(item=pl.Series([*"aaaaa", None]))
    sales = read_sales(table)
    assert "Left out for a blank item: 1 row." in sales.notes and not sales.warnings
    with pytest.raises(InputError, match="row 2, column 'item'"):
        read_sales(table.with_columns(item=pl.Series(["a", *[None] * 5])))


def test_cancelled_orders_can_be_kept():
    table = series([2.0] * 3, status=["Done", "Cancelled", "Done"])
    assert read_sales(table).frame.height == 2
    assert read_sales(table, columns={"status": ""}).frame.height == 3


def test_long_runs_of_unpriced_zeros_are_not_demand():
    sales = read_sales(series([0.0] * 9 + [2.0] * 20, units=[0] * 9 + [30] * 20))
    assert sales.frame["units"].to_list() == [30] * 20


@pytest.mark.parametrize("weeks", [[4, 4, 5] * 8, [4, 5, 4] * 8, [4] * 26])
@pytest.mark.parametrize("header", ["period_end", "period_start"])
def test_fiscal_periods_keep_their_rate_of_sale(weeks, header):
    passed = [sum(weeks[: n + (header == "period_end")]) for n in range(len(weeks))]
    days = [date(2021, 1, 2) + timedelta(weeks=count) for count in passed]
    table = series([2.0] * len(weeks), date=days, units=[70.0 * n for n in weeks])
    table = table.rename({"date": header})
    weekly, monthly = read_sales(table), read_sales(table, period="monthly").frame
    assert weekly.frame["units"].to_list() == [70] * len(weeks) and not weekly.warnings
    assert monthly.height == 24
    assert monthly["units"].to_list() == [10 * d.day for d in monthly["date"].dt.month_end()]


def counted(header, values):
    return series([2.0] * len(values), fiscal_year=2024, **{header: values}).drop("date")


def test_fiscal_years_start_where_the_user_says():
    def dates(table, **options):
        sales = read_sales(table, fiscal_start="2023-10-01", **options)
        assert not sales.warnings
        return sales.frame["date"].to_list()

    assert "--fiscal-start" in read_sales(counted("week", [1, 2])).warnings[0]
    assert dates(counted("week", [1, 2])) == [date(2023, 10, 1), date(2023, 10, 8)]
    winter = [date(2023, 11, 1), date(2023, 12, 1), date(2024, 1, 1)]
    assert dates(counted("fiscal_month", [2, 3, 4])) == winter
    assert dates(counted("month", ["Nov", "Dec", "Jan"])) == winter
    ends = [date(2023, 10, 28), date(2023, 12, 2), date(2023, 12, 30)]
    assert dates(counted("period", ["P1", "P2", "P3"]), fiscal_pattern="4-5-4") == ends
    with pytest.raises(InputError, match="fiscal_pattern='4-4-5'"):
        dates(counted("period", [1, 2, 3]))


def test_a_future_is_read_in_the_fiscal_year_of_the_history():
    layout = read_sales(counted("week", [1, 2]), fiscal_start="2023-10-01").layout
    future = counted("week", [1]).with_columns(fiscal_year=2025)
    assert read_future(future, layout).frame["date"].item() == date(2024, 9, 29)


def test_sheets_of_the_same_dates_need_a_word(tmp_path):
    parts = TRUTH.select(PLAIN).partition_by("zone", as_dict=True, include_key=False)
    path = workbook(tmp_path / "b.xlsx", {z: [p.columns, *p.rows()] for (z,), p in parts.items()})
    with pytest.raises(InputError, match="'zone': 'sheet'"):
        read_sales(path)
    assert read_sales(path, columns={"zone": "sheet"}).frame.height == len(TRUTH)


def test_sheets_without_dates_take_their_names(tmp_path):
    sheets = {f"{m} 2024": [["sku", "qty", "price"], ["a", 5, 2]] for m in ("Jan", "Feb", "Mar")}
    frame = read_sales(workbook(tmp_path / "b.xlsx", sheets)).frame
    assert frame["date"].to_list() == [date(2024, month, 1) for month in (1, 2, 3)]


def test_overlapping_exports_count_each_line_once(tmp_path):
    log = lines(TRUTH).select(PLAIN)
    late = pl.col("date") > MONDAY + timedelta(60)
    log.filter(pl.col("date") < MONDAY + timedelta(70)).write_csv(tmp_path / "a.csv")
    log.filter(late).write_csv(tmp_path / "b.csv")
    assert read_sales(tmp_path).frame["units"].sum() == TRUTH["units"].sum()


def test_a_fault_in_a_folder_names_its_own_file(tmp_path):
    saved(tmp_path, "date,item,units,price\n2024-01-01,a,1,2\n", "1.csv")
    saved(tmp_path, "date,item,units,price\n2024-01-08,a,x,2\n", "2.csv")
    with pytest.raises(InputError, match=r"2\.csv, row 2, column 'units'"):
        read_sales(tmp_path)


def test_joined_prices_end_and_must_match():
    sold = series([1.0] * 3).drop("price")
    prices = pl.DataFrame({"sku": "a", "price": 2.0, "from": [MONDAY], "to": MONDAY + timedelta(9)})
    assert read_sales(sold, join=prices).frame.height == 2
    assert read_sales(sold, items=series([2.0, 3.0, 4.0]).drop("units")).frame["price"].sum() == 9
    with pytest.raises(InputError, match="matches no row"):
        read_sales(sold, join=prices.with_columns(sku=pl.lit("b")))
    with pytest.raises(InputError, match="listed again"):
        read_sales(sold, join=pl.concat([prices, prices.with_columns(price=3.0)]))


@pytest.mark.parametrize(("header", "second"), [("calendar_date", 2), ("week_ending", 3)])
def test_a_joined_price_holds_from_its_date_unless_that_ends_a_period(header, second):
    prices = pl.DataFrame({"sku": "a", "price": [2, 3], header: [MONDAY, MONDAY + timedelta(14)]})
    sales = read_sales(series([1.0] * 3).drop("price"), join=prices)
    assert sales.frame["price"].to_list() == [2, second, 3]


def test_a_saved_layout_reads_the_next_export_and_yields_to_flags(tmp_path):
    text = "Day,Thing,Qty,Paid €\n{}/01/2024,a,3,2\n"
    columns, file = {"item": "Thing", "price": "Paid €"}, tmp_path / "layout.toml"
    inspect(saved(tmp_path, text.format(15)), columns=columns, margin=0.5).save_layout(file)
    sales = read_sales(saved(tmp_path, text.format("02")), layout=file, margin=0.25)
    assert (sales.frame["date"].item(), sales.shelf["cost"].item()) == (date(2024, 1, 2), 1.5)
    plain = read_future(series([2.0]), sales.layout, read_options({"layout": file}))
    assert plain.frame["price"].item() == 2
    for wrong, message in [("margn = 1", "margin"), ("columns = 3", "cannot be"), ("=", "not a")]:
        with pytest.raises(InputError, match=message):
            read_sales(series([2.0]), layout=saved(tmp_path, wrong, "bad.toml"))
