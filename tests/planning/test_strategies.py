"""The three plans side by side are those that the holds give."""

import pytest

import shelfprice
from shelfprice.rules import Count, PriceIndex, Total
from shelfprice.runner import pricing
from tests.planning.test_rules_together import LADDER, reference
from tests.runner.chains import chain_model
from tests.shops import drinks_model

HOLDS = {"free": [], "same volume": ["volume"], "same price index": ["index"]}


def by_name(plan):
    return {row["plan"]: row for row in plan.summary["strategies"]}


def test_each_is_the_best_plan_under_its_hold():
    model, count = drinks_model("north", "south"), Count(max=4)
    limits = [[], [Total(of="units", min=1)], [PriceIndex(max=1)]]
    rows = by_name(shelfprice.optimize(model, [LADDER, count], hold=["volume"]))
    for (name, hold), limit in zip(HOLDS.items(), limits, strict=True):
        row, alone = (
            rows[name],
            shelfprice.optimize(model, [LADDER, count], hold=hold, explain=False),
        )
        assert "strategies" not in alone.tables
        assert row["profit"] == pytest.approx(reference().best([count, *limit]))
        assert [row[f"lift_{end}"] for end in ("expected", "low", "high")] == pytest.approx(
            [alone.lift.expected, alone.lift.low, alone.lift.high]
        )
        prices = alone.prices["price"].to_numpy()
        base, current = reference().base, reference().current
        assert row["price_index"] == pytest.approx(prices @ base / (current @ base))
        assert (row["prices_up"], row["prices_down"]) == (
            sum(prices > current),
            sum(prices < current),
        )
    assert rows["same volume"]["this_plan"]
    assert not rows["free"]["this_plan"]


def test_a_plan_that_the_rules_bar_is_said_to_be_so(tmp_path):
    plan = shelfprice.optimize(drinks_model(), [LADDER, PriceIndex(min=1.02)])
    assert by_name(plan)["same price index"]["status"] == "infeasible"
    plan.save(tmp_path)
    opened = shelfprice.load_plan(tmp_path)
    assert opened.tables["strategies"].equals(plan.tables["strategies"])
    assert str(opened) == str(plan)
    assert "Against the rules" in str(plan)
    assert "Against the rules" in (tmp_path / "report.html").read_text().split("</header>")[0]


@pytest.mark.parametrize("joint_rows", [0, 100])
def test_a_chain_adds_them_up(joint_rows, monkeypatch, tmp_path):
    monkeypatch.setattr(pricing, "JOINT_ROWS", joint_rows)
    plan = shelfprice.optimize(chain_model(), [LADDER, Count(max=7)], hold=["index"], workers=1)
    free, volume, index = by_name(plan).values()
    assert index["this_plan"]
    assert (index["profit"], index["lift_low"]) == pytest.approx((plan.objective, plan.lift.low))
    assert index["price_index"] <= 1 + 1e-9
    assert volume["units_change"] >= -1e-9
    assert free["profit"] >= max(volume["profit"], plan.baseline.profit)
    assert all(row["prices_up"] + row["prices_down"] <= 7 for row in (free, volume, index))
    plan.save(tmp_path)
    opened = shelfprice.load_plan(tmp_path)
    assert opened.tables["strategies"].equals(plan.tables["strategies"])
    assert "Same price index" in (tmp_path / "report.html").read_text().split("</header>")[0]
