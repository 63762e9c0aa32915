import numpy as np
import polars as pl
import pytest

import shelfprice as sp
from shelfprice.errors import InputError

PULLS = {
    "mnl": lambda a, b, p: np.exp(a - b * p),
    "mci": lambda a, b, p: a * p**-b,
    "linear-attraction": lambda a, b, p: np.maximum(a - b * p, 0),
}


def coefficients(**columns):
    """Two items in two channels on two dates."""
    table = pl.DataFrame(
        {
            "date": ["2025-03-03"] * 4 + ["2025-03-10"] * 4,
            "item": ["tea", "tea", "jam", "jam"] * 2,
            "channel": ["store", "online"] * 4,
            "price": [2.0, 1.8, 3.0, 2.5] * 2,
            "cost": 1.0,
            "market_size": [100.0] * 4 + [150.0] * 4,
            "a": [3.0, 2.0, 4.0, 3.5, 3.2, 2.1, 3.7, 3.5],
            "b": [1.0, 0.8, 1.1, 1.2] * 2,
        }
    )
    return table.with_columns(**{name: pl.Series(values) for name, values in columns.items()})


def grids(table):
    return (table[name].to_numpy().reshape(2, 2, 2) for name in ("market_size", "a", "b", "price"))


@pytest.mark.parametrize("form", PULLS)
def test_sells_by_the_formula_in_any_row_order(form, tmp_path):
    table = coefficients()
    size, *rest = grids(table)
    pull = PULLS[form](*rest)
    expected = (size * pull / (1 + pull.sum(axis=2, keepdims=True))).ravel()
    sp.import_model(table.sample(fraction=1, shuffle=True, seed=1), form).save(tmp_path / "model")
    model = sp.load(tmp_path / "model")
    future = table.select("date", "item", "channel", "price")
    assert model.predict(future)["units"].to_numpy() == pytest.approx(expected)
    assert sp.optimize(model).baseline.units == pytest.approx(expected.sum())


def test_markets_and_nests():
    table = coefficients(market=["m"] * 8, nest=["s", "o"] * 4, independence=[0.5, 0.8] * 4)
    size, *rest = grids(table)
    pull = PULLS["mnl"](*rest)
    pull *= pull.sum(axis=1, keepdims=True) ** (np.array([0.5, 0.8]) - 1)
    expected = (size * pull / (1 + pull.sum(axis=(1, 2), keepdims=True))).ravel()
    found = sp.import_model(table, "mnl").predict(table.select("date", "item", "channel", "price"))
    assert found["units"].to_numpy() == pytest.approx(expected)


def test_periods_beyond_the_dates_are_refused_and_undated_ones_repeat(tmp_path):
    rules = tmp_path / "rules.toml"
    rules.write_text("periods = 3")
    with pytest.raises(InputError, match="periods = 3, but the imported table has 2 dates"):
        sp.optimize(sp.import_model(coefficients(), "mnl"), rules)
    model = sp.import_model(coefficients().head(4).drop("date"), "mnl")
    once = sp.optimize(model).baseline.units
    assert sp.optimize(model, rules).baseline.units == pytest.approx(3 * once)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (coefficients().drop("b"), "no b column"),
        (coefficients().head(7), "row .*'jam' has no row for 2025-03-10"),
        (pl.concat([coefficients()] * 2), "listed twice"),
        (coefficients(b=[-1.0] * 8), "below zero"),
        (coefficients(b=[1.0] * 7 + [2.0]), "column 'b'.*another date"),
        (coefficients(cost=[1.0] * 7 + [None]), "column 'cost'.*another date"),
        (coefficients(a=[900.0] * 8), "too large"),
        (coefficients(market_size=[1.0, 2.0] * 4), "one size"),
        (coefficients(nest=["n"] * 8), "no independence column"),
        (coefficients(nest=["n"] * 8, independence=[1.5] * 8), "at most 1"),
        (coefficients(nest=["n"] * 8, independence=[0.5, 0.6] * 4), "one value"),
        (coefficients(market=["m"] * 8, category=["x", "x", "y", "y"] * 2), "two categories"),
    ],
)
def test_refuses_faulty_tables(table, message):
    with pytest.raises(InputError, match=message):
        sp.import_model(table, "mnl")
