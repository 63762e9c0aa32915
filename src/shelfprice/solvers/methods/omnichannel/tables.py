"""The fast route: tabulate each zone, then solve a knapsack over the zones by multipliers."""

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.search import Incumbent, Search, StoppingRule
from shelfprice.solvers.engine.stages import solve_block
from shelfprice.solvers.methods.omnichannel.branching import Branching
from shelfprice.solvers.methods.omnichannel.columns import ZoneColumns
from shelfprice.solvers.methods.omnichannel.layout import ZoneLayout
from shelfprice.solvers.problem import Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Additive, Blend, LogAdditive, Shares, Structure

MOST_SUBSTITUTES = 8  # The most rows that may move one row.
MOST_CONSTRAINTS = 12  # The most that may link zones. Cutting planes are slow with more.


def solve(problem: Problem, limits: SolverLimits) -> Solution | None:
    rows = np.bincount(problem.variable, minlength=1)
    if rows.max() < 3 or rows.min() == rows.max() or not has_small_markets(problem.structure):
        return None
    expressions = [
        problem.objective,
        *(constraint.expression for constraint in problem.constraints),
    ]
    if all(expression.weight is None for expression in expressions):
        return None  # Without demand there are no zones to tabulate.
    return solve_in_parts(problem, limits, Method(by_tables, has_node_limit=True))


def by_tables(block: Block, stopping: StoppingRule, known: Incumbent) -> Incumbent:
    """What does not fit in tables, or is not settled by them, goes to the general engine."""
    if (block.domain.sum(axis=1) > 1).sum() == 1 and block.domain.any(axis=1).all():
        return _one_price(block)
    search = Search(block, stopping, known)
    layout = None if search.settled else ZoneLayout.of(block)
    if (
        layout
        and layout.linking.sum() <= 1 + MOST_CONSTRAINTS
        and (columns := ZoneColumns.of(layout, stopping))
    ):
        bound = -np.inf if columns.is_infeasible else Branching(columns, search).run()
        search.bound = min(search.bound, bound)
    if search.settled or (stopping.late and search.choice is not None and search.bound < np.inf):
        return search.outcome
    return solve_block(block, stopping, search.outcome)


def _one_price(block: Block) -> Incumbent:
    """Where stores are held, only the online price is open, and trying each is quickest."""
    open_one = int(block.domain.sum(axis=1).argmax())
    options = np.flatnonzero(block.domain[open_one])
    choices = np.tile(block.domain.argmax(axis=1), (len(options), 1))
    choices[:, open_one] = options
    values = block.values(choices)
    best = float(values.max())
    return Incumbent(choices[values.argmax()] if best > -np.inf else None, best, best)


def has_small_markets(structure: Structure) -> bool:
    if isinstance(structure, Blend):
        return all(has_small_markets(part.structure) for part in structure.parts)
    if isinstance(structure, Shares):
        return np.bincount(structure.market).max(initial=0) <= MOST_SUBSTITUTES
    if isinstance(structure, Additive | LogAdditive):
        return np.bincount(structure.effects.target).max(initial=0) <= MOST_SUBSTITUTES
    return False
