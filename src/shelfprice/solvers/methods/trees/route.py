"""Branch and bound in batches, for problems in which a regressor predicts some quantities."""

from dataclasses import replace

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.evaluators.base import Evaluator
from shelfprice.solvers.engine.evaluators.blend import BlendEvaluator
from shelfprice.solvers.engine.evaluators.regression import RegressionEvaluator
from shelfprice.solvers.engine.evaluators.shares_base import add_up
from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.search import Incumbent, Search, StoppingRule
from shelfprice.solvers.engine.stages import SHORT_SEARCH, begin, solve_block
from shelfprice.solvers.methods.trees.ceilings import ceilings
from shelfprice.solvers.methods.trees.sweep import Sweep
from shelfprice.solvers.problem import Problem, Solution, SolverLimits
from shelfprice.solvers.regressions import Regressions
from shelfprice.solvers.structures import Blend, Structure
from shelfprice.support.arrays import Bools, Floats, Ints

MOST_VARIABLES = 40  # That a sweep is tried on.
COUNT_PRICES = (0.0, 0.5, 1.0, 2.0)  # Multiples of the plain constraints' multipliers. Each bounds.
ROUNDING = 1e-12


def solve(problem: Problem, limits: SolverLimits) -> Solution | None:
    if not _regressed(problem.structure):
        return None
    return solve_in_parts(problem, limits, Method(_solve_block, repeats=False))


def _regressed(structure: Structure) -> bool:
    if isinstance(structure, Blend):
        return any(_regressed(part.structure) for part in structure.parts)
    return isinstance(structure, Regressions)


def _opacities(evaluator: Evaluator) -> list[bool]:
    """For each regressor, whether it is a black box."""
    if isinstance(evaluator, BlendEvaluator):
        return [each for layer in evaluator.layers for each in _opacities(layer.evaluator)]
    parts = evaluator.parts if isinstance(evaluator, RegressionEvaluator) else ()
    return [part.regressor.opaque for part in parts]


def _solve_block(block: Block, stopping: StoppingRule, known: Incumbent) -> Incumbent:
    opacities = _opacities(block.evaluator)
    if not opacities or not (len(block.evaluator.links.row) or len(block.expressions) > 1):
        return solve_block(block, stopping, known)
    small = (block.domain.sum(axis=1) > 1).sum() <= MOST_VARIABLES
    search = begin(block, replace(stopping, nodes=SHORT_SEARCH) if small else stopping, known)
    if not search.settled:
        _BatchSearch(search).run(deeply=bool(small))
    if any(opacities) and not search.settled:
        search.bound = np.inf
    return search.outcome


class _BatchSearch:
    """Depth-first branch and bound, with a batch of nodes bounded at once."""

    def __init__(self, search: Search) -> None:
        self.search, block = search, search.block
        self.sweep = Sweep(block, self._order())
        self._closed = -np.inf  # The highest bound among the options dropped.
        self._plain = np.isin(np.arange(len(block.expressions)), self.sweep.plain)
        multipliers = search.root.multipliers
        self._multipliers = multipliers if multipliers[0] else np.eye(1, len(multipliers))[0]

    def run(self, deeply: bool) -> None:
        search = self.search
        for choices in self.sweep.choices(self._prune):
            if len(choices):
                values = search.block.values(choices)
                if values.max() > search.value:
                    search.offer(choices[values.argmax()].copy())
            if search.stopping.late or not deeply:
                break
        search.bound = min(search.bound, max(search.value, self._closed, self.sweep.bound))

    def _order(self) -> Ints:
        """First the variables that move others most: until they are settled, bounds are loose."""
        block, choice = self.search.block, self.search.root.reference
        links = block.evaluator.links
        weight = np.abs(block.blend(np.eye(1, len(block.expressions))[0])[0]).max(axis=1)
        influence = np.ptp(block.evaluator.moved(choice)[1], axis=1) * weight[links.row]
        return np.argsort(-np.bincount(links.source, influence, len(choice)), kind="stable")

    def _prune(self, nodes: Bools) -> tuple[Bools, Floats]:
        search = self.search
        for side in self._sides() if search.choice is None else ():
            nodes &= self._reach(nodes, side) >= 0
            nodes = nodes.compress(nodes.any(axis=1).all(axis=0), axis=2)
            if not nodes.size:
                return nodes, np.zeros(nodes.shape)
        reach = self._reach(nodes, self._multipliers)
        dropped = nodes & (reach <= search.cutoff)
        self._closed = max(self._closed, reach[dropped].max(initial=-np.inf))
        return nodes & ~dropped, reach

    def _sides(self) -> list[Floats]:
        """Multipliers that test each side of each constraint on quantities by itself."""
        expressions, sides = self.search.block.expressions, []
        for expression in np.flatnonzero(~self._plain)[1:]:
            for sign, side in ((1.0, expressions.low), (-1.0, expressions.high)):
                if np.isfinite(side[expression]):
                    sides.append(sign * np.eye(1, len(expressions), expression)[0])
        return sides

    def _reach(self, nodes: Bools, multipliers: Floats) -> Floats:
        """(V, K, m) The most that a feasible choice with each option can score."""
        block, expressions = self.search.block, self.search.block.expressions
        weight, separable = block.blend(multipliers * ~self._plain)
        rows = ceilings(block.evaluator, weight, nodes)
        worth = add_up(rows, block.evaluator.links.variable, len(nodes)) + separable[..., None]
        worth = np.where(nodes, worth + ROUNDING * np.abs(worth), -np.inf)
        counts, reach = multipliers * self._plain, np.full(nodes.shape, np.inf)
        for price in COUNT_PRICES if counts.any() else COUNT_PRICES[:1]:
            priced = worth + price * block.blend(counts)[1][..., None]
            best = priced.max(axis=1, keepdims=True)
            dual_constant = expressions.dual_constant(multipliers * ~self._plain + price * counts)
            np.minimum(reach, priced + (best.sum(axis=0) + dual_constant - best), out=reach)
        return reach
