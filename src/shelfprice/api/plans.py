"""Choosing regular prices."""

from dataclasses import replace
from typing import Unpack

from shelfprice.api.models import Tests
from shelfprice.api.options import Reading, Settings
from shelfprice.api.results import Plan, public
from shelfprice.api.sources import ModelSource, opened, planned_table, seed_of
from shelfprice.data.io.options import Source
from shelfprice.planning.chain.groups import PlanRequest
from shelfprice.planning.optimize import SearchOptions
from shelfprice.planning.result import PlanResult
from shelfprice.report.loading import read_plan
from shelfprice.rules.holds import Holds, hold_names, with_holds
from shelfprice.rules.rule_set import RulesSource, as_rules
from shelfprice.runner.executor import Executor
from shelfprice.runner.first_run import compiling_ahead
from shelfprice.runner.pricing import price
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.files import PathLike


def optimize(
    source: ModelSource,
    rules: RulesSource = None,
    *,
    hold: Holds = (),
    model: str | None = None,
    tests: Tests = (),
    settings: Settings | None = None,
    planned: Source | None = None,
    solver: str = "default",
    gap: float = 1e-4,
    time_limit: float = 60.0,
    explain: bool = True,
    rolling: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> Plan:
    """The best prices under the rules, from sales or from a model or its folder.

    `rules` is a TOML file, a list of rule objects or `Rules`. `planned` is a table of drivers for
    the coming periods. The search stops at `gap`, or after `time_limit` seconds,
    which all the solves share. Reading and fitting do not count towards it.
    `hold` lists what to keep as it is: index, volume, zones or families.
    `explain=False` skips the further solves: the three plans, the rules' costs and the frontier.
    `rolling=True` adds the table rolling_prices, with a price for each period.
    `tests`, `workers`, `scheduler` and `scratch` are as in `fit`.
    In a chain, the time is for each category.
    """
    rule_set, holds = as_rules(rules), hold_names(hold)
    search = SearchOptions(solver, SolverLimits(gap, time_limit, seed_of(settings)), explain)
    with (
        Executor(workers, scheduler, scratch) as executor,
        compiling_ahead(executor.has_spare_core),
    ):
        fitted = opened(source, model, settings, options, executor, tests, purpose="price")
        rule_set, warnings = with_holds(rule_set, holds, fitted.shelf.columns)
        request = PlanRequest(rule_set, search, planned_table(planned, fitted), rolling)
        return warned(price(fitted, request, executor), warnings)


def warned(plan: PlanResult, warnings: list[str]) -> Plan:
    plan = replace(plan, warnings=(*warnings, *plan.warnings))
    return plan if isinstance(plan, Plan) else public(Plan, plan)


def load_plan(folder: PathLike) -> Plan:
    """Open the folder that `Plan.save` wrote."""
    return public(Plan, read_plan(folder))
