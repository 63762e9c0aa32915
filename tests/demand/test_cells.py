"""Flat arrays of cells against the dense tables that they stand for."""

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.data.panel import category_panel
from shelfprice.demand.base import FitOptions
from shelfprice.demand.common.cells import Cells, last_known
from shelfprice.demand.families.loglog import LogLog
from shelfprice.demand.families.share import Share
from shelfprice.simulate import market


@pytest.mark.parametrize("seed", range(20))
def test_every_operation_equals_that_on_a_table(seed):
    rng = np.random.default_rng(seed)
    periods, series = rng.integers(1, 12, 2)
    table = np.where(
        rng.random((periods, series)) < rng.random(), rng.random((periods, series)), np.nan
    )
    group, weights, zeroed = rng.integers(0, 3, series), rng.random(3), np.nan_to_num(table)
    cells = Cells.where(np.isfinite(table)).grouped(group)
    values = cells.read(table)
    assert np.array_equal(cells.table(values), table, equal_nan=True)
    assert cells.by_series(values) == pytest.approx(zeroed.sum(axis=0))
    assert np.array_equal(cells.counts, np.isfinite(table).sum(axis=0))
    member = group == np.arange(group.max() + 1)[:, None]
    assert cells.by_period(values) == pytest.approx(member @ zeroed.T)
    assert [values[each].sum() for each in cells.members] == pytest.approx(member @ zeroed.sum(0))
    lagged = sum(w * np.eye(periods, k=-lag) for lag, w in enumerate(weights, 1))
    assert cells.earlier(values, weights) == pytest.approx(cells.read(lagged @ zeroed))
    assert cells.later(values, weights) == pytest.approx(cells.read(lagged.T @ zeroed))
    whole = Cells.every(series, periods)
    filled = pl.DataFrame(table, nan_to_null=True, orient="row").fill_nan(None)
    filled = filled.fill_null(strategy="forward").fill_null(strategy="backward").to_numpy()
    assert np.array_equal(whole.table(whole.carried(table)), filled, equal_nan=True)
    assert np.array_equal(last_known(table), filled[-1], equal_nan=True)


@pytest.mark.parametrize("family", [LogLog, Share])
def test_a_warm_start_leaves_no_trace_of_hidden_sales(family):
    """Hidden sales with a wild response to price must not reach the refit through its start."""
    sales = shelfprice.read_sales(market("logit", items=4, zones=6, weeks=80, seed=3).sales)
    history, options = category_panel(sales, "all"), FitOptions()
    wild = history.units.copy()
    wild[-20:] = np.round(wild[-20:] * (history.price[-20:] / history.regular_price[-20:]) ** -1.5)
    history = history.with_units(wild)
    whole = family.fit(history, options)
    clean = family.fit(history.periods(0, -20), options)
    on_offer = history.price[-20:] < 0.95 * history.regular_price[-20:]
    leaky, warm, cold = (
        each.forecast(history).mean[-20:][on_offer].sum()
        for each in (whole, whole.without_last(history, 20, options), clean)
    )
    assert leaky > 1.1 * cold
    assert warm == pytest.approx(cold, rel=0.03)


@pytest.mark.parametrize("filled", [0.6, 1.0])
@pytest.mark.parametrize("layout", ["C", "F"])
def test_series_may_come_in_any_order(filled, layout):
    random = np.random.default_rng(0)
    table, order = random.random((7, 5)).copy(layout), np.array([3, 0, 4, 1, 2])
    place, period = np.nonzero(random.random((5, 7)) < filled)
    cells = Cells(order[place], period, 7, np.array([0, 0, 1, 1, 2]))
    values = cells.read(table)
    assert np.array_equal(values, table[period, order[place]])
    assert np.array_equal(cells.table(values)[period, order[place]], values)
    assert np.allclose(cells.by_series(values), np.bincount(order[place], values))
    assert np.array_equal(cells.of_series(np.arange(5)), order[place])
    for group, members in enumerate(cells.members):
        assert values[members].sum() == pytest.approx(cells.by_period(values)[group].sum())
