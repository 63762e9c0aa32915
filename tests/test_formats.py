"""What any release stored opens whole, and gives the same answers."""

import json
import re
import tarfile
from itertools import product
from pathlib import Path

import polars as pl
import pytest

import shelfprice
from shelfprice.demand.common import calendar
from shelfprice.demand.store import migrations
from shelfprice.demand.store.records import RECORDS
from shelfprice.simulate import market
from tests.fixtures import store

FIXTURES = Path(__file__).parent / "fixtures"
FULL = sorted(path.name for path in FIXTURES.glob("format-*.tar.xz"))
MODELS = [*store.SETTINGS, "chain", "imported-loglog", "imported-linear", "imported-mnl"]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for path in FIXTURES.glob("format-*"):
        with tarfile.open(path) as archive:
            archive.extractall(folder / path.name, filter="data")
    return folder


def assert_as_stored(found, path):
    assert found.to_numpy() == pytest.approx(pl.read_csv(path).to_numpy(), rel=1e-5, abs=1e-5)


def test_models_of_a_short_history_forecast_as_they_did(unpacked):
    answers = sorted((unpacked / "format-1.tar.gz").glob("*.csv"))
    assert len(answers) == 9
    for path in answers:
        model = shelfprice.load(path.with_suffix(""))
        assert_as_stored(store.next_week(model), path)
        assert shelfprice.optimize(model, explain=False).status == "optimal", path.stem


@pytest.mark.parametrize(
    ("archive", "name"), [*product(FULL, MODELS), *product(FULL[1:], ["offers-apart"])]
)
def test_a_model_forecasts_and_prices_as_it_did(unpacked, archive, name):
    folder = unpacked / archive / "models"
    model = shelfprice.load(folder / name)
    assert_as_stored(store.next_year(model), folder / f"{name}.forecast.csv")
    assert_as_stored(store.best_prices(model), folder / f"{name}.prices.csv")


@pytest.mark.parametrize("archive", FULL)
def test_a_store_test_is_measured_as_it_was(unpacked, archive):
    folder = unpacked / archive
    found = store.measured(folder / "test", pl.read_parquet(folder / "sales.parquet"))
    assert_as_stored(found, folder / "measured.csv")


def test_every_stored_class_is_in_a_fixture(unpacked):
    texts = (path.read_text() for path in unpacked.rglob("record.json"))
    assert {tag for text in texts for tag in re.findall('"record": "(.+?)"', text)} == set(RECORDS)


def test_an_old_model_is_saved_again_in_today_s_format(unpacked, tmp_path):
    folder = unpacked / FULL[0] / "models"
    shelfprice.load(folder / "chain").save(tmp_path)
    assert_as_stored(store.next_year(shelfprice.load(tmp_path)), folder / "chain.forecast.csv")


def rename_holidays(monkeypatch, names):
    def renamed(*terms, real=calendar.holiday_dates):
        found = {names.get(name, name): dates for name, dates in real(*terms).items()}
        return {name: dates for name, dates in found.items() if name}

    monkeypatch.setattr(migrations, "holiday_dates", renamed)
    monkeypatch.setattr(calendar, "holiday_dates", renamed)


@pytest.mark.parametrize(
    "names",
    [
        {"Thanksgiving Day": "Thanksgiving", "Labor Day": "Labour Day"},
        {"Columbus Day": "Indigenous Peoples' Day", "Washington's Birthday": "Presidents' Day"},
    ],
)
def test_a_holiday_that_was_renamed_keeps_its_effect(unpacked, monkeypatch, names):
    rename_holidays(monkeypatch, names)
    folder = unpacked / FULL[0] / "models"
    assert_as_stored(
        store.next_year(shelfprice.load(folder / "auto")), folder / "auto.forecast.csv"
    )


def test_a_new_model_needs_no_holiday_calendar(tmp_path, monkeypatch):
    (model := shelfprice.fit(market(items=2, zones=2).sales, "loglog")).save(tmp_path)
    forecast = store.next_year(model)
    monkeypatch.setattr(calendar, "holiday_dates", None)
    assert store.next_year(shelfprice.load(tmp_path)).equals(forecast)


@pytest.mark.parametrize("archive", FULL)
@pytest.mark.parametrize("name", ["auto", "chain"])
def test_a_plan_opens_whole(unpacked, archive, name, tmp_path):
    folder = unpacked / archive / "plans" / name
    plan = shelfprice.load_plan(folder)
    assert plan.summary == json.loads((folder / "summary.json").read_bytes())
    plan.save(tmp_path)
    for path in folder.rglob("*.csv"):
        assert (tmp_path / path.relative_to(folder)).read_bytes() == path.read_bytes(), path.name


def test_a_holiday_that_has_gone_is_warned_of(unpacked, monkeypatch):
    rename_holidays(monkeypatch, {"Columbus Day": None})
    assert "Columbus Day" in shelfprice.load(unpacked / FULL[0] / "models/auto").warnings[-1]
