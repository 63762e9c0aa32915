"""Compile the default solver's kernels into Numba's cache. It runs as a process of its own."""

from typing import Any

import numba
import numpy as np

from shelfprice.solvers.engine import arrays
from shelfprice.solvers.engine.bounds import graph, messages
from shelfprice.solvers.engine.bounds.shortlist import Counts, shortlist
from shelfprice.solvers.engine.heuristics.knapsack import Knapsack, Pairs, mend, minimise_dual


def signatures() -> list[tuple[Any, tuple[Any, ...]]]:
    """Each kernel with its argument types, in the order in which to compile them."""
    f1, f2, f3, i1, i2, b2, b3 = (
        np.zeros((1,) * axes, kind)
        for kind, counts in ((float, (1, 2, 3)), (np.int64, (1, 2)), (bool, (2, 3)))
        for axes in counts
    )
    tables = messages.PairwiseTables(i1, i2, f2, i2, i1, f1, f1, i1, i1)
    sack = Knapsack(f2, i1, i1, i1, f2, f1, f1)
    examples: dict[Any, tuple[object, ...]] = {
        # A search needs these two first, and the fit leaves about enough time for them.
        mend: (sack, Pairs(i2, b3, i1, i1), f2, i2, i1, 0),
        minimise_dual: (sack, i1, i1, f2, f1, f1),
        # It then compiles the rest from the other end, and the two meet halfway.
        shortlist: (tables, f3, Counts(f3, f2, f2), 0.0, i2, 0),
        messages.bound_at: (tables, f3, i1, f2, f1),
        messages.decode: (tables, f3, i1),
        messages.sweep: (tables, f3, True),
        messages.add_products: (tables, i1, i1, i1, f2, f2),
        arrays.add_lines: (f2, i1, f2, f1),
        arrays.drop_unpaired: (b2, i2, b3),
        graph._join: (i2, i1),
        arrays.domain_range: (f2, i1, b2),
    }
    return [(kernel, tuple(map(numba.typeof, each))) for kernel, each in examples.items()]


if __name__ == "__main__":
    for kernel, signature in signatures():
        kernel.compile(signature)
