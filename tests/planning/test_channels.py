from functools import cache
from itertools import product

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.rules import Change, Competitor, Gap, Ladder, Price, SamePrice, Total
from shelfprice.simulate import omnichannel
from tests.cli.commands import run

RUNGS = np.arange(16.0, 31.0, 2)
LADDER = Ladder(prices=list(RUNGS))
COST, SIZE = 10.0, 100.0
# Slopes by item, zone and channel. Lamps sell alike everywhere; kettles do not.
SLOPES = {"lamp": [[0.12, 0.125], [0.125, 0.12]], "kettle": [[0.08, 0.2], [0.09, 0.22]]}


@cache
def imported():
    rows = [
        (item, zone, channel, 20.0, COST, SIZE, 20 * slopes[z][c] - 0.5, slopes[z][c], 21.0)
        for item, slopes in SLOPES.items()
        for z, zone in enumerate(["north", "south"])
        for c, channel in enumerate(["store", "online"])
    ]
    names = ["item", "zone", "channel", "price", "cost", "market_size", "a", "b", "competitor_web"]
    return shelfprice.import_model(pl.DataFrame(rows, names, orient="row"), "mnl")


def profit(item, north, south, online):
    prices = np.array([[north, online], [south, online]])
    pull = np.exp(-0.5 - np.array(SLOPES[item]) * (prices - 20))
    return (SIZE * pull / (1 + pull.sum(axis=1, keepdims=True)) * (prices - COST)).sum()


def online_price(plan, item):
    return plan.prices.filter(item=item, channel="online")["price"].unique().item()


def test_an_item_is_matched_only_where_that_costs_little():
    plan = shelfprice.match_prices(imported(), [LADDER], within=0.01)
    assert plan.summary["matched"] == ["lamp"]
    for item, _, cost, share in plan.tables["price_match"].iter_rows():
        free = max(profit(item, *prices) for prices in product(RUNGS, repeat=3))
        matched = max(profit(item, rung, rung, rung) for rung in RUNGS)
        assert (cost, share) == pytest.approx((free - matched, 1 - matched / free), abs=1e-6)
        assert (plan.prices.filter(item=item)["price"].n_unique() == 1) == (item == "lamp")


def test_a_match_that_the_rules_forbid_is_reported():
    below = Gap(
        where={"item": "lamp", "channel": "online"},
        than={"channel": "store"},
        max=0.95,
        per=["item"],
    )
    plan = shelfprice.match_prices(imported(), [LADDER, below], within=1)
    assert plan.summary["matched"] == ["kettle"]
    assert "not possible" in plan.tables["price_match"].filter(item="lamp")["decision"].item()


def test_linked_items_are_matched_in_turn():
    plan = shelfprice.match_prices(imported(), [LADDER, Total(of="units", min=0.9)], within=1)
    assert sorted(plan.summary["matched"]) == ["kettle", "lamp"]
    assert plan.plan.units >= 0.9 * plan.baseline.units


def test_repricing_holds_stores_and_follows_the_competitor():
    rules = [LADDER, Competitor(where={"channel": "online"}, column="competitor_web", max=1.2)]
    stores = pl.DataFrame({"item": ["lamp"], "channel": ["store"], "price": [27.35]})
    before = shelfprice.reprice(imported(), stores, rules)
    best = max(RUNGS[RUNGS <= 25.2], key=lambda rung: profit("lamp", 27.35, 27.35, rung))
    assert online_price(before, "lamp") == best > 18
    assert before.prices.filter(channel="store")["price"].to_list() == [20, 20, 27.35, 27.35]
    assert before.status == "optimal"
    cut = pl.DataFrame({"item": ["lamp", "kettle"], "competitor_web": [15.0, None]})
    after = shelfprice.reprice(imported(), before, rules, competitors=cut)
    assert online_price(after, "lamp") == 18
    assert online_price(after, "kettle") == online_price(before, "kettle")
    assert after.summary["repriced"]["prices"] == 1


def test_repricing_may_keep_a_price_that_the_default_ladder_lacks():
    in_effect = pl.DataFrame({"item": ["lamp"], "price": [23.5]})
    plan = shelfprice.reprice(imported(), in_effect)
    assert profit("lamp", 23.5, 23.5, 23.5) > profit("lamp", 23.5, 23.5, 22)
    assert online_price(plan, "lamp") == 23.5
    capped = shelfprice.reprice(imported(), in_effect, Price(where={"item": "lamp"}, max=18))
    assert online_price(capped, "lamp") == 18
    assert "gives up" in capped.notes[0]


def test_a_leap_in_a_competitors_price_is_questioned():
    rivals = pl.DataFrame({"item": ["lamp", "kettle"], "competitor_web": [2100.0, 19.0]})
    warning = shelfprice.reprice(imported(), competitors=rivals).warnings[0]
    assert "last price seen for lamp." in warning


def test_the_balance_shows_where_rules_bind():
    fine = [Ladder(endings=list(np.arange(10) / 10)), Change(min=-0.3, max=0.6)]
    cap = Price(where={"item": "lamp", "channel": "online"}, max=19)
    table = shelfprice.optimize(imported(), [*fine, cap], gap=0, explain=False).tables[
        "channel_balance"
    ]
    assert table["rules_bind"].to_list() == ["no", "yes"]
    assert table["balanced_price"][0] == pytest.approx(table["online_price"][0], abs=0.1)


def test_a_log_becomes_prices_that_earn_and_answer_a_competitor(tmp_path, capsys):
    chain = omnichannel(items=2, zones=3)
    zoned = shelfprice.zones(*chain.log(), count=3)
    assert zoned.sales["units"].sum() == chain.sales["units"].sum()
    model = shelfprice.fit(chain.sales)
    assert "share" in repr(model)
    plan = shelfprice.optimize(model, explain=False)
    assert chain.lift(plan.prices) > 0
    model.save(tmp_path / "model")
    plan.save(tmp_path / "plan")
    (tmp_path / "rivals.csv").write_text("SKU,competitor_web\nitem 01,24.00\n")
    files = ["--prices", tmp_path / "plan/prices.csv", "--competitors", tmp_path / "rivals.csv"]
    assert run("reprice", tmp_path / "model", *files, "--out", tmp_path / "new") == 0
    assert "Store prices are held" in capsys.readouterr().out
    new = pl.read_csv(tmp_path / "new/prices.csv").filter(item="item 01", channel="online")
    old = plan.prices.filter(item="item 01", channel="online")
    assert new["current_units"].sum() < 0.9 * old["current_units"].sum()


def test_mistakes_are_named():
    with pytest.raises(shelfprice.InputError, match="competitor_web"):
        shelfprice.reprice(imported(), competitors=pl.DataFrame({"item": ["lamp"], "rival": [9]}))
    prices = pl.DataFrame({"item": ["lamp"], "channel": ["Online"], "price": [21]})
    with pytest.raises(shelfprice.InputError, match=r"column 'channel'.*Did you mean 'online'"):
        shelfprice.reprice(imported(), prices)
    with pytest.raises(shelfprice.InputError, match="`within`"):
        shelfprice.match_prices(imported(), within=5)


def test_percentages_written_as_whole_numbers_are_questioned():
    for rule in Change(max=10), Ladder(changes=[0, 5, 10]):
        plan = shelfprice.optimize(imported(), rule, explain=False)
        assert any("If you meant 10%, write 0.1." in each for each in plan.warnings)


def test_a_planned_table_that_would_change_nothing_is_refused():
    chain = omnichannel(items=2, zones=3)
    planned = chain.sales.tail(1).select(
        "item", "zone", "channel", pl.col("date").dt.offset_by("1w"), rival=9.0
    )
    with pytest.raises(shelfprice.InputError, match="Name a column competitor_web"):
        shelfprice.optimize(chain.sales, model="loglog", planned=planned)


def test_a_tie_never_takes_a_price_off_a_listed_ladder():
    ladders = [
        Ladder(prices=[19.0, 23.0]),
        Ladder(prices=[17.0, 21.0], where={"channel": "online"}),
    ]
    with pytest.raises(shelfprice.RuleConflict, match="same_price"):
        shelfprice.optimize(imported(), [*ladders, SamePrice(per=["item"])])
    plan = shelfprice.optimize(imported(), [*ladders, SamePrice(per=["item"], priority=1)])
    assert set(plan.prices.filter(channel="online")["price"]) <= {17, 21}
    assert set(plan.prices.filter(channel="store")["price"]) <= {19, 23}


def test_an_ordered_online_price_may_lose_in_a_small_dear_zone():
    zones = {"zone": ["big", "remote"], "cost": [10.0, 35.0], "market_size": [10_000, 10]}
    table = pl.DataFrame(
        {"item": "x", "channel": "online", "price": 20.0, "a": 4.0, "b": 0.2} | zones
    )
    terms = pl.DataFrame({"channel": ["online"], "salvage": 2.0, "service_level": 0.9})
    plan = shelfprice.order(shelfprice.import_model(table, "mnl"), terms, cv=0.25)
    assert plan.orders["price"].max() < 25
