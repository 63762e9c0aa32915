"""A block as a quadratic programme in z, which is 1 at each chosen option and 0 elsewhere.

Option k of variable v is column v · K + k. Where demand is not pairwise, each side is a majorant,
so that the programme is a relaxation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.arrays import add_lines
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.evaluators.base import Majorant
from shelfprice.solvers.engine.evaluators.summed import SumOfEffects
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Side:
    """single · z + Σ (left z) (right z)."""

    single: Floats  # (V · K,)
    left: sparse.csr_array  # (N, V · K)
    right: sparse.csr_array  # (N, V · K)


def signs(block: Block) -> list[Floats]:
    """Multipliers that pick out the objective, then each floor, and each cap as a floor."""
    expressions = block.expressions
    floors = [(0, 1)] + [(m, 1) for m in np.flatnonzero(np.isfinite(expressions.low))]
    caps = [(m, -1) for m in np.flatnonzero(np.isfinite(expressions.high))]
    return [sign * np.eye(1, len(expressions), int(m))[0] for m, sign in floors + caps]


def side(block: Block, weight: Floats, separable: Floats, reference: Ints) -> Side:
    """At least Σ weight · quantity + separable term, and closest near `reference`.

    Each product is between two different variables.
    """
    if weight.any():
        return _side_of(
            block, block.evaluator.majorant(weight, block.domain, reference), separable, reference
        )
    none = sparse.csr_array((0, block.domain.size))
    return Side((separable * block.domain).ravel(), none, none)


def curved_side(block: Block, weight: Floats, separable: Floats, reference: Ints) -> Side:
    """Likewise, with the square of each row's cross effects among the products."""
    evaluator, links, domain = block.evaluator, block.evaluator.links, block.domain
    if not (isinstance(evaluator, SumOfEffects) and weight.any()):
        return side(block, weight, separable, reference)
    heuristic, curvature = evaluator.parabola(weight, domain, reference)
    flat = _side_of(block, heuristic, separable, reference)
    change = (evaluator.cross - evaluator.cross_at(reference)[:, None]) * np.sqrt(curvature)[
        links.row, None
    ]
    roots = lines(change, links.row, links.source, domain, len(weight))[np.flatnonzero(curvature)]
    left, right = (sparse.vstack([factor, roots], "csr") for factor in (flat.left, flat.right))
    return Side(flat.single, left, right)


def _side_of(block: Block, majorant: Majorant, separable: Floats, reference: Ints) -> Side:
    links, domain, single = block.evaluator.links, block.domain, separable.copy()
    rows, lefts, rights = np.arange(len(links.variable)), [], []
    add_lines(single, links.variable, majorant.single, np.ones(len(rows)))
    linked = np.bincount(links.row, minlength=len(rows)) > 0
    for left, right in zip(majorant.left, majorant.right, strict=True):
        # What does not vary with the row's own option is linear.
        now = left[rows, reference[links.variable]]
        add_lines(single, links.source, right, now[links.row])
        change = (left - now[:, None]) * domain[links.variable]
        kept = np.flatnonzero(change.any(axis=1) & linked)
        lefts.append(lines(change, rows, links.variable, domain, len(rows))[kept])
        rights.append(lines(right, links.row, links.source, domain, len(rows))[kept])
    none = sparse.csr_array((0, domain.size))
    left, right = (sparse.vstack([none, *factors], "csr") for factors in (lefts, rights))
    return Side((single * domain).ravel(), left, right)


def lines(table: Floats, line: Ints, variable: Ints, domain: Bools, count: int) -> sparse.csr_array:
    """`count` linear functions of z. Function `line[i]` reads `table[i]` at `variable[i]`."""
    entry, option = np.nonzero((table != 0) & domain[variable])
    columns = variable[entry] * domain.shape[1] + option
    return sparse.csr_array((table[entry, option], (line[entry], columns)), (count, domain.size))


def pairing(block: Block) -> sparse.csr_array:
    """Linear functions of z that are all at least 0 just where every pair holds.

    An option needs one of its partners, and so does any option whose partners are among those.
    """
    domain, width = block.domain, block.domain.shape[1]
    ends = np.concatenate([block.ends, block.ends[:, ::-1]])
    partners = np.concatenate([block.allowed, block.allowed.transpose(0, 2, 1)])
    partners = (partners & domain[ends[:, 1], None]).astype(float)
    within = (1 - partners) @ partners.transpose(0, 2, 1) == 0
    binding = domain[ends[:, 0]] & (partners.sum(axis=2) < domain[ends[:, 1]].sum(axis=1)[:, None])
    pair, option = np.nonzero(binding)
    table = np.concatenate([partners[pair, option], -1.0 * within[pair, option]]).reshape(-1, width)
    variable = np.concatenate([ends[pair, 1], ends[pair, 0]])
    return lines(table, np.tile(np.arange(len(pair)), 2), variable, domain, len(pair))
