"""Compile or load every kernel before the clock starts, and say so if it will take a while."""

from functools import cache

import numpy as np
from numba.core import event

from shelfprice import progress
from shelfprice.solvers.block import Block
from shelfprice.solvers.problem import Limit, Measure, Pair, Problem
from shelfprice.solvers.search import Goal, Outcome, Search
from shelfprice.solvers.structures import Effects, LogAdditive


class _Announcer(event.Listener):
    """Numba reports a compilation only where its cache has no answer."""

    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            progress.announce("Compiling the solver. This happens once, and takes a few seconds.")

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def compile_kernels() -> None:
    rows, table = np.arange(2), np.eye(2)
    problem = Problem(
        np.ones((2, 2), bool),
        rows,
        LogAdditive(np.ones(2), Effects(rows, rows[::-1], table)),
        Measure(rows, table),
        (Limit(Measure(rows, None, table), high=1),),
        (Pair(0, 1, np.ones((2, 2), bool)),),
    )
    with event.install_listener("numba:compile", _Announcer()):
        search = Search(Block.of(problem), Goal(0, 0, np.inf), Outcome())
        search.prepare()
        search.relax(search.root, 0.0, np.inf)
        search.relax.shortlist(0.0)
        search.block.values(search.root.reference[None])
