"""How long a test must run, from rehearsing it on the history."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy.special import chdtri, ndtr, stdtrit

from shelfprice.data.panel import PERIODS_A_YEAR
from shelfprice.errors import InputError
from shelfprice.planning.experiments.comparison import compare
from shelfprice.planning.experiments.earnings import Earnings
from shelfprice.planning.experiments.trial import StoreGroups
from shelfprice.support.arrays import Floats, Ints

POWER = 0.8
_REHEARSALS = 8

Draw = Callable[[int], StoreGroups]  # The groups of a test that starts in a given period.


def power_curve(
    earnings: Earnings, draw: Draw, gain: float | None, confidence: float
) -> pl.DataFrame:
    """weeks, detectable_gain and chance (of proving `gain`), for tests of up to a year."""
    step = 7 if earnings.frequency == "daily" else 1
    lengths = np.arange(step, int(PERIODS_A_YEAR[earnings.frequency]) + 1, step)
    tried, variances, freedom = _rehearse(earnings, draw, step)
    # Noise that averages out fast or slowly, noise that lasts, and drift that grows.
    from scipy.optimize import nnls  # Slow to import.

    parts, _ = nnls(_shapes(tried) / variances[:, None], np.ones(len(tried)))
    errors = np.sqrt(_shapes(lengths) @ parts)
    signals = np.geomspace(1, 2000, 100)
    needed = np.interp(POWER, _chance(signals, freedom, confidence), signals)
    chance = None if gain is None else _chance(np.log1p(gain) / errors, freedom, confidence)
    return pl.DataFrame(
        {
            "weeks": [earnings.weeks(length) for length in lengths.tolist()],
            "chance": chance,
            "detectable_gain": np.expm1(np.minimum(needed * errors, 10)),
        },
        schema_overrides={"chance": pl.Float64},
    )


def _shapes(lengths: Floats | Ints) -> Floats:
    return np.column_stack([1 / lengths, 1 / (lengths + 6), np.ones(len(lengths)), lengths])


def _chance(signals: Floats, freedom: float, confidence: float) -> Floats:
    """That the interval lies above zero, when the truth is so many standard errors above it."""
    estimated = np.sqrt(chdtri(freedom, (np.arange(200) + 0.5) / 200) / freedom)
    bar = stdtrit(freedom, (1 + confidence) / 2) * estimated
    return ndtr(signals[:, None] - bar).mean(axis=1)


def _rehearse(earnings: Earnings, draw: Draw, step: int) -> tuple[Floats, Floats, float]:
    """Test lengths, the mean variance at each, and the usual degrees of freedom.

    Stores are paired afresh on what came before each rehearsal. Pairs always look closer in the
    weeks that they were matched on than they turn out to be.
    """
    end, year = len(earnings.dates), int(PERIODS_A_YEAR[earnings.frequency])
    first = max(min(year // 2, end // 2), end - year, earnings.shortest_baseline)
    last = end - max(earnings.shortest_baseline, (end - first) // 4)
    lengths = np.unique(np.geomspace(1, year // step, 7).round().astype(int)) * step
    starts = np.unique(np.linspace(first, last, _REHEARSALS if last >= first else 0).astype(int))
    found = []
    for start in starts:
        groups = draw(start)
        for length in lengths[start + lengths <= end]:
            if rehearsal := compare(earnings, groups, start, start + length):
                found.append((length, rehearsal.noise.variance, rehearsal.noise.freedom))
    if not found:
        raise InputError(
            "The sales are too short or too patchy to plan a test. Give at least "
            f"{earnings.weeks(2 * earnings.shortest_baseline)} weeks, and a year if you can."
        )
    length, variance, freedom = np.array(found).T
    tried = np.unique(length)
    means = np.array([variance[length == each].mean() for each in tried])
    return tried, np.maximum(means, 1e-12), float(np.median(freedom))
