"""The MIP of Harsha, Subramanian and Ettl, §5.1, for any number of channels and periods.

z picks an option, y is the share of a market that buys nothing in a period, and x = y · z.
Numbers in brackets are the paper's equations. Shared prices share their z, which is (5.13).
"""

import time

import highspy
import numpy as np
from scipy import sparse

from shelfprice.arrays import Floats, Ints
from shelfprice.solvers.block import Block
from shelfprice.solvers.default import solve_block
from shelfprice.solvers.forms.shares import SharesForm
from shelfprice.solvers.problem import Effort, Problem, Solution
from shelfprice.solvers.schedule import Method, solve_in_parts
from shelfprice.solvers.search import Goal, Outcome, Search
from shelfprice.solvers.structures import Shares

STEEPEST = 1e5  # With larger pulls y is lost in the tolerances of HiGHS, and its bound with it.


def solve(problem: Problem, effort: Effort) -> Solution | None:
    if not isinstance(problem.structure, Shares) or problem.structure.nested:
        return None
    return solve_in_parts(problem, effort, Method(by_mip))


class _Rows:
    """Constraints, gathered as arrays. A column of −1 stands for a variable that is always 0."""

    def __init__(self) -> None:
        self.entries: list[list[np.ndarray]] = []
        self.low: list[float] = []
        self.high: list[float] = []

    def open(self, shape: tuple[int, ...], low: Floats | float, high: Floats | float) -> Ints:
        first = len(self.low)
        self.low += np.broadcast_to(low, shape).ravel().tolist()
        self.high += np.broadcast_to(high, shape).ravel().tolist()
        return np.arange(first, len(self.low)).reshape(shape)

    def put(self, row: Ints, column: Ints, value: Floats | float) -> None:
        rows, columns, values = np.broadcast_arrays(row, column, value)
        kept = (columns >= 0) & (values != 0)
        self.entries.append([rows[kept], columns[kept], values[kept]])

    def matrix(self, columns: int) -> sparse.csr_array:
        row, column, value = map(np.concatenate, zip(*self.entries, strict=True))
        return sparse.csr_array((value, (row, column)), (len(self.low), columns), dtype=float)


def _numbered(present: np.ndarray, first: int) -> Ints:
    return np.where(present, first + present.cumsum().reshape(present.shape) - 1, -1)


def _formulate(block: Block, form: SharesForm) -> tuple[_Rows, Ints, int]:
    """The rows, of which the first is the objective; the columns of z; the count of columns."""
    measures, market, rows = block.measures, form.markets.of, _Rows()
    z = _numbered(block.live, 0)
    y = _numbered(np.ones((len(form.markets.keys), form.pull.shape[1], 1), bool), z.max() + 1)
    row_z = np.broadcast_to(z[form.links.variable, None], form.pull.shape)
    x = _numbered(live := row_z >= 0, y.max() + 1)

    limit = rows.open((len(measures),), measures.low, measures.high)[measures.measure, None]
    units = (form.size * form.pull)[measures.row]
    rows.put(limit[..., None], x[measures.row], measures.weight[:, None] * units)  # (5.5, 5.6)
    rows.put(limit, z[block.term_variable], measures.bonus)  # (5.7)
    whole = rows.open(y.shape, 1, 1)  # (5.8)
    rows.put(whole, y, 1)
    rows.put(whole[market], x, form.pull)
    for cap in (np.broadcast_to(y[market], x.shape), row_z):  # (5.9, 5.10)
        under = rows.open(x[live].shape, -np.inf, 0)
        rows.put(under, x[live], 1)
        rows.put(under, cap[live], -1)
    # (5.11) The paper has it as a cut. Negative margins and volume goals need it for exactness.
    split = rows.open(y[market].shape, 0, 0)
    rows.put(split, x, 1)
    rows.put(split, y[market], -1)
    rows.put(rows.open((len(z), 1), 1, 1), z, 1)  # (5.12)
    partnered = rows.open(block.allowed.shape[:2], -np.inf, 0)
    rows.put(partnered, z[block.ends[:, 0]], 1)
    rows.put(partnered[..., None], z[block.ends[:, 1], None], -1.0 * block.allowed)
    return rows, z, int(x.max()) + 1


def _model(block: Block, form: SharesForm, goal: Goal) -> tuple[highspy.Highs, Ints]:
    rows, z, count = _formulate(block, form)
    matrix, columns, binary = rows.matrix(count), np.arange(count), z[z >= 0]
    highs = highspy.Highs()
    for name, value in {
        "output_flag": False,
        "presolve": "off",  # It has been known to return a wrong optimum.
        "small_matrix_value": 1e-12,
        "mip_feasibility_tolerance": 1e-8,
        "mip_rel_gap": 0.9 * goal.gap,
        "mip_abs_gap": min(0.9 * goal.allowance, 1e30),
    }.items():
        highs.setOptionValue(name, value)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, columns, -matrix[[0]].toarray()[0])
    highs.changeColsIntegrality(len(binary), binary, np.ones(len(binary), np.uint8))
    rest, low, high = matrix[1:], np.array(rows.low[1:]), np.array(rows.high[1:])
    highs.addRows(len(low), low, high, rest.nnz, rest.indptr[:-1], rest.indices, rest.data)
    return highs, z


def by_mip(block: Block, goal: Goal, known: Outcome) -> Outcome:
    """Each answer is checked outside HiGHS. The engine confirms an infeasibility, or takes over."""
    form, search = block.form, Search(block, goal, known)
    assert isinstance(form, SharesForm)
    if search.settled or (form.pull.max() <= STEEPEST and _run(search, *_model(block, form, goal))):
        return search.outcome
    return solve_block(block, goal, search.outcome)


def _run(search: Search, highs: highspy.Highs, z: Ints) -> bool:
    """Returns whether HiGHS gave a bound that can be believed."""
    states = highspy.HighsModelStatus
    while True:
        highs.setOptionValue("time_limit", max(search.goal.deadline - time.monotonic(), 1e-3))
        highs.run()
        if highs.getModelStatus() not in (states.kOptimal, states.kTimeLimit):
            return False
        solution, bound = highs.getSolution(), -highs.getInfo().mip_dual_bound
        if not solution.value_valid:
            search.bound = min(search.bound, bound if bound >= search.value else np.inf)
            return True
        choice = np.where(z >= 0, np.array(solution.col_value)[z], -1).argmax(axis=1)
        search.offer(choice)
        if bound < search.value - 1e-7 * abs(search.value):
            return False
        search.bound = min(search.bound, bound)
        if search.settled or search.goal.late:
            return True
        # The tolerances let this choice pass for more than it is worth. Rule it out.
        highs.addRow(-np.inf, len(z) - 1, len(z), z[search.block.each, choice], np.ones(len(z)))
