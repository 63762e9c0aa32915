import itertools
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize

import shelfprice
from shelfprice import InputError
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.planning.context import make_context
from shelfprice.planning.optimize import SearchOptions, optimize_prices
from shelfprice.planning.risk import robust
from shelfprice.planning.risk.problem import RobustProblem
from shelfprice.rules import Count, Ladder, Rules, SamePrice, Total
from shelfprice.solvers.problem import SolverLimits
from tests.demand.test_importing import ITEMS, LINKS
from tests.shops import drinks

LADDER = Ladder(changes=[-0.1, -0.05, 0, 0.05, 0.1])
EXACT = SearchOptions(limits=SolverLimits(gap=1e-7), explain=False)
PAPER = {"learner": "ols", "transforms": "x", "calendar": False, "drift": False}


@cache
def model(family, zones=("north",)):
    sales = drinks(zones, weeks=24).drop("deal")
    return shelfprice.fit(sales, family, settings=PAPER if family == "additive" else {})


def every_plan(context):
    plans = np.array(list(itertools.product(*context.policy.candidates.prices)))
    pairs = zip(plans, context.response.units(plans), strict=True)
    return plans[[not any(c.violation(*pair) for c in context.policy.clauses) for pair in pairs]]


def errors(context, prices):
    """(plans, unknowns): how each unknown moves the objective."""
    nudged = (context.response.shifted(1e-3 * each) for each in np.eye(context.response.unknowns))
    moved = np.array([context.earnings(prices, each).sum(axis=-1) for each in nudged])
    return (moved - context.earnings(prices).sum(axis=-1)).T / 1e-3


def adjusted(context, plans):
    """The objective as docs/risk.md defines it, worked out the long way."""
    current, form = context.shelf.current, context.rule_set.risk_form
    if form == "matrix-normal":
        error = errors(context, plans)
    else:
        now = errors(context, current)
        singly = [np.where(moved, plans, current) for moved in np.eye(len(current), dtype=bool)]
        error = sum(errors(context, each) - now for each in singly) + (form == "total") * now
    return context.earnings(plans).sum(axis=-1) - context.rule_set.risk * np.linalg.norm(
        error, axis=-1
    )


@pytest.mark.parametrize(
    ("risk", "rules"), [(1, ()), (4, (Count(of="changes", min=2), Total(of="units", min=0.98)))]
)
@pytest.mark.parametrize(
    ("family", "form"), [("loglog", "gain"), ("additive", "total"), ("additive", "matrix-normal")]
)
def test_small_cases_equal_brute_force(family, form, rules, risk):
    context = make_context(model(family), Rules(rules=(LADDER, *rules), risk=risk, risk_form=form))
    plan, best = optimize_prices(context, EXACT), adjusted(context, every_plan(context)).max()
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(best, rel=1e-7)
    assert plan.bound == pytest.approx(best, rel=1e-6)
    deviation = plan.details["risk"]["deviation"]
    assert plan.plan.profit - risk * deviation == pytest.approx(plan.objective)


@pytest.mark.parametrize("solves", [1, 10_000])
@pytest.mark.parametrize("form", ["gain", "matrix-normal"])
def test_the_bound_holds_for_tied_zones_however_early_the_search_stops(form, solves):
    rules = (Ladder(changes=[-0.1, 0, 0.1]), SamePrice(per=["item"], where={"item": "cola"}))
    context = make_context(model("loglog", ("north", "south")), Rules(rules=rules, risk_form=form))
    clauses, current = context.policy.clauses, context.shelf.current
    grid = ProblemBuilder(context.response, context.policy.candidates.prices, current).grid(clauses)
    search = RobustProblem(context, clauses).solver_on(grid, current)
    bound = search.prove(1.5, robust.SolveBudget(SolverLimits(gap=1e-6), solves))
    found = search.best(1.5).value(1.5)
    choices = map(np.array, itertools.product(range(3), repeat=len(grid.ladders)))
    best = max(search.offer(choice).value(1.5) for choice in choices)
    assert bound >= best * (1 - 1e-9)
    assert solves == 1 or found == pytest.approx(bound, rel=1e-6)


@pytest.mark.parametrize("form", ["gain", "matrix-normal"])
def test_categories_and_zones_have_about_the_exact_deviation(form):
    category = pl.col("item").replace_strict({"tonic": "mixers"}, default="sodas")
    sales = drinks(("north", "south"), weeks=24).with_columns(category=category)
    fitted = shelfprice.fit(sales, "additive", settings=PAPER)
    context = make_context(fitted, Rules(rules=(LADDER,), risk=0.5, risk_form=form))
    plan = optimize_prices(context, SearchOptions(explain=False))
    prices = np.array([plan.prices["price"], context.shelf.current])
    ours, before = errors(context, prices)
    ratio = plan.details["risk"]["deviation"] / np.linalg.norm(ours - (form == "gain") * before)
    assert 0.85 < ratio < 1.15 if form == "gain" else 1 < ratio < 1.6


def test_great_caution_keeps_current_prices_and_the_reasons_say_why():
    plan = shelfprice.optimize(model("loglog"), Rules(rules=(LADDER,), risk=100))
    assert (plan.prices["change"] == 0).all()
    assert plan.prices["reason"].str.contains("too uncertain for risk = 100").any()
    gains = plan.tables["risk"]["gain"]
    assert gains.is_sorted(descending=True)
    assert gains[0] > gains[-1] == 0


def test_continuous_prices_reach_the_smooth_optimum():
    ladder = Ladder(changes=[-0.3, 0, 0.3])
    rule_set = Rules(rules=(ladder,), risk=2, risk_form="matrix-normal", continuous=True)
    context = make_context(model("additive"), rule_set)
    plan, current = optimize_prices(context, SearchOptions(explain=False)), context.shelf.current
    ends = context.policy.candidates.prices[:, [0, -1]]
    smooth = minimize(lambda p: -adjusted(context, p), current, method="Powell", bounds=ends)
    assert plan.prices["price"].to_numpy() == pytest.approx(smooth.x, abs=0.02)
    assert plan.objective == pytest.approx(-smooth.fun, rel=1e-4)
    assert (plan.status, plan.bound, plan.details["bent_rules"]) == ("feasible", None, [])


def test_continuous_prices_keep_the_rules():
    rules = (LADDER, Count(of="changes", max=2), Total(of="units", min=0.97))
    on_ladder, anywhere = (
        shelfprice.optimize(model("loglog"), Rules(rules=rules, continuous=each), explain=False)
        for each in (False, True)
    )
    assert anywhere.objective > on_ladder.objective
    assert (anywhere.prices["change"] != 0).sum() <= 2
    assert anywhere.plan.units >= 0.97 * anywhere.baseline.units


def test_auto_takes_the_level_that_did_best_when_held_out():
    plan = shelfprice.optimize(model("additive"), Rules(rules=(LADDER,), risk="auto"))
    table = plan.tables["risk"]
    table = table.filter(table["risk"].is_between(1, 2))
    assert plan.summary["risk"]["level"] == table["risk"][table["held_out_gain"].arg_max()]


def test_a_model_without_a_posterior_refuses_risk():
    given = shelfprice.import_model(ITEMS, "loglog", elasticities=LINKS)
    with pytest.raises(InputError, match="'imported loglog' does not"):
        shelfprice.optimize(given, Rules(risk=1))


@pytest.mark.parametrize("risk", [-1, "high", True, float("nan")])
def test_risk_is_a_number_or_auto(risk):
    with pytest.raises(InputError, match="give a number from 0"):
        Rules(risk=risk)


@pytest.mark.parametrize("price", [1.0, 0.9, 0.8])
def test_the_matrix_normal_deviation_is_the_paper_s_with_curved_transforms(price):
    random, days = np.random.default_rng(0), 300
    prices = np.vstack([random.choice([0.8, 0.85, 0.9, 0.95, 1.0], (days - 1, 3)), np.ones(3)])
    units = 100 - 60 * prices + 10 * prices.sum(1, keepdims=True) + random.normal(0, 5, (days, 3))
    dates = np.repeat(np.datetime64("2015-01-01") + np.arange(days), 3)
    sales = pl.DataFrame({"date": dates, "item": list("abc") * days, "price": prices.ravel()})
    sales = sales.with_columns(units=units.ravel(), regular_price=1.0, cost=0.7)
    settings = {"transforms": "x,1/x", "learner": "ols", "calendar": False, "drift": False}
    design = np.column_stack([np.ones(days), prices, 1 / prices])
    errors = units - design @ np.linalg.lstsq(design, units)[0]
    features = np.r_[1, [price] * 3, [1 / price] * 3]
    noise = (price - 0.7) ** 2 * (errors.T @ errors).sum() / (days - design.shape[1])
    formula = np.sqrt(noise * features @ np.linalg.solve(design.T @ design, features))
    asked = Rules(periods=1, risk=1, risk_form="matrix-normal", rules=[Ladder(prices=[price])])
    plan = shelfprice.optimize(sales, asked, model="additive", settings=settings, explain=False)
    assert plan.summary["risk"]["deviation"] == pytest.approx(formula, rel=1e-3)
