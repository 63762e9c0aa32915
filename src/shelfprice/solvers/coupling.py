"""Solve one block in stages, each dearer than the last, until it is settled."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shelfprice.arrays import Bools, Floats, Ints
from shelfprice.solvers.block import Block
from shelfprice.solvers.master import Master
from shelfprice.solvers.moves import ascend
from shelfprice.solvers.relaxation import Node
from shelfprice.solvers.search import Goal, Outcome, Search
from shelfprice.solvers.split import Parts, components

# Takes multipliers and a guess. Returns a bound, and a choice that is good under the multipliers.
Oracle = Callable[[Floats, Ints], tuple[float, Ints]]
FEW = 40  # Up to this many variables, branching is cheaper than refining the multipliers.


def solve_block(block: Block, goal: Goal, known: Outcome) -> Outcome:
    search = Search(block, goal, known)
    limited = len(block.measures) > 1
    if not search.settled:
        search.prepare()
    if not search.settled and search.choice is None:
        if limited and len(block.live) > FEW:
            _cut(search, _relaxing(search), 0 * search.root.multipliers)
        if not search.settled and search.choice is None:
            search.seek()
    if search.settled or search.choice is None:
        return search.outcome
    if limited:
        search.branch(nodes=1 if len(block.live) > FEW else 30)
        if not search.settled and not goal.late and goal.nodes > 30:
            _cut(search, _relaxing(search), search.root.multipliers)
            if not search.settled and not goal.late and components(block, limits=False).any():
                _decompose(search)
        if goal.late or goal.nodes <= 30:
            return search.outcome
    search.branch()
    return search.outcome


def _relaxing(search: Search) -> Oracle:
    block, live = search.block, search.root.live

    def oracle(multipliers: Floats, guess: Ints) -> tuple[float, Ints]:
        node = Node(live, ascend(block, guess, live, multipliers), multipliers)
        relaxed = search.relax(node, search.cutoff if multipliers[0] else 0, search.goal.deadline)
        choices = node.reference, ascend(block, relaxed.choice, live, multipliers)
        best = max(choices, key=lambda c: (-block.broken(c).sum(), multipliers @ search.offer(c)))
        return relaxed.bound + relaxed.noise, best

    return oracle


def _cut(search: Search, oracle: Oracle, centre: Floats) -> Master:
    """Lower the bound over the multipliers by cutting planes, within a box that follows them."""
    block, aimed, choice = search.block, bool(centre[0]), search.root.reference
    master = Master(block, components(block, limits=False), search.linear.scale, aimed)
    master.add(choice if search.choice is None else search.choice)
    multipliers, lowest, radius = centre, np.inf, 0.1 if aimed else 20.0
    for turn in range(60):
        bound, choice = oracle(multipliers, choice)
        if aimed:
            search.bound = min(search.bound, bound)
        elif bound < 0:
            search.bound = -np.inf
        if aimed and bound < lowest:
            centre, lowest = multipliers, bound
            search.root = Node(search.root.live, choice, centre)
        if search.settled or search.goal.late:
            break
        novel, answer = master.add(choice), master.multipliers(centre, radius)
        if answer is None:
            break
        reached = multipliers @ block.totals(choice) + block.measures.rebate(multipliers)
        close = reached - answer[1] <= 0.1 * (search.cutoff - search.value) if aimed else False
        multipliers, boxed = answer[0], answer[2] and aimed
        done = (close or not novel) and not boxed and turn > 0
        radius *= (
            2
            if boxed and (close or not novel or centre is search.root.multipliers) and radius < 1e3
            else 1
        )
        if done or turn % 5 == 4:
            mixed = master.heaviest(choice)
            search.offer(mixed)
            search.repair(Node(search.root.live, mixed, multipliers))
        if done or search.settled or (not aimed and search.choice is not None):
            break
    return master


def _decompose(search: Search) -> None:
    """Price only the limits that span groups, and solve each group exactly under its own."""
    block, groups = search.block, components(search.block, limits=False)
    measures, of_term = block.measures, groups[block.term_variable]
    some = np.zeros(len(measures), np.int64)
    some[measures.measure] = of_term
    spanning = np.bincount(measures.measure, of_term != some[measures.measure], len(measures)) > 0
    spanning[0] = True

    def oracle(multipliers: Floats, guess: Ints) -> tuple[float, Ints]:
        return _solve_groups(search, multipliers * spanning, spanning, guess)

    master = _cut(search, oracle, search.root.multipliers * spanning)
    if not search.settled and not search.goal.late:
        room = search.cutoff - search.value
        choice = master.whole(search.root.reference, 0.2 * room, search.goal.deadline)
        search.offer(choice)
        search.repair(replace(search.root, reference=choice))


def _solve_groups(
    search: Search, multipliers: Floats, priced: Bools, guess: Ints
) -> tuple[float, Ints]:
    block = search.block
    parts = Parts(replace(block, measures=block.measures.priced(multipliers, priced), start=guess))
    allowance = 0.4 * (search.cutoff - search.value) / parts.count
    goal = Goal(0.0, allowance, search.goal.deadline, 30)
    bound, choice = block.measures.rebate(multipliers), guess.copy()
    for index in range(parts.count):
        if goal.late:
            return np.inf, guess
        part = parts[index]
        outcome = solve_block(part.block, goal, Outcome())
        bound += outcome.bound
        if outcome.choice is not None:
            choice[part.variables] = part.outward(outcome.choice)
    search.offer(choice)
    return bound, choice
