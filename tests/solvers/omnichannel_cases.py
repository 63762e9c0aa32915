"""Small random chains, within reach of brute force."""

from dataclasses import replace

import numpy as np

from shelfprice.solvers.problem import Constraint, Expression, Pair, Problem
from shelfprice.solvers.structures import Blend, BlendPart, Effects, LogAdditive
from tests.solvers.cases import random_constraint
from tests.solvers.share_cases import random_shares

# Items, zones, online channels, store channels and rungs.
SHAPES = [
    (1, 3, 1, 1, 6),
    (1, 5, 1, 1, 4),
    (1, 7, 1, 1, 3),
    (1, 3, 2, 1, 4),
    (1, 3, 1, 2, 3),
    (2, 3, 1, 1, 3),
]


def random_chain(seed, kind="plain", constraints=None, shape=None):
    """Dead options, negative margins, pairs, and limits within and across zones and items."""
    rng = np.random.default_rng(seed)
    items, zones, shared, local, width = shape or SHAPES[rng.integers(len(SHAPES))]
    item, zone, channel = np.indices((items, zones, shared + local)).reshape(3, -1)
    market, rows = item * zones + zone, np.arange(len(item))
    keys = np.stack([item, channel, zone * (channel >= shared)], axis=1)
    variable = np.unique(keys, axis=0, return_inverse=True)[1]
    count = variable.max() + 1
    domain = rng.random((count, width)) < 0.9
    domain[np.arange(count), rng.integers(width, size=count)] = True
    price = np.sort(rng.uniform(0.7, 1.3, (count, width)), axis=1)[variable]
    separable = 0.2 * rng.normal(size=price.shape) if rng.random() < 0.15 else None
    objective = Expression(rows, price - rng.uniform(0.3, 1.05, (len(rows), 1)), separable)
    structure = random_shares(rng, price, kind == "nested", market)
    if kind == "blend":
        target, source = np.nonzero(market[:, None] == market)
        slope = np.where(target == source, -3, rng.normal(0.4, 0.4, len(target)))[:, None]
        effects = Effects(target, source, slope * np.log(price[source]))
        loglog = LogAdditive(rng.uniform(0, 10, len(rows)), effects)
        structure = Blend((BlendPart(rows, 0.5, structure), BlendPart(rows, 0.5, loglog)))
    ends = [rng.choice(count, 2, replace=False) for _ in range(rng.random() < 0.2)]
    ends += [rng.permutation(variable[market == rng.choice(market)])[:2] for _ in range(seed % 3)]
    pairs = tuple(Pair(*map(int, two), rng.random((width, width)) < 0.7) for two in ends)
    start = rng.integers(width, size=count) if rng.random() < 0.7 else None
    problem = Problem(domain, variable, structure, objective, (), pairs, start)
    found = [
        random_constraint(rng, problem)
        for _ in range(rng.integers(4) if constraints is None else constraints)
    ]
    if constraints is None and rng.random() < 0.4:
        units = Expression(rows[market == 0], np.ones((shared + local, width)))
        options = rng.integers(width, size=count)[variable]
        found.append(Constraint(units, float(units.value(options, structure.quantities(options)))))
    return replace(problem, constraints=tuple(found))
