"""`order` from end to end, against reference values, simulation and a search of every price."""

import json
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

import shelfprice
from shelfprice import InputError, RuleConflict, order, rules
from shelfprice.solvers.newsvendor import search
from tests.cli.commands import run

COAT = pl.DataFrame(
    {"item": "coat", "channel": ["online", "store"], "price": [33.0, 38.0], "cost": [10.0, 12.0]}
).with_columns(market_size=1000.0, a=pl.Series([2.0, 3.0]), b=pl.Series([0.08, 0.1]))
TERMS = pl.DataFrame(
    {"channel": ["store", "online"], "salvage": [4.0, 2.0], "service_level": ["95%", "0.6"]}
)
STRATA = (np.arange(5_000) + np.random.default_rng(0).random(5_000)) / 5_000
STORE, ONLINE = {"channel": "store"}, {"channel": "online"}


@cache
def usual_model():
    return shelfprice.import_model(COAT, "mnl")


def coat(rule_set=None, terms=TERMS, table=COAT, form="mnl", **options):
    model = usual_model() if table is COAT else shelfprice.import_model(table, form)
    return order(model, terms, rule_set, **({"cv": 0.25} | options))


def test_the_command_gives_the_reference_values(tmp_path, capsys):
    COAT.write_csv(tmp_path / "coat.csv")
    TERMS.write_csv(tmp_path / "terms.csv")
    assert run("import", tmp_path / "coat.csv", "--form", "mnl", "--out", tmp_path / "model") == 0
    command = ("order", tmp_path / "model", "--terms", tmp_path / "terms.csv", "--out")
    assert run(*command, tmp_path / "none") == 2
    assert "--market gamma --cv 0.25" in capsys.readouterr().err
    for flags, prices, quantities, profit in [
        ([], [35.26, 36.28], [259.5, 390.4], 10_569.96),
        (["--exact-service"], [35.00, 36.21], [235.9, 390.6], 10_502.71),
    ]:
        out = tmp_path / f"out{len(flags)}"
        assert run(*command, out, "--market", "gamma", "--cv", 0.25, *flags) == 0
        orders = pl.read_csv(out / "orders.csv")
        summary = json.loads((out / "summary.json").read_text())
        assert orders["price"].to_list() == pytest.approx(prices, abs=0.011)
        assert orders["quantity"].to_list() == pytest.approx(quantities, abs=0.25)
        assert summary["objective"] == pytest.approx(profit, abs=0.006)
        assert summary["status"] == "optimal" and summary["gap"] < 1e-9
    assert orders["service_level"].to_list() == [0.6, 0.95]


@pytest.mark.parametrize(
    ("market", "twin"),
    [
        ("gamma", stats.gamma(16)),
        ("lognormal", stats.lognorm(np.sqrt(np.log1p(0.25**2)))),
        ("uniform", stats.uniform(1 - 0.25 * 3**0.5, 0.5 * 3**0.5)),
        ("truncated normal", stats.truncnorm(-4, np.inf, loc=4)),
        (None, stats.weibull_min(3, scale=50)),
        (None, stats.nbinom(5, 0.4)),
    ],
)
def test_a_simulation_agrees(market, twin):
    terms = TERMS.with_columns(fill_rate=pl.Series([None, 0.985]))
    plan = coat(terms=terms, market=market or twin, cv=0.25 if market else None)
    rows = {column.name: column.to_numpy() for column in plan.orders}
    pull = np.exp(COAT["a"] - COAT["b"] * plan.orders["price"]).to_numpy()
    draws = twin.ppf(STRATA[:, None]) / twin.mean()
    demand = 1000 * draws * pull / (1 + pull.sum())
    sales = np.minimum(demand, rows["quantity"])
    left = rows["quantity"] - sales
    profit = rows["price"] * sales + rows["salvage"] * left - rows["cost"] * rows["quantity"]
    assert plan.objective == pytest.approx(profit.sum(axis=1).mean(), rel=0.005)
    assert plan.spread == pytest.approx(profit.sum(axis=1).std(), rel=0.01)
    assert rows["leftovers"] == pytest.approx(left.mean(axis=0), rel=0.01)
    assert rows["profit_low"] == pytest.approx(np.quantile(profit, 0.1, axis=0), rel=0.02)
    short = (demand > rows["quantity"] + 1e-6).mean(axis=0)
    assert rows["stockout_chance"] == pytest.approx(short, abs=0.003)
    assert rows["service_level"][1] >= 0.95 and rows["fill_rate"][0] == pytest.approx(0.985)
    assert sales[:, 0].sum() / demand[:, 0].sum() == pytest.approx(0.985, abs=0.001)


def worth_at(prices, table=COAT):
    """Profit a unit of mean demand, worked out anew, for pairs of online and store rows."""
    cost = table["cost"].to_numpy()
    salvage, target = (np.resize(each, len(cost)) for each in ([2, 4], [0.6, 0.95]))
    level = np.maximum(target, np.maximum(prices - cost, 0) / np.maximum(prices - salvage, 1e-9))
    levels = np.unique(level)
    cover, kind = stats.gamma(16, scale=1 / 16).ppf(levels), np.searchsorted(levels, level)
    sold = stats.gamma(17, scale=1 / 16).cdf(cover) + cover * (1 - levels)
    return (prices - salvage) * sold[kind] - (cost - salvage) * cover[kind]


def profit_at(prices, table=COAT, tax=0.0):
    pull = np.exp(table["a"].to_numpy() - table["b"].to_numpy() * prices)
    pull = pull.reshape(*prices.shape[:-1], -1, 2)
    units = 1000 * (pull / (1 + pull.sum(axis=-1, keepdims=True))).reshape(prices.shape)
    return (units * worth_at(prices / (1 + tax), table)).sum(axis=-1), units


def grid(*ladders):
    return np.stack(np.meshgrid(*ladders), axis=-1).reshape(-1, len(ladders))


CENTS = grid(np.arange(3290, 3720) / 100, np.arange(3450, 3810) / 100)
CASES = {
    "none": ([], lambda p: p[0] > 0),
    "cap": ([rules.Price(max=35.555)], lambda p: p.max(axis=0) < 35.555),
    "lock": ([rules.Lock(where=ONLINE)], lambda p: p[0] == 33),
    "margin": ([rules.Margin(min=0.68)], lambda p: p[1] >= 37.5),
    "smallest": (
        [rules.Change(smallest=0.08)],
        lambda p: ((p[0] == 33) | (p[0] >= 35.64)) & ((p[1] == 38) | (p[1] <= 34.96)),
    ),
    "endings": ([rules.Ladder(endings=(0.99,))], lambda p: (np.rint(p * 100) % 100 == 99).all(0)),
    "one ladder": (
        [rules.Ladder(prices=(35, 37.9), where=STORE)],
        lambda p: np.isin(p[1], [35, 37.9]),
    ),
    "same": ([rules.SamePrice(per="item")], lambda p: p[0] == p[1]),
    "gap": ([rules.Gap(where=ONLINE, than=STORE, max=0.93)], lambda p: p[0] <= 0.93 * p[1] + 1e-9),
    "offset": (
        [rules.Gap(where=ONLINE, than=STORE, min=1, offset=0.5)],
        lambda p: p[0] >= p[1] + 0.5 - 1e-9,
    ),
    "count": ([rules.Count(max=1)], lambda p: (p[0] == 33) | (p[1] == 38)),
    "average": ([rules.AveragePrice(max=0.98)], lambda p: p.sum(axis=0) <= 0.98 * 71 + 1e-9),
    "total": (
        [rules.Total(of="units", min=1.01)],
        lambda p: profit_at(p.T)[1].sum(axis=1) >= 1.01 * profit_at(np.array([33.0, 38]))[1].sum(),
    ),
}


@pytest.fixture(scope="module")
def landscape():
    return profit_at(CENTS)[0]


@pytest.mark.parametrize("name", CASES)
def test_rules_against_every_cent(name, landscape):
    rule_set, obeys = CASES[name]
    plan, best = coat(rule_set), landscape[obeys(CENTS.T)].max()
    assert obeys(plan.orders["price"].to_numpy()[:, None])
    assert plan.objective <= best + 1e-6 <= plan.bound + 2e-6
    if name in ("count", "average", "total"):
        assert plan.objective == pytest.approx(best, rel=1e-4)
    else:
        assert plan.status == "optimal" and plan.objective == pytest.approx(best, rel=1e-10)


def test_a_wide_rule_on_ladders_is_proved():
    ladder = (30.0, 32, 33, 35, 36, 38)
    plan = coat([rules.Ladder(prices=ladder), rules.AveragePrice(max=0.95)])
    options = grid(ladder, ladder)
    best = profit_at(options[options.sum(axis=1) <= 0.95 * 71])[0].max()
    assert plan.status == "optimal" and plan.objective == pytest.approx(best)


def test_endings_reach_a_best_price_far_from_the_current_one():
    plan = coat([rules.Ladder(endings=(0.99,))], table=COAT.with_columns(price=13.0))
    assert plan.orders["price"].to_list() == [34.99, 35.99]


def test_nests_and_dates_against_every_price():
    weeks = [
        COAT.with_columns(date=pl.lit(day), a=pl.col("a") + pl.Series(shift))
        for day, shift in [("2025-01-05", [0, 0]), ("2025-01-12", [0.8, -0.3])]
    ]
    table = pl.concat(weeks).with_columns(nest=pl.lit("coats"), independence=0.4)
    plan = coat(table=table)
    options = plan.orders["price"].to_numpy() + grid(*[np.sinh(np.linspace(-8, 8, 121)) / 100] * 2)
    options = options.round(2)
    pull = np.exp(table["a"].to_numpy().reshape(2, 1, 2) - COAT["b"].to_numpy() * options)
    nest = pull.sum(axis=-1, keepdims=True)
    units = (1000 * pull / nest * nest**0.4 / (1 + nest**0.4)).sum(axis=0)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx((units * worth_at(options)).sum(axis=1).max(), rel=1e-9)


def test_tax_and_a_locked_price_between_cents():
    rule_set = rules.Rules(rules=(rules.Lock(where=ONLINE),), tax=0.2)
    plan = coat(rule_set, table=COAT.with_columns(price=100 / 3))
    options = grid([100 / 3], np.arange(2000, 6000) / 100)
    assert plan.objective == pytest.approx(profit_at(options, tax=0.2)[0].max(), rel=1e-10)


@pytest.mark.parametrize("gives_up", [False, True])
def test_one_online_price_across_zones(gives_up, monkeypatch):
    south = COAT.with_columns(pl.col("b") * 1.3, zone=pl.lit("south"))
    table = pl.concat([COAT.with_columns(zone=pl.lit("north")), south])
    ladder = np.arange(26.0, 40)
    if gives_up:
        monkeypatch.setattr(search, "SLICES", (2, 2))
        monkeypatch.setattr(search, "MOST_BOXES", 1)
    gap = rules.Gap(where=ONLINE, than=STORE, max=0.95, per="zone")
    plan = coat([rules.Ladder(prices=tuple(ladder)), gap], table=table)
    options = grid(ladder, ladder, ladder)[:, [0, 1, 0, 2]]
    options = options[options[:, 0] <= 0.95 * options[:, [1, 3]].min(axis=1)]
    assert plan.orders["price"].to_list() == options[profit_at(options, table)[0].argmax()].tolist()
    assert plan.status == "optimal"


def test_conflicts_are_named_and_soft_rules_bend():
    cap = rules.Price(max=30, name="cap")
    with pytest.raises(RuleConflict, match=r"'floor'.*'cap'"):
        coat([cap, rules.Price(min=31, name="floor")])
    plan = coat([cap, rules.Price(min=31, name="floor", where=STORE, priority=1)])
    assert plan.orders["price"].to_list() == [30, 30]
    assert plan.bent_rules["by"].to_list() == [1] and "'floor' is bent" in plan.warnings[0]


def test_cases_keep_the_service_and_the_bound():
    loose, packed = coat(), coat(case_pack=48)
    assert packed.orders["quantity"].to_list() == [288, 432]
    assert (packed.orders["service_level"] > loose.orders["service_level"]).all()
    assert packed.objective == pytest.approx(loose.objective - packed.case_cost)
    assert packed.status == "feasible" and packed.bound == loose.bound


def test_a_point_of_service_costs_what_a_new_solve_loses():
    plan, dearer = coat(), coat(terms=TERMS.with_columns(service_level=pl.Series([0.96, 0.6])))
    lost = plan.objective - dearer.objective
    assert plan.orders["next_point_cost"][1] == pytest.approx(lost, rel=0.01)
    even = [coat(terms=TERMS.with_columns(service_level=each)).objective for each in (0.94, 0.95)]
    cost = plan.service_costs.filter(service_level=0.95)["cost_of_this_point"].item()
    assert cost == pytest.approx(even[0] - even[1], rel=0.05)


def test_items_that_cannot_make_a_profit_are_reported():
    capped = coat([rules.Price(max=11)])
    assert capped.unprofitable == ("coat",) and "cannot make a profit" in capped.warnings[0]
    assert capped.orders["service_level"].min() >= 0.6
    choked = coat(table=COAT.with_columns(a=1.05, b=0.1), form="linear-attraction")
    assert choked.orders["quantity"].to_list() == [0, 0] and choked.unprofitable == ("coat",)
    assert not coat().unprofitable


def test_mci_needs_a_cap_unless_it_is_elastic():
    table = COAT.with_columns(a=20.0, b=pl.Series([0.9, 2.0]))
    with pytest.raises(InputError, match=r"coat \(online\).*b ≤ 1.*Cap it"):
        coat(table=table, form="mci")
    plan = coat([rules.Price(max=60, where=ONLINE)], table=table, form="mci")
    assert plan.orders["price"][0] == 60 and "held only by a bound" in plan.orders["caution"][0]


def test_the_most_specific_terms_count():
    table = pl.concat([COAT, COAT.with_columns(item=pl.lit("hat"))])
    terms = pl.DataFrame(
        [
            ("hat", "Store", None, 0.99, 9.0),
            (None, None, 1.0, 0.9, None),
            (None, "online", 3.0, None, None),
            ("cap", None, 0.0, 0.5, None),
        ],
        ["item", "channel", "salvage", "service_level", "cost"],
        orient="row",
    )
    plan = coat(terms=terms, table=table)
    found = plan.orders.select("salvage", "target_service_level", "cost").rows()
    assert found == [(3, 0.9, 10), (1, 0.9, 12), (3, 0.9, 10), (1, 0.99, 9)]
    assert any("Nothing on sale matches 1 row" in each for each in plan.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": TERMS.with_columns(salvage=10)}, r"'10' is not below the cost of coat \(online"),
        ({"terms": TERMS.with_columns(service_level=95)}, "outside 0 to 1.*95%"),
        ({"terms": TERMS.with_columns(service_level=-0.1)}, "outside 0 to 1"),
        ({"terms": TERMS.with_columns(service_level=1)}, "no upper limit"),
        ({"terms": TERMS.with_columns(service_level=0), "exact_service": True}, "order nothing"),
        ({"terms": TERMS.with_columns(channel=pl.Series(["store", "onlin"]))}, "mean 'online'"),
        ({"terms": pl.concat([TERMS, TERMS])}, "Keep one"),
        ({"terms": TERMS.drop("service_level")}, "no service_level column"),
        ({"market": "gama"}, "Did you mean 'gamma'"),
        ({"market": "uniform", "cv": 0.7}, "at most 0.577"),
        ({"market": stats.gamma, "cv": None}, "parameters given"),
        ({"market": stats.cauchy(), "cv": None}, "must be finite"),
        ({"cv": 25}, "cv=0.25"),
        ({"case_pack": 0}, "`case_pack`"),
        ({"rule_set": rules.Rules(objective="units")}, "objective"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        coat(**options)


def test_a_fitted_model_brings_its_own_errors():
    sales = shelfprice.simulate.market("logit", items=3, zones=3, weeks=60).sales
    terms = pl.DataFrame({"salvage": [0], "service_level": [0.9]})
    rule_set = rules.Rules(rules=(rules.Change(min=-0.05, max=0.05),), periods=1)
    model = shelfprice.fit(sales, "share")
    plan = order(model, terms, rule_set)
    future = plan.orders.select("item", "zone", "price").with_columns(
        date=pl.lit(model.last_date) + pl.duration(weeks=1), regular_price="price"
    )
    expected = model.predict(future)["units_high"].to_numpy()
    assert plan.status == "optimal"
    assert plan.orders["quantity"].to_numpy() == pytest.approx(expected, rel=0.03, abs=1.5)


def test_other_models_are_refused():
    table = pl.DataFrame({"item": ["coat"], "price": 30, "units": 9, "cost": 10})
    links = pl.DataFrame({"item": ["coat"], "price_of": "coat", "elasticity": -2})
    with pytest.raises(InputError, match="model='share'"):
        order(shelfprice.import_model(table, "loglog", elasticities=links), TERMS.head(1), cv=0.2)


def test_the_demo_writes_its_report(tmp_path):
    assert run("demo", "order", "--out", tmp_path / "out") == 0
    assert "What service costs" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    online = pl.read_csv(tmp_path / "out" / "orders.csv").filter(channel="online")
    assert online.n_unique(["item", "price"]) == 4 and online["fill_rate"].min() >= 0.9


def test_a_fitted_model_s_prices_stay_near_those_seen_unless_a_rule_says_how_far():
    sales = shelfprice.simulate.market("logit", items=3, zones=1, weeks=60).sales.drop("cost")
    model, terms = (
        shelfprice.fit(sales, "share", margin=0.2),
        pl.DataFrame({"salvage": 1.5, "service_level": 0.6}),
    )
    plan, seen = shelfprice.order(model, terms), model.shelf["highest_seen"]
    assert (plan.orders["price"] <= 1.05 * seen + 0.01).all()
    assert plan.orders["caution"].str.contains("held near the prices seen").all()
    assert any("add a rule" in warning for warning in plan.warnings)
    freed = shelfprice.order(model, terms, shelfprice.rules.Change(max=1))
    assert (freed.orders["price"] > 1.05 * seen + 0.01).all()
