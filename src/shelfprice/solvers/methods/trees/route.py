"""Branch and bound in batches, for problems in which a regressor predicts some quantities."""

from dataclasses import replace

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.evaluators.base import Form
from shelfprice.solvers.engine.evaluators.blend import BlendForm
from shelfprice.solvers.engine.evaluators.regression import RegressionForm
from shelfprice.solvers.engine.evaluators.shares_base import add_up
from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.search import Goal, Outcome, Search
from shelfprice.solvers.engine.stages import BRIEF, begin, solve_block
from shelfprice.solvers.methods.trees.ceilings import ceilings
from shelfprice.solvers.methods.trees.sweep import Sweep
from shelfprice.solvers.problem import Effort, Problem, Solution
from shelfprice.solvers.regressions import Regressions
from shelfprice.solvers.structures import Blend, Structure
from shelfprice.support.arrays import Bools, Floats, Ints

MOST_VARIABLES = 40  # That a sweep is tried on.
COUNT_PRICES = (0.0, 0.5, 1.0, 2.0)  # Multiples of the plain limits' multipliers. Each bounds.
ROUNDING = 1e-12


def solve(problem: Problem, effort: Effort) -> Solution | None:
    if not _regressed(problem.structure):
        return None
    return solve_in_parts(problem, effort, Method(_solve_block, repeats=False))


def _regressed(structure: Structure) -> bool:
    if isinstance(structure, Blend):
        return any(_regressed(part.structure) for part in structure.parts)
    return isinstance(structure, Regressions)


def _opacities(form: Form) -> list[bool]:
    """For each regressor, whether it is a black box."""
    if isinstance(form, BlendForm):
        return [each for layer in form.layers for each in _opacities(layer.form)]
    parts = form.parts if isinstance(form, RegressionForm) else ()
    return [part.regressor.opaque for part in parts]


def _solve_block(block: Block, goal: Goal, known: Outcome) -> Outcome:
    opacities = _opacities(block.form)
    if not opacities or not (len(block.form.links.row) or len(block.measures) > 1):
        return solve_block(block, goal, known)
    small = (block.live.sum(axis=1) > 1).sum() <= MOST_VARIABLES
    search = begin(block, replace(goal, nodes=BRIEF) if small else goal, known)
    if not search.settled:
        _Prover(search).run(deeply=bool(small))
    if any(opacities) and not search.settled:
        search.bound = np.inf
    return search.outcome


class _Prover:
    def __init__(self, search: Search) -> None:
        self.search, block = search, search.block
        self.sweep = Sweep(block, self._order())
        self._closed = -np.inf  # The highest bound among the options dropped.
        self._plain = np.isin(np.arange(len(block.measures)), self.sweep.plain)
        multipliers = search.root.multipliers
        self._multipliers = multipliers if multipliers[0] else np.eye(1, len(multipliers))[0]

    def run(self, deeply: bool) -> None:
        search = self.search
        for choices in self.sweep.choices(self._prune):
            if len(choices):
                values = search.block.values(choices)
                if values.max() > search.value:
                    search.offer(choices[values.argmax()].copy())
            if search.goal.late or not deeply:
                break
        search.bound = min(search.bound, max(search.value, self._closed, self.sweep.bound))

    def _order(self) -> Ints:
        """First the variables that move others most: until they are settled, bounds are loose."""
        block, choice = self.search.block, self.search.root.reference
        links = block.form.links
        weight = np.abs(block.blend(np.eye(1, len(block.measures))[0])[0]).max(axis=1)
        sway = np.ptp(block.form.moved(choice)[1], axis=1) * weight[links.row]
        return np.argsort(-np.bincount(links.source, sway, len(choice)), kind="stable")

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
        """Multipliers that test each side of each limit on quantities by itself."""
        measures, sides = self.search.block.measures, []
        for measure in np.flatnonzero(~self._plain)[1:]:
            for sign, side in ((1.0, measures.low), (-1.0, measures.high)):
                if np.isfinite(side[measure]):
                    sides.append(sign * np.eye(1, len(measures), measure)[0])
        return sides

    def _reach(self, nodes: Bools, multipliers: Floats) -> Floats:
        """(V, K, m) The most that a feasible choice with each option can score."""
        block, measures = self.search.block, self.search.block.measures
        weight, bonus = block.blend(multipliers * ~self._plain)
        rows = ceilings(block.form, weight, nodes)
        worth = add_up(rows, block.form.links.variable, len(nodes)) + bonus[..., None]
        worth = np.where(nodes, worth + ROUNDING * np.abs(worth), -np.inf)
        counts, reach = multipliers * self._plain, np.full(nodes.shape, np.inf)
        for price in COUNT_PRICES if counts.any() else COUNT_PRICES[:1]:
            priced = worth + price * block.blend(counts)[1][..., None]
            best = priced.max(axis=1, keepdims=True)
            rebate = measures.rebate(multipliers * ~self._plain + price * counts)
            np.minimum(reach, priced + (best.sum(axis=0) + rebate - best), out=reach)
        return reach
