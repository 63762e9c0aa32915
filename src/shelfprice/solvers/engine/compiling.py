"""Compile or load the kernels before the clock starts."""

from functools import cache

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.search import Incumbent, Search, StoppingRule
from shelfprice.solvers.problem import Constraint, Expression, Pair, Problem
from shelfprice.solvers.structures import Effects, LogAdditive


@cache
def compile_kernels(ruled: bool) -> None:
    """Those for constraints and pairs are left until a problem has some."""
    rows, table = np.arange(2), np.eye(2)
    problem = Problem(
        np.ones((2, 2), bool),
        rows,
        LogAdditive(np.ones(2), Effects(rows, rows[::-1], table)),
        Expression(rows, table),
        (Constraint(Expression(rows, None, table), high=1),) * ruled,
        (Pair(0, 1, np.ones((2, 2), bool)),) * ruled,
    )
    search = Search(Block.of(problem), StoppingRule(0, 0, np.inf), Incumbent())
    search.prepare()
    search.relax(search.root, 0.0, np.inf)
    search.relax.shortlist(0.0)
    search.block.values(search.root.reference[None])
