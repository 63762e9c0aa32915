"""Fit a category's life cycle, by penalised quasi-likelihood.

Slow sellers are cut, and cut late, so comparing items or ages makes cuts look useless. Here each
item's level is a random walk that follows its own decline, whatever the cause. What is left to
show the response to price is the jump in sales at each step.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel, group_codes
from shelfprice.demand.clearance import life_cycle as features
from shelfprice.demand.clearance.life_cycle import LifeCycle
from shelfprice.demand.clearance.regression import NormalPrior, SparseRegression
from shelfprice.demand.clearance.sold_out import chance_in_stock, sold_out_cells
from shelfprice.demand.clearance.standing import (
    SAME_PRICE,
    is_short_lived,
    lasting_prices,
    selling_spans,
    shelf_prices,
)
from shelfprice.support.arrays import Bools, Floats, Ints

# These are set by judgement. The data revise the spreads of items, series and dates.
LEAST_SHARE = 0.2  # Of a category's series. A few new items do better with the category's model.
ELASTICITY, BEND = NormalPrior(0.8, -2.0), NormalPrior(1.0, -1.0)
ITEM_ELASTICITY, ITEM_FADE, DRIFT, DATE_SHOCK, SERIES_LEVEL = 0.4, 0.015, 0.06, 0.08, 0.35
FADE, FADE_CHANGE, LAUNCH_CHANGE = NormalPrior(0.05, -0.03), 0.015, 0.2
WAVE, WEEK_OF_YEAR, WEEKDAY, DRIVER = 0.12, 0.04, 0.3, 0.5
FLATTEST = -0.1
ROUNDS, DRAWS = 10, 40


@dataclass(frozen=True)
class _Cells:
    """The periods that may show demand, one for each series and period."""

    series: Ints
    period: Ints
    item: Ints
    units: Floats
    ratio: Floats  # The price over the regular one.
    drivers: Floats  # (cells, drivers)
    is_doubtful: Bools  # From the last sale on, where the stock may have gone.
    regular_price: Floats  # Of each series.


def fit_life_cycle(history: Panel, seed: int = 0) -> LifeCycle | None:
    """None unless a good part of the category has sold for less than a year."""
    covered = is_short_lived(history)
    if covered.mean() < LEAST_SHARE:
        return None
    item = np.full(len(covered), -1)
    item[covered] = group_codes(history.shelf.filter(covered), "item")
    cells = _cells(history, item)
    return _Fit(history, item, cells, seed).run() if cells.units.any() else None


def _cells(history: Panel, item: Ints) -> _Cells:
    prices, (is_out, is_known) = shelf_prices(history), sold_out_cells(history)
    regular = np.fmax(lasting_prices(prices)[0], np.fmin.reduce(history.regular_price, axis=0))
    first, last = selling_spans(history)
    sells = (history.units > 0).any(axis=0)
    # An item's life runs from its first sale anywhere. Zeros long after its last are no sign of it.
    launch, end = np.full(item.max() + 2, len(prices)), np.full(item.max() + 2, -1)
    np.minimum.at(launch, item[sells], first[sells])
    np.maximum.at(end, item[sells], last[sells])
    launch, end = np.where(end < 0, 0, launch), np.where(end < 0, len(prices), 2 * end - launch + 4)
    t = np.arange(len(prices))[:, None]
    kept = np.isfinite(history.units) & ~is_out & (item >= 0)
    period, series = np.nonzero(kept & (t >= launch[item]) & (t <= end[item]))
    drivers = [values[period, series] for values in history.drivers.values()]
    drivers = [each / np.abs(each).max() for each in drivers if each.any()]
    return _Cells(
        series,
        period,
        item[series],
        history.units[period, series],
        prices[period, series] / regular[series],
        np.reshape(drivers, (len(drivers), len(series))).T,
        (period >= last[series]) & sells[series] & (not is_known),
        regular,
    )


class _Fit:
    """The regression has a row for each item, period and price. Series' levels are its offsets."""

    def __init__(self, history: Panel, item: Ints, cells: _Cells, seed: int) -> None:
        self.history, self.item, self.cells = history, item, cells
        self.items, dates = int(item.max()) + 1, history.dates
        self.first, self.last = np.full(self.items, len(dates) - 1), np.zeros(self.items, dtype=int)
        np.minimum.at(self.first, cells.item, cells.period)
        np.maximum.at(self.last, cells.item, cells.period)
        self.last = np.maximum(self.last, self.first)
        depth = np.round(50 * np.log(cells.ratio)).clip(-400, 99).astype(int) + 400
        is_driven = cells.drivers.any(axis=1)
        key = ((cells.item * len(dates) + cells.period) * 500 + depth) * 2 + is_driven
        _, sample, self.row = np.unique(key, return_index=True, return_inverse=True)
        self.step = 7 if history.frequency == "daily" else 1  # Periods at one level.
        self.ends = np.cumsum((self.last - self.first) // self.step + 1)  # Of each item's levels.
        blocks = self._blocks(cells.item[sample], cells.period[sample])
        self.regression = SparseRegression(blocks, np.random.default_rng(seed))
        self.zone = history.codes("zone", "channel")
        self.level, self.exposure = np.ones(len(item)), np.zeros(len(item))
        self.shape, self.dispersion = SERIES_LEVEL**-2, 0.05

    def _blocks(
        self, item: Ints, period: Ints
    ) -> dict[str, tuple[sparse.csr_array, list[NormalPrior]]]:
        dates, rows = self.history.dates, np.arange(len(item))

        def mean(values: Floats) -> Floats:
            return np.bincount(self.row, values) / np.bincount(self.row)

        def by(column: Ints, count: int, values: Floats | float = 1.0) -> sparse.csr_array:
            return sparse.csr_array((values + 0.0 * rows, (rows, column)), (len(rows), count))

        def dense(*columns: Floats) -> sparse.csr_array:
            return sparse.csr_array(np.column_stack([np.empty((len(rows), 0)), *columns]))

        ages = features.weeks_between(dates[self.first[item]], dates[period])
        slope, bend = map(mean, features.price_features(self.cells.ratio))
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
            "drivers": (dense(*map(mean, self.cells.drivers.T)), [NormalPrior(DRIVER)]),
            "elasticity": (dense(slope), [ELASTICITY]),
            "bend": (dense(bend), [BEND]),
            "constant": (dense(np.ones(len(rows))), [NormalPrior(20.0)]),
        }

    def run(self) -> LifeCycle:
        cells, count = self.cells, len(self.item)
        typical = np.bincount(cells.item, cells.units, self.items) + 0.5
        typical /= np.maximum(np.bincount(cells.item, minlength=self.items), 1)
        start = (np.bincount(self.row, cells.units + typical[cells.item])) / np.bincount(self.row)
        predictor, believed = np.log(start / 2), np.where(cells.is_doubtful, 0.1, 1.0)
        for number in range(ROUNDS):
            self._fit_series(np.exp(predictor)[self.row], believed)
            mean = np.exp(predictor)[self.row] * self.level[cells.series]
            weight = believed / (1 + self.dispersion * mean)
            information = np.bincount(self.row, weight * mean) + 1e-12
            step = np.bincount(self.row, weight * (cells.units - mean)) / information
            draws = DRAWS // 2 if number == ROUNDS - 1 else 8
            errors = self.regression.fit(predictor + np.minimum(step, 3), information, draws)
            predictor = self.regression.design @ self.regression.coefficients
            mean = np.exp(predictor)[self.row] * self.level[cells.series]
            excess = ((cells.units - mean) ** 2 - mean) / (1 + self.dispersion * mean) ** 2
            scale = (mean / (1 + self.dispersion * mean)) ** 2
            self.dispersion = float(np.clip(believed @ excess / (believed @ scale), 0.005, 5))
            unsold = np.log1p(self.dispersion * mean) / self.dispersion
            unsold = np.bincount(
                cells.series, unsold * cells.is_doubtful * (cells.units == 0), count
            )
            believed = np.where(cells.is_doubtful, chance_in_stock(unsold)[cells.series], 1.0)
        # A series that is planned has stock, so its zeros were real.
        self._fit_series(np.exp(predictor)[self.row], np.ones(len(believed)))
        return self._result(
            self.regression.coefficients + np.vstack([0 * errors[0], errors, -errors])
        )

    def _fit_series(self, mean: Floats, believed: Floats) -> None:
        """Each series' level over its item's: a zone's effect, times a gamma one of its own."""
        cells, count = self.cells, len(self.item)
        weight = believed / (1 + self.dispersion * mean * self.level[cells.series])
        sold, expected = (np.bincount(cells.series, weight * y, count) for y in (cells.units, mean))
        trust = 1 / (self.shape + expected * self.level)
        of_zone = (np.bincount(self.zone, sold * trust) + 0.1) / (
            np.bincount(self.zone, expected * trust) + 0.1
        )
        self.exposure = expected * of_zone[self.zone]
        own = (self.shape + sold) / (self.shape + self.exposure)
        # One series of each item only tells the item's level.
        decided = (self.exposure / (self.shape + self.exposure)).sum() - self.items
        self.shape = (max(decided, 0) + 4) / (((own - 1) ** 2).sum() + 4 * SERIES_LEVEL**2)
        self.level = own * of_zone[self.zone]

    def _result(self, draws: Floats) -> LifeCycle:
        of = {name: draws[:, columns] for name, columns in self.regression.columns.items()}
        cells, dates, sds = self.cells, self.history.dates, self.regression.sds
        is_cut = (cells.ratio < 1 - SAME_PRICE) & (cells.units > 0)
        siblings = np.bincount(self.item + 1)[self.item + 1]
        weeks = 4.35 if self.history.frequency == "monthly" else 1.0
        return LifeCycle(
            item=self.item,
            series_level=np.log(self.level),
            series_variance=(1 - 1 / siblings)
            / (self.shape + self.exposure * self.level.clip(max=1)),
            regular_price=cells.regular_price,
            launch=dates[self.first],
            last_seen=dates[self.last],
            level=of["level"][:, self.ends - 1] + of["constant"],
            fade=of["fade"],
            elasticity=np.minimum(of["own"] + of["elasticity"], FLATTEST),
            bend=of["bend"][:, 0],
            ageing=of["ageing"],
            season=of["season"],
            drift=sds["level"] ** 2 / weeks,
            dispersion=self.dispersion + sds["date"] ** 2,
            deepest=float(cells.ratio[is_cut].min(initial=1.0)),
            marked_down=len(np.unique(cells.item[is_cut])),
        )
