"""A block as a quadratic programme in z, which is 1 at each chosen option and 0 elsewhere.

Option k of variable v is column v · K + k. Where demand is not pairwise, each side is a majorant,
so that the programme is a relaxation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shelfprice.arrays import Bools, Floats, Ints
from shelfprice.solvers.block import Block
from shelfprice.solvers.kernels import add_lines


@dataclass(frozen=True)
class Side:
    """single · z + Σ (left z) (right z). A line of `left` reads no variable that `right` does."""

    single: Floats  # (V · K,)
    left: sparse.csr_array  # (N, V · K)
    right: sparse.csr_array  # (N, V · K)


def signs(block: Block) -> list[Floats]:
    """Multipliers that pick out the objective, then each floor, and each cap as a floor."""
    measures = block.measures
    floors = [(0, 1)] + [(m, 1) for m in np.flatnonzero(np.isfinite(measures.low))]
    caps = [(m, -1) for m in np.flatnonzero(np.isfinite(measures.high))]
    return [sign * np.eye(1, len(measures), m)[0] for m, sign in floors + caps]


def side(block: Block, weight: Floats, bonus: Floats, reference: Ints) -> Side:
    """At least Σ weight · quantity + bonus, and closest near `reference`."""
    links, live, single = block.form.links, block.live, bonus.copy()
    rows = np.arange(len(weight))
    lefts, rights = [sparse.csr_array((0, live.size))], [sparse.csr_array((0, live.size))]
    if weight.any():
        majorant = block.form.majorant(weight, live, reference)
        add_lines(single, links.variable, majorant.single, np.ones(len(rows)))
        for left, right in zip(majorant.left, majorant.right, strict=True):
            # What does not vary with the row's own option is linear.
            now = left[rows, reference[links.variable]]
            add_lines(single, links.source, right, now[links.row])
            change = (left - now[:, None]) * live[links.variable]
            kept = np.flatnonzero(
                change.any(axis=1) & (np.bincount(links.row, None, len(rows)) > 0)
            )
            lefts.append(lines(change, rows, links.variable, live, len(rows))[kept])
            rights.append(lines(right, links.row, links.source, live, len(rows))[kept])
    return Side((single * live).ravel(), sparse.vstack(lefts, "csr"), sparse.vstack(rights, "csr"))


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
