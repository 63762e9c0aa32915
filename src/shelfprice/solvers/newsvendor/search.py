"""Branch and bound over boxes of prices. Most boxes are shaved to a point without a branch."""

from dataclasses import replace

import numpy as np

from shelfprice.solvers.newsvendor.boxes import Boxes, Parts
from shelfprice.solvers.newsvendor.evaluation import NodeEvaluation
from shelfprice.solvers.newsvendor.problem import Season, SeasonSolution
from shelfprice.solvers.newsvendor.rungs import evenly
from shelfprice.solvers.problem import DEFAULT_LIMITS, SolverLimits
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints

FINEST_GAP = 1e-11
CROWDED = 200  # A part with more boxes settles for the gap that was asked.
MOST_BOXES = 1_000  # With more still, it is given up.
STALLED = 0.95  # A box that keeps this much of its width is cut in two.
SLICES = (8, 48)  # Few slices do the least work, and many need the fewest rounds.
ROUND_SIZE = 20_000  # Slices a round, which are about as dear as the round's overhead.
BATCH = 4_000  # Rows at a time, to stay in the processor's cache.
WIDE_ROUNDS = 2  # The first ranges may span powers of ten, and are sliced by ratio.
FEWEST_ROUNDS = 12  # However late it is: before them, the choices are poor.


def solve(season: Season, limits: SolverLimits = DEFAULT_LIMITS) -> SeasonSolution:
    """The best prices and quantities, and a bound on the expected profit of any others."""
    deadline, search = clock.now() + limits.seconds_left, _Search(Parts.of(season))
    boxes, rounds = search.parts.whole(), 0
    while len(boxes := search.promising(boxes, limits.gap)):
        crowd = np.bincount(boxes.part)[boxes.part]
        late = rounds >= FEWEST_ROUNDS and clock.now() > deadline
        if len(boxes := search.give_up(boxes, late | (crowd > MOST_BOXES))):
            boxes, rounds = search.round(boxes, wide=rounds < WIDE_ROUNDS), rounds + 1
    return search.answer()


class _Search:
    """Interval branch and bound, on many boxes at a time."""

    def __init__(self, parts: Parts) -> None:
        self.parts, self.season = parts, parts.season
        self.value = np.full(len(parts.variables.counts), -np.inf)
        self.bound = self.value.copy()  # Of the boxes that have been set aside.
        self.choice = self.season.rungs.ends[0].copy()
        self.high, self.low = (each.copy() for each in self.season.rungs.ends)  # Of those given up.
        gaps = self.season.gaps
        self.links = np.bincount(np.concatenate([self.season.variable, gaps.lower, gaps.upper]))

    def promising(self, boxes: Boxes, gap: float) -> Boxes:
        """Tighten the boxes, and drop those that hold nothing or nothing better."""
        low, high, alive = boxes.tightened(boxes.low, boxes.high)
        boxes, value = replace(boxes, low=low, high=high), self.value[boxes.part]
        size = np.abs(np.nan_to_num(value, neginf=0))
        beaten = boxes.bound <= value + FINEST_GAP * size
        np.maximum.at(self.bound, boxes.part[alive & beaten], boxes.bound[alive & beaten])
        crowded = np.bincount(boxes.part)[boxes.part] > CROWDED
        close = crowded & (boxes.bound <= value + gap / 2 * size)  # It may still hold the best.
        kept = alive & ~beaten
        return self.give_up(boxes.take(kept), close[kept])

    def give_up(self, boxes: Boxes, which: Bools) -> Boxes:
        if which.any():
            left = boxes.take(which)
            np.maximum.at(self.bound, left.part, left.bound)
            np.minimum.at(self.low, left.variable, left.low)
            np.maximum.at(self.high, left.variable, left.high)
        return boxes.take(~which)

    def round(self, boxes: Boxes, *, wide: bool) -> Boxes:
        load = np.cumsum(self.parts.rows.counts[boxes.part]) * len(self.season.markets.a)
        wanted = SLICES[1] if self.season.markets.nest is not None else ROUND_SIZE // load[-1]
        slices = min(np.clip(wanted, *SLICES), max((boxes.high - boxes.low).max(), 1))
        batch = load // BATCH
        cut = self.season.rungs.by_ratio if wide else evenly
        batches = (boxes.take(batch == each) for each in np.unique(batch))
        evaluations = (
            NodeEvaluation(each, cut(each.low, each.high, int(slices))) for each in batches
        )
        return Boxes.joined(
            [piece for evaluation in evaluations for piece in self._follow(evaluation)]
        )

    def _follow(self, evaluation: NodeEvaluation) -> list[Boxes]:
        """Learn from an evaluation, and return what is left of its boxes."""
        boxes = evaluation.boxes
        self._record(boxes, *evaluation.guess())
        low, high = evaluation.shaved()
        before, after = (
            np.add.reduceat(width, boxes.starts) for width in (boxes.high - boxes.low, high - low)
        )
        left = replace(boxes, bound=np.minimum(evaluation.bound, boxes.bound), low=low, high=high)
        stalled = (after > STALLED * before) & (after > 0)
        if not stalled.any():
            return [left.take(before > 0)]  # A box of one point has just been tried.
        # Shared prices first: once they are fixed, their markets come apart.
        stake = np.where(
            high > low, np.ptp(evaluation.scores, axis=1) * self.links[boxes.variable], -1
        )
        cut = _best_of(boxes.box, stake)[stalled]
        below, above = high.copy(), low.copy()
        below[cut] = (low[cut] + high[cut]) // 2
        above[cut] = below[cut] + 1
        return [replace(left, high=below).take(before > 0), replace(left, low=above).take(stalled)]

    def _record(self, boxes: Boxes, choice: Ints, value: Floats) -> None:
        better = np.zeros(len(boxes), dtype=bool)
        better[_best_of(boxes.part, value)] = True
        better &= value > self.value[boxes.part]
        self.value[boxes.part[better]] = value[better]
        self.choice[boxes.variable[better[boxes.box]]] = choice[better[boxes.box]]

    def answer(self) -> SeasonSolution:
        season, value = self.season, float(self.value.sum())
        bound = float(np.maximum(self.bound, self.value).sum())
        if value == -np.inf:
            return SeasonSolution(None, None, value, bound, *season.rungs.ends)
        untouched = self.low > self.high
        low, high = (
            np.where(untouched, self.choice, widen(edge, self.choice))
            for widen, edge in [(np.minimum, self.low), (np.maximum, self.high)]
        )
        prices = season.rungs.price(self.choice)[season.variable]
        cover, _ = season.stocking.best(np.arange(len(prices)), prices)
        return SeasonSolution(
            prices, cover * season.markets.demand(prices), value, bound, low, high
        )


def _best_of(group: Ints, values: Floats) -> Ints:
    """The place of each group's highest value, in order of group."""
    order = np.lexsort([-values, group])
    return order[np.diff(group[order], prepend=-1) > 0]
