"""Units as a function of offers: one for each period, or one that is held through a horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel, group_codes
from shelfprice.demand import judgement
from shelfprice.demand.base import Demand, Response
from shelfprice.demand.offers.effects import Drivers, OfferEffects, as_effects
from shelfprice.solvers.structures import Blend, BlendPart, Effects, LogAdditive, Promotions
from shelfprice.support.arrays import Floats, Ints, connected_labels


@dataclass(frozen=True)
class OfferResponse(Response):
    """Row s · T + t is series s in period t. Effects combine as in `Promotions`."""

    base: Floats  # (S, T) units with no offer.
    effects: OfferEffects
    product: Ints  # (S,)
    by_half: tuple[OfferEffects, ...] = ()
    is_fitted: bool = True  # Otherwise nothing is known of its error.

    @classmethod
    def of(
        cls, fits: Sequence[Demand], outlook: Panel, prices: Floats, vehicles: Drivers = ((),)
    ) -> Self:
        """`fits` has the category's demand, then any halves. See `OfferEffects.of`."""
        effects, *halves = (OfferEffects.of(each, outlook, prices, vehicles) for each in fits)
        product = group_codes(outlook.shelf.filter("active"), "item", "channel")
        return cls(steady_units(fits[0], outlook), effects, product, tuple(halves))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        firsts = np.cumsum([0, *(each.product.max() + 1 for each in parts)])
        halves = [each.by_half or (each.effects,) * 2 for each in parts]
        return cls(
            np.concatenate([each.base for each in parts]),
            OfferEffects.joined([each.effects for each in parts]),
            np.concatenate(
                [each.product + first for each, first in zip(parts, firsts, strict=False)]
            ),
            tuple(map(OfferEffects.joined, zip(*halves, strict=True)))
            * any(p.by_half for p in parts),
            any(each.is_fitted for each in parts),
        )

    @cached_property
    def groups(self) -> Ints:
        links = sparse.coo_array(self.effects.cross)
        labels = connected_labels(len(self.base), links.row, links.col // self.effects.own[0].size)
        return np.repeat(labels, self.base.shape[1])

    def units(self, prices: Floats) -> Floats:
        if prices.ndim > 1:
            return np.array([self.units(each) for each in prices])
        count, periods = self.base.shape
        own, cross, dips = self.effects.at(prices.reshape(self.base.shape))
        entries, dip = sparse.coo_array(cross), np.zeros(own.shape)
        cells = entries.row.astype(np.int64) * periods + entries.col % periods
        across = np.bincount(cells, entries.data, count * periods).reshape(count, periods)
        for lag in range(1, min(dips.shape[1], periods - 1) + 1):
            dip[:, lag:] += dips[:, lag - 1, :-lag]
        return (self.base * np.exp(across) * (np.exp(own) + np.expm1(dip))).ravel()

    def tabulate(self, ladder: Floats) -> Promotions:
        """A series must have one ladder in all periods, which starts with its regular price."""
        own, cross, dips = self.effects.at(ladder[:: self.base.shape[1]])
        return Promotions(self.base, own, as_effects(cross, ladder.shape[1]), dips)

    @property
    def undipped(self) -> Self:
        return replace(self, effects=replace(self.effects, dips=self.effects.dips[:, :0]))

    @property
    def halves(self) -> tuple[Self, ...]:
        return tuple(replace(self, effects=each, by_half=()) for each in self.by_half)

    @property
    def unknowns(self) -> int:
        return (len(judgement.OFFER_ERRORS) + int(self.product.max()) + 1) * self.is_fitted

    def shifted(self, error: Floats) -> Self:
        """Some errors are shared. A product's own is as large as the halves' disagreement on it."""
        if not self.is_fitted:
            return self
        shared, own = np.split(error, [len(judgement.OFFER_ERRORS)])
        whole, cross, dip = 1 + shared * judgement.OFFER_ERRORS
        scale = 1 + own[self.product] * (0 if self.by_half else judgement.OWN_OFFER_ERROR)
        effects = self.effects.times(whole * scale, whole * cross * scale, dip * scale)
        for half, sign in zip(self.by_half, (0.5, -0.5), strict=False):
            effects = effects.plus(half, sign * own[self.product])
        return replace(self, effects=effects)


@dataclass(frozen=True)
class HeldOffers(Response):
    """Each series keeps one offer for the first `periods`. The rest of `whole` holds the dip."""

    whole: OfferResponse
    periods: int

    @property
    def groups(self) -> Ints:
        return self.whole.groups[:: self.whole.base.shape[1]]

    def units(self, prices: Floats) -> Floats:
        offers = prices.reshape(-1, prices.shape[-1]).T
        own, cross = self._effects(offers)
        across = cross @ sparse.kron(np.ones((len(offers), 1)), sparse.eye_array(offers.shape[1]))
        return (self._base[:, None] * np.exp(own + across.toarray())).T.reshape(prices.shape)

    def tabulate(self, ladder: Floats) -> LogAdditive:
        own, cross = self._effects(ladder)
        others, series = as_effects(cross, ladder.shape[1]), np.arange(len(ladder))
        target, source = np.r_[series, others.target], np.r_[series, others.source]
        return LogAdditive(self._base, Effects(target, source, np.vstack([own, others.table])))

    def later(self, prices: Floats) -> Floats:
        return (self.by_period(prices) - self.whole.base)[:, self.periods :].sum(axis=1)

    def by_period(self, prices: Floats) -> Floats:
        """(S, T) units, also in the periods after the offers."""
        is_held = np.arange(self.whole.base.shape[1]) < self.periods
        path = np.where(is_held, prices[:, None], self.whole.effects.regular[:, None])
        return self.whole.units(path.ravel()).reshape(path.shape)

    @property
    def halves(self) -> tuple[Self, ...]:
        return tuple(replace(self, whole=each) for each in self.whole.halves)

    @property
    def unknowns(self) -> int:
        return self.whole.unknowns

    def shifted(self, error: Floats) -> Self:
        return replace(self, whole=self.whole.shifted(error))

    @cached_property
    def _base(self) -> Floats:
        return self.whole.base[:, : self.periods].sum(axis=1)

    def _effects(self, offers: Floats) -> tuple[Floats, sparse.csr_array]:
        """An offer that lasts already suffers the dip of its own first periods."""
        own, cross, dips = self.whole.effects.at(offers)
        so_far = np.pad(dips.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        left = np.exp(so_far[:, np.arange(self.periods).clip(max=dips.shape[1])])
        weight = self.whole.base[:, : self.periods, None] + 1e-300
        sold = np.exp(own) + (weight * left).sum(axis=1) / weight.sum(axis=1) - 1
        return np.log(np.maximum(sold, 1e-100)), cross


@dataclass(frozen=True)
class PeriodByPeriod(Response):
    """Rows as in `OfferResponse`, for a model that takes an offer for just another price."""

    parts: tuple[Response, ...]  # Of each period.

    @property
    def groups(self) -> Ints:
        labels = np.column_stack([part.groups for part in self.parts])
        return np.unique(
            labels * len(self.parts) + np.arange(len(self.parts)), return_inverse=True
        )[1].ravel()

    def units(self, prices: Floats) -> Floats:
        count = len(self.parts)
        each = [part.units(prices[..., at::count]) for at, part in enumerate(self.parts)]
        return np.stack(each, axis=-1).reshape(prices.shape)

    def tabulate(self, ladder: Floats) -> Blend:
        rows = np.arange(len(ladder)).reshape(-1, len(self.parts)).T
        pairs = zip(rows, self.parts, strict=True)
        return Blend(tuple(BlendPart(at, 1.0, part.tabulate(ladder[at])) for at, part in pairs))


def steady_units(demand: Demand, outlook: Panel) -> Floats:
    """(active series, periods) at the outlook's own prices."""
    active = outlook.shelf["active"].to_numpy()
    if demand.has_offers:
        return np.ascontiguousarray(demand.forecast(outlook).mean[:, active].T)
    periods = (outlook.periods(at, at + 1) for at in range(len(outlook.dates)))
    return np.column_stack([demand.response(each).units(each.price[0, active]) for each in periods])
