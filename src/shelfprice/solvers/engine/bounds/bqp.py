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
from shelfprice.solvers.engine.evaluators.summed import Summed
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Side:
    """single · z + Σ (left z) (right z)."""

    single: Floats  # (V · K,)
    left: sparse.csr_array  # (N, V · K)
    right: sparse.csr_array  # (N, V · K)


def signs(block: Block) -> list[Floats]:
    """Multipliers that pick out the objective, then each floor, and each cap as a floor."""
    measures = block.measures
    floors = [(0, 1)] + [(m, 1) for m in np.flatnonzero(np.isfinite(measures.low))]
    caps = [(m, -1) for m in np.flatnonzero(np.isfinite(measures.high))]
    return [sign * np.eye(1, len(measures), int(m))[0] for m, sign in floors + caps]


def side(block: Block, weight: Floats, bonus: Floats, reference: Ints) -> Side:
    """At least Σ weight · quantity + bonus, and closest near `reference`.

    Each product is between two different variables.
    """
    if weight.any():
        return _side_of(block, block.form.majorant(weight, block.live, reference), bonus, reference)
    none = sparse.csr_array((0, block.live.size))
    return Side((bonus * block.live).ravel(), none, none)


def curved_side(block: Block, weight: Floats, bonus: Floats, reference: Ints) -> Side:
    """Likewise, with the square of each row's cross effects among the products."""
    form, links, live = block.form, block.form.links, block.live
    if not (isinstance(form, Summed) and weight.any()):
        return side(block, weight, bonus, reference)
    linear, curvature = form.parabola(weight, live, reference)
    flat = _side_of(block, linear, bonus, reference)
    change = (form.cross - form.cross_at(reference)[:, None]) * np.sqrt(curvature)[links.row, None]
    roots = lines(change, links.row, links.source, live, len(weight))[np.flatnonzero(curvature)]
    left, right = (sparse.vstack([factor, roots], "csr") for factor in (flat.left, flat.right))
    return Side(flat.single, left, right)


def _side_of(block: Block, majorant: Majorant, bonus: Floats, reference: Ints) -> Side:
    links, live, single = block.form.links, block.live, bonus.copy()
    rows, lefts, rights = np.arange(len(links.variable)), [], []
    add_lines(single, links.variable, majorant.single, np.ones(len(rows)))
    linked = np.bincount(links.row, minlength=len(rows)) > 0
    for left, right in zip(majorant.left, majorant.right, strict=True):
        # What does not vary with the row's own option is linear.
        now = left[rows, reference[links.variable]]
        add_lines(single, links.source, right, now[links.row])
        change = (left - now[:, None]) * live[links.variable]
        kept = np.flatnonzero(change.any(axis=1) & linked)
        lefts.append(lines(change, rows, links.variable, live, len(rows))[kept])
        rights.append(lines(right, links.row, links.source, live, len(rows))[kept])
    none = sparse.csr_array((0, live.size))
    left, right = (sparse.vstack([none, *factors], "csr") for factors in (lefts, rights))
    return Side((single * live).ravel(), left, right)


def lines(table: Floats, line: Ints, variable: Ints, live: Bools, count: int) -> sparse.csr_array:
    """`count` linear functions of z. Function `line[i]` reads `table[i]` at `variable[i]`."""
    entry, option = np.nonzero((table != 0) & live[variable])
    columns = variable[entry] * live.shape[1] + option
    return sparse.csr_array((table[entry, option], (line[entry], columns)), (count, live.size))


def pairing(block: Block) -> sparse.csr_array:
    """Linear functions of z that are all at least 0 just where every pair holds.

    An option needs one of its partners, and so does any option whose partners are among those.
    """
    live, width = block.live, block.live.shape[1]
    ends = np.concatenate([block.ends, block.ends[:, ::-1]])
    partners = np.concatenate([block.allowed, block.allowed.transpose(0, 2, 1)])
    partners = (partners & live[ends[:, 1], None]).astype(float)
    within = (1 - partners) @ partners.transpose(0, 2, 1) == 0
    binding = live[ends[:, 0]] & (partners.sum(axis=2) < live[ends[:, 1]].sum(axis=1)[:, None])
    pair, option = np.nonzero(binding)
    table = np.concatenate([partners[pair, option], -1.0 * within[pair, option]]).reshape(-1, width)
    variable = np.concatenate([ends[pair, 1], ends[pair, 0]])
    return lines(table, np.tile(np.arange(len(pair)), 2), variable, live, len(pair))
