"""How prices and their gain move with the risk given up, and the level that the data favour."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.demand.elasticities import Z80
from shelfprice.planning.builder import PriceGrid
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.gain.optimism import gain_by_row
from shelfprice.planning.risk.problem import RobustProblem
from shelfprice.planning.risk.robust import RobustSolver, SolveBudget
from shelfprice.rules.clauses import Sum
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Chart, Exhibit
from shelfprice.support.progress import track

LEVELS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0)
MODERATE = (1.0, 1.5, 2.0)
ROUGH_GAP = 1e-3
ROUGH_SOLVES = 2  # For each level, which starts from the one before.
DRAWS = 60


def trace(robust: RobustSolver, limits: SolverLimits) -> None:
    """Leave the robust solver with good prices for every level.

    `limits.seconds` is for them all.
    """
    budget = SolveBudget(replace(limits, gap=max(limits.gap, ROUGH_GAP)))
    for level in track(LEVELS, "Weighing risk"):
        budget.solves = ROUGH_SOLVES if level else 1
        robust.improve(level, budget)


def held_out_gains(
    risky: RobustProblem, grid: PriceGrid, start: Floats, limits: SolverLimits
) -> Floats:
    """For each level: choose prices on half of the evidence, and score them on the other half.

    The score is noisy, most of all for bold prices, so it is taken less one standard error.
    """
    context, gains = risky.context, []
    # A total that the whole history meets may be out of reach by half of it.
    kept = [c for c in risky.clauses if not (isinstance(c, Sum) and c.weight is not None)]
    for trained, held_out in context.folds:
        robust = replace(risky, clauses=kept).solver_on(replace(grid, response=trained), start)
        trace(robust, replace(limits, seconds=limits.seconds / len(context.folds)))
        plans = [robust.best(level) for level in LEVELS]
        prices = np.array([grid.prices(plan.choice) for plan in plans])
        error = np.array([plan.deviation for plan in plans]) / np.sqrt(len(context.folds))
        gains.append(gain_by_row(context, prices, held_out).sum(axis=1) - (error - error.min()))
    return np.mean(gains, axis=0)


def favoured(gains: Floats) -> float:
    """Two halves are a noisy judge, so they choose only among levels that seldom do harm."""
    return max(MODERATE, key=lambda level: gains[LEVELS.index(level)])


def risk_exhibits(
    context: PlanningContext, plans: dict[float, Floats], chosen: float, held_out: Floats | None
) -> list[Exhibit]:
    """`plans` holds the prices at each level."""
    levels, current = sorted(plans), context.shelf.current
    prices = np.array([plans[level] for level in levels])
    baseline = abs(float(context.earnings(current).sum())) or np.inf
    responses = [context.response, *context.response.draws(DRAWS, 0)]
    gain, *draws = (gain_by_row(context, prices, each).sum(axis=1) / baseline for each in responses)
    reach, changes = Z80 * np.std(draws, axis=0), prices / current - 1
    table = pl.DataFrame({"risk": levels, "gain": gain, "low": gain - reach, "high": gain + reach})
    text = (
        f"The model's own figure for the gain in {context.rule_set.objective} at each level of "
        "risk, with an 80% range for estimation error. Unlike the headline, it is not corrected "
        "for the optimiser's optimism. The marker is this plan; the others are quick searches."
    )
    if held_out is not None:
        table = table.with_columns(held_out_gain=held_out / baseline)
        text += (
            " The held-out gain is that of prices chosen on half of the evidence and scored on "
            "the other half, less its added standard error. Its highest point from 1 to 2 "
            "sets the risk."
        )
    shown = tuple(name for name in table.columns if name.endswith("gain"))
    formats = dict.fromkeys([*table.columns[1:], "mean_move"], "percent")
    table = table.with_columns(
        prices_changed=(prices != current).sum(axis=1), mean_move=np.abs(changes).mean(axis=1)
    )
    chart = Chart("line", "risk", shown, band=("low", "high"), mark=chosen)
    return [
        Exhibit("risk", "Gain against risk", text, table, chart, formats),  # type: ignore[arg-type]
        _price_exhibit(context, levels, changes, chosen),
    ]


def _price_exhibit(
    context: PlanningContext, levels: list[float], changes: Floats, chosen: float
) -> Exhibit:
    titles = context.shelf.titles
    rows = {"item": pl.concat([titles] * len(levels)), "risk": np.repeat(levels, len(titles))}
    table = pl.DataFrame(rows | {"change": changes.ravel()})
    table = table.group_by("item", "risk", maintain_order=True).mean()
    return Exhibit(
        "risk_prices",
        "Prices against risk",
        "Each item's price change at each level of risk, as a mean over its zones and "
        "channels. A change that lasts far to the right rests on firm evidence.",
        table.sort(
            pl.col("change").abs().sum().over("item"), "item", descending=True, maintain_order=True
        ),
        Chart("line", "risk", ("change",), mark=chosen, picker="item"),
        {"change": "percent"},
        show_table=False,
    )
