"""A block as a mixed-integer linear programme on HiGHS.

A binary z picks each option. Two linked variables get a column for each pair of their options,
whose sums equal the z at either end. That implies equations 21 and 22 of Ito and Fujimaki.
It is also tighter.
"""

from typing import Any

import numpy as np
from scipy import sparse

from shelfprice.errors import InputError
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.bqp import lines, pairing, side, signs
from shelfprice.solvers.engine.bounds.graph import Graph
from shelfprice.solvers.engine.evaluators.additive import AdditiveEvaluator
from shelfprice.solvers.engine.search import StoppingRule
from shelfprice.solvers.lp.highs import Highs
from shelfprice.support.arrays import Floats, Ints

COLUMNS = 200_000  # With more, HiGHS takes gigabytes and overruns its time limit.
OPTIONS: dict[str, Any] = {
    "mip_feasibility_tolerance": 1e-8,
    # These two overrun the time limit on large programmes.
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class MilpModel:
    """Exact for additive demand. For other demand a relaxation, which `exclude` tightens."""

    def __init__(self, block: Block, reference: Ints) -> None:
        self.block, self._picks = block, signs(block)
        self._highs = Highs(**OPTIONS)
        self._add_options()
        self._add_products()
        self._clipped, self._first_sale = np.empty(0, np.int64), self._highs.columns
        self._lot = np.empty(0)  # The units in which each clipped row's sales are counted.
        if isinstance(block.evaluator, AdditiveEvaluator):
            self._add_hinges(block.evaluator)
        self._shortfall = self._highs.add_columns(np.array([np.inf]))
        self._cost = self._expression(self._picks[0], reference).toarray()[0]
        self._unit = float(np.abs(self._cost).max()) or 1.0
        cost = self._cost / self._unit
        cost[self._shortfall] = -1
        self._highs.set_values(np.arange(len(cost)), cost)
        for pick in self._picks[1:]:
            self._add_constraint(pick, reference)

    def solve(self, stopping: StoppingRule) -> tuple[Ints | None, float]:
        domain, allowance = self.block.domain, 0.9 * stopping.allowance / self._unit
        values, bound = self._highs.solve_mip(0.9 * stopping.gap, allowance, stopping.deadline)
        if values is None:
            return None, bound * self._unit
        shares = values[: domain.size].reshape(domain.shape)
        return np.where(domain, shares, -1).argmax(axis=1), bound * self._unit

    def exclude(self, choice: Ints) -> None:
        """Rule out a choice that has been tried, and add the majorants that are closest there."""
        block, count = self.block, len(choice)
        taken = np.eye(block.domain.shape[1])[choice].reshape(1, -1)
        self._add_rows(sparse.csr_array(taken), -np.inf, count - 1)
        if isinstance(block.evaluator, AdditiveEvaluator):
            return
        closer = (self._expression(self._picks[0], choice).toarray() - self._cost) / self._unit
        closer[0, self._shortfall] = 1
        self._add_rows(sparse.csr_array(closer), 0, np.inf)
        totals = block.totals(choice)
        for pick in self._picks[1:]:
            if pick @ totals + block.expressions.dual_constant(pick) < 0:
                self._add_constraint(pick, choice)

    def _add_options(self) -> None:
        domain, each = self.block.domain, self.block.each
        self._highs.add_columns(domain.ravel().astype(float), whole=True)
        self._add_rows(lines(np.ones(domain.shape), each, each, domain, len(domain)), 1, 1)
        self._add_rows(pairing(self.block), 0, np.inf)

    def _add_products(self) -> None:
        links, domain = self.block.evaluator.links, self.block.domain
        count, width = domain.shape
        ends = Graph(links.owner, links.source, count).ends
        if len(ends) * width**2 > COLUMNS:
            raise InputError(
                f"The solver 'milp' would need {len(ends) * width**2:,} columns, and takes up to "
                f"{COLUMNS:,}. Use a coarser ladder, or leave out --solver."
            )
        self._edges = ends[:, 0] * count + ends[:, 1]
        self._highs.add_columns(
            (domain[ends[:, 0], :, None] & domain[ends[:, 1], None]).ravel().astype(float)
        )
        same, every = sparse.eye_array(width), np.ones((1, width))
        for end, within in enumerate([sparse.kron(same, every), sparse.kron(every, same)]):
            options = (ends[:, end, None] * width + np.arange(width)).ravel()
            sums = sparse.kron(sparse.eye_array(len(ends)), within)
            at_end = sparse.eye_array(domain.size, format="csr")[options]
            self._add_rows(sparse.hstack([-at_end, sums]), 0, 0)

    def _add_hinges(self, evaluator: AdditiveEvaluator) -> None:
        """Where substitutes decide whether a row sells, give it a switch and sales in each period.

        Its sales over all periods are then split by its own option, for the weights to act on.
        They count in lots of the most that it can sell, because HiGHS's tolerances are absolute.
        """
        links, domain = evaluator.links, self.block.domain
        low, high = evaluator.reach(domain)
        alone, open_ = evaluator.base[:, :, None] + evaluator.own, domain[links.variable]
        least, most = alone + low[:, None], alone + high[:, None]
        rows = self._clipped = np.flatnonzero(((least < 0) & (most > 0) & open_).any(axis=(0, 2)))
        if not len(rows):
            return
        every = np.arange(len(evaluator.own))
        effect = lines(evaluator.own, every, links.variable, domain, len(every))
        effect = effect + lines(evaluator.cross, links.row, links.source, domain, len(every))
        tops = (most * open_)[:, rows].clip(0)
        lot = self._lot = tops.max(axis=(0, 2))
        tops, base = tops / lot[:, None], (evaluator.base[:, rows] / lot).ravel()
        effect = sparse.vstack([effect[rows] / lot[:, None]] * len(evaluator.base), "csr")
        depth = ((-least * open_)[:, rows].max(axis=2).clip(0) / lot).ravel()
        by_option = self._unit_rows(self._highs.add_columns(tops.sum(axis=0).ravel()), tops[0].size)
        sales = self._unit_rows(self._highs.add_columns(tops.max(axis=2).ravel()), len(base))
        selling = self._unit_rows(
            self._highs.add_columns(np.ones(len(base)), whole=True), len(base)
        )
        options = (
            links.variable[rows, None] * domain.shape[1] + np.arange(domain.shape[1])
        ).ravel()
        chosen = self._unit_rows(0, domain.size)[options]
        for matrix in (effect, by_option, sales):
            matrix.resize((matrix.shape[0], self._highs.columns))
        self._add_rows(sales - effect, base, np.inf)
        self._add_rows(sales - effect + selling * depth[:, None], -np.inf, base + depth)
        self._add_rows(sales - selling * tops.max(axis=2).reshape(-1, 1), -np.inf, 0)
        self._add_rows(by_option - chosen * tops.sum(axis=0).reshape(-1, 1), -np.inf, 0)
        each = sparse.eye_array(len(rows))
        over_options = sparse.kron(each, np.ones((1, domain.shape[1]))) @ by_option
        self._add_rows(over_options - sparse.hstack([each] * len(evaluator.base)) @ sales, 0, 0)

    def _expression(self, pick: Floats, reference: Ints) -> sparse.csr_array:
        """One side as a line over all columns."""
        domain = self.block.domain
        count, width = domain.shape
        weight, separable = self.block.blend(pick)
        on_sales = (weight[self._clipped] * self._lot[:, None]).ravel()
        weight[self._clipped] = 0
        made = side(self.block, weight, separable, reference)
        products = sparse.coo_array(made.left.T @ made.right)
        ordered = np.sort(np.stack(products.coords).astype(np.int64), axis=0)
        (first, second), (down, across) = np.divmod(ordered, width)
        edge = np.searchsorted(self._edges, first * count + second)
        cells = domain.size + (edge * width + down) * width + across
        line = np.bincount(cells, products.data, self._highs.columns).astype(float)
        line[: domain.size] = made.single
        line[self._first_sale : self._first_sale + len(on_sales)] = on_sales
        return sparse.csr_array(line[None])

    def _add_constraint(self, pick: Floats, reference: Ints) -> None:
        line = self._expression(pick, reference)
        size = float(abs(line).max()) or 1.0
        self._add_rows(line / size, -self.block.expressions.dual_constant(pick) / size, np.inf)

    def _unit_rows(self, first: int, count: int) -> sparse.csr_array:
        return sparse.eye_array(count, self._highs.columns, k=first, format="csr")

    def _add_rows(self, matrix: sparse.sparray, low: Floats | float, high: Floats | float) -> None:
        if not self._highs.add_rows(matrix, low, high):
            raise InputError(
                "The solver 'milp' cannot take numbers this large. Leave out --solver."
            )
