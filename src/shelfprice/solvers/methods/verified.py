"""Run a mixed-integer model of a block, and believe only what can be checked outside HiGHS."""

from typing import Protocol

import numpy as np

from shelfprice.solvers.engine.search import Search, StoppingRule
from shelfprice.support.arrays import Ints

ROUNDS = 8  # Later ones gain little but one more choice cut off.
SLIP = 1e-6  # HiGHS's bound may fall this share below its own choice, by its tolerances.


class MipModel(Protocol):
    def solve(self, stopping: StoppingRule) -> tuple[Ints | None, float]:
        """HiGHS's choice and bound, neither of them checked."""

    def exclude(self, choice: Ints) -> None:
        """Rule out a choice that has been tried."""


def solve_verified(search: Search, model: MipModel) -> None:
    """Improve the search's choice and bound. Whatever stays open is for the engine to close."""
    trusted = search.bound
    tried: set[bytes] = set()  # These are cut off, so the model's bound covers only the rest.
    while not search.settled and not search.stopping.late:
        choice, bound = model.solve(search.stopping)
        if choice is not None:
            search.offer(choice)
        if search.choice is None and bound == -np.inf:
            return  # Only the engine's own proof counts as infeasible.
        untried = search.choice is not None and search.choice.tobytes() not in tried
        if untried and bound < search.value - SLIP * abs(search.value):
            # A choice that HiGHS could have taken refutes its bound, and so its earlier ones too.
            search.bound = trusted
            return
        search.bound = min(search.bound, max(bound, search.value))
        if choice is None or len(tried) == ROUNDS:
            return
        tried.add(choice.tobytes())
        model.exclude(choice)
