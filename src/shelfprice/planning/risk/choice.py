"""From the prices with the best forecast to those that the risk settings ask for."""

from dataclasses import dataclass, replace

import numpy as np

from shelfprice.errors import InputError, some
from shelfprice.planning.builder import Grid
from shelfprice.planning.context import Brief
from shelfprice.planning.explain.tradeoffs import Solved
from shelfprice.planning.risk.path import LEVELS, favoured, held_out_gains, risk_exhibits, trace
from shelfprice.planning.risk.problem import Setting
from shelfprice.planning.risk.ranges import refine, with_prices
from shelfprice.planning.risk.robust import FEWEST_SOLVES, Budget, Hedge
from shelfprice.solvers import solve
from shelfprice.solvers.problem import Effort, Solution
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit

CHEAP = 8_000  # Pairs of rows in a group, times rungs, up to which the path comes unasked.
CHEAP_SECONDS = 4.0
_SUBJECTS = {"gain": "its gain", "total": "the total", "matrix-normal": "the total (matrix normal)"}


@dataclass(frozen=True)
class Choice:
    """The solution's value and bound are of the forecast less `risk` times `deviation`."""

    grid: Grid
    prices: Floats
    solution: Solution
    risk: float = 0.0
    deviation: float = 0.0
    held_out: Floats | None = None  # The gain at each level, where the data chose among them.
    hedge: Hedge | None = None  # The search on the ladders, with what it has found.

    @property
    def restraint(self) -> str:
        """Why an allowed price with a better forecast was passed over."""
        if self.risk:
            return f"which is too uncertain for risk = {self.risk:g}"
        return "which is within the solver's gap"

    def details(self, brief: Brief) -> dict[str, object]:
        """For summary.json."""
        if not brief.book.risk:
            return {}
        form = brief.book.risk_form
        return {"risk": {"level": self.risk, "form": form, "deviation": self.deviation}}

    def notes(self, brief: Brief) -> list[str]:
        book, notes = brief.book, []
        if self.held_out is not None:
            notes.append(f"risk = {self.risk:g} did best on evidence that was held out.")
        if self.risk:
            notes.append(
                f"These prices maximise the forecast {book.objective} less {self.risk:g} times the "
                f"standard deviation of the error in {_SUBJECTS[book.risk_form]}, which is "
                f"{self.deviation:,.2f}. The objective, the bound and the gap refer to that."
            )
        if book.continuous:
            notes.append("Prices may lie anywhere between the ends of their ladders.")
        return notes


def check_risk(brief: Brief) -> None:
    if not brief.book.risk:
        return
    pairs = zip(brief.model.on_sale, brief.outlooks, strict=True)
    if blind := [each for each, outlook in pairs if not each.demand.response(outlook).unknowns]:
        where = f" ({some(each.name for each in blind)})" * (len(brief.model.on_sale) > 1)
        raise InputError(
            f"{brief.book.source or 'The rules'}: risk = {brief.book.risk} needs a model that "
            f"measures its own error, and '{blind[0].demand.name}' does not{where}. Set risk = 0, "
            "or fit the model auto, loglog, share, additive or bsts."
        )


def with_risk(setting: Setting, plain: Choice, effort: Effort) -> Choice:
    """Choosing the level may take a quarter of `effort.seconds`, besides the search."""
    risk, grid, gains = setting.brief.book.risk, plain.grid, None
    if not risk:
        return plain
    if risk == "auto":
        aside = replace(effort, seconds=effort.seconds / 4)
        gains = held_out_gains(replace(setting, solver="default"), grid, plain.prices, aside)
        risk = favoured(gains)
    hedge, level = setting.hedge(grid, plain.prices), float(risk)
    solution = hedge.solve(level, effort, plain.solution.bound) if level else plain.solution
    choice = np.asarray(solution.choice)
    return Choice(grid, grid.prices(choice), solution, level, hedge.deviation(choice), gains, hedge)


def explain_risk(solved: Solved, choice: Choice, effort: Effort) -> list[Exhibit]:
    """The plan at other levels of risk. If no risk was asked for, only where that is cheap."""
    brief, grid = solved.brief, solved.pricer.grid(solved.clauses)
    hedge, seconds = choice.hedge, effort.seconds / 4
    if hedge is None:
        size = (np.bincount(brief.response.groups) ** 2).sum() * grid.rungs.shape[1]
        if size > CHEAP or not brief.response.unknowns:
            return []
        hedge = Setting(brief, solved.clauses, seed=effort.seed).hedge(grid, solved.prices)
        seconds = min(seconds, CHEAP_SECONDS)
    trace(hedge, replace(effort, seconds=seconds))
    plans = {level: grid.prices(hedge.best(level).choice) for level in LEVELS}
    return risk_exhibits(brief, plans | {choice.risk: choice.prices}, choice.risk, choice.held_out)


def on_ranges(setting: Setting, choice: Choice, effort: Effort) -> Choice:
    """Move off the ladders. The search is local, so no bound is claimed."""
    budget, last = Budget(effort), choice

    def best_on(grid: Grid, start: Floats) -> Floats:
        nonlocal last
        if budget.spent:
            return start
        # A cent moves the objective by far less than the usual gap.
        each = replace(budget.take(), gap=effort.gap / 100)
        each = replace(each, seconds=each.seconds / 4)
        if choice.risk:
            hedge = setting.hedge(grid, start)
            hedge.improve(choice.risk, Budget(each, FEWEST_SOLVES))
            best = hedge.best(choice.risk)
            last = replace(last, prices=grid.prices(best.choice), deviation=best.deviation)
        else:
            problem = grid.problem(setting.clauses, setting.brief.objective, start)
            found = solve(problem, each, setting.solver)
            if found.choice is not None and found.value > problem.value(grid.nearest(start)):
                last = replace(last, prices=grid.prices(found.choice))
        return last.prices

    prices = refine(choice.grid, choice.prices, best_on)
    value = float(setting.brief.earnings(prices).sum()) - choice.risk * last.deviation
    solution = Solution("feasible", None, value, np.inf)
    return replace(last, grid=with_prices(choice.grid, prices), solution=solution)
