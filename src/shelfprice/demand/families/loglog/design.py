"""From a panel to the model's columns. Arrays here are (series, periods): a series is contiguous.

A product is an item in one channel. Its series, one a zone, share coefficients.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel
from shelfprice.demand.common.calendar import Calendar
from shelfprice.demand.common.features import (
    Feature,
    Remembered,
    cuts,
    filled,
    further_kinds,
    membership,
)
from shelfprice.demand.common.perception import Perception, cents
from shelfprice.demand.common.pooling import CoefficientPrior
from shelfprice.demand.families.loglog.response import curve
from shelfprice.demand.families.loglog.substitutes import Substitutes
from shelfprice.demand.judgement import PRIORS
from shelfprice.support.arrays import Floats, Ints

PRICE, SUBSTITUTE_PRICES, OTHER_CHANNELS = range(3)  # The columns that a regular price moves.
CURVE = 3  # So does this one, in a design that has it.
MOST_PAIRED_DRIVERS = 3


@dataclass(frozen=True)
class LogLogColumns:
    """A panel's features. Coefficients are ordered alike: cells, single substitutes, calendar."""

    cells: np.ndarray  # (series, features, periods), in single precision to halve the memory.
    log_price: Floats  # Relative to the reference. Single substitutes' columns are read from it.
    calendar: Floats  # (periods, features)
    kinds: list[tuple[CoefficientPrior, int]]


@dataclass(frozen=True)
class LogLogDesign(Remembered):
    product: Ints  # (series,)
    substitutes: Substitutes
    calendar: Calendar
    reference: Floats  # (series,) log of the last regular price.

    @classmethod
    def of(cls, history: Panel, country: str | None, perception: Perception | None = None) -> Self:
        """Without a `perception` it is the plain design, for families with priors of their own."""
        product = history.codes("item", "channel")
        last = filled(history.regular_price.T)[:, -1]
        never_priced = history.shelf["current_price"].to_numpy()
        seen = np.flatnonzero(history.usable.any(axis=1))
        return cls(
            product=product,
            substitutes=Substitutes.of(history, product),
            calendar=Calendar.of(history.dates[seen[0] : seen[-1] + 1], history.frequency, country),
            reference=np.log(np.where(np.isnan(last), never_priced, last)),
            **(remembered := cls.fields_of(history, perception)),
            features=_feature_names(history, bool(perception), further_kinds(remembered)),
        )

    @property
    def curvature(self) -> bool:
        """Demand may grow more elastic as the price rises."""
        return ("bend",) in self.features

    @property
    def names(self) -> list[Feature]:
        """Of every coefficient, in order."""
        return [*self.features, *[("rival",)] * self.substitutes.slots, *self.calendar.names]

    def columns(self, panel: Panel) -> LogLogColumns:
        log_price = self.log_prices(panel, np.exp(self.reference))
        blocks = self.calendar.features(panel.dates)
        cells = np.empty((len(log_price), len(self.features), len(panel.dates)), dtype=np.float32)
        for position, values in enumerate(self._cell_features(panel, log_price)):
            cells[:, position] = values
        widths = [(feature[0], 1) for feature in self.features] + [
            ("rival", self.substitutes.slots)
        ]
        widths += [(kind, block.shape[1]) for kind, block in blocks.items()]
        priors = self.priors(PRIORS)
        return LogLogColumns(
            cells=cells,
            log_price=log_price,
            calendar=np.hstack([np.empty((len(panel.dates), 0)), *blocks.values()]),
            kinds=[(priors[kind], width) for kind, width in widths],
        )

    def effects(self, columns: LogLogColumns, coefficients: Floats) -> Floats:
        """What the (products, columns) coefficients add to log units."""
        width = columns.cells.shape[1]
        own, single, calendar = np.split(
            coefficients, [width, width + self.substitutes.slots], axis=1
        )
        total = self._over_substitutes(single) @ columns.log_price
        total += (own[self.product, None].astype(np.float32) @ columns.cells)[:, 0]
        total += (calendar @ columns.calendar.T)[self.product]
        return total

    def _over_substitutes(self, weights: Floats) -> sparse.csr_array:
        return self.substitutes.matrix(weights[self.product])

    def _cell_features(self, panel: Panel, log_price: Floats) -> Iterator[Floats]:
        by_share, cut = self._over_substitutes(self.substitutes.share), cuts(panel)
        for feature in self.features:
            match feature:
                case ("price",):
                    yield log_price
                case ("rival prices",):
                    yield by_share @ log_price
                case ("other channels",):
                    yield self._over_substitutes(self.substitutes.same_item) @ log_price
                case ("bend",):
                    yield curve(log_price)
                case ("cents",):
                    price, reference = filled(panel.price.T), np.exp(self.reference)[:, None]
                    yield np.nan_to_num((cents(price) - cents(reference)) / price)
                case ("rival cuts",):
                    yield by_share @ cut
                case ("chain cut",):
                    yield self._chain_wide(cut, panel)
                case ("rival driver", name):
                    yield by_share @ self.driver(panel, name)
                case ("chain driver", name):
                    yield self._chain_wide(self.driver(panel, name), panel)
                case ("two drivers", first, second):
                    yield self.driver(panel, first) * self.driver(panel, second)
                case _:
                    yield self.shared_feature(feature, panel, cut)

    def _chain_wide(self, values: Floats, panel: Panel) -> Floats:
        """The mean over a product's zones: an offer in all of them tends to be advertised."""
        members = membership(self.product)
        on_sale = members @ np.isfinite(panel.price.T).astype(float)
        several = np.bincount(self.product)[:, None] > 1
        return (several * (members @ values) / np.maximum(on_sale, 1))[self.product]


def _feature_names(history: Panel, curvature: bool, further: Iterable[str]) -> tuple[Feature, ...]:
    drivers = list(history.drivers)
    kinds = ["price", "rival prices", "other channels", *["bend"] * curvature]
    kinds += [
        "cut",
        "cut squared",
        "on offer",
        "dip",
        "later dip",
        "rival cuts",
        "chain cut",
        *further,
    ]
    by_driver = ("driver", "driver and cut", "rival driver", "chain driver")
    return (
        *((kind,) for kind in kinds),
        *((kind, driver) for driver in drivers for kind in by_driver),
        *(("two drivers", *pair) for pair in combinations(drivers[:MOST_PAIRED_DRIVERS], 2)),
        *(("competitor", name) for name in history.competitors),
    )
