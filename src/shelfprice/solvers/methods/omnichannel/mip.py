"""The MIP of Harsha, Subramanian and Ettl, §5.1, for any number of channels and periods.

z picks an option, y is the share of a market that buys nothing in a period, and x = y · z.
Numbers in brackets are the paper's equations. Shared prices share their z, which is (5.13).
"""

from dataclasses import dataclass

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.evaluators.shares import SharesEvaluator
from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.search import Incumbent, Search, StoppingRule
from shelfprice.solvers.engine.stages import solve_block
from shelfprice.solvers.lp.programme import Programme, Rows
from shelfprice.solvers.methods.verified import solve_verified
from shelfprice.solvers.problem import Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Shares
from shelfprice.support.arrays import Bools, Ints

# With larger attractions y is lost in the tolerances of HiGHS, and its bound with it.
STEEPEST = 300


def solve(problem: Problem, limits: SolverLimits) -> Solution | None:
    if not isinstance(problem.structure, Shares) or problem.structure.nested:
        return None
    return solve_in_parts(problem, limits, Method(by_mip))


def _numbered(present: Bools, first: int) -> Ints:
    return np.where(present, first + present.cumsum().reshape(present.shape) - 1, -1)


def formulate(block: Block, evaluator: SharesEvaluator) -> tuple[Programme, Ints]:
    """The programme, and the columns of z."""
    expressions, market, rows = block.expressions, evaluator.markets.of, Rows()
    z = _numbered(block.domain, 0)
    y = _numbered(
        np.ones((len(evaluator.markets.keys), evaluator.attraction.shape[1], 1), bool), z.max() + 1
    )
    row_z = np.broadcast_to(z[evaluator.links.variable, None], evaluator.attraction.shape)
    x = _numbered(domain := row_z >= 0, y.max() + 1)

    totals = rows.open((len(expressions),), expressions.low, expressions.high)
    constraint = totals[expressions.expression, None]
    units = (evaluator.size * evaluator.attraction)[expressions.row]
    earned = expressions.weight[:, None] * units
    rows.put(constraint[..., None], x[expressions.row], earned)  # (5.5, 5.6)
    rows.put(constraint, z[block.term_variable], expressions.separable)  # (5.7)
    whole = rows.open(y.shape, 1, 1)  # (5.8)
    rows.put(whole, y, 1)
    rows.put(whole[market], x, evaluator.attraction)
    for cap in (np.broadcast_to(y[market], x.shape), row_z):  # (5.9, 5.10)
        under = rows.open(x[domain].shape, -np.inf, 0)
        rows.put(under, x[domain], 1)
        rows.put(under, cap[domain], -1)
    # (5.11) The paper has it as a cut. Negative margins and volume goals need it for exactness.
    split = rows.open(y[market].shape, 0, 0)
    rows.put(split, x, 1)
    rows.put(split, y[market], -1)
    rows.put(rows.open((len(z), 1), 1, 1), z, 1)  # (5.12)
    partnered = rows.open(block.allowed.shape[:2], -np.inf, 0)
    rows.put(partnered, z[block.ends[:, 0]], 1)
    rows.put(partnered[..., None], z[block.ends[:, 1], None], -block.allowed.astype(float))
    return Programme(rows, int(x.max()) + 1, z[z >= 0]), z


def by_mip(block: Block, stopping: StoppingRule, known: Incumbent) -> Incumbent:
    """Each answer is checked outside HiGHS. The engine confirms an infeasibility, or takes over."""
    evaluator, search = block.evaluator, Search(block, stopping, known)
    assert isinstance(evaluator, SharesEvaluator)
    if not search.settled and evaluator.attraction.max() <= STEEPEST:
        solve_verified(search, SharesModel(*formulate(block, evaluator)))
    if search.settled or (stopping.late and search.bound < np.inf):
        return search.outcome
    return solve_block(block, stopping, search.outcome)


@dataclass(frozen=True)
class SharesModel:
    """The paper's programme, read and cut in terms of choices."""

    programme: Programme
    z: Ints  # (V, K) The column of each option, or −1.

    def solve(self, stopping: StoppingRule) -> tuple[Ints | None, float]:
        values, bound = self.programme.solve(stopping.gap, stopping.allowance, stopping.deadline)
        choice = (
            None if values is None else np.where(self.z >= 0, values[self.z], -1).argmax(axis=1)
        )
        return choice, bound

    def exclude(self, choice: Ints) -> None:
        self.programme.rule_out(self.z[np.arange(len(choice)), choice])
