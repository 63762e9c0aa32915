import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError
from shelfprice.planning.experiments.comparison import compare
from shelfprice.planning.experiments.earnings import Earnings, imputed
from shelfprice.planning.experiments.matching import random_pairs
from shelfprice.planning.experiments.power import power_curve
from shelfprice.planning.experiments.trial import StoreGroups
from tests.cli.commands import run
from tests.shops import drinks

FIRST = date(2024, 1, 7)
START = FIRST + timedelta(weeks=60)
PRICES = pl.DataFrame({"item": ["cola"], "price": [2.2]})


def chain(seed, stores=24, weeks=68, regional=0.0, missing=0.03):
    """Stores of unequal size, with shared shocks and noise that persists."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(weeks, stores + 1))
    for week in range(1, weeks):
        noise[week] += 0.6 * noise[week - 1]
    logs = 6 + rng.normal(0, 0.4, stores) + rng.normal(0, 0.3, (weeks, 1)) + 0.03 * noise[:, 1:]
    logs[:, :8] += regional * noise[:, :1]
    values = np.where(rng.random(logs.shape) < missing, np.nan, np.exp(logs))
    dates = np.datetime64(FIRST) + 7 * np.arange(weeks)
    return Earnings(values, dates, [f"{store:02}" for store in range(stores)], "weekly")


def export(tested=()):
    """Cola at 2.20 in place of 2.00 loses a tenth of its units to lime: profit rises 10%."""
    earnings = chain(0)
    rows = []
    for (week, store), size in np.ndenumerate(earnings.values):
        day, zone = FIRST + timedelta(weeks=week), earnings.zones[store]
        new = zone in tested and day >= START
        rows.append((day, zone, "cola", size * (0.9 if new else 1), 2.2 if new else 2.0, 1.0))
        rows.append((day, zone, "lime", size * (0.9 if new else 0.8), 2.0, 1.0))
    names = ["date", "store", "item", "units", "price", "cost"]
    return pl.DataFrame(rows, names, orient="row").drop_nans()


HISTORY = shelfprice.read_sales(export().filter(pl.col("date") < START))


@pytest.fixture(scope="module")
def proposal():
    return shelfprice.propose_test(PRICES, HISTORY, gain=0.04)


def zones_of(proposal, group="test"):
    return proposal.trial.zones(group).to_list()


def pairs_of(earnings, seed):
    return lambda start: random_pairs(earnings, start, np.ones(24, dtype=bool), None, seed)


def test_placebos_raise_alarms_at_the_nominal_rate():
    alarms = []
    for seed in range(400):
        earnings = chain(seed)
        _, low, high = compare(earnings, pairs_of(earnings, seed)(60), 60, 68).gain(0.8)
        alarms.append(low > 0 or high < 0)
    assert 0.14 < np.mean(alarms) < 0.26


@pytest.mark.parametrize("count", [1, 8])
def test_a_region_picked_by_hand_is_not_mistaken_for_an_effect(count):
    region = StoreGroups(np.arange(count), np.arange(8, 24), paired=False)
    ends = [compare(chain(s, regional=0.04), region, 60, 68).gain(0.9)[1:] for s in range(120)]
    assert 0.03 < np.mean([low > 0 or high < 0 for low, high in ends]) < 0.17


def test_the_promised_power_is_delivered():
    proved = []
    for seed in range(30):
        earnings = chain(seed, weeks=108, missing=0)
        past = replace(earnings, values=earnings.values[:60], dates=earnings.dates[:60])
        gain = power_curve(past, pairs_of(past, seed), None, 0.95)["detectable_gain"][7]
        for start in range(60, 101, 8):
            groups = pairs_of(earnings, start)(start)
            values = earnings.values.copy()
            values[start:, groups.test] *= 1 + gain
            found = compare(replace(earnings, values=values), groups, start, start + 8)
            proved.append(found.gain(0.95)[1] > 0)
    assert 0.7 < np.mean(proved) < 0.9


def test_gaps_are_filled_from_store_and_week():
    whole = np.outer([1.0, 3, 2, 5], [10, 20, 70])
    holed = whole.copy()
    holed[3, 2] = np.nan
    assert imputed(holed) == pytest.approx(whole, rel=0.01)


def test_pairs_are_alike_and_the_seed_tosses_the_coins():
    earnings = chain(1, missing=0)
    twins = replace(earnings, values=np.tile(earnings.values[:, :12], 2))
    groups = pairs_of(twins, 0)(60)
    assert set(abs(groups.test - groups.control)) == {12}
    assert set(groups.test) == set(pairs_of(twins, 0)(60).test) != set(pairs_of(twins, 1)(60).test)


def test_a_known_gain_is_recovered_across_items(proposal):
    assert set(proposal.prices["zone"]) == set(zones_of(proposal))
    result = shelfprice.measure(proposal, export(zones_of(proposal)), start=START)
    placebo = shelfprice.measure(proposal, export(), start=START)
    assert (1 + result.gain) / (1 + placebo.gain) == pytest.approx(1.1)
    assert result.low < 0.1 < result.high and result.verdict == "gain"
    assert not result.warnings and result.weeks == 8
    assert "12 of 12 test stores did not keep" in placebo.warnings[0]


def test_lapses_and_absent_stores_are_named(proposal):
    (idle, closed, *others), copier = zones_of(proposal), zones_of(proposal, "control")[-1]
    sales = export([*others, copier]).filter((pl.col("store") != closed) | (pl.col("date") < START))
    result = shelfprice.measure(proposal, sales, start=START)
    assert set(result.take_up.filter(~pl.col("as_planned"))["zone"]) == {idle, copier}
    assert closed in result.warnings[2] and zones_of(proposal, "control")[1] in result.warnings[2]


def test_a_tiny_gain_is_said_to_be_undetectable():
    test = shelfprice.propose_test(PRICES, HISTORY, gain=0.001, pairs=5)
    assert test.weeks is None and "A year is too short" in repr(test)
    assert test.stores.height == 10


def test_own_stores_need_no_proposal():
    own = ["03", "04", "05", "06"]
    result = shelfprice.measure(PRICES, export(own), start=START, test_stores=own)
    assert result.low < 0.1 < result.high and result.take_up["as_planned"].all()
    assert "not drawn at random" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "soon"}, "not a date"),
        ({"start": "2030-01-01"}, "have no date"),
        ({"start": "2024-01-14"}, "must begin at least 4 weeks"),
        ({"test_stores": "3"}, "no store '3'"),
        ({"test_stores": "03", "control_stores": "03,04"}, "both test and control"),
        ({"test_stores": "03", "control_stores": "04"}, "at least 4 stores"),
        ({"confidence": 95}, "fraction"),
        ({"goal": "profits"}, "Did you mean 'profit'"),
    ],
)
def test_bad_input_is_explained(proposal, options, message):
    with pytest.raises(InputError, match=message):
        shelfprice.measure(proposal, HISTORY, **{"start": "2024-12-01"} | options)


def test_the_command_goes_from_plan_to_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sales = drinks(("01", "02", "=3", "04", "05", "06"))
    sales.write_csv("sales.csv")
    model = shelfprice.fit(sales, "loglog")
    plan = shelfprice.evaluate(model, PRICES)
    plan.save("plan")
    assert run("measure", "plan", "sales.csv", "--out", "plan") == 2
    assert run("measure", "plan", "sales.csv", "--out", "test") == 0
    assert run("measure", "test", "sales.csv", "--start", "2025-01-19", "--out", "result") == 0
    saved = json.loads((tmp_path / "result" / "summary.json").read_text())
    direct = shelfprice.measure(shelfprice.propose_test(plan, sales), sales, start="2025-01-19")
    assert (saved["gain"], saved["low"]) == pytest.approx((direct.gain, direct.low))
    assert saved["expected_gain"] == pytest.approx(plan.lift.expected)


def test_costs_that_turn_past_profits_to_losses_are_named(proposal):
    deal = pl.col("date").dt.week() % 6 == 0
    funded = export().with_columns(price=pl.when(deal).then(0.8).otherwise("price"))
    noisy = shelfprice.propose_test(PRICES, funded, gain=0.04)
    assert any("made a loss" in each for each in noisy.warnings)
    assert not any("made a loss" in each for each in proposal.warnings)
