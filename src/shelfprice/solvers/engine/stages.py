"""Solve one block in stages, each slower than the last, until the gap closes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.relaxation import Node
from shelfprice.solvers.engine.bounds.semidefinite.bounding import check_seconds, suits, tighten
from shelfprice.solvers.engine.branching import branch, seek
from shelfprice.solvers.engine.master import BlockMaster
from shelfprice.solvers.engine.search import Incumbent, Search, StoppingRule
from shelfprice.solvers.engine.split import Components, components
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints

# Takes multipliers and a guess. Returns a bound, and a choice that is good under the multipliers.
Oracle = Callable[[Floats, Ints], tuple[float, Ints]]
TURNS = 60  # The most rounds of cutting planes.
FEW = 40  # Up to this many variables, branching is cheaper than refining the multipliers.
SHORT_SEARCH = 30  # The nodes of a short search.
# The SDP is tried from this many substitutes a variable, above this gap, and up to this many
# expressions.
DENSE, LOOSE, SIDES = 15, 1e-3, 20


def solve_block(block: Block, stopping: StoppingRule, known: Incumbent) -> Incumbent:
    search = begin(block, stopping, known)
    if search.settled or search.choice is None:
        return search.outcome
    large = len(block.domain) > FEW
    if stopping.nodes <= SHORT_SEARCH:
        branch(search, 1 if search.constrained and large else SHORT_SEARCH)
        return search.outcome
    if not search.constrained or not len(block.ends):
        branch(search, 1 if large else SHORT_SEARCH)
    stages = [_price_constraints, _decompose, branch]
    far = search.bound - search.value > 10 * LOOSE * abs(search.value)
    stages.insert(0 if far and not search.constrained else 2, _convexify)
    for stage in stages:
        if search.settled or (stopping.late and search.bound < np.inf):
            break
        stage(search)
    return search.outcome


def begin(block: Block, stopping: StoppingRule, known: Incumbent) -> Search:
    """A search that has a feasible choice, or a proof that there is none, if time allows."""
    search = Search(block, stopping, known)
    if not search.settled:
        search.prepare()
    if (
        not search.settled
        and search.choice is None
        and search.constrained
        and len(block.domain) > FEW
    ):
        _refute(search)
    if not search.settled and search.choice is None:
        seek(search)
    return search


def _price_constraints(search: Search) -> None:
    if search.constrained:
        _cut(search, _relaxing(search), search.root.multipliers)


def _convexify(search: Search) -> None:
    """Bound by the SDP, which is tighter than message passing where effects are dense."""
    block, now = search.block, clock.now()
    count, links, seconds = (
        len(block.domain),
        block.evaluator.links,
        0.7 * (search.stopping.deadline - now),
    )
    if search.bound - search.value <= LOOSE * abs(search.value) or len(block.expressions) > SIDES:
        return
    if len(np.unique(links.owner * count + links.source)) < DENSE * count:
        return
    if not suits(block) or seconds < 2 * check_seconds(block):
        return
    likeliest = tighten(search, now + seconds, exclusive=True).argmax(axis=1)
    if not search.settled and not search.stopping.late:
        search.repair(replace(search.root, reference=block.nearest(likeliest, search.root.domain)))


def _relaxing(search: Search) -> Oracle:
    domain = search.root.domain

    def oracle(multipliers: Floats, guess: Ints) -> tuple[float, Ints]:
        node = Node(domain, search.local_search(guess, domain, multipliers), multipliers)
        relaxed = search.relax(
            node, search.cutoff if multipliers[0] else 0, search.stopping.deadline
        )
        challenger = search.local_search(relaxed.choice, domain, multipliers)
        return relaxed.bound, search.better(multipliers, node.reference, challenger)

    return oracle


def _cut(search: Search, oracle: Oracle, centre: Floats) -> BlockMaster:
    """Minimise the Lagrangian dual by cutting planes, stabilised by Marsten's box step."""
    block, choice = search.block, search.root.reference
    master = BlockMaster(
        block, components(block, constraints=False), search.heuristic.scale, objective=True
    )
    master.add(choice if search.choice is None else search.choice)
    multipliers, lowest, radius = centre, np.inf, 0.1
    for turn in range(TURNS):
        bound, choice = oracle(multipliers, choice)
        search.bound = min(search.bound, bound)
        descended = bound < lowest
        if descended:
            centre, lowest = multipliers, bound
            search.root = Node(search.root.domain, choice, centre)
        novel = master.add(choice)
        if search.settled or search.stopping.late:
            break
        if not (step := master.multipliers(centre, radius, search.stopping.deadline)):
            break
        reached = multipliers @ block.totals(choice) + block.expressions.dual_constant(multipliers)
        spent = not novel or abs(reached - step.value) <= 0.1 * (search.cutoff - search.value)
        done = spent and not step.boxed
        done |= not novel and np.allclose(multipliers, step.multipliers)
        multipliers = step.multipliers
        if step.boxed and (descended or spent):
            radius = min(2 * radius, 100)
        if done or turn % 4 == 3:
            search.repair(Node(search.root.domain, master.heaviest(choice), multipliers))
        if done or search.settled:
            break
    return master


def _refute(search: Search) -> None:
    """Phase 1 of column generation: prove infeasibility, or find a mix that is feasible."""
    block, root, oracle = search.block, search.root, _relaxing(search)
    master = BlockMaster(
        block, components(block, constraints=False), search.heuristic.scale, objective=False
    )
    multipliers, choice = search.phase_one(root.multipliers), root.reference
    master.add(block.nearest(block.start, root.domain))
    for _ in range(TURNS):
        bound, choice = oracle(multipliers, choice)
        if bound < 0:
            search.bound = -np.inf
        if search.settled or search.choice is not None or search.stopping.late:
            return
        if not master.add(choice):
            break
        step = master.multipliers(0 * multipliers, 10, search.stopping.deadline)
        if not step or step.value >= -1e-9:
            break
        multipliers = step.multipliers
    search.repair(replace(root, reference=master.heaviest(choice)))


def _decompose(search: Search) -> None:
    """Dantzig-Wolfe: relax the constraints that span groups, and solve each group exactly."""
    block, groups = search.block, components(search.block, constraints=False)
    if not search.constrained or len(block.domain) <= FEW or not groups.any():
        return
    expressions, of_term = block.expressions, groups[block.term_variable]
    some = np.zeros(len(expressions), np.int64)
    some[expressions.expression] = of_term
    spanning = (
        np.bincount(
            expressions.expression, of_term != some[expressions.expression], len(expressions)
        )
        > 0
    )
    spanning[0] = True

    def oracle(multipliers: Floats, guess: Ints) -> tuple[float, Ints]:
        return _solve_groups(search, multipliers * spanning, spanning, guess)

    master = _cut(search, oracle, search.root.multipliers * spanning)
    if not search.settled and not search.stopping.late:
        room = search.cutoff - search.value
        choice = master.whole(search.root.reference, 0.2 * room, search.stopping.deadline)
        search.repair(replace(search.root, reference=choice))


def _solve_groups(
    search: Search, multipliers: Floats, priced: Bools, guess: Ints
) -> tuple[float, Ints]:
    block = search.block
    parts = Components(
        replace(block, expressions=block.expressions.priced(multipliers, priced), start=guess)
    )
    allowance = 0.4 * (search.cutoff - search.value) / parts.count
    stopping = StoppingRule(0.0, allowance, search.stopping.deadline, SHORT_SEARCH)
    bound, choice = block.expressions.dual_constant(multipliers), guess.copy()
    for index in range(parts.count):
        if stopping.late:
            return np.inf, guess
        part = parts[index]
        outcome = solve_block(part.block, stopping, Incumbent())
        bound += outcome.bound
        if outcome.choice is not None:
            choice[part.variables] = part.outward(outcome.choice)
    search.offer(choice)
    return bound, choice
