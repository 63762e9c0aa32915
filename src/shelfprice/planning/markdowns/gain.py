"""The gain of some paths over keeping the prices in force, and what stock they may leave."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shelfprice.demand import judgement
from shelfprice.planning.gain.lift import CategoryGain, combined_lift
from shelfprice.planning.markdowns.choosing import PathAttempt
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.planning.markdowns.demand import units_sold
from shelfprice.planning.markdowns.tables import PathForecast
from shelfprice.planning.result import Lift
from shelfprice.solvers.markdowns.columns import Columns
from shelfprice.solvers.markdowns.sales import sales_so_far
from shelfprice.solvers.markdowns.search import improve_paths
from shelfprice.support.arrays import Floats, Ints

SAMPLE = 2_000  # Rows. More are represented by so many.
SEASONS = 400  # Simulated, for the range of the stock.
REPLANS, REPLAN_GAP, REPLAN_NODES = 4, 1e-4, 200  # Pairs of them, for the optimism.


@dataclass(frozen=True)
class PathUncertainty:
    """Draws of the model's errors along (N, T) prices."""

    context: MarkdownContext
    prices: Floats
    rates: Floats

    @cached_property
    def _sample(self) -> Ints:
        rng = np.random.default_rng(self.context.demand.seed)
        return np.sort(rng.permutation(len(self.prices))[:SAMPLE])

    @cached_property
    def _draws(self) -> tuple[Floats, Floats]:
        """(draws, n, T) mean demand at the prices in force, and on the paths."""
        demand, rows = self.context.demand, self._sample
        held, rates = demand.rates(demand.in_force[:, None])[rows, :, 0], self.rates[rows]
        if (errors := demand.errors) is None:
            return held[None], rates[None]
        rng, half = np.random.default_rng(demand.seed + 1), len(errors.level) // 2
        normal = rng.standard_normal((half, len(rows) + 1))
        normal = np.vstack([normal, -normal])
        level = errors.level[:, rows] + normal[:, 1:] * np.sqrt(errors.own_variance[rows])
        level = np.exp(level)[:, :, None]
        level /= level.mean(axis=0)
        cut = np.log(self.prices[rows] / demand.in_force[rows, None])
        # Shoppers may also respond more or less, to every cut, than they did in the history.
        lift = np.log((rates + 1e-100) / (held + 1e-100)).clip(-3, 3)
        response = errors.elasticity[:, rows, None] * cut
        response += judgement.UNTESTED * normal[:, :1, None] * lift
        return level * held, level * rates * np.exp(response)

    @cached_property
    def _size_shape(self) -> Floats:
        return 1 / self.context.demand.size_variance[self._sample].clip(1e-6)

    def _values(self, prices: Floats, rates: Floats) -> float:
        rows = self._sample
        stock = self.context.column("stock")[rows]
        sold = sales_so_far(rates.cumsum(axis=1), stock, self._size_shape)
        return float(
            (self.context.unit_value(prices)[rows] * np.diff(sold, axis=1, prepend=0)).sum()
        )

    def lift(self, forecast: PathForecast, held: PathForecast, chosen: PathAttempt | None) -> Lift:
        """`chosen` is None for the user's own paths."""
        baseline, demand = float(held.values.sum()), self.context.demand
        claimed, joint = float(forecast.values.sum()) - baseline, forecast.values
        if (self.rates != forecast.rates).any():
            units = units_sold(self.rates, forecast.stock, demand.shape)
            joint = self.context.values(self.prices, units)
        gain = float(joint.sum()) - baseline
        if demand.errors is None:
            return combined_lift([CategoryGain("", baseline, claimed, gain, None)])
        draws = np.array(
            [
                self._values(self.prices, moved) - self._values(held.prices, still)
                for still, moved in zip(*self._draws, strict=True)
            ]
        )
        scale = len(joint) / len(self._sample)
        excess = scale * max((joint - held.values)[self._sample].sum() - draws.mean(), 0.0)
        if chosen is not None and (self.prices != held.prices).any():
            excess = max(excess, self._optimism(chosen))
        sd = float(np.hypot(scale * draws.std(), judgement.UNMODELLED * claimed))
        return combined_lift([CategoryGain("", baseline, claimed, gain - float(excess), sd)])

    def _optimism(self, chosen: PathAttempt) -> float:
        """A parametric bootstrap: plan on erring elasticities, and score on the estimated ones."""
        problem, grid, errors = chosen.problem, chosen.grid, self.context.demand.errors
        assert errors is not None
        variables = np.unique(grid.variable[self._sample])
        variables = variables[np.bincount(grid.variable)[variables].cumsum() <= 2 * SAMPLE]
        variables = variables if len(variables) else grid.variable[:1]
        rows = np.flatnonzero(np.isin(grid.variable, variables))
        cut = np.log(grid.ladder[grid.variable[rows]] / self.context.shelf.current[rows, None])
        rate, excess = problem.stocks.rate.copy(), []
        erring = replace(problem, stocks=problem.stocks._replace(rate=rate))
        arrays = problem.moves, erring.stocks, problem.terms, chosen.solution.multipliers
        for error in (sign * draw for draw in errors.elasticity[:REPLANS] for sign in (1, -1)):
            rate[rows] = problem.stocks.rate[rows] * np.exp(error[rows, None] * cut)[:, None]
            paths = chosen.solution.paths.copy()
            improve_paths(*arrays, variables, paths, REPLAN_GAP, REPLAN_NODES)
            seen, true = (Columns.of(p, variables, paths[variables]) for p in (erring, problem))
            excess.append(seen.value.sum() - true.value.sum())
        return float(np.mean(excess)) * len(self.prices) / len(rows)

    def stock_range(self, expected: Floats) -> Floats:
        """(2, T) an 80% range of all the stock left, whose mean is `expected`."""
        rng, means = np.random.default_rng(self.context.demand.seed + 2), self._draws[1]
        stock = self.context.column("stock")
        own = stock[self._sample, None]
        seasons = min(SEASONS, max(len(means), 2_000_000 // means[0].size))
        sizes = rng.gamma(self._size_shape, 1 / self._size_shape, (seasons, len(own)))[:, :, None]
        wanted = (
            rng.poisson((means[at % len(means)] * sizes[at]).clip(max=1e12))
            for at in range(seasons)
        )
        left = np.array([np.maximum(own - each.cumsum(axis=1), 0).sum(axis=0) for each in wanted])
        spread = np.quantile(left - left.mean(axis=0), [0.1, 0.9], axis=0)
        return np.clip(expected + spread * stock.sum() / own.sum(), 0, stock.sum())
