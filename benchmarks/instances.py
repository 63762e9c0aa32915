"""Simulated problems for the solver benchmarks. Every price is a ratio to the current one."""

from dataclasses import dataclass, replace

import numpy as np

from shelfprice.solvers.problem import Constraint, Expression, Pair, Problem
from shelfprice.solvers.structures import Additive, Effects, LogAdditive


@dataclass(frozen=True)
class Market:
    items: int
    rivals: int = 10
    zones: int = 1
    options: int = 5
    complements: float = 0.3
    cross: float = 1.0  # The sum of an item's cross elasticities, signs aside.
    log: bool = False
    seed: int = 0

    @property
    def ladder(self):
        steps = np.arange(self.options) - self.options // 2
        return 1 + 0.1 * steps / (self.options // 2)


def profit_problem(market):
    """One variable for each item in each zone. The current price is the middle option."""
    rng, items = np.random.default_rng(market.seed), market.items
    rows, rivals = items * market.zones, min(market.rivals, items - 1)
    each = np.arange(rows)
    steps = 1 + np.argsort(rng.random((rows, items - 1)), axis=1)[:, :rivals]
    target = np.repeat(each, rivals)
    source = target // items * items + (target + steps.ravel()) % items
    sign = np.where(rng.random(len(target)) < market.complements, -1, 1)
    cross = sign * rng.uniform(0, 2 * market.cross / max(rivals, 1), len(target))
    elasticity = np.concatenate([-rng.uniform(1.5, 4, rows), cross])[:, None]
    target, source = np.concatenate([each, target]), np.concatenate([each, source])
    units, price = rng.lognormal(3, 0.7, rows), rng.uniform(1, 6, (rows, 1))
    if market.log:
        structure = LogAdditive(units, Effects(target, source, elasticity * np.log(market.ladder)))
    else:
        table = units[target, None] * elasticity * (market.ladder - 1)
        structure = Additive(units[None], Effects(target, source, table))
    margin = price * (market.ladder - rng.uniform(0.5, 0.75, (rows, 1)))
    domain, start = np.ones(margin.shape, bool), np.full(rows, market.options // 2)
    return Problem(domain, each, structure, Expression(each, margin), start=start)


def sharing(problem, variable):
    """Rows with the same number in `variable` take one price."""
    _, first, variable = np.unique(variable, return_index=True, return_inverse=True)
    return replace(
        problem, domain=problem.domain[first], variable=variable, start=problem.start[first]
    )


def constrained(problem, *constraints):
    return replace(problem, constraints=problem.constraints + constraints)


def changes(problem, rows, most, least=-np.inf):
    moved = np.arange(problem.domain.shape[1]) != problem.start[problem.variable[rows], None]
    return Constraint(Expression(rows, None, moved.astype(float)), least, most)


def volume_floor(problem, rows, ratio=1.0):
    now = problem.structure.quantities(problem.start[problem.variable])[rows].sum()
    return Constraint(Expression(rows, np.ones((len(rows), problem.domain.shape[1]))), ratio * now)


def average_price(market, rows, most=1.0):
    return Constraint(
        Expression(rows, None, np.tile(market.ladder / len(rows), (len(rows), 1))), high=most
    )


def chained(problem, market, length):
    """Within each run of `length` variables, no price rises by more than the next."""
    allowed = market.ladder[:, None] <= market.ladder
    firsts = [v for v in range(len(problem.domain) - 1) if (v + 1) % length]
    return replace(problem, pairs=tuple(Pair(v, v + 1, allowed) for v in firsts))


def with_rules(problem, most=60, volume=1.02):
    rows = np.arange(len(problem.variable))
    return constrained(problem, changes(problem, rows, most), volume_floor(problem, rows, volume))


def paper_problem(items, seed):
    """Section 5.1 of Ito and Fujimaki. The current price is the list price, the last option."""
    rng, each, prices = np.random.default_rng(seed), np.arange(items), np.linspace(0.8, 1, 5)
    target, source = np.divmod(np.arange(items**2), items)
    slopes = rng.normal(size=(items**2, 3)) - (target == source)[:, None]
    effects = Effects(target, source, slopes @ np.stack([prices, prices**2, 1 / prices]))
    structure = Additive(rng.normal(4 * items, 1, (1, items)), effects)
    margin = np.tile(prices - 0.7, (items, 1))
    domain = np.ones(margin.shape, bool)
    return Problem(domain, each, structure, Expression(each, margin), start=np.full(items, 4))


def hard_market(items, seed):
    """All pairs linked, half as complements.

    Together the rivals attraction about as hard as own price.

    Effects of random sign add up as the root of their number.
    """
    return Market(items, items - 1, complements=0.5, cross=0.8 * items**0.5, seed=seed)
