"""Lower a search's bound by the semidefinite relaxation."""

import numpy as np

from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.semidefinite.certificate import certify
from shelfprice.solvers.engine.bounds.semidefinite.low_rank import LowRank
from shelfprice.solvers.engine.bounds.semidefinite.programme import SemidefiniteProgramme
from shelfprice.solvers.engine.search import Search
from shelfprice.solvers.engine.split import components
from shelfprice.support import clock
from shelfprice.support.arrays import Floats

LARGEST = 2500  # The most options in a linked group: its eigenvalues take cubic time.
WIDEST = 50  # The most options of one variable.
CHECKS = (2, 4, 7, 11, 16, 24, 36, 54, 80)  # The rounds after which a bound is certified.
STALLED = 0.02  # Stop once a check takes less than this share off the gap.


def suits(block: Block) -> bool:
    width = block.domain.shape[1]
    return (
        width <= WIDEST
        and np.bincount(components(block, constraints=False)).max() * width <= LARGEST
    )


def check_seconds(block: Block) -> float:
    """About how long a certificate takes on one core."""
    sizes = np.bincount(components(block, constraints=False)) * float(block.domain.shape[1])
    return float(3e-10 * (sizes**3).sum())


def tighten(search: Search, deadline: float, *, exclusive: bool) -> Floats:
    """Returns the relaxation's share for each option. A feasible choice must be known."""
    assert search.choice is not None
    labels = components(search.block, constraints=False)
    order, first = sort_by_label(labels, int(labels.max()) + 1)
    solver = LowRank(SemidefiniteProgramme(search.block, search.choice), exclusive)
    last, checking = np.inf, check_seconds(search.block)
    for turn in range(1, CHECKS[-1] + 1):
        solver.advance(deadline - checking)
        began = clock.now()
        late = began > deadline - checking
        if turn not in CHECKS and not late:
            continue
        bound = certify(solver, np.split(order, first[1:-1]))
        search.bound, checking = min(search.bound, bound), clock.now() - began
        if late or search.settled or abs(last - bound) < STALLED * (bound - search.value):
            break
        last = bound
    return solver.vectors()[:, :, 0].clip(0) * search.block.domain
