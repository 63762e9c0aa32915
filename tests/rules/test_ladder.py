import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError
from shelfprice.rules import AveragePrice, Ladder, Price, Rules
from shelfprice.rules.currency import ticks
from shelfprice.rules.ladder import default_rungs


def test_changes_round_to_the_cent_with_halves_up():
    assert Ladder(changes=[-0.1, 0, 0.1]).rungs(2.25, 0, 9).tolist() == [2.03, 2.25, 2.48]


def test_endings_repeat_by_their_size():
    assert Ladder(endings=[0.49, 0.99]).rungs(2, 1.5, 3).tolist() == [1.99, 2.49, 2.99]
    assert Ladder(endings=[9.99]).rungs(25, 15, 40).tolist() == [19.99, 29.99, 39.99]
    off = Ladder(endings=[0.49, 0.99]).on_ladder(np.arange(1), np.ones(1))
    off = off.misses(np.array([[2.49, 3.02]]))
    assert off[0] == pytest.approx([0, 0.03])


def test_an_endless_ladder_is_refused():
    with pytest.raises(InputError, match="limit is 2,000"):
        Ladder(endings=[0.99]).rungs(9000, 4500, 18000)


def test_the_default_ladder_is_cautious():
    rng = np.random.default_rng(0)
    for current in np.round(np.exp(rng.uniform(-1, 7, 200)), 2):
        cost, lowest, highest = current * rng.uniform([0.8, 0.8, 1], [1.05, 1, 1.2])
        rungs = default_rungs(current, cost, lowest, highest)
        moves = rungs[rungs != current]
        assert current in rungs
        assert current < 1 or (np.round(moves * 100) % 10 == round(current * 100) % 10).all()
        assert (np.abs(moves / current - 1) <= 0.1 + 1e-9).all()
        assert ((moves > cost) & (moves >= 0.95 * lowest) & (moves <= 1.05 * highest)).all()
    assert default_rungs(24.99, *[np.nan] * 3).tolist() == [22.99, 23.99, 24.99, 25.99, 26.99]


@pytest.mark.parametrize(
    ("current", "ends"),
    [(0.49, (0.45, 0.53)), (0.79, (0.72, 0.86)), (2.99, (2.79, 3.19)), (9.99, (9.99, 9.99))],
)
def test_the_reach_of_the_default_ladder(current, ends):
    assert tuple(default_rungs(current, *[np.nan] * 3)[[0, -1]]) == ends


@pytest.mark.parametrize(
    ("current", "highest", "tick"),
    [
        ([98, 198], [106, 214], 1),
        ([98, 198], [None, None], 1),
        ([100, 150], [None, None], 0.01),
        ([2, 5], [3, 6], 0.01),
        ([60, 80], [64.99, 84.99], 0.01),
        ([98, 198.5], [106, 214], 0.01),
    ],
)
def test_only_large_whole_prices_mean_a_currency_without_cents(current, highest, tick):
    shelf = pl.DataFrame({"current_price": current, "highest_seen": highest}, strict=False)
    assert ticks(shelf.with_columns(category=pl.lit("all"))).tolist() == [tick] * 2


def sales(prices, step=7):
    """Of items with an elasticity of -1.3, which sell 2.5 times as much at the weekend."""
    random, frames = np.random.default_rng(0), []
    dates = np.datetime64("2024-01-01") + step * np.arange(70)
    for item, usual in enumerate(prices):
        price = usual * np.r_[random.choice([0.85, 1, 1.15], 40), [1] * 30]
        price = price.round(0 if usual > 50 else 2)
        units = random.poisson(
            200 * (price / usual) ** -1.3 * np.where(np.is_busday(dates), 1, 2.5)
        )
        figures = {"price": price, "regular_price": price, "units": units, "cost": 0.6 * usual}
        frames.append(pl.DataFrame({"date": dates, "item": str(item)} | figures))
    return shelfprice.fit(pl.concat(frames), "loglog")


def test_a_price_without_candidates_is_warned_of():
    plan = shelfprice.optimize(sales([0.49, 9.99]), explain=False)
    assert plan.prices["price"].to_list() == [0.53, 9.99]
    assert any("no candidates for 1 price (1)" in warning for warning in plan.warnings)


def test_whole_yen_stay_whole():
    model, steps = sales([98, 198]), Ladder(changes=[-0.05, 0, 0.05])

    def prices(*rules, **settings):
        plan = shelfprice.optimize(model, Rules(rules=rules, **settings), explain=False)
        return plan.prices["price"].to_list()

    assert prices(steps) == [103, 208]
    assert prices(steps, Price(max=201.5), continuous=True) == [103, 201]
    assert prices(steps.model_copy(update={"priority": 1}), Price(min=210.5)) == [211, 211]


def test_daily_sales_are_planned_in_whole_weeks():
    model = sales([2.49], step=1)
    plan = shelfprice.optimize(model, explain=False)
    assert plan.horizon.startswith("28 days")
    assert plan.baseline.units == pytest.approx(200 * (20 + 8 * 2.5), rel=0.05)
    short = shelfprice.optimize(model, Rules(periods=4), explain=False)
    assert any("whole weeks" in warning for warning in short.warnings)


def test_an_order_is_priced_in_whole_yen():
    table = pl.DataFrame({"item": ["a", "b"], "cost": [120, 1000], "b": [0.01, 0.0008]})
    terms = pl.DataFrame({"channel": ["all"], "salvage": [20], "service_level": [0.8]})

    def prices(current, *rules):
        given = table.with_columns(price=pl.Series(current), a=3, market_size=1000)
        order = shelfprice.order(
            shelfprice.import_model(given, "mnl"), terms, rules, cv=0.25, gap=1e-9
        )
        return order.orders["price"].to_numpy()

    whole, by_the_cent = prices([248.0, 2980.0]), prices([248.5, 2980.0])
    assert (whole % 1 == 0).all()
    assert whole == pytest.approx(by_the_cent, abs=1)
    assert (prices([248.0, 2980.0], AveragePrice(max=1.1)) % 1 == 0).all()
