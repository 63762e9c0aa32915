"""The columns of each product's regression. A product is an item in a channel."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator

from shelfprice.data.panel import Panel
from shelfprice.demand.base import FitOptions
from shelfprice.demand.common.calendar import Calendar
from shelfprice.demand.families.additive.response import transformed
from shelfprice.support.arrays import Floats, Ints

LearnerName = Literal["ridge", "lasso", "omp", "ols"]
# Other columns are scaled to move about as much as a price does, so that one penalty suits all.
PRICE_SPREAD = 0.15


class AdditiveOptions(FitOptions):
    transforms: tuple[Literal["x", "x2", "1/x", "log"], ...] = Field(("x", "1/x"), min_length=1)
    learner: LearnerName = "ridge"
    rivals: int = Field(default=40, ge=0)  # The best sellers whose prices each item responds to.
    calendar: bool = True
    drift: bool = True

    @field_validator("transforms")
    @classmethod
    def _once_each(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names))


@dataclass(frozen=True)
class AdditiveDesign:
    """Columns run: own price, rivals' prices, drivers and competitors, calendar."""

    transforms: tuple[str, ...]
    product: Ints  # (series,)
    zone: Ints  # (series,)
    sources: Ints  # (products, prices) the product itself, then its rivals.
    reference: Floats  # (series,) mean price.
    scale: Floats  # (series,) mean units. Effects are shared by zones in proportion to it.
    external: dict[str, tuple[Floats, float]]  # Each series' mean, and the spread around it.
    calendar: Calendar | None

    @classmethod
    def of(cls, history: Panel, options: AdditiveOptions) -> Self:
        product = history.codes("item", "channel")
        scale = series_means(np.where(history.usable, history.units, np.nan), product, 0.0)
        reference = series_means(history.price, product, history.shelf["current_price"].to_numpy())
        external = {}
        for name, values in (history.drivers | history.competitors).items():
            seen = np.where(history.usable, values, np.nan)
            centre = series_means(seen, product, np.nan)
            gaps = (seen - centre)[np.isfinite(seen)]
            spread = float(np.sqrt(np.mean(gaps**2))) if len(gaps) else 0.0
            if spread > 1e-9 * np.abs(np.nan_to_num(centre)).max():
                external[name] = (centre, spread)
        calendar = Calendar.of(history.dates, history.frequency, options.holidays)
        return cls(
            transforms=options.transforms,
            product=product,
            zone=history.codes("zone"),
            sources=_sources(np.bincount(product, scale * reference), options.rivals),
            reference=reference,
            scale=scale,
            external=external,
            calendar=calendar if options.calendar else None,
        )

    @property
    def price_terms(self) -> int:
        return self.sources.shape[1] * len(self.transforms)

    @property
    def own_terms(self) -> Ints:
        """The columns that every learner keeps: the product's own price and its drivers."""
        drivers = self.price_terms + np.arange(len(self.external))
        return np.r_[: len(self.transforms), drivers].astype(np.int64)

    @property
    def slots(self) -> Ints:
        """(products, 1 + price terms): the level's 0, then terms numbered by best seller."""
        revenue = np.bincount(self.product, self.scale * self.reference)
        rank = np.argsort(-revenue, kind="stable").argsort().clip(max=self.sources.shape[1] - 1)
        count = len(self.transforms)
        terms = 1 + rank[self.sources][..., None] * count + np.arange(count)
        return np.pad(terms.reshape(len(rank), -1), ((0, 0), (1, 0)))

    def source_series(self, series: Ints) -> Ints:
        """(series, prices): whose prices each responds to, or -1 where its zone lacks a rival."""
        at = np.full((self.zone.max() + 1, len(self.sources)), -1)
        at[self.zone, self.product] = np.arange(len(self.zone))
        return at[self.zone[series, None], self.sources[self.product[series]]]


class AdditiveColumns:
    """A design's columns on one panel, built one product at a time to bound memory."""

    def __init__(self, design: AdditiveDesign, panel: Panel) -> None:
        self.design, self.panel = design, panel
        # A rival with no price, and the -1 of one that is absent, count as at the usual price.
        ratios = np.nan_to_num(panel.price / design.reference, nan=1.0)
        padded = np.pad(ratios, ((0, 0), (0, 1)), constant_values=1.0)
        self.prices = transformed(padded, design.transforms)
        blocks = design.calendar.features(panel.dates) if design.calendar else {}
        blocks.pop("month", None)
        self.calendar = PRICE_SPREAD * np.hstack([np.empty((len(ratios), 0)), *blocks.values()])

    def of(self, product: int) -> tuple[Ints, Floats]:
        """The product's series, and their (periods, series, columns) values."""
        series = np.flatnonzero(self.design.product == product)
        shape = (len(self.prices), len(series))
        parts = [self.prices[:, self.design.source_series(series)].reshape(*shape, -1)]
        given = self.panel.drivers | self.panel.competitors
        for name, (centre, spread) in self.design.external.items():
            gaps = np.nan_to_num(given[name][:, series] - centre[series])
            parts.append(gaps[..., None] * PRICE_SPREAD / spread)
        parts.append(np.broadcast_to(self.calendar[:, None], (*shape, self.calendar.shape[1])))
        return series, np.concatenate(parts, axis=2)

    def effects(self, coefficients: Floats) -> Floats:
        """(periods, series), as shares of each series' mean units."""
        effects = np.empty(self.panel.price.shape)
        for product, row in enumerate(coefficients):
            series, values = self.of(product)
            effects[:, series] = values @ row
        return effects


def series_means(values: Floats, product: Ints, default: Floats | float) -> Floats:
    """Each series' mean. One with no known value takes its product's, or else the default."""
    totals, counts = np.nansum(values, axis=0), np.isfinite(values).sum(axis=0)
    totals = np.where(counts > 0, totals, np.bincount(product, totals)[product])
    counts = np.where(counts > 0, counts, np.bincount(product, counts)[product])
    return np.where(counts > 0, totals / np.maximum(counts, 1), default)


def _sources(revenue: np.ndarray, rivals: int) -> Ints:
    best = np.argsort(-revenue, kind="stable")[: rivals + 1]
    others = [np.sort(best[best != own][: len(best) - 1]) for own in range(len(revenue))]
    return np.column_stack([np.arange(len(revenue)), np.array(others, dtype=np.int64)])
