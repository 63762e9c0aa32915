import json
from dataclasses import asdict
from datetime import date, timedelta
from importlib.resources import files

import polars as pl
import pytest

from shelfprice.data.explore.inspection import inspect
from shelfprice.data.future import read_future
from shelfprice.data.io.options import ReadOptions
from shelfprice.data.prepare.reading import read_sales
from shelfprice.errors import InputError
from tests.data.exports import MONDAY, saved, series


def read(source, **options):
    return read_sales(source, ReadOptions(**options))


def said(sales):
    return " ".join(sales.notes + sales.warnings)


@pytest.mark.parametrize(
    ("prices", "current"),
    [
        ([2.0], 2),
        ([2.0, 1.5], 2),
        *(([2.0] * 10 + [1.5] * weeks, 2) for weeks in range(1, 5)),
        ([2.0] * 10 + [1.5] * 6, 1.5),
        ([2.0] * 10 + [2.2], 2.2),
        ([2.0] * 10 + [2.9, 2.0, 2.0], 2),
        ([2.0, 1.5] * 8, 2),
        ([2.0, 1.5, 1.5], 2),
        ([3.01, 2.98, 3.03, 2.99, 3.02, 3.0, 1.99, 1.99], 3),
    ],
)
def test_current_price_sees_through_promotions(prices, current):
    assert read(series(prices)).shelf["current_price"].item() == current


def test_regular_price_bridges_dips_within_a_series():
    prices = [2.0] * 6 + [1.0, 1.0] + [2.0] * 3 + [3.0] * 6
    sales = read(pl.concat([series([9.0] * 3, "0"), series(prices)]))
    assert sales.frame["regular_price"].to_list() == [9] * 3 + [2] * 11 + [3] * 6


def test_a_flagged_promotion_may_last_longer():
    sales = read(series([2.0] * 8 + [1.5] * 7, promo=["no"] * 8 + ["yes"] * 7))
    assert sales.shelf["current_price"].item() == 2


def test_given_regular_price_and_latest_sound_cost():
    table = series([2.0] * 4, base_price=[2.5, 2.5, 2.6, None], cost=[1.0, 1.1, 1.2, 0.03])
    assert read(table).shelf.select("current_price", "cost").row(0) == (2.6, 1.2)


def test_margin_fills_only_missing_costs():
    table = pl.concat([series([2.0], cost=[1.0]), series([4.0], "b", cost=[None])])
    sales = read(table, margin=0.25)
    assert sales.shelf["cost"].to_list() == [1, 3]
    assert "assumed" in sales.warnings[0]


def test_bad_rows_are_mended_and_counted():
    table = series([2.0, None, 0.0, 2.0, None, 2.0, 2.0], units=[5, 5, 5, -1, 0, None, 7])
    sales = read(pl.concat([table, table.tail(1)]))
    assert sales.frame.select("units", "price").rows() == [(5, 2), (0, 2), (7, 2)]
    for kind in ("duplicates", "returns", "blank price", "zero or less", "blank units"):
        assert f"{kind}: 1 row" in said(sales)


def test_conflicting_rows():
    table = pl.concat([series([2.0, 2.0]), series([4.0], units=[30.0])])
    assert read(table).frame.select("units", "price").row(0) == (40, 3.5)
    assert "--duplicates" in read(table).warnings[0]
    assert read(table, duplicates="last").frame.select("units", "price").row(0) == (30, 4)


def test_invoice_lines_become_whole_weeks():
    start = MONDAY + timedelta(3)
    lines = pl.concat(
        [
            series([1.0] * 28, start=start, step=1, units=3.0),
            series([2.0] * 28, start=start, step=1, units=1.0),
            series([1.0] * 2, start=start + timedelta(7), step=1, units=[900.0, -900.0]),
        ]
    ).with_row_index("InvoiceNo")
    sales = read(lines)
    weeks = [MONDAY + timedelta(7 * week) for week in (1, 2, 3)]
    assert sales.frame.select("date", "units", "price").rows() == [(w, 28, 1.25) for w in weeks]
    assert read(lines, period="daily").frame.height == 28


def test_periods_are_recognised():
    assert read(series([1.0] * 9, step=1)).layout.frequency == "daily"
    months = series([1.0] * 3, date=[date(2024, 1, 31), date(2024, 2, 29), date(2024, 3, 31)])
    assert read(months).frame["date"].to_list() == [date(2024, m, 1) for m in (1, 2, 3)]
    with pytest.raises(InputError, match="`period`"):
        read(series([1.0] * 9), period="daily")


def test_items_come_and_go():
    sales = read(pl.concat([series([1.0] * 12).gather_every(2), series([1.0] * 4, "gone")]))
    assert sales.frame.height == 10
    assert sales.shelf["active"].to_list() == [True, False]


def test_columns_get_their_roles():
    extra = {"Brand Name": "x", "VISITS": [1, 2], "temp": [3, 4], "Competitor A": [1.5, 0.0]}
    table = series([1.0, 2.0], FEATURE=[0, 1], oos=[0, 1], **extra)
    sales = read(table)
    assert sales.layout.drivers == ("feature",)
    assert sales.ignored == ("VISITS", "temp")
    assert sales.shelf.select("brand_name", "competitor_a").row(0) == ("x", 1.5)
    assert sales.frame["stockout"].to_list() == [False, True]
    assert "outcome" in said(read(table, drivers=["visits"]))
    assert not read(table, drivers=["temp"]).warnings
    json.dumps(asdict(sales.layout))


def test_revenue_stands_in_for_price():
    sales = read(series([10.0], units=[3.0]).rename({"price": "Spend"}))
    assert sales.frame["price"].item() == pytest.approx(10 / 3)
    assert sales.shelf["current_price"].item() == 3.33


def test_lookups_and_where(tmp_path):
    text = ",Products,,\nUPC,MANUFACTURER,CATEGORY,PRODUCT_SIZE\n1,Acme,TEA,15 OZ\n"
    items = saved(tmp_path, text + "2,Best,TEA,1 LB\n2,Other,TEA,1 LB\n", "items.csv")
    table = pl.concat([series([1.0, 2.0], item) for item in ("01", "2", "3")])
    sales = read(table, items=items)
    assert sales.shelf.select("item", "category", "manufacturer", "size").rows() == [
        ("01", "TEA", "Acme", 15),
        ("2", "TEA", "Best", 16),
        ("3", "uncategorised", None, None),
    ]
    assert "lacks 1 item" in said(sales) and "more than once" in said(sales)
    chosen = read(table, items=items, where={"Category": "tea", "item": [2, 3]})
    assert chosen.shelf["item"].to_list() == ["2"]
    with pytest.raises(InputError, match="Did you mean 'Acme'"):
        read(table, items=items, where={"manufacturer": "acne"})


def test_pandas_reads_like_polars():
    pandas = pytest.importorskip("pandas")
    table = series([1.0, None, 2.0], brand=["x", None, "x"], store=7)
    frame = pandas.DataFrame(table.to_dict(as_series=False)).astype({"store": "Int64"})
    frame["date"] = pandas.to_datetime(frame["date"])
    sales = read(frame.set_index("date"))
    assert sales.frame.equals(read(table).frame) and sales.shelf.equals(read(table).shelf)


def test_future_reads_as_the_history_did(tmp_path):
    history = "Day,Thing,Shop,Qty,Paid,Deal\n15/01/2024,a,1,3,2,0\n22/01/2024,a,1,3,2,1\n"
    layout = read(saved(tmp_path, history), columns={"item": "thing", "price": "paid"}).layout
    path = saved(tmp_path, "Day,Thing,zone,Paid,note\n12/02/2024,a,1,3,x\n05/02/2024,a,1,2,y\n")
    future = read_future(path, layout)
    assert future.rows["note"].to_list() == ["x", "y"]
    assert future.frame.row(1) == (date(2024, 2, 5), "a", "1", "all", 2, 0)
    planned = saved(tmp_path, "date,item,zone,deal\n2024-02-05,a,1,yes\n")
    assert read_future(planned, layout, needs_price=False).frame.row(0)[-2:] == (None, 1)
    with pytest.raises(InputError, match="no price column"):
        read_future(planned, layout)


def test_inspection_names_items_whose_price_hardly_moves():
    found = inspect(
        read(pl.concat([series([2.0, 1.999] * 5, "flat"), series([2.0, 1.5] * 5, "lively")]))
    )
    assert found.items.filter("too_steady")["item"].to_list() == ["flat"]
    assert "flat: 2.00 to 2.00" in str(found) and "10 weeks" in str(found)


def test_demo_extract_reads_cleanly():
    sales = read(str(files("shelfprice") / "demos" / "complete_journey.csv.gz"))
    assert sales.shelf["category"].n_unique() == 4
    assert not sales.warnings
    assert (sales.shelf["current_price"] <= sales.shelf["highest_seen"]).all()
