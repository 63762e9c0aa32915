"""How the rows' quantities depend on the options that the rows take.

Every structure is tabulated over R rows and K options a row. `quantities` takes options of shape
(..., R) and returns quantities of the same shape. It is the definition that solvers are held to.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from shelfprice.support.arrays import Floats, Ints

FEW_VALUES = 20_000  # Fewer are summed sooner than a sparse matrix is built.


class Structure(ABC):
    """The quantities of R rows as a function of their options."""

    @abstractmethod
    def quantities(self, options: Ints) -> Floats: ...


@dataclass(frozen=True)
class Effects:
    """Row `target[e]` gains `table[e, k]` when row `source[e]` takes option k.

    A row's effect on itself is an entry like any other.
    """

    target: Ints  # (E,)
    source: Ints  # (E,)
    table: Floats  # (E, K)

    def total(self, options: Ints) -> Floats:
        rows, width = options.shape[-1], self.table.shape[1]
        taken = np.eye(width)[options].reshape(-1, rows * width)
        return (self.matrix(rows) @ taken.T).T.reshape(options.shape)

    def matrix(self, rows: int) -> sparse.coo_array:
        """(R, R · K): by target, and by source and option."""
        width = self.table.shape[1]
        columns = (self.source[:, None] * width + np.arange(width)).ravel()
        return sparse.coo_array(
            (self.table.ravel(), (np.repeat(self.target, width), columns)), (rows, rows * width)
        )


@dataclass(frozen=True)
class Additive(Structure):
    """Sum over periods of max(0, base + effects): pairwise until a quantity reaches zero."""

    base: Floats  # (T, R)
    effects: Effects

    def quantities(self, options: Ints) -> Floats:
        return np.maximum(self.base + self.effects.total(options)[..., None, :], 0).sum(axis=-2)


@dataclass(frozen=True)
class LogAdditive(Structure):
    """base · exp(effects)."""

    base: Floats  # (R,), at least 0
    effects: Effects

    def quantities(self, options: Ints) -> Floats:
        return self.base * np.exp(self.effects.total(options))


@dataclass(frozen=True)
class Promotions(Structure):
    """base · exp(cross) · (exp(own) + exp(dips) − 1), for S series over T periods.

    So a dip takes the same units whether or not the series is on offer again.
    Row s · T + t is series s in period t. Option 0 is no offer, and has no effect.
    """

    base: Floats  # (S, T), at least 0
    own: Floats  # (S, K)
    cross: Effects  # Between different series, within a period.
    dips: Floats  # (S, lags, K) on the series itself, from 1 period later.

    def quantities(self, options: Ints) -> Floats:
        level, own, dip = self.factors(options)
        return level * (own + dip - 1)

    def factors(self, options: Ints) -> tuple[Floats, Floats, Floats]:
        """base · exp(cross), exp(own) and exp(dips), each (..., R)."""
        taken, series = options.reshape(-1, *self.base.shape), np.arange(len(self.base))[:, None]
        chosen = np.eye(self.own.shape[1])[taken.mT].reshape(-1, self.own.size)
        across = (self.cross_matrix @ chosen.T).T.reshape(taken.mT.shape).mT
        dip = np.zeros(taken.shape)
        for lag in range(1, self.lags + 1):
            dip[..., lag:] += self.dips[series, lag - 1, taken[..., :-lag]]
        level, own = self.base * np.exp(across), np.exp(self.own)[series, taken]
        return (
            level.reshape(options.shape),
            own.reshape(options.shape),
            np.exp(dip).reshape(options.shape),
        )

    @cached_property
    def cross_matrix(self) -> sparse.csr_array:
        """(S, S · K): by target, and by source and option."""
        matrix = sparse.csr_array(self.cross.matrix(len(self.base)))
        matrix.eliminate_zeros()
        return matrix

    @property
    def lags(self) -> int:
        return min(self.dips.shape[1], self.base.shape[1] - 1)

    @cached_property
    def written_out(self) -> Structure:
        """The same, with every effect listed for every period."""
        rows = np.arange(self.base.size).reshape(self.base.shape)

        def with_cross(*further: tuple[Ints, Ints, Floats]) -> LogAdditive:
            parts = [(rows[self.cross.target], rows[self.cross.source], self.cross.table), *further]
            effects = Effects(
                np.concatenate([target.ravel() for target, _, _ in parts]),
                np.concatenate([source.ravel() for _, source, _ in parts]),
                np.concatenate([np.repeat(table, at.shape[1], axis=0) for at, _, table in parts]),
            )
            return LogAdditive(self.base.ravel(), effects)

        offered = with_cross((rows, rows, self.own))
        if not self.dips.any():
            return offered
        lags = range(1, self.lags + 1)
        dipped = with_cross(*((rows[:, at:], rows[:, :-at], self.dips[:, at - 1]) for at in lags))
        terms = (1.0, offered), (1.0, dipped), (-1.0, with_cross())
        return Blend(tuple(BlendPart(rows.ravel(), sign, part) for sign, part in terms))


@dataclass(frozen=True)
class Shares(Structure):
    """The rows of a market compete with each other and with buying nothing, whose attraction is 1.

    A row gets size · attraction / (1 + Σ attraction), summed over periods. With nests, a nest whose
    attractions sum to S has the attraction S^dissimilarity in its market, and its rows split that
    by their attractions.
    """

    market: Ints  # (R,) labels from 0.
    size: Floats  # (T, markets), at least 0.
    attraction: Floats  # (T, R, K), at least 0.
    nest: Ints | None = None  # (R,) labels from 0. A nest lies within one market.
    dissimilarity: Floats | None = None  # (nests,) above 0, at most 1. At 1 a nest does nothing.

    @property
    def nesting(self) -> tuple[Ints, Floats]:
        """`nest` and `dissimilarity`. Without nests, each market is one that does nothing."""
        if self.nest is None or self.dissimilarity is None:
            return self.market, np.ones(self.size.shape[1])
        return self.nest, self.dissimilarity

    @property
    def nested(self) -> bool:
        nest, dissimilarity = self.nesting
        return bool((dissimilarity[nest] < 1).any())

    def quantities(self, options: Ints) -> Floats:
        rows = np.arange(len(self.market))
        attraction = np.moveaxis(self.attraction[:, rows, options], 0, -2)
        shares = market_shares(attraction, self.market, self.nest, self.dissimilarity)
        return (self.size[:, self.market] * shares).sum(axis=-2)


def market_shares(
    attraction: Floats, market: Ints, nest: Ints | None = None, dissimilarity: Floats | None = None
) -> Floats:
    """Each row's share of its market, from attractions of shape (..., R)."""
    if nest is not None and dissimilarity is not None:
        attraction = attraction * np.maximum(group_totals(attraction, nest), 1e-300) ** (
            dissimilarity[nest] - 1
        )
    return attraction / group_totals(attraction, market, start=1.0)


def group_totals(values: Floats, group: Ints, start: float = 0.0) -> Floats:
    """For each row of (..., R) values, the total of its group, added to `start`."""
    if values.size <= max(len(group), FEW_VALUES):
        lines = np.arange(values.size // max(len(group), 1))[:, None]
        place = (lines * (group.max(initial=0) + 1) + group).ravel()
        return (start + np.bincount(place, values.ravel()))[place].reshape(values.shape)
    rows = np.arange(len(group) + 1)
    member = sparse.csc_array((np.ones(len(group)), group, rows), (group.max() + 1, len(group)))
    totals = member @ values.reshape(-1, len(group)).T
    return (start + totals.T.copy()).take(group, axis=1).reshape(values.shape)


@dataclass(frozen=True)
class BlendPart:
    """One structure of a blend, with the rows that it covers and its weight."""

    rows: Ints  # Distinct rows of the blend, one for each row of the structure.
    weight: float  # Of either sign.
    structure: Structure


@dataclass(frozen=True)
class Blend(Structure):
    """A weighted sum of structures, each over some of the rows."""

    parts: tuple[BlendPart, ...]

    def quantities(self, options: Ints) -> Floats:
        total = np.zeros(options.shape)
        for part in self.parts:
            total[..., part.rows] += part.weight * part.structure.quantities(
                options[..., part.rows]
            )
        return total
