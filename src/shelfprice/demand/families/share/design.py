"""From a panel to the model's columns, and what is believed of their coefficients."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfprice.data.panel import PERIODS_A_YEAR, Panel
from shelfprice.demand.common.calendar import WEEKDAYS, Calendar
from shelfprice.demand.common.cells import Cells, usable_cells
from shelfprice.demand.common.features import (
    BORROWED,
    Feature,
    Remembered,
    SharedFeatures,
    as_columns,
    by_cell,
    further_kinds,
    reference_prices,
)
from shelfprice.demand.common.perception import Perception
from shelfprice.demand.families.share.grid import MarketGrid
from shelfprice.demand.families.share.markets import MarketCells
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.demand.families.share.response import AttractionFunction
from shelfprice.support.arrays import Bools, Floats, Ints

# Coefficients that a choice set's alternatives have to themselves, or else only their slopes.
MOST_OWN = 240
FIRST_COMMON = "dip"  # From this feature on, a choice set's alternatives share each coefficient.
# The features that also move the size of the market. Format 1 models have the first three.
OF_MARKETS = (
    "driver",
    "cut",
    "dip",
    "later dip",
    "cut squared",
    "chain bias",
    "category bias",
    "category step",
    "discount",
)
GRACE = 0.08  # Years without a row, at the end of a history, after which a series has gone.


@dataclass(frozen=True)
class ShareColumns:
    """A panel's features, at the cells that are on sale and so compete, with or without a row."""

    source: Cells  # By the panel's own series.
    layout: MarketCells  # The same cells on the grid.
    move: Floats  # Of the price from its reference, in logs for mci.
    cells: np.ndarray  # (cells, features), in single precision.
    markets: Floats  # (markets, features)
    calendar: Floats  # (periods, features)
    cell_kinds: list[str]
    size_kinds: list[str]  # Of `markets`, then of `calendar`.

    def of_markets(self, kept: Bools) -> Self:
        """Without the other markets and their cells."""
        if kept.all():
            return self
        old, inside = self.layout, kept[self.layout.market]
        market = (np.cumsum(kept) - 1)[old.market[inside]]
        return replace(
            self,
            source=self.source[inside],
            layout=MarketCells(old.cells[inside], old.shape, old.markets[kept], market),
            move=self.move[inside],
            cells=self.cells.compress(inside, axis=0),
            markets=self.markets[kept],
        )


@dataclass(frozen=True)
class ShareDesign(Remembered):
    form: AttractionFunction
    grid: MarketGrid
    calendar: Calendar
    reference: Floats  # (series,) the last regular price.
    # (choice sets, alternatives, traits, zones) what a slope depends on: 1, price tier, channel.
    traits: Floats
    weight: Floats  # On the grid: each series' usual part of its market's sales.
    span: Ints  # (2, series) the first and last period on sale.

    @classmethod
    def of(cls, history: Panel, options: ShareOptions, perception: Perception) -> Self:
        grid, reference = MarketGrid.of(history, options), reference_prices(history)
        cells = usable_cells(history)
        sold = grid.spread(cells.by_series(cells.read(history.units)) / np.maximum(cells.counts, 1))
        span = _span(history)
        span[1, span[1] >= len(history.dates) - 1 - _grace(history)] = len(history.dates) - 1
        dates = history.dates[cells.period.min() : cells.period.max() + 1]
        calendar = Calendar.of(dates, history.frequency, options.holidays)
        remembered = cls.fields_of(history, perception)
        return cls(
            form=options.attraction,
            grid=grid,
            calendar=calendar,
            features=_feature_names(
                history,
                calendar,
                further_kinds(remembered),
                bool(perception.offer_response),
            ),
            reference=reference,
            traits=_traits(grid, reference, history.codes("channel")),
            weight=sold / np.maximum(sold.sum(axis=1, keepdims=True), 1e-300),
            span=span,
            **remembered,
        )

    def columns(self, panel: Panel) -> ShareColumns:
        return panel.cached(ShareColumns, self, lambda: self._columns(panel))

    def _columns(self, panel: Panel) -> ShareColumns:
        grid, source = self.grid, Cells.where(self._present(panel).T)
        series = np.ravel_multi_index((grid.choice_set, grid.alternative, grid.zone), grid.shape)
        layout = MarketCells.of(source.of_series(series), source.period, source.periods, grid.shape)
        move = self.log_prices(panel, source, self.reference)
        blocks = self.calendar.features(panel.dates) | {"trend": self._trend(panel)}
        kinds = [feature[0] for feature in self.features]
        values = self._cell_features(SharedFeatures(self, panel, source), layout, blocks, move)
        cells = by_cell(as_columns(values, len(source), len(kinds)))
        of_markets = OF_MARKETS if self.perception else OF_MARKETS[:3]
        offers = [at for at, kind in enumerate(kinds) if kind in of_markets]
        weight, place = (
            layout.of_grid(self.weight),
            np.tile(np.arange(len(kinds)), (grid.shape[1], 1)),
        )
        offered = layout.side_by_side(cells, weight, place, len(kinds))[:, offers]
        return ShareColumns(
            source=source,
            layout=layout,
            move=move if self.form == "mci" else np.expm1(move),
            cells=cells,
            # Rows also come and go in the records alone. With a column of its own, that cannot
            # bend the share that buys, which prices must show.
            markets=np.column_stack([layout.total(weight) - 1, offered]),
            calendar=np.hstack(list(blocks.values())),
            cell_kinds=kinds,
            size_kinds=["range", *(f"market {kinds[at]}" for at in offers)]
            + [kind for kind, block in blocks.items() for _ in block.T],
        )

    @property
    def is_dip(self) -> Bools:
        """The features that act after the choice: who has stocked up buys no rival either."""
        after = () if self.last_lifts is None else ("dip", "later dip", *BORROWED)
        return np.array([feature[0] in after for feature in self.features])

    def _present(self, panel: Panel) -> Bools:
        """A gap between two rows is unknown sales. Before the first and after the last, none."""
        steps, (first, last) = self.steps(panel), _span(panel)[..., None]
        places = np.arange(len(steps))
        known = (self.span[0][:, None] <= steps) & (steps <= self.span[1][:, None])
        bridged = (first <= places) & (places <= last) & (steps < self.periods)
        return known | bridged | np.isfinite(panel.price.T)

    def _trend(self, panel: Panel) -> Floats:
        """Years from the middle of the history. It is followed for one year beyond either end."""
        year = PERIODS_A_YEAR[panel.frequency]
        steps = np.clip(self.steps(panel), -year, self.periods + year)
        return (steps[:, None] - self.periods / 2) / year

    def _cell_features(
        self,
        shared: SharedFeatures,
        layout: MarketCells,
        blocks: dict[str, Floats],
        log_price: Floats,
    ) -> Iterator[Floats]:
        period, weekend = shared.cells.period, [WEEKDAYS.index("Sat"), WEEKDAYS.index("Sun")]
        for feature in self.features:
            match feature:
                case ("own season", "weekend"):
                    yield blocks["weekday"][:, weekend].sum(axis=1)[period]
                case ("own season", curve):
                    yield blocks["wave"][period, self.calendar.waves * (curve == "cosine")]
                case ("discount",):
                    yield (discount := self._discount(shared.cut, log_price))
                case ("discount and tier",):
                    yield discount * layout.of_grid(self.traits[:, :, 1])
                case _:
                    yield shared(feature)

    def _discount(self, cut: Floats, log_price: Floats) -> Floats:
        """The part of the price column that is due to an offer, on the scale of its cut.

        With a coefficient of its own, the way in which lift grows with depth cannot pass for
        evidence on regular prices.
        """
        assert self.perception
        strength = self.perception.offer_strength
        return (
            cut if self.form == "mci" else np.exp(log_price) * np.expm1(strength * cut) / strength
        )


def _feature_names(
    history: Panel, calendar: Calendar, further: Iterable[str], offers_apart: bool
) -> tuple[Feature, ...]:
    """In the order in which they most deserve a coefficient for each alternative."""
    seasons = ["weekend"] * (calendar.frequency == "daily") + ["sine", "cosine"] * calendar.yearly
    return (
        *(("driver", name) for name in history.drivers),
        ("discount",) if offers_apart else ("cut",),
        *(("competitor", name) for name in history.competitors),
        *(("own season", name) for name in seasons),
        ("dip",),
        ("later dip",),
        *((kind,) for kind in further),
        *(("driver and cut", name) for name in history.drivers),
        *[("cut",), ("discount and tier",)] * offers_apart,
        ("cut squared",),
        ("on offer",),
    )


@dataclass(frozen=True)
class CoefficientIndex:
    """Where each column's coefficient lies in a choice set's vector.

    A cell's columns are its price, its features, its slope's other traits and, with nests, their
    dissimilarity. The first `own` have a coefficient for each alternative. Then come the others,
    the share of the market that buys, and what moves the market's size.
    """

    cell: Ints  # (alternatives, columns)
    own: int
    features: int
    traits: int
    kinds: tuple[str, ...]  # Of each coefficient.

    @classmethod
    def of(cls, design: ShareDesign, columns: ShareColumns) -> Self:
        alternatives, traits = design.traits.shape[1:3]
        kinds = ["price", *columns.cell_kinds, "price tier", *["channel"] * (traits - 2)]
        kinds += ["dissimilarity"] * (design.grid.nest is not None)
        own = int(np.clip(MOST_OWN // alternatives, 1, kinds.index(FIRST_COMMON)))
        common = alternatives * own + np.arange(len(kinds) - own)
        cell = np.hstack(
            [
                np.arange(alternatives * own).reshape(alternatives, own),
                np.tile(common, (alternatives, 1)),
            ]
        )
        every = (*kinds[:own] * alternatives, *kinds[own:], "share", *columns.size_kinds)
        return cls(cell, own, len(columns.cell_kinds), traits, every)

    @property
    def share(self) -> int:
        return self.kinds.index("share")

    @property
    def slope_columns(self) -> Ints:
        return np.r_[0, self.features + np.arange(1, self.traits)]

    @property
    def mean(self) -> Ints:
        """The category's mean that each coefficient is pulled toward."""
        alternatives, own = len(self.cell), self.own
        return np.r_[
            np.tile(np.arange(own), alternatives),
            own + np.arange(len(self.kinds) - alternatives * own),
        ]


def _span(panel: Panel) -> Ints:
    """The first and last period with a price. The first is the later where there is none."""
    priced, length = np.isfinite(panel.price), len(panel.dates)
    ends = np.stack([priced.argmax(axis=0), length - 1 - priced[::-1].argmax(axis=0)])
    return np.where(priced.any(axis=0), ends, [[length], [-np.iinfo(np.int32).max]])


def _grace(panel: Panel) -> int:
    return round(GRACE * PERIODS_A_YEAR[panel.frequency])


def _traits(grid: MarketGrid, reference: Floats, channel: Ints) -> Floats:
    """Price tier lets the data choose between one elasticity for all and one slope in money."""
    price_tier = np.log(reference)
    price_tier -= (np.bincount(grid.choice_set, price_tier) / np.bincount(grid.choice_set))[
        grid.choice_set
    ]
    channels = np.eye(channel.max() + 1)[channel] if channel.max() else np.empty((len(channel), 0))
    traits = np.column_stack([np.ones(len(channel)), np.clip(price_tier, -0.7, 0.7), channels])
    return np.moveaxis(grid.spread(traits), 3, 2)
