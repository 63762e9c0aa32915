"""The growth of test stores over the growth of controls, and how far chance could move it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from shelfprice.planning.experiments.earnings import Earnings, imputed
from shelfprice.planning.experiments.trial import StoreGroups
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class SamplingError:
    """The variance of the log of the ratio, and the degrees of freedom behind it."""

    variance: float
    freedom: float

    def margin(self, confidence: float) -> float:
        return float(stdtrit(self.freedom, (1 + confidence) / 2) * np.sqrt(self.variance))


@dataclass(frozen=True)
class GrowthComparison:
    """A difference-in-differences estimate, in ratios, with its sampling error."""

    groups: StoreGroups  # The stores that could be used.
    periods: Ints  # Those used, of the baseline and then of the test.
    earned: Floats  # By the test stores in each of them.
    expected: Floats  # The controls' earnings, scaled to the test stores' in the baseline.
    log_ratio: float
    noise: SamplingError

    def gain(self, confidence: float) -> tuple[float, float, float]:
        """The estimate and the ends of its interval, as fractions."""
        margin = self.noise.margin(confidence)
        estimate, low, high = np.expm1(self.log_ratio + np.array([0, -margin, margin])).tolist()
        return estimate, low, high


def compare(
    earnings: Earnings, groups: StoreGroups, start: int, stop: int
) -> GrowthComparison | None:
    """The test in periods `start` to `stop`. None where too few stores earned enough to tell.

    A shock to all stores cancels in the ratio. Each store counts once, however many periods it
    has, so that a run of good weeks in one store is not taken for independent evidence.
    """
    values = earnings.values
    groups = groups.among(earnings.steady(start) & np.isfinite(values[start:stop]).any(axis=0))
    if not groups.comparable:
        return None
    before = _reported(values, groups, earnings.baseline(start))
    during = _reported(values, groups, slice(start, stop))
    # Gaps are filled within a group and a phase, so that the effect cannot leak across.
    test, control = (
        [imputed(values[np.ix_(phase, stores)]) for phase in (before, during)]
        for stores in (groups.test, groups.control)
    )
    if min(phase.sum() for phase in (*test, *control)) <= 0:
        return None
    scale = test[0].sum() / control[0].sum()
    noise = _between_stores(_GroupGrowth.of(*test), _GroupGrowth.of(*control), groups.paired)
    if not groups.paired:
        over_time = _over_time(values, groups, before, during)
        noise = max(noise, over_time, key=lambda each: each.margin(0.95))
    return GrowthComparison(
        groups=groups,
        periods=np.concatenate([before, during]),
        earned=np.vstack(test).sum(axis=1),
        expected=np.vstack(control).sum(axis=1) * scale,
        log_ratio=float(np.log(test[1].sum() / control[1].sum() / scale)),
        noise=noise,
    )


def _reported(values: Floats, groups: StoreGroups, span: slice) -> Ints:
    """Periods in which at least half of each group reported."""
    seen = np.isfinite(values[span])
    shares = [seen[:, stores].mean(axis=1) for stores in (groups.test, groups.control)]
    return np.arange(len(values))[span][np.minimum(*shares) >= 0.5]


@dataclass(frozen=True)
class _GroupGrowth:
    influence: Floats  # Each store's part in the error of the group's log growth.
    weight: Floats

    @classmethod
    def of(cls, before: Floats, during: Floats) -> "_GroupGrowth":
        weight = before.sum(axis=0) / before.sum()
        # A large store drags the group's growth towards its own, which hides part of its error.
        hidden = np.sqrt(np.maximum(1 - weight, 1e-9))
        return cls((during.sum(axis=0) / during.sum() - weight) / hidden, weight)

    @property
    def noise(self) -> SamplingError:
        return SamplingError(float(self.influence @ self.influence), _freedom(self.weight))


def _freedom(weight: Floats) -> float:
    """Stores of unequal size count as fewer."""
    return max(float(1 / (weight @ weight)) - 1, 1.0)


def _between_stores(test: _GroupGrowth, control: _GroupGrowth, paired: bool) -> SamplingError:
    if paired:
        return _GroupGrowth(
            test.influence - control.influence, (test.weight + control.weight) / 2
        ).noise
    few, many = sorted((test, control), key=lambda group: len(group.weight))
    if len(few.weight) == 1:  # A lone store is taken to vary as the others do.
        return SamplingError(many.noise.variance * (many.noise.freedom + 2), many.noise.freedom)
    total = few.noise.variance + many.noise.variance
    spread = sum(each.noise.variance**2 / each.noise.freedom for each in (few, many))
    return SamplingError(total, total**2 / spread if spread else 1.0)  # Welch and Satterthwaite.


def _over_time(values: Floats, groups: StoreGroups, before: Ints, during: Ints) -> SamplingError:
    """How far the two groups drifted apart in the past.

    Stores that were picked by hand may share a region or a manager, and so shocks of their own,
    which no comparison between stores reveals. The variogram of the gap gives the variance of any
    contrast of periods, whatever the serial correlation.
    """
    past = _reported(values, groups, slice(0, during[0]))
    test, control = (
        imputed(values[np.ix_(past, stores)]).sum(axis=1)
        for stores in (groups.test, groups.control)
    )
    gap = test / test.mean() - control / control.mean()
    lags = np.abs(past[:, None] - past).ravel()
    # The longest lags are seen too seldom to trust, so they are pooled.
    longest = max(int(lags.max()) // 2, 1)
    lags = np.minimum(lags, longest)
    counts = np.bincount(lags)
    squares = np.bincount(lags, ((gap[:, None] - gap) ** 2).ravel())
    seen = np.flatnonzero(counts)
    periods = np.concatenate([before, during])
    apart = np.interp(np.abs(periods[:, None] - periods), seen, squares[seen] / counts[seen])
    contrast = np.repeat([-1 / len(before), 1 / len(during)], [len(before), len(during)])
    variance = max(float(-contrast @ apart @ contrast / 2), 0.0)
    span = 2 / (contrast @ contrast)  # The harmonic mean of the two phases' lengths.
    return SamplingError(variance, max(float(1.5 * len(past) / span), 2.0))
