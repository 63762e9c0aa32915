from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import shelfprice
from shelfprice import read_sales
from shelfprice.data.io.options import ReadOptions
from shelfprice.data.split.splitting import split
from shelfprice.data.zeros import filling
from tests.data.exports import MONDAY, series

CELL = ["date", "item", "zone"]
SOLD = pl.col("units") > 0


def history(seed, rate=1.0, zones=6, items=4, periods=104, step=7, offer=1):
    """Poisson sales at an elasticity of -2.5. Offers last `offer` periods, in every zone."""
    random = np.random.default_rng(seed)
    parts = []
    for item in range(items):
        prices = np.where(random.random(periods) < 0.15, 8.0, 10.0).repeat(offer)[:periods]
        for zone in range(zones):
            units = random.poisson(rate * (prices / 10) ** -2.5).astype(float)
            parts.append(series(prices, f"i{item}", step=step, units=units, zone=f"z{zone}"))
    return pl.concat(parts)


def elasticity(rows):
    offer, regular = (rows.filter(price=price)["units"].mean() for price in (8, 10))
    return np.log(offer / regular) / np.log(0.8)


def week(number):
    return MONDAY + timedelta(7 * number)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "shape",
    [
        {"rate": 0.3, "zones": 12},
        {},
        {"rate": 3},
        {"zones": 1, "step": 1, "offer": 7, "periods": 364},
    ],
)
def test_slow_sellers_get_their_baseline_and_elasticity_back(seed, shape):
    truth = history(seed, **shape)
    sales = read_sales(truth.filter(SOLD))
    assert sales.frame["units"].mean() == pytest.approx(truth["units"].mean(), rel=0.03)
    assert elasticity(sales.frame) == pytest.approx(elasticity(truth), abs=0.3)
    assert (sales.shelf["current_price"] == 10).all() and not sales.warnings
    assert "missing" in " ".join(sales.notes)


@pytest.mark.parametrize("seed", range(2))
def test_offers_that_sold_nothing_do_not_inflate_the_elasticity(seed):
    sales = read_sales(history(seed, rate=0.7, zones=1, items=60).filter(SOLD))
    assert elasticity(sales.frame) < -4  # Only the offers that sold are on record.
    assert (sales.shelf["current_price"] == 10).all()
    own = shelfprice.fit(sales, "loglog").elasticities["offer_elasticity"]
    assert own.mean() == pytest.approx(-2.5, abs=0.5)


def test_fast_sellers_and_exports_with_zeros_get_none():
    for rate in (20, 1):
        kept = history(0, rate).sample(fraction=0.95, seed=0)
        assert read_sales(kept).frame.height == kept.height


def test_unlisted_delisted_sold_out_and_closed_periods_stay_unknown():
    day, item = pl.col("date"), pl.col("item")
    absent = (
        ((item == "i0") & (day < week(40)))
        | ((item == "i1") & (day > week(70)))
        | ((item == "i2") & day.is_between(week(30), week(50)))
        | ((pl.col("zone") == "z0") & (day == week(60)))
    )
    truth = history(1, rate=1.5, zones=2, items=8).filter(~absent)
    sales = read_sales(truth.filter(SOLD))
    assert sales.frame.filter(absent).is_empty()
    assert sales.frame.height > 0.98 * truth.height
    assert sales.shelf.filter(~pl.col("active"))["item"].unique().to_list() == ["i1"]


def test_a_weekday_without_trade_is_closed():
    truth = history(2, 0.4, zones=1, items=2, periods=200, step=1)
    frame = read_sales(truth.filter(SOLD, pl.col("date").dt.weekday() < 7)).frame
    assert frame["date"].dt.weekday().max() == 6 and (frame["units"] == 0).sum() > 150


def test_a_gap_inherits_neither_an_offer_nor_a_blank_row():
    prices = [2.0] * 6 + [1.0] + [2.0] * 7
    units = [1, 0, 1, 2, 0, 1, 3, 0, 0, 1, None, 1, 1, 1]
    rows = series(prices, units=units, promo=[price < 2 for price in prices])
    zeros = read_sales(rows.filter(SOLD.fill_null(True))).frame.filter(~SOLD)
    assert zeros.select("date", "price", "promo").rows() == [(week(n), 2, 0) for n in (1, 4, 7, 8)]


def test_other_zones_date_a_price_change_within_a_run_of_zeros():
    prices = [2.0] * 15 + [2.2] * 15
    slow = series(prices, units=[1] * 13 + [0] * 6 + [1] * 11, zone="slow")
    fast = [series(prices, units=[5] * 30, zone=zone) for zone in "ab"]
    sales = read_sales(pl.concat([slow, *fast]).filter(SOLD), missing="zero")
    assert sales.frame.filter(zone="slow")["price"].to_list() == prices


@pytest.mark.parametrize(
    ("missing", "rows"), [("auto", 39), ("unknown", 39), ("zero", 40), ("zero-throughout", 60)]
)
def test_each_reading_has_a_flag(missing, rows):
    table = pl.concat(
        [series([1.0] * 30), series([1.0] * 10, "b").filter(pl.col("date") != week(4))]
    )
    assert read_sales(table, missing=missing).frame.height == rows


def test_too_many_zeros_are_a_warning(monkeypatch):
    monkeypatch.setattr(filling, "MOST_ZEROS", 100)
    rows = history(0, 0.2).filter(SOLD)
    sales = read_sales(rows)
    assert sales.frame.height == rows.height and "--missing zero" in sales.warnings[0]


def test_parts_get_the_zeros_of_the_whole(tmp_path):
    rows = history(3, zones=2).filter(SOLD).with_columns(category=pl.col("item") < "i2")
    rows.write_csv(tmp_path / "sales.csv")
    parts = split(tmp_path / "sales.csv", ReadOptions(), tmp_path / "split").parts
    assert_frame_equal(pl.concat(part.read().frame for part in parts), read_sales(rows).frame)


def test_the_current_price_looks_back_in_time_not_rows():
    assert read_sales(series([22.0] * 45 + [20.0] * 25, step=3)).shelf["current_price"][0] == 20
