"""Testing a plan in some stores, measuring what it earned, and testing to learn."""

import os
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Unpack

import polars as pl

from shelfprice.api.options import Reading
from shelfprice.api.results import Plan, public
from shelfprice.api.sales import Sales, read_sales
from shelfprice.api.sources import ModelSource, as_model, checked_limits
from shelfprice.api.store_tests import LearningTest, Measurement, StoreTest
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.data.sales import KEYS
from shelfprice.demand.model import FittedModel
from shelfprice.demand.store.folder import is_model
from shelfprice.errors import InputError
from shelfprice.planning.experiments import loading
from shelfprice.planning.experiments.learning import (
    HORIZON,
    WEEKS,
    LearningRequest,
    design_learning,
)
from shelfprice.planning.experiments.outcome import assess
from shelfprice.planning.experiments.proposal import StoreChoice, propose
from shelfprice.planning.experiments.trial import PriceChange, Trial, checked_goal, chosen_stores
from shelfprice.report.loading import is_plan
from shelfprice.rules.holds import Holds, hold_names, with_holds
from shelfprice.rules.rule_set import RulesSource, as_rules
from shelfprice.solvers.problem import SolverLimits

Stores = Iterable[object] | str
CONFIDENCE = 0.95


def propose_test(
    plan: Plan | Source,
    sales: Source | Sales,
    *,
    pairs: int | None = None,
    test_stores: Stores = (),
    control_stores: Stores = (),
    gain: float | None = None,
    goal: str | None = None,
    confidence: float = CONFIDENCE,
    seed: int = 0,
    **options: Unpack[Reading],
) -> StoreTest:
    """Test and control stores for a plan, the prices to load, and the weeks needed.

    `plan` is a plan, its folder or a price list. All stores are paired, unless `pairs` asks for
    fewer or `test_stores` names your own. `gain` and `goal` replace the plan's.
    """
    history = read_sales(sales, **options)
    change = _change(plan, history, goal, gain)
    stores = _chosen(change, test_stores, control_stores)
    if pairs is not None and (pairs < 2 or stores is not None):
        raise InputError("--pairs must be 2 or more, and cannot go with test stores of your own.")
    return public(StoreTest, propose(change, history, StoreChoice(stores, pairs, seed), confidence))


def design_test(
    source: ModelSource | Plan,
    rules: RulesSource = None,
    *,
    sales: Source | Sales | None = None,
    hold: Holds = (),
    weeks: int = WEEKS,
    horizon: int = HORIZON,
    goal: str | None = None,
    confidence: float = CONFIDENCE,
    seed: int = 0,
    time_limit: float = 60.0,
    **options: Unpack[Reading],
) -> LearningTest:
    """Random prices within the rules, to load for `weeks` and learn from with `fit(tests=...)`.

    `source` is a model, its folder or sales. A plan holds no model, so it needs `sales`, and lends
    its goal and categories. The test's worth is counted over `horizon` weeks.
    """
    request, rule_set, holds = LearningRequest(weeks, horizon), as_rules(rules), hold_names(hold)
    limits = checked_limits(SolverLimits(seconds=time_limit, seed=seed))
    model, plan = _model_and_plan(source, sales, options)
    if plan and "objective" not in rule_set.model_fields_set:
        goal = goal or plan.goal
    if goal is not None:
        rule_set = rule_set.model_copy(update={"objective": checked_goal(goal)})
    rule_set, warnings = with_holds(rule_set, holds, model.shelf.columns)
    design = design_learning(model, rule_set, request, confidence, limits)
    return public(LearningTest, replace(design, warnings=(*warnings, *design.warnings)))


def _model_and_plan(
    source: ModelSource | Plan, sales: Source | Sales | None, options: Reading
) -> tuple[FittedModel, PriceChange | None]:
    """The model to design a test by, and the plan if one was given."""
    folder = _folder(source)
    if folder and loading.is_trial(folder):
        raise InputError(f"{folder} holds a test already. Give a model, a plan or sales.")
    if isinstance(source, Plan):
        plan = loading.plan_change(source.prices, source.goal, None)
    elif folder and is_plan(folder) and not is_model(folder):
        plan = loading.saved_plan(folder)
    elif sales is None:
        return as_model(source, options), None
    elif isinstance(source, FittedModel) or (folder and is_model(folder)):
        model = as_model(source, {"margin": options.get("margin")})
        unused = "The test is designed from the model alone. The sales were not read."
        return replace(model, notes=(unused, *model.notes)), None
    else:
        raise InputError("Beside sales, --learn takes a model or a plan. Give one, or sales alone.")
    if sales is None:
        raise InputError("A plan holds no model. Give the sales as well, or a model in its place.")
    model = as_model(sales, options)
    if not (names := set(model.names) & set(plan.prices["category"])):
        raise InputError(
            "The sales have none of the plan's categories. Read them with the same columns and "
            "options as the sales that the plan was made from."
        )
    return model.only(names), plan


def measure(
    test: StoreTest | LearningTest | Plan | Source,
    sales: Source | Sales,
    *,
    start: date | str,
    end: date | str | None = None,
    test_stores: Stores = (),
    control_stores: Stores = (),
    gain: float | None = None,
    goal: str | None = None,
    confidence: float | None = None,
    **options: Unpack[Reading],
) -> Measurement:
    """The gain that the test stores made over the controls, in sales dated `start` to `end`.

    `test` comes from `propose_test`, or is its folder. A plan or a price list will do with
    `test_stores`. `sales` must reach back before the test, by half a year if they can.
    """
    first, last = _day(start, "--start"), None if end is None else _day(end, "--end")
    history = read_sales(sales, **options)
    folder, trial = _folder(test), None
    if isinstance(test, StoreTest | LearningTest):
        trial, change = test.trial, _with_goal(test.trial.change, goal, gain)
    elif folder and loading.is_trial(folder):
        trial = loading.saved_trial(folder)
        change = _with_goal(trial.change, goal, gain)
    else:
        change = _change(test, _before(history, first), goal, gain)
    stores = _chosen(change, test_stores, control_stores)
    is_drawn = bool(trial and trial.is_drawn and stores is None)
    if stores is None:
        if trial is None:
            raise InputError(
                "Which stores took the prices? Give the folder of the proposed test in place of "
                "the plan, or name them with --test-stores."
            )
        stores = trial.stores
    if confidence is None:
        confidence = trial.confidence if trial else CONFIDENCE
    trial = Trial(change, stores, confidence, trial.after if trial else None, is_drawn)
    return public(Measurement, assess(trial, history, first, last))


def _change(plan: Plan | Source, sales: Sales, goal: str | None, gain: float | None) -> PriceChange:
    if isinstance(plan, Plan):
        change = loading.plan_change(plan.prices, plan.goal, plan.lift.expected)
    elif folder := _folder(plan):
        if loading.is_trial(folder):
            raise InputError(f"{folder} holds a test. To measure it, pass --start DATE.")
        change = loading.saved_plan(folder)
    else:
        change = loading.listed_change(read_table(plan), sales, goal)
    return _with_goal(change, goal, gain)


def _with_goal(change: PriceChange, goal: str | None, gain: float | None) -> PriceChange:
    """The change as stores can test it, under the user's goal and gain where they give one."""
    if goal is not None and goal != change.goal:
        change = replace(change, goal=goal, gain=None)
    if gain is not None and not 0 < gain < 1:
        raise InputError(f"--gain is {gain:g}. Give a fraction above zero: 0.02 means 2%.")
    change = change.in_stores()
    return change if gain is None else replace(change, gain=gain)


def _before(sales: Sales, first: date) -> Sales:
    """Sales whose current prices are the regular ones from before the test."""
    earlier = sales.frame.filter(pl.col("date") < first).group_by(KEYS)
    old = earlier.agg(pl.col("regular_price").sort_by("date").last().alias("old price"))
    shelf = sales.shelf.join(old, on=KEYS, how="left", maintain_order="left")
    shelf = shelf.with_columns(current_price=pl.coalesce("old price", "current_price"))
    return replace(sales, shelf=shelf.drop("old price"))


def _folder(source: object) -> Path | None:
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    return path if path and path.is_dir() else None


def _chosen(change: PriceChange, test: Stores, control: Stores) -> pl.DataFrame | None:
    tests, controls = _names(test), _names(control)
    if controls and not tests:
        raise InputError("--control-stores needs --test-stores too.")
    return chosen_stores(change, tests, controls) if tests else None


def _names(stores: Stores) -> list[str]:
    listed = stores.split(",") if isinstance(stores, str) else stores
    return [name for store in listed if (name := str(store).strip())]


def _day(given: date | str, flag: str) -> date:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise InputError(f"{flag} '{given}' is not a date. Write it as 2024-03-31.") from None
