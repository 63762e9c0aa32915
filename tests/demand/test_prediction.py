import polars as pl
import pytest

import shelfprice
from shelfprice import InputError
from tests.shops import ELASTICITIES, ITEMS, drinks, drinks_model, future

PRICES = [1.99, 2.49, 2.99]


def test_rows_come_back_in_order_with_an_interval():
    rows = future(PRICES).sample(fraction=1, shuffle=True, seed=1)
    result = drinks_model().predict(rows)
    assert result.select(rows.columns).equals(rows)
    assert result["units"].is_between(270, 330).all()
    assert (result["units_low"] < result["units"]).all()
    assert (result["units"] < result["units_high"]).all()
    assert drinks_model().predict(rows, quantile=0.9)["units"].equals(result["units_high"])


def test_substitutes_left_out_stay_at_current_prices():
    rows = future([2.19, 2.49, 2.99])
    cola = pl.col("item") == "cola"
    alone = drinks_model().predict(rows.filter(cola))
    assert alone["units"].equals(drinks_model().predict(rows).filter(cola)["units"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.with_columns(item=pl.lit("kola")), "kola.*not in the model"),
        (lambda rows: pl.concat([rows, rows.with_columns(price=1.0)]), "disagree"),
        (lambda rows: rows.with_columns(date=pl.date(2090, 1, 1)), "too far"),
    ],
)
def test_bad_rows_are_named(change, message):
    with pytest.raises(InputError, match=message):
        drinks_model().predict(change(future(PRICES)))


def test_the_elasticity_table_recovers_the_truth():
    table = drinks_model("north", "south").elasticities
    names = list(ITEMS)
    assert table.height >= 16
    for item, substitute, value, low, high in table.select(
        "item", "price_of", "elasticity", "low", "high"
    ).iter_rows():
        assert value == pytest.approx(
            ELASTICITIES[names.index(item), names.index(substitute)], abs=0.25
        )
        assert low < value < high


def test_a_backtest_never_sees_the_held_out_units():
    sales = drinks()
    late = pl.col("date") > sales["date"].unique().sort()[-9]
    doubled = sales.with_columns(units=pl.col("units") * (1 + late))
    plain, changed = (shelfprice.backtest(each, "loglog") for each in (sales, doubled))
    assert plain.forecasts["units"].equals(changed.forecasts["units"])
    assert plain.scores["rows"][0] == 24
    assert plain.scores["wmape"][0] < 0.08 < 0.4 < changed.scores["wmape"][0]
    with pytest.raises(InputError, match="`periods`"):
        shelfprice.backtest(sales, periods=58)
