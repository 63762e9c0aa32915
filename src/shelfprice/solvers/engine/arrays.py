"""Small array helpers that the rest of the solver shares."""

import numpy as np

from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.compiled import njit


def sort_by_label(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort by label: `order[first[n]:first[n + 1]]` are the places that have label n."""
    order = np.argsort(labels, kind="stable")
    return order, np.searchsorted(labels[order], np.arange(count + 1))


@njit()
def domain_range(table: Floats, variable: Ints, domain: Bools) -> tuple[Floats, Floats]:
    """The least and the most of each line of `table` over the remaining options of its variable."""
    low, high = np.empty(len(table)), np.empty(len(table))
    for line in range(len(table)):
        least, most = np.inf, -np.inf
        for option in range(table.shape[1]):
            if domain[variable[line], option]:
                least = min(least, table[line, option])
                most = max(most, table[line, option])
        low[line], high[line] = least, most
    return low, high


@njit()
def add_lines(total: Floats, index: Ints, lines: Floats, factor: Floats) -> None:
    """total[index] += factor · lines, where an index may repeat."""
    for line in range(len(lines)):
        if factor[line] != 0:
            for option in range(lines.shape[1]):
                total[index[line], option] += factor[line] * lines[line, option]


@njit()
def add_chosen(total: Floats, index: Ints, lines: Floats, variable: Ints, choices: Ints) -> None:
    """total[index, n] += each line at the option that its variable has in `choices[:, n]`."""
    for line in range(len(lines)):
        into, table, chosen = total[index[line]], lines[line], choices[variable[line]]
        for n in range(len(into)):
            into[n] += table[np.uint64(chosen[n])]


@njit()
def drop_unpaired(domain: Bools, ends: Ints, allowed: Bools) -> None:
    """Arc consistency: drop each option that some pair leaves without a remaining partner."""
    width, changed = domain.shape[1], True
    while changed:
        changed = False
        for pair in range(len(ends)):
            for side in range(2):
                this, other = ends[pair, side], ends[pair, 1 - side]
                for k in range(width):
                    if not domain[this, k]:
                        continue
                    for j in range(width):
                        fits = allowed[pair, j, k] if side else allowed[pair, k, j]
                        if fits and domain[other, j]:
                            break
                    else:
                        domain[this, k], changed = False, True
