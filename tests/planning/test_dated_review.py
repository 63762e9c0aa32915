"""Quick checks, locks and mends for offer calendars and markdowns."""

import polars as pl
import pytest

import shelfprice
from shelfprice import InputError, RuleConflict
from shelfprice.api.dated_review import CalendarReview, MarkdownReview
from shelfprice.api.rule_sets import count_prices
from shelfprice.rules import Count, Rules, SamePrice, SellThrough, Spacing, Steps
from tests.shops import drinks_model

STOCK = pl.DataFrame({"item": ["cola", "cola", "lime"], "zone": ["north", "south", "north"]})
STOCK = STOCK.with_columns(stock=3_000, salvage=0.1)
CELL = ["date", "item", "zone", "channel"]


@pytest.fixture(scope="module")
def model():
    return drinks_model("north", "south")


def cola_at(review, **prices):
    """In the north, by period: p1, p2 and so on."""
    cells = review.cells.filter(item="cola", zone="north")
    wanted = pl.Series([prices.get(f"p{period}") for period in cells["period"]], dtype=pl.Float64)
    return cells.select(*CELL, price=wanted).drop_nulls()


def test_the_check_of_a_calendar_agrees_with_evaluate(model):
    rules = Rules(periods=4, rules=[Spacing(name="rest", min=2)])
    review = CalendarReview(model, rules)
    offers = cola_at(review, p1=1.79, p3=1.55)
    check, plan = review.check(offers), shelfprice.evaluate(model, offers, rules)
    assert vars(check.plan) == pytest.approx(vars(plan.plan))
    assert check.broken_rules.to_dicts() == plan.summary["broken_rules"]
    assert check.prices.filter(pl.col("breaks").str.contains("rest"))["price"].to_list() == [1.55]


def test_a_calendar_keeps_its_locks_and_a_conflict_with_them_is_mended(model):
    review = CalendarReview(model, Rules(periods=4, rules=[Spacing(name="rest", min=2)]))
    locked = cola_at(review, p1=1.99, p2=1.55)
    kept = review.optimize(locked, time_limit=5).calendar.join(locked, CELL)
    assert kept["price"].to_list() == kept["price_right"].to_list() == [1.99, 1.55]
    close = cola_at(review, p1=1.79, p3=1.79)
    with pytest.raises(RuleConflict) as raised:
        review.optimize(close, time_limit=5)
    assert [mend.limits for mend in review.mends(raised.value, close)] == [{"min": (2, 1)}]
    with pytest.raises(InputError, match="regular price or below"):
        review.optimize(cola_at(review, p1=2.5))


def test_the_check_of_markdowns_agrees_with_evaluate(model):
    taken = MarkdownReview(model, STOCK).cells.filter(item="cola", zone="north")["steps"][0]
    rules = [Steps(name="one step", max=int(taken) + 1)]
    review = MarkdownReview(model, STOCK, rules)
    cuts = cola_at(review, p2=1.5, p3=1.2, p4=1.3)
    check, plan = review.check(cuts), shelfprice.evaluate(model, cuts, rules, stock=STOCK)
    assert (check.baseline, check.plan) == (plan.baseline, plan.plan)
    assert check.broken_rules.equals(plan.violations)
    path = check.prices.filter(item="cola", zone="north")
    assert path["breaks"].to_list() == ["", "", "'one step'", "'prices never rise', 'one step'"]


def test_tied_markdowns_pass_through_a_lock_that_is_off_their_ladder(model):
    review = MarkdownReview(model, STOCK, SamePrice(per=["item"]))
    paths = review.optimize(cola_at(review, p2=1.47), time_limit=5).markdowns
    assert paths.filter(item="cola", period=2)["price"].to_list() == [1.47, 1.47]


def test_a_sell_through_that_is_out_of_reach_is_mended(model):
    stock = STOCK.with_columns(stock=100_000)
    review = MarkdownReview(model, stock, [SellThrough(name="clear", min=0.99)])
    with pytest.raises(RuleConflict) as raised:
        review.optimize(time_limit=5)
    (mend,) = review.mends(raised.value)
    reached = MarkdownReview(model, stock, mend.rules).optimize(time_limit=5).plan.sell_through
    assert reached == pytest.approx(mend.limits["min"][1], abs=2e-4)


def test_only_what_has_stock_counts_for_a_markdown(model):
    rules = [SellThrough(min=0.5), Count(max=1, where={"period": 2, "item": "cola"})]
    assert count_prices(model, rules, "markdown")["prices"].to_list() == [6, 2]
    assert count_prices(model, rules, "markdown", stock=STOCK)["prices"].to_list() == [3, 2]
