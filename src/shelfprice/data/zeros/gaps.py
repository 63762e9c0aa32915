"""Why a series has no row in a period: unsold, not listed, or not reported.

A gap is taken as unsold if so long a run of zeros is likelier than a break in the record. The
chance of a zero is estimated from the periods that did sell, by the zero-truncated Poisson
distribution and by Chao's lower bound on the number of unseen zeros, which allows overdispersion.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import lambertw

from shelfprice.support.arrays import Bools, Floats, Ints

BREAK_CHANCE = 0.01  # The prior chance that a break in the record starts in any one period.
_FAST = 10  # Purchases a period, of a fast seller.


@dataclass(frozen=True)
class Presence:
    """The rows of one category, in order of series and period. All numbers count from 0."""

    series: Ints
    period: Ints
    place: Ints  # The zone and channel.
    purchases: Floats  # Invoice lines if they are known, else units.
    stockout: Bools


@dataclass(frozen=True)
class UnsoldRuns:
    """Runs of periods in which a series was on sale and unsold, unless its place was closed."""

    series: Ints
    place: Ints
    start: Ints
    stop: Ints
    is_open: Bools  # Places by periods.
    size: int  # The open periods in all the runs.
    closed: int  # Absent between a series' first and last rows, while its place was closed.
    unexplained: int  # The others there that stay unknown.

    def cells(self) -> tuple[Ints, Ints]:
        """The series and period of each zero."""
        lengths = self.stop - self.start
        run = np.repeat(np.arange(len(lengths)), lengths)
        period = np.arange(len(run)) - (np.cumsum(lengths) - lengths - self.start)[run]
        kept = self.is_open[self.place[run], period]
        return self.series[run][kept], period[kept]


def find_gaps(rows: Presence, missing: str, longest_tail: int, daily: bool) -> UnsoldRuns:
    """`missing` is auto, zero or zero-throughout.

    A gap at the end of a series that is longer than `longest_tail` is a delisting.
    """
    length = int(rows.period.max()) + 1
    first = np.flatnonzero(np.diff(rows.series, prepend=-1))
    last = np.append(first[1:], len(rows.series)) - 1
    before = np.flatnonzero((np.diff(rows.series) == 0) & (np.diff(rows.period) > 1))
    # Each run lies before a series' first row, between two of its rows, or after its last.
    beside = np.concatenate([first, before, last])
    kind = np.repeat([-1, 0, 1], [len(first), len(before), len(last)])
    series, place, inner = rows.series[beside], rows.place[beside], kind == 0
    start = np.where(kind < 0, 0, rows.period[beside] + 1)
    stop = np.concatenate([rows.period[first], rows.period[before + 1], np.full(len(last), length)])

    def open_periods(is_open: Bools) -> Ints:
        passed = np.pad(is_open.cumsum(axis=1, dtype=np.int32), ((0, 0), (1, 0)))
        return (passed[place, stop] - passed[place, start]).astype(np.int64)

    expected = _chance_of_zero(rows)
    is_open = np.ones((rows.place.max() + 1, length), dtype=bool)
    if missing == "auto":
        is_open = _open_periods(rows, first, last, expected, daily)
    periods = open_periods(is_open)
    breaks = _break_rate(rows, expected, series[inner & (periods > 0)])
    slow = (expected > breaks) | (missing != "auto")
    observed = _absence_rate(rows, is_open)
    chance = np.where(slow, observed, 0.0)[series] ** periods
    # Long breaks are rarer than short ones, but by far less than long runs of zeros are.
    unsold = chance > np.where(inner, BREAK_CHANCE / np.maximum(periods, 1) ** 2, BREAK_CHANCE)
    unsold &= (kind < 1) | (stop - start <= longest_tail)
    if missing == "auto":
        unsold &= (kind < 0) | ~rows.stockout[beside]
        # A fast seller has zeros only in a slow spell, such as its off season.
        mean = np.bincount(rows.series, rows.purchases) / np.bincount(rows.series)
        nearby = np.minimum(rows.purchases[beside], rows.purchases[beside + inner])
        unsold &= (mean[series] < _FAST) | (nearby < _FAST / 2)
    else:
        unsold |= inner | (missing == "zero-throughout")
    return UnsoldRuns(
        series[unsold],
        place[unsold],
        start[unsold],
        stop[unsold],
        is_open,
        size=int(periods[unsold].sum()),
        closed=int((stop - start - periods)[inner].sum()),
        unexplained=int(periods[inner & ~unsold].sum()),
    )


def _chance_of_zero(rows: Presence) -> Floats:
    """For each series, judged by the sizes of its sales alone."""
    counts = np.ceil(rows.purchases)
    sold, ones, twos, total = (
        np.bincount(rows.series, each) for each in (counts > 0, counts == 1, counts == 2, counts)
    )
    mean = np.clip(total / np.maximum(sold, 1), 1.05, 30)
    poisson = np.exp(-mean - lambertw(-mean * np.exp(-mean)).real)
    unseen = ones * (ones - 1) / (2 * (twos + 1))
    return np.maximum(poisson, unseen / np.maximum(sold + unseen, 1))


def _break_rate(rows: Presence, expected: Floats, broken: Ints) -> float:
    """How often fast sellers lack a row. They always sell, so that is a break in the record."""
    fast = expected < BREAK_CHANCE / 10
    return max(BREAK_CHANCE, fast[broken].sum() / (fast[rows.series].sum() + 1 / BREAK_CHANCE))


def _absence_rate(rows: Presence, is_open: Bools) -> Floats:
    """The share of open periods without a row, estimated so that one long break hardly counts."""
    steps = pl.DataFrame(
        {"series": rows.series, "at": is_open.cumsum(axis=1)[rows.place, rows.period]}
    ).with_columns(step=pl.when(pl.col("series").diff() == 0).then(pl.col("at").diff()))
    step = pl.col("step")
    rates = steps.group_by("series", maintain_order=True).agg(
        followed=((step > 1).sum() + 1) / (step.count() + 2),
        spaced=pl.when(step.median() > 2).then(0.5 ** (1 / step.median())),
    )
    return rates.select(pl.max_horizontal("followed", "spaced")).to_series().to_numpy()


def _open_periods(rows: Presence, first: Ints, last: Ints, expected: Floats, daily: bool) -> Bools:
    """A place was closed, or did not report, where its items would not all have gone unsold."""
    shape = (rows.place.max() + 1, rows.period.max() + 1)
    sold = np.zeros(shape, dtype=bool)
    sold[rows.place, rows.period] = True
    # Lumpy sales have more zeros than their sizes suggest, which shows where the place did trade.
    seen = _absence_rate(rows, sold) * (expected > BREAK_CHANCE)
    log_chance = np.log(np.maximum(expected, seen))
    steps = np.zeros((shape[0], shape[1] + 1))
    np.add.at(steps, (rows.place[first], rows.period[first]), log_chance)
    np.add.at(steps, (rows.place[first], rows.period[last] + 1), -log_chance)
    log_no_sale = steps.cumsum(axis=1)[:, :-1]  # Of the chance that a place sells nothing.
    closed = _unlikely_runs(sold, log_no_sale)
    closed |= _unlikely_runs(
        np.atleast_2d(sold.any(axis=0)), log_no_sale.sum(axis=0, keepdims=True)
    )
    for weekday in range(7 * daily):
        days = np.s_[:, weekday::7]
        never = ~sold[days].any(axis=1) & (
            log_no_sale[days].sum(axis=1) < np.log(BREAK_CHANCE / 10)
        )
        closed[days] |= never[:, None]
    return ~closed


def _unlikely_runs(sold: Bools, log_no_sale: Floats) -> Bools:
    """The cells of each run without sales whose chance is below that of a break so long."""
    run = np.cumsum(np.pad(sold, ((0, 0), (1, 0)), constant_values=True)).reshape(len(sold), -1)
    run = run[:, 1:]
    periods = np.bincount(run.ravel(), ~sold.ravel())
    log_chance = np.bincount(run.ravel(), (log_no_sale * ~sold).ravel())
    return ~sold & (log_chance < np.log(BREAK_CHANCE / 2 / np.maximum(periods, 1) ** 2))[run]
