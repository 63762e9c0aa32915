"""Fit a category's life cycle, by penalised quasi-likelihood.

Slow sellers are cut, and cut late, so comparing items or ages makes cuts look useless. Here each
item's level is a random walk that follows its own decline, whatever the cause. What is left to
show the response to price is the jump in sales at each step.
"""

import numpy as np
from scipy import sparse

from shelfprice.data.shelf import SAME_PRICE
from shelfprice.demand.clearance import life_cycle as features
from shelfprice.demand.clearance.assortment import PastStock
from shelfprice.demand.clearance.life_cycle import LifeCycle
from shelfprice.demand.clearance.regression import NormalPrior, SparseRegression
from shelfprice.demand.clearance.seasonal import SeasonalSales
from shelfprice.support.arrays import Floats, Ints

# These are set by judgement. The data revise the spreads of items, series and dates.
ELASTICITY, CURVATURE = NormalPrior(0.8, -2.0), NormalPrior(1.0, -1.0)
ITEM_ELASTICITY, ITEM_FADE, DRIFT, DATE_SHOCK, SERIES_LEVEL = 0.4, 0.015, 0.06, 0.08, 0.35
FADE, FADE_CHANGE, LAUNCH_CHANGE = NormalPrior(0.05, -0.03), 0.015, 0.2
WAVE, WEEK_OF_YEAR, WEEKDAY, DRIVER = 0.12, 0.04, 0.3, 0.5
FLATTEST = -0.1
# Where this share of price changes are rises, the history shows offers or average prices more than
# markdowns.
UNSTEADY = 0.25
UNSTEADY_ERROR = 0.25  # The relative standard error that this adds to the elasticities.
BREAKAGE, MOST_BREAKAGE = 0.5, 1.3  # Where its search starts, and its upper limit.
NUDGE, OVER_RELAXATION, LONGEST_STEP = 0.03, 1.8, 0.12
ROUNDS, DRAWS = 14, 40


def fit_life_cycle(sales: SeasonalSales, on_hand: Floats, seed: int = 0) -> LifeCycle:
    """`on_hand` is each series' stock at the end of the sales, or NaN."""
    return _Fit(sales, PastStock(sales, on_hand), seed).run()


class _Fit:
    """The regression has a row for each item, period and price. All else is an offset to it."""

    def __init__(self, sales: SeasonalSales, stock: PastStock, seed: int) -> None:
        self.sales, self.stock, self.items = sales, stock, int(sales.item.max()) + 1
        self.series, period, self.units, self.ratio = (
            sales.cells[name].to_numpy() for name in ("series", "period", "units", "ratio")
        )
        self.item, periods = sales.item[self.series], len(sales.dates)
        self.first, self.last = np.full(self.items, periods - 1), np.zeros(self.items, dtype=int)
        np.minimum.at(self.first, self.item, period)
        np.maximum.at(self.last, self.item, period)
        self.last = np.maximum(self.last, self.first)
        depth = np.round(50 * np.log(self.ratio)).clip(-400, 99).astype(int) + 400
        key = ((self.item * periods + period) * 500 + depth) * 2 + sales.drivers.any(axis=0)
        _, sample, self.row = np.unique(key, return_index=True, return_inverse=True)
        self.step = 7 if sales.frequency == "daily" else 1  # Periods at one level.
        self.ends = np.cumsum((self.last - self.first) // self.step + 1)  # Of each item's levels.
        blocks = self._blocks(self.item[sample], period[sample])
        self.regression = SparseRegression(blocks, np.random.default_rng(seed))
        self.level: Floats = np.ones(len(sales.item))  # Each series', over its item's.
        self.exposure: Floats = np.zeros(len(sales.item))
        self.shape, self.dispersion, self.breakage = SERIES_LEVEL**-2, 0.1, BREAKAGE

    def _blocks(
        self, item: Ints, period: Ints
    ) -> dict[str, tuple[sparse.csr_array, list[NormalPrior]]]:
        dates, rows = self.sales.dates, np.arange(len(item))

        def mean(values: Floats) -> Floats:
            return np.bincount(self.row, values) / np.bincount(self.row)

        def by(column: Ints, count: int, values: Floats | float = 1.0) -> sparse.csr_array:
            return sparse.csr_array((values + 0.0 * rows, (rows, column)), (len(rows), count))

        def dense(*columns: Floats) -> sparse.csr_array:
            return sparse.csr_array(np.column_stack([np.empty((len(rows), 0)), *columns]))

        ages = features.weeks_between(dates[self.first[item]], dates[period])
        slope, curvature = map(mean, features.price_features(self.ratio))
        count, starts = int(self.ends[-1]), np.append(0, self.ends[:-1])
        levels, later = sparse.eye_array(count, format="csr"), np.delete(np.arange(count), starts)
        walk = [
            NormalPrior(DRIFT, 0.0, levels[later] - levels[later - 1], is_learnt=True),
            NormalPrior(1.5, 0.0, levels[starts]),
        ]
        segments = np.eye(len(features.AGE_KNOTS) - 1)
        changes = np.where(np.arange(len(segments) - 1) < 2, LAUNCH_CHANGE, FADE_CHANGE)
        ageing = [
            NormalPrior(changes, 0.0, sparse.csr_array(np.diff(segments, axis=0))),
            NormalPrior(FADE.sd, FADE.mean, sparse.csr_array(segments[[3]])),
        ]
        weekday = WEEKDAY if self.step > 1 else 1e-4
        counts = features.WAVES, features.WEEKS, features.WEEKDAYS
        season = NormalPrior(np.repeat([WAVE, WEEK_OF_YEAR, weekday], counts))
        node = starts[item] + (period - self.first[item]) // self.step
        return {
            "level": (by(node, count), walk),
            "fade": (by(item, self.items, ages), [NormalPrior(ITEM_FADE, is_learnt=True)]),
            "own": (by(item, self.items, slope), [NormalPrior(ITEM_ELASTICITY, is_learnt=True)]),
            "date": (by(period, len(dates)), [NormalPrior(DATE_SHOCK, is_learnt=True)]),
            "season": (sparse.csr_array(features.season_features(dates))[period], [season]),
            "ageing": (dense(features.age_features(ages)), ageing),
            "drivers": (dense(*map(mean, self.sales.drivers)), [NormalPrior(DRIVER)]),
            "elasticity": (dense(slope), [ELASTICITY]),
            "curvature": (dense(curvature), [CURVATURE]),
            "constant": (dense(np.ones(len(rows))), [NormalPrior(20.0)]),
        }

    def run(self) -> LifeCycle:
        typical = np.bincount(self.item, self.units, self.items) + 0.5
        typical /= np.maximum(np.bincount(self.item, minlength=self.items), 1)
        start = np.bincount(self.row, self.units + typical[self.item]) / np.bincount(self.row)
        predictor, met = np.log(start / 2), np.ones(len(self.units))
        for number in range(ROUNDS):
            self._fit_series(np.exp(predictor)[self.row] * met)
            demand = np.exp(predictor)[self.row] * self.level[self.series]
            met = self._fit_assortment(demand, may_move=number > 2)
            mean = demand * met
            weight = 1 / (1 + self.dispersion * mean)
            information = np.bincount(self.row, weight * mean).astype(float) + 1e-12
            step = np.bincount(self.row, weight * (self.units - mean)) / information
            draws = DRAWS // 2 if number == ROUNDS - 1 else 6
            errors = self.regression.fit(predictor + step.clip(max=3), information, draws)
            predictor = self.regression.design @ self.regression.coefficients
            excess = weight**2 @ ((self.units - mean) ** 2 - mean) / (weight**2 @ mean**2)
            self.dispersion = float(np.clip(excess, 0.005, 5)) if number else self.dispersion
        self._fit_series(np.exp(predictor)[self.row] * met)
        errors = np.vstack([0 * errors[0], errors, -errors])
        return self._result(self.regression.coefficients + errors)

    def _fit_assortment(self, demand: Floats, may_move: bool) -> Floats:
        """The share of each cell's demand that is met, after a Newton step in the breakage.

        The items' levels take up much of any error in it, so a plain step would fall short.
        """
        if may_move:
            points = max(self.breakage, NUDGE) + NUDGE * np.arange(-1, 2)
            fits = [self.stock.availability(demand, self.dispersion, x)[1] for x in points]
            curve, slope, _ = np.polyfit(points - self.breakage, fits, 2)
            step = OVER_RELAXATION * slope / max(-2 * curve, 1e-9)
            step = float(np.clip(step, -LONGEST_STEP, LONGEST_STEP))
            self.breakage = min(max(self.breakage + step, 0.0), MOST_BREAKAGE)
        return self.stock.availability(demand, self.dispersion, self.breakage)[0]

    def _fit_series(self, mean: Floats) -> None:
        """Each series' level over its item's: a zone's effect, times a gamma one of its own."""
        place, count = self.sales.place, len(self.level)
        weight = 1 / (1 + self.dispersion * mean * self.level[self.series])
        sold, expected = (np.bincount(self.series, weight * y, count) for y in (self.units, mean))
        trust = 1 / (self.shape + expected * self.level)
        seen, due = (np.bincount(place, each * trust) + 0.1 for each in (sold, expected))
        self.exposure = expected.astype(float) * (seen / due)[place]
        own = (self.shape + sold) / (self.shape + self.exposure)
        # One series of each item only tells the item's level.
        decided = (self.exposure / (self.shape + self.exposure)).sum() - self.items
        self.shape = (max(decided, 0) + 4) / (((own - 1) ** 2).sum() + 4 * SERIES_LEVEL**2)
        self.level = own * (seen / due)[place]

    def _result(self, draws: Floats) -> LifeCycle:
        of = {name: draws[:, columns] for name, columns in self.regression.columns.items()}
        sales, sds = self.sales, self.regression.sds
        is_cut = (self.ratio < 1 - SAME_PRICE) & (self.units > 0)
        siblings = np.bincount(sales.item + 1)[sales.item + 1]
        moves = np.diff(np.log(self.ratio))[np.diff(self.series) == 0]
        is_unsteady = (moves > SAME_PRICE).sum() > UNSTEADY * (np.abs(moves) > SAME_PRICE).sum()
        normal = self.regression.rng.standard_normal((DRAWS // 2, 1))
        factor = 1 + is_unsteady * UNSTEADY_ERROR * np.vstack([[0], normal, -normal])
        return LifeCycle(
            item=sales.item,
            series_level=np.log(self.level),
            series_variance=(1 - 1 / siblings) / (self.shape + self.exposure),
            regular_price=sales.regular_price,
            bought=self.stock.bought,
            launch=sales.dates[self.first],
            last_seen=sales.dates[self.last],
            level=of["level"][:, self.ends - 1] + of["constant"],
            fade=of["fade"],
            elasticity=np.minimum((of["own"] + of["elasticity"]) * factor, FLATTEST),
            curvature=of["curvature"][:, 0],
            ageing=of["ageing"],
            season=of["season"],
            drift=sds["level"] ** 2 / (4.35 if sales.frequency == "monthly" else 1.0),
            dispersion=self.dispersion + sds["date"] ** 2,
            breakage=self.breakage,
            is_unsteady=bool(is_unsteady),
            deepest=float(self.ratio[is_cut].min(initial=1.0)),
            marked_down=len(np.unique(self.item[is_cut])),
        )
