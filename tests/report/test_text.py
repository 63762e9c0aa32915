from dataclasses import replace

import polars as pl
import pytest

from shelfprice.planning.result import Lift, Totals
from shelfprice.report.text import describe
from tests.report.plans import make_plan

PLAN = replace(
    make_plan(),
    baseline=Totals(500, 4000, 1000),
    plan=Totals(450, 3900, 1100),
    lift=Lift(0.1, -0.02, 0.2, 0.1),
)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "profit: +10.0% (+100) over 4 weeks"),
        ({}, "80% range: -2.0% to +20.0% (-20.00 to +200). A loss is possible."),
        ({}, "Proven best. Under this model, no allowed prices do better."),
        ({"goal": "revenue"}, "revenue: +10.0% (+400)"),
        ({"baseline": Totals(500, 4000, -1000)}, "profit: +10.0% (+100)"),
        ({"lift": Lift(-0.3, None, None, -0.3)}, "profit: -30.0% (-300)"),
        ({"lift": Lift(0.1, None, None, 0.1)}, "There is no range"),
        ({"lift": Lift(0.05, 0, 0.1, 0.1)}, "the model's own forecast (+10.0% profit)"),
        ({"status": "feasible", "gap": 0.01231}, "Not proven best."),
        ({"status": "feasible", "gap": 0.01231}, "more than 1.24% better"),
        ({"gap": 2e-6}, "more than 0.01% better"),
        ({"status": "feasible", "gap": None, "bound": None}, "There is no bound"),
        ({"status": "evaluated", "gap": None, "bound": None}, "not optimised"),
        (
            {"prices": PLAN.prices.with_columns(price=pl.col("current_price"))},
            "No change to the 60",
        ),
        ({"warnings": tuple("abcdefg")}, "- e - The report has 2 more warnings."),
    ],
)
def test_the_summary_says(changes, expected):
    assert expected in " ".join(describe(replace(PLAN, **changes)).split())


def test_profit_is_left_out_without_costs():
    totals = Totals(500, 4000, None)
    text = describe(replace(PLAN, goal="units", baseline=totals, plan=totals))
    assert "Revenue" in text
    assert "profit" not in text.lower()
