"""How much of a plan's gain is the optimiser feeding on estimation error.

The remedy is cross-fitting, after Ito and Fujimaki's section 5.3: choose prices on half of the
evidence, and score them on the other half.
"""

from dataclasses import replace

import numpy as np

from shelfprice.demand.base import Response
from shelfprice.planning.builder import Pricer
from shelfprice.planning.context import Brief
from shelfprice.rules.clauses import Clause, Sum, Tie
from shelfprice.solvers.problem import Effort
from shelfprice.support.arrays import Floats, Ints

# Half of the data doubles the error's variance. Optimism grows with that variance where the best
# price lies inside its ladder, and with its root where it lies at an end: 1/2 and 1/√2.
TO_WHOLE = 0.6
ROUGH = Effort(gap=0.01, seconds=5.0)  # These prices need to be good, not proven.


def optimism(brief: Brief, prices: Floats) -> float:
    """The amount by which the model overstates the gain of these prices."""
    excess, moves = [], []
    for chooser, judge in brief.replicas:
        if (chosen := _choose(brief, chooser)) is not None:
            excess.append(
                (gain_by_row(brief, chosen, chooser) - gain_by_row(brief, chosen, judge)).sum()
            )
            moves.append(np.log(chosen / brief.shelf.current))
    if not moves:
        return 0.0
    # Prices that go only part of the optimiser's way, or a user's own way, get that part of it.
    way, takings = np.mean(moves, axis=0), brief.shelf.units * brief.shelf.current
    along = (takings * way) @ np.log(prices / brief.shelf.current) / max(takings @ way**2, 1e-300)
    return TO_WHOLE * max(float(np.mean(excess)), 0.0) * float(np.clip(along, 0, 1))


def gain_by_row(brief: Brief, prices: Floats, response: Response) -> Floats:
    """The gain at (..., R) prices by another response, scaled to the brief's own baseline."""
    gain = brief.earnings(prices, response) - brief.earnings(brief.shelf.current, response)
    return gain * to_baseline(brief, response)


def to_baseline(brief: Brief, response: Response, rows: Ints | slice = slice(None)) -> Floats:
    """What brings each row's units at current prices to the brief's, within a factor of two.

    A form that forecasts next to nothing for a row would otherwise have its changes blown up.
    """
    units = response.units(brief.shelf.current[rows])
    ratio = np.divide(brief.shelf.units[rows], units, out=np.ones(len(units)), where=units > 0)
    return np.clip(ratio, 0.5, 2.0)


def _choose(brief: Brief, response: Response) -> Floats | None:
    """Under all the rules, or failing that under those on single and tied prices."""
    policy, scale = brief.policy, to_baseline(brief, response)
    pricer = Pricer(response, policy.candidates.prices, brief.shelf.current)
    every = [_scaled(each, scale) if isinstance(each, Sum) else each for each in policy.clauses]
    plain: list[Clause] = [each for each in policy.hard if not isinstance(each, Sum)]
    for clauses in (every, plain, [each for each in plain if isinstance(each, Tie)]):
        outcome = pricer.best(clauses, _scaled(brief.objective, scale), ROUGH)
        if outcome.prices is not None:
            return outcome.prices
    return None


def _scaled(total: Sum, scale: Floats) -> Sum:
    if (weight := total.weight) is None:
        return total
    return replace(total, weight=lambda prices: weight(prices) * scale[total.rows, None])
