"""From the prices with the best forecast to those that the risk settings ask for."""

from dataclasses import dataclass, replace

import numpy as np

from shelfprice.errors import InputError, some
from shelfprice.planning.builder import PriceGrid
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.tradeoffs import Solved
from shelfprice.planning.risk.path import LEVELS, favoured, held_out_gains, risk_exhibits, trace
from shelfprice.planning.risk.problem import RobustProblem
from shelfprice.planning.risk.ranges import refine, with_prices
from shelfprice.planning.risk.robust import FEWEST_SOLVES, RobustSolver, SolveBudget
from shelfprice.solvers import solve
from shelfprice.solvers.problem import Solution, SolverLimits
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit

CHEAP = 8_000  # Pairs of rows in a group, times rungs, up to which `explain_risk` is cheap.
CHEAP_SECONDS = 4.0
_SUBJECTS = {"gain": "its gain", "total": "the total", "matrix-normal": "the total (matrix normal)"}


@dataclass(frozen=True)
class RobustChoice:
    """The solution's value and bound are of the forecast less `risk` times `deviation`."""

    grid: PriceGrid
    prices: Floats
    solution: Solution
    risk: float = 0.0
    deviation: float = 0.0
    held_out: Floats | None = None  # The gain at each level, where the data chose among them.
    robust: RobustSolver | None = None  # The search on the ladders, with what it has found.

    @property
    def restraint(self) -> str:
        """Why an allowed price with a better forecast was passed over."""
        if self.risk:
            return f"which is too uncertain for risk = {self.risk:g}"
        return "which is within the solver's gap"

    def details(self, context: PlanningContext) -> dict[str, object]:
        """For summary.json."""
        if not context.rule_set.risk:
            return {}
        form = context.rule_set.risk_form
        return {"risk": {"level": self.risk, "form": form, "deviation": self.deviation}}

    def notes(self, context: PlanningContext) -> list[str]:
        rule_set, notes = context.rule_set, []
        if self.held_out is not None:
            notes.append(f"risk = {self.risk:g} did best on evidence that was held out.")
        if self.risk:
            notes.append(
                f"These prices maximise the forecast {rule_set.objective} less {self.risk:g} times "
                f"the standard deviation of the error in {_SUBJECTS[rule_set.risk_form]}, which "
                f"is {self.deviation:,.2f}. The objective, the bound and the gap refer to that."
            )
        if rule_set.continuous:
            notes.append("Prices may lie anywhere between the ends of their ladders.")
        return notes


def check_risk(context: PlanningContext) -> None:
    if not context.rule_set.risk:
        return
    pairs = zip(context.model.on_sale, context.outlooks, strict=True)
    if blind := [each for each, outlook in pairs if not each.demand.response(outlook).unknowns]:
        where = f" ({some(each.name for each in blind)})" * (len(context.model.on_sale) > 1)
        raise InputError(
            f"{context.rule_set.source or 'The rules'}: risk = {context.rule_set.risk} needs a "
            f"model that measures its own error, and '{blind[0].demand.name}' does not{where}. "
            "Set risk = 0, or fit the model auto, loglog, share, additive or bsts."
        )


def with_risk(risky: RobustProblem, plain: RobustChoice, limits: SolverLimits) -> RobustChoice:
    """Choosing the level may take a quarter of the time."""
    risk, grid, gains = risky.context.rule_set.risk, plain.grid, None
    if not risk:
        return plain
    if risk == "auto":
        aside = limits.share(1 / 4)
        gains = held_out_gains(replace(risky, solver="default"), grid, plain.prices, aside)
        risk = favoured(gains)
    robust, level = risky.solver_on(grid, plain.prices), float(risk)
    solution = robust.solve(level, limits, plain.solution.bound) if level else plain.solution
    choice = np.asarray(solution.choice)
    return RobustChoice(
        grid, grid.prices(choice), solution, level, robust.deviation(choice), gains, robust
    )


def explain_risk(solved: Solved, choice: RobustChoice, limits: SolverLimits) -> list[Exhibit]:
    """The plan at other levels of risk. If no risk was asked for, only where that is cheap."""
    context, grid = solved.context, solved.context.builder.grid(solved.clauses)
    robust, seconds = choice.robust, limits.seconds_left
    if robust is None:
        size = (np.bincount(context.response.groups) ** 2).sum() * grid.rungs.shape[1]
        if size > CHEAP or not context.response.unknowns:
            return []
        robust = RobustProblem(context, solved.clauses, seed=limits.seed).solver_on(
            grid, solved.prices
        )
        seconds = min(seconds, CHEAP_SECONDS)
    trace(robust, replace(limits, seconds=seconds))
    plans = {level: grid.prices(robust.best(level).choice) for level in LEVELS}
    return risk_exhibits(
        context, plans | {choice.risk: choice.prices}, choice.risk, choice.held_out
    )


def on_ranges(risky: RobustProblem, choice: RobustChoice, limits: SolverLimits) -> RobustChoice:
    """Move off the ladders. The search is local, so no bound is claimed."""
    budget, last = SolveBudget(limits), choice

    def best_on(grid: PriceGrid, start: Floats) -> Floats:
        nonlocal last
        if budget.spent:
            return start
        # A cent moves the objective by far less than the usual gap.
        each = replace(budget.take(), gap=limits.gap / 100)
        each = replace(each, seconds=each.seconds / 4)
        if choice.risk:
            robust = risky.solver_on(grid, start)
            robust.improve(choice.risk, SolveBudget(each, FEWEST_SOLVES))
            best = robust.best(choice.risk)
            last = replace(last, prices=grid.prices(best.choice), deviation=best.deviation)
        else:
            problem = grid.problem(risky.clauses, risky.context.objective, start)
            found = solve(problem, each, risky.solver)
            if found.choice is not None and found.value > problem.value(grid.nearest(start)):
                last = replace(last, prices=grid.prices(found.choice))
        return last.prices

    prices = refine(choice.grid, choice.prices, risky.context.shelf.tick, best_on)
    value = float(risky.context.earnings(prices).sum()) - choice.risk * last.deviation
    solution = Solution("feasible", None, value, np.inf)
    return replace(last, grid=with_prices(choice.grid, prices), solution=solution)
