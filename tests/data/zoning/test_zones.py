import gzip
import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import shelfprice
from shelfprice import InputError
from shelfprice.data.io import batches
from shelfprice.data.zoning.places import us_postcodes
from tests.cli.commands import run

STORES = pl.DataFrame(
    [("01", "east", 42.36, -71.06), ("02", "east", 42.1, -72.6), ("03", "west", 39.74, -104.99)],
    ["store", "zone", "lat", "lon"],
    orient="row",
)
LINE = {"date": "2025-03-03", "item": "cola", "units": 1, "price": 2.0, "channel": "store"}


def log_of(*lines):
    return pl.DataFrame([LINE | {"store": "01"} | line for line in lines])


def fates(result):
    return dict(result.reconciliation.select("reason", "units").rows())


def random_log(seed, size=300):
    rng = np.random.default_rng(seed)
    days = [date(2025, 1, 1) + timedelta(int(day)) for day in np.sort(rng.integers(0, 30, size))]
    items = rng.choice(["cola", "crème", "lime"], size)
    return pl.DataFrame(
        {
            "date": days,
            "item": items,
            "name": [f'{item}, "best"\nbuy' for item in items],
            "till": rng.integers(0, 9, size),
            "channel": rng.choice(["store", "web"], size),
            "store": rng.choice(["01", "02", "03", "99"], size),
            "zip": rng.choice(["02108", "80202", "00000", ""], size),
            "units": rng.choice([-1, 0, 1, 1, 2], size),
            "price": rng.choice([0, 1.5, 2.25, 2.25], size),
        }
    )


@pytest.mark.parametrize(
    ("line", "channel", "zone"),
    [
        ({"channel": "POS", "zip": "80202"}, "store", "east"),
        ({"store": "3"}, "store", "west"),
        ({"fulfilment": "Home delivery", "zip": "80202"}, "store", "west"),
        ({"channel": "Web", "fulfilment": "Click & Collect", "zip": "80202"}, "web", "east"),
        ({"channel": "web", "fulfilment": "ship to store", "zip": "80202"}, "web", "east"),
        ({"channel": "web", "fulfilment": "ship from store", "zip": "80202"}, "web", "west"),
        ({"channel": "BOPIS", "zip": "80202"}, "online", "east"),
        ({"channel": "app", "pickup_store": "03", "zip": "02108"}, "app", "west"),
        ({"channel": "E-commerce", "lat": 40.0, "lon": -100.0, "zip": "02108"}, "online", "west"),
        ({"channel": "web", "lat": 0.0, "lon": 0.0, "ship_to_zip": 80202}, "web", "west"),
    ],
)
def test_a_line_keeps_its_channel_and_takes_the_zone_where_it_ended(line, channel, zone):
    sales = shelfprice.zones(log_of(line), STORES).sales
    assert sales.select("channel", "zone").rows() == [(channel, zone)]


def test_zip_codes_survive_spreadsheets():
    spellings = ["02108", "2108", "02108-1234", "021081234", "21081234", "2108.0", "K1A 0B1"]
    found = us_postcodes().find(pl.Series(spellings))["latitude"]
    assert found[:6].to_list() == pytest.approx([42.36] * 6, abs=0.02) and found[6] is None


def test_unplaced_lines_are_listed_with_the_reason():
    web = {"channel": "web", "fulfilment": "ship"}
    abroad = web | {"zip": "10115", "country": "DE"}
    log = log_of({}, {"store": "9"}, web, abroad, web | {"zip": "96813"}, {"channel": None})
    assert shelfprice.zones(log, STORES, max_km=900).unplaced.select("row", "reason").rows() == [
        (2, "Store not in the table of stores"),
        (3, "No usable delivery address"),
        (4, "Postcode not known"),
        (5, "Too far from any store"),
        (6, "No channel"),
    ]


def test_foreign_postcodes_need_a_table():
    stores = pl.DataFrame({"store": ["01", "02"], "lat": [52.5, 51.5], "lon": [13.4, -0.1]})
    log = log_of(*({"channel": "web", "postcode": code} for code in ("10115", "sw1a1aa", "1067")))
    with pytest.raises(InputError, match="need `postcodes`"):
        shelfprice.zones(log, stores)
    codes = {"postcode": ["10115", "SW1A", "01067"], "lat": [52, 51, 51], "lon": [13, 0, 14]}
    result = shelfprice.zones(log, stores, count=2, postcodes=pl.DataFrame(codes))
    assert result.sales.select("zone", "units").rows() == [("Z1", 1), ("Z2", 2)]


def test_prices_are_weighted_and_a_return_undoes_one_like_sale():
    log = log_of(
        {"units": 3, "price": 1.0, "cost": 0.5, "promo": "yes", "brand": "Fizz"},
        {"units": 1, "price": 3.0, "cost": None, "promo": "no"},
        *({"units": units, "price": 2.0, "cost": 1.0} for units in (4, 4, -4, -7)),
    )
    result = shelfprice.zones(log, STORES)
    row = result.sales.select("units", "price", "cost", "promo", "brand").row(0)
    assert row == (8, 14 / 8, pytest.approx(5.5 / 7), pytest.approx(1 / 3, abs=1e-6), "Fizz")
    assert list(fates(result).values()) == [8, -11, 4]


@pytest.mark.parametrize("seed", range(2))
def test_every_unit_is_accounted_for(seed):
    log = random_log(seed)
    result = shelfprice.zones(log, STORES)
    assert (result.total("lines"), result.total("units")) == (len(log), log["units"].sum())
    assert result.total("revenue") == pytest.approx((log["units"] * log["price"]).sum())
    assert result.sales["units"].sum() == result.total("units", "in sales")
    assert result.unplaced["units"].sum() == result.total("units", "unplaced") > 0
    assert result.sales["date"].unique().dt.day().sort().to_list() == [6, 13, 20]
    assert "name" in result.sales.columns and "till" not in result.sales.columns
    assert shelfprice.read_sales(result.sales).frame["units"].sum() == result.sales["units"].sum()


def european(log):
    text = log.write_csv(separator=";", decimal_comma=True, date_format="%d/%m/%Y 10:30")
    return "Till export\n\n" + text


@pytest.mark.parametrize("form", ["gzip", "utf-16", "cp1252", "parquet", "cr"])
def test_batches_give_what_one_piece_does(form, tmp_path, monkeypatch):
    log, path = random_log(0), tmp_path / "log"
    whole = shelfprice.zones(log, STORES)
    if form == "parquet":
        log.write_parquet(path)
    elif form == "gzip":
        path.write_bytes(gzip.compress(log.write_csv().encode()))
    elif form == "cr":
        path.write_bytes(log.write_csv().replace("\n", "\r").encode())
    else:  # The first batch alone cannot tell day from month.
        path.write_bytes(european(log).replace("\n", "\r\n").encode(form))
    if form == "cr":
        assert_frame_equal(shelfprice.zones(path, STORES).sales, whole.sales)
    monkeypatch.setattr(batches, "BATCH_BYTES", 5001)
    monkeypatch.setattr(batches, "BATCH_ROWS", 70)
    pieces = shelfprice.zones(path, STORES)
    assert_frame_equal(pieces.sales, whole.sales)
    assert_frame_equal(pieces.reconciliation, whole.reconciliation)


def test_an_error_names_the_row_in_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_BYTES", 3000)
    lines = ["Export", "date,item,store,units,price", *["2025-03-03,cola,01,1,2"] * 400]
    for wrong in ("2025-03-03,cola,01,few,2", "2025-03-03,cola,01,1,2,3", "soon,cola,01,1,2"):
        (tmp_path / "log.csv").write_text("\n".join([*lines[:349], wrong, *lines[349:]]))
        with pytest.raises(InputError, match=r"log\.csv, row 350"):
            shelfprice.zones(tmp_path / "log.csv", STORES)


def test_clusters_are_found_across_the_date_line_in_any_order():
    rng = np.random.default_rng(0)
    town = np.repeat(np.arange(3), 8)
    east = (np.array([180, 170, -172])[town] + rng.normal(0, 0.5, 24) + 180) % 360 - 180
    stores = pl.DataFrame({"store": range(24), "lat": rng.normal(-17, 0.5, 24), "lon": east})
    found = shelfprice.zones(log_of({}), stores, count=3).stores
    assert found.select(pl.col("store").cast(int) // 8, "zone").n_unique() == 3
    assert found["zone"].n_unique() == 3
    assert_frame_equal(shelfprice.zones(log_of({}), stores.reverse(), count=3).stores, found)


@pytest.mark.parametrize(
    ("stores", "options", "message"),
    [
        (STORES, {"count": 4}, "Give 1 to 3"),
        (STORES.select("store"), {}, "does not say where"),
        (STORES.drop("lon"), {}, "only one of latitude and longitude"),
        (STORES.with_columns(store=pl.lit("01")), {}, "two zones"),
        (STORES, {"store_columns": {"zone": "Area"}}, "no column 'Area'"),
        (STORES, {"columns": {"postcode": "PC"}}, "no column 'PC'"),
        (STORES, {"postcodes": STORES}, "needs a postcode column"),
    ],
)
def test_bad_input_is_explained(stores, options, message):
    with pytest.raises(InputError, match=message):
        shelfprice.zones(log_of({}), stores, **options)


@pytest.mark.parametrize("stores", [STORES, STORES.select("store", "zone")], ids=["map", "no map"])
def test_the_command_writes_sales_that_can_be_read(stores, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = random_log(1)
    log.write_csv("log.csv")
    stores.write_csv("shops.csv")
    assert run("zones", "log.csv", "--stores", "shops.csv", "--out", "out") == 0
    assert run("inspect", "out/sales.csv") == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert sum(summary["units"].values()) == log["units"].sum()
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert ('"kind":"map"' in page) == ("lat" in stores.columns)
