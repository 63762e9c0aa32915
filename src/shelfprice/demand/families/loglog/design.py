"""From a panel to the model's columns.

A product is an item in one channel. Its series, one a zone, share coefficients.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.common.calendar import Calendar
from shelfprice.demand.common.cells import Cells, priced
from shelfprice.demand.common.features import (
    Feature,
    Remembered,
    SharedFeatures,
    as_columns,
    further_kinds,
    reference_prices,
)
from shelfprice.demand.common.perception import Perception, cents
from shelfprice.demand.common.pooling import CoefficientPrior
from shelfprice.demand.families.loglog.response import curve
from shelfprice.demand.families.loglog.substitutes import Substitutes, SubstituteTables
from shelfprice.demand.judgement import PRIORS
from shelfprice.support.arrays import Bools, Floats, Ints

PRICE, SUBSTITUTE_PRICES, OTHER_CHANNELS = range(3)  # The columns that a regular price moves.
CURVE = 3  # So does this one, in a design that has it.
MOST_PAIRED_DRIVERS = 3


@dataclass(frozen=True)
class LogLogColumns:
    """A panel's features. Coefficients are in the order of `varying`, then of `calendar`."""

    cells: Cells  # Grouped by product.
    # (features + single substitutes + a spare row, cells of the whole panel). Subsets share it.
    varying: np.ndarray
    log_price: Floats  # Relative to the reference.
    calendar: Floats  # (periods, features)
    kinds: list[tuple[CoefficientPrior, int]]
    kept: Ints | None = None  # The places of `cells` in `varying`, unless it has no others.

    def only(self, kept: Bools) -> Self:
        """Some of the whole panel's cells."""
        if kept.all():
            return self
        cells, log_price = self.cells[kept], self.log_price[kept]
        return replace(self, cells=cells, log_price=log_price, kept=np.flatnonzero(kept))

    def of_cells(self, which: Ints | slice) -> np.ndarray:
        """Their part of `varying`."""
        return (
            self.varying[:, which] if self.kept is None else self.varying.take(self.kept[which], 1)
        )

    def effects(self, coefficients: Floats) -> Floats:
        """What the (products, columns) coefficients add to log units."""
        own, of_calendar = np.split(coefficients, [len(self.varying) - 1], axis=1)
        total = self.cells.of_periods(of_calendar @ self.calendar.T)
        for members, weights in zip(self.cells.members, own.astype(np.float32), strict=True):
            total[members] += weights @ self.of_cells(members)[:-1]
        return total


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
        seen = np.flatnonzero(history.usable.any(axis=1))
        return cls(
            product=product,
            substitutes=Substitutes.of(history, product),
            calendar=Calendar.of(history.dates[seen[0] : seen[-1] + 1], history.frequency, country),
            reference=np.log(reference_prices(history)),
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
        """At the `priced` cells."""
        return panel.cached(LogLogColumns, self, lambda: self._columns(panel))

    def _columns(self, panel: Panel) -> LogLogColumns:
        cells, slots = priced(panel).grouped(self.product), self.substitutes.slots
        log_price = self.log_prices(panel, cells, np.exp(self.reference))
        blocks, priors = self.calendar.features(panel.dates), self.priors(PRIORS)
        values = self._varying(SharedFeatures(self, panel, cells), log_price)
        widths = [(feature[0], 1) for feature in self.features] + [("rival", slots)]
        widths += [(kind, block.shape[1]) for kind, block in blocks.items()]
        return LogLogColumns(
            cells=cells,
            varying=as_columns(values, len(cells), len(self.features) + slots + 1),
            log_price=log_price,
            calendar=np.hstack([np.empty((len(panel.dates), 0)), *blocks.values()]),
            kinds=[(priors[kind], width) for kind, width in widths],
        )

    def _varying(self, shared: SharedFeatures, log_price: Floats) -> Iterator[Floats]:
        panel, cells, substitutes = shared.panel, shared.cells, self.substitutes
        tables = SubstituteTables(cells, substitutes)

        def over(weights: Floats, table: np.ndarray) -> Floats:
            return tables.weighted(weights[self.product], table)

        def chain_wide(values: Floats) -> Floats:
            """The mean over a product's zones: an offer in all of them tends to be advertised."""
            several = np.bincount(self.product)[:, None] > 1
            return cells.of_periods(several * cells.by_period(values) / np.maximum(on_sale, 1))

        on_sale, prices = cells.by_period(np.ones(len(cells))), tables.of(cells, log_price)
        if len(gaps := tables.gaps(panel)):
            prices += tables.of(gaps, self.log_prices(panel, gaps, np.exp(self.reference)))
        for feature in self.features:
            match feature:
                case ("price",):
                    yield log_price
                case ("rival prices",):
                    yield over(substitutes.share, prices)
                case ("other channels",):
                    yield over(substitutes.same_item, prices)
                case ("bend",):
                    yield curve(log_price)
                case ("cents",):
                    price, usual = cells.read(panel.price), cents(np.exp(self.reference))
                    yield np.nan_to_num((cents(price) - cells.of_series(usual)) / price)
                case ("rival cuts",):
                    yield over(substitutes.share, tables.of(cells, shared.cut))
                case ("chain cut",):
                    yield chain_wide(shared.cut)
                case ("rival driver", name):
                    yield over(substitutes.share, tables.of(cells, shared(("driver", name))))
                case ("chain driver", name):
                    yield chain_wide(shared(("driver", name)))
                case ("two drivers", first, second):
                    yield shared(("driver", first)) * shared(("driver", second))
                case _:
                    yield shared(feature)
        yield from tables.by_slot(prices)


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
