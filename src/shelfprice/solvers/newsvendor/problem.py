"""What the solver takes, and what it gives."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from shelfprice.solvers.newsvendor.rungs import Rungs
from shelfprice.solvers.newsvendor.stocking import Stocking
from shelfprice.solvers.structures import market_shares
from shelfprice.support.arrays import Floats, Ints

FLATTEST = 1e-9  # Stands in for a slope of 0, whose markup would be infinite.
FADED = 40.0  # Where a logit's attraction has fallen to exp(-40), no higher price can matter.
FURTHEST = 1_000.0  # MCI never fades: it is searched to this multiple of its natural price.


@dataclass(frozen=True)
class Markets:
    """In each period, a row's mean demand is size · attraction / (1 + its market's attractions).

    The attraction is exp(a - b p), a p^-b or max(a - b p, 0). Nests are as in `Shares`.
    """

    form: np.ndarray  # (R,) of "mnl", "mci" and "linear".
    market: Ints  # (R,) labels from 0.
    size: Floats  # (T, markets)
    a: Floats  # (T, R)
    b: Floats  # (R,)
    nest: Ints | None = None  # (R,)
    dissimilarity: Floats | None = None  # (nests,)

    @cached_property
    def _forms(self) -> list[str]:
        return np.unique(self.form).tolist()

    def curves(self, rows: Ints, prices: Floats) -> Floats:
        """(3, T, n, K) at (n, K) prices: the attraction, how fast it falls, and their ratio.

        The last is the markup of a lone seller. All three are monotone in the price.
        """
        curves = np.empty((3, len(self.a), *prices.shape))
        for form in self._forms:
            own = self.form[rows] == form if len(self._forms) > 1 else slice(None)
            a, price = self.a[:, rows[own], None], prices[own]
            b = np.maximum(self.b[rows[own], None], FLATTEST)
            if form == "linear":
                attraction = np.maximum(a - b * price, 0)
                found = attraction, b * (attraction > 0), attraction / b
            elif form == "mci":
                attraction = a * price**-b
                found = attraction, attraction * b / price, price / b
            else:
                attraction = np.exp(np.minimum(a - b * price, 600))
                found = attraction, attraction * b, 1 / b
            for curve, values in zip(curves, found, strict=True):
                curve[:, own] = values
        return curves

    def demand(self, prices: Floats) -> Floats:
        attraction = self.curves(np.arange(len(prices)), prices[:, None])[0, ..., 0]
        shares = market_shares(attraction, self.market, self.nest, self.dissimilarity)
        return (self.size[:, self.market] * shares).sum(axis=0)

    def ceilings(self, floor: Floats) -> Floats:
        """A price past which each row has nothing to gain. Infinite where profit has no peak."""
        a, b, faded = self.a.max(axis=0), self.b, np.array(FADED)
        if self.nest is not None and self.dissimilarity is not None:
            faded = faded / self.dissimilarity[self.nest]
        with np.errstate(all="ignore"):
            mci = np.maximum(floor, a ** (1 / b)) * FURTHEST * b / np.maximum(b - 1, 0)
            linear = np.maximum(floor, a / b)
            mnl = linear + faded / b
        ceiling = np.select([self.form == "mci", self.form == "linear"], [mci, linear], mnl)
        return np.where(b > (self.form == "mci"), np.minimum(ceiling + 0.01, 1e12), np.inf)


@dataclass(frozen=True)
class Gaps:
    """price[lower] ≤ ratio · price[upper] + offset, between variables. Ratios are above 0."""

    lower: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    upper: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    ratio: Floats = field(default_factory=lambda: np.empty(0))
    offset: Floats = field(default_factory=lambda: np.empty(0))

    def most(self, prices: Floats) -> Floats:
        """What these prices of the upper variables allow the lower ones."""
        return self.ratio * prices + self.offset

    def least(self, prices: Floats) -> Floats:
        """What these prices of the lower variables ask of the upper ones."""
        return (prices - self.offset) / self.ratio


@dataclass(frozen=True)
class Season:
    """Pick a rung for each variable, to maximise the sum over rows of mean demand · worth."""

    markets: Markets
    stocking: Stocking
    variable: Ints  # (R,) Rows that share a variable have one price.
    rungs: Rungs
    gaps: Gaps = field(default_factory=Gaps)


@dataclass(frozen=True)
class SeasonSolution:
    """`prices` is None if none were found; a `bound` of minus infinity proves that none exist."""

    prices: Floats | None  # (R,)
    quantities: Floats | None  # (R,)
    value: float
    bound: float
    # (V,) The best choice lies within these rungs. They differ only where the search gave up.
    low: Ints
    high: Ints
