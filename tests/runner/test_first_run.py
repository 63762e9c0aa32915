"""What a spare core does."""

import shelfprice
from shelfprice.rules import Count, Total
from shelfprice.simulate import market
from shelfprice.solvers.engine.precompile import signatures


def test_kernels_are_compiled_ahead_for_the_types_that_a_search_uses():
    sales = market("constant-elasticity", items=6, zones=3, weeks=40).sales
    rules = [Count(of="changes", max=7), Total(of="units", min=1.0)]
    shelfprice.optimize(sales, rules, model="loglog", gap=0)
    used = [(kernel, signature) for kernel, signature in signatures() if kernel.signatures]
    assert len(used) >= 9
    assert all(signature in kernel.signatures for kernel, signature in used)


def test_a_second_thread_changes_no_figure(monkeypatch):
    monkeypatch.setattr("shelfprice.demand.fitting.WORTH_A_THREAD", 0)
    sales = market("logit", items=4, zones=3, weeks=60).sales
    one, two = (shelfprice.fit(sales, workers=workers) for workers in (1, 2))
    assert one.elasticities.equals(two.elasticities)
    assert one.categories[0].history.equals(two.categories[0].history)
