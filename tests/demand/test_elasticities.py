import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.planning.context import make_context
from shelfprice.planning.explain.sensitivity import price_sensitivity
from shelfprice.rules import Ladder
from shelfprice.rules.rule_set import as_rules


@pytest.mark.parametrize("form", ["loglog", "linear"])
def test_prices_that_move_in_one_batch_do_not_disturb_each_other(form):
    rng, count = np.random.default_rng(0), 80
    names = np.array([f"{number:02}" for number in range(count)])
    items = pl.DataFrame(
        {"item": names, "price": 2.0, "units": rng.uniform(9, 90, count), "cost": 1}
    )
    target = np.arange(count).repeat(3)
    source = (target + np.tile([0, 1, 7], count)) % count
    values = np.where(target == source, -2, 0.3) * rng.uniform(0.5, 1.5, len(target))
    links = pl.DataFrame({"item": names[target], "price_of": names[source], "elasticity": values})
    model = shelfprice.import_model(items, form, elasticities=links)
    found = model.elasticities.select(links.columns)
    assert found["elasticity"].to_numpy() == pytest.approx(
        links.sort("item", "price_of")["elasticity"].to_numpy(), abs=1e-4
    )
    context = make_context(model, as_rules(Ladder(changes=[-0.1, 0, 0.1])))
    current = context.shelf.current
    grid = ProblemBuilder(context.response, context.policy.candidates.prices, current).grid([])
    probes = price_sensitivity(context, grid, [], current)
    moved = np.where(np.eye(count, dtype=bool), probes.prices[:, 0], current)
    gains = context.earnings(moved).sum(axis=1) - context.earnings(current).sum()
    assert probes.gain[:, 0] == pytest.approx(gains)
