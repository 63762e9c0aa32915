"""What calendars and discount plans claim, against the simulated truth."""

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.rules import Count, Ladder, Rules, SameOffer, Spacing
from tests.planning.offers.cases import stockpiling

RULES = [SameOffer(per=["item", "date"]), Spacing(min=2)]


def test_a_calendar_earns_about_what_it_claims():
    truth, model = stockpiling("constant-elasticity", 6, 12)
    plan = shelfprice.promote(model, RULES, gap=0.02)
    earned = truth.calendar_lift(plan.calendar)
    assert earned > 0.02 and plan.lift.low < earned < plan.lift.high
    assert plan.lift.expected == pytest.approx(earned, rel=0.3)


def test_the_dip_after_the_last_week_counts():
    truth, model = stockpiling("constant-elasticity", 6, 12)
    week = truth.sales["date"].max() + pl.duration(weeks=1)
    one = pl.select(date=week, item=pl.lit("item 01"), discount=0.3, vehicle=pl.lit("none"))
    plan = shelfprice.evaluate(model, one, Rules(periods=1))
    lift, new, taken, borrowed = plan.offers.select("lift", "new", "taken", "borrowed").sum().row(0)
    assert new + taken + borrowed == pytest.approx(lift)
    assert new == pytest.approx(plan.plan.units - plan.baseline.units)
    assert borrowed / lift == pytest.approx(0.3, abs=0.1)  # As the market was made.
    assert plan.offers["added"].sum() == pytest.approx(plan.plan.profit - plan.baseline.profit)


def test_past_offers_that_were_too_deep_are_seen_to_lose():
    truth, _ = stockpiling()
    cheap, dear = (
        shelfprice.promote(
            shelfprice.fit(
                truth.sales.with_columns(cost=share * pl.col("regular_price")), "loglog"
            ),
            Rules(periods=1),
        ).past_offers
        for share in (0.01, 0.9)
    )
    offered = truth.sales.filter(pl.col("price") < 0.97 * pl.col("regular_price"))
    assert dear["zones"].sum() == offered.height and dear["units"].sum() == offered["units"].sum()
    assert (dear["added_profit"] < 0).mean() > 0.95 > 0.7 > (cheap["added_profit"] < 0).mean()


def test_a_discount_plan_takes_its_cuts_for_offers():
    _, model = stockpiling("constant-elasticity", 6, 12)
    rules = [Ladder(changes=[0, -0.2]), Count(of="discounts", min=1, max=1, per=["zone"])]
    offer, regular = (
        shelfprice.optimize(model, Rules(periods=1, rules=rules, offers=kind), explain=False)
        for kind in (None, False)
    )
    more = [each.plan.units / each.baseline.units - 1 for each in (offer, regular)]
    assert more[0] > 1.5 * more[1] > 0
    rolling = shelfprice.optimize(model, Rules(periods=1, rules=rules), explain=False, rolling=True)
    assert np.allclose(rolling.tables["rolling_prices"]["price"], offer.prices["price"])
