from dataclasses import replace

import numpy as np
import pytest

from shelfprice.demand.families.tournament.features import Features
from tests.demand.markets import outlook, panel, promoted_market


def columns(features, periods, series=0):
    table = features.table(periods, np.array([series]))[:, 0]
    return dict(zip(features.names, table.T, strict=False)) | {"rest": table[:, -2:]}


def test_features_of_a_short_offer():
    price = np.array([[2, 1.5, 1.5, 2, 2, 1.8], [4, 4, np.nan, 4, 2, 4]]).T[..., None]
    display = np.array([0, 1, 0, 0, 0, 0])[:, None, None]
    history = panel(60 / price, price, np.array([[2], [4]]), display=display)
    history = replace(history, shelf=history.shelf.with_columns(size=np.array([10.0, 20.0])))
    found = columns(Features.of(history), history)
    assert found["discount"] == pytest.approx([0, 0.25, 0.25, 0, 0, 0.1])
    assert found["discount band"].tolist() == [0, 3, 3, 0, 0, 1]
    assert found["discount type"].tolist() == [0, 2, 1, 0, 0, 1]
    assert found["previous discount"] == pytest.approx([0, 0, 0.25, 0.25, 0, 0])
    assert found["periods on discount"].tolist() == [0, 0, 1, 2, 0, 0]
    assert found["periods at full price"].tolist()[2:] == [0, 0, 1, 2]
    assert np.exp(found["unit price"]) == pytest.approx(price[:, 0, 0] / 10)
    # The substitute's missing price is its last regular one.
    relative = price[:, 0, 0] / (price[:, 0, 0] + [4, 4, 4, 4, 2, 4]) * 2
    assert np.exp(found["rest"][:, 1]) == pytest.approx(relative)
    assert columns(Features.of(history), outlook(history))["periods on discount"][0] == 1


def test_lags_come_from_earlier_periods_alone():
    history, _ = promoted_market(0, items=2, zones=1, periods=30)
    features = Features.of(history)
    base = features.base.copy()
    base[20:] += 1
    plain, raised = columns(features, history), columns(replace(features, base=base), history)
    assert plain["sales lag 2"][2:] == pytest.approx(features.base[:-2, 0])
    for name in ("sales lag 1", "sales level"):
        assert np.flatnonzero(plain[name] != raised[name])[0] == 21


def test_a_forecast_reads_no_units_from_its_panel():
    history, _ = promoted_market(0, items=2, zones=2, periods=30)
    features = Features.of(history.periods(0, 22))
    series = features.members[0]
    whole = features.table(history, series)
    assert np.array_equal(whole, features.table(history.hiding(), series))
    assert np.allclose(whole[22:], features.table(history.periods(22), series), atol=1e-6)
