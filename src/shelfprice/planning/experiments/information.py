"""What it is worth to know more about demand: the expected value of information.

This is Raiffa and Schlaifer's preposterior analysis, with log units taken as linear in the model's
unknowns. A test then moves the posterior mean by a normal amount that is known before it is run.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from shelfprice.data.panel import group_codes
from shelfprice.demand import judgement
from shelfprice.planning.builder import ProblemBuilder
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.tradeoffs import Solved
from shelfprice.planning.risk.errors import NUDGE
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.progress import track

OUTCOMES = 24  # Results of the test that are simulated, in mirrored pairs.
MOST_EXACT = 200  # With more unknowns, only the directions that bear on prices are followed.
OTHER_DIRECTIONS = 16  # Draws that show how much noise the others add.
_QUANTILES = ndtri((np.arange(200) + 0.5) / 200)
_TINY = 1e-12


@dataclass(frozen=True)
class CategoryInformation:
    """What is unknown about one category's products. Amounts are over the context's periods."""

    context: PlanningContext

    @cached_property
    def product(self) -> Ints:
        return group_codes(self.context.shelf.frame, "item", "channel")

    @cached_property
    def _slope_errors(self) -> Floats:
        """(products, unknowns): the error of the objective's slope in each log price."""
        context, current = self.context, self.context.shelf.current
        unit_value = context.shelf.unit_value(context.rule_set.objective, context.rows, current)
        errors = context.response.slope_errors(current, unit_value, self.product)
        return np.asarray(errors.toarray())

    def stakes(self, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
        """For each product that moves alone between these (R,) prices: the expected value of
        perfect information on its slope, and the mean loss at the two ends.
        """
        context, current = self.context, self.context.shelf.current
        ends = np.log(np.stack([lowest, highest]) / current)
        moves = np.vstack([ends, ends / 2, np.zeros(len(current))])
        own = self.product == np.arange(self.product.max() + 1)[:, None]
        gains = np.array([context.earnings(current * np.exp(own * m)).sum(axis=1) for m in moves])
        gains -= gains[-1]
        takings = own * (context.shelf.units * current + _TINY)
        mean_moves = moves @ takings.T / takings.sum(axis=1)
        errors = np.linalg.norm(self._slope_errors, axis=1) * _QUANTILES[:, None, None]
        informed = (gains + errors * mean_moves).max(axis=1).mean(axis=0)
        return np.maximum(informed - gains.max(axis=0), 0), -gains[:2].mean(axis=0)

    def update(self, prices: Floats, seed: int) -> Floats:
        """(unknowns, n): times a standard normal vector, how a test moves the posterior mean."""
        unknowns = self.context.response.unknowns
        if not unknowns:
            return np.zeros((0, 0))
        noise = self._noise()
        if unknowns <= MOST_EXACT:
            basis = np.eye(unknowns)
        else:
            basis = np.linalg.qr(self._slope_errors.T)[0]
            others = np.random.default_rng(seed).standard_normal((unknowns, OTHER_DIRECTIONS))
            others -= basis @ (basis.T @ others)
            noise = noise + (self._effects(prices, others) ** 2).mean(axis=1)
        effects = self._effects(prices, basis)
        # Whatever moves a product in all stores at once, such as the season, hides a common change.
        weights = sparse.csr_array((1 / noise, (self.product, self.context.rows)))
        effects -= (weights @ effects / weights.sum(axis=1)[:, None])[self.product]
        precision, axes = np.linalg.eigh(effects.T @ (effects / noise[:, None]))
        precision = np.maximum(precision, 0)
        return basis @ axes * np.sqrt(precision / (1 + precision))

    def _effects(self, prices: Floats, directions: Floats) -> Floats:
        """(R, n): how each direction changes the log units that the prices add."""
        response, both = self.context.response, np.stack([self.context.shelf.current, prices])
        added = [
            np.diff(np.log(response.shifted(NUDGE * error).units(both) + _TINY), axis=0)[0]
            for error in (np.zeros(len(directions)), *directions.T)
        ]
        return (np.array(added[1:]) - added[0]).T / NUDGE

    def _noise(self) -> Floats:
        """The variance of each row's log units, summed over the test."""
        (category,), (outlook,) = self.context.model.on_sale, self.context.outlooks
        forecast, active = category.demand.forecast(outlook), category.shelf["active"].to_numpy()
        mean, variance = (
            each[:, active].sum(axis=0) for each in (forecast.mean, forecast.variance)
        )
        return (variance + _TINY) / (mean + _TINY) ** 2 + judgement.STORE_DRIFT**2


def value_of_sample(
    today: Solved, updates: list[Floats], limits: SolverLimits
) -> tuple[float, float]:
    """The expected value of sample information, and the standard error of its simulation.

    For each simulated result, prices are chosen again under the same rules. The value is what they
    earn over `today`'s best prices, both by the model as it would then be.
    """
    random = np.random.default_rng(limits.seed)
    gains: list[float] = []
    for left in track(range(OUTCOMES // 2, 0, -1), "Valuing the test"):
        if len(gains) > 1 and not limits.seconds_left:
            break
        shift = np.concatenate([each @ random.standard_normal(each.shape[1]) for each in updates])
        each_solve = replace(limits, seconds=limits.seconds_left / (2 * left))
        gains.append(sum(_gain(today, sign * shift, each_solve) for sign in (1, -1)) / 2)
    return max(float(np.mean(gains)), 0.0), float(np.std(gains, ddof=1) / np.sqrt(len(gains)))


def _gain(today: Solved, shift: Floats, limits: SolverLimits) -> float:
    context = today.context
    response = context.response.shifted(shift)
    builder = ProblemBuilder(response, context.builder.candidates, context.shelf.current)
    found = builder.best(today.clauses, context.objective, limits, today.prices).prices
    if found is None:
        return 0.0
    before, after = context.earnings(np.stack([today.prices, found]), response).sum(axis=1)
    return float(after - before)
