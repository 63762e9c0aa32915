"""How much of a plan's gain is the optimiser feeding on estimation error.

The remedy is cross-fitting, after Ito and Fujimaki's section 5.3: choose prices on half of the
evidence, and score them on the other half.
"""

from dataclasses import replace

import numpy as np

from shelfprice.demand import judgement
from shelfprice.demand.base import Response
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.planning.context import PlanningContext
from shelfprice.rules.clauses import Clause, EqualityGroup, Sum
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats

ROUGH_GAP, ROUGH_SECONDS = 0.01, 5.0  # The folds' prices need to be good, not proven.


def fold_prices(context: PlanningContext, limits: SolverLimits) -> list[Floats | None]:
    """The prices that each fold's training half would choose."""
    seconds = min(ROUGH_SECONDS, limits.seconds_left / 2)
    rough = replace(limits, gap=ROUGH_GAP, seconds=seconds, needs_bound=False)
    return [_choose(context, trained, rough) for trained, _ in context.folds]


def optimism(context: PlanningContext, prices: Floats, by_fold: list[Floats | None]) -> float:
    """The amount by which the model overstates the gain of these prices."""
    excess, moves = [], []
    for (trained, held_out), chosen in zip(context.folds, by_fold, strict=True):
        if chosen is not None:
            excess.append(
                (
                    gain_by_row(context, chosen, trained) - gain_by_row(context, chosen, held_out)
                ).sum()
            )
            moves.append(np.log(chosen / context.shelf.current))
    takings = context.shelf.units * context.shelf.current
    return prorated_optimism(excess, moves, np.log(prices / context.shelf.current), takings)


def prorated_optimism(
    excess: list[float], moves: list[Floats], own: Floats, weights: Floats
) -> float:
    """The part of the folds' overstated gains that falls on a plan whose moves are `own`.

    A plan that goes only part of the folds' way, or a user's own way, bears that part.
    """
    if not moves:
        return 0.0
    way = np.mean(moves, axis=0)
    along = (weights * way) @ own / max(weights @ way**2, 1e-300)
    return judgement.TO_WHOLE * max(float(np.mean(excess)), 0.0) * float(np.clip(along, 0, 1))


def gain_by_row(context: PlanningContext, prices: Floats, response: Response) -> Floats:
    """The gain at (..., R) prices by another response, scaled to the context's own baseline."""
    gain = context.earnings(prices, response) - context.earnings(context.shelf.current, response)
    return gain * to_baseline(context, response)


def to_baseline(context: PlanningContext, response: Response) -> Floats:
    """What brings each row's units at current prices to the context's, within a factor of two.

    A form that forecasts next to nothing for a row would otherwise have its changes blown up.
    """
    units = response.units(context.shelf.current)
    ratio = np.divide(context.shelf.units, units, out=np.ones(len(units)), where=units > 0)
    return np.clip(ratio, 0.5, 2.0)


def _choose(context: PlanningContext, response: Response, limits: SolverLimits) -> Floats | None:
    """Under all the rules, or failing that under those on single and tied prices."""
    policy, scale = context.policy, to_baseline(context, response)
    builder = ProblemBuilder(response, policy.candidates.prices, context.shelf.current)
    every = [_scaled(each, scale) if isinstance(each, Sum) else each for each in policy.clauses]
    plain: list[Clause] = [each for each in policy.hard if not isinstance(each, Sum)]
    for clauses in (every, plain, [each for each in plain if isinstance(each, EqualityGroup)]):
        outcome = builder.best(clauses, _scaled(context.objective, scale), limits)
        if outcome.prices is not None:
            return outcome.prices
    return None


def _scaled(total: Sum, scale: Floats) -> Sum:
    if (weight := total.weight) is None:
        return total
    return replace(total, weight=lambda prices: weight(prices) * scale[total.rows, None])
