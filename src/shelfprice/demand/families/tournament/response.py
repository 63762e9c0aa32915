"""The winners' units over a horizon, at prices that hold through it."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Response
from shelfprice.demand.families.tournament.features import Features
from shelfprice.demand.families.tournament.training import FittedRegressor
from shelfprice.solvers.regressions import Regression, Regressions, Scaled
from shelfprice.solvers.structures import Blend, BlendPart, Structure
from shelfprice.support.arrays import Bools, Floats, Ints, connected_labels

CELLS = 300_000  # Rows × periods × price vectors that are tabulated at a time.
FLAT_STEP = "higher with no loss of sales, on a flat step of the item's model"


@dataclass(frozen=True)
class ProductRegressor:
    """A product's regressor, and the product's series that are on sale."""

    learnt: FittedRegressor
    series: Ints
    level: Floats  # (periods, n) A factor on its units.


@dataclass(frozen=True)
class TournamentResponse(Response):
    """Units at any prices, by each product's own winner."""

    step: ClassVar[float] = 0.1  # Trees are flat between their thresholds.

    features: Features
    outlook: Panel
    regressors: tuple[ProductRegressor, ...]
    families: tuple[tuple[Response, Floats], ...]  # With a factor a row: 0 where another won.

    @cached_property
    def _active(self) -> Bools:
        return self.outlook.shelf["active"].to_numpy()

    @cached_property
    def groups(self) -> Ints:
        labels = [response.groups for response, _ in self.families]
        labels += [self.outlook.codes("zone")[self._active]] if self.regressors else []
        rows = len(labels[0])
        firsts = [np.unique(each, return_index=True, return_inverse=True) for each in labels]
        leaders = np.concatenate([first[label] for _, first, label in firsts])
        return connected_labels(rows, np.tile(np.arange(rows), len(labels)), leaders)

    def units(self, prices: Floats) -> Floats:
        flat = prices.reshape(-1, prices.shape[-1])
        units = np.zeros(flat.shape)
        step = max(1, CELLS // (flat.shape[1] * len(self.outlook.dates)))
        for first in range(0, len(flat), step):
            ladder = flat[first : first + step].T
            options = np.broadcast_to(np.arange(ladder.shape[1])[:, None], ladder.T.shape)
            units[first : first + step] = self._regressions(ladder).quantities(options)
        for response, factor in self.families:
            units += factor * response.units(flat)
        return units.reshape(prices.shape)

    def tabulate(self, ladder: Floats) -> Structure:
        parts: list[Structure] = [self._regressions(ladder)] if self.regressors else []
        for response, factor in self.families:
            if (factor == 1).all():  # It won every item, and so keeps its own solvers.
                return response.tabulate(ladder)
            parts.append(Scaled(response.tabulate(ladder), factor))
        return Blend(tuple(BlendPart(np.arange(len(ladder)), 1.0, each) for each in parts))

    def cautions(self, prices: Floats) -> dict[str, Bools]:
        found = {FLAT_STEP: np.zeros(len(prices), dtype=bool)}
        current = self.outlook.shelf["current_price"].to_numpy()[self._active]
        for part in self._regressions(np.column_stack([prices, current])).parts:
            picked = np.zeros((len(part.rows), 2, part.sources.shape[1]), np.int64)
            picked[:, 1, 0] = 1
            planned, unchanged = part.quantities(picked).T
            found[FLAT_STEP][part.rows] = (prices > current)[part.rows] & (planned >= unchanged)
        for response, factor in self.families:
            for phrase, rows in response.cautions(prices).items():
                found[phrase] = found.get(phrase, False) | rows & (factor > 0)
        return found

    def _regressions(self, ladder: Floats) -> Regressions:
        # A substitute that is no longer sold stands at its last regular price, as in a forecast.
        prices = np.repeat(self.features.last_regular[:, None], ladder.shape[1], axis=1)
        prices[self._active] = ladder
        return Regressions(tuple(self._regression(each, prices) for each in self.regressors))

    def _regression(self, product: ProductRegressor, prices: Floats) -> Regression:
        features, series, learnt = self.features, product.series, product.learnt
        sources = np.column_stack([series, features.substitutes[series]])
        present, row = sources[..., None] >= 0, np.cumsum(self._active) - 1
        held = np.broadcast_to(prices[series], (len(self.outlook.dates), *prices[series].shape))
        own = features.own(self.outlook, series, held, held)
        scale = learnt.scale(features.usual_units[series, None], own[..., 0])
        cross = np.log(prices[sources] / features.usual_price[sources, None]) * present
        return Regression(
            regressor=learnt.regressor,
            limits=learnt.limits,
            rows=row[series],
            sources=row[np.where((sources >= 0) & self._active[sources], sources, series[:, None])],
            own=np.ascontiguousarray(own.transpose(1, 2, 0, 3)),
            scale=(scale * product.level[..., None]).transpose(1, 2, 0),
            cross=cross[:, 1:],
            pool=prices[sources] * present,
            numerator=prices[series] * present.sum(axis=1),
        )
