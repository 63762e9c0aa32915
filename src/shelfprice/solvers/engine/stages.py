"""Solve one block in stages, each dearer than the last, until it is settled."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.relaxation import Node
from shelfprice.solvers.engine.bounds.semidefinite.bounding import check_seconds, suits, tighten
from shelfprice.solvers.engine.branching import branch, seek
from shelfprice.solvers.engine.master import Master
from shelfprice.solvers.engine.search import Goal, Outcome, Search
from shelfprice.solvers.engine.split import Parts, components
from shelfprice.support.arrays import Bools, Floats, Ints

# Takes multipliers and a guess. Returns a bound, and a choice that is good under the multipliers.
Oracle = Callable[[Floats, Ints], tuple[float, Ints]]
TURNS = 60  # The most rounds of cutting planes.
FEW = 40  # Up to this many variables, branching is cheaper than refining the multipliers.
BRIEF = 30  # The nodes of a short search.
# The SDP is tried from this many rivals a variable, above this gap, and up to this many measures.
DENSE, LOOSE, SIDES = 15, 1e-3, 20


def solve_block(block: Block, goal: Goal, known: Outcome) -> Outcome:
    search = begin(block, goal, known)
    if search.settled or search.choice is None:
        return search.outcome
    large = len(block.live) > FEW
    if goal.nodes <= BRIEF:
        branch(search, 1 if search.limited and large else BRIEF)
        return search.outcome
    if not search.limited or not len(block.ends):
        branch(search, 1 if large else BRIEF)
    stages = [_price_limits, _decompose, branch]
    far = search.bound - search.value > 10 * LOOSE * abs(search.value)
    stages.insert(0 if far and not search.limited else 2, _convexify)
    for stage in stages:
        if search.settled or (goal.late and search.bound < np.inf):
            break
        stage(search)
    return search.outcome


def begin(block: Block, goal: Goal, known: Outcome) -> Search:
    """A search that has a feasible choice, or a proof that there is none, if time allows."""
    search = Search(block, goal, known)
    if not search.settled:
        search.prepare()
    if not search.settled and search.choice is None and search.limited and len(block.live) > FEW:
        _refute(search)
    if not search.settled and search.choice is None:
        seek(search)
    return search


def _price_limits(search: Search) -> None:
    if search.limited:
        _cut(search, _relaxing(search), search.root.multipliers)


def _convexify(search: Search) -> None:
    """Messages are weak where many effects pull against each other; the SDP is not."""
    block, now = search.block, time.monotonic()
    count, links, seconds = len(block.live), block.form.links, 0.7 * (search.goal.deadline - now)
    if search.bound - search.value <= LOOSE * abs(search.value) or len(block.measures) > SIDES:
        return
    if len(np.unique(links.owner * count + links.source)) < DENSE * count:
        return
    if not suits(block) or seconds < 2 * check_seconds(block):
        return
    likeliest = tighten(search, now + seconds, exclusive=True).argmax(axis=1)
    if not search.settled and not search.goal.late:
        search.repair(replace(search.root, reference=block.nearest(likeliest, search.root.live)))


def _relaxing(search: Search) -> Oracle:
    live = search.root.live

    def oracle(multipliers: Floats, guess: Ints) -> tuple[float, Ints]:
        node = Node(live, search.climb(guess, live, multipliers), multipliers)
        relaxed = search.relax(node, search.cutoff if multipliers[0] else 0, search.goal.deadline)
        rival = search.climb(relaxed.choice, live, multipliers)
        return relaxed.bound, search.better(multipliers, node.reference, rival)

    return oracle


def _cut(search: Search, oracle: Oracle, centre: Floats) -> Master:
    """Lower the bound over the multipliers by cutting planes, within a box that follows them."""
    block, choice = search.block, search.root.reference
    master = Master(block, components(block, limits=False), search.linear.scale, objective=True)
    master.add(choice if search.choice is None else search.choice)
    multipliers, lowest, radius = centre, np.inf, 0.1
    for turn in range(TURNS):
        bound, choice = oracle(multipliers, choice)
        search.bound = min(search.bound, bound)
        descended = bound < lowest
        if descended:
            centre, lowest = multipliers, bound
            search.root = Node(search.root.live, choice, centre)
        novel = master.add(choice)
        if search.settled or search.goal.late:
            break
        if not (step := master.multipliers(centre, radius, search.goal.deadline)):
            break
        reached = multipliers @ block.totals(choice) + block.measures.rebate(multipliers)
        spent = not novel or abs(reached - step.value) <= 0.1 * (search.cutoff - search.value)
        done = spent and not step.boxed
        done |= not novel and np.allclose(multipliers, step.multipliers)
        multipliers = step.multipliers
        if step.boxed and (descended or spent):
            radius = min(2 * radius, 100)
        if done or turn % 4 == 3:
            search.repair(Node(search.root.live, master.heaviest(choice), multipliers))
        if done or search.settled:
            break
    return master


def _refute(search: Search) -> None:
    """Look for a blend of the limits that no choice meets, or else for a mix that meets all."""
    block, root, oracle = search.block, search.root, _relaxing(search)
    master = Master(block, components(block, limits=False), search.linear.scale, objective=False)
    multipliers, choice = search.unaimed(root.multipliers), root.reference
    master.add(block.nearest(block.start, root.live))
    for _ in range(TURNS):
        bound, choice = oracle(multipliers, choice)
        if bound < 0:
            search.bound = -np.inf
        if search.settled or search.choice is not None or search.goal.late:
            return
        if not master.add(choice):
            break
        step = master.multipliers(0 * multipliers, 10, search.goal.deadline)
        if not step or step.value >= -1e-9:
            break
        multipliers = step.multipliers
    search.repair(replace(root, reference=master.heaviest(choice)))


def _decompose(search: Search) -> None:
    """Price only the limits that span groups, and solve each group exactly under its own."""
    block, groups = search.block, components(search.block, limits=False)
    if not search.limited or len(block.live) <= FEW or not groups.any():
        return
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
        search.repair(replace(search.root, reference=choice))


def _solve_groups(
    search: Search, multipliers: Floats, priced: Bools, guess: Ints
) -> tuple[float, Ints]:
    block = search.block
    parts = Parts(replace(block, measures=block.measures.priced(multipliers, priced), start=guess))
    allowance = 0.4 * (search.cutoff - search.value) / parts.count
    goal = Goal(0.0, allowance, search.goal.deadline, BRIEF)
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
